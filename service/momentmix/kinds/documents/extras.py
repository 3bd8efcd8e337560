"""What a document may carry beside its words: a sentence vector, and a title and link to show."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from momentmix import blob
from momentmix.numerics import Floats, Ints

Vectors = NDArray[np.int8]
Texts = NDArray[np.object_]

MAX_VECTOR_SIZE = 4096
TITLE_LENGTH = 120
LINK_LENGTH = 500
_LINK = re.compile(r"https?://[^\s\x00-\x1f\x7f<>\"\\]+", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Extras:
    """Each has an entry for every document, or is absent."""

    vectors: Vectors | None = None
    """(n, size). Only their directions count."""
    captions: Texts | None = None
    """See `caption`. It is empty for a document without one."""
    openings: Texts | None = None
    """The texts that wait to be made into vectors. They are never stored."""

    @property
    def size(self) -> int | None:
        return None if self.vectors is None else int(self.vectors.shape[1])

    def allowed(self, examples: bool) -> Self:
        """Without captions unless `examples` is on. A merged sketch or an earlier setting may leave some."""
        return self if examples else replace(self, captions=None)

    def take(self, index: Ints) -> Self:
        vectors, captions, openings = self.vectors, self.captions, self.openings
        return type(self)(
            None if vectors is None else vectors[index],
            None if captions is None else captions[index],
            None if openings is None else openings[index],
        )

    @classmethod
    def concatenate(cls, parts: Sequence[tuple[Self, int]]) -> Self:
        """Of parts with so many documents each. A stream's documents all have vectors, or none has."""
        vectors = [part.vectors for part, count in parts if count and part.vectors is not None]
        captions = None
        if any(part.captions is not None for part, _ in parts):
            given = (np.full(n, "", object) if part.captions is None else part.captions for part, n in parts)
            captions = np.concatenate(list(given))
        return cls(np.vstack(vectors) if vectors else None, captions)

    def to_state(self) -> blob.State:
        state: blob.State = {} if self.vectors is None else {"vectors": self.vectors.view(np.uint8)}
        if self.captions is not None:
            state["captions"] = np.frombuffer("\0".join([*self.captions, ""]).encode(), np.uint8)
        return state

    @classmethod
    def from_state(cls, state: blob.State, count: int) -> Self:
        vectors = captions = None
        if "vectors" in state:
            vectors = blob.array(state, "vectors", count, None, dtype="|u1").view(np.int8)
        if "captions" in state:
            text = blob.array(state, "captions", None, dtype="|u1").tobytes()
            blob.require(text.count(0) == count, "its captions are damaged")
            given = text.decode(errors="replace").split("\0")[:-1]
            captions = np.array([each and caption(*uncaption(each)) for each in given], object)
        return cls(vectors, captions)


def quantised(vector: Floats) -> Vectors:
    """At a byte a number, which turns a typical vector by less than a degree."""
    return np.asarray(np.rint(vector / (np.abs(vector).max() or 1) * 127), np.int8)


def origin(size: int, model: str) -> str:
    """The name of the one column of a stream with vectors, by which the stream remembers their model."""
    return f"{size} numbers from {model[:200]}"


def vector_size(column: str | None) -> int:
    """The size that an `origin` names, or 0."""
    named = re.match(r"([1-9][0-9]{0,3}) numbers from ", column or "")
    return int(named[1]) if named else 0


def caption(title: str, link: str | None) -> str:
    """A short, printable title, a line break, and the link if it is http or https."""
    title = " ".join(title[: 4 * TITLE_LENGTH].split())
    title = title if title.isprintable() else "".join(filter(str.isprintable, title))
    title = title if len(title) <= TITLE_LENGTH else f"{title[: TITLE_LENGTH - 1]}…"
    link = (link or "").strip()
    safe = len(link) <= LINK_LENGTH and link.isprintable() and _LINK.fullmatch(link)
    return f"{title}\n{link if safe else ''}"


def uncaption(text: str) -> tuple[str, str | None]:
    title, _, link = text.partition("\n")
    return title, link or None
