"""Which points belong together: nearest centres, new centres for points far from all, and Ward's merges."""

import numpy as np
from numpy.typing import NDArray

from momentmix.arrays import Floats, Ints

BLOCK = 512  # Points a time, so that their distances to every centre stay in the CPU's cache.
FOUNDERS = 16  # Points of each batch that become centres, so that cells follow a moving stream.
OUTLYING = 6.0  # A point with this many times the typical squared distance gets a second chance.
SEARCHES = 3  # Rounds of new centres for outlying points.


def group_points(points: Floats, centres: Floats, capacity: int, rng: np.random.Generator) -> Ints:
    """A label for each point: that of the nearest of `centres` and some of the points themselves.

    Labels run from 0 without gaps. There are at most about 1.5 `capacity` of them.
    """
    if len(points) <= capacity:
        return np.arange(len(points))
    coarse = points.astype(np.float32)
    founders = coarse[rng.choice(len(points), FOUNDERS, replace=False)]
    labels, distances = _nearest(coarse, np.vstack([centres, founders], dtype=np.float32))

    def found(chosen: Ints, among: Ints | slice) -> None:
        nearest, closer = _nearest(coarse[among], coarse[chosen])
        labels[among] = np.where(closer < distances[among], labels.max() + 1 + nearest, labels[among])
        distances[among] = np.minimum(closer, distances[among])

    # Points in a new place all go to the few centres nearest to it, so they need many more of their own.
    if (unused := capacity - np.count_nonzero(np.bincount(labels))) > capacity // 4:
        found(rng.choice(len(points), unused, replace=False), slice(None))
    limit = OUTLYING * np.median(distances[:: len(points) // 1024 + 1]) + 1e-5
    for _ in range(SEARCHES):
        if len(outlying := np.flatnonzero(distances > limit)):
            # Drawn in proportion to squared distance, as in k-means++.
            found(
                outlying[np.argsort(rng.exponential(size=len(outlying)) / distances[outlying])[:FOUNDERS]],
                outlying,
            )
    return _without_gaps(labels)


def _nearest(points: NDArray[np.float32], centres: NDArray[np.float32]) -> tuple[Ints, NDArray[np.float32]]:
    """Each point's nearest centre and its squared distance, from |x − c|² = |x|² + (x, 1)·(−2c, |c|²)."""
    affine = np.vstack([-2 * centres.T, np.einsum("cd,cd->c", centres, centres)])
    block = np.ones((BLOCK, len(affine)), np.float32)
    scores = np.empty((BLOCK, len(centres)), np.float32)
    labels = np.empty(len(points), np.intp)
    for start in range(0, len(points), BLOCK):
        size = min(BLOCK, len(points) - start)
        block[:size, :-1] = points[start : start + size]
        np.matmul(block[:size], affine, out=scores[:size]).argmin(axis=1, out=labels[start : start + size])
    offsets = points - centres.take(labels, axis=0)
    return labels, np.einsum("nd,nd->n", offsets, offsets)


def group_cells(mass: Floats, means: Floats, capacity: int) -> Ints:
    """A label for each cell, at most `capacity` in all, from merging the cheapest pairs.

    The cost is Ward's, with the square root of its mass factor so that light, distant cells survive.
    """
    labels = np.arange(len(mass))
    while len(mass) > capacity:
        merged = _cheapest_merges(mass, means, len(mass) - capacity)
        (mass, means), labels = pool(merged, mass, means), merged[labels]
    return labels


def _cheapest_merges(mass: Floats, means: Floats, wanted: int) -> Ints:
    """One round, in which cells join heavier ones. No cell both moves and is joined."""
    order = np.argsort(-mass, kind="stable")
    points, inverse = means[order], mass.max() / np.maximum(mass[order], mass.max() * 1e-100)
    norms = np.einsum("cd,cd->c", points, points)
    left = np.column_stack([points, norms, np.ones(len(points))])
    right = np.column_stack([-2 * points, np.ones(len(points)), norms])
    partners, costs = np.zeros(len(mass), np.intp), np.zeros(len(mass))
    for start in range(0, len(mass), 128):
        end = min(start + 128, len(mass))
        squared_costs = np.square(left[start:end] @ right[:end].T) / (
            inverse[start:end, None] + inverse[:end]
        )
        squared_costs[:, start:][~np.tri(end - start, k=-1, dtype=bool)] = np.inf
        partners[start:end], costs[start:end] = squared_costs.argmin(axis=1), squared_costs.min(axis=1)

    target, joined = list(range(len(mass))), set()
    cheapest = np.argsort(costs, kind="stable")[:wanted]
    for cell, partner in zip(order[cheapest].tolist(), order[partners[cheapest]].tolist(), strict=True):
        if cell not in joined and target[partner] == partner:
            target[cell] = partner
            joined.add(partner)
    return _without_gaps(np.array(target))


def pool(labels: Ints, mass: Floats, means: Floats) -> tuple[Floats, Floats]:
    """The mass and mean of each group."""
    order, starts = runs(labels)
    total = np.add.reduceat(mass[order], starts)
    return total, np.add.reduceat((means * (mass / total[labels])[:, None])[order], starts)


def runs(labels: Ints) -> tuple[Ints, Ints]:
    """The order that sorts the labels, and where each label's run starts in it."""
    sizes = np.bincount(labels)
    narrow = labels.astype(np.min_scalar_type(len(sizes)))  # NumPy sorts 16-bit keys by radix.
    return np.argsort(narrow, kind="stable"), sizes.cumsum() - sizes


def _without_gaps(labels: Ints) -> Ints:
    return (np.cumsum(np.bincount(labels) > 0) - 1)[labels]
