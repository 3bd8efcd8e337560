"""What the formats with a record on each line have in common."""

from collections.abc import Callable
from typing import Any

from momentmix.formats.reading import Reading, Then, check_size, whole_lines
from momentmix.tables.table import Reason, Table

Record = dict[str, Any]
_FIRST_LINES = 40  # That show a format.
_MOST = 0.7  # Of them must be records. The rest is a banner, a header or a line that was cut.


def first_lines(head: str) -> list[str]:
    """The lines that show a format, without blank ones and comments."""
    lines = (line.strip() for line in head.split("\n", 5 * _FIRST_LINES)[: 5 * _FIRST_LINES])
    return [line for line in lines if line and line[0] != "#"][:_FIRST_LINES]


def mostly(test: Callable[[str], object], lines: list[str]) -> bool:
    """Whether most of the lines pass a test. It stops early, since it runs on every CSV file too."""
    failures = 0
    for line in reversed(lines):
        if not test(line) and (failures := failures + 1) > (1 - _MOST) * len(lines):
            return False
    return bool(lines)


class LineReader:
    """A subclass turns each line into records, or into None if it is malformed."""

    separators = ""
    """The characters that stand between a line's values."""

    def __init__(self, reading: Reading) -> None:
        self.notation = reading.notation()
        self.tags: set[str] = set()
        self.warnings: tuple[str, ...] = ()
        self._held = ""

    def records(self, line: str) -> list[Record] | None:
        raise NotImplementedError

    def feed(self, text: str, then: Then) -> Table:
        lines, self._held = whole_lines(self._held + text, then)
        check_size(lines, self.separators + "\n", lines_are_rows=True)
        rows: list[Record | None] = []
        for line in filter(None, map(str.strip, lines.split("\n"))):
            found = self.records(line)
            rows += [None] if found is None else found
        rows = self.finished(rows, then)
        refused = {at: Reason.MALFORMED for at, row in enumerate(rows) if row is None}
        return Table(
            rows, notation=self.notation, tags=frozenset(self.tags), refused=refused, warnings=self.warnings
        )

    def finished(self, rows: list[Record | None], then: Then) -> list[Record | None]:
        """The rows to give now, for a subclass whose rows span lines."""
        return rows
