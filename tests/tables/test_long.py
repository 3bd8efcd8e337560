"""Tables with one reading a line, and the staggered rows of an outer join."""

import io
import json

import numpy as np
import pandas as pd
import pytest

from momentmix import formats
from momentmix.errors import InvalidInput
from momentmix.formats import gathering, pieces
from momentmix.kinds.gaussian.settings import GaussianSettings
from momentmix.tables.frames import as_table
from momentmix.tables.table import Heading
from reading import ROUTES, judge, send, skips, take, values

_ = np.nan
START = 1_772_438_400
ROWS = (np.random.default_rng(0).normal(size=(30, 2)) + np.array([21, 48])).round(2)
READINGS = [
    (START + 60 * at + late, name, float(row[column]))
    for at, row in enumerate(ROWS)
    for column, (name, late) in enumerate([("temp", 0), ("rh", 7)])
]
BY_NAME = sorted(READINGS, key=lambda reading: reading[1] == "rh")


def iso(seconds):
    return f"{np.datetime64(seconds, 's')}Z"


def lines(form, readings=READINGS, header=None):
    body = [form.format(t=t, iso=iso(t), n=n, v=v) for t, n, v in readings]
    return "\n".join([header, *body] if header else body) + "\n"


FLUX = "#group,false,false,false,false,true,true\n#datatype,string,long,dateTime,double,string,string\n"
FLUX += ",result,table,_time,_value,_field,_measurement"
TABLES = {
    "Home Assistant": lines("{n},{v},{iso}", BY_NAME, "entity_id,state,last_changed"),
    "newest first": lines("{iso};{n};{v};Good", READINGS[::-1], "DateTime;TagName;Value;Quality"),
    "an id for each series": lines(
        "7,id-{n},{n},{v},{iso},52.1", header="location_id,sensors_id,parameter,value,datetime,lat"
    ),
    "names that are quantities": lines("{iso},{n},{v}", BY_NAME, "time,sensor,reading"),
    "no header": lines("{t},{n},{v}"),
    "Flux, two tables": lines(",,0,{iso},{v},{n},air", BY_NAME[:30], FLUX)
    + "\n"
    + lines(",,1,{iso},{v},{n},air", BY_NAME[30:], FLUX),
    "JSON Lines": lines('{{"ts": {t}, "metric": "{n}", "value": {v}}}'),
    "a name in a tag": lines("state,domain=sensor,entity_id={n} value={v} {t}"),
    "a measurement each": lines("{n},host=a value={v} {t}", BY_NAME),
    "a field each": lines("m{n},host=a {n}={v} {t}"),
    "Prometheus": lines('{n}{{job="a",instance="b"}} {v} {t}000'),
    "topics": lines("{iso} home/shed/{n}/state {v}"),
    "SenML": json.dumps([{"bn": "d:", "n": n, "t": t, "v": v} for t, n, v in READINGS], indent=0),
    "outer join": "time,temp,rh\n"
    + "".join(f"{iso(t)},{v},\n" if n == "temp" else f"{iso(t)},,{v}\n" for t, n, v in READINGS),
    "timed labels": lines("{iso} {n}: {v}"),
}


@pytest.mark.parametrize("form", TABLES)
def test_each_quantity_becomes_a_column_whatever_the_pieces(form, monkeypatch):
    monkeypatch.setattr(pieces, "PIECE", 401)
    for intakes in ([take(TABLES[form])], send(TABLES[form].encode(), rows=7)):
        order = [intakes[0].columns.index(name) for name in ("temp", "rh")]
        assert np.vstack([intake.batch.values for intake in intakes])[:, order].tolist() == ROWS.tolist()
        assert np.concatenate([intake.times for intake in intakes]).tolist() == [t for t, *_ in READINGS[::2]]
        assert not any(intake.skipped or len(intake.columns) != 2 for intake in intakes)


def test_times_join_readings_even_where_rows_do_not_keep_them():
    intake = take(TABLES["Home Assistant"], timestamps=False)
    assert (values(intake), intake.times) == (ROWS.tolist(), None)


def test_a_lost_reading_is_a_gap_and_shifts_nothing():
    intake = take(lines("{t},{n},{v}", READINGS[:10] + READINGS[11:], "time,metric,value"), gaps="keep")
    expected = ROWS.copy()
    expected[5, 0] = np.nan
    np.testing.assert_array_equal(values(intake), expected)


def test_readings_of_one_time_pair_off_in_order():
    text = "time,metric,value\n" + "".join(f"{START},{n},{v}\n" for _, n, v in BY_NAME)
    assert values(take(text)) == ROWS.tolist()


@pytest.mark.parametrize("label", ["site", "plant"])
def test_only_readings_of_one_source_join(label):
    readings = [("a", "temp", 1), ("b", "rh", 20), ("b", "temp", 2), ("a", "rh", 10)]
    text = f"time,{label},parameter,value\n" + "".join(f"{START},{s},{n},{v}\n" for s, n, v in readings)
    assert values(take(text)) == [[1, 10], [2, 20]]
    assert take(text, source_column=label).sources == ["a", "b"]


def test_topics_name_a_source_and_a_quantity():
    text = "v1/temp/a 1\nv1/rh/b 20\nv1/temp/b 2\nv1/rh/a 10\n"
    intake = take(text, source_column="topic")
    assert (intake.columns, values(intake), intake.sources) == (
        ("temp", "rh"),
        [[1, 10], [2, 20]],
        ["v1/a", "v1/b"],
    )
    assert "name_column" in take(text).warnings[0]
    assert values(take(text, name_column="topic")) == [[1, 20, 2, 10]]


def test_a_quantity_that_is_logged_on_change_keeps_its_value():
    changes = [(START + at, "valve", state % 2) for state, at in enumerate([1, 182, 301, 901, 1382])]
    text = lines("{t},{n},{v}", READINGS[::2] + changes, "time,tag,value")
    intake = take(text, gaps="keep")
    assert intake.batch.values[:, 1].tolist() == [0] * 3 + [1] * 2 + [0] * 10 + [1] * 8 + [0] * 7
    assert "'valve' seem to be logged only when they change" in intake.warnings[0]
    assert np.isnan(take(text, gaps="keep", join="samples").batch.values).sum() == 25


def test_a_slow_quantity_leaves_gaps():
    text = lines("{t},{n},{v}", READINGS[::2] + READINGS[1::10], "time,tag,value")
    assert np.isnan(take(text, gaps="keep").batch.values).sum() == 24
    assert not np.isnan(take(text, gaps="keep", join="changes").batch.values).any()


def test_an_unavailable_entity_has_no_value_until_its_next():
    readings = [
        (0, "a", 1),
        (0, "b", 5),
        (100, "a", 2),
        (200, "b", "unavailable"),
        (300, "a", 3),
        (400, "door", "on"),
    ]
    text = lines("{n},{v},{iso}", [(START + t, n, v) for t, n, v in readings], "entity_id,state,last_changed")
    intake = take(text, gaps="keep")
    np.testing.assert_array_equal(values(intake), [[1, 5], [2, 5], [2, _], [3, _]])
    assert "'door' are not numbers" in intake.warnings[0]


def test_names_that_may_be_devices_are_pooled_with_a_warning():
    text = lines("{iso},{n},{v}", header="time,sensor,value").replace("temp", "s1").replace("rh", "s2")
    for intake in (take(text), *send(text.encode())):
        assert (intake.columns, len(intake.kept)) == (("value",), 60)
        assert ["name_column" in warning for warning in intake.warnings] == [True]
    assert values(take(text, name_column="sensor")) == ROWS.tolist()
    assert take(text, fixed=("s1", "s2")).columns == ("s1", "s2")
    for settled in (
        take(text, join="none"),
        take(text, source_column="sensor"),
        take(text.replace("sensor", "device")),
    ):
        assert (settled.columns, settled.warnings) == (("value",), ())


def test_numbered_items_are_names_too():
    text = f"itemid,clock,value\n7,{START},1.5\n8,{START},2.5\n"
    assert "name_column" in take(text).warnings[0]
    assert take(text, name_column="itemid").columns == ("7", "8")


@pytest.mark.parametrize(
    ("header", "line", "naming"),
    [
        ("name,value,ns", "item {kind},{at}.5,{at}07", "name"),
        ("id,value,feed_id", "E{at}X,{at}.5,12{kind}", "feed_id"),
    ],
)
def test_the_names_that_recur_are_the_ones_pointed_out(header, line, naming):
    text = "\n".join([header, *(line.format(at=at, kind=at % 2) for at in range(8))])
    [warning] = take(text).warnings
    assert f"If '{naming}' names quantities" in warning
    assert len(take(text, name_column=naming).columns) == 2


def test_rows_that_have_the_streams_columns_are_not_widened():
    assert values(take("topic,value,temp\na/b,1,20\n", fixed=("temp",))) == [[20]]


def test_unlike_units_show_that_names_are_quantities():
    intake = take(
        f"time,name,value,unit\n{START},a,2,kW\n{START},b,5,V\n{START + 9},a,950,W\n{START + 9},b,6,V\n"
    )
    assert (values(intake), intake.units) == ([[2000, 5], [950, 6]], {"a": "W", "b": "V"})


def test_a_stream_that_has_the_value_column_reads_as_it_did():
    for intake in (
        take(TABLES["JSON Lines"], fixed=("value",)),
        take(TABLES["JSON Lines"], columns=["value"]),
    ):
        assert values(intake) == ROWS.reshape(-1, 1).tolist()
    assert len(take(lines("shed/{n} {v}"), fixed=("x2",)).kept) == 60


def test_a_lone_reading_waits_for_the_others():
    body = '{"metric": "rh", "value": 48}'
    intake = take(body, fixed=Heading(("temp",), open=True), gaps="keep")
    assert (take(body).columns, intake.columns, intake.partial) == (("rh",), ("temp", "rh"), True)


def test_the_joining_can_be_left_to_the_stream():
    intake = take(json.dumps([{"ts": START, "a": 1}, {"ts": START, "b": 2}]), join="readings", gaps="keep")
    assert (len(intake.kept), intake.partial) == (2, True)


def test_quantities_that_the_stream_lacks_make_no_rows():
    intake = take(TABLES["Home Assistant"], columns=["rh"])
    assert (values(intake), intake.skipped, list(intake.ignored)) == (ROWS[:, 1:].tolist(), {}, ["temp"])


def test_a_name_may_be_spelt_in_several_ways():
    assert values(take(TABLES["JSON Lines"].replace("temp", "Temp.", 1))) == ROWS.tolist()


def test_readings_that_cannot_be_matched_are_pointed_out():
    assert "no times" in take(lines("{n},{v}", BY_NAME, "entity_id,state"), gaps="keep").warnings[0]


def test_a_bad_first_cell_does_not_hide_staggering():
    text = TABLES["outer join"].replace(str(ROWS[0, 0]), "ERR", 1)
    assert values(take(text)) == ROWS[1:].tolist()


def test_bad_lines_are_counted():
    intake = take(f"time,metric,value\n{START},a,1\n{START},,2\n{START},b\n{START},b,3\n")
    assert (values(intake), set(skips(intake))) == ([[1, 3]], {"malformed", "wrong_length"})


@pytest.mark.parametrize(
    "text",
    [
        f"time,tag,state,temp\n{START},p1,1,20.5\n{START},p2,0,21.5\n",
        f"time,site,value\n{START},Wind Farm,1\n{START},Power Station,2\n",
        "img/1.png 0.5\nimg/2.png 0.7\n",
    ],
)
def test_wide_tables_stay_as_they_are(text):
    intake = take(text)
    assert (len(intake.kept), {"p1", "Wind Farm", "1.png"} & set(intake.columns)) == (2, set())


def test_gaps_at_random_are_not_staggering():
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(
        np.where(rng.random((400, 2)) < 0.4, np.nan, rng.normal(size=(400, 2))), columns=["a", "b"]
    )
    frame.iloc[0, 0] = np.nan
    frame.insert(0, "time", START + np.arange(400))
    assert take(frame.to_csv(index=False), gaps="keep").sent == 400


def test_a_data_frame_keeps_its_rows():
    assert len(judge(as_table(pd.DataFrame(READINGS, columns=["time", "metric", "value"]))).kept) == 60


def test_the_options_reach_rows_from_the_client():
    table = formats.parse(b"k,x\na,1\nb,2\n", route=ROUTES["samples"])
    body = formats.encode(table, "samples")[0]
    assert values(take(body, name_column="k", value_column="x")) == [[1, 2]]
    with pytest.raises(InvalidInput, match="name_column is 'key', but the columns are 'k', 'x'"):
        take(body, name_column="key")


def test_a_file_too_long_to_gather_says_so(monkeypatch):
    monkeypatch.setattr(pieces, "PIECE", 401)
    monkeypatch.setattr(gathering, "MOST_LINES", 20)
    assert "sort it by time" in send(TABLES["Home Assistant"].encode())[0].warnings[0]


BY_FIELD = [
    (START + 60 * at, n, float(v)) for n, own in zip("ab", ROWS.T, strict=True) for at, v in enumerate(own)
]
SORTED_BY_FIELD = {
    "line protocol": lines("air,host=shed {n}={v} {t}", BY_FIELD),
    "SenML": json.dumps([{"n": n, "t": t, "v": v} for t, n, v in BY_FIELD]),
    "JSON Lines": lines('{{"time": "{iso}", "{n}": {v}}}', BY_FIELD),
    "CSV": lines("{iso},{v},", BY_FIELD[:30], "time,a,b") + lines("{iso},,{v}", BY_FIELD[30:]),
}


@pytest.mark.parametrize("share", [0.2, 0.4, 0.7, 2])
@pytest.mark.parametrize("name", SORTED_BY_FIELD)
def test_a_file_sorted_by_field_is_joined_wherever_it_is_cut(monkeypatch, name, share):
    text = SORTED_BY_FIELD[name]
    monkeypatch.setattr(pieces, "PIECE", int(share * len(text)))
    [intake] = send(text.encode())
    assert (intake.columns, values(intake)) == (("a", "b"), ROWS.tolist())
    assert intake.times.tolist() == [START + 60 * at for at in range(30)]


def warnings_of(text):
    stream = GaussianSettings(kind="gaussian"), Heading()
    tables = formats.read_file(io.BytesIO(text.encode()), route=ROUTES["samples"], rows=5, stream=stream)
    return {warning for table in tables for warning in table.warnings}


def test_readings_too_far_apart_to_join_are_named(monkeypatch):
    monkeypatch.setattr(pieces, "PIECE", 401)
    monkeypatch.setattr(gathering, "MOST_LINES", 10)
    assert not warnings_of(lines("air {n}={v} {t}", BY_FIELD[:30]))
    assert not warnings_of(lines("air x={v},y=1 {t}", BY_FIELD))
    for form in ("air {n}={v} {t}", "{n} {n}={v},{n}{n}=1 {t}"):
        assert any("sort" in warning for warning in warnings_of(lines(form, BY_FIELD)))
