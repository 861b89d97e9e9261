import math

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from survfitpy import generators as g
from survfitpy.distributions.catalogue import CATALOGUE
from survfitpy.distributions.family import ScaledLaw
from survfitpy.distributions.logs import Logs
from survfitpy.distributions.measures.mean_life import log_mean
from survfitpy.lifetime import Distribution, distribution

inf, nan = np.inf, np.nan


def close(ours, expected, rtol=1e-7):
    assert_allclose(ours, expected, rtol=rtol, atol=0)


@pytest.mark.parametrize("scale", [1e-30, 1, 1e40])
@pytest.mark.parametrize("shape", [0.05, 0.5, 3, 1e4])
def test_weibull_measures_at_any_scale_and_spread(shape, scale):
    life = distribution("weibull", shape=shape, scale=scale)
    with mp.workdps(50):
        m1, m2, m3, m4 = (mp.gamma(1 + r / mp.mpf(shape)) for r in range(1, 5))
        var = m2 - m1**2
        skewness = (m3 - 3 * m1 * m2 + 2 * m1**3) / var**1.5
        kurtosis = (m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4) / var**2 - 3
    expected = [m1 * scale, var * scale**2, skewness, kurtosis]
    close([life.mean(), life.var(), life.skewness(), life.kurtosis()], np.array(expected, float))
    close(life.entropy(), np.euler_gamma * (1 - 1 / shape) + math.log(scale / shape) + 1)
    close(life.mode(), scale * max(1 - 1 / shape, 0) ** (1 / shape), 1e-6)
    close(life.extropy("cumulative_residual"), -float(m1) * scale / 2 ** (1 + 1 / shape))


@pytest.mark.parametrize("sigma", [1e-7, 0.3, 12])
def test_a_very_narrow_or_very_wide_lognormal(sigma):
    life, excess = distribution("lognormal", sigma=sigma, scale=1e3), math.expm1(sigma**2)
    close(life.std(), 1e3 * math.sqrt(excess * (1 + excess)))
    assert life.skewness() == pytest.approx((excess + 3) * math.sqrt(excess), rel=1e-7, abs=1e-7)
    close(life.mode(), 1e3 * math.exp(-(sigma**2)), 1e-5)
    u = np.array([0, 1e-9, 0.4, 0.99, 1])
    close(life.lorenz(u), special.ndtr(special.ndtri(u) - sigma))
    close(life.bonferroni(u), np.r_[0, special.ndtr(special.ndtri(u[1:]) - sigma) / u[1:]])
    assert life.hazard_shape() == "unimodal"


def test_a_very_narrow_gamma():
    life = distribution("gamma", shape=1e8, scale=1)
    close([life.var(), life.skewness(), life.hazard(inf)], [1e8, 2e-4, 1])


def test_moments_diverge_exactly_where_they_should():
    shape = np.array([0.1, 0.95, 1, 1 + 1e-5, 1.05, 3])
    expected = np.where(shape > 1, np.pi / shape / np.sin(np.pi / shape), inf)
    life = distribution("loglogistic", shape=shape, scale=7)
    close(life.mean(), 7 * expected)
    close(life.moment(-1), expected / 7)
    law = ScaledLaw.of(CATALOGUE["loglogistic"], {"shape": shape, "scale": 7})
    close(np.exp(log_mean(law)), 7 * expected)
    assert_array_equal(np.isinf(life.mean_residual_life(2)), shape <= 1)
    assert_array_equal(np.isnan(life.lorenz(0.5)), shape <= 1)
    gamma = distribution("gamma", shape=2, scale=1)
    close(
        gamma.moment([-3, -2, -1.99, 0, 50, nan]),
        [inf, inf, math.gamma(0.01), 1, math.gamma(52), nan],
    )


def test_higher_moments_that_diverge_or_are_undefined():
    life = distribution("frechet", shape=[1, 2, 3, 4, 4.1], scale=1)
    skewness, kurtosis = stats.invweibull.stats([4, 4.1], moments="s"), life.kurtosis()
    assert_array_equal(np.isinf(life.var()), [True, True, False, False, False])
    close(life.skewness(), [nan, nan, inf, *skewness])
    close(kurtosis, [nan, nan, inf, inf, stats.invweibull.stats(4.1, moments="k")])


@pytest.mark.parametrize("theta", [1e-8, 1.5, 1e9])
def test_kmilbe_has_a_mean_but_no_variance_or_mgf(theta):
    life = distribution("kmilbe", theta=theta)
    close(life.mean(), 1.16265826 / 1.5 * theta)
    assert life.var() == life.moment(2) == life.mgf(1e-12 / theta) == inf


def test_a_tail_heavier_than_any_power():
    family, values = g.loglogistic_generated("lognormal"), {"gamma": 40, "sigma": 0.1, "scale": 1}
    assert distribution(family, **values).moment(0.01) == inf
    assert log_mean(ScaledLaw.of(family, values)) == inf


@pytest.mark.parametrize("shape", [0.4, 1, 3])
def test_gamma_mgf_up_to_and_past_its_pole(shape):
    s = np.array([-1e9, -1, 0, 0.2, 0.4999])
    life = distribution("gamma", shape=shape, scale=2)
    close(
        life.mgf([*s, 0.5, 0.5001, inf, -inf, nan]), [*(1 - 2 * s) ** -shape, inf, inf, inf, 0, nan]
    )


def test_mgf_diverges_when_the_hazard_sinks_however_slowly():
    assert distribution("weibull", shape=0.9999, scale=1).mgf(0.01) == inf
    assert distribution("lognormal", sigma=1e-8, scale=1).mgf(1e-6) == inf
    rayleigh = 1 + 3 * math.sqrt(math.pi) * math.exp(9) * (1 + math.erf(3))
    close(distribution("weibull", shape=2, scale=1).mgf(6), rayleigh)


def test_incomplete_moments():
    t, order = np.array([-1, 0, 1e-20, 2, 50, inf, nan]), np.array([[-1.5], [0], [2]])
    expected = (
        special.gamma(2 + order) * 3.0**order * special.gammainc(2 + order, np.maximum(t, 0) / 3)
    )
    life = distribution("gamma", shape=2, scale=3)
    close(life.incomplete_moment(order, t), expected)
    assert life.incomplete_moment(-2, 1) == inf
    heavy = distribution("loglogistic", shape=1, scale=1)
    close(
        heavy.incomplete_moment(1, [9, 1e200, inf]), [math.log(10) - 0.9, math.log(1e200) - 1, inf]
    )


def test_mean_residual_life_from_before_zero_to_past_underflow():
    t = np.array([0, 1e-200, 0.5, 20, 500, 1e4, 1e7, 1e100])
    rayleigh = distribution("weibull", shape=2, scale=1)
    close(rayleigh.mean_residual_life(t), math.sqrt(math.pi) / 2 * special.erfcx(t))
    close(distribution("burr12", power=3, shape=1, scale=1).mean_residual_life(t), (1 + t) / 2)
    life = distribution("exponential", rate=4)
    close(life.mean_residual_life([-2, 1e5, inf, nan]), [2.25, 0.25, 0.25, nan])


def test_the_entropies_of_the_exponential():
    life, d = distribution("exponential", rate=3), np.array([0.01, 0.5, 2, 40])
    integral, shannon = 3 ** (d - 1) / d, 1 - math.log(3)
    expected = {
        "renyi": (np.log(integral) / (1 - d), shannon),
        "tsallis": ((1 - integral) / (d - 1), shannon),
        "havrda_charvat": ((integral - 1) / (2 ** (1 - d) - 1), shannon / math.log(2)),
        "arimoto": (d * (integral ** (1 / d) - 1) / (1 - d), shannon),
    }
    for kind, (values, at_one) in expected.items():
        close(life.entropy(kind, order=d), values)
        close(life.entropy(kind, order=[1, 1 + 1e-12, 1 + 2e-8]), at_one, 1e-6)
    close([life.extropy(), life.extropy("negative_cumulative_residual")], [-3 / 4, 1 / 12])


def test_entropies_and_extropies_that_diverge():
    # The square of this density is integrable at zero only for shapes above 1/2.
    life = distribution("weibull", shape=[0.3, 0.5, 0.51], scale=1)
    integral = np.array([inf, inf, 0.51 * math.gamma(2 - 1 / 0.51) / 2 ** (2 - 1 / 0.51)])
    close(life.extropy(), -integral / 2)
    close(life.entropy("renyi", 2), -np.log(integral))
    heavy = distribution("loglogistic", shape=[0.5, 1], scale=1)
    close(heavy.entropy("tsallis", 0.5), [inf, inf])
    close(heavy.extropy("cumulative_residual"), [-inf, -0.5])
    heaviest = distribution(g.loglogistic_generated("loglogistic"), gamma=0.9, shape=1, scale=1)
    assert heaviest.entropy() == inf


@pytest.mark.parametrize(("i", "n"), [(1, 1), (1, 7), (4, 7), (7, 7), (400, 1000)])
def test_exponential_order_statistics_are_sums_of_spacings(i, n):
    life, means = distribution("exponential", rate=1).order_statistic(i, n), 1 / (n - np.arange(i))
    close([life.mean(), life.var()], [means.sum(), (means**2).sum()])
    close(life.hazard([1e4, inf]), n - i + 1)
    t = np.array([1e-200, 1e-3, 0.1, 0.5, 2, 40, 900])
    with mp.workdps(40):
        ranks = [(i, n - i + 1, -mp.expm1(-x)) for x in t[:4]]
        ranks += [(n - i + 1, i, mp.exp(-x)) for x in t[4:]]
        logs = [float(mp.log(mp.betainc(a, b, 0, x, regularized=True))) for a, b, x in ranks]
    close(np.r_[life.logcdf(t[:4]), life.logsf(t[4:])], logs, 1e-10)
    q = np.array([1e-280, 1e-5, 0.5])
    close([life.cdf(life.ppf(q)), life.sf(life.isf(q))], [q, q], 1e-9)


def test_order_statistics_broadcast_and_nest():
    life = distribution("weibull", shape=2, scale=1)
    close(life.order_statistic(np.arange(1, 6), 5).mean().mean(), math.gamma(1.5))
    close(life.order_statistic(1, 4).order_statistic(1, 9).median(), math.sqrt(math.log(2)) / 6)


class TwoRates:
    """A hazard of 1 until time 0.7, and of `later` from then on."""

    breaks = np.log([0.7])

    def __init__(self, later):
        self.later = np.asarray(later, dtype=float)

    def logs(self, log_time):
        t = np.exp(log_time)
        sf = -np.where(t < 0.7, t, 0.7 + self.later * (t - 0.7))
        hazard, cdf = log_time + np.log(np.where(t < 0.7, 1, self.later)), np.log(-np.expm1(sf))
        return Logs(hazard + sf, cdf, sf, hazard, hazard + sf - cdf)

    def log_quantile(self, log_cdf, log_sf):
        return np.log(np.where(-log_sf < 0.7, -log_sf, 0.7 - (log_sf + 0.7) / self.later))


def test_a_law_whose_density_jumps():
    later, left = np.array([0.1, 1, 30]), math.exp(-0.7)
    life, mean = Distribution(TwoRates(later), "two rates"), 1 - left + left / later
    close(life.mean(), mean, 1e-10)
    close(np.exp(log_mean(TwoRates(later))), mean, 1e-8)
    close(life.entropy(), 1 - left * np.log(later), 1e-10)
    close(life.mean_residual_life([[0.2], [3]])[1], 1 / later)
    close(life.mode(), [0, 0, 0.7])
    close(life.pdf(0), 1, 1e-12)
    assert life.hazard_shape().tolist() == ["decreasing", "constant", "increasing"]
    close(life.order_statistic(1, 2).mean(), (1 - left**2 + left**2 / later) / 2)
