"""From lines of one or a few readings to rows, in which each quantity has a column."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, islice
from typing import Any

import numpy as np

from momentmix.numerics import Ints
from momentmix.schema.settings import TableSettings
from momentmix.tables import names, series
from momentmix.tables.joined import Clock, Joined, Lines, Readings, objects
from momentmix.tables.joining import bits
from momentmix.tables.long import NAME, Long, find_long, is_numeric, is_topic, may_be_long
from momentmix.tables.numerals import is_blank, numbers
from momentmix.tables.screening import MOST_IGNORED
from momentmix.tables.selection import FEW
from momentmix.tables.sheet import Sheet, check_width
from momentmix.tables.sources import is_device, source_names, source_position
from momentmix.tables.table import Heading, Table, listing
from momentmix.tables.timed import positions_by_code
from momentmix.tables.timing import holds_epochs, time_columns
from momentmix.tables.units import MAX_UNIT_LENGTH, spelt

_LOOK = 32  # Rows, spread over a table, that show whether it may be staggered.
_COINCIDENT = 0.1  # In a staggered table, at most this share of a column's readings come with all the others.


def may_widen(sheet: Sheet, settings: TableSettings) -> bool:
    """Whether a table that starts with these rows might need its readings joined. It is quick to say no."""
    return _may_join(sheet.table, settings) and (may_be_long(sheet) or _may_be_staggered(sheet))


def timed_readings(table: Table, settings: TableSettings) -> set[str]:
    """The columns in which these few rows have readings that could be joined by time with others."""
    if not _may_join(table, settings) or not (sheet := Sheet(table)).named:
        return set()
    if table.times is None and not (settings.time_column or time_columns(sheet, None)):
        return set()
    found = {name for at, name in enumerate(sheet.names) if _is_reading(sheet, at, sheet.column(at))}
    return found - {settings.time_column, settings.source_column}


def _may_join(table: Table, settings: TableSettings) -> bool:
    if table.notation.join in ("readings", "none", "done"):
        return False
    # A program's own array or data frame has one label for each of its rows.
    return table.notation.timestamps is not None and not settings.weight_column and table.weights is None


def widened(
    sheet: Sheet, settings: TableSettings, heading: Heading, rows: int | None = None
) -> Iterator[Table]:
    """The sheet's table, with its readings joined if it is long or staggered, then in parts of `rows`."""
    long = find_long(sheet, settings, heading) if may_be_long(sheet) else None
    table = sheet.table
    if long and long.names:
        clock = Clock(sheet, settings)
        lines = _long_lines(sheet, long, clock.columns, settings, heading)
        yield from Joined(sheet, lines, clock, settings).tables(rows)
        return
    if _may_be_staggered(sheet) and not np.isnan((clock := Clock(sheet, settings)).order).all():
        lines = _staggered_lines(sheet, clock.columns, settings)
        rarest = min((len(column.lines) for column in lines.columns.values()), default=0)
        if rarest and lines.filled.count((1 << len(lines.columns)) - 1) <= _COINCIDENT * rarest:
            joined = Joined(sheet, lines, clock, settings)
            if 2 * joined.saved >= rarest:
                if heading.columns is None:
                    lines.warnings.append(
                        "Neighbouring rows that fill different columns were joined. To keep them apart, set "
                        "join to none."
                    )
                yield from joined.tables(rows)
                return
    yield replace(table, warnings=table.warnings + long.warnings) if long and long.warnings else table


def _labels(sheet: Sheet, taken: set[int | None], settings: TableSettings) -> series.Labels:
    source = source_position(sheet, settings.source_column)
    others = series.label_columns(sheet, (at for at in range(len(sheet.names)) if at not in {*taken, source}))
    if source is None or not settings.source_column:
        return others
    return {settings.source_column: source_names(sheet.column(source))} | others


def _long_lines(
    sheet: Sheet, long: Long, timed: list[int], settings: TableSettings, heading: Heading
) -> Lines:
    chief, warnings = long.names[0], list(long.warnings)
    source = source_position(sheet, settings.source_column)
    quantity, used = series.quantities(sheet, long.names), set[int]()
    if sheet.names[chief] == NAME:
        quantity, used = series.with_labels(sheet, quantity, source)
    labels = _labels(sheet, {*timed, *long.names, *used, long.value, long.unit}, settings)
    if is_topic(sheet, chief) and not sheet.table.notation.name_column:
        topics, (quantity, places) = set(quantity), series.split_topics(quantity)
        as_source = settings.source_column if source == chief else None
        labels[as_source or sheet.names[chief]] = places
        if len(topics) > len(set(quantity)) and not settings.source_column:
            warnings.append(
                "Topics that name the same quantity share a column, as devices that measure one thing do. "
                f"For a column each, set name_column to {sheet.names[chief]}."
            )
    codes, found = series.coded(series.in_one_spelling(quantity))
    entries = objects(sheet.column(long.value))
    known = settings.columns or (None if heading.open else heading.columns)
    wanted = {at for at in names.find(known or (), found) if at is not None}
    check_width(len(wanted or found))
    lines = Lines({}, [0] * len(sheet), labels, {}, warnings, names.loose(sheet.names[chief]) == "entityid")
    written = None if long.unit is None else objects(source_names(sheet.column(long.unit)))
    texts, unwanted = [], []
    for code, (name, own) in enumerate(zip(found, positions_by_code(codes), strict=True)):
        if name and wanted and code not in wanted:
            unwanted.append(name)
        elif not any(map(is_numeric, entries[own])) and not all(map(is_blank, entries[own])):
            texts.append(name)
        elif name:
            if written is not None:
                lines.units[name] = _one_unit(entries, written, own)
            bit, lines.columns[name] = 1 << len(lines.columns), Readings(own, entries[own])
            for line in own.tolist():
                lines.filled[line] = bit
    if texts:
        warnings.append(f"The readings of {listing(texts, 5)} are not numbers, and were left out.")
    nothing = Readings(np.empty(0, np.int64), np.empty(0, object))
    lines.columns |= dict.fromkeys(unwanted[:MOST_IGNORED], nothing)  # So that the reply names them.
    nameless = np.flatnonzero(codes == found.index("")).tolist() if "" in found else []
    for line in nameless:
        lines.filled[line] = -1
    return lines


def _one_unit(entries: np.ndarray, written: np.ndarray, lines: Ints) -> str:
    """The commonest unit of these lines. Any other is put into its line's entry."""
    counts = Counter(filter(None, written[lines]))
    usual: str = max(counts, key=counts.__getitem__, default="")
    for line in lines[written[lines] != usual].tolist():
        if written[line] and is_numeric(entries[line]):
            entries[line] = f"{entries[line]} {written[line][:MAX_UNIT_LENGTH]}"
    return spelt(usual[:MAX_UNIT_LENGTH])


def _is_reading(sheet: Sheet, at: int, entries: Any) -> bool:
    name = sheet.names[at]
    if name in sheet.table.tags or names.role(name) in ("time", "calendar", "id") or is_device(name):
        return False
    firsts = list(islice((entry for entry in entries if not is_blank(entry)), FEW))
    return any(map(is_numeric, firsts)) and not (names.role(name) and holds_epochs(numbers(firsts)))


def _may_be_staggered(sheet: Sheet) -> bool:
    """Whether some rows have no column of readings in common."""
    columns = range(len(sheet.names))
    if not sheet.named or len(sheet) < 2 or not any(is_blank(sheet.entry(0, at)) for at in columns):
        return False
    starts = np.linspace(0, len(sheet) - 2, _LOOK // 2).astype(np.int64)
    look = sheet.take(np.unique([starts, starts + 1]))
    readings = [entries for at in columns if _is_reading(look, at, entries := look.column(at))]
    present = np.array([[not is_blank(entry) for entry in entries] for entries in readings], bool)
    filled = set(map(bits, present.T)) - {0}
    return any(not one & other for one, other in combinations(filled, 2))


def _staggered_lines(sheet: Sheet, timed: list[int], settings: TableSettings) -> Lines:
    sheet.check_size(len(sheet.names))
    lines, taken = Lines({}, [0] * len(sheet), {}, dict(sheet.table.units), []), set[int | None](timed)
    source = source_position(sheet, settings.source_column)
    for at, name in enumerate(sheet.names):
        if at not in (*timed, source) and _is_reading(sheet, at, entries := sheet.column(at)):
            own = [line for line, entry in enumerate(entries) if not is_blank(entry)]
            bit, lines.columns[name] = 1 << len(lines.columns), Readings(np.array(own), objects(entries)[own])
            taken.add(at)
            for line in own:
                lines.filled[line] |= bit
    lines.labels = _labels(sheet, taken, settings)
    return lines
