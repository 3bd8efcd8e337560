"""Moment matching: correct the fit on cells with the projected moments.

Cells are exact only to degree 2, so EM on them has a small bias that no number of rows removes. The
projected moments are exact, but in some directions they say less than the likelihood. In a direction where
they hold a share ρ of its information, their residual in standard errors has variance (1 − ρ) + ρt, where
t is the bias's variance. The residuals give t, and each direction moves by its expected bias: all the way
for a long stream, and not at all for well-separated components or where the moments are blind.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from momentmix.arrays import Floats
from momentmix.recover.cloud import Cloud
from momentmix.recover.em import EM
from momentmix.recover.features import features
from momentmix.recover.information import Information
from momentmix.recover.model import Model
from momentmix.sketch.moments import ProjectedMoments

AGREEMENT = 0.5  # In standard errors: how far the moments' means and variances may be from the cells'.
LEAST_NOISE = 0.05  # Stands in for 1 − ρ near ρ = 1, since ρ is itself an estimate.
BIASES = np.append(0, np.geomspace(0.01, 1e8, 60))  # The values of t tried.
MOST_BIAS = 0.01  # Bounds t a row by the cells' coarseness squared, so that fine cells are left alone.
REJECTED = (
    2.5  # A mean squared residual above this, in standard errors, says the rows are not such a mixture.
)
ROUNDS = 8


class Match(NamedTuple):
    model: Model | None
    """None where the fit on cells stands."""
    residual: float | None
    """The mean squared error of the moments, in standard errors. None if they miss some of the rows."""


def match_moments(cloud: Cloud, moments: ProjectedMoments, information: Information, em: EM) -> Match:
    leading, count, floor = moments.frame.leading, cloud.count, em.floor
    moments = moments.about(cloud.centre)
    spread = np.sqrt((moments.lines[:leading, 2] / moments.weight).clip(min=1e-18))
    to_frame = (moments.frame.directions[:leading] * cloud.scale / spread[:, None]) @ cloud.axes
    variances = cloud.points.weights @ (cloud.points.values @ to_frame.T) ** 2 / count
    mismatch = np.append(moments.lines[:leading, 1] / moments.weight / spread, variances - 1)
    if (
        moments.degree < 3
        or moments.covered < count / 2
        or np.abs(mismatch).max() > AGREEMENT / np.sqrt(count)
    ):
        return Match(None, None)

    def on_frame(model: Model) -> Model:
        covariances = to_frame @ (model.covariances - np.diag(floor)) @ to_frame.T
        return Model(model.weights, model.means @ to_frame.T, covariances)

    matched, start = features(leading, moments.degree), on_frame(information.model)
    scales = spread[:, None] ** np.arange(moments.degree + 1)
    planes = moments.planes[:leading, :leading] / (scales[:, None, :, None] * scales[:, None])
    observed = matched.observed(planes / moments.weight)
    means = matched.means(start)
    coefficients, expected = matched.coefficients(means), start.weights @ means
    covariance = (matched.second_moments(start, coefficients) - np.outer(expected, expected))[1:, 1:]
    try:
        root = np.linalg.cholesky(covariance + np.diag(1e-9 * (1 + covariance.diagonal())))
    except np.linalg.LinAlgError:
        return Match(None, None)

    def standardised(values: Floats) -> Floats:
        return solve_triangular(root, values[1:], lower=True, check_finite=False)

    def residuals(model: Model) -> Floats:
        return standardised(observed - model.weights @ matched.means(on_frame(model))) * np.sqrt(count)

    k, size, _ = information.changes.shape
    log_weights, shifts, stretches = information.steps(np.broadcast_to(np.eye(size), (k, size, size)))
    stretches = (to_frame @ stretches @ to_frame.T)[..., *np.triu_indices(leading)]
    unit_steps = np.dstack([log_weights, shifts @ to_frame.T, stretches])
    coefficients[..., 0] -= expected  # The weights keep summing to 1.
    slopes = (
        coefficients[..., : unit_steps.shape[-1]] @ unit_steps.swapaxes(1, 2) * start.weights[:, None, None]
    )
    slopes = standardised(np.hstack(slopes) @ np.vstack(information.changes))

    first = standardised(observed - expected) * np.sqrt(count)
    gain = _expected_bias(slopes, first, MOST_BIAS * count * cloud.coarseness(information.model) ** 2)
    amounts, residual = np.zeros(slopes.shape[1]), first
    unmatched = Match(None, float(np.mean(first**2)))
    if not gain.any() or np.mean((first - slopes @ (gain @ first)) ** 2) > 10 * REJECTED:
        return unmatched
    for _ in range(ROUNDS):
        amounts, before = gain @ (residual + slopes @ amounts), amounts
        model = information.moved(amounts / np.sqrt(count))
        if (
            np.linalg.eigvalsh(model.covariances - np.diag(floor) / 2).min() <= 0
            or np.abs(model.means).max() > 1e3
        ):
            return unmatched
        residual = residuals(model)
        if np.abs(amounts - before).max() < 0.05:
            break
    after = float(np.mean(residual**2))
    return Match(model, after) if after < min(REJECTED, np.mean(first**2)) else unmatched


def _expected_bias(slopes: Floats, residuals: Floats, most: float) -> Floats:
    """The map (p, m) from the residuals to the expected bias, at the most likely t up to `most`."""
    shares, directions = np.linalg.eigh(slopes.T @ slopes)
    shares, directions = shares[shares > 1e-6], directions[:, shares > 1e-6]
    seen = (slopes @ directions).T
    variances = (1 - shares).clip(min=LEAST_NOISE) + BIASES[most >= BIASES, None] * shares
    best = (np.log(variances) + (seen @ residuals) ** 2 / shares / variances).sum(axis=1).argmin()
    gain: Floats = (directions * BIASES[best] / variances[best]) @ seen
    return gain
