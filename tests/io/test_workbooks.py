"""Workbooks whose cells are not what they seem, and the errors that spreadsheets leave behind."""

import datetime as dt
import io
import re
import zipfile

import openpyxl
import pandas as pd
import pytest

from survfitpy import LifeDataError, LifeDataWarning, LifeModel, from_dates, read_life_data

CALCULATED = '<calcPr calcId="191029"/>'
NEVER_CALCULATED = '<calcPr calcId="124519" fullCalcOnLoad="1"/>'
FORMULA = re.compile(r'<c r="(\w+)"[^>]*><f>([^<]*)</f><v ?(?:/>|></v>)</c>')
ERRORS = ["#VALUE!", "#REF!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#GETTING_DATA"]
SOLD, BACK = dt.date(2024, 1, 1), dt.date(2024, 3, 1)


@pytest.fixture
def read(tmp_path):
    """Write sheets of rows, put `stored` results in their formulas, edit the XML, and read it."""

    def read(*sheets, stored=(), calculation=CALCULATED, edits=(), **options):
        book, results = openpyxl.Workbook(), iter(stored)
        book.remove(book.active)
        for rows in sheets:
            page = book.create_sheet(f"s{len(book.worksheets)}")
            for row in rows:
                page.append(row)
        book.save(raw := io.BytesIO())

        def with_result(cell):
            result = next(results)
            kind = "n" if isinstance(result, int) else "str"
            value = "" if result is None else f"<v>{result}</v>"
            return f'<c r="{cell[1]}" t="{kind}"><f>{cell[2]}</f>{value}</c>'

        with zipfile.ZipFile(raw) as source, zipfile.ZipFile(tmp_path / "a.xlsx", "w") as target:
            for name in source.namelist():
                text = re.sub("<calcPr[^>]*>", calculation, source.read(name).decode())
                for old, new in edits:
                    text = text.replace(old, new)
                target.writestr(name, FORMULA.sub(with_result, text))
        return read_life_data(tmp_path / "a.xlsx", **options)

    return read


LIVES = [["time", "event"], [120, 1], [300, "=1*(A3>0)"], [1000, "=1*(A4>0)"]]


@pytest.mark.parametrize(
    "calculation",
    [
        NEVER_CALCULATED,
        '<calcPr fullCalcOnLoad="true"/>',
        '<calcPr calcMode="manual" calcOnSave="0"/>',
        '<calcPr calcCompleted="0"/>',
    ],
)
@pytest.mark.parametrize("stand_in", [0, ""])
def test_a_stand_in_for_a_result_is_refused(read, calculation, stand_in):
    with pytest.raises(LifeDataError, match="'event' has a formula on line 3 .*recalculate"):
        read(LIVES, stored=[stand_in] * 2, calculation=calculation)


def test_a_table_of_nothing_but_stand_ins(read):
    rows = [["hours"], ["=1+1"], ["=2+2"]]
    with pytest.raises(LifeDataError, match="'hours' has a formula on line 2"):
        read(rows, stored=[0, 0], calculation=NEVER_CALCULATED)


def test_a_formula_of_text_with_no_result(read):
    with pytest.raises(LifeDataError, match="B3 holds a formula with no stored result"):
        read(LIVES, stored=[None, "F"])


def test_results_that_were_calculated_are_read(read):
    assert read(LIVES, stored=[0, 0]).event.tolist() == [1, 0, 0]
    assert read(LIVES, stored=["", 0]).event.isna().tolist() == [False, True, False]
    assert read(LIVES, stored=[1, 1], calculation=NEVER_CALCULATED).event.tolist() == [1, 1, 1]


def test_a_zero_beside_other_results_is_a_lesser_doubt(read):
    rows = [*LIVES, ['=""', '=""']]
    with pytest.warns(LifeDataWarning, match="line 3 and 5 may not be a result"):
        frame = read(rows, stored=[0, 1, "", ""], calculation=NEVER_CALCULATED)
    assert frame.to_dict("list") == {"time": [120, 300, 1000], "event": [1, 0, 1]}


def test_stand_ins_outside_the_table_do_no_harm(read):
    rows = [["Units", "=COUNT(A3:A4)"], ["time", "event"], [5, 1], [7, 0], ["=SUM(A3:A4)"]]
    frame = read(rows, stored=[0, 0], calculation=NEVER_CALCULATED, footer=1)
    assert frame.to_dict("list") == {"time": [5, 7], "event": [1, 0]}


@pytest.mark.parametrize("mark", ERRORS)
def test_an_error_cell_is_no_survivor(read, mark):
    with pytest.warns(
        LifeDataWarning, match=f"'event' has the error '{re.escape(mark)}' on line 3"
    ):
        frame = read([["time", "event"], [3, "F"], [9, mark], [8, "S"], [12, "F"]])
    with pytest.raises(LifeDataError, match=r"'event' has a spreadsheet's errors in row 1 \('#"):
        LifeModel(frame, failure="F")
    assert LifeModel(frame.drop(columns="event")).fit().nobs == 4


@pytest.mark.parametrize("value", ["", "<v></v>", "<v>7</v>"])
def test_an_error_cell_of_any_content_is_no_open_end(read, value):
    edit = 't="n"><v>999</v>', f't="e">{value}'
    with pytest.raises(LifeDataError, match="'upper' has '#VALUE!' on line 3"):
        read([["lower", "upper"], [1, 2], [3, 999]], edits=[edit])


USES = {
    "event": lambda df: LifeModel(df, event="x", failure="F"),
    "dropping": lambda df: LifeModel(df, event="x", failure="F", missing="drop"),
    "group": lambda df: LifeModel(df, group="x"),
    "mode": lambda df: LifeModel(df.replace("S", "G"), mode="x"),
    "comparison": lambda df: LifeModel.from_formula("Surv(time, x == 'F') ~ 1", df),
    "covariate": lambda df: LifeModel.from_formula("time ~ C(x)", df),
    "categories": lambda df: LifeModel.from_formula("time ~ x", df.astype({"x": "category"})),
    "cluster": lambda df: LifeModel(df.time).fit(cov_type="cluster", cov_kwds={"groups": df.x}),
}


@pytest.mark.parametrize("use", USES)
@pytest.mark.parametrize(
    "mark",
    [
        *("#DIV/0!", " #value! ", "#WERT!", "#\u00a1VALOR!", "#\u00bfNOMBRE?", "#NV", "#N/B"),
        *("#\u0414\u0415\u041b/0!", "#ERROR!", "Err:502", "########"),
    ],
)
def test_an_error_as_text_is_no_code_or_label(use, mark):
    frame = pd.DataFrame({"time": [3, 5, 8, 9, 12], "x": ["F", "F", "S", mark, "F"]})
    with pytest.raises(LifeDataError, match="spreadsheet's errors in row 3"):
        USES[use](frame)


@pytest.mark.parametrize("use", [use for use in USES if use != "dropping"])
def test_not_available_is_missing_even_among_labels(use):
    frame = pd.DataFrame({"time": [3, 5, 8, 9, 12], "x": ["F", "F", "S", "#N/A", "F"]})
    with pytest.raises(LifeDataError, match=r"row 3 \('#N/A'\)"):
        USES[use](frame)


def test_labels_may_start_with_a_number_sign(tmp_path):
    labels = ["#1", "#2?", "#A", "#A/B", "#rig-4", "#"]
    frame = pd.DataFrame({"time": range(1, 7), "group": labels})
    frame.to_csv(tmp_path / "a.csv", index=False)
    assert read_life_data(tmp_path / "a.csv").group.tolist() == labels
    assert LifeModel(frame).fit().nobs == 6


@pytest.mark.parametrize(
    ("written", "text"),
    [
        ("F_x000D_", "F"),
        ("lot_x000d__x000A_7", "lot 7"),
        ("_x005F_x000D_", "_x000D_"),
        ("box005F_1", "box005F_1"),
        ("_xD83D__xDE00_", "\U0001f600"),
    ],
)
def test_escapes_are_decoded(read, written, text):
    rows = [["time_x000D_", "a", "b"], [1, "TEXT", "=B2"]]
    frame = read(rows, stored=[written], edits=[("TEXT", written)])
    assert frame.to_dict("list") == {"time": [1], "a": [text], "b": [text]}


@pytest.mark.parametrize("number", [27, 31, 36, 50, 57, 58, 71, 81])
def test_the_date_formats_of_east_asia(read, number):
    edit = '<xf numFmtId="164"', f'<xf numFmtId="{number}"'
    frame = read([["sold", "back"], [SOLD, BACK]], edits=[edit])
    assert frame.iloc[0].tolist() == ["2024-01-01 00:00:00", "2024-03-01 00:00:00"]


@pytest.mark.parametrize("code", ["0 &quot;days; net&quot;", "0*s", r"0\ \h"])
def test_a_unit_in_a_format_makes_no_date(read, code):
    assert read([["time"], [SOLD]], edits=[("yyyy-mm-dd", code)]).time.tolist() == [45292]


def test_a_sheet_of_dates_is_not_passed_over(read):
    sales, notes = [["sold", "back"], [SOLD, BACK]], [["warranty months"], [24]]
    with pytest.warns(LifeDataWarning, match="Sheet 's0' was read.* in 's1'"):
        assert from_dates(read(sales, notes), "sold", "back", "2024").time.tolist() == [60]
    for sheets in ((notes, sales), (sales, sales)):
        with pytest.warns(LifeDataWarning, match="Sheet 's0' was read.* in 's1'"):
            assert list(read(*sheets)) == sheets[0][0]


def test_a_cover_page_is_passed_over(read):
    lives, cover = [["time"], [1], [2], [3]], [["Motor test"], ["Issued", SOLD]]
    assert read(cover, lives).time.tolist() == [1, 2, 3]
    assert list(read(cover, [["sold", "back"], [SOLD, BACK]])) == ["sold", "back"]
    with pytest.warns(LifeDataWarning, match="Sheet 's1' was read.* in 's0'"):
        assert read([*cover, ["Revised", BACK]], lives).time.tolist() == [1, 2, 3]


def test_a_sheet_of_formulas_with_no_results_is_not_passed_over(read):
    with pytest.raises(LifeDataError, match="A2 holds"), pytest.warns(LifeDataWarning, match="s1"):
        read([["time"], ["=s1!A2*60"]], [["hours"], [3]], stored=[None])
