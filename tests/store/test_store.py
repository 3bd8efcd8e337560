"""The store's laws, on the embedded server's program, on Debian's redis-server, and on a cluster."""

import asyncio
import shutil
import time
from dataclasses import replace

import numpy as np
import pytest

import harness
from momentmix.blob import FORMAT_VERSION
from momentmix.errors import Backlogged, Incompatible, InvalidInput, NotFound, Unavailable
from momentmix.kinds.gaussian.mixture import recover
from momentmix.kinds.gaussian.settings import GaussianSettings
from momentmix.kinds.registry import KINDS
from momentmix.runtime.config import Config
from momentmix.schema.settings import Query
from momentmix.store import Store, schedule
from momentmix.store.backup import backup, restore
from momentmix.store.entries import encode
from momentmix.store.keys import CLAIMED, keys
from momentmix.store.log import KEY_SECONDS, Append, Stale
from momentmix.store.stored import Stored
from momentmix.tables.rows import Rows
from momentmix.tables.table import Heading
from momentmix.tables.timed import Timed

BLOCK = KINDS["gaussian"].held_rows
EVER = -np.inf, np.inf

pytestmark = pytest.mark.anyio


@pytest.fixture(scope="module")
def anyio_backend():
    return "asyncio"


@pytest.fixture(scope="module", params=["valkey", "redis-server", "cluster"])
def url(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("store")
    if request.param == "cluster":
        with harness.cluster(folder) as nodes:
            yield nodes[0].url
        return
    if request.param == "redis-server" and not shutil.which("redis-server"):
        pytest.skip("redis-server is not installed")
    with harness.Redis(folder, program=None if request.param == "valkey" else "redis-server") as server:
        yield server.url


@pytest.fixture
async def store(url):
    async with Store(url, Config()) as opened:
        yield opened


async def create(store, name=None, **settings):
    head, _ = await store.streams.create(
        name or harness.unique(), GaussianSettings(**settings), Heading(("x", "y"))
    )
    return head.stream


def batch(count, seed=0, when=None, width=2, **keyed):
    rows = Rows(np.random.default_rng(seed).normal(size=(count, width)), np.ones(count))
    return Append(encode(Timed(rows, time.time() if when is None else when)), count, count, **keyed)


def numbers(view):
    return recover(view.sketch, Query(k=1)).report([0]).model_dump()


async def test_a_small_backlog_stays_in_the_log_and_reads_the_same_everywhere(store, url):
    stream = await create(store)
    for seed in range(5):
        await store.log.append(stream, batch(3, seed))
    assert await store.folding.visit(stream.name) is None
    async with Store(url, Config()) as replica:
        assert numbers(await store.folding.view(stream.name)) == numbers(
            await replica.folding.view(stream.name)
        )
    head = await store.streams.head(stream.name)
    assert (head.count, head.backlog_batches, head.stored_bytes) == (15, 5, 0)


async def test_racing_folds_count_each_entry_once_and_empty_the_log(store, url):
    stream = await create(store)
    async with Store(url, Config()) as second, Store(url, Config()) as third:
        for turn in range(1, 4):
            await asyncio.gather(*(store.log.append(stream, batch(BLOCK, seed)) for seed in range(3)))
            _, *views = await asyncio.gather(
                third.folding.visit(stream.name),
                store.folding.view(stream.name),
                second.folding.view(stream.name, EVER),
            )
            assert [view.sketch.count for view in views] == [3 * BLOCK * turn] * 2
            assert sum(summary.count for summary in views[1].buckets.values()) == 3 * BLOCK * turn
            assert numbers(views[0]) == numbers(views[1])
    assert await store.redis.command("XLEN", keys(stream.name).log) == 0
    assert (await store.streams.head(stream.name)).backlog_bytes == 0


async def test_a_fold_of_entries_that_a_failover_lost_is_not_stored(store, monkeypatch):
    stream, entries = await create(store), Stored.entries

    async def read_and_lose(self, head, most):
        found = await entries(self, head, most)
        await store.redis.command("XDEL", keys(stream.name).log, found[-1].id)
        return found

    await store.log.append(stream, batch(BLOCK))
    monkeypatch.setattr(Stored, "entries", read_and_lose)
    with pytest.raises(Unavailable, match="failed over"):
        await store.folding.visit(stream.name)
    assert not (await store.streams.head(stream.name)).stored_bytes


async def test_a_key_counts_once_even_within_one_group(store):
    stream = await create(store)
    repeats = [store.log.append(stream, batch(2, key=b"same", receipt=b"%d" % n)) for n in range(4)]
    assert await asyncio.gather(*repeats) == [None, b"0", b"0", b"0"]
    assert (await store.folding.view(stream.name)).sketch.count == 2


async def test_keys_are_bounded_in_number_and_time(url):
    async with Store(url, Config(idempotency_keys=3)) as store:
        stream = await create(store)
        for key in (b"a", b"b", b"c", b"d"):
            await store.log.append(stream, batch(1, key=key, receipt=b"kept"))
        assert sorted(await store.redis.command("HKEYS", keys(stream.name).receipts)) == [b"b", b"c", b"d"]
        for key in (keys(stream.name).receipts, keys(stream.name).receipt_order):
            assert 0 < await store.redis.command("TTL", key) <= KEY_SECONDS


async def test_a_full_log_refuses_batches_but_answers_repeats_and_can_be_folded(url):
    async with Store(url, Config(max_backlog_bytes=100)) as store:
        stream = await create(store)
        await store.log.append(stream, batch(1, key=b"first", receipt=b"kept"))
        with pytest.raises(Backlogged):
            await store.log.append(stream, batch(1, key=b"second", receipt=b"kept"))
        assert await store.log.append(stream, batch(1, key=b"first", receipt=b"kept")) == b"kept"
        await store.folding.visit(stream.name)
        assert await store.log.append(stream, batch(1, key=b"second", receipt=b"kept")) is None


@pytest.mark.parametrize("rows", [2, BLOCK])
async def test_entries_that_cannot_be_folded_are_set_aside(store, rows):
    stream = await create(store)
    for entry in (batch(rows), Append(b"not a blob", 1, 1), batch(rows), batch(rows, width=3), batch(rows)):
        await store.log.append(stream, entry)
    view = await store.folding.view(stream.name)
    assert (view.sketch.count, view.head.set_aside_batches) == (3 * rows, 2)
    assert await store.redis.command("LINDEX", keys(stream.name).set_aside, 1) == b"not a blob"


@pytest.mark.parametrize("damage", [("HSET", 0, "sketch", "junk"), ("DEL", 2), ("DEL", 1)])
async def test_damaged_state_is_reported_and_costs_no_entry(store, url, damage):
    stream = await create(store)
    await store.log.append(stream, batch(BLOCK, when=0))
    await store.folding.visit(stream.name)
    await store.log.append(stream, batch(BLOCK, when=0))
    await store.redis.command(damage[0], keys(stream.name)[damage[1]], *damage[2:])
    async with Store(url, Config()) as replica:
        with pytest.raises(Unavailable, match="damaged"):
            await replica.folding.view(stream.name)
    assert (await store.streams.head(stream.name)).set_aside_batches == 0


async def test_a_recreated_stream_takes_nothing_meant_for_the_old_one(store):
    old = await create(store)
    await store.log.append(old, batch(BLOCK, key=b"key", receipt=b"kept"))
    head = await store.streams.head(old.name)
    await store.streams.delete(old.name)
    assert await store.redis.command("EXISTS", *keys(old.name)) == 0
    new = await create(store, old.name)
    with pytest.raises(Stale):
        await store.log.append(old, batch(5))
    assert await store.log.append(new, batch(7, key=b"key", receipt=b"kept")) is None
    assert (await store.streams.head(new.name)).revision != head.revision
    assert (await store.folding.view(new.name)).sketch.count == 7


async def test_the_first_columns_win(store):
    head, _ = await store.streams.create(harness.unique(), GaussianSettings())
    for column in "ab":
        await store.streams.amend(head.stream, heading=Heading((column,)))
    assert (await store.streams.head(head.stream.name)).stream.columns == ("a",)


async def test_the_number_of_streams_is_capped(store, url):
    stream = await create(store)
    async with Store(url, Config(max_streams=await store.streams.total())) as capped:
        with pytest.raises(InvalidInput, match="MOMENTMIX_MAX_STREAMS"):
            await create(capped)
        await create(capped, stream.name)
        await capped.streams.delete(stream.name)
        with pytest.raises(NotFound):
            await capped.streams.head(stream.name)
        await create(capped)


async def test_a_newer_format_is_refused_by_name(store):
    stream = await create(store)
    await store.redis.command("HSET", keys(stream.name).state, "format", FORMAT_VERSION + 1)
    with pytest.raises(Incompatible, match=f"format version {FORMAT_VERSION + 1}"):
        await store.folding.view(stream.name)
    await store.streams.delete(stream.name)


async def test_replaced_and_expired_buckets_leave_the_store(store, monkeypatch):
    stream, now = await create(store, max_buckets=4, retention="1d"), time.time()
    for hours_ago in (30, 20, 15, 10, 5, 0, 0):
        await store.log.append(stream, batch(BLOCK, when=now - 3600 * hours_ago))
        again = await store.folding.visit(stream.name)
    view = await store.folding.view(stream.name, EVER)
    assert (view.sketch.count, sum(summary.count for summary in view.buckets.values())) == (
        7 * BLOCK,
        6 * BLOCK,
    )
    assert await store.redis.command("HLEN", keys(stream.name).buckets) == 4
    assert again == min(view.buckets).until + 86_400

    monkeypatch.setattr(time, "time", lambda: now + 2 * 86_400)
    assert await store.folding.visit(stream.name) is None
    assert await store.redis.command("HLEN", keys(stream.name).buckets) == 0
    assert (await store.folding.view(stream.name)).sketch.count == 7 * BLOCK


async def test_old_buckets_are_thinned_and_large_ones_are_fewer(store, monkeypatch):
    stream = await create(store)
    for hour in range(6):
        await store.log.append(stream, batch(BLOCK, hour, when=3600.0 * hour))
        view = await store.folding.view(stream.name, EVER)
    sizes = [bucket.size for bucket in view.buckets]
    assert max(sizes[:4]) < min(sizes[4:]) / 3

    monkeypatch.setattr("momentmix.store.fold.BUCKET_BYTES", 3 * max(sizes) + 1)
    await store.log.append(stream, batch(BLOCK, when=3600.0 * 6))
    view = await store.folding.view(stream.name, EVER)
    assert len(view.buckets) <= 3 and sum(summary.count for summary in view.buckets.values()) == 7 * BLOCK


async def test_a_stream_goes_to_one_worker_until_its_claim_ends(store, monkeypatch):
    name, now = harness.unique(), time.time()
    await store.schedule.add(now + 1000, later := harness.unique())
    await store.schedule.add(now, name)
    assert {name, later} & set(await store.schedule.claim(1000)) == {name}
    await store.schedule.add(now, name)
    assert name not in await store.schedule.claim(1000)
    await store.schedule.release(name)
    assert name in await store.schedule.claim(1000)
    monkeypatch.setattr(time, "time", lambda: now + 2 * schedule.CLAIM_SECONDS)
    assert name in await store.schedule.claim(1000)


async def test_a_read_does_not_wait_long_for_a_worker_that_has_died(store, monkeypatch):
    monkeypatch.setattr("momentmix.store.folding.PATIENCE_SECONDS", 0.05)
    stream = await create(store)
    await store.log.append(stream, batch(BLOCK))
    await store.redis.command("ZADD", CLAIMED, time.time() + 3600, stream.name)
    assert await store.schedule.is_claimed(stream.name)
    assert (await store.folding.view(stream.name)).sketch.count == BLOCK
    await store.schedule.release(stream.name)


async def test_a_large_batch_waits_for_the_first_sketch_only_while_a_worker_makes_it(store, monkeypatch):
    monkeypatch.setattr("momentmix.store.folding.PATIENCE_SECONDS", 100)
    stream = await create(store)
    await store.log.append(stream, batch(BLOCK))
    assert await store.folding.additive_sketch(stream) is None
    await store.redis.command("ZADD", CLAIMED, time.time() + 3600, stream.name)
    sketch, _ = await asyncio.gather(store.folding.additive_sketch(stream), store.folding.visit(stream.name))
    assert sketch.count == BLOCK
    await store.schedule.release(stream.name)


async def test_a_restored_stream_goes_on_where_it_was(store, url, tmp_path):
    stream, config = await create(store), Config(redis_url=url)
    await store.log.append(stream, batch(BLOCK))
    await store.folding.visit(stream.name)
    await store.log.append(stream, keyed := batch(3, key=b"key", receipt=b"kept"))
    before = await store.folding.view(stream.name, EVER)
    assert stream.name in await asyncio.to_thread(backup, config, tmp_path / "backup")

    await store.log.append(stream, batch(BLOCK))
    await asyncio.to_thread(restore, config, tmp_path / "backup", replace=True)
    async with Store(url, Config()) as replica:
        after = await replica.folding.view(stream.name, EVER)
    assert (numbers(after), list(after.buckets)) == (numbers(before), list(before.buckets))
    assert after.head.stream == replace(before.head.stream, generation=after.head.stream.generation)
    assert after.head.stream.generation != stream.generation
    assert await store.log.append(after.head.stream, keyed) == b"kept"
    await store.log.append(after.head.stream, batch(BLOCK))
    assert (await store.folding.view(stream.name)).sketch.count == 2 * BLOCK + 3
