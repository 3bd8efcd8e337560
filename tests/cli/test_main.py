import re
import subprocess
import sys

import pytest

from harness import Service, unique
from momentmix.cli import COMMANDS
from momentmix.runtime.config import Config


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(momentmix, command):
    assert command in momentmix().out
    outcome = momentmix(command, "--help")
    assert (outcome.status, outcome.out.split()[:3]) == (0, ["usage:", "momentmix", command])


def test_the_version(momentmix):
    assert re.fullmatch(r"momentmix \d+\.\d+\.\d+\n", momentmix("--version").out)


def test_show_starts_without_the_heavy_libraries():
    script = "import sys, momentmix.cli.show; print({'numpy', 'pydantic', 'fastapi'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


def test_every_server_setting_is_a_flag_that_overrides_its_variable(momentmix, monkeypatch):
    flags = set(re.findall(r"--[a-z-]+", momentmix("serve", "--help").out))
    assert {"--" + name.replace("_", "-") for name in Config.model_fields} <= flags

    started = []
    monkeypatch.setattr("momentmix.cli.supervisor.serve", started.append)
    for name, value in {"PORT": "1234", "WORKERS": "3", "DEMO": "true"}.items():
        monkeypatch.setenv(f"MOMENTMIX_{name}", value)
    momentmix("serve", "--port", 4321, "--no-demo", "--read-tokens", "007,1e3")
    [config] = started
    assert (config.port, config.workers, config.demo, config.read_tokens) == (4321, 3, False, ("007", "1e3"))


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("shwo", 2, "invalid choice"),
        ("show", 2, "STREAM"),
        ("show room -k many", 2, "neither a whole number"),
        ("show room --retry-for nan", 2, "--retry-for"),
        ("show never-made", 1, "no stream"),
        ("serve --port 99999", 1, "MOMENTMIX_PORT"),
        ("fit absent.csv", 1, "absent.csv: No such file"),
        ("fit room.csv -k 99", 1, "--k:"),
        ("fit room.csv --timezone Mars/Olympus", 1, "--timezone:"),
        ("fit room.csv --stop-words en", 1, "--stop-words: This kind"),
        ("fit room.csv --known-covariance [[1,2],[3,4]]", 1, "symmetric"),
        ("fit room.csv --plot room.bmp", 1, ".png"),
        ("restore absent --data-dir data", 1, "absent"),
    ],
)
def test_an_error_is_one_clear_line(momentmix, room, arguments, status, words):
    outcome = momentmix(*arguments.split())
    assert outcome.status == status
    assert words in outcome.error


def test_text_from_a_file_cannot_drive_the_terminal(momentmix, tmp_path):
    names = '"\\u001b]0;title\\u0007\\u009b2J": 1, "[bold red]b[/] :smile:": 2, "\\u202ec\\nd": 3'
    (tmp_path / "odd\x1b[2J.json").write_text(
        f'[{{{names}, "note\\u001b[2J": "\\u001b[2J"}}, ["\\u001b[2J"]]'
    )
    name = unique()
    for arguments in (
        ["fit", "odd\x1b[2J.json"],
        ["send", name, "."],
        ["show", name],
        ["show", name, "--json"],
    ):
        outcome = momentmix(*arguments)
        assert outcome.status == 0
        assert outcome.out.replace("\n", "").isprintable()
        assert "[bold red]b[/] :smile:" in outcome.out
    assert momentmix("fit", "absent\x1b[2J\n").error.isprintable()


def test_streams_are_listed_backed_up_deleted_and_restored(momentmix, room, tmp_path, monkeypatch):
    with Service(tmp_path) as service:
        monkeypatch.setenv("MOMENTMIX_URL", service.url)
        monkeypatch.setenv("MOMENTMIX_DATA_DIR", str(service.data_dir))
        momentmix("send", "room", "room.csv")
        assert momentmix("backup", "saved").out == "Wrote 1 stream to saved.\n"
        assert momentmix("delete", "room").out == "Deleted room.\n"
        assert momentmix("streams", "--json").json == {"streams": []}
        assert momentmix("restore", "saved").out == "Restored 1 stream from saved.\n"
        assert "room" in momentmix("restore", "saved").error
        assert momentmix("restore", "saved", "--replace").status == 0
        assert re.search("room +gaussian +400 ", momentmix("streams").out)
