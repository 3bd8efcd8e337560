"""Time and memory at ten times the rows, columns, vocabulary and streams."""

import time
import tracemalloc
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import documents
from benchmarks.tools import draw, error, plot, post, service, table, timed
from momentmix import GaussianMixture

COSTS = ["µs a row", "Recovery, ms", "Stored, KB", "Peak memory, MB", "Transport error"]


def run(plots: Path) -> None:
    by_rows = {rows: _gaussian(8, rows) for rows in (10**4, 10**5, 10**6, 10**7)}
    table(["Rows of 8 columns", *COSTS], ([rows, *costs] for rows, costs in by_rows.items()))
    lines = {
        "sketching": [(rows, costs[0] * rows / 1e3) for rows, costs in by_rows.items()],
        "recovery": [(rows, costs[1]) for rows, costs in by_rows.items()],
    }
    plot(plots / "rows.svg", "rows", "milliseconds", lines, log=True)
    table(
        ["Columns of 50,000 rows", *COSTS],
        ([columns, *_gaussian(columns, 50_000)] for columns in (1, 10, 100, 1000)),
    )
    table(
        ["Words in 50,000 documents", "µs a document", "Recovery, ms", "Stored, MB", "Rightly labelled"],
        (
            [words, cost.microseconds_per_document, cost.recovery_ms, cost.megabytes, cost.purity]
            for words, cost in documents.by_vocabulary().items()
        ),
    )
    table(
        ["Streams", "First POST, ms", "Later POST, ms", "Recovery, ms", "A page of the list, ms"], _streams()
    )


def _gaussian(columns: int, count: int) -> list[float]:
    """k = 3 with full covariances. Peak memory is that of a second fit, beyond the rows themselves."""
    truth, rows = draw(0, columns, 3, 6.0, count)
    sketching, model = timed(GaussianMixture(3).fit, rows)
    recovery, _ = timed(model.mixture)
    tracemalloc.start()
    GaussianMixture(3).fit(rows).mixture()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    found = error(truth, model.means_, model.weights_)
    return [1e6 * sketching / count, 1e3 * recovery, len(model.to_bytes()) / 1e3, peak / 1e6, found]


def _streams() -> Iterator[list[Any]]:
    """Medians over the 50 newest streams, each of 40 rows."""
    body, made = {"samples": draw(0, 8, 2, 6.0, 20)[1].tolist()}, 0
    with service() as http:
        for count in (100, 1000, 10_000):
            first = [timed(post, http, f"/s{n}/samples", json=body)[0] for n in range(made, count)]
            time.sleep(1)
            newest, made = range(count - 50, count), count
            later = [timed(post, http, f"/s{n}/samples", json=body)[0] for n in newest]
            recovery = [
                timed(lambda n: http.get(f"/s{n}/mixture?k=2").raise_for_status(), n)[0] for n in newest
            ]
            pages = [
                timed(lambda: http.get(str(http.base_url).rstrip("/")).raise_for_status())[0]
                for _ in range(9)
            ]
            yield [count, *(1e3 * np.median(times) for times in (first[-50:], later, recovery, pages))]
