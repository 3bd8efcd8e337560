"""What the running mixture brings to a fit: exact sums, and mixtures to start from."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from momentmix.kinds.gaussian.fit.em import EM
from momentmix.kinds.gaussian.fit.parameters import Params
from momentmix.kinds.gaussian.fit.problem import Problem
from momentmix.kinds.gaussian.sketch.calibration import calibrated
from momentmix.kinds.gaussian.sketch.guide import Guide
from momentmix.kinds.gaussian.sketch.running import Running, axes_of
from momentmix.numerics import SLACK, Floats


class Bridge:
    """Between a problem's coordinates and a guide's."""

    def __init__(self, problem: Problem) -> None:
        coreset, axes = problem.coreset, axes_of(problem.sketch)
        self._origin, self._map = coreset.centre, coreset.axes.T * coreset.scale
        if axes is not None:
            self._origin, self._map = axes @ self._origin, self._map @ axes.T
        self.points = self._origin + coreset.points.values @ self._map

    def guide(self, model: Params) -> Guide:
        scale = np.abs(self._map).max(axis=0)
        covariances = (self._map / scale).T @ model.covariances @ (self._map / scale)
        return Guide.of(model.weights, self._origin + model.means @ self._map, covariances, scale)


class Exact:
    """A problem's points, as the stream's running mixture sees them."""

    def __init__(self, problem: Problem, running: Running) -> None:
        self.problem, self.running, self._points = problem, running, Bridge(problem).points
        self.shares, self.places = running.guide.place(self._points)

    @cached_property
    def em(self) -> EM | None:
        """EM on the calibrated points, if the sums have anything to correct and the cells allow it."""
        em, count = self.problem.em, self.problem.coreset.count
        if not self.running.choice or len(self.running.guide) == 1:
            return None
        weights = calibrated(em.weights * count, self.shares, self.places, self.running.sums)
        return None if weights is None else replace(em, weights=weights / count)

    def bias_left(self, resp: Floats) -> float:
        """The share of the cells' bias that calibration leaves in a mixture with these responsibilities."""
        return self.running.bias_left(self.problem.coreset.points.weights, self.shares, resp)

    @property
    def current(self) -> bool:
        """Whether the rows since the latest search have been like those before, so that it stands."""
        unreached = 1 - self.shares.sum(axis=0) @ self.problem.em.weights
        return self.running.choice is not None and unreached < SLACK and not self.running.drifted

    def starts(self, k: int) -> list[Floats]:
        """The stored mixture of k components, if there is one, as EM's statistics."""
        choice, em = self.running.choice, self.em or self.problem.em
        if choice and k == len(self.running.guide):
            return [em.collect(self.shares)]
        if choice and k == len(choice.mixture):
            return [em.collect(choice.mixture.place(self._points)[0])]
        return []
