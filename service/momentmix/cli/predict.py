"""`predict`: what a stream's mixture makes of other rows."""

import argparse
import csv
import sys

from momentmix.cli import intake, question, remote
from momentmix.cli.files import Files
from momentmix.cli.flags import Flags
from momentmix.cli.terminal import complain
from momentmix.errors import InvalidInput
from momentmix.formats import Reading
from momentmix.kinds.registry import KINDS
from momentmix.tables.table import Table

READING = Flags("reading", Reading, without={"timestamps"})
TITLES = {"regimes": "regime", "components": "component", "p_values": "p_value", "scores": "score"}


def predict(parser: argparse.ArgumentParser, argv: list[str]) -> None:
    question.add_stream(parser)
    intake.add_paths(parser)
    question.add_mixture(parser)
    READING.add_to(parser, "Each is worked out from the input unless it is given.")
    remote.add_flags(parser)
    args = parser.parse_intermixed_args(argv)
    # Strict, since a file that was passed over would put the lines out of step with the rows.
    files = Files(
        args.paths, READING.build(Reading, READING.given(args) | {"timestamps": False}), strict=True
    )
    output, rows, blank = csv.writer(sys.stdout, lineterminator="\n"), 0, 0
    warned = set[str]()
    with remote.connect(args) as client:
        stream = client.describe(args.stream)
        settings = KINDS[stream["kind"]].settings.model_validate(stream["settings"])

        def consume(table: Table) -> None:
            nonlocal rows, blank
            reply = client.predict(args.stream, table, **question.stream_query(args))
            columns = {title: reply[name] for name, title in TITLES.items() if name in reply}
            if not rows:
                output.writerow(columns)
            output.writerows(zip(*columns.values(), strict=True))
            sys.stdout.flush()
            rows, blank = rows + len(reply["scores"]), blank + reply["scores"].count(None)
            for warning in reply["warnings"]:
                if warning not in warned:
                    warned.add(warning)
                    complain(f"Warning: {warning}")

        files.feed(consume, settings, intake.heading_of(stream, is_open=False), live=True)
    if blank == rows:
        raise InvalidInput(f"No row is usable. To see why, run: momentmix send {args.stream} FILE --dry-run")
    if blank:
        complain(f"{blank:,} of the {rows:,} rows got no answer, and their lines are empty.")
