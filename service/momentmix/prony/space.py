"""Algorithm 3: k spikes in d dimensions, from one line and d planes, in O(dk³)."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from momentmix.errors import InvalidInput
from momentmix.limits import MAX_MAGNITUDE
from momentmix.numerics import VANISHING, Floats
from momentmix.prony.domains import UNIT_BOX, Domain
from momentmix.prony.line import lines
from momentmix.prony.plane import planes
from momentmix.prony.steps import LEAST_NOISE, check_problem, in_domain, on_unit_domain
from momentmix.prony.transport import Spikes

MARGIN = 1.5  # A high moment understates the range of the spikes, since the outermost has only some weight.

Oracle = Callable[[Floats, int], ArrayLike]
"""`oracle(r, degree)[t, i, j]` is E[(r·x)ⁱ xₜʲ] for each coordinate t, for i + j ≤ degree."""


def solve_space(
    oracle: Oracle, dimension: int, k: int, noise: float = 0.0, domain: Domain = UNIT_BOX, seed: int = 0
) -> Spikes:
    """A k-spike distribution close in transportation distance to the one behind the oracle.

    The oracle is called once, and may be off by `noise`. `seed` draws the direction r, which is scaled so
    that r·x is about as large as a coordinate. The result is close unless r lines two spikes up.
    """
    check_problem(k, noise)
    if dimension < 1:
        raise InvalidInput("dimension must be at least 1.")
    direction = np.random.default_rng(seed).normal(size=dimension)
    direction /= _length(direction, domain)
    return solve_along(oracle(direction, 2 * k - 1), direction, k, noise, domain)


def solve_along(
    moments: ArrayLike, direction: ArrayLike, k: int, noise: float = 0.0, domain: Domain = UNIT_BOX
) -> Spikes:
    """Algorithm 3 on moments already taken: `moments[t][i][j]` is E[(direction·x)ⁱ xₜʲ], for i + j < 2k."""
    direction = np.asarray(direction, float)
    if direction.ndim != 1 or not VANISHING < np.abs(direction).max(initial=0) < MAX_MAGNITUDE:
        raise InvalidInput("The direction must be a list of finite numbers that are not all 0.")
    tables, noise = on_unit_domain(moments, 2, k, noise, domain)
    if tables.shape != (len(direction), 2 * k, 2 * k):
        raise InvalidInput(f"There must be {len(direction)} tables of moments, one for each coordinate.")
    length = _length(direction, domain)
    with np.errstate(all="ignore"):
        units = (length ** np.arange(2 * k)).clip(VANISHING, MAX_MAGNITUDE)
    tables = (tables / units[:, None]).clip(-(MAX_MAGNITUDE**0.5), MAX_MAGNITUDE**0.5)
    direction, noise = direction / length, min(1, noise / units.min())
    zooms, powers = _zooms(tables, noise), np.arange(2 * k)
    tables /= np.outer(zooms[0] ** powers, zooms[1] ** powers)
    limits = np.array([domain.reach(direction) / domain.radius, 1]) / zooms
    locations, weights = spaces(tables[None], noise / zooms.min() ** (2 * k - 1), limits)
    return in_domain(Spikes(locations[0] * zooms[1], weights[0]), domain)


def _length(direction: Floats, domain: Domain) -> float:
    """What to divide r by, so that r·x is about as large as a coordinate."""
    return min(float(np.linalg.norm(direction)), domain.reach(direction) / domain.radius)


def _zooms(tables: Floats, noise: float) -> Floats:
    """The spikes' own range along r and in the coordinates, as far as the noise lets it be used.

    In many dimensions it is a small part of the domain's, and high moments would sink below the ridge.
    """
    top = tables.shape[-1] - 2
    ranges = np.abs([tables[0, top, 0], tables[:, 0, top].max()]) ** (1 / max(top, 1))
    return np.clip(MARGIN * ranges, min(1, max(noise / LEAST_NOISE, VANISHING) ** (1 / (top + 1))), 1)


def spaces(moments: Floats, noise: float, limits: Floats) -> Spikes:
    """Algorithm 3 on b directions at once, from (b, d, 2k, 2k) moments of spikes that lie at about ±1.

    `limits` bound the magnitudes of r·x and of a coordinate.
    """

    def project(points: Floats) -> Floats:
        return points.clip(-limits[: points.shape[-1]], limits[: points.shape[-1]])

    count, dimension, size, _ = moments.shape
    k = size // 2
    along, weights = lines(moments[:, 0, :, 0], noise, project)
    flat = planes(moments.reshape(-1, size, size), noise, project)
    pairs, masses = flat.locations.reshape(count, dimension, k, 2), flat.weights.reshape(count, dimension, k)

    # Each spike of the line takes coordinate t from the nearest spike of plane t that is not just noise.
    # The paper's threshold √ε becomes √ξ, capped so that every plane keeps a spike.
    threshold = min(max(noise, LEAST_NOISE) ** 0.5, 0.5 / k)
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
