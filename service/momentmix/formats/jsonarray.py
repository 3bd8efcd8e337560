"""The quick way for a JSON body whose rows are lists of numbers, in which no number becomes an object."""

import re
import threading
from dataclasses import replace
from typing import Any

import numpy as np
import simdjson

from momentmix.formats import envelope
from momentmix.formats.reading import Reading
from momentmix.limits import MAX_ROWS, MAX_VALUES
from momentmix.tables.table import Route, Table

_SHORTEST = 1024  # Bytes. For fewer, the general way is as quick.
_START = re.compile(rb'\s*+(?:\{\s*+"\w++"\s*+:\s*+)?\[\s*+\[\s*+[-\d]')
_KEPT = 1 << 20  # Bytes. A parser keeps the buffers of its longest body, which saves asking for them again.


class _PerThread(threading.local):
    def __init__(self) -> None:
        self.parser = simdjson.Parser()


_own = _PerThread()


def read_numbers(body: bytes, route: Route, reading: Reading) -> Table | None:
    """The table that the general reader would give, or None if the body needs that reader."""
    if len(body) < _SHORTEST or route.text or reading.rows_at or not _START.match(body):
        return None
    characters = np.frombuffer(body, np.uint8)
    lists = np.count_nonzero(characters == ord("["))
    if lists > MAX_ROWS or (len(body) > MAX_VALUES and lists + body.count(b",") >= MAX_VALUES):
        return None
    try:
        document: Any = (_own.parser if len(body) < _KEPT else simdjson.Parser()).parse(body)
        keys = list(document.keys()) if isinstance(document, simdjson.Object) else None
        if keys and (len(set(keys)) < len(keys) or not {*keys} <= {route.name, *envelope.FIELDS}):
            return None
        rows = document[route.name] if keys else document
        others = {key: document[key].as_list() for key in keys or () if key != route.name}
        (width,) = set(map(len, rows))
        values = np.frombuffer(rows.as_buffer(of_type="d")).reshape(len(rows), width)
    except (ValueError, TypeError, RuntimeError, KeyError, AttributeError):
        return None
    except MemoryError:  # simdjson reserves 14 times the body, whatever it holds.
        return None
    if lists != 1 + len(values) + len(others) or body.find(b"{", body.index(b"[")) > 0:
        return None  # Something lies deeper.
    table = envelope.unwrap(others | {route.name: [None] * len(values)}, route.name, reading)
    return replace(table, rows=values) if table.names is None or len(table.names) == width else None
