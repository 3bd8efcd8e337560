"""Cells of samples: local moments, as the mass, mean and covariance of groups of nearby rows.

Merging cells loses nothing of their total mass, mean and covariance. Glitches never share a cell with
other rows.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from momentmix.arrays import Bools, Floats, Ints
from momentmix.limits import MAX_MAGNITUDE
from momentmix.sketch import blob
from momentmix.sketch.glitches import FAR, Bulk, find_bulk
from momentmix.sketch.grouping import group_cells, group_points, runs
from momentmix.sketch.points import Points, sigma_points

CAPACITY = 256
SLACK = 128  # Single rows wait beside the cells, so that a new regime gathers mass before it must compete.
GLITCH_CAPACITY = 24  # Scattered glitches would otherwise take every cell.
WIDE = 32  # Past this many columns, a covariance for every cell would take megabytes.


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

    @classmethod
    def of_rows(cls, rows: Floats, weights: Floats) -> Self:
        """A cell for each row."""
        count, width = rows.shape
        if width > WIDE:
            return cls(weights, rows, np.zeros((count, width)), np.zeros((width, width)))
        return cls(weights, rows, np.zeros((count, width, width)), np.zeros((0, 0)))

    @property
    def wide(self) -> bool:
        return self.spreads.ndim == 2

    @property
    def variances(self) -> Floats:
        return self.spreads if self.wide else self.spreads.diagonal(axis1=1, axis2=2)

    @cached_property
    def bulk(self) -> Bulk:
        return find_bulk(self.mass, self.means, self.variances)

    def select(self, chosen: Bools) -> Self:
        return type(self)(self.mass[chosen], self.means[chosen], self.spreads[chosen], self.pooled)

    @cached_property
    def correlation(self) -> Floats:
        """The covariance of the rows that are not glitches, in units of `bulk.scale`."""
        kept, scale = self.select(~self.bulk.glitch), self.bulk.scale
        share, offsets = kept.mass / kept.mass.sum(), (kept.means - self.bulk.centre) / scale
        within = self.pooled / kept.mass.sum() if self.wide else np.tensordot(share, kept.spreads, 1)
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

    def reduce(self, rows: Floats, weights: Floats) -> Self:
        """The cells of these rows alone, grouped around this sketch's own. Weights must be positive."""
        if len(rows) <= CAPACITY:
            return self.of_rows(rows, weights)
        rng = np.random.default_rng(int(self.mass.sum()))
        sample = rng.choice(len(rows), CAPACITY, replace=False)
        bulk = find_bulk(
            np.concatenate([self.mass, weights[sample]]),
            np.vstack([self.means, rows[sample]]),
            np.vstack([self.variances, np.zeros((CAPACITY, rows.shape[1]))]),
        )
        points, centres = _scaled(rows, bulk), _scaled(self.means, bulk)
        centres = centres[np.abs(centres).max(axis=1) <= FAR]
        if max(points.max(), -points.min()) <= FAR:
            return self._pool(group_points(points, centres, CAPACITY, rng), weights, rows, None, bulk)
        far = np.abs(points).max(axis=1) > FAR
        near_labels = group_points(points[~far], centres, CAPACITY, rng)
        far_labels = group_points(np.arcsinh(points[far]), centres[:0], SLACK, rng)
        return self._pool(_side_by_side(far, far_labels, near_labels), weights, rows, None, bulk)

    def beside(self, other: Self) -> Self:
        """Both sets of cells as they are, however many that makes."""
        return type(self)(
            np.concatenate([self.mass, other.mass]),
            np.vstack([self.means, other.means]),
            np.concatenate([self.spreads, other.spreads]),
            self.pooled + other.pooled,
        )

    def merge(self, other: Self) -> Self:
        both = self.beside(other)
        if len(both.mass) <= CAPACITY + SLACK and both.variances.any(axis=1).sum() <= CAPACITY:
            return both
        glitch, points = both.bulk.glitch, _scaled(both.means, both.bulk)
        glitches = group_cells(both.mass[glitch], np.arcsinh(points[glitch]), GLITCH_CAPACITY)
        others = group_cells(
            both.mass[~glitch], points[~glitch], CAPACITY - min(glitch.sum(), GLITCH_CAPACITY)
        )
        return both._pool(_side_by_side(glitch, glitches, others), both.mass, both.means, both, both.bulk)

    def _pool(self, labels: Ints, weights: Floats, points: Floats, cells: Self | None, bulk: Bulk) -> Self:
        """One cell for each label, of rows, or of the `cells` whose masses and means these are.

        Sums are taken about a member of each group, so an offset costs no precision and a repeated value
        keeps a variance of exactly 0.
        """
        order, starts = runs(labels)
        labels, weights, offsets = labels[order], weights[order], points.take(order, axis=0)
        mass, origins = np.add.reduceat(weights, starts), offsets[starts]
        share = weights / mass[labels]
        offsets -= origins.take(labels, axis=0)
        weighted = offsets * share[:, None]
        shifts = np.add.reduceat(weighted, starts)
        if self.wide:
            offsets -= shifts.take(labels, axis=0)
            spreads = np.add.reduceat(offsets**2 * share[:, None], starts)
            # The scatter within a cell of glitches would swamp the sum.
            tame = (np.abs(shifts + origins - bulk.centre) + np.sqrt(spreads) < 3 * FAR * bulk.scale).all(
                axis=1
            )
            offsets *= np.sqrt(weights * tame[labels])[:, None]
            pooled = offsets.T @ offsets + (cells.pooled if cells else 0)
        else:
            bounds = zip(starts.tolist(), [*starts[1:].tolist(), len(labels)], strict=True)
            spreads = np.array([np.dot(weighted[a:b].T, offsets[a:b]) for a, b in bounds])
            spreads -= shifts[:, :, None] * shifts[:, None]
            spreads, pooled = _symmetric(spreads), self.pooled
        if cells:
            spreads += np.add.reduceat((cells.spreads[order].T * share).T, starts)
        return type(self)(mass, origins + shifts, spreads, pooled)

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
        }

    @classmethod
    def from_state(cls, state: blob.State, width: int) -> Self:
        mass = blob.array(state, "mass", None, low=np.finfo(float).smallest_subnormal, high=1e30)
        blob.require(len(mass) <= 4 * CAPACITY, "it has too many cells")
        means = blob.array(state, "means", len(mass), width, low=-2 * MAX_MAGNITUDE, high=2 * MAX_MAGNITUDE)
        spread = blob.array(state, "spread", len(mass), dtype="|b1")
        cells, triangle, most = cls.of_rows(means, mass), width * (width + 1) // 2, 16 * MAX_MAGNITUDE**2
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


def _scaled(points: Floats, bulk: Bulk) -> Floats:
    return (points - bulk.centre) / np.maximum(bulk.scale, 1e-150)


def _side_by_side(first: Bools, first_labels: Ints, other_labels: Ints) -> Ints:
    labels = np.empty(len(first), np.intp)
    labels[first], labels[~first] = first_labels, other_labels + first_labels.max(initial=-1) + 1
    return labels


def _symmetric(matrices: Floats) -> Floats:
    """With the faults of rounding mended: symmetric, and no variance below 0."""
    mended: Floats = (matrices + matrices.swapaxes(1, 2)) / 2
    diagonal = np.arange(matrices.shape[-1])
    mended[:, diagonal, diagonal] = mended[:, diagonal, diagonal].clip(min=0)
    return mended


def _triangles(matrices: Floats) -> Floats:
    return matrices[..., *np.triu_indices(matrices.shape[-1])]


def _from_triangles(triangles: Floats, size: int) -> Floats:
    rows, columns = np.triu_indices(size)
    matrices = np.empty((*triangles.shape[:-1], size, size))
    matrices[..., rows, columns] = matrices[..., columns, rows] = triangles
    return matrices
