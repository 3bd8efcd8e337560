"""The store's memory for one stream of each kind, measured with MEMORY USAGE on the embedded server."""

import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import httpx
import numpy as np
import redis

from benchmarks.http_rates import server
from momentmix.store.keys import keys

ROWS = 200_000
YEAR = 365 * 86_400


def _samples(columns: int) -> Callable[[np.random.Generator, int], Any]:
    means = 3 * np.random.default_rng(0).normal(size=(5, columns))
    return lambda rng, count: (
        means[rng.integers(5, size=count)] + rng.normal(size=(count, columns))
    ).tolist()


def _counts(rng: np.random.Generator, count: int) -> Any:
    trials = rng.integers(1, 5000, size=count)
    return np.column_stack([rng.binomial(trials, rng.choice([0.2, 0.6], count)), trials]).tolist()


def _documents(rng: np.random.Generator, count: int) -> Any:
    """Five topics with an endless tail of rare words, so that the vocabulary reaches its cap."""
    words = rng.zipf(1.1, size=(count, 30)) + 1000 * rng.integers(5, size=(count, 1))
    return [[f"w{word}" for word in document] for document in words.tolist()]


STREAMS = {
    "gaussian, 2 columns": ("samples", _samples(2)),
    "gaussian, 8 columns": ("samples", _samples(8)),
    "gaussian, 32 columns": ("samples", _samples(32)),
    "counts": ("counts", _counts),
    "documents": ("documents", _documents),
}


def sizes() -> Iterator[tuple[str, int, int]]:
    """For each stream, the bytes of its sketch and of its time buckets, after a year of rows."""
    with (
        tempfile.TemporaryDirectory() as folder,
        server(["momentmix", "serve", "--data-dir", folder, "--log-level", "warning"]) as url,
    ):
        http = httpx.Client(base_url=f"{url}/v1/streams", timeout=600, trust_env=False)
        with http, redis.from_url((Path(folder) / "store.url").read_text()) as store:
            for title, (route, draw) in STREAMS.items():
                rng = np.random.default_rng(1)
                # Denser towards the end, so that even the short recent buckets have their fill of rows.
                for times in np.split(YEAR - np.geomspace(YEAR, 3600, ROWS), 10):
                    body = {route: draw(rng, len(times)), "times": (times + 1.7e9).tolist()}
                    http.post(f"/measured/{route}", json=body).raise_for_status()
                http.get("/measured/moments").raise_for_status()
                sketch, buckets = (
                    store.memory_usage(key, samples=0)
                    for key in (keys("measured").state, keys("measured").buckets)
                )
                yield title, sketch, buckets
                http.delete("/measured")
