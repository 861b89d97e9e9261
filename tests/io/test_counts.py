"""Counts are whole, so a mark inside one separates thousands; where it may not, we say so."""

import pandas as pd
import pytest

from survfitpy import LifeDataError, LifeDataWarning, LifeModel, from_nevada, read_life_data

LIVES = {"time": [120, 250, 410, 500], "event": [1, 1, 1, 0]}


@pytest.fixture(params=[1, 300], ids=["short", "long"])
def read(request, tmp_path):
    """Read four rows with these counts. In a long file, pandas parses the rows above them."""

    def read(counts, name="count", sep=",", time=LIVES["time"], **options):
        above = pd.DataFrame({"time": 7, "event": 1, name: [0] * 4 * (request.param - 1)})
        frame = pd.DataFrame({**LIVES, "time": time, name: counts})
        path = tmp_path / "units.csv"
        pd.concat([above.astype(object), frame]).to_csv(path, index=False, sep=sep)
        return read_life_data(path, **options).tail(4)

    return read


@pytest.mark.parametrize("sep", ",;\t")
@pytest.mark.parametrize("name", ["count", "removal"])
@pytest.mark.parametrize(
    ("text", "number"),
    [("2,400", 2400), ("2,401", 2401), ("2,000", 2000), ("2.400", 2400), ("2.000", 2000)],
)
def test_counts_in_a_file(read, sep, name, text, number):
    assert read([2, 3, 1, text], name, sep)[name].tolist() == [2, 3, 1, number]


def test_counts_show_the_marks_of_the_other_columns(read):
    assert read([2, 3, 1, "2,400"], time=[1, 2, 3, "1,500"]).time.tolist() == [1, 2, 3, 1500]
    points = {"counts": [2, 3, 1, "2.400"], "time": [1, 2, 3, "1.500"]}
    assert read(**points, sep=";").time.tolist() == [1, 2, 3, 1500]
    with pytest.raises(LifeDataError, match="'time' has '1.500' on line .* ambiguous"):
        read(**points)


@pytest.mark.parametrize(("time", "count"), [("2.5", "2.400"), ("2.5", "2.000"), ("2,5", "2,400")])
def test_counts_that_defy_the_decimal_mark_are_refused(read, time, count):
    with pytest.raises(LifeDataError, match=f"'count' has '{count}' on line .* thousands"):
        read([2, 3, 1, count], sep=";", time=[1, 2, time, 4])


@pytest.mark.parametrize(("sep", "mark"), [",.", ";,"])
def test_counts_that_a_program_padded_with_decimals(tmp_path, sep, mark):
    frame = pd.DataFrame({"time": [120.5, 1250.0], "count": [2.0, 1.0]})
    frame.to_csv(tmp_path / "a.csv", index=False, sep=sep, decimal=mark, float_format="%.3f")
    assert read_life_data(tmp_path / "a.csv").to_dict("list") == frame.to_dict("list")


def test_the_users_mark_is_obeyed(read):
    assert read([2, 3, 1, "2.000"], decimal=".")["count"].tolist() == [2, 3, 1, 2]


@pytest.mark.parametrize("name", ["qty", "Anzahl", "units sold"])
def test_a_column_under_another_name_is_read_by_its_use(read, name):
    frame = read([2, 3, 1, "2,400"], name)
    assert LifeModel(frame, count=name).fit().nobs == 2406
    assert LifeModel(frame, removal=name, count=False).fit().nobs == 2410
    with pytest.raises(LifeDataError, match="ambiguous.*'2,400'"):
        LifeModel(frame, weight=name)
    with pytest.raises(LifeDataError, match="ambiguous.*'2,400'"):
        LifeModel.from_formula(f"Surv(time, event) ~ Q({name!r})", frame, count=False)


@pytest.mark.parametrize("name", ["hours", "load_kg", "life (cycles)", "level"])
def test_a_measure_is_still_ambiguous(read, name):
    with pytest.raises(LifeDataError, match="'2,400' on line .* ambiguous"):
        read([2, 3, 1, "2,400"], name)


def test_points_under_another_name_are_never_silent(read):
    with pytest.raises(LifeDataError, match="not counts.*2400 and not 2.400"):
        LifeModel(read([2, 3, 1, "2.400"], "pieces"), count="pieces")
    with pytest.warns(LifeDataWarning, match="'2.000' on line .*thousands='.'"):
        read([2, 3, 1, "2.000"], "pieces")
    with pytest.warns(LifeDataWarning, match="'1.000' on line .*thousands='.'"):
        read(["1.000", "2.000", "1.000", "3.000"], "shipped")
    with pytest.warns(LifeDataWarning, match="'2.401' on line .*thousands='.'"):
        read([2, 3, 1, "2.401"])


@pytest.mark.parametrize("dtype", [object, "string", "category"])
@pytest.mark.parametrize(
    ("counts", "total"),
    [
        (["2", "3", "1", "2,400"], 2406),
        ([2, 3, 1, " 2.400"], 2406),
        ([2, 3, 1, "2.000"], 2006),
        (["1,000", "2,000", "1,000", "3,000"], 7000),
        (["2", "1,200", "1", "1,000,000"], 1_001_203),
        (["2.0", "3.0", "1.0", "4.000"], 10),
    ],
)
def test_counts_as_text_in_a_table(counts, total, dtype):
    frame = pd.DataFrame({**LIVES, "n": pd.Series(counts, dtype=object).astype(dtype)})
    before = frame.copy()
    assert LifeModel(frame, count="n").fit().nobs == total
    assert frame.equals(before)


def test_doubtful_points_in_a_table():
    with pytest.raises(LifeDataError, match=r"not counts in row 3 \('2.401'\)"):
        LifeModel({**LIVES, "count": ["2", "3", "1", "2.401"]})
    for counts in (["2.000"] * 4, ["2", "3", "2,400", "2.000"]):
        with pytest.warns(LifeDataWarning, match="'2.000', which was read as 2,"):
            LifeModel({**LIVES, "count": counts})


def test_counts_in_a_nevada_chart(tmp_path):
    text = 'month,shipped,2024-02,2024-03\n2024-01,"12,000",3,"1,005"\n2024-02,"15,000",,2\n'
    (tmp_path / "a.csv").write_text(text)
    found = from_nevada(read_life_data(tmp_path / "a.csv"), ages="exact")
    assert found["count"].tolist() == [3, 1005, 10_992, 2, 14_998]


@pytest.mark.parametrize("shipped", [1e19, 2**63, 10**15 + 1, "1e19"])
def test_a_shipment_too_large_to_count(shipped):
    chart = {"month": ["Jun", "Jul"], "shipped": [100, shipped], "Jul": [3, None], "Aug": [5, 2]}
    with pytest.raises(LifeDataError, match="'shipped' has counts past the limit .* row Jul"):
        from_nevada(chart, ages="exact")
