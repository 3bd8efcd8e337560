"""The search for the best optimum: many starts race on whole cells, and the best few go on to the points."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from momentmix.arrays import Floats
from momentmix.recover.cloud import Cloud
from momentmix.recover.em import EM, features_of
from momentmix.recover.model import Model
from momentmix.sketch.grouping import group_cells

PLAIN_STARTS = 8
SKEWED_STARTS = 16
LLOYD_STEPS = 3
SPLITS = 6  # Components tried for a split, when going from k − 1 to k.
CELL_STEPS = (6, 8, 12)  # Plain EM steps in each heat on the cells; half of the starts go on from each.
FINALISTS = 2
SAME = 2e-4  # Mixtures whose objectives are this close have found one optimum.
FINAL = (1e-6, 9)  # The tolerance a row, and the most steps, for each finalist.
ROUGH = (1e-4, 45)  # The same for a candidate k.


class Search:
    """Mixtures are EM's statistics throughout."""

    def __init__(self, em: EM, cloud: Cloud) -> None:
        # This floor keeps a component from collapsing on a few rows, or on one rounded value.
        floor = np.maximum(em.floor, cloud.rounding() + min(1, 3 / cloud.count) ** 2 / 4)
        self.count = cloud.count
        self.points = replace(em, floor=floor)
        self.cells = self.points.pooled(cloud.points.cells)
        self._means = self.cells.points * cloud.emphasis
        self.judge = replace(self.points, features=features_of(cloud.other_points()))

    def best(self, k: int, given: Sequence[Floats]) -> Floats:
        """The most promising mixture of k components, from the `given` starts and seeded ones."""
        if k == 1:
            return self.points.collect(np.ones((1, len(self.points.weights))))
        seeded = self._seeded(k)
        field = np.array([*given, *seeded, self._agglomerated(k)])
        for steps in CELL_STEPS:
            field, objectives = self.cells.run(field, steps)
            field = field[self._ranked(field, objectives)[: max(FINALISTS, len(field) // 2)]]
        # Whole cells blur overlapping components into one, so two starts also enter the final as they are.
        distinct = np.abs(np.diff(self.cells.run(field[:FINALISTS], 1)[1], prepend=np.inf)) > SAME
        finalists = [*field[:FINALISTS][distinct], *given[:1], seeded[0]]
        field = np.array([self.points.converge(start, *FINAL)[0] for start in finalists])
        best: Floats = field[self._ranked(field, self.score(field))[0]]
        return best

    def rough(self, mixture: Floats) -> Floats:
        return self.points.converge(mixture, *ROUGH)[0]

    def score(self, mixtures: Floats) -> Floats:
        """The mean log-likelihood, on points that the mixtures were not fitted to."""
        return self.judge.expect(self.judge.model(mixtures))[1]

    def from_spikes(self, spikes: Model) -> Floats:
        """A start in which every spike has some weight and breadth, or EM could never move it."""
        weights, means, covariances = spikes
        broadened = Model(weights + 0.02 / len(weights), means, covariances + 0.01 * np.eye(means.shape[1]))
        return self.points.collect(self.points.expect(broadened)[0])

    def splits(self, mixture: Floats) -> list[Floats]:
        """Starts with one more component: each has one of the broadest cut in two across its longest axis."""
        weights, means, covariances = self.points.moments(mixture)
        variances, axes = np.linalg.eigh(covariances)
        starts = []
        for j in np.argsort(-(weights**0.5) * variances[:, -1], kind="stable")[:SPLITS]:
            step = axes[j, :, -1] * np.sqrt(2 / np.pi * max(variances[j, -1], 0))
            halves = Model(
                weights[[j, j]] / 2,
                means[j] + np.array([step, -step]),
                covariances[[j, j]] - np.outer(step, step),
            )
            starts.append(np.vstack([np.delete(mixture, j, axis=0), self.points.statistics(halves)]))
        return starts

    def _ranked(self, field: Floats, objectives: Floats) -> list[int]:
        """Best first. Repeats come last, as do components with too few rows, which score well by luck."""
        needed = {"full": self.points.width + 2, "diag": 3}.get(self.points.covariance, 0.5)
        order = np.lexsort((-objectives, (field[..., 0] * self.count < needed).sum(axis=-1)))
        repeat = np.abs(np.diff(objectives[order], prepend=np.inf)) < SAME
        return [*order[~repeat], *order[repeat]]

    def _agglomerated(self, k: int) -> Floats:
        """A start from merging the cells down to k, which suits many distinct components."""
        labels = group_cells(self.cells.weights, self._means, k)
        return self.cells.collect((labels == np.arange(k)[:, None]).astype(float))

    def _seeded(self, k: int) -> Floats:
        """Starts from k-means on the cells, seeded as in k-means++. The first is the tightest plain one.

        Every other start evens out the cells' weights, which gives rare regimes their chance. The skewed
        starts stretch the coordinates at random, since k-means would always cut along the same long ones.
        """
        rng, cells, count = np.random.default_rng(k), self.cells, PLAIN_STARTS + SKEWED_STARTS
        weights = np.array([cells.weights, np.sqrt(cells.weights)] * (count // 2))
        stretches = rng.lognormal(size=(count, 1, cells.width))
        stretches[:PLAIN_STARTS] = 1
        means = self._means * stretches
        norms = np.vecdot(means, means)[:, None]

        def squared_distances(centres: Floats) -> Floats:
            squares: Floats = norms - 2 * centres @ means.mT + np.vecdot(centres, centres)[..., None]
            return squares.clip(min=0)

        nearest, seeds = np.full_like(weights, 1e12), []
        for _ in range(k):
            drawn = (weights * nearest / rng.exponential(size=weights.shape)).argmax(axis=1)
            seeds.append(means[np.arange(count), drawn, None])
            nearest = np.minimum(nearest, squared_distances(seeds[-1])[:, 0])
        centres = np.concatenate(seeds, axis=1)
        for _ in range(LLOYD_STEPS):
            distances = squared_distances(centres)
            shares = (distances.argmin(axis=1)[:, None] == np.arange(k)[:, None]).astype(float)
            mass = shares * weights[:, None] + 1e-100
            centres = mass @ means / mass.sum(axis=-1, keepdims=True)
        tightest = (distances[:PLAIN_STARTS].min(axis=1) @ cells.weights).argmin()
        shares[[0, tightest]] = shares[[tightest, 0]]
        return cells.collect(shares)
