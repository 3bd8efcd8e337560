"""Algorithm 3 on stored moments: every stored axis serves as the direction r, and the best result wins."""

import numpy as np

from momentmix.numerics import Floats, Ints
from momentmix.prony import plane
from momentmix.prony.space import spaces
from momentmix.prony.transport import Spikes

SQUEEZE = 0.5  # The paper's eₜ/2. It damps the noise in high powers of a plane's second axis.


def best_direction(
    planes: Floats, k: int, noise: float, radius: float | Floats, among: Ints | None = None
) -> Spikes:
    """The spikes, in axis coordinates, whose moments come closest to `planes`.

    `planes[a, b, i, j]` is the spikes' E[uₐⁱ u_bʲ] for i + j < 2k. The spikes lie within `radius` of 0 on
    each axis, and `noise` is the error of the moments of u / radius. `among` limits the axes that serve as r.
    """
    radii = np.broadcast_to(radius, len(planes))
    powers = np.arange(2 * k)
    wanted = np.add.outer(powers, powers) < 2 * k
    scales = radii[:, None] ** powers
    tables = planes[..., : 2 * k, : 2 * k] * wanted / (scales[:, None, :, None] * scales[:, None])
    locations, weights = spaces(
        (tables if among is None else tables[among]) * SQUEEZE**powers, noise, np.ones(2)
    )
    locations = (locations / SQUEEZE).clip(-1, 1)
    if len(planes) == 2:  # Algorithm 2 alone needs no direction that keeps the spikes apart, so it competes.
        flat = plane.planes(tables[:1, 1], noise, lambda points: points.clip(-1, 1))
        locations, weights = np.vstack([locations, flat.locations]), np.vstack([weights, flat.weights])

    best = misfits(Spikes(locations, weights), tables, wanted.astype(float)).argmin()
    return Spikes(locations[best] * radii, weights[best])


def misfits(candidates: Spikes, planes: Floats, trust: Floats) -> Floats:
    """For spikes (b, k, a), the squared errors (b,) of their moments, each E[uₐⁱ u_bʲ] times trust[i, j]."""
    (count, k, axes), size = candidates.locations.shape, len(trust)
    features = np.vander(candidates.locations.ravel(), size, increasing=True).reshape(count, k, -1)
    errors = (features * candidates.weights[..., None]).mT @ features
    errors -= planes[..., :size, :size].swapaxes(1, 2).reshape(axes * size, -1)
    return np.asarray(np.square(errors, out=errors).reshape(count, -1) @ np.tile(trust, (axes, axes)).ravel())
