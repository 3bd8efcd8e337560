"""Deliver events to the operator's webhook: each stream's in order, and each at least once."""

import asyncio
import contextlib
import logging
import time
from datetime import datetime

import httpx

from momentmix.errors import Unavailable
from momentmix.runtime import metrics
from momentmix.schema.report import Event
from momentmix.store import Store
from momentmix.store.events import Delivery
from momentmix.store.streams import Head

TIMEOUT_SECONDS = 10
LEASE_SECONDS = 2 * TIMEOUT_SECONDS  # If a worker dies in an attempt, another takes over after this.
RETRY_SECONDS = 1, 300  # The wait after a failure is half the event's age, within these.
GIVE_UP_SECONDS = 86_400
HOPELESS = 400, 413, 422  # The receiver will never take this event, and it must not hold up the next.
AT_ONCE = 16  # Streams.

logger = logging.getLogger("momentmix.worker")


class Webhook:
    """Deliveries run beside the folds, so a slow receiver holds up none."""

    def __init__(self, url: str, store: Store) -> None:
        self._url, self._store = url, store
        local = httpx.URL(url).host in ("localhost", "127.0.0.1", "::1")  # No proxy can reach these.
        self._http = httpx.AsyncClient(timeout=None, trust_env=not local)
        self._running: dict[str, asyncio.Task[None]] = {}

    async def start(self, name: str) -> float | None:
        """Deliver the stream's new events in the background. Returns when to look again, if ever."""
        head = await self._store.streams.find(name)
        if not head or not head.events:
            return None
        delivery = await self._store.events.delivery(name)
        if delivery.delivered >= head.events.total():
            return None
        if name not in self._running and len(self._running) < AT_ONCE and delivery.until <= time.time():
            self._running[name] = asyncio.create_task(self._deliver(head, delivery))
            self._running[name].add_done_callback(lambda _: self._running.pop(name))
        return time.time() + max(
            RETRY_SECONDS[0], 0 if name in self._running else delivery.until - time.time()
        )

    async def close(self) -> None:
        for task in self._running.values():
            task.cancel()
        await asyncio.gather(*self._running.values(), return_exceptions=True)
        await self._http.aclose()

    async def _deliver(self, head: Head, delivery: Delivery) -> None:
        events, name, done = self._store.events, head.stream.name, delivery.delivered
        with contextlib.suppress(Unavailable):  # The lease runs out, and the event is sent again.
            wait = 0.0
            for event in await events.after(name, done):
                if not await events.move(
                    head, delivery, delivery := Delivery(done, time.time() + LEASE_SECONDS)
                ):
                    return
                age = time.time() - datetime.fromisoformat(event.time).timestamp()
                if age < GIVE_UP_SECONDS and not await self._post(head, event):
                    wait = min(max(age / 2, RETRY_SECONDS[0]), RETRY_SECONDS[1])
                    break
                done = int(event.id)
            await events.move(head, delivery, Delivery(done, time.time() + wait))

    async def _post(self, head: Head, event: Event) -> bool:
        """Whether the event needs no further attempt. The address may hold a secret, so is not logged."""
        name, outcome = head.stream.name, "failed"
        key = {"Idempotency-Key": f"{name}.{head.created:.0f}.{event.id}"}
        try:
            async with (
                asyncio.timeout(TIMEOUT_SECONDS),
                self._http.stream(
                    "POST", self._url, json={"stream": name, **dict(event)}, headers=key
                ) as reply,
            ):
                cause = str(reply.status_code)
                if reply.is_success:
                    outcome = "delivered"
                elif reply.status_code in HOPELESS:
                    outcome = "refused"
        except (httpx.HTTPError, TimeoutError) as error:
            cause = type(error).__name__
        metrics.DELIVERIES.labels(outcome).inc()
        if outcome != "delivered":
            logger.warning(f"webhook {outcome}", extra={"stream": name, "id": event.id, "cause": cause})
        return outcome != "failed"
