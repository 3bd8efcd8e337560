"""The cells of a counts stream: a table of (successes, trials) pairs that stays within a fixed size.

The table is exact while the distinct pairs fit. Past that, rows with about the same trials and rate share
a cell. A binomial's log-density is linear in successes and trials, so a cell loses only the differences
in how its rows divide among the components, and its two variances restore most of that.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from momentmix import blob
from momentmix.limits import MAX_TRIALS
from momentmix.numerics import RIDGE, TINY, Floats, Ints

CAPACITY = 2048  # 80 KB, and room for every pair with up to 62 trials.
MASS, TRIALS, RATE, TRIALS_VARIANCE, RATE_VARIANCE = range(5)
MASS_RANGE = (1e-100, 1e100)  # Products of masses and trials neither vanish nor overflow.


class Outcomes(NamedTuple):
    """Weighted rows. Those that stand for a cell need not have whole successes and trials."""

    successes: Floats
    trials: Floats
    mass: Floats


def angle(rate: Floats) -> Floats:
    """The scale on which a rate over n trials has standard deviation 1 / √n, whatever the rate."""
    return 2 * np.arctan2(np.sqrt(rate), np.sqrt(1 - rate))


@dataclass(frozen=True)
class Tally:
    cells: Floats
    """(5, c). The rate and its variance weigh each row by its trials."""

    @classmethod
    def of(cls, successes: Floats, trials: Floats, weights: Floats) -> Self:
        """Of rows whose weights are within MASS_RANGE."""
        exact = np.zeros(len(weights))
        return cls(_shrink(np.array([weights, trials, successes / trials, exact, exact]), CAPACITY))

    def merge(self, other: Self) -> Self:
        return type(self)(_shrink(np.hstack([self.cells, other.cells]), CAPACITY))

    def thinned(self, capacity: int) -> Self:
        return type(self)(_shrink(self.cells, max(capacity, len(np.unique(_bands(self.cells))))))

    def centres(self) -> Outcomes:
        mass, trials, rate, _, _ = self.cells
        return Outcomes(rate * trials, trials, mass)

    def points(self) -> Outcomes:
        """Up to two rates by two numbers of trials for each cell, with its means and variances."""
        mass, trials, rate, trials_variance, rate_variance = self.cells
        wide, long = rate_variance > 0, trials_variance > 0
        # Rates `down` below and `up` above, where down·up is the variance; uneven only next to 0 or 1.
        down = np.clip(np.sqrt(rate_variance), rate_variance / np.maximum(1 - rate, TINY), rate)
        up = rate_variance / np.maximum(down, TINY)
        upper = wide * down / np.maximum(down + up, TINY)
        rates, longer = np.clip([rate - down, rate + up], 0, 1)[:, None], long / 2
        lengths = np.maximum(trials + np.sqrt(trials_variance) * [[-1], [1]], 1)
        masses = mass * np.array([1 - upper, upper])[:, None] * np.array([1 - longer, longer])
        used = masses > 0
        return Outcomes((rates * lengths)[used], np.broadcast_to(lengths, used.shape)[used], masses[used])

    def to_state(self) -> blob.State:
        return {"cells": self.cells}

    @classmethod
    def from_state(cls, state: blob.State) -> Self:
        cells = blob.array(state, "cells", 5, None, low=0, high=MASS_RANGE[1])
        mass, trials, rate, trials_variance, rate_variance = cells
        blob.require(len(mass) <= CAPACITY, "it has too many cells")
        means = (mass >= MASS_RANGE[0]) & (trials >= 1) & (trials <= MAX_TRIALS) & (rate <= 1)
        variances = (trials_variance <= trials**2 / 4) & (rate_variance <= rate * (1 - rate) + RIDGE)
        blob.require((means & variances).all(), "its cells are not those of any rows")
        return cls(cells)


def _shrink(cells: Floats, capacity: int) -> Floats:
    """At most `capacity` cells, in order of band and rate. A band is one doubling of the trials."""
    if not cells.size:
        return cells
    cells = cells[:, np.lexsort((cells[TRIALS], cells[RATE], _bands(cells)))]
    distinct = (np.diff(cells[[TRIALS, RATE]], prepend=-1) != 0).any(axis=0)
    cells = _pool(cells, np.flatnonzero(distinct))
    if cells.shape[1] <= capacity:
        return cells
    bands = np.split(cells, np.flatnonzero(np.diff(_bands(cells))) + 1, axis=1)
    # Bands share the room equally, and those that need less leave it to the rest.
    sizes = np.sort([band.shape[1] for band in bands])
    quota = int(((capacity - (sizes.cumsum() - sizes)) // np.arange(len(sizes), 0, -1)).max())
    return np.hstack([_thin(band, quota) for band in bands])


def _bands(cells: Floats) -> Ints:
    return np.asarray(np.frexp(np.rint(cells[TRIALS]))[1], np.intp)


def _thin(band: Floats, quota: int) -> Floats:
    """Pool the cheapest neighbours. Ward's cost has the root of its mass factor, so rare rates survive."""
    while (size := band.shape[1]) > quota:
        mass = band[MASS]
        costs = np.sqrt(mass[1:] * mass[:-1] / (mass[1:] + mass[:-1])) * np.diff(angle(band[RATE])) ** 2
        wanted = min(size - quota, size // 2)
        cheap = np.zeros(size, bool)  # Whether a cell would join the one before it.
        cheap[1 + np.argpartition(costs, wanted - 1)[:wanted]] = True
        # In a run of cheap gaps every other one closes, since closing one raises the cost of the next.
        index = np.arange(size)
        joins = (index - np.maximum.accumulate(np.where(cheap, 0, index))) % 2
        band = _pool(band, np.flatnonzero(joins == 0))
    return band


def _pool(cells: Floats, starts: Ints) -> Floats:
    """One cell for each run of cells from one of `starts` to the next."""
    sizes = np.diff(starts, append=cells.shape[1])

    def combine(weights: Floats, means: Floats, variances: Floats) -> tuple[Floats, Floats]:
        # Offsets from the run's first cell keep a run of equal pairs exact.
        offsets = means - means[starts].repeat(sizes)
        totals = np.add.reduceat(weights, starts)
        shift = np.add.reduceat(weights * offsets, starts) / totals
        squares = variances + (offsets - shift.repeat(sizes)) ** 2
        return means[starts] + shift, np.add.reduceat(weights * squares, starts) / totals

    trials, trials_variance = combine(cells[MASS], cells[TRIALS], cells[TRIALS_VARIANCE])
    rate, rate_variance = combine(cells[MASS] * cells[TRIALS], cells[RATE], cells[RATE_VARIANCE])
    mass = np.add.reduceat(cells[MASS], starts)
    return np.array([mass, trials.clip(1, MAX_TRIALS), rate.clip(0, 1), trials_variance, rate_variance])
