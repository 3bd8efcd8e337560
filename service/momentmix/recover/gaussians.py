"""From a sketch of samples to a mixture of Gaussians: Prony, EM on cells, then moment matching."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from momentmix.arrays import Floats
from momentmix.limits import MAX_COMPONENTS
from momentmix.recover.choose import Trial, choose_k
from momentmix.recover.cloud import Cloud
from momentmix.recover.diagnostics import blurred_pairs, misfit
from momentmix.recover.em import EM, constrain
from momentmix.recover.information import Information
from momentmix.recover.model import CovarianceType, Model
from momentmix.recover.moment_matching import match_moments
from momentmix.recover.paper import prony_model
from momentmix.recover.search import search, splits
from momentmix.sketch.frame import in_scaled_units
from momentmix.sketch.samples import SampleSketch

LEAST_FLOOR = 1e-9  # Keeps covariances invertible in float64 when the variance floor asked for is 0.
MIN_GAIN = 0.008  # Nats a row. Two equal components 2 standard deviations apart gain a little more.
MIN_SHARE_OF_GAIN = 0.02  # Of all that the components so far have gained over one Gaussian.
TOLERANCE = 0.002  # Nats over all rows: far less than the half that one standard error is worth.
TIGHTEST = 1e-9  # Nats a row; the cells' own error is larger.
ROUGH = (1e-4, 45)  # The tolerance a row, and the most steps, for a candidate k.


@dataclass(frozen=True)
class Gaussians:
    """A recovered mixture, over the columns less `centre` and divided by `scale`. Heaviest first."""

    model: Model
    centre: Floats
    scale: Floats
    floor: float
    estimator: str
    log_likelihood: float
    misfit: float
    weight_errors: Floats | None = None
    mean_errors: Floats | None = None
    moment_residual: float | None = None
    blurred: tuple[tuple[int, int], ...] = ()
    """Pairs of components that the rows cannot tell apart."""
    trials: tuple[Trial[Floats], ...] = ()


class Recovery:
    """The work that the candidates for k share."""

    def __init__(self, sketch: SampleSketch, covariance: CovarianceType, floor: float, k: int | None) -> None:
        self.sketch, self.k, self.floor = sketch, k, max(floor, LEAST_FLOOR)
        self.known = sketch.known if covariance == "known" else None
        self.moments = sketch.moments()
        self.cloud = cloud = Cloud.of(sketch.cells, self.moments.frame, self.known, k or 0)
        self.covariance = covariance
        self.em = EM.on(
            cloud.points.values,
            cloud.points.weights,
            "full" if covariance == "diag" and cloud.cells.wide else covariance,  # The axes mix the columns.
            np.full(cloud.axes.shape[1], self.floor),
            None if self.known is None else cloud.declared(self.known),
        )
        self.most_spikes = (sketch.degree + 1) // 2

    def prony(self) -> Gaussians:
        def fit(k: int, _: object) -> Trial[Floats]:
            model = self._floored(self.cloud.project(self._prony(k)))
            return self._trial(self.em.statistics(model), float(self.em.expect(model)[1]))

        k, trials = (
            (self.k, [])
            if self.k
            else _k_of(choose_k(fit, self.cloud.count, self._most(self.most_spikes), _gain))
        )
        model = self._floored(_heaviest_first(self._prony(k)))
        return self._result(model, self.cloud.project(model), "prony", trials)

    def refined(self) -> Gaussians:
        trials: list[Trial[Floats]] = []
        if self.k:
            start = self._search(self.k, [])
        else:
            best, trials = choose_k(self._candidate, self.cloud.count, self._most(MAX_COMPONENTS), _gain)
            start = best.model
        tolerance = max(TOLERANCE / max(self.cloud.count, 1e3), TIGHTEST)
        model = _heaviest_first(self.em.model(self.em.converge(start, tolerance)[0]))
        information = Information.of(self.em, model, self.em.expect(model)[0])
        matched, residual = match_moments(self.cloud, self.moments, information, self.em)
        estimator = "moment matching" if matched else "EM on cells"
        order = np.argsort(-(matched or model).weights, kind="stable")
        model = _heaviest_first(matched or model)

        count, sampling = self.cloud.count, information.mean_covariances(self.cloud.count)[order]
        whole, variances = model, sampling.diagonal(axis1=1, axis2=2)
        if self.cloud.cells.wide:
            whole, variances = self._lifted(model, sampling)
        weight_errors = information.weight_errors(count)[order]
        return replace(
            self._result(whole, model, estimator, trials),
            weight_errors=weight_errors,
            mean_errors=np.sqrt(variances.clip(min=0)),
            moment_residual=residual,
            blurred=blurred_pairs(model, weight_errors, count),
        )

    def _most(self, limit: int) -> int:
        return int(np.clip(min(self.cloud.count / 2, len(self.cloud.points.weights)), 1, limit))

    def _prony(self, k: int) -> Model:
        return prony_model(self.moments, self.sketch.cells, self.known, k)

    def _floored(self, model: Model) -> Model:
        weights = model.weights.clip(min=1e-300)
        return Model(weights, model.means, model.covariances + self.floor * np.eye(model.means.shape[1]))

    @cached_property
    def _searching(self) -> tuple[EM, EM]:
        """EM on the points and on whole cells, with a floor that keeps a component off a few rows or one rounded value."""
        floor = np.maximum(self.em.floor, self.cloud.rounding() + min(1, 3 / self.cloud.count) ** 2 / 4)
        points = replace(self.em, floor=floor)
        return points, points.pooled(self.cloud.points.cells)

    def _search(self, k: int, starts: list[Floats]) -> Floats:
        points, cells = self._searching
        if 1 < k <= self.most_spikes:
            spikes = self.cloud.project(self._prony(k))
            # Every spike gets some weight and breadth, or EM could never move it.
            spikes = Model(
                spikes.weights + 0.02 / k, spikes.means, spikes.covariances + 0.01 * np.eye(points.width)
            )
            starts = [points.collect(points.expect(spikes)[0]), *starts]
        return search(points, cells, k, starts, self.cloud.count)

    def _candidate(self, k: int, before: Trial[Floats] | None) -> Trial[Floats]:
        points = self._searching[0]
        return self._trial(
            *points.converge(self._search(k, splits(points, before.model) if before else []), *ROUGH)
        )

    def _trial(self, statistics: Floats, objective: float) -> Trial[Floats]:
        k = len(statistics)
        return Trial(k, statistics, objective + self._offset, self.em.parameters(k))

    @cached_property
    def _offset(self) -> float:
        """What takes a log-density in the cloud's coordinates to the sender's units.

        The columns of a wide stream count, outside its subspace, as one Gaussian.
        """
        offset, axes = -float(np.log(self.cloud.scale).sum()), self.cloud.axes
        if self.cloud.cells.wide:
            total = self.sketch.cells.correlation + self.floor * np.eye(len(axes))
            outside = np.linalg.slogdet(total)[1] - np.linalg.slogdet(axes.T @ total @ axes)[1]
            offset -= (outside + (len(axes) - axes.shape[1]) * np.log(2 * np.pi * np.e)) / 2
        return offset

    def _lifted(self, model: Model, sampling: Floats) -> tuple[Model, Floats]:
        """A wide stream's model over all columns, and its means' sampling variances.

        In the subspace it is `model`. Outside, it follows from each component's share of the cells.
        """
        lifted, regression = self.cloud.lift(self.em.expect(model)[0])
        inside, width = self.cloud.project(lifted), len(self.cloud.axes)
        means = lifted.means + (model.means - inside.means) @ regression
        known = None if self.known is None else in_scaled_units(self.known, self.cloud.scale)
        covariances = constrain(
            model.weights, lifted.covariances, self.covariance, known, np.full(width, self.floor)
        )
        rows = (self.cloud.count * model.weights).clip(min=1)[:, None]
        blurring = ((sampling - inside.covariances / rows[..., None]) @ regression * regression).sum(axis=1)
        return Model(model.weights, means, covariances), covariances.diagonal(
            axis1=1, axis2=2
        ) / rows + blurring

    def _result(self, whole: Model, model: Model, estimator: str, trials: list[Trial[Floats]]) -> Gaussians:
        shares, objective = self.em.expect(model)
        # The objective is for rows with the floor's noise added; the rows themselves score this much more.
        noise = (
            shares
            @ self.em.weights
            @ np.linalg.inv(model.covariances).diagonal(axis1=1, axis2=2)
            @ self.em.floor
        )
        log_likelihood = float(objective + noise / 2) + self._offset
        cloud, poor = self.cloud, misfit(self.em, model, shares, self.cloud.count)
        return Gaussians(
            whole,
            cloud.centre,
            cloud.scale,
            self.floor,
            estimator,
            log_likelihood,
            poor,
            trials=tuple(trials),
        )


def _gain(best: Trial[Floats]) -> float:
    return MIN_GAIN


def _k_of(choice: tuple[Trial[Floats], list[Trial[Floats]]]) -> tuple[int, list[Trial[Floats]]]:
    return choice[0].k, choice[1]


def _heaviest_first(model: Model) -> Model:
    order = np.argsort(-model.weights, kind="stable")
    return Model(*(part[order] for part in model))
