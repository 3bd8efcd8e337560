"""A better direction r for Algorithm 3 than a stored axis: any that lies in the plane of two.

Along r, Algorithm 1 gives the spikes and their weights. A spike's other coordinates then enter the cross
moments linearly, so least squares finds them from moments of low degree, which are the least noisy.
"""

from functools import lru_cache
from itertools import combinations

import numpy as np
from scipy.special import binom

from momentmix.numerics import RIDGE, ROUNDING, Floats, Ints
from momentmix.prony.directions import best_direction, misfits
from momentmix.prony.domains import Box
from momentmix.prony.line import lines
from momentmix.prony.transport import Spikes

WIDEST = 4  # The axes on which the spikes spread most. The plane of each pair of them is swept.
ANGLES = 16
JUDGED = 4  # The highest degree of the moments that choose among the directions. The rest is mostly noise.


def best_of_sweep(planes: Floats, k: int, errors: Floats, radius: float) -> Spikes:
    """The spikes whose low moments come closest to `planes`, of those from every direction.

    `planes` and `radius` are as for `best_direction`, and `errors[i]` is the noise of a moment of degree i.
    """
    errors = errors.clip(min=RIDGE * radius ** np.arange(len(errors)))
    widest = np.argsort(-planes[:, 0, min(2, k), 0], kind="stable")[: np.clip(k - 1, 2, WIDEST)]
    on_axes = best_direction(planes, k, errors[2 * k - 1] / radius ** (2 * k - 1), radius, widest[:2])
    if k == 1 or len(planes) == 1:
        return on_axes
    locations, weights = _swept(planes, widest, k, errors, radius)
    locations, weights = np.vstack([locations, [on_axes.locations]]), np.vstack([weights, on_axes.weights])

    powers = np.arange(min(JUDGED + 1, 2 * k))
    degrees, axes = np.add.outer(powers, powers), len(planes)
    trust = binom(degrees, powers) * (degrees <= powers[-1]) / errors[degrees.clip(1, powers[-1])] ** 2
    trust /= np.where(np.outer(powers, powers), 1, axes)  # Every plane of an axis repeats its line.
    best = misfits(Spikes(locations, weights), planes, trust).argmin()
    return Spikes(locations[best], weights[best])


def _swept(planes: Floats, widest: Ints, k: int, errors: Floats, radius: float) -> Spikes:
    """Locations (b, k, a) and weights (b, k), for each of b directions."""
    spreads = planes[widest, 0, 2, 0].clip(min=errors[2])
    first, second = np.array(list(combinations(widest, 2))).T
    turns, mixes = _turns(k)
    turned = (planes[first, second, : 2 * k, : 2 * k].reshape(len(first), -1) @ mixes).reshape(-1, 2, 2 * k)
    powers = np.arange(2 * k)
    along, weights = lines(
        turned[:, 0] / radius**powers, errors[2 * k - 1] / radius ** (2 * k - 1), Box(-1, 1).project
    )
    along = along * radius
    across = _coordinates(along, weights, turned[:, 1, None, :k, None], errors, spreads.mean())
    on_pair = np.dstack([along, across]) @ np.tile(turns, (len(first), 1, 1))
    pairs = np.repeat(np.column_stack([first, second]), ANGLES, axis=0)
    locations = _coordinates(
        on_pair, weights, planes[..., :k, 1].swapaxes(1, 2)[pairs], errors, spreads.max()
    )
    np.put_along_axis(locations, pairs[:, None], on_pair, axis=2)
    return Spikes(locations.clip(-radius, radius), weights)


def _coordinates(known: Floats, weights: Floats, cross: Floats, errors: Floats, variance: float) -> Floats:
    """Coordinates y (b, k, c) from known ones x (b, k, a) and E[xⁱy] (b, a, i, c), by ridge regression."""
    (count, k, _), powers = known.shape, np.arange(cross.shape[2])
    trust = 1 / errors[powers + 1]
    terms = (weights[..., None, None] * known[..., None] ** powers * trust).reshape(count, k, -1)
    target = (cross * trust[:, None]).reshape(count, terms.shape[-1], -1)
    gram = terms @ terms.mT
    ridge = 1 / variance + ROUNDING * gram.max(axis=(1, 2), keepdims=True)
    return np.linalg.solve(gram + ridge * np.eye(k), terms @ target)


@lru_cache(maxsize=16)
def _turns(k: int) -> tuple[Floats, Floats]:
    """Rotations (ANGLES, 2, 2) from (x, y) to (r, s), and the map from E[xⁱyʲ] to each E[rⁿ] and E[rⁿs]."""
    angles = np.pi * np.arange(ANGLES) / ANGLES
    cos, sin = np.cos(angles), np.sin(angles)
    i, j = np.indices((2 * k, 2 * k))[..., None, None]
    n = np.arange(2 * k)
    line = (i + j == n) * binom(n, j) * cos[:, None] ** i * sin[:, None] ** j
    cross = np.zeros_like(line)
    cross[1:] -= sin[:, None] * line[:-1]
    cross[:, 1:] += cos[:, None] * line[:, :-1]
    return np.array([[cos, sin], [-sin, cos]]).transpose(2, 0, 1), np.stack([line, cross], axis=3).reshape(
        4 * k * k, -1
    )
