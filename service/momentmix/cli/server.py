"""The commands that run on the server's side."""

import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Collection
from pathlib import Path

from momentmix.cli.flags import Flags
from momentmix.cli.terminal import say
from momentmix.drawing.rounding import counted
from momentmix.errors import MomentmixError
from momentmix.runtime.config import Config

STORE = ("data_dir", "redis_url", "store_timeout")
WORKER = (
    *STORE,
    "cache_bytes",
    "silent_seconds",
    "webhook_url",
    "host",
    "metrics_port",
    "log_level",
    "log_format",
)


def serve(parser: ArgumentParser, argv: list[str]) -> None:
    config, _ = _parse(parser, argv, Config.model_fields)
    from momentmix.cli import supervisor

    supervisor.serve(config)


def worker(parser: ArgumentParser, argv: list[str]) -> None:
    config, _ = _parse(parser, argv, WORKER)
    from momentmix_worker import work

    work(config)


def backup(parser: ArgumentParser, argv: list[str]) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="The backup to write.")
    config, args = _parse(parser, argv, STORE)
    from momentmix.store.backup import backup

    say(f"Wrote {counted(len(backup(config, args.file)), 'stream')} to {args.file}.")


def restore(parser: ArgumentParser, argv: list[str]) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="The backup to read.")
    parser.add_argument("--replace", action="store_true", help="Overwrite streams that exist.")
    config, args = _parse(parser, argv, STORE)
    from momentmix.store.backup import restore

    say(f"Restored {counted(len(restore(config, args.file, args.replace)), 'stream')} from {args.file}.")


def _parse(parser: ArgumentParser, argv: list[str], only: Collection[str]) -> tuple[Config, Namespace]:
    flags = Flags("settings", Config, without=Config.model_fields.keys() - only)
    flags.add_to(parser, "Each is also a variable that the flag overrides: --data-dir is MOMENTMIX_DATA_DIR.")
    args = parser.parse_intermixed_args(argv)
    if sys.platform == "win32":
        raise MomentmixError(
            f"`{parser.prog}` needs Linux or macOS. On Windows, run it under WSL or in Docker."
        )
    return Config.load(**flags.given(args)), args
