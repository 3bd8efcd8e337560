import argparse
from typing import Any

from momentmix.cli import intake, remote
from momentmix.cli.dry_run import DryRun
from momentmix.cli.terminal import say, say_json
from momentmix.client import Client, Receipt
from momentmix.drawing.rounding import counted
from momentmix.errors import NotFound
from momentmix.tables.table import Table

INPUT = intake.Input()
RETRY_FOR = 60  # Seconds. Long enough for a restart of the service.


def send(parser: argparse.ArgumentParser, argv: list[str]) -> None:
    parser.add_argument(
        "stream", metavar="STREAM", help="It is created, with the settings below, if it is new."
    )
    INPUT.add_to(parser)
    parser.add_argument(
        "--key", help="Name this run. Repeated with the same key and files, it stores only what is missing."
    )
    parser.add_argument(
        "--dry-run", action="store_true", help="Show how the input would be read, and store nothing."
    )
    parser.add_argument("--json", action="store_true", help="Print the account as JSON.")
    remote.add_flags(parser, RETRY_FOR)
    args = parser.parse_intermixed_args(argv)
    files = INPUT.files(args)
    with remote.connect(args) as client:
        stream = _describe(client, args.stream)
        kind = intake.kind_of(args.kind or stream.get("kind"), files)
        present = stream["settings"] if stream.get("kind") == kind.name else {}
        settings = INPUT.settings(args, kind, present)
        wanted = settings.model_dump(mode="json")
        if stream and wanted != present:
            client.create(args.stream, **wanted)  # Its refusal says what differs.
        heading = intake.heading_of(stream, stream.get("open_to_columns", settings.open_to_columns))
        dry_run = DryRun(kind, settings, heading, stream.get("count", 0), args.strict)
        receipt, exists = Receipt(), bool(stream)

        def consume(table: Table) -> None:
            nonlocal receipt, exists
            if args.dry_run or not exists:  # So that a mistyped flag leaves no stream behind.
                found = dry_run.read(table)
                if args.dry_run or not found.accepted:
                    receipt += found
                    return
                exists = bool(client.create(args.stream, **wanted))
            key = args.key and f"{args.key}.{receipt.rows}"
            receipt += client.send(args.stream, table, route=kind.route, strict=args.strict, key=key)

        try:
            files.feed(consume, settings, heading, live=not args.dry_run)
        except BaseException as error:
            if receipt.accepted and not args.dry_run:
                error.add_note(f"Stored before that: {counted(receipt.accepted, 'row')}.")
            raise

    account = intake.account(receipt, files)
    if args.json:
        say_json(
            {"stream": args.stream, "kind": kind.name}
            | account
            | ({"preview": dry_run.first_rows} if args.dry_run else {})
        )
        return
    verb = "Would send" if args.dry_run else "Sent"
    say(f"{verb} {counted(receipt.accepted, 'row')} to {args.stream} ({kind.name}).")
    intake.print_account(account)
    if args.dry_run:
        dry_run.print_rows()


def _describe(client: Client, stream: str) -> dict[str, Any]:
    try:
        return client.describe(stream)
    except NotFound:
        return {}
