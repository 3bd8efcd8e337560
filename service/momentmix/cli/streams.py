import argparse

from momentmix.cli import remote
from momentmix.cli.tables import print_table
from momentmix.cli.terminal import say, say_json


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="Print the descriptions as JSON.")
    remote.add_flags(parser)


def run(args: argparse.Namespace) -> None:
    with remote.connect(args) as client:
        streams = list(client.streams())
    if args.json:
        say_json({"streams": streams})
    elif not streams:
        say("There are no streams yet. Start one: momentmix send STREAM FILE")
    else:
        print_table(
            {
                "name": stream["name"],
                "kind": stream["kind"],
                "rows": f"{stream['count']:,.0f}",
                "updated": stream["updated"] or "never",
            }
            for stream in streams
        )
