"""A vague prior has most of its mass at no effect, where the likelihood is small but level."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from survfitpy import Bayes, ConstantStress, LifeModel, TypeII, datasets, monte_carlo

VAGUE = stats.gamma(0.001, scale=1000)
PRIORS = {"very vague": VAGUE, "vague": stats.gamma(0.1, scale=10), "wide": stats.lognorm(10)}
LEVELS, NO_EFFECT = np.array([1.0, 2.0, 3.0]), 0.02


def exponential_lives(each, delta):
    """Evenly spread quantiles at each level, so that no seed decides the strength of the effect."""
    level, unit = LEVELS.repeat(each), np.tile(stats.expon.ppf((np.arange(each) + 0.5) / each), 3)
    return pd.DataFrame({"time": unit * np.exp(-delta * level), "level": level})


def chance_of_no_effect(data, prior):
    """With rate = mu exp(delta level) and VAGUE on mu, mu integrates out in closed form."""
    edges = np.r_[0, np.geomspace(NO_EFFECT / 1024, NO_EFFECT * 256, 18 * 40 + 1)]
    delta = (edges[1:] + edges[:-1]) / 2
    time, level = data["time"].to_numpy(), data["level"].to_numpy()
    exposure = np.exp(np.outer(delta, level)) @ time
    log_mass = delta * level.sum() - (0.001 + len(time)) * np.log(0.001 + exposure)
    return special.softmax(log_mass + np.log(np.diff(prior.cdf(edges))))[delta < NO_EFFECT].sum()


def assert_share(found, chance):
    error = np.sqrt(chance * (1 - chance) / len(found))
    assert chance > 5 * error, "a plateau that was missed would pass"
    assert found.mean() == pytest.approx(chance, abs=4 * error)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "prior, each, delta",
    [("very vague", 100, 0.28), ("very vague", 10, 1.1), ("vague", 100, 0.28), ("wide", 100, 0.28)],
)
def test_the_plateau_and_the_peak_share_the_draws(prior, each, delta, seed):
    data = exponential_lives(each, delta)
    model = LifeModel(data, dist="exponential", stress=ConstantStress(relation="exponential"))
    res = model.fit(Bayes({"mu": VAGUE, "delta": PRIORS[prior]}, draws=8000), rng=seed)
    assert_share(res.draws["delta"] < NO_EFFECT, chance_of_no_effect(data, PRIORS[prior]))


@pytest.mark.parametrize("delta, noted", [(0.2, True), (0.31, True), (0.5, False)])
def test_a_bound_at_zero_is_explained(delta, noted):
    stress = ConstantStress(relation="exponential")
    model = LifeModel(exponential_lives(100, delta), dist="exponential", stress=stress)
    res = model.fit(Bayes({"mu": VAGUE, "delta": VAGUE}))
    assert (res.conf_int().loc["delta"].iloc[0] < 1e-100) == noted
    assert ("too near zero" in " ".join(str(res.summary()).split())) == noted


def test_a_coefficient_with_a_positive_prior_has_the_same_plateau():
    data = exponential_lives(100, 0.3)
    model = LifeModel.from_formula("time ~ x", data.assign(x=-data["level"]), dist="exponential")
    # The default on the intercept is flat, which VAGUE on its exponential all but is.
    res = model.fit(Bayes({"x": VAGUE}))
    assert_share(res.draws["x"] < NO_EFFECT, chance_of_no_effect(data, VAGUE))


def test_a_study_finds_the_plateau_of_each_sample():
    stress = ConstantStress(LEVELS, relation="exponential")
    plan = LifeModel(dist="exponential", stress=stress, censoring=TypeII(30, 30))
    truth, reps = {"mu": 1, "delta": 0.55}, 150
    bayes = Bayes({"mu": VAGUE, "delta": VAGUE}, draws=400)
    study = monte_carlo(plan, truth, methods={"median": bayes}, reps=reps, rng=1)
    rng, level = np.random.default_rng(2), LEVELS.repeat(30)
    times = rng.exponential(size=(300, 90)) * np.exp(-truth["delta"] * level)
    chances = [chance_of_no_effect(pd.DataFrame({"time": t, "level": level}), VAGUE) for t in times]
    expected = np.mean(np.greater(chances, 0.5))
    found = study.estimates["delta"] < NO_EFFECT
    error = np.sqrt(expected * (1 - expected) * (1 / reps + 1 / len(times)))
    assert found.mean() == pytest.approx(expected, abs=3 * error)


def test_a_speck_of_mass_at_no_effect_is_found_far_from_the_peak():
    motors = datasets.load("motor_insulation")
    failed, y = motors.event, np.log(motors.time)
    x = 11604.518 / (motors.celsius + 273.15)
    edges = np.r_[0, np.linspace(1e-4, 1.2, 120)]
    middles = np.r_[0, (edges[2:] + edges[1:-1]) / 2]
    delta, middle, shape = np.ix_(middles, np.linspace(6.5, 11, 90), np.geomspace(0.3, 7, 30))
    log_mu = delta * x.mean() - middle
    density = VAGUE.logpdf(np.exp(log_mu)) + log_mu + VAGUE.logpdf(shape) + np.log(shape)
    density = density + np.log(np.diff(VAGUE.cdf(edges)))[:, None, None]
    for event, log_time, term in zip(failed, y, x, strict=True):
        z = shape * (log_time + log_mu - delta * term)
        density += event * (np.log(shape) + z) - np.exp(z)
    speck = special.softmax(density)[0].sum()

    model = LifeModel(motors, stress=ConstantStress(relation="arrhenius"), level="celsius")
    bayes = Bayes(dict.fromkeys(["shape", "mu", "delta"], VAGUE), draws=20_000)
    for seed in range(4):
        assert_share(model.fit(bayes, rng=seed).draws.delta < 1e-4, speck)


@pytest.mark.parametrize("ends", [(1e-8, 1e8), (1e-30, 1e30), (1e-100, 1e3)])
def test_a_prior_may_span_many_decades(ends):
    """Flat in the log, it leaves an exponential's rate the law Gamma(failures)/(total time)."""
    time, prior = np.arange(1.0, 9), Bayes({"rate": stats.loguniform(*ends)})
    res = LifeModel(time, dist="exponential").fit(prior)
    assert stats.kstest(res.draws["rate"] * time.sum(), stats.gamma(8).cdf).statistic < 0.03
    evidence = special.gammaln(8) - 8 * np.log(time.sum()) - np.log(np.log(ends[1] / ends[0]))
    assert res.log_evidence == pytest.approx(evidence, abs=0.02)
