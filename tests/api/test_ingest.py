import gzip
import io
import json

import numpy as np
import pytest

from feeds import ROUTES, Feed, mixed, weights
from harness import eventually


def npy(array):
    np.save(buffer := io.BytesIO(), array)
    return buffer.getvalue()


def test_bad_rows_are_skipped_and_explained(service, feed):
    body = b'{"samples": [[1, 2], [null, null], [4], ["x", 5], [NaN, NaN], [3, 4], [5, 9]]}'
    reply = service.http.post(f"{feed.path}/samples", content=body).json()
    assert (reply["accepted"], reply["skipped"], reply["duplicate"]) == (3, 4, False)
    assert reply["skipped_reasons"]["wrong_length"]["first"] == 2
    assert sum(skip["count"] for skip in reply["skipped_reasons"].values()) == 4
    assert feed.get("mixture", k=1)["components"][0]["mean"] == pytest.approx([3, 5])


@pytest.mark.parametrize(("rows", "strict"), [([[3, 10], [11, 10]], True), ([[11, 10]], False)])
def test_a_refused_batch_creates_no_stream(service, feed, rows, strict):
    reply = Feed(service.http, feed.name, "counts").post(rows, params={"strict": strict})
    assert (reply.status_code, list(reply.json()["skipped_reasons"])) == (422, ["successes_above_trials"])
    assert service.http.get(feed.path).status_code == 404


def test_a_refusal_keeps_the_batchs_warnings(service, feed):
    service.http.put(feed.path, json={"kind": "gaussian", "weight_column": "w"}).raise_for_status()
    reply = feed.post([{"a": "x"}])
    assert reply.status_code == 422
    assert reply.json()["warnings"] == ["There is no column 'w': each row has weight 1."]


def test_the_wrong_kind_is_told_its_route(service, any_feed):
    any_feed.send(mixed(any_feed.kind, 3))
    for kind in ROUTES.keys() - {any_feed.kind}:
        reply = Feed(service.http, any_feed.name, kind).post(mixed(kind, 3))
        assert (reply.status_code, ROUTES[any_feed.kind] in reply.json()["detail"]) == (409, True)
    assert any_feed.get()["count"] == 3


def test_a_name_can_be_reused_for_another_kind_or_other_columns(service, feed):
    for kind, rows in [
        ("gaussian", [[1, 2]]),
        ("gaussian", [[1, 2, 3]]),
        ("counts", [[1, 2]]),
        ("counts", [[1, 2]]),
    ]:
        assert Feed(service.http, feed.name, kind).send(rows).get()["count"] == 1
        service.http.delete(feed.path)


def test_a_deleted_stream_leaves_no_settings_behind(service, feed):
    assert feed.create(missing_values=[7]).post([7]).status_code == 422
    service.http.delete(feed.path)
    assert feed.post([7, 8]).json()["accepted"] == 2


def test_the_first_rows_fix_the_columns(feed):
    feed.create().send([{"temp": 1, "rh": 10}] * 2000)
    reply = feed.post([{"RH": 30, "temp": 3, "wind": 5}] * 2000).json()
    assert (reply["columns"], list(reply["ignored_columns"])) == (["temp", "rh"], ["wind"])
    assert feed.send([[2, 20]]).get("mixture", k=1)["components"][0]["mean"] == pytest.approx([2, 20])


def test_a_repeat_replays_the_first_reply(any_feed):
    for key in ("first", "second"):
        rows = [*mixed(any_feed.kind, 5), None]
        first, again = any_feed.post(rows, key=key).json(), any_feed.post(rows, key=f'"{key}"').json()
        assert again == first | {"duplicate": True} != first
    other = any_feed.post(mixed(any_feed.kind, 4), key="first")
    assert (other.status_code, "another body" in other.json()["detail"]) == (422, True)
    assert any_feed.get("mixture", k=1)["count"] == 10


def test_the_reply_that_chose_the_columns_is_replayed_too(feed):
    rows = [{"id": n, "site": "north", "temp": 20.5 + n % 2} for n in range(9)]
    first = feed.post(rows, key="key").json()
    assert first["ignored_columns"]
    assert feed.post(rows, key="key").json() == first | {"duplicate": True}


def test_a_batch_compressed_again_is_still_a_repeat(service, feed):
    headers = {"Content-Encoding": "gzip", "Idempotency-Key": "key"}
    bodies = [gzip.compress(json.dumps({"samples": [1.5, 2.5]}).encode(), mtime=when) for when in (1, 2)]
    replies = [
        service.http.post(f"{feed.path}/samples", content=body, headers=headers).json() for body in bodies
    ]
    assert [reply["duplicate"] for reply in replies] == [False, True]


def test_weights_count_as_repeats(any_feed):
    mixture = any_feed.send(mixed(any_feed.kind, 300), weights=[1, 1, 6] * 100).get("mixture", k=2)
    assert (mixture["count"], any_feed.get()["count"]) == (800, 800)
    assert weights(mixture) == pytest.approx([0.25, 0.75], abs=0.01)


def test_large_batches_travel_as_summaries_and_the_worker_folds_them(service, feed):
    rows = np.random.default_rng(0).normal(size=(3, 50_000, 2)) + 5
    for part in rows:
        assert service.http.post(f"{feed.path}/samples", content=npy(part)).json()["accepted"] == len(part)
        waiting = feed.get()["backlog"]["bytes"]
        eventually(lambda: feed.get()["backlog"]["batches"] == 0)
    assert waiting < part.nbytes / 5
    mixture = feed.get("mixture", k=1)
    assert (
        mixture["count"] == sum(bucket["count"] for bucket in feed.get("history", k=1)["buckets"]) == 150_000
    )
    assert mixture["components"][0]["mean"] == pytest.approx(rows.mean(axis=(0, 1)), abs=1e-3)


def test_a_chunked_csv_body_is_read_with_its_options(service, feed):
    chunks = iter([b"temp;rh\n", b"1,500;40\n2,", b"500;42\n"])
    reply = service.http.post(f"{feed.path}/samples?decimal=comma&org=acme", content=chunks).json()
    assert (reply["accepted"], ["'org'" in warning for warning in reply["warnings"]]) == (2, [True])
    assert feed.get("mixture", k=1)["components"][0]["mean"] == pytest.approx([2, 41])


@pytest.mark.parametrize(
    ("options", "status", "cause"),
    [
        ({"params": {"strict": "maybe"}}, 422, "strict"),
        ({"headers": {"Content-Encoding": "br"}}, 415, "gzip"),
        ({"headers": {"Idempotency-Key": "k" * 257}}, 422, "256"),
    ],
)
def test_bad_options_are_explained(service, feed, options, status, cause):
    reply = service.http.post(f"{feed.path}/samples", json=[1, 2], **options)
    assert (reply.status_code, cause in reply.json()["detail"]) == (status, True)
