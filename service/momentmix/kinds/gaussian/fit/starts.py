"""Mixtures for EM to start from, as its statistics."""

from itertools import product

import numpy as np

from momentmix.kinds.gaussian.fit.em import EM
from momentmix.kinds.gaussian.fit.parameters import Params
from momentmix.numerics import ROUNDING, VANISHING, Floats
from momentmix.numerics.grouping import group_cells
from momentmix.numerics.seeding import kmeans_plus_plus

PLAIN_STARTS = 8
SKEWED_STARTS = 16
LLOYD_STEPS = 3
SPLITS = 6  # Components tried for a split, when going from k − 1 to k.
SHARES = (0.3, 0.5, 0.7)  # Of the weight of a hidden pair, in one of the two,
BETWEEN = (0.4, 0.5, 0.6, 0.7)  # and of its variance, between them: from 1.6 to 3 deviations apart.


def from_spikes(em: EM, spikes: Params) -> Floats:
    """A start in which every spike has some weight and breadth, or EM could never move it."""
    weights, means, covariances = spikes
    broadened = Params(weights + 0.02 / len(weights), means, covariances + 0.01 * np.eye(means.shape[1]))
    return em.collect(em.expect(broadened)[0])


def seeded(cells: EM, places: Floats, k: int) -> Floats:
    """Starts from k-means on the cells' `places`, seeded as in k-means++.

    Every other start evens out the cells' weights, which gives rare regimes their chance. The skewed
    starts stretch the coordinates at random, since k-means would always cut along the same long ones.
    """
    rng, count = np.random.default_rng(k), PLAIN_STARTS + SKEWED_STARTS
    weights = np.array([cells.weights, np.sqrt(cells.weights)] * (count // 2))
    stretches = rng.lognormal(size=(count, 1, cells.width))
    stretches[:PLAIN_STARTS] = 1
    means = places * stretches
    norms = np.vecdot(means, means)[:, None]

    def squared_distances(centres: Floats) -> Floats:
        squares: Floats = norms - 2 * centres @ means.mT + np.vecdot(centres, centres)[..., None]
        return squares.clip(min=0)

    runs = np.arange(count)[:, None]
    centres = means[runs, kmeans_plus_plus(lambda at: squared_distances(means[runs, at]), weights, k, rng)]
    for _ in range(LLOYD_STEPS):
        labels = squared_distances(centres).argmin(axis=1)
        resp = (labels[:, None] == np.arange(k)[:, None]).astype(float)
        mass = resp * weights[:, None] + VANISHING
        centres = mass @ means / mass.sum(axis=-1, keepdims=True)
    return cells.collect(resp)


def agglomerated(cells: EM, places: Floats, k: int) -> Floats:
    """A start from merging the cells down to k, which suits many distinct components."""
    labels = group_cells(cells.weights, places, k)
    return cells.collect((labels == np.arange(k)[:, None]).astype(float))


def splits(em: EM, mixture: Floats) -> list[Floats]:
    """Starts with one more component: each has one of the broadest cut in two across its longest axis."""
    weights, _, covariances = em.moments(mixture)
    variances, axes = np.linalg.eigh(covariances)
    longest = axes[..., -1] * np.sqrt(variances[:, -1:].clip(min=0))
    broadest = np.argsort(-(weights**0.5) * variances[:, -1], kind="stable")[:SPLITS]
    return [_split(em, mixture, j, longest[j]) for j in broadest]


def reassigned(em: EM, mixture: Floats) -> Floats:
    """The component that is needed least goes to split the one that is broadest beside the others."""
    model = em.model(mixture)
    without = np.log((1 - em.expect(model)[0]).clip(min=ROUNDING)) @ em.weights
    spare = (without - np.log((1 - model.weights).clip(min=ROUNDING))).argmax()
    rest = em.run(np.delete(mixture, spare, axis=0), 3)[0]
    j, axis = _unusual_axes(em, rest)[0]
    return _split(em, rest, j, axis)


def hidden_pairs(em: EM, mixture: Floats) -> list[Floats]:
    """Mixtures with one more component: guesses at two that touch, and that one component may hide."""
    axes = _unusual_axes(em, mixture)[:SPLITS]
    return [_split(em, mixture, j, axis, *cut) for j, axis in axes for cut in product(SHARES, BETWEEN)]


def _unusual_axes(em: EM, mixture: Floats) -> list[tuple[int, Floats]]:
    """Each component, and the axis on which it is broadest beside the others. The most unusual is first."""
    weights, _, covariances = em.moments(mixture)
    root = np.linalg.cholesky(np.tensordot(weights, covariances, 1) + np.diag(em.floor))
    variances, axes = np.linalg.eigh(np.linalg.solve(root, np.linalg.solve(root, covariances).mT))
    order = np.argsort(-weights * (variances[:, -1] - 1), kind="stable").tolist()
    return [(j, root @ axes[j, :, -1] * np.sqrt(max(variances[j, -1], 0))) for j in order]


def _split(
    em: EM, mixture: Floats, j: int, axis: Floats, share: float = 0.5, between: float = 2 / np.pi
) -> Floats:
    """Component j in two parts, along an axis whose length is its standard deviation. The first part has
    this `share` of the weight, and this share of the variance lies `between` them."""
    weights, means, covariances = em.moments(mixture[[j, j]])
    shares, step = np.array([share, 1 - share]), np.sqrt(between) * axis
    offsets = np.outer(np.sqrt(shares[::-1] / shares) * [1, -1], step)
    parts = Params(weights * shares, means + offsets, covariances - np.outer(step, step))
    return np.vstack([np.delete(mixture, j, axis=0), em.statistics(parts)])
