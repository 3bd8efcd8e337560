"""When not to trust a mixture of Gaussians."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from momentmix.kinds.gaussian.fit.coreset import Coreset
from momentmix.kinds.gaussian.fit.em import EM, features_of
from momentmix.kinds.gaussian.fit.parameters import Params, free_parameters
from momentmix.kinds.gaussian.sketch.moments import ProjectedMoments
from momentmix.numerics import RIDGE, Floats

LOOSE_WEIGHT = 0.25  # A weight whose standard error is this share of it is trading rows with a neighbour.
SURPLUS = 3.0  # How much the error must exceed what counting labelled rows would give.
CLOSE = 3.0  # Two components that are more standard deviations apart than this are never one.
JUDGED = 5  # The highest degree in the moments' residual. Past it, one chance outlier outweighs the rest.
AGREEMENT = 0.5  # In standard errors: how far the moments' means and variances may be from the cells'.
BEYOND_CHANCE = 6  # Standard deviations of a χ², and more than usual because high moments have heavy tails.


class Residual(NamedTuple):
    mean: float | None = None
    """The mean squared error of the moments, in standard errors. None if they miss some of the rows."""
    rejected: bool = False
    """Whether that is beyond chance."""

    @property
    def excess(self) -> float:
        return np.inf if self.mean is None else self.mean - 1


def moment_residuals(
    coreset: Coreset, moments: ProjectedMoments, models: Params, floor: Floats
) -> list[Residual]:
    """How far the rows' exact moments on each axis of the frame are from those of each of a stack of
    mixtures."""
    unknown = [Residual()] * len(models.weights)
    absurd = np.abs(models.covariances).max() > 1e6  # Only a declared covariance can be.
    if absurd or moments.covered < coreset.count / 2 or moments.degree < 3:
        return unknown
    observed = moments.about(coreset.centre).lines[:, : JUDGED + 1] / moments.weight
    spread = np.sqrt(observed[:, 2:3].clip(min=RIDGE**2))
    observed /= spread ** np.arange(JUDGED + 1)
    axes = moments.frame.directions * coreset.scale / spread @ coreset.axes
    variances = coreset.points.weights @ (coreset.points.values @ axes.T) ** 2 / coreset.count
    if np.abs(np.append(observed[:, 1], variances - 1)).max() > min(AGREEMENT / np.sqrt(coreset.count), 0.1):
        return unknown

    means, variances = models.means @ axes.T, np.vecdot(axes @ (models.covariances - np.diag(floor)), axes)
    powers = [np.ones_like(means), means]
    for degree in range(1, 2 * JUDGED):  # Stein's identity.
        powers.append(means * powers[-1] + degree * variances * powers[-2])
    expected, degrees = np.einsum("bk,ibka->bai", models.weights, powers), np.arange(1, JUDGED + 1)
    low = expected[..., degrees]
    covariance = expected[..., degrees[:, None] + degrees] - low[..., None] * low[..., None, :]
    covariance += RIDGE * (1 + np.abs(covariance)) * np.eye(JUDGED)
    errors = (observed[:, 1:] - low)[..., None]
    squares = np.abs((errors * np.linalg.solve(covariance, errors)).mean(axis=(1, 2, 3)))
    # The first two degrees are fitted, and leave no error.
    limit = 1 + BEYOND_CHANCE * np.sqrt(2 / (JUDGED - 2) / moments.frame.leading)
    return [Residual(float(m), bool(m > limit)) for m in squares * coreset.count * JUDGED / (JUDGED - 2)]


def misfit(em: EM, model: Params, resp: Floats, count: float) -> float:
    """How far each component's rows are from its Gaussian, in nats a row and column, less sampling noise.

    It is the Kullback-Leibler divergence to the order of skewness and kurtosis, on the component's own axes.
    """
    rows = em.moments(em.collect(resp))
    variances, axes = np.linalg.eigh(model.covariances)
    whitening = axes / np.sqrt(variances.clip(min=em.floor.min()))[:, None]
    ratios = np.linalg.eigvalsh(whitening.swapaxes(1, 2) @ (rows.covariances + np.diag(em.floor)) @ whitening)
    ratios = ratios.clip(RIDGE, 1 / RIDGE)
    divergences = (ratios - 1 - np.log(ratios)).mean(axis=1) / 2
    for j, weights in enumerate(resp * em.weights / rows.weights[:, None]):
        z = whitening[j].T @ (em.points - rows.means[j]).T
        squares = z * z
        variance, third, fourth = squares @ weights, squares * z @ weights, squares * squares @ weights
        # The expansion overshoots on heavy tails, where the true divergence grows like a logarithm.
        divergences[j] += np.log1p(third**2 / 12 + (fourth - 3 * variance**2) ** 2 / 48).mean()
    noise = (1 + (em.covariance != "full") * (em.width + 1) / 4) * len(resp) / count
    return max(float(rows.weights @ divergences) - noise, 0.0)


def blurred_pairs(
    em: EM, coreset: Coreset, model: Params, weight_errors: Floats, bias: float
) -> tuple[tuple[int, int], ...]:
    """Each component and its nearest, where their weights are left open, or BIC would merge the two once it
    allows for what a parameter gains from the cells' `bias`."""
    weights, k, gaps, count = model.weights, len(model.weights), _distances(model), coreset.count
    np.fill_diagonal(gaps, np.inf)
    nearest = {(min(j, other), max(j, other)) for j, other in enumerate(gaps.argmin(axis=1).tolist())}
    if not (pairs := sorted(pair for pair in nearest if gaps[pair] < CLOSE)):
        return ()
    loose = (weight_errors > LOOSE_WEIGHT * weights) & (weight_errors > SURPLUS * np.sqrt(weights / count))
    # A component that has only collapsed on a few of the points gains nothing on the others.
    judge = replace(em, features=features_of(coreset.other_points())) if bias > 1 else em
    statistics, objective = em.collect(em.expect(model)[0]), judge.expect(model)[1]
    added = free_parameters(k, em.width, em.covariance) - free_parameters(k - 1, em.width, em.covariance)
    price = added * (np.log(max(count, 2)) + bias) / (2 * count)

    def mergeable(a: int, b: int) -> bool:
        merged = np.vstack([np.delete(statistics, [a, b], axis=0), statistics[a] + statistics[b]])
        return bool(objective - judge.expect(em.model(merged))[1] < price)

    return tuple((a, b) for a, b in pairs if loose[a] or loose[b] or mergeable(a, b))


def _distances(model: Params) -> Floats:
    """Between each two means (k, k), in standard deviations of whichever component is broader that way."""
    offsets = model.means - model.means[:, None]
    squares = np.vecdot(offsets @ np.linalg.inv(model.covariances), offsets)
    return np.asarray(np.sqrt(np.minimum(squares, squares.T).clip(min=0)))
