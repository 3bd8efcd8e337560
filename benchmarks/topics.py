"""Documents over HTTP, tokenising included, beside one pass of online LDA in scikit-learn and gensim."""

import json
from pathlib import Path

import numpy as np
from gensim.corpora import Dictionary
from gensim.models import LdaModel
from gensim.parsing.preprocessing import STOPWORDS
from gensim.utils import simple_preprocess
from sklearn.decomposition import LatentDirichletAllocation
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.metrics import normalized_mutual_info_score

from benchmarks.documents import TOPICS, draw
from benchmarks.tools import post, service, table, timed

DOCUMENTS = 10_000  # At least: a smaller corpus is sent several times.
JUDGED = 2000
LETTERS = str.maketrans("0123456789", "aeioubdgkt")


def run(corpus: Path | None) -> None:
    texts, labels = _read(corpus) if corpus else _invent()
    k, judged = len(set(labels)), texts[:JUDGED]
    texts *= -(-DOCUMENTS // len(texts))
    with service() as http:

        def ours() -> None:
            for start in range(0, len(texts), 1000):
                post(http, "/corpus/documents", json={"documents": texts[start : start + 1000]})
            http.get("/corpus/mixture", params={"k": k}).raise_for_status()

        seconds, _ = timed(ours)
        found = post(http, "/corpus/predict", params={"k": k}, json={"documents": judged})["components"]
    results = {"momentmix over HTTP": (seconds, list(map(str, found)))}
    for name, peer in [("scikit-learn online LDA", _scikit), ("gensim LdaModel", _gensim)]:
        seconds, assign = timed(peer, texts, k)
        results[name] = seconds, assign(judged)
    table(
        [f"{len(texts):,} documents", "Seconds", "Times momentmix's time", "Agreement with the labels (NMI)"],
        (
            [
                name,
                seconds,
                seconds / results["momentmix over HTTP"][0],
                normalized_mutual_info_score(labels[:JUDGED], found),
            ]
            for name, (seconds, found) in results.items()
        ),
    )


def _scikit(texts: list[str], k: int):
    words = CountVectorizer(stop_words="english", min_df=2)
    counts = words.fit_transform(texts)
    model = LatentDirichletAllocation(
        k, learning_method="online", max_iter=1, total_samples=len(texts), random_state=0
    )
    model.fit(counts)
    return lambda new: model.transform(words.transform(new)).argmax(axis=1)


def _gensim(texts: list[str], k: int):
    def tokens(some: list[str]) -> list[list[str]]:
        return [[word for word in simple_preprocess(text) if word not in STOPWORDS] for text in some]

    words = Dictionary(documents := tokens(texts))
    model = LdaModel([words.doc2bow(d) for d in documents], k, words, eval_every=None, random_state=0)
    return lambda new: model.inference([words.doc2bow(d) for d in tokens(new)])[0].argmax(axis=1)


def _read(corpus: Path) -> tuple[list[str], list[str]]:
    with corpus.open(encoding="utf-8") as lines:
        items = [json.loads(line) for line in lines]
    np.random.default_rng(0).shuffle(items)
    return [item["text"] for item in items], [item["label"] for item in items]


def _invent() -> tuple[list[str], list[int]]:
    """Documents of 200 made-up words."""
    rng = np.random.default_rng(0)
    topics = rng.integers(TOPICS, size=DOCUMENTS)
    parts = zip(*(draw(rng, topics, 30_000, 0) for _ in range(5)), strict=True)
    return [" ".join(map(" ".join, part)).translate(LETTERS) for part in parts], topics.tolist()
