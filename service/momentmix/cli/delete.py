import argparse

from momentmix.cli import remote
from momentmix.cli.terminal import say


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("stream", metavar="STREAM")
    remote.add_flags(parser)


def run(args: argparse.Namespace) -> None:
    with remote.connect(args) as client:
        client.delete(args.stream)
    say(f"Deleted {args.stream}.")
