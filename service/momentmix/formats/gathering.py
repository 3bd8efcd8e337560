"""The pieces of a long or staggered file, gathered so that readings far apart in it can join."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from momentmix.schema.settings import TableSettings
from momentmix.tables.numerals import is_blank
from momentmix.tables.sheet import Sheet
from momentmix.tables.table import Heading, Table, concatenate, listing
from momentmix.tables.widening import may_widen, timed_readings, widened

MOST_LINES = 3_000_000  # That are held at a time, in about a gigabyte.
_TOO_MANY = (
    "The input has over {:,} lines, and only readings within that many of each other can join. If it is "
    "sorted by name, sort it by time."
)
_APART = (
    "The readings of {} start too far into the input to be joined with those of {}. If they were taken "
    "together, sort the input by time."
)
_LOOK = 32  # Rows, spread over a piece, that show which readings it has.
_END = 2  # Rows that show which it ends with. One alone may be broken.


def gathered(
    tables: Iterator[Table | None], settings: TableSettings, heading: Heading, rows: int
) -> Iterator[Table]:
    """The tables, with their readings joined. None stands for a pause, at which nothing is held back."""
    held: list[Table] = []
    texts: dict[str, str] = {}
    seen: set[str] = set()  # The columns of readings since the last pause.
    lines = passed = 0
    on_suspicion = False  # Whether the first held piece showed nothing to join by itself.

    def release(*warnings: str) -> Iterator[Table]:
        nonlocal held, texts, lines
        whole, held, texts, lines = concatenate(_rejoined(held) if len(seen) > 1 else held), [], {}, 0
        if len(whole):
            whole = replace(whole, warnings=(*whole.warnings, *warnings))
            for table in widened(Sheet(whole), settings, heading, rows):
                # What was decided on the whole is not to be decided again on each batch.
                cut = len(table) > rows and table.rows is whole.rows
                yield replace(table, notation=table.notation._replace(join="none")) if cut else table

    for table in tables:
        if table is None:
            yield from release()
            seen = set()
            continue
        last = timed_readings(table[-_END:], settings)
        own = last | timed_readings(table[:: max(1, len(table) // _LOOK)], settings)
        if lines > MOST_LINES and on_suspicion and len(seen) == 1:  # It seems to be a log of one quantity.
            passed += lines
            yield from release()
        if not held and passed < rows:
            on_suspicion = not may_widen(Sheet(table), settings)
        if held or (passed < rows and (not on_suspicion or _may_be_sorted_by_name(table, own, last))):
            if lines > MOST_LINES:
                yield from release(_TOO_MANY.format(MOST_LINES))
            held.append(replace(table, rows=[_shared(row, texts) for row in table.rows]))
            lines += len(table)
        else:
            passed += len(table)
            if seen and last and seen.isdisjoint(last):
                warning = _APART.format(listing(sorted(last), 3), listing(sorted(seen), 3))
                table = replace(table, warnings=(*table.warnings, warning))
            yield table
        seen |= own
    yield from release()


def _may_be_sorted_by_name(piece: Table, own: set[str], last: set[str]) -> bool:
    """Whether later pieces may complete the rows of this one, given its readings and those at its end."""
    if piece.names is None:
        return len(own) == 1 or set() < last < own
    return len(own) == 1 and any(map(is_blank, Sheet(piece[:_LOOK]).firsts))


def _rejoined(pieces: list[Table]) -> list[Table]:
    """The pieces, with the parts of a point that lie in several put into one row, as within a piece."""
    if len(pieces) < 2:
        return pieces
    earlier: dict[tuple[Any, ...], dict[str, Any]] = {}
    for at, piece in enumerate(pieces):
        if piece.times is None or piece.weights is not None:
            continue
        kept, points = [], {}
        for line, (row, time) in enumerate(zip(piece.rows, piece.times.tolist(), strict=True)):
            if isinstance(row, dict) and not math.isnan(time):
                tags = sorted(piece.tags & row.keys())
                point = (time, *tags, *(str(row[tag]) for tag in tags))
                if (first := earlier.get(point)) and first.keys() & row.keys() <= piece.tags:
                    first.update(row)
                    continue
                points[point] = row
            kept.append(line)
        earlier |= points
        refused = {new: piece.refused[old] for new, old in enumerate(kept) if old in piece.refused}
        own = [piece.rows[line] for line in kept]
        pieces[at] = replace(piece, rows=own, times=piece.times[kept], refused=refused)
    return pieces


def _shared(row: Any, texts: dict[str, str]) -> Any:
    """A row whose texts are held once, however many lines have them."""
    if isinstance(row, dict):
        return {key: texts.setdefault(own, own) if type(own) is str else own for key, own in row.items()}
    if isinstance(row, list):
        return [texts.setdefault(own, own) if type(own) is str else own for own in row]
    return row.tolist() if hasattr(row, "tolist") else row
