PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check

# The tests and the benchmarks start `momentmix` and other tools by name.
ACTIVATED := PATH="$(abspath $(BIN)):$$PATH"

# The tests start Python many times, and each start would compile the same modules again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run install test lint bench constraints

# Flags go in ARGS: make run ARGS="--port 8080"
run: install
	@exec $(BIN)/momentmix serve --demo $(ARGS)

install: $(VENV)/has-runtime

test: $(VENV)/has-test
	$(ACTIVATED) $(BIN)/pytest -n 2 $(ARGS)

lint: $(VENV)/has-lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/hadolint Dockerfile

bench: $(VENV)/has-bench
	$(ACTIVATED) $(BIN)/python -m benchmarks $(ARGS)

# Keeps the pins that still fit. ARGS=--upgrade moves them all to the newest.
constraints: $(VENV)/pyvenv.cfg
	$(INSTALL) uv
	$(BIN)/uv pip compile pyproject.toml --quiet --all-extras --universal --python-version 3.11 \
		--fork-strategy fewest --no-annotate --custom-compile-command "make constraints" \
		--output-file constraints.txt $(ARGS)

$(VENV)/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("momentmix needs Python 3.11 or newer. Name one: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV) || { rm -f $@; exit 1; }

$(VENV)/has-runtime: pyproject.toml constraints.txt | $(VENV)/pyvenv.cfg
	$(INSTALL) --constraint constraints.txt --editable .
	@touch $@

# Most of an extra's modules are never imported, so compiling them all would take longer than the download.
$(VENV)/has-%: $(VENV)/has-runtime
	$(INSTALL) --no-compile --constraint constraints.txt --editable ".[$*]"
	@touch $@
