"""Cells: groups of nearby points, each kept as its mass and mean."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from momentmix import blob
from momentmix.numerics import Floats
from momentmix.numerics.grouping import group_cells, group_points, pool

CAPACITY = 256  # Eight cells for each topic at the largest k.


@dataclass(frozen=True)
class Cells:
    """Cells of points whose coordinates share one scale of about 1."""

    mass: Floats
    """(m,), positive."""
    means: Floats
    """(m, d)."""

    @classmethod
    def empty(cls, dimension: int) -> Self:
        return cls(np.zeros(0), np.zeros((0, dimension)))

    def reduce(self, points: Floats, weights: Floats) -> Self:
        """The cells of these points alone, grouped around the present ones."""
        points, weights = points[weights > 0], weights[weights > 0]
        if len(weights) > CAPACITY:
            rng = np.random.default_rng(int(self.mass.sum()))
            weights, points = pool(group_points(points.T, self.means, CAPACITY, rng), weights, points)
        return type(self)(weights, points)

    def merge(self, other: Self) -> Self:
        mass, means = np.concatenate([self.mass, other.mass]), np.vstack([self.means, other.means])
        if len(mass) > CAPACITY:
            mass, means = pool(group_cells(mass, means, CAPACITY), mass, means)
        return type(self)(mass, means)

    def to_state(self) -> blob.State:
        return {"mass": self.mass, "means": self.means}

    @classmethod
    def from_state(cls, state: blob.State, dimension: int) -> Self:
        mass = blob.array(state, "mass", None, low=np.finfo(float).smallest_subnormal, high=1e30)
        blob.require(len(mass) <= CAPACITY, "it has too many cells")
        return cls(mass, blob.array(state, "means", len(mass), dimension, low=-1e6, high=1e6))
