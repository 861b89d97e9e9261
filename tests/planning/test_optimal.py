"""Optimal plans, against reference answers, closed forms and brute force."""

import itertools
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import optimize

import survfitpy as sf
from survfitpy import LifeModel, optimal_plan
from survfitpy.planning import patterns, search
from survfitpy.planning.settings import Changes

UNIT = {"shape": 1, "scale": 1}
STRESSED = {"shape": 2, "mu": 0.01, "delta": 2}
GUESS = {"shape": 1.667, "delta": 0.726, "B0.1": 183}


def arrhenius(levels, n):
    stress = sf.ConstantStress(levels, relation="arrhenius")
    return LifeModel(stress=stress, censoring=sf.TypeI(n, 183))


def progressive(R):
    return LifeModel(censoring=sf.ProgressiveII(R))


def compositions(total, parts):
    return [R for R in itertools.product(range(total + 1), repeat=parts) if sum(R) == total]


def test_levels_and_allocation_match_the_reference():
    plan = arrhenius({"low": 100, "high": 120}, 150)
    best = optimal_plan(plan, GUESS, at=50, levels={"low": (50, 120)}, units=True)
    assert best.censoring == sf.TypeI({"low": 212, "high": 88}, 183)
    assert_allclose(list(best.stress.levels.values()), [94.6516, 120], atol=0.01)
    assert_allclose(best.efficiency, (0.3797257559 / 0.4197396426) ** 2, rtol=1e-5)
    data = best.plan.simulate(GUESS, rng=1, at=50)
    assert best.plan.with_data(data).fit().nobs == 300


@pytest.mark.parametrize(
    "options, R, error",
    [
        ({"criterion": "D"}, (0, 5, 0, 0, 0), None),
        ({"q": 0.05}, (0, 0, 5, 0, 0), 0.9873225024),
        ({"q": 0.9}, (5, 0, 0, 0, 0), 0.4909599368),
    ],
)
def test_removals_match_the_reference(options, R, error):
    best = optimal_plan(progressive([0, 0, 0, 0, 5]), UNIT, removals=True, **options)
    assert (best.censoring.R, best.method) == (R, "enumeration")
    assert "enumeration of all 126" in str(best)
    assert error is None or best.se_log_quantile == pytest.approx(error, rel=1e-7)


def test_a_search_of_removals_finds_what_enumeration_does(monkeypatch):
    plan, options = progressive(sf.removals(14, 6, "last")), {"removals": True, "max_duration": 1.0}
    listed = optimal_plan(plan, UNIT, **options)
    monkeypatch.setattr(search, "_MOST_LAYOUTS", 1000)
    found = optimal_plan(plan, UNIT, **options)
    assert (listed.method, found.method) == ("enumeration", "search")
    assert found.censoring == listed.censoring != plan.precision(UNIT).censoring
    assert found.groups["duration"].item() <= 1


def test_a_level_and_removals_together_match_brute_force():
    """The level that just meets the limit is best, and duration is in proportion to level**-2."""

    def plan(low, R):
        scheme = sf.ProgressiveII({"low": R, "high": [1]})
        return LifeModel(stress=sf.ConstantStress({"low": low, "high": 9}), censoring=scheme)

    tried = {}
    for R in compositions(3, 3):
        low = np.sqrt(plan(1, R).precision(STRESSED).groups["duration"]["low"] / 20)
        tried[R] = plan(low, R).precision(STRESSED, at=0.5).se_log_quantile
    best = optimal_plan(
        plan(4, [3, 0, 0]), STRESSED, at=0.5, levels={"low": (1, 8)}, removals=True, max_duration=20
    )
    assert best.censoring.R["low"] == min(tried, key=tried.get)
    assert_allclose(best.se_log_quantile, min(tried.values()), rtol=1e-6)
    assert 20 - 1e-4 < best.groups["duration"]["low"] <= 20


@pytest.mark.parametrize(
    "scheme",
    [
        lambda n: sf.TypeII(n, max(n // 2, 1)),
        lambda n: sf.BinomialRemovals(n, max(n // 2, 1), 0.3),
        lambda n: sf.UnifiedHybrid(n, max(n // 4, 1), max(n // 2, 1), 5, 12),
        lambda n: sf.Inspections(n, [4, 8, 20], 0.3),
        lambda n: sf.FirstFailure([0] * n, 3),
        lambda n: sf.GeneralizedHybrid([0] * n, max(n // 2, 1), 9),
    ],
    ids=["TypeII", "binomial", "unified", "inspections", "first-failure", "generalised"],
)
def test_every_scheme_is_allocated_as_by_brute_force(scheme):
    def variance(low):
        parts = [
            LifeModel(stress=sf.ConstantStress(level), censoring=scheme(n), fixed={"shape": 2})
            for level, n in ((2, low), (4, 8 - low))
        ]
        with pytest.warns(sf.LifeDataWarning, match="cannot identify"):
            information = sum(own.precision(STRESSED).information for own in parts)
        return np.trace(np.linalg.inv(information))

    plan = LifeModel(stress=sf.ConstantStress([2, 4]), censoring=scheme(4), fixed={"shape": 2})
    best = optimal_plan(plan, STRESSED, "A", units=True)
    assert_allclose((best.bse**2).sum(), min(map(variance, range(1, 8))), rtol=1e-6)
    assert best.groups["units"].sum() == best.given.groups["units"].sum()


@pytest.mark.parametrize(
    "scheme, choices",
    [
        (lambda R: sf.FirstFailure(R, 2), compositions(2, 3)),
        (lambda R: sf.GeneralizedHybrid(R, 2, 0.5), compositions(2, 3)),
        (lambda R: sf.AdaptiveProgressiveII(R, 0.3), compositions(2, 3)),
        (lambda R: sf.Inspections(8, [0.2, 0.5, 1, 2], R), compositions(2, 3)),
        (lambda R: sf.Inspections(8, [0.2, 0.5, 2], R), [[0.5, 0.5], [0.75, 0], [0, 0.75]]),
        (lambda p: sf.BinomialRemovals(6, 3, p), [0.5, 0, 1]),
    ],
)
def test_every_kind_of_removal_is_as_good_as_brute_force(scheme, choices):
    plans = [LifeModel(censoring=scheme(own)) for own in choices]
    best = optimal_plan(plans[0], UNIT, q=0.9, removals=True)
    errors = [plan.precision(UNIT, q=0.9).se_log_quantile for plan in plans]
    assert_allclose(best.se_log_quantile, min(errors), rtol=1e-9)
    assert min(errors) < errors[0]


def test_the_change_time_of_exponential_lives_has_a_closed_form():
    """It is the low mean life times ln((1 + 2x)/x), with x = 2 the extrapolation."""
    stress = sf.StepStress([10], [2, 3], relation="exponential")
    plan = LifeModel(dist="exponential", stress=stress, censoring=sf.Complete(50))
    best = optimal_plan(plan, {"mu": 0.001, "delta": 1}, at=0, change_times=True)
    assert_allclose(best.stress.times, 1000 * np.exp(-2) * np.log(5 / 2), rtol=1e-3)


@pytest.mark.slow
def test_a_change_time_for_several_sets_matches_a_closed_form():
    """With a share p failing before the change, the determinant is in proportion to p(1 - p)."""
    stress = sf.PartialStress(change_time=5)
    plan = LifeModel(dist="exponential", stress=stress, censoring=sf.Complete(50))
    sets = [{"rate": rate, "acceleration": 3} for rate in (1, 4)]

    def determinant(rate, time):
        return np.exp(-rate * time) * -np.expm1(-rate * time)

    right = optimize.minimize_scalar(
        lambda t: -determinant(1, t) * determinant(4, t), bounds=(0, 2), method="bounded"
    )
    assert_allclose(
        optimal_plan(plan, sets, "D", change_times=True).stress.change_time, right.x, rtol=1e-3
    )
    best = optimal_plan(plan, sets[0], "D", change_times=True)
    efficiency = np.sqrt(4 * determinant(np.array([0.5, 2, 1, 1, 4]), np.log(2)))
    assert_allclose(best.sensitivity()["efficiency"], efficiency[:4], rtol=1e-3)
    assert_allclose(best.sensitivity(sets[1])["efficiency"], efficiency[4], rtol=1e-3)


def test_several_sets_sensitivity_and_plots_match_closed_forms():
    """A log rate has variance 1/failures. Every accelerated unit fails, and anchors the errors."""
    scheme = sf.TypeI(20, {"normal": 0.5, "accelerated": 50})
    plan = LifeModel(dist="exponential", stress="partial", censoring=scheme)
    normal, sets = np.arange(1, 40), [{"rate": rate, "acceleration": 3} for rate in (1, 8)]

    def trace(rate, acceleration):
        failures = normal * -np.expm1(-rate / 2)
        return (rate**2 + acceleration**2) / failures + acceleration**2 / (40 - normal)

    averaged = optimal_plan(plan, sets, "A", units=True)
    assert averaged.censoring.n["normal"] == normal[np.argmin(trace(1, 3) + trace(8, 3))]
    best, place = optimal_plan(plan, sets[0], "A", units=True), np.argmin(trace(1, 3))
    others = [(0.5, 3), (2, 3), (1.25, 2.4), (0.8, 3.75), (8, 3)]
    efficiency = [trace(*own).min() / trace(*own)[place] for own in others]
    assert_allclose(best.sensitivity()["efficiency"], efficiency[:4])
    assert_allclose(best.sensitivity(sets[1])["efficiency"], efficiency[4])
    assert f"{efficiency[0]:.3f}" in str(best.summary()).split("rate of ageing / 2")[1][:30]

    assert_allclose(best.plot("sensitivity").lines[-1].get_xdata(), efficiency[:4])
    marks = [line.get_ydata()[0] for line in best.plot().lines[1::2]]
    failures = np.array([normal[place], 20]) * -np.expm1(-0.5)
    assert_allclose(np.log(marks), 1.959964 / np.sqrt(failures), rtol=1e-6)
    time, share = best.plot("groups").lines[0].get_data()
    assert_allclose(share, -np.expm1(-time))
    pyplot.close("all")


def test_a_compromise_plan_keeps_its_shares_spacing_and_failures():
    plan = arrhenius({"low": 90, "mid": 100, "high": 120}, 70)
    levels = {"low": (50, 120), "mid": "midway"}
    best = optimal_plan(plan, GUESS, at=50, levels=levels, shares=[4, 2, 1], min_failures=20)
    assert list(best.groups["units"]) == [120, 60, 30]
    assert_allclose(*np.diff(1 / (best.groups["level"] + 273.15)))
    assert 20 <= best.groups["failures"]["low"] < 20.001


def test_levels_with_one_range_keep_their_order():
    plan = LifeModel(stress=sf.RampStress({"fast": 3, "slow": 2}), censoring=sf.TypeII(9, 5))
    assert optimal_plan(plan, STRESSED, "D", levels=(1, 4)).stress.levels == {"fast": 4, "slow": 1}


def test_a_model_with_data_gives_a_plan():
    plan = LifeModel(stress=sf.ConstantStress([3, 5]), censoring=sf.TypeI(10, 9))
    data = plan.simulate(STRESSED, rng=1)
    model = LifeModel(data, stress="constant", censoring=sf.TypeI(T=9))
    found, right = (optimal_plan(own, STRESSED, at=1, units=True) for own in (model, plan))
    assert found.censoring.n == right.censoring.n and "a plan" in repr(found.plan)


@given(st.lists(st.integers(0, 9), min_size=1, max_size=9), st.integers(1, 30), st.integers(0, 30))
def test_patterns_keep_their_units(pattern, failures, spare):
    stretched = patterns.stretched(tuple(pattern), failures + spare, failures)
    assert (len(stretched), sum(stretched)) == (failures, spare) and min(stretched) >= 0
    assert all(sum(R) == sum(pattern) and min(R) >= 0 for R in patterns.neighbours(tuple(pattern)))


@pytest.mark.parametrize(
    "options, message",
    [
        ({}, "Nothing varies"),
        ({"criterion": "E", "units": True}, "Unknown criterion"),
        ({"levels": {"lo": (50, 120)}}, "Did you mean 'low'"),
        ({"levels": (120, 50)}, "lowest first"),
        ({"levels": (-300, 120)}, "above -273.15"),
        ({"levels": {"low": "midway"}}, "two others"),
        ({"removals": True}, "TypeI has no removals"),
        ({"change_times": True}, "no change times"),
        ({"units": True, "shares": [2, 1]}, "only one of them"),
        ({"shares": [4, 2, 1]}, "3 values"),
        ({"shares": [1000, 1]}, "group 'high' with none"),
        ({"units": True, "min_failures": {"low": 15}}, "failures of group 'low' are 5.45"),
    ],
)
def test_bad_requests_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        optimal_plan(arrhenius({"low": 100, "high": 120}, 10), GUESS, at=50, **options)


def test_a_model_that_no_choice_identifies_is_refused():
    with pytest.raises(sf.LifeDataError, match="cannot identify mu and delta"):
        optimal_plan(arrhenius([100], 10), GUESS, "D", at=50, levels=(90, 120))


@pytest.mark.slow
def test_a_study_confirms_the_error_of_an_optimal_plan():
    plan = arrhenius({"low": 100, "high": 120}, 1000)
    best = optimal_plan(plan, GUESS, at=50, levels={"low": (50, 120)}, units=True)
    found = sf.monte_carlo(best.plan, GUESS, at=50, reps=4000, rng=1).estimates
    log_life = np.log(-np.log(0.9)) / found["shape"] - np.log(found["mu"])
    log_life += found["delta"] * 11604.518 / 323.15
    assert_allclose(log_life.std(), best.se_log_quantile, rtol=0.05)


def test_levels_keep_their_order_when_the_given_groups_differ_in_size():
    plan = arrhenius({"low": 95, "high": 120}, {"low": 212, "high": 88})
    values = {"shape": 1.7512147666917233, "mu": 111989342.49390525, "delta": 0.7869723710152661}
    best = optimal_plan(plan, values, at=50, levels=(50, 120), units=True)
    assert best.stress.levels["low"] < best.stress.levels["high"] == 120
    assert best.censoring.n["low"] > best.censoring.n["high"]
    assert "higher level" not in str(best)


def test_levels_that_fixed_shares_reverse_are_pointed_out():
    plan = arrhenius({"low": 100, "high": 120}, 150)
    best = optimal_plan(plan, GUESS, at=50, levels=(50, 120), shares=[1, 4])
    assert best.stress.levels["low"] == 120
    assert "Group 'low' now has a higher level than group 'high'" in str(best)


def test_the_result_can_be_pickled():
    best = optimal_plan(progressive([1, 1, 1]), UNIT, removals=True, change_times=np.False_)
    assert str(pickle.loads(pickle.dumps(best)).summary()) == str(best.summary())


def test_each_failure_mode_is_put_off_about_its_own_life():
    stress = sf.ConstantStress({"low": 100, "high": 120}, relation="arrhenius")
    modes = {"a": "exponential", "b": "exponential"}
    plan = LifeModel(dist=modes, mode="mode", stress=stress, censoring=sf.TypeI(10, 183))
    hot = np.exp(0.7 * 11604.518 / 393.15) / 183  # one mean life of each mode, at 120 degrees
    values = {"mu[a]": hot, "delta[a]": 0.7, "mu[b]": hot, "delta[b]": 0.7}
    best = optimal_plan(plan, values, at=50, shares=[9, 1])
    failures = best.sensitivity()["failures"]  # those of the two units at 120 degrees
    assert_allclose(failures[["delta[a] / 1.25", "delta[b] x 1.25"]], -2 * np.expm1(-2), 1e-5)
    assert_allclose(failures["rate of ageing[b] x 2"], -2 * np.expm1(-3), 1e-5)


def test_only_a_descent_that_crawls_far_behind_is_given_up():
    crawl = [1 - 0.001 * move for move in range(6)]
    assert search._is_lagging(crawl, rival=0.5)
    assert not search._is_lagging(crawl, rival=0.99)
    assert not search._is_lagging(crawl, rival=2.0)
    assert not search._is_lagging(crawl[:2], rival=0.5)
    nearly_within_limits = [search._OUTSIDE * (1.06 - 0.01 * move) for move in range(6)]
    assert not search._is_lagging(nearly_within_limits, rival=0.5)


@given(st.lists(st.sampled_from([0, 1e-9, 0.5, 0.9999, 1]), min_size=1, max_size=60))
def test_any_number_of_change_times_increase_within_their_range(shares):
    times = Changes((0,), len(shares), 20.0, 80.0, 5.0).values(np.array(shares))
    assert (np.diff([20, *times]) > 0).all() and times[-1] <= 80


@pytest.mark.slow
def test_many_steps_do_as_well_as_their_two_extremes():
    """With two stress parameters, the best plan spends all its time at the ends of the range."""

    def best(steps):
        stress = sf.StepStress(np.arange(1, steps) * 100 / steps, np.linspace(1, 3, steps))
        plan = LifeModel(stress=stress, censoring=sf.TypeI(200, 100))
        return optimal_plan(plan, {**STRESSED, "delta": 0.8}, at=0.5, change_times=True)

    assert_allclose(best(8).stress.times, best(2).stress.times[0], rtol=1e-3)
