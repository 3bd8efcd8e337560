"""From a sketch of samples to a mixture of Gaussians: Prony, EM on cells, then moment matching."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import entr

from momentmix.arrays import Floats
from momentmix.limits import MAX_COMPONENTS
from momentmix.recover.choose import Trial, choose_k
from momentmix.recover.cloud import Cloud
from momentmix.recover.diagnostics import blurred_pairs, misfit
from momentmix.recover.em import EM, constrain, features_of
from momentmix.recover.information import Information
from momentmix.recover.lift import lift
from momentmix.recover.model import CovarianceType, Model, positive
from momentmix.recover.moment_matching import match_moments
from momentmix.recover.paper import prony_model
from momentmix.recover.search import Search
from momentmix.recover.starts import from_spikes, splits
from momentmix.sketch.frame import in_scaled_units
from momentmix.sketch.samples import SampleSketch

LEAST_FLOOR = 1e-9  # Keeps covariances invertible in float64 when the variance floor asked for is 0.
MIN_GAIN = 0.008  # Nats a row. Two equal components 2 standard deviations apart gain a little more.
RISING_GAIN = 0.001  # Times k²: the bar where components touch, since more of them mostly trace a shape.
NEARLY_GAUSSIAN = 0.01  # In `misfit`. Components that each hide two Gaussians stay well under it.
EXPLAINED = 0.1  # The share of the moments' excess residual that more components may leave.
DISTINCT = 0.01  # Components do not touch while a row's label has less entropy than this, in nats.
TOLERANCE = 0.002  # Nats over all rows: far less than the half that one standard error is worth.
CELL_ERROR = 1e-5  # Nats a row, times the coarseness squared: below this, EM only fits the cells' own error.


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
    rejected: bool = False
    """Whether that residual is beyond chance."""
    blurred: tuple[tuple[int, int], ...] = ()
    """Pairs of components that the rows cannot tell apart."""
    trials: tuple[Trial[Model], ...] = ()

    @property
    def excess(self) -> float:
        """How far the moments' residual is above what chance gives."""
        return np.inf if self.moment_residual is None else self.moment_residual - 1


class Recovery:
    """The work that the candidates for k share."""

    def __init__(self, sketch: SampleSketch, covariance: CovarianceType, floor: float, k: int | None) -> None:
        self.sketch, self.k, self.floor = sketch, k, max(floor, LEAST_FLOOR)
        self.known = sketch.known if covariance == "known" else None
        self.moments = sketch.moments()
        self.cloud = cloud = Cloud.of(sketch.cells, self.moments.frame, self.known, k or 0)
        self.covariance = covariance
        self.em = EM(
            features_of(cloud.points.values),
            cloud.points.weights / cloud.count,
            "full" if covariance == "diag" and cloud.cells.wide else covariance,  # The axes mix the columns.
            np.full(cloud.axes.shape[1], self.floor),
            None if self.known is None else cloud.declared(self.known),
        )
        self.most_spikes = (sketch.degree + 1) // 2

    def prony(self) -> Gaussians:
        def candidate(k: int, _: object) -> Trial[Model]:
            model = self._floored(self.cloud.project(self._prony(k)))
            return self._trial(model, self.em.expect(model)[1])

        k, trials = self.k, list[Trial[Model]]()
        if k is None:
            best, trials = self._choose(candidate, self.most_spikes, RISING_GAIN)
            k = best.k
        model = self._floored(_heaviest_first(self._prony(k)))
        return self._result(model, self.cloud.project(model), "prony", trials)

    def refined(self) -> Gaussians:
        search, found = Search(self.em, self.cloud), dict[int, Floats]()

        def starts(k: int) -> list[Floats]:
            stored = 1 < k <= self.most_spikes
            return [from_spikes(search.points, self.cloud.project(self._prony(k)))] if stored else []

        def candidate(k: int, before: Trial[Model] | None) -> Trial[Model]:
            if k not in found:
                given = starts(k) + (splits(search.points, found[k - 1]) if before else [])
                found[k] = search.rough(search.best(k, given, thorough=False))
            return self._trial(search.points.model(found[k]), search.score(found[k]))

        if self.k:
            return self._finished(search, search.best(self.k, starts(self.k)), [])
        best, trials = self._choose(candidate, MAX_COMPONENTS, RISING_GAIN)
        result = self._finished(search, found[best.k], trials)
        # Components that look Gaussian, and moments that still disagree: some may be two that touch.
        if result.rejected and result.misfit < NEARLY_GAUSSIAN:
            more, trials = self._choose(candidate, min(2 * best.k + 2, MAX_COMPONENTS), 0)
            other = self._finished(search, found[more.k], trials) if more.k > best.k else result
            if other.excess < EXPLAINED * result.excess:
                return other
        return result

    def _finished(self, search: Search, start: Floats, trials: list[Trial[Model]]) -> Gaussians:
        coarseness = self.cloud.coarseness(self.em.model(start))
        tolerance = max(TOLERANCE / np.clip(self.cloud.count, 1e3, 1e8), CELL_ERROR * coarseness**2)
        model = _heaviest_first(self.em.model(search.finish(start, tolerance)))
        information = Information.of(self.em, model, self.em.expect(model)[0])
        matched, bias, residual, rejected = match_moments(self.cloud, self.moments, information, self.em)
        information = information.widened(bias)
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
            rejected=rejected,
            blurred=blurred_pairs(self.em, model, weight_errors, count),
        )

    def _choose(
        self, candidate: Callable[[int, Trial[Model] | None], Trial[Model]], most: int, rising: float
    ) -> tuple[Trial[Model], list[Trial[Model]]]:
        def min_gain(best: Trial[Model]) -> float:
            overlap = entr(self.em.expect(best.model)[0]).sum(axis=0) @ self.em.weights
            return MIN_GAIN if overlap < DISTINCT else max(MIN_GAIN, rising * (best.k + 1) ** 2)

        largest = int(min(self.cloud.count / 2, len(self.em.weights), most))
        return choose_k(candidate, self.cloud.count, largest, min_gain)

    def _prony(self, k: int) -> Model:
        return prony_model(self.moments, self.sketch.cells, self.known, k)

    def _floored(self, model: Model) -> Model:
        weights = model.weights.clip(min=1e-300)
        return Model(weights, model.means, model.covariances + self.floor * np.eye(model.means.shape[1]))

    def _trial(self, model: Model, objective: Floats) -> Trial[Model]:
        k = len(model.weights)
        return Trial(k, model, float(objective) + self._offset, self.em.parameters(k))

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
        """A wide stream's model over all columns, and its means' sampling variances."""
        (weights, means, own), blurring = lift(self.cloud, model, self.em.expect(model)[0], sampling)
        known = None if self.known is None else positive(in_scaled_units(self.known, self.cloud.scale))
        covariances = constrain(weights, own, self.covariance, known, np.full(means.shape[1], self.floor))
        rows = (self.cloud.count * weights).clip(min=1)[:, None]
        return Model(weights, means, covariances), covariances.diagonal(axis1=1, axis2=2) / rows + blurring

    def _result(self, whole: Model, model: Model, estimator: str, trials: list[Trial[Model]]) -> Gaussians:
        try:
            np.linalg.cholesky(whole.covariances)
        except np.linalg.LinAlgError:  # Rounding in a wide stream's lift can outweigh a very low floor.
            whole = self._floored(whole._replace(covariances=positive(whole.covariances)))
        shares, objective = self.em.expect(model)
        # The objective is for rows with the floor's noise added; the rows themselves score this much more.
        precisions = np.linalg.inv(model.covariances).diagonal(axis1=1, axis2=2)
        log_likelihood = float(objective + shares @ self.em.weights @ precisions @ self.em.floor / 2)
        return Gaussians(
            whole,
            self.cloud.centre,
            self.cloud.scale,
            self.floor,
            estimator,
            log_likelihood + self._offset,
            misfit(self.em, model, shares, self.cloud.count),
            trials=tuple(trials),
        )


def _heaviest_first(model: Model) -> Model:
    order = np.argsort(-model.weights, kind="stable")
    return Model(*(part[order] for part in model))
