"""Topics from cells: spherical k-means on the leading axes, then a regression back to words."""

import numpy as np

from momentmix.arrays import Floats, Ints
from momentmix.limits import MAX_COMPONENTS
from momentmix.prony import Spikes
from momentmix.sketch.subspace import Subspace

AXES_PER_TOPIC = 2  # Fewer axes miss a topic, and more let single stories take one.
GAP = 1.25  # Between the strengths of the last axis of topics and the first of noise.
STARTS = 32
MAX_STEPS = 50
DAMPING = 0.15  # Bounds the sharpening of topics that the axes can hardly tell apart.
RIDGE = 1e-3  # The first axis can be all but constant, which would make the regression singular.


def cluster_topics(subspace: Subspace, frequencies: Floats, k: int) -> Spikes:
    """At most k word distributions and their weights. There are fewer if the cells allow no more.

    A topic is E[f·member]. With membership replaced by its best linear prediction from z, that is a
    combination of the stored E[f] and E[f zᵀ]. The prediction is imperfect, so this gives a known blend of
    the topics, which is then undone: two-stage least squares.
    """
    shares, z = subspace.masses / subspace.count, subspace.coordinates
    labels = _cluster((z * subspace.strengths)[:, : AXES_PER_TOPIC * k], shares, k)
    members = (labels[:, None] == np.unique(labels)) * shares[:, None]
    weights, mean = members.sum(axis=0), shares @ z
    covariance = np.eye(len(mean)) - np.outer(mean, mean) / max(float(mean @ mean), 1)
    centres = (z - mean).T @ members / weights
    slopes = np.linalg.solve(covariance + RIDGE * np.eye(len(mean)), centres)
    blend = weights[:, None] * (1 + centres.T @ slopes)
    slopes = slopes @ np.linalg.inv((1 - DAMPING) * blend + DAMPING * np.eye(len(weights)))
    topics = (subspace.cross @ slopes.astype(np.float32)).T + np.outer(1 - mean @ slopes, frequencies)
    topics = topics.clip(min=0) + 1e-12 * frequencies
    return Spikes(topics / topics.sum(axis=1, keepdims=True), weights)


def clear_rank(subspace: Subspace) -> int:
    """The number of axes that stand clear of the rest. Real text has one: its axes fade gradually."""
    strengths = subspace.strengths[subspace.strengths > 0][: MAX_COMPONENTS + 1]
    return 1 + int(np.flatnonzero(strengths[:-1] > GAP * strengths[1:]).max(initial=0))


def _cluster(points: Floats, shares: Floats, k: int) -> Ints:
    """A label for each point, from the best of several runs, which advance together."""
    points = _unit(points)
    centres = _seed(points, shares, k)
    labels = np.full((STARTS, len(points)), -1)
    for _ in range(MAX_STEPS):
        before, labels = labels, (points @ centres.swapaxes(1, 2)).argmax(axis=2)
        sums = ((labels[:, None] == np.arange(k)[:, None]) * shares) @ points
        centres = _unit(sums)
        if (labels == before).all():
            break
    best: Ints = labels[np.linalg.norm(sums, axis=2).sum(axis=1).argmax()]
    return best


def _seed(points: Floats, shares: Floats, k: int) -> Floats:
    """(STARTS, k, axes) by greedy k-means++: of a few draws, the one that brings the points closest."""
    rng, runs = np.random.default_rng(0), np.arange(STARTS)
    between = (1 - points @ points.T).clip(min=0)
    distances = np.full((STARTS, len(points)), 2.0)
    chosen = []
    for _ in range(k):
        drawn = ((shares * distances)[:, None] / rng.exponential(size=(STARTS, 3, len(points)))).argmax(
            axis=2
        )
        closer = np.minimum(distances[:, None], between[drawn])
        best = (closer @ shares).argmin(axis=1)
        distances = closer[runs, best]
        chosen.append(drawn[runs, best])
    return points.take(np.transpose(chosen), axis=0)


def _unit(vectors: Floats) -> Floats:
    unit: Floats = vectors / np.linalg.norm(vectors, axis=-1, keepdims=True).clip(min=1e-150)
    return unit
