"""The flags of the commands that run on the server's side."""

import argparse
from collections.abc import Collection

from momentmix.cli.flags import Flags
from momentmix.config import Config

STORE = ("data_dir", "redis_url", "store_timeout")


def add_flags(parser: argparse.ArgumentParser, only: Collection[str] = tuple(Config.model_fields)) -> None:
    flags = Flags("settings", Config, without=Config.model_fields.keys() - only)
    flags.add_to(
        parser, "Each is also a variable, which the flag overrides: --data-dir is MOMENTMIX_DATA_DIR."
    )
    parser.set_defaults(config_flags=flags)


def load(args: argparse.Namespace) -> Config:
    return Config.load(**args.config_flags.given(args))
