"""limited, shifted, mixture and series as distributions, against scipy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from survfitpy import distribution
from survfitpy.generators import exponentiated, limited, mixture, series, shifted

EARLY, LATE = stats.weibull_min(0.8, scale=3), stats.lognorm(0.3, scale=20)
PARTS = {"shape_1": 0.8, "scale_1": 3, "sigma_2": 0.3, "scale_2": 20}
CASES = {
    "limited": (
        distribution(limited("weibull"), share=0.3, shape=0.8, scale=3),
        lambda t: 0.3 * EARLY.cdf(t),
    ),
    "shifted": (
        distribution(shifted("weibull"), threshold=2, shape=0.8, scale=3),
        lambda t: EARLY.cdf(t - 2),
    ),
    "mixture": (
        distribution(mixture("weibull", "lognormal"), weight=0.3, **PARTS),
        lambda t: 0.3 * EARLY.cdf(t) + 0.7 * LATE.cdf(t),
    ),
    "series": (
        distribution(series("weibull", "lognormal"), **PARTS),
        lambda t: 1 - EARLY.sf(t) * LATE.sf(t),
    ),
    "nested": (
        distribution(
            exponentiated(series(limited("weibull"), shifted("lognormal"))),
            **{"a": 2, "share_1": 0.3, "threshold_2": 4, **PARTS},
        ),
        lambda t: (1 - (1 - 0.3 * EARLY.cdf(t)) * LATE.sf(t - 4)) ** 2,
    ),
    "three parts": (
        distribution(
            mixture("exponential", "lindley", "exponential"),
            **{"weight_1": 0.2, "weight_2": 0.3, "rate_1": 2, "theta_2": 1, "rate_3": 0.1},
        ),
        lambda t: 1 - 0.2 * np.exp(-2 * t) - 0.3 * (1 + t / 2) * np.exp(-t) - 0.5 * np.exp(-t / 10),
    ),
}


@pytest.mark.parametrize("name", CASES)
@settings(max_examples=10, deadline=None, derandomize=True)
@given(t=st.floats(0.05, 25).filter(lambda t: abs(t - 2) > 0.01))
def test_the_five_functions_and_the_quantile(name, t):
    law, cdf = CASES[name]
    density = (cdf(t + 1e-5) - cdf(t - 1e-5)) / 2e-5
    np.testing.assert_allclose([law.cdf(t), law.sf(t)], [cdf(t), 1 - cdf(t)], 1e-9, 1e-14)
    np.testing.assert_allclose(law.pdf(t), density, 1e-5, 1e-10)
    np.testing.assert_allclose(law.hazard(t) * law.sf(t), law.pdf(t), 1e-9)
    np.testing.assert_allclose(law.reversed_hazard(t) * law.cdf(t), law.pdf(t), 1e-9)
    if cdf(t) > 0:
        assert law.ppf(cdf(t)) == pytest.approx(t, rel=1e-7)


@pytest.mark.parametrize("name", [name for name in CASES if name != "limited"])
def test_the_mean(name):
    law, cdf = CASES[name]
    area = integrate.quad(lambda t: 1 - cdf(t), 0, 800, points=[2, 4, 20, 60], limit=200)[0]
    assert law.mean() == pytest.approx(area, rel=1e-7)


@pytest.mark.parametrize("share", [0.01, 0.6, 0.9999])
def test_some_units_never_fail(share):
    law = distribution(limited("weibull"), share=share, shape=2, scale=10)
    assert law.mean() == law.var() == law.ppf(share + 1e-6) == law.mean_residual_life(3) == np.inf
    assert (law.cdf(np.inf), law.hazard(np.inf)) == (pytest.approx(share), 0)
    assert law.mode() == pytest.approx(10 / np.sqrt(2), rel=1e-6)
    assert np.isfinite(law.rvs(4000, rng=1)).mean() == pytest.approx(share, abs=0.025)


def test_nothing_happens_before_a_threshold():
    law = distribution(shifted("exponential"), threshold=5, rate=0.1)
    assert law.pdf([0, 4]).tolist() == law.hazard([0, 4]).tolist() == [0, 0]
    assert law.logpdf(4) == -np.inf and law.mode() == pytest.approx(5)
    assert (law.mean(), law.var()) == (pytest.approx(15), pytest.approx(100))


def test_names():
    assert shifted("weibull").param_names == ("threshold", "shape", "scale")
    assert limited("exponential").param_names == ("share", "rate")
    assert series("weibull", "exponential").param_names == ("shape_1", "scale_1", "rate_2")


def test_a_life_stands_for_the_scale_where_that_stretches_every_life():
    assert distribution(limited("weibull"), share=0.3, shape=2, B10=7).cdf(7) == pytest.approx(0.1)
    with pytest.raises(ValueError, match="stretches every life alike"):
        distribution(shifted("weibull"), threshold=1, shape=2, B10=7)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: mixture("weibull"), "2 to 4 families"),
        (lambda: shifted("llgwd"), "Use 'loglogistic'"),
        (lambda: limited(limited("weibull")), "already limited"),
        (lambda: distribution(limited("exponential"), share=1.2, rate=1), "share = 1.2"),
        (
            lambda: distribution(
                mixture(*["exponential"] * 3),
                **{"weight_1": 0.6, "weight_2": 0.5, "rate_1": 1, "rate_2": 2, "rate_3": 3},
            ),
            "sum to 1.1",
        ),
    ],
)
def test_refusals(build, words):
    with pytest.raises(ValueError, match=words):
        build()
