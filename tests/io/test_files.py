import datetime
import io
import sys
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from survfitpy._common import limits
from survfitpy.errors import LifeDataError, LifeDataWarning
from survfitpy.io.files import read_life_data

CLEAN = "time,event,group\n1234.5,1,café\n80,0,use\n9.25,1,use\n7,1,use\n"
TABLE = pd.DataFrame(
    {"time": [1234.5, 80, 9.25, 7], "event": [1, 0, 1, 1], "group": ["café", "use", "use", "use"]}
)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("files") / "lives.csv"

    def read(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_life_data(path, **options)

    return read


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


MESSY = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "aligned": CLEAN.replace(",", "   "),
    "decimal commas": EUROPEAN,
    "thousands points": EUROPEAN.replace("1234", "1.234"),
    "thousands spaces": EUROPEAN.replace("1234", "1\u00a0234"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "sep line": "sep=:\n" + CLEAN.replace(",", ":"),
    "titles": "Motor test; rig 4, May\nVolts,35\n\n" + CLEAN,
    "padded title": "Motor test,,\n,,\n" + CLEAN,
    "two header rows": "Life,Life,Stress\n" + CLEAN,
    "units": CLEAN.replace("group\n", "group\n(h),,\n"),
    "dashes for units": CLEAN.replace("group\n", "group\n-,-,-\n"),
    "commented header": "# " + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n  \n,,\n"),
    "empty columns": "".join(f",{line.replace(',', ',,')},\n" for line in CLEAN.split()),
    "case": CLEAN.replace("time,event", " TIME , Event").replace("0,use", "0, USE "),
    "fence": f"```csv\n{CLEAN}```\n",
    "excel": workbook(
        notes=[["Motor test"]],
        lives=[["Rig", 4], [], [None, "Time", "EVENT", "group"]]
        + [[None, *row] for row in TABLE.to_numpy().tolist()],
    ),
}


@pytest.mark.parametrize("name", MESSY)
def test_a_messy_file_reads_like_the_clean_one(read, name):
    assert_frame_equal(read(MESSY[name]), TABLE, check_exact=True)


@pytest.mark.parametrize(
    "content",
    [
        "1.5\n20\n3.25\n4\n5.5",
        "1.5, 20, 3.25, 4, 5.5",
        "1.5 20\t3.25  4 5.5\n",
        "1,5\n20\n3,25\n4\n5,5",
        "1,5;20;3,25;4;5,5",
        "1,5 20 3,25 4 5,5",
        "1,5, 20, 3,25, 4, 5,5",
        "1.5, 20, 3.25, 4,\n5.5\n",
        "Time\n1,5\n20,0\n3,25\n4,0\n5,5",
        "# rig 4\n1.5\n20\n3.25\n4\n5.5",
        "Rig 4\ntime\n1.5\n20\n3.25\n4\n5.5",
        "time\n1.5,20,3.25,4,5.5",
        "Ball bearings, 5 units\n\n1.5\n20\n3.25\n4\n5.5",
    ],
)
def test_a_plain_list_is_a_time_column(read, content):
    assert read(content).to_dict("list") == {"time": [1.5, 20, 3.25, 4, 5.5]}


@pytest.mark.parametrize(
    ("content", "message", "options", "times"),
    [
        ('time,event\n"1,234",1\n', "'1,234' on line 2.*thousands=','", {"thousands": ","}, [1234]),
        ("time\n12\n1,234\n", "'1,234' on line 3.*decimal=','", {"decimal": ","}, [12, 1.234]),
        ("time;event\n1.234;1\n", "thousands='.'", {"thousands": "."}, [1234]),
        ("1,5\n2,5\n", "decimal=','", {"decimal": ","}, [1.5, 2.5]),
        ("time\n450,1\n460,0\n", "names=", {"sep": ",", "names": ["time", "e"]}, [450, 460]),
        ("Life test, rig A\n\n1,5\n2,5\n", "one number or several", {"decimal": ","}, [1.5, 2.5]),
        ("time\n120 340\n", "one number or several", {"decimal": "."}, [120340]),
        ("4.5,1\n4.6,0\n", "names=", {"names": ["time", "event"]}, [4.5, 4.6]),
        ("4.5 1.5\n4.6 2.5\n", "header=False", {"header": False}, [4.5, 1.5, 4.6, 2.5]),
        ("time,10\n1,2\n", "No header", {"header": 1}, [1]),
        ("unit,time\na,1\nb,2\nTotal,3\n\n", "Line 4.*footer=1", {"footer": 1}, [1, 2]),
        ("unit,time\npoor,1\naverage,2\n", "footer=0", {"footer": 0}, [1, 2]),
        ("time,event\n1,1\n2,0\nChecked by QA,\n", "line 4.*footer=1", {"footer": 1}, [1, 2]),
        (b"time,a\n1,\xc3\xa9\xc3\xa9\xc3\xa9\xe9", "Line 2.*encoding=", {"encoding": "l1"}, [1]),
    ],
)  # fmt: skip
def test_the_error_names_the_option_that_settles_it(read, content, message, options, times):
    with pytest.raises(LifeDataError, match=f"lives.csv: .*{message}"):
        read(content)
    assert read(content, **options)["time"].tolist() == times


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("time,event\n", "No numbers"),
        ("time,event\n1.5,1\n2,5,0\n3,1\n", "Line 3 .* 3 cells, but the header has 2"),
        ("time,event\n1.5,1\n2.5\n3,1\n", "Line 3 .* 1 cell,"),
        ("time,event\n15,1\n25\n30,1\n", "Line 3 .* 1 cell,"),
        ("time,event\n1,1\n120+,0\n", r"'120\+' on line 3"),
        ("time\nabout 5\n6\n7\n", "'about 5' on line 2"),
        ("hours\nabout 5\n6\n7\n", "Line 2 .* faulty row"),
        ("120+\n130\n140\n", "Line 1 .* faulty row"),
        ("time;event\n1,5;1\n2.5;1\n", "'1,5' on line 2, but '2.5' on line 3"),
        ("time,event\n1,1\ntime,event\n2,1\n", "'time' on line 3"),
        ("lower,upper\n,1\nlower,upper\n2,3\n4,5\n", "Line 1 .* part of a table"),
        ("Time,time \n1,2\n", "Two columns are named 'time'"),
        ('time,note\n1,"a\n2,b\n3,c\n', "Line 2 opens a quote"),
        ('time,note\n1,"a\n2,"b\n3,c\n', "Line 2 opens a quote"),
        (b"\x89PNG\r\n\x1a\n\0\0", "not plain text"),
        (b"\xd0\xcf\x11\xe0", r"old \.xls"),
        (b"PK\x03\x04 cut short", "not a readable .xlsx"),
        (workbook(a=[["lower", "upper"], [1, "=A2+1"]]), "B2 holds a formula"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_what_would_be_misread_is_refused(read, content, message):
    with pytest.raises(LifeDataError, match=message):
        read(content)


def test_other_columns_settle_a_doubtful_mark(read):
    assert read("time;kv\n1,234;2,5\n")["time"].tolist() == [1.234]
    assert read("time;kv\n1.234;2,5\n")["time"].tolist() == [1234]
    assert read("time,kv\n1.234,2\n")["time"].tolist() == [1.234]
    with pytest.raises(LifeDataError, match="'2.5' on line 2.*decimal mark is ','"):
        read("hours;kv\n2.5;1\n", decimal=",")


@pytest.mark.parametrize(
    ("content", "message", "options"),
    [
        ("time\n408\n5.220\n", "thousands='.'", {"decimal": "."}),
        ("time\n11\n12\n13\n14\n15\n65\n", "sum of the rows above", {"footer": 0}),
        (workbook(a=[[1]], b=[[2]]), "sheet=", {"sheet": "A"}),
    ],
    ids=["point", "sum", "sheets"],
)
def test_a_lesser_doubt_is_a_warning(read, content, message, options):
    with pytest.warns(LifeDataWarning, match=message):
        frame = read(content)
    assert_frame_equal(read(content, **options), frame)


def test_a_guessed_code_page_is_stated(read):
    content = "time,group\n1,высокая температура\n2,обычные условия\n".encode("cp1251")
    with pytest.warns(LifeDataWarning, match="read as cp1251"):
        assert read(content)["group"][1] == "обычные условия"


def test_gaps_booleans_and_mixed_labels(read):
    frame = read(',lower,upper,failed,group\n0,,5,TRUE,150\n1,5,n/a,false,"in\nuse"\n')
    expected = {
        "column_1": [0, 1], "lower": [np.nan, 5], "upper": [5, np.nan], "failed": [True, False],
        "group": ["150", "in use"],
    }  # fmt: skip
    assert_frame_equal(frame, pd.DataFrame(expected))


def test_a_workbook_keeps_its_numbers_and_durations(read):
    content = workbook(a=[["time", "kv", "load"], [datetime.timedelta(hours=30), 1.234, "2,5"]])
    expected = {"time": [pd.Timedelta(hours=30)], "kv": [1.234], "load": [2.5]}
    assert read(content, sheet=1).to_dict("list") == expected
    with pytest.raises(LifeDataError, match="Unknown sheet 'b'"):
        read(content, sheet="b")


def test_excel_without_openpyxl_says_what_to_install(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(LifeDataError, match="pip install openpyxl"):
        read(MESSY["excel"])


def test_size_limits(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 1000)
    with pytest.raises(LifeDataError, match="size in bytes is 1,002, past the limit of 1,000"):
        read("1\n" * 501)
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", " " * 5000)
    with pytest.raises(LifeDataError, match="unpacked size in bytes is 5,000"):
        read(packed.getvalue())


def test_paths_that_are_not_local_files(tmp_path):
    with pytest.raises(FileNotFoundError, match="absent.csv"):
        read_life_data(tmp_path / "absent.csv")
    with pytest.raises(LifeDataError, match="cannot be read"):
        read_life_data(tmp_path)
    with pytest.raises(LifeDataError, match="Only local files"):
        read_life_data((tmp_path / "lives.csv").as_uri())
    with pytest.raises(TypeError, match="path"):
        read_life_data(0)


@pytest.mark.parametrize(
    "options",
    [
        {"sep": "; "}, {"decimal": ";"}, {"thousands": "x"}, {"decimal": ",", "thousands": ","},
        {"encoding": "utf-9"}, {"header": 0}, {"header": 99}, {"footer": -1}, {"sheet": "a"},
    ],
)  # fmt: skip
def test_a_bad_option_is_named(read, options):
    with pytest.raises(LifeDataError, match=next(iter(options))):
        read(CLEAN, **options)


@given(
    rows=st.lists(st.tuples(st.floats(1e-9, 1e9), st.integers(0, 1)), min_size=1, max_size=5),
    dialect=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,"]),
    encoding=st.sampled_from(["utf-8", "utf-16"]),
    title=st.sampled_from(["", "Fans, May 2020\n\n"]),
)
def test_what_pandas_writes_is_read_back_exactly(read, rows, dialect, encoding, title):
    frame = pd.DataFrame([*rows, (0.5, 1)], columns=["time", "event"])
    text = title + frame.to_csv(index=False, sep=dialect[0], decimal=dialect[1])
    assert_frame_equal(read(text.encode(encoding), footer=0), frame, check_exact=True)


PIECES = [*'019.,,;\t "\n\n\r#-é\u200b', "time", "(h)", "n/a", "sep=", "1e999", "Total", "1,234"]


@settings(max_examples=300)
@given(
    st.binary(max_size=40) | st.lists(st.sampled_from(PIECES), max_size=25).map("".join),
    st.sampled_from([{}, {}, {"header": False}, {"header": 1}, {"decimal": ","}, {"sep": " "}]),
)
def test_any_bytes_give_a_table_or_our_error(read, content, options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LifeDataWarning)
        try:
            frame = read(content, **options)
        except LifeDataError as error:
            assert "lives.csv: " in str(error)
        else:
            assert frame.size and frame.columns.is_unique
