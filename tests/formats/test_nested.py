"""Rows inside the replies of APIs."""

import json

import pytest

from momentmix.errors import InvalidInput
from reading import bags, send, take, values

TIMES = [1_772_438_400 + 60 * at for at in range(6)]
TEMP, RH = [20.5, 21.5, 20.5, 20.5, 22, 21], [40, 42, 42, 45, 41, 44]
ROWS = [list(row) for row in zip(TEMP, RH, strict=True)]
RECORDS = [{"time": t, "temp": a, "rh": b} for t, a, b in zip(TIMES, TEMP, RH, strict=True)]
SERIES = {"temp": list(zip(TIMES, TEMP, strict=True)), "rh": list(zip(TIMES, RH, strict=True))}
REPLIES = {
    "records": {"channel": {"id": 1, "latitude": "1.5", "created_at": "2020-01-01"}, "feeds": RECORDS},
    "deep records": {"ok": True, "response": {"page": {"observations": RECORDS}}},
    "a list for each device": [{"name": "a", "history": RECORDS[:3]}, {"name": "b", "history": RECORDS[3:]}],
    "columns and values": {
        "results": [
            {"series": [{"name": "m", "columns": [*RECORDS[0]], "values": [[*r.values()] for r in RECORDS]}]}
        ]
    },
    "lists": {
        "latitude": 1.5,
        "hourly_units": {"temp": "°C"},
        "hourly": {"time": TIMES, "temp": TEMP, "rh": RH},
    },
    "keyed by time": {
        "meta": {"n": 1},
        "series": {t: {"temp": a, "rh": b} for t, (a, b) in zip(TIMES, ROWS, strict=True)},
    },
    "pandas with a time index": {name: dict(own) for name, own in SERIES.items()},
    "Prometheus": {
        "status": "success",
        "data": {
            "result": [
                {"metric": {"__name__": n, "job": "j"}, "values": [[t, str(v)] for t, v in own]}
                for n, own in SERIES.items()
            ]
        },
    },
    "Graphite": [{"target": n, "datapoints": [[v, t] for t, v in own]} for n, own in SERIES.items()],
    "OpenTSDB": [{"metric": n, "tags": {"host": "a"}, "dps": dict(own)} for n, own in SERIES.items()],
    "ThingsBoard": {n: [{"ts": t * 1000, "value": str(v)} for t, v in own] for n, own in SERIES.items()},
    "CloudWatch": {
        "MetricDataResults": [
            {"Label": n, "Timestamps": TIMES, "Values": own} for n, own in [("temp", TEMP), ("rh", RH)]
        ]
    },
    "series with their quality": {
        "tags": [
            {"id": n, "history": [{"t": t, "value": v, "quality": 1} for t, v in own]}
            for n, own in SERIES.items()
        ]
    },
    "Grafana": {
        "frames": [
            {"schema": {"fields": [{"name": n} for n in RECORDS[0]]}, "data": {"values": [TIMES, TEMP, RH]}}
        ]
    },
    "series under their names": {"data": {n: {"unit": "", "values": own} for n, own in SERIES.items()}},
    "Home Assistant, minimal": [
        [
            ({} if at else {"entity_id": n}) | {"state": str(v), "last_changed": t}
            for at, (t, v) in enumerate(own)
        ]
        for n, own in SERIES.items()
    ],
}
UPLINK = {
    "deviceInfo": {"deviceName": "a"},
    "time": "2026-03-02T08:00:00Z",
    "fCnt": 7,
    "object": {"temp": 21.5},
    "rxInfo": [{"time": "2026-03-02T08:00:00Z", "rssi": -90 - at} for at in range(6)],
}


@pytest.mark.parametrize("form", REPLIES)
def test_the_rows_are_found(form):
    body = json.dumps(REPLIES[form]).encode()
    for intake in (take(body), *send(body)):
        assert (intake.columns, values(intake), intake.times.tolist()) == (("temp", "rh"), ROWS, TIMES)
        assert not intake.warnings


def test_other_rows_are_pointed_out_and_can_be_asked_for():
    body = json.dumps({"hourly": RECORDS, "daily": {"time": TIMES[:2], "rain": [1, 2]}})
    assert "For those at 'daily', set rows_at" in take(body).warnings[0]
    assert values(take(body, rows_at="daily")) == [[1], [2]]
    with pytest.raises(InvalidInput, match=r"no rows at 'weekly'. The JSON has the keys 'hourly', 'daily'"):
        take(body, rows_at="weekly")


def test_rows_at_can_lead_to_one_row_or_to_documents():
    intake = take(json.dumps(UPLINK), rows_at="object")
    assert (intake.columns, intake.times.tolist()) == (("temp",), TIMES[:1])
    assert bags(take('{"hits": {"docs": [{"text": "cats"}]}}', "documents", rows_at="hits.docs")) == [
        ["cats"]
    ]


def test_a_row_with_a_list_in_it_stays_a_row():
    intake = take(json.dumps({"temp": 21, "cores": [{"load": at} for at in range(8)]}))
    assert (len(intake.columns), "'cores', send it to a new stream" in intake.warnings[0]) == (9, True)
    body = json.dumps({"temp": 21, "history": RECORDS})
    assert values(take(body, fixed=("temp",))) == [[21]]
    assert len(take(body, rows_at=".").kept) == 1


def test_labels_tell_series_apart():
    result = [
        {"metric": {"__name__": "cpu", "instance": i, "mode": m}, "value": [TIMES[0], v]}
        for i, m, v in [("a", "idle", "1"), ("b", "idle", "2"), ("a", "user", "3"), ("b", "user", "4")]
    ]
    intake = take(json.dumps({"data": {"result": result}}), source_column="instance")
    assert (intake.columns, values(intake), intake.sources) == (
        ("cpu{mode=idle}", "cpu{mode=user}"),
        [[1, 3], [2, 4]],
        ["a", "b"],
    )


def test_of_an_uplink_only_the_decoded_payload_counts():
    assert take(json.dumps(UPLINK)).columns == ("object.temp",)
    with pytest.raises(InvalidInput, match="LoRaWAN uplink with no decoded payload"):
        take(json.dumps({key: UPLINK[key] for key in UPLINK if key != "object"})).check()


def test_a_stream_of_collectds_first_values_reads_as_it_did():
    item = {"values": [1.5], "dsnames": ["value"], "plugin": "p", "type": "t", "interval": 10}
    assert values(take(json.dumps([item]), fixed=("values.0", "interval"))) == [[1.5, 10]]


@pytest.mark.parametrize("wrapped", [False, True])
@pytest.mark.parametrize("idle", [1, 6])
@pytest.mark.parametrize("empty", [[], None, {}])
def test_first_devices_without_rows_do_not_hide_the_rest(empty, idle, wrapped):
    devices = [{"name": "a", "lat": 1.5, "history": empty}] * idle + [{"name": "b", "history": RECORDS}]
    assert values(take(json.dumps({"devices": devices} if wrapped else devices))) == ROWS


def test_rows_with_readings_stay_rows_unless_most_hold_others():
    rows = [{"volts": 3 + at / 8, "history": []} for at in range(5)]
    rows[-1]["history"] = RECORDS
    assert values(take(json.dumps(rows), columns=["volts"])) == [[row["volts"]] for row in rows]
    assert values(take(json.dumps([rows[0], rows[-1]]))) == ROWS
