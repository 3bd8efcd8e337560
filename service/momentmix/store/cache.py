"""A cache of values that never change, bounded in bytes."""

import asyncio
from collections.abc import Awaitable, Callable, Hashable
from operator import itemgetter
from typing import Any, TypeVar

from cachetools import LRUCache

T = TypeVar("T")

OVERHEAD_BYTES = 2048  # Of the objects around a value, so that small values cannot pile up without end.


class Cache:
    def __init__(self, max_bytes: int) -> None:
        self._values: LRUCache[Hashable, tuple[Any, int]] = LRUCache(max_bytes, getsizeof=itemgetter(1))
        self._running: dict[Hashable, asyncio.Future[Any]] = {}

    def get(self, key: Hashable) -> Any:
        found = self._values.get(key)
        return found[0] if found else None

    def put(self, key: Hashable, value: Any, size: int) -> None:
        if size + OVERHEAD_BYTES <= self._values.maxsize:
            self._values[key] = value, size + OVERHEAD_BYTES

    def drop(self, key: Hashable) -> None:
        self._values.pop(key, None)

    async def fetch(self, key: Hashable, make: Callable[[], Awaitable[T]], size: Callable[[T], int]) -> T:
        """The value under `key`, made once however many ask for it at the same time."""

        async def make_and_keep() -> T:
            value = await make()
            self.put(key, value, size(value))
            return value

        value: T | None = self.get(key)
        return await self.share(key, make_and_keep) if value is None else value

    async def share(self, key: Hashable, work: Callable[[], Awaitable[T]]) -> T:
        """The result of `work`, or of the work that is already running under `key`."""
        if key not in self._running:
            self._running[key] = asyncio.ensure_future(work())
            self._running[key].add_done_callback(lambda _: self._running.pop(key))
        result: T = await asyncio.shield(self._running[key])
        return result
