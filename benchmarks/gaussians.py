"""Sketching and recovering 2 million rows of 8 columns, beside scikit-learn, River and a random sample."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import httpx
import numpy as np
from river.cluster import KMeans
from sklearn.mixture import GaussianMixture as ScikitMixture

from benchmarks.http_rates import servers
from benchmarks.tools import CONVERGED, draw, error, npy_batches, post, post_array, service, table, timed
from momentmix import GaussianMixture
from momentmix.numerics import Floats
from momentmix.prony import Spikes

ROWS, K, REPEATS = 2_000_000, 5, 3


def run() -> None:
    truth, rows = draw(0, 8, K, 4.0, ROWS, unequal=True)
    with service() as http:
        figures = [
            (name, seconds, error(truth, *found)) for name, (seconds, found) in _contest(http, "rows", rows)
        ]
    table(
        ["Work", "Seconds", "Times scikit-learn's speed", "Transport error"],
        ([name, seconds, figures[0][1] / seconds, off] for name, seconds, off in figures),
    )


def _contest(http: httpx.Client, stream: str, rows: Floats) -> Iterator[tuple[str, tuple[float, Spikes]]]:
    def recover(k: int | str) -> Spikes:
        found = http.get(f"/{stream}/mixture", params={"k": k}).raise_for_status().json()["components"]
        return Spikes(np.array([c["mean"] for c in found]), np.array([c["weight"] for c in found]))

    def send_and_recover() -> Spikes:
        post_array(http, stream, rows)
        return recover(K)

    def after_new_rows(k: int | str) -> tuple[float, Spikes]:
        """The median of five, once the question has been asked before."""
        recover(k)
        reads = []
        for batch in np.split(rows[:50], 5):
            post(http, f"/{stream}/samples", json={"samples": batch.tolist()})
            reads.append(timed(recover, k))
        return sorted(reads, key=lambda read: read[0])[2]

    model = GaussianMixture(K)
    yield "scikit-learn, with its defaults", timed(_fit, ScikitMixture(K, random_state=0), rows)
    yield "scikit-learn, run to convergence", timed(_fit, ScikitMixture(K, **CONVERGED), rows)
    yield "River KMeans", _river(rows)
    yield "Library: sketch and recover", timed(_fit, model, rows)
    sample = rows[: len(model.to_bytes()) // rows[0].nbytes]  # The rows are in random order.
    yield "A sample of the sketch's size", timed(_fit, ScikitMixture(K, n_init=3, **CONVERGED), sample)
    yield "HTTP: send and recover", timed(send_and_recover)
    yield "HTTP: recover after new rows", after_new_rows(K)
    yield "HTTP: the same with automatic k", after_new_rows("auto")
    yield "HTTP: an unchanged stream", timed(recover, "auto")
    http.delete(f"/{stream}")


def floor() -> None:
    """How far ingest is from a route that merely receives the same bodies and has the store sync them."""
    bodies = list(npy_batches(draw(0, 8, K, 4.0, ROWS, unequal=True)[1]))
    with (
        tempfile.TemporaryDirectory() as folder,
        servers(Path(folder)) as (ours, baseline),
        httpx.Client(timeout=600, trust_env=False, headers={"Content-Type": "application/x-npy"}) as http,
    ):

        def send(url: str) -> None:
            for body in bodies:
                post(http, url, content=body)

        def measure(stream: str) -> list[float]:
            acknowledged = timed(send, f"{stream}/samples")[0]
            folded = acknowledged + timed(http.get, f"{stream}/moments")[0]
            return [timed(send, f"{baseline}/xadd")[0], acknowledged, folded]

        times = np.median([measure(f"{ours}/v1/streams/run-{run}") for run in range(REPEATS)], axis=0)
    names = "Only received and synced", "Acknowledged by momentmix", "Folded into the sketch"
    table(["2 million rows", "Seconds", "Times the first"], zip(names, times, times / times[0], strict=True))


def small_jobs() -> None:
    """Where the fixed costs of a recovery and of a call show."""

    def fits(count: int) -> list[Any]:
        models = GaussianMixture(K), ScikitMixture(K, n_init=3, random_state=0)
        figures = [
            [
                (1e3 * seconds, error(truth, *found))
                for seconds, found in (timed(_fit, m, rows) for m in models)
            ]
            for truth, rows in (draw(seed, 8, K, 4.0, count, unequal=True) for seed in range(9))
        ]
        return [count, *np.median(figures, axis=0).ravel()]

    header = ["Rows", "Library, ms", "Error", "scikit-learn with three starts, ms", "Error"]
    table(header, map(fits, (1000, 10_000, 100_000)))
    rows, model = draw(0, 8, K, 4.0, 10_000)[1], GaussianMixture(K)
    ours = timed(lambda: [model.partial_fit(row[None]) for row in rows])[0] / len(rows)
    print(f"\nAdding one row: {1e6 * ours:.0f} µs, and {1e6 * _river(rows)[0] / len(rows):.0f} µs in River")


def _fit(model: GaussianMixture | ScikitMixture, rows: Floats) -> Spikes:
    model.fit(rows)
    return Spikes(model.means_, model.weights_)


def _river(rows: Floats) -> tuple[float, Spikes]:
    """It is given its rows as dicts, and a step small enough for its centres to settle."""
    model, seconds = KMeans(K, halflife=0.002, seed=0), 0.0
    for part in np.array_split(rows, 10):
        items = [dict(enumerate(row)) for row in part.tolist()]
        seconds += timed(list, map(model.learn_one, items))[0]
    means = np.array([[centre[j] for j in range(rows.shape[1])] for centre in model.centers.values()])
    shares = np.bincount([model.predict_one(item) for item in items[:20_000]], minlength=K)
    return seconds, Spikes(means, shares / shares.sum())
