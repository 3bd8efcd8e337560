"""Which columns of a sheet are measurements, and their values."""

from collections.abc import Callable, Sequence

import numpy as np

from momentmix.arrays import Bools, Floats
from momentmix.kinds import names
from momentmix.kinds.numerals import is_blank, numbers
from momentmix.kinds.settings import TableSettings
from momentmix.kinds.sheet import Sheet
from momentmix.kinds.sieve import Sieve
from momentmix.kinds.table import Reason, Table, quote
from momentmix.kinds.timestamps import is_date, is_time_of_day
from momentmix.kinds.timing import holds_epochs
from momentmix.limits import MAX_MAGNITUDE

SAMPLE = 2000  # Rows that decide what each column is: enough to tell a share to within 2%.
FEW = 10  # Fewer bad entries than this condemn their rows, and not their column.
COUNTING = 20  # A first column that goes up by one for this many rows numbers them.


class Measurements:
    """A table on its way to numeric rows: its times and weights read, its columns still to be picked."""

    def __init__(
        self, table: Table, settings: TableSettings, usual_weights: frozenset[str] = frozenset()
    ) -> None:
        """A column with one of the names `usual_weights` holds weights, unless the settings say otherwise."""
        self.sieve = Sieve(table)
        self.sheet = Sheet(table)
        self._settings = settings
        self._weight_column = settings.weight_column
        if usual_weights and not self._weight_column and table.weights is None:
            usual = usual_weights - {name.lower() for name in settings.columns or ()}
            self._weight_column = next((name for name in self.sheet.names if name.lower() in usual), None)
        self._read_times_and_weights()

    def _read_times_and_weights(self) -> None:
        self._timed = self.sieve.take_times(self.sheet, self._settings.time_column)
        self.weights, weighted = self.sieve.take_weights(self.sheet, self._weight_column)
        self._spare = [at for at in range(len(self.sheet.names)) if at not in self._timed + weighted]

    def choose(self) -> list[int]:
        """The columns that hold measurements, for a stream that has none yet."""
        index = np.delete(np.arange(len(self.sheet)), [*self.sheet.misfits, *self.sieve.table.refused])
        if len(index) > SAMPLE:
            index = np.sort(np.random.default_rng(0).choice(index, SAMPLE, replace=False))
        sample, valid = self.sheet.take(index), {}
        for at in self._spare:
            values = self._without_sentinels(sample.numbers([at]))[:, 0]
            counts = at == 0 and len(self._spare) > 1 and len(index) >= COUNTING and _constant(values, index)
            if why := _not_a_measurement(sample, at, values, counts):
                self.sieve.ignored[sample.names[at]] = why
            else:
                valid[at] = ~np.isnan(values)
        return self._well_filled(sample, valid) if sample.named else list(valid)

    def _well_filled(self, sample: Sheet, valid: dict[int, Bools]) -> list[int]:
        """The columns, fullest first, as long as each leaves most of the complete rows complete."""
        chosen: list[int] = []
        complete = np.ones(len(sample), bool)
        for at in sorted(valid, key=lambda at: -np.count_nonzero(valid[at])):
            had, left = np.count_nonzero(complete), np.count_nonzero(complete & valid[at])
            odd = 2 * np.count_nonzero(complete & sample.absent(at)) >= had
            if chosen and (odd or not left or (2 * left < had and had - left >= FEW)):
                self.sieve.ignored[sample.names[at]] = "missing from too many rows"
            else:
                chosen.append(at)
                complete &= valid[at]
        return sorted(chosen)

    def match(self, wanted: tuple[str, ...]) -> list[int] | None:
        """The positions of a stream's columns. If the rows lack any, they are all skipped."""
        if self.sheet.named:
            found = names.find(wanted, self.sheet.names)
            if None not in found:
                return [at for at in found if at is not None]
            lacking = listing([name for name, at in zip(wanted, found, strict=True) if at is None])
            self.skip_all(
                Reason.MISSING_VALUE, f"it has no {lacking}; its columns are {listing(self.sheet.names)}"
            )
            return None
        if (columns := self._match_nameless(wanted)) is None and self.sheet.misfits:
            self.sieve = Sieve(self.sieve.table)
            self.sheet = Sheet(self.sieve.table, len(wanted))
            self._read_times_and_weights()
            columns = self._match_nameless(wanted)
        if columns is None:
            self.skip_all(Reason.WRONG_LENGTH, lambda row: self._misfit(row, len(wanted)))
        return columns

    def _match_nameless(self, wanted: tuple[str, ...]) -> list[int] | None:
        sheet = self.sheet
        if wanted == sheet.names:
            return list(range(len(wanted)))
        if set(wanted) <= set(sheet.names):  # The names x1, x2... give positions.
            columns = [sheet.names.index(name) for name in wanted]
            extra = [at for at in self._spare if at not in columns]
            if self._settings.columns or np.isnan(sheet.numbers(extra)).all():
                return columns
        if len(self._spare) == len(wanted):
            return self._spare
        columns = [at for at in self._spare if not _is_text(sheet.first(at))]
        return columns if len(columns) == len(wanted) else None

    def skip_all(self, reason: Reason, detail: str | Callable[[int], str]) -> None:
        self.sieve.skip(self.sieve.usable, reason, detail)

    def values(self, columns: Sequence[int]) -> Floats:
        """(n, len(columns)). Skips each row that has anything but numbers there."""
        sheet, sieve = self.sheet, self.sieve
        if len(columns) < len(sheet.names):
            used = set(columns)
            for at, name in enumerate(sheet.names):
                if at not in used:
                    sieve.ignored.setdefault(name, "not one of the stream's columns")
        for at in self._timed:
            if at in columns:
                del sieve.ignored[sheet.names[at]]
        if sheet.misfits:
            sieve.skip(
                [row for row in sheet.misfits if is_blank(sieve.table.rows[row])],
                Reason.MISSING_VALUE,
                "it is empty",
            )
            sieve.skip(sheet.misfits, Reason.WRONG_LENGTH, lambda row: self._misfit(row, len(sheet.names)))
        values = self._without_sentinels(sheet.numbers(columns))
        if values.size and not -MAX_MAGNITUDE <= values.min() <= values.max() <= MAX_MAGNITUDE:
            self._skip_unusable(values, columns)
        return values

    def _skip_unusable(self, values: Floats, columns: Sequence[int]) -> None:
        bad = ~(np.abs(values) <= MAX_MAGNITUDE)
        rows = np.flatnonzero(bad.any(axis=1) & self.sieve.usable)
        culprit = bad.argmax(axis=1)

        def entry(row: int) -> object:
            return self.sheet.entry(row, columns[culprit[row]])

        def detail(row: int) -> str:
            name = quote(self.sheet.names[columns[culprit[row]]])
            return f"{name} is missing" if entry(row) is None else f"{name} is {quote(entry(row))}"

        huge = rows[~np.isnan(values[rows, culprit[rows]])]
        self.sieve.skip(huge, Reason.OUT_OF_RANGE, lambda row: f"{detail(row)}, past ±{MAX_MAGNITUDE:g}")
        if not self.sheet.numeric:
            missing = self._settings.missing_values
            text = [row for row in rows.tolist() if _is_text(entry(row)) and entry(row) not in missing]
            self.sieve.skip(text, Reason.NOT_A_NUMBER, detail)
        self.sieve.skip(rows, Reason.MISSING_VALUE, detail)

    def _misfit(self, row: int, width: int) -> str:
        sent = self.sieve.table.rows[row]
        if self.sheet.named and self.sieve.table.names is None:
            return "it is not an object like the other rows"
        if isinstance(sent, dict):
            return "it is an object, unlike the other rows"
        if isinstance(sent, list | tuple | np.ndarray) and len(sent) != 1:
            return f"it has {len(sent):,} values, not {width}"
        return f"it has one value, not {width}; each row is a list of its own, as in [[1, 2]]"

    def _without_sentinels(self, values: Floats) -> Floats:
        if not self._settings.missing_values:
            return values
        sentinels = numbers(self._settings.missing_values)
        with np.errstate(over="ignore"):
            rounded = sentinels.astype(np.float32)  # As -999.9 comes out of a float32 array.
        return np.where(np.isin(values, [*sentinels, *rounded]), np.nan, values)


def listing(items: Sequence[str], most: int = 12) -> str:
    """Some names, for a message."""
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(quote, items[:most])) + more if items else "none"


def _constant(values: Floats, index: np.ndarray) -> bool:
    return bool(np.isfinite(values).all() and np.ptp(values - index) == 0 and values[0] % 1 == 0)


def _is_text(entry: object) -> bool:
    """Whether an entry is something, but not a number."""
    return not is_blank(entry) and bool(np.isnan(numbers([entry])[0]))


def _not_a_measurement(sample: Sheet, at: int, values: Floats, counts_rows: bool) -> str | None:
    """Why a column is no measurement, if it is none."""
    name, found = sample.names[at], values[np.isfinite(values)]
    first = sample.first(at)
    if is_date(first) or is_time_of_day(first):
        return "a timestamp"
    if not sample.named and len(sample) - len(found) < FEW:
        return None
    if name in sample.table.tags:
        return "a tag"
    column = sample.column(at)
    texts = 0 if sample.numeric else sum(_is_text(column[row]) for row in np.flatnonzero(np.isnan(values)))
    if texts > len(found):
        return "true or false" if isinstance(first, bool | np.bool_) else "text"
    if not len(found):
        return "empty"
    if not sample.named:
        return None
    role, whole = names.role(name), bool((found % 1 == 0).all())
    if role == "time" or (role == "time-like" and holds_epochs(found)):
        return "a timestamp"
    if role == "calendar" and whole:
        return "a part of a date"
    if (role == "id" and whole) or counts_rows:
        return "an id or record number"
    return "no name in the header" if at in sample.unnamed and whole else None
