"""Where the climb of a mixture of binomials starts from: the paper's algorithm, and what backs it up."""

import numpy as np
from scipy.special import xlogy

from momentmix.arrays import Floats
from momentmix.prony import Box, solve_line
from momentmix.recover.coins import LEAST, Coins, log_kernel
from momentmix.sketch.factorial import FactorialMoments
from momentmix.sketch.tally import Points, angle

RIDGES = (1, 0.3, 0.1, 1e-2, 1e-3, 1e-4, 1e-6, 1e-9, 0)  # Shares of the estimated noise.
SLICES = 96  # Runs of rates end on this many quantiles and this many widest gaps: three for each component.
PROBES = 64  # Probabilities tried for a new component, which the climb then moves.
PEAKS = 2  # The best place for a new coin is not always the best one after the climb.
INSIDE = 1e-3  # A start this many expected successes away from 0 can still leave it.


def prony(sketch: FactorialMoments, k: int) -> Coins:
    """Algorithm 1, with the ridge that leaves the smallest moment residual.

    The errors of successive moments move together, so a ridge as large as each alone often shrinks too far.
    Moments that some k spikes have exactly are solved exactly.
    """
    top = max(sketch.highest, 1e-12)  # Its 23rd power is still a normal number.
    powers = top ** np.arange(2 * k)
    moments, noise = (values[: 2 * k] / powers for values in sketch.estimates())
    found = [solve_line(moments, k, share * min(noise.max(), 1.0), Box(0, 1)) for share in RIDGES]
    fitted = np.array([weights @ locations ** np.arange(2 * k) for locations, weights in found])
    locations, weights = found[np.abs((fitted - moments) / (noise + 1e-14)).sum(axis=1).argmin()]
    return Coins(weights, np.abs(locations[:, 0]) * top)


def runs(points: Points, largest: int) -> list[Coins]:
    """For each k up to `largest`, the best division of the rows into k runs of rates, by dynamic programming.

    This is near the maximum wherever the components hardly overlap. The list ends early if the rates run out.
    """
    rates = points.successes / points.trials
    order = rates.argsort(kind="stable")
    mass, successes, trials = points.mass[order], points.successes[order], points.trials[order]
    steps, precision = np.diff(angle(rates[order])), np.sqrt(mass * trials).cumsum()
    quantiles = precision.searchsorted(precision[-1] * np.arange(SLICES) / SLICES)
    starts = np.unique([0, *quantiles, *(steps.argsort()[-SLICES:] + 1)])
    sums = np.add.reduceat(mass * [np.ones(len(mass)), successes, trials - successes], starts, axis=1)
    # held[i, j] is the mass of slices i to j, and likewise for the successes and failures.
    within = np.triu(np.ones((len(starts),) * 2, bool))
    held, hits, misses = (sums[:, None] * within).cumsum(axis=2)
    fit = xlogy(hits, hits) + xlogy(misses, misses) - xlogy(hits + misses, hits + misses) + xlogy(held, held)
    fit[~within] = -np.inf
    best, firsts, found = fit[0], [np.zeros(len(starts), np.intp)], []
    for _ in range(min(largest, len(starts))):
        edges = [len(starts)]
        for first in reversed(firsts):
            edges.append(first[edges[-1] - 1])
        run = np.array(edges[1:]), np.array(edges[:-1]) - 1
        found.append(Coins(held[run] / mass.sum(), hits[run] / (hits[run] + misses[run])))
        totals = np.append(-np.inf, best[:-1])[:, None] + fit
        best = totals.max(axis=0)
        firsts.append(totals.argmax(axis=0))
    return found


def grown(coins: Coins, points: Points) -> list[Coins]:
    """Mixtures with one more coin. These find the components that overlap."""
    return [_split(coins, points), *_added(coins, points)]


def _split(coins: Coins, points: Points) -> Coins:
    """Halve the coin whose rows vary most beyond the binomial, by the score test for overdispersion."""
    weights, p = coins
    shares = coins.posterior(points.successes, points.trials)[0] * points.mass
    residuals, unit = points.successes - np.outer(p, points.trials), p * (1 - p)
    excess = (shares * (residuals**2 - np.outer(unit, points.trials))).sum(axis=1)
    size = shares @ points.trials**2 + LEAST
    j = (excess / (unit + LEAST) / np.sqrt(size)).argmax()
    gap = min(np.sqrt(abs(excess[j]) / size[j]), unit[j])
    return Coins(
        np.append(np.delete(weights, j), [weights[j] / 2] * 2),
        np.append(np.delete(p, j), [p[j] - gap, p[j] + gap]),
    )


def _added(coins: Coins, points: Points) -> list[Coins]:
    """A new coin at each of the places where it gains most while the others stay put."""
    mass, rates = points.mass / points.mass.sum(), points.successes / points.trials
    quantiles = np.quantile(rates, np.linspace(0, 1, PROBES // 2), weights=mass, method="inverted_cdf")
    even = np.sin(np.linspace(angle(quantiles[0]), angle(quantiles[-1]), PROBES // 2) / 2) ** 2
    probes = np.unique([quantiles, even])
    densities = coins.posterior(points.successes, points.trials)[1]
    ratios = np.exp((log_kernel(probes, points.successes, points.trials) - densities).clip(-50, 50))
    share = np.full(len(probes), 1 / (len(coins.weights) + 1))
    for _ in range(5):  # Newton's method on each probe's weight alone, kept inside (0, 1).
        slopes = (ratios - 1) / (1 + share[:, None] * (ratios - 1))
        share = np.clip(share + slopes @ mass / (slopes**2 @ mass + 1e-300), share / 10, (1 + share) / 2)
    gains = np.log1p(share[:, None] * (ratios - 1)) @ mass
    around = np.pad(gains, 1, constant_values=-np.inf)
    peaks = np.flatnonzero((gains >= around[:-2]) & (gains > around[2:]))
    return [
        Coins(np.append(coins.weights * (1 - share[j]), share[j]), np.append(coins.probabilities, probes[j]))
        for j in peaks[np.argsort(-gains[peaks])][:PEAKS]
    ]


def inside(coins: Coins, points: Points) -> Coins:
    """The start, moved off the edges where EM would stay for good."""
    margin = INSIDE / points.trials.max()
    weights: Floats = np.maximum(coins.weights, 1e-6)
    return Coins(weights / weights.sum(), coins.probabilities.clip(margin, 1 - margin))
