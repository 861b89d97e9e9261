"""Exposure, its inverse and the likelihood, against quadrature and closed forms."""

import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import interpolate, special, stats

from survfitpy import LifeDataError, LifeModel, ProfileStress, RampStress, TypeI
from tests.stress.oracle import CASES, GROUPS


def exposure(stress, times, slope, labels=(None,), group=0):
    """The exposure at these times, having checked that the clock's inverse returns them."""
    clock, rows = stress._clock(labels), np.full(len(times), group)
    log_time, slope = np.log(times)[:, None], np.array([slope])
    with np.errstate(all="ignore"):
        z = clock.exposure(log_time, rows, slope)[0]
        assert_allclose(clock.log_time(z, rows, slope), log_time, rtol=0, atol=1e-8)
    return np.exp(z[:, 0])


@pytest.mark.parametrize("name", CASES)
def test_exposure_and_its_inverse_match_quadrature(name):
    case, times = CASES[name], [1e-4, 0.3, 0.8, 1.0, 1.7, 2.4]
    slope = case.value if case.stress._effect.name == "delta" else math.log(case.value)
    for index, group in enumerate(GROUPS):
        expected = [case.exposure(group, time) for time in times]
        assert_allclose(exposure(case.stress, times, slope, GROUPS, index), expected, rtol=1e-8)


EVERY_KIND_OF_ROW = pd.DataFrame(
    [
        ("a", 0.4, 0.4, 0.0, 1, 2),
        ("a", 1.9, 1.9, 0.5, 2, 0),
        ("a", 2.3, np.nan, 1.0, 3, 0),
        ("a", 0.5, 1.6, 0.0, 2, 1),
        ("b", np.nan, 0.3, 0.0, 2, 0),
        ("b", np.nan, 0.9, 0.2, 1, 0),
        ("b", 0.9, 0.9, 0.0, 1, 0),
        ("b", 1.0, np.nan, 0.0, 1, 0),
    ],
    columns=["group", "lower", "upper", "entry", "count", "removal"],
)


@pytest.mark.parametrize("name", CASES)
def test_likelihood_matches_scipy_and_derivatives_match_differences(name):
    case = CASES[name]
    params = case.params()
    life = stats.weibull_min(params["shape"], scale=params.get("scale") or 1 / params["mu"])
    expected = 0.0
    for group, lower, upper, entry, count, removal in EVERY_KIND_OF_ROW.itertuples(index=False):
        ends = np.fmax(lower, entry), np.fmax(lower, upper), entry
        low, high, entered = (case.exposure(group, t) if t else 0.0 for t in ends)
        if lower == upper:
            own = life.logpdf(high) + math.log(case.rate(group, upper))
        else:
            own = life.logsf(low) if np.isnan(upper) else math.log(life.sf(low) - life.sf(high))
        expected += count * (own + removal * life.logsf(high) - (1 + removal) * life.logsf(entered))
    model, at = LifeModel(EVERY_KIND_OF_ROW, stress=case.stress), np.array([*params.values()])
    assert model.loglike(params) == pytest.approx(expected, rel=1e-8)

    steps = 1e-6 * np.diag(at)
    score = [(model.loglike(at + h) - model.loglike(at - h)) / 2e-6 for h in steps]
    hessian = [(model.score(at + h) - model.score(at - h)) * at / 2e-6 for h in steps]
    assert_allclose(model.score(at) * at, score, rtol=1e-6, atol=1e-6)
    assert_allclose(model.hessian(at) * np.outer(at, at), hessian, rtol=1e-6, atol=1e-6)


TIMES = np.array([0.01, 0.4, 1.3, 5.2, 20.45])


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e12])
def test_square_wave_in_any_time_unit(unit):
    stress = ProfileStress(lambda t: np.where(t / unit % 1 < 0.25, 3.0, 1.0))
    high = 0.25 * np.floor(TIMES) + np.minimum(TIMES % 1, 0.25)
    expected = unit * (9 * high + TIMES - high)
    assert_allclose(exposure(stress, TIMES * unit, 2.0), expected, rtol=1e-9)


def test_hundreds_of_cycles():
    stress = ProfileStress(lambda t: np.sin(2 * np.pi * t), "exponential")
    cycles = np.array([1.0, 30, 400])
    assert_allclose(exposure(stress, cycles, 3.0), cycles * special.i0(3.0), rtol=1e-9)


def test_a_cycle_that_touches_zero():
    stress = ProfileStress(lambda t: np.abs(np.sin(np.pi * t)))
    halves = np.array([0.5, 3.5])
    assert_allclose(exposure(stress, halves, 0.4), halves * special.beta(0.7, 0.5) / np.pi, 1e-8)


@pytest.mark.parametrize("delta", [0.01, 5.0, 12.0])
def test_a_steep_rate_is_integrated_as_well_as_a_gentle_one(delta):
    times = np.array([0.3, 1.99, 3.9, 7.9])
    computed = exposure(ProfileStress(np.exp), times, delta)
    assert_allclose(computed, np.expm1(delta * times) / delta, rtol=1e-8)


@pytest.mark.parametrize(("delta", "tolerance"), [(300, 1e-3), (3000, 1e-2)])
def test_quadrature_error_does_not_reward_a_huge_delta(delta, tolerance):
    data, params = [0.3, 1.1, 1.9], {"shape": 1 / delta, "mu": 1.0, "delta": delta}
    exact = LifeModel(data, stress=RampStress(1.0)).loglike(params)
    computed = LifeModel(data, stress=ProfileStress(lambda t: t)).loglike(params)
    assert computed == pytest.approx(exact, abs=tolerance)


@pytest.mark.parametrize(
    ("function", "integral"),
    [
        (lambda t: 1 + t + (t > 0.7), lambda t: t + t**2 / 2 + np.maximum(t - 0.7, 0)),
        (lambda t: 150 * (1 - np.exp(-t)), lambda t: 150 * (t + np.expm1(-t))),
        (lambda t: 1 - np.cos(t), lambda t: t - np.sin(t)),
        (lambda t: 1.0 * (t % 1 < 0.3), lambda t: 0.3 * (t // 1) + np.minimum(t % 1, 0.3)),
    ],
)
def test_profiles_that_start_at_zero_or_one(function, integral):
    times = np.array([0.1, 1.2, 5.25])
    assert_allclose(exposure(ProfileStress(function), times, 1.0), integral(times), rtol=1e-9)


def test_a_stress_that_dies_away_has_a_finite_total():
    clock = ProfileStress(lambda t: np.exp(-t))._clock([None])
    with np.errstate(all="ignore"):
        z = clock.exposure(np.log([[1e14]]), np.zeros(1, dtype=int), np.array([2.0]))[0]
    assert math.exp(z.item()) == pytest.approx(0.5, rel=1e-8)


@pytest.mark.parametrize(
    "function",
    [
        lambda t: 2,
        lambda t: 2 + 0 * math.log(t),
        lambda t: [2, 2, 2][int(t // 7)],
        lambda t: {0: 2, 1: 2, 2: 2}[t // 7],
        lambda t: 2 if t < 21 else None,
        lambda t: 2 + 0 * t.is_integer(),
        interpolate.interp1d([0, 21], [2, 2]),
    ],
)
@pytest.mark.slow
def test_functions_of_one_number_and_those_that_end_with_the_test(function):
    model = LifeModel(TIMES, dist="exponential", stress=ProfileStress(function))
    expected = stats.expon(scale=1 / (0.1 * 2**1.5)).logpdf(TIMES).sum()
    assert model.loglike({"mu": 0.1, "delta": 1.5}) == pytest.approx(expected, rel=1e-10)


def shifts(time):
    """Off until 1, then at 2 until 2, off until 3, and at 3 from then on."""
    return np.select([time < 1, time < 2, time < 3], [0.0, 2.0, 0.0], 3.0)


@pytest.mark.parametrize(
    ("dist", "life"),
    [
        ("weibull", stats.weibull_min(1.5)),
        ("lognormal", stats.lognorm(1.5)),
        ("frechet", stats.invweibull(1.5)),
        ("gamma", stats.gamma(1.5)),
    ],
)
def test_nothing_ages_in_a_rest_period(dist, life):
    data = pd.DataFrame({"time": [0.5, 1.5, 2.5, 4.0], "event": [0, 1, 0, 1], "entry": 0.2})
    model, at = LifeModel(data, dist=dist, stress=ProfileStress(shifts)), np.array([1.5, 0.1, 2])
    expected = life.logpdf([0.2, 1.3]).sum() + math.log(0.4 * 0.9) + life.logsf(0.4)
    assert model.loglike(at) == pytest.approx(expected, rel=1e-9)
    score = [(model.loglike(at + h) - model.loglike(at - h)) / 2e-7 for h in 1e-7 * np.eye(3)]
    assert_allclose(model.score(at), score, rtol=1e-5)
    assert np.isfinite(model.hessian(at)).all()


@pytest.mark.slow
def test_a_test_that_ends_in_a_rest_period_can_be_bootstrapped():
    stress = ProfileStress(lambda t: np.select([t < 1, t < 2], [1.0, 3.0], 0.0))
    plan = LifeModel(dist="exponential", stress=stress, censoring=TypeI(200, 2.5))
    data = plan.simulate({"mu": 0.3, "delta": 1.0}, rng=0)
    assert data.time[data.event == 1].max() < 2
    fit = plan.with_data(data).fit()
    boot = fit.conf_int(method="boot-p", reps=200, rng=0)
    assert_allclose(boot, fit.conf_int(), rtol=0.15)


@pytest.mark.parametrize(
    "rows",
    [
        {"time": [1.5, 2.5]},
        {"time": [1.5, 0.5]},
        {"lower": [1.0, 2.2], "upper": [1.5, 2.8]},
        {"lower": [1.0, None], "upper": [1.5, 0.9]},
    ],
)
def test_a_failure_in_a_rest_period_is_refused(rows):
    with pytest.raises(LifeDataError, match=r"Row 1 fails .* nothing ages"):
        LifeModel(pd.DataFrame(rows), stress=ProfileStress(shifts))


def test_an_inspection_in_a_rest_period_may_find_earlier_failures():
    rows = pd.DataFrame({"lower": [0.5, None], "upper": [2.5, 2.5]})
    model = LifeModel(rows, dist="exponential", stress=ProfileStress(shifts))
    assert model.loglike([0.1, 2]) == pytest.approx(2 * math.log(1 - math.exp(-0.4)))


def test_a_profile_too_fast_to_follow_is_refused():
    with pytest.raises(LifeDataError, match="changes too often"):
        LifeModel([1.0, 1.5], stress=ProfileStress(lambda t: 2 + (t > 1) * np.sin(1e7 * t)))


@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_a_fit_by_quadrature_equals_the_closed_form_in_any_unit(unit):
    data = pd.DataFrame({"time": [0.6, 1.1, 1.5, 1.9, 2.0, 0.3, 0.5, 0.6, 0.9, 1.0]})
    data["group"] = ["a"] * 5 + ["b"] * 5
    closed = LifeModel(data, stress=RampStress({"a": 1, "b": 4}, start=0.5)).fit()
    profile = ProfileStress({"a": lambda t: 0.5 + t / unit, "b": lambda t: 0.5 + 4 * t / unit})
    fit = LifeModel(data.assign(time=data.time * unit), stress=profile).fit()
    assert_allclose(fit.params * [1, unit, 1], closed.params, rtol=1e-6)
    assert_allclose(fit.bse * [1, unit, 1], closed.bse, rtol=1e-5)
