"""Whether a table is long, with one reading a line, and which columns hold the names and the values."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from momentmix.errors import InvalidInput
from momentmix.schema.settings import TableSettings
from momentmix.tables import names, units
from momentmix.tables.numerals import is_blank, is_text, numbers
from momentmix.tables.sheet import Sheet
from momentmix.tables.sources import is_device, source_names, source_position
from momentmix.tables.table import Heading, listing, quote
from momentmix.tables.timestamps import is_date, is_time_of_day
from momentmix.tables.timing import holds_epochs

NAME, VALUE, TOPIC, MEASUREMENT = "__name__", "value", "topic", "_measurement"
"""The columns in which formats put readings."""

# These are spelt as by `names.loose`, and the likelier come first.
_VALUES = (
    *("value", "val", "reading", "wert", "valor", "valeur", "messwert", "measurevalue::double"),
    *(f"{word}value" for word in ("data", "float", "numeric", "sensor", "var", "tag", "metric", "measured")),
    *("payload", "state"),
)
_CERTAIN = (
    *("entityid", "field", "parameter", "parametername", "param", "variable", "variablename", "varname"),
    *("quantity", "metric", "metricname", "measurename", "measurand", "tagname", "tagpath", "topic"),
)
_LIKELY = ("tag", "measurement", "measure", "signal", "property", "attribute", "pollutant", "datapoint")
_EITHER = (
    *("name", "sensor", "sensorname", "sensorid", "type", "key", "channel", "series", "label"),
    *("item", "id"),
)
_NUMBERED = ("sensorid", "itemid", "feedid", "tagid", "tagindex")  # Names, though they are numbers.
_UNITS = ("unit", "units", "uom", "unitofmeasurement", "engunits", "einheit")
_ABOUT_A_READING = frozenset(
    {"lat", "latitude", "lon", "lng", "longitude", "elevation", "altitude", "quality", "status", "flag"}
    | {"qualifiers", "validity", "qc", "qos", "code", "table", "interval", "attributes", "context"}
)
_NAMELESS_WIDTH = 4  # A time, a name, a value and a unit.


class Long(NamedTuple):
    value: int
    names: tuple[int, ...]
    """The columns that name a reading's quantity, the chief one first. With none, the readings are pooled."""
    unit: int | None = None
    warnings: tuple[str, ...] = ()


def is_numeric(entry: Any) -> bool:
    if isinstance(entry, str) and units.is_quantity(entry):
        return True
    return not is_blank(entry) and not is_text(entry)


def is_generic(name: str) -> bool:
    """Whether a name, such as `value`, says nothing of what is measured."""
    return not name or names.loose(name) in _VALUES


def is_remark(name: str) -> bool:
    """Whether a column says something about a reading, such as its quality or its place."""
    return not _ABOUT_A_READING.isdisjoint(names.words(name))


def may_be_long(sheet: Sheet) -> bool:
    """Whether these rows, or more of them, might turn out to be long."""
    notation = sheet.table.notation
    if notation.name_column or notation.value_column:
        return True
    return (sheet.named or not sheet.numeric) and bool(_value_columns(sheet)) and bool(_labels(sheet))


def find_long(sheet: Sheet, settings: TableSettings, heading: Heading) -> Long | None:
    notation = sheet.table.notation
    value = _declared(sheet, "value_column", notation.value_column)
    name = _declared(sheet, "name_column", notation.name_column)
    if value is None:
        value = next((at for at in _value_columns(sheet) if any(map(is_numeric, sheet.column(at)))), None)
    unit = next(iter(_called(sheet.names, _UNITS)), None)
    if name is not None:
        if value is None and len(lone := [at for at in _measurements(sheet) if at != name]) != 1:
            raise InvalidInput(
                f"Set value_column to the one of {listing(sheet.names)} that holds the values."
            )
        return Long(lone[0] if value is None else value, (name,), unit)
    if value is None:
        return None
    source = source_position(sheet, settings.source_column)
    labels = [
        at for at in _labels(sheet) if at not in (value, unit) and (at != source or is_topic(sheet, at))
    ]
    others = [sheet.names[at] for at in _measurements(sheet) if at != value]
    known = heading.columns or settings.columns or ()
    naming = _certain(sheet, labels) or ([] if others else _by_entries(sheet, labels, value, unit, known))
    has_value = names.find([sheet.names[value]], known)[0] is not None
    if known and not has_value and None not in names.find(known, sheet.names):
        return None
    if has_value:
        return Long(value, (), unit, () if settings.columns else _pooled_already(sheet, naming, value))
    if naming:
        left_out = f"The input is a long table, so only {quote(sheet.names[value])} is read, and not "
        return Long(value, tuple(naming), unit, (f"{left_out}{listing(others, 5)}.",) if others else ())
    if notation.value_column:
        raise InvalidInput(f"Set name_column to the one of {listing(sheet.names)} that names the quantities.")
    return Long(value, (), unit, _doubt(sheet, labels, value, wide=bool(others)))


def is_topic(sheet: Sheet, at: int) -> bool:
    return names.loose(sheet.names[at]) == TOPIC


def _declared(sheet: Sheet, option: str, name: str | None) -> int | None:
    at = source_position(sheet, name)
    if name and at is None:
        raise InvalidInput(f"{option} is {quote(name)}, but the columns are {listing(sheet.names)}.")
    return at


@lru_cache(maxsize=64)
def _called(columns: tuple[str, ...], wanted: tuple[str, ...]) -> list[int]:
    """The columns with one of these names, in the order of the names. Of a nested field, its own counts."""
    own = [names.loose(name.rpartition(".")[2]) for name in columns]
    return sorted((at for at, name in enumerate(own) if name in wanted), key=lambda at: wanted.index(own[at]))


def _value_columns(sheet: Sheet) -> list[int]:
    if sheet.named:
        found = _called(sheet.names, _VALUES)
        # Several, as in temp.value and rh.value, are the columns of a wide table.
        own = [at for at in found if "." not in sheet.names[at]]
        return own or (found if len(found) == 1 else [])
    lone = _measurements(sheet) if 1 < len(sheet.names) <= _NAMELESS_WIDTH else []
    return lone if len(lone) == 1 else []


def _labels(sheet: Sheet) -> list[int]:
    return [
        at
        for at, first in enumerate(sheet.firsts)
        if sheet.names[at] in sheet.table.tags
        or names.loose(sheet.names[at]) in _NUMBERED
        or (isinstance(first, str) and not (is_numeric(first) or is_date(first) or is_time_of_day(first)))
    ]


def _measurements(sheet: Sheet) -> list[int]:
    """The columns of numbers that are neither times nor ids, nor remarks on a reading."""
    return [
        at
        for at, name in enumerate(sheet.names)
        if is_numeric(first := sheet.first(at))
        and name not in sheet.table.tags
        and names.role(name) is None
        and not is_remark(name)
        and (sheet.named or not holds_epochs(numbers([first])))
    ]


def _distinct(sheet: Sheet, at: int) -> list[str]:
    return [name for name in dict.fromkeys(source_names(sheet.column(at))) if name]


def _certain(sheet: Sheet, labels: list[int]) -> list[int]:
    """The columns whose own names say that they name quantities."""
    if NAME in sheet.names:
        return [sheet.names.index(NAME)]
    found = [at for at in _called(sheet.names, _CERTAIN) if at in labels]
    if found and MEASUREMENT in sheet.names:
        found.append(sheet.names.index(MEASUREMENT))
    return found


def _by_entries(
    sheet: Sheet, labels: list[int], value: int, unit: int | None, known: Sequence[str]
) -> list[int]:
    """The column whose entries are those of quantities: the stream's own, usual ones, or of unlike units."""
    found = {at: _distinct(sheet, at) for at in labels if not is_device(sheet.names[at])}
    for at, entries in found.items():
        if any(position is not None for position in names.find(known, entries)):
            return [at]
    measurement = sheet.names.index(MEASUREMENT) if MEASUREMENT in sheet.table.tags & {*sheet.names} else None
    for at in sorted(found, key=lambda at: (len(found[at]) < 2, at == measurement)):
        if _are_quantities(found[at]) or (at == measurement and len(found[at]) > 1):
            return [at] if measurement is None or at == measurement else [at, measurement]
    if likely := [at for at in _called(sheet.names, _LIKELY) if at in found and at != measurement]:
        return likely[:1]
    written = map(units.unit_in, sheet.column(value)) if unit is None else _distinct(sheet, unit)
    if len({units.scale_of(units.spelt(each))[0] for each in set(written) if each}) > 1:
        rivals = [*_called(sheet.names, _EITHER), *found]
        return [at for at in rivals if len(found.get(at, ())) > 1][:1] or ([] if unit is None else [unit])
    return []


def _are_quantities(entries: list[str]) -> bool:
    """Whether they name different quantities, or a lone one names nothing else."""
    if len(entries) == 1:
        return bool(words := names.words(entries[0])) and all(map(names.quantities, words))
    found = [named for named in map(names.quantities, entries) if named]
    return len(set(found)) > 1 and 2 * len(found) >= len(entries)


def _pooled_already(sheet: Sheet, naming: list[int], value: int) -> tuple[str, ...]:
    """Warn of several quantities that go into a stream's column of values."""
    if not naming or len(found := _distinct(sheet, naming[0])) < 2:
        return ()
    if sheet.names[naming[0]] == MEASUREMENT:
        raise shared_field(found, sheet.names[value])
    return (
        f"The stream has the column {quote(sheet.names[value])}, so the readings of {listing(found, 3)} are "
        "pooled in it. For a column each, send them to a new stream.",
    )


def shared_field(measurements: Sequence[str], field: str) -> InvalidInput:
    return InvalidInput(
        f"The measurements {listing(measurements[:2])} both have a field {quote(field)}. "
        "Set measurement to the one to keep, or to both, with a comma between, to pool them."
    )


def _doubt(sheet: Sheet, labels: list[int], value: int, *, wide: bool) -> tuple[str, ...]:
    """Warn of names that could be those of devices or of quantities.

    Names that recur are the likelier. In a `wide` table, which has other measurements too, no others count.
    """
    usual = [at for at in _called(sheet.names, _EITHER) if at in labels]
    before = [at for at in labels if (sheet.named or at < value) and not is_device(sheet.names[at])]
    entries = {at: _distinct(sheet, at) for at in (usual if wide else [*usual, *before])}
    recurring = [at for at, found in entries.items() if 2 * len(found) <= len(sheet)]
    for at in recurring if wide else [*recurring, *entries]:
        found = entries[at]
        if len(found) > 1 or (found and len(sheet) == 1 and (at in usual or sheet.names[at] == MEASUREMENT)):
            return (
                f"The readings of {listing(found, 3)} are pooled, as those of devices that measure one "
                f"thing. If {quote(sheet.names[at])} names quantities, send them to a new stream with "
                "it as name_column. To keep them pooled, set join to none.",
            )
    return ()
