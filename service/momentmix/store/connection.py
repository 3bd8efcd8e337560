"""Commands to one Redis or a cluster, with a deadline, and with every fault as `Unavailable`."""

import asyncio
import hashlib
import logging
import time
from collections.abc import Awaitable, Callable, Mapping, Sequence
from importlib.resources import files
from typing import Any

from redis import exceptions
from redis.asyncio import Redis, RedisCluster
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

from momentmix.errors import Unavailable

# Commands in flight from one process. The store syncs its disk once for all that it has read.
CONNECTIONS = 32
OLDEST_REDIS = 7  # Scripts declare flags, which tell what may run when the store is full.
QUIET_SECONDS = 10  # Between log lines about an outage.

logger = logging.getLogger(__name__)


class Script:
    def __init__(self, source: str) -> None:
        self.source = source
        self.sha = hashlib.sha1(source.encode(), usedforsecurity=False).hexdigest()

    @classmethod
    def named(cls, name: str) -> "Script":
        return cls((files("momentmix.store") / "lua" / f"{name}.lua").read_text())


# Without flags, a script is refused wherever a write would be: a full store, a failing disk, a replica.
_WRITABLE = "#!lua\nreturn 1"


class Connection:
    """It connects on first use. Nothing is retried: a dropped connection can hide a finished write."""

    def __init__(self, url: str, timeout: float) -> None:
        self._url, self._timeout = url, timeout
        self._client: Any = None
        self._quiet_until = 0.0
        self._connecting = asyncio.Lock()
        self._slots = asyncio.Semaphore(CONNECTIONS)

    async def command(self, *words: Any) -> Any:
        return await self._guarded(lambda client: client.execute_command(*words))

    async def run(self, script: Script, keys: Sequence[str], *arguments: Any) -> Any:
        async def evaluate(client: Any) -> Any:
            try:
                return await client.execute_command("EVALSHA", script.sha, len(keys), *keys, *arguments)
            except exceptions.NoScriptError:
                return await client.execute_command("EVAL", script.source, len(keys), *keys, *arguments)

        return await self._guarded(evaluate)

    async def check(self) -> None:
        """Raise `Unavailable` unless every node would take a write."""

        async def probe(client: Any) -> None:
            if not isinstance(client, RedisCluster):
                await client.eval(_WRITABLE, 0)
                return
            for node in (await client.initialize()).get_primaries():
                await client.execute_command("EVAL", _WRITABLE, 0, target_nodes=node)
                if (await client.cluster_info(target_nodes=node))["cluster_state"] != "ok":
                    raise exceptions.ClusterDownError("The cluster is down")

        await self._guarded(probe)

    async def close(self) -> None:
        if self._client:
            await self._client.aclose()

    async def _guarded(self, call: Callable[[Any], Awaitable[Any]]) -> Any:
        try:
            async with asyncio.timeout(self._timeout), self._slots:
                return await call(self._client or await self._connect())
        except (exceptions.RedisError, exceptions.RedisClusterException, OSError) as error:
            reason = self._explain(error)
            if time.monotonic() > self._quiet_until:
                self._quiet_until = time.monotonic() + QUIET_SECONDS
                logger.warning("store unavailable", extra={"reason": reason, "cause": type(error).__name__})
            raise Unavailable(reason) from error

    def _explain(self, error: Exception) -> str:
        match error:
            case exceptions.OutOfMemoryError():
                return "The store is full. Delete streams or give it more memory."
            case exceptions.AuthenticationError():
                return "The store refused the user or password. Correct them in MOMENTMIX_REDIS_URL."
            case exceptions.BusyLoadingError():
                return "The store is loading its data. Try again."
            case exceptions.ResponseError():
                return f"The store refused a command: {str(error)[:200]}"
            case TimeoutError():
                return f"The store gave no answer in {self._timeout:g} s. Try again."
        return "The store cannot be reached. Try again."

    async def _connect(self) -> Any:
        async with self._connecting:
            if not self._client:
                options: dict[str, Any] = {"retry": Retry(NoBackoff(), 0), "protocol": 2}
                client = Redis.from_url(self._url, socket_timeout=None, **options)
                try:
                    info = await client.info()
                finally:
                    await client.aclose()
                _vet(info)
                self._client = client
                if info.get("cluster_enabled"):
                    # It looks for a silent node's successor only if its own timeout comes first.
                    wait = 0.8 * self._timeout
                    self._client = RedisCluster.from_url(
                        self._url, socket_timeout=wait, socket_connect_timeout=wait, **options
                    )
            return self._client


def _vet(info: Mapping[str, Any]) -> None:
    if int(str(info["redis_version"]).split(".")[0]) < OLDEST_REDIS:
        raise exceptions.ResponseError(
            f"it is Redis {info['redis_version']}. Use Redis 7 or later, or Valkey."
        )
    if not info.get("aof_enabled", True):
        logger.warning("the store loses acknowledged rows in a crash; set `appendonly yes`")
    if info.get("maxmemory_policy", "noeviction") != "noeviction":
        logger.warning("the store may evict parts of streams; set `maxmemory-policy noeviction`")
