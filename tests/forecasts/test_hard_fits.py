"""Forecasts from passed tests, from fits on the boundary, and by other estimators."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import survfitpy as sf
from survfitpy import LifeModel
from survfitpy.uncertainty.interface import Request

TIMES = [3.0, 5, 8, 9, 14, 20]
PASSED = {"time": [100, 60], "event": [0, 0], "count": [40, 25]}
EXPOSURE = 40 * 100**2 + 25 * 60**2


def passed(dist="weibull", **fixed):
    with pytest.warns(sf.FitWarning, match="passed test"):
        return LifeModel(PASSED, dist=dist, fixed=fixed).fit()


def test_a_passed_test_bounds_the_failures_from_above():
    def cdf(count):
        def given_hazard(h):
            return np.exp(-h) * stats.binom.cdf(count, 1000, -np.expm1(-h * 80**2 / EXPOSURE))

        return integrate.quad(given_hazard, 0, 30)[0]

    fleet = {"age": 0, "count": 1000}
    row = passed(shape=2).forecast(80, fleet, alpha=0.1, side="upper").iloc[0]
    assert cdf(row.upper - 1) < 0.9 <= cdf(row.upper)
    assert np.isnan(row.expected) and row.lower == 0


def test_a_passed_test_bounds_a_life_from_below():
    res = passed(shape=2)
    row = res.prediction_interval(alpha=0.1).iloc[0]
    assert row.lower == pytest.approx(np.sqrt(EXPOSURE * 0.05 / 0.95), rel=2e-3)
    assert row.estimate == row.upper == np.inf
    with pytest.raises(sf.LifeDataError, match="needs an estimate"):
        res.forecast(10, method="plug-in")


def test_a_huge_fleet_is_bounded_as_the_reliability_is():
    res, how = passed("lognormal", sigma=0.5), {"alpha": 0.1}
    upper = res.forecast(90, {"age": 0, "count": 10**8}, side="upper", **how).upper[0]
    assert upper / 1e8 == pytest.approx(1 - res.reliability(90, side="lower", **how).lower[0], 0.01)


def test_a_fit_on_the_boundary_warns():
    with pytest.warns(sf.FitWarning, match="boundary"):
        res = LifeModel(TIMES).fit(bounds={"shape": (None, 1.5)})
    with pytest.warns(sf.CoverageWarning, match="plain bootstrap"):
        res.prediction_interval(reps=39)


def test_another_estimator_warns_only_outside_location_scale_families():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        LifeModel(TIMES).fit("mps").prediction_interval(reps=39)
    with pytest.warns(sf.CoverageWarning, match="roughly calibrated"):
        LifeModel(TIMES, dist="gamma").fit("mps").prediction_interval(reps=39)


def test_another_estimators_errors_are_reflected():
    # Spacings give too small a shape, so the truth is more often above the estimate than below.
    res = LifeModel(TIMES, dist="gamma").fit("mps")
    shapes = res._analysis.parameter_draws(Request(method=None, reps=199, rng=1)).linked
    row = res._analysis.test.parameters.position["shape"]
    assert (shapes[row] > res._analysis.fits.linked[row]).mean() > 0.55


def test_counts_by_age_are_not_read_as_ages():
    res, ages = LifeModel(TIMES).fit(), pd.DataFrame({"age": [1, 1, 2]})
    for counts in (ages.age.value_counts().rename("count"), ages.groupby("age").size()):
        with pytest.raises(sf.LifeDataError, match="numbers of units"):
            res.forecast(1, counts)
    with pytest.warns(sf.LifeDataWarning, match="'shipped' counts them"):
        res.forecast(1, ages.assign(shipped=500), method="plug-in")


def test_the_life_left_far_in_the_tail_is_finite():
    res = LifeModel(TIMES).fit()
    shape, scale, age = *res.params[["shape", "scale"]], 1e5
    left = res.mean_life(given=[age, 1e9], method="log").estimate - [age, 1e9]
    assert left[0] == pytest.approx(scale / shape * (scale / age) ** (shape - 1), rel=1e-5)
    assert 0 <= left[1] < left[0]


def test_steps_are_inverted_in_closed_form():
    step = sf.StepStress([40, 50], [1, 2, 4])
    clock = step._clock([None])
    z = np.log([[10.0], [40 + 4 * 5], [40 + 4 * 10 + 16 * 3]])
    found = clock.log_time_of_steps(z, np.array([2.0]), np.zeros((3, 1), int))
    np.testing.assert_allclose(np.exp(found[:, 0]), [10, 45, 53])
