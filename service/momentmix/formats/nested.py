"""Rows that lie somewhere inside a JSON value, as the replies of most APIs have them."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice, zip_longest
from typing import Any, NamedTuple, TypeGuard

from momentmix.errors import InvalidInput, TooLarge
from momentmix.formats.lines import Record
from momentmix.formats.reading import Reading, check_rows
from momentmix.limits import MAX_NAME_LENGTH, MAX_VALUES
from momentmix.tables import names
from momentmix.tables.long import NAME, VALUE, is_generic, is_numeric, is_remark
from momentmix.tables.sources import is_device
from momentmix.tables.table import Table, listing, quote
from momentmix.tables.timing import is_moment
from momentmix.tables.uplinks import RADIO

ITSELF = "."
"""The `rows_at` that looks for nothing."""
VECTOR = 4  # A list up to this long, with no times in it, is a part of a row.

_HEADERS = ("columns", "fields", "header", "headers", "names", "cols")
_BODIES = ("values", "data", "rows")
_LABELS = ("metric", "tags", "labels")
_TITLES = ("metric", "target", "entity_id", "parameter", "variable", "name", "label", "Label", "key", "id")
_HOLDERS = frozenset(
    {*_BODIES, "result", "results", "series", "points", "datapoints", "dps", "readings", "items"}
)
_AGGREGATES = frozenset({"v", "y", "values", "mean", "avg", "median", "min", "max", "sum", "last"})
_PAGING = frozenset(
    {"count", "total", "page", "pages", "limit", "offset", "size", "code", "status", "version"}
)
_MOST_LABELS = 32  # Each is repeated in every row.
_LOOK = 20  # Values that show whether most of a list hold rows.
_SERIES = ("*",)

Path = tuple[str, ...]


class _Found(NamedTuple):
    path: Path
    """The keys that lead to the rows."""
    rows: list[Any]
    parents: tuple[Record, ...]
    declared: bool = False
    """Whether they came with the names of their columns."""

    @property
    def timed(self) -> bool:
        first = self.rows[0]
        inner = (own for own in first.values() if isinstance(own, dict)) if isinstance(first, dict) else ()
        return isinstance(first, dict) and any(_time_key(own) is not None for own in (first, *inner))

    def series_keys(self) -> tuple[str, str] | None:
        """The keys of the time and of the value, if the rows hold no more and name no quantity."""
        first = self.rows[0]
        if not isinstance(first, dict) or (time := _time_key(first)) is None:
            return None
        others = [key for key in first if key != time and not is_remark(key[:80])]
        lone = len(others) == 1 and (is_generic(others[0][:40]) or others[0][:40].lower() in _AGGREGATES)
        return (time, others[0]) if lone else None


def may_hold_rows(value: Any) -> bool:
    """A quick test that a plain row fails."""
    if isinstance(value, list):
        return bool(value) and isinstance(value[0], dict)
    return isinstance(value, dict) and not set(map(type, value.values())).isdisjoint((list, dict))


def holds_rows(value: Any) -> bool:
    return isinstance(value, list) or any(map(_are_rows, _search(value, (), ())))


def later_holder(values: Sequence[Any], holds: Callable[[Any], bool]) -> Any:
    """A later value that `holds` rows, if the first has an empty place where its own might have been.

    If the first has readings of its own, it is taken for a row unless at least half of the values hold rows.
    """
    if len(values) < 2 or not isinstance(first := values[0], dict | list) or not _has_empty_place(first):
        return None
    own = islice(first.items(), 100) if isinstance(first, dict) else ()
    if not any(_has_readings(key, value, ()) and not is_remark(key[:80]) for key, value in own):
        return next(filter(holds, values), None)
    holders = list(filter(holds, look := values[:_LOOK]))
    return holders[0] if 2 * len(holders) >= len(look) else None


def _has_empty_place(value: Any) -> bool:
    if isinstance(value, dict):
        return not value or any(map(_has_empty_place, value.values()))
    return value is None or value == []


def rows_within(values: list[Any], reading: Reading) -> Table:
    """The rows at `rows_at` in these values, or else the most rows that lie anywhere in them."""
    groups: dict[Path, list[_Found]] = {}
    for value in values:
        if reading.rows_at:
            found = list(_at(value, tuple(reading.rows_at.split(".")), (), ()))
        else:
            found = list(_search(value, (), ()))
        for each in found:
            groups.setdefault(_SERIES if each.series_keys() else each.path, []).append(each)
    if not reading.rows_at:
        groups = {path: group for path, group in groups.items() if any(map(_are_rows, group))}
    if not groups:
        keys = list(islice(values[0], 50)) if isinstance(values[0], dict) else []
        raise InvalidInput(
            f"There are no rows at {quote(reading.rows_at)}. The JSON has the keys {listing(keys)}."
        )
    best = max(groups, key=lambda path: sum(len(each.rows) for each in groups[path]))
    others = [".".join(group[0].path) for path, group in groups.items() if path != best]
    warning = (
        f"The rows at {quote('.'.join(groups[best][0].path))} were read. For those at {listing(others, 3)}, "
        "set rows_at."
    )
    rows, tags = _records(groups[best])
    return Table(rows, notation=reading.notation(), tags=tags, warnings=(warning,) if others else ())


def _at(value: Any, rest: Path, path: Path, parents: tuple[Record, ...]) -> Iterator[_Found]:
    """The rows at the end of a path. On the way, a list stands for each of its items, or a number for one."""
    if not rest:
        if isinstance(value, dict | list) and value:
            found = list(_search(value, path, parents))
            if isinstance(value, dict):
                found = list(filter(_are_rows, found))
            yield from found or [_Found(path, value if isinstance(value, list) else [value], parents)]
    elif isinstance(value, dict) and rest[0] in value:
        yield from _at(value[rest[0]], rest[1:], (*path, rest[0]), (*parents, value))
    elif isinstance(value, list) and rest[0].isdecimal():
        for item in value[int(rest[0][:9]) :][:1]:
            yield from _at(item, rest[1:], path, parents)
    elif isinstance(value, list):
        for item in value:
            yield from _at(item, rest, path, parents)


def _search(value: Any, path: Path, parents: tuple[Record, ...]) -> Iterator[_Found]:
    if isinstance(value, dict):
        if found := _as_table(value, path, (*parents, value)):
            yield found
            return
        for key, inner in value.items():
            if isinstance(inner, dict | list) and key not in RADIO:
                yield from _search(inner, (*path, key[:MAX_NAME_LENGTH]), (*parents, value))
    elif isinstance(value, list) and value:
        first = value[0]
        if _are_holders(value):
            for item in value:
                yield from _search(item, path, parents)
        elif isinstance(first, dict):
            yield _Found(path, _with_entity(value), parents)
        elif pairs := _as_pairs(
            value if isinstance(first, list) else [value] if path[-1:] == (VALUE,) else []
        ):
            yield _Found(path, pairs, parents)
        elif isinstance(first, list):
            yield _Found(path, value, parents)


def _are_holders(items: list[Any]) -> bool:
    """Whether the items of a list hold rows, and are not rows themselves."""
    if may_hold_rows(first := items[0]) and (isinstance(first, list) or any(map(holds_rows, items[:VECTOR]))):
        return True
    return later_holder(items, lambda item: may_hold_rows(item) and holds_rows(item)) is not None


def _as_table(value: Record, path: Path, parents: tuple[Record, ...]) -> _Found | None:
    """The rows of an object that has names and values, or equally long lists, or times as its keys."""
    header, body = (
        next((value[k] for k in keys if isinstance(value.get(k), list)), None) for keys in (_HEADERS, _BODIES)
    )
    if header and body and isinstance(body[0], list) and len(body[0]) == len(header):
        header = [name.get("name", name.get("text")) if isinstance(name, dict) else name for name in header]
        if all(isinstance(name, str) for name in header):
            keys = names.column_names(header)
            rows = [dict(zip(keys, row, strict=True)) if _fits(row, len(keys)) else None for row in body]
            return _Found(path, rows, parents, declared=True)
    schema, data = value.get("schema"), value.get("data")
    if isinstance(schema, dict) and isinstance(data, dict) and _is_by_column(body := data.get("values")):
        turned = {"fields": schema.get("fields"), "values": list(map(list, zip(*body, strict=True)))}
        return _as_table(turned, path, parents)  # One of Grafana's data frames.
    if value and all(map(is_moment, islice(value, VECTOR))):
        rows = [
            {"time": key} | (row if isinstance(row, dict) else {VALUE: row}) for key, row in value.items()
        ]
        return _Found(path, rows, parents[:-1])
    lists = {
        key: own
        for key, own in value.items()
        if isinstance(own, list) and own and not isinstance(own[0], dict | list)
    }
    time = _time_key({key: own[0] for key, own in lists.items()})
    length = len(lists[time]) if time else max(map(len, lists.values()), default=0)
    columns = {key: own for key, own in lists.items() if len(own) == length}
    if len(columns) < 2:
        return None
    keys = names.column_names(list(columns))
    return _Found(
        path, [dict(zip(keys, row, strict=True)) for row in zip(*columns.values(), strict=True)], parents
    )


def _is_by_column(body: Any) -> TypeGuard[list[list[Any]]]:
    return isinstance(body, list) and all(isinstance(own, list) and len(own) == len(body[0]) for own in body)


def _fits(row: Any, width: int) -> bool:
    return isinstance(row, list) and len(row) == width


def _as_pairs(rows: list[Any]) -> list[Any] | None:
    """Pairs of a time and a value, in either order."""
    if not rows or not _fits(rows[0], 2) or not any(map(is_moment, rows[0])):
        return None
    time = 0 if is_moment(rows[0][0]) else 1
    return [{"time": row[time], VALUE: row[1 - time]} if _fits(row, 2) else None for row in rows]


def _with_entity(records: list[Any]) -> list[Any]:
    """Home Assistant may name the entity only in the first record of each list."""
    if "entity_id" not in records[0]:
        return records
    entity = {"entity_id": records[0]["entity_id"]}
    return [entity | record if isinstance(record, dict) else record for record in records]


def _time_key(record: Record) -> str | None:
    return next((key for key, value in record.items() if is_moment(value) and _may_be_time(key, value)), None)


def _may_be_time(key: str, value: Any) -> bool:
    named = key in ("x", "timestamps", "Timestamps", "times") or names.role(key[:80]) in ("time", "time-like")
    return named or not is_numeric(value)


def _are_rows(found: _Found) -> bool:
    """Whether these are the rows, and not a part of a row that has other readings or a time of its own."""
    if found.declared or not found.parents:
        return True
    outer = [item for parent in found.parents for item in islice(parent.items(), 100)]
    if found.timed:
        return len(found.rows) > VECTOR or _time_key(dict(outer)) is None or bool(found.series_keys())
    return len(found.rows) > VECTOR and not any(_has_readings(key, value, found.path) for key, value in outer)


def _has_readings(key: str, value: Any, path: Path) -> bool:
    if isinstance(value, dict) and key not in path:
        return any(
            _has_readings(inner, own, ())
            for inner, own in islice(value.items(), 100)
            if not isinstance(own, dict)
        )
    return is_numeric(value) and names.role(key[:80]) != "id" and _PAGING.isdisjoint(names.words(key[:80]))


def _records(group: list[_Found]) -> tuple[list[Any], frozenset[str]]:
    """The rows, each with the labels of what holds it."""
    rows: list[Any] = []
    tags, size = set[str](), 0
    titles = _titles(group) if group[0].series_keys() else [VALUE] * len(group)
    for found, title in zip(group, titles, strict=True):
        labels = _labels(found)
        check_rows(len(rows) + len(found.rows))
        if (size := size + len(found.rows) * len(labels)) > MAX_VALUES:
            raise TooLarge(
                f"With their labels, the rows have over {MAX_VALUES:,} values. Send them in parts."
            )
        if keys := found.series_keys():
            labels[NAME] = title
            own = (
                {"time": r.get(keys[0]), VALUE: r.get(keys[1])} if isinstance(r, dict) else None
                for r in found.rows
            )
        else:
            own = (row for row in found.rows)
        rows += [labels | row if isinstance(row, dict) else row for row in own]
        if isinstance(found.rows[0], dict):
            tags |= labels.keys() - found.rows[0].keys() - {"unit", "units", "time", VALUE, _time_key(labels)}
    return rows, frozenset(tags)


def _labels(found: _Found) -> Record:
    """What the parents say of the rows' source, unit and time, and the tags beside them."""
    labels: Record = {}
    untimed = not found.timed
    for parent in found.parents:
        for key, value in islice(parent.items(), 100):
            if not isinstance(value, dict):
                stamp = untimed and is_moment(value) and _may_be_time(key, value)
                labels |= {key: value} if stamp or is_device(key[:80]) or key in ("unit", "units") else {}
            elif key in _LABELS or (untimed and key.endswith("_ids")):
                labels |= islice(value.items(), _MOST_LABELS)
    plain = ((key, value) for key, value in labels.items() if isinstance(value, str | int | float))
    return {
        key[:MAX_NAME_LENGTH]: value[:MAX_NAME_LENGTH] if isinstance(value, str) else value
        for key, value in islice(plain, _MOST_LABELS)
    }


def _titles(group: list[_Found]) -> list[str]:
    """The name of each series: the nearest that tells any of them apart, or else the nearest of all."""
    rivals = [list(_names_of(found)) for found in group]
    levels = zip_longest(*rivals)
    telling = next((level for level in levels if None not in level and len(set(level)) > 1), None)
    titles = telling or [next(filter(None, own), None) for own in rivals]
    return [(title or VALUE)[:MAX_NAME_LENGTH] for title in titles]


def _names_of(found: _Found) -> Iterator[str | None]:
    """From the series outwards, the key that it is under and the title of what has that key."""
    for key, parent in reversed(list(zip_longest(found.path, found.parents))):
        if isinstance(metric := parent.get("metric"), dict):  # Prometheus' labels say all that there is.
            yield name if isinstance(name := metric.get(NAME), str) else None
            return
        yield None if key is None or key.lower() in _HOLDERS or is_generic(key) else key
        yield next((str(title) for title in map(parent.get, _TITLES) if isinstance(title, str | int)), None)
