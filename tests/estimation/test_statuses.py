"""Ridges, endless effects and awkward scales get the right status, and a message that fits."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from survfitpy import (
    AdaptiveProgressiveII,
    ExpStress,
    FitWarning,
    LifeModel,
    RampStress,
    StepStress,
    TypeII,
    datasets,
    removals,
)
from survfitpy.estimation.compound import fitter_for
from survfitpy.simulation.simulators import simulator_for

BEARINGS = datasets.load("ball_bearings").time
NOISE = np.random.default_rng(1).normal(size=30)


def warned(model, pattern, *args, **options):
    with pytest.warns(FitWarning, match=pattern) as caught:
        results = model.fit(*args, **options)
    assert len(caught) == 1
    return results


@pytest.mark.parametrize("method", ["mle", "mps", "ls", "wls", "percentile"])
def test_a_curved_ridge_never_passes_for_a_peak(method):
    rng = np.random.default_rng(5)
    for _ in range(20):
        size = rng.choice([8, 30, 300])
        times = 50 * rng.weibull(rng.choice([0.7, 2, 6]), size)
        results = warned(LifeModel(times, stress=RampStress(2)), "shape, mu and delta", method)
        assert results.status == "unidentified"
        assert results.bse.isna().all()


def test_least_squares_cannot_fix_three_parameters_from_two_failures():
    assert warned(LifeModel([7, 9], dist="burr12"), "separate", "ls").status == "unidentified"


def test_every_term_of_a_collinear_polynomial_loses_its_error():
    table = pd.DataFrame({"x": np.linspace(1990, 2020, 30), "time": np.exp(0.3 * NOISE)})
    model = LifeModel.from_formula("time ~ x + I(x**2) + I(x**3) + I(x**4)", table)
    assert warned(model, "centre").bse.isna().tolist() == [True] * 5 + [False]


@pytest.mark.parametrize("dist", ["weibull", "burr12"])
@pytest.mark.parametrize("count", [1, 1e7, 1e10])
@pytest.mark.slow
def test_conditions_with_no_failures_have_no_maximum_at_any_count(dist, count):
    rng = np.random.default_rng(5)
    for _ in range(5):
        table = pd.DataFrame(
            {"time": [90, *50 * rng.weibull(2, 8)], "event": [0] + [1] * 8, "count": count}
        )
        by_kind = table.assign(kind=list("abbbbcccc"))
        for model in (
            LifeModel(table.assign(level=[4] + [9] * 8), dist=dist, stress="constant"),
            LifeModel.from_formula("Surv(time, event) ~ kind", by_kind, dist=dist),
        ):
            assert warned(model, "no maximum.*occurred under only").status == "failed"


def test_survivors_on_both_sides_of_the_failures_do_fix_an_effect():
    table = {"time": [1, 2, 3, 0.01, 0.01], "event": [1, 1, 1, 0, 0], "x": [0, 0, 0, -1, 1]}
    results = LifeModel.from_formula("Surv(time, event) ~ x", table, dist="exponential").fit()
    assert_allclose(results.params, [np.log(6.02 / 3), 0], atol=1e-5)
    assert_allclose(results.bse["x"], np.sqrt(6.02 / 3 / 0.02), rtol=1e-4)


def test_a_gamma_that_improves_toward_shape_zero_has_no_peak():
    rng = np.random.default_rng(0)
    times = 100 * (1 + rng.pareto(1.5, 25) * rng.choice([0.1, 3], 25))
    results = warned(LifeModel({"time": times, "entry": 100}, dist="gamma"), "late entry")
    limit = stats.gamma(1e-8, scale=results.params["scale"])
    assert (limit.logpdf(times) - limit.logsf(100)).sum() > results.llf
    assert results.status == "failed"


@pytest.mark.parametrize("spread", [1e-4, 1e-7, 1e-10])
def test_data_far_narrower_than_the_family_have_their_ordinary_peak(spread):
    times = 100 * np.exp(spread * NOISE)
    plain = LifeModel(times, dist="exponential").fit()
    assert_allclose([*plain.params, *plain.bse], np.array([1, 30**-0.5]) / times.mean(), 1e-6)
    held = LifeModel(times, fixed={"shape": 2}).fit()
    assert_allclose(held.params, np.sqrt(np.mean(times**2)), rtol=1e-6)


def test_a_fixed_scale_may_lie_far_from_narrow_data():
    times = 100 * np.exp(1e-5 * NOISE)
    best = optimize.minimize_scalar(
        lambda shape: -stats.weibull_min(shape, scale=50).logpdf(times).sum(), bounds=(0.1, 5)
    )
    assert_allclose(LifeModel(times, fixed={"scale": 50}).fit().params, best.x, rtol=1e-4)


def test_a_bound_on_the_shape_gives_tied_failures_a_maximum():
    results = warned(LifeModel([7.0] * 5), "its bound, 5", bounds={"shape": (None, 5)})
    assert results.boundary == {"shape": "bound"}
    assert_allclose(results.params, [5, 7])


def test_percentiles_reach_groups_whose_lives_are_decades_shorter():
    times = np.concatenate([BEARINGS, BEARINGS * 1e-6])
    model = LifeModel({"time": times, "level": np.repeat([1, 10], 23)}, stress="constant")
    assert_allclose(model.fit("percentile").params["delta"], 6, rtol=1e-5)


def test_an_estimate_beyond_floating_point_is_given_by_its_log():
    table = {"time": [*BEARINGS, *BEARINGS / 10], "level": np.repeat([1000, 1010], 23)}
    results = warned(LifeModel(table, stress="constant"), "beyond the range of floating point")
    assert results.status == "converged"
    log_mu = -np.log(81.87456) - np.log(1000) * np.log(10) / np.log(1.01)
    assert f"mu is exp({log_mu:.2f}" in results.message
    assert "beyond the range" in " ".join(str(results.summary()).split())
    assert_allclose(results.quantile(1 - np.exp(-1), at=1000)["estimate"], 81.87456, rtol=1e-5)


def same_failure_stress():
    plan = LifeModel(stress=RampStress({"a": 1, "b": 1.5}), censoring=TypeII(8, 6))
    return plan.with_data(plan.simulate([0.7, 1, 3], rng=1))


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (same_failure_stress, "shape and delta run away.*same stress whatever the ramp rate"),
        (
            lambda: LifeModel(
                [110, 130, 145, 170], dist="exponential", stress=StepStress([100], [2, 3])
            ),
            "no limit to delta",
        ),
        (
            lambda: LifeModel({"time": [9, 3], "level": [1, 2]}, stress="constant"),
            "through every failure exactly",
        ),
        (
            lambda: LifeModel(
                {"lower": [None, 5, None, 9], "upper": [5, None, 9, None], "count": [6, 4, 4, 6]}
            ),
            "does not rise with time",
        ),
    ],
)
def test_a_failed_fit_names_its_cause(model, cause):
    assert warned(model(), cause).status == "failed"


def test_a_step_blocked_by_a_bound_is_not_taken_for_convergence():
    scheme = AdaptiveProgressiveII(removals(20, 12, "early"), {0.3: 2.0, 0.5: 1.5})
    test = LifeModel(dist="plhld", stress=ExpStress([0.3, 0.5]), censoring=scheme)._test
    truth = test.parameters.linked([1.5, 0.9, 0.7, 0.3])
    sample = simulator_for(test).draw(truth, 1500, np.random.default_rng(0)).select(np.arange(40))
    fits = fitter_for(test, "mle", {"theta": (0.1, 5), "p": (0.1, 5)}).fit(sample)
    assert fits.usable.all()


def test_gamma_errors_hold_among_very_many_survivors():
    """With failures this rare, the cdf is a power of time, which has a closed-form fit."""
    times = np.array([13.0, 29, 41, 66])
    table = {"time": [*times, 72], "event": [1, 1, 1, 1, 0], "count": [1, 1, 1, 1, 1e12]}
    results = LifeModel(table, dist="gamma").fit()
    shape = -1 / np.log(times / 72).mean()
    assert_allclose([results.params["shape"], results.bse["shape"]], [shape, shape / 2], rtol=1e-4)
