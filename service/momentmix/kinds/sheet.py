"""A table seen column by column, whether its rows are an array, lists or objects."""

import copy
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any, Self

import numpy as np

from momentmix.arrays import Bools, Floats, Ints
from momentmix.errors import InvalidInput, TooLarge
from momentmix.kinds import names as naming
from momentmix.kinds.numerals import decimal_mark, is_blank, numbers
from momentmix.kinds.table import Mark, Table
from momentmix.limits import MAX_COLUMNS, MAX_NAME_LENGTH, MAX_NESTING, MAX_VALUES

MAX_WIDTH = 4 * MAX_COLUMNS  # Of a table: a stream's columns, and room for those left out.
GLANCE = 100  # Rows that show what a column holds.
_LISTS = (list, tuple, np.ndarray)


class Sheet:
    """Rows of one shape. A row of another shape is a misfit, and reads as blanks."""

    def __init__(self, table: Table, width: int | None = None, *, spread_lists: bool = True) -> None:
        """`width` is the length to expect of nameless rows; left out, it is their commonest length.

        A list inside an object becomes one column for each entry, if `spread_lists`.
        """
        self.table = table
        self.named = table.names is not None
        self.misfits: list[int] = []
        self.unnamed: set[int] = set()
        self._keys: list[Any] | None = None
        self._rows: Any = table.rows
        self._mark = table.notation.decimal
        if isinstance(self._rows, np.ndarray):
            if self._rows.ndim not in (1, 2):
                raise InvalidInput(f"An array of rows has 1 or 2 dimensions, not {self._rows.ndim}.")
            if self._rows.ndim == 2:
                self._name(self._rows.shape[1])
                return
            if self._rows.dtype != object:
                self._rows = self._rows[:, None]
                self._name(1)
                return
            self._rows = self._rows.tolist()
        types = set(map(type, self._rows))
        if any(issubclass(kind, dict) for kind in types) and self._mostly_objects(types):
            self._from_objects(spread_lists)
        else:
            self._from_lists(types, len(table.names) if table.names is not None else width)

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def numeric(self) -> bool:
        return isinstance(self._rows, np.ndarray) and self._rows.dtype.kind in "fiu"

    def take(self, index: Ints) -> Self:
        part = copy.copy(self)
        part._rows = (
            self._rows[index] if isinstance(self._rows, np.ndarray) else [self._rows[i] for i in index]
        )
        part._mark = self.mark()
        return part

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

    def absent(self, at: int) -> Bools:
        """The rows that are objects without that field."""
        if self._keys is None:
            return np.zeros(len(self), bool)
        return np.array([self._keys[at] not in row for row in self._rows], bool)

    def mark(self) -> Mark | None:
        """The table's decimal mark, as declared or as its numbers show."""
        if self._mark is None and not self.numeric:
            rows = self._rows if self._keys is None else (row.values() for row in self._rows)
            self._mark = decimal_mark(chain.from_iterable(rows))
        return self._mark

    def numbers(self, columns: Sequence[int]) -> Floats:
        """(n, len(columns)), with NaN for each entry that is not a number. It may be the table's own array."""
        if self.numeric:
            return numbers(
                self._rows if list(columns) == [*range(len(self.names))] else self._rows[:, columns]
            )
        size = len(self) * len(columns)
        if size > MAX_VALUES and size > 2 * sum(
            len(row) for row in self.table.rows if isinstance(row, (dict, *_LISTS))
        ):
            raise TooLarge(f"The batch has over {MAX_VALUES:,} values, counting the absent. Send fewer rows.")
        if len(self) == 1:  # A sensor's usual request, for which a pass over each column costs too much.
            row = [self.entry(0, at) for at in columns]
            if str not in set(map(type, row)):
                return numbers(row)[None]
        values = np.empty((len(self), len(columns)))
        for position, at in enumerate(columns):
            values[:, position] = numbers(self.column(at), self.mark())
        return values

    def _mostly_objects(self, types: set[type]) -> bool:
        if len(types) == 1:
            return True
        return sum(isinstance(row, dict) for row in self._rows) >= sum(
            isinstance(row, _LISTS) for row in self._rows
        ) and (
            sum(isinstance(row, dict) for row in self._rows)
            >= sum(isinstance(row, int | float) for row in self._rows)
        )

    def _name(self, width: int) -> None:
        if width > MAX_WIDTH:
            raise TooLarge(
                f"The rows have {width:,} values each. A stream has at most {MAX_COLUMNS:,} columns."
            )
        self.names = naming.default_names(width)
        if self.table.names is not None:
            if len(self.table.names) != width:
                raise InvalidInput(
                    f"There are {len(self.table.names)} column names for rows of {width} values."
                )
            given = [_shorten(name) for name in self.table.names]
            self.unnamed = {at for at, name in enumerate(given) if not name}
            self.names = naming.distinct(
                name or default for name, default in zip(given, self.names, strict=True)
            )

    def _from_lists(self, types: set[type], width: int | None) -> None:
        if not types <= {list, tuple}:
            self._rows = [
                row if isinstance(row, _LISTS) and np.iterable(row) else [row] for row in self._rows
            ]
        lengths = Counter(map(len, self._rows))
        if width is None:
            if len(lengths) > 1:  # Rows with nothing to read have no say.
                telling = (
                    row for row in self._rows if len(row) > 1 or (len(row) and numbers(row[:1])[0] > -np.inf)
                )
                lengths = Counter(map(len, telling)) + Counter(dict.fromkeys(lengths, 0.1))
            width = max(lengths, key=lengths.__getitem__, default=1) or 1
        self._name(width)
        if lengths.keys() != {width}:
            blank = [None] * width
            self.misfits = [at for at, row in enumerate(self._rows) if len(row) != width]
            self._rows = [row if len(row) == width else blank for row in self._rows]

    def _from_objects(self, spread_lists: bool) -> None:
        self.named = True
        self.misfits = [at for at, row in enumerate(self._rows) if not isinstance(row, dict)]
        rows = [row if isinstance(row, dict) else {} for row in self._rows] if self.misfits else self._rows
        nested = (dict, list, tuple) if spread_lists else (dict,)
        if not set(map(type, chain.from_iterable(map(dict.values, rows)))).isdisjoint(nested):
            rows = [_flatten(row, nested) for row in rows]
        keys = list(dict.fromkeys(chain.from_iterable(rows)))
        if len(keys) > MAX_WIDTH:
            keys = [key for key, _ in Counter(chain.from_iterable(rows)).most_common(MAX_WIDTH)]
        if len(keys) > min(map(len, rows)) and (aliases := _aliases(keys, rows)):
            rows = [{aliases.get(key, key): value for key, value in row.items()} for row in rows]
            keys = [key for key in keys if key not in aliases]
        self._rows, self._keys = rows, keys
        self.names = naming.distinct(_shorten(key) or f"x{at + 1}" for at, key in enumerate(keys))

    def first(self, at: int) -> Any:
        """The first entry of a column that is not blank, if there is one near the top."""
        return next((entry for entry in self.column(at, GLANCE) if not is_blank(entry)), None)


def _shorten(name: object) -> str:
    return naming.tidy(str(name)[: MAX_NAME_LENGTH - 8])  # Leaves room for the number of a repeat.


def _flatten(
    row: Mapping[Any, Any], nested: tuple[type, ...], prefix: str = "", depth: int = 0
) -> dict[str, Any]:
    """Nested fields under dotted names."""
    flat: dict[str, Any] = {}
    for key, value in row.items():
        name = f"{prefix}{key}"[:MAX_NAME_LENGTH]
        if isinstance(value, nested) and value and depth < MAX_NESTING:
            inner = value if isinstance(value, dict) else dict(enumerate(value))  # type: ignore[arg-type, var-annotated]
            flat |= _flatten(inner, nested, name + ".", depth + 1)
        else:
            flat[name] = value
    return flat


def _aliases(keys: list[Any], rows: list[dict[Any, Any]]) -> dict[Any, Any]:
    """Each key that is another spelling of an earlier one. Keys that share a row, like T and t, are not."""
    firsts: dict[str, Any] = {}
    aliases = {key: first for key in keys if (first := firsts.setdefault(naming.loose(str(key)), key)) != key}
    together = (
        {key for row in rows for key in row if key in aliases and aliases[key] in row} if aliases else ()
    )
    return {key: first for key, first in aliases.items() if key not in together}
