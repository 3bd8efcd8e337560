"""The one place that turns exceptions into HTTP: RFC 9457 problem documents."""

import re
from collections.abc import Mapping, Sequence
from http import HTTPMethod, HTTPStatus
from typing import Any

import orjson
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import Match

from momentmix.errors import STATUSES, InvalidInput, MomentmixError, Unavailable
from momentmix.kinds.registry import KINDS
from momentmix.runtime import metrics
from momentmix.tables.table import Intake

MEDIA_TYPE = "application/problem+json"
FAULTS_SHOWN = 3

_PLAINER = {
    "extra_forbidden": "This name is not known; /docs lists those that are",
    "union_tag_not_found": f"Give the stream's `kind`: {', '.join(KINDS)}",
    "union_tag_invalid": f"A stream's `kind` is one of {', '.join(KINDS)}",
}


class Refused(InvalidInput):
    """A batch that is refused for its rows."""

    def __init__(self, detail: str, intake: Intake[Any]) -> None:
        super().__init__(detail)
        self.intake = intake


def left_out(intake: Intake[Any]) -> dict[str, Any]:
    """What the reply to a batch says of its rows and columns, whether it is accepted or refused."""
    return {
        "skipped": intake.sent - len(intake.kept),
        "skipped_reasons": intake.skipped,
        "ignored_columns": intake.ignored,
        "warnings": intake.warnings,
    }


def problem(
    status: int, detail: str, code: str | None = None, headers: Mapping[str, str] | None = None, **more: Any
) -> Response:
    metrics.PROBLEMS.labels(status).inc()
    code = code or HTTPStatus(status).name.title().replace("_", "")
    words = re.sub(r"(?<=.)(?=[A-Z])", " ", code).lower()
    body = {
        "type": f"urn:momentmix:{words.replace(' ', '-')}",
        "title": words.capitalize(),
        "status": status,
        "detail": detail.encode(errors="replace").decode(),
        "code": code,
    }
    wait = {"Retry-After": "1"} if status in (429, 503) else {}
    return Response(
        orjson.dumps(body | more, option=orjson.OPT_NON_STR_KEYS),
        status,
        {**wait, **(headers or {})},
        MEDIA_TYPE,
    )


def explain(faults: Sequence[Mapping[str, Any]], skip: int = 0) -> str:
    """pydantic's errors as sentences, leaving out the first `skip` parts of each place."""
    sentences = []
    for fault in faults[:FAULTS_SHOWN]:
        place = ".".join(str(part)[:40] for part in fault["loc"][skip:])
        message = _PLAINER.get(fault["type"], fault["msg"][:300])
        sentences.append(
            f"{place + ': ' if place else ''}{message.removeprefix('Value error, ').rstrip('.')}."
        )
    return " ".join(sentences)


def _methods(request: Request) -> list[str]:
    """Those that the request's path takes. The router would name only the first route's."""

    def is_routed(method: str) -> bool:
        asked = {"type": "http", "path": request.scope["path"], "method": method}
        return any(route.matches(asked)[0] is Match.FULL for route in request.app.routes)

    return [method for method in HTTPMethod if is_routed("GET" if method == "HEAD" else method)]


def handle_errors(app: FastAPI) -> None:
    @app.exception_handler(MomentmixError)
    async def foreseen(_: Request, error: MomentmixError) -> Response:
        if isinstance(error, Refused):
            return problem(422, str(error), "InvalidInput", **left_out(error.intake))
        kind = Unavailable if isinstance(error, Unavailable) else type(error)
        return problem(STATUSES.get(kind, [422])[0], str(error), kind.__name__)

    @app.exception_handler(RequestValidationError)
    async def invalid(_: Request, error: RequestValidationError) -> Response:
        return problem(422, explain(error.errors(), skip=1), "InvalidInput")

    @app.exception_handler(HTTPException)
    async def refused(request: Request, error: HTTPException) -> Response:
        unrouted = {404: "There is no such route.", 405: f"This route does not take {request.method}."}
        fault = unrouted.get(error.status_code)
        detail = f"{fault} /docs lists the routes." if fault else error.detail
        allowed = {"Allow": ", ".join(_methods(request))} if error.status_code == 405 else {}
        return problem(error.status_code, detail, headers={**(error.headers or {}), **allowed})

    @app.exception_handler(ClientDisconnect)
    async def abandoned(_: Request, __: ClientDisconnect) -> Response:
        return problem(400, "The connection closed before the body ended. Nothing was stored.")

    @app.exception_handler(MemoryError)
    async def exhausted(_: Request, __: MemoryError) -> Response:
        return problem(503, "The server is out of memory. Try again, with a smaller batch.", "Unavailable")

    @app.exception_handler(Exception)
    async def unforeseen(_: Request, __: Exception) -> Response:
        return problem(500, "This is a fault in momentmix. The server's log has the details.")
