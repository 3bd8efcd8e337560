"""Short names for groups of rows, such as "Light high, CO2 high", from the columns that set each apart."""

from collections.abc import Sequence

import numpy as np

from momentmix.drawing.scene import shortened
from momentmix.kinds.gaussian.sketch.angles import TURN
from momentmix.numerics import ROUNDING, TINY, Bools, Floats

MEDIUM = 0.15  # The share of the range of the means that must part medium from both low and high.
NAMED = 2  # Columns in a label, and one more where two labels would be the same.
TELLING = 0.4  # A further column must do this share of the first's work, or remove this much of an overlap.
ECHO = 0.2  # The worth of saying again what earlier columns have said.
MAX_NAME = 40  # Characters of a column's name.
DIGITS = 2, 3, 6  # Of the means' range, tried in turn where words do not tell two groups apart.


def labels(
    weights: Floats, means: Floats, variances: Floats, columns: Sequence[str], angles: Bools
) -> list[str]:
    """One for each group. An angle has no high or low, so its degrees are given."""
    if len(weights) == 1:
        return ["All rows"]
    words = np.column_stack([_words(column) for column in means.T])
    gaps = np.abs(means[:, None] - means)
    gaps = np.where(angles, np.minimum(gaps, TURN - gaps), gaps)
    overlaps = np.exp(-(gaps**2) / (4 * (variances[:, None] + variances) + ROUNDING * gaps**2 + TINY))
    # A column says little against a group that has the same word in it.
    overlaps = np.where((words[:, None] == words) & ~angles, (3 + overlaps) / 4, overlaps)
    telling = [_telling(overlap, np.sqrt(weights)) for overlap in overlaps]

    def label(group: int, length: int, digits: int | None) -> str:
        def phrase(at: int) -> str:
            if angles[at]:
                return f"near {round(means[group, at]) % TURN:g}°"
            if digits is None:
                return str(words[group, at])
            step = 10 ** (np.ceil(np.log10(np.ptp(means[:, at]) or 1)) - digits)
            return f"near {np.rint(means[group, at] / step) * step:z.12g}"

        named = sorted(telling[group][:length])
        return ", ".join(f"{shortened(columns[at], MAX_NAME)} {phrase(at)}" for at in named)

    for digits in (None, *DIGITS):
        short = [label(group, NAMED, digits) for group in range(len(weights))]
        found = [
            text if short.count(text) == 1 else label(at, NAMED + 1, digits) for at, text in enumerate(short)
        ]
        if len(set(found)) == len(found):
            return found
    return [f"{text} ({at + 1})" for at, text in enumerate(found)]


def _words(means: Floats) -> list[str]:
    """The widest gaps between the groups' means divide low from high."""
    ordered = np.sort(means)
    gaps = np.diff(ordered)
    first, *others = np.argsort(-gaps, kind="stable")[:2]
    cuts = np.sort(ordered[[first, *(at for at in others if gaps[at] > MEDIUM * gaps.sum())]])
    words = ("low", "medium", "high") if len(cuts) > 1 else ("low", "high")
    return [words[at] for at in np.searchsorted(cuts, means)]


def _telling(overlaps: Floats, importance: Floats) -> list[int]:
    """The columns that set a group apart, given its overlap (r, d) with each group in each column.

    Each next one does most against the groups that the earlier ones leave it confused with.
    """
    alone = importance @ (1 - overlaps)
    chosen = [int(alone.argmax())]
    while len(chosen) <= NAMED:
        parted = overlaps[:, chosen].prod(axis=1)[:, None] * (1 - overlaps)
        useful = (alone > TELLING * alone.max()) | (parted.max(axis=0) > TELLING)
        useful[chosen] = False
        if not useful.any():
            break
        chosen.append(int(np.where(useful, importance @ parted + ECHO * alone, -1).argmax()))
    return chosen
