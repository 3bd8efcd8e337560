import argparse

from momentmix.cli import config

SETTINGS = (*config.STORE, "cache_bytes", "host", "metrics_port", "log_level", "log_format")


def configure(parser: argparse.ArgumentParser) -> None:
    config.add_flags(parser, only=SETTINGS)


def run(args: argparse.Namespace) -> None:
    settings = config.load(args)
    from momentmix_worker import work

    work(settings)
