import time
from datetime import datetime

import numpy as np
import pytest

from feeds import mixed, regime, rows, weights

HOUR, DAY = 3600, 86_400
MONDAY = 1_422_835_200  # 2015-02-02T00:00:00Z


def epoch(text):
    return datetime.fromisoformat(text).timestamp()


def test_a_change_of_regime_shows_in_a_window_while_all_time_has_both(any_feed):
    now = time.time()
    any_feed.send(rows(any_feed.kind, [0] * 900), times=np.linspace(now - 2 * DAY, now - DAY, 900).tolist())
    any_feed.send(rows(any_feed.kind, [1] * 300, seed=1))
    assert weights(any_feed.get("mixture", k=2)) == pytest.approx([0.75, 0.25], abs=0.01)
    recent = any_feed.get("mixture", window="6h")
    assert (recent["count"], weights(recent)) == (300, pytest.approx([0, 1], abs=0.01))
    assert now - HOUR < epoch(recent["period"]["since"]) <= time.time()
    earlier = any_feed.get("mixture", until=int(now - 12 * HOUR))
    assert (earlier["count"], weights(earlier)) == (900, pytest.approx([1, 0], abs=0.01))


def test_a_period_takes_whole_buckets_and_says_so(feed):
    feed.create(bucket="15m").send(mixed("gaussian", 600), times=(MONDAY + 60 * np.arange(600)).tolist())
    for query in [
        "since=2015-02-02T02:10:00+01:00&until=2015-02-02T02:00:00Z",
        "window=50m&until=2015-02-02T02:00:00",
    ]:
        mixture = feed.http.get(f"{feed.path}/mixture?k=1&{query}").json()
        assert mixture["period"] == {"since": "2015-02-02T01:00:00Z", "until": "2015-02-02T02:00:00Z"}
        assert mixture["count"] == 60


def test_an_empty_period_names_the_time_that_has_rows(feed):
    status, detail = feed.send([1, 2, 4], times=[MONDAY] * 3).refusal("mixture", window="6h")
    assert (status, "2015-02-02T00:00:00Z and 2015-02-02T01:00:00Z" in detail) == (422, True)


def test_late_rows_and_a_time_column_find_their_bucket(feed):
    feed.create(time_column="at")
    for at, count in [
        ("2015-02-02T10:30:00Z", 400),
        ("2015-02-02T08:15:00Z", 300),
        ("2015-02-02T10:01:00Z", 2),
    ]:
        feed.send([{"at": at, "temp": row[0]} for row in mixed("gaussian", count)])
    buckets = feed.get("history", k=1)["buckets"]
    assert [(b["since"][11:13], b["count"]) for b in buckets] == [("08", 300), ("10", 402)]


def test_a_backfilled_log_shows_its_working_days_despite_wild_timestamps(feed):
    times = MONDAY + 600 * np.arange(17 * 144)
    hour, weekday = times % DAY // HOUR, (times - MONDAY) // DAY % 7
    working = (hour >= 8) & (hour < 18) & (weekday < 5)
    feed.send(rows("gaussian", [0, 0]), times=["1970-01-01T00:00:05Z", "9999-12-31T23:59:00Z"])
    feed.send(rows("gaussian", working.astype(int)), times=times.tolist())
    history, mixture = feed.get("history", k=2), feed.get("mixture", k=2)
    assert history["ids"] == [component["id"] for component in mixture["components"]]
    assert len(history["buckets"]) == feed.get()["settings"]["max_buckets"]
    busy = [regime(component) for component in mixture["components"]].index(1)
    for bucket in history["buckets"][1:-1]:
        inside = (times >= epoch(bucket["since"])) & (times < epoch(bucket["until"]))
        assert bucket["count"] == inside.sum() <= 36
        assert bucket["shares"][busy] == pytest.approx(working[inside].mean(), abs=0.01)


def test_history_flags_the_bucket_that_the_mixture_does_not_explain(feed):
    sent = np.array(mixed("gaussian", 6000))
    sent[3000:3100] = np.random.default_rng(1).normal([0, 6], 0.5, size=(100, 2))
    feed.send(sent.tolist(), times=(MONDAY + 36 * np.arange(6000)).tolist())
    assert np.flatnonzero([bucket["flagged"] for bucket in feed.get("history", k=2)["buckets"]]).tolist() == [
        30
    ]


def test_rows_past_the_retention_stay_in_the_all_time_mixture_alone(any_feed):
    times = [MONDAY] * 30 + [None] * 60
    any_feed.create(retention="7d").send(mixed(any_feed.kind, 90), times=times)
    assert any_feed.get("mixture", k=1)["count"] == 90
    assert [bucket["count"] for bucket in any_feed.get("history", k=1)["buckets"]] == [60]


def test_rows_from_the_future_are_kept_with_a_warning(feed):
    assert "clock" in feed.post([1.5], times=[time.time() + 30 * DAY]).json()["warnings"][0]
