import math

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special

from survfitpy._common.arrays import quietly
from survfitpy.calculus import functions as f
from survfitpy.calculus.differences import Differenced
from survfitpy.calculus.graph import Node, Operation, derivative, less, where
from survfitpy.calculus.program import Program
from survfitpy.calculus.quadrature import integrate_logs
from survfitpy.calculus.roots import solve_increasing
from survfitpy.calculus.tracing import positive


@quietly
def with_derivatives(build, points, count):
    x = Node()
    outputs = [build(x)]
    for _ in range(count):
        outputs.append(derivative(outputs[-1], x))
    return np.array(np.broadcast_arrays(points, *Program([x], outputs)(points))[1:])


def exact_derivatives(function, points, count):
    with mp.workdps(60):
        return np.array([list(mp.diffs(function, float(x), count)) for x in points], float).T


@pytest.mark.parametrize(
    ("ours", "exact"),
    [
        (f.softplus, lambda x: mp.log1p(mp.exp(x))),
        (f.log_exprel, lambda x: mp.log(mp.expm1(x) / x)),
        (f.log_cdf_of, lambda x: mp.log(-mp.expm1(-mp.exp(x)))),
        (f.log_normal_sf, lambda x: mp.log(mp.ncdf(-x))),
        (f.log_normal_hazard, lambda x: mp.log(mp.npdf(x) / mp.ncdf(-x))),
        (lambda x: f.sin(x) / (3 - x * f.expm1(x)), lambda x: mp.sin(x) / (3 - x * mp.expm1(x))),
    ],
)
def test_functions_and_two_derivatives(ours, exact):
    x = np.array([-40, -2, -1e-9, 2e-3, 0.7, 30])
    assert_allclose(with_derivatives(ours, x, 2), exact_derivatives(exact, x, 2), 1e-9, 1e-8)


def test_a_branch_not_taken_leaves_no_nan():
    table = with_derivatives(lambda x: where(less(x, 1.0), x * x, f.log(x)), np.array([-2.0, 4]), 2)
    assert_allclose(table, [[4, math.log(4)], [-4, 1 / 4], [2, -1 / 16]])


@pytest.mark.parametrize(
    "formula",
    [
        lambda m, t: 2 * t**3 + m.sqrt(t) / 5,
        lambda m, t: m.exp(t / 9) - 1,
        lambda m, t: -m.log(1 - (1 - m.exp(-t)) ** 0.3),
        lambda m, t: (1 + t**2) ** 0.7 - 1,
        lambda m, t: m.log1p(m.sinh(t)),
        lambda m, t: m.log(m.cosh(t)) + m.log10(1 + t),
        lambda m, t: -m.log(1 - m.tanh(t)),
        lambda m, t: -m.log(1 / (1 + t)) * 2**t,
    ],
)
def test_a_trace_has_three_exact_derivatives_in_logs(formula):
    z = np.array([-45, -1, 0.5, 3.8])
    ours = with_derivatives(lambda x: formula(np, positive(f.exp(x))).log, z, 3)
    exact = exact_derivatives(lambda x: mp.log(formula(mp, mp.exp(x))), z, 3)
    assert_allclose(ours, exact, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("formula", [special.erf, math.exp, np.asarray, np.sum, lambda t: t or 1])
def test_what_cannot_be_traced_says_so(formula):
    with pytest.raises(TypeError):
        formula(positive(Node()))


def test_differences_shrink_their_steps_where_a_function_is_steep():
    opaque = Differenced(lambda x: np.exp(200 * x)[None], lambda results: np.log(results[0]))
    x = np.array([-0.01, 0, 0.02])
    expected = 200.0 ** np.arange(4)[:, None] * np.exp(200 * x)
    assert_allclose(with_derivatives(lambda x: opaque(0, x), x, 3), expected, rtol=1e-7)


def test_each_integral_keeps_its_own_accuracy():
    width, level = np.array([1, 1e-3, 0.1]), np.array([0, -5000, 5000])
    edges = np.linspace(-20, 20, 5)[:, None] + np.zeros(3)
    size, sign = quietly(integrate_logs)(lambda x: (level - ((x - 1) / width) ** 2, -1.0), edges)
    assert_allclose(size, level + np.log(width * math.sqrt(math.pi)), rtol=0, atol=1e-10)
    assert sign.tolist() == [-1, -1, -1]


@given(st.lists(st.floats(-1e200, 1e200), min_size=1, max_size=5))
def test_roots_at_any_distance(targets):
    roots = quietly(solve_increasing)(lambda x: (np.sinh(x), np.cosh(x)), np.array(targets))
    assert_allclose(roots, np.arcsinh(targets), rtol=1e-12, atol=1e-15)


def test_a_derivative_that_is_not_known_is_an_error_and_not_zero():
    x, other = Node(), Node()
    third = derivative(derivative(f.log_exprel(x), x), x)
    for expression in (third, Operation(np.tan)(x), derivative(f.digamma(x), x)):
        assert derivative(expression, other) == 0
        with pytest.raises(NotImplementedError, match="No derivative"):
            derivative(expression, x)
