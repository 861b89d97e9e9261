import itertools
import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from survfitpy import generators as g
from survfitpy.calculus.functions import exp
from survfitpy.calculus.graph import Node, derivative
from survfitpy.calculus.program import Program
from survfitpy.distributions.catalogue import CATALOGUE
from survfitpy.distributions.family import Family, ScaledLaw
from survfitpy.distributions.measures.mean_life import log_mean
from survfitpy.distributions.parameters import Scale
from survfitpy.lifetime import distribution


def burr(t, power, shape, scale):
    return power * np.log(1 + (t / scale) ** shape)


def scalar_burr(t, power, shape, scale):
    return power * math.log1p((t / scale) ** shape)


def exponentiated_weibull(t, power, shape, scale):
    return -np.log(1 - (1 - np.exp(-((t / scale) ** shape))) ** power)


def lognormal(t, sigma, scale):
    return -special.log_ndtr(-np.log(t / scale) / sigma)


def derivatives(family, odds, shapes):
    """The log pdf, cdf and sf, with two derivatives in log time and the log shapes."""
    inputs = [Node() for _ in range(1 + len(shapes))]
    logs = family.composition.logs(inputs[0], [exp(x) for x in inputs[1:]])[:3]
    first = [derivative(f, a) for f in logs for a in inputs]
    second = [derivative(f, a) for f in first for a in inputs]
    with np.errstate(all="ignore"):
        z = family.composition.invert(-np.logaddexp(0, -odds), -np.logaddexp(0, odds), shapes)
        outputs = Program(inputs, [*logs, *first, *second])(z, *np.log(shapes))
    return np.array(np.broadcast_arrays(z, *outputs))


@pytest.mark.parametrize(
    ("own", "name", "shapes", "tolerance"),
    [
        (Family.from_cumhazard(burr), "burr12", [0.7, 2.5], 1e-10),
        (Family.from_cumhazard(exponentiated_weibull), "exponentiated_weibull", [3, 0.6], 1e-10),
        (Family.from_cumhazard(scalar_burr), "burr12", [0.7, 2.5], 1e-6),
        (Family.from_cumhazard(scalar_burr), "burr12", [2, 40], 1e-6),
        (Family.from_cumhazard(lognormal), "lognormal", [0.02], 1e-6),
        (Family.from_cumhazard(lognormal), "lognormal", [5], 1e-6),
        (Family.from_scipy(stats.gamma), "gamma", [0.4], 1e-6),
        (Family.from_scipy(stats.gamma), "gamma", [300], 1e-6),
        (Family.from_scipy(stats.weibull_min), "weibull", [30], 1e-6),
        (Family.from_scipy(stats.fisk), "loglogistic", [2], 1e-6),
    ],
    ids=lambda value: getattr(value, "name", None),
)
@pytest.mark.parametrize("generated", [False, True])
def test_derivatives_match_the_built_in_family(own, name, shapes, tolerance, generated):
    families = [own, CATALOGUE[name]]
    if generated:
        families, shapes = [g.exponentiated(family) for family in families], [1.7, *shapes]
    odds = np.array([-14, -3, 0, 2, 14.0])
    ours, expected = (derivatives(family, odds, np.array(shapes, float)) for family in families)
    size = np.maximum(np.abs(expected).max(axis=1, keepdims=True), 1)
    assert_allclose(ours / size, expected / size, rtol=0, atol=tolerance)


@pytest.mark.parametrize(
    ("function", "name"), [(burr, "burr12"), (exponentiated_weibull, "exponentiated_weibull")]
)
def test_a_plain_formula_is_right_where_it_would_overflow_or_cancel(function, name):
    values, t = {"power": 0.5, "shape": 8, "scale": 2}, np.array([0, 1e-200, 1e-3, 5, 1e30])
    ours, expected = (distribution(f, **values) for f in (Family.from_cumhazard(function), name))
    for method in ("logpdf", "logcdf", "logsf", "hazard"):
        assert_allclose(getattr(ours, method)(t), getattr(expected, method)(t), rtol=1e-11)


@pytest.mark.parametrize(
    ("function", "names", "scale", "time_powers"),
    [
        (lambda t, s, k: (t / s) ** k, ("s", "k"), Scale("s"), [0]),
        (lambda t, rate: rate * np.asarray(t), ("rate",), Scale("rate", 1), []),
        (lambda t, *, var=9: t**2 / (2 * var), ("var",), Scale("var", -0.5), []),
        (lambda t, a, b, /: a * t**b, ("a", "b"), Scale("a", 1, "b"), [0]),
        (lambda t, a, b: a / b * np.expm1(b * t), ("a", "b"), None, [-1, -1]),
        (lambda t, a=1e-4, b=0.01: a / b * math.expm1(b * t), ("a", "b"), None, [-1, -1]),
        (lambda t, a, b: a * t + b * t**2, ("a", "b"), None, [-1, -2]),
        (lambda t, a, b, c=2: a * t + b * t**c, ("a", "b", "c"), None, [-1, -2, 0]),
        (lambda t, a, c: a * np.maximum(t, 3 * t - 2 * c), ("a", "c"), None, [-1, 1]),
        (lambda t, shape: t**shape, ("shape", "scale"), Scale("scale"), [0]),
        (lambda t, scale: t**scale, ("scale", "time_scale"), Scale("time_scale"), [0]),
        (lambda t: t**2, ("scale",), Scale("scale"), []),
    ],
)
def test_the_unit_of_time_is_found(function, names, scale, time_powers):
    family = Family.from_cumhazard(function)
    assert (family.param_names, family.scale) == (names, scale)
    assert [shape.time_power for shape in family.shapes] == time_powers
    values = dict(zip(names, [1.7, 0.6, 2.2], strict=False))
    life = distribution(family, **values)
    code = function.__code__
    appended = len(names) == code.co_argcount + code.co_kwonlyargcount
    unit = values.pop(names[-1]) if appended else 1
    given = (
        function(3 / unit, **values)
        if code.co_kwonlyargcount
        else function(3 / unit, *values.values())
    )
    assert life.cumhazard(3) == pytest.approx(given, rel=1e-12)


def test_the_scale_can_be_left_out_and_the_family_named():
    family = Family.from_cumhazard(lambda t, shape: t**shape, name="unit", add_scale=False)
    assert (family.name, family.param_names) == ("unit", ("shape",))
    assert distribution(family, shape=2).mean() == pytest.approx(math.gamma(1.5))


def test_spreads_and_starts():
    assert [shape.spread for shape in Family.from_cumhazard(burr).shapes] == [0, -1]
    assert [shape.spread for shape in Family.from_scipy(stats.lognorm).shapes] == [1]
    # This one decreases for b above 1, so no search should set out from there.
    (shape,) = Family.from_cumhazard(lambda t, b=0.5: t + b * np.sin(t)).shapes
    assert shape.starts == (0.5, 0.15)


@pytest.mark.parametrize(
    ("function", "reason"),
    [
        (lambda t, a: a + t, "must be zero at t = 0, but is 1"),
        (lambda t, a: np.expm1(a * t) / t, "must be zero at t = 0"),
        (lambda t, a: -a * t, "negative"),
        (lambda t, a: math.log(a * t), "negative"),
        (lambda t, a: np.exp(-a * t), "decreasing"),
        (lambda t, a: t + 2 * np.sin(a * t), "decreasing"),
        (lambda t, a: 1 - np.exp(-a * t), "bounded, levelling off at 1"),
        (lambda t, a: 100 * np.tanh(a * t), "bounded"),
        (lambda t, a: 0 * t, "bounded"),
        (lambda t, a: np.sqrt(t - a), "NaN"),
        (lambda t, a: t * np.nan, "NaN"),
        (lambda t, a: np.sum(a * t), "wrong shape"),
        (lambda t, a: np.cumsum(a * t), "wrong shape"),
        (lambda t, a: (math.sqrt(t), a), "wrong shape"),
        (lambda t, a=-1: a * t, "0 < a < inf"),
    ],
)
def test_an_invalid_cumulative_hazard_is_refused(function, reason):
    with pytest.raises(ValueError, match=reason):
        Family.from_cumhazard(function)


@pytest.mark.parametrize("function", [3, lambda: 1, lambda t, *params: t, lambda t, **params: t])
def test_a_function_must_name_its_parameters(function):
    with pytest.raises(TypeError, match="cumulative hazard must"):
        Family.from_cumhazard(function)


@pytest.mark.parametrize(
    ("dist", "error", "reason"),
    [
        (stats.gamma(2), TypeError, "frozen"),
        (stats.poisson, TypeError, "continuous"),
        ("gamma", TypeError, "continuous"),
        (stats.norm, ValueError, r"support \(-inf, inf\)"),
        (stats.pareto, ValueError, r"support \(1, inf\)"),
        (stats.erlang, ValueError, "integer"),
    ],
)
def test_an_unsuitable_scipy_distribution_is_refused(dist, error, reason):
    with pytest.raises(error, match=reason):
        Family.from_scipy(dist)


def test_a_scipy_family_holds_where_scipy_underflows():
    life = distribution(Family.from_scipy(stats.gamma), a=2, scale=1)
    t = np.array([10, 800, 2e5, 1e12])
    assert_allclose(life.hazard(t), t / (1 + t), rtol=1e-9)
    assert_allclose(life.logsf(t), np.log1p(t) - t, rtol=1e-11)
    assert life.hazard_shape() == "increasing"


def test_a_scipy_family_diverges_where_it_should():
    family, values = Family.from_scipy(stats.lomax), {"c": np.array([0.5, 1, 1.05]), "scale": 1}
    assert_allclose(distribution(family, **values).mean(), [np.inf, np.inf, 20], rtol=1e-7)
    assert_allclose(np.exp(log_mean(ScaledLaw.of(family, values))), [np.inf, np.inf, 20], rtol=1e-7)


def test_a_formula_that_breaks_down_late_still_has_a_cdf():
    family = Family.from_cumhazard(lambda t, s: -math.log(1 - math.erf(t / s)))
    life = distribution(family, s=1)
    assert life.cdf([0.5, 100]).tolist() == pytest.approx([math.erf(0.5), 1])
    assert life.mean() == pytest.approx(1 / math.sqrt(math.pi), rel=1e-6)


def test_own_families_are_values():
    makers = [
        lambda: Family.from_cumhazard(burr),
        lambda: g.sine(Family.from_cumhazard(scalar_burr)),
        lambda: Family.from_scipy(stats.nakagami),
    ]
    for make in makers:
        assert len({make(), make(), pickle.loads(pickle.dumps(make()))}) == 1
    assert all(a() != b() for a, b in itertools.combinations(makers, 2))


def test_only_scipys_own_distributions_go_by_name():
    class Lomax(stats.rv_continuous):
        def _cdf(self, x, c):
            return 1 - (1 + x) ** -c

        def _pdf(self, x, c):
            return c * (1 + x) ** (-c - 1)

    own = Family.from_scipy(Lomax(a=0, name="gamma"))
    assert own.composition.baseline.logs.scipy_name is None
    assert Family.from_scipy(stats.gamma, name="g").composition.baseline.logs.scipy_name == "gamma"
    assert distribution(own, c=3, scale=1).sf(1e10 - 1) == pytest.approx(1e-30, rel=1e-9, abs=0)
