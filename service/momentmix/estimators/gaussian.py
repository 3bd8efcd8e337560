"""Mixtures of Gaussians, with no server."""

from typing import Any, Self

import numpy as np

from momentmix.arrays import Floats
from momentmix.estimators.base import Components, Estimator, asked
from momentmix.kinds.gaussian.sketch import GaussianSketch
from momentmix.kinds.rows import Rows
from momentmix.kinds.settings import Method
from momentmix.recover.model import CovarianceType


class GaussianMixture(Estimator):
    """A mixture of Gaussians, from one pass over the rows in bounded memory.

    `settings` are those of a Gaussian stream: `max_components`, `columns`, `covariance`, `missing_values`
    and `weight_column`.

    >>> rng = np.random.default_rng(0)
    >>> model = GaussianMixture()
    >>> for _ in range(10):
    ...     _ = model.partial_fit(rng.normal(size=(1000, 2)) + 5 * (rng.random((1000, 1)) < 0.3))
    >>> model.weights_.round(1).tolist(), abs(model.means_).round().tolist()
    ([0.7, 0.3], [[0.0, 0.0], [5.0, 5.0]])
    """

    _kind_name = "gaussian"
    covariance_type: CovarianceType | None = asked("covariance")
    variance_floor: float = asked("variance_floor")

    def __init__(
        self,
        n_components: Components = "auto",
        *,
        covariance_type: CovarianceType | None = None,
        method: Method = "refined",
        variance_floor: float = 1e-6,
        **settings: Any,
    ) -> None:
        query = {"covariance": covariance_type, "method": method, "variance_floor": variance_floor}
        plain = {
            name: value.tolist() if hasattr(value, "tolist") else value for name, value in settings.items()
        }
        self._configure(n_components, query, plain)

    @property
    def means_(self) -> Floats:
        """(k, d)."""
        return np.array(self.mixture().means)

    @property
    def covariances_(self) -> Floats:
        """(k, d, d), whatever the covariance type."""
        return np.array(self.mixture().covariances)

    @property
    def feature_names_in_(self) -> list[str]:
        """The columns used, in the order of `means_`."""
        return list(self._columns or ())

    def blank(self) -> Self:
        """With this sketch's frame too, so that the projected moments merge exactly."""
        blank, sketch = super().blank(), self._current()
        if isinstance(sketch, GaussianSketch) and sketch.additive:
            blank._sketch = sketch.reduce(Rows(np.empty((0, len(sketch.columns))), np.empty(0)))
        return blank
