import argparse

from momentmix.cli import config
from momentmix.config import Config


def configure(parser: argparse.ArgumentParser) -> None:
    config.add_flags(parser)


def run(args: argparse.Namespace) -> None:
    settings = config.load(args)
    from momentmix.supervisor import serve

    serve(settings, _demo if settings.demo else None)


def _demo(settings: Config) -> None:
    from momentmix.demo import run

    run(settings)
