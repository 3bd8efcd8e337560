"""CSV and its relatives: RFC 4180, with the delimiters, titles and footers that people's files have."""

import csv
import io
import re
from contextlib import suppress
from itertools import islice

import numpy as np

from momentmix.errors import InvalidInput
from momentmix.formats.format import TextFormat
from momentmix.formats.header import is_value, trimmed
from momentmix.formats.layout import HEAD_ROWS, JOINED, NO_DELIMITER, Layout, find_layout, split
from momentmix.formats.reading import AUTOMATIC, Reading, Then, check_held, check_size, whole_lines
from momentmix.limits import MAX_DOCUMENT_LENGTH, MAX_VALUES
from momentmix.numerics import Floats
from momentmix.tables import names
from momentmix.tables.sheet import too_sparse
from momentmix.tables.table import Reason, Route, Table, quote

_HEAD = 1 << 20  # Characters in which to find the layout, besides the line that runs past them.
_LINES_A_ROW = 50  # Room for blank lines and for quoted paragraphs.
_FOOTER = 5  # Rows at the end that may be totals.
_ANNOTATIONS = frozenset({"#group", "#datatype", "#default"})  # InfluxDB repeats them above each table.
_SUMMARY = re.compile(
    r"(?:(?:grand |sub)?total[es]?|sum(?:me|a|mary)?|gesamt|average|avg|mean|median|min(?:imum)?|max(?:imum)?"
    r"|std(?:ev)?|count|合计|合計|итого)\W*",
    re.IGNORECASE,
)
_PLAIN = re.compile(r"\n*+[-+\d.][-+\d.eE,\t\n]*+", re.ASCII)
_SHORT_NAME = re.compile(r"\S{0,40}(?:\s\S{1,20}){0,3}")


def is_document_table(head: str) -> bool:
    """Whether a text is a table under a header of short names, and not prose."""
    lines = _lines(head, HEAD_ROWS * _LINES_A_ROW)
    try:
        layout = find_layout(lines, AUTOMATIC, documents=True)
    except InvalidInput:
        return False
    if layout is None or not layout.names or not all(map(_SHORT_NAME.fullmatch, layout.names)):
        return False
    if layout.width == 1:
        return layout.names == ("text",)
    rows = list(islice(filter(None, split(lines[layout.skip :], layout.delimiter)), 20))
    even = sum(layout.width in (len(row), len(trimmed(row))) for row in rows)
    if any(names.loose(name) in names.TEXT_FIELDS for name in layout.names):
        return even >= 0.6 * len(rows)
    typed_by_hand = layout.delimiter + " " in "".join(lines[: layout.skip])
    return not typed_by_hand and even >= max(2, 0.8 * len(rows))


class CsvReader:
    def __init__(self, route: Route, reading: Reading) -> None:
        self._documents = route.text
        self._reading = reading
        self._layout: Layout | None = None
        self._held = ""

    def feed(self, text: str, then: Then) -> Table:
        text, self._held = whole_lines(self._held + text, then)
        if self._layout is None:
            top = text[: text.find("\n", _HEAD) + 1 or None]
            check_size(top, self._reading.delimiter or (",;\t|" if self._documents else ",;\t| "))
            head = _lines(top, HEAD_ROWS * _LINES_A_ROW)
            self._layout = find_layout(head, self._reading, documents=self._documents, final=then == "end")
            if self._layout is None:
                return self._wait(text, head, then)
            text = text[sum(map(len, head[: self._layout.skip])) :]
        layout = self._layout
        check_size(text, layout.delimiter + "\n", lines_are_rows=True)
        if (array := self._plain(text, layout)) is not None:
            return Table(array, layout.names, notation=self._reading.notation(), warnings=layout.warnings)
        rows = _fit(self._split(text, layout.delimiter, then), layout)
        # Semicolons are there to leave the comma free, so among them 1.234 may well be a thousand.
        open_question = layout.delimiter == ";" or _has_commas(text, layout)
        notation = self._reading.notation(None if open_question else "point")
        refused = {}
        if layout.names is None:  # No header travels with these rows to say how long they should be.
            refused = {at: Reason.WRONG_LENGTH for at, row in enumerate(rows) if len(row) != layout.width}
        if then == "end" and not self._documents:
            refused |= dict.fromkeys(_summaries(rows), Reason.SUMMARY_ROW)
        return Table(rows, layout.names, notation=notation, refused=refused, warnings=layout.warnings)

    def _wait(self, text: str, head: list[str], then: Then) -> Table:
        """Hold on to a text that has no data yet."""
        if then != "end":
            self._held = text + self._held
            check_held(self._held, "The text above the first row of data", "Set header or delimiter.")
        elif text.strip():
            hint = f" {JOINED}" if len(head) == 1 else ""
            raise InvalidInput(f"The input has no rows of data below {quote(text.strip())}.{hint}")
        return Table([])

    def _plain(self, text: str, layout: Layout) -> Floats | None:
        """The quick way, for nothing but numbers with decimal points."""
        points = self._reading.decimal != "comma" and layout.delimiter in (",", "\t", NO_DELIMITER)
        if self._documents or not points or not _PLAIN.fullmatch(text):
            return None
        with suppress(ValueError):
            array = np.loadtxt(io.StringIO(text), delimiter=layout.delimiter, ndmin=2)
            return array if array.shape[1] == layout.width else None
        return None

    def _split(self, text: str, delimiter: str, then: Then) -> list[list[str]]:
        """The rows. A quote that does not close properly holds to the end of its line, and no further."""
        if '"' not in text:
            return list(split(text.split("\n"), delimiter))
        lines, rows, done = _lines(text), [], 0
        reader = split(lines, delimiter, strict=True)
        while done < len(lines):
            try:
                rows.append(next(reader))
            except csv.Error as error:
                broken = lines[done : reader.line_num]
                unfinished = then != "end" and "end of data" in str(error)
                if unfinished and sum(map(len, broken)) < 2 * MAX_DOCUMENT_LENGTH:
                    self._held = "".join(broken) + self._held
                    break
                rows += [next(split([line.rstrip("\n")], delimiter)) for line in broken]
            done = reader.line_num
        return rows


def _has_commas(text: str, layout: Layout) -> bool:
    """Whether any field may be a number with a comma in it."""
    return bool(re.search(r'"[^"\n,]{0,20}\d,\d[^"\n]{0,40}"' if layout.delimiter == "," else r"\d,\d", text))


def _lines(text: str, most: int | None = None) -> list[str]:
    """The lines with their ends. str.splitlines would also break at form feeds and the like."""
    return list(islice(io.StringIO(text, newline="\n"), most))


def _fit(rows: list[list[str]], layout: Layout) -> list[list[str]]:
    """The rows without blank ones and repeated headers, and with empty fields added or cut to fit."""
    width, header, fitted = layout.width, list(layout.names or ()), []
    if (
        len(rows) * (width - layout.fewest) > MAX_VALUES
        and len(rows) * width - sum(map(len, rows)) > MAX_VALUES
    ):
        raise too_sparse()
    for row in rows:
        if len(row) != width or not row[0].strip():
            filled = len(trimmed(row))
            if not filled or (row[0].startswith("#") and len(row) != width):
                continue
            if filled <= width and len(row) >= layout.fewest:
                row = (row + [""] * (width - len(row)))[:width]
        if row != header and row[0] not in _ANNOTATIONS:
            fitted.append(row)
    return fitted


def _summaries(rows: list[list[str]]) -> list[int]:
    """The last rows, if they are labelled as totals or means in a way that the data are not."""
    found = []
    for at in reversed(range(max(2, len(rows) - _FOOTER), len(rows))):
        label = next((entry for entry in rows[at] if _SUMMARY.fullmatch(entry.strip())), None)
        if label and not any(label in row for row in rows[:at]):
            found.append(at)
        elif any(map(is_value, rows[at])):
            break
    return found


FORMAT = TextFormat(
    name="csv",
    media_types=("text/csv", "text/tab-separated-values", "application/csv"),
    suffixes=(".csv", ".tsv"),
    reader=CsvReader,
)
