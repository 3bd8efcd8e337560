"""JSON: one value, one a line, or several one after another. NaN and Infinity are read as numbers."""

import json
import re
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
import orjson

from momentmix.errors import InvalidInput, TooLarge
from momentmix.formats import envelope, senml, telegraf
from momentmix.formats.points import Points
from momentmix.formats.reading import (
    DOCUMENTS,
    Format,
    Reading,
    Then,
    check_held,
    check_rows,
    check_size,
    whole_lines,
)
from momentmix.kinds.table import Reason, Table, quote
from momentmix.limits import MAX_NESTING

_BROKEN = object()  # In place of a line that is not JSON.
_SPACE = re.compile(r"[\s\x1e]*")  # RFC 7464 starts each value with U+001E.
_COMMA = re.compile(r"\s*([,\]])\s*")
_LENIENT = json.JSONDecoder(
    parse_int=lambda digits: int(digits) if len(digits) < 300 else float(digits), strict=False
)
_TOO_DEEP = f"JSON may be nested at most {MAX_NESTING} deep. Flatten it."


def starts_documents(head: str) -> bool:
    """Whether a text is JSON, and not prose that opens with a bracket or a quotation."""
    if re.match(
        r'\s*(?:\[\s*)*\{\s*"[^"\n]*"\s*:|\s*(?:\[\s*){1,2}"(?:[^"\\]++|\\.)*+(?:"\s*[,\]]|\\?$)', head
    ):
        return True
    return bool(re.fullmatch(r"\s*(?:\[\s*\]|\{\s*\})\s*", head))


class JsonReader:
    def __init__(self, name: Format, route: str, reading: Reading) -> None:
        self._name = name
        self._route = route
        self._reading = reading
        self._held = ""
        self._line = 1  # That on which the held text starts.
        self._by_line: bool | None = None
        self._in_array = False
        self._retry_at = 0
        self._points: Points | None = None
        self._pack: senml.Pack | None = None

    def feed(self, text: str, then: Then) -> Table:
        self._held += text
        check_size(self._held, ",[{\n" if self._by_line else ",[{")
        if self._by_line is None and then == "end" and (value := _load(self._held)) is not _BROKEN:
            return self._table([value], self._held, then, alone=self._name != "jsonl")
        if self._by_line is None:
            self._by_line = _is_by_line(self._held, then)
        if self._by_line:
            lines, self._held = whole_lines(self._held, then)
            check_size(lines, ",[{\n", lines_are_rows=True)
            return self._table([_load(line) for line in lines.split("\n") if line.strip()], lines, then)
        if self._by_line is None or (then == "more" and len(self._held) < self._retry_at):
            return Table([])
        return self._read_values(then)

    def _read_values(self, then: Then) -> Table:
        """Whole values, and the items of an array that is too long to wait for."""
        text, at, values = self._held, _skip_space(self._held, 0), []
        while at < len(text):
            if self._in_array:
                items, at = self._read_items(text, at, then)
                values.append(_Items(items))
                if self._in_array:
                    break
            elif (found := _decode(text, at)) and (found[1] < len(text) or then != "more"):
                values.append(found[0])
                at = found[1]
            elif text[at] == "[" and then != "end":
                self._in_array, self._pack, at = True, None, at + 1
            else:
                break
            at = _skip_space(text, at)
        if then == "end" and (at < len(text) or self._in_array):
            raise self._syntax_error(text, at)
        self._line += text.count("\n", 0, at)
        self._held, self._retry_at = text[at:], 2 * (len(text) - at)
        check_held(
            self._held, "One JSON value", "Check its syntax, or write the rows as JSON Lines or a bare array."
        )
        return self._table(values, text, then)

    def _read_items(self, text: str, at: int, then: Then) -> tuple[list[Any], int]:
        items: list[Any] = []
        while self._in_array and at < len(text):
            if text[at] == "]":
                self._in_array, at = False, at + 1
            elif (found := _decode(text, at)) and (comma := _COMMA.match(text, found[1])):
                items.append(found[0])
                self._in_array, at = comma[1] == ",", comma.end()
            else:
                break
        return items, at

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

    def _table(self, values: list[Any], text: str, then: Then, *, alone: bool = False) -> Table:
        """The rows of top-level values. A list of plain values is one row, unless it stands `alone`."""
        parts: list[Table] = []
        loose: list[Any] = []
        for value in values:
            if (part := self._rows(value, alone)) is None:
                loose.append(value)
                continue
            if loose:
                parts.append(self._records(loose))
                loose = []
            parts.append(self._records(part.rows, part, whole=not isinstance(value, _Items)))
        if loose:
            parts.append(self._records(loose))
        if self._points is not None:
            parts.append(self._points.drain(hold_last=then == "more"))
        table = _join([part for part in parts if len(part)] or parts[:1])
        check_rows(len(table))
        plain = (
            self._route != DOCUMENTS
            and not ("u" in text and "true" in text)
            and not ("f" in text and "false" in text)
        )
        if plain and isinstance(table.rows, list) and (array := envelope.as_array(table.rows)) is not None:
            if table.names is None or len(table.names) == array.shape[1]:
                return replace(table, rows=array)
        if text.count("[") + text.count("{") > MAX_NESTING:
            _check_nesting(values)
        return table

    def _rows(self, value: Any, alone: bool) -> Table | None:
        """The rows in a value, or None if it is itself one."""
        if isinstance(value, dict):
            if key := envelope.rows_key(value, self._route):
                return envelope.unwrap(value, key, self._route, self._reading)
            return envelope.by_column(value, self._reading) if alone and self._route != DOCUMENTS else None
        if isinstance(value, list) and (
            alone or isinstance(value, _Items) or not value or isinstance(value[0], list | dict)
        ):
            return Table(list(value), notation=self._reading.notation())
        return None

    def _records(self, rows: Any, table: Table | None = None, *, whole: bool = False) -> Table:
        """The rows as they are, unless they are Telegraf's metrics or SenML's records, which go to the points."""
        if table is None:
            refused = {at: Reason.MALFORMED for at, row in enumerate(rows) if row is _BROKEN}
            rows = [None if row is _BROKEN else row for row in rows] if refused else rows
            table = Table(rows, notation=self._reading.notation(), refused=refused)
        first = next((row for row in rows[:2] if row is not None), None)
        if not isinstance(first, dict) or table.weights is not None or table.times is not None:
            return table
        if whole:
            self._pack = None
        metrics = telegraf.is_metric(first)
        if not (metrics or self._pack or self._name == "senml" or senml.is_pack(rows)):
            return table
        _check_nesting(rows)
        if self._points is None:
            self._points = Points(self._reading)
        if metrics:
            telegraf.add_metrics(self._points, rows, self._reading)
        else:
            self._pack = self._pack or senml.Pack(self._points)
            self._pack.add(rows)
        return Table([])


class _Items(list[Any]):
    """Some of the items of an array."""


def _load(text: str) -> Any:
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError:
        found = _decode(text, _skip_space(text, 0))
        return found[0] if found and _skip_space(text, found[1]) == len(text) else _BROKEN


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
        return None if then != "end" and len(text) < 1 << 20 else False
    if _load(first) is not _BROKEN:
        return True
    second = rest.partition("\n")[0]
    return not first.startswith("[") and second.startswith("{") and _load(second) is not _BROKEN


def _check_nesting(values: list[Any]) -> None:
    for _ in range(MAX_NESTING + 1):
        containers = [value for value in values if isinstance(value, list | dict)]
        if not containers:
            return
        values = list(chain.from_iterable(c.values() if isinstance(c, dict) else c for c in containers))
    raise TooLarge(_TOO_DEEP)


def _join(parts: list[Table]) -> Table:
    """The rows of several values as one table."""
    if len(parts) <= 1:
        return parts[0] if parts else Table([])
    rows: list[Any] = []
    refused: dict[int, Reason] = {}
    for part in parts:
        refused |= {len(rows) + at: why for at, why in part.refused.items()}
        names = part.names
        rows += [
            dict(zip(names, row, strict=True))
            if names and isinstance(row, list) and len(row) == len(names)
            else row
            for row in part.rows
        ]
    weights = times = None
    if any(part.weights is not None for part in parts):
        weights = [
            weight for part in parts for weight in ([1] * len(part) if part.weights is None else part.weights)
        ]
    if any(part.times is not None for part in parts):
        times = np.concatenate(
            [np.full(len(part), np.nan) if part.times is None else part.times for part in parts]
        )
    tags = frozenset().union(*(part.tags for part in parts))
    return Table(rows, None, weights, times, parts[0].notation, tags, refused, parts[0].warnings)
