"""The running mixture: a guide, and the sums of all of a stream's rows under it.

Sums under one guide add exactly. When the guide changes, they are carried over by way of the cells.
"""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np

from momentmix import blob
from momentmix.kinds.gaussian.sketch.calibration import bias_left, calibrated
from momentmix.kinds.gaussian.sketch.cells import SampleCells
from momentmix.kinds.gaussian.sketch.gaps import Gaps
from momentmix.kinds.gaussian.sketch.guide import Guide
from momentmix.kinds.gaussian.sketch.partition import WIDE
from momentmix.kinds.gaussian.sketch.runs import Runs, features_of
from momentmix.kinds.gaussian.sketch.samples import SampleSketch
from momentmix.limits import MAX_COMPONENTS
from momentmix.numerics import TINY, Bools, Floats

BLOCK = 4096  # Rows whose shares are held at a time.
BEYOND_CHANCE = 4.0  # Standard deviations of the drift that a steady stream shows by chance,
LEAST_DRIFT = 1e-4  # and nats a row that never count as drift.


@dataclass(frozen=True)
class Choice:
    """What the latest search for k found."""

    mixture: Guide
    log_likelihoods: Floats
    """Of the candidates, from k = 1."""
    count: float
    """The weight of the rows at that time."""
    rejected: bool
    """Whether their moments rejected the mixture."""

    def to_state(self) -> blob.State:
        return {
            "mixture": self.mixture.to_state(),
            "log_likelihoods": self.log_likelihoods,
            "count": self.count,
            "rejected": self.rejected,
        }

    @classmethod
    def from_state(cls, state: blob.State, width: int) -> Self:
        mixture = Guide.from_state(blob.branch(state, "mixture"), width)
        scores = blob.array(state, "log_likelihoods", None, low=-1e250, high=1e250)
        blob.require(
            len(mixture) <= len(scores) <= MAX_COMPONENTS, "its candidates for k are too few or many"
        )
        return cls(mixture, scores, blob.number(state, "count", 0, 1e30), state.get("rejected") is True)


@dataclass(frozen=True)
class Running:
    guide: Guide
    axes: Floats | None
    """(r, d): the guide's coordinates in a wide stream. In any other they are the columns."""
    fitted: float
    """The weight of the rows when the guide was made."""
    choice: Choice | None
    """None while the guide is only a rough division of the rows."""
    sums: Floats
    """(k, 1 + r, 1 + r), as from `Guide.sums`."""
    anchor: Floats
    """The sums when the guide was made."""
    runs: Runs
    absent: Floats
    """(k, d): the weight of the gaps in each component's rows."""
    inexact: float = 0.0
    """The weight of the rows whose part in the sums has the cells' bias."""

    @classmethod
    def empty(cls, guide: Guide, samples: SampleSketch, choice: Choice | None = None) -> Self:
        """With a guide for this sketch, and no sums yet."""
        (k, rank), width = guide.means.shape, samples.cells.means.shape[1]
        sums, runs = np.zeros((k, 1 + rank, 1 + rank)), Runs.none(k * (1 + rank))
        return cls(guide, axes_of(samples), samples.count, choice, sums, sums, runs, np.zeros((k, width)))

    def coordinates(self, rows: Floats) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):  # The guide reaches no such row.
            return rows if self.axes is None else rows @ self.axes.T

    def is_on(self, axes: Floats | None) -> bool:
        return axes is self.axes if axes is None or self.axes is None else np.array_equal(axes, self.axes)

    def adds_to(self, other: Self) -> bool:
        return self.is_on(other.axes) and self.guide.same_as(other.guide)

    def without_rows(self) -> Self:
        runs = Runs.none(self.runs.sums.shape[1])
        return replace(self, sums=0 * self.sums, runs=runs, absent=0 * self.absent, inexact=0.0)

    def with_gaps(self, gaps: Gaps) -> Self:
        """With gaps that were not counted by component shared out evenly."""
        return replace(self, absent=np.outer(self.sums[:, 0, 0], gaps.shares))

    def of_rows(self, rows: Floats, weights: Floats, absent: Bools | None = None) -> Self:
        """The sums of these rows alone, which follow this one's."""
        if not len(rows):
            return self.without_rows()
        places, bounds = self.coordinates(rows), self.runs.bounds(weights)
        sums = [self.guide.sums(places[start:stop], weights[start:stop]) for start, stop in pairwise(bounds)]
        gaps = np.zeros_like(self.absent)
        if absent is not None:
            for part in (slice(start, start + BLOCK) for start in range(0, len(rows), BLOCK)):
                gaps += self.guide.place(places[part])[0] * weights[part] @ absent[part]
        runs = Runs(np.add.reduceat(weights, bounds[:-1]), np.array([part[:, 0].ravel() for part in sums]))
        return replace(self, sums=np.sum(sums, axis=0), runs=runs, absent=gaps, inexact=0.0)

    def of_cells(self, cells: SampleCells, gaps: Gaps, earlier: Self | None) -> Self:
        """The sums of these cells' rows alone, with the help of those under an `earlier` guide."""
        if not len(cells.mass):
            return self.without_rows()
        points, weights = self.points(cells)
        if not (earlier and earlier.is_on(self.axes)):
            sums = self.guide.sums(points, weights)
            return replace(self.without_rows(), sums=sums, inexact=float(weights.sum())).with_gaps(gaps)
        shares, places = self.guide.place(points)
        before = earlier.guide.place(points)
        exact = calibrated(weights, *before, earlier.sums) if earlier.choice else None
        return replace(
            self,
            sums=self.guide.sums(points, weights if exact is None else exact),
            runs=earlier.runs.predict(features_of(*before), features_of(shares, places), weights)[0],
            absent=shares * weights @ earlier.gap_shares(before[0], gaps),
            inexact=weights.sum() * (1 if exact is None else earlier.bias_left(weights, before[0], shares)),
        )

    def bias_left(self, weights: Floats, shares: Floats, resp: Floats) -> float:
        """The share of the cells' bias that these sums leave in a mixture. Points of these weights have
        `shares` in the guide, and the responsibilities `resp` in that mixture."""
        return min(float(np.hypot(self.inexact / weights.sum(), bias_left(weights, shares, resp))), 1)

    def points(self, cells: SampleCells) -> tuple[Floats, Floats]:
        """Points for the cells that are not glitches, in the guide's coordinates; and their weights."""
        centre, scale = cells.inliers.centre, cells.inliers.scale
        axes = np.eye(len(scale)) if self.axes is None else (self.axes * scale).T
        values, weights, _ = cells.kept.points(centre, scale, axes)
        return self.coordinates(centre) + (values * scale if self.axes is None else values), weights

    def gap_shares(self, shares: Floats, gaps: Gaps) -> Floats:
        """(n, d): how often each column is absent about points with these shares (k, n) in the guide."""
        mass, unreached = self.sums[:, :1, 0], (gaps.absent + gaps.present - self.sums[:, 0, 0].sum())
        beyond = (gaps.absent - self.absent.sum(axis=0)).clip(0, unreached.clip(min=0)) / unreached.clip(
            min=TINY
        )
        within = np.minimum(self.absent, mass) / mass.clip(min=TINY)
        return np.asarray(shares.T @ within + np.outer(1 - shares.sum(axis=0), beyond)).clip(0, 1)

    def then(self, later: Self) -> Self:
        """Both must have the same guide."""
        return replace(
            self,
            sums=self.sums + later.sums,
            runs=self.runs.then(later.runs),
            absent=self.absent + later.absent,
            inexact=self.inexact + later.inexact,
        )

    @property
    def drifted(self) -> bool:
        """Whether the components' rows have changed in mean or covariance since the guide was made."""
        now, then = (sums / sums[:, :1, :1].clip(min=TINY) for sums in (self.sums, self.anchor))
        mass, count = self.sums[:, 0, 0], max(self.sums[:, 0, 0].sum(), 1)
        # About the Kullback-Leibler divergence.
        drift = mass @ np.square((now - then).clip(-1e9, 1e9)).sum(axis=(1, 2)) / 4 / count
        growth = (mass / self.anchor[:, 0, 0].clip(min=1) - 1).clip(0, 3)
        each = (now.shape[1] * (now.shape[1] + 1)) // 2 - 1
        chance = each * growth.sum() + BEYOND_CHANCE * np.sqrt(2 * each * growth @ growth)
        return bool(drift > LEAST_DRIFT + chance / (2 * count))

    def to_state(self) -> blob.State:
        state = {
            "guide": self.guide.to_state(),
            "fitted": self.fitted,
            "sums": self.sums,
            "anchor": self.anchor,
            "runs": self.runs.to_state(),
            "absent": self.absent,
            "inexact": self.inexact,
        }
        optional = {"axes": self.axes, "choice": self.choice and self.choice.to_state()}
        return state | {name: value for name, value in optional.items() if value is not None}

    @classmethod
    def from_state(cls, state: blob.State, width: int, count: float) -> Self:
        axes = blob.array(state, "axes", None, width, low=-1e160, high=1e160) if width > WIDE else None
        rank = width if axes is None else len(axes)
        blob.require(0 < rank <= WIDE, "its running mixture has too many axes")
        guide = Guide.from_state(blob.branch(state, "guide"), rank)
        sums, anchor = (
            blob.array(state, name, len(guide), 1 + rank, 1 + rank, low=-1e40, high=1e40)
            for name in ("sums", "anchor")
        )
        for part in sums, anchor:
            bounded = np.abs(part) <= 1.001 * guide.reach**2 * part[:, :1, :1] + 1e-200
            blob.require(bounded.all(), "its running sums are too large")
        blob.require(sums[:, 0, 0].sum() <= 1.001 * count, "its running sums disagree with its cells")
        return cls(
            guide,
            axes,
            blob.number(state, "fitted", 0, 1e30),
            Choice.from_state(blob.branch(state, "choice"), rank) if "choice" in state else None,
            sums,
            anchor,
            Runs.from_state(blob.branch(state, "runs"), len(guide) * (1 + rank)),
            blob.array(state, "absent", len(guide), width, low=0, high=1e33),
            blob.number(state, "inexact", 0, 1e33) if "inexact" in state else 0.0,
        )


def axes_of(samples: SampleSketch) -> Floats | None:
    """The coordinates for a guide: in a wide stream, the leading axes of its frame."""
    if samples.cells.means.shape[1] <= WIDE:
        return None
    frame = samples.frame or samples.moments().frame
    return frame.directions[: frame.leading]
