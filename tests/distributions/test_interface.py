import numpy as np
import pandas as pd
import pytest

from survfitpy import generators as g
from survfitpy.lifetime import distribution

LIFE = distribution("weibull", shape=2, scale=10)


POPULATIONS = {"limited": 1, "shifted": 1, "mixture": 2, "series": 2}


@pytest.mark.parametrize(("name", "count"), POPULATIONS.items())
def test_every_population_takes_names_or_families(name, count):
    generator = getattr(g, name)
    assert generator(*["Weibull"] * count).name == f"{name}({', '.join(['weibull'] * count)})"
    assert generator(*[g.sine("weibull")] * count).param_names[-1] in ("scale", "scale_2")


@pytest.mark.parametrize("name", [name for name in g.__all__ if name not in POPULATIONS])
def test_every_generator_takes_a_name_or_a_family(name):
    generator = getattr(g, name)
    assert generator("Weibull").name == f"{name}(weibull)"
    assert generator(generator("weibull")).param_names[-2:] == ("shape", "scale")


def test_clashing_names_get_suffixes_from_the_inside_out():
    assert g.poisson_max("edpd").param_names == ("theta_2", "eta", "sigma", "theta")
    thrice = g.exponentiated(g.geometric_min(g.exponentiated("hld")))
    assert thrice.param_names == ("a_3", "a_2", "a", "lam")


def test_a_generators_parameter_can_be_renamed_or_held():
    named = distribution(g.exponentiated("exponential", name="power"), power=3, rate=1)
    held = distribution(g.exponentiated("exponential", value=3), rate=1)
    assert [named.cdf(2), held.cdf(2)] == pytest.approx([(1 - np.exp(-2)) ** 3] * 2)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: distribution("weibul"), ValueError, "Did you mean 'weibull'"),
        (lambda: distribution("hld", lamb=1), ValueError, "Did you mean 'lam'"),
        (lambda: distribution("weibull", shape=1), ValueError, "needs a value for scale"),
        (lambda: distribution("hld", lam=0), ValueError, "0 < lam < inf, got lam = 0"),
        (lambda: distribution("hld", lam=[1, np.nan]), ValueError, r"lam\[1\] = nan"),
        (lambda: distribution("hld", lam="2"), TypeError, "lam must be a number"),
        (lambda: distribution("gamma", shape=[1, 2], scale=[1, 2, 3]), ValueError, "broadcast"),
        (lambda: distribution("hld", lam=[1, 2]).rvs(size=3), ValueError, "does not fit"),
        (lambda: LIFE.cdf(np.timedelta64(3, "h")), TypeError, "t must be a number"),
        (lambda: LIFE.order_statistic(6, 5), ValueError, "1 <= i <= n, got i = 6 and n = 5"),
        (lambda: LIFE.order_statistic(1.5, 5), ValueError, "whole numbers"),
        (lambda: LIFE.entropy("reny", 2), ValueError, "Did you mean 'renyi'"),
        (lambda: LIFE.entropy("renyi"), ValueError, "needs an order"),
        (lambda: LIFE.entropy("renyi", -1), ValueError, "0 < order < inf, got order = -1"),
        (lambda: LIFE.entropy(order=2), ValueError, "has no order"),
        (lambda: LIFE.extropy("residual"), ValueError, "cumulative_residual"),
        (lambda: g.sine(3), TypeError, "catalogue name or a Family"),
        (lambda: g.poisson_max("hld", value=-1), ValueError, "0 < theta < inf"),
        (lambda: g.poisson_max("hld", name="a b"), ValueError, "identifier"),
        (lambda: g.poisson_max("hld", name="n", value=2), ValueError, "not both"),
    ],
)
def test_errors(call, error, message):
    with pytest.raises(error, match=message):
        call()


WITH_ARGUMENT = [
    *("pdf", "logpdf", "cdf", "logcdf", "sf", "logsf", "ppf", "isf", "hazard", "cumhazard"),
    *("reversed_hazard", "moment", "mgf", "mean_residual_life", "lorenz", "bonferroni"),
]
WITHOUT = ["mean", "median", "var", "std", "mode", "skewness", "kurtosis", "entropy", "extropy"]
GRID = distribution("weibull", shape=[[1], [2]], scale=[1, 5, 10])


@pytest.mark.parametrize("name", WITH_ARGUMENT)
def test_shapes_of_functions(name):
    method = getattr(LIFE, name)
    assert isinstance(method(0.3), float)
    assert np.isnan(method(np.nan))
    assert method([]).shape == (0,)
    assert method(pd.Series([0.1, 0.3]))[1] == pytest.approx(method(0.3))
    table = getattr(GRID, name)(np.full((2, 1, 1), 0.3))
    assert table.shape == (2, 2, 3)
    assert table[0, 1, 2] == pytest.approx(method(0.3))


@pytest.mark.parametrize("name", WITHOUT)
def test_shapes_of_measures(name):
    value, table = getattr(LIFE, name)(), getattr(GRID, name)()
    assert isinstance(value, float)
    assert table.shape == (2, 3)
    assert table[1, 2] == pytest.approx(value)


def test_samples_have_the_shape_asked_and_follow_the_seed():
    assert isinstance(LIFE.rvs(rng=1), float)
    assert GRID.rvs(rng=1).shape == (2, 3)
    assert GRID.rvs((4, 2, 3), rng=1).shape == (4, 2, 3)
    assert LIFE.rvs(5, rng=1).tolist() == LIFE.rvs(5, rng=np.random.default_rng(1)).tolist()
    assert LIFE.rvs(rng=1) != LIFE.rvs(rng=2)


def test_a_distribution_keeps_its_own_parameters():
    shape = np.array([2.0])
    life = distribution("weibull", shape=shape, scale=1)
    shape[0] = 5
    assert life.cumhazard(3) == pytest.approx(9)
    assert repr(LIFE) == "<Distribution weibull(shape=2, scale=10)>"
