"""An exponential life with a gamma prior, whose rate is Gamma(a + failures)/(b + total time)."""

import numpy as np
import pytest
from scipy import stats

from survfitpy import Bayes, LifeModel


@pytest.fixture(scope="module", params=[0, 3], ids=["no failures", "three failures"])
def conjugate(request):
    data = {"time": [10, 20, 30, 40], "event": np.arange(4) < request.param}
    prior = Bayes({"rate": stats.gamma(4, scale=1 / 200)}, draws=16000)
    return LifeModel(data, dist="exponential").fit(prior, rng=1), 4 + request.param, 300


def test_the_count_is_negative_binomial(conjugate):
    res, shape, time = conjugate
    found = res.forecast(0.01, {"age": 5, "count": 10**6}, alpha=0.1).iloc[0]
    assert found.expected == pytest.approx(1e6 * (1 - (1 + 0.01 / time) ** -shape), rel=0.02)
    right = stats.nbinom.ppf([0.05, 0.95], shape, time / (time + 1e4))
    np.testing.assert_allclose(found[["lower", "upper"]], right, rtol=0.05)


def test_the_next_failure_is_lomax(conjugate):
    res, shape, time = conjugate
    found = res.prediction_interval(1, 5, 30)[["estimate", "lower", "upper"]].iloc[0] - 30
    np.testing.assert_allclose(found, stats.lomax.ppf([0.5, 0.025, 0.975], shape) * time / 5, 0.03)


def test_the_life_left_has_credible_bounds(conjugate):
    res, shape, time = conjugate
    found = res.mean_life(given=30, alpha=0.1)[["estimate", "lower", "upper"]].iloc[0] - 30
    np.testing.assert_allclose(found, time / stats.gamma.isf([0.5, 0.05, 0.95], shape), 0.05)


def test_other_methods(conjugate):
    res = conjugate[0]
    plain = res.forecast(10, [0], method="plug-in").expected[0]
    assert plain == pytest.approx(-np.expm1(-10 * res.params["rate"]))
    with pytest.raises(ValueError, match="not for a Bayesian fit"):
        res.forecast(10, method="calibrated")
    with pytest.raises(ValueError, match="needs a Bayesian fit"):
        LifeModel([1, 2, 4]).fit().prediction_interval(method="posterior")
