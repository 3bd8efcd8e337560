"""The parameters of a mixture of Gaussians."""

from typing import Literal, NamedTuple

import numpy as np

from momentmix.arrays import Floats

CovarianceType = Literal["full", "tied", "diag", "known"]

ROUNDING = 1e-13  # The relative error that sums of products leave in a covariance.


class Model(NamedTuple):
    weights: Floats
    """(k,)."""
    means: Floats
    """(k, d)."""
    covariances: Floats
    """(k, d, d)."""


def positive(matrices: Floats) -> Floats:
    """The nearest symmetric matrices whose eigenvalues are positive by more than rounding, or all 0."""
    values, vectors = np.linalg.eigh(matrices)
    mended: Floats = (
        vectors * values.clip(min=ROUNDING * values[..., -1:].clip(min=0))[..., None, :]
    ) @ vectors.swapaxes(-1, -2)
    return mended
