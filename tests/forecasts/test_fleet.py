"""Forecasts of the number of failures, against sums of binomials worked out here."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import survfitpy as sf
from survfitpy import LifeModel, generators
from survfitpy.inference.forecasts import failures
from survfitpy.inference.forecasts.counts import CountLaw
from survfitpy.uncertainty.likelihood import crowds

PLAIN = {"method": "plug-in"}


def field(size=150, seed=1, scale=100):
    rng = np.random.default_rng(seed)
    life, seen = scale * rng.weibull(2, size), rng.uniform(20, 80, size)
    return pd.DataFrame({"time": np.minimum(life, seen), "event": 1 * (life < seen)})


@pytest.fixture(scope="module")
def res():
    return LifeModel(field()).fit()


def weibull(params, suffix=""):
    return stats.weibull_min(params[f"shape{suffix}"], scale=params[f"scale{suffix}"])


def chance(law, age, end):
    return 1 - law.sf(end) / law.sf(age)


def convolved(units, chances):
    mass = np.ones(1)
    for n, p in zip(units, chances, strict=True):
        mass = np.convolve(mass, stats.binom.pmf(np.arange(n + 1), n, p))
    return np.cumsum(mass)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(1, 200), st.integers(0, 1000)), min_size=1, max_size=5))
def test_the_law_of_a_count_is_that_of_the_convolution(rows):
    units, chances = np.array(rows).T[0], (np.array(rows).T[1] / 1000) ** 2
    law, right = CountLaw(1.0 * units[:, None], chances[:, None]), convolved(units, chances)
    some = np.arange(0, len(right), 1 + len(right) // 30)
    np.testing.assert_allclose([law.cdf(y) for y in some], right[some], atol=1e-8)


def test_a_count_of_billions():
    law = CountLaw(np.array([[1e11]]), np.array([[0.03]]))
    assert law.quantile(0.05) == stats.binom.ppf(0.05, 10**11, 0.03)


def test_survivors_each_from_their_own_age(res):
    ages = field().query("event == 0").time.to_numpy()
    chances = chance(weibull(res.params), ages, ages + 25)
    found = res.forecast([0, 25], alpha=0.1, **PLAIN)
    ends = np.searchsorted(convolved(np.ones(len(ages), int), chances), [0.05, 0.95])
    np.testing.assert_allclose(found, [[0, 0, 0, 0], [25, chances.sum(), *ends]])
    for units in (ages, pd.Series(ages), {"age": ages}, field().query("event == 0")):
        pd.testing.assert_frame_equal(res.forecast([0, 25], units, alpha=0.1, **PLAIN), found)


def test_a_warranty_and_units_that_enter_later(res):
    units = {"age": [0, 0, 0, 35, 50], "delay": [0, 20, 40, 0, 0], "count": [10, 20, 30, 40, 50]}
    law = weibull(res.params)
    right = 10 * law.cdf(30) + 20 * law.cdf(10) + 40 * chance(law, 35, 45)
    found = res.forecast(30, units, warranty=45, side="lower", **PLAIN)
    assert found.expected[0] == pytest.approx(right) and found.upper[0] == 70
    assert res.forecast(30, units, warranty=45, side="upper", **PLAIN).lower[0] == 0


def test_the_exponential_has_an_exact_predictive_law():
    """With r failures in total time T, the pivot makes the rate Gamma(r)/T."""
    res = LifeModel([3, 8, 15, 24, 50], dist="exponential").fit()
    found = res.forecast(2, {"age": 0, "count": 10**6}, alpha=0.1, reps=9999, rng=1)
    right = -1e6 * np.expm1(-2 * stats.gamma.ppf([0.05, 0.95], 5) / 100)
    np.testing.assert_allclose(found[["lower", "upper"]].iloc[0], right, rtol=0.035)


@pytest.mark.parametrize("count", [1, 4])
def test_very_few_failures_still_bound_the_rate_from_above(count):
    """The failures are Poisson, so a bound lies between the exact ones for r and r + 1."""
    data = {"time": [5, 10], "event": [1, 0], "count": [count, 10**4]}
    res = LifeModel(data, dist="exponential").fit()
    upper = res.forecast(10, {"age": 0, "count": 10**7}, side="upper", alpha=0.1).upper[0]
    assert stats.gamma.ppf(0.9, count) < upper / 1000 < stats.gamma.ppf(0.9, count + 1)


def test_replicates_with_no_failure_at_one_stress_set_the_upper_bound():
    """One of 20 units failed at the low stress, so a third of the replicates have no peak."""
    data = {
        "time": [70, 100, 20, 35, 50, 60, 80, 100],
        "event": [1, 0, 1, 1, 1, 1, 1, 0],
        "count": [1, 19, 1, 1, 1, 1, 1, 5],
        "level": [1, 1, 2, 2, 2, 2, 2, 2],
    }
    units = {"age": 0, "count": 10**6, "stress": 1}
    found = LifeModel(data, stress="constant").fit().forecast(100, units, alpha=0.2, reps=199)
    assert stats.beta.ppf(0.9, 1, 20) < found.upper[0] / 1e6 < stats.beta.ppf(0.95, 2, 19)


def test_with_many_failures_the_interval_is_that_of_the_delta_method():
    res = LifeModel(field(3000)).fit()
    found = res.forecast(40, {"age": 0, "count": 10**9})
    bounds = 1 - res.reliability(40, method="log")[["upper", "lower"]].to_numpy()
    assert found.attrs["method"] == "normal"
    np.testing.assert_allclose(found[["lower", "upper"]] / 1e9, bounds, rtol=0.006)


def test_robust_errors_widen_the_interval():
    data, units = pd.concat([field(400)] * 4), {"age": 0, "count": 10**9}
    clustered = LifeModel(data.reset_index(drop=True)).fit(
        cov_type="cluster", cov_kwds={"groups": data.index.to_numpy()}
    )
    bounds = 1 - clustered.reliability(40, method="log")[["upper", "lower"]].to_numpy()
    np.testing.assert_allclose(clustered.forecast(40, units).iloc[:, 2:] / 1e9, bounds, rtol=0.02)


def test_a_sample_of_a_large_fleet_stands_for_it(res, monkeypatch):
    rng = np.random.default_rng(2)
    units = {"age": rng.uniform(0, 60, 3000), "count": rng.geometric(0.01, 3000)}
    units["count"][7] = 10**5
    sampled = res.forecast(10, units, method="normal", reps=99)
    monkeypatch.setattr(failures, "_SAMPLED_ROWS", 3000)
    np.testing.assert_allclose(sampled, res.forecast(10, units, method="normal", reps=99), 1e-3)


def test_crowds_of_survivors_keep_the_fit():
    data = field(3000, scale=500).assign(entry=lambda d: d.time * (d.index % 3) / 4)
    analysis = LifeModel(data).fit()._analysis
    merged = crowds.in_crowds(analysis.test, analysis.fits.linked)
    assert merged.counts == analysis.test.counts and len(merged.data.time) < 500
    refit = analysis.fitter.fit(merged.sample).linked
    np.testing.assert_allclose(refit, analysis.fits.linked, atol=2e-3)


def test_removed_units_and_those_that_the_scheme_implies():
    res = LifeModel([2, 5, 9], censoring=sf.ProgressiveII([3, 0, 4])).fit()
    ages = np.array([2, 9])
    right = [3, 4] @ chance(weibull(res.params), ages, ages + 4)
    assert res.forecast(4, **PLAIN).expected[0] == pytest.approx(right)


def test_inspected_survivors_go_on_from_their_last_inspection():
    data = {"lower": [0, 10, 10, 20], "upper": [10, 20, np.inf, np.inf], "count": [2, 5, 30, 60]}
    res, ages = LifeModel(data).fit(), np.array([10, 20])
    found = res.forecast(8, reps=99)
    assert found.expected[0] == pytest.approx(
        [30, 60] @ chance(weibull(res.params), ages, ages + 8)
    )


def test_a_step_stress_goes_on_as_it_was():
    step = sf.StepStress([40], [1, 2])
    plan = LifeModel(stress=step, censoring=sf.TypeI(60, 60))
    res = plan.with_data(plan.simulate({"shape": 2, "mu": 0.01, "delta": 1}, rng=1)).fit()
    alive = res.nobs - res.n_failures
    right = alive * (1 - res.reliability(70, 60, at=step, method="log").estimate[0])
    for units in (None, {"age": 60, "count": alive, "stress": step}):
        assert res.forecast(10, units, **PLAIN).expected[0] == pytest.approx(right)
    with pytest.raises(sf.LifeDataError, match="at what stress"):
        res.forecast(10, [60])


def test_a_stress_by_its_column_or_by_the_group():
    data = field().assign(lot=["a", "b"] * 75, kv=[1.0, 2.0] * 75)
    data["time"] /= data.kv
    res = LifeModel(data, stress="constant", group="lot", level="kv").fit()
    right = 1 - res.reliability(15, 5, at=[2, 1], method="log").estimate.to_numpy()
    for columns in ({"kv": [2, 1]}, {"stress": [2, 1]}, {"lot": ["b", "a"]}):
        found = res.forecast(10, {"age": 5, "count": [7, 100], **columns}, **PLAIN)
        assert found.expected[0] == pytest.approx(right @ [7, 100])
    with pytest.raises(sf.LifeDataError, match=r"'lot' has groups .* row 1 \('c'\)"):
        res.forecast(10, {"age": 5, "lot": ["a", "c"]})
    with pytest.raises(sf.LifeDataError, match=r"'kv' has stresses .* row 1 \(-1\)"):
        res.forecast(10, {"age": 5, "kv": [1, -1]})


def test_a_formula_whose_variable_is_called_age():
    data = field().assign(age=np.tile([1.0, 2, 3], 50))
    res = LifeModel.from_formula("Surv(time, event) ~ age", data).fit()
    alive, (intercept, slope, shape) = data.query("event == 0"), res.params
    law = stats.weibull_min(shape, scale=np.exp(intercept + slope * alive.age))
    for units in (None, alive):
        found = res.forecast(10, units, **PLAIN).expected[0]
        assert found == pytest.approx(chance(law, alive.time, alive.time + 10).sum())


def test_failure_modes():
    data = field()
    data["cause"] = np.where(data.event, np.where(data.index % 3, "a", "b"), None)
    res, units = LifeModel(data, mode="cause").fit(), {"age": 0, "count": 10**4}
    found, plain = (res.forecast(40, units, reps=99, **how).iloc[0] for how in ({}, PLAIN))
    surviving = weibull(res.params, "[a]").sf(40) * weibull(res.params, "[b]").sf(40)
    assert found.expected == pytest.approx(1e4 * (1 - surviving))
    assert found.lower < 0.9 * plain.lower and found.upper > 1.1 * plain.upper
    with pytest.raises(sf.LifeDataError, match="other modes"):
        res.without("a").forecast(10)


def test_a_limited_population_levels_off_without_a_warning():
    plan = LifeModel(dist=generators.limited("weibull"), censoring=sf.TypeI(100, 200))
    res = plan.with_data(plan.simulate({"share": 0.3, "shape": 3, "scale": 20}, rng=1)).fit()
    found = res.forecast(1e4, {"age": 0, "count": 10**6}, alpha=0.1, reps=199).iloc[0]
    r, n = res.n_failures, res.nobs
    assert found.expected == pytest.approx(1e6 * r / n, rel=1e-4)
    right = stats.beta.ppf([0.05, 0.95], r + 0.5, n - r + 0.5)
    np.testing.assert_allclose(found[["lower", "upper"]] / 1e6, right, atol=0.025)


def test_a_far_horizon_warns_unless_the_warranty_ends_first(res):
    with pytest.warns(sf.FitWarning, match="horizon of 200 is far beyond"):
        res.forecast([20, 200, 300], **PLAIN)
    assert res.forecast(300, warranty=100, **PLAIN).expected[0] > 0


@pytest.mark.parametrize(
    "units, message",
    [
        (pd.DataFrame({"age": [1, -2]}, ["x", "y"]), r"'age' has negative .* y \(-2\).*'delay'"),
        ([1, np.nan], r"'age' has missing values in row 1"),
        ({"age": ["3", "old"]}, r"'age' has text .* row 1 \('old'\)"),
        ({"age": 1, "count": [2, 2.5]}, r"'count' has values that are not counts in row 1 \(2.5"),
        ({"age": 1, "delay": [np.inf]}, r"'delay' has infinite"),
        ({"age": 1, "cuont": 5}, "Did you mean 'count'"),
        (pd.DataFrame({"hours": [1]}), "needs a column 'age'"),
        ({"time": [1, 2], "event": [0, 1]}, r"units that have failed in row 1"),
        (pd.to_timedelta([1], "D"), "duration"),
        ([], "empty"),
        (500, "an age or a number of units"),
    ],
)
def test_bad_units(res, units, message):
    with pytest.raises((sf.LifeDataError, TypeError), match=message):
        res.forecast(10, units)


def test_a_column_that_may_count_the_units_is_questioned(res):
    with pytest.warns(sf.LifeDataWarning, match="'qty'"):
        res.forecast(10, pd.DataFrame({"age": [1], "qty": [40]}), **PLAIN)


def test_data_with_no_survivors():
    with pytest.raises(sf.LifeDataError, match="Every unit in the data has failed"):
        LifeModel([1, 2, 4]).fit().forecast(1)


def test_the_plot_shows_the_table(res):
    from matplotlib.figure import Figure

    ax = res.plot_forecast(40, ax=Figure().subplots(), **PLAIN)
    last = res.forecast(40, **PLAIN).iloc[0]
    np.testing.assert_allclose(ax.lines[0].get_xydata()[[0, -1]], [[0, 0], [40, last.expected]])
    assert ax.collections[0].get_paths()[0].vertices[:, 1].max() == last.upper
