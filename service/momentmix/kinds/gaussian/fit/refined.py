"""The most likely mixture: from the stored one while that stands, and else by a search."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from momentmix.kinds.gaussian.fit.diagnostics import Residual, misfit, moment_residuals
from momentmix.kinds.gaussian.fit.exact import Exact
from momentmix.kinds.gaussian.fit.parameters import Params, free_parameters
from momentmix.kinds.gaussian.fit.problem import MIN_GAIN, Problem
from momentmix.kinds.gaussian.fit.search import OVERFIT, Search
from momentmix.kinds.gaussian.fit.starts import from_spikes, hidden_pairs, splits
from momentmix.limits import MAX_COMPONENTS
from momentmix.numerics import Floats
from momentmix.numerics.selection import Trial

RISING_GAIN = 0.001  # Times k²: the bar where components touch, since more of them mostly trace a shape.
NEARLY_GAUSSIAN = 0.01  # In `misfit`. Components that each hide two Gaussians stay well under it.
EXPLAINED = 0.1  # The share of the moments' excess residual that more components may leave,
PARTLY_EXPLAINED = 0.5  # and that a mere guess at them may.
TOLERANCE = 0.002  # Nats over all rows: far less than the half that one standard error is worth.
CELL_ERROR = 1e-5  # Nats a row, times the coarseness squared: below this, EM only fits the cells' own error.
EXACT_TOLERANCE = 0.02  # As TOLERANCE, on calibrated points.
EXACT_STEPS = 60

Trials = list[Trial[Params]]


class Optimum(NamedTuple):
    model: Params
    """In the coreset's coordinates, heaviest first."""
    exact: bool
    """Whether the running sums have removed the cells' bias."""
    residual: Residual


class Refinement:
    def __init__(self, problem: Problem, exact: Exact | None, trusted: bool) -> None:
        """With `trusted`, the problem is the one that the stored mixtures were found for."""
        self.problem, self.exact = problem, exact
        self._stored = exact if exact and trusted and exact.current else None
        self._found: dict[int, Floats] = {}

    def given(self, k: int) -> Optimum:
        if self._stored and (starts := self._stored.starts(k)):
            return self.converged(starts[0])
        return self._finished(self._search.best(k, self._starts(k)))

    def automatic(self) -> tuple[Optimum, Trials]:
        if remembered := self._remembered():
            return remembered
        best, trials = self.problem.choose(self._candidate, MAX_COMPONENTS, RISING_GAIN)
        if self._found_late(trials[: best.k]):
            best, trials = self.problem.choose(self._candidate, MAX_COMPONENTS, RISING_GAIN)
        optimum = self.finished(best.k)
        # Components that look Gaussian, and moments that still disagree: some may be two that touch.
        if optimum.residual.rejected and self.looks_gaussian(optimum.model):
            more, trials = self.problem.choose(self._candidate, min(2 * best.k + 2, MAX_COMPONENTS), 0)
            other = self.finished(more.k) if more.k > best.k else optimum
            if other.residual.excess < EXPLAINED * optimum.residual.excess:
                return other, trials
        return optimum, trials

    def finished(self, k: int) -> Optimum:
        """The candidate for k that `automatic` tried, converged."""
        return self._finished(self._found[k])

    def with_hidden_pair(self, optimum: Optimum) -> Optimum:
        """With a component split in two, if the rows' moments show what the cells are too coarse for."""
        if not (optimum.residual.rejected and len(optimum.model.weights) < MAX_COMPONENTS):
            return optimum
        em = self.problem.em
        best = self._optimum(*hidden_pairs(em, em.collect(em.expect(optimum.model)[0])), exact=False)
        return best if best.residual.excess < PARTLY_EXPLAINED * optimum.residual.excess else optimum

    @property
    def searched(self) -> bool:
        """Whether `automatic` had to search."""
        return bool(self._found)

    def looks_gaussian(self, model: Params) -> bool:
        em = self.problem.em
        return misfit(em, model, em.expect(model)[0], self.problem.coreset.count) < NEARLY_GAUSSIAN

    def _found_late(self, trials: Trials) -> bool:
        """The last component gains more than the one before if the search missed it at first. Then k − 1 is
        tried again from the last mixture less one component. Returns whether that does better."""
        gains, search, k = np.diff([trial.log_likelihood for trial in trials]), self._search, len(trials)
        if k < 3 or gains[-1] <= gains[-2]:
            return False
        fewer = np.array([np.delete(self._found[k], j, axis=0) for j in range(k)])
        fewer, scores = search.points.run(fewer, 3)
        again = search.rough(fewer[scores.argmax()])
        if better := bool(search.score(again) > search.score(self._found[k - 1])):
            self._found[k - 1] = again
        return better

    def _remembered(self) -> tuple[Optimum, Trials] | None:
        """The latest search's choice and evidence, unless the rows since then might decide otherwise."""
        if not (self._stored and (choice := self._stored.running.choice)):
            return None
        optimum, em, count = self.given(len(choice.mixture)), self.problem.em, self.problem.coreset.count
        trials = [
            Trial(k, optimum.model, float(score), free_parameters(k, em.width, em.covariance))
            for k, score in enumerate(choice.log_likelihoods, 1)
        ]
        best, *larger = trials[len(choice.mixture) - 1 :]
        earned = any(
            t.bic(count) < best.bic(count) and t.bic(choice.count) >= best.bic(choice.count)
            for t in larger
            if t.log_likelihood - best.log_likelihood >= MIN_GAIN
        )
        return None if earned or (optimum.residual.rejected and not choice.rejected) else (optimum, trials)

    @cached_property
    def _search(self) -> Search:
        return Search(self.problem.em, self.problem.coreset)

    def _starts(self, k: int) -> list[Floats]:
        """The paper's mixture comes first."""
        problem, stored = self.problem, self.exact.starts(k) if self.exact else []
        if not 1 < k <= problem.most_spikes:
            return stored
        return [from_spikes(self._search.points, problem.coreset.project(problem.prony(k))), *stored]

    def _candidate(self, k: int, before: Trial[Params] | None) -> Trial[Params]:
        search, found = self._search, self._found
        if k not in found:
            given = self._starts(k) + (splits(search.points, found[k - 1]) if before else [])
            found[k] = search.rough(search.best(k, given, thorough=False))
        return self.problem.trial(search.points.model(found[k]), search.score(found[k]))

    def _finished(self, start: Floats) -> Optimum:
        em, coreset, search = self.problem.em, self.problem.coreset, self._search
        bias = CELL_ERROR * coreset.coarseness(em.model(start)) ** 2
        start = search.finish(start, max(TOLERANCE / np.clip(coreset.count, 1e3, 1e8), bias))
        if self.exact and self.exact.em and len(start) > 1:
            # The other points have the cells' bias too, so they may prefer the start by about that much.
            allowed = OVERFIT + em.weights @ (self.exact.em.weights / em.weights - 1) ** 2 / 2
            corrected = self.converged(start)
            before, after = search.score(np.array([start, em.collect(em.expect(corrected.model)[0])]))
            if after > before - allowed:
                return corrected
        return self._optimum(start, exact=False)

    def converged(self, start: Floats) -> Optimum:
        exact, count = self.exact and self.exact.em, np.clip(self.problem.coreset.count, 1e3, 1e8)
        end = (exact or self.problem.em).converge(start, EXACT_TOLERANCE / count, EXACT_STEPS)[0]
        return self._optimum(end, exact=bool(exact))

    def _optimum(self, *candidates: Floats, exact: bool) -> Optimum:
        """Of these statistics, those that suit the rows' moments best."""
        problem, models = self.problem, self.problem.em.model(np.array(candidates))
        residuals = moment_residuals(problem.coreset, problem.moments, models, problem.em.floor)
        best = int(np.argmin([residual.excess for residual in residuals]))
        return Optimum(Params(*(part[best] for part in models)).heaviest_first(), exact, residuals[best])
