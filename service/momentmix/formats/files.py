"""A file or a pipe of any size, read a piece at a time."""

import os
import select
import stat
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from typing import BinaryIO

from momentmix.errors import InvalidInput
from momentmix.formats import choice, npy
from momentmix.formats.compression import Inflater, is_compressed
from momentmix.formats.decoding import Decoder
from momentmix.formats.reading import AUTOMATIC, DOCUMENTS, Format, Reading, Then
from momentmix.kinds.intake import names
from momentmix.kinds.intake.numerals import is_number
from momentmix.kinds.intake.sheet import GLANCE, Sheet
from momentmix.kinds.intake.timestamps import AmbiguousDates
from momentmix.kinds.intake.timing import read_times, time_columns
from momentmix.kinds.table import DateOrder, Mark, Table

PIECE = (
    1 << 21
)  # Bytes read at a time: days of a typical log, to settle its dates, and tens of MB once parsed.
PATIENCE = 0.5  # Seconds for which the rows of a slow pipe wait for company.
Piece = tuple[bytes, Then]


def read_file(
    file: BinaryIO, *, route: str, name: str = "", reading: Reading = AUTOMATIC, rows: int = 10_000
) -> Iterator[Table]:
    """The rows of a file, in tables of at most `rows`. The notation of its first rows holds for all."""
    pieces = _peeked(_pieces(file))
    if is_compressed(pieces[0]):
        pieces = _peeked(_inflated(pieces[1]))
    if reading.format == "npy" or pieces[0].startswith(npy.MAGIC):
        tables = npy.read_pieces((data for data, _ in pieces[1]), reading)
    else:
        tables = _settled(_text_tables(pieces[1], route, choice.from_name(name), reading), route)
    for table in tables:
        for start in range(0, len(table), rows):
            yield table[start : start + rows]


def guess_route(head: bytes, name: str = "", reading: Reading = AUTOMATIC) -> str:
    """Whether the start of a file looks like samples or like documents."""
    if is_compressed(head):
        head = next(filter(None, Inflater().feed(head, PIECE)), b"")
    if reading.format == "npy" or head.startswith(npy.MAGIC):
        return "samples"
    text, hint = choice.unfence(Decoder(reading.encoding).feed(head, final=False)), choice.from_name(name)
    if (reading.format or hint) in ("text", "lines", "html") or text.lstrip("{ \n\t").startswith(
        f'"{DOCUMENTS}"'
    ):
        return DOCUMENTS
    found = reading.format or choice.sniff(text, "samples", hint)
    if found == "html":
        return DOCUMENTS
    with suppress(InvalidInput):
        table = choice.reader(found, "samples", reading).feed(text + "\n", "pause")
        if len(table):
            return DOCUMENTS if _holds_documents(table) else "samples"
    return DOCUMENTS if found == "csv" and hint is None and text.strip() else "samples"


def _holds_documents(table: Table) -> bool:
    """Whether a table has text in a usual field, or has more words than anything else."""
    if not isinstance(table.rows, list) or table.tags:
        return False
    sheet = Sheet(table[:GLANCE], spread_lists=False)
    firsts = [sheet.first(at) for at in range(len(sheet.names))]
    numbers = sum(type(e) in (int, float) or (isinstance(e, str) and is_number(e)) for e in firsts)
    fields = {at for at in names.find(names.TEXT_FIELDS, sheet.names) if at is not None}
    texts = [
        at for at, entry in enumerate(firsts) if isinstance(entry, str | list) and not is_number(str(entry))
    ]
    words = sum(len(firsts[at].split()) for at in texts if isinstance(firsts[at], str))
    return (
        not fields.isdisjoint(texts) or words > 3 * len(firsts) + 2 * numbers or (not numbers and bool(words))
    )


def _pieces(file: BinaryIO) -> Iterator[Piece]:
    try:
        live = (
            not stat.S_ISREG(os.fstat(file.fileno()).st_mode)
            and hasattr(file, "read1")
            and os.name == "posix"
        )
    except (OSError, ValueError, AttributeError):
        live = False
    if live:
        yield from _live_pieces(file)
        return
    piece = file.read(PIECE)
    while following := file.read(PIECE):
        yield piece, "more"
        piece = following
    yield piece, "end"


def _live_pieces(file: BinaryIO) -> Iterator[Piece]:
    """What a pipe gives within the patience, counted from its first byte."""
    read = file.read1  # type: ignore[attr-defined]
    data = read(PIECE)
    while data:
        piece, deadline = bytearray(data), time.monotonic() + PATIENCE
        while select.select([file], [], [], max(0, deadline - time.monotonic()))[0]:
            if not (data := read(PIECE)):
                yield bytes(piece), "end"
                return
            if len(piece) >= PIECE or time.monotonic() > deadline:
                yield bytes(piece), "more"
                break
            piece += data
        else:
            yield bytes(piece), "pause"
            data = read(PIECE)
    yield b"", "end"


def _peeked(pieces: Iterator[Piece]) -> tuple[bytes, Iterator[Piece]]:
    first = next(pieces)
    return first[0], chain([first], pieces)


def _inflated(pieces: Iterator[Piece]) -> Iterator[Piece]:
    inflater, held = Inflater(), bytearray()
    for data, then in pieces:
        for part in inflater.feed(data, PIECE):
            if len(held) >= PIECE and part:
                yield bytes(held), "more"
                held.clear()
            held += part
        if then == "end":
            inflater.finish()
        if then == "end" or (then == "pause" and held):
            yield bytes(held), then
            held.clear()


def _text_tables(
    pieces: Iterator[Piece], route: str, hint: Format | None, reading: Reading
) -> Iterator[Table]:
    decoder, reader, held = Decoder(reading.encoding), None, ""
    for data, then in pieces:
        text = held + decoder.feed(data, final=then == "end")
        if reader is None and then == "pause" and "\n" not in text.lstrip() and len(text) < PIECE:
            held = text  # Half a line does not show the format.
            continue
        text = choice.unfence(text)
        reader = reader or choice.reader(reading.format or choice.sniff(text, route, hint), route, reading)
        table, held = reader.feed(text, then), ""
        if len(table):
            yield replace(table, warnings=decoder.warnings + table.warnings)


def _settled(tables: Iterator[Table], route: str) -> Iterator[Table]:
    """The tables, each with the decimal mark and the date order that it or an earlier one revealed."""
    mark: Mark | None = None
    order: DateOrder | None = None
    for table in tables:
        mark, order = mark or table.notation.decimal, order or table.notation.date_order
        has_fields = route != DOCUMENTS or table.names is not None or isinstance(table.rows[0], dict)
        if isinstance(table.rows, list) and has_fields and not (mark and order):
            sheet = Sheet(table, spread_lists=False)
            mark = mark or sheet.mark
            if table.notation.timestamps and not order and (columns := time_columns(sheet, None)):
                with suppress(AmbiguousDates):  # The stream may not use that column.
                    order = read_times(sheet, columns)[1]
        yield replace(table, notation=table.notation._replace(decimal=mark, date_order=order))
