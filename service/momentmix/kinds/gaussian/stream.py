"""What a Gaussian stream keeps, for all time and for each time bucket alike."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from typing import NamedTuple, Self

import numpy as np

from momentmix import blob
from momentmix.errors import Incompatible, NotEnoughData
from momentmix.kinds.gaussian import refresh
from momentmix.kinds.gaussian.filling import filled
from momentmix.kinds.gaussian.fit.parameters import Params
from momentmix.kinds.gaussian.settings import GaussianSettings
from momentmix.kinds.gaussian.sketch.angles import Angles
from momentmix.kinds.gaussian.sketch.cells import LEAST_WEIGHT
from momentmix.kinds.gaussian.sketch.gaps import Gaps
from momentmix.kinds.gaussian.sketch.partition import WIDE
from momentmix.kinds.gaussian.sketch.running import Running
from momentmix.kinds.gaussian.sketch.samples import RowBuffer, SampleSketch
from momentmix.kinds.protocol import Columns
from momentmix.numerics import Bools, Floats
from momentmix.schema.report import MomentsReport, Plane
from momentmix.tables.rows import Rows

CHUNK_VALUES = 1_000_000  # An update takes this many values at a time, which bounds its memory.
LEAST_CHUNK = 8192  # Rows. A young stream's chunks start here and grow, since earlier rows guide the cells.
GROWTH = 2
PIECE_ROWS = 250_000  # A far longer batch is taken in pieces, so that the guide improves along the way.


class Complete(NamedTuple):
    """A batch as it is sketched: with its angles wrapped, and draws in its gaps."""

    rows: Floats
    weights: Floats
    absent: Bools | None


@dataclass(frozen=True)
class GaussianSketch:
    columns: tuple[str, ...]
    samples: SampleSketch
    angles: Angles
    gaps: Gaps
    running: Running | None = None
    """None in a bucket, and in a stream that still holds its rows."""

    @classmethod
    def empty(cls, settings: GaussianSettings, columns: Columns) -> Self:
        """With no columns fixed yet, a sketch that can only be described and replaced."""
        columns = columns or settings.columns or ()
        samples = SampleSketch.empty(len(columns), settings.degree, settings.covariance_matrix(len(columns)))
        return cls(columns, samples, Angles.named(settings.angles, columns), Gaps.none(len(columns), 0))

    @property
    def count(self) -> float:
        return self.samples.count

    @property
    def additive(self) -> bool:
        return self.samples.frame is not None

    def reduce(self, batch: Rows) -> Self:
        part, complete = self._completed(batch)
        running = self.running and self.running.of_rows(*complete)
        return replace(part, samples=self.samples.reduce(complete.rows, complete.weights), running=running)

    def slice(self, batch: Rows) -> Self:
        part, complete = self._completed(batch)
        return replace(part, samples=self.samples.slice(complete.rows, complete.weights))

    def thinned(self, cells: int) -> Self:
        return replace(self, samples=self.samples.thinned(cells), running=None)

    def filed(self) -> Self:
        return replace(self, running=None)

    def update(self, batch: Rows) -> Self:
        if len(batch) > 2 * PIECE_ROWS:
            pieces = np.array_split(np.arange(len(batch)), len(batch) // PIECE_ROWS + 1)
            return reduce(type(self).update, map(batch.take, pieces), self)
        part, complete = self._completed(batch)
        if self.gaps.outdated_by(part.gaps).any():
            return self.absorb(replace(part, samples=_grown(self._no_samples, *complete[:2])), None)
        samples = _grown(self.samples, complete.rows, complete.weights)
        after = replace(part, samples=samples, gaps=self.gaps.then(part.gaps))
        if (recut := after._recut()) is not after:
            return recut._refreshed()
        after = replace(after, running=self.running and self._with_rows(complete, self.running))
        return self._renewed(after, complete) if refresh.is_due(samples, after.running) else after

    def absorb(self, other: Self, rows: Rows | None) -> Self:
        """A merge into a stream's own sketch, which may renew its running mixture. `rows` are those that this
        sketch reduced to the other, which can then be summed under the new guide."""
        if other.running and other.running.fitted > other.count:  # Its guide speaks only for its own rows.
            other = replace(other, running=replace(other.running, fitted=other.count))
        merged = self.merge(other)
        unchanged = (
            np.array_equal(merged.angles.cuts, self.angles.cuts)
            and not self.gaps.outdated_by(other.gaps).any()
        )
        if rows is not None and unchanged and refresh.is_due(merged.samples, merged.running):
            return self._renewed(merged, self._completed(rows)[1])
        return merged._refreshed()

    def merge(self, other: Self) -> Self:
        if len(other.columns) != len(self.columns) or other.samples.degree != self.samples.degree:
            raise Incompatible(
                f"The sketch has other columns or another max_components. Build it with "
                f"columns={list(self.columns)} and max_components={(self.samples.degree + 1) // 2}."
            )
        if not np.array_equal(self.angles.columns, other.angles.columns):
            raise Incompatible(f"The sketch has other angles. Build it with angles={self.angle_names}.")
        angles = (self if self.count >= other.count else other).angles
        first, second = self._cut_at(angles), other._cut_at(angles)
        first, second = first._redrawn(second), second._redrawn(first)
        guides = filter(None, (first.running, second.running))
        running = max(guides, key=lambda guide: guide.fitted, default=None)
        return replace(
            first,
            samples=first.samples.merge(second.samples),
            gaps=first.gaps.then(second.gaps),
            running=running and first._under(running).then(second._under(running)),
        )._recut()

    @property
    def angle_names(self) -> list[str]:
        return [self.columns[at] for at in self.angles.columns]

    def _completed(self, batch: Rows) -> tuple[Self, Complete]:
        """The batch, and its sketch but for the samples."""
        rows, weights = batch.values, batch.weights
        if not (counted := weights >= LEAST_WEIGHT).all():
            rows, weights = rows[counted], weights[counted]
        angles = self.angles if self.count else self.angles.suited_to_rows(rows, weights)
        rows, gaps, absent = angles.wrap(rows), Gaps.none(rows.shape[1], weights.sum()), None
        if np.isnan(rows.min(initial=0)):
            gaps = Gaps.of(absent := np.isnan(rows), weights)
            if (late := self.gaps.outdated_by(gaps)).any():  # Only the batch can speak for those columns.
                rows = filled(
                    np.where(late, rows, self._filled(np.where(late, np.nan, rows), weights)), weights
                )
            else:
                rows = self._filled(rows, weights)
        gaps = replace(gaps, support=np.maximum(gaps.support, self.gaps.support))
        return replace(self, angles=angles, gaps=gaps, running=None), Complete(rows, weights, absent)

    def _filled(self, rows: Floats, weights: Floats) -> Floats:
        return (
            filled(rows, weights, self.samples.cells, self._mixture) if self.count else filled(rows, weights)
        )

    @cached_property
    def _mixture(self) -> Params | None:
        return refresh.current_mixture(self.samples, self.running)

    def _under(self, new: Running) -> Running:
        """These rows' sums under another guide."""
        if self.running and self.running.adds_to(new):
            return new.without_rows().then(self.running)
        if isinstance(held := self.samples.sums, RowBuffer):
            return new.without_rows().of_rows(held.rows, held.weights).with_gaps(self.gaps)
        return new.of_cells(self.samples.cells, self.gaps, self.running)

    def _with_rows(self, later: Complete, new: Running) -> Running:
        earlier = self._under(new)
        return earlier.then(earlier.of_rows(*later))

    def _renewed(self, after: Self, later: Complete) -> Self:
        """The sketch `after` these rows and some later ones, with a new guide."""
        under, again = partial(self._with_rows, later), after.count > 2 * self.count
        return replace(after, running=refresh.renewed(after.samples, after.running, after.gaps, under, again))

    def _refreshed(self) -> Self:
        if not refresh.is_due(self.samples, self.running):
            return self
        return replace(self, running=refresh.renewed(self.samples, self.running, self.gaps, self._under))

    def _redrawn(self, other: Self) -> Self:
        """With new draws in the columns that had next to no values until the other rows brought some."""
        if not (late := self.gaps.outdated_by(other.gaps)).any():
            return self
        redrawn = self._rewritten(
            lambda rows, weights: other._filled(np.where(late, np.nan, rows), weights), finely=True
        )
        support = np.where(late, other.gaps.present, self.gaps.support)
        return replace(redrawn, gaps=replace(self.gaps, support=support))

    def _recut(self) -> Self:
        cells = self.samples.cells
        return self._cut_at(self.angles.suited_to(cells.mass, cells.means, cells.variances))

    def _cut_at(self, angles: Angles) -> Self:
        if np.array_equal(angles.cuts, self.angles.cuts):
            return self
        return replace(self._rewritten(lambda rows, _: angles.wrap(rows)), angles=angles)

    def _rewritten(self, change: Callable[[Floats, Floats], Floats], finely: bool = False) -> Self:
        """With a change to the rows, given their weights. Where the rows are gone, it is made to the cells'
        means or, `finely`, to their points."""
        samples, cells = self.samples, self.samples.cells
        if self.count and isinstance(held := samples.sums, RowBuffer):
            samples = _grown(self._no_samples, change(held.rows, held.weights), held.weights)
        elif samples.frame and self.count and len(self.columns) <= WIDE and finely:
            centre, scale = cells.inliers.centre, cells.inliers.scale
            points, weights, _ = cells.kept.points(centre, scale, np.eye(len(scale)))
            glitches = cells.select(cells.inliers.glitch)
            rows, weights = (
                np.vstack([centre + points * scale, glitches.means]),
                np.append(weights, glitches.mass),
            )
            samples = _grown(self._no_samples, change(rows, weights), weights)
            samples = samples.moved(samples.cells.means)
        elif self.count:
            samples = samples.moved(change(cells.means, cells.mass))
        return replace(self, samples=samples, running=None)

    @property
    def _no_samples(self) -> SampleSketch:
        return SampleSketch.empty(len(self.columns), self.samples.degree, self.samples.known)

    def require_rows(self) -> None:
        if not self.count:
            raise NotEnoughData("There are no rows yet. Send some first.")

    def moments(self) -> MomentsReport:
        self.require_rows()
        moments = self.samples.moments()
        directions, degree = moments.frame.directions, moments.degree
        return MomentsReport(
            kind="gaussian",
            count=self.count,
            covered=moments.covered,
            degree=degree,
            columns=list(self.columns),
            directions=directions.tolist(),
            offsets=(directions @ moments.centre).tolist(),
            moments=(moments.lines[:, : degree + 1] / moments.weight).tolist(),
            noise=moments.standard_errors(np.zeros(len(directions)), degree).tolist(),
            planes=Plane.all_of(moments.planes / moments.weight),
        )

    def to_state(self) -> blob.State:
        """Version 1 has only the samples. The rest is left out here too where it says nothing."""
        state = self.samples.to_state()
        if len(self.angles.columns):
            state["angles"] = self.angles.to_state()
        if self.gaps.absent.any():
            state["gaps"] = self.gaps.to_state()
        return state | ({"running": self.running.to_state()} if self.running else {})

    @classmethod
    def from_state(cls, state: blob.State, settings: GaussianSettings, columns: Columns) -> Self:
        empty = cls.empty(settings, columns)
        width = len(empty.columns)
        blob.require(not width or settings.width in (None, width), "its columns do not fit its settings")
        samples = SampleSketch.from_state(state, width, settings.degree, empty.samples.known)
        blob.require(bool(width) or not samples.count, "it has rows but no columns")
        angles, gaps, running = Angles.named((), ()), Gaps.none(width, samples.count), None
        if "angles" in state:
            angles = Angles.from_state(blob.branch(state, "angles"), width)
        if "gaps" in state:
            gaps = Gaps.from_state(blob.branch(state, "gaps"), width, samples.count)
        if "running" in state:
            running = Running.from_state(blob.branch(state, "running"), width, samples.count)
        return cls(empty.columns, samples, replace(angles, unknown=empty.angles.unknown), gaps, running)


def _grown(samples: SampleSketch, rows: Floats, weights: Floats) -> SampleSketch:
    most, start = max(CHUNK_VALUES // rows.shape[1], LEAST_CHUNK), 0
    while start < len(rows):
        part = slice(start, start + int(np.clip(GROWTH * samples.count, LEAST_CHUNK, most)))
        samples, start = samples.merge(samples.reduce(rows[part], weights[part])), part.stop
    return samples
