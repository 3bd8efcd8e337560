"""Folding a stream's log: for good, or in memory for a read."""

import asyncio
import contextlib
import logging
import math
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple, TypeVar

from momentmix.errors import NotEnoughData, NotFound
from momentmix.kinds.protocol import Batch, Sketch, Summary
from momentmix.runtime import metrics
from momentmix.runtime.config import MIB
from momentmix.schema.settings import seconds
from momentmix.store.buckets import Bucket
from momentmix.store.cache import Cache
from momentmix.store.connection import Unwritable
from momentmix.store.entries import Entry
from momentmix.store.fleet import Fleet, Members, Watched
from momentmix.store.fold import Fold, Logged, Unfoldable, compute, decoded, fold, settled_rows
from momentmix.store.schedule import GATHER_SECONDS, Schedule
from momentmix.store.sources import Source
from momentmix.store.stored import Packed, Revision, Stored, Superseded, damaged, pack
from momentmix.store.streams import START, Head, Stream, Streams, position
from momentmix.tables.carry import Carry
from momentmix.tables.table import quote
from momentmix.tables.timed import Timed

T = TypeVar("T")
Interval = tuple[float, float]

PAGE_BYTES = 8 * MIB  # One commit folds about this much of a log,
PAGE_ENTRIES = 10_000  # or this many entries.
PATIENCE_SECONDS, POLL_SECONDS = 1.0, 0.01
FEW = 0.001  # Rows with this share of the weight move a fit by about 0.03 standard errors.

logger = logging.getLogger(__name__)


class Base(NamedTuple):
    """The stored sketch, and the rows that a view adds to it."""

    sketch: Sketch
    batch: Batch | None


@dataclass(frozen=True)
class View:
    """A stream with every row that was acknowledged before it was asked for."""

    head: Head
    version: tuple[str, str]
    """Views with the same version hold the same sketch."""
    sketch: Sketch
    size: int
    """Roughly the sketch's bytes."""
    buckets: Mapping[Bucket, Summary]
    """Those that overlap the interval asked for, oldest first."""
    extent: tuple[int, int] | None
    """The time that all the buckets cover, if an interval was asked for and there are any."""
    carry: Carry
    base: Base | None
    """None if the backlog is more than a few rows."""
    members: Members = field(default_factory=dict)
    """The sources that were asked for."""
    source: Summary | None = None
    """If one was: all its rows. The buckets are then its own."""


class Folding:
    def __init__(
        self, streams: Streams, stored: Stored, fleet: Fleet, schedule: Schedule, cache: Cache
    ) -> None:
        self._streams, self._stored, self._fleet, self._schedule, self._cache = (
            streams,
            stored,
            fleet,
            schedule,
            cache,
        )

    async def view(
        self, name: str, interval: Interval | None = None, source: str | None = None, members: bool = False
    ) -> View:
        """A ripe backlog is folded for good, so that other reads find the same state. The rest is applied."""
        asked = head = await self._streams.head(name)
        unfoldable = unwritable = False
        while True:
            if head.last == START:
                raise NotEnoughData(f"The stream {name!r} has no rows yet. POST some first.")
            behind = position(head.folded) < position(asked.last)
            try:
                if unwritable or not (behind and (head.ripe or unfoldable)):
                    view, done = await self._view(head, None if source else interval, behind)
                    return (
                        await self._with_sources(view, done, interval, source) if source or members else view
                    )
                await self._cache.share(("commit", head.revision), partial(self._commit_next, head))
                self._schedule.hint(name)  # For its events and silences.
            except Unfoldable:
                if unwritable or not behind:
                    raise damaged(name) from None
                unfoldable = True
            except Unwritable:
                unwritable = True
            except Superseded:
                await self._confirm_superseded(head)
            head = await self._streams.head(name)
            if head.stream.generation != asked.stream.generation:
                asked = head

    async def visit(self, name: str) -> float | None:
        """Fold a page of a backlog that is ripe or raises an event, and drop expired buckets.

        Returns when to visit again, if ever.
        """
        if not (head := await self._streams.find(name)) or head.last == START:
            return None
        started, watched = time.time(), None
        try:
            due = head.ripe or await self._expiry(head) <= started
            if not due and head.folded != START:
                due, watched = await self._look_ahead(head)
            if due:
                await self._commit(head)
                head, watched = await self._streams.head(name), None
            again = min(await self._expiry(head), await self._fleet.next_silence(head, watched))
        except Superseded:
            await self._confirm_superseded(head)
            return time.time()
        if head.ripe:
            full_page = head.backlog_bytes >= PAGE_BYTES or head.backlog_batches >= PAGE_ENTRIES
            return started + (0 if full_page else GATHER_SECONDS)
        return again if math.isfinite(again) else None

    async def additive_sketch(self, stream: Stream) -> Sketch | None:
        """The stored sketch, if batches can be reduced against it. The first is worth a short wait, since
        a batch that is logged as rows costs twice as much."""
        head = await self._streams.find(stream.name)
        if head and head.folded == START and await self._worker_finishes(head):
            head = await self._streams.find(stream.name)
        if head and head.additive and head.stream.generation == stream.generation:
            with contextlib.suppress(Superseded):
                return (await self._stored.revision(head)).sketch
        return None

    async def _look_ahead(self, head: Head) -> tuple[bool, Watched | None]:
        """Whether a small backlog, or a silence, has anything that must be stored now."""
        revision, page = await self._stored.revision(head), await self._stored.entries(head, PAGE_ENTRIES)
        try:
            rows = await compute(
                settled_rows, head.stream, revision.sketch, *await self._inputs(head, revision, page)
            )
        except Unfoldable:
            return True, None
        watched = await self._fleet.watch(head, revision, rows, complete=True)
        return bool(watched.events) or watched.monitors is not revision.monitors, watched

    async def _view(self, head: Head, interval: Interval | None, behind: bool) -> tuple[View, Fold]:
        revision = await self._stored.revision(head)
        version = head.revision, head.last if behind else head.folded
        size = revision.size + head.backlog_bytes

        async def apply() -> Fold:
            page = await self._stored.entries(head, head.backlog_batches) if behind else []
            inputs = await self._inputs(head, revision, page, revision.carry.unfinished)
            return await compute(fold, head.stream, revision.sketch, *inputs, True)

        if behind or revision.carry.unfinished:
            done = await self._cache.fetch(("fold", version), apply, lambda _: size)
        else:
            done = Fold(head.stream, revision.sketch, revision.carry)
        view = View(head, version, done.sketch, size, {}, None, done.carry, _base(revision.sketch, done))
        if not interval:
            return view, done

        buckets = await compute(done.arrange, revision.buckets, time.time())
        wanted = list(overlapping(dict.fromkeys(buckets), interval))
        summaries = await self._stored.summaries(head.stream, [bucket for bucket in wanted if bucket.field])
        if len(summaries) < len(wanted):
            key = "filled", version, buckets[0]  # Only expiry, at the old end, changes a version's buckets.
            summaries |= await self._cache.fetch(
                key, lambda: self._fill(done, revision, buckets), lambda filled: size * len(filled)
            )
        return replace(view, buckets={b: summaries[b] for b in wanted}, extent=_extent(buckets)), done

    async def _with_sources(
        self, view: View, done: Fold, interval: Interval | None, source: str | None
    ) -> View:
        stream = view.head.stream
        members, applied = await self._fleet.read(view.head, done, source)
        if applied and (await self._streams.head(stream.name)).revision != view.head.revision:
            raise Superseded  # The records may hold the rows that were applied to them.
        if not source:
            return replace(view, members=members)
        if source not in members:
            raise NotFound(
                f"The stream {stream.name!r} has no source {quote(source)}. Its /sources lists them."
            )
        own = Source.from_bytes(members[source][0])
        buckets = own.buckets(stream) if interval else {}
        wanted = overlapping(buckets, interval) if interval else {}
        return replace(
            view, buckets=wanted, extent=_extent(list(buckets)), members=members, source=own.summary(stream)
        )

    async def _inputs(
        self, head: Head, revision: Revision, page: Sequence[Logged], also: Iterable[str] = ()
    ) -> tuple[Carry, list[Entry]]:
        entries = await compute(decoded, head.stream, page)
        rows = [entry for entry in entries if isinstance(entry, Timed)]
        waits = any(Carry.applies(part, head.stream.settings) for part in rows)
        sources = {*also, *(name for part in rows if waits for name in part.codes()[0])}
        return await self._stored.carry(head, revision, sources), entries

    async def _commit_next(self, head: Head) -> None:
        if not await self._worker_finishes(head):
            await self._commit(head)

    async def _worker_finishes(self, head: Head) -> bool:
        """A worker that has the stream in hand gets a moment. Returns whether the stream has moved on."""
        name, deadline = head.stream.name, time.monotonic() + PATIENCE_SECONDS
        while await self._schedule.is_claimed(name) and time.monotonic() < deadline:
            await asyncio.sleep(POLL_SECONDS)
            if not (now := await self._streams.find(name)) or now.revision != head.revision:
                return True
        return False

    async def _commit(self, head: Head) -> None:
        """Fold the oldest page of the backlog. An entry that cannot be folded is found by halving."""
        stream, started = head.stream, time.perf_counter()
        most = math.ceil(PAGE_BYTES * head.backlog_batches / max(head.backlog_bytes, 1))
        revision = await self._stored.revision(head)
        page = await self._stored.entries(head, min(most, PAGE_ENTRIES))
        if head.backlog_batches and not page:
            raise damaged(stream.name)
        while True:
            try:
                done = await compute(fold, stream, revision.sketch, *await self._inputs(head, revision, page))
                buckets = await compute(done.arrange, revision.buckets, time.time())
                sketch, summaries = await compute(_pack, done, await self._fill(done, revision, buckets))
                watched = await self._fleet.watch(
                    head, revision, done.rows, len(page) == head.backlog_batches
                )
                sources = await self._fleet.sources(head, done, watched.roll)
                break
            except Unfoldable as error:
                if not page:
                    raise damaged(stream.name) from error
                if len(page) == 1:
                    return await self._set_aside(head, page[0], error)
                page = page[: len(page) // 2]
        after = Revision(sketch.value, buckets, len(sketch.data), done.carry, watched.monitors)
        change = self._fleet.change(head, watched, sources)
        await self._stored.commit(head, page, (revision, after), sketch.data, summaries, change)
        for event in watched.events:
            metrics.EVENTS.labels(stream.kind.name, event.type).inc()
        metrics.FOLD_SECONDS.labels(stream.kind.name).observe(time.perf_counter() - started)
        return None

    async def _fill(self, done: Fold, revision: Revision, buckets: Sequence[Bucket]) -> dict[Bucket, Summary]:
        kept = set(buckets)
        inside = [b for b in revision.buckets if b not in kept and buckets and b.since >= buckets[0].since]
        return await compute(done.fill, buckets, await self._stored.summaries(done.stream, inside))

    async def _set_aside(self, head: Head, entry: Logged, error: Unfoldable) -> None:
        await self._stored.set_aside(head, entry, str(error))
        metrics.SET_ASIDE.labels(head.stream.kind.name).inc()
        logger.error(
            "set aside a log entry", extra={"stream": head.stream.name, "entry": entry.id}, exc_info=error
        )

    async def _expiry(self, head: Head) -> float:
        """When the oldest bucket passes the retention."""
        retention = head.stream.settings.retention
        buckets = (await self._stored.revision(head)).buckets if retention else []
        return buckets[0].until + seconds(retention) if retention and buckets else math.inf

    async def _confirm_superseded(self, head: Head) -> None:
        """If something was missing and the revision has not changed, reading again would never end."""
        if (await self._streams.head(head.stream.name)).revision == head.revision:
            raise damaged(head.stream.name)


def overlapping(buckets: Mapping[Bucket, T], interval: Interval) -> dict[Bucket, T]:
    return {b: value for b, value in buckets.items() if b.since < interval[1] and b.until > interval[0]}


def _base(stored: Sketch, done: Fold) -> Base | None:
    if done.sketch is stored:
        return Base(stored, None)
    if not done.rows:
        return None
    weight = done.rows.batch.weights.sum()
    complete = math.isclose(weight, done.sketch.count - stored.count, rel_tol=1e-6)  # Some may be a sample.
    return Base(stored, done.rows.batch) if complete and weight <= FEW * stored.count else None


def _extent(buckets: Sequence[Bucket]) -> tuple[int, int] | None:
    return (buckets[0].since, buckets[-1].until) if buckets else None


def _pack(done: Fold, summaries: Mapping[Bucket, Summary]) -> tuple[Packed, dict[Bucket, Packed]]:
    kind, settings, columns = done.stream.kind, done.stream.settings, done.stream.columns
    packed = {
        bucket: pack(summary, kind.load_summary, settings, columns) for bucket, summary in summaries.items()
    }
    return pack(done.sketch, kind.load_sketch, settings, columns), packed
