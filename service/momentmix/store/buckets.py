"""Where time is cut into buckets. Times are whole seconds since the epoch.

A slot is one span of the stream's `bucket` setting. While there are few, each slot with rows is a bucket.
Past `max_buckets`, neighbours join along a ladder of spans that nest into minutes, hours and days.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from momentmix.numerics import Floats, Ints

ROUND_SPANS = (60, 3600, 86_400)
AGEING = 0.8  # A bucket's length grows as this power of its age. At 1, a fortnight loses its nights.
FOREVER = 2**40  # Longer than the years 1 to 9999.


class Bucket(NamedTuple):
    since: int
    until: int
    """With `since`, the bounds of its first and last slot."""
    filled: int
    """How many of its slots have rows."""
    field: str = ""
    """Names its summary. A bucket that changes gets a new name."""
    size: int = 0
    """The summary's stored bytes."""


def ladder(span: int) -> list[int]:
    """Spans from this one up, each a multiple of the one before: 1h, 3h, 6h, 12h, 1d, 2d, 4d and so on."""
    spans = [span]
    while span < FOREVER:
        steps = next((whole // span for whole in ROUND_SPANS if whole > span and whole % span == 0), 2)
        span *= next(factor for factor in (5, 3, 2) if steps % factor == 0)
        spans.append(span)
    return spans


def slots(times: Floats, span: int) -> Ints:
    """The start of each time's slot."""
    return np.asarray((times // span).astype(np.intp) * span)


def locate(buckets: Sequence[Bucket], starts: Ints) -> Ints:
    """The last bucket that begins at or before each of these times, or -1."""
    return np.searchsorted([bucket.since for bucket in buckets], starts, side="right") - 1


def arrange(buckets: Sequence[Bucket], starts: Ints, span: int, most: int) -> list[Bucket]:
    """At most `most` buckets, in order, that cover the given ones and the slots that begin at `starts`.

    A bucket that neither gains rows nor joins another is returned as it is. The others have no `field`.
    """
    starts = np.unique(starts)
    home = locate(buckets, starts)
    inside = starts < np.array([*(bucket.until for bucket in buckets), -FOREVER])[home]
    gained = np.bincount(home[inside], minlength=len(buckets))
    grown = [
        Bucket(old.since, old.until, min(old.filled + int(more), (old.until - old.since) // span))
        if more
        else old
        for old, more in zip(buckets, gained, strict=True)
    ]
    kept = np.array([bucket[:3] for bucket in grown], dtype=np.intp).reshape(-1, 3)
    fresh = starts[~inside]
    table = np.concatenate([kept, np.column_stack([fresh, fresh + span, np.ones_like(fresh)])])
    order = np.argsort(table[:, 0])
    since, until, filled = table[order].T
    edges = [0, *_cuts(since, filled, span, most).tolist(), len(table)] if len(table) else []
    return [
        grown[order[a]]
        if b == a + 1 and order[a] < len(grown)
        else Bucket(int(since[a]), int(until[b - 1]), int(filled[a:b].sum()))
        for a, b in pairwise(edges)
    ]


def _cuts(since: Ints, filled: Ints, span: int, most: int) -> Ints:
    """The positions of the buckets that stay apart from the one before.

    Two neighbours meet in the shortest aligned span that holds both. The cut between them is worth that
    span's size relative to its age, so resolution falls with age. Size and age are counted in
    filled slots: neither the clock, nor gaps, nor a wild timestamp make the rest look old. A longer span
    is always worth more than those inside it, so joined buckets nest.
    """
    cuts = np.arange(1, len(since))
    if len(since) <= most:
        return cuts
    before = np.concatenate([[0], np.cumsum(filled)])
    worth = np.full(len(cuts), np.inf)
    for length in reversed(ladder(span)):
        block = since // length
        met = np.flatnonzero(block[:-1] == block[1:])
        first, stop = (before[np.searchsorted(block, block[met], side)] for side in ("left", "right"))
        worth[met] = (stop - first) / (before[-1] - stop + 1) ** AGEING
    return np.sort(cuts[np.argsort(worth, kind="stable")[len(since) - most :]])
