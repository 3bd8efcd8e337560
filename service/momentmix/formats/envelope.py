"""The API's own JSON body, {"samples": [...], "weights": [...]}, read and written."""

import io
import json
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import Annotated, Any

import numpy as np
import orjson
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from momentmix.errors import InvalidInput
from momentmix.formats.nested import VECTOR
from momentmix.formats.reading import AUTOMATIC, Reading
from momentmix.tables.names import TEXT_FIELDS, tidy
from momentmix.tables.table import MOST_WARNINGS, Notation, Reason, Route, Table, quote
from momentmix.tables.timestamps import from_entries
from momentmix.tables.timing import is_moment
from momentmix.tables.units import MAX_UNIT_LENGTH
from momentmix.tables.zones import zone

FIELDS = ("weights", "columns", "times")
_WRAPPERS = ("metrics", "data", "rows", "records", "items", "results", "readings")  # Other programs' keys.
_WARNING_LENGTH = 500


class _Source(BaseModel):
    """What the first reader of the rows knew beyond their values."""

    model_config = ConfigDict(extra="forbid")

    notation: Notation
    tags: frozenset[str]
    refused: dict[int, Reason]
    warnings: tuple[Annotated[str, Field(max_length=_WARNING_LENGTH)], ...] = Field(max_length=MOST_WARNINGS)
    units: dict[str, Annotated[str, Field(max_length=MAX_UNIT_LENGTH)]] = {}


def rows_key(body: dict[str, Any], route: Route) -> str | None:
    """The key under which an object holds rows, or None if it is itself a row."""
    if isinstance(body.get(route.name), (list, dict, str) if route.text else (list, dict)):
        return route.name
    for other in route.others:
        if isinstance(body.get(other), list) and body.keys() <= {other, *FIELDS, "source"}:
            raise InvalidInput(f'The body holds "{other}", but this stream takes "{route.name}".')
    if body.keys() <= {route.name, *FIELDS} and route.name in body:
        raise InvalidInput(f'"{route.name}" must be a list of rows.')
    if route.text and not body.keys().isdisjoint(TEXT_FIELDS):
        return None
    for key in _WRAPPERS:
        if isinstance(rows := body.get(key), list) and rows and isinstance(rows[0], dict | list):
            return key
    return None


def is_encoded(body: Any) -> bool:
    """Whether a value holds rows that have been read once already."""
    return isinstance(body, dict) and isinstance(body.get("source"), dict) and "notation" in body["source"]


def unwrap(body: dict[str, Any], key: str, reading: Reading) -> Table:
    rows = body[key] if isinstance(body[key], list) else [body[key]]
    if len(body) == 1:
        return Table(rows, notation=reading.notation())
    weights, names, times = (_list(body, field, len(rows)) for field in FIELDS)
    if names and any(isinstance(name, list | dict) for name in names):
        raise InvalidInput('"columns" must be a list of names.')
    table = Table(
        rows,
        None if names is None else tuple(map(str, names)),
        weights,
        None if times is None else from_entries(times, reading.notation()),
        reading.notation(),
    )
    if is_encoded(body):
        return _with_source(table, body["source"], reading)
    unread = (f"The body's field {quote(name)} was not read." for name in body if name not in (key, *FIELDS))
    return replace(table, warnings=tuple(islice(unread, 5)))


def by_column(body: dict[str, Any], reading: Reading) -> Table | None:
    """The table in an object of columns: {"a": [...]}, or {"a": {"0": ...}} as pandas writes it.

    pandas' object of numbered rows, {"0": {"a": ...}}, is one too.
    """
    columns = list(body.values())
    first = columns[0] if columns else None
    if isinstance(first, dict) and first and all(label[:1].isdigit() for label in first):
        if not all(isinstance(column, dict) and column.keys() == first.keys() for column in columns):
            return None
        if any(isinstance(entry, dict | list) for entry in islice(first.values(), 1)):
            return None
        rows = [[column[label] for column in columns] for label in first]
        if is_moment(next(iter(first))):
            return Table(
                rows, tuple(body), None, from_entries(list(first), reading.notation()), reading.notation()
            )
    elif isinstance(first, list) and len(first) > VECTOR and not isinstance(first[0], dict | list):
        if not all(isinstance(column, list) and len(column) == len(first) for column in columns):
            return None
        rows = [list(row) for row in zip(*columns, strict=True)]
    elif len(body) > VECTOR and all(key.isdecimal() and isinstance(row, dict) for key, row in body.items()):
        times = from_entries(list(body), reading.notation()) if is_moment(next(iter(body))) else None
        return Table(columns, times=times, notation=reading.notation())
    else:
        return None
    return Table(rows, tuple(body), notation=reading.notation())


def encode(table: Table, route: str) -> tuple[bytes, str]:
    """A request body, and its content type, that `parse` reads as this table with no options."""
    rows = table.rows
    numeric = isinstance(rows, np.ndarray) and rows.dtype.kind in "fiu"
    bare = not (table.tags or table.refused or table.warnings or table.units) and (
        table.notation == Notation() or (numeric and table.notation == AUTOMATIC.notation())
    )
    fields = dict(zip(FIELDS, (table.weights, table.names, table.times), strict=True))
    body: dict[str, Any] = {route: rows} | {key: value for key, value in fields.items() if value is not None}
    if numeric and bare and len(body) == 1:
        np.save(file := io.BytesIO(), rows)
        return file.getvalue(), "application/x-npy"
    if not bare:
        refused = {str(at): reason.value for at, reason in table.refused.items()}
        usual = Notation._field_defaults
        body["source"] = {
            "notation": {
                key: value for key, value in table.notation._asdict().items() if value != usual[key]
            },
            "tags": sorted(table.tags),
            "refused": refused,
            "warnings": [warning[:_WARNING_LENGTH] for warning in table.warnings[:MOST_WARNINGS]],
        } | ({"units": dict(table.units)} if table.units else {})
    return _dumps(body), "application/json"


def _dumps(body: dict[str, Any]) -> bytes:
    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray | np.generic):
            return value.astype(float).tolist() if value.dtype.kind == "f" else value.tolist()
        return str(value)

    with suppress(TypeError):  # orjson refuses huge integers, and writes infinities as null.
        if b"null" not in (quick := orjson.dumps(body, default=plain)):
            return quick
    return json.dumps(body, default=plain, separators=(",", ":")).encode()


def _list(body: dict[str, Any], field: str, rows: int) -> list[Any] | None:
    value = body.get(field)
    if value is not None and not isinstance(value, list):
        raise InvalidInput(f'"{field}" must be a list, not {quote(value)}.')
    if value is not None and field != "columns" and len(value) != rows:
        raise InvalidInput(f"There are {len(value):,} {field} for {rows:,} rows. Give one for each.")
    return value


def _with_source(table: Table, raw: dict[str, Any], reading: Reading) -> Table:
    try:
        source = _Source.model_validate(raw)
    except ValidationError:
        raise InvalidInput('"source" is not as `momentmix send` writes it. Leave it out.') from None
    zone(source.notation.timezone)
    timestamps = reading.timestamps and source.notation.timestamps is not False
    asked: dict[str, Any] = reading.model_dump(
        include={"name_column", "value_column", "join"}, exclude_none=True
    )
    return replace(
        table,
        notation=source.notation._replace(timestamps=timestamps, **({} if source.notation.join else asked)),
        tags=source.tags,
        refused={at: why for at, why in source.refused.items() if 0 <= at < len(table)},
        warnings=source.warnings,
        units={name: tidy(unit) for name, unit in source.units.items()},
    )
