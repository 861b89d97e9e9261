"""A table given to a fit is read through the roles of the fit's own data. Data are simulated."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import survfitpy as sf
from survfitpy import LifeDataError, LifeDataWarning, LifeModel

PLAIN = {"method": "plug-in"}
STRESSED = {"shape": 2, "mu": 0.01, "delta": 0.8}
PARTIAL = {"shape": 2, "scale": 100, "acceleration": 3}
MODES = {"shape[a]": 1, "scale[a]": 200, "shape[b]": 3, "scale[b]": 90}
TWO = {"a": 25, "b": 25}
# For each kind of model: the truth, the plan's options, and the stress that is given with the data.
KINDS = {
    "plain": ([2, 100], {"censoring": sf.TypeI(40, 60)}, None),
    "pooled": ([2, 100], {"censoring": sf.TypeI(TWO, 60)}, None),
    "progressive": ([2, 100], {"censoring": sf.ProgressiveHybrid([1] * 20, 70)}, None),
    "inspected": ([2, 100], {"censoring": sf.Inspections(60, [30, 60, 90], 0.1)}, None),
    "modes": (MODES, {"dist": dict.fromkeys("ab", "weibull"), "mode": "mode"}, None),
    "constant": (STRESSED, {"stress": sf.ConstantStress({"a": 1, "b": 2})}, "constant"),
    "ramp": (STRESSED, {"stress": sf.RampStress({"a": 0.02, "b": 0.06})}, "ramp"),
    "ramp by number": (STRESSED, {"stress": sf.RampStress([0.02, 0.06])}, "ramp"),
    "raised ramps": (STRESSED, {"stress": sf.RampStress(0.02, {"a": 0.5, "b": 2})}, ...),
    "exp": (STRESSED, {"stress": sf.ExpStress({"a": 0.005, "b": 0.03})}, "exp"),
    "step": (STRESSED, {"stress": sf.StepStress([30], [1, 2])}, ...),
    "steps": (STRESSED, {"stress": sf.StepStress({"a": [20], "b": [40]}, [1, 2])}, ...),
    "profile": (STRESSED, {"stress": sf.ProfileStress({"a": np.log1p, "b": np.sqrt})}, ...),
    "partial": (PARTIAL, {"stress": sf.PartialStress()}, "partial"),
    "change": (PARTIAL, {"stress": sf.PartialStress(change_time=40)}, ...),
    "changes": (
        PARTIAL,
        {"stress": sf.PartialStress(change_time={"normal": np.inf, "accelerated": 30})},
        ...,
    ),
}
# Names that mean something to a forecast or to another role are the ones most likely to mislead.
NAMES = ["age", "stress", "miles", "oven", "Kv ", "n x", "größe", "delay", "a", "b", "z", "y"]


def own_table(kind, seed=1):
    truth, options, stress = KINDS[kind]
    plan = LifeModel(**{"censoring": sf.TypeI(30, 60), **options})
    table = plan.simulate(truth, rng=seed)
    table.attrs.clear()
    if kind == "raised ramps":
        table = table.drop(columns="level")
    stress = options["stress"] if stress is ... else stress
    return table, {"stress": stress} | ({"mode": "mode"} if "mode" in options else {})


def still_working(table):
    if "upper" in table:
        return table.upper.isna()
    return (table.event == 0) | (table.removal > 0)


def check_gives_itself_back(res, table, alive):
    for again in (table, table.to_dict("series")):
        assert_allclose(res.predict(again, "median"), res.predict(which="median"), 1e-9)
    assert_allclose(res.predict(table.iloc[-1], "median"), res.predict(which="median").iloc[-1])
    expected = res.forecast(15, **PLAIN).expected
    assert_allclose(res.forecast(15, table[alive], **PLAIN).expected, expected, 1e-9)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=4)
@given(names=st.permutations(NAMES), renamed=st.lists(st.booleans(), min_size=8, max_size=8))
def test_a_fits_own_table_means_what_it_meant(kind, names, renamed):
    table, options = own_table(kind)
    alive = still_working(table)
    roles = {role: name for role, name, on in zip(table, names, renamed, strict=False) if on}
    spare = dict.fromkeys(names[-3:], 7)
    table = table.rename(columns=roles).assign(**spare).set_axis(table.index * 3 + 5)
    res = LifeModel(table, **options | roles).fit()
    check_gives_itself_back(res, table, alive.to_numpy())
    check_gives_itself_back(pickle.loads(pickle.dumps(res)), table, alive.to_numpy())


def test_roles_that_a_formula_computes():
    table, _ = own_table("constant")
    df = pd.DataFrame({"km": table.time * 1000, "state": 1 + table.event, "v": table.level})
    res = LifeModel.from_formula("Surv(km / 1000, state == 2) ~ log(v)", df.assign(age=3)).fit()
    check_gives_itself_back(res, df.assign(age=3), df.state == 1)
    with pytest.raises(LifeDataError, match="units that have failed in rows 0"):
        res.forecast(10, df)


def test_codes_keep_the_meaning_that_they_had_in_the_data():
    df = pd.DataFrame({"time": [30, 50, 80, 90, 120, 140], "c": [-1, 0, 0, 1, 0, 1]})
    check_gives_itself_back(LifeModel(df, event="c").fit(), df, df.c == 1)


def test_a_role_that_was_turned_off_stays_off():
    df = own_table("plain")[0].assign(count=9)
    res = LifeModel(df, count=False).fit()
    check_gives_itself_back(res, df, df.event == 0)
    right = 9 * stats.weibull_min(res.params["shape"], scale=res.params["scale"]).cdf(10)
    assert res.forecast(10, {"age": 0, "count": 9}, **PLAIN).expected[0] == pytest.approx(right)


def test_a_model_reads_its_own_simulated_table():
    table, _ = own_table("ramp")
    df = table.rename(columns={"time": "hours", "level": "rate"}).assign(event=table.event + 1)
    res = LifeModel(df, stress="ramp", time="hours", level="rate", failure=2).fit()
    drawn = res.model.simulate(res.params, rng=1)
    again = res.model.with_data(drawn).fit()
    check_gives_itself_back(again, drawn, drawn.event == 0)
    assert_allclose(again.predict(df.head(1)), again.predict(sf.RampStress(0.02)))


@pytest.mark.parametrize("kind", ["constant", "ramp", "exp", "steps", "partial", "changes"])
def test_rows_of_the_data_that_lack_their_stress_are_refused(kind):
    table, options = own_table(kind)
    res, bare = LifeModel(table, **options).fit(), table[["time", "event"]].query("event == 0")
    for ask in (res.predict, lambda units: res.forecast(10, units)):
        with pytest.raises(LifeDataError, match="no column 'group'"):
            ask(bare)


def test_a_new_level_is_one_of_the_fits_own_stress():
    table, _ = own_table("ramp")
    res = LifeModel(table.rename(columns={"level": "rate"}), stress="ramp", level="rate").fit()
    shape, mu, delta = res.params
    rate = np.array([0.5, 0.02])
    right = (np.log(2) ** (1 / shape) * (delta + 1) / (mu * rate**delta)) ** (1 / (delta + 1))
    assert_allclose(res.predict({"rate": rate}, "median"), right)
    assert_allclose(res.predict(pd.DataFrame({"rate": rate, "group": "b"}), "median"), right)
    constant = np.log(2) ** (1 / shape) / (mu * rate**delta)
    assert_allclose(res.predict({"stress": rate}, "median"), constant)
    assert res.quantile(0.1, {"rate": 0.5}).stress[0] == "ramp, V = 0.5*t"


def test_a_new_level_keeps_its_groups_start():
    table, options = own_table("raised ramps")
    res = LifeModel(table, **options).fit()
    found = res.predict({"group": ["b", "a"], "level": 0.1})
    assert_allclose(found, [res.predict(sf.RampStress(0.1, start))[0] for start in (2, 0.5)])
    with pytest.raises(LifeDataError, match="start differs by group"):
        res.predict({"level": 0.1})


def test_a_stress_under_an_unknown_name_is_not_taken_for_use_conditions():
    table, options = own_table("exp")
    res = LifeModel(table, **options).fit()
    with pytest.raises(LifeDataError, match="has 'kv', but no column"):
        res.predict(pd.DataFrame({"kv": [1, 2]}))
    with pytest.warns(LifeDataWarning, match="has 'kv', but no column"):
        res.forecast(5, pd.DataFrame({"age": 0, "kv": [30, 30]}), **PLAIN)
    in_use = res.forecast(5, {"age": 0, "stress": 1}, **PLAIN)
    for typed in ({"age": 0}, {"time": 0}, [0]):
        assert_allclose(res.forecast(5, typed, **PLAIN), in_use)


def test_two_columns_of_ages_are_questioned():
    df = own_table("plain")[0].rename(columns={"time": "miles"})
    res, alive = LifeModel(df, time="miles").fit(), df.query("event == 0")
    with pytest.warns(LifeDataWarning, match="from column 'miles', and not from 'age'"):
        found = res.forecast(10, alive.assign(age=3), **PLAIN)
    assert_allclose(found, res.forecast(10, **PLAIN))


def test_the_removals_of_a_progressive_test_are_its_survivors():
    df = pd.DataFrame({"time": [2, 5, 9, 11], "removal": [3, 0, 1, 4]})
    res = LifeModel(df).fit()
    assert_allclose(res.forecast(4, df.query("removal > 0"), **PLAIN), res.forecast(4, **PLAIN))
    with pytest.raises(LifeDataError, match="units that have failed in row 1"):
        res.forecast(4, df)


SALES = {
    "sold": ["2023-01-01"] * 4 + ["2024-06-01"] * 4,
    "back": ["2023-04-01", "2023-09-15", "2023-12-01", None, "2024-11-01", None, None, None],
}


@pytest.mark.filterwarnings("ignore::survfitpy.FitWarning")
def test_a_forecast_remembers_the_warranty(tmp_path):
    data = sf.from_dates(SALES, "sold", "back", "2024-12-31", unit="months", warranty=12)
    LifeModel(data).fit().save(tmp_path / "fit.json")
    res = sf.load(tmp_path / "fit.json")
    with pytest.warns(LifeDataWarning, match="warranty=12.0 to count claims"):
        everything = res.forecast(24, **PLAIN)
    assert_allclose(res.forecast(24, warranty=np.inf, **PLAIN), everything)
    assert res.forecast(11, [0], **PLAIN).expected[0] > 0
    assert "recorded up to age 12" in str(res.summary())


@pytest.mark.filterwarnings("ignore::survfitpy.FitWarning")
def test_so_does_one_from_a_chart_whose_columns_run_out():
    chart = {"month": ["Jan 2024", "Feb 2024"], "shipped": 900, "1 MIS": [2, 1], "2 MIS": [4, 5]}
    res = LifeModel(
        sf.from_nevada(chart, ages="interval", end="Aug 2024"), dist="exponential"
    ).fit()
    with pytest.warns(LifeDataWarning, match="only up to age 2"):
        res.forecast(1, **PLAIN)


def facts(model):
    lines = str(model.fit().summary()).splitlines()
    return {line[:9].strip(): line[9:].strip() for line in lines[2:9]}


def test_the_summary_accounts_for_every_column():
    df = own_table("pooled")[0].rename(columns={"time": "hours", "group": "design"})
    found = facts(LifeModel(df.assign(Anzahl=3), time="hours", group="design"))
    assert found["Columns"] == "time = hours, event, removal, group = design"
    assert found["Not used"] == "Anzahl"
    assert found["Groups"] == "the 2 groups of design are pooled into one fit"


@pytest.mark.parametrize(("right", "pooled"), [("group", False), ("v", False), ("x", True)])
def test_groups_are_pooled_unless_the_formula_tells_them_apart(right, pooled):
    df = own_table("pooled")[0].assign(v=lambda d: 1.0 + (d.group == "a"), x=lambda d: d.index % 2)
    found = facts(LifeModel.from_formula(f"Surv(time, event) ~ {right}", df))
    assert ("Groups" in found) == pooled
    assert found["Columns"].endswith(f"; {right} in the formula")


def expected_of(res, ages, counts=1):
    """The failures in 10 more hours, by scipy, for a plain Weibull fit."""
    life, ages = stats.weibull_min(res.params.iloc[0], scale=res.params.iloc[1]), np.array(ages)
    return pytest.approx(np.sum(counts * (1 - life.sf(ages + 10) / life.sf(ages))))


def forecast(res, units):
    return res.forecast(10, units, **PLAIN).expected[0]


@pytest.mark.parametrize("left", ["df.time, df.event", "time, time < 60"])
def test_a_left_side_that_a_later_table_cannot_give_is_not_asked_of_it(left):
    df = own_table("constant")[0]
    res, plain = (
        LifeModel.from_formula(f"Surv({own}) ~ level", df).fit() for own in (left, "time, event")
    )
    assert_allclose(res.predict({"level": 1}), plain.predict({"level": 1}))
    units = {"time": [5, 20], "level": 1}
    assert forecast(res, units) == pytest.approx(forecast(plain, units))


def test_an_age_or_a_count_added_to_the_datas_rows_is_read():
    df = own_table("inspected")[0]
    res, alive = LifeModel(df).fit(), df[df.upper.isna()]
    for word in ("age", "time"):
        assert forecast(res, alive.assign(**{word: 5})) == expected_of(res, 5, alive["count"].sum())
    df = pd.DataFrame({"time": [20, 50, 90, 110], "removal": [3, 0, 1, 4]})
    res = LifeModel(df).fit()
    right = expected_of(res, df.time, df.removal)
    assert forecast(res, df.assign(count=df.removal)) == right
    assert forecast(res, df.query("removal > 0").rename(columns={"time": "age"})) == right


def test_so_is_a_group_or_a_level():
    df = own_table("partial")[0].rename(columns={"group": "oven"})
    res = LifeModel(df, stress="partial", group="oven").fit()
    with pytest.warns(LifeDataWarning, match="from column 'group', and not from 'oven'"):
        found = res.predict(df.assign(group="normal"), "median")
    assert_allclose(found, res.params["scale"] * np.log(2) ** (1 / res.params["shape"]))
    fleets = ({"age": [5], key: ["accelerated"]} for key in ("stress", "group"))
    assert len({forecast(res, pd.DataFrame(units)) for units in fleets}) == 1


def test_an_idle_column_called_stress_does_not_displace_the_level():
    df = own_table("constant")[0].drop(columns="group").rename(columns={"level": "kv"})
    df["stress"] = 50.0 + df.index
    res = LifeModel(df, stress="constant", level="kv").fit()
    for table in (df[["kv", "stress"]], df.assign(stress=3)):
        with pytest.warns(LifeDataWarning, match="'stress' played no part"):
            assert_allclose(res.predict(table), res.predict())
    assert_allclose(res.predict(df.assign(group=None)), res.predict())
    both = LifeModel.from_formula("Surv(time, event) ~ stress", df, stress="constant", level="kv")
    res = both.fit()
    assert_allclose(res.predict({"stress": df.stress, "kv": df.kv}), res.predict())


@pytest.mark.parametrize(
    "units",
    [
        pd.Series([5, 20], name="hours since sold"),
        pd.Series([5, 20]),
        pd.DataFrame([[5, 1, 2], [20, 3, 4]], columns=["age", "z", "z"]).assign(z=0.5),
        pd.DataFrame({"age": [5, 20], "removal": ["2025-01-01", None], "miles": [300, 9000]}),
        np.rec.fromarrays([[5, 20]], names="age"),
    ],
)
def test_fleets_that_are_plain_enough(units):
    res = LifeModel(
        own_table("plain")[0][["time", "event"]].set_axis([0, 1], axis=1), time=0, event=1
    ).fit()
    assert forecast(res, units) == expected_of(res, [5, 20])


@pytest.mark.parametrize(
    ("column", "values"),
    [("status", ["failed", "running"]), ("removal", [3, 0]), ("quantity", [100, 300])],
)
def test_a_column_that_would_change_a_forecast_is_pointed_out(column, values):
    df = own_table("plain")[0][["time", "event"]]
    with pytest.warns(LifeDataWarning, match="quantity"):
        res = LifeModel(df.assign(quantity=3)).fit()
    with pytest.warns(LifeDataWarning, match=f"olumn '{column}'"):
        forecast(
            res, pd.DataFrame({"time" if column == "quantity" else "age": [5, 20], column: values})
        )


@pytest.mark.filterwarnings("ignore::survfitpy.FitWarning")
def test_a_warranty_is_in_the_unit_of_the_formulas_times():
    data = sf.from_dates(SALES, "sold", "back", "2024-12-31", unit="months", warranty=12)
    with pytest.warns(LifeDataWarning, match="warranty=1.0 "):
        LifeModel.from_formula("Surv(time / 12, event) ~ 1", data).fit().forecast(2, **PLAIN)
