"""JSON's syntax: one value, one a line, or several in a row. NaN and Infinity are read as numbers."""

import json
import re
from itertools import chain
from typing import Any

import orjson

from momentmix.errors import InvalidInput, TooLarge
from momentmix.formats.reading import MAX_BYTES, Then, check_held, check_size, whole_lines
from momentmix.limits import MAX_NESTING
from momentmix.tables.table import quote

BROKEN = object()  # In place of a line that is not JSON.
# A few lines of a title, of comments or of a record that was cut, above the start of JSON rows.
TITLE = re.compile(r'\s*+(?:[^\s\[{"].*+\s*+){1,5}?(?=\{\s*+"|\[\s*+(?:[\[{]|-?[\d.]++,))')
_LONG_LINE = 1 << 20  # A first line or a list that is longer than this is not waited for.
_MOST_BROKEN = 10_000  # Lines in a batch. With more, this is not JSON Lines, and each costs time.
_SPACE = re.compile(r"[\s\x1e]*")  # RFC 7464 starts each value with U+001E.
_COMMA = re.compile(r"\s*([,\]])\s*")
_TOO_DEEP = f"JSON may be nested at most {MAX_NESTING} deep. Flatten it."
_LENIENT = json.JSONDecoder(
    parse_int=lambda digits: int(digits) if len(digits) < 300 else float(digits), strict=False
)


class Items(list[Any]):
    """Some of the items of a top-level array that is too long to wait for."""

    opens = False
    """Whether they are its first."""


class Splitter:
    """Cuts text, as it comes, into top-level values."""

    def __init__(self) -> None:
        self.single = False
        """Whether the input has turned out to be one value."""
        self.title = ""
        """What stood above the JSON."""
        self._held = ""
        self._line = 1  # That on which the held text starts.
        self._by_line: bool | None = None
        self._in_array = False
        self._count = 0  # Of the top-level values so far.
        self._came_whole = False  # Whether any did. A list that is cut may then well be one row.
        self._retry_at = 0

    def feed(self, text: str, then: Then) -> tuple[list[Any], str]:
        """The values that this piece completes, and a text that includes theirs."""
        text = self._held = self._held + text
        check_size(text, ",[{")
        if self._by_line is None:
            if title := TITLE.match(text):
                self.title, self._line = title[0].strip(), 1 + title[0].count("\n")
                text = self._held = text[title.end() :]
            if then == "end" and (value := _load(text)) is not BROKEN:
                self.single = True
                return [value], text
            self._by_line = _is_by_line(text, then)
        if self._by_line:
            lines, self._held = whole_lines(text, then)
            check_size(lines, "", lines_are_rows=True)
            return _load_lines(lines), lines
        if self._by_line is None or (then == "more" and len(text) < self._retry_at):
            return [], ""
        values, at = self._read_values(text, then)
        if then == "end" and (at < len(text) or self._in_array):
            raise self._syntax_error(text, at)
        self.single = then == "end" and self._count == 1
        self._line += text.count("\n", 0, at)
        self._held, self._retry_at = text[at:], min(2 * (len(text) - at), MAX_BYTES)
        check_held(self._held, "One JSON value", "Check its syntax, or write JSON Lines or a bare array.")
        return values, text

    def _read_values(self, text: str, then: Then) -> tuple[list[Any], int]:
        values: list[Any] = [Items()] if self._in_array else []
        at = _skip_space(text, 0)
        while at < len(text):
            found = _decode(text, at)
            if not self._in_array and found and (then != "more" or _skip_space(text, found[1]) < len(text)):
                values.append(found[0])
                self._count, self._came_whole, at = self._count + 1, True, found[1]
            elif not self._in_array and text[at] == "[" and then != "end":
                if self._came_whole and len(text) - at < _LONG_LINE:
                    break
                values.append(Items())
                values[-1].opens, self._in_array, self._count, at = True, True, self._count + 1, at + 1
            elif self._in_array and text[at] == "]":
                self._in_array, at = False, at + 1
            elif self._in_array and found and (comma := _COMMA.match(text, found[1])):
                values[-1].append(found[0])
                self._in_array, at = comma[1] == ",", comma.end()
            else:
                break
            at = _skip_space(text, at)
        return values, at

    def _syntax_error(self, text: str, at: int) -> InvalidInput:
        try:
            position, cause = _LENIENT.raw_decode(text, at)[1], "Expecting ',' or ']'"
        except json.JSONDecodeError as error:
            position, cause = error.pos, error.msg.removesuffix(" starting at")
        if not text[position:].strip():
            return InvalidInput("The JSON is cut short. Send all of it.")
        line = self._line + text.count("\n", 0, position)
        return InvalidInput(
            f"The JSON is not valid on line {line:,}, at {quote(text[position:], 20)}: {cause}."
        )


def check_nesting(values: list[Any]) -> None:
    for _ in range(MAX_NESTING + 1):
        containers = [value for value in values if isinstance(value, list | dict)]
        if not containers:
            return
        values = list(chain.from_iterable(c.values() if isinstance(c, dict) else c for c in containers))
    raise TooLarge(_TOO_DEEP)


def _load_lines(text: str) -> list[Any]:
    values, broken = [], 0
    for line in filter(str.strip, text.split("\n")):
        values.append(_load(line))
        if values[-1] is BROKEN and (broken := broken + 1) > _MOST_BROKEN:
            raise InvalidInput(f"Over {_MOST_BROKEN:,} lines are not JSON, such as {quote(line)}.")
    return values


def _load(text: str) -> Any:
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError:
        found = _decode(text, _skip_space(text, 0))
        return found[0] if found and _skip_space(text, found[1]) == len(text) else BROKEN


def _decode(text: str, at: int) -> tuple[Any, int] | None:
    """The value that starts there, and where it ends. Slower than orjson, and lenient."""
    try:
        return _LENIENT.raw_decode(text, at)
    except json.JSONDecodeError:
        return None
    except RecursionError:
        raise TooLarge(_TOO_DEEP) from None


def _skip_space(text: str, at: int) -> int:
    return space.end() if (space := _SPACE.match(text, at)) else at


def _is_by_line(text: str, then: Then) -> bool | None:
    """Whether each line is a value, or None while that cannot be told. The first line may be cut."""
    first, ended, rest = text.lstrip().partition("\n")
    if not ended:
        return None if then != "end" and len(text) < _LONG_LINE else False
    if _load(first) is not BROKEN:
        return True
    second = rest.partition("\n")[0]
    return not first.startswith("[") and second.startswith("{") and _load(second) is not BROKEN
