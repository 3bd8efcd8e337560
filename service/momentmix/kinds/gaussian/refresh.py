"""When a stream gets a new guide, and how it is found.

A guide lasts until the rows have doubled, so the cost a row stays flat. A young stream's is only a rough
division of its cells, since its sampling error far exceeds the cells' bias and a search would be wasted.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from momentmix.kinds.gaussian.fit import refinement_of
from momentmix.kinds.gaussian.fit.exact import Bridge
from momentmix.kinds.gaussian.fit.parameters import Params
from momentmix.kinds.gaussian.fit.refined import Trials
from momentmix.kinds.gaussian.sketch.emphasis import Axes
from momentmix.kinds.gaussian.sketch.gaps import Gaps
from momentmix.kinds.gaussian.sketch.guide import Guide
from momentmix.kinds.gaussian.sketch.running import Choice, Running, axes_of
from momentmix.kinds.gaussian.sketch.samples import SampleSketch
from momentmix.numerics import ROUNDING, TINY, Floats
from momentmix.numerics.grouping import averages, group_cells, pool
from momentmix.schema.settings import Query

GROWTH = 2.0
EARLY_GROWTH = 1.25  # Enough for a new guide,
UNREACHED = 0.01  # if this share of the rows is beyond the old one's reach.
SEARCH_ROWS = 20_000  # About here the cells' bias starts to show.
SEARCH_GROWTH = 8.0  # While the rows stay alike, a search is repeated only after this much,
SETTLED_ROWS = 100_000  # and not at all if it had this many rows and their moments bore it out.
ROUGH_COMPONENTS = 12
ROUGH_STEPS = 6  # Of EM, for a rough guide that gaps are to be drawn from.
SPARE_GAIN = 0.001  # Nats a row, beyond chance, that earn a component a place in the guide.


def is_due(samples: SampleSketch, running: Running | None) -> bool:
    if not samples.frame or not samples.count:
        return False
    if not running or not running.is_on(axes_of(samples)) or samples.count >= GROWTH * running.fitted:
        return True
    return samples.count >= EARLY_GROWTH * running.fitted and not _reaches(running, samples)


def renewed(
    samples: SampleSketch,
    running: Running | None,
    gaps: Gaps,
    under: Callable[[Running], Running],
    again: bool = False,
) -> Running:
    """A new guide for this sketch, with the sums that `under` gives. If those are mostly of rows at hand,
    it pays to fit the guide to them and sum `again`."""
    new = under(
        _rough(samples, bool(gaps.absent.any())) if samples.count < SEARCH_ROWS else _fitted(samples, running)
    )
    new = replace(new, anchor=new.sums)
    if again and new.choice and len(new.guide) > 1 and (better := _improved(samples, new)):
        new = under(better)
    return replace(new, anchor=new.sums)


def current_mixture(samples: SampleSketch, running: Running | None) -> Params | None:
    """A mixture of all the rows so far, over the scaled columns. None for a wide stream."""
    cells, centre, scale = samples.cells, samples.cells.inliers.centre, samples.cells.inliers.scale
    if axes_of(samples) is not None:
        return None
    if running and _reaches(running, samples):
        with np.errstate(over="ignore", invalid="ignore"):
            mixture = _moments(running.guide, running.sums, centre, scale)
            sizes = (mixture.means**2 + np.abs(mixture.covariances).max(axis=1)).max(axis=1)
        if sizes.max() < 1 / ROUNDING:  # Or else the guide is of rows that have turned out to be glitches.
            return mixture
    rough = _rough(samples, converge=True)
    return _moments(rough.guide, rough.guide.sums(*rough.points(cells)), centre, scale)


def _reaches(running: Running, samples: SampleSketch) -> bool:
    return bool(running.sums[:, 0, 0].sum() >= (1 - UNREACHED) * samples.cells.kept.mass.sum())


def _fitted(samples: SampleSketch, running: Running | None) -> Running:
    choice = running and running.choice
    doubted = choice and (choice.rejected or choice.count < SETTLED_ROWS)
    afresh = bool(choice and doubted and samples.count >= SEARCH_GROWTH * choice.count)
    refinement = refinement_of(samples, Query(), running, afresh)
    bridge, (optimum, trials) = Bridge(refinement.problem), refinement.automatic()
    chosen = bridge.guide(optimum.model)
    if running and choice and not refinement.searched:
        k, choice = len(running.guide), replace(choice, mixture=chosen)
        finest = optimum if k == len(chosen) else refinement.given(k)
    else:
        k = _generous(trials[len(chosen) - 1 :], samples.count)
        spare = k > len(chosen) and refinement.looks_gaussian(optimum.model)
        finest = refinement.finished(k) if spare else optimum
        scores = np.array([trial.log_likelihood for trial in trials])
        choice = Choice(chosen, scores, samples.count, optimum.residual.rejected)
    if finest.residual.rejected and refinement.looks_gaussian(finest.model):
        # A spare component may be in the wrong place, so the pair is also sought without it.
        coarse = [finest] if finest is optimum else [finest, optimum]
        finest = min(map(refinement.with_hidden_pair, coarse), key=lambda guess: guess.residual.excess)
    return Running.empty(bridge.guide(finest.model), samples, choice)


def _improved(samples: SampleSketch, running: Running) -> Running | None:
    refinement = refinement_of(samples, Query(), running)
    if not (refinement.exact and refinement.exact.em):
        return None
    optimum = refinement.converged(refinement.exact.starts(len(running.guide))[0])
    return Running.empty(Bridge(refinement.problem).guide(optimum.model), samples, running.choice)


def _generous(trials: Trials, count: float) -> int:
    """Sums under a guide also serve a mixture that joins its components, but not one that splits them. So
    the guide takes in components that automatic k leaves out, and that a user may yet ask for."""
    return max(trials, key=lambda t: t.log_likelihood - SPARE_GAIN * t.k - t.parameters / count).k


def _rough(samples: SampleSketch, converge: bool) -> Running:
    """A guide from the cells in a few groups, with no sums yet."""
    whole, axes = samples.cells, axes_of(samples)
    cells, centre, scale = whole.kept, whole.inliers.centre, whole.inliers.scale
    turn = np.eye(len(scale)) if axes is None else (axes * scale).T
    origin, unit = (centre, scale) if axes is None else (axes @ centre, np.ones(len(axes)))
    points, floor = (cells.means - centre) / scale @ turn, ROUNDING * np.eye(len(unit))
    most = int(np.clip(len(points) // (10 + len(unit)), 1, ROUGH_COMPONENTS))
    places = whole.metric(Axes.none(len(scale))).place(cells.means)[0].T if axes is None else points
    labels = group_cells(cells.mass, places, most)
    mass, means = pool(labels, cells.mass, points)
    offsets = points - means[labels]
    spreads = cells.scatter.covariances(cells.mass, scale, turn) + offsets[:, None] * offsets[..., None]
    covariances = averages(labels, cells.mass / mass[labels], spreads)
    running = Running.empty(Guide.of(mass, origin + means * unit, covariances + floor, unit), samples)
    if converge and axes is None:
        values, weights = running.points(whole)
        for _ in range(ROUGH_STEPS):
            mass, means, covariances = _moments(
                running.guide, running.guide.sums(values, weights), centre, scale
            )
            running = Running.empty(Guide.of(mass, centre + means * scale, covariances, scale), samples)
    return running


def _moments(guide: Guide, sums: Floats, centre: Floats, scale: Floats) -> Params:
    """The weight, mean and covariance of each component's rows, over the columns so centred and scaled."""
    mass = sums[:, :1, :1].clip(min=TINY)
    first, second, roots = (
        sums[:, 1:, :1] / mass,
        sums[:, 1:, 1:] / mass,
        np.linalg.inv(guide.whitening * scale),
    )
    covariances = roots @ (second - first @ first.mT + ROUNDING * np.eye(len(scale))) @ roots.mT
    return Params(mass[:, 0, 0], (guide.means - centre) / scale + (roots @ first)[..., 0], covariances)
