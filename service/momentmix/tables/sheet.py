"""A table seen column by column, whether its rows are an array, lists or objects."""

import copy
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from momentmix.errors import InvalidInput, TooLarge
from momentmix.limits import MAX_COLUMNS, MAX_VALUES
from momentmix.numerics import Bools, Floats, Ints
from momentmix.tables.names import column_names, default_names
from momentmix.tables.numerals import decimal_marks, is_blank, is_text, numbers
from momentmix.tables.objects import level
from momentmix.tables.table import Mark, Notation, Table

MAX_WIDTH = 4 * MAX_COLUMNS  # Of a table: a stream's columns, and room for those left out.
GLANCE = 100  # Rows that show what a column holds.
_LISTS = (list, tuple, np.ndarray)


def check_width(width: int) -> None:
    if width > MAX_WIDTH:
        raise TooLarge(
            f"The rows have over {MAX_WIDTH:,} values. A stream has at most {MAX_COLUMNS:,} columns."
        )


def too_sparse() -> TooLarge:
    return TooLarge(f"A batch has at most {MAX_VALUES:,} values, counting the absent. Split it.")


class Sheet:
    """Rows of one shape. A row of another shape is a misfit, and reads as blanks."""

    def __init__(self, table: Table, width: int | None = None, *, spread_lists: bool = True) -> None:
        """`width` is the length to expect of nameless rows; left out, it is their commonest length.

        A list inside an object becomes one column for each entry, if `spread_lists`.
        """
        self.table = table
        self.misfits: list[int] = []
        self._keys: list[Any] | None = None
        self._rows: Any = _as_rows(table.rows)
        if isinstance(self._rows, np.ndarray):
            width = self._rows.shape[1]
        elif _are_objects(self._rows):
            self.misfits = [at for at, row in enumerate(self._rows) if not isinstance(row, dict)]
            objects = [row if isinstance(row, dict) else {} for row in self._rows]
            self._rows, self._keys = level(objects, MAX_WIDTH, spread_lists=spread_lists)
            width = len(self._keys)
        else:
            width = self._square(width if table.names is None else len(table.names))
        check_width(width)
        header = table.names if self._keys is None else tuple(self._keys)
        if header is not None and len(header) != width:
            raise InvalidInput(f"There are {len(header)} column names for rows of {width} values.")
        self.named = header is not None
        self.names = default_names(width) if header is None else column_names(header)
        self.numeric = isinstance(self._rows, np.ndarray) and self._rows.dtype.kind in "fiu"

    def _square(self, width: int | None) -> int:
        if not set(map(type, self._rows)) <= {list, tuple}:
            self._rows = [r if isinstance(r, _LISTS) and np.iterable(r) else [r] for r in self._rows]
        lengths = Counter(map(len, self._rows))
        if width is None:
            votes = Counter(map(len, filter(_has_a_say, self._rows))) if len(lengths) > 1 else lengths
            width = max(votes or lengths, key=votes.__getitem__, default=1) or 1
        if lengths.keys() != {width}:
            blank = [None] * width
            self.misfits = [at for at, row in enumerate(self._rows) if len(row) != width]
            self._rows = [row if len(row) == width else blank for row in self._rows]
        return width

    def __len__(self) -> int:
        return len(self._rows)

    def take(self, index: Ints) -> Self:
        part, rows = copy.copy(self), self._rows
        part.mark = self.mark
        for cached in ("firsts", "texts"):
            vars(part).pop(cached, None)
        part._rows = rows[index] if isinstance(rows, np.ndarray) else [rows[at] for at in index]
        return part

    def under(self, notation: Notation) -> Self:
        other = copy.copy(self)
        other.table = replace(self.table, notation=notation)
        return other

    def column(self, at: int, stop: int | None = None) -> Any:
        """The entries of one column, as a list or an array, down to row `stop`."""
        if isinstance(self._rows, np.ndarray):
            return self._rows[:stop, at]
        rows = self._rows if stop is None else self._rows[:stop]
        if self._keys is None:
            return [row[at] for row in rows]
        key = self._keys[at]
        return [row.get(key) for row in rows]

    def entry(self, row: int, at: int) -> Any:
        return self._rows[row][at] if self._keys is None else self._rows[row].get(self._keys[at])

    def first(self, at: int) -> Any:
        """The first entry of a column that is not blank, if there is one near the top."""
        return self.firsts[at]

    @cached_property
    def firsts(self) -> list[Any]:
        if not len(self._rows):
            return [None] * len(self.names)
        top = self._rows[0] if self._keys is None else map(self._rows[0].get, self._keys)
        return [
            entry
            if (type(entry) is float and entry == entry) or not is_blank(entry)
            else self._first_below(at)
            for at, entry in enumerate(top)
        ]

    @cached_property
    def texts(self) -> dict[int, str]:
        """The `firsts` that are strings, by their columns."""
        return (
            {}
            if self.numeric
            else {at: entry for at, entry in enumerate(self.firsts) if isinstance(entry, str)}
        )

    def _first_below(self, at: int) -> Any:
        for row in range(1, min(len(self._rows), GLANCE)):
            if not is_blank(entry := self.entry(row, at)):
                return entry
        return None

    def absent(self, at: int) -> Bools:
        """The rows that are objects without that field."""
        if self._keys is None:
            return np.zeros(len(self), bool)
        return np.array([self._keys[at] not in row for row in self._rows], bool)

    @cached_property
    def mark(self) -> Mark | None:
        """The table's decimal mark, as declared or as all of its columns show."""
        if self.table.notation.decimal or self.numeric:
            return self.table.notation.decimal
        top = (self.column(at, 20 * GLANCE) for at in range(len(self.names)))
        marks = set[Mark]().union(*map(decimal_marks, top))
        return marks.pop() if len(marks) == 1 else None

    def numbers(self, columns: Sequence[int]) -> Floats:
        """(n, len(columns)), NaN for each entry that is not a number. It may be the table's own array."""
        if self.numeric:
            whole = list(columns) == list(range(len(self.names)))
            return numbers(self._rows if whole else self._rows[:, columns])
        if len(self) == 1:  # A sensor's usual request, for which a pass over each column costs too much.
            return numbers([self.entry(0, at) for at in columns], self.mark)[None]
        self.check_size(len(columns))
        values = np.empty((len(self), len(columns)))
        for position, at in enumerate(columns):
            values[:, position] = numbers(self.column(at), self.mark)
        return values

    def check_size(self, width: int) -> None:
        """Refuse to spend on absent entries far more memory than the rows themselves take."""
        if len(self) * width > MAX_VALUES:
            present = len(self) - len(self.misfits)
            entries = present * width if self._keys is None else sum(map(len, self._rows))
            if len(self) * width > 2 * entries:
                raise too_sparse()


def _as_rows(rows: Any) -> Any:
    """A list, or an array of two dimensions."""
    if not isinstance(rows, np.ndarray) or rows.ndim == 2:
        return rows
    if rows.ndim != 1:
        raise InvalidInput(f"An array of rows has 1 or 2 dimensions, not {rows.ndim}.")
    return rows.tolist() if rows.dtype == object else rows[:, None]


def _are_objects(rows: list[Any]) -> bool:
    """Whether objects are the commonest of the rows that could be samples."""
    types = Counter(map(type, rows)) if len(rows) != 1 else {type(rows[0]): 1}
    objects = sum(count for kind, count in types.items() if issubclass(kind, dict))
    return objects > 0 and objects >= sum(types.get(kind, 0) for kind in (*_LISTS, int, float))


def _has_a_say(row: Sequence[Any]) -> bool:
    """Whether a row's length tells that of the others. A lone null or word does not."""
    return len(row) > 1 or (len(row) == 1 and not is_blank(row[0]) and not is_text(row[0]))
