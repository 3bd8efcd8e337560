"""A table on its way to numeric rows."""

from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np

from momentmix.limits import MAX_MAGNITUDE, MAX_VALUES
from momentmix.numerics import Bools, Floats
from momentmix.schema.settings import TableSettings
from momentmix.tables import names
from momentmix.tables.long import is_numeric
from momentmix.tables.numerals import doubtful_comma, is_blank, is_text, numbers
from momentmix.tables.screening import Screen
from momentmix.tables.selection import DATE_PART, TIMESTAMP, select
from momentmix.tables.sheet import GLANCE, Sheet, too_sparse
from momentmix.tables.table import MOST_WARNINGS, Heading, Reason, Skip, Table, listing, quote
from momentmix.tables.units import Column, in_one_unit
from momentmix.tables.widening import may_widen, widened


class Measurements:
    """Its times and weights are read. Find its columns by `choose` or `match`, then take their `values`."""

    def __init__(
        self,
        sheet: Sheet,
        settings: TableSettings,
        heading: Heading,
        usual_weights: Sequence[str],
        keep_gaps: bool,
    ) -> None:
        self.sheet = sheet
        self.gaps: Skip | None = None
        self.units: dict[str, str] = {}
        self._heading = heading
        self._keep_gaps = keep_gaps
        self.screen = Screen(sheet.table)
        self._settings = settings
        weight_column = settings.weight_column
        if usual_weights and sheet.named and not weight_column and sheet.table.weights is None:
            usual = set(usual_weights) - {name.lower() for name in settings.columns or ()}
            weight_column = next((name for name in sheet.names if name.lower() in usual), None)
        taken = self.screen.take_times(sheet, settings.time_column)
        self.weights, weighted = self.screen.take_weights(sheet, weight_column)
        others = {*taken, weighted, self.screen.take_sources(sheet, settings.source_column)}
        self._spare = [at for at in range(len(sheet.names)) if at not in others]

    @classmethod
    def of(
        cls,
        table: Table,
        settings: TableSettings,
        heading: Heading,
        wanted: tuple[str, ...] | None,
        usual_weights: Sequence[str] = (),
        *,
        keep_gaps: bool = False,
    ) -> Self:
        """Of nameless rows of several lengths, the right ones are those that suit the `wanted` columns.

        A column with one of the names `usual_weights` holds weights, unless the settings say otherwise.
        """
        sheet = Sheet(table)
        if (
            may_widen(sheet, settings)
            and (table := next(widened(sheet, settings, heading))) is not sheet.table
        ):
            sheet = Sheet(table)
        source = cls(sheet, settings, heading, usual_weights, keep_gaps)
        if wanted and source.sheet.misfits and not source.sheet.named and not source._by_position(wanted):
            return cls(Sheet(table, len(wanted)), settings, heading, usual_weights, keep_gaps)
        return source

    def choose(self, besides: Sequence[str] = ()) -> list[int]:
        """The columns that hold measurements, besides those that the stream has already."""
        taken = set(names.find(besides, self.sheet.names))
        candidates = [at for at in self._spare if at not in taken]
        if besides and not candidates:
            return []
        chosen, left_out = select(self.sheet, candidates, self._sample, gaps=self._keep_gaps)
        self.screen.ignored |= left_out
        self.screen.warn_of_unread_times(
            [name for name, why in left_out.items() if why in (TIMESTAMP, DATE_PART)]
        )
        return chosen

    def _sample(self, sample: Sheet, at: int) -> Floats:
        values = sample.numbers([at])[:, 0]
        return self._without_sentinels(self._in_one_unit(sample, at, sample.names[at], values).values)

    def _in_one_unit(self, sheet: Sheet, at: int, name: str, values: Floats) -> Column:
        """A column of the sheet, which the stream calls `name`."""
        heading, given = self._heading, sheet.table.units.get(sheet.names[at], "")
        if sheet.texts.get(at, "").endswith("%"):  # It has been read as a plain number.
            given = given or "%"
        settled = heading.units.get(name)
        if not given and settled != "K" and (sheet.numeric or not np.isnan(values).any()):
            return Column(values, "")
        if settled is None and name in (heading.columns or ()) and not self._settings.columns:
            settled = ""
        return in_one_unit(sheet.column(at), values, sheet.mark, given=given, settled=settled)

    def _scaled(self, values: Floats, columns: dict[int, str]) -> Floats:
        scaled = values.copy()
        for position, (at, name) in enumerate(columns.items()):
            scaled[:, position], unit, doubt = self._in_one_unit(self.sheet, at, name, values[:, position])
            if unit:
                self.units[name] = unit
            if doubt and len(self.screen.warnings) < MOST_WARNINGS:
                self.screen.warnings.append(f"{quote(name)} {doubt}")
        return scaled

    def match(self, wanted: tuple[str, ...]) -> Sequence[int | None]:
        """The positions of a stream's columns, with None for a gap. Empty if the rows are all skipped."""
        sheet = self.sheet
        if not sheet.named:
            if not (columns := self._by_position(wanted)):
                self.screen.skip_rest(Reason.WRONG_LENGTH, lambda row: self._misfit(row, len(wanted)))
            return columns
        found = names.find(wanted, sheet.names)
        if lacking := [name for name, at in zip(wanted, found, strict=True) if at is None]:
            detail = f"it has no {listing(lacking)}; its columns are {listing(sheet.names)}"
            if not self._keep_gaps or len(lacking) == len(wanted):
                self.screen.skip_rest(Reason.MISSING_VALUE, detail)
                return []
            if sheet.table.notation.join not in ("readings", "done"):
                self.screen.warnings.append(f"The batch leaves gaps: {detail}.")
        return found

    def _by_position(self, wanted: tuple[str, ...]) -> list[int]:
        """Nameless rows suit a stream if their other columns hold no numbers."""
        sheet = self.sheet
        if wanted == sheet.names:
            return list(range(len(wanted)))
        if set(wanted) <= set(sheet.names):  # The names x1, x2... are positions.
            columns = [int(name[1:]) - 1 for name in wanted]
            if self._settings.columns or np.isnan(sheet.numbers([*set(self._spare) - set(columns)])).all():
                return columns
        if len(self._spare) == len(wanted):
            return self._spare
        columns = [at for at in self._spare if not is_text(sheet.first(at))]
        return columns if len(columns) == len(wanted) else []

    def values(self, positions: Sequence[int | None], called: Sequence[str]) -> Floats:
        """(n, len(positions)). Skips each row that has anything there but numbers, and gaps if those stay."""
        sheet, screen = self.sheet, self.screen
        columns = [at for at in positions if at is not None]
        if len(columns) < len(sheet.names) or screen.ignored:
            used = set(columns)
            screen.ignored = {
                name: screen.ignored.get(name, "not one of the stream's columns")
                for at, name in enumerate(sheet.names)
                if at not in used
            }
        if sheet.misfits:
            empty = [row for row in sheet.misfits if is_blank(sheet.table.rows[row])]
            screen.skip(empty, Reason.MISSING_VALUE, "it is empty")
            screen.skip(sheet.misfits, Reason.WRONG_LENGTH, lambda row: self._misfit(row, len(sheet.names)))
        own = {at: name for at, name in zip(positions, called, strict=True) if at is not None}
        read = sheet.numbers(columns)
        if self._heading.units or sheet.table.units or not (sheet.numeric or self._are_plain(read)):
            read = self._scaled(read, own)
        values = self._without_sentinels(read)
        if values.size and not -MAX_MAGNITUDE <= values.min() <= values.max() <= MAX_MAGNITUDE:
            self._skip_unusable(values, np.isnan(read), own)
        if sheet.mark == "comma" and not sheet.numeric:
            screen.warnings += [
                f"The commas in {quote(sheet.names[at])} are read as decimal marks, like the table's others. "
                "If they mark thousands, save the file without them."
                for at in columns
                if doubtful_comma(sheet.column(at, 20 * GLANCE))
            ][:3]
        return values if len(columns) == len(positions) else self._with_gaps(values, positions)

    def _are_plain(self, values: Floats) -> bool:
        """Whether no cell can have a unit."""
        return not np.isnan(values).any() and not any(text[-1] == "%" for text in self.sheet.texts.values())

    def _with_gaps(self, values: Floats, positions: Sequence[int | None]) -> Floats:
        if len(values) * len(positions) > max(MAX_VALUES, 2 * values.size):
            raise too_sparse()
        whole = np.full((len(values), len(positions)), np.nan)
        whole[:, [at is not None for at in positions]] = values
        if len(kept := self.screen.kept):
            self.gaps = Skip(len(kept), int(kept[0]), "it lacks some of the stream's columns")
        return whole

    def _skip_unusable(self, values: Floats, unread: Bools, called: dict[int, str]) -> None:
        sheet, screen, absent, columns = self.sheet, self.screen, np.isnan(values), list(called)

        def first_of(cells: Bools) -> Callable[[int], str]:
            def detail(row: int) -> str:
                at = columns[cells[row].argmax()]
                entry = sheet.entry(row, at)
                return f"{quote(sheet.names[at])} is {'missing' if entry is None else quote(entry)}"

            return detail

        huge = np.abs(values) > MAX_MAGNITUDE
        screen.skip(
            huge.any(axis=1),
            Reason.OUT_OF_RANGE,
            lambda row: f"{first_of(huge)(row)}, past ±{MAX_MAGNITUDE:g}",
        )
        if not sheet.numeric:
            text = self._among(unread & screen.usable[:, None], columns, self._is_text)
            units = [self.units.get(name) for name in called.values()]
            foreign = self._among(unread & np.array(units, bool), columns, is_numeric)
            screen.skip(
                foreign.any(axis=1),
                Reason.OTHER_UNIT,
                lambda row: f"{first_of(foreign)(row)}, but the column is in {units[foreign[row].argmax()]}",
            )
            screen.skip(text.any(axis=1), Reason.NOT_A_NUMBER, first_of(text))
        lacking = absent.any(axis=1)
        screen.skip(
            absent.all(axis=1) if self._keep_gaps else lacking, Reason.MISSING_VALUE, first_of(absent)
        )
        if len(rows := np.flatnonzero(lacking & screen.usable)):
            self.gaps = Skip(len(rows), int(rows[0]), first_of(absent)(rows[0]))

    def _among(self, cells: Bools, columns: Sequence[int], test: Callable[[Any], bool]) -> Bools:
        """Those of the cells whose entries pass a test."""
        for position in np.flatnonzero(cells.any(axis=0)).tolist():
            rows, entries = np.flatnonzero(cells[:, position]), self.sheet.column(columns[position])
            cells[rows, position] = [entries[row] is not None and test(entries[row]) for row in rows.tolist()]
        return cells

    def _is_text(self, entry: Any) -> bool:
        return not (isinstance(entry, str) and entry.strip() in self._settings.missing_values) and is_text(
            entry
        )

    def _misfit(self, row: int, width: int) -> str:
        sent = self.sheet.table.rows[row]
        if isinstance(sent, dict) or (self.sheet.named and self.sheet.table.names is None):
            return "its form is not that of the other rows"
        if isinstance(sent, list | tuple | np.ndarray) and np.iterable(sent) and len(sent) != 1:
            return f"it has {len(sent):,} values, not {width}"
        hint = "" if self.sheet.named else "; in JSON each row is a list of its own, as in [[1, 2]]"
        return f"it has one value, not {width}{hint}"

    def _without_sentinels(self, values: Floats) -> Floats:
        if not self._settings.missing_values:
            return values
        sentinels = numbers(self._settings.missing_values)
        with np.errstate(over="ignore"):
            rounded = sentinels.astype(np.float32)  # As -999.9 comes out of a float32 array.
        return np.where(np.isin(values, [*sentinels, *rounded]), np.nan, values)
