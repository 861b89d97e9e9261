"""Demonstration tests, against the binomial distribution."""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import stats

import survfitpy as sf
from survfitpy import demonstration, distribution

REQUIRED = distribution("weibull", shape=1.3, scale=1000)


def test_no_failures_have_a_closed_form():
    test = demonstration(REQUIRED, confidence=0.95, n=3)
    assert_allclose(test.time, 1000 * (-np.log(0.05) / 3) ** (1 / 1.3))
    true = distribution("weibull", shape=1.3, scale=[1000, 4000])
    assert_allclose(test.pass_probability(true), 0.05 ** (1 / np.array([1, 4]) ** 1.3))
    rare = distribution("weibull", shape=2, **{"B0.1": 1})
    assert demonstration(rare, confidence=0.95, time=1).n == 2995


@pytest.mark.filterwarnings("ignore:confidence=")
@given(st.integers(0, 30), st.floats(0.05, 0.999), st.floats(0.1, 5))
@example(30, 0.875, 0.1)
def test_the_units_are_the_fewest_that_give_the_confidence(failures, confidence, time):
    life, share = distribution("lognormal", sigma=0.7, scale=2), stats.lognorm.cdf(time, 0.7, 0, 2)
    options = {"confidence": confidence, "failures": failures}
    n = demonstration(life, time=time, **options).n
    assert stats.binom.cdf(failures, n, share) <= 1 - confidence + 1e-9
    assert n == 1 or stats.binom.cdf(failures, n - 1, share) > 1 - confidence
    shortest = demonstration(life, n=n, **options)
    assert_allclose(shortest.pass_probability(life), 1 - confidence, rtol=1e-7)
    assert demonstration(life, time=shortest.time, **options).n == n


def test_the_summary_and_plot_show_the_chance_of_passing():
    test = demonstration(REQUIRED, confidence=0.9, time=500, failures=1)

    def passing(margin):
        return stats.binom.cdf(1, test.n, stats.weibull_min.cdf(500, 1.3, scale=1000 * margin))

    row = next(line for line in str(test.summary()).splitlines() if "(this test)" in line)
    assert f"{passing(2):.3f}" in row
    margin, chance = test.plot().lines[1].get_data()
    assert_allclose(chance, passing(margin))
    pyplot.close("all")


LIMITED = distribution(sf.generators.limited("exponential"), share=0.1, rate=1)
SHIFTED = distribution(sf.generators.shifted("exponential"), threshold=5, rate=1)


@pytest.mark.parametrize(
    "life, options, message",
    [
        (REQUIRED, {}, "just one of"),
        (REQUIRED, {"n": 3, "time": 5}, "just one of"),
        (REQUIRED, {"n": 3, "failures": 3}, "always passes"),
        (REQUIRED, {"n": 2.5}, "whole number"),
        (REQUIRED, {"n": 3, "confidence": 95}, "between 0 and 1"),
        ("weibull", {"n": 3}, "must be a distribution"),
        (distribution("weibull", shape=[1, 2], scale=1), {"n": 3}, "one distribution"),
        (LIMITED, {"n": 3}, "Test more units"),
        (SHIFTED, {"time": 4}, "Test for longer"),
    ],
)
def test_bad_requests_are_refused(life, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        demonstration(life, **{"confidence": 0.9, **options})
