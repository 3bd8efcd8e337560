"""Real servers for tests, on loopback: `momentmix serve` and `worker`, Redis, and Redis Cluster."""

import contextlib
import getpass
import json
import os
import random
import shutil
import signal
import socket
import subprocess
import sys
import time
import uuid
from pathlib import Path

import httpx
import psutil
import pytest
import redis
from paho.mqtt import publish
from redis.backoff import NoBackoff
from redis.retry import Retry

from momentmix.store.embedded import server_program

MOMENTMIX = [sys.executable, "-c", "from momentmix.cli import main; raise SystemExit(main())"]
PORTS = iter(random.SystemRandom().sample(range(12_000, 32_000), 2000))


def free_port():
    """Below the ports that the system hands out, so that no client takes it while its server restarts."""
    for port in PORTS:
        with contextlib.suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port
    raise AssertionError("no port is free")


def needs(*programs):
    return pytest.mark.skipif(not all(map(program_path, programs)), reason=f"needs {' and '.join(programs)}")


def program_path(name):
    """Debian keeps servers off an ordinary user's PATH."""
    return shutil.which(name) or shutil.which(name, path="/usr/sbin")


def unique(prefix="stream"):
    return f"{prefix}-{uuid.uuid4().hex[:12]}"


def eventually(condition, seconds=60):
    """The first true value of `condition()`. A server that is not there yet counts as false."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with contextlib.suppress(httpx.TransportError, redis.ConnectionError):
            if value := condition():
                return value
        time.sleep(0.02)
    raise AssertionError(f"not so after {seconds} s")


def is_running(pid):
    with contextlib.suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    return False


def environment(**config):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("MOMENTMIX_")}
    return inherited | {f"MOMENTMIX_{name.upper()}": str(value) for name, value in config.items()}


class Process:
    """A command with its output in a file. Leaving the block kills it and all that it started."""

    def __init__(self, command, log_path, **config):
        log_path.parent.mkdir(parents=True, exist_ok=True)
        self.command, self.log_path, self.config = command, log_path, config
        self.process = None

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.kill()
            raise

    def __exit__(self, *_):
        self.kill()

    @property
    def log(self):
        return self.log_path.read_text()

    def is_ready(self):
        return True

    def start(self):
        with self.log_path.open("a") as log:
            self.process = subprocess.Popen(
                self.command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, env=environment(**self.config)
            )
        eventually(lambda: self.process.poll() is not None or self.is_ready(), 240)  # A first start compiles.
        assert self.process.poll() is None, self.log
        return self

    def stop(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        return self.process.wait(60)

    def kill(self):
        if self.process and self.process.poll() is None:
            parent = psutil.Process(self.process.pid)
            parent.suspend()  # Or it would replace its children.
            family = [*parent.children(recursive=True), parent]
            for member in family:
                with contextlib.suppress(psutil.NoSuchProcess):
                    member.kill()
            self.process.wait()
            eventually(lambda: not any(is_running(member.pid) for member in family))


class Service(Process):
    """`momentmix serve` on a free port. Keywords are fields of `Config`."""

    def __init__(self, folder, **config):
        config = {"port": free_port(), "data_dir": Path(folder) / "data"} | config
        super().__init__([*MOMENTMIX, "serve"], Path(folder) / f"serve-{config['port']}.log", **config)
        self.port, self.data_dir = config["port"], Path(config["data_dir"])
        self.url = f"http://127.0.0.1:{self.port}"
        self.http = httpx.Client(base_url=self.url, timeout=120, trust_env=False, verify=False)

    def __exit__(self, *_):
        self.http.close()
        self.kill()

    def is_ready(self):
        return self.http.get("/readyz", timeout=2).is_success

    def events(self, event):
        lines = [json.loads(line) for line in self.log.split("\n")[:-1] if line.startswith("{")]
        return [line for line in lines if line["event"] == event]

    def pids(self, role):
        """The running children of this role: api, worker or store."""
        return [
            line["child"]
            for line in self.events("started")
            if line["role"] == role and is_running(line["child"])
        ]

    def redis(self):
        return client(self.config.get("redis_url") or (self.data_dir / "store.url").read_text())


class Worker(Process):
    def __init__(self, folder, **config):
        self.port = free_port()
        super().__init__(
            [*MOMENTMIX, "worker"], Path(folder) / f"worker-{self.port}.log", metrics_port=self.port, **config
        )

    def metrics(self):
        return httpx.get(f"http://127.0.0.1:{self.port}/metrics", trust_env=False, verify=False).text

    def is_ready(self):
        return bool(self.metrics())


def client(url):
    return redis.from_url(url, retry=Retry(NoBackoff(), 0), protocol=2)


class Redis(Process):
    """A durable server on a free port: the embedded Valkey's program, or another."""

    def __init__(self, folder, *options, program=None):
        self.port = free_port()
        self.url = f"redis://127.0.0.1:{self.port}"
        folder = Path(folder) / f"redis-{self.port}"
        durable = ["--dir", str(folder), "--appendonly", "yes", "--appendfsync", "always", "--save", ""]
        command = [
            program or server_program(),
            "--bind",
            "127.0.0.1",
            "--port",
            str(self.port),
            *durable,
            *options,
        ]
        super().__init__(command, folder / "log")

    def follow(self, primary):
        """Become its replica, and return once it counts as one."""
        primary.call("CONFIG", "SET", "repl-diskless-sync-delay", 0)
        if self.call("INFO")["cluster_enabled"]:
            name = primary.call("CLUSTER", "MYID")
            eventually(lambda: name in self.call("CLUSTER", "NODES"))
            self.call("CLUSTER", "REPLICATE", name)
        else:
            self.call("REPLICAOF", "127.0.0.1", primary.port)
        eventually(lambda: self.call("INFO").get("master_link_status") == "up")
        eventually(lambda: primary.call("WAIT", 1, 50))

    def call(self, *words):
        with client(self.url) as connection:
            return connection.execute_command(*words)

    def is_ready(self):
        return self.call("PING")


@contextlib.contextmanager
def cluster(folder, program=None):
    """Three nodes that share the slots."""
    with contextlib.ExitStack() as stack:
        nodes, buses = [], []
        for third in range(3):
            buses.append(free_port())
            options = ["--cluster-enabled", "yes", "--cluster-port", str(buses[-1])]
            nodes.append(node := stack.enter_context(Redis(folder, *options, program=program)))
            node.call("CLUSTER", "ADDSLOTSRANGE", 16384 * third // 3, 16384 * (third + 1) // 3 - 1)
            node.call("CLUSTER", "SET-CONFIG-EPOCH", third + 1)
            for other, bus in zip(nodes[:-1], buses, strict=False):
                node.call("CLUSTER", "MEET", "127.0.0.1", other.port, bus)
        eventually(lambda: all(b"cluster_state:ok" in node.call("CLUSTER", "INFO") for node in nodes))
        yield nodes


class Mosquitto(Process):
    """It saves every change at once, so that a kill loses nothing."""

    def __init__(self, folder, *more):
        self.port = free_port()
        lines = [
            *(f"user {getpass.getuser()}", "allow_anonymous true", f"listener {self.port} 127.0.0.1"),
            *("persistence true", f"persistence_location {folder}/"),
            *("autosave_on_changes true", "autosave_interval 1", *more),
        ]
        (folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")
        super().__init__([program_path("mosquitto"), "-c", folder / "mosquitto.conf"], folder / "broker.log")

    def is_ready(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def publish(self, messages, qos=1, retain=False, **options):
        sent = [(topic, json.dumps(value), qos, retain) for topic, value in messages]
        publish.multiple(sent, "127.0.0.1", self.port, **options)


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """One server for all the tests of a process. Give each stream a `unique` name."""
    with Service(tmp_path_factory.mktemp("service")) as running:
        yield running
