"""The warnings of a Gaussian stream's reply: when not to trust it, and what to do."""

from collections.abc import Iterator, Sequence

import numpy as np

from momentmix.kinds.gaussian.fit.problem import Fit
from momentmix.kinds.gaussian.stream import GaussianSketch
from momentmix.numerics import TINY, Ints
from momentmix.tables.sentinels import is_sentinel, stands_apart
from momentmix.tables.table import listing

POOR_FIT = 0.05  # The misfit of a uniform distribution is 0.03, and that of an exponential 0.7.
FEW_ROWS = 10  # Besides one for each column of a full covariance.
MOST_ROWS = 0.9  # The share of the rows that the paper's method should see directly.
SILENCE = 50  # A column has died once it has missed this many of its usual values.
MOSTLY_DRAWN = 0.9
FEW_RUNS = 30  # Rows that are worth fewer independent ones than this are more likely sorted than sampled.
NAMED = 5  # Columns, in one warning.

SLOW_STREAM = (
    "This stream's rows change slowly, so they are not independent. The standard errors for a part of them "
    "assume that they are, and may be too small."
)


def about_the_rows(sketch: GaussianSketch) -> Iterator[str]:
    cells, gaps, inliers = sketch.samples.cells, sketch.gaps, sketch.samples.cells.inliers

    def names(positions: Ints) -> str:
        return listing([sketch.columns[at] for at in positions], NAMED)

    if set_aside := cells.mass[inliers.glitch].sum():
        offsets = np.abs(cells.means - inliers.centre) + np.sqrt(cells.variances)
        worst = np.unique((offsets / inliers.scale)[inliers.glitch].argmax(axis=1))
        yield (
            f"Set aside as glitches: {set_aside:g} of the rows, far outside the rest in {names(worst)}. "
            "They are in no component."
        )
    for value, columns in _sentinels(sketch).items():
        yield (
            f"{value:g} repeats in {names(np.array(columns))}, far from the other values, and is taken as a "
            "reading. If it stands for none, add it to missing_values, which holds for later rows."
        )
    if len(unseen := np.flatnonzero(gaps.support == 0)):
        yield f"No value yet in {names(unseen)}: the figures given there mean nothing."
    usual = gaps.present / (gaps.present + (gaps.absent - gaps.silent).clip(min=TINY))
    if len(dead := np.flatnonzero(gaps.silent * usual >= SILENCE)):
        yield (
            f"No value in {names(dead)} for the latest {gaps.silent[dead].min():,.0f} rows. What the mixture "
            "says there rests on earlier rows. Check the sensor."
        )
    if cells.kept.mass.sum() > 1 and len(stuck := np.flatnonzero((inliers.spread == 0) & (gaps.support > 0))):
        yield f"No variation in {names(stuck)}: the variance given there is only the floor."
    if unknown := sketch.angles.unknown:
        yield f"The setting angles names {listing(unknown, NAMED)}, but the stream has no such column."
    if len(circles := sketch.angles.suspects(cells.kept)):
        yield (
            f"The values of {names(circles)} reach both ends of a turn of 360. If they are in degrees, name "
            "the columns in the setting angles of a new stream, or a regime at the ends is cut in two."
        )


def _sentinels(sketch: GaussianSketch) -> dict[float, list[int]]:
    """The usual sentinels that whole cells repeat, far from a column's other values; and those columns."""
    cells, found = sketch.samples.cells, dict[float, list[int]]()
    deviations = np.sqrt(cells.variances)
    for extremes in (cells.means.min(axis=0), cells.means.max(axis=0)):
        for at in np.flatnonzero(is_sentinel(extremes)).tolist():
            distances = np.abs(cells.means[:, at] - extremes[at])
            repeats = cells.mass[distances + deviations[:, at] == 0].sum()
            if repeats > 1 and distances.any() and stands_apart(distances):
                found.setdefault(float(extremes[at]), []).append(at)
    return found


def about_the_fit(found: Fit, sketch: GaussianSketch, ids: Sequence[int]) -> Iterator[str]:
    count, columns = sketch.samples.cells.kept.mass.sum(), sketch.columns
    if found.estimator == "prony" and found.covered < MOST_ROWS * count:
        yield (
            f"The projected moments are exact for {found.covered / count:.0%} of the rows. "
            "The rest were summarised on other axes, and were carried over approximately."
        )
    needed = FEW_ROWS + len(columns) * (found.covariance_type == "full")
    if thin := [str(ids[j]) for j in np.flatnonzero(found.model.weights * count < needed).tolist()]:
        names = f"component{'s' * (len(thin) > 1)} {', '.join(thin)}"
        yield f"Too few rows to trust {names}: fewer than {needed}. Send more, or lower k."
    for j, shares in enumerate(() if found.drawn is None else found.drawn):
        if len(guessed := np.flatnonzero((shares > MOSTLY_DRAWN) & (sketch.gaps.support > 0))):
            yield (
                f"Component {ids[j]} has few values of {listing([columns[at] for at in guessed], NAMED)}: "
                f"over {MOSTLY_DRAWN:.0%} of its rows lack them, so its figures there rest mostly on draws."
            )
    for a, b in found.blurred:
        who, remedy = ("sketch", "Try covariance=tied") if found.bias > 1 else ("rows", "Send more")
        yield f"The {who} cannot tell components {ids[a]} and {ids[b]} apart. {remedy}, or lower k."
    if found.dependence > 1 and count < FEW_RUNS * found.dependence:
        yield (
            "The rows change slowly or are sorted, so they count as few independent ones, and the standard "
            "errors are wide and rough. If their order means nothing, shuffle them."
        )
    if found.misfit > POOR_FIT:
        remedy = "a larger k" if found.covariance_type == "full" else "a larger k or covariance=full"
        yield (
            f"The rows are far from Gaussian within the components (misfit {found.misfit:.2f}). "
            f"Read the components as a summary and their errors as too small, or try {remedy}."
        )
    elif found.rejected:
        yield (
            "The mixture does not quite match the rows' moments (residual "
            f"{found.moment_residual:.3g}), so its standard errors are too small."
        )
