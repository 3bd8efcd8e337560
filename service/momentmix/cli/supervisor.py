"""`momentmix serve`: start the store, the workers and the API, and keep them running."""

import contextlib
import gc
import http.client
import ipaddress
import logging
import shutil
import socket
import tempfile
import threading
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from urllib.parse import urlsplit

from momentmix.api.app import run_api
from momentmix.errors import InvalidInput, Unavailable
from momentmix.numerics.jit import compile_all
from momentmix.runtime import logs, metrics
from momentmix.runtime.config import Config
from momentmix.runtime.processes import Child, Keeper, on_stop, warm_up
from momentmix.store.embedded import Embedded
from momentmix_worker import work

TICK_SECONDS = 0.05
PORT_TICKS = 20  # The API of a killed parent needs a moment to let go of the port.
BACKLOG = 2048  # Connections that wait while an API process restarts.

logger = logging.getLogger(__name__)


def serve(config: Config) -> None:
    """Run until SIGINT or SIGTERM. With `config.demo`, the demo starts once the API is ready.

    The stack stops things in the order that loses no work: demo, API, workers, store.
    """
    logs.configure(config)
    stopping = threading.Event()
    with on_stop(stopping.set), contextlib.ExitStack() as stack:
        store = None if config.redis_url else stack.enter_context(Embedded(config))
        listener = stack.enter_context(_listen(config))
        warm_up(compile_all)
        metrics.share(stack.enter_context(_metrics_folder(config)))

        keepers, closers = [], []
        if store:
            keepers, closers = [Keeper("store", store.start)], [store.disown]
            keepers[0].tend()
            while not (stopping.is_set() or store.is_ready()):
                time.sleep(TICK_SECONDS)
        inner = config.model_copy(
            update={"redis_url": store.url if store else config.redis_url, "metrics_port": None}
        )
        for role, count, start in [
            ("worker", config.fold_workers, partial(Child, partial(work, inner), [*closers, listener.close])),
            ("api", config.workers, partial(Child, partial(run_api, inner, listener), closers)),
        ]:
            group = [Keeper(role, start) for _ in range(count)]
            stack.callback(_stop, group)
            keepers += group
        stack.callback(listener.close)

        gc.freeze()  # Or collections in the children would copy every page that they share.
        ready = False
        while not stopping.is_set():
            for keeper in keepers:
                keeper.tend()
            if not ready and (ready := _is_ready(config)):
                logger.info("ready", extra={"url": config.url})
                if config.demo:
                    stack.callback(Child.stop, [Child(partial(_demo, config), [*closers, listener.close])])
            time.sleep(TICK_SECONDS)
        logger.info("stopping")


def _demo(config: Config) -> None:
    from momentmix.demo import run

    run(config)


def _listen(config: Config) -> socket.socket:
    try:
        found = socket.getaddrinfo(config.host, config.port, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        raise InvalidInput(
            f"The host {config.host!r} is no address of this machine. Try 127.0.0.1."
        ) from None
    family, _, _, _, address = min(found)  # IPv4 first: more clients try it.
    if not (ipaddress.ip_address(address[0]).is_loopback or config.tokens or config.allow_unauthenticated):
        raise InvalidInput(
            f"On {config.host}, anyone who can reach this machine could read, write and delete. Set "
            "MOMENTMIX_ADMIN_TOKENS, or opt out with --allow-unauthenticated."
        )
    for _ in range(PORT_TICKS):
        try:
            return socket.create_server(address, family=family, backlog=BACKLOG)
        except OSError as error:
            fault = str(error.strerror).partition(" (")[0]
            time.sleep(TICK_SECONDS)
    raise Unavailable(
        f"Cannot listen on {config.host}:{config.port}: {fault}. Choose another --port or --host."
    )


@contextlib.contextmanager
def _metrics_folder(config: Config) -> Iterator[Path]:
    """Inside the data folder if there is one, where the next start clears what a crash leaves."""
    folder = Path(tempfile.mkdtemp(prefix="momentmix-")) if config.redis_url else config.data_dir / "metrics"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(mode=0o700)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _is_ready(config: Config) -> bool:
    with contextlib.closing(http.client.HTTPConnection(urlsplit(config.url).netloc, timeout=1)) as connection:
        try:
            connection.request("GET", "/readyz")
            return connection.getresponse().status == 200
        except (OSError, http.client.HTTPException):
            return False


def _stop(group: list[Keeper]) -> None:
    Child.stop([keeper.process for keeper in group if isinstance(keeper.process, Child)])
