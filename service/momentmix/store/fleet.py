"""A stream's sources and their watches: reading them, and what a fold changes of them."""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import orjson

from momentmix.runtime.config import Config
from momentmix.store.connection import Connection
from momentmix.store.fold import Fold, compute
from momentmix.store.keys import keys
from momentmix.store.monitors import Monitors
from momentmix.store.sources import with_rows
from momentmix.store.stored import Change, Revision, records
from momentmix.store.streams import Head
from momentmix.store.watch import Noticed, Watch, Watching, is_live
from momentmix.tables.timed import Timed

Members = dict[str, tuple[bytes, Watch]]
"""Each source's record and watch."""

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Roll:
    """A fold's rows, each under a source that is kept or under none, and those sources' watches."""

    rows: Timed | None
    watches: dict[str, Watch]
    new: int
    unsourced: float


@dataclass(frozen=True)
class Watched:
    roll: Roll
    events: list[Noticed]
    monitors: Monitors


class Fleet:
    def __init__(self, redis: Connection, config: Config) -> None:
        self._redis, self._least = redis, config.silent_seconds
        self._awake = time.time() + self._least
        """Sources cannot be heard while the service is down, so a new process waits for them."""

    async def roll(self, head: Head, rows: Timed | None, also: Iterable[str] = ()) -> Roll:
        """New sources are kept in order of appearance, up to `max_sources`."""
        names, codes = rows.codes() if rows else ([], np.zeros(0, np.intp))
        stored = await records(
            self._redis, keys(head.stream.name).watches, dict.fromkeys([*names, *also, ""])
        )
        watches = {name: Watch.from_bytes(data) for name, data in stored.items()}
        new = [name for name in names if name and name not in stored]
        refused = set(new[max(head.stream.settings.max_sources - head.sources, 0) :])
        if not (rows and refused):
            return Roll(rows, watches, len(new), 0.0)
        past = np.array([name in refused for name in names])[codes]
        kept = replace(rows, sources=np.where(past, "", rows.each("sources")))
        return Roll(kept, watches, len(new) - len(refused), float(rows.batch.weights[past].sum()))

    async def watch(self, head: Head, revision: Revision, rows: Timed | None, complete: bool) -> Watched:
        """The events of a fold. Only one that is `complete`, up to the log's end, can show a silence."""
        now, silence = time.time(), keys(head.stream.name).silence
        listening = complete and now >= self._awake
        overdue = await self._redis.command("ZRANGE", silence, "-inf", now, "BYSCORE") if listening else []
        roll = await self.roll(head, rows, map(bytes.decode, overdue))
        watching, monitors = Watching(roll.watches), revision.monitors
        if roll.rows:
            monitors = await asyncio.to_thread(_judge, head, revision, roll.rows, watching, now)
        if listening:
            watching.listen(now, self._least)
        return Watched(roll, sorted(watching.events, key=lambda event: event.time), monitors)

    async def next_silence(self, head: Head, watched: Watched | None = None) -> float:
        """When a source may next fall silent. `watched` is of a fold that is not stored."""
        own = watched.roll.watches if watched else {}
        first = await self._redis.command("ZRANGE", keys(head.stream.name).silence, 0, len(own), "WITHSCORES")
        dues = [float(due) for name, due in _pairs(first) if name.decode() not in own]
        dues += filter(None, (watch.due(self._least) for watch in own.values()))
        return max(min(dues, default=np.inf), self._awake)

    async def sources(self, head: Head, done: Fold, roll: Roll) -> dict[str, bytes]:
        """The records that the fold changes."""
        if not roll.rows or not (names := [name for name in roll.rows.codes()[0] if name]):
            return {}
        stored = await records(self._redis, keys(head.stream.name).sources, names)
        return await compute(with_rows, head.stream, done.sketch, roll.rows, stored, time.time())

    async def read(self, head: Head, done: Fold, only: str | None) -> tuple[Members, bool]:
        """Every source, or one, with the rows of a fold that is not stored. Also: whether it had any."""
        own, names = keys(head.stream.name), None if only is None else [only]
        roll = await self.roll(head, done.rows)
        if roll.rows and names:
            roll = replace(roll, rows=roll.rows.take(np.flatnonzero(roll.rows.each("sources") == only)))
        changed = await self.sources(head, done, roll)
        stored = await records(self._redis, own.sources, names) | changed
        watches = await records(self._redis, own.watches, names)
        watching = Watching({name: Watch.from_bytes(data) for name, data in watches.items()})
        if roll.rows:
            watching.hear(roll.rows)
        members = {name: (data, watching.watches.get(name, Watch())) for name, data in stored.items()}
        return members, bool(changed)

    def change(self, head: Head, watched: Watched, sources: dict[str, bytes]) -> Change:
        roll, first = watched.roll, head.events.total() + 1
        events = [
            orjson.dumps({"id": id_, **event._asdict()}) for id_, event in enumerate(watched.events, first)
        ]
        state: dict[str, Any] = {
            "sources": head.sources + roll.new,
            "unsourced": repr(head.unsourced + roll.unsourced),
            "events": orjson.dumps(head.events + Counter(event.type for event in watched.events)).decode(),
        }
        return Change(
            state,
            {"sources": sources, "watches": {name: watch.to_bytes() for name, watch in roll.watches.items()}},
            silence={name: str(watch.due(self._least) or "") for name, watch in roll.watches.items()},
            events=[event.decode() for event in events],
        )


def _judge(head: Head, revision: Revision, rows: Timed, watching: Watching, now: float) -> Monitors:
    """Against the mixture from before the fold. A fault here costs events, and never rows."""
    watching.hear(rows)
    monitors, live = revision.monitors, np.flatnonzero(is_live(rows) & (rows.batch.weights > 0))
    try:
        if len(live) and (monitors := monitors.refreshed(head.stream.kind, revision.sketch, now)).by_serial:
            watching.judge(rows.take(live), monitors.by_serial)
    except Exception:
        logger.exception("could not judge rows", extra={"stream": head.stream.name})
    return monitors


def _pairs(reply: list[Any]) -> Iterable[tuple[Any, Any]]:
    return zip(reply[::2], reply[1::2], strict=True)
