"""Predictions mean what the fit meant: whole-column terms, row labels, units and other tables."""

import json
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats  # noqa: F401  (a formula reads it)

import survfitpy as sf
from survfitpy import LifeDataError, LifeDataWarning, LifeModel

# Made-up lives.
TIME = np.array([6000, 3659, 2822, 1219, 897, 1613, 1168, 363, 3498, 6000, 4335, 2756,
                 3321, 5075, 2653, 1882, 3419, 1016, 1224, 841, 3298, 434, 412, 545])  # fmt: skip
DATA = pd.DataFrame(
    {
        "volts": [10, 14, 18, 22] * 6,
        "maker": np.repeat(list("ABC"), 8),
        "celsius": ([85] * 4 + [125] * 4) * 3,
        "time": TIME,
        "event": (TIME < 6000).astype(int),
    }
)
DAY = pd.Timedelta(days=1)


def zscore(values):
    return (values - values.mean()) / values.std()


def winsorised(values):
    return np.clip(values, *np.quantile(values, [0.1, 0.9]))


def doubled(values):
    return 2 * values


def fit(right, data=DATA, **options):
    return LifeModel.from_formula(f"Surv(time, event) ~ {right}", data, **options).fit()


BOTH = fit("volts + maker")


@pytest.mark.parametrize(
    ("term", "by_row"),
    [
        ("I(volts - volts.mean())", "volts"),
        ("I(volts / max(volts))", "volts"),
        ("I((volts - np.mean(volts)) / np.std(volts))", "volts"),
        ("I(volts / len(volts) + volts.iloc[0])", "volts"),
        ("center(volts / volts.sum())", "volts"),
        ("doubled(volts)", "volts"),
        ("log(volts / volts.min())", "log(volts)"),
        ("C(volts > volts.median(), Sum)", "C(volts > 16)"),
        ("I(volts - volts[maker == 'A'].mean()) * maker", "volts * maker"),
        ("np.minimum(volts, volts.max())", "np.minimum(volts, 22)"),
        ("np.digitize(volts, np.quantile(volts, [0.5]))", "I(volts > 16)"),
    ],
)
def test_a_summary_of_a_column_keeps_its_value_in_the_data(term, by_row):
    res, right = fit(term), fit(by_row)
    new = pd.DataFrame({"volts": [5, 30, 17], "maker": list("BCB")})
    for rows in (new, new[:1]):
        assert_allclose(res.predict(rows), right.predict(rows), rtol=1e-6)
    factors = [r.acceleration_factor(new[1:2], new[:1]).estimate for r in (res, right)]
    assert_allclose(*factors, rtol=1e-6)


def test_a_centred_term_gives_survregs_life_after_saving_and_in_plots():
    res = pickle.loads(pickle.dumps(fit("I(volts - volts.mean())")))
    assert_allclose(res.quantile(0.1, at={"volts": 5}).estimate, 1659.1639, rtol=1e-6)
    axes = res.plot("life-stress", Figure().subplots(), q=0.1, at={"volts": 5})
    line = next(line for line in axes.lines if line.get_label() == "10% life")
    assert_allclose(line.get_xydata()[0], [5, 1659.1639], rtol=1e-6)


@pytest.mark.parametrize(
    "term",
    [
        *("zscore(volts)", "winsorised(volts)", "volts.rank()", "np.cumsum(volts)"),
        *("pd.qcut(volts, 2)", "volts.shift(fill_value=0)"),
        "I(volts - volts.groupby(celsius).transform('mean'))",
    ],
)
def test_other_terms_that_read_other_rows_are_refused_at_new_values(term):
    res = fit(term)
    with pytest.raises(LifeDataError, match=r"depends on the other rows.*center\(\)"):
        res.quantile(0.1, at={"volts": 5, "celsius": 85} if "celsius" in term else {"volts": 5})
    assert_allclose(res.predict(DATA), res.predict())


def test_rows_of_the_data_keep_their_values_unless_order_matters():
    assert_allclose(fit("zscore(volts)").predict(DATA[5:7]), fit("volts").predict()[5:7], 1e-6)
    with pytest.raises(LifeDataError, match="other rows"):
        fit("np.cumsum(time)").predict(DATA[5:7])


def test_stateful_transforms_read_rows_and_not_counts():
    res = fit("center(volts)", DATA.assign(count=DATA.volts))
    assert_allclose(res.model.exog[:, 1], DATA.volts - 16)


def test_simulated_rows_that_move_a_mean_get_a_warning():
    counted = DATA.assign(count=DATA.volts - 9)
    moved, kept = fit("I(volts - volts.mean())", counted), fit("doubled(volts)", counted)
    kept.model.with_data(kept.model.simulate(kept.params, 1))
    with pytest.warns(LifeDataWarning, match="whole column"):
        moved.model.with_data(moved.model.simulate(moved.params, 1))


@given(st.permutations(range(24)))
@settings(max_examples=8, derandomize=True, deadline=None)
def test_a_series_is_paired_by_label(order):
    units, mixed = DATA[:3], DATA.iloc[order]
    survreg = [0.20660386, 0.23025063, 0.09940422]
    assert_allclose(BOTH.predict(units, "reliability", t=mixed.time), survreg, rtol=1e-5)
    assert_allclose(BOTH.predict(which="reliability", t=mixed.time)[:3], survreg, rtol=1e-5)
    columns = {"volts": DATA.volts, "maker": mixed.maker}
    found = BOTH.get_prediction(columns, "quantile", q=1 - BOTH.resid.rsub(0).map(np.exp)[order])
    assert_allclose(found.summary_frame().predicted.sort_index(), TIME, rtol=1e-8)
    assert_allclose(BOTH.acceleration_factor(DATA, mixed).estimate, 1)
    same_age = BOTH.reliability(DATA.time, mixed.time, at=DATA.iloc[0])
    assert_allclose(same_age.estimate, 1)


def test_stresses_in_use_are_paired_by_label():
    res = LifeModel(DATA, stress="constant", level="volts").fit()
    at, use = pd.Series([20, 30], [7, 8]), pd.Series([10, 5], [8, 7])
    expected = np.array([4, 3]) ** res.params["delta"]
    assert_allclose(res.acceleration_factor(at, use).estimate, expected)


def test_labels_that_do_not_match_are_refused_and_rows_with_none_go_by_position():
    ages = pd.Series([100.0, 900.0], [7, 1])
    with pytest.raises(LifeDataError, match="t has no value for row 0"):
        BOTH.predict(DATA[:2], "hazard", t=ages)
    with pytest.raises(LifeDataError, match="more than one value for row 1"):
        BOTH.predict(DATA[:2], "hazard", t=ages.set_axis([1, 1]))
    with pytest.raises(LifeDataError, match="'count', which has no labels"):
        LifeModel({"time": DATA.time[::-1], "event": DATA.event, "count": list(range(24))})
    listed = BOTH.predict({"volts": [10, 14], "maker": "A"}, "hazard", t=ages)
    assert_allclose(listed, BOTH.predict(DATA[:2], "hazard", t=[100, 900]))


def test_one_row_as_a_series():
    found = BOTH.predict(DATA.iloc[3], which="median")
    assert found.to_dict() == {3: pytest.approx(1035.763, rel=1e-5)}
    plain = LifeModel(DATA).fit()
    assert_allclose(plain.predict(DATA.iloc[3]), plain.predict()[3])
    BOTH.plot("life-stress", Figure().subplots(), at=DATA.iloc[3])
    with pytest.raises(LifeDataError, match="no value for 'maker'"):
        BOTH.predict(DATA.iloc[3].drop("maker"))


@pytest.mark.parametrize("age", [DAY, DAY.to_pytimedelta(), np.timedelta64(1, "D"), [DAY]])
def test_a_duration_needs_a_fit_that_knows_its_unit(age):
    calls = [
        lambda res, t: res.reliability(t).estimate,
        lambda res, t: res.reliability(99, given=t).estimate,
        lambda res, t: res.hazard(t).estimate,
        lambda res, t: res.predict(which="hazard", t=t),
    ]
    plain, timed = LifeModel(TIME).fit(), LifeModel(pd.to_timedelta(TIME, "h")).fit()
    for call in calls:
        assert_allclose(call(timed, age), call(plain, 24))
        with pytest.raises(LifeDataError, match="is a duration"):
            call(plain, age)
    stressed = LifeModel(DATA, stress="constant", level="volts").fit()
    for res, at in ((fit("volts"), {"volts": age}), (stressed, age)):
        with pytest.raises(LifeDataError, match="is a duration"):
            res.mean_life(at)


def test_a_variable_that_was_a_duration_takes_one():
    res = fit("soak", DATA.assign(soak=pd.to_timedelta(DATA.volts, "h")))
    assert_allclose(res.predict({"soak": DAY}), fit("volts").predict({"volts": 24}))


@pytest.mark.parametrize("as_level", [False, True])
def test_a_saved_fit_remembers_what_was_a_duration(tmp_path, as_level):
    def fitted(soak):
        data = DATA.assign(soak=soak)
        if as_level:
            return LifeModel(data, stress="constant", level="soak").fit()
        return fit("soak", data)

    def mean(res, soak):
        return res.mean_life(soak if as_level else {"soak": soak}).estimate

    path, plain, timed = (
        tmp_path / "f",
        fitted(DATA.volts),
        fitted(pd.to_timedelta(DATA.volts, "h")),
    )
    plain.save(path)
    with pytest.raises(LifeDataError, match="is a duration"):
        mean(sf.load(path), DAY)
    timed.save(path)
    for res in (sf.load(path), pickle.loads(pickle.dumps(timed))):
        assert_allclose(mean(res, DAY), mean(plain, 24))

    saved = json.loads(path.read_text())
    saved["data"] |= {"levels_in_hours": None, "variables_in_hours": None}  # as from format 1
    path.write_text(json.dumps(saved))
    with pytest.warns(LifeDataWarning, match="taken in hours"):
        assert_allclose(mean(sf.load(path), DAY), mean(plain, 24))


def test_probing_a_term_raises_no_warning_of_its_own():
    res = LifeModel.from_formula("Surv(time, event) ~ stats.zscore(volts)", DATA).fit()
    assert_allclose(res.predict({"volts": 14}), fit("volts").predict({"volts": 14}))


@pytest.mark.parametrize(
    ("table", "column"),
    [
        (pl.DataFrame, pl.Series),
        (pl.LazyFrame, pl.Series),
        (pa.table, lambda values: pa.chunked_array([values])),
        (pa.RecordBatch.from_pydict, pa.array),
    ],
)
def test_polars_and_arrow(table, column):
    data = table(DATA.to_dict("list"))
    assert_allclose(fit("volts + maker", data).params["volts"], -0.11565889, rtol=1e-6)
    assert_allclose(BOTH.model.with_data(data).fit().params, BOTH.params)
    assert_allclose(sf.compare(data, "weibull").table.llf, LifeModel(DATA).fit().llf)
    ages = column(TIME.tolist())
    assert_allclose(BOTH.predict(data, "reliability", t=ages), np.exp(-BOTH.resid))
    assert_allclose(BOTH.predict({"volts": column([22]), "maker": "A"}), BOTH.predict()[3])
    for times in (ages, {"time": ages}, column(list(pd.to_timedelta(TIME, "h").to_pytimedelta()))):
        assert_allclose(LifeModel(times).fit().params, LifeModel(TIME).fit().params)
    with pytest.raises(LifeDataError, match="'event' has missing values in row 1"):
        LifeModel(table({"time": [1, 2, 3], "event": [True, None, False]}))


@pytest.mark.slow
def test_polars_needs_no_pyarrow_and_keeps_the_order_of_an_enum():
    code = (
        "import sys; sys.modules['pyarrow'] = None; import polars as pl, survfitpy as sf;"
        "g = pl.Series(list('abab'), dtype=pl.Enum(['b', 'a']));"
        "data = pl.DataFrame({'time': [1, 2, 4, 7], 'g': g, 'note': [[1], [], None, [2]]});"
        "print(sf.LifeModel.from_formula('time ~ g', data).exog_names)"
    )
    root = sf.__path__[0] + "/.."
    assert "g[T.a]" in subprocess.check_output([sys.executable, "-c", code], text=True, cwd=root)
