"""What a format hands to a kind, and what the kind makes of it."""

from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from momentmix.arrays import Floats, Ints

B = TypeVar("B")


@dataclass(frozen=True)
class Table:
    """Rows as they were sent, before any kind has judged them."""

    rows: Floats | list[Any]
    """An (n, d) array, or one JSON-like value a row: a number, a text, a list or an object."""
    names: tuple[str, ...] | None = None
    """The header of positional rows."""
    weights: Floats | list[Any] | None = None
    times: Floats | None = None
    """Seconds since the epoch where the format gives them, and NaN for a row without one."""


@dataclass(frozen=True)
class Skip:
    count: int
    first: int
    """The position, from 0, of the first row skipped for this reason."""


@dataclass(frozen=True)
class Intake(Generic[B]):
    """The usable rows of a table, and an account of the rest."""

    batch: B
    sent: int
    kept: Ints
    """The position among the rows sent of each row of the batch."""
    times: Floats | None = None
    """One for each row of the batch, as in `Table`."""
    skipped: dict[str, Skip] = field(default_factory=dict)
    columns: tuple[str, ...] | None = None
    """The columns used, in the stream's order."""
    ignored: dict[str, str] = field(default_factory=dict)
    """Each column left out, and why."""
