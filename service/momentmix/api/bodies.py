"""Request bodies, read under a cap on each and on all together."""

import asyncio
from typing import TypeVar

from fastapi import HTTPException, Request
from pydantic import TypeAdapter, ValidationError
from starlette.requests import ClientDisconnect

from momentmix.api.problems import explain
from momentmix.api.services import services_of
from momentmix.errors import InvalidInput, TooLarge, Unavailable
from momentmix.limits import MAX_COLUMNS

T = TypeVar("T")

HELD_BODIES = 4  # A process holds at most this many of the largest bodies' worth of bytes.
STALL_SECONDS = 60  # A sender that falls silent for this long gives its share back.
MAX_JSON_VALUES = MAX_COLUMNS**2 + 50_000  # In settings or moments: the largest covariance, and the rest.
MAX_FAULTS = 10_000  # Listing more would take longer than reading the body.
ENCODINGS = ("identity", "gzip", "x-gzip", "deflate")


class Body:
    """`async with Body(request) as data`: the bytes count as held until the block ends."""

    def __init__(self, request: Request, encodings: tuple[str, ...] = ENCODINGS[:1]) -> None:
        self._request, self._services, self._size = request, services_of(request), 0
        if request.headers.get("content-encoding", "identity").lower() not in encodings:
            raise HTTPException(
                415, f"This Content-Encoding is not read here. Use {' or '.join(encodings[:2])}."
            )

    async def __aenter__(self) -> bytes:
        try:
            return await self._read()
        except BaseException:
            await self.__aexit__()
            raise

    async def __aexit__(self, *_: object) -> None:
        self._services.held_bytes -= self._size

    async def _read(self) -> bytes:
        services, chunks = self._services, []
        most, declared = services.config.max_body_bytes, int(self._request.headers.get("content-length", 0))
        while max(declared, self._size) <= most:
            if services.held_bytes > HELD_BODIES * most:
                raise Unavailable("Too many large bodies are being read. Try again.")
            try:
                async with asyncio.timeout(STALL_SECONDS):
                    message = await self._request.receive()
            except TimeoutError:
                raise HTTPException(
                    408, f"The body stalled for {STALL_SECONDS} s. Nothing was stored."
                ) from None
            if message["type"] == "http.disconnect":
                raise ClientDisconnect
            chunks.append(chunk := message.get("body", b""))
            self._size += len(chunk)
            services.held_bytes += len(chunk)
            if not message.get("more_body") and self._size <= most:
                return b"".join(chunks)
        raise TooLarge(
            f"The body is over {most:,} bytes. Send smaller batches, or raise MOMENTMIX_MAX_BODY_BYTES."
        )


async def read_json(request: Request, shape: TypeAdapter[T], skip: int = 0) -> T:
    """Whatever the content type says, since `curl -d` calls JSON a form."""

    def validate(data: bytes) -> T:
        if sum(map(data.count, b",[{")) > MAX_JSON_VALUES:
            raise TooLarge(
                f"This route takes at most {MAX_JSON_VALUES:,} values. Send rows to an ingest route."
            )
        try:
            return shape.validate_json(data.removeprefix(b"\xef\xbb\xbf") or b"{}")
        except ValidationError as error:
            if error.error_count() > MAX_FAULTS:
                raise InvalidInput(
                    "A long list holds values of the wrong type. /docs gives the types."
                ) from None
            raise InvalidInput(explain(error.errors(include_input=False), skip)) from None

    async with Body(request) as data:
        return await services_of(request).parse(validate, data)
