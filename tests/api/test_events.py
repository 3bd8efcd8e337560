"""What the service notices unasked, and how it tells."""

import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest

from feeds import Feed, mixed
from harness import Service, eventually, unique
from momentmix.runtime.config import Config
from momentmix.store.backup import backup, restore


class Receiver(BaseHTTPRequestHandler):
    """Fails at the first attempt to deliver each event."""

    def do_POST(self):
        event, key = (
            json.loads(self.rfile.read(int(self.headers["Content-Length"]))),
            self.headers["Idempotency-Key"],
        )
        if again := key in self.server.tried:
            self.server.events.append(event)
        self.server.tried.add(key)
        self.send_response(204 if again else 503)
        self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def receiver():
    with ThreadingHTTPServer(("127.0.0.1", 0), Receiver) as server:
        server.events, server.tried = [], set()
        threading.Thread(target=server.serve_forever).start()
        yield server
        server.shutdown()


@pytest.fixture(scope="module")
def watchful(tmp_path_factory, receiver):
    url = f"http://127.0.0.1:{receiver.server_port}/secret"
    with Service(
        tmp_path_factory.mktemp("events"), webhook_url=url, watch_seconds=0.1, silent_seconds=1
    ) as server:
        yield server


def readings(count, seed, fault=0):
    rows = np.array(mixed("gaussian", count, seed))
    return [
        {"pump": f"p{n % 2}", "kw": a, "shake": b + fault * (n % 2)} for n, (a, b) in enumerate(rows.tolist())
    ]


def trained(server):
    feed = Feed(server.http, unique()).create(source_column="pump").send(readings(3000, 0))
    feed.get("mixture", k=2)
    return feed


def episodes(feed, **query):
    return [
        (e["type"], e["source"])
        for e in feed.get("events", **query)["events"]
        if e["type"] in ("novel", "normal")
    ]


def test_an_episode_is_one_event_that_is_kept_delivered_and_exported(watchful, receiver, tmp_path):
    feed = trained(watchful)
    for seed in range(1, 6):  # Enough for the mixture to learn the fault meanwhile.
        feed.send(readings(1500, seed, fault=40)).get("mixture", k=2)
    [event] = feed.get("events")["events"]
    assert (event["type"], event["source"], event["detail"][:10]) == ("novel", "p1", "shake is 4")
    assert feed.get()["attention"]["novel"] == 1
    assert f'momentmix_stream_events_total{{stream="{feed.name}",type="novel"}} 1' in (
        metrics := watchful.http.get("/metrics").text
    )
    assert f'momentmix_regime_share{{regime="0",stream="{feed.name}"}}' in metrics

    backup(config := Config(data_dir=watchful.data_dir), tmp_path / "backup")
    restore(config, tmp_path / "backup", replace=True)
    assert [s["name"] for s in feed.get("sources", k=2)["sources"] if "novel" in s["attention"]] == ["p1"]
    feed.send(readings(600, 9)).get("mixture", k=2)
    assert (episodes(feed), episodes(feed, after=event["id"])) == (
        [("novel", "p1"), ("normal", "p1")],
        [("normal", "p1")],
    )
    eventually(
        lambda: len(delivered := [e for e in receiver.events if e["stream"] == feed.name]) > 1 and delivered
    )
    assert next(e for e in receiver.events if e["stream"] == feed.name) == event | {"stream": feed.name}
    assert "secret" not in watchful.log


def test_a_few_rows_raise_an_event_with_no_read_and_no_full_block(watchful):
    feed = trained(watchful).send(readings(20, 1))
    assert eventually(
        lambda: episodes(feed.send(readings(2, 2, fault=40)) if feed.get()["count"] < 3050 else feed)
    ) == [("novel", "p1")]


def test_a_backfill_alerts_no_one(watchful):
    feed = trained(watchful).send(readings(600, 1, fault=40), times=[time.time() - 86_400] * 600)
    assert (feed.get("mixture", k=2)["count"], feed.get("events")["events"]) == (3600, [])


def test_a_large_batch_without_sources_is_judged_by_its_last_rows(watchful):
    feed = Feed(watchful.http, unique()).send(mixed("gaussian", 3000))
    feed.get("mixture", k=2)
    feed.send((np.array(mixed("gaussian", 12_000, 1)) + 50).tolist()).get("mixture", k=2)
    assert episodes(feed) == [("novel", None)]


def test_a_regular_source_falls_silent_and_resumes(watchful):
    feed, started = trained(watchful), time.monotonic()

    def types():
        return [(event["type"], event["source"]) for event in feed.get("events")["events"]]

    while time.monotonic() < started + 3 or feed.get()["count"] < 3040:
        feed.send(readings(1, 0))
        time.sleep(0.05)
    assert eventually(types) == [("silent", "p0")]
    feed.send(readings(1, 0))
    assert eventually(lambda: types()[1:]) == [("resumed", "p0")]
    assert feed.get()["attention"] == {"novel": 0, "silent": 0}


@pytest.mark.parametrize("kind", ["gaussian", "counts"])
def test_p_values_of_ordinary_rows_are_uniform(service, kind):
    feed = Feed(service.http, unique(), kind).send(mixed(kind, 5000))
    route = {"gaussian": "samples", "counts": "counts"}[kind]
    reply = service.http.post(
        f"{feed.path}/predict", json={route: [*mixed(kind, 5000, 1), [50, 100], None]}
    ).json()
    *ordinary, odd, unusable = reply["p_values"]
    assert [np.mean(np.array(ordinary) < level) for level in (0.05, 0.5)] == pytest.approx(
        [0.05, 0.5], abs=0.02, rel=0.15
    )
    assert (odd < 1e-6, unusable) == (True, None)


def test_a_bucket_without_weight_exports_no_shares(watchful):
    rows, feed = mixed("gaussian", 200, 0), Feed(watchful.http, f"0-{unique()}")
    feed.send(rows, times=[time.time() - 86_400] * len(rows)).send(rows[:1], weights=[0])
    lines = [line for line in watchful.http.get("/metrics").text.splitlines() if feed.name in line]
    assert {line.partition("{")[0] for line in lines} == {"momentmix_stream_events_total"}
