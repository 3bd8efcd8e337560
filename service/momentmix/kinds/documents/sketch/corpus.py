"""Everything kept of the documents that have been folded: their words, subspace, sample and moments."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from momentmix import blob
from momentmix.errors import Incompatible
from momentmix.kinds.documents.batch import Documents
from momentmix.kinds.documents.settings import DocumentsSettings
from momentmix.kinds.documents.sketch.sample import Sample
from momentmix.kinds.documents.sketch.snapshots import Snapshots
from momentmix.kinds.documents.sketch.subspace import Subspace
from momentmix.kinds.documents.text.vocabulary import MAX_TOTAL, Vocabulary
from momentmix.numerics import SLACK, Floats

WARM_UP = 300_000  # Words that fit the frame of the projected moments. Until then those come from the sample.
MATCHED_DOCUMENTS = 1000  # Fewer cannot estimate the moments' covariance.
DOCUMENTS_PER_WORD = 200  # Of the mean length. Long documents are easy to place, so moments add nothing.
FRAME_LIFE = 1.25  # The stream grows by at least this much between frames, which bounds their cost.
SAMPLED = 0.9  # The sample speaks for the stream once it was drawn from this share of the documents.
LARGEST_BLOCK = 5000  # In documents. A block costs a pass over the vocabulary, so large ones are cheaper.
MAX_MERGED = MAX_TOTAL / 1e6  # So that no run of uploads builds a sketch that cannot be loaded.


@dataclass(frozen=True, eq=False)
class Corpus:
    settings: DocumentsSettings
    count: float
    length: float
    """The weighted total of the documents' lengths."""
    vocabulary: Vocabulary
    subspace: Subspace
    sample: Sample
    measured: Snapshots | None
    """The projected moments, once they have a frame."""

    @classmethod
    def empty(cls, settings: DocumentsSettings) -> Self:
        return cls(settings, 0.0, 0.0, Vocabulary.empty(), Subspace.empty(), Sample.empty(), None)

    @cached_property
    def idf(self) -> Floats:
        return _idf(self.vocabulary, self.count)

    @cached_property
    def frequencies(self) -> Floats:
        """Each word's mean share of a document, among the words kept."""
        return self.vocabulary.mass / float(self.vocabulary.mass.sum())

    @property
    def mean_length(self) -> float:
        return self.length / self.count

    @property
    def sampled(self) -> bool:
        """False if many documents came before streams kept a sample, in format version 1."""
        return self.sample.count >= SAMPLED * self.count

    @property
    def matchable(self) -> bool:
        """Whether the documents are many and short enough for their moments to be worth matching."""
        least = max(MATCHED_DOCUMENTS, len(self.vocabulary), DOCUMENTS_PER_WORD * self.mean_length)
        return self.count >= least

    @property
    def covered(self) -> float:
        """The weight of the documents behind the projected moments."""
        covered = float(self.measured.counts[0]) if self.measured else self.sample.count
        return self.count if abs(covered - self.count) <= SLACK * self.count else covered

    def update(self, documents: Documents) -> Self:
        documents = documents.distinct()
        corpus = self
        for index in np.array_split(np.arange(len(documents)), len(documents) // LARGEST_BLOCK + 1):
            corpus = corpus._with_block(documents.take(index)) if len(index) else corpus
        return corpus

    def _with_block(self, block: Documents) -> Self:
        users, mass = block.weights @ block.counts.sign(), block.weights / block.lengths @ block.counts
        theirs = Vocabulary(block.words, users, mass, np.zeros(len(mass)))
        vocabulary, old, new = self.vocabulary.merge(theirs, self.settings.max_words)
        count = self.count + float(block.weights.sum())
        length = self.length + float(block.weights @ block.lengths)
        counts = new.columns(block.counts)
        subspace = self.subspace.remap(old).update(
            counts, block.lengths, block.weights, _idf(vocabulary, count)
        )
        whole = Sample.of(block, counts)
        sample = self.sample.remap(old).merge(whole)
        measured = self.measured and self.measured.remap(old)
        grown = type(self)(self.settings, count, length, vocabulary, subspace, sample, measured)
        return grown._measure(whole)

    def merge(self, other: Self) -> Self:
        """Two sets of projected moments have different frames, so only the heavier is kept.

        The other side's sample stands in for its documents.
        """
        if not other.count:
            return self
        if self.count + other.count > MAX_MERGED:
            raise Incompatible(f"The sketches together weigh over {MAX_MERGED:g}. Use smaller weights.")
        vocabulary, ours, theirs = self.vocabulary.merge(other.vocabulary, self.settings.max_words)
        count, length = self.count + other.count, self.length + other.length
        subspace = self.subspace.remap(ours).merge(other.subspace.remap(theirs), _idf(vocabulary, count))
        sides = [(self, ours), (other, theirs)]
        (heavy, to_heavy), (light, to_light) = sorted(
            sides, key=lambda side: -side[0].covered if side[0].measured else 0
        )
        added, measured = light.sample.remap(to_light), heavy.measured and heavy.measured.remap(to_heavy)
        sample = heavy.sample.remap(to_heavy).merge(added).allowed(self.settings.examples)
        merged = type(self)(self.settings, count, length, vocabulary, subspace, sample, measured)
        return merged._measure(added)

    def _measure(self, added: Sample) -> Self:
        """With the moments of the documents just added, or on a new frame if it is time for one."""
        if not (old := self.measured):
            warm = self.sample.weights.clip(min=1) @ np.diff(self.sample.packed.indptr) >= WARM_UP
            return replace(self, measured=self.snapshots) if warm and self.matchable else self
        if old.fewest_topics > old.axes:  # Too many topics to match, and more documents cannot change that.
            return self
        if self.count >= FRAME_LIFE * old.fitted_at and self._needs_frame(old):
            return replace(self, measured=self.snapshots)
        return replace(self, measured=old.update(*added.bags))

    def _needs_frame(self, old: Snapshots) -> bool:
        return self.sampled and old.fewest_topics <= old.axes and old.outdated(self.frequencies)

    @cached_property
    def snapshots(self) -> Snapshots:
        """The projected moments. While they lack a frame that fits, they are worked out from the sample."""
        if self.measured and not self._needs_frame(self.measured):
            return self.measured
        return Snapshots.start(*self.sample.bags, *_shape(self.settings))

    def to_state(self) -> blob.State:
        return {
            "count": self.count,
            "length": self.length,
            "vocabulary": self.vocabulary.to_state(),
            "subspace": self.subspace.to_state(),
            "sample": self.sample.to_state(),
        } | ({"snapshots": self.measured.to_state()} if self.measured else {})

    @classmethod
    def from_state(cls, state: blob.State, settings: DocumentsSettings) -> Self:
        vocabulary = Vocabulary.from_state(blob.branch(state, "vocabulary"), settings.max_words)
        subspace = Subspace.from_state(blob.branch(state, "subspace"), len(vocabulary))
        measured, sample = None, Sample.empty().remap(vocabulary.find(Vocabulary.empty().words))
        if "snapshots" in state:
            measured = Snapshots.from_state(
                blob.branch(state, "snapshots"), len(vocabulary), *_shape(settings)
            )
        if "sample" in state:
            sample = Sample.from_state(blob.branch(state, "sample"), len(vocabulary)).allowed(
                settings.examples
            )
        elif not measured:  # Format version 1 held its first documents, and no others.
            held = Documents.from_state(blob.branch(state, "warm_up")).distinct()
            sample = sample.merge(Sample.of(held, held.counts_in(vocabulary)))
        count = blob.number(state, "count", high=MAX_TOTAL)
        length = blob.number(state, "length", count * (1 - SLACK), count * 2**32)
        loaded = cls(settings, count, length, vocabulary, subspace, sample, measured)
        commonest = max(vocabulary.floor, (vocabulary.documents + vocabulary.credit).max(initial=0))
        parts = np.array([loaded.covered, vocabulary.mass.sum(), commonest])
        within = (parts <= count * (1 + SLACK)) & ((parts > 0) == (count > 0))
        within &= sample.count <= count * (1 + SLACK)
        blob.require(within.all() and abs(subspace.count - count) <= SLACK * count, "its totals disagree")
        return loaded


def _shape(settings: DocumentsSettings) -> tuple[int, int]:
    """The projected moments' axes and degree. k topics span k − 1 axes; one more shows none is missed."""
    return max(settings.max_components, 2), max(settings.degree, 2)


def _idf(vocabulary: Vocabulary, count: float) -> Floats:
    return 1 + np.log((1 + count) / (1 + vocabulary.documents))
