"""The files, folders and pipes named on the command line, as a series of tables."""

import io
import os
import select
import sys
from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, DownloadColumn, Progress, TextColumn, TimeRemainingColumn

from momentmix.errors import InvalidInput
from momentmix.formats import Reading, holds_text, read_file
from momentmix.kinds.registry import KINDS, ROUTES
from momentmix.schema.settings import Settings
from momentmix.tables.table import Heading, Table, concatenate

STDIN = Path("-")
HEAD_BYTES = 2**16  # Enough of a file to tell numbers from documents.
HEAD_PATIENCE = 0.2  # Seconds to wait for more of it, once a slow pipe has given a header and a row.
GATHERED_FILES = 500  # Files of one document each go this many to a batch,
GATHERED_CHARACTERS = 2**21  # or fewer if they are long.


class Files:
    """Read once, in order. A folder stands for the files below it that are not hidden."""

    def __init__(self, paths: list[Path], reading: Reading, strict: bool = False) -> None:
        if not paths and os.isatty(0):
            raise InvalidInput("Name a file or a folder, or pipe rows in.")
        named = paths or [STDIN]
        self.reading = reading
        self.paths = [file for path in named for file in _expand(path)]
        self.title = _label(named[0]) if len(named) == 1 else f"{len(self.paths):,} files"
        self.passed_over: list[str] = []
        """A sentence for each file of a folder that could not be read."""
        self.bar = sys.stderr.isatty()
        """Whether to show the progress of reading."""
        self.tables = 0
        """How many have been read."""
        self._required = set(self.paths if strict else named)
        self._sizes = [_size(path) for path in self.paths]
        self._starts: list[int] = []
        self._rows = 0
        self._opened: dict[Path, _Source] = {}  # A pipe cannot be opened twice.

    def holds_text(self) -> bool:
        """From the largest file of the commonest suffix, so that a folder's README does not decide."""
        suffixes = Counter(path.suffix for path in self.paths)
        _, _, path = max(zip([suffixes[p.suffix] for p in self.paths], self._sizes, self.paths, strict=True))
        source = self._opened[path] = _Source(path)
        with _naming(path):
            return holds_text(source.head(), path.name, self.reading)

    def feed(
        self, consume: Callable[[Table], None], settings: Settings, heading: Heading, *, live: bool
    ) -> None:
        """Hand over every row, as `read_file` gives them. An error, also one of `consume`, names the file."""
        route = ROUTES[KINDS[settings.kind].route]._replace(columns=heading.columns or ())
        read = partial(read_file, route=route, reading=self.reading, stream=(settings, heading), live=live)
        gathered: list[Table] = []
        characters = 0
        with _progress(self._sizes, self.bar) as advance:
            for path, table in self._tables(read, advance):
                whole = len(table) == 1 and path.is_file() and _is_bare_text(table)
                if gathered and not (
                    whole and len(gathered) < GATHERED_FILES and characters < GATHERED_CHARACTERS
                ):
                    consume(concatenate(gathered))
                    gathered, characters = [], 0
                if whole:
                    gathered.append(table)
                    characters += len(table.rows[0])
                else:
                    with _naming(path):
                        consume(table)
            if gathered:
                consume(concatenate(gathered))

    def locate(self, position: int) -> tuple[str, int]:
        """The file that holds the row at this position among all rows, and the row's position in it."""
        at = bisect_right(self._starts, position) - 1
        return _label(self.paths[at]), position - self._starts[at]

    def _tables(
        self, read: Callable[..., Iterator[Table]], advance: Callable[[int], None]
    ) -> Iterator[tuple[Path, Table]]:
        for at, path in enumerate(self.paths):
            self._starts.append(self._rows)
            source = self._opened.pop(path, None) or _Source(path)
            source.on_read = advance
            try:
                with _naming(path), io.BufferedReader(source) as file:
                    for table in read(file, name=path.name):
                        self._rows += len(table)
                        self.tables += 1
                        yield path, table
            except InvalidInput as error:
                if path in self._required or self._rows > self._starts[at]:
                    raise
                self.passed_over.append(f"Passed over {error}")


class _Source(io.RawIOBase):
    """A file or pipe whose start can be looked at before it is read."""

    def __init__(self, path: Path) -> None:
        self.on_read: Callable[[int], None] = lambda _: None
        self._head = b""
        self._file = io.FileIO(0, closefd=False) if path == STDIN else io.FileIO(path)

    def head(self) -> bytes:
        while len(self._head) < HEAD_BYTES:
            waits = os.name == "posix" and self._head.count(b"\n") > 1  # Windows can wait only for sockets.
            if waits and not select.select([self], [], [], HEAD_PATIENCE)[0]:
                break
            if not (data := self._file.read(HEAD_BYTES)):
                break
            self._head += data
        return self._head

    def readinto(self, buffer: Any) -> int:
        data = self._head[: len(buffer)] or self._file.read(len(buffer))
        self._head = self._head[len(data) :]
        buffer[: len(data)] = data
        self.on_read(len(data))
        return len(data)

    def readable(self) -> bool:
        return True

    def fileno(self) -> int:
        return self._file.fileno()

    def close(self) -> None:
        if hasattr(self, "_file"):  # Not if opening it failed.
            self._file.close()
        super().close()


def _label(path: Path) -> str:
    return "standard input" if path == STDIN else str(path)


def _expand(path: Path) -> list[Path]:
    if path == STDIN or not path.is_dir():
        return [path]
    files: list[Path] = []
    for folder, folders, names in os.walk(path, onerror=_raise):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        files += [Path(folder, name) for name in sorted(names) if not name.startswith(".")]
    if not (files := [file for file in files if file.is_file()]):
        raise InvalidInput(f"The folder {path} holds no files.")
    return files


def _raise(error: OSError) -> None:
    raise error


def _size(path: Path) -> int:
    """0 for a pipe. Raises for a file that is not there, before any row has been stored."""
    return (os.fstat(0) if path == STDIN else path.stat()).st_size


def _is_bare_text(table: Table) -> bool:
    extras = (table.names, table.weights, table.times)
    return isinstance(table.rows[0], str) and not table.refused and all(extra is None for extra in extras)


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except InvalidInput as error:
        raise InvalidInput(f"{_label(path)}: {error}") from None


@contextmanager
def _progress(sizes: list[int], shown: bool) -> Iterator[Callable[[int], None]]:
    columns = [TextColumn("Reading"), BarColumn(), DownloadColumn(), TimeRemainingColumn()]
    console = Console(stderr=True)
    with Progress(*columns, console=console, transient=True, disable=not shown) as progress:
        task = progress.add_task("", total=sum(sizes) or None)
        yield lambda count: progress.advance(task, count)
