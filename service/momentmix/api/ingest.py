"""`POST /v1/streams/{name}/samples`, and its twins for the other kinds."""

import math
import time
from collections.abc import Awaitable, Callable
from functools import lru_cache
from typing import Any
from urllib.parse import parse_qsl

import numpy as np
from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, Field, ValidationError

from momentmix import formats
from momentmix.api.bodies import ENCODINGS, Body
from momentmix.api.openapi import batch_body, query_parameters
from momentmix.api.problems import Refused, explain, left_out
from momentmix.api.schemas import NAME_SCHEMA, checked_name, json_reply
from momentmix.api.services import Services, services_of
from momentmix.api.writing import KEY_PARAMETER, Write, idempotency, write
from momentmix.errors import Conflict, InvalidInput
from momentmix.kinds.protocol import Kind
from momentmix.kinds.registry import KINDS
from momentmix.runtime import metrics
from momentmix.schema.report import rfc3339
from momentmix.schema.settings import Settings
from momentmix.store.entries import condense, encode
from momentmix.store.streams import Stream
from momentmix.tables.carry import Carry, check_times
from momentmix.tables.spacing import UNEVEN, is_uneven
from momentmix.tables.table import Heading, Intake, Skip, quote
from momentmix.tables.timed import Timed

INLINE_BYTES = 2048  # A body this small is read in less time than handing it to a thread takes.
REDUCE_ROWS = 10_000  # From here a batch is larger than its summary, and the API shares the arithmetic.
PREVIEW_ROWS = 10
FUTURE_SECONDS = 86_400  # Local time taken for UTC is at most 14 hours ahead.

router = APIRouter(tags=["ingest"])


class IngestQuery(formats.Reading):
    strict: bool = Field(default=False, description="Refuse the whole batch if any row is bad.")
    dry_run: bool = Field(default=False, description="Show how the batch would be read, and store nothing.")


class Preview(BaseModel):
    row: list[float | None] | dict[str, int] = Field(description="Its values, or a document's words.")
    weight: float
    time: str | None = Field(description="Null if it would take its time of arrival.")
    source: str | None


class Ingested(BaseModel):
    """What became of a batch. Its accepted rows are stored."""

    accepted: int = Field(examples=[998])
    skipped: int = Field(examples=[2])
    skipped_reasons: dict[str, Skip] = Field(
        examples=[{"missing_value": {"count": 2, "first": 17, "detail": "'rh' is empty"}}]
    )
    columns: list[str] | None = Field(description="The columns used.", examples=[["temp", "rh"]])
    ignored_columns: dict[str, str] = Field(description="Each column left out, and why.", examples=[{}])
    warnings: list[str] = Field(examples=[[]])
    duplicate: bool = Field(description="Whether it was already counted under its key.", examples=[False])
    units: dict[str, str] = Field(default={}, description="Of the columns whose cells named one.")
    preview: list[Preview] | None = Field(default=None, description="Only in a dry run: the first rows.")


def _route(kind: Kind) -> Callable[[Request], Awaitable[Response]]:
    # The route reads its own parameters: FastAPI would take longer over them than a small batch takes.
    async def ingest(request: Request) -> Response:
        services, name = services_of(request), checked_name(request.path_params["name"])
        async with Body(request, ENCODINGS) as body:
            batch = _Batch(services, kind, body, request)
            if batch.query.dry_run:
                head = await services.store.streams.find(name)
                return json_reply(await batch.rehearse(head.stream if head else None))
            reply = await write(services, name, batch.prepare, *idempotency(request, body))
        if not reply["duplicate"]:
            metrics.ROWS.labels(kind.name).inc(reply["accepted"])
            for reason, skip in reply["skipped_reasons"].items():
                metrics.SKIPPED.labels(kind.name, reason).inc(skip.count)
        return json_reply(reply)

    return ingest


class _Batch:
    def __init__(self, services: Services, kind: Kind, body: bytes, request: Request) -> None:
        self._services, self._kind, self._body, self._request = services, kind, body, request
        self.query, self._warnings = _parse_query(request.scope["query_string"])

    async def prepare(self, stream: Stream | None) -> Write:
        services, (settings, heading, intake) = self._services, await self._intake(stream)
        intake = await services.enrich(self._request.path_params["name"], settings, intake)
        rows, after = Timed.of(intake, time.time()), heading.after(intake)
        # Sources and waiting readings need the rows themselves.
        large = len(rows) >= REDUCE_ROWS and not (settings.source_column or Carry.applies(rows, settings))
        settled = stream and large and after.columns == stream.columns
        if stream and settled and (sketch := await services.store.folding.additive_sketch(stream)):
            entry = await services.parse(lambda: encode(condense(stream, sketch, rows)))
        else:
            entry = encode(rows)
        reply = self._reply(settings, heading, after, intake, rows)
        return Write(settings, after, entry, len(rows), float(rows.batch.weights.sum()), reply)

    async def rehearse(self, stream: Stream | None) -> dict[str, Any]:
        settings, heading, intake = await self._intake(stream)
        rows = Timed.of(intake, math.nan)
        top = rows.take(np.arange(min(len(rows), PREVIEW_ROWS)))
        fields = top.batch.preview(), top.batch.weights.tolist(), top.each("times"), top.each("sources")
        preview = [
            {
                "row": row,
                "weight": weight,
                "time": None if np.isnan(at) else rfc3339(at),
                "source": source or None,
            }
            for row, weight, at, source in zip(*fields, strict=True)
        ]
        reply = self._reply(settings, heading, heading.after(intake), intake, Timed.of(intake, time.time()))
        return reply | {"duplicate": False, "preview": preview}

    async def _intake(self, stream: Stream | None) -> tuple[Settings, Heading, Intake[Any]]:
        if stream and stream.kind is not self._kind:
            raise Conflict(
                f"The stream {stream.name!r} is of the kind {stream.kind.name}. "
                f"POST to its /{stream.kind.route}, or use another name."
            )
        settings = stream.settings if stream else self._kind.settings(kind=self._kind.name)
        heading = stream.heading if stream else Heading(open=settings.open_to_columns)
        arguments = self._request, self._body, self.query, settings, heading
        if len(self._body) <= INLINE_BYTES and not formats.is_slow(self._body):
            intake = self._services.read(*arguments)
        else:
            intake = await self._services.parse(self._services.read, *arguments)
        try:
            intake.check(self.query.strict)
        except InvalidInput as error:
            raise Refused(str(error), intake) from None
        check_times(intake, settings)
        return settings, heading, intake

    def _reply(
        self, settings: Settings, before: Heading, after: Heading, intake: Intake[Any], rows: Timed
    ) -> dict[str, Any]:
        warnings = [*intake.warnings, *self._warnings]
        if intake.times is not None and np.max(rows.times) > time.time() + FUTURE_SECONDS:
            warnings.append("Some rows are dated over a day ahead. Check the sender's clock and `precision`.")
        if not (before.columns or settings.by_time) and is_uneven(rows):
            warnings.append(UNEVEN)
        reply = {
            "accepted": len(intake.kept),
            **left_out(intake),
            "columns": intake.columns,
            "warnings": warnings,
        }
        return reply | ({"units": after.units} if after.units else {})


@lru_cache(maxsize=64)
def _parse_query(text: bytes) -> tuple[IngestQuery, list[str]]:
    """Collectors add parameters of their own and drop a refused batch, so unknown ones get a warning."""
    given = dict(parse_qsl(text.decode(errors="replace")))
    unknown = [name for name in given if name not in IngestQuery.model_fields]
    try:
        query = IngestQuery.model_validate({name: given[name] for name in given if name not in unknown})
    except ValidationError as error:
        raise InvalidInput(explain(error.errors())) from None
    return query, [
        f"The query parameter {quote(name)} is not known, and was ignored." for name in unknown[:10]
    ]


for _kind in KINDS.values():
    router.add_api_route(
        f"/v1/streams/{{name}}/{_kind.route}",
        _route(_kind),
        methods=["POST"],
        name=f"send_{_kind.route}",
        description=f"Add a batch to a `{_kind.name}` stream, creating it with defaults if need be.",
        response_model=Ingested,
        openapi_extra={
            "parameters": [
                {"name": "name", "in": "path", "required": True, "schema": NAME_SCHEMA},
                KEY_PARAMETER,
                *query_parameters(IngestQuery),
            ],
            "requestBody": batch_body([_kind]),
        },
    )
