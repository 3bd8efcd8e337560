import argparse
from pathlib import Path

from momentmix.cli import config
from momentmix.cli.terminal import counted, say


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="The backup to read.")
    parser.add_argument("--replace", action="store_true", help="Overwrite streams that exist.")
    config.add_flags(parser, only=config.STORE)


def run(args: argparse.Namespace) -> None:
    from momentmix.store.backup import restore

    names = restore(config.load(args), args.file, replace=args.replace)
    say(f"Restored {counted(len(names), 'stream')} from {args.file}.")
