"""The search for the best optimum: many starts race on whole cells, and the best few go on to the points."""

from collections.abc import Sequence

import numpy as np

from momentmix.arrays import Floats
from momentmix.recover.em import EM
from momentmix.recover.model import Model

SEEDED_STARTS = 12
LLOYD_STEPS = 4
CELL_STEPS = (6, 14)  # Plain EM steps in each heat on the cells; half of the starts go on from each.
FINALISTS = 2
POINT_STEPS = 9
SPLITS = 6  # Components tried for a split, when going from k − 1 to k.


def search(points: EM, cells: EM, k: int, given: Sequence[Floats], count: float) -> Floats:
    """The statistics of the most promising k-component mixture, from the `given` starts and seeded ones."""
    if k == 1:
        return points.collect(np.ones((1, len(points.weights))))
    seeded = _seeded(cells, k)
    field = np.array([*given, *seeded])
    for steps in CELL_STEPS:
        field, objectives = cells.run(field, steps)
        field = field[_ranked(cells, field, objectives, count)[: max(FINALISTS, len(field) // 2)]]
    # Whole cells blur overlapping components into one, so the first starts also enter the final as they are.
    final = [
        points.converge(start, 1e-6, POINT_STEPS) for start in [*field[:FINALISTS], *given[:1], seeded[0]]
    ]
    field, objectives = (np.array(column) for column in zip(*final, strict=True))
    best: Floats = field[_ranked(points, field, objectives, count)[0]]
    return best


def _ranked(em: EM, field: Floats, objectives: Floats, count: float) -> list[int]:
    """Best first, without repeats. A component with too few rows for its covariance scores well by accident."""
    needed = {"full": em.width + 2, "diag": 3}.get(em.covariance, 0.5)
    starved = (field[..., 0] * count < needed).sum(axis=-1)
    order = np.lexsort((-objectives, starved))
    repeat = np.abs(np.diff(objectives[order], prepend=np.inf)) < 1e-4
    return [*order[~repeat], *order[repeat]]


def _seeded(cells: EM, k: int) -> Floats:
    """Starts from k-means on the cells, seeded as in k-means++, tightest first.

    Every other start evens out the cells' weights, which gives rare regimes their chance.
    """
    rng, means = np.random.default_rng(k), cells.points
    weights = np.array([cells.weights, np.sqrt(cells.weights)] * (SEEDED_STARTS // 2))
    norms = (means**2).sum(axis=1)

    def squared_distances(centres: Floats) -> Floats:
        return np.maximum(norms - 2 * centres @ means.T + (centres**2).sum(axis=-1, keepdims=True), 0)

    nearest, seeds = np.full_like(weights, 1e12), []
    for _ in range(k):
        seeds.append(means[(weights * nearest / rng.exponential(size=weights.shape)).argmax(axis=1)])
        nearest = np.minimum(nearest, squared_distances(seeds[-1]))
    centres = np.stack(seeds, axis=1)
    for _ in range(LLOYD_STEPS):
        distances = squared_distances(centres)
        shares = (distances.argmin(axis=1)[:, None] == np.arange(k)[:, None]).astype(float)
        mass = shares * weights[:, None] + 1e-300
        centres = mass @ means / mass.sum(axis=-1, keepdims=True)
    return cells.collect(shares)[np.argsort(distances.min(axis=1) @ cells.weights, kind="stable")]


def splits(em: EM, statistics: Floats) -> list[Floats]:
    """Starts with one more component: each has one of the broadest cut in two across its longest axis."""
    weights, means, covariances = em.moments(statistics)
    variances, axes = np.linalg.eigh(covariances)
    starts = []
    for j in np.argsort(-(weights**0.5) * variances[:, -1], kind="stable")[:SPLITS]:
        step = axes[j, :, -1] * np.sqrt(2 / np.pi * max(variances[j, -1], 0))
        halves = Model(
            weights[[j, j]] / 2, means[j] + [step, -step], covariances[[j, j]] - np.outer(step, step)
        )
        starts.append(np.vstack([np.delete(statistics, j, axis=0), em.statistics(halves)]))
    return starts
