"""A batch of documents, as bags of words."""

import zlib
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, vstack

from momentmix import blob
from momentmix.kinds.documents.extras import Extras
from momentmix.kinds.documents.text.vocabulary import Remap, Vocabulary
from momentmix.kinds.documents.text.words import Hashes, WordList
from momentmix.limits import MAX_WEIGHT
from momentmix.numerics import Floats, Ints

T = TypeVar("T")

LIGHTEST = 1e-150  # A smaller weight counts as 0, since products with it would underflow.
WIDTHS = ("|u1", "<u2", "<u4")  # Whole numbers are stored in the narrowest of these that holds them.


@dataclass(frozen=True, eq=False)
class Documents:
    words: WordList
    """Distinct."""
    counts: csr_array
    """(n, len(words)): how often each document has each word."""
    weights: Floats
    """(n,), not negative."""
    extras: Extras = field(default_factory=Extras)

    def __len__(self) -> int:
        return len(self.weights)

    @cached_property
    def lengths(self) -> Floats:
        return np.asarray(self.counts.sum(axis=1), float)

    @cached_property
    def hashes(self) -> Hashes:
        """(n,): the same for documents with the same words, in any batch."""
        counts = self.counts.data.astype(np.uint64), self.counts.indices, self.counts.indptr
        return np.asarray(csr_array(counts, self.counts.shape) @ self.words.hashes, np.uint64)

    @cached_property
    def keys(self) -> Hashes:
        """The same, for documents with the same words and the same vector."""
        if (vectors := self.extras.vectors) is None:
            return self.hashes
        return self.hashes + np.fromiter(map(zlib.crc32, vectors), np.uint64, len(self))

    def counts_in(self, vocabulary: Vocabulary) -> csr_array:
        """The counts with a column for each word of the vocabulary. Other words are left out."""
        return vocabulary.find(self.words).columns(self.counts)

    def take(self, index: Ints) -> Self:
        """Those documents, with only the words that they use."""
        if np.array_equal(index, np.arange(len(self))):
            return self.trimmed()
        return type(self)(
            self.words, self.counts[index], self.weights[index], self.extras.take(index)
        ).trimmed()

    def trimmed(self) -> Self:
        """Without the words that no document uses."""
        used = np.bincount(self.counts.indices, minlength=len(self.words)) > 0
        if used.all() and self.counts.has_canonical_format:
            return self
        words = self.words.take(np.flatnonzero(used))
        return replace(self, words=words, counts=Remap(np.cumsum(used) - 1, len(words)).columns(self.counts))

    def distinct(self) -> Self:
        """Each different document once, with its total weight, in order of first appearance."""
        first, weights = pooled(self.keys, self.weights)
        return replace(self.take(first), weights=weights)

    @classmethod
    def concatenate(cls, batches: Sequence[Self]) -> Self:
        if len(batches) == 1:
            return batches[0]
        words, parts = WordList.union([batch.words for batch in batches])
        counts = [Remap(part, len(words)).columns(b.counts) for b, part in zip(batches, parts, strict=True)]
        extras = Extras.concatenate([(batch.extras, len(batch)) for batch in batches])
        return cls(words, csr_array(vstack(counts)), np.concatenate([b.weights for b in batches]), extras)

    @classmethod
    def empty(cls) -> Self:
        return cls(WordList.of([]), csr_array((0, 0)), np.zeros(0))

    def preview(self) -> list[Any]:
        """Each document's words, with their counts."""
        rows = (self.counts[[at]] for at in range(len(self)))
        return [{self.words[j]: int(n) for j, n in zip(row.indices, row.data, strict=True)} for row in rows]

    def to_state(self) -> blob.State:
        bags = {"words": self.words.to_state(), "weights": self.weights} | write_counts(self.counts)
        return bags | self.extras.to_state()

    @classmethod
    def from_state(cls, state: blob.State) -> Self:
        words = WordList.from_state(blob.branch(state, "words"))
        counts = read_counts(state, len(words), least=1)
        weights = blob.array(state, "weights", counts.shape[0], low=0, high=MAX_WEIGHT)
        return cls(words, counts, weights, Extras.from_state(state, len(weights)))


def write_counts(counts: csr_array) -> blob.State:
    parts = {"sizes": np.diff(counts.indptr), "columns": counts.indices, "counts": counts.data}
    return {name: part.astype(_narrowest(part)) for name, part in parts.items()}


def read_counts(state: blob.State, words: int, least: int) -> csr_array:
    """What `write_counts` stored, over this many `words`. Each document has at least `least` of them."""

    def whole_numbers(name: str, size: int | None, low: int, high: int = 2**32) -> Ints:
        given = getattr(state.get(name), "dtype", None)
        dtype = next((width for width in WIDTHS if given == width), WIDTHS[-1])
        return blob.array(state, name, size, dtype=dtype, low=low, high=high)

    sizes = whole_numbers("sizes", None, least)
    starts = np.concatenate([[0], np.cumsum(sizes, dtype=np.int64)])
    columns = whole_numbers("columns", int(starts[-1]), 0, words - 1)
    entries = whole_numbers("counts", len(columns), 1)
    counts = csr_array((entries.astype(float), columns.astype(int), starts), (len(sizes), words))
    counts.sum_duplicates()
    return counts


def narrowed(counts: csr_array) -> csr_array:
    places = (part.astype(np.int32) for part in (counts.indices, counts.indptr))
    return csr_array((counts.data.astype(_narrowest(counts.data)), *places), counts.shape)


def _narrowest(values: NDArray[Any]) -> str:
    largest = values.max(initial=0)
    return next((width for width in WIDTHS if largest <= np.iinfo(width).max), WIDTHS[-1])


def pooled(keys: Hashes, weights: Floats) -> tuple[Ints, Floats]:
    """Where each key that has any weight first appears, in order, and its total weight."""
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    totals = np.bincount(first[group], weights, len(keys)).astype(float)
    return np.flatnonzero(totals > LIGHTEST), totals[totals > LIGHTEST]


def number(items: Iterable[T]) -> tuple[list[T], Ints]:
    """The distinct items in order of first appearance, and each item's place among them."""
    places: defaultdict[T, int] = defaultdict(count().__next__)
    found = np.fromiter(map(places.__getitem__, items), np.intp)
    return list(places), found
