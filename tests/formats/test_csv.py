import codecs
import gzip
import io
import zlib

import numpy as np
import pandas as pd
import pytest

from momentmix.errors import InvalidInput
from reading import bags, send, skips, take, values

HEADER = ["time", "Temp °C", "flow"]
TEXTS = [
    ["2024-03-30 10:00:00", "21.5", "1234.5"],
    ["2024-03-30 11:00:00", "-3.25", "980"],
    ["2024-03-31 12:30:00", "22.125", "1500"],
]
VALUES = [[21.5, 1234.5], [-3.25, 980], [22.125, 1500]]
TIMES = [1711792800, 1711796400, 1711888200]


def saved(delimiter=",", *, end="\n", above=(), between=(), below=(), header=HEADER, entry=str):
    rows = [[row[0], *map(entry, row[1:])] for row in TEXTS]
    lines = [*above, delimiter.join(header), *between, *map(delimiter.join, rows), *below]
    return end.join(lines) + end


def german(text):
    return f"{float(text):,}".removesuffix(".0").translate(str.maketrans(".,", ",."))


SAVED = {
    "clean": saved(),
    "no last line end": saved().rstrip(),
    "Windows": saved(end="\r\n"),
    "old Mac": saved(end="\r"),
    "DOS": saved(end="\r\n") + "\x1a",
    "UTF-8 mark": codecs.BOM_UTF8 + saved().encode(),
    "Excel's Unicode text": saved("\t", end="\r\n").encode("utf-16"),
    "UTF-16 big-endian, no mark": saved().encode("utf-16-be"),
    "UTF-16 little-endian, no mark": saved().encode("utf-16-le"),
    "UTF-32": saved().encode("utf-32"),
    "UTF-32, no mark": saved().encode("utf-32-le"),
    "Windows-1252": saved().encode("cp1252"),
    "gzip": gzip.compress(saved().encode()),
    "gzip in two members": gzip.compress(saved().encode()[:30]) + gzip.compress(saved().encode()[30:]),
    "zlib": zlib.compress(saved().encode()),
    "semicolons": saved(";"),
    "pipes": saved("|"),
    "spaces after commas": saved(", "),
    "decimal commas": saved(";", entry=lambda text: text.replace(".", ",")),
    "decimal commas in quotes": saved(entry=lambda text: f'"{text.replace(".", ",")}"'),
    "thousands points": saved(";", entry=german),
    "thousands spaces": saved(";", entry=lambda text: german(text).replace(".", "\u202f")),
    "thousands commas": saved(entry=lambda text: f'"{float(text):,}"'),
    "exponents": saved(entry=lambda text: f"{float(text):E}"),
    "typeset minus": saved(entry=lambda text: text.replace("-", "−")),
    "trailing separators": saved(";", end=";;\n", below=[";;"]),
    "blank rows": saved(above=[""], between=["", "  ", ",,"], below=["", ""]),
    "title": saved(above=["Plant 4, March", ""]),
    "padded title": saved(above=["Report,,", ",,"]),
    "metadata": saved(above=["Serial,10173910", "Interval,60,s", "# exported: today"]),
    "group names": saved(above=["When,Readings,"]),
    "units": saved(between=["UTC,°C,l/min"]),
    "dashes for units": saved(between=[",-,-"]),
    "Excel's hint": saved(";", above=["sep=;"]),
    "code fence": saved(above=["```csv"], below=["```"]),
    "header again": saved(below=[",".join(HEADER)]),
    "remark below": saved(below=["# end of log"]),
    "totals": saved(below=["Total,40.375,3714.5", "Average,13.46,1238.2"]),
    "TOA5": saved(above=['"TOA5","Site","CR1000"'], between=['"TS","Deg C","odd"', '"","Avg","Smp"']),
}


@pytest.mark.parametrize("way", SAVED)
def test_each_way_of_saving_gives_the_clean_result(way):
    data = SAVED[way] if isinstance(SAVED[way], bytes) else SAVED[way].encode()
    for intake in (take(data), take(data, content_type="text/csv; charset=utf-8"), *send(data)):
        assert intake.columns == ("Temp °C", "flow")
        assert values(intake) == VALUES
        assert intake.times.tolist() == TIMES
        assert skips(intake) == ({"summary_row": (2, 3)} if way == "totals" else {})


@pytest.mark.parametrize(
    ("text", "columns", "expected"),
    [
        ("21.5,40", ("x1", "x2"), [[21.5, 40]]),
        ("1,5;2\n3;4,5", ("x1", "x2"), [[1.5, 2], [3, 4.5]]),
        ("  1.0   2.0\n 3.0\t4.0\n", ("x1", "x2"), [[1, 2], [3, 4]]),
        ("a b\n1,5 2,5\n3,5 4,5", ("a", "b"), [[1.5, 2.5], [3.5, 4.5]]),
        ("ratio\n0,58\n1\n0,61", ("ratio",), [[0.58], [1], [0.61]]),
        ("wind speed\n3\n4", ("wind speed",), [[3], [4]]),
        ("5.1,3.5,setosa", ("x1", "x2"), [[5.1, 3.5]]),
        ('"a","b"\n"1",1.5,2\n"2",2.5,3', ("a", "b"), [[1.5, 2], [2.5, 3]]),
        ("a,a,A\n1,2,3", ("a", "a (2)", "A"), [[1, 2, 3]]),
        ("name,400,410,420\ns,0.1,0.2,0.3", ("400", "410", "420"), [[0.1, 0.2, 0.3]]),
        ("a,b,event\n1,2,Logged\n3,4\n5,6", ("a", "b"), [[1, 2], [3, 4], [5, 6]]),
        ('a,b,note\n1,2,"x,\n9,9,y"\n3,4,"say ""hi"""', ("a", "b"), [[1, 2], [3, 4]]),
        ('a,b,note\n1,2,"open\n3,4,5" pipe\n5,6,z', ("a", "b"), [[1, 2], [3, 4], [5, 6]]),
        ("tags,a\nx;y,1.5\nz;w,2.5", ("a",), [[1.5], [2.5]]),
        ("grade,a\naverage,1\ngood,2\naverage,3", ("a",), [[1], [2], [3]]),
        ("a,b,c\n$1.50,45%,(2)\n３,1e2,4-", ("a", "b", "c"), [[1.5, 45, -2], [3, 100, -4]]),
    ],
)
def test_layouts(text, columns, expected):
    intake = take(text)
    assert (intake.columns, values(intake)) == (columns, expected)


def test_what_pandas_and_numpy_write_by_default():
    array = np.array([[1.5, 2.25], [3.5, -4.75]])
    for frame in (pd.DataFrame(array), pd.DataFrame(array, columns=["a", "b"])):
        for index in (True, False):
            assert values(take(frame.to_csv(index=index))) == array.tolist()
    np.savetxt(file := io.BytesIO(), array, header="a b")
    assert (take(file.getvalue()).columns, values(take(file.getvalue()))) == (("a", "b"), array.tolist())


def test_a_hobo_export():
    intake = take(
        '\ufeff"Plot Title: Cave"\r\n'
        '"#","Date Time, GMT-08:00","Temp, °F (LGR S/N: 1)","RH, % (LGR S/N: 1)","Stopped (LGR S/N: 1)"\r\n'
        "1,01/13/17 12:00:00 AM,31.440,79.640,\r\n2,01/13/17 01:30:00 PM,31.390,78.928,\r\n"
        "3,01/13/17 01:31:07 PM,,,Logged\r\n",
        columns=["rh", "temp"],
    )
    assert values(intake) == [[79.64, 31.44], [78.928, 31.39]]
    assert intake.times.tolist() == [1484294400, 1484343000]
    assert skips(intake) == {"missing_value": (1, 2)}


def test_bad_rows_are_skipped_and_the_rest_keep_their_columns():
    intake = take("a,b\n1,2\n3,NA\n4,?\n5,NAN\n6\n7,8,9\n8,#DIV/0!\n9,10\n1,2\n1,2\n1,2")
    assert values(intake)[:2] == [[1, 2], [9, 10]]
    assert skips(intake) == {"missing_value": (3, 1), "wrong_length": (2, 4), "not_a_number": (1, 6)}


@pytest.mark.parametrize(
    ("body", "remedy", "options", "expected"),
    [
        ("a;b\n1.234;5", "Set decimal", {"decimal": "comma"}, [[1234, 5]]),
        ("a;b\n1.234;5", "Set decimal", {"decimal": "point"}, [[1.234, 5]]),
        ('a,b\n"1,234",5', "Set decimal", {"decimal": "point"}, [[1234, 5]]),
        ("a;b;c\n1,5;2.5;1,234", "Set decimal", {"decimal": "comma"}, [[1.5, 2.5, 1.234]]),
        ("Site,North\n1,5,2,5\n3,5,4,5", "header to false", {"header": False}, [[1, 5, 2, 5], [3, 5, 4, 5]]),
        ("Температура\n5".encode("cp1251"), "set encoding", {"encoding": "cp1251"}, [[5]]),
        ("温度センサー\n5".encode("cp932"), "set encoding", {"encoding": "shift_jis"}, [[5]]),
        ("a:b\n1:2", "no measurement", {"delimiter": ":"}, [[1, 2]]),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(body, remedy, options, expected):
    with pytest.raises(InvalidInput, match=remedy):
        take(body).check()
    assert values(take(body, **options)) == expected


@pytest.mark.parametrize(
    ("body", "warning"),
    [
        (saved().encode("cp1252"), "Windows-1252"),
        ("é,ü,ö\n1,2,3\n".encode() + b"\xff,1,1", "U+FFFD"),
        ("0,1\n1.5,2.5", "taken as column names"),
        ("ratio\n0,5\n1,5", "read as one number"),
        ("Site,North\ntemp,rh\n1,2", "could be its header"),
    ],
)
def test_a_guess_is_reported(body, warning):
    assert warning in " ".join(take(body).warnings)


def test_a_header_of_numbers_can_be_declared():
    assert take("10,5\n1,2", header=True).columns == ("10", "5")


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("eruptions,waiting", "--data-binary"),
        (b"PK\x03\x04" + bytes(40), "workbook"),
        (bytes(range(256)) * 4, "binary data"),
        (gzip.compress(b"a\n1\n" * 99, mtime=0)[:-9], "cut short"),
        (gzip.compress(b"a\n1\n", mtime=0)[:-8] + bytes(8), "damaged"),
        ("<html><p>1</p>", "as documents"),
    ],
)
def test_what_is_no_table_is_named(body, cause):
    with pytest.raises(InvalidInput, match=cause):
        take(body)


def test_a_table_of_documents():
    text = 'url;Title;Body\nx;Cats;"purr;\nloudly"\ny;;Dogs 1,5\nz;;\n'
    intake = take(text.encode("utf-16"), "documents")
    assert bags(intake) == [["cats", "loudly", "purr"], ["dogs"]]
    assert skips(intake) == {"empty_document": (1, 2)}
    assert bags(take("text\ncats, dogs\nbirds", "documents")) == [["cats", "dogs"], ["birds"]]
    assert bags(take("id,review\n1,dull\n2,superb", "documents", text_field="review")) == [
        ["dull"],
        ["superb"],
    ]


@pytest.mark.parametrize(
    "text", ["a,b\n1.5,79\n1.8,54\n", saved(), "1.5,2.5\n" * 40, "a,b\n" + "1,2\n" * 9000], ids=len
)
def test_a_file_whose_lines_curl_joined_is_not_one_wide_row(text):
    with pytest.raises(InvalidInput, match="--data-binary"):
        take(text.replace("\n", ""))


def test_a_wide_row_is_doubted_only_without_a_line_end():
    row = ",".join(["1"] * 64)
    assert "--data-binary" in take(row).warnings[0]
    assert take(row + "\n").warnings == take(row, header=False).warnings == ()
