import argparse

from momentmix import plot
from momentmix.cli import intake, question
from momentmix.cli.flags import Flags
from momentmix.cli.tables import print_mixture
from momentmix.cli.terminal import say_json
from momentmix.client import Receipt
from momentmix.estimators.base import Estimator
from momentmix.kinds.settings import Query
from momentmix.kinds.table import Table

INPUT = intake.Input(without=("timestamps", "bucket", "max_buckets", "retention"))


def configure(parser: argparse.ArgumentParser) -> None:
    question.add_flags(parser)
    INPUT.add_to(parser)


def run(args: argparse.Namespace) -> None:
    if args.plot:
        plot.check_suffix(args.plot)
    query = Flags("mixture", Query).build(Query, question.query(args))
    files = INPUT.files(args, timestamps=False)
    kind = intake.kind_of(args.kind, files)
    estimator, receipt = Estimator(INPUT.settings(args, kind, {}), query), Receipt()

    def consume(table: Table) -> None:
        nonlocal receipt
        read = estimator.feed(table)
        if args.strict:
            read.check(strict=True)
        receipt += intake.receipt_of(read)

    files.feed(kind.route, consume)
    account = intake.account(receipt, files)
    report = estimator.recover(question.words(args))
    if args.plot:
        plot.write_plot(args.plot, plot.view_of(estimator.recover(), estimator.export().sketch), files.title)
    if args.json:
        say_json(report.model_dump(mode="json") | {"input": account})
    else:
        print_mixture(files.title, report.model_dump(mode="json"))
        print()
        intake.print_account(account)
