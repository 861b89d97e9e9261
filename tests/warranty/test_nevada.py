"""Nevada charts."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from survfitpy import LifeDataError, LifeDataWarning, LifeModel, from_nevada, read_life_data

N = np.nan
SHIPPED = [200, 300, 250]
BY_CALENDAR = [[1, 4, 6], [N, 2, 7], [N, N, 3]]
BY_AGE = [[1, 4, 6], [2, 7, N], [3, N, N]]
# By (age, event), read off the chart by hand.
COUNTS = {(1, 1): 6, (2, 1): 11, (3, 1): 6, (3, 0): 189, (2, 0): 291, (1, 0): 247}
MONTHS = pd.period_range("2023-11", periods=4, freq="M")
WEEKS = pd.date_range("2024-12-16", periods=4, freq="7D")


def chart(rows=MONTHS[:3], columns=MONTHS[1:], cells=BY_CALENDAR, shipped=SHIPPED):
    frame = pd.DataFrame(cells, columns=pd.Index(list(columns), dtype=object))
    frame.insert(0, "shipped", shipped)
    frame.insert(0, "when", list(rows))
    return frame


def counts(frame, **options):
    found = from_nevada(frame, shipped="shipped", ages="exact", **options)
    return found.groupby(["time", "event"])["count"].sum().to_dict()


def typed(text):
    return pd.read_csv(io.StringIO(text.replace(" / ", "\n")))


@pytest.mark.parametrize(
    ("periods", "unit"),
    [
        *((MONTHS.strftime(f), "months") for f in ("%b", "%B %Y", "%b-%y", "%b %y", "%Y%m")),
        *((each, "months") for each in (MONTHS, MONTHS.start_time, MONTHS.end_time.date)),
        (MONTHS.end_time.strftime("%d/%m/%Y"), "months"),
        ([45231, 45261, 45292, 45323], "months"),
        *((each, "weeks") for each in (WEEKS, WEEKS.to_period("W"), WEEKS.strftime("%G-W%V"))),
        (WEEKS.to_period("W").astype(str), "weeks"),
        (["Q3 2023", "Q4 2023", "Q1 2024", "Q2 2024"], "quarters"),
        (pd.date_range("2023-08-01", periods=4, freq="3MS"), "quarters"),
        ([2021, 2022, 2023, 2024], "years"),
        (pd.date_range("2024-02-27", periods=4), "days"),
        ([1, 2, 3, 4], "periods"),
        (["Week 7", "Week 8", "Week 9", "Week 10"], "weeks"),
    ],
)
def test_periods_in_any_spelling_as_a_column_or_the_index(periods, unit):
    frame = chart(periods[:3], periods[1:])
    assert counts(frame) == counts(frame.set_index("when").iloc[::-1, ::-1]) == COUNTS
    assert from_nevada(frame, ages="exact").attrs["unit"] == unit


@pytest.mark.parametrize(
    "columns",
    [
        ["returned_dec", "returned_jan", "returned_feb"],
        ["Returns in Dec 2023", "Jan 2024 returns", "Failures (2024-02)"],
        MONTHS[1:].end_time.date,
    ],
)
def test_headings_unlike_the_rows(columns):
    assert counts(chart(MONTHS[:3].start_time, columns)) == COUNTS


@pytest.mark.parametrize("form", ["{}", "Month {}", "{} MIS", "mis_{}", "M{}", "age {}"])
def test_months_in_service(form):
    frame = chart(columns=map(form.format, (1, 2, 3)), cells=BY_AGE)
    assert counts(frame) == COUNTS
    with pytest.raises(LifeDataError, match="end=|headings="):
        counts(frame.fillna(0))
    assert counts(frame.fillna(0), headings="age", end="2024-02") == COUNTS


def test_ages_that_stop_before_the_oldest_shipment_does():
    found = counts(chart(columns=["1 MIS", "2 MIS"], cells=[row[:2] for row in BY_AGE]))
    assert found == {(1, 1): 6, (2, 1): 11, (2, 0): 195 + 291, (1, 0): 247}


@st.composite
def fleets(draw):
    """Ship months with gaps, and each one's returns by age, up to the month `last`."""
    months = sorted(draw(st.sets(st.integers(1, 5), min_size=1, max_size=4)))
    last = months[-1] + draw(st.integers(1, 2))
    return last, {m: [draw(st.integers(0, 2)) for _ in range(last - m)] for m in months}


@settings(max_examples=30, deadline=None, derandomize=True)
@given(fleets(), st.booleans(), st.sampled_from([(0, N), (0, 0), (N, N)]), st.booleans())
def test_any_layout_is_read_rightly_or_refused_until_it_is_told(fleet, by_age, marks, totals):
    (last, returns), (none, unseen) = fleet, marks
    columns = range(1, last + 1 - min(returns) * by_age)
    frame = pd.DataFrame(unseen, pd.Index(list(returns), name="month"), columns, dtype=float)
    right = {}
    for month, own in returns.items():
        right[month, len(own), 0] = 20 - sum(own)
        for age, number in enumerate(own, 1):
            frame.loc[month, age if by_age else month + age] = number or none
            right |= {(month, age, 1): number} if number else {}
    if totals:
        frame["Total"] = frame.sum(axis=1)
    frame["shipped"] = 20
    if totals:
        frame.loc["Grand total"] = frame.sum()
    try:
        found = from_nevada(frame, ages="exact")
    except LifeDataError as error:
        assert "headings=" in str(error) or "end=" in str(error)
        found = from_nevada(frame, ages="exact", headings="age" if by_age else "calendar", end=last)
    assert found.set_index(["cohort", "time", "event"])["count"].to_dict() == right


def test_intervals_fit_as_the_geometric_law_says():
    # With a constant hazard, the chance of failing in a month is failures over months at risk.
    at_risk = sum(age * number for (age, _), number in COUNTS.items())
    res = LifeModel(from_nevada(chart(), ages="interval"), dist="exponential").fit()
    assert res.params["rate"] == pytest.approx(-np.log1p(-23 / at_risk))


def test_returns_in_the_month_of_shipment():
    frame = typed("month,shipped,Jan,Feb / Jan,10,1,2 / Feb,20,,3")
    found = from_nevada(frame, ages="interval", ship_at="middle")
    assert found[["lower", "upper", "count"]].to_numpy().tolist() == [
        *([0, 0.5, 1], [0.5, 1.5, 2], [1.5, np.inf, 7], [0, 0.5, 3], [0.5, np.inf, 17])
    ]
    assert counts(frame, ship_at="start") == {(1, 1): 4, (2, 1): 2, (2, 0): 7, (1, 0): 17}


def test_gaps_empty_periods_text_and_derived_columns():
    frame = typed(
        "Model,Month,Shipped,Feb,Mar,Apr,May,Total,Surviving,Rate % / A,Jan,10,1,-,,2,3,7,30 / "
        "B,Jan,5,,,1,,1,4,20 / A,Feb,0,,,,,0,0, / A,Apr,8,,,,1,1,7,12.5 / A,May,9,,,,,,9,"
    )
    before, found = frame.copy(), from_nevada(frame, ages="exact")
    assert frame.equals(before)
    assert found.to_numpy().tolist() == [
        *(["Jan", "A", 1, 1, 1], ["Jan", "A", 4, 1, 2], ["Jan", "A", 4, 0, 7]),
        *(["Jan", "B", 3, 1, 1], ["Jan", "B", 4, 0, 4]),
        *(["Apr", "A", 1, 1, 1], ["Apr", "A", 1, 0, 7], ["May", "A", 0, 0, 9]),
    ]


def test_more_than_a_year_of_bare_month_names():
    names = pd.period_range("2023-02", periods=14, freq="M").strftime("%b")
    frame = typed(f"month,shipped,{','.join(names)} / Jan,9,{'0,' * 13}2")
    assert counts(frame) == {(14, 1): 2, (14, 0): 7}


def test_a_missing_column_is_told():
    with pytest.warns(
        LifeDataWarning, match="no column for 1 of its months, the first before 'Apr"
    ):
        found = counts(typed("month,shipped,Feb,Apr / Jan,10,1,2"))
    assert found == {(1, 1): 1, (3, 1): 2, (3, 0): 7}


def test_months_still_to_come():
    frame = chart().assign(**{"2024-03": N, "2024-04": N})
    frame.columns = frame.columns.map(str)
    with pytest.raises(LifeDataError, match="'2024-04', is blank.*end="):
        counts(frame)
    assert counts(frame, end="Feb 2024") == counts(frame.fillna(0), end="2024-02-29") == COUNTS


def test_a_chart_that_stops_at_the_warranty():
    cells = np.where(np.eye(4), 1, N)
    frame = chart(["Jan", "Feb", "Mar", "Apr"], ["Feb", "Mar", "Apr", "May"], cells, [10] * 4)
    with pytest.warns(LifeDataWarning, match="warranty=1"):
        counts(frame)
    assert counts(frame, warranty=1) == {(1, 1): 4, (1, 0): 36}
    assert counts(frame, warranty=1, ship_at="middle") == {(1, 1): 4, (1, 0): 36}
    with pytest.warns(LifeDataWarning, match="6 units"):
        assert counts(chart(), warranty=2) == {(1, 1): 6, (2, 1): 11, (2, 0): 486, (1, 0): 247}


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize(
    "frame",
    [
        chart(MONTHS[:3].start_time, MONTHS[1:].start_time),
        chart(MONTHS[:3].strftime("%b %Y"), MONTHS[1:].strftime("%b %Y")),
        chart(MONTHS[:3].astype(str), [1, 2, 3], BY_AGE),
        chart([1, 2, 3], [2, 3, 4]),
    ],
)
def test_files(tmp_path, frame, suffix):
    pytest.importorskip("openpyxl")
    frame, path = frame.set_index("when").rename_axis(None), tmp_path / f"chart.{suffix}"
    frame.loc["Total"] = frame.sum()
    (frame.to_csv if suffix == "csv" else frame.to_excel)(path)
    assert counts(read_life_data(path, footer=0)) == COUNTS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Feb,Mar / Jan,3,2,2", r"more returns than shipments in row 'Jan' \(4 returned of 3"),
        ("Feb,Mar / Jan,,1,0", "more returns than shipments"),
        ("Feb,Mar / Jan,9,1,2 / Mar,9,4,", "before their shipment: 4 in row 'Mar' under 'Feb'"),
        ("Jan,Feb / Jan,9,1,2", "1 in row 'Jan' under 'Jan'.*ship_at='middle'"),
        ("Feb / Jan,9,1 / Mar,8,", r"after the last period of returns, in row 'Mar' \(8"),
        ("Feb,Mar,Total / Jan,9,1,2,2", "2 for 'Jan', whose cells sum to 3.*running total"),
        ("Feb,Mar / Jan,9,1,2 / Feb,9,,1 / Total,18,1,4", "4 for 'Mar', whose cells sum to 3"),
        ("Feb,Mar / Jan,9,1,2 / ,9,,1", "row at the end does not add up"),
        ("Feb,Remaining / Jan,9,1,7", "not the shipments less the returns in row Jan"),
        ("Feb,Mar / Jan,9,1,0.5", r"'Mar' has values that are not counts in row Jan \(0.5"),
        ("Feb,Mar / Jan,9,1,x", "not a number in row Jan"),
        ("Feb,Marhc / Jan,9,1,2", "'Marhc' holds numbers"),
        ("cum_1,cum_2 / Jan,9,1,2", "running totals"),
        ("Feb,Mar / Jan,9,1,2 / Fbe,9,,1", r"no ship period in row 1 \('Fbe'"),
        ("Feb,Mar 2024 / Jan,9,1,2", "different ways"),
        ("2024-02,Feb 2024 / 2024-01,9,1,2", "repeat a period"),
        ("Aug,Jul,Sep / Jun,9,1,2,3", "not in order"),
        ("Jan,Feb,Mar,Apr / Mar,9,,,,1", "years are not clear"),
        ("01/02/2024,01/03/2024 / 01/01/2024,9,1,2", "could be swapped"),
        ("Jan 17,Jan 24 / Jan 10,9,1,2", "days with no year"),
        ("2024Q2 / 2024-01,9,1", "different lengths"),
        ("2024-04-01,2024-07-01 / 2024-03-31,9,1,2", "whole number of quarters"),
        ("1,2 / 2024-01,9,1,2", "headings='calendar' or headings='age'"),
        ("3 MIS,6 MIS / 2024-01,9,1,2", "no gap"),
        ("1 WIS,2 WIS / 2024-01,9,1,2", "by month, but the ages by week"),
    ],
)
def test_what_is_refused(text, message):
    with pytest.raises(LifeDataError, match=message):
        counts(typed(f"month,shipped,{text}"))


def test_a_chart_needs_its_ship_periods_and_a_kind_of_ages():
    with pytest.raises(LifeDataError, match="ship periods were not found"):
        counts(chart().drop(columns="when"))
    twice = chart().assign(built=MONTHS[:3] - 1)
    with pytest.raises(LifeDataError, match="'when' or 'built'"):
        counts(twice)
    assert counts(twice, period="when") == COUNTS
    with pytest.raises(TypeError, match="ages"):
        from_nevada(chart(), shipped="shipped")
