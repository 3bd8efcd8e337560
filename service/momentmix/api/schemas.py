"""Types that several routes share."""

import re
from typing import Annotated, Any

import orjson
from fastapi import Path, Response
from pydantic import AfterValidator, BaseModel, Field

from momentmix.errors import InvalidInput
from momentmix.tables.table import Skip

_NAME = re.compile(r"[A-Za-z0-9._-]{1,128}")


def checked_name(name: str) -> str:
    if not _NAME.fullmatch(name):
        raise InvalidInput("A stream's name has 1 to 128 letters, digits, dots, underscores and hyphens.")
    if name in (".", ".."):
        raise InvalidInput(f"Browsers and most clients drop {name!r} from a path. Use another name.")
    return name


NAME_SCHEMA: dict[str, Any] = {"type": "string", "pattern": f"^{_NAME.pattern}$", "examples": ["boiler"]}
StreamName = Annotated[str, Path(json_schema_extra=NAME_SCHEMA), AfterValidator(checked_name)]


class Problem(BaseModel):
    """An error, as in RFC 9457."""

    type: str = Field(examples=["urn:momentmix:not-found"])
    title: str = Field(examples=["Not found"])
    status: int = Field(examples=[404])
    detail: str = Field(description="The cause and the remedy.", examples=["There is no stream 'boiler'."])
    code: str = Field(description="The kind of error, for programs.", examples=["NotFound"])
    skipped: int | None = Field(default=None, description="Only for a batch that is refused for its rows.")
    skipped_reasons: dict[str, Skip] | None = None
    ignored_columns: dict[str, str] | None = None
    warnings: list[str] | None = None


def json_reply(content: bytes | dict[str, Any]) -> Response:
    """A reply that skips FastAPI's validation and encoding, where those would take longer than the work."""
    data = content if isinstance(content, bytes) else orjson.dumps(content, option=orjson.OPT_NON_STR_KEYS)
    return Response(data, media_type="application/json")
