"""Documents streams in the library: stored size on an endless tail of words, and cost by vocabulary."""

import time
from dataclasses import dataclass

import numpy as np

from momentmix import TopicMixture

TOPICS = 8
LENGTH = 40
BATCH = 1000


@dataclass(frozen=True)
class Cost:
    megabytes: float
    """Of the stored sketch."""
    microseconds_per_document: float
    """CPU time to read token lists and fold them."""
    recovery_ms: float
    purity: float
    """The share of new documents that go to their own topic."""


def draw(rng: np.random.Generator, topics: np.ndarray, words: int, novel: int) -> list[list[str]]:
    """Words by Zipf's law, a third of them the topic's own, and `novel` that no document has used before."""
    ranks = (10 * (words / 20 + 1) ** rng.random((len(topics), LENGTH)) - 10).astype(int)
    owners = np.where(rng.random(ranks.shape) < 1 / 3, topics[:, None], TOPICS)
    ids = np.where(owners < TOPICS, words // 2 + ranks // TOPICS * TOPICS + owners, ranks)
    ids[:, :novel] = rng.integers(2**62, size=(len(topics), novel))
    return [[f"w{word}" for word in row] for row in ids.tolist()]


def measure(documents: int, words: int, novel: int = 0, max_words: int = 50_000) -> Cost:
    """The last topic appears only in the last tenth of the stream."""
    rng, model, spent = np.random.default_rng(0), TopicMixture(TOPICS, max_words=max_words), 0.0
    for sent in range(0, documents, BATCH):
        topics = (
            rng.integers(TOPICS - 1, size=BATCH) if sent < 0.9 * documents else np.full(BATCH, TOPICS - 1)
        )
        batch = draw(rng, topics, words, novel)
        start = time.process_time()
        model.partial_fit(batch)
        spent += time.process_time() - start
    start = time.process_time()
    model.recover()
    recovery = time.process_time() - start
    topics = rng.integers(TOPICS, size=BATCH)
    table = np.zeros((TOPICS, TOPICS))
    np.add.at(table, (topics, model.predict(draw(rng, topics, words, novel))), 1)
    purity = table.max(axis=0).sum() / BATCH
    return Cost(len(model.to_bytes()) / 1e6, 1e6 * spent / documents, 1e3 * recovery, float(purity))


def endless_tail(documents: int = 1_000_000) -> Cost:
    """Each document brings two words never seen before."""
    return measure(documents, 200_000, novel=2)


def by_vocabulary(documents: int = 50_000) -> dict[int, Cost]:
    return {words: measure(documents, words, max_words=words) for words in (5_000, 50_000, 500_000)}
