"""Mixtures of binomials, with no server."""

from typing import Any

import numpy as np

from momentmix.arrays import Floats
from momentmix.estimators.base import Components, Estimator
from momentmix.kinds.settings import Method


class BinomialMixture(Estimator):
    """A mixture of binomials, from one pass over rows of successes and trials in bounded memory.

    `settings` are those of a counts stream: `max_components`, `columns`, `missing_values` and
    `weight_column`.

    >>> model = BinomialMixture().fit([[2, 20], [3, 30], [400, 500]], sample_weight=[30, 30, 40])
    >>> model.weights_.round(2).tolist(), model.probabilities_.round(2).tolist()
    ([0.6, 0.4], [0.1, 0.8])
    """

    _kind_name = "counts"

    def __init__(
        self, n_components: Components = "auto", *, method: Method = "refined", **settings: Any
    ) -> None:
        self._configure(n_components, {"method": method}, settings)

    @property
    def probabilities_(self) -> Floats:
        """(k,): each component's chance that one trial is a success."""
        return np.array(self.mixture().coins.probabilities)
