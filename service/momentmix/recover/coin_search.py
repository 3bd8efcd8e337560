"""The mixture of binomials of greatest likelihood, searched for from several starts."""

import numpy as np

from momentmix.recover.coin_starts import grown, inside, prony, runs
from momentmix.recover.coins import Coins, climb, objective, settle
from momentmix.sketch.factorial import FactorialMoments
from momentmix.sketch.tally import Points, Tally

ROUGH, FINE = 1e-2, 1e-8  # In total log-likelihood: enough to rank starts, and far inside the error bars.
EXCHANGES = 4  # Each moves one misplaced coin; good starts leave few.


class PronySearch:
    """The paper's algorithm alone, with the verbs of `CoinSearch`."""

    def __init__(self, moments: FactorialMoments) -> None:
        self._moments, self.largest = moments, moments.largest_k

    def quick(self, k: int, fewer: Coins | None) -> Coins:
        return prony(self._moments, k)

    def thorough(self, k: int) -> Coins:
        return prony(self._moments, k)


class CoinSearch:
    """Starts are ranked on the cells' centres, and the winner is finished on their points."""

    def __init__(self, moments: FactorialMoments, tally: Tally, largest: int) -> None:
        self._moments, self._centres, self._points = moments, tally.centres(), tally.points()
        self._runs, self.largest = runs(self._centres, largest), largest

    def quick(self, k: int, fewer: Coins | None) -> Coins:
        """The best climb from each kind of start. `fewer` is a fit with k − 1 coins."""
        starts = self._runs[k - 1 : k]
        if 1 < k <= self._moments.largest_k:
            starts.append(prony(self._moments, k))
        if fewer is not None:
            starts += grown(fewer, self._centres)
        best, _ = max((self._climb(start) for start in starts), key=lambda found: found[1])
        return climb(best, self._points, ROUGH)[0]

    def thorough(self, k: int) -> Coins:
        """The best fit, after moving coins to better places for as long as that helps."""
        coins = self._climb(self._runs[min(max(k - 1, 1), len(self._runs)) - 1])[0]
        for size in range(min(len(coins.weights) + 1, k), k + 1):
            coins = self.quick(size, coins if size > 1 else None)
        value = objective(coins, self._points)
        for _ in range(EXCHANGES if k > 1 else 0):
            larger = [self._climb(start)[0] for start in grown(coins, self._centres)]
            smaller = [self._climb(_joined(more, self._centres)) for more in larger]
            moved, reached = climb(max(smaller, key=lambda found: found[1])[0], self._points, ROUGH)
            if reached <= value + ROUGH / self._points.mass.sum():
                break
            coins, value = moved, reached
        return settle(climb(coins, self._points, FINE)[0], self._points)

    def _climb(self, start: Coins) -> tuple[Coins, float]:
        return climb(inside(start, self._centres), self._centres, ROUGH)


def _joined(coins: Coins, points: Points) -> Coins:
    """One coin fewer: the two neighbours whose joining costs least become one."""
    order = coins.probabilities.argsort()
    weights, sums = coins.weights[order], (coins.weights * coins.probabilities)[order]
    options = []
    for gone in range(1, len(order)):
        starts = np.delete(np.arange(len(order)), gone)
        pooled = np.add.reduceat(weights, starts)
        options.append(Coins(pooled, np.add.reduceat(sums, starts) / pooled))
    return max(options, key=lambda option: objective(option, points))
