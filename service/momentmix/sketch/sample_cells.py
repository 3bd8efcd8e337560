"""Cells of samples: local moments, as the mass, mean and covariance of groups of nearby rows.

Merging cells loses nothing of their total mass, mean and covariance. Glitches never share a cell with
other rows.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from momentmix.arrays import Bools, Floats, Ints
from momentmix.limits import MAX_MAGNITUDE
from momentmix.sketch import blob
from momentmix.sketch.emphasis import Axes, emphasise
from momentmix.sketch.glitches import FAR, Bulk, find_bulk
from momentmix.sketch.grouping import averages
from momentmix.sketch.kernels import group_sums
from momentmix.sketch.partition import CAPACITY, WIDE, Emphasis, label_cells, label_rows
from momentmix.sketch.points import Points, sigma_points
from momentmix.sketch.quantiles import LEVELS, Quantiles

LEAST_WEIGHT = 1e-100  # A lighter row counts as none, so that no cell's share of the rows underflows.
SLACK = 128  # Single rows wait beside the cells, so that a new regime gathers mass before it must compete.


@dataclass(frozen=True)
class SampleCells:
    mass: Floats
    """(m,), positive."""
    means: Floats
    """(m, d)."""
    spreads: Floats
    """Each cell's covariance (m, d, d), or for a wide stream only its diagonal (m, d)."""
    pooled: Floats
    """For a wide stream, the scatter within the cells, summed (d, d). Otherwise (0, 0)."""
    quantiles: Quantiles

    @classmethod
    def of_rows(cls, rows: Floats, weights: Floats) -> Self:
        """A cell for each row."""
        return cls._without_spread(weights, rows, Quantiles.of(rows, weights))

    @classmethod
    def _without_spread(cls, mass: Floats, means: Floats, quantiles: Quantiles) -> Self:
        count, width = means.shape
        if width > WIDE:
            return cls(mass, means, np.zeros((count, width)), np.zeros((width, width)), quantiles)
        return cls(mass, means, np.zeros((count, width, width)), np.zeros((0, 0)), quantiles)

    @property
    def wide(self) -> bool:
        return self.spreads.ndim == 2

    @property
    def variances(self) -> Floats:
        return self.spreads if self.wide else self.spreads.diagonal(axis1=1, axis2=2)

    @cached_property
    def bulk(self) -> Bulk:
        return find_bulk(self.mass, self.means, self.variances)

    @property
    def emphasis(self) -> Floats:
        return self.quantiles.emphasis(self.bulk.scale)

    def select(self, chosen: Bools) -> Self:
        mass, spreads, pooled = self.mass[chosen], self.spreads[chosen], self.pooled
        if self.wide:  # Only these cells' part of each column's scatter.
            part = np.sqrt(np.minimum(mass @ spreads, pooled.diagonal()) / pooled.diagonal().clip(min=1e-300))
            pooled = pooled * part * part[:, None]
        return replace(self, mass=mass, means=self.means[chosen], spreads=spreads, pooled=pooled)

    @cached_property
    def correlation(self) -> Floats:
        """The covariance of the rows that are not glitches, in units of `bulk.scale`."""
        kept, scale = self.select(~self.bulk.glitch), self.bulk.scale
        share, offsets = kept.mass / kept.mass.sum(), (kept.means - self.bulk.centre) / scale
        within = kept.pooled / kept.mass.sum() if self.wide else np.tensordot(share, kept.spreads, 1)
        total: Floats = (offsets.T * share) @ offsets + within / scale / scale[:, None]
        return total

    def relative_sizes(self, scale: Floats) -> Floats:
        """For a wide stream, the multiple of `pooled` that stands in for each cell's covariance."""
        sizes: Floats = (self.variances / scale**2).sum(axis=1)
        return sizes / max(float(self.mass @ sizes), 1e-300)

    def points(self, centre: Floats, scale: Floats, axes: Floats | None = None, draw: int = 0) -> Points:
        """Weighted points with each cell's mass, mean and covariance, in (x − centre) / scale @ axes."""
        means = (self.means - centre) / scale
        axes = np.eye(len(centre)) if axes is None else axes
        spreads = axes.T @ ((self.pooled if self.wide else self.spreads) / scale / scale[:, None]) @ axes
        if self.wide:
            spreads = self.relative_sizes(scale)[:, None, None] * spreads
        return sigma_points(self.mass, means @ axes, spreads, draw)

    def reduce(self, rows: Floats, weights: Floats, axes: Axes) -> Self:
        """The cells of these rows alone, grouped around this sketch's own. Weights must be positive."""
        if len(rows) <= CAPACITY:
            return self.of_rows(rows.copy(), weights.copy())
        quantiles = Quantiles.of(rows, weights)
        rng = np.random.default_rng(int(self.mass.sum()))
        sample = rng.choice(len(rows), CAPACITY, replace=False)
        bulk = find_bulk(
            np.concatenate([self.mass, weights[sample]]),
            np.vstack([self.means, rows[sample]]),
            np.vstack([self.variances, np.zeros((CAPACITY, rows.shape[1]))]),
        )
        labels = label_rows(
            rows, self.means, bulk, _emphasis(self.quantiles.merge(quantiles), bulk, axes), rng
        )
        return replace(self, quantiles=quantiles)._pool(labels, weights, rows, bulk, of_cells=False)

    def beside(self, other: Self) -> Self:
        """Both sets of cells as they are, however many that makes."""
        return type(self)(
            np.concatenate([self.mass, other.mass]),
            np.vstack([self.means, other.means]),
            np.concatenate([self.spreads, other.spreads]),
            self.pooled + other.pooled,
            self.quantiles.merge(other.quantiles),
        )

    def merge(self, other: Self, axes: Axes) -> Self:
        both = self.beside(other)
        if len(both.mass) <= CAPACITY + SLACK and both.variances.any(axis=1).sum() <= CAPACITY:
            return both
        labels = label_cells(both.mass, both.means, both.bulk, _emphasis(both.quantiles, both.bulk, axes))
        return both._pool(labels, both.mass, both.means, both.bulk, of_cells=True)

    def _pool(self, labels: Ints, weights: Floats, points: Floats, bulk: Bulk, of_cells: bool) -> Self:
        """One cell for each label of the points, which are rows or these cells' own means.

        Sums are taken about a member of each group, so an offset costs no precision and a repeated value
        keeps a variance of exactly 0.
        """
        origins, first, second = group_sums(points, weights, labels, labels.max() + 1, not self.wide)
        mass, shifts = first[:, 0], first[:, 1:] / first[:, :1]
        means, second, pooled = origins + shifts, second / mass[:, None, None], self.pooled * of_cells
        if self.wide:
            spreads = (second[:, 0] - shifts**2).clip(min=0)
            # The scatter within a cell of glitches would swamp the sum.
            tame = ((np.abs(means - bulk.centre) + np.sqrt(spreads)) / bulk.scale).max(axis=1) < 3 * FAR
            offsets = points - means[labels]
            offsets *= np.sqrt(weights * tame[labels])[:, None]
            pooled += offsets.T @ offsets
        else:
            spreads = _symmetric(second - shifts[:, :, None] * shifts[:, None])
        if of_cells:
            spreads += averages(labels, weights / mass[labels], self.spreads)
        return type(self)(mass, means, spreads, pooled, self.quantiles)

    def to_state(self) -> blob.State:
        """Covariances are stored as upper triangles, and not at all for cells of one repeated row."""
        spread = self.variances.any(axis=1)
        spreads = self.spreads[spread] if self.wide else _triangles(self.spreads[spread])
        pooled = _triangles(self.pooled)
        return {
            "mass": self.mass,
            "means": self.means,
            "spread": spread,
            "spreads": spreads,
            "pooled": pooled,
            "weight": self.quantiles.weight,
            "quantiles": self.quantiles.values,
        }

    @classmethod
    def from_state(cls, state: blob.State, width: int) -> Self:
        mass = blob.array(state, "mass", None, low=LEAST_WEIGHT, high=1e30)
        blob.require(len(mass) <= 4 * CAPACITY, "it has too many cells")
        means = blob.array(state, "means", len(mass), width, low=-2 * MAX_MAGNITUDE, high=2 * MAX_MAGNITUDE)
        spread = blob.array(state, "spread", len(mass), dtype="|b1")
        quantiles = blob.array(
            state, "quantiles", len(LEVELS), width, low=-2 * MAX_MAGNITUDE, high=2 * MAX_MAGNITUDE
        )
        cells = cls._without_spread(mass, means, Quantiles(blob.number(state, "weight"), quantiles))
        triangle, most = width * (width + 1) // 2, 16 * MAX_MAGNITUDE**2
        spreads = blob.array(
            state, "spreads", spread.sum(), width if cells.wide else triangle, low=-most, high=most
        )
        pooled = blob.array(
            state, "pooled", triangle if cells.wide else 0, low=-1e30 * most, high=1e30 * most
        )
        cells.spreads[spread] = spreads if cells.wide else _from_triangles(spreads, width)
        cells.pooled[:] = _from_triangles(pooled, len(cells.pooled))
        blob.require(
            (cells.variances >= 0).all() and (cells.pooled.diagonal() >= 0).all(), "a variance is negative"
        )
        return cells


def _emphasis(quantiles: Quantiles, bulk: Bulk, axes: Axes) -> Emphasis:
    return partial(emphasise, scale=bulk.scale, factors=quantiles.emphasis(bulk.scale), axes=axes)


def _symmetric(matrices: Floats) -> Floats:
    """From the lower triangles, with no variance left below 0 by rounding."""
    size = matrices.shape[-1]
    whole = np.where(np.tri(size, dtype=bool), matrices, matrices.mT)
    return np.maximum(whole, np.where(np.eye(size), 0, -np.inf))


def _triangles(matrices: Floats) -> Floats:
    return matrices[..., *np.triu_indices(matrices.shape[-1])]


def _from_triangles(triangles: Floats, size: int) -> Floats:
    rows, columns = np.triu_indices(size)
    matrices = np.empty((*triangles.shape[:-1], size, size))
    matrices[..., rows, columns] = matrices[..., columns, rows] = triangles
    return matrices
