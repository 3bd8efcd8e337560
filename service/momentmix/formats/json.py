"""The rows in JSON values: plain rows, the API's envelope, Telegraf's metrics or SenML's records."""

import struct
from dataclasses import replace
from functools import partial
from itertools import starmap
from typing import Any

import numpy as np

from momentmix.errors import TooLarge
from momentmix.formats import collectd, envelope, nested, senml, telegraf
from momentmix.formats.format import TextFormat
from momentmix.formats.jsontext import BROKEN, Items, Splitter, check_nesting
from momentmix.formats.points import RowAssembler
from momentmix.formats.reading import Reading, Then, check_rows
from momentmix.limits import MAX_NESTING
from momentmix.numerics import Floats
from momentmix.tables import names
from momentmix.tables.objects import level
from momentmix.tables.sheet import MAX_WIDTH
from momentmix.tables.table import Reason, Route, Table, concatenate, quote

_MOST_PARTS = 200_000  # Each takes far more memory than the few bytes that ask for it.


class JsonReader:
    def __init__(self, name: str, route: Route, reading: Reading) -> None:
        self._name = name
        self._route = route
        self._reading = reading
        self._splitter = Splitter()
        self._points: RowAssembler | None = None
        self._pack: senml.Pack | None = None
        self._has_unnested = False

    def feed(self, text: str, then: Then) -> Table:
        values, source = self._splitter.feed(text, then)
        parts = self._parts(values)
        if self._points is not None:
            parts.append(self._points.drain(hold_last=then == "more"))
        table = concatenate([part for part in parts if len(part)])
        check_rows(len(table))
        if title := self._splitter.title:
            table = replace(table, warnings=(*table.warnings, f"{quote(title)} above the JSON was not read."))
        array = None if self._route.text or _may_hold_booleans(source) else _as_array(table)
        if array is not None:
            return replace(table, rows=array)
        if source.count("[") + source.count("{") > MAX_NESTING:
            check_nesting(values)
        return table

    def _parts(self, values: list[Any]) -> list[Table]:
        """A table for each value that holds rows, and for each run of values that are rows."""
        parts, run = [], list[Any]()
        for value in values:
            if (part := self._rows_in(value)) is None:
                run.append(value)
                continue
            if run:
                parts.append(self._divert(self._table(run)))
                run = []
            if not isinstance(value, Items) or value.opens:
                self._pack = None
            parts.append(part if envelope.is_encoded(value) else self._divert(part))
            if len(parts) > _MOST_PARTS:
                raise TooLarge(f"A batch has at most {_MOST_PARTS:,} lists of rows. Send it in parts.")
        return [*parts, self._divert(self._table(run))] if run else parts

    def _rows_in(self, value: Any) -> Table | None:
        """The rows in a value, or None if it is itself one, as a list of numbers is among other values."""
        single = self._splitter.single and self._name != "jsonl"
        if isinstance(value, dict) and self._reading.rows_at and not envelope.is_encoded(value):
            return None
        if isinstance(value, dict):
            if key := envelope.rows_key(value, self._route):
                return envelope.unwrap(value, key, self._reading)
            return envelope.by_column(value, self._reading) if single and not self._route.text else None
        if not isinstance(value, list):
            return None
        if single or isinstance(value, Items) or not value or isinstance(value[0], list | dict):
            return Table(list(value), notation=self._reading.notation())
        return None

    def _table(self, rows: list[Any]) -> Table:
        refused = {at: Reason.MALFORMED for at, row in enumerate(rows) if row is BROKEN}
        return Table(
            [None if row is BROKEN else row for row in rows],
            notation=self._reading.notation(),
            refused=refused,
        )

    def _divert(self, table: Table) -> Table:
        """The table, or the rows within its own. Telegraf's metrics and SenML's records go to the points."""
        rows = table.rows
        first = next((row for row in rows[:2] if row is not None), None)
        if not isinstance(first, dict | list) or table.weights is not None or table.times is not None:
            return table
        metrics = telegraf.is_metric(first)
        records = isinstance(first, dict) and (
            self._pack or self._name == "senml" or senml.is_pack(rows[:10])
        )
        if not (metrics or records):
            return self._unnested(table, first)
        check_rows(len(rows))
        check_nesting(list(rows))
        self._points = self._points or RowAssembler(self._reading)
        if metrics:
            telegraf.add_metrics(self._points, list(rows), self._reading)
        else:
            self._pack = self._pack or senml.Pack(self._points)
            self._pack.add(rows)
        return Table([])

    def _unnested(self, table: Table, first: Any) -> Table:
        path, rows = self._reading.rows_at, table.rows
        if self._has_unnested:  # Then a first value with no rows in it does not speak for the rest.
            first = next(filter(self._holds_rows, rows), first)
        if path == nested.ITSELF:
            return table
        if not (path or self._holds_rows(first)):
            check_nesting([first])
            if (first := nested.later_holder(list(rows), self._holds_rows)) is None:
                return table
        self._has_unnested = not path
        check_nesting(list(rows))
        if collectd.is_values(first):
            return collectd.from_json(list(rows), self._reading)
        inner, broken = nested.rows_within(list(rows), self._reading), table.refused.values()
        refused = dict(enumerate(broken, len(inner)))
        return replace(inner, rows=[*inner.rows, *[None] * len(broken)], refused=refused)

    def _holds_rows(self, value: Any) -> bool:
        if self._route.text or not nested.may_hold_rows(value):
            return False
        check_nesting([value])
        return (collectd.is_values(value) or nested.holds_rows(value)) and not self._suits(value)

    def _suits(self, row: Any) -> bool:
        """Whether an object has all of the stream's columns as it stands."""
        if not self._route.columns or not isinstance(row, dict):
            return False
        own = names.column_names(level([row], MAX_WIDTH, spread_lists=True)[1])
        return None not in names.find(self._route.columns, own)


def _may_hold_booleans(text: str) -> bool:
    """Looking for a single character first is a hundred times quicker."""
    return ("u" in text and "true" in text) or ("f" in text and "false" in text)


def _as_array(table: Table) -> Floats | None:
    """Rows of one length that hold only numbers, as an array. Booleans would pass for numbers."""
    rows = table.rows
    if not len(rows):
        return None
    width = len(rows[0]) if isinstance(rows[0], list) else 1
    if not width or (table.names is not None and len(table.names) != width):
        return None
    try:
        if isinstance(rows[0], list):
            packed = b"".join(starmap(struct.Struct(f"{width}d").pack, rows))
        else:
            packed = struct.pack(f"{len(rows)}d", *rows)
    except (struct.error, TypeError, OverflowError):
        return None
    return np.frombuffer(packed).reshape(-1, width)


FORMATS = tuple(
    TextFormat(name=name, media_types=media_types, suffixes=suffixes, reader=partial(JsonReader, name))
    for name, media_types, suffixes in [
        ("json", ("application/json",), (".json",)),
        (
            "jsonl",
            ("application/x-ndjson", "application/ndjson", "application/jsonl", "application/x-jsonlines"),
            (".jsonl", ".ndjson", ".jl"),
        ),
        ("senml", ("application/senml+json", "application/sensml+json"), ()),
    ]
)
