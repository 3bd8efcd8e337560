"""InfluxDB line protocol: measurement,tag=a field=1.5,other=2i 1556813561098000000."""

import math
import re
from functools import cache
from itertools import islice
from typing import Any

from momentmix.formats.format import TextFormat
from momentmix.formats.points import RowAssembler
from momentmix.formats.reading import Reading, Then, check_size, whole_lines
from momentmix.tables.table import Reason, Table
from momentmix.tables.timestamps import EARLIEST_EPOCH, epoch_seconds

_MAX_STRING = 1 << 16  # The protocol's limit on a string field.
_KEY = r"(?:[^\\ ,=\n]++|\\.)++"
_MEASUREMENT = r"(?:[^\\ ,\n]++|\\.)++"  # Also a tag's value.
_VALUE = r'(?:"(?:[^"\\]++|\\[\s\S])*+"|[^ ,"\n]++)'
_POINT = (
    rf"({_MEASUREMENT}(?:,{_KEY}={_MEASUREMENT})*+) ++"
    rf"({_KEY}={_VALUE}(?:,{_KEY}={_VALUE})*+)"
    r"(?: ++(-?\d{1,19}))?[ \t]*+(?=\n|\Z)"
)
# A comment, a point, or any other line. Official clients leave line breaks in strings as they are.
_LINE = re.compile(rf"\s*+(?:#.*|{_POINT}|(.+)|\Z)")
# A first word that is a pair, a time or markup is no measurement, and a first value is one of the protocol's.
_POINT_START = re.compile(
    rf'(?![<{{\[]|\d+[-:/]\d){_KEY}(?:,{_MEASUREMENT})*+ +{_KEY}=(?:[-+.\d"]|[tTfF]\w*\b)'
)
_TAGS = re.compile(rf",({_KEY})=({_MEASUREMENT})")
_FIELDS = re.compile(rf"({_KEY})=({_VALUE}),?")
_BOOLEANS = dict.fromkeys(("t", "T", "true", "True", "TRUE"), True) | dict.fromkeys(
    ("f", "F", "false", "False", "FALSE"), False
)


def is_line_protocol(head: str) -> bool:
    """Whether most of the first few lines are points."""
    if "=" not in head:
        return False
    lines = list(islice((line for line in _LINE.finditer(head) if line[1] or line[4]), 5))
    return 2 * sum(bool(line[1] and _POINT_START.match(line[0].lstrip())) for line in lines) >= len(lines) > 0


class InfluxReader:
    def __init__(self, reading: Reading) -> None:
        self._precision = reading.precision
        self._points = RowAssembler(reading)
        self._held = ""

    def feed(self, text: str, then: Then) -> Table:
        lines, self._held = whole_lines(self._held + text, then)
        check_size(lines, ",\n", lines_are_rows=True)
        read_series = cache(_series)
        for line in _LINE.finditer(lines):
            series, fields, stamp, other = line.groups()
            if series:
                values = {_unescape(key): _value(value) for key, value in _FIELDS.findall(fields)}
                self._points.add_point(*read_series(series), values, self._time(stamp))
            elif other and then != "end" and _opens_string(other) and len(lines) - line.start() < _MAX_STRING:
                self._held = lines[line.start() :] + self._held
                break
            elif other:
                self._points.refuse(Reason.MALFORMED)
        return self._points.drain(hold_last=then == "more")

    def _time(self, stamp: str | None) -> float:
        if stamp is None:
            return math.nan
        value = float(stamp)
        return epoch_seconds(value, self._precision or (None if value >= EARLIEST_EPOCH else "ns"))


def _opens_string(line: str) -> bool:
    return '="' in line and re.sub(r"\\.", "", line).count('"') % 2 == 1


def _series(text: str) -> tuple[str, dict[str, str]]:
    measurement = re.match(_MEASUREMENT, text)
    assert measurement
    tags = sorted(_TAGS.findall(text, measurement.end()))
    return _unescape(measurement[0]), {_unescape(key): _unescape(value) for key, value in tags}


def _unescape(name: str) -> str:
    return re.sub(r"\\([ ,=\\])", r"\1", name) if "\\" in name else name


def _value(text: str) -> Any:
    """A field's value. One that the protocol does not allow stays as text, for the kind to judge."""
    if text[0] == '"':
        return re.sub(r'\\(["\\])', r"\1", text[1:-1])
    try:
        return text if "_" in text else float(text[:-1] if text[-1] in "iu" else text)
    except ValueError:
        return _BOOLEANS.get(text, text)


FORMAT = TextFormat(
    name="influx",
    holds="numbers",
    reader=lambda _, reading: InfluxReader(reading),
    recognise=is_line_protocol,
)
