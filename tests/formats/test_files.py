import gzip
import io
import json
import os
import tracemalloc
from datetime import datetime, timedelta

import numpy as np
import pytest

from momentmix.errors import InvalidInput
from momentmix.formats import holds_text, jsontext, npy, pieces, read_file
from momentmix.kinds.registry import ROUTES
from reading import bags, judge, send, take, values

ROWS = np.random.default_rng(0).normal(size=(400, 2)).round(4)
TIMES = 1_700_000_000 + 60 * np.arange(len(ROWS))
READINGS = list(zip(TIMES.tolist(), *ROWS.T.tolist(), strict=True))
OBJECTS = [{"time": time, "a": a, "b": b, "note": 'é"],\n'} for time, a, b in READINGS]
PACK = [{"bn": "d:", "bt": 1.7e9}] + [
    {"n": name, "t": time - 1.7e9, "v": value}
    for time, a, b in READINGS
    for name, value in (("a", a), ("b", b))
]
FILES = {
    "csv": "Title\r\ntime;a;b;note\r\n"
    + "".join(f'{t};{a};{b};"é\r\n;"\r\n' for t, a, b in READINGS).replace(".", ","),
    "plain csv": "time,a,b\n" + "".join(f"{t},{a},{b}\n" for t, a, b in READINGS),
    "array": json.dumps(OBJECTS, ensure_ascii=False),
    "indented array": json.dumps(OBJECTS, indent=1),
    "envelope": json.dumps({"samples": OBJECTS}),
    "lines": "\n".join(map(json.dumps, OBJECTS)),
    "indented values": "\n".join(json.dumps(row, indent=1) for row in OBJECTS),
    "devices, some silent": json.dumps(
        [{"device": "d", "log": log} for at in range(0, 400, 5) for log in (OBJECTS[at : at + 5], [], [])]
    ),
    "senml": json.dumps(PACK, indent=0),
    "influx": "".join(f'm,t=1 a={a},s="\n" {t}\nm,t=1 b={b} {t}\n' for t, a, b in READINGS),
}


@pytest.fixture
def small_pieces(monkeypatch):
    monkeypatch.setattr(pieces, "PIECE", 1001)
    monkeypatch.setattr(jsontext, "_LONG_LINE", 1001)
    monkeypatch.setattr(npy, "_BLOCK", 1001)


def joined(intakes):
    return [row for intake in intakes for row in values(intake)]


@pytest.mark.parametrize("pack", [str.encode, lambda text: gzip.compress(text.encode("utf-16"))])
@pytest.mark.parametrize("form", FILES)
def test_pieces_give_what_the_whole_gives(small_pieces, form, pack):
    intakes = send(pack(FILES[form]), rows=50)
    assert joined(intakes) == values(take(FILES[form])) == ROWS.tolist()
    assert np.concatenate([intake.times for intake in intakes]).tolist() == TIMES.tolist()
    assert all(intake.sent == len(intake.kept) <= 50 for intake in intakes)


@pytest.mark.parametrize(
    "text",
    [
        json.dumps({"a": dict(enumerate(ROWS[:, 0])), "b": dict(enumerate(ROWS[:, 1]))}),
        json.dumps({at: {"a": a, "b": b} for at, (a, b) in enumerate(ROWS)}, indent=1) + "\n" * 2000,
        "\n".join(json.dumps(row, indent=2) for row in ROWS.tolist()),
        json.dumps(ROWS[:200].tolist()) + json.dumps(ROWS[200:].tolist()),
    ],
    ids=["pandas by column", "pandas by row", "indented lists", "two arrays"],
)
def test_a_json_value_that_spans_pieces_keeps_its_meaning(small_pieces, text):
    assert joined(send(text.encode())) == values(take(text)) == ROWS.tolist()


@pytest.mark.parametrize("order", "CF")
def test_npy_in_pieces(small_pieces, order):
    rows = np.tile(ROWS, (20, 1))
    np.save(file := io.BytesIO(), np.asarray(rows, order=order))
    assert joined(send(file.getvalue())) == rows.tolist()
    with pytest.raises(InvalidInput, match="promises"):
        send(file.getvalue()[:-8])


def test_the_first_rows_settle_the_notation_for_all(small_pieces):
    days = [datetime(2024, 1, 31)] + [datetime(2024, 2, 1) + timedelta(minutes=m) for m in range(200)]
    numbers = ["1,5"] + ["1,250"] * 200
    text = "date;v\n" + "".join(f"{day:%d/%m/%Y %H:%M};{n}\n" for day, n in zip(days, numbers, strict=True))
    last = send(text.encode(), rows=7)[-1]
    assert (values(last)[-1], last.times[-1]) == ([1.25], 1706745600 + 199 * 60)


def test_a_code_page_that_shows_late_is_still_read(small_pieces):
    last = send(("cats\n" * 500 + "café\n").encode("cp1252"), "documents", format="lines")[-1]
    assert (bags(last)[-1], len(last.warnings)) == (["café"], 1)


def test_an_error_far_into_a_file_gives_its_line(small_pieces):
    with pytest.raises(InvalidInput, match="line 1,002"):
        send(("[\n" + "[1, 2],\n" * 1000 + "[1, oops],\n" + "[1, 2]]").encode())


@pytest.mark.parametrize(
    ("start", "row"), [(b"a,b,c\n", b"1.5,2.5,x\n"), (b"[", b"[1.5, 2.5],"), (b"", b'{"a": 1.5}\n')]
)
def test_memory_does_not_grow_with_the_file(monkeypatch, start, row):
    monkeypatch.setattr(pieces, "PIECE", 4096)
    monkeypatch.setattr(jsontext, "_LONG_LINE", 4096)

    def peak(count):
        file = io.BytesIO(start + row * count + (b"[1, 2]]" if start == b"[" else row))
        tracemalloc.start()
        try:
            assert sum(map(len, read_file(file, route=ROUTES["samples"]))) == count + 1
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(20_000) < 1.5 * peak(2000)


@pytest.mark.parametrize(
    ("first", "second"),
    [(b"a,b\n1,2\n3,", b"4\n"), (b"[1, 2]\n[3", b", 4]\n"), (b"m a=1,b=2\nm a", b"=3,b=4")],
)
def test_a_live_pipe_yields_rows_before_it_closes(monkeypatch, first, second):
    monkeypatch.setattr(pieces, "PATIENCE", 0.01)
    outlet, inlet = os.pipe()
    with os.fdopen(outlet, "rb") as pipe:
        tables = read_file(pipe, route=ROUTES["samples"])
        with os.fdopen(inlet, "wb", buffering=0) as writer:
            writer.write(first)
            assert values(judge(next(tables))) == [[1, 2]]
            writer.write(second)
        assert [values(judge(table)) for table in tables] == [[[3, 4]]]


@pytest.mark.parametrize(
    ("name", "head", "route"),
    [
        ("", "time,temp,site\n2024-01-01,2,New York\n", "samples"),
        ("", '{"samples": [[1, 2], [3', "samples"),
        ("", "m,t=a x=1\n", "samples"),
        ("data.txt", "1.5 2.5\n3 4\n", "samples"),
        ("", '{"id": 1, "text": "cats"}\n', "documents"),
        ("", '{"documents": ["cats', "documents"),
        ("a.csv", "stars,review\n5,the best film that I have seen in a very long time\n", "documents"),
        ("a.txt", "Cats purr.\n\nIn 2024, dogs barked, and birds sang.\n", "documents"),
        ("", '{"url": "x", "body": "a long first li', "documents"),
        ("", '{"documents": ["cats"]}', "documents"),
        ("", "<!doctype html><p>1</p>", "documents"),
    ],
)
def test_holds_text(name, head, route):
    assert (
        holds_text(head.encode(), name)
        == holds_text(gzip.compress(head.encode()), name)
        == (route == "documents")
    )
