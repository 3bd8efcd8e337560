import argparse
import os
from functools import partial

from momentmix import plot
from momentmix.cli import intake, question
from momentmix.cli.flags import Flags
from momentmix.cli.tables import print_mixture
from momentmix.cli.terminal import say_json
from momentmix.client import Receipt
from momentmix.estimators.accumulator import Accumulator
from momentmix.kinds.documents.embedding import embed_here
from momentmix.kinds.documents.text.encoder import DEFAULT_MODEL
from momentmix.schema.settings import Query
from momentmix.tables.table import Table

INPUT = intake.Input(without=("timestamps", "bucket", "max_buckets", "retention"))


def fit(parser: argparse.ArgumentParser, argv: list[str]) -> None:
    question.add_flags(parser)
    INPUT.add_to(parser)
    parser.add_argument(
        "--embedding-model",
        default=os.environ.get("MOMENTMIX_EMBEDDING_MODEL") or DEFAULT_MODEL,
        metavar="MODEL",
        help="The sentence model for --embeddings: a Hugging Face name or a folder. Default: %(default)s.",
    )
    args = parser.parse_intermixed_args(argv)
    if args.plot:
        plot.check_suffix(args.plot)
    query = Flags("mixture", Query).build(Query, question.query(args))
    files = INPUT.files(args, timestamps=args.weighting == "time")
    kind = intake.kind_of(args.kind, files)
    enrich = partial(embed_here, args.embedding_model) if args.embeddings else None
    files.bar &= not enrich  # Embedding takes far longer than reading, and has a bar of its own.
    stream, receipt = Accumulator(INPUT.settings(args, kind, {}), enrich=enrich), Receipt()

    def consume(table: Table) -> None:
        nonlocal receipt
        read = stream.feed(table)
        if args.strict:
            read.check(strict=True)
        receipt += intake.receipt_of(read)

    files.feed(consume, stream.settings, stream.heading, live=False)
    account = intake.account(receipt, files)
    answer = stream.answer(query, question.regimes(args))
    report = answer.report(question.words(args))
    if args.plot:
        view = plot.view_of(answer.report(), stream.export().sketch, level=question.level(args))
        plot.write_plot(args.plot, view, files.title)
    if args.json:
        say_json(report.model_dump(mode="json") | {"input": account})
    else:
        print_mixture(files.title, report.model_dump(mode="json"), args.components)
        print()
        intake.print_account(account)
