import gzip
import subprocess
from pathlib import Path

import numpy as np
import pytest

from harness import MOMENTMIX, environment, eventually, unique
from momentmix.formats import pieces
from relay import relay_to


def test_files_of_different_formats_add_up(momentmix, room):
    Path("more.jsonl.gz").write_bytes(gzip.compress(b'{"RH": 50, "temp": 18}\n{"temp": 18}\n'))
    account = momentmix("send", name := unique(), "room.csv", "--json", "--gaps=skip", "more.jsonl.gz").json
    assert (account["kind"], account["accepted"], account["columns"]) == ("gaussian", 401, ["temp", "rh"])
    assert list(account["ignored_columns"]) == ["time"]
    [skip] = account["skipped_reasons"].values()
    assert (skip["file"], skip["first"], skip["count"]) == ("more.jsonl.gz", 1, 1)
    [component] = momentmix("show", name, "-k", 1, "--json").json["components"]
    assert component["mean"] == pytest.approx(np.vstack([room, [18, 50]]).mean(0))


def test_settings_and_reading_options(momentmix, service):
    Path("log.csv").write_text('Date;"Temp, °F";rh;7\n01/02/2024;1,250;-200;1\n01/02/2024;2,500;40;2\n')
    flags = [
        "--columns",
        '"Temp, °F",rh,7',
        "--missing-values=-200,-999",
        "--date-order",
        "dmy",
        "--gaps=skip",
    ]
    out = momentmix("send", name := unique(), "log.csv", *flags, "--decimal", "comma").out
    assert "Skipped 1 row (missing value), first row 1 of log.csv" in out
    mixture = momentmix("show", name, "--until", "2024-02-02T00:00:00Z", "--json").json
    assert mixture["components"][0]["mean"] == pytest.approx([2.5, 40, 2])
    assert mixture["period"]["since"].startswith("2024-02-01")

    assert momentmix("send", name, "log.csv", *flags[2:], "--decimal", "comma").status == 0
    assert "missing_values" in momentmix("send", name, "log.csv", "--missing-values", "0").error
    assert "kind" in momentmix("send", name, "log.csv", "--kind", "counts").error


@pytest.mark.parametrize(
    "mistake", [["--columns", "typo"], ["absent.csv"], ["--strict", "--missing-values", "1"]]
)
def test_a_mistake_leaves_no_stream_behind(momentmix, mistake):
    Path("x.csv").write_text("x\n1\n2\n3\n")
    name = unique()
    assert momentmix("send", name, "x.csv", *mistake).error
    assert "no stream" in momentmix("show", name).error


def test_a_folder_of_text_files_goes_in_one_batch(momentmix, service, articles):
    Path("articles/.hidden.txt").write_text("secret words")
    Path("articles/a-logo.png").write_bytes(b"\x89PNG\r\n\x1a\n" + bytes(5000))
    with relay_to(service) as relay:
        account = momentmix("send", unique(), "articles", "--url", relay.url, "--json").json
    assert (account["kind"], account["accepted"], len(relay.keys)) == ("documents", 120, 1)
    assert "a-logo.png" in account["warnings"][0]
    assert "a-logo.png" in momentmix("send", unique(), "articles", "--strict").error


def test_a_failed_run_says_how_far_it_got_and_resumes_under_its_key(momentmix, service, room):
    with relay_to(service) as relay:
        relay.faults = [None, "lose"]
        command = ["send", name := unique(), *["room.csv"] * 3, "--key", "may", "--retry-for", 0]
        assert "Stored before that: 400 rows" in momentmix(*command, "--url", relay.url).error
    assert momentmix(*command).status == 0
    assert momentmix("show", name, "-k", 1, "--json").json["count"] == 1200


def test_rows_from_a_pipe_are_stored_while_it_is_still_open(service):
    command = [*MOMENTMIX, "send", name := unique()]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    with subprocess.Popen(command, env=environment(url=service.url), **pipes) as sender:
        sender.stdin.write("temp,rh\n21,40\n22,41\n")
        eventually(lambda: service.http.get(f"/v1/streams/{name}").json().get("count") == 2)
        out, _ = sender.communicate("23,42\n")
    assert out.splitlines() == [f"Sent 3 rows to {name} (gaussian).", "Columns: temp, rh"]


def test_a_column_that_starts_after_the_first_batch_joins_with_a_warning(momentmix):
    Path("early.csv").write_text("a,b\n1.5,\n2.5,\n")
    Path("late.csv").write_text("a,b\n1.5,7\n2.5,8\n")
    assert not momentmix("send", unique(), "early.csv", "--json").json["warnings"]
    [warning] = momentmix("send", unique(), "early.csv", "late.csv", "--json").json["warnings"]
    assert "now include 'b'" in warning


def test_a_dry_run_shows_the_rows_and_stores_nothing(momentmix):
    Path("log.csv").write_text("time,metric,value\n1772438400,load,2.5 kW\n1772438403,rh,40\n")
    out = momentmix("send", name := unique(), "log.csv", "--dry-run").out
    assert "Would send 1 row" in out
    assert out.splitlines()[-1].split() == ["2026-03-02T08:00:00Z", "2.5", "kW", "40"]
    assert momentmix("show", name).status == 1
    assert momentmix("send", name, "log.csv", "--json").json["units"] == {"load": "kW"}
    Path("more.txt").write_text("load: 500 W, rh: 41")
    assert momentmix("send", name, "more.txt", "--dry-run", "--json").json["preview"][0]["row"] == [0.5, 41]
    assert momentmix("show", name, "--json").json["count"] == 1


@pytest.mark.parametrize(("rows", "columns"), [(3, ["a", "b"]), (2000, ["a"])])
def test_a_dry_run_lets_a_late_column_join_when_the_service_would(momentmix, rows, columns):
    Path("early.csv").write_text("a\n" + "".join(f"{at % 7}.5\n" for at in range(rows)))
    Path("late.csv").write_text("a,b\n1.5,7.5\n0.5,2.5\n")
    command = "send", unique(), "early.csv", "late.csv", "--json"
    dry, sent = momentmix(*command, "--dry-run").json, momentmix(*command).json
    assert sent["columns"] == columns
    assert {name: dry[name] for name in sent} == sent


def test_settings_can_be_changed(momentmix):
    Path("log.csv").write_text("v\n1\n-5\n")
    momentmix("send", name := unique(), "log.csv")
    assert momentmix("change", name, "--missing-values=-5").status == 0
    assert momentmix("send", name, "log.csv", "--json").json["skipped"] == 1
    assert momentmix("change", name, "--unset", "missing_values").status == 0
    assert momentmix("send", name, "log.csv", "--json").json["skipped"] == 0


def test_a_dry_run_shows_failures_under_their_own_heading(momentmix):
    Path("games.csv").write_text("wins,losses\n3,7\n")
    out = momentmix("send", unique(), "games.csv", "--kind", "counts", "--dry-run").out
    heading, _, row = (line.split()[-2:] for line in out.splitlines()[-3:])
    assert (heading, row) == (["wins", "losses"], ["3", "7"])


def test_readings_too_far_apart_to_join_are_named_though_they_are_skipped(momentmix, monkeypatch):
    times = range(1_772_438_400, 1_772_450_400)
    Path("log.lp").write_text("".join(f"{n} {n}1={t % 7},{n}2={t % 5} {t}\n" for n in "ab" for t in times))
    monkeypatch.setattr(pieces, "PIECE", Path("log.lp").stat().st_size // 2)
    warnings = momentmix("send", unique(), "log.lp", "--json").json["warnings"]
    assert any("'b1', 'b2' start too far into the input" in warning for warning in warnings)
