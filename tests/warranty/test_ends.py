"""A period keeps its length, records run to the close of their end, and no hour is lost."""

import datetime as dt
import zoneinfo

import numpy as np
import pandas as pd
import pytest

from survfitpy import LifeDataError, LifeDataWarning, from_dates, from_nevada

PARIS = zoneinfo.ZoneInfo("Europe/Paris")


def ages(sold, back, end, unit="days", seen=None, **options):
    data = {"sold": sold, "back": back} | ({} if seen is None else {"seen": seen})
    return from_dates(data, "sold", "back", end, unit, **options).time.tolist()


@pytest.mark.parametrize(
    ("end", "last"),
    [
        (np.datetime64("2024"), "2024-12-31"),
        (np.datetime64("2024-02"), "2024-02-29"),
        (np.datetime64("2024-04", "3M"), "2024-06-30"),
        (np.datetime64("2024-02-15", "W"), "2024-02-21"),
        (np.datetime64("2024-02-15"), "2024-02-15"),
        (pd.Period("2024-10", "3M"), "2024-12-31"),
        (pd.Period("2024-03", "2M"), "2024-04-30"),
        (pd.Period("2024-07", "6M"), "2024-12-31"),
        (pd.Period("2024Q1", "2Q"), "2024-06-30"),
        (pd.Period("2024", "2Y"), "2025-12-31"),
        (pd.Period("2025", "Y-MAR"), "2025-03-31"),
        (pd.Period("2024-02-12", "2W"), "2024-02-25"),
        (pd.Period("2024-03-01", "10D"), "2024-03-10"),
        (pd.Period("2024-03-01", "48h"), "2024-03-02"),
    ],
    ids=repr,
)
def test_an_end_keeps_its_length(end, last):
    days = (dt.date.fromisoformat(last) - dt.date(2024, 1, 15)).days
    assert ages(["2024-01-15"] * 2, [None, last], end) == [days, days]
    assert ages(["2024-01-15 06:00"] * 2, [None, f"{last} 18:00"], end) == [days + 0.75, days + 0.5]
    with pytest.raises(LifeDataError, match="after the end"):
        ages(["2024-01-15 06:00"], [np.datetime64(last) + 1], end)


def test_the_last_period_is_one_of_the_datas_own():
    assert ages(["2024-02"], [None], pd.Period("2024-07", "6M"), "months") == [10]
    # These weeks begin on Sundays, of which 31 March is one; and these quarters in February.
    assert ages([pd.Period("2024-03-03", "W-SAT")], [None], "2024-03", "weeks") == [4]
    assert ages([pd.Period("2024-02", "3M")], [None], "2024", "quarters") == [3]


@pytest.mark.parametrize("kind", [list, np.array, lambda x: pd.Series(x, dtype=object)])
def test_columns_of_numpy_months(kind):
    sold, back = (
        kind([np.datetime64(m, "M") for m in c]) for c in (["2024-01"] * 2, ["2024-03", "NaT"])
    )
    assert ages(sold, back, "2024", "months") == [2, 11]
    with pytest.warns(LifeDataWarning, match="a day and the other only a month"):
        ages(sold, ["2024-03-20", None], "2024")


def test_a_period_of_several_months_in_a_column():
    sold = [pd.Period("2024-01", "2M")]
    assert ages(sold, sold, "2024", "months", same_day="half") == [1]
    with pytest.warns(LifeDataWarning, match="only a period of 2 months"):
        ages(sold, ["2024-02"], "2024")


SOLD = ["2024-12-30 08:00"] * 2


@pytest.mark.parametrize(
    "end",
    [
        *("2024-12-31", "31/12/2024", 20241231, 45657, dt.date(2024, 12, 31), "2024-12", "2024"),
        *(pd.Timestamp("2024-12-31"), "2024-12-31 00:00:00", pd.Period("2024-12-31 12:00", "12h")),
    ],
    ids=repr,
)
def test_survivors_run_to_the_close_of_the_last_day(end):
    assert ages(SOLD, ["2024-12-31 20:00", None], end, "hours") == [36, 40]


@pytest.mark.parametrize(
    ("end", "hours"),
    [
        ("2024-12-31", 40),
        ("2024-12-31 09:00", 25),
        ("2024-12-31 00:00", 16),
        (dt.datetime(2025, 1, 1), 40),
    ],
)
def test_an_end_with_a_clock_is_that_instant(end, hours):
    assert ages(SOLD, ["2024-12-30 20:00", None], end, "hours") == [12, hours]


@pytest.mark.parametrize("spell", [list, pd.to_datetime])
def test_a_column_of_ends_runs_to_the_close_of_each(spell):
    seen = spell(["2024-12-30", "2024-12-31"])
    assert ages(SOLD, [None, None], "seen", "hours", seen) == [16, 40]
    seen = spell(["2024-12-30 09:00", "2024-12-31 00:00"])
    assert ages(SOLD, [None, None], "seen", "hours", seen) == [1, 16]


def test_the_last_day_closes_in_the_zone_of_the_data():
    sold = pd.to_datetime(["2024-10-26 12:00"] * 2).tz_localize(PARIS)
    back = pd.to_datetime(["2024-10-27 23:30", None]).tz_localize(PARIS)
    assert ages(sold, back, "2024-10-27", "hours") == [36.5, 37]


@pytest.mark.parametrize("library", ["objects", "list", "mixed", "polars", "pyarrow"])
def test_the_hour_that_autumn_repeats(library):
    sold = [dt.datetime(2024, 10, 27, 1, tzinfo=PARIS)] * 2
    back = [dt.datetime(2024, 10, 27, 2, 30, tzinfo=PARIS, fold=fold) for fold in (0, 1)]
    data = {"sold": sold, "back": back}
    if library == "objects":
        data = pd.DataFrame(data, dtype=object)
    elif library == "mixed":
        data = {"sold": [*sold, "2024-01-01"], "back": [*back, "-"]}
    elif library != "list":
        data = pytest.importorskip("pyarrow").Table.from_pandas(pd.DataFrame(data))
        data = pytest.importorskip("polars").from_arrow(data) if library == "polars" else data
    assert from_dates(data, "sold", "back", "2024", "hours").time.tolist()[:2] == [1.5, 2.5]


MONTHS = pd.period_range("2024-09", periods=4, freq="M")


def survivors(rows, columns, **options):
    chart = pd.DataFrame([[3, 5], [0, 2]], pd.Index(rows, name="when"), columns)
    found = from_nevada(chart.assign(shipped=100), ages="exact", **options)
    return found.time[found.event == 0].tolist()


@pytest.mark.parametrize("months", [MONTHS, MONTHS.start_time, MONTHS.end_time.date])
@pytest.mark.parametrize(
    "end",
    ["2024", "2024Q4", np.datetime64("2024"), np.datetime64("2024-12"), pd.Period("2024-07", "6M")],
    ids=repr,
)
def test_the_end_of_a_chart_keeps_its_length(months, end):
    with pytest.warns(LifeDataWarning, match="no column for 1 of its months"):
        assert survivors(months[:2], months[1:3], end=end) == [3, 2]


def test_a_month_ends_a_chart_of_weeks_or_days():
    weeks = pd.date_range("2024-12-09", periods=3, freq="7D")
    with pytest.warns(LifeDataWarning, match="no column for 1 of its weeks"):
        assert survivors(weeks[:2], weeks[1:], end="2024-12") == [3, 2]
    days = pd.date_range("2024-12-29", periods=3)
    assert survivors(days[:2], days[1:], end=np.datetime64("2024-12")) == [2, 1]


def test_the_end_of_a_chart_by_age():
    chart = {
        "when": MONTHS[1:3],
        "shipped": [9, 9],
        "age 1": [1, 0],
        "age 2": [0, 0],
        "age 3": [0, 0],
    }
    found = from_nevada(chart, ages="exact", end=pd.Period("2024-10", "3M"))
    assert found.time[found.event == 0].tolist() == [2, 1]


def test_a_chart_in_periods_of_several_months():
    periods = pd.period_range("2024-01", periods=3, freq="3M")
    assert survivors(periods[:2], periods[1:]) == [2, 1]
    periods = pd.period_range("2024-01", periods=3, freq="6M")
    with pytest.raises(LifeDataError, match="period of 2 quarters.*Number the periods"):
        survivors(periods[:2], periods[1:])
