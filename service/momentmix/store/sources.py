"""What is kept of each source's rows: a thin summary of them all, and a few thinner time buckets."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from momentmix import blob
from momentmix.kinds.protocol import Sketch, Summary
from momentmix.store.buckets import Bucket
from momentmix.store.fold import fill, retained
from momentmix.store.streams import Stream
from momentmix.tables.timed import Timed

# Together, these keep a source of 8 columns under 10 KB.
CELLS = 24
BUCKETS = 5
BUCKET_CELLS = 5
_STORED = "kept"  # Any `field` will do: only a bucket without one is taken to have changed.


@dataclass(frozen=True)
class Source:
    """Its summaries stay packed, since a fold changes few of them and a list of sources reads one."""

    whole: bytes = b""
    parts: tuple[tuple[Bucket, bytes], ...] = ()

    def summary(self, stream: Stream) -> Summary:
        return _unpacked(stream, self.whole)

    def buckets(self, stream: Stream) -> dict[Bucket, Summary]:
        return {bucket: _unpacked(stream, data) for bucket, data in self.parts}

    def updated(self, stream: Stream, sketch: Sketch, rows: Timed, now: float) -> Self:
        new, stored = sketch.slice(rows.batch), dict(self.parts)
        whole = self.summary(stream).merge(new) if self.whole else new
        buckets = retained(list(stored), rows.each("times"), stream.settings, now, BUCKETS)
        inside = [b for b in stored if b not in buckets and buckets and b.since >= buckets[0].since]
        filled = fill(
            buckets,
            {bucket: _unpacked(stream, stored[bucket]) for bucket in inside},
            [rows],
            lambda _, batch: new if len(batch) == len(rows) else sketch.slice(batch),
        )
        stored |= {bucket: _packed(summary, BUCKET_CELLS) for bucket, summary in filled.items()}
        return type(self)(
            _packed(whole, CELLS), tuple((b._replace(field=_STORED), stored[b]) for b in buckets)
        )

    def to_bytes(self) -> bytes:
        """Compressed, because the summaries' headers repeat each other."""
        blobs = [self.whole, *(data for _, data in self.parts)]
        state = {"buckets": [bucket[:3] for bucket, _ in self.parts], "sizes": list(map(len, blobs))}
        return zlib.compress(blob.pack(state | {"bytes": np.frombuffer(b"".join(blobs), np.uint8)}), 1)

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        state = blob.unpack(zlib.decompress(data))
        whole, *parts = (
            part.tobytes() for part in np.split(state["bytes"], np.cumsum(state["sizes"][:-1], dtype=int))
        )
        buckets = (Bucket(since, until, filled, _STORED) for since, until, filled in state["buckets"])
        return cls(whole, tuple(zip(buckets, parts, strict=True)))


def with_rows(
    stream: Stream, sketch: Sketch, rows: Timed, stored: Mapping[str, bytes], now: float
) -> dict[str, bytes]:
    """The record of each named source among the rows, given those that are stored."""
    before = {name: Source.from_bytes(data) for name, data in stored.items()}
    return {
        name: before.get(name, Source()).updated(stream, sketch, rows.take(index), now).to_bytes()
        for name, index in rows.by_source()
        if name
    }


def _packed(summary: Summary, cells: int) -> bytes:
    return blob.pack(summary.thinned(cells).to_state())


def _unpacked(stream: Stream, data: bytes) -> Summary:
    return stream.kind.load_summary(blob.unpack(data), stream.settings, stream.columns)
