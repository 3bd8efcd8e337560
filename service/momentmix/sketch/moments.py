"""Projected moments: every 1-d and 2-d moment of the rows on the axes of a frame.

Sums are kept about the rows' own centre and are shifted exactly when two are merged.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import comb

from momentmix.arrays import Bools, Floats
from momentmix.sketch import blob
from momentmix.sketch.frame import Frame

BLOCK = 512  # Rows a time, so that their powers stay in the CPU's cache.


@dataclass(frozen=True)
class ProjectedMoments:
    """Weighted sums of powers of u = directions · (x − centre)."""

    frame: Frame
    centre: Floats
    """(d,)."""
    lines: Floats
    """(a, 2·degree + 1): Σ w uₐⁱ. The doubled degree gives the noise of the moments."""
    planes: Floats
    """(a, a, degree + 1, degree + 1): Σ w uₐⁱ u_bʲ for i + j ≤ degree, and 0 elsewhere."""
    covered: float
    """The weight that came from rows. Any more was carried over from another frame, by way of cells."""

    @classmethod
    def of(cls, frame: Frame, centre: Floats, coordinates: Floats, weights: Floats, degree: int) -> Self:
        """The moments of rows whose u are the columns of `coordinates` (a, n)."""
        axes = len(coordinates)
        lines, planes = np.zeros((2 * degree + 1, axes)), np.zeros((degree + 1, axes, degree + 1, axes))
        buffer, unweighted = np.ones((degree + 1, axes, BLOCK)), bool((weights == 1).all())
        for start in range(0, len(weights), BLOCK):
            block = coordinates[:, start : start + BLOCK]
            powers = buffer[..., : block.shape[1]]
            for i in range(degree):
                np.multiply(powers[i], block, out=powers[i + 1])
            weighted = powers if unweighted else powers * weights[start : start + BLOCK]
            lines[: degree + 1] += powers @ weights[start : start + BLOCK]
            lines[degree + 1 :] += np.vecdot(powers[1:], weighted[-1])
            for i in range(1, degree // 2 + 1):  # Only i ≤ j ≤ degree − i: a quarter of the Gram matrix.
                higher = powers[i : degree - i + 1].reshape(-1, block.shape[1])
                planes[i : degree - i + 1, :, i] += (higher @ weighted[i].T).reshape(-1, axes, axes)
        planes[:, :, 0] = lines[: degree + 1, :, None]
        table = planes.transpose(1, 3, 0, 2)
        table = np.where(np.tri(degree + 1, dtype=bool), table, table.transpose(1, 0, 3, 2))
        return cls(frame, centre, lines.T, table, float(weights.sum()))

    @property
    def degree(self) -> int:
        return int(self.planes.shape[-1]) - 1

    @property
    def weight(self) -> float:
        return float(self.lines[0, 0])

    def about(self, centre: Floats) -> Self:
        """The same rows' sums about another centre: (u + s)ⁱ = Σ C(i, j) sⁱ⁻ʲ uʲ."""
        i, j = np.indices((self.lines.shape[1],) * 2)
        shifts = (self.frame.directions @ (self.centre - centre))[:, None] ** j[0]
        pascal = comb(i, j) * shifts[:, (i - j).clip(min=0)]
        short = pascal[:, : self.degree + 1, : self.degree + 1]
        planes = short[:, None] @ self.planes @ short.swapaxes(1, 2) * within(self.degree)
        return replace(self, centre=centre, lines=(pascal @ self.lines[..., None])[..., 0], planes=planes)

    def merge(self, other: Self) -> Self:
        """Both must have the same frame."""
        if not (self.weight and other.weight):
            return self if self.weight else other
        centre = self.centre + (other.centre - self.centre) * (other.weight / (self.weight + other.weight))
        a, b = self.about(centre), other.about(centre)
        return replace(a, lines=a.lines + b.lines, planes=a.planes + b.planes, covered=a.covered + b.covered)

    def to_state(self) -> blob.State:
        """Planes are stored for a ≤ b, each as its entries with i + j ≤ degree."""
        return {
            "frame": self.frame.to_state(),
            "centre": self.centre,
            "lines": self.lines,
            "planes": self.planes[np.triu_indices(len(self.lines))][:, within(self.degree)],
            "covered": self.covered,
        }

    @classmethod
    def from_state(cls, state: blob.State, width: int, degree: int) -> Self:
        frame = Frame.from_state(blob.branch(state, "frame"), width)
        axes, kept = len(frame.directions), within(degree)
        first, second = np.triu_indices(axes)
        tables = np.zeros((len(first), degree + 1, degree + 1))
        tables[:, kept] = blob.array(state, "planes", len(first), kept.sum(), low=-1e200, high=1e200)
        planes = np.empty((axes, axes, degree + 1, degree + 1))
        planes[second, first], planes[first, second] = tables.swapaxes(1, 2), tables
        lines = blob.array(state, "lines", axes, 2 * degree + 1, low=-1e200, high=1e200)
        weight = lines[0, 0]
        totals = np.append(lines[:, 0], planes[..., 0, 0])
        blob.require(0 <= weight <= 1e30 and np.allclose(totals, weight, atol=0), "its moments disagree")
        centre = blob.array(state, "centre", width, low=-1e101, high=1e101)
        return cls(frame, centre, lines, planes, blob.number(state, "covered", 0, 1.001 * weight))


def within(degree: int) -> Bools:
    """Where i + j ≤ degree."""
    return np.tri(degree + 1, dtype=bool)[::-1]
