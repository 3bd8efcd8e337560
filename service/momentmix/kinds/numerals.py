"""Numbers as people and programs write them."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from momentmix.arrays import Floats
from momentmix.errors import InvalidInput
from momentmix.kinds.table import Mark, quote

_BLANKS = frozenset(
    {"", "-", "--", "---", "–", "—", ".", "?", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "-nan", "nat"}
    | {"null", "none", "nil", "\\n", "missing"}
)
_LONGEST = 400  # Characters in a number: the largest float64, written out, has 309 digits.
_DRESSED = re.compile(r"([+-]?)[$€£¥]? ?([+-]?[\d.,][\d.,' ]*?)(e[+-]?\d+)? ?[%$€£¥]?", re.IGNORECASE)
# Thousands come in threes, or in twos before the last three, as in India.
_FORMS: dict[Mark, re.Pattern[str]] = {
    mark: re.compile(
        rf"[+-]?(?:\d*|[1-9]\d{{0,2}}(?:[{other}' ]\d{{3}})+|[1-9]\d?(?:[{other}]\d\d)+[{other}]\d{{3}})"
        rf"(?:[{own}]\d*)?"
    )
    for mark, own, other in (("point", ".", ","), ("comma", ",", "."))
}
_PLAIN_CHARACTERS = str.maketrans({"−": "-", "–": "-", "’": "'"})


def is_blank(entry: Any) -> bool:
    """Whether an entry says that there is no value."""
    if isinstance(entry, float):
        return math.isnan(entry)
    if isinstance(entry, str):
        return entry.strip().lower() in _BLANKS
    return entry is None or type(entry).__name__ in ("NAType", "NaTType")  # pandas' two


def readings(text: str) -> dict[Mark, float]:
    """The value of a text under each decimal mark that makes it a number."""
    if len(text) > _LONGEST:
        return {}
    text = unicodedata.normalize("NFKC", text).translate(_PLAIN_CHARACTERS).strip()
    if text.startswith("(") and text.endswith(")"):  # An accountant's negative.
        text = "-" + text[1:-1]
    if not (parts := _DRESSED.fullmatch(text)):
        return {}
    digits, found = parts[1] + parts[2], {}
    for mark, form in _FORMS.items():
        if form.fullmatch(digits) and digits.strip("+-.,"):
            plain = re.sub("[,' ]" if mark == "point" else "[.' ]", "", digits).replace(",", ".")
            found[mark] = float(plain + (parts[3] or ""))
    return found


def is_number(text: str) -> bool:
    try:
        return math.isfinite(float(text)) and "_" not in text
    except ValueError:
        return bool(readings(text))


def decimal_mark(entries: Iterable[Any]) -> Mark | None:
    """The mark in the first number that can be read only one way."""
    for entry in entries:
        if isinstance(entry, str) and ("," in entry or "." in entry) and len(found := readings(entry)) == 1:
            return next(iter(found))
    return None


def numbers(entries: Sequence[Any] | np.ndarray, mark: Mark | None = "point") -> Floats:
    """One column as floats, with NaN for each entry that is not a number.

    The column's own evidence settles numbers such as 1,234. Where it has none, `mark` does.
    """
    if isinstance(entries, np.ndarray) and entries.dtype.kind in "fiu":
        with np.errstate(over="ignore", invalid="ignore"):
            return entries.astype(float, copy=False)
    types = set(map(type, entries))
    try:
        if types <= {float, int, type(None)}:
            return np.array(entries, float)
        if types == {str}:
            return _plain_numbers(entries, mark)
    except (ValueError, OverflowError):
        pass
    mark = decimal_mark(entries) or mark
    texts = {text: _from_text(text, mark) for text in dict.fromkeys(e for e in entries if isinstance(e, str))}
    return np.array([texts[e] if isinstance(e, str) else _from_value(e) for e in entries], float)


def _plain_numbers(texts: Sequence[str] | np.ndarray, mark: Mark | None) -> Floats:
    """The quick way, for a column with one kind of mark and no grouping. Raises ValueError on any other."""
    joined = "\n".join(texts)
    point, comma = "." in joined, "," in joined
    if "_" in joined or (point and comma):
        raise ValueError
    if (point or comma) and (decimal_mark(texts) or mark) != ("point" if point else "comma"):
        raise ValueError
    plain = joined.replace(",", ".").split("\n") if comma else texts
    if len(plain) != len(texts):
        raise ValueError
    return np.array([text or "nan" for text in plain] if "" in plain else plain, float)


def _from_text(text: str, mark: Mark | None) -> float:
    if "_" not in text and (mark == "point" or "." not in text):
        try:
            return float(text)
        except ValueError:
            pass
    found = readings(text)
    if len(set(found.values())) < 2:
        return next(iter(found.values()), math.nan)
    if mark is None:
        raise InvalidInput(
            f"{quote(text)} may mean {found['point']:g} or {found['comma']:g}, and no other number tells. "
            "Set decimal to point or comma."
        )
    return found[mark]


def _from_value(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real | Decimal):
        return math.nan
    try:
        return float(value)
    except OverflowError:
        return math.inf
    except (TypeError, ValueError):
        return math.nan
