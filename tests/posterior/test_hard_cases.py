"""Posteriors that hide their mass, priors that fight the data, and priors that look alike."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import special, stats

from survfitpy import (
    Bayes,
    FitWarning,
    LifeDataError,
    LifeModel,
    TypeII,
    datasets,
    generators,
    monte_carlo,
)
from survfitpy.uncertainty.bayes.charts import Chart

BEARINGS, MOTORS = datasets.load("ball_bearings"), datasets.load("motor_insulation")
ARRHENIUS = LifeModel.from_formula("Surv(time, event) ~ arrhenius(celsius)", MOTORS)
PLAN = LifeModel(dist="exponential", censoring=TypeII(20, 10))


def summary_of(model, prior, **options):
    return " ".join(str(model.fit(Bayes(prior, draws=500, **options)).summary()).split())


def test_the_far_plateau_of_truncated_data_is_found_and_reported():
    y, n = np.log(BEARINGS.time.to_numpy()), len(BEARINGS)
    log_sigma, z = np.linspace(-2, 16, 150)[:, None], np.sinh(np.linspace(-3, 12, 600))
    sigma = np.exp(log_sigma)  # and mu is mean(y) + sigma z
    llf = -n * (log_sigma + (y.var() / sigma**2 + z**2) / 2)
    llf -= n * special.log_ndtr((np.log(200) - y.mean()) / sigma - z)
    mass = special.softmax(llf - log_sigma**2 / 8 + log_sigma + np.log(np.hypot(1, z)))
    model = LifeModel(BEARINGS.assign(end=200.0), truncation="end", dist="lognormal")
    with pytest.warns(FitWarning, match="far tail of a very wide"):
        res = model.fit("bayes")
    assert (res.draws.sigma > 20).mean() == pytest.approx(mass[sigma[:, 0] > 20].sum(), abs=0.03)
    assert model.fit(Bayes({"scale": stats.loguniform(1, 1e4)}, draws=500)).message == ""


def test_lives_at_different_conditions_do_not_share_draws():
    prior = {"B10": stats.lognorm(0.1, scale=1e4)}
    methods = {at: Bayes(prior, at={"celsius": at}, draws=200) for at in (130, 150)}
    options = {"targets": {"quantile": [0.1]}, "at": {"celsius": 130}, "reps": 2, "rng": 1}
    table = monte_carlo(ARRHENIUS, ARRHENIUS.fit().params, methods=methods, **options).table
    cool, warm = table.loc[table.param == "quantile(0.1)", "mean"]
    assert cool == pytest.approx(1e4, rel=0.2) and warm > 2e4


def test_a_checkpoint_tells_very_vague_priors_apart(tmp_path):
    def study(scale):
        method = Bayes({"rate": stats.gamma(1e-5, scale=scale)}, draws=200)
        path = tmp_path / "study.sqlite"
        return monte_carlo(PLAN, {"rate": 1}, methods=[method], reps=2, rng=1, checkpoint=path)

    assert study(1).table.equals(study(1).table)
    with pytest.raises(LifeDataError, match="different study"):
        study(1e5)


def test_a_study_does_not_ignore_bounds():
    with pytest.raises(ValueError, match="bounded prior"):
        monte_carlo(PLAN, {"rate": 1}, methods="bayes", bounds={"rate": (0, 1)})


@pytest.mark.parametrize(
    "prior, blamed",
    [
        ({"scale": stats.lognorm(0.1, scale=8e4), "shape": stats.lognorm(1)}, "scale"),
        ({"B10": stats.uniform(1000, 1000)}, "B10"),
        ({"shape": stats.uniform(4, 2)}, "shape"),
        ({"shape": stats.uniform(2.3, 2)}, None),
        ({"shape": stats.beta(0.1, 0.1, 1, 2)}, None),
    ],
)
def test_a_prior_that_shuts_out_the_data_is_named(prior, blamed):
    text = summary_of(LifeModel(BEARINGS), prior)
    assert f"prior of {blamed} disagree" in text if blamed else "disagree" not in text


def test_mass_that_no_draw_can_reach_is_refused():
    with pytest.raises(ValueError, match="within rounding error of 1,"):
        LifeModel(BEARINGS).fit(Bayes({"shape": stats.beta(0.01, 0.01, 1, 2)}))


def test_a_posterior_that_collapses_to_zero():
    # The times do not depend on x, so near zero the posterior is the prior, and E[1/b] diverges.
    model = LifeModel.from_formula("time ~ x", BEARINGS.assign(x=np.arange(23) % 2))
    res = model.fit(Bayes({"x": stats.gamma(0.001, scale=1000)}, draws=500))
    assert "of x has mass too near zero" in " ".join(str(res.summary()).split())
    levels = BEARINGS.assign(level=1 + np.arange(23) % 2)
    prior = Bayes({"delta": stats.gamma(0.001, scale=1000)}, loss="entropy", c=1, draws=500)
    with pytest.warns(FitWarning, match="For delta, the entropy loss needs"):
        LifeModel(levels, stress="constant").fit(prior)


def test_a_life_whose_median_is_at_an_end_still_has_a_deviation():
    res = LifeModel(BEARINGS, dist=generators.shifted("weibull")).fit(Bayes(draws=500))
    draws, row = res.draws, res.reliability(5).iloc[0]
    each = stats.weibull_min.sf(5, draws["shape"], draws.threshold, draws.scale)
    assert row.estimate == 1 and row.se == pytest.approx(each.std(ddof=1))


def test_the_predictive_moments_are_those_of_the_draws():
    res = LifeModel(BEARINGS).fit(Bayes(draws=300))
    each, life = stats.weibull_min(res.draws["shape"], scale=res.draws.scale), res.distribution()
    assert life.moment([1, 2]) == pytest.approx([each.moment(k).mean() for k in (1, 2)])
    assert life.var() == pytest.approx(each.var().mean() + each.mean().var())


def test_a_mode_may_be_wholly_known():
    units, known = BEARINGS.assign(mode=["a"] * 22 + ["b"]), {"rate[b]": 0.002}
    model = LifeModel(units, mode="mode", dist="exponential", fixed=known)
    res, exposure = model.fit(Bayes({"rate[a]": stats.expon()})), BEARINGS.time.sum()
    evidence = special.gammaln(23) - 23 * np.log(1 + exposure) + np.log(0.002) - 0.002 * exposure
    assert res.log_evidence == pytest.approx(evidence, abs=0.02)
    assert res.modes["b"].mc_error.empty and "Bayes" in str(res.modes["b"].summary())


def test_the_band_of_a_test_with_no_failures_is_in_view():
    prior = Bayes({"B10": stats.loguniform(1, 1e6), "shape": stats.uniform(1, 2)}, draws=500)
    res = LifeModel({"time": [100.0] * 10, "event": [0] * 10}).fit(prior)
    bottom, _ = res.plot("survival", ax=Figure().subplots()).get_ylim()
    assert bottom < res.reliability(90).lower[0] < 0.99


def test_a_hopeless_posterior_is_given_up_early(monkeypatch):
    points, evaluate = [], Chart.__call__
    monkeypatch.setattr(Chart, "__call__", lambda *a: points.append(len(a[2])) or evaluate(*a))
    with pytest.warns(FitWarning, match="could not follow"):
        LifeModel([5.0] * 30).fit(Bayes(draws=200))
    assert sum(points) < 500_000
