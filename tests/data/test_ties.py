"""Ages that differ by rounding error are one age, and a curve with no model may fall at time 0."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

import survfitpy as sf
from survfitpy import LifeModel, survival_table

pytestmark = pytest.mark.filterwarnings("ignore::survfitpy.FitWarning")
AGES = ["time", "entry", "lower", "upper"]


def from_dates(table, seed=0):
    """Find each age as the difference of two dates in years, which blurs its last digits."""
    ages = table.filter(AGES)
    start = np.random.default_rng(seed).uniform(1000, 9000, ages.shape)
    born = np.random.default_rng(seed + 1).uniform(0, 1, ages.shape)
    return table.assign(**((start + born + ages) - start - born).mask(ages == 0, 0.0))


def field(seed, late=False):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(
        {"time": np.ceil(5 * rng.weibull(2, 40)) * 0.3, "event": rng.random(40) < 0.7}
    )
    return (
        table.assign(entry=table.time.clip(upper=rng.choice([0, 0.6, 0.9], 40))) if late else table
    )


def test_a_survivor_is_at_risk_at_a_failure_of_its_own_age():
    time = np.array([2002.4, 2003.6, 2005.0, 2005.5, 2008.1]) - [
        2001.1,
        2002.3,
        2003.7,
        2004.2,
        2005.6,
    ]
    table = survival_table({"time": time, "event": [1, 0, 1, 0, 1]})
    assert table.at_risk.tolist() == [5, 1] and table.survival[0] == pytest.approx(3 / 5)


@settings(max_examples=10)
@given(st.integers(0, 1000), st.sampled_from(["plain", "late", "inspected"]))
@pytest.mark.filterwarnings("ignore::survfitpy.LifeDataWarning")
def test_a_curve_ignores_rounding_error(seed, kind):
    table = field(seed, kind == "late")
    if kind == "inspected":
        lower = (table.time - 0.6 * table.event).round(1).clip(lower=0)
        table = pd.DataFrame({"lower": lower, "upper": table.time.round(1).where(table.event)})
    exact, blurred = (survival_table(own) for own in (table, from_dates(table, seed)))
    pd.testing.assert_frame_equal(exact, blurred, rtol=1e-6)


@pytest.mark.parametrize("method", ["mle", "mps", "ls", "rrx", "pwm", "ad"])
def test_fits_tests_and_plots_ignore_rounding_error(method):
    def answers(table):
        res = LifeModel(table).fit(method)
        lines = res.plot(ax=Figure().subplots(), alpha=None).lines
        drawn = res.bootstrap(5).drop(columns="status")
        return res.params, res.gof(reps=0).statistic, drawn, *(line.get_xydata() for line in lines)

    for exact, blurred in zip(answers(field(1)), answers(from_dates(field(1))), strict=True):
        assert_allclose(blurred, exact, rtol=1e-6)


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (
            {"time": [0.1, 0.2, 0.3, 0.3, 0.3], "event": [1, 1, 1, 0, 0]},
            {"censoring": sf.TypeII(5, 3)},
        ),
        ({"time": [0.1, 0.2, 0.3], "event": 1}, {"censoring": sf.TypeI(9, 0.3)}),
        (
            {"lower": [0, 0.1, 0.2], "upper": [0.1, 0.2, 0.3], "count": [2, 4, 3]},
            {"censoring": sf.Inspections(20, [0.1, 0.2, 0.3], removals=0.2)},
        ),
    ],
)
def test_a_scheme_ignores_rounding_error(table, options):
    exact = survival_table(table, **options)
    for seed in range(6):
        blurred = survival_table(from_dates(pd.DataFrame(table), seed), **options)
        pd.testing.assert_frame_equal(blurred, exact, rtol=1e-6)


def test_a_failure_at_a_change_of_stress_belongs_to_the_step_that_ends():
    time = np.array([0.1, 0.3 + 1e-11, 0.4])
    model = LifeModel(time, dist="exponential", stress=sf.StepStress([0.3], [1, 2]))
    assert model.loglike({"mu": 1, "delta": 1}) == pytest.approx(np.log(2) - 0.1 - 0.3 - 0.5)


def test_an_interval_of_no_width_is_an_exact_failure():
    time = np.array([1.3, 2.2, 3.1])
    model = LifeModel({"lower": time - 2e-13, "upper": time}, dist="exponential")
    assert model.loglike([1]) == pytest.approx(-time.sum())


@pytest.mark.parametrize(
    "time",
    [
        [1e-12, 2e-12, 1],
        [1, 1 + 1e-8, 2],
        [5, 1e10, 1e10 + 1],
        [1e6 + 1e-4, 1e6 + 2e-4, 1e6 + 3e-4],
    ],
)
def test_ages_that_truly_differ_stay_apart(time):
    assert survival_table(time).time.tolist() == time


@given(st.lists(st.tuples(st.integers(0, 3), st.booleans()), min_size=1, max_size=12))
def test_failures_at_time_zero_count(rows):
    time, event = np.array(rows).T
    table = survival_table({"time": time, "event": event})
    curve = stats.ecdf(stats.CensoredData.right_censored(time, event == 0)).sf
    assert_allclose(table.survival, curve.evaluate(table.time), atol=1e-12)
    assert table.at_risk[0] == len(time)


def test_a_late_entrant_is_not_at_risk_at_time_zero():
    table = survival_table({"time": [0, 2, 3, 4], "entry": [0, 0, 0, 1]})
    assert table.at_risk.tolist() == [3, 3, 2, 1]


def test_turnbulls_curve_falls_at_time_zero():
    table = survival_table(
        {"lower": [0, 0, 1, 2], "upper": [0, 1, 2, np.inf], "count": [2, 3, 4, 11]}
    )
    assert_allclose(table.survival, [0.9, 0.75, 0.55])
    for bound in (table.lower[0], table.upper[0]):
        fall = stats.binom.logpmf(18, 20, 0.9) - stats.binom.logpmf(18, 20, bound)
        assert 2 * fall == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-3)
