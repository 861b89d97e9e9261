"""One set of tests for every family. A family joins by being in the catalogue."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

from survfitpy import generators as g
from survfitpy.distributions.catalogue import CATALOGUE
from survfitpy.distributions.family import Family, ScaledLaw
from survfitpy.distributions.measures.mean_life import log_mean
from survfitpy.lifetime import distribution

REFERENCE = Path(__file__).parents[1] / "reference"


def gompertz(t, a, b):
    return a / b * np.expm1(b * t)


FAMILIES = [
    *CATALOGUE.values(),
    g.poisson_max(g.logarithmic_min("weibull")),
    g.dus(g.geometric_min("lognormal")),
    g.sine(g.exponentiated("burr12")),
    g.loglogistic_generated("hld"),
    g.transmuted("weibull", value=-1),
    g.transmuted("lognormal", value=1),
    g.transmuted("gamma", value=0.4),
    g.alpha_power("weibull"),
    g.alpha_power("loglogistic", value=1e-3),
    Family.from_cumhazard(gompertz, name="own_gompertz"),
    g.poisson_min(Family.from_scipy(stats.invgauss)),
]
every_family = pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.name)


def ordinary(family):
    if family.name == "gengamma":  # with a sigma of 2.3, its early quantiles would underflow
        return {"sigma": 0.4, "Q": 1.6, "scale": 1.4}
    return dict(zip(family.param_names, [2.3, 1.6, 1.4, 0.7], strict=False))


@every_family
def test_the_density_integrates_to_the_cdf(family):
    life = distribution(family, **ordinary(family))
    t = life.ppf([0.001, 0.1, 0.5, 0.9, 0.999])
    for low, high, share in zip(t, t[1:], np.diff(life.cdf(t)), strict=False):
        area, _ = integrate.fixed_quad(
            lambda z: life.pdf(np.exp(z)) * np.exp(z), np.log(low), np.log(high), n=60
        )
        assert area == pytest.approx(share, rel=1e-9)


@every_family
def test_quantiles_invert_both_tails(family):
    life = distribution(family, **ordinary(family))
    q = np.array([1e-100, 1e-12, 0.01, 0.5, 0.99])
    assert_allclose(life.cdf(life.ppf(q)), q, rtol=1e-9)
    assert_allclose(life.sf(life.isf(q)), q, rtol=1e-9)


@every_family
def test_the_hazards_are_the_density_over_each_tail(family):
    life = distribution(family, **ordinary(family))
    t = life.ppf([1e-9, 0.2, 0.7, 1 - 1e-9])
    assert_allclose(life.hazard(t), life.pdf(t) / life.sf(t), rtol=1e-10)
    assert_allclose(life.reversed_hazard(t), life.pdf(t) / life.cdf(t), rtol=1e-10)
    assert_allclose(np.exp(-life.cumhazard(t)), life.sf(t), rtol=1e-12)


@every_family
def test_samples_follow_the_cdf(family):
    life = distribution(family, **ordinary(family))
    assert stats.kstest(life.rvs(size=2000, rng=5), life.cdf).pvalue > 0.01


@every_family
def test_the_ends_of_time_and_probability(family):
    life = distribution(family, **ordinary(family))
    t, nan, inf = [-np.inf, -1, 0, np.inf, np.nan], np.nan, np.inf
    assert_array_equal(life.cdf(t), [0, 0, 0, 1, nan])
    assert_array_equal(life.logsf(t), [0, 0, 0, -inf, nan])
    assert_array_equal(life.cumhazard(t), [0, 0, 0, inf, nan])
    assert_array_equal(life.pdf([-1, inf, nan]), [0, 0, nan])
    assert_array_equal(life.ppf([0, 1, -0.1, 1.1, nan]), [0, inf, nan, nan, nan])
    assert_array_equal(life.isf([0, 1]), [inf, 0])
    assert_allclose(life.cdf([1e-300, 1e300]), [0, 1], atol=1e-100)
    assert life.pdf(1e300) < 1e-300


@every_family
def test_moments_and_entropy_match_a_plain_integral(family):
    life = distribution(family, **ordinary(family))
    z = np.linspace(np.log(life.ppf(1e-14)), np.log(life.isf(1e-20)), 3001)
    log_density = life.logpdf(np.exp(z))
    mass = np.exp(log_density + z) * (z[1] - z[0])
    orders = np.array([-0.2, 0.4])
    assert_allclose(life.moment(orders), np.exp(np.outer(orders, z)) @ mass, rtol=1e-8)
    assert life.entropy() == pytest.approx(-log_density @ mass, abs=1e-8)


@every_family
def test_array_parameters_broadcast(family):
    values, first = ordinary(family), family.param_names[0]
    both = distribution(family, **{**values, first: [0.8, 3.0]})
    one = distribution(family, **{**values, first: 3.0})
    x = np.array([0.0, 0.3, 0.9])
    for method in ("pdf", "sf", "hazard", "ppf"):
        table = getattr(both, method)(x[:, None])
        assert table.shape == (3, 2)
        assert_allclose(table[:, 1], getattr(one, method)(x), rtol=1e-9)
        assert isinstance(getattr(one, method)(0.3), float)


@every_family
def test_the_batched_mean_matches_the_adaptive_one(family):
    rng = np.random.default_rng(2)
    values = {name: np.exp(rng.uniform(-1, 1.5, 6)) for name in family.param_names}
    expected = np.log(distribution(family, **values).mean())
    assert_allclose(log_mean(ScaledLaw.of(family, values)), expected, rtol=0, atol=1e-8)


@every_family
def test_pickling(family):
    copy = pickle.loads(pickle.dumps(family))
    assert copy == family
    assert hash(copy) == hash(family)
    life = distribution(family, **ordinary(family))
    assert pickle.loads(pickle.dumps(life)).cdf(0.8) == life.cdf(0.8)


@given(
    family=st.sampled_from(list(CATALOGUE.values())),
    logs=st.lists(st.floats(-2, 4), min_size=4, max_size=4),
    q=st.floats(1e-6, 1 - 1e-6),
)
def test_any_parameters_give_a_distribution(family, logs, q):
    life = distribution(family, **dict(zip(family.param_names, np.exp(logs), strict=False)))
    t = life.isf(q)
    assert life.sf(t) == pytest.approx(q, rel=1e-8)
    assert life.cdf(t) == pytest.approx(1 - q, rel=1e-8)
    assert np.all(np.diff(life.cdf(np.logspace(-200, 200, 81))) >= 0)


@pytest.mark.parametrize(
    "row",
    json.loads((REFERENCE / "distribution_points.json").read_text()),
    ids=lambda row: row["family"],
)
def test_reference_points(row):
    life = distribution(row["family"], **row["params"])
    column = {key: np.array([point[key] for point in row["points"]]) for key in row["points"][0]}
    t = column["t"]
    assert_allclose(life.logpdf(t), column["logpdf"], rtol=0, atol=1e-9)
    assert_allclose(life.logcdf(t), column["logcdf"], rtol=1e-9)
    assert_allclose(life.logsf(t), column["logsf"], rtol=1e-9)
    early, late = life.ppf(np.exp(column["logcdf"])), life.isf(np.exp(column["logsf"]))
    assert_allclose(np.where(column["logcdf"] < -1, early, late), t, rtol=1e-9)


@pytest.mark.parametrize(
    "row",
    json.loads((REFERENCE / "distribution_measures.json").read_text()),
    ids=lambda row: row["family"],
)
def test_reference_measures(row):
    life = distribution(row["family"], **row["params"])
    ours = {
        "median": life.median(),
        "mean": life.mean(),
        "mean_residual_life_at_median": life.mean_residual_life(life.median()),
        "lorenz_at_half": life.lorenz(0.5),
        "shannon": life.entropy(),
        "renyi_order_2": life.entropy("renyi", 2),
        "tsallis_order_2": life.entropy("tsallis", 2),
        "extropy": life.extropy(),
        "cumulative_residual_extropy": life.extropy("cumulative_residual"),
        "var": life.var(),
        "skewness": life.skewness(),
        "excess_kurtosis": life.kurtosis(),
    }
    expected = {key: value for key, value in row.items() if key not in ("family", "params")}
    assert {key: ours[key] for key in expected} == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(
    ("name", "values", "theirs"),
    [
        ("exponential", [0.25], stats.expon(scale=4)),
        ("weibull", [0.7, 3], stats.weibull_min(0.7, scale=3)),
        ("weibull", [1, 3], stats.weibull_min(1, scale=3)),
        ("lognormal", [0.8, 3], stats.lognorm(0.8, scale=3)),
        ("loglogistic", [5, 3], stats.fisk(5, scale=3)),
        ("gamma", [2.5, 3], stats.gamma(2.5, scale=3)),
        ("gamma", [1, 3], stats.gamma(1, scale=3)),
        ("frechet", [6, 1.2], stats.invweibull(6, scale=1.2)),
        ("hld", [0.5], stats.halflogistic(scale=2)),
        ("inverse_exponential", [3], stats.invgamma(1, scale=3)),
        ("ilbe", [3], stats.invgamma(2, scale=3)),
        ("exponentiated_weibull", [1.5, 2.5, 3], stats.exponweib(1.5, 2.5, scale=3)),
        ("burr12", [2, 3, 4], stats.burr12(3, 2, scale=4)),
        ("lomax", [3.5, 4], stats.lomax(3.5, scale=4)),
        ("rayleigh", [3], stats.rayleigh(scale=3)),
        ("gompertz", [0.2, 4], stats.gompertz(0.2, scale=4)),
        ("chen", [0.002, 1], stats.gompertz(0.002)),
        ("inverse_gaussian", [2.5, 3], stats.invgauss(1 / 2.5, scale=2.5 * 3)),
        ("birnbaum_saunders", [0.7, 3], stats.fatiguelife(0.7, scale=3)),
    ],
)
def test_scipy_agrees(name, values, theirs):
    life = distribution(name, **dict(zip(CATALOGUE[name].param_names, values, strict=True)))
    t, q = np.array([-1, 0, 0.5, 2, 9]), np.array([0, 0.01, 0.6, 1])
    with np.errstate(all="ignore"):
        for method, x in dict(pdf=t, cdf=t, sf=t, logcdf=t, ppf=q, isf=q).items():  # noqa: C408
            assert_allclose(getattr(life, method)(x), getattr(theirs, method)(x), rtol=1e-9)
        for method in ("mean", "var", "std", "median", "entropy"):
            assert_allclose(getattr(life, method)(), getattr(theirs, method)(), rtol=1e-6)
