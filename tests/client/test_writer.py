import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from decimal import Decimal

import numpy as np
import pytest

from harness import eventually
from momentmix import Client
from momentmix.errors import InvalidInput, MomentmixError, Unavailable

NEVER = 3600


def test_rows_go_in_batches_and_the_rest_on_closing_the_client(client, relay, name):
    with Client(relay.url) as sender:
        writer, buffer = sender.writer(name, batch_rows=10, max_delay=NEVER), np.zeros(2)
        for number in range(25):
            buffer[:] = number
            writer.add(buffer)
    assert (len(relay.keys), writer.receipt.accepted, writer.unsent) == (3, 25, 0)
    assert client.mixture(name, k=1)["components"][0]["mean"] == pytest.approx([12, 12])
    with pytest.raises(MomentmixError, match="closed"):
        writer.add([1, 2])


def test_a_lone_row_goes_after_the_delay(client, name):
    writer = client.writer(name, max_delay=0.05)
    writer.add({"x": Decimal("1.5")}, weight=3, time=datetime(2024, 1, 2, tzinfo=UTC))
    eventually(lambda: writer.receipt.accepted)
    [bucket] = client.history(name, k=1)["buckets"]
    assert (bucket["since"][:10], bucket["count"]) == ("2024-01-02", 3)


def test_rows_are_flushed_when_python_exits(client, service, name):
    script = f"import momentmix; momentmix.Client({service.url!r}).writer({name!r}, max_delay=3600).add(1.5)"
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")
    assert client.describe(name)["count"] == 1


def test_an_outage_bounds_the_buffer_and_loses_nothing(client, relay, name):
    relay.faults, relay.otherwise = ["lose"], 503
    with Client(relay.url, retry_for=0) as sender:
        writer = sender.writer(name, batch_rows=5, max_delay=NEVER)
        taken = []
        for number in range(30):
            try:
                writer.add(number)
                taken.append(number)
            except Unavailable:
                pass
        assert writer.unsent == len(taken) == 10
        with pytest.raises(Unavailable):
            sender.close()
        relay.otherwise = None
    mixture = client.mixture(name, k=1)
    assert (mixture["count"], mixture["components"][0]["mean"]) == (10, pytest.approx([np.mean(taken)]))


def test_a_bad_row_or_a_refused_batch_does_not_hold_up_the_rest(relay, name, caplog):
    relay.faults = [422]
    with Client(relay.url) as sender:
        writer = sender.writer(name, batch_rows=2, max_delay=NEVER)
        with pytest.raises(InvalidInput, match="JSON"):
            writer.add({"x": object()})
        for number in range(5):
            writer.add(number)
    assert (writer.receipt.accepted, writer.receipt.skipped_reasons["refused"]["count"]) == (3, 2)
    assert "refused a batch of 2 rows" in caplog.text


def test_threads_share_a_writer(client, name):
    with client.writer(name, batch_rows=50, max_delay=0.01) as writer, ThreadPoolExecutor(4) as pool:
        list(pool.map(writer.add, range(1000)))
    mixture = client.mixture(name, k=1)
    assert (mixture["count"], mixture["components"][0]["mean"]) == (1000, pytest.approx([499.5]))
