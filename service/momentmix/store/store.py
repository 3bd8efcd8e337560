"""The parts of the store, put together."""

from typing import Self

from momentmix.config import Config
from momentmix.store.cache import Cache
from momentmix.store.connection import Connection
from momentmix.store.folder import Folder
from momentmix.store.log import Log
from momentmix.store.rosters import Rosters
from momentmix.store.schedule import Schedule
from momentmix.store.stored import Stored
from momentmix.store.streams import Streams


class Store:
    """One process's way into the store at `url`. Use it within one event loop."""

    def __init__(self, url: str, config: Config) -> None:
        self.redis = Connection(url, config.store_timeout)
        self.cache = Cache(config.cache_bytes)
        self.streams = Streams(self.redis, config)
        self.schedule = Schedule(self.redis)
        self.log = Log(self.redis, self.streams, self.schedule, config)
        self.folder = Folder(self.streams, Stored(self.redis, self.cache), self.cache)
        self.rosters = Rosters(self.redis, self.streams)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.schedule.close()
        await self.redis.close()
