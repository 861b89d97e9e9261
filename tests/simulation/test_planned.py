"""Planned tests: their samples against a literal run, and the way back through with_data."""

import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from survfitpy import (
    AdaptiveProgressiveII,
    Complete,
    ConstantStress,
    LifeDataError,
    LifeModel,
    PartialStress,
    ProgressiveHybrid,
    ProgressiveII,
    RampStress,
    TypeI,
    TypeII,
)
from survfitpy.simulation.simulators import simulator_for

R, T = [2, 0, 3, 0, 2], 0.6
# Each scheme for 12 units, with its removals, its time limit and whether the test stops there.
SCHEMES = {
    "complete": (Complete(12), [0] * 12, math.inf, False),
    "type-1": (TypeI(12, T), [0] * 12, T, True),
    "type-2": (TypeII(12, 5), [0, 0, 0, 0, 7], math.inf, False),
    "progressive": (ProgressiveII(R), R, math.inf, False),
    "hybrid": (ProgressiveHybrid(R, T), R, T, True),
    "adaptive": (AdaptiveProgressiveII(R, T), R, T, False),
}


def literal_run(lives, planned, limit, stops, rng):
    """Watch the lives end one by one, and return each unit's exit time and whether it failed."""
    running, exits, failed = list(np.argsort(lives)), lives.copy(), np.zeros(len(lives))
    for count in planned:
        now = lives[running[0]]
        if stops and now > limit:
            now = limit
            break
        failed[running.pop(0)] = 1
        for _ in range(count if now < limit else 0):
            exits[running.pop(rng.integers(len(running)))] = now
    exits[running] = now
    return exits, failed


def assert_alike(first, second):
    for one, other in zip(first, second, strict=True):
        pair = np.round(one, 9), np.round(other, 9)
        assert stats.ks_2samp(*pair, method="asymp").pvalue > 1e-4


def summaries(time, failed, units, x):
    """Failures, duration, time on test and failures weighted by x, for each column."""
    end = np.where(units > 0, time, 0).max(axis=0)
    failed = failed + 0 * time
    return failed.sum(axis=0), end, (time * units).sum(axis=0), (failed * x * time).sum(axis=0)


@pytest.mark.parametrize("covariate", [False, True])
@pytest.mark.parametrize("name", SCHEMES)
def test_samples_match_a_literal_run(name, covariate):
    scheme, *rule = SCHEMES[name]
    rng, x = np.random.default_rng(0), np.linspace(-1, 1, 12) if covariate else np.ones(12)
    lives = rng.weibull(1.5, (2000, 12)) * (np.exp(x) if covariate else 1)
    exits, failed = np.transpose([literal_run(row, *rule, rng) for row in lives], (1, 2, 0))
    model, params = LifeModel(censoring=scheme), [1.5, 1]
    if covariate:
        data = pd.DataFrame({"time": exits[:, 0], "event": failed[:, 0], "x": x})
        model, params = LifeModel.from_formula("time ~ x", data, censoring=scheme), [0, 1, 1.5]
    # One batch is what a bootstrap draws, and is far quicker than 2,000 tables.
    with np.errstate(all="ignore"):
        setting, time, fails, left = (
            simulator_for(model._test).draw(model._linked(params), 2000, rng).points
        )
    assert ((fails + left).sum(axis=0) == 12).all()
    assert_alike(
        summaries(time, fails, fails + left, x[setting, None]),
        summaries(exits, failed, 1, x[:, None]),
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", SCHEMES)
def test_tables_match_a_literal_run_under_a_ramp(name):
    scheme, *rule = SCHEMES[name]
    rng, plan = np.random.default_rng(0), LifeModel(stress=RampStress(4), censoring=scheme)
    drawn, literal = [], []
    for _ in range(2000):
        data = plan.simulate({"shape": 0.8, "mu": 0.5, "delta": 1}, rng=rng)
        drawn.append(summaries(data.time, data.event, 1 + data.removal, 1))
        literal.append(summaries(*literal_run(np.sqrt(rng.weibull(0.8, 12)), *rule, rng), 1, 1))
    assert_alike(np.transpose(drawn), np.transpose(literal))


def test_a_large_test_with_few_failures_draws_only_those():
    plan = LifeModel(dist="exponential", censoring=TypeI(10**7, 3e-6))
    with np.errstate(all="ignore"):
        points = (
            simulator_for(plan._test).draw(plan._linked([1]), 4000, np.random.default_rng(0)).points
        )
    failures = points.failed.sum(axis=0)
    assert ((points.failed + points.censored).sum(axis=0) == 10**7).all()
    assert_alike([failures], [np.random.default_rng(1).binomial(10**7, 3e-6, 4000)])


@pytest.mark.parametrize(
    "options",
    [
        {"stress": ConstantStress([1, 2])},
        {"stress": ConstantStress([0, 1], "exponential")},
        {"stress": ConstantStress({"hot": 3, "cold": 2})},
        {"stress": ConstantStress({1: 2, 2: 1})},
        {"stress": RampStress(2)},
        {"stress": RampStress([2])},
        {"stress": RampStress([8, 0.5], start={8: 0, 0.5: 1})},
        {"stress": "ramp", "censoring": TypeII({3: 9, 5: 15}, 6)},
        {"stress": "partial"},
        {"stress": PartialStress(normal=20), "censoring": Complete({20: 12, 5: 12})},
        {"stress": "partial", "time": "hours", "event": "status", "failure": "F", "group": "arm"},
    ],
)
def test_a_plan_takes_back_its_own_data(options):
    plan = LifeModel(**{"censoring": ProgressiveHybrid(R, T), **options})
    data = plan.simulate([1.5, 1, 1.2], rng=0)
    model = plan.with_data(data)
    pd.testing.assert_frame_equal(data, plan.simulate([1.5, 1, 1.2], rng=0))
    assert repr(model).endswith(f"{(1 + data.removal).sum()} units, {data.event.sum()} failures>")
    assert np.isfinite(model.loglike([1.5, 1, 1.2]))


def test_simulated_data_obey_another_models_keywords():
    plan = LifeModel(stress=ConstantStress([2, 5]), censoring=TypeII(20, 15))
    data = plan.simulate([2, 1, 1], rng=0)
    assert LifeModel(data, removal=False).fit().nobs == 30
    hours = LifeModel.from_formula("time ~ log(group)", data).fit().params
    minutes = LifeModel.from_formula("I(60 * time) ~ log(group)", data).fit().params
    assert_allclose(minutes - hours, [math.log(60), 0, 0], atol=1e-7)
    with pytest.raises(LifeDataError, match="Did you mean 'time'"):
        LifeModel(LifeModel(data).simulate([2, 1], rng=0), time="tme")


def test_a_plan_needs_a_size_to_simulate_and_data_to_fit():
    with pytest.raises(LifeDataError, match="how many units"):
        LifeModel().simulate([1, 1], rng=0)
    with pytest.raises(LifeDataError, match="how many units"):
        LifeModel(censoring=TypeI(T=2)).simulate([1, 1], rng=0)
    with pytest.raises(LifeDataError, match="needs data"):
        LifeModel(censoring=Complete(5)).fit()
