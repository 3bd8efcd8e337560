"""The sketch of a stream of samples: cells, and the projected moments of the rows that are not glitches."""

from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Self

import numpy as np

from momentmix.arrays import Bools, Floats
from momentmix.limits import MAX_MAGNITUDE
from momentmix.sketch import blob
from momentmix.sketch.emphasis import Axes, telling_axes
from momentmix.sketch.frame import Frame
from momentmix.sketch.glitches import FAR
from momentmix.sketch.moments import ProjectedMoments
from momentmix.sketch.sample_cells import LEAST_WEIGHT, SampleCells

WARM_UP = 2000  # Rows held until they fix the frame. At 8 columns they and the cells fit in 256 KB.


@dataclass(frozen=True)
class Held:
    rows: Floats
    weights: Floats


@dataclass(frozen=True)
class SampleSketch:
    degree: int
    known: Floats | None
    """The components' covariance, where it is declared."""
    cells: SampleCells
    projection: ProjectedMoments | Held
    """The rows themselves, until there are enough for a frame."""

    @classmethod
    def empty(cls, width: int, degree: int, known: Floats | None = None) -> Self:
        none = Held(np.zeros((0, width)), np.zeros(0))
        return cls(degree, known, SampleCells.of_rows(none.rows, none.weights), none)

    @property
    def count(self) -> float:
        return float(self.cells.mass.sum())

    @property
    def frame(self) -> Frame | None:
        return None if isinstance(self.projection, Held) else self.projection.frame

    @cached_property
    def _telling(self) -> Axes | None:
        if isinstance(self.projection, Held):
            return None
        frame, planes = self.projection.frame, self.projection.planes
        return telling_axes(frame.directions[: frame.leading], planes[: frame.leading, : frame.leading])

    def reduce(self, rows: Floats, weights: Floats) -> Self:
        """The sketch of these rows alone, on this sketch's frame while that still suits."""
        if not (counted := weights >= LEAST_WEIGHT).all():
            rows, weights = rows[counted], weights[counted]
        part = replace(
            self, cells=self.cells.reduce(rows, weights, self._telling), projection=Held(rows, weights)
        )
        if self.frame is None and len(rows) < WARM_UP:
            return replace(part, projection=Held(rows.copy(), weights.copy()))
        together = self.cells.beside(part.cells)
        return replace(part, projection=part._moments_on(self._frame_for(together, self.frame), together))

    def merge(self, other: Self) -> Self:
        cells = self.cells.merge(other.cells, (self if self.count >= other.count else other)._telling)
        if isinstance(self.projection, Held) and isinstance(other.projection, Held):
            rows = np.vstack([self.projection.rows, other.projection.rows])
            weights = np.concatenate([self.projection.weights, other.projection.weights])
            merged = replace(self, cells=cells, projection=Held(rows, weights))
            return merged if len(rows) < WARM_UP else replace(merged, projection=merged.moments())
        frame = self._frame_for(cells, self.frame, other.frame)
        moments = reduce(ProjectedMoments.merge, (side._moments_on(frame, cells) for side in (self, other)))
        merged = replace(self, cells=cells, projection=moments)
        if _spoiled(moments, cells):
            # Rows that passed for a regime have turned out to be glitches, and sums cannot forget them.
            return replace(merged, projection=merged._carried_over(Frame.of(cells, self.known), cells))
        return merged

    def moments(self) -> ProjectedMoments:
        """The projected moments, from the first row on."""
        if isinstance(self.projection, Held):
            return self._moments_on(Frame.of(self.cells, self.known), self.cells)
        if not self.projection.weight:  # Every row was a glitch to the stream that this is a part of.
            return self._carried_over(Frame.of(self.cells, self.known), self.cells)
        return self.projection

    def _frame_for(self, cells: SampleCells, *frames: Frame | None) -> Frame:
        for frame in frames:
            if frame and (not len(cells.mass) or frame.suits(cells)):
                return frame
        return Frame.of(cells, self.known)

    def _moments_on(self, frame: Frame, stream: SampleCells) -> ProjectedMoments:
        """This sketch's moments on `frame`, without the rows that lie far outside `stream`."""
        if not isinstance(self.projection, Held):
            kept = self.projection
            near = not kept.weight or _admit(kept.centre[None], frame, stream)[0].all()
            return kept if near and frame.same_as(kept.frame) else self._carried_over(frame, stream)
        return self._moments_of(self.projection.rows, self.projection.weights, frame, stream)

    def _moments_of(
        self, rows: Floats, weights: Floats, frame: Frame, stream: SampleCells
    ) -> ProjectedMoments:
        if not len(rows):
            return self._no_moments(frame)
        admitted, scaled, coordinates = _admit(rows, frame, stream)
        if not admitted.all():
            return self._moments_of(rows[admitted], weights[admitted], frame, stream)
        centre = stream.bulk.centre + scaled @ weights / weights.sum() * stream.bulk.scale
        coordinates -= (frame.directions @ (centre - stream.bulk.centre))[:, None]
        return ProjectedMoments.of(frame, centre, coordinates, weights, self.degree)

    def _carried_over(self, frame: Frame, stream: SampleCells) -> ProjectedMoments:
        """Moments on `frame` from the cells: exact to degree 2, and close beyond."""
        if not len(self.cells.mass):
            return self._no_moments(frame)
        centre, scale = stream.bulk.centre, stream.bulk.scale
        compact = (np.sqrt(self.cells.variances) / scale).max(axis=1) <= FAR
        cells = self.cells.select(compact & _admit(self.cells.means, frame, stream)[0])
        if not len(cells.mass):
            return self._no_moments(frame)
        centre = centre + cells.mass @ (cells.means - centre) / cells.mass.sum()
        values, weights, _ = cells.points(centre, scale, (frame.directions * scale).T)
        moments = ProjectedMoments.of(frame, centre, values.T.clip(-(FAR**2), FAR**2), weights, self.degree)
        return replace(moments, covered=0.0)

    def _no_moments(self, frame: Frame) -> ProjectedMoments:
        axes, width = frame.directions.shape
        return ProjectedMoments.of(frame, np.zeros(width), np.zeros((axes, 0)), np.zeros(0), self.degree)

    def to_state(self) -> blob.State:
        if isinstance(self.projection, Held):
            return {"cells": self.cells.to_state(), "held": vars(self.projection)}
        return {"cells": self.cells.to_state(), "moments": self.projection.to_state()}

    @classmethod
    def from_state(cls, state: blob.State, width: int, degree: int, known: Floats | None) -> Self:
        cells = SampleCells.from_state(blob.branch(state, "cells"), width)
        projection: ProjectedMoments | Held
        if "held" in state:
            held = blob.branch(state, "held")
            rows = blob.array(held, "rows", None, width, low=-MAX_MAGNITUDE, high=MAX_MAGNITUDE)
            projection = Held(rows, blob.array(held, "weights", len(rows), low=LEAST_WEIGHT, high=1e30))
            same = np.isclose(projection.weights.sum(), cells.mass.sum(), atol=0)
            blob.require(len(rows) < WARM_UP and same, "its rows disagree with its cells")
        else:
            projection = ProjectedMoments.from_state(blob.branch(state, "moments"), width, degree)
            blob.require(projection.weight <= 1.001 * cells.mass.sum(), "its moments disagree with its cells")
        return cls(degree, known, cells, projection)


def _spoiled(moments: ProjectedMoments, cells: SampleCells) -> bool:
    """Whether the moments hold rows that the cells count as glitches."""
    if not moments.weight:
        return False
    wider = moments.lines[:, 2] / moments.weight > 4 * moments.frame.variances(cells) + 1e-9
    slack = cells.bulk.scale + 1e-12 * np.abs(cells.bulk.centre)
    return bool(wider.any() or (np.abs(moments.centre - cells.bulk.centre) > 2 * slack).any())


def _admit(rows: Floats, frame: Frame, stream: SampleCells) -> tuple[Bools, Floats, Floats]:
    """Which rows are within FAR standard deviations of the stream in every column and on every axis, and
    their offsets from its centre in scaled columns (d, n) and on the axes (a, n)."""
    scaled = np.subtract(rows.T, stream.bulk.centre[:, None], order="C")
    scaled *= 1 / stream.bulk.scale[:, None]
    with np.errstate(over="ignore", invalid="ignore"):
        coordinates = (frame.directions * stream.bulk.scale) @ scaled
    if max(scaled.max(), -scaled.min(), coordinates.max(), -coordinates.min()) <= FAR:
        return np.ones(len(rows), bool), scaled, coordinates
    reach = FAR * np.sqrt(frame.variances(stream).clip(1, FAR**2))
    near = (np.abs(scaled) <= FAR).all(axis=0) & (np.abs(coordinates) <= reach[:, None]).all(axis=0)
    return np.asarray(near), scaled, coordinates
