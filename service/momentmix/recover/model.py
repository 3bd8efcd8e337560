"""The parameters of a mixture of Gaussians."""

from typing import Literal, NamedTuple

import numpy as np

from momentmix.arrays import Floats

CovarianceType = Literal["full", "tied", "diag", "known"]


class Model(NamedTuple):
    weights: Floats
    """(k,)."""
    means: Floats
    """(k, d)."""
    covariances: Floats
    """(k, d, d)."""


def positive(matrices: Floats) -> Floats:
    """The nearest symmetric matrices with no negative eigenvalue."""
    values, vectors = np.linalg.eigh(matrices)
    mended: Floats = (vectors * values.clip(min=0)[..., None, :]) @ vectors.swapaxes(-1, -2)
    return mended
