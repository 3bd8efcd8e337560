"""Which column says where each row came from, and the names in it."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np

from momentmix.tables import names
from momentmix.tables.sheet import Sheet

DEVICE = "bn"  # The tag that holds a SenML record's device.
_DEVICES = frozenset(
    {DEVICE, "device", "deviceid", "dev", "host", "hostname", "instance", "node", "machine", "asset", "mac"}
    | {"site", "station", "location", "locations", "room", "building"}
)
_QUALIFIERS = frozenset({"id", "name", "no", "nr", "number", "code", "eui"})
_LONGEST_URL = 1000  # Characters in which to look for the host.
_URL = re.compile(r"https?://(?:[^/?#@]*@)?(?:www\.)?(\[[^\]/]+\]|[^/?#:]+)", re.IGNORECASE)


@lru_cache(maxsize=4096)
def is_device(name: str) -> bool:
    """Whether a column's name says that it holds devices or places. A sensor may well be a quantity."""
    own = set(names.words(name.rpartition(".")[2])) - _QUALIFIERS
    return bool(own) and own <= _DEVICES


def source_position(sheet: Sheet, source_column: str | None) -> int | None:
    """The column of that name, else the one nested field of that name, else SenML's device."""
    if not source_column:
        return None
    at = names.find([source_column], sheet.names)[0]
    if at is None:
        at = names.find([source_column], [name.rpartition(".")[2] for name in sheet.names])[0]
    if at is None and DEVICE in sheet.table.tags:
        at = names.find([DEVICE], sheet.names)[0]
    return at


def source_names(entries: Iterable[Any]) -> list[str]:
    """A short, printable name for each entry. A URL stands for its host."""
    from_text = lru_cache(maxsize=None)(_from_text)
    return [from_text(entry) if isinstance(entry, str) else _from_value(entry) for entry in entries]


def _from_text(text: str) -> str:
    url = _URL.match(text[:_LONGEST_URL])
    return names.tidy(url[1].lower() if url else text)


def _from_value(value: Any) -> str:
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else repr(float(value)).removesuffix(".0")
    if isinstance(value, list) and value and isinstance(value[0], str):  # As Scrapy's item loaders give it.
        return _from_text(value[0])
    return str(value) if isinstance(value, int | np.integer) and abs(int(value)) < 10**100 else ""
