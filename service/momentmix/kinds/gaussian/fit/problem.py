"""What the steps of a fit share, and what they end in."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import entr

from momentmix.kinds.gaussian.fit.diagnostics import misfit
from momentmix.kinds.gaussian.fit.em import EM, constrain, features_of
from momentmix.kinds.gaussian.fit.parameters import Params, free_parameters, positive
from momentmix.kinds.gaussian.fit.prony import prony_model
from momentmix.kinds.gaussian.fit.subspace import coreset_of
from momentmix.kinds.gaussian.sketch.frame import in_scaled_units
from momentmix.kinds.gaussian.sketch.samples import SampleSketch
from momentmix.numerics import RIDGE, ROUNDING, TINY, Floats
from momentmix.numerics.selection import Trial, choose_k
from momentmix.schema.settings import CovarianceType

FLOOR = 1e-6  # The share of an ordinary column's variance that every component has, unless one is asked for.
MIN_GAIN = 0.008  # Nats a row. Two equal components 2 standard deviations apart gain a little more.
DISTINCT = 0.01  # Components do not touch while a row's label has less entropy than this, in nats.

Tried = Trial[Params]
Candidate = Callable[[int, Tried | None], Tried]


@dataclass(frozen=True)
class Fit:
    """A recovered mixture, over the centred and scaled columns. Heaviest first."""

    model: Params
    covariance_type: CovarianceType
    covered: float
    """The weight of the rows that the projected moments cover."""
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
    bias: float = 0.0
    """The most variance that the cells add to an estimate, as a multiple of its sampling variance."""
    dependence: float = 1.0
    """How many rows are worth one independent row."""
    drawn: Floats | None = None
    """(k, d): the share of each component's values that were drawn for gaps."""
    trials: tuple[Tried, ...] = ()


class Problem:
    """The work that the candidates for k share."""

    def __init__(
        self, sketch: SampleSketch, covariance: CovarianceType, floor: float | None, k: int | None
    ) -> None:
        self.sketch, self.k = sketch, k
        self.known = sketch.known if covariance == "known" else None
        self.moments = sketch.moments()
        self.coreset = coreset = coreset_of(sketch, self.moments.frame, self.known, k or 0)
        self.covariance = covariance
        least = (FLOOR if floor is None else RIDGE) * coreset.fineness**2
        self.floor = least.clip(min=max(floor or 0, ROUNDING))
        """(d,). A wide stream's is the same in every column, so it serves on any orthonormal axes."""
        self.em = EM(
            features_of(coreset.points.values),
            coreset.points.weights / coreset.count,
            coreset.fitted_type(covariance),
            self.floor[: coreset.axes.shape[1]],
            None if self.known is None else coreset.declared(self.known),
        )
        self._offset = coreset.offset(self.floor)
        self.most_spikes = (sketch.degree + 1) // 2

    def choose(self, candidate: Candidate, most: int, rising: float) -> tuple[Tried, list[Tried]]:
        def min_gain(best: Tried) -> float:
            overlap = entr(self.em.expect(best.model)[0]).sum(axis=0) @ self.em.weights
            return MIN_GAIN if overlap < DISTINCT else max(MIN_GAIN, rising * (best.k + 1) ** 2)

        largest = int(min(self.coreset.count / 2, len(self.em.weights), most))
        return choose_k(candidate, self.coreset.count, largest, min_gain)

    def prony(self, k: int) -> Params:
        return prony_model(self.moments, self.sketch.cells, self.known, k)

    def floored(self, model: Params) -> Params:
        weights = model.weights.clip(min=TINY)
        return Params(weights, model.means, model.covariances + np.diag(self.floor[: model.means.shape[1]]))

    def trial(self, model: Params, objective: Floats) -> Tried:
        free = free_parameters(k := len(model.weights), self.em.width, self.em.covariance)
        return Trial(k, model, float(objective) + self._offset, free)

    def constrain(self, weights: Floats, own: Floats) -> Floats:
        """Covariances over the scaled columns, of the type asked for."""
        known = None if self.known is None else positive(in_scaled_units(self.known, self.coreset.scale))
        return constrain(weights, own, self.covariance, known, self.floor)

    def result(self, whole: Params, model: Params, estimator: str, trials: list[Tried]) -> Fit:
        try:
            np.linalg.cholesky(whole.covariances)
        except np.linalg.LinAlgError:  # Rounding in a wide stream's lift can outweigh a very low floor.
            whole = self.floored(whole._replace(covariances=positive(whole.covariances)))
        resp, objective = self.em.expect(model)
        # The objective is for rows with the floor's noise added; the rows themselves score this much more.
        precisions = np.linalg.inv(model.covariances).diagonal(axis1=1, axis2=2)
        log_likelihood = float(objective + resp @ self.em.weights @ precisions @ self.em.floor / 2)
        score, off = log_likelihood + self._offset, misfit(self.em, model, resp, self.coreset.count)
        return Fit(whole, self.covariance, self.moments.covered, estimator, score, off, trials=tuple(trials))
