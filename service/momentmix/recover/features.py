"""The moments that are matched, with their exact mean, slopes and covariance under a Gaussian mixture.

A feature is Heᵢ(uₐ) Heⱼ(u_b), written f_α for the multi-index α. Under N(μ, Σ) it expands in that Gaussian's
own Hermite polynomials H_β as f_α = Σ C(α, β) E[f_(α−β)] H_β. The coefficients of degree 0, 1 and 2 are
its mean and its slopes in μ and Σ, and all together give its covariance with any other feature.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from math import comb

import numpy as np

from momentmix.arrays import Floats, Ints
from momentmix.recover.hermite import deconvolve, hermite_matrices
from momentmix.recover.model import Model

# The highest degree matched, by a plane's later axis. Trailing axes say little, and features cost time.
DEGREES = (7, 6, 5, 5, 4, 4, 4, 4)


@dataclass(frozen=True)
class Features:
    """In order of degree: 1, each axis, then the pairs of `np.triu_indices`, and so on."""

    index: Ints
    """(4, m): a, b, i and j, with a ≤ b, j ≥ 1 but for the constant, and i = 0 on a single axis."""
    lower: Ints
    """(2, m): the feature with i, or j, one less."""
    expansion: Ints
    """(4, terms): α, β, α − β and C(α, β)."""

    @property
    def degrees(self) -> Ints:
        return np.asarray(self.index[2] + self.index[3])

    def observed(self, planes: Floats) -> Floats:
        hermite = hermite_matrices(np.array(1.0), planes.shape[-1] - 1)
        means: Floats = (hermite @ planes @ hermite.T)[*self.index]
        return means

    def means(self, model: Model) -> Floats:
        """(k, m), under each component."""
        powers = model.means[..., None] ** np.arange(self.degrees[-1] + 1)
        products = powers[:, :, None, :, None] * powers[:, None, :, None]
        return deconvolve(products, np.eye(powers.shape[1]) - model.covariances)[:, *self.index]

    def coefficients(self, model: Model, degree: int) -> Floats:
        """(k, m, terms): each feature's expansion under each component, up to H_β of this degree."""
        means, terms = self.means(model), int((self.degrees <= degree).sum())
        alpha, beta, rest, ways = self.expansion[:, self.expansion[1] < terms]
        coefficients = np.zeros((*means.shape, terms))
        coefficients[:, alpha, beta] = ways * means[:, rest]
        return coefficients

    def covariance(self, model: Model) -> Floats:
        """(m, m), under the mixture."""
        (a, b, i, j), coefficients = self.index, self.coefficients(model, self.degrees[-1])
        offsets = coefficients[..., 0] - model.weights @ coefficients[..., 0]
        total: Floats = offsets.T * model.weights @ offsets
        # H_β of different degrees are orthogonal, and E[H_α H_β] = Σ_c β_c Σ_bc E[H_(α−b) H_(β−c)].
        gram, before = model.weights[:, None, None], 0
        for degree in range(1, self.degrees[-1] + 1):
            start, end = np.searchsorted(self.degrees, [degree, degree + 1])
            now = slice(start, end)
            rows, coupling = gram[:, self.lower[1, now] - before], model.covariances[:, b[now]]
            gram = coupling[..., b[now]] * j[now] * rows[..., self.lower[1, now] - before]
            gram += coupling[..., a[now]] * i[now] * rows[..., (self.lower[0, now] - before).clip(min=0)]
            block = coefficients[:, start:, now]
            total[start:, start:] += np.tensordot(block @ gram, block, ([0, 2], [0, 2]))
            before = start
        return total


@lru_cache(maxsize=64)
def features(axes: int, degree: int) -> Features:
    def name(a: int, b: int, i: int, j: int) -> tuple[int, int, int, int]:
        return (a, b, i, j) if i and j else (b, b, 0, j) if j else (a, a, 0, i) if i else (0, 0, 0, 0)

    names = {
        name(a, b, i, j)
        for b in range(axes)
        for a, i, j in product(range(b + 1), range(degree + 1), range(degree + 1))
        if i + j <= min(DEGREES[b], degree) and (a < b or not i)
    }
    order = sorted(names, key=lambda n: (n[2] + n[3], n))
    place = {n: position for position, n in enumerate(order)}
    lower = [
        [place[name(a, b, max(i - 1, 0), j * (i > 0))], place[name(a, b, i, max(j - 1, 0))]]
        for a, b, i, j in order
    ]
    expansion = [
        (place[a, b, i, j], place[name(a, b, p, q)], place[name(a, b, i - p, j - q)], comb(i, p) * comb(j, q))
        for a, b, i, j in order
        for p, q in product(range(i + 1), range(j + 1))
    ]
    return Features(np.array(order).T, np.array(lower).T, np.array(expansion).T)
