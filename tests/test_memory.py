"""No call holds a value for every row at every draw or replicate."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from survfitpy import Bayes, LifeModel
from survfitpy.inference import tables

TIMES = np.arange(1.0, 9)


def peak_and_result(call):
    tracemalloc.start()
    try:
        result = call()
        return tracemalloc.get_traced_memory()[1], result
    finally:
        tracemalloc.stop()


def test_a_bayesian_forecast_takes_some_draws_at_a_time():
    res = LifeModel(TIMES, dist="exponential").fit(Bayes(draws=16_000))
    peak, found = peak_and_result(lambda: res.forecast(1, {"age": np.linspace(0, 5, 1000)}))
    assert peak < 8 * 1000 * 16_000
    # An exponential has no memory, so at each draw the count is one binomial.
    chance = -np.expm1(-res.draws["rate"].to_numpy())
    assert found.expected[0] == pytest.approx(1000 * chance.mean())
    for bound, level in ((found.lower[0], 0.025), (found.upper[0], 0.975)):
        below, at = (stats.binom.cdf(count, 1000, chance).mean() for count in (bound - 1, bound))
        assert below < level <= at


@pytest.mark.parametrize(("estimator", "method"), [("rrx", "log"), ("mle", "boot-p")])
def test_a_bootstrap_takes_some_rows_at_a_time(estimator, method, monkeypatch):
    res, ages = LifeModel(TIMES).fit(estimator), np.linspace(1, 9, 1000)
    whole = res.reliability(ages, method=method, reps=400)
    monkeypatch.setattr(tables, "_VALUES_AT_ONCE", 20_000)
    peak, found = peak_and_result(lambda: res.reliability(ages, method=method, reps=400))
    assert peak < 8 * 1000 * 400
    pd.testing.assert_frame_equal(found, whole)
