"""The rows that a table's lines join into, once it is known whose readings they hold."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress, repeat
from typing import Any, NamedTuple

import numpy as np

from momentmix.errors import TooLarge
from momentmix.limits import MAX_VALUES
from momentmix.numerics import Floats, Ints
from momentmix.schema.settings import TableSettings
from momentmix.tables import names, series
from momentmix.tables.joining import USUAL_PERIOD, row_starts
from momentmix.tables.long import is_topic
from momentmix.tables.numerals import numbers
from momentmix.tables.pace import logs_changes, usual_period
from momentmix.tables.screening import Screen
from momentmix.tables.sheet import Sheet
from momentmix.tables.sources import is_device
from momentmix.tables.table import Notation, Reason, Table, listing
from momentmix.tables.timestamps import AmbiguousDates
from momentmix.tables.timing import holds_epochs


class Readings(NamedTuple):
    lines: Ints
    entries: np.ndarray


@dataclass
class Lines:
    """A table's readings, before they are joined."""

    columns: dict[str, Readings]
    filled: list[int]
    """For each line, a bit for each column that it has a reading of, or -1 if it names no quantity."""
    labels: series.Labels
    units: dict[str, str]
    warnings: list[str]
    changes: bool = False


class Clock:
    """The lines' times. They are needed for joining even where the rows are not to keep them."""

    def __init__(self, sheet: Sheet, settings: TableSettings) -> None:
        notation, time_column = sheet.table.notation, settings.time_column
        if not (sheet.named or time_column):
            firsts = zip(sheet.names, sheet.firsts, strict=True)
            time_column = next((name for name, first in firsts if holds_epochs(numbers([first]))), None)
        try:
            screen = self._read(sheet, time_column, notation._replace(timestamps=True))
        except AmbiguousDates:
            if notation.timestamps:
                raise
            screen = self._read(sheet, time_column, notation._replace(timestamps=True, date_order="dmy"))
        self.times = screen.times
        self.warnings = screen.warnings if notation.timestamps else list(sheet.table.warnings)
        self.order: Floats = np.full(len(sheet), np.nan) if self.times is None else self.times
        """The times or, for want of those, a time elapsed."""
        elapsed = [at for at, name in enumerate(sheet.names) if names.role(name) in ("time", "time-like")]
        if self.times is None and elapsed:
            self.columns, order = elapsed[:1], numbers(sheet.column(elapsed[0]), sheet.mark or "point")
            self.order = np.where(np.abs(order) < 2**63, order, np.nan)

    def _read(self, sheet: Sheet, time_column: str | None, notation: Notation) -> Screen:
        timed = sheet.under(notation)
        screen = Screen(timed.table)
        self.columns = screen.take_times(timed, time_column)
        return screen


def objects(entries: Any) -> np.ndarray:
    """An array of the entries as they are, even if they are lists."""
    return np.fromiter(entries, object, len(entries))


class Joined:
    """Its rows are numbered source by source, and handed out in order of time."""

    def __init__(self, sheet: Sheet, lines: Lines, clock: Clock, settings: TableSettings) -> None:
        self._sheet, self._lines, self._clock, self._settings = sheet, lines, clock, settings
        nameless = {line: Reason.MALFORMED for line, own in enumerate(lines.filled) if own < 0}
        self._refused = nameless | dict.fromkeys(sheet.misfits, Reason.WRONG_LENGTH) | {**sheet.table.refused}
        used = [line for line, own in enumerate(lines.filled) if own and line not in self._refused]
        order, source, making = self._sorted(np.array(used, np.int64))
        place, times = np.full(len(sheet), -1), clock.order
        place[order] = np.arange(len(order))
        columns = {name: _in_order(readings, place) for name, readings in lines.columns.items()}
        paces = [(source[own.lines], times[own.lines]) for own in columns.values()]
        held = self._logs_changes()
        guessed = logs_changes(paces, [own.entries for own in columns.values()]) if held is None else None
        self._held = set(compress(columns, guessed or repeat(held)))

        period = min(usual_period(paces), USUAL_PERIOD if self._held else np.inf)
        silences = np.where(np.diff(source[order], prepend=-1), np.inf, np.diff(times[order], prepend=np.nan))
        starts = row_starts(map(lines.filled.__getitem__, order.tolist()), silences.tolist(), period)
        row, firsts = np.cumsum(starts) - 1, order[starts]
        self._firsts, self._source = firsts, source[firsts]
        self._by_time = np.lexsort((firsts, times[firsts]))
        self._columns = {name: (row[place[own.lines]], own.entries) for name, own in columns.items()}
        for name in making:
            self._columns.setdefault(name, (np.arange(len(firsts)), objects(lines.labels[name])[firsts]))
        self.saved = len(order) - len(firsts)
        """How many fewer the rows are than the lines."""

        carried = [
            name for name, own in columns.items() if name in self._held and 0 < len(own.lines) < len(firsts)
        ]
        commonest = max((len(own.lines) for own in columns.values()), default=0)
        if np.isnan(times).all() and 4 * self.saved < len(order) - commonest:
            lines.warnings.append("The readings have no times and do not take turns, so few could be joined.")
        if guessed and carried:
            lines.warnings.append(
                f"The readings of {listing(carried, 3)} seem to be logged only when they change, so each "
                "keeps its last value. To leave gaps, set join to samples."
            )

    def _sorted(self, used: Ints) -> tuple[Ints, Ints, list[str]]:
        """The lines by source and time, a code for each line's source, and the labels that make it."""
        sheet, times = self._sheet, self._clock.order[used]
        source = np.zeros(len(sheet), np.int64)
        if not len(used):
            return used, source, []
        quantity = series.coded(self._lines.filled)[0][used]
        labels = {name: objects(entries)[used].tolist() for name, entries in self._lines.labels.items()}
        certain = {name for name in labels if is_device(name) or name == self._settings.source_column}
        tags = sheet.table.tags | {name for at, name in enumerate(sheet.names) if is_topic(sheet, at)}
        source[used], making = series.sources(labels, certain, tags, quantity, times)
        repeats = _repeats(series.pairs(source[used], quantity), times)
        return used[np.lexsort((repeats, times, source[used]))], source, making

    def _logs_changes(self) -> bool | None:
        """Whether only changes are logged, if an option, a setting or the format says."""
        if join := self._sheet.table.notation.join:
            return join == "changes"
        return (self._lines.changes and self._clock.times is not None) or self._settings.by_time or None

    def tables(self, rows: int | None) -> Iterator[Table]:
        """With no `rows`, one table. The lines that could not be read come last."""
        lines, times = self._lines, self._clock.times
        header, count = tuple(self._columns), len(self._firsts)
        if rows is None and count * len(header) > MAX_VALUES:
            raise TooLarge(
                f"Joined, the readings make over {MAX_VALUES:,} values, counting the absent. Use `momentmix "
                "send`, or name the quantities that you want in columns."
            )
        size = min(rows, MAX_VALUES // 2 // max(1, len(header))) if rows else max(1, count)
        # A stream that does not know the sources would complete one's row with another's readings.
        mixed = self._source.any() and not self._settings.source_column
        notation = self._sheet.table.notation._replace(
            decimal=self._sheet.mark, name_column=None, value_column=None, join="none" if mixed else "done"
        )
        for start in range(0, max(1, count), size):
            part = self._by_time[start : start + size]
            refused = list(self._refused.values()) if start + size >= count else []
            unknown = np.full(len(refused), np.nan)
            yield Table(
                self._entries(part).tolist() + [None] * len(refused),
                header or None,
                times=None if times is None else np.append(times[self._firsts[part]], unknown),
                notation=notation,
                tags=frozenset(header) - lines.columns.keys(),
                refused=dict(enumerate(refused, len(part))),
                warnings=(*self._clock.warnings, *lines.warnings),
                units={name: unit for name, unit in lines.units.items() if unit},
            )

    def _entries(self, part: Ints) -> np.ndarray:
        cells = np.full((len(part), len(self._columns)), None, object)
        for at, (name, (rows, entries)) in enumerate(self._columns.items()):
            if len(rows):
                last = np.searchsorted(rows, part, side="right") - 1
                own_source = self._source[rows[last]] == self._source[part]
                stands = (last >= 0) & (own_source if name in self._held else rows[last] == part)
                cells[stands, at] = entries[last[stands]]
        return cells


def _in_order(readings: Readings, place: Ints) -> Readings:
    """`place` is each line's position in the order, or -1 for a line that is left out."""
    places = place[readings.lines]
    own = np.argsort(places)[np.count_nonzero(places < 0) :]
    return Readings(readings.lines[own], readings.entries[own])


def _repeats(own: Ints, times: Floats) -> Ints:
    """How many lines of the same series and time come before each, so that the nth of each may meet."""
    order = np.lexsort((times, own))
    new = (np.diff(own[order], prepend=-1) != 0) | (np.diff(times[order], prepend=np.nan) != 0)
    places = np.arange(len(order))
    repeats = np.empty(len(order), np.int64)
    repeats[order] = places - np.maximum.accumulate(np.where(new, places, 0))
    return repeats
