"""The bytes of a file or a pipe, a bounded piece at a time."""

import os
import select
import stat
import time
from collections.abc import Iterator
from itertools import chain
from typing import BinaryIO

from momentmix.formats.compression import Inflater, is_compressed
from momentmix.formats.reading import Then

PIECE = 1 << 21  # Bytes: days of a typical log, to settle its dates, and tens of MB once parsed.
PATIENCE = 0.5  # Seconds for which the rows of a slow pipe wait for company.
Piece = tuple[bytes, Then]


def read_pieces(file: BinaryIO) -> tuple[bytes, Iterator[Piece]]:
    """The first piece, and all the pieces, inflated if they are compressed."""
    first, pieces = _peeked(_from_pipe(file) if _is_live(file) else _from_file(file))
    return _peeked(_inflated(pieces)) if is_compressed(first) else (first, pieces)


def _is_live(file: BinaryIO) -> bool:
    if os.name != "posix" or not hasattr(file, "read1"):
        return False
    try:
        return not stat.S_ISREG(os.fstat(file.fileno()).st_mode)
    except (OSError, AttributeError):
        return False


def _from_file(file: BinaryIO) -> Iterator[Piece]:
    piece = file.read(PIECE)
    while following := file.read(PIECE):
        yield piece, "more"
        piece = following
    yield piece, "end"


def _from_pipe(file: BinaryIO) -> Iterator[Piece]:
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
