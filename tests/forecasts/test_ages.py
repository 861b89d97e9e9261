"""Remaining lives and prediction intervals, against closed forms."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import survfitpy as sf
from survfitpy import LifeModel, generators

TIMES = np.array([17.0, 33, 45, 52, 68, 84, 105, 173])
ENDS = ["lower", "upper"]
FINE = {"alpha": 0.1, "reps": 9999, "rng": 1}
CALIBRATED = pytest.param("calibrated", marks=pytest.mark.slow)


@pytest.fixture(scope="module")
def res():
    return LifeModel(TIMES).fit()


@pytest.fixture(scope="module")
def regression():
    data = pd.DataFrame({"time": TIMES, "x": [3.0, 2, 3, 1, 2, 0, 1, 0]}, list("abcdefgh"))
    return data, LifeModel.from_formula("time ~ x", data, dist="lognormal").fit()


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.floats(0.001, 0.999), st.floats(0, 500))
def test_a_quantile_of_the_survivors(res, q, age):
    shape, scale = res.params
    found = res.quantile(q, given=age, method="log").iloc[0]
    right = scale * ((age / scale) ** shape - np.log1p(-q)) ** (1 / shape)
    assert found.estimate - age == pytest.approx(right - age)
    assert age <= found.lower < found.estimate < found.upper


@pytest.mark.parametrize("method", ["log", "wald", "profile", CALIBRATED, "boot-p", "boot-t"])
def test_the_exponential_forgets_its_age_in_every_kind_of_bound(method):
    res = LifeModel(TIMES, dist="exponential").fit()
    for call, first in ((res.quantile, [0.1]), (res.mean_life, [])):
        new, old = (call(*first, given=age, method=method, reps=39) for age in (None, 200))
        np.testing.assert_allclose(old[["estimate", *ENDS]] - 200, new[["estimate", *ENDS]], 5e-3)
        np.testing.assert_allclose(old.se, new.se, 1e-5)


def test_a_passed_test_bounds_the_life_left():
    with pytest.warns(sf.FitWarning, match="passed test"):
        res = LifeModel({"time": [100] * 5, "event": [0] * 5}, fixed={"shape": 2}).fit()
    scale = np.sqrt(5e4 / -np.log(0.05))
    found = res.quantile(0.1, given=50, side="lower").lower[0]
    assert found == pytest.approx(np.sqrt(50**2 - scale**2 * np.log(0.9)))


def test_each_row_from_its_own_age_by_label(regression):
    data, res = regression
    ages = pd.Series(np.arange(8) * 20.0, data.index)
    intercept, slope, sigma = res.params
    laws = [stats.lognorm(sigma, scale=np.exp(intercept + slope * x)) for x in data.x]
    pairs = list(zip(laws, ages, strict=True))
    means = [a + integrate.quad(law.sf, a, a + 2e3)[0] / law.sf(a) for law, a in pairs]
    for rows in (None, data):
        np.testing.assert_allclose(res.predict(rows, given=ages[::-1]), means, 1e-6)
    medians = res.get_prediction(data, "median", given=ages[::-1]).summary_frame(method="log")
    np.testing.assert_allclose(medians.predicted, [law.isf(law.sf(a) / 2) for law, a in pairs])
    assert (medians.ci_lower > ages).all()
    found = res.predict(data, "reliability", t=ages + 5, given=ages[::-1])
    np.testing.assert_allclose(found, [law.sf(a + 5) / law.sf(a) for law, a in pairs])
    with pytest.raises(ValueError, match="t = 30 is before given = 40 in row c"):
        res.predict(data, "reliability", t=30, given=ages)
    with pytest.raises(sf.LifeDataError, match="given has no value for row 'a'"):
        res.predict(data, given=ages[1:])


def test_one_condition_serves_many_units(res):
    ages = pd.Series([10.0, 90, 40], ["p", "q", "r"])
    found = res.predict(which="quantile", q=0.2, given=ages)
    right = res.quantile(0.2, given=ages, method="log").estimate
    pd.testing.assert_series_equal(found, pd.Series(right.to_numpy(), ages.index))


def test_the_mean_life_left_under_a_step_stress():
    step = sf.StepStress([40], [1, 2])
    plan = LifeModel(stress=step, censoring=sf.Complete(40), dist="exponential")
    res = plan.with_data(plan.simulate({"mu": 0.01, "delta": 1}, rng=1)).fit()
    low, high = 1 / res.predict([1, 2])
    reaches = np.exp(-10 * low)
    right = [30 + (1 - reaches) / low + reaches / high, 50 + 1 / high]
    np.testing.assert_allclose(res.predict(step, given=[30, 50]), right)


def test_a_new_unit_in_a_lognormal_regression_has_students_interval(regression):
    data, res = regression
    design, logs, new = np.c_[np.ones(8), data.x], np.log(TIMES), np.array([1, 5.0])
    fitted, squares = np.linalg.lstsq(design, logs, rcond=None)[:2]
    error = np.sqrt(squares[0] / 6 * (1 + new @ np.linalg.solve(design.T @ design, new)))
    found = np.log(res.prediction_interval(at={"x": 5}, **FINE)[ENDS].iloc[0])
    np.testing.assert_allclose((found - new @ fitted) / error, stats.t.ppf([0.05, 0.95], 6), 0.025)


def test_so_has_one_at_a_constant_stress():
    data = pd.DataFrame({"time": TIMES * np.repeat([1, 30], 4), "level": np.repeat([2, 1], 4)})
    stressed = LifeModel(data, dist="lognormal", stress="constant").fit()
    by_formula = LifeModel.from_formula("time ~ log(level)", data, dist="lognormal").fit()
    found = stressed.prediction_interval(at=0.5, **FINE)[ENDS]
    right = by_formula.prediction_interval(at={"level": 0.5}, **FINE)[ENDS]
    np.testing.assert_allclose(np.log(found), np.log(right), atol=0.06)


def test_units_removed_from_a_progressive_test():
    removals = np.array([0, 3, 0, 0, 2, 0, 0, 4])
    res = LifeModel(TIMES, dist="exponential", censoring=sf.ProgressiveII(removals)).fit()
    found = res.prediction_interval(k=1, n=3, given=33, **FINE)[ENDS].iloc[0] - 33
    right = stats.f.ppf([0.05, 0.95], 2, 16) * (TIMES @ (1 + removals) / 8) / 3
    np.testing.assert_allclose(found, right, 0.02)


def test_plug_in_order_statistics(res):
    law, k = stats.weibull_min(res.params["shape"], scale=res.params["scale"]), np.arange(1, 6)
    found = res.prediction_interval(k, 5, 30, method="plug-in", side="upper")
    for column, level in (("estimate", 0.5), ("upper", 0.95)):
        right = law.isf(law.sf(30) * stats.beta.isf(level, 6 - k, k))
        np.testing.assert_allclose(found[column], right)
    assert (found.lower == 30).all()


def test_a_failure_that_may_never_come():
    plan = LifeModel(dist=generators.limited("weibull"), censoring=sf.TypeI(100, 100))
    res = plan.with_data(plan.simulate({"share": 0.3, "shape": 3, "scale": 20}, rng=1)).fit()
    found = res.prediction_interval(1, [1, 100], reps=39)
    assert found.upper[0] == np.inf and 0 < found.lower[0] < 20 and found.upper[1] < 20


@pytest.mark.parametrize(
    "arguments, message",
    [
        ({"k": 4, "n": 3}, "k = 4 among n = 3"),
        ({"k": 1.5, "n": 3}, "whole number"),
        ({"given": -1}, "given must"),
        ({"method": "plugin"}, "Did you mean 'plug-in'"),
        ({"reps": 5}, "at least 39"),
    ],
)
def test_bad_requests(res, arguments, message):
    with pytest.raises(ValueError, match=message):
        res.prediction_interval(**arguments)
