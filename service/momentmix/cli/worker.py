import argparse

from momentmix.cli import config


def configure(parser: argparse.ArgumentParser) -> None:
    config.add_flags(parser)


def run(args: argparse.Namespace) -> None:
    settings = config.load(args)
    from momentmix_worker import work

    work(settings)
