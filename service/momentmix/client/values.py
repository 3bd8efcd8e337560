"""A caller's values as plain JSON values."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import orjson

from momentmix.errors import InvalidInput


def plain_copy(value: Any) -> Any:
    """A deep copy made of dicts, lists, texts and numbers. NaN becomes None."""
    try:
        options = orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_NON_STR_KEYS
        return orjson.loads(orjson.dumps(value, default=_simpler, option=options))
    except orjson.JSONEncodeError as error:
        raise InvalidInput(f"This cannot be written as JSON: {error}.") from None


def _simpler(value: Any) -> Any:
    if isinstance(value, Decimal):
        return float(value)
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, tuple | set | frozenset):
        return list(value)
    if hasattr(value, "isoformat"):
        return value.isoformat()
    return value.to_dict() if hasattr(value, "to_dict") else value.tolist()  # From pandas or NumPy.
