"""Component ids, kept in the store so that every replica gives the same ones."""

import asyncio
from typing import Any

import orjson

from momentmix.kinds.identity import Roster
from momentmix.kinds.protocol import Mixture
from momentmix.store.connection import Connection
from momentmix.store.keys import keys
from momentmix.store.streams import Stream, Streams

STANDING_QUESTIONS = 24  # The latest questions, such as "k=3 over 6h", whose components are remembered.
DATED_QUESTIONS = 8  # Those with a date count apart, or a sweep over last month's days would evict the rest.


class Rosters:
    def __init__(self, redis: Connection, streams: Streams) -> None:
        self._redis, self._streams = redis, streams

    async def identify(self, stream: Stream, question: str, mixture: Mixture) -> list[int]:
        while True:
            generation, stored = await self._redis.command(
                "HMGET", keys(stream.name).state, "generation", "rosters"
            )
            deleted = generation != stream.generation.encode()
            before = b"" if deleted or not stored else stored
            ids, after = await asyncio.to_thread(_identify, before, question, mixture)
            if after == before or await self._streams.swap(stream, "rosters", before, after):
                return ids


def _identify(rosters: bytes, question: str, mixture: Mixture) -> tuple[list[int], bytes]:
    """An id for each component, and the rosters to store.

    Each question has a roster of its own, so that asking for k=1 does not blur what is known of k=5.
    A component that is new to its question is looked for in the others, the most detailed first.
    """
    stored: dict[str, Any] = orjson.loads(rosters) if rosters else {"next_id": 0, "questions": {}}
    questions: dict[str, list[tuple[int, Any]]] = stored["questions"]
    own = dict(questions.get(question, []))
    known = dict(own)
    for others in sorted(questions.values(), key=len, reverse=True):
        known = dict(others) | known
    known = own | known  # Its own come first, and so win ties.
    ids, roster = Roster(list(known), list(known.values()), stored["next_id"]).identify(mixture)
    questions.pop(question, None)
    questions[question] = [
        (id_, signature)
        for id_, signature in zip(roster.ids, roster.signatures, strict=True)
        if id_ in (*ids, *own)
    ]
    dated = [asked for asked in questions if '"since"' in asked or '"until"' in asked]
    standing = [asked for asked in questions if asked not in dated]
    for asked in dated[:-DATED_QUESTIONS] + standing[:-STANDING_QUESTIONS]:
        del questions[asked]
    return ids, orjson.dumps(stored | {"next_id": roster.next_id}, option=orjson.OPT_SERIALIZE_NUMPY)
