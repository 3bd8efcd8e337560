"""Calibration (Deville and Särndal, 1992): new weights for the cells' points, under which they have exactly
the sums that the rows had.

Cells are exact only to degree 2, so EM on their points has a bias that no number of rows removes. The sums
under a guide are all that a step of EM from that guide would take from the rows. On calibrated points that
step is exact, and steps from any mixture near the guide are nearly so.
"""

import numpy as np

from momentmix.numerics import TINY, Floats

STEPS = 30  # Of conjugate gradients. Ten or fifteen are usual.
DAMPING = 1e-3  # Leaves alone those sums in which the points hardly differ.
CLOSE = 0.02  # The squared error that may be left in the sums, in standard errors.
LEAST_FACTOR = 0.05  # A weight must stay positive. What that leaves undone goes to the next pass.
PASSES = 3
UNLIKE = 0.03  # Of a component's responsibilities, in mean square: with this unexplained, sums do not help.
MOST_CHANGE = 0.25  # The weights' mean squared relative change. With more, the cells contradict the sums.
MOST_EXCESS = 1e-4  # The same, for the share of the rows that the guide reaches in one and not in the other.


def calibrated(weights: Floats, shares: Floats, places: Floats, sums: Floats) -> Floats | None:
    """Weights (n,) near these with which points of these `shares` and `places` in a guide give `sums`, or
    None if there are none. A point that the guide does not reach keeps its weight."""
    count = weights.sum()
    before, wanted = weights / count, sums / count
    if abs(shares.sum(axis=0) @ before - wanted[:, 0, 0].sum()) > MOST_EXCESS:
        return None
    after = before
    for _ in range(PASSES):
        error = wanted - places * (shares * after)[:, None] @ places.mT
        factors = 1 + _changes(after, shares, places, error, CLOSE / np.clip(count, 1, 1e9))
        if not before @ (factors * after / before - 1) ** 2 < MOST_CHANGE:
            return None
        after = after * factors.clip(min=LEAST_FACTOR)
        if factors.min() >= LEAST_FACTOR:
            break
    return np.asarray(after * (count / after.sum()))


def bias_left(weights: Floats, shares: Floats, resp: Floats) -> float:
    """The share of the cells' bias that calibration leaves in a mixture with these responsibilities (l, n).

    It is 0 for the guide or a mixture that joins its components, and 1 for one that splits them.
    """
    weighted = shares * weights
    slopes = np.linalg.lstsq(weighted @ shares.T, weighted @ resp.T)[0]
    unexplained = np.square(resp - slopes.T @ shares) @ weights / (np.square(resp) @ weights).clip(min=TINY)
    return float(np.sqrt(min(unexplained.max() / UNLIKE, 1)))


def _changes(weights: Floats, shares: Floats, places: Floats, error: Floats, tolerance: float) -> Floats:
    """The least relative changes (n,) of the weights that add `error` to the sums.

    They are Σ share · (1, z)ᵀ Λ (1, z), and conjugate gradients find Λ (k, 1 + r, 1 + r). With zzᵀ − I in
    place of zzᵀ, the equations are close to diagonal.
    """
    mass = (shares @ weights + 1 / len(weights))[:, None, None]
    resp, z, w = (part.astype(np.float32) for part in (shares, places, weights))
    identity = np.diag(np.arange(places.shape[1]) > 0)
    changes, residual = np.zeros(len(weights)), error - identity * error[:, :1, :1]
    direction, size = residual / mass, (residual**2 / mass).sum()
    for _ in range(STEPS):
        if size < tolerance:
            break
        form = direction.astype(np.float32)
        form[:, 0, 0] -= (direction * identity).sum(axis=(1, 2))
        change = np.einsum("kn,kn->n", np.einsum("kan,kan->kn", form @ z, z), resp)
        effect = z * (resp * (w * change))[:, None] @ z.mT
        effect = effect - identity * effect[:, :1, :1] + DAMPING * mass * direction
        step = size / (direction * effect).sum()
        changes, residual = changes + step * change, residual - step * effect
        size, before = (residual**2 / mass).sum(), size
        direction = residual / mass + size / before * direction
    return changes
