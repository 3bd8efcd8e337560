"""A few weighted points in place of each cell, with exactly its mass, mean and covariance."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv

from momentmix.numerics import Floats, Ints
from momentmix.numerics.jit import CUBE, compiled

ROTATIONS = 127  # Enough that neighbouring cells seldom share one.
LEFT_OVER = 1e-14  # A share of a variance that is only rounding.


class SigmaPoints(NamedTuple):
    values: Floats
    """(n, d), cell by cell."""
    weights: Floats
    cells: Ints
    """The cell that each point stands for."""


def sigma_points(mass: Floats, means: Floats, covariances: Floats, draw: int = 0) -> SigmaPoints:
    """2d points for each cell, and one for a cell of no spread.

    The points come in opposite pairs along d conjugate axes, at radii spread like a Gaussian's. Each cell's
    axes are turned at random, so that the errors in higher moments cancel between cells. Another
    `draw` turns them another way.
    """
    width = means.shape[1]
    spread = np.asarray(covariances.any(axis=(1, 2)))
    roots, (patterns, shares) = _roots(covariances[spread]), _patterns(width, draw)

    cells = np.repeat(np.arange(len(mass)), np.where(spread, 2 * width, 1))
    values, weights = means[cells], mass[cells]
    values[spread[cells]] += (patterns[np.arange(len(roots)) % ROTATIONS] @ roots).reshape(-1, width)
    weights[spread[cells]] *= np.tile(shares, len(roots))
    return SigmaPoints(values, weights, cells)


@compiled(CUBE)
def _roots(covariances: Floats) -> Floats:
    """R with RᵀR equal to each covariance, even a singular one, by Cholesky's method with pivoting."""
    count, width, _ = covariances.shape
    assert covariances.shape[2] == width
    roots, rest = np.zeros((count, width, width)), np.empty((width, width))
    for c in range(count):
        for a, b in np.ndindex(width, width):
            rest[a, b] = covariances[c, a, b]
        for i in range(width):
            pivot, largest = 0, 0.0
            for a in range(width):
                if rest[a, a] > max(largest, LEFT_OVER * covariances[c, a, a]):
                    pivot, largest = a, rest[a, a]
            if not largest:
                break
            for a in range(width):
                most = np.sqrt(max(rest[a, a], 0))  # Rounding can leave a correlation above 1.
                roots[c, i, a] = min(max(rest[pivot, a] / np.sqrt(largest), -most), most)
            for a, b in np.ndindex(width, width):
                rest[a, b] -= roots[c, i, a] * roots[c, i, b]
    return roots


@lru_cache(maxsize=32)
def _patterns(width: int, draw: int) -> tuple[Floats, Floats]:
    """Sets of points (ROTATIONS, 2d, d) with mean 0 and covariance I under the weights (2d,)."""
    # Weights of 1 / radius² keep the covariance, and turn χ² with d + 2 degrees into χ² with d.
    squares = gammaincinv(width / 2 + 1, (np.arange(width) + 0.5) / width)
    squares *= (1 / squares).sum()
    axes = np.linalg.qr(np.random.default_rng(draw).normal(size=(ROTATIONS, width, width)))[0]
    steps = axes * np.sqrt(squares)[:, None]
    return np.concatenate([steps, -steps], axis=1), np.tile(0.5 / squares, 2)
