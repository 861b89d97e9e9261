"""Ages from dates."""

import datetime as dt
import zoneinfo

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from survfitpy import LifeDataError, LifeDataWarning, LifeModel, from_dates, read_life_data

SOLD = [dt.date(2024, 1, 15), dt.date(2024, 2, 20), dt.date(2024, 3, 1)]
RETURNED = [dt.date(2024, 3, 15), None, dt.date(2024, 12, 31)]
DAYS = [60, 316, 305]  # to 1 January 2025, in a leap year
FORMATS = [
    *("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y%m%d", "%d%m%Y", "%d/%m/%Y", "%m/%d/%Y", "%m/%d/%y"),
    *("%d.%m.%Y", "%d. %m. %y", "%d-%m-%Y", "%d-%b-%y", "%d%b%Y", "%d %B %Y", "%b %d, %Y"),
    *("%A, %B %dth, %Y", "%Y-%b-%d", "%Y\u5e74%m\u6708%d\u65e5", " %Y-%m-%d 00:00:00 "),
    *("%Y-%m-%dT00:00:00.000Z", "%m/%d/%Y 12:00 AM", "%a %b %d 00:00:00 UTC %Y", "%Y%m%dT000000"),
]


def serial(day):
    return day.toordinal() - dt.date(2024, 1, 1).toordinal() + 45292


def table(spell, sold=SOLD, returned=RETURNED):
    columns = {"sold": sold, "returned": returned}
    return pd.DataFrame({k: [day and spell(day) for day in v] for k, v in columns.items()})


def ages(data, end="2025-01-01", **options):
    return from_dates(data, start="sold", failed="returned", end=end, **options)


def pair(sold, returned):
    return {"sold": sold, "returned": returned}


@pytest.mark.parametrize(
    "spell",
    [
        *(lambda day, form=form: day.strftime(form) for form in FORMATS),
        *(lambda day: day, pd.Timestamp, np.datetime64, lambda day: pd.Period(day, "D")),
        *(serial, lambda day: str(serial(day)), lambda day: int(day.strftime("%Y%m%d"))),
        lambda day: pd.Timestamp(day, tz="Asia/Tokyo"),
        lambda day: f"{day.month}/{day.day}/{day:%y}",
        lambda day: day.strftime("%d. %b %Y").replace("Mar", "M\u00e4rz").replace("Dec", "Dez."),
    ],
)
def test_any_spelling(spell):
    found = ages(table(spell))
    assert (found.time.tolist(), found.event.tolist()) == (DAYS, [1, 0, 1])


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.lists(st.tuples(st.integers(0, 9000), st.integers(0, 900)), min_size=1, max_size=5),
    st.sampled_from(FORMATS),
)
def test_dates_are_read_rightly_or_refused_and_the_option_settles_it(units, form):
    sold = [dt.date(1995, 1, 1) + dt.timedelta(day) for day, _ in units]
    returned = [d + dt.timedelta(n) if n else None for d, (_, n) in zip(sold, units, strict=True)]
    end, data = dt.date(2025, 1, 1), table(lambda day: day.strftime(form), sold, returned)
    try:
        found = ages(data, end)
    except LifeDataError as error:
        assert "dayfirst=" in str(error)
        found = ages(data, end, dayfirst=form.startswith("%d"))
    assert found.time.tolist() == [
        ((r or end) - s).days for s, r in zip(sold, returned, strict=True)
    ]


@pytest.mark.parametrize("library", ["polars", "pyarrow"])
def test_other_libraries(library):
    module = pytest.importorskip(library)
    build = module.DataFrame if library == "polars" else module.table
    assert ages(build(pair(SOLD, RETURNED))).time.tolist() == DAYS
    midnight = dt.time(tzinfo=zoneinfo.ZoneInfo("Asia/Tokyo"))
    data = build(pair(SOLD, [day and dt.datetime.combine(day, midnight) for day in RETURNED]))
    if library == "polars":
        data = data.with_columns(data["returned"].dt.convert_time_zone("Asia/Tokyo"))
    assert ages(data).time.tolist() == DAYS


@pytest.mark.parametrize("sep", [",", ";", "\t"])
@pytest.mark.parametrize("form", ["%d/%m/%Y", "%d %b %Y", "%b %d, %Y", "%Y%m%d", "%Y-%m-%d 00:00"])
def test_a_text_file_of_dates_alone(tmp_path, sep, form):
    text = table(lambda day: day.strftime(form)).to_csv(index=False, sep=sep)
    (tmp_path / "f.csv").write_text("Returns by unit\n\n" + text)
    assert ages(read_life_data(tmp_path / "f.csv")).time.tolist() == DAYS


def test_a_first_row_with_no_number_is_not_the_header(tmp_path):
    table(str).assign(cost=["NA", 5, 7]).to_csv(tmp_path / "f.csv", index=False)
    assert ages(read_life_data(tmp_path / "f.csv")).time.tolist() == DAYS


def test_a_change_of_the_clocks():
    data = pd.DataFrame(pair(["2024-03-30 12:00"], ["2024-03-31 12:00"]))
    data = data.apply(lambda column: pd.to_datetime(column).dt.tz_localize("Europe/Paris"))
    assert ages(data, unit="hours").time[0] == 23


@pytest.mark.parametrize("spell", [pd.Timestamp, serial])
def test_a_workbook(tmp_path, spell):
    pytest.importorskip("openpyxl")
    with pd.ExcelWriter(tmp_path / "f.xlsx") as book:
        pd.DataFrame({"note": ["See the next sheet"]}).to_excel(book, sheet_name="a", index=False)
        table(spell).to_excel(book, sheet_name="b", index=False)
    assert ages(read_life_data(tmp_path / "f.xlsx")).time.tolist() == DAYS


@pytest.mark.parametrize(
    "spell",
    [
        *(lambda d, f=f: d.strftime(f) for f in ("%Y-%m", "%b %Y", "%b-%y", "%m/%Y", "%Y%m")),
        lambda day: pd.Period(day, "M"),
    ],
)
def test_months_are_whole_months_apart(spell):
    assert ages(table(spell), unit="months").time.tolist() == [2, 11, 9]
    assert ages(table(spell), "Jan 2025").time.tolist() == [60, 335, 275]


def test_a_month_beside_a_day_is_told():
    with pytest.warns(LifeDataWarning, match="only a month"):
        assert ages(pair(["2024-01"], ["2024-01-21"])).time[0] == 20


@pytest.mark.parametrize(("unit", "days"), [("Hours", 1 / 24), ("week", 7), ("years", 365.25)])
def test_units(unit, days):
    assert ages(table(str), unit=unit).time.tolist() == pytest.approx(np.divide(DAYS, days))


def test_times_and_zones():
    sold = ["2024-03-30T12:00+01:00", "2024-12-31 9:00 AM EST", "2024-12-31 23:00Z"]
    returned = ["2024-03-31T12:00+02:00", "2024-12-31 4:30 pm GMT", None]
    assert ages(pair(sold, returned), "2024-12-31", unit="hours").time.tolist() == [23, 2.5, 1]


def test_an_end_for_each_unit_and_the_table_is_kept():
    data = table(str).assign(Seen=[None, "2024-03-01", "2025-01-01"]).set_axis(list("abc"))
    before = data.copy()
    found = ages(data, "seen")
    assert found.time.to_dict() == {"a": 60, "b": 10, "c": 305}
    assert data.equals(before) and found[before.columns].equals(before)
    assert LifeModel(found, dist="exponential").fit().params["rate"] == pytest.approx(2 / 375)


def test_a_column_takes_the_order_of_the_other():
    assert ages(pair(["13/01/2024"], ["01/02/2024"])).time[0] == 19
    assert ages(pair(["01/13/2024"], ["02/01/2024"])).time[0] == 19


def test_same_day_returns():
    data = pair(["2024-01-15 14:00", "2024-01", "2024-01-15"], ["2024-01-15", "2024-01", "-"])
    assert ages(data, same_day="half").time.tolist() == [0.5, 365.25 / 24, 352]
    assert ages(data, same_day="drop").time.to_dict() == {2: 352}


def test_a_warranty_censors():
    with pytest.warns(LifeDataWarning, match="1 row"):
        found = ages(table(str), warranty=300)
    assert (found.time.tolist(), found.event.tolist()) == ([60, 300, 300], [1, 0, 0])


def test_dates_that_a_spreadsheet_half_converted():
    with pytest.warns(LifeDataWarning, match="may have swapped"):
        ages(pair(["15/01/2024", dt.datetime(2024, 2, 3)], [None, None]))


@pytest.mark.parametrize(
    ("sold", "returned", "options", "message"),
    [
        (["01/02/2024"], ["03/04/2024"], {}, r"swapped in row 0 \('01/02/2024'\).*dayfirst=True"),
        (["01/02/2024"], [None], {"end": "31/12/2024"}, "could be swapped"),
        (["13/02/2024"], [None], {"end": "01/02/2025"}, "end= has .* swapped"),
        (["13/1/24", "14/1/24", "1/15/24"], [None] * 3, {}, r"mixed.* row 2 \('1/15/24'\).*13/1"),
        (["13/01/2024"], [None], {"dayfirst": False}, "cannot have the month first in row 0"),
        (["24/01/15", "24/02/03"], [None] * 2, {}, "may start with the year"),
        (["2024-03-01"], ["2024-02-01"], {}, "before their start.*2024-02-01.*2024-03-01"),
        (["2024-03-01"], ["2025-01-02"], {}, "'returned' has dates after the end.*2025-01-02"),
        (["2025-03-01"], [None], {}, "'sold' has dates after the end.*2025-03-01"),
        (["2024-03-01"], ["2024-03-01"], {}, "row 0.*same_day='half'"),
        ([None], ["2024-03-01"], {}, "no date in row 0"),
        (["2024-03-01 10:00"], ["2024-03-02 10:00Z"], {}, "zone at only one end"),
        (["2024-03-01"], [None], {"end": "retrned"}, "Did you mean 'returned'"),
        (["2024-03-01"], [None], {"end": "returned"}, "last known to work"),
        (["2024-03-01"], [None], {"end": None}, "neither a date"),
    ],
)
def test_what_is_refused(sold, returned, options, message):
    with pytest.raises(LifeDataError, match=message):
        ages(pair(sold, returned), **options)


@pytest.mark.parametrize(
    "cell",
    [
        *("2023-02-29", "31/04/2024", "soon", "?", "Mar 15", "15-Mar", "3/4", "1900-01-01", 0, 60),
        *("9999-12-31", "2024-03-01 25:00", "2024-03-01 (est.)", True, np.inf, [1], dt.time(3)),
    ],
    ids=repr,
)
def test_an_unreadable_return_is_not_a_survivor(cell):
    with pytest.raises(LifeDataError, match="cannot be read as dates in row 1"):
        ages(pair(["2020-01-01"] * 2, pd.Series([None, cell], dtype=object)))


def test_a_column_is_not_overwritten():
    with pytest.raises(LifeDataError, match="already have a column 'Time'"):
        ages(table(str).assign(Time=1))


@pytest.mark.parametrize(
    ("sold", "end", "unit", "age"),
    [
        ("2024-02-10", "2024", "days", 325),
        ("2024-02-10", "2024-03", "days", 50),
        ("2024-02-10", "2024-W07", "days", 8),
        ("2024-W07", "2024-02", "weeks", 2),
        ("2024-02", "2024Q4", "months", 10),
        ("2024-02", "2024", "months", 10),
        ("2024-02-01", "2024-12", "days", 304),
        ("2024Q1", "2024", "quarters", 3),
    ],
)
def test_the_end_covers_its_whole_period(sold, end, unit, age):
    data = from_dates({"sold": [sold], "back": [None]}, "sold", "back", end, unit)
    assert data.time.tolist() == [age]


def test_a_coarse_column_of_ends_warns_and_gives_no_negative_age():
    sales = {"sold": ["2024-02"], "back": [None], "seen": ["2024"]}
    with pytest.warns(LifeDataWarning, match="a month and the other only a year"):
        assert from_dates(sales, "sold", "back", "seen", "months").time.tolist() == [0]


def test_claims_alone_warn():
    claims = {"sold": ["2024-01-15"] * 10, "back": ["2024-03-15"] * 10}
    with pytest.warns(LifeDataWarning, match="only the claims"):
        from_dates(claims, "sold", "back", "2024-12-31")
    claims["back"][0] = None
    assert from_dates(claims, "sold", "back", "2024-12-31").event.sum() == 9
