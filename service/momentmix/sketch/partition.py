"""How samples are shared out among cells: in scaled, emphasised columns, with the far rows kept apart."""

from collections.abc import Callable

import numpy as np

from momentmix.arrays import Bools, Floats, Ints
from momentmix.sketch.glitches import FAR, Bulk
from momentmix.sketch.grouping import group_cells, group_points

CAPACITY = 256
GLITCH_CAPACITY = 24  # Scattered glitches would otherwise take every cell.
WIDE = 32  # Past this many columns, noise swamps distances, and a covariance a cell would take megabytes.
WIDE_AXES = 16  # The principal axes in which a wide stream's distances are measured.

Emphasis = Callable[[Floats], Floats]


def label_rows(
    rows: Floats, centres: Floats, bulk: Bulk, emphasise: Emphasis, rng: np.random.Generator
) -> Ints:
    """A label for each row, grouping them around these centres and some of their own."""
    points, centres = _scaled(rows, bulk), _scaled(centres, bulk)
    centres = emphasise(centres[np.abs(centres).max(axis=1) <= FAR])

    def near_labels(near: Floats) -> Ints:
        near = emphasise(near)
        if rows.shape[1] <= WIDE:
            return group_points(near, centres, CAPACITY, rng)
        both = _condensed(np.vstack([near, centres]), np.ones(len(near) + len(centres)))
        return group_points(both[: len(near)], both[len(near) :], CAPACITY, rng)

    if max(points.max(), -points.min()) <= FAR:
        return near_labels(points)
    far = np.abs(points).max(axis=1) > FAR
    far_labels = group_points(np.arcsinh(points[far]), centres[:0], CAPACITY // 2, rng)
    return _side_by_side(far, far_labels, near_labels(points[~far]))


def label_cells(mass: Floats, means: Floats, bulk: Bulk, emphasise: Emphasis) -> Ints:
    """A label for each cell, at most CAPACITY in all. Glitches share labels only with each other."""
    glitch, points = bulk.glitch, _scaled(means, bulk)
    glitches = group_cells(mass[glitch], np.arcsinh(points[glitch]), GLITCH_CAPACITY)
    mass, points = mass[~glitch], emphasise(points[~glitch])
    if means.shape[1] > WIDE:
        points = _condensed(points, np.sqrt(mass / mass.max()))
    return _side_by_side(
        glitch, glitches, group_cells(mass, points, CAPACITY - min(glitch.sum(), GLITCH_CAPACITY))
    )


def _scaled(points: Floats, bulk: Bulk) -> Floats:
    offsets = points - bulk.centre
    offsets *= 1 / bulk.scale
    return offsets


def _condensed(points: Floats, weights: Floats) -> Floats:
    """The points on their leading axes, by subspace iteration, and how unusually far off them each is."""
    if not len(points):
        return points
    axes = np.random.default_rng(0).normal(size=(points.shape[1], WIDE_AXES))
    for _ in range(4):
        axes = np.linalg.qr(points.T @ (points @ axes * weights[:, None]))[0]
    projected = points @ axes
    rest = np.sqrt((np.vecdot(points, points) - np.vecdot(projected, projected)).clip(min=0))
    ordinary = np.sqrt(points.shape[1]) + 3  # No row of scaled noise is farther out than about this.
    return np.column_stack([projected, (rest - max(ordinary, np.median(rest))).clip(min=0)])


def _side_by_side(first: Bools, first_labels: Ints, other_labels: Ints) -> Ints:
    labels = np.empty(len(first), np.intp)
    labels[first], labels[~first] = first_labels, other_labels + first_labels.max(initial=-1) + 1
    return labels
