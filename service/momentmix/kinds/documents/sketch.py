"""The sketch of a documents stream."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Self

import numpy as np

from momentmix.errors import NotEnoughData
from momentmix.kinds.documents.batch import Documents
from momentmix.kinds.documents.corpus import Corpus
from momentmix.kinds.documents.fit import Fit, fit
from momentmix.kinds.documents.mixture import Topics
from momentmix.kinds.documents.settings import DocumentsSettings
from momentmix.kinds.protocol import Columns
from momentmix.kinds.report import MomentsReport, Plane, candidates
from momentmix.kinds.settings import Query
from momentmix.recover.snapshots import fewest_topics, planes
from momentmix.sketch import blob
from momentmix.sketch.usage import Usage

BLOCK = 1000  # Documents. Fewer do not pay for turning the subspace, which touches every word.
BLOCK_ENTRIES = 200_000  # The same, in distinct words a document, for long documents.
FEW_DOCUMENTS = 20  # In a topic; with fewer, its words are those of single documents.
ALIKE = 0.02  # The total variation distance below which two topics are the same for any use.
EVICTED = 0.25  # The share of the text in evicted words that deserves a warning.
_STRANGE = "The stream's topics explain this period badly: it is about something else."


@dataclass(frozen=True, eq=False)
class DocumentsSketch:
    corpus: Corpus
    waiting: tuple[Documents, ...] = ()
    """Batches that do not yet fill a block."""
    waiting_size: float = 0.0
    """Their size, in blocks."""

    additive = False

    @classmethod
    def empty(cls, settings: DocumentsSettings, columns: Columns) -> Self:
        return cls(Corpus.empty(settings))

    @property
    def count(self) -> float:
        return self.corpus.count + sum(float(batch.weights.sum()) for batch in self.waiting)

    def update(self, batch: Documents) -> Self:
        if not batch.weights.any():
            return self
        size = self.waiting_size + max(len(batch) / BLOCK, batch.counts.nnz / BLOCK_ENTRIES)
        grown = type(self)(self.corpus, (*self.waiting, batch), size)
        return grown if size < 1 else type(self)(grown._whole)

    @cached_property
    def _whole(self) -> Corpus:
        return self.corpus.update(Documents.concatenate(self.waiting)) if self.waiting else self.corpus

    def merge(self, other: Self) -> Self:
        merged = type(self)(self.corpus.merge(other.corpus))
        waiting = self.waiting + other.waiting
        return merged.update(Documents.concatenate(waiting)) if waiting else merged

    def reduce(self, batch: Documents) -> Usage:
        return Usage.of(batch.words, batch.counts, batch.weights)

    def recover(self, query: Query, period: Usage | None = None) -> Topics:
        """A period has the topics of the whole stream, at its own weights."""
        corpus = self._require_documents(period)
        found = fit(corpus, query)
        topics = Topics(
            corpus.vocabulary,
            *found.topics,
            frequencies=corpus.frequencies,
            count=corpus.count,
            method=query.method,
            estimator=found.estimator,
            candidates=candidates(found.trials, corpus.count),
            warnings=_warnings(corpus, found),
        ).with_weights(found.topics.weights)
        if period is None:
            return topics
        shares, surprise = topics.explain(period)
        warnings = [*topics.warnings, _STRANGE] if surprise > 1 else topics.warnings
        return replace(topics, count=period.count, warnings=warnings).with_weights(shares)

    def moments(self) -> MomentsReport:
        corpus = self._require_documents()
        snapshots = corpus.snapshots
        size = corpus.settings.degree + 1
        moments, noise = (planes(snapshots, values)[..., :size, :size] for values in snapshots.moments())
        placed = np.flatnonzero(snapshots.coordinates.any(axis=1))
        return MomentsReport(
            kind="documents",
            count=corpus.count,
            covered=corpus.covered,
            degree=size - 1,
            columns=[corpus.vocabulary.words[j] for j in placed],
            directions=snapshots.coordinates[placed].T.tolist(),
            offsets=[0.0] * snapshots.axes,
            moments=moments[:, 0, :, 0].tolist(),
            noise=noise[:, 0, :, 0].tolist(),
            planes=[
                Plane(axes=(a, b), moments=[moments[a, b, i, : size - i].tolist() for i in range(size)])
                for a, b in combinations(range(snapshots.axes), 2)
            ],
        )

    def _require_documents(self, period: Usage | None = None) -> Corpus:
        if not self._whole.count or (period is not None and not period.count):
            raise NotEnoughData("There are no documents yet. Send some first.")
        return self._whole

    def to_state(self) -> blob.State:
        waiting = Documents.concatenate(self.waiting or [Documents.empty()])
        return {"corpus": self.corpus.to_state(), "waiting": waiting.to_state()}

    @classmethod
    def from_state(cls, state: blob.State, settings: DocumentsSettings, columns: Columns) -> Self:
        corpus = Corpus.from_state(blob.branch(state, "corpus"), settings)
        return cls(corpus).update(Documents.from_state(blob.branch(state, "waiting")))


def _warnings(corpus: Corpus, found: Fit) -> list[str]:
    words, weights = found.topics
    warnings = []
    if weights.min() * corpus.count < FEW_DOCUMENTS:
        warnings.append(f"A topic rests on fewer than {FEW_DOCUMENTS} documents. Send more, or lower k.")
    if any(np.abs(a - b).sum() / 2 < ALIKE for a, b in combinations(words, 2)):
        warnings.append("Two topics are all but the same, so their separate weights mean little. Lower k.")
    if corpus.vocabulary.mass.sum() < (1 - EVICTED) * corpus.count:
        warnings.append(f"Over {EVICTED:.0%} of the text was in words too rare to keep under max_words.")
    if found.estimator == "prony":
        if fewest_topics(corpus.snapshots) > len(weights):
            warnings.append(
                f"The documents do not come from {len(weights)} pure topics, as method=prony assumes. "
                "Use method=refined."
            )
        if corpus.covered < corpus.count:
            warnings.append(
                f"After a merge, the projected moments cover only {corpus.covered:.0f} of the documents."
            )
    return warnings
