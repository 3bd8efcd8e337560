"""The layout of a delimited file, worked out from its first lines: the delimiter, the header, the data."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice, pairwise
from typing import TYPE_CHECKING

from momentmix.errors import InvalidInput
from momentmix.formats.reading import MAX_BYTES, Reading
from momentmix.kinds import names
from momentmix.kinds.numerals import is_blank, is_number
from momentmix.kinds.table import quote
from momentmix.kinds.timestamps import is_date, is_time_of_day

if TYPE_CHECKING:
    from _csv import Reader

HEAD_ROWS = 120  # Enough that the data outvote the longest of loggers' preambles.
HEAD_ENTRIES = 20_000  # Of a wide table, fewer rows tell as much.
NO_DELIMITER = "\x1f"
_DELIMITERS = "\t;|, "  # In order of preference: the earlier are rarer inside a field.
_UNIT = re.compile(
    r"[(\[].*[)\]]|.{0,8}[°%‰µ²³].{0,6}|[a-z]{1,4}/[a-z]{1,3}\^?\d?|-|deg(?:rees?)? ?[cfk]?|percent|units?"
    r"|[kmcnu]?(?:m|g|s|v|a|w|wh|j|l|hz|pa|bar)|[cfk]|hpa|psi|pp[mb]|rpm|lu?x|db|min|sec|h|volts?|ft|in|mph",
    re.IGNORECASE,
)
_REMARK = re.compile(r"#\s|#\w+:|//|%\s")

csv.field_size_limit(max(csv.field_size_limit(), MAX_BYTES))  # The default refuses a long document.


@dataclass(frozen=True)
class Layout:
    delimiter: str
    names: tuple[str, ...] | None
    width: int
    fewest: int
    """The fields that a row must have. Those after them are usually empty, and some writers leave them off."""
    skip: int
    """The lines above the data."""
    warnings: tuple[str, ...] = ()


def split(lines: Iterable[str], delimiter: str, *, strict: bool = False) -> "Reader":
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def trimmed(row: list[str]) -> list[str]:
    """A row without its trailing empty fields."""
    end = len(row)
    while end and not row[end - 1].strip():
        end -= 1
    return row[:end]


def is_value(entry: str) -> bool:
    return is_number(entry) or is_date(entry) or is_time_of_day(entry)


def find_layout(lines: list[str], reading: Reading, *, documents: bool) -> Layout | None:
    """The layout, or None if these lines, each with its line end, reach no data."""
    delimiter, hinted = reading.delimiter, 0
    if lines and (hint := re.fullmatch(r'"?sep=([^"\n])"?\W*', lines[0])):  # Excel's own hint.
        delimiter, hinted = delimiter or hint[1], 1
    delimiter = delimiter or _delimiter(lines[hinted:], documents)
    head = list(_head(lines[hinted:], delimiter))
    if not head:
        return None
    rows = [row for _, row in head]
    width = _usual_width(rows, delimiter)
    if documents:
        header = None if reading.header is False else _document_header(rows, width)
        start = 0 if header is None else header + 1
    else:
        header, start = _numeric_header(rows, width, reading.header)
    if start >= len(rows):
        return None
    columns, width = _columns(None if header is None else rows[header], rows[start:], delimiter)
    filled = Counter(len(trimmed(row)) for row in rows[start:]).most_common(1)[0][0]
    warnings = ()
    if header is None and start:
        warnings = (f"The data start on line {head[start][0] + hinted + 1}, and no line above is a header.",)
    return Layout(delimiter, columns, width, min(filled, width), hinted + head[start][0], warnings)


def _head(lines: list[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """The first rows that are not empty, each with the line on which it starts."""
    reader, start, count, entries = split(lines, delimiter), 0, 0, 0
    for row in reader:
        if trimmed(row):
            yield start, [entry.strip() for entry in row]
            count, entries = count + 1, entries + len(row)
        if count > HEAD_ROWS or (count > 8 and entries > HEAD_ENTRIES):
            return
        start = reader.line_num


def _usual_width(rows: list[list[str]], delimiter: str) -> int:
    widths = Counter(len(row) for row in rows if len(row) > 1 or delimiter == NO_DELIMITER)
    later = Counter(len(row) for row in rows[len(rows) // 2 :])
    return max(widths, key=lambda width: widths[width] + later[width] / 2, default=1)


def _delimiter(lines: list[str], documents: bool) -> str:
    """The one that gives the most rows of one width, and the fewest fields that look like several."""
    texts = [text for line in islice(lines, HEAD_ROWS) if (text := line.strip())]
    if _is_one_column(texts, documents):
        return NO_DELIMITER
    scores = {NO_DELIMITER: 0.6}
    for delimiter in _DELIMITERS[: -1 if documents else None]:
        if not any(delimiter in text for text in texts):
            continue
        rows = [row for _, row in _head(lines, delimiter)]
        width = _usual_width(rows, delimiter)
        entries = [entry for row in rows[-8:] for entry in row[:32]]
        if width == 1 or (delimiter == " " and 2 * sum(map(is_value, entries)) < len(entries)):
            continue
        agreement = sum(len(row) == width for row in rows) / len(rows)
        scores[delimiter] = agreement + sum(map(_is_one_field, entries)) / len(entries) / 2
    return max(scores, key=scores.__getitem__)


def _is_one_column(texts: list[str], documents: bool) -> bool:
    """Whether there is one name above the data, so that the commas below it belong to the values."""
    if documents:
        return bool(texts) and names.loose(texts[0].strip('"')) in names.TEXT_FIELDS
    start = next((at for at, text in enumerate(texts) if is_number(text.strip('"'))), 0)
    if not start or any(mark in re.sub(r'"[^"]*"', "", texts[start - 1]) for mark in _DELIMITERS[:-1]):
        return False
    return sum(is_number(text.strip('"')) or is_blank(text) for text in texts[start:]) >= 0.9 * len(
        texts[start:]
    )


def _is_one_field(entry: str) -> bool:
    if is_value(entry):
        return True
    return (
        not any(mark in entry for mark in _DELIMITERS[:-1]) and sum(map(is_number, entry[:200].split())) < 2
    )


def _document_header(rows: list[list[str]], width: int) -> int:
    full = [at for at, row in enumerate(rows[:20]) if len(row) == width or len(trimmed(row)) == width]
    named = (
        at
        for at, row in enumerate(rows[:20])
        if any(names.loose(name[:40]) in names.TEXT_FIELDS for name in row)
    )
    filled = (at for at in full if 2 * sum(map(bool, rows[at])) > len(trimmed(rows[-1])))
    return next(named, next(filled, 0))


def _numeric_header(rows: list[list[str]], width: int, declared: bool | None) -> tuple[int | None, int]:
    """The position of the header, if there is one, and that of the first row of data."""
    if rows[0][0] == "TOA5" and declared is not False:  # Campbell: the station, names, units, processing.
        return 1, 4
    body = [row for row in rows[len(rows) // 2 :][-12:] if any(map(is_value, row[:64]))]
    body = (
        [row for row in body if len(row) == width]
        or body
        or [row for row in rows if any(map(is_value, row))][-1:]
    )
    valued = [
        at
        for at in range(width)
        if 2 * sum(at < len(row) and is_value(row[at]) for row in body) >= len(body) > 0
    ]

    def share(row: list[str], test: Callable[[str], bool]) -> float:
        return sum(at < len(row) and test(row[at]) for at in valued) / len(valued)

    if not valued:
        return (None, 0) if declared is False else (0, 1)
    first = next((at for at, row in enumerate(rows) if share(row, is_value) > 0.5), len(rows) - 1)
    if declared is False:
        return None, next((at for at, row in enumerate(rows) if share(row, is_value)), 0)
    candidates = [at for at, row in enumerate(rows[:first]) if _could_be_header(row, width, valued)]
    if not candidates:
        if declared or _names_are_numbers(rows[first], rows[first + 1 :], valued):
            return first, first + 1
        while first and len(rows[first - 1]) == width and share(rows[first - 1], is_value):
            first -= 1
        return None, first
    header = max(reversed(candidates), key=lambda at: _header_score(rows[at], width))
    start = header + 1
    while start < first and _is_units(rows[start]):
        start += 1
    return header, start


def _could_be_header(row: list[str], width: int, valued: list[int]) -> bool:
    words = sum(bool(entry) and not is_value(entry) for entry in row)
    if len(row) < width and not _REMARK.match(row[0]):
        return words == len(trimmed(row)) > 1
    named = sum(at < len(row) and bool(row[at]) and not is_value(row[at]) for at in valued)
    return 2 * named > len(valued) or (named > 0 and not row[0] and all(row[1:]))


def _header_score(row: list[str], width: int) -> float:
    """Names are many, distinct, and neither units nor values."""
    entries = {entry for entry in row if entry}
    surplus = max(0, len(trimmed(row)) - width - (row[0] == "#"))
    score = sum(0 if is_value(e) or is_blank(e) else 0.5 if _UNIT.fullmatch(e) else 1 for e in entries)
    return score - 2 * surplus


def _is_units(row: list[str]) -> bool:
    return not any(map(is_value, row)) and any(map(_UNIT.fullmatch, row))


def _names_are_numbers(row: list[str], below: list[list[str]], valued: list[int]) -> bool:
    """Whether a row of numbers is a header: pandas' 0, 1, 2, a run of years, or a label and wavelengths."""
    numerals = [entry for entry in row if re.fullmatch(r"\d{1,9}(\.\d{1,9})?", entry)]
    steps = {float(b) - float(a) for a, b in pairwise(numerals)}
    if not below or not steps or min(steps) <= 0 or len(numerals) < len(trimmed(row)) - 1:
        return False
    if valued[0] == 0 and not is_value(row[0]) and (not row[0] or not is_blank(row[0])):
        return bool(row[0]) or numerals[0] == "0"
    if steps != {1} or "." in numerals[0]:
        return False
    if numerals[0] == "0":
        return not any(all(entry.lstrip("-").isdigit() for entry in other) for other in below)
    years = [bool(re.fullmatch(r"(19|20)\d\d", other[-1])) for other in (row, *below)]
    return years[0] and not any(years[1:])


def _columns(
    header: list[str] | None, data: list[list[str]], delimiter: str
) -> tuple[tuple[str, ...] | None, int]:
    """The names, and the number of columns without the empty ones at the end."""
    lengths = Counter(len(row) for row in data)
    usual = max(lengths, key=lambda length: (lengths[length], header is not None and length == len(header)))
    width = max(len(trimmed(row)) for row in data if len(row) == usual)
    if header is None:
        return None, width
    if (
        header[0] == "#" and delimiter == " " and len(header) == width + 1
    ):  # numpy.savetxt marks it as a comment.
        header = header[1:]
    header = [re.sub(r"^#\s+", "", header[0]), *header[1:]]
    if width == len(header) + 1 and _has_row_names(data):
        header = ["", *header]
    if width > len(header) and len(header) not in lengths:
        raise InvalidInput(
            f"The header, which starts with {quote(header[0])}, has {len(header)} names, but the rows have {width} "
            "values. Quote numbers with decimal commas, or set delimiter, or set header to false."
        )
    width = min(max(width, len(trimmed(header))), len(header))
    return tuple(header[:width]), width


def _has_row_names(data: list[list[str]]) -> bool:
    """Whether the rows start with 1, 2, 3, as R writes them under a header that is one name short."""
    return len(data) > 1 and all(row[0] == str(at + 1) for at, row in enumerate(data))
