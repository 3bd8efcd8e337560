"""Rows that come one at a time, sent in batches."""

import atexit
import logging
import threading
import uuid
from collections.abc import Callable
from datetime import datetime
from typing import Any, Self

from momentmix.client.receipt import Receipt
from momentmix.client.values import plain_copy
from momentmix.errors import InvalidInput, MomentmixError

log = logging.getLogger("momentmix.client")

Entry = tuple[Any, float, float | None]
"""A row, its weight and its time."""


class Writer:
    """Made by `Client.writer`. Safe to share between threads.

    A batch that the service could not take stays here with its idempotency key, and goes first next time.
    """

    def __init__(
        self, send: Callable[[list[Entry], str], Receipt], batch_rows: int, max_delay: float
    ) -> None:
        if batch_rows < 1 or not max_delay > 0:
            raise InvalidInput("batch_rows and max_delay must be above 0.")
        self.receipt = Receipt()
        """The account of the rows that the service has answered for."""
        self._send, self._batch_rows = send, batch_rows
        self._waiting: list[Entry] = []
        self._unanswered: tuple[list[Entry], str] | None = None
        self._adding, self._sending = threading.Lock(), threading.Lock()
        self._closed = threading.Event()
        threading.Thread(target=self._flush_often, args=[max_delay], daemon=True, name="momentmix").start()
        atexit.register(self._close_at_exit)

    def add(self, row: Any, *, weight: float = 1, time: datetime | float | None = None) -> None:
        """Take a copy of one row. Waits while a full batch is sent; if that raises, the row is not taken."""
        seconds = time.timestamp() if isinstance(time, datetime) else time
        entry = (plain_copy(row), float(weight), None if seconds is None else float(seconds))
        while True:
            with self._adding:
                if self._closed.is_set():
                    raise MomentmixError("The writer is closed. Make another with Client.writer.")
                if len(self._waiting) < self._batch_rows:
                    return self._waiting.append(entry)
            self.flush()

    def flush(self) -> Receipt:
        """Send every row taken so far."""
        with self._sending:
            self._deliver()
            with self._adding:
                entries, self._waiting = self._waiting, []
                self._unanswered = (entries, uuid.uuid4().hex) if entries else None
            self._deliver()
            return self.receipt

    def close(self) -> None:
        """Take no more rows, and flush. If that raises, the rows stay, and `flush` may be tried again."""
        with self._adding:
            self._closed.set()
        atexit.unregister(self._close_at_exit)
        self.flush()

    @property
    def unsent(self) -> int:
        """The number of rows that the service has not answered for."""
        with self._adding:
            unanswered = self._unanswered
            return len(self._waiting) + (len(unanswered[0]) if unanswered else 0)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _deliver(self) -> None:
        if not self._unanswered:
            return
        entries, key = self._unanswered
        try:
            receipt = self._send(entries, key)
        except InvalidInput as error:  # No retry would help, and the batch must not hold up those after it.
            log.error("The service refused a batch of %d rows: %s", len(entries), error)
            refusal = {"count": len(entries), "first": 0, "detail": str(error)}
            receipt = Receipt(skipped=len(entries), skipped_reasons={"refused": refusal})
        for reason in receipt.skipped_reasons.keys() - self.receipt.skipped_reasons.keys() - {"refused"}:
            log.warning("The service skips rows: %s", receipt.skipped_reasons[reason])
        self.receipt, self._unanswered = self.receipt + receipt, None

    def _flush_often(self, max_delay: float) -> None:
        while not self._closed.wait(max_delay):
            try:
                self.flush()
            except MomentmixError as error:
                log.warning("%d rows wait to be sent: %s", self.unsent, error)

    def _close_at_exit(self) -> None:
        try:
            self.close()
        except MomentmixError as error:
            log.error("%d rows may not have reached the service: %s", self.unsent, error)
