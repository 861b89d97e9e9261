"""Right truncation, against likelihoods and distributions written out with scipy."""

import json
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import survfitpy as sf
from survfitpy import LifeDataError, LifeModel
from survfitpy.cli import main

TRUTH = {"shape": 2.0, "scale": 50.0}
LAW = stats.weibull_min(2.0, scale=50.0)


def returns(n=60, seed=1):
    """Simulated failures, each seen only within its window."""
    rng = np.random.default_rng(seed)
    entry, cut = rng.choice([0.0, 15.0], n), rng.choice([60.0, 90.0, 120.0], n)
    time = LAW.ppf(rng.uniform(LAW.cdf(entry), LAW.cdf(cut)))
    return pd.DataFrame({"time": time, "entry": entry, "cut": cut})


def mixed():
    """Exact, inspected and counted rows, and some that are not truncated."""
    data = returns()
    time, found = data.pop("time"), np.arange(len(data)) % 3 == 0
    data["lower"] = np.where(found, np.maximum(time // 30 * 30, data.entry), time)
    data["upper"] = np.where(found, time // 30 * 30 + 30, time)
    data["count"], data["x"] = 1 + np.arange(len(data)) % 2, np.arange(len(data)) % 4 / 4
    rest = {"lower": [40, 33, 70], "upper": [np.nan, 33, np.nan], "entry": [0, 5, 10]}
    return pd.concat([data, pd.DataFrame(rest).assign(count=3, x=0.5)], ignore_index=True)


def by_row(data, shape, scale):
    law = stats.weibull_min(shape, scale=scale)
    upper, cut = data.upper.fillna(np.inf), data.cut.fillna(np.inf)
    seen = np.where(data.lower == upper, law.pdf(data.lower), law.sf(data.lower) - law.sf(upper))
    return data["count"].to_numpy() * np.log(seen / (law.sf(data.entry) - law.sf(cut)))


def test_a_regression_on_every_kind_of_row_maximises_the_conditional_likelihood():
    data = mixed()
    res = LifeModel.from_formula("Interval(lower, upper) ~ x", data, truncation="cut").fit()

    def rows(p):
        return by_row(data, p[2], np.exp(p[0] + p[1] * data.x))

    best = optimize.minimize(lambda p: -rows(p).sum(), [4, 0, 2], method="Nelder-Mead", tol=1e-7)
    assert res.status == "converged"
    assert_allclose(res.params, best.x, atol=1e-5)
    assert_allclose(res.llf, -best.fun)
    assert_allclose(res.model.loglikeobs(best.x), rows(best.x))


def test_the_stress_clock_runs_to_the_truncation():
    data = returns().assign(level=[1.0, 2.0] * 30)
    res = LifeModel(data, stress="constant", truncation="cut").fit()
    same = LifeModel.from_formula("time ~ log(level)", data, truncation="cut")
    assert res.llf <= same.fit().llf + 1e-8
    lives = [res.distribution(level) for level in (1.0, 2.0)]
    total = sum(
        np.log(life.pdf(part.time) / (life.cdf(part.cut) - life.cdf(part.entry))).sum()
        for life, (_, part) in zip(lives, data.groupby("level"), strict=True)
    )
    assert_allclose(res.llf, total)


@pytest.mark.parametrize("name", ["truncation", "right_truncation", "TruncatedAt"])
def test_a_column_is_not_used_for_its_name_but_is_questioned(name):
    data = returns()
    named = data.rename(columns={"cut": name})
    with pytest.warns(sf.LifeDataWarning, match=f"truncation='{name}'.*entry='{name}'"):
        assert LifeModel(named).fit().llf == LifeModel(data).fit().llf
    with warnings.catch_warnings(action="error"):
        LifeModel(named, truncation=name)
        LifeModel(named, truncation=False)


@pytest.mark.parametrize("dist", ["weibull", "lognormal", "loglogistic", "gamma", "exponential"])
def test_failures_that_crowd_toward_the_truncation_have_no_maximum(dist):
    time = 100 * np.random.default_rng(0).random(25) ** 0.5
    with pytest.warns(sf.FitWarning, match="no maximum.*power law"):
        res = LifeModel({"time": time, "cut": [100] * 25}, dist=dist, truncation="cut").fit()
    assert res.status == "failed"


def test_simulated_lives_are_uniform_within_their_windows():
    model = LifeModel(returns().assign(count=50), truncation="cut")
    drawn = model.simulate(TRUTH, 0)
    start, end = LAW.cdf(drawn.entry), LAW.cdf(drawn.truncation)
    assert stats.kstest((LAW.cdf(drawn.time) - start) / (end - start), "uniform").pvalue > 0.01
    assert (
        drawn.truncation.value_counts().to_dict() == (50 * returns().cut.value_counts()).to_dict()
    )


@pytest.mark.parametrize("widen", [0.0, 7.0])
def test_a_simulated_table_of_every_kind_of_row_gives_the_truth_back(widen):
    data = mixed()
    data.loc[0, "lower"] = max(data.lower[0] - widen, data.entry[0])
    data.loc[3, "upper"] -= widen
    model = LifeModel(data.assign(count=60 * data["count"]), truncation="cut")
    res = model.with_data(model.simulate(TRUTH, 0)).fit()
    assert res.nobs == 60 * data["count"].sum()
    assert (abs(res.params - pd.Series(TRUTH)) < 3 * res.bse).all()


def test_residuals_and_distances_are_those_within_the_windows():
    data = returns()
    res = LifeModel(data, truncation="cut").fit()
    law = stats.weibull_min(res.params["shape"], scale=res.params["scale"])
    u = (law.cdf(data.time) - law.cdf(data.entry)) / (law.cdf(data.cut) - law.cdf(data.entry))
    assert_allclose(res.resid, -np.log1p(-u))
    fit = res.gof(reps=39)
    expected = stats.kstest(u, "uniform").statistic, stats.cramervonmises(u, "uniform").statistic
    assert_allclose(fit.statistic[["ks", "cvm"]], expected)
    assert fit.pvalue.min() > 0.05
    assert fit.pvalue_known.isna().all()


def test_a_failure_at_the_truncation_does_not_condemn_the_fit():
    data = returns()
    data.loc[0, "time"] = data.cut[0]
    assert LifeModel(data, truncation="cut").fit().gof(reps=0).statistic["ad"] < 2


def test_inspected_data_are_tested_within_their_windows():
    model = LifeModel(mixed().assign(count=40), truncation="cut")
    res = model.with_data(model.simulate(TRUTH, 0)).fit()
    assert res.gof(reps=0).statistic["chi2"] < stats.chi2.ppf(0.999, 9)


def test_calibrated_bounds_are_near_the_profile_in_a_fair_sample():
    res = LifeModel(returns(), truncation="cut").fit()
    ends = [res.quantile(0.5, method=m, reps=99).lower for m in ("calibrated", "profile")]
    assert_allclose(*ends, rtol=0.06)


def test_default_bounds_are_doubted_when_half_the_lives_are_cut_off():
    def fit(share):
        time = LAW.ppf(share * (np.arange(400) + 0.5) / 400)
        return LifeModel({"time": time, "cut": [LAW.ppf(share)] * 400}, truncation="cut").fit()

    with pytest.warns(sf.CoverageWarning, match="truncation early in life"):
        fit(0.5).quantile(0.1)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fit(0.95).quantile(0.1)


def test_the_command_line_names_both_columns(tmp_path, capsys):
    data = returns().assign(w=[0.5, 1.25] * 30)
    data.to_csv(tmp_path / "data.csv", index=False)
    main(["fit", str(tmp_path / "data.csv"), "--truncation", "cut", "--weight", "w", "--json"])
    params = json.loads(capsys.readouterr().out)
    expected = LifeModel(data, truncation="cut", weight="w").fit().llf
    assert_allclose(params["llf"], expected)


def test_it_is_saved_and_pickled(tmp_path):
    res = LifeModel(mixed(), truncation="cut").fit()
    res.save(tmp_path / "fit.json")
    for copy in (sf.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(res))):
        assert_allclose(copy.model.loglike(TRUTH), by_row(mixed(), 2, 50).sum())
        assert "right truncation" in " ".join(str(copy.summary()).split())


def test_a_checkpoint_knows_the_truncation(tmp_path):
    def study(data):
        model = LifeModel(data, truncation="cut")
        return sf.monte_carlo(model, TRUTH, reps=4, rng=0, checkpoint=tmp_path / "study")

    study(returns())
    with pytest.raises(ValueError, match="checkpoint"):
        study(returns().assign(cut=130.0))


def test_fits_with_other_truncation_do_not_compare():
    smaller = LifeModel(returns(), dist="exponential").fit()
    with pytest.raises(LifeDataError, match="different data"):
        LifeModel(returns(), truncation="cut").fit().lr_test(smaller)


@pytest.mark.parametrize(
    ("change", "options", "reason"),
    [
        ({"cut": 20.0}, {}, "'cut'.*before the failure"),
        ({"cut": -1.0}, {}, "negative"),
        ({"event": [0] + [1] * 59}, {}, "survivors.*row 0"),
        ({"removal": 1}, {}, "survivors"),
        ({"entry": 130.0, "time": 130.0, "cut": 130.0}, {}, "not after the entry"),
        ({"entry": 0.0}, {"censoring": sf.Complete(60)}, "right-truncated"),
    ],
)
def test_impossible_data_are_refused(change, options, reason):
    with pytest.raises(LifeDataError, match=reason):
        LifeModel(returns().assign(**change), truncation="cut", **options)


@pytest.mark.parametrize("method", ["mps", "ls", "moments"])
def test_other_estimators_refuse(method):
    with pytest.raises(LifeDataError, match="right-truncated"):
        LifeModel(returns().assign(entry=0), truncation="cut").fit(method)


def test_a_plot_scales_the_failures_to_the_fitted_share():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    data = returns().query("cut == 60").assign(entry=0.0)
    res = LifeModel(data, truncation="cut", fixed=TRUTH).fit()
    ax = res.plot("cdf", alpha=None)
    heights = np.concatenate([line.get_ydata() for line in ax.lines])
    steps = LAW.cdf(60) * np.arange(1, len(data) + 1) / len(data)
    assert np.isclose(heights[:, None], steps).any(axis=0).all()
    assert "unseen survivors" in ax.get_title() + ax.get_title("left")
    pyplot.close(ax.figure)
