"""gzip and zlib, recognised by their first bytes and inflated a bounded piece at a time."""

import zlib
from collections.abc import Iterator

from momentmix.errors import InvalidInput

_MAGIC = (b"\x1f\x8b", b"\x78\x01", b"\x78\x9c", b"\x78\xda")
_RARE_ZLIB = b"\x78\x5e"  # Levels 2 to 5, and also the text x^.
_EITHER_HEADER = 32 + zlib.MAX_WBITS
_BITE = 1 << 14  # zlib copies the input that it has not used, so it gets little at a time.


def is_compressed(head: bytes) -> bool:
    return head.startswith(_MAGIC) or (head.startswith(_RARE_ZLIB) and not head[:32].isascii())


class Inflater:
    """Reads a series of compressed members as one, as gunzip does."""

    def __init__(self) -> None:
        self._member = zlib.decompressobj(_EITHER_HEADER)

    def feed(self, data: bytes, size: int) -> Iterator[bytes]:
        """The bytes that `data` inflates to, in pieces of at most `size`."""
        for start in range(0, len(data), _BITE):
            rest, full = data[start : start + _BITE], False
            while rest or full:
                if self._member.eof:
                    if not (rest := rest.lstrip(b"\0")):  # Padding.
                        break
                    self._member = zlib.decompressobj(_EITHER_HEADER)
                try:
                    piece = self._member.decompress(rest, size)
                except zlib.error as error:
                    raise InvalidInput(f"The compressed data is damaged ({error}). Send it again.") from None
                rest = self._member.unused_data if self._member.eof else self._member.unconsumed_tail
                full = len(piece) == size
                yield piece

    def finish(self) -> None:
        if not self._member.eof:
            raise InvalidInput("The compressed data is cut short. Send it again, with curl's --data-binary.")
