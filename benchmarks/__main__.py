"""Print the tables of docs/performance.md, and draw its plots."""

import argparse
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks import (
    accuracy,
    corpora,
    counts,
    documents,
    events,
    fleet,
    gaussians,
    http_rates,
    pages,
    paper,
    scaling,
    sizing,
    topics,
)
from benchmarks.tools import table
from momentmix.numerics.jit import compile_all


def requests() -> None:
    comparisons = {
        "One row, 64 connections": ("does one XADD", http_rates.one_row_requests),
        "1,000 rows of JSON": ("only parses the body", http_rates.json_batches),
        "The same": ("only parses it, with orjson", lambda: http_rates.json_batches(parser="orjson")),
    }
    table(
        ["Request", "A second", "p99, ms", "FastAPI route that", "A second", "p99, ms", "Ratio"],
        (
            [name, *vars(found.ours).values(), route, *vars(found.baseline).values(), found.ratio]
            for name, (route, measure) in comparisons.items()
            for found in [measure()]
        ),
    )


def sizes() -> None:
    table(
        ["Stream", "Sketch, KB", "Time buckets, MB"],
        ([name, a / 1e3, b / 1e6] for name, a, b in sizing.sizes()),
    )
    tail = documents.endless_tail()
    print(
        f"\nA million documents with new words: {tail.megabytes:.1f} MB, {tail.purity:.0%} rightly labelled"
    )


def main() -> None:
    parts = {
        "gaussians": gaussians.run,
        "floor": gaussians.floor,
        "small": gaussians.small_jobs,
        "paper": lambda: paper.run(args.plots),
        "requests": requests,
        "topics": lambda: topics.over_http(corpora.load(args.corpus)),
        "topic-accuracy": lambda: topics.accuracy(corpora.load(args.corpus)),
        "topic-hard": lambda: topics.hard_cases(corpora.load(args.corpus)),
        "topic-costs": lambda: topics.costs(corpora.load(args.corpus)),
        "topic-vectors": lambda: topics.with_vectors(corpora.load(args.corpus)),
        "topic-events": lambda: topics.new_subjects(corpora.load(args.corpus)),
        "topic-model": documents.on_the_model,
        "topic-memory": documents.memory,
        "pages": lambda: pages.run(corpora.load(args.corpus)),
        "accuracy": accuracy.run,
        "scaling": lambda: scaling.run(args.plots),
        "sizes": sizes,
        "counts": counts.run,
        "events": lambda: events.run(args.skab),
        "fleet": fleet.run,
        "sources": fleet.sources,
    }
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}; by default all")
    parser.add_argument("--plots", type=Path, default=Path("build/plots"), help="the folder for the plots")
    parser.add_argument(
        "--corpus",
        type=Path,
        action="append",
        default=[],
        help='JSON Lines with "text" and "label", in place of made-up documents; may be repeated',
    )
    parser.add_argument("--skab", type=Path, help="SKAB's runs in one CSV, with a column `experiment`")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(parts):
        parser.error(f"there is no part {min(unknown)!r}")
    compile_all()  # As a running server has.
    threadpool_limits(1)  # On two cores, a second thread slows scikit-learn down.
    for name in args.parts or parts:
        print(f"\n## {name}", flush=True)
        parts[name]()


main()
