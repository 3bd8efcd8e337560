"""A mixture of binomials, or coins: its likelihood, the climb to the maximum, and its standard errors."""

from typing import NamedTuple

import numpy as np
from scipy.special import betaln, expit, logit

from momentmix.arrays import Floats
from momentmix.recover.accelerate import converge
from momentmix.sketch.tally import Points

LEAST, MOST = 1e-30, 1 - 2.0**-53  # Stand in for 0 and 1 under a logarithm, so that densities stay finite.
EM_STEPS = 9  # EM finds the basin in a few steps; Newton's method is far quicker inside it.
NEWTON_STEPS = 200  # Only a fit with components to spare takes more than a few dozen.
LONGEST_STEP = 2.0  # In log-weight or log-odds; the quadratic model holds no farther.
FLAT = 1e-12  # Curvature below this share of what labelled rows would give is rounding.
NEGLIGIBLE = 1e-3  # A component with fewer expected successes than this has probability exactly 0.


class Coins(NamedTuple):
    weights: Floats
    probabilities: Floats

    def posterior(self, successes: Floats, trials: Floats) -> tuple[Floats, Floats]:
        """Each coin's probability for each row (k, n), and the log-densities less `log_orderings`."""
        joint = log_kernel(self.probabilities, successes, trials)
        joint += np.log(np.maximum(self.weights, LEAST))[:, None]
        top = joint.max(axis=0)
        joint -= top
        np.exp(joint.clip(min=-300, out=joint), out=joint)  # Subnormal numbers are slow.
        total = joint.sum(axis=0)
        joint /= total
        return joint, top + np.log(total)

    def heaviest_first(self) -> "Coins":
        order = np.lexsort((self.probabilities, -self.weights))
        return Coins(self.weights[order], self.probabilities[order])


def log_kernel(probabilities: Floats, successes: Floats, trials: Floats) -> Floats:
    """s log p + (n − s) log(1 − p), of shape (k, n)."""
    logs = np.array([np.log(np.maximum(probabilities, LEAST)), np.log1p(-np.minimum(probabilities, MOST))])
    return np.asarray(logs.T @ np.array([successes, trials - successes]))


def log_orderings(successes: Floats, trials: Floats) -> Floats:
    """The log of the binomial coefficient."""
    return np.asarray(-np.log1p(trials) - betaln(successes + 1, trials - successes + 1))


def objective(coins: Coins, points: Points) -> float:
    """The mean log-likelihood of a row, less that of `log_orderings`."""
    return float(np.average(coins.posterior(points.successes, points.trials)[1], weights=points.mass))


def climb(start: Coins, points: Points, tolerance: float) -> tuple[Coins, float]:
    """The nearest maximum of the likelihood, to `tolerance` in its total over rows, and its objective."""
    tolerance /= max(points.mass.sum(), 1)

    def step(flat: Floats) -> tuple[Floats, float]:
        after, value = _em_step(_unflatten(flat), points)
        return _flatten(after), value

    flat, _ = converge(step, _flatten(start), tolerance, EM_STEPS)
    coins, damping = _unflatten(flat), 1e-2
    for _ in range(NEWTON_STEPS):
        here = _Curvature.at(coins, points)
        slope = here.axes.T @ (here.gradient / here.scale)
        while True:
            stride = slope / (here.curvatures + damping)
            if slope @ stride < tolerance or damping > 1 / FLAT:
                return coins, here.objective
            move = np.clip(here.axes @ stride / here.scale, -LONGEST_STEP, LONGEST_STEP)
            trial = _unflatten(_flatten(coins) + move)
            if objective(trial, points) > here.objective:
                break
            damping = max(10 * damping, 1e-6)
        coins, damping = trial, max(damping / 30, FLAT)
    return coins, objective(coins, points)


def settle(coins: Coins, points: Points) -> Coins:
    """Put at 0 or 1 the probabilities that were on their way there, which log-odds never reach."""
    shares = coins.posterior(points.successes, points.trials)[0] * points.mass
    few = NEGLIGIBLE * np.minimum(shares.sum(axis=1), 1)
    never, always = shares @ points.successes < few, shares @ (points.trials - points.successes) < few
    return Coins(coins.weights, np.select([never, always], [0.0, 1.0], coins.probabilities))


def standard_errors(coins: Coins, points: Points) -> Coins:
    """For each number, the larger of the observed information's error and the sandwich estimate.

    The first is too small when the rows are not binomial, and the second when they are few. No error is
    above 0.5, the largest that a number between 0 and 1 can have.
    """
    (weights, p), count = coins, points.mass.sum()
    here, k = _Curvature.at(coins, points), len(weights)
    jacobian = np.zeros((2 * k, 2 * k))
    jacobian[:k, :k], jacobian[k:, k:] = np.diag(weights) - np.outer(weights, weights), np.diag(p * (1 - p))
    root = here.axes / here.scale[:, None] / np.sqrt(here.curvatures + FLAT)
    half = jacobian @ root
    influence = half @ root.T @ here.scores
    variances = np.maximum((half**2).sum(axis=1), influence**2 @ points.mass / count) / count
    errors = np.sqrt(variances)
    # At 0 or 1 the curvature says nothing, and one more trial could have gone the other way.
    trials = here.scores[:k] @ (points.mass * points.trials)
    return Coins(errors[:k].clip(max=0.5), np.maximum(errors[k:], 1 / (trials + 2)).clip(max=0.5))


def dispersion(coins: Coins, points: Points) -> tuple[float, float]:
    """The rows' variance about their coins as a multiple of the binomial's, and its standard error.

    A row with variance v counts v / (v + ½), so one that could hardly vary says little.
    """
    shares = coins.posterior(points.successes, points.trials)[0] * points.mass
    expected = np.outer(coins.probabilities, points.trials)
    variance = expected * (1 - coins.probabilities)[:, None]
    shares /= variance + 0.5
    rows = max(float((shares * variance).sum()), 1.0)
    excess = float((shares * ((points.successes - expected) ** 2 - variance)).sum())
    return max(1 + excess / rows, 0.0), (2 / rows) ** 0.5


class _Curvature(NamedTuple):
    """The objective to second order in log-weights and log-odds.

    The weights are free of each other: subtracting their sum from the objective makes it 1 at the maximum.
    """

    objective: float
    gradient: Floats
    scores: Floats
    """(2k, n): the gradient of each point's log-density."""
    scale: Floats
    """The root of the information that labelled rows would give. In these units, EM has curvature 1."""
    curvatures: Floats
    """The magnitudes of the eigenvalues of the scaled Hessian, so that a step leaves a saddle uphill."""
    axes: Floats

    @classmethod
    def at(cls, coins: Coins, points: Points) -> "_Curvature":
        (weights, p), mass = coins, points.mass / points.mass.sum()
        shares, densities = coins.posterior(points.successes, points.trials)
        residuals = points.successes - np.outer(p, points.trials)
        scores = np.vstack([shares, shares * residuals])
        held, pull = np.split(scores @ mass, 2)
        binomial = shares @ (mass * points.trials) * p * (1 - p)
        within = [[held - weights, pull], [pull, (scores[len(p) :] * residuals) @ mass - binomial]]
        rooted = scores * np.sqrt(mass)
        information = rooted @ rooted.T - np.block([[np.diag(part) for part in row] for row in within])
        scale = np.sqrt(
            np.maximum(np.concatenate([np.maximum(weights, held), binomial + np.abs(pull)]), LEAST)
        )
        values, axes = np.linalg.eigh(information / np.outer(scale, scale))
        return cls(
            float(densities @ mass), np.concatenate([held - weights, pull]), scores, scale, abs(values), axes
        )


def _em_step(coins: Coins, points: Points) -> tuple[Coins, float]:
    shares, densities = coins.posterior(points.successes, points.trials)
    mass = points.mass / points.mass.sum()
    held, successes, trials = (mass * [np.ones(len(mass)), points.successes, points.trials]) @ shares.T
    return Coins(held, successes / trials), float(densities @ mass)


def _flatten(coins: Coins) -> Floats:
    return np.concatenate(
        [np.log(np.maximum(coins.weights, LEAST)), logit(coins.probabilities.clip(LEAST, MOST))]
    )


def _unflatten(flat: Floats) -> Coins:
    log_weights, log_odds = flat.reshape(2, -1)
    weights = np.exp(log_weights - log_weights.max())
    return Coins(weights / weights.sum(), expit(log_odds))
