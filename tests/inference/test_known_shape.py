"""Bounds with a known shape and few failures, against the Poisson and chi-square laws."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import survfitpy as sf
from survfitpy import LifeDataError, LifeModel

pytestmark = pytest.mark.filterwarnings("ignore:.*passed test:survfitpy.FitWarning")
close = np.testing.assert_allclose
UNITS, HOURS = 400, 1000.0


def timed(failures, **options):
    count = len(failures)
    data = {
        "time": [*failures, HOURS],
        "event": [1] * count + [0],
        "count": [1] * count + [UNITS - count],
    }
    return LifeModel(data, **(options or {"dist": "exponential"}))


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.floats(1, 999), max_size=6), st.floats(0.5, 4), st.floats(0.01, 0.4))
def test_a_timed_test_has_two_more_degrees_of_freedom_toward_short_lives(failures, shape, alpha):
    res, r = timed(failures, fixed={"shape": shape}).fit(), len(failures)
    total = 2 * (np.sum(np.power(failures, shape)) + (UNITS - r) * HOURS**shape)
    lower = total / stats.chi2.isf(alpha / 2, 2 * r + 2)
    upper = total / stats.chi2.ppf(alpha / 2, 2 * r) if r else np.inf
    close(res.conf_int(alpha, "chi2").iloc[0] ** shape, [lower, upper], 1e-8)


@pytest.mark.parametrize("scheme", [None, sf.TypeII(10, 3)])
def test_a_test_that_stops_at_a_failure_has_exact_bounds(scheme):
    data = {"time": [3.0, 5, 9], "removal": [0, 0, 7]}
    mtbf = LifeModel(data, dist="exponential", censoring=scheme).fit().mean_life(method="chi2")
    close(mtbf[["lower", "upper"]].iloc[0], 2 * 80 / stats.chi2.ppf([0.975, 0.025], 6), 1e-9)


def test_a_failure_at_the_planned_end_does_not_make_it_the_stop():
    res = timed([200, HOURS], dist="exponential", censoring=sf.TypeI(T=HOURS)).fit()
    upper = stats.chi2.ppf(0.9, 6) / 2 / (200 + (UNITS - 1) * HOURS)
    close(res.hazard(1, side="upper", alpha=0.1, method="chi2").upper, upper, 1e-9)


def test_late_entry_and_a_known_acceleration_count_as_exposure():
    data = {"time": [40, 70, 90.0], "entry": [10, 0, 50], "event": [1, 1, 0], "level": [2, 3, 3]}
    res = LifeModel(data, dist="exponential", stress="constant", fixed={"delta": 2}).fit()
    exposure = 30 * 4 + 70 * 9 + 40 * 9
    close(
        res.mean_life(1, side="lower", method="chi2").lower, 2 * exposure / stats.chi2.ppf(0.95, 6)
    )


def test_a_study_has_the_exact_coverage():
    plan = LifeModel(dist="exponential", censoring=sf.TypeII(10, 2))
    study = sf.monte_carlo(plan, [1], intervals=["chi2"], reps=4000, rng=1)
    assert study.intervals.coverage.iloc[0] == pytest.approx(0.95, abs=0.012)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (timed([10, 300, 500], dist="weibull"), "only the scale is free"),
        (timed([10], dist="lognormal", fixed={"sigma": 1}), "only the scale is free"),
        (timed([], dist="lognormal", fixed={"sigma": 1}), "only the scale is free"),
        (LifeModel({"lower": [1, 2], "upper": [2, 3]}, dist="exponential"), "time on test"),
        (LifeModel({"time": [1, 2], "w": [1, 3]}, dist="exponential", weight="w"), "time on test"),
    ],
)
def test_other_models_are_refused(model, message):
    with pytest.raises(LifeDataError, match=message):
        model.fit().quantile(0.1, method="chi2")
    with pytest.raises(LifeDataError, match=message):
        model.fit(interval="chi2")


@pytest.mark.parametrize("count", [1, 2, 3])
def test_calibrated_bounds_on_a_rate_are_the_poisson_ones(count):
    """Among many units, the roots of all tests with one count are nearly tied."""
    res = timed(np.linspace(0, HOURS, count + 2)[1:-1]).fit()
    found = res.hazard(1, alpha=0.2, method="calibrated", reps=1999)[["lower", "upper"]].iloc[0]
    poisson = stats.chi2.ppf([0.1, 0.9], [2 * count, 2 * count + 2]) / 2
    close(found * UNITS * HOURS, poisson, 0.15 if count == 1 else 0.08)


def test_the_share_failed_keeps_its_digits():
    res = timed([100, 400], fixed={"shape": 3}).fit()
    found = res.cdf(1e-3, method="chi2").iloc[0]
    rate = pd.Series([2, *stats.chi2.ppf([0.025, 0.975], [4, 6]) / 2]) / (65e6 + 398 * HOURS**3)
    close(found[["estimate", "lower", "upper"]], 1e-9 * rate, 1e-8)
