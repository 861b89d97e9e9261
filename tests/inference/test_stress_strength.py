import pickle
from copy import deepcopy
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

from survfitpy import (
    CoverageWarning,
    FitWarning,
    LifeDataError,
    LifeDataWarning,
    LifeModel,
    load,
    stress_strength,
)
from survfitpy.distributions.logs import Logs
from survfitpy.distributions.measures.exceedance import log_odds_of_exceeding


def fit(dist, size=10, scale=1.0, power=1.0, seed=0, method="mle"):
    times = scale * np.random.default_rng(seed).exponential(size=size) ** power
    return LifeModel(times, dist=dist).fit(method)


@settings(max_examples=20)
@given(st.floats(-12, 12), st.floats(-5, 3), st.floats(-5, 3))
def test_lognormals_of_any_widths_keep_their_digits_in_both_tails(gap, first, second):
    powers = np.exp([first, second])
    x = fit("lognormal", scale=np.exp(gap * np.hypot(*powers)), power=powers[0])
    y = fit("lognormal", power=powers[1], seed=1)
    z = np.log(x.params.scale / y.params.scale) / np.hypot(x.params.sigma, y.params.sigma)
    found = stress_strength(x, y, method="log")
    assert_allclose([found.estimate[0], found.risk[0]], special.ndtr([z, -z]), rtol=1e-7)


@pytest.mark.parametrize("scale", [3, 1e9])
def test_exponentials_have_the_known_error_and_the_f_interval(scale):
    x, y = fit("exponential", 4, scale), fit("exponential", 6, seed=1)
    odds, error = y.params.rate / x.params.rate, np.sqrt(1 / 4 + 1 / 6)
    found = stress_strength(x, y, method="log").iloc[0]
    assert_allclose([found.risk, found.se], [1 / (1 + odds), error * odds / (1 + odds) ** 2], 1e-5)
    normal = odds * np.exp(stats.norm.ppf([0.025, 0.975]) * error)
    assert_allclose([found.risk_upper, found.risk_lower], 1 / (1 + normal), rtol=1e-5)
    found = stress_strength(x, y, method="boot-t", alpha=0.2, reps=499).iloc[0]
    pivots = odds / (1 / found[["risk_upper", "risk_lower"]].to_numpy(float) - 1)
    # The Monte Carlo error of each share is 0.013.
    assert_allclose(stats.f.cdf(pivots, 8, 12), [0.9, 0.1], atol=0.04)


def test_unlike_families_with_no_mean():
    x, y = fit("loglogistic", power=4, scale=50), fit("frechet", power=3, seed=1)
    strength = stats.fisk(x.params["shape"], scale=x.params.scale)
    stress = stats.invweibull(y.params["shape"], scale=y.params.scale)
    expected = integrate.quad(lambda u: strength.sf(stress.ppf(u)), 0, 1, epsabs=1e-11)[0]
    assert_allclose(stress_strength(x, y, method="log").estimate, expected, rtol=1e-8)


@dataclass
class Exponential:
    """An exponential law past a threshold, in a share of the units. The rest never fail."""

    rate: float
    threshold: float = 0.0
    share: float = 1.0

    def logs(self, log_time):
        cumhazard = self.rate * np.maximum(np.exp(log_time) - self.threshold, 0)
        sf = np.logaddexp(np.log1p(-self.share), np.log(self.share) - cumhazard)
        return Logs(None, np.log(-self.share * np.expm1(-cumhazard)), sf, None, None)

    def log_quantile(self, log_cdf, log_sf):
        if self.share < 1:
            log_sf = np.log1p(-np.minimum(np.exp(log_cdf) / self.share, 1))
        return np.log(self.threshold - log_sf / self.rate)


@pytest.mark.parametrize(
    ("x", "y", "risk"),
    [
        (Exponential(1, threshold=10), Exponential(2), np.exp(-20) / 3),
        (Exponential(1), Exponential(2, threshold=3), 1 - 2 * np.exp(-3) / 3),
        (Exponential(1, share=1e-9), Exponential(2), 1e-9 / 3),
        (Exponential(1), Exponential(2, share=0.3), 0.7 + 0.3 / 3),
        (Exponential(1, share=0.5), Exponential(2, share=0.9), 0.1 + 0.9 * 0.5 / 3),
    ],
)
def test_thresholds_and_laws_that_never_reach_one(x, y, risk):
    assert_allclose(log_odds_of_exceeding(x, y), -special.logit(risk), rtol=1e-8)


def test_one_fit_at_two_conditions_allows_for_their_covariance():
    rng = np.random.default_rng(2)
    data = pd.DataFrame({"x": np.repeat([0.0, 1, 2], 10)})
    data["time"] = rng.exponential(np.exp(data.x))
    res = LifeModel.from_formula("time ~ x", data, dist="exponential").fit()
    found = stress_strength(res, res, strength_at={"x": [1, 2]}, stress_at={"x": 0}, side="lower")
    # The log odds are the slope times the gap in x.
    gaps = np.array([1, 2])
    assert found.strength_x.tolist() == [1, 2] and found.stress_x.tolist() == [0, 0]
    assert_allclose(found.estimate, special.expit(gaps * res.params.x))
    lower = gaps * (res.params.x - stats.norm.ppf(0.95) * res.bse.x)
    assert_allclose(found.lower, special.expit(lower), rtol=1e-6)
    assert (found.upper == 1).all() and (found.risk_lower == 0).all()


def test_doubts_and_refusals():
    x, y = fit("weibull", 200), fit("weibull", seed=1)
    with pytest.warns(CoverageWarning, match="only 10 failures for 2 parameters in the stress fit"):
        stress_strength(x, y)
    with pytest.warns(LifeDataWarning, match="same data"):
        stress_strength(x, fit("lognormal", 200), method="log")
    with pytest.warns(FitWarning, match="overlap too little"):
        apart = stress_strength(fit("lognormal", scale=1e9, power=1e-3), y, method="log")
    assert apart.estimate[0] == 1 and np.isnan(apart.lower[0])
    with pytest.raises(TypeError, match="stress must be the results"):
        stress_strength(x, y.model)
    with pytest.raises(LifeDataError, match="takes no strength_at"):
        stress_strength(x, y, strength_at=3)


def test_a_copy_of_a_fit_is_no_second_sample(tmp_path):
    data = pd.DataFrame({"x": np.repeat([0.0, 1, 2], 10)})
    data["time"] = np.random.default_rng(2).exponential(np.exp(data.x))
    res, refitted = (
        LifeModel.from_formula("time ~ x", rows, dist="exponential").fit()
        for rows in (data, data[::-1])
    )
    res.save(tmp_path / "fit.json")
    copies = refitted, deepcopy(res), pickle.loads(pickle.dumps(res)), load(tmp_path / "fit.json")
    lower = special.expit(res.params.x - stats.norm.ppf(0.975) * res.bse.x)
    for copy in copies:
        found = stress_strength(res, copy, strength_at={"x": 2}, stress_at={"x": 1}, method="log")
        assert_allclose(found.lower, lower, rtol=1e-6)
    with pytest.warns(LifeDataWarning, match="take them to be independent"):
        other = LifeModel(data[::-1]).fit()
        stress_strength(res, other, strength_at={"x": 2}, method="log")
    with pytest.warns(LifeDataWarning, match="taken to be one fit"):
        stress_strength(other, deepcopy(other), method="log")
