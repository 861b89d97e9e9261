"""Values, derivatives and quantiles of every family, against its formulas in many digits."""

import functools
import itertools

import mpmath as mp
import numpy as np
import pytest

from survfitpy import generators as g
from survfitpy.calculus.functions import exp
from survfitpy.calculus.graph import Node, derivative
from survfitpy.calculus.program import Program
from survfitpy.distributions.catalogue import CATALOGUE
from survfitpy.lifetime import distribution


def from_cumhazard(h):
    return -mp.expm1(-h), mp.exp(-h)


def log_of(p, complement):
    return mp.log(p) if p < 0.5 else mp.log1p(-complement)


def lindley(x, theta):
    return from_cumhazard(theta * x - mp.log1p(theta * x / (1 + theta)))


def gamma(x, k):
    if x > k + 100:
        upper = mp.gammainc(k, x, mp.inf, regularized=True)
        return 1 - upper, upper
    lower = mp.gammainc(k, 0, x, regularized=True)
    return lower, 1 - lower


def logarithmic(cdf, sf, p):
    return -mp.log1p((1 - p) * cdf / p) / mp.log(p), mp.log1p(-(1 - p) * sf) / mp.log(p)


def poisson(cdf, sf, theta):
    return mp.expm1(theta * cdf) / mp.expm1(theta), mp.expm1(-theta * sf) / mp.expm1(-theta)


def from_odds(odds):
    return odds / (1 + odds), 1 / (1 + odds)


def inverse_gaussian(x, k):
    root = mp.sqrt(k / x)
    reflected = mp.exp(2 * k) * mp.ncdf(-root * (x + 1))
    return mp.ncdf(root * (x - 1)) + reflected, mp.ncdf(root * (1 - x)) - reflected


def normal(w):
    return mp.ncdf(w), mp.ncdf(-w)


# Each gives the cdf and the survival function.
BASELINES = {
    "weibull": lambda x, k: from_cumhazard(x**k),
    "frechet": lambda x, k: from_cumhazard(x**-k)[::-1],
    "lognormal": lambda x, s: (mp.ncdf(mp.log(x) / s), mp.ncdf(-mp.log(x) / s)),
    "loglogistic": lambda x, k: from_odds(x**k),
    "gamma": gamma,
    "gengamma": lambda x, s, Q: gamma(x ** (Q / s) / Q**2, Q**-2),
    "hld": lambda x: (mp.tanh(x / 2), 2 / (1 + mp.exp(x))),
    "ilbe": lambda x: from_cumhazard(1 / x - mp.log1p(1 / x))[::-1],
    "lindley": lindley,
    "inverse_lindley": lambda x, theta: lindley(1 / x, theta)[::-1],
    "rayleigh": lambda x: from_cumhazard(x**2 / 2),
    "gompertz": lambda x, k: from_cumhazard(k * mp.expm1(x)),
    "chen": lambda x, lam, beta: from_cumhazard(lam * mp.expm1(x**beta)),
    "inverse_gaussian": inverse_gaussian,
    "birnbaum_saunders": lambda x, k: normal((x - 1) / (k * mp.sqrt(x))),
}
GENERATORS = {
    "poisson_max": poisson,
    "poisson_min": lambda cdf, sf, sigma: poisson(sf, cdf, sigma)[::-1],
    "logarithmic_min": logarithmic,
    "geometric_min": lambda cdf, sf, a: from_odds(cdf / (a * sf)),
    "exponentiated": lambda cdf, sf, a: from_cumhazard(-a * log_of(cdf, sf))[::-1],
    "proportional_hazards": lambda cdf, sf, b: from_cumhazard(-b * log_of(sf, cdf)),
    "loglogistic_generated": lambda cdf, sf, power: from_odds((-log_of(sf, cdf)) ** power),
    "sine": lambda cdf, sf: (mp.sin(mp.pi * cdf / 2), 2 * mp.sin(mp.pi * sf / 4) ** 2),
    "transmuted": lambda cdf, sf, lam: ((1 + lam) * cdf - lam * cdf**2, sf * (1 - lam * cdf)),
    "alpha_power": lambda cdf, sf, alpha: poisson(cdf, sf, mp.log(alpha)),
}
COMPOSED = [
    g.alpha_power("weibull"),
    *(g.transmuted("loglogistic", value=lam) for lam in (-1, -0.3, 1 - 1e-12, 1)),
    g.geometric_min("lognormal"),
    g.sine(g.proportional_hazards("gamma")),
    g.loglogistic_generated("hld"),
    g.exponentiated("ilbe"),
]
FAMILIES = [*CATALOGUE.values(), *COMPOSED]
ODDS = np.array([-25.0, 0.4, 25.0])
STEP = mp.mpf(10) ** -28


def exact_tails(composition, z, *log_shapes):
    def tails_of(node, shapes):
        own, by_part = node.split(shapes)
        own = [mp.mpf(value) for value in own]
        if not node.parts:
            return BASELINES[node.baseline.name](mp.exp(z), *own)
        return GENERATORS[node.transform.name](*tails_of(node.parts[0], by_part[0]), *own)

    return tails_of(composition, [mp.exp(value) for value in log_shapes])


def exact_table(composition, point):
    """The log pdf, cdf and sf, then their first and second derivatives in z and log shapes."""

    @functools.cache
    def tails(*offsets):
        moved = (mp.mpf(float(x)) + k * STEP for x, k in zip(point, offsets, strict=True))
        return exact_tails(composition, *moved)

    def logs(offsets):
        z, *rest = offsets
        (cdf, sf), before, after = (tails(z + k, *rest) for k in (0, -1, 1))
        gain = after[0] - before[0] if cdf < sf else before[1] - after[1]
        return np.array([mp.log(gain / (2 * STEP)), mp.log(cdf), mp.log(sf)])

    with mp.workdps(130):
        axes = np.eye(len(point), dtype=int).tolist()
        at = lambda *moves: logs([sum(column) for column in zip(*moves, strict=True)])  # noqa: E731
        back = lambda axis: [-k for k in axis]  # noqa: E731
        centre = logs([0] * len(point))
        first = [(at(a) - at(back(a))) / (2 * STEP) for a in axes]
        second = [
            (at(a, b) - at(a) - at(b) + centre) / STEP**2
            for a, b in itertools.combinations_with_replacement(axes, 2)
        ]
        return np.array([centre, *first, *second], dtype=float)


@functools.cache
def table_program(composition):
    inputs = [Node() for _ in range(1 + composition.shape_count)]
    logs = composition.logs(inputs[0], [exp(x) for x in inputs[1:]])[:3]
    first = [derivative(f, a) for a in inputs for f in logs]
    second = [
        derivative(derivative(f, a), b)
        for a, b in itertools.combinations_with_replacement(inputs, 2)
        for f in logs
    ]
    return Program(inputs, [*logs, *first, *second])


def check(family, shapes, odds, value_tolerance, slope_tolerance):
    composition = family.composition
    with np.errstate(all="ignore"):
        times = composition.invert(-np.logaddexp(0, -odds), -np.logaddexp(0, odds), shapes)
        tables = np.broadcast_arrays(*table_program(composition)(times, *np.log(shapes)))
    for z, asked, table in zip(times, odds, np.transpose(tables), strict=True):
        ours, exact = table.reshape(-1, 3), exact_table(composition, [z, *np.log(shapes)])
        # The rounding of z alone moves each log by this much.
        rounding = 4e-16 * (1 + abs(z)) * np.abs(exact[1]).max()
        tolerance = value_tolerance + 10 * rounding
        np.testing.assert_allclose(ours[0], exact[0], rtol=1e-12, atol=tolerance)
        assert exact[0, 1] - exact[0, 2] == pytest.approx(asked, abs=tolerance)
        # Derivatives are compared per unit of the distance over which the logs change.
        pace = np.maximum(np.abs(exact[1 : 2 + len(shapes)]).max(axis=1), 1)
        pairs = itertools.combinations_with_replacement(pace, 2)
        units = np.array([*pace, *(a * b for a, b in pairs)])[:, None]
        np.testing.assert_allclose(
            ours[1:] / units, exact[1:] / units, rtol=slope_tolerance, atol=slope_tolerance
        )


@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.name)
def test_ordinary_parameters(family):
    check(family, np.array([2.3, 0.6, 1.4][: len(family.shapes)]), ODDS, 1e-11, 1e-7)


def extreme_cases():
    for family in FAMILIES:
        for index, shape in enumerate(family.shapes):
            if shape.name == "Q":  # it is not positive: see test_generalised_gamma.py
                continue
            is_gamma = (
                next(family.composition.leaves()).baseline.name == "gamma" and shape.name == "shape"
            )
            # mpmath cannot reach a gamma of shape 1e10, or a cumulative hazard of exp(1e11).
            for value in (0.02 if shape.name == "gamma" else 1e-11, 1e3 if is_gamma else 1e10):
                yield pytest.param(family, index, value, id=f"{family.name}-{shape.name}-{value:g}")


@pytest.mark.parametrize(("family", "index", "value"), list(extreme_cases()))
def test_extreme_parameters(family, index, value):
    shapes = np.array([2.3, 0.6, 1.4][: len(family.shapes)])
    shapes[index] = value
    check(family, shapes, np.array([-6.0, 3.0]), 1e-9, 1e-6)


@pytest.mark.parametrize("shape", [1e-5, 0.01, 0.4, 30, 1e3])
def test_the_inverse_gaussian_where_its_survival_cancels(shape):
    odds = np.array([-200.0, -2, 0.1, 3, 5, 8, 14, 40, 200, 2e3, 1e5])
    check(CATALOGUE["inverse_gaussian"], np.array([shape]), odds, 1e-10, 1e-7)


@pytest.mark.parametrize("alpha", [1e-250, 1 - 1e-9, 1 + 1e-13, 1e250])
def test_alpha_power_over_its_whole_range(alpha):
    check(g.alpha_power("exponential"), np.array([alpha]), 2 * ODDS, 1e-10, 1e-7)


@pytest.mark.parametrize("shape", [2e4, 1e7, 1e10])
@pytest.mark.parametrize("deviations", [-8, -4, 5])
def test_gamma_at_a_large_shape(shape, deviations):
    t = shape + deviations * shape**0.5
    with mp.workdps(30):
        k = mp.mpf(shape)
        norm = mp.loggamma(k)

        def density(x):
            return mp.exp((k - 1) * mp.log(x) - x - norm)

        outward = t + np.sign(deviations) * shape**0.5 * np.array([0, 2, 8])
        tail = mp.log(abs(mp.quad(density, outward, method="gauss-legendre")))
        expected = [float(mp.log(density(mp.mpf(t)))), float(tail)]
    life = distribution("gamma", shape=shape, scale=1)
    ours = life.logpdf(t), (life.logcdf if deviations < 0 else life.logsf)(t)
    assert ours == pytest.approx(expected, rel=1e-9)
