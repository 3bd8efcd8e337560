"""Unbiased estimates of a topic's projected moments from one document.

Give each word coordinates (u, v), and let (U, V) be their mean under the document's topic. Words at different
positions are independent, so a product of i values of u and j values of v from distinct positions has
expectation Uⁱ Vʲ. The sum of all such products is the coefficient of xⁱ yʲ in ∏ (1 + x u + y v), which
Newton's identities give from the sums of (x u + y v)ˢ, at a cost linear in the document's length.
"""

from functools import cache
from itertools import combinations

import numpy as np
from scipy.sparse import csr_array
from scipy.special import comb

from momentmix.arrays import Floats, Ints


@cache
def monomials(axes: int, degree: int) -> Ints:
    """The exponents (monomials, axes) of each product of up to two axes, by rising degree from 0."""
    return np.vstack([np.zeros((1, axes), np.intp), *(_layout(axes, t)[0] for t in range(1, degree + 1))])


@cache
def _layout(axes: int, degree: int) -> tuple[Ints, Ints]:
    """The distinct monomials of one degree, and where each first stands in a (degree + 1, planes) table."""
    unit = np.eye(axes, dtype=np.intp)
    planes = list(combinations(range(axes), 2))
    table = [(degree - j) * unit[a] + j * unit[b] for j in range(degree + 1) for a, b in planes]
    return np.unique(table, axis=0, return_index=True)


def estimates(counts: csr_array, lengths: Floats, coordinates: Floats, degree: int) -> Floats:
    """(monomials, documents): each document's estimate of each monomial, or 0 if it has too few words.

    `lengths` may include words that `counts` leaves out: they lie at the origin.
    """
    size, axes = coordinates.shape
    by_word = counts.tocsc()  # So that the words' powers, the larger array, are read once and in order.
    u, v = (coordinates[:, None, side] for side in np.triu_indices(axes, 1))
    power = np.ones_like(u)  # (words, t + 1, planes): each uⁱ vʲ of degree t.
    sums: list[Floats] = []
    products = [np.ones((1, u.shape[2], len(lengths)))]
    found = [np.ones((1, len(lengths)))]
    for t in range(1, min(degree, int(lengths.max())) + 1):
        power = np.concatenate([power * u, power[:, -1:] * v], axis=1)
        binomials = comb(t, np.arange(t + 1))[:, None, None]
        summed = np.ascontiguousarray((by_word @ power.reshape(size, (t + 1) * u.shape[2])).T)
        sums.append(summed.reshape(t + 1, -1, len(lengths)) * binomials * (-1) ** (t - 1))
        product = np.zeros_like(sums[-1])
        for pair in zip(sums, reversed(products), strict=True):
            short, long = sorted(pair, key=len)
            for j, coefficient in enumerate(short):
                product[j : j + len(long)] += coefficient * long
        products.append(product / t)
        ways = np.where(lengths >= t, comb(lengths, t), np.inf) * binomials
        found.append((products[-1] / ways).reshape(-1, len(lengths))[_layout(axes, t)[1]])
    missing = len(monomials(axes, degree)) - sum(map(len, found))
    return np.vstack([*found, np.zeros((missing, len(lengths)))])
