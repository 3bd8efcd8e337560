"""How much the rows say about a fitted mixture's parameters, by Louis's identity.

A change to component j is written in its own whitened coordinates z, on the orthonormal polynomials
h = (1, z, He₂(z)): they move its log-weight, its mean and its covariance. With labels, each would have
information equal to the component's weight. Without, the variance of the score over the labels is lost.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from momentmix.kinds.gaussian.fit.em import EM
from momentmix.kinds.gaussian.fit.parameters import Params
from momentmix.numerics import TINY, Floats, Ints
from momentmix.numerics.jit import C_CUBE, C_MATRIX, INDEX_TABLE, MATRIX, compiled

# Past this, covariances vary only in the directions between the means, where labels blur.
MAX_PARAMETERS = 600
SURE = 1e-4  # A point whose label is this close to certain loses no information worth the time.
BLOCK = 768  # Points a time, so that their scores stay in the CPU's cache.
LEAST_INFORMATION = 1e-6  # As a share of what labels would give, so that errors stay finite.


@dataclass(frozen=True)
class Information:
    model: Params
    roots: Floats
    """(k, r, r): x = mean + root @ z."""
    pairs: Ints
    """(2, q): the coordinates of z in each polynomial of degree 2."""
    changes: Floats
    """(k, 1 + r + q, p): p independent changes, each of one standard error for a single row."""

    @classmethod
    def of(cls, em: EM, model: Params, resp: Floats) -> Self:
        (k, width), roots = model.means.shape, np.asarray(np.linalg.cholesky(model.covariances), float)
        pairs = np.tile(np.arange(width * (em.covariance == "diag")), (2, 1))
        if em.covariance in ("full", "tied"):
            apart = (model.means - model.weights @ model.means).T * np.sqrt(model.weights)
            roots = roots @ np.linalg.svd(np.linalg.solve(roots, apart))[0]
            room = max(MAX_PARAMETERS // k - 1 - width, 3)
            pairs = np.array(np.triu_indices(min(width, int(np.sqrt(2 * room + 0.25) - 0.5))))
        size = 1 + width + pairs.shape[1]

        # In units of what labels would give. Tied covariances share their changes of degree 2.
        units = np.repeat(model.weights**-0.5, size)
        kept = np.eye(k * size) - _lost(em, model.means, roots, pairs, resp) * units * units[:, None]
        if em.covariance != "tied":
            return cls(model, roots, pairs, (units[:, None] * _inverse_root(kept)).reshape(k, size, -1))
        own = np.eye(k * size).reshape(-1, k, size)[..., : 1 + width].reshape(k * size, -1)
        basis = np.hstack([own, np.tile(np.eye(size)[:, 1 + width :], (k, 1)) / units[:, None]])
        changes = units[:, None] * basis @ _inverse_root(basis.T @ kept @ basis)
        return cls(model, roots, pairs, changes.reshape(k, size, -1))

    def influence(self, em: EM, resp: Floats) -> Floats:
        """(k, 1 + r, n): how each point moves each log-weight and mean, but for a constant."""
        (k, width), logs = self.model.means.shape, self.changes[:, :1]
        moves = np.hstack(
            [logs - np.tensordot(self.model.weights, logs, 1), self.roots @ self.changes[:, 1 : 1 + width]]
        )
        by_score = np.concatenate(moves) @ np.concatenate(self.changes).T
        blocks = _scores(em, self.model.means, self.roots, self.pairs, resp, np.arange(resp.shape[1]))
        parts = [by_score.astype(np.float32) @ scores.reshape(by_score.shape[1], -1) for _, scores in blocks]
        return np.hstack(parts, dtype=float).reshape(k, 1 + width, -1)

    def weight_errors(self, count: float, bias: float) -> Floats:
        weights, logs = self.model.weights, self.changes[:, 0]
        variances = self._covariances((logs - weights @ logs)[:, None], bias)[:, 0, 0]
        return np.asarray(weights * np.sqrt(variances.clip(min=0) / max(count, 1))).clip(max=0.5)

    def mean_covariances(self, count: float, bias: float) -> Floats:
        """The sampling covariance (k, r, r) of each mean."""
        moves = self.roots @ self.changes[:, 1 : 1 + self.roots.shape[1]]
        return self._covariances(moves, bias) / max(count, 1)

    def _covariances(self, moves: Floats, bias: float) -> Floats:
        """Of what the changes move (k, a, p). Each variance grows by `bias` times the share of it that is due
        to unsure labels."""
        own = moves @ moves.mT
        labelled = moves @ np.concatenate(self.changes * np.sqrt(self.model.weights)[:, None, None]).T
        unsure = 1 - np.vecdot(moves, moves) / np.vecdot(labelled, labelled).clip(min=TINY)
        factors = np.sqrt(1 + bias * unsure.clip(min=0))
        return np.asarray(own * factors[:, None] * factors[..., None])


def _lost(em: EM, means: Floats, roots: Floats, pairs: Ints, resp: Floats) -> Floats:
    """The variance of the score over each point's label, averaged over the points."""
    k, size = len(means), 1 + means.shape[1] + pairs.shape[1]
    unsure = np.flatnonzero(resp.max(axis=0) < 1 - SURE)
    lost, own, root_resp = np.zeros((k * size, k * size)), np.zeros((k, size, size)), np.sqrt(resp)
    for block, scores in _scores(em, means, roots, pairs, root_resp * np.sqrt(em.weights), unsure):
        own += scores @ scores.mT
        scores *= root_resp[:, None, block].astype(np.float32)
        flat = scores.reshape(k * size, -1)
        lost -= flat @ flat.T
    lost.reshape(k, size, k, size)[np.arange(k), :, np.arange(k)] += own
    return lost


def _inverse_root(kept: Floats) -> Floats:
    """A matrix whose product with its transpose is the inverse. Away from a clear optimum, the information
    may be singular or negative in some directions."""
    root, failed = lapack.dpotrf(kept)
    if not failed and root.diagonal().min() > LEAST_INFORMATION**0.25:
        return np.asarray(lapack.dtrtri(root)[0])
    values, directions = np.linalg.eigh(kept)
    return np.asarray(directions / np.sqrt(np.abs(values).clip(LEAST_INFORMATION, 1)))


def _scores(
    em: EM, means: Floats, roots: Floats, pairs: Ints, factors: Floats, chosen: Ints
) -> Iterator[tuple[Ints, NDArray[np.float32]]]:
    """Blocks of the chosen points, and their polynomials h (k, 1 + r + q, n) times `factors` (k, n)."""
    inverses = np.linalg.inv(roots)
    expected = (np.eye(means.shape[1]) - inverses * em.floor @ inverses.mT)[:, *pairs]
    for start in range(0, len(chosen), BLOCK):
        block = chosen[start : start + BLOCK]
        z = np.ascontiguousarray(inverses @ (em.points.T.take(block, axis=1) - means[..., None]))
        yield block, _polynomials(z, pairs, expected, factors.take(block, axis=1))


@compiled(C_CUBE, INDEX_TABLE, MATRIX, C_MATRIX)
def _polynomials(z: Floats, pairs: Ints, expected: Floats, factors: Floats) -> NDArray[np.float32]:
    (k, width, count), size = z.shape, 1 + z.shape[1] + pairs.shape[1]
    assert factors.shape == (k, count) and expected.shape == (k, pairs.shape[1])
    h = np.empty((k, size, count), np.float32)
    for j in range(k):
        for r in range(count):
            h[j, 0, r] = factors[j, r]
        for a in range(width):
            for r in range(count):
                h[j, 1 + a, r] = z[j, a, r] * factors[j, r]
        for p in range(pairs.shape[1]):
            first, second, own = z[j, pairs[0, p]], z[j, pairs[1, p]], h[j, 1 + width + p]
            norm, offset = 0.5**0.5 if pairs[0, p] == pairs[1, p] else 1.0, expected[j, p]
            for r in range(count):
                own[r] = (first[r] * second[r] - offset) * norm * factors[j, r]
    return h
