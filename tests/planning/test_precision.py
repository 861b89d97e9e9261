"""The expected information of plans, against closed forms, enumeration and simulation."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

import survfitpy as sf
from survfitpy import LifeModel, generators
from survfitpy.core.lives import Conditions, Lives
from survfitpy.planning.information import outlook
from survfitpy.planning.information.expected import expect

UNIT = {"shape": 1, "scale": 1}
WEIBULL = {"shape": 2, "scale": 10}
STRESSED = {"shape": 2, "mu": 0.01, "delta": 2}
GUESS = {"shape": 1.667, "delta": 0.726, "B0.1": 183}
EARLY = sf.removals(20, 12, "early")


def arrhenius(levels, n=150):
    stress = sf.ConstantStress(levels, relation="arrhenius")
    return LifeModel(stress=stress, censoring=sf.TypeI(n, 183))


def progressive_weibull(R):
    """The information at shape = scale = 1, from the alternating sum in exact fractions.

    Failure i has density sum(a_j r_j exp(-r_j u)), and the scores are 1 + ln u and -1.
    """
    rates = [len(R) - i + sum(R[i:]) for i in range(len(R))]
    information = np.zeros((2, 2))
    for j, rate in enumerate(rates):
        weight = sum(
            math.prod(Fraction(other, other - rate) for other in rates[: i + 1] if other != rate)
            for i in range(j, len(R))
        )
        mean = 1 - np.euler_gamma - math.log(rate)
        information += float(weight) * np.array([[mean**2 + np.pi**2 / 6, -mean], [-mean, 1]])
    return information, sum(1 / rate for rate in rates)


@settings(max_examples=20)
@given(st.lists(st.integers(0, 5), min_size=1, max_size=7))
def test_progressive_tests_match_the_exact_sum(R):
    found = LifeModel(censoring=sf.ProgressiveII(R)).precision(UNIT)
    information, duration = progressive_weibull(R)
    assert_allclose(found.information, information, rtol=1e-7, atol=1e-8)
    assert_allclose(found.groups.iloc[0], [len(R) + sum(R), len(R), duration, 0], rtol=1e-8)


@pytest.mark.parametrize(
    "scheme, failures",
    [(sf.ProgressiveII([2] * 400), 400), (sf.TypeII(10**6, 10), 10), (sf.Complete(10**7), 10**7)],
)
def test_large_tests_lose_no_digits(scheme, failures):
    found = LifeModel(dist="exponential", censoring=scheme).precision({"rate": 1e-9})
    assert_allclose(found.bse / 1e-9, failures**-0.5, rtol=1e-7)


def test_censored_lognormal_matches_the_scores_of_scipy():
    def outer(log_likelihood):
        point, steps = np.array([0.7, 50.0]), 1e-5 * np.diag([0.7, 50.0])
        score = [(log_likelihood(*point + h) - log_likelihood(*point - h)) / 2 for h in steps]
        return np.outer(score, score) / np.outer(steps.sum(0), steps.sum(0))

    def failure(t):
        return outer(lambda s, c: stats.lognorm.logpdf(t, s, scale=c)) * life.pdf(t)

    life, (x, w) = stats.lognorm(0.7, scale=50), np.polynomial.legendre.leggauss(50)
    one = sum(20 * weight * failure(20 * (1 + node)) for node, weight in zip(x, w, strict=True))
    one += outer(lambda s, c: stats.lognorm.logsf(40, s, scale=c)) * life.sf(40)
    plan = LifeModel(dist="lognormal", censoring=sf.TypeI(4, 40))
    found = plan.precision({"sigma": 0.7, "scale": 50})
    assert_allclose(found.information, 4 * one, rtol=1e-5)
    duration = integrate.quad(lambda t: 1 - life.cdf(t) ** 4, 0, 40)[0]
    assert_allclose(found.groups.iloc[0], [4, 4 * life.cdf(40), duration, life.sf(40) ** 4])


def test_an_accelerated_test_matches_the_reference():
    found = arrhenius({"low": 100, "high": 120}).precision(GUESS, at=50)
    assert found.se_log_quantile == pytest.approx(0.4197396426, rel=1e-7)
    assert found.units_for(1.5) == math.ceil(300 * (1.959964 * 0.4197396426 / math.log(1.5)) ** 2)
    assert f"{found.units_for(1.5):,}" in str(found.summary())
    assert found.simulation_error == 0


def test_binomial_removals_average_the_progressive_tests():
    information = duration = 0
    for first, second in itertools.product(range(5), repeat=2):
        if chance := stats.binom.pmf(first, 4, 0.3) * stats.binom.pmf(second, 4 - first, 0.3):
            own = progressive_weibull([first, second, 4 - first - second])
            information, duration = information + chance * own[0], duration + chance * own[1]
    found = LifeModel(censoring=sf.BinomialRemovals(7, 3, 0.3)).precision(UNIT)
    assert_allclose(found.information, information, rtol=1e-7)
    assert_allclose(found.groups["duration"], duration)


@pytest.mark.parametrize(
    "removals, removed", [(0, lambda s: 0), (2, lambda s: min(s, 2)), (0.5, lambda s: s // 2)]
)
def test_inspections_match_a_sum_over_every_outcome(removals, removed):
    times = np.array([0, 5, 9, 14])

    def course(failed, shape, scale):
        chance, on_test, end = 1.0, 5, 0
        for step, count in enumerate(failed):
            rise = np.diff((times[step : step + 2] / scale) ** shape)[0]
            if count > on_test:
                return 0.0, 0
            chance *= math.comb(on_test, count) * (1 - np.exp(-rise)) ** count
            chance *= np.exp(-rise * (on_test - count))
            end = times[step + 1] if on_test else end
            on_test -= count + removed(on_test - count)
        return chance, end

    information, figures = np.zeros((2, 2)), np.zeros(3)
    for failed in itertools.product(range(6), repeat=3):
        chance, end = course(failed, 2, 10)
        if chance:
            moved = [course(failed, 2 + 1e-20j, 10)[0], course(failed, 2, 10 + 1e-20j)[0]]
            slope = np.imag(moved) / 1e-20
            information += np.outer(slope, slope) / chance
            figures += chance * np.array([sum(failed), end, not any(failed)])
    found = LifeModel(censoring=sf.Inspections(5, times[1:], removals)).precision(WEIBULL)
    assert_allclose(found.information, information, rtol=1e-7)
    assert_allclose(found.groups.iloc[0, 1:], figures)


def test_a_large_inspected_test_loses_its_removals_from_the_mean():
    scheme, kept = sf.Inspections(20_000, [1, 2, 3], [6000, 200]), np.exp(-1)
    on_test = 20_000 + (20_000 * kept - 6000) * (1 + kept) - 200
    found = LifeModel(dist="exponential", censoring=scheme).precision({"rate": 1})
    assert_allclose(found.information, on_test * kept / (1 - kept), rtol=1e-7)


def test_known_modes_each_get_their_share_of_the_failures():
    plan = LifeModel(
        dist={"a": "exponential", "b": "exponential"}, mode="mode", censoring=sf.TypeII(50, 20)
    )
    found = plan.precision({"rate[a]": 1, "rate[b]": 3})
    assert_allclose(found.information, np.diag([5 / 1**2, 15 / 3**2]), atol=1e-7)


def test_parts_far_apart_are_two_samples_and_a_binomial():
    plan = LifeModel(dist=generators.mixture("lognormal", "lognormal"), censoring=sf.Complete(100))
    values = {"weight": 0.3, "sigma_1": 0.1, "scale_1": 1, "sigma_2": 0.05, "scale_2": 100}
    right = np.sqrt([0.21 / 100, 0.1**2 / 60, 0.1**2 / 30, 0.05**2 / 140, 5**2 / 70])
    assert_allclose(plan.precision(values).bse, right, rtol=1e-5)


def test_a_limited_population_run_long_is_a_binomial_and_a_sample():
    plan = LifeModel(dist=generators.limited("exponential"), censoring=sf.TypeI(100, 1e4))
    assert_allclose(plan.precision({"share": 0.3, "rate": 2}).bse, np.sqrt([0.0021, 4 / 30]), 1e-6)
    short = plan.precision({"share": 0.05, "rate": 2})
    assert np.isnan(short.se_log_quantile) and "smaller q" in str(short)


def test_a_users_family_and_profile_equal_the_built_in_ones():
    family = sf.Family.from_cumhazard(lambda t, shape: t**shape)
    profile = sf.ProfileStress(lambda t: np.where(t > 5.3, 4.0, 2.0))
    own = LifeModel(dist=family, stress=profile, censoring=sf.TypeI(50, 10))
    usual = LifeModel(stress=sf.StepStress([5.3], [2, 4]), censoring=sf.TypeI(50, 10))
    assert_allclose(own.precision(STRESSED).bse, usual.precision(STRESSED).bse, rtol=1e-5)


@pytest.mark.parametrize("shape", [0.9, 1, 1.05, 2])
def test_a_heavy_tail_has_its_true_duration(shape):
    plan = LifeModel(dist="loglogistic", censoring=sf.Complete(1))
    mean = np.pi / shape / np.sin(np.pi / shape) if shape > 1 else np.inf
    assert_allclose(plan.precision({"shape": shape, "scale": 1}).groups["duration"], mean)


@pytest.mark.parametrize(
    "stress, scheme",
    [
        (sf.RampStress([0.5, 2]), sf.AdaptiveProgressiveII(EARLY, 4)),
        (sf.ExpStress([0.1, 0.3]), sf.ProgressiveHybrid(EARLY, 11)),
        (sf.ConstantStress([3, 5]), sf.GeneralizedHybrid(EARLY, 6, 6)),
        (sf.StepStress([5], [2, 5]), sf.UnifiedHybrid(20, 7, 10, 7, 8)),
        (sf.ConstantStress([3, 5]), sf.FirstFailure(EARLY, 3)),
        (sf.ConstantStress([3, 5]), sf.Inspections(20, [2, 4, 9], 0.3)),
    ],
    ids=lambda value: type(value).__name__,
)
def test_quadrature_and_simulation_agree_within_the_stated_error(stress, scheme, monkeypatch):
    plan = LifeModel(stress=stress, censoring=scheme)
    exact = plan.precision(STRESSED, at=1)
    monkeypatch.setattr(outlook, "is_tractable", lambda rule: False)
    drawn = plan.precision(STRESSED, at=1, reps=2000)
    assert 0 < drawn.simulation_error < 0.015 and "2,000 simulated tests" in str(drawn)
    assert_allclose(drawn.by_values, exact.by_values, rtol=4 * drawn.simulation_error)
    assert_allclose(drawn.groups.iloc[:, :-1], exact.groups.iloc[:, :-1], rtol=0.02)
    fewest, most = stats.binom.interval(0.999, 2000, exact.groups["no_failure"])
    assert (2000 * drawn.groups["no_failure"]).round().between(fewest, most).all()


def test_a_formula_with_a_scheme_equals_the_same_stress():
    plan = LifeModel(stress=sf.ConstantStress([3, 5], "exponential"), censoring=sf.TypeI(20, 9))
    values = {"shape": 2, "mu": 0.01, "delta": 0.6}
    data = plan.simulate(values, rng=1).rename(columns={"group": "kv"})[["time", "event", "kv"]]
    data["kv"] *= 1e6
    model = LifeModel.from_formula("Surv(time, event) ~ kv", data, censoring=sf.TypeI(T=9))
    found = model.precision({"Intercept": np.log(100), "kv": -6e-7, "shape": 2}, at={"kv": 1e6})
    right = plan.precision(values, at=1)
    assert_allclose(found.se_log_quantile, right.se_log_quantile, rtol=1e-7)
    assert_allclose(found.groups.iloc[:, 1:], right.groups.iloc[:, 1:], rtol=1e-7)


@pytest.mark.parametrize("window", [{"entry": 1.0}, {"cutoff": 2.0}])
def test_truncated_data_are_simulated_with_a_seed(window):
    data = pd.DataFrame({"time": np.linspace(1.1, 1.9, 30), **window})
    model = LifeModel(data, dist="exponential", truncation="cutoff" if "cutoff" in data else None)
    found = model.precision({"rate": 1}, reps=600)
    variance = stats.truncexpon(2).var() if "cutoff" in data else 1
    assert_allclose(found.information, 30 * variance, rtol=0.03)
    assert found.bse.equals(model.precision({"rate": 1}, reps=600).bse)


def test_planning_values_may_be_a_fit_or_several_sets():
    plan = LifeModel(censoring=sf.TypeI(30, 90))
    fit = LifeModel(sf.datasets.load("ball_bearings")).fit()
    first, second = plan.precision(dict(fit.params)), plan.precision({"shape": 1, "B10": 20})
    assert plan.precision(fit).bse.equals(first.bse)
    sets = [fit.params, {"shape": 1, "scale": 20 / -np.log(0.9)}]
    for several in (sets, dict(zip("ab", sets, strict=True)), pd.DataFrame(map(dict, sets))):
        found = plan.precision(several)
        assert_allclose(found.bse**2, (first.bse**2 + second.bse**2) / 2, rtol=1e-7)
        assert_allclose(found.by_values.iloc[1, :2], second.bse, rtol=1e-7)


def test_a_plan_that_cannot_identify_the_model_says_which_parameters():
    with pytest.warns(sf.LifeDataWarning, match="cannot identify mu and delta:"):
        found = arrhenius([100]).precision(GUESS, at=50)
    assert found.unidentified == ["mu", "delta"] and found.se_log_quantile == np.inf
    values = {"shape": 1.667, "delta": 0.726, "B30": 183}
    with pytest.warns(sf.LifeDataWarning):
        there = arrhenius([100]).precision(values, at=100)
    plain = LifeModel(censoring=sf.TypeI(150, 183)).precision({"shape": 1.667, "B30": 183})
    assert_allclose(there.se_log_quantile, plain.se_log_quantile, rtol=1e-7)
    with pytest.raises(sf.LifeDataError, match="mu and delta"):
        found.units_for(2)
    late = LifeModel(stress=sf.PartialStress(change_time=20), censoring=sf.TypeI(9, 10))
    with pytest.warns(sf.LifeDataWarning, match="identify acceleration:"):
        late.precision({**WEIBULL, "acceleration": 3})


def kinked(t, slope):
    return t + slope * np.maximum(t - 1, 0)


@pytest.mark.parametrize(
    "family, values",
    [
        (generators.shifted("weibull"), {"threshold": 5, **WEIBULL}),
        (sf.Family.from_cumhazard(kinked), {"slope": 2, "scale": 10}),
    ],
)
def test_an_irregular_likelihood_gives_no_information(family, values):
    plan = LifeModel(dist=family, censoring=sf.TypeI(100, 14))
    with pytest.warns(sf.LifeDataWarning, match="not regular"):
        found = plan.precision(values, reps=20)
    assert found.information.isna().all(axis=None)
    # A hazard that jumps leaves the likelihood with no smooth peak for the refits to find.
    assert (found.bse.notna() == ("threshold" in values)).all()
    assert_allclose(found.groups["failures"], 100 * sf.distribution(family, **values).cdf(14), 1e-6)


@pytest.mark.slow
def test_the_errors_of_an_irregular_likelihood_come_from_refits():
    """Past a shape of 2 the usual theory holds, so the information by scipy is a reference."""
    truth, life = np.array([5, 3.5, 10]), stats.weibull_min(3.5, 5, 10)

    def scores(t):
        at = [
            stats.weibull_min.logpdf(t, p[1], p[0], p[2])
            for s in (1, -1)
            for p in truth + s * 1e-6 * np.eye(3)
        ]
        return np.subtract(at[:3], at[3:]) / 2e-6

    information = integrate.quad_vec(
        lambda t: np.outer(scores(t), scores(t)) * life.pdf(t), 5.001, 35, epsrel=1e-6
    )[0]
    plan = LifeModel(dist=generators.shifted("weibull"), censoring=sf.Complete(2000))
    with pytest.warns(sf.LifeDataWarning, match="400 simulated tests"):
        found = plan.precision(truth)
    assert_allclose(found.bse, np.sqrt(np.diag(np.linalg.inv(2000 * information))), 0.2)


def test_a_known_threshold_only_moves_the_times():
    family = generators.shifted("weibull")
    plan = LifeModel(dist=family, fixed={"threshold": 5}, censoring=sf.TypeI(100, 12))
    values = {"shape": 0.8, "scale": 10}
    right = LifeModel(censoring=sf.TypeI(100, 7)).precision(values)
    assert_allclose(plan.precision(values).bse, right.bse, rtol=1e-5)


@pytest.mark.parametrize(
    "plan, values, options, message",
    [
        (LifeModel(), WEIBULL, {}, "how many units"),
        (LifeModel(censoring=sf.Complete(5)), {"shape": 2}, {}, "no value for scale"),
        (LifeModel(censoring=sf.Complete(5)), WEIBULL, {"q": 10}, "between 0 and 1"),
        (arrhenius([100, 120]), GUESS, {"at": [40, 50]}, "judged at one"),
        (arrhenius([100, 120]), GUESS, {}, "at what stress"),
    ],
)
def test_bad_requests_are_refused(plan, values, options, message):
    with pytest.raises(ValueError, match=message):
        plan.precision(values, **options)


def test_schemes_integrated_together_equal_each_alone():
    schemes = [sf.BinomialRemovals(n, 5, p) for p in (0, 0.2, 0.7, 1) for n in (12, 9)]
    schemes += [sf.ProgressiveII(R) for R in ([7, 0, 0, 0, 0], [1, 1, 2, 0, 0], [2] * 4)]
    tests = [LifeModel(censoring=scheme)._test for scheme in schemes]
    first = tests[0]
    lives = Lives(first.parameters, np.zeros((2, 1)), Conditions(first.clock, np.array([0])))
    with np.errstate(all="ignore"):
        together = expect(lives, [test.rules[0] for test in tests])
    alone = [LifeModel(censoring=scheme).precision(UNIT) for scheme in schemes]
    assert_allclose(together.information[0], [own.information for own in alone], rtol=1e-6)
    assert_allclose(together.duration[0], [own.groups["duration"].item() for own in alone], 1e-6)


@pytest.mark.parametrize(
    ("dist", "relation", "message"),
    [("gamma", "arrhenius", "family 'weibull'"), ("weibull", "eyring", "relation 'arrhenius'")],
)
def test_a_fit_of_another_model_is_no_planning_value(dist, relation, message):
    levels = {"low": 100, "high": 120}
    pilot = arrhenius(levels)
    fit = pilot.with_data(pilot.simulate(GUESS, rng=1, at=50)).fit()
    stress = sf.ConstantStress(levels, relation=relation)
    with pytest.raises(sf.LifeDataError, match=message):
        LifeModel(dist=dist, stress=stress, censoring=sf.TypeI(9, 183)).precision(fit, at=50)


def test_a_fit_brings_the_values_that_it_held():
    plan = LifeModel(censoring=sf.TypeII(20, 10))
    fit = LifeModel([3.0, 4.0], fixed={"shape": 2}).fit()
    by_name = plan.precision({"shape": 2, "scale": math.sqrt(12.5)})
    assert_allclose(plan.precision(fit).bse, by_name.bse, rtol=1e-6)


def test_rows_of_numbers_are_sets_and_other_forms_are_explained():
    plan, rows = LifeModel(censoring=sf.TypeI(20, 10)), [[2, 10], [1, 30]]
    named = plan.precision(pd.DataFrame(rows, columns=["shape", "scale"]))
    for form in (rows, np.array(rows)):
        assert_allclose(plan.precision(form).by_values, named.by_values)
    with pytest.raises(TypeError, match="several values of shape"):
        plan.precision({"shape": [1, 2], "scale": 10})
    with pytest.raises(TypeError, match="params is a distribution"):
        plan.precision(sf.distribution("weibull", **WEIBULL))


@pytest.mark.parametrize(
    ("dist", "scheme", "said"),
    [
        ("weibull", sf.TypeII(5, 1), ["only 1 failure is", "fewer failures than its 2 parameters"]),
        ("weibull", sf.TypeII(5, 2), ["only 2 failures are"]),
        ("frechet", sf.Complete(50), ["life that has no mean"]),
        ("weibull", sf.Complete(50), []),
    ],
)
def test_the_summary_gives_just_the_cautions_that_apply(dist, scheme, said):
    found = LifeModel(dist=dist, censoring=scheme).precision({"shape": 0.8, "scale": 1})
    text = " ".join(str(found).split())
    cautions = ["only 1 failure is", "only 2 failures are", "fewer failures than its 2 parameters"]
    assert [own for own in [*cautions, "life that has no mean"] if own in text] == said


def test_a_test_inspected_too_late_is_not_told_to_run_longer():
    with pytest.warns(sf.LifeDataWarning, match="Inspect more often"):
        LifeModel(censoring=sf.Inspections(50, [1000, 2000])).precision(WEIBULL)


def test_more_parameters_need_more_failures_to_go_without_a_caution():
    modes = {"a": "weibull", "b": "weibull"}
    values = {f"{name}[{mode}]": 1 for name in UNIT for mode in modes}
    assert "only 30 failures" in str(
        LifeModel(dist=modes, mode="mode", censoring=sf.Complete(30)).precision(values)
    )
    assert "monte_carlo" not in str(LifeModel(censoring=sf.Complete(20)).precision(UNIT))
