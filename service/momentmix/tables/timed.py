"""Rows, with when and where they were taken."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from momentmix import blob
from momentmix.numerics import Bools, Floats, Ints
from momentmix.tables.rows import Rows
from momentmix.tables.table import Intake

_PER_ROW = ("times", "sources", "partial", "arrived")


@dataclass(frozen=True)
class Timed:
    """Each field but the batch has a value for each row, or one for all."""

    batch: Any
    times: Floats | float
    sources: NDArray[np.object_] | str = ""
    partial: Bools | bool = False
    """As in `Intake`."""
    arrived: Floats | float = 0.0

    @classmethod
    def of(cls, intake: Intake[Any], now: float) -> Self:
        """A row without a time of its own takes `now`."""
        times = now if intake.times is None else np.where(np.isnan(intake.times), now, intake.times)
        sources = "" if intake.sources is None else np.array(intake.sources, object)
        return cls(intake.batch, times, sources, intake.partial)

    def __len__(self) -> int:
        return len(self.batch)

    def each(self, field: str) -> NDArray[Any]:
        """That field, with a value for each row."""
        value = getattr(self, field)
        return value if isinstance(value, np.ndarray) else np.full(len(self), value, _dtype(value))

    def take(self, index: Ints) -> Self:
        arrays = {
            name: value[index] for name in _PER_ROW if isinstance(value := getattr(self, name), np.ndarray)
        }
        return replace(self, batch=self.batch.take(index), **arrays)

    def widened(self, width: int) -> Self:
        """With gaps for the columns that joined after these rows."""
        if not isinstance(self.batch, Rows) or (more := width - self.batch.values.shape[1]) <= 0:
            return self
        values = np.pad(self.batch.values, ((0, 0), (0, more)), constant_values=np.nan)
        return replace(self, batch=Rows(values, self.batch.weights))

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        if len(parts) == 1:
            return parts[0]

        def joined(field: str) -> Any:
            values = [getattr(part, field) for part in parts]
            if any(isinstance(value, np.ndarray) for value in values):
                return np.concatenate([part.each(field) for part in parts])
            if len(set(values)) == 1:
                return values[0]
            return np.array(values, _dtype(values[0])).repeat([len(part) for part in parts])

        return cls(parts[0].batch.concatenate([part.batch for part in parts]), *map(joined, _PER_ROW))

    def codes(self) -> tuple[list[str], Ints]:
        """The sources in order of first appearance, and each row's place among them."""
        if isinstance(self.sources, str):
            return [self.sources], np.zeros(len(self), np.intp)
        places = {name: at for at, name in enumerate(dict.fromkeys(self.sources))}
        return list(places), np.fromiter(map(places.__getitem__, self.sources), np.intp, len(self))

    def by_source(self) -> Iterator[tuple[str, Ints]]:
        """Each source and the positions of its rows."""
        names, codes = self.codes()
        return zip(names, positions_by_code(codes), strict=False)

    def to_state(self) -> blob.State:
        state = {"batch": self.batch.to_state(), "time": self.times}
        if isinstance(self.sources, np.ndarray) or self.sources:
            names, codes = self.codes()
            state |= {"names": names, "sources": codes.astype("<u4")}
        optional = {"partial": self.partial, "arrived": self.arrived}
        return state | {name: value for name, value in optional.items() if np.any(value)}

    @classmethod
    def from_state(cls, state: blob.State, batch: Any, arrived: float = 0.0) -> Self:
        sources = np.array(state["names"], object)[state["sources"]] if "names" in state else ""
        return cls(batch, state["time"], sources, state.get("partial", False), state.get("arrived", arrived))


def positions_by_code(codes: Ints) -> list[Ints]:
    """The positions that hold 0, those that hold 1, and so on."""
    return np.split(codes.argsort(kind="stable"), np.bincount(codes).cumsum()[:-1])


def _dtype(value: object) -> type:
    return {str: object, bool: bool}.get(type(value), float)
