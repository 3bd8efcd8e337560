"""The coreset: a few thousand weighted points that stand in for every row of a sketch."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.ndimage import median_filter

from momentmix.kinds.gaussian.fit.parameters import Params, positive
from momentmix.kinds.gaussian.sketch.cells import SampleCells
from momentmix.kinds.gaussian.sketch.detail import LATTICE_VALUES
from momentmix.kinds.gaussian.sketch.emphasis import Axes
from momentmix.kinds.gaussian.sketch.frame import in_scaled_units
from momentmix.kinds.gaussian.sketch.samples import RowBuffer
from momentmix.kinds.gaussian.sketch.sigma_points import SigmaPoints
from momentmix.numerics import Floats
from momentmix.numerics.kernels import nearest
from momentmix.schema.settings import CovarianceType

BIAS = 0.12  # It gives errors that hold for overlapping mixtures of 2 to 12 columns, on 24 to 256 cells.
MOST_STEP = 2.0  # In standard deviations: that between two equally common values. A greater is of glitches.
NEAR_GAPS = 9  # The gaps about a value that give the resolution there,
EDGE = 6.0  # up to this many times its own least gap, since at a crowd's edge half of them are another's.

Constraint = Callable[[Floats, Floats], Floats]
"""From the weights and each component's own covariance to the covariances of the type asked for."""


class Coreset:
    """Its coordinates are the scaled columns. A wide stream has a `SubspaceCoreset`."""

    def __init__(self, whole: SampleCells, axes: Floats) -> None:
        """`axes` is (d, r). The glitches are left out of `cells`."""
        self.whole, self.axes, self.cells = whole, axes, whole.kept
        self.centre, self.scale = whole.inliers.centre, whole.inliers.scale

    @cached_property
    def points(self) -> SigmaPoints:
        return self.cells.points(self.centre, self.scale, self.axes)

    @property
    def count(self) -> float:
        return float(self.cells.mass.sum())

    @property
    def fineness(self) -> Floats:
        """(d,), at most 1: how much finer than usual each column must be resolved."""
        detail = self.whole.detail
        return np.minimum(detail.crowding, detail.thinness) if detail else np.ones(len(self.scale))

    def places(self) -> Floats:
        """The cells' means, in the coordinates that say which are near each other."""
        return self.whole.metric(Axes.none(len(self.scale))).place(self.cells.means)[0].T

    def other_points(self) -> Floats:
        """Other points for the same cells and weights: a fit to the first's accidents gains nothing here."""
        return self.cells.points(self.centre, self.scale, self.axes, draw=1).values

    def declared(self, covariance: Floats) -> Floats:
        """A covariance in the sender's units, in the coreset's coordinates."""
        return positive(self.axes.T @ in_scaled_units(covariance, self.scale) @ self.axes)

    def rounding(self) -> Floats:
        """The variance (m, r) that rounding adds to each cell: a twelfth of the step there, squared.

        The step is the sensor's own or, if that is more, the gap between the cells nearby.
        """
        if not (detail := self.whole.detail):
            return np.zeros((len(self.cells.mass), self.axes.shape[1]))
        # Between a column and its copy the blur is all the variance, and one that varied would be fitted.
        crowding = np.where(detail.copied, 1, detail.crowding)
        gaps = np.column_stack([*map(_gaps, (self.cells.means / self.scale).T, crowding)])
        steps = (self.whole.sensor_steps / self.scale).clip(max=MOST_STEP)
        return np.asarray(np.maximum(gaps * detail.thinness, steps) ** 2 / 12)

    def coarseness(self, model: Params) -> float:
        """The share of the components' variance that lies within cells: 0 when every row is its own cell."""
        values, weights, owners = self.points
        offsets = values - ((self.cells.means - self.centre) / self.scale @ self.axes)[owners]
        within = offsets.T * weights @ offsets / self.count
        components = np.tensordot(model.weights, model.covariances, 1)
        return float(np.linalg.solve(components, within).diagonal().mean())

    def bias(self, model: Params) -> float:
        """The variance, in standard errors, of the bias that cells leave in an estimate whose variance is
        all due to unsure labels. Cells err only in the labels, so other estimates get their share of it."""
        return BIAS * self.count / len(self.cells.mass) * self.coarseness(model) ** 2

    def project(self, model: Params) -> Params:
        """A model over the scaled columns, in the coreset's coordinates."""
        return Params(model.weights, model.means @ self.axes, self.axes.T @ model.covariances @ self.axes)

    def fitted_type(self, covariance: CovarianceType) -> CovarianceType:
        """The type to fit in these coordinates, for that type over the columns."""
        return covariance

    def offset(self, floor: Floats) -> float:
        """What takes a log-density in these coordinates to the sender's units."""
        return -float(np.log(self.scale).sum())

    def lift(
        self, model: Params, resp: Floats, sampling: Floats, constrain: Constraint
    ) -> tuple[Params, Floats]:
        """The model over the scaled columns, and its means' sampling variances (k, d).

        `resp` (k, n) are the responsibilities, and `sampling` (k, r, r) the means' covariances.
        """
        return model, sampling.diagonal(axis1=1, axis2=2)


class RowCoreset(Coreset):
    """While a stream still holds its rows, they are the points, and the fit on them is exact."""

    def __init__(self, whole: SampleCells, held: RowBuffer) -> None:
        super().__init__(whole, np.eye(held.rows.shape[1]))
        places = whole.metric(Axes.none(len(self.scale))).place(held.rows)[0]
        owners = np.unique(nearest(places, self.places())[0], return_inverse=True)[1]
        mass, means, scatter = whole.scatter.of_groups(held.rows, held.weights, owners, whole.inliers)
        self.cells, order = (
            replace(whole, mass=mass, means=means, scatter=scatter),
            owners.argsort(kind="stable"),
        )
        self.points = SigmaPoints(
            (held.rows[order] - self.centre) / self.scale, held.weights[order], owners[order]
        )

    def other_points(self) -> Floats:
        return self.points.values

    def coarseness(self, model: Params) -> float:
        return 0.0


def _gaps(column: Floats, crowding: float) -> Floats:
    """The typical gap between the values: overall, or about each one as far as the rows crowd."""
    values, places = np.unique(column, return_inverse=True)
    if len(values) < LATTICE_VALUES:
        return np.zeros(len(column))
    gaps = np.diff(values)
    if crowding == 1:
        return np.full(len(column), np.median(gaps))
    local = np.minimum(median_filter(gaps, NEAR_GAPS, mode="mirror"), np.median(gaps) / crowding**2)
    own = np.minimum(np.append(gaps, np.inf), np.append(np.inf, gaps))
    return np.asarray(np.minimum(np.append(local, local[-1]), EDGE * own)[places])
