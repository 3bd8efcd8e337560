"""The cloud: a few thousand weighted points that stand in for every row of a sketch."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from momentmix.arrays import Floats
from momentmix.recover.model import Model, positive
from momentmix.sketch.frame import Frame, in_scaled_units, principal_axes
from momentmix.sketch.points import Points
from momentmix.sketch.sample_cells import SampleCells

SUBSPACE = 12  # Principal axes that a wide stream is fitted on, besides the frame's, or one a component.
LATTICE_VALUES = 5  # A column with fewer distinct values holds states, not rounded readings.


@dataclass(frozen=True)
class Cloud:
    """Its coordinates are the scaled columns or, for a wide stream, orthonormal axes among them."""

    cells: SampleCells
    """Without the glitches."""
    centre: Floats
    scale: Floats
    axes: Floats
    """(d, r)."""
    points: Points

    @classmethod
    def of(cls, cells: SampleCells, frame: Frame, known: Floats | None, k: int = 0) -> Self:
        bulk, axes = cells.bulk, np.eye(cells.means.shape[1])
        if cells.wide:
            on_frame = (frame.directions[: frame.leading] * bulk.scale).T
            both = np.hstack([on_frame, principal_axes(cells, known, max(SUBSPACE, k))])
            basis, sizes, _ = np.linalg.svd(
                both / np.linalg.norm(both, axis=0).clip(min=1e-300), full_matrices=False
            )
            axes = basis[:, sizes > 1e-6]
        kept = cells.select(~bulk.glitch)
        return cls(kept, bulk.centre, bulk.scale, axes, kept.points(bulk.centre, bulk.scale, axes))

    @property
    def count(self) -> float:
        return float(self.cells.mass.sum())

    @property
    def emphasis(self) -> Floats:
        """How much each coordinate counts in a distance."""
        return np.ones(self.axes.shape[1]) if self.cells.wide else self.cells.quantiles.emphasis(self.scale)

    def other_points(self) -> Floats:
        """Other points for the same cells and weights: a fit to the first's accidents gains nothing here."""
        return self.cells.points(self.centre, self.scale, self.axes, draw=1).values

    def declared(self, covariance: Floats) -> Floats:
        """A covariance in the sender's units, in the cloud's coordinates."""
        return positive(self.axes.T @ in_scaled_units(covariance, self.scale) @ self.axes)

    def rounding(self) -> Floats:
        """The variance (r,) that rounding adds to each coordinate: a twelfth of its step, squared."""
        if self.cells.wide:
            return np.zeros(self.axes.shape[1])
        gaps = [np.diff(np.unique(column)) for column in (self.cells.means / self.scale).T]
        steps = [np.median(gap) if len(gap) >= LATTICE_VALUES - 1 else 0 for gap in gaps]
        return np.square(steps) / 12

    def coarseness(self, model: Model) -> float:
        """The share of the components' variance that lies within cells: 0 when every row is its own cell."""
        values, weights, owners = self.points
        offsets = values - ((self.cells.means - self.centre) / self.scale @ self.axes)[owners]
        within = offsets.T * weights @ offsets / self.count
        return float(
            np.linalg.solve(np.tensordot(model.weights, model.covariances, 1), within).diagonal().mean()
        )

    def project(self, model: Model) -> Model:
        """A model over the scaled columns, in the cloud's coordinates."""
        return Model(model.weights, model.means @ self.axes, self.axes.T @ model.covariances @ self.axes)
