import argparse
from pathlib import Path

from momentmix.cli import config
from momentmix.cli.terminal import counted, say


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="The backup to write.")
    config.add_flags(parser, only=config.STORE)


def run(args: argparse.Namespace) -> None:
    from momentmix.store.backup import backup

    say(f"Wrote {counted(len(backup(config.load(args), args.file)), 'stream')} to {args.file}.")
