import datetime
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from survfitpy import LifeModel
from survfitpy.data.columns import (
    as_counts,
    as_labels,
    as_numbers,
    find_column,
    is_duration,
    refuse_rows,
)
from survfitpy.data.events import read_events
from survfitpy.errors import LifeDataError, LifeDataWarning

HOURS = [datetime.timedelta(minutes=90), None, datetime.timedelta(days=2)]


def as_events(column, name, failure=None):
    return read_events(column, name, failure).seen.astype(bool)


def test_an_exact_name_wins_and_case_and_spaces_are_forgiven():
    frame = pd.DataFrame(columns=["Time", "time", " EVENT\u00a0", 3])
    assert [find_column(frame, n) for n in ("time", "event", 3, "count")] == [
        "time", " EVENT\u00a0", 3, None,
    ]  # fmt: skip


@pytest.mark.parametrize("labels", [["time", "time"], ["Time", "TIME "]])
def test_several_matches_are_refused(labels):
    with pytest.raises(LifeDataError, match="2 columns match 'time'"):
        find_column(pd.DataFrame(columns=labels), "time")


def test_a_refusal_names_the_column_the_rows_and_their_values():
    column = pd.Series(range(-7, 2), index=list("abcdefghi"))
    refuse_rows(column, "t", np.zeros(9, dtype=bool), "negative times", "Fix them.")
    with pytest.raises(LifeDataError) as caught:
        refuse_rows(column, "t", column.to_numpy() < 0, "negative times", "Fix them.")
    assert str(caught.value) == (
        "Column 't' has negative times in rows a (-7), b (-6), c (-5), d (-4), e (-3) and 2 more. "
        "Fix them."
    )


@pytest.mark.parametrize(
    "column",
    [
        *(
            pd.Series([1.5, None, 48], dtype=dtype)
            for dtype in (float, "float32", "Float64", "double[pyarrow]", "category", object)
        ),
        *(
            pd.Series([" 1.5", None, "4.8E1"], dtype=dtype)
            for dtype in (object, "string", pd.ArrowDtype(pa.string()), "category")
        ),
        pd.Series([Decimal("1.5"), None, Decimal(48)], dtype=pd.ArrowDtype(pa.decimal128(5, 1))),
        pd.Series([Fraction(3, 2), pd.NA, Decimal(48)]),
        pd.Series(["1,5", "n/a", 48]),
    ],
)
def test_numbers_of_any_type(column):
    numbers = as_numbers(column, "t", allow_missing=True)
    assert_array_equal(numbers, np.array([1.5, np.nan, 48]), strict=True)
    assert not is_duration(column)
    with pytest.raises(LifeDataError, match="'t' has missing values in row 1 "):
        as_numbers(column, "t")


@pytest.mark.parametrize(
    "dtype", ["m8[ns]", "m8[s]", object, "category", pd.ArrowDtype(pa.duration("ms"))]
)
def test_durations_become_hours(dtype):
    column = pd.Series(HOURS, dtype=dtype)
    assert is_duration(column)
    assert_array_equal(as_numbers(column, "t", allow_missing=True), [1.5, np.nan, 48])


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        (["1,234", "2.5"], [1234, 2.5]),
        (["1,234", "2,5"], [1.234, 2.5]),
        (["1,234", "0,234"], [1.234, 0.234]),
        (["1.234", "1.234,5"], [1234, 1234.5]),
        (["1.234", "2.345"], [1.234, 2.345]),
        (["1,234,567", "12,34,567"], [1234567, 1234567]),
        (["1\u202f234", "1'234.5", "\u22122"], [1234, 1234.5, -2]),
        (["Inf", "-inf"], [np.inf, -np.inf]),
    ],
)
def test_a_column_settles_its_own_decimal_mark(texts, expected):
    assert as_numbers(pd.Series(texts), "t").tolist() == expected


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["12", "1,234"], r"ambiguous numbers in row 1 \('1,234'\).*decimal=','.*thousands=','"),
        (["1.5", "2,5"], r"not a number in row 1 \('2,5'\)"),
        (["1", "120+"], r"not a number in row 1 \('120\+'\)"),
        (["1_000"], "not a number"),
        (["12 34"], "not a number"),
        (pd.to_datetime(["2020-01-01"]), "dates.*Subtract"),
        ([datetime.date(2020, 1, 1)], "dates"),
        ([True, False], "booleans"),
        ([1, True], "booleans, not numbers, in row 1"),
        ([1 + 2j], "not real numbers"),
        ([[1], 2], "not real numbers in row 0"),
        ([HOURS[0], 2], "durations mixed with other values in row 1"),
    ],
)
def test_what_is_not_a_number_is_refused(values, message):
    with pytest.raises(LifeDataError, match=message):
        as_numbers(pd.Series(values), "t")


def test_counts_are_whole_and_not_negative():
    assert as_counts(pd.Series(["0", 2.0, 3]), "n").tolist() == [0, 2, 3]
    for bad in (-1, 0.5, np.inf, np.nan):
        with pytest.raises(LifeDataError, match="'n' has .* in row 1 "):
            as_counts(pd.Series([1, bad]), "n")
    with pytest.raises(LifeDataError, match="not counts"):
        as_counts(pd.Series(HOURS[2:]), "n")


@pytest.mark.parametrize("dtype", [None, object, "category"])
@pytest.mark.parametrize(
    "codes",
    [
        (1, 0), (1.0, -0.0), (True, False), ("1.0", " 0"), ("TRUE", "false"), ("f ", "S"),
        ("Failed", "CENSORED"), ("failure", "Suspended"), ("Yes", "no"), ("F", "right-censored"),
    ],
)  # fmt: skip
def test_usual_event_codes(codes, dtype):
    events = as_events(pd.Series([*codes, codes[0]], dtype=dtype), "event")
    assert_array_equal(events, np.array([True, False, True]), strict=True)


@pytest.mark.parametrize(
    ("codes", "name"),
    [
        ((2, 1), "status"), (("F", "C"), "status"), (("T", "F"), "event"), (("true", "F"), "event"),
        (("S", "N"), "event"), ((0, 1), "censored"), (("no", "yes"), "IsSuspended"),
        ((False, True), "right_censored"),
    ],
)  # fmt: skip
def test_doubtful_event_codes_need_the_failure_named(codes, name):
    column = pd.Series(codes)
    with pytest.raises(LifeDataError, match=f"'{name}'.*failure="):
        as_events(column, name)
    for failure in (codes[0], str(codes[0]).lower(), [codes[0]]):
        assert as_events(column, name, failure).tolist() == [True, False]


def test_words_keep_their_sense_under_any_name():
    assert as_events(pd.Series(["failed", "censored"]), "censoring").tolist() == [True, False]


def test_failure_codes_are_checked_against_the_column():
    column = pd.Series(["wear", "crack", "none"])
    assert as_events(column, "mode", ["Wear", "crack"]).tolist() == [True, True, False]
    for failure in (["wear", "crak"], []):
        with pytest.raises(LifeDataError, match="occurs nowhere in column 'mode'"):
            as_events(column, "mode", failure)
    with pytest.warns(LifeDataWarning, match="'failed'"):
        as_events(pd.Series(["F", "failed", "C"]), "mode", "F")


@pytest.mark.parametrize("failure", [None, 1])
@pytest.mark.parametrize("gap", [np.nan, None, pd.NA, " ", "N/A"])
def test_a_missing_event_is_refused(gap, failure):
    with pytest.raises(LifeDataError, match="missing values in row 1 "):
        as_events(pd.Series([1, gap, 0]), "event", failure)


@pytest.mark.parametrize(
    ("values", "codes", "labels"),
    [
        ([30, 4, 30], [1, 0, 1], [4, 30]),
        (["30", " 4", 30.0], [1, 0, 1], [4, 30]),
        (["0,5", "10"], [0, 1], [0.5, 10.0]),
        (["use", "High ", "USE", " use"], [1, 0, 1, 1], ["High", "use"]),
        (pd.Categorical(["b", "a"], categories=["z", "b", "a"]), [1, 0], ["a", "b"]),
        (pd.array([2, 1], dtype="Int64"), [1, 0], [1, 2]),
        (["none", "oil"], [0, 1], ["none", "oil"]),
    ],
)
def test_labels(values, codes, labels):
    found_codes, found = as_labels(pd.Series(values), "group")
    assert found_codes.tolist() == codes
    assert repr(found) == repr(labels)


@pytest.mark.parametrize("values", [[1, np.nan], ["a", None], ["a", " "], ["1", "n/a"]])
def test_a_missing_label_is_refused(values):
    with pytest.raises(LifeDataError, match="'group' has missing values in row 1 "):
        as_labels(pd.Series(values), "group")


@given(st.lists(st.sampled_from(["a", "A", " a", "b", "B ", "1", 1, 2.5]), min_size=1), st.data())
def test_labels_do_not_depend_on_row_order(values, data):
    order = data.draw(st.permutations(range(len(values))))
    column = pd.Series(values, dtype=object)
    codes, labels = as_labels(column, "group")
    shuffled_codes, shuffled_labels = as_labels(column.iloc[order], "group")
    assert shuffled_labels == labels
    assert_array_equal(shuffled_codes, codes[order])


@pytest.mark.parametrize(
    ("name", "cells", "advice"),
    [
        *((n, [0, 1], "event=") for n in ("Status", "censored", "isFailed", "n_removed", "R")),
        *((n, [2, 1], "count=") for n in ("Qty", "quantity", "N", "freq", "Number of units")),
        ("remark", ["Failed", "suspended"], "event="),
    ],
)
def test_a_telling_unused_column_is_named(name, cells, advice):
    frame = pd.DataFrame({"time": [1, 2], name: cells})
    with pytest.warns(LifeDataWarning, match=f"{advice}'{name}'"):
        LifeModel(frame)
    LifeModel(frame.assign(event=[1, 0], count=1))
    LifeModel(frame, group=name)


def test_other_unused_columns_pass_quietly(recwarn):
    frame = pd.DataFrame({"serial number": [1], "failure_time": [2], "sex": ["F"], 7: [[1]]})
    LifeModel(frame.assign(time=5))
    assert not recwarn


CELLS = st.one_of(
    st.none(), st.booleans(), st.integers(), st.floats(), st.decimals(), st.complex_numbers(),
    st.text("01.,e- fsé", max_size=6), st.dates(), st.timedeltas(), st.lists(st.none(), max_size=2),
)  # fmt: skip


@pytest.mark.parametrize("convert", [as_numbers, as_counts, as_events, as_labels])
@given(st.lists(CELLS, max_size=3))
def test_any_cells_give_a_value_a_row_or_our_error(convert, cells):
    try:
        result = convert(pd.Series(cells, dtype=object), "x")
    except LifeDataError as error:
        assert "'x'" in str(error)
    else:
        array = result[0] if convert is as_labels else result
        assert array.shape == (len(cells),)
        assert not np.isnan(array).any()
