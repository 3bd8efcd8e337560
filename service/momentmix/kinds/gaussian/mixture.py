"""A recovered mixture of Gaussians, in the sender's units."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.linalg import solve_triangular

from momentmix.errors import InvalidInput
from momentmix.kinds.gaussian.doubts import SLOW_STREAM, about_the_fit, about_the_rows
from momentmix.kinds.gaussian.fit import covariance_of, fit
from momentmix.kinds.gaussian.fit.errors import is_slow
from momentmix.kinds.gaussian.fit.parameters import Params, free_parameters
from momentmix.kinds.gaussian.fit.problem import Fit
from momentmix.kinds.gaussian.monitor import GaussianMonitor
from momentmix.kinds.gaussian.regimes import find_regimes
from momentmix.kinds.gaussian.report import GaussianComponent, GaussianFit, GaussianReport
from momentmix.kinds.gaussian.sketch.conditional import marginals
from momentmix.kinds.gaussian.sketch.guide import REACH
from momentmix.kinds.gaussian.stream import GaussianSketch
from momentmix.kinds.protocol import Words
from momentmix.numerics import Floats, Ints
from momentmix.schema.regimes import Regimes
from momentmix.schema.report import candidates
from momentmix.schema.settings import Method, Query
from momentmix.tables.rows import Rows

FARTHEST = 1e100  # In standard deviations, so that squared distances stay finite.
SURPRISE = 0.002  # Squared distance, a column and fitted row, that new rows may add without a new fit.


@dataclass(frozen=True)
class FittedGaussians:
    found: Fit
    method: Method
    sketch: GaussianSketch
    """That which it was recovered from."""
    warnings: tuple[str, ...] = ()
    """Those that only the whole stream can give."""

    @property
    def columns(self) -> tuple[str, ...]:
        return self.sketch.columns

    @property
    def centre(self) -> Floats:
        return self.sketch.samples.cells.inliers.centre

    @property
    def scale(self) -> Floats:
        return self.sketch.samples.cells.inliers.scale

    @property
    def weights(self) -> Floats:
        return self.found.model.weights

    @property
    def means(self) -> Floats:
        return self.sketch.angles.bearings(self.centre + self.found.model.means * self.scale)

    @cached_property
    def covariances(self) -> Floats:
        scaled = self.found.model.covariances
        return (scaled + scaled.swapaxes(1, 2)) / 2 * np.outer(self.scale, self.scale)

    @property
    def parameters(self) -> int:
        return free_parameters(len(self.weights), len(self.columns), self.found.covariance_type)

    def sample(self, labels: Ints, rng: np.random.Generator) -> Floats:
        rows = rng.normal(size=(len(labels), len(self.columns)))
        for j, root in enumerate(np.linalg.cholesky(self.found.model.covariances)):
            rows[labels == j] = self.means[j] + rows[labels == j] @ root.T * self.scale
        return self.sketch.angles.bearings(rows)

    @cached_property
    def _fitted(self) -> float:
        return float(self.sketch.samples.cells.kept.mass.sum())

    def report(self, ids: Sequence[int], words: Words = 20) -> GaussianReport:
        found, sketch, cells = self.found, self.sketch, self.sketch.samples.cells
        return GaussianReport(
            count=sketch.count,
            k=len(ids),
            method=self.method,
            estimator=found.estimator,
            candidates=candidates(found.trials, self._fitted),
            warnings=[*about_the_rows(sketch), *about_the_fit(found, sketch, ids), *self.warnings],
            columns=list(self.columns),
            covariance_type=self.found.covariance_type,
            covered=self.found.covered,
            set_aside=cells.mass[cells.inliers.glitch].sum(),
            gaps=sketch.gaps.shares.tolist(),
            fit=GaussianFit.model_validate(found, from_attributes=True),
            components=[self._component(j, id_) for j, id_ in enumerate(ids)],
        )

    def _component(self, j: int, id_: int) -> GaussianComponent:
        weight_errors, mean_errors = self.found.weight_errors, self.found.mean_errors
        return GaussianComponent(
            id=id_,
            weight=self.weights[j],
            weight_se=None if weight_errors is None else weight_errors[j],
            mean=self.means[j].tolist(),
            mean_se=None if mean_errors is None else (mean_errors[j] * self.scale).tolist(),
            covariance=self.covariances[j].tolist(),
        )

    @cached_property
    def _whitening(self) -> Floats:
        """(k, d, d), taking a scaled offset from each mean to standard normal."""
        roots = np.linalg.cholesky(self.found.model.covariances)
        return np.array([solve_triangular(root, np.eye(len(root)), lower=True) for root in roots])

    def _posterior(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """For scaled points: responsibilities (k, n), squared distances (k, n) and log-densities (n,), of the
        values that are present."""
        distances, log_dets = marginals(
            points.clip(-FARTHEST, FARTHEST), self.found.model.means, self._whitening
        )
        joint = np.log(self.weights)[:, None] - (distances + log_dets) / 2
        joint -= ~np.isnan(points) @ np.log(self.scale * np.sqrt(2 * np.pi))
        resp = np.exp(joint - joint.max(axis=0))
        return resp / resp.sum(axis=0), distances, joint.max(axis=0) + np.log(resp.sum(axis=0))

    def predict(self, batch: Rows) -> tuple[Floats, Floats]:
        resp, _, densities = self._posterior(
            (self.sketch.angles.wrap(batch.values) - self.centre) / self.scale
        )
        return resp.T, densities

    def extended(self, sketch: GaussianSketch, batch: Rows) -> Self | None:
        """One step of incremental EM. None if the rows are a surprise. `may_extend` must allow it."""
        found, inliers = self.found, sketch.samples.cells.inliers
        points = (self.sketch.angles.wrap(batch.values) - self.centre) / self.scale
        resp, distances, densities = self._posterior(points)
        nearest, width = distances.min(axis=0), len(self.columns)
        if (
            not np.array_equal(sketch.angles.cuts, self.sketch.angles.cuts)
            or nearest.max() > (np.sqrt(width) + REACH) ** 2
            or batch.weights @ nearest > SURPRISE * self._fitted * width
        ):
            return None
        shares = batch.weights / self._fitted
        weights, means, covariances = found.model.with_points(points, resp * shares)
        ratio, shift = self.scale / inliers.scale, (self.centre - inliers.centre) / inliers.scale
        after = replace(
            found,
            model=Params(weights, shift + means * ratio, covariances * np.outer(ratio, ratio)),
            covered=sketch.samples.moments().covered,
            log_likelihood=(found.log_likelihood + densities @ shares) / (1 + shares.sum()),
            mean_errors=None if found.mean_errors is None else found.mean_errors * ratio,
        )
        return replace(self, found=after, sketch=sketch) if (np.diff(weights) <= 0).all() else None

    def explain(self, summary: GaussianSketch) -> tuple[Floats, float]:
        """The shortfall is the rows' excess squared distance from their components, per three standard
        deviations of a single row's."""
        if not summary.count:
            return self.weights, 0.0
        cells, (centre, scale) = summary.samples.cells, (self.centre, self.scale)
        own, cells = cells.inliers, cells.kept
        unit = np.maximum(scale, own.scale / FARTHEST**0.5)  # Keeps the squares of absurd rows finite.
        values, weights, rest = cells.scatter.quadrature(
            cells.mass, (self.sketch.angles.wrap(cells.means) - centre) / unit, unit
        )
        within = (self._whitening @ rest * self._whitening).sum(axis=(1, 2))
        resp, distances, _ = self._posterior(values)
        excess = (resp * (distances + within[:, None])).sum(axis=0) @ weights / weights.sum() - len(scale)
        spread = 3 * np.sqrt(2 * len(scale)) * (1 + 1 / np.sqrt(max(weights.sum(), 1)))
        return resp @ weights / weights.sum(), float(np.clip(excess / spread, 0, 1e6))

    def regimes(self, count: int | None) -> Regimes:
        model = Params(self.weights, self.means, self.covariances)
        return find_regimes(model, self.columns, self._fitted, count, self.sketch.angle_names)

    def monitor(self) -> GaussianMonitor:
        errors, model = self.found.mean_errors, self.found.model
        return GaussianMonitor.of(
            self.columns, self.sketch.angles, self.centre, self.scale, model, errors, self.regimes(None)
        )

    def signatures(self) -> list[Any]:
        """Each component's means and standard deviations."""
        deviations = np.sqrt(self.found.model.covariances.diagonal(axis1=1, axis2=2)) * self.scale
        return list(np.stack([self.means, deviations], axis=1).tolist())

    def distances(self, signatures: Sequence[Any]) -> Floats:
        """From the Bhattacharyya distance by columns, with a tenth of each one's spread as slack, or less
        where the rows crowd."""
        ours, theirs = np.array(self.signatures())[:, None], np.array(signatures)
        gaps = self.sketch.angles.shortest(ours[:, :, 0] - theirs[:, 0]) / self.scale
        slack = 0.1 * (detail.crowding if (detail := self.sketch.samples.cells.detail) else 1)
        a, b = (
            np.hypot(side / self.scale, slack).clip(max=FARTHEST) for side in (ours[:, :, 1], theirs[:, 1])
        )
        apart = gaps.clip(-FARTHEST, FARTHEST) ** 2 / (a**2 + b**2) / 4 + np.log((a / b + b / a) / 2) / 2
        total: Floats = apart.sum(axis=-1) / max(1, len(self.columns) / 32)
        return total / (total + 0.2)


def may_extend(sketch: GaussianSketch, query: Query, batch: Rows | None) -> bool:
    """Only complete rows can extend a mixture, and only a refined one with full covariances."""
    usual = query.method == "refined" and covariance_of(sketch.samples, query) == "full"
    return usual and not (batch and np.isnan(batch.values).any())


def recover(sketch: GaussianSketch, query: Query, period: GaussianSketch | None = None) -> FittedGaussians:
    whole, sketch = sketch, period.filed() if period else sketch
    sketch.require_rows()
    query.check(sketch.count, len(sketch.samples.cells.mass), (sketch.samples.degree + 1) // 2)
    if query.covariance == "known" and sketch.samples.known is None:
        raise InvalidInput(
            "covariance=known needs a stream created with a covariance. Use full, tied or diag."
        )
    found = fit(sketch.samples, query, sketch.gaps, sketch.running)
    slow = period and query.method == "refined" and found.dependence == 1 and is_slow(whole.running)
    return FittedGaussians(found, query.method, sketch, (SLOW_STREAM,) if slow else ())
