"""Algorithm 3: k spikes in d dimensions, from one line and d planes, in O(dk³)."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from momentmix.arrays import Floats
from momentmix.errors import InvalidInput
from momentmix.prony.domains import UNIT_BOX, Box, Domain
from momentmix.prony.line import lines
from momentmix.prony.plane import planes
from momentmix.prony.steps import ROUNDING, check_problem, in_domain, on_unit_domain
from momentmix.prony.transport import Spikes

Oracle = Callable[[Floats, int], ArrayLike]
"""`oracle(r, degree)[t, i, j]` is E[(r·x)ⁱ xₜʲ] for each coordinate t, for i + j ≤ degree."""

_SQUARE = Box(-1.0, 1.0)


def solve_space(
    oracle: Oracle, dimension: int, k: int, noise: float = 0.0, domain: Domain = UNIT_BOX, seed: int = 0
) -> Spikes:
    """A k-spike distribution close in transportation distance to the one behind the oracle.

    The oracle is called once, and may be off by `noise`. `seed` draws the direction r, which is scaled so
    that r·x has the range of a coordinate. The result is close unless r happens to line two spikes up.
    """
    check_problem(k, noise)
    if dimension < 1:
        raise InvalidInput("dimension must be at least 1.")
    direction = np.random.default_rng(seed).normal(size=dimension)
    direction *= domain.radius / domain.reach(direction)
    tables, noise = on_unit_domain(oracle(direction, 2 * k - 1), 2, k, noise, domain)
    if tables.shape != (dimension, 2 * k, 2 * k):
        raise InvalidInput(f"The oracle must return {dimension} tables of moments, one for each coordinate.")
    locations, weights = spaces(tables[None], noise)
    return in_domain(Spikes(locations[0], weights[0]), domain)


def spaces(moments: Floats, noise: float) -> Spikes:
    """Algorithm 3 within [−1, 1] on b directions at once, from (b, d, 2k, 2k) moments."""
    count, dimension, size, _ = moments.shape
    k = size // 2
    along, weights = lines(moments[:, 0, :, 0], noise, _SQUARE.project)
    flat = planes(moments.reshape(-1, size, size), noise, _SQUARE.project)
    pairs, masses = flat.locations.reshape(count, dimension, k, 2), flat.weights.reshape(count, dimension, k)

    # Each spike of the line takes coordinate t from the nearest spike of plane t that is not just noise.
    # The paper's threshold √ε becomes √ξ, capped so that every plane keeps a spike.
    threshold = min(max(noise, ROUNDING) ** 0.5, 0.5 / k)
    gaps = np.abs(along[:, None] - pairs[:, :, None, :, 0])
    nearest = np.where(masses[:, :, None] > threshold, gaps, np.inf).argmin(axis=-1)
    return Spikes(np.take_along_axis(pairs[..., 1], nearest, axis=-1).swapaxes(1, 2), weights)


def exact_oracle(spikes: Spikes) -> Oracle:
    """The oracle that answers with the true moments of these spikes."""
    locations, weights = np.asarray(spikes.locations, float), np.asarray(spikes.weights, float)

    def oracle(direction: Floats, degree: int) -> Floats:
        powers = np.arange(degree + 1)
        along: Floats = weights * (locations @ direction) ** powers[:, None]
        across: Floats = locations.T[..., None] ** powers
        return along @ across

    return oracle
