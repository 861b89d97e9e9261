"""Rank regression and minimum distance, against their definitions written out plainly."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats

from survfitpy import (
    ConstantStress,
    FitWarning,
    LifeDataError,
    LifeModel,
    TypeI,
    compare,
    datasets,
    families,
    load,
    monte_carlo,
)
from survfitpy.simulation.simulators import simulator_for

METHODS = ["rrx", "rry", "cvm", "ad"]
every_method = pytest.mark.parametrize("method", METHODS)
BEARINGS = datasets.load("ball_bearings")
PAPERS = {
    "weibull": lambda p: np.log(-np.log1p(-p)),
    "frechet": lambda p: -np.log(-np.log(p)),
    "loglogistic": special.logit,
    "lognormal": special.ndtri,
}


def simulated(seed, size=30):
    """Rounded lives, so that some tie, with survivors before, among and after the failures."""
    rng = np.random.default_rng(seed)
    life, watch = np.ceil(40 * rng.weibull(2, size)), np.ceil(rng.uniform(0, 90, size))
    time, event = [0.5, *np.minimum(life, watch)], [0, *(1 * (life <= watch))]
    return pd.DataFrame({"time": time, "event": event})


def plotted(table):
    """The failure times, and Bernard's positions for Johnson's ranks, one unit at a time."""
    table, n = table.sort_values(["time", "event"], ascending=[True, False]), len(table)
    rank, ranks = 0.0, []
    for place in np.flatnonzero(table.event):
        rank += (n + 1 - rank) / (1 + n - place)
        ranks.append(rank)
    return table.time[table.event == 1].to_numpy(), (np.array(ranks) - 0.3) / (n + 0.4)


def distance(table, law, method):
    """n times the integral, stretch by stretch, of the squared gap from the product-limit curve."""
    table, n = table.sort_values(["time", "event"], ascending=[True, False]), len(table)
    levels = np.r_[0, 1 - np.cumprod(1 - table.event / np.arange(n, 0, -1))]
    cuts, power = np.r_[0, law.cdf(table.time), 1], 1 * (method == "ad")

    def gap(u, level):
        return (level - u) ** 2 / (u * (1 - u)) ** power

    return n * sum(
        integrate.fixed_quad(gap, cuts[i], cuts[i + 1], (levels[i],), n=40)[0]
        for i in range(n + (levels[-1] == 1))
    )


def assert_least(criterion, point):
    least = criterion(point)
    for step in 1e-4 * np.vstack([np.eye(len(point)), -np.eye(len(point))]):
        assert criterion(point * (1 + step)) > least


@settings(max_examples=12)
@given(st.sampled_from(list(PAPERS)), st.integers(0, 1000))
def test_rank_regression_is_the_straight_line_on_the_paper(dist, seed):
    table = simulated(seed)
    time, positions = plotted(table)
    x, y = np.log(time), PAPERS[dist](positions)
    counted = table.value_counts().rename("count").reset_index()
    (spread, centre), (slope, level) = np.polyfit(y, x, 1), np.polyfit(x, y, 1)
    for method, sigma, mu in (("rrx", spread, centre), ("rry", 1 / slope, -level / slope)):
        expected = [sigma if dist == "lognormal" else 1 / sigma, np.exp(mu)]
        for data in (table, counted):
            assert_allclose(LifeModel(data, dist=dist).fit(method).params, expected, rtol=1e-6)


def test_rank_regression_for_a_family_that_no_paper_straightens():
    table = simulated(1)
    time, p = plotted(table)
    gaps = {
        "rrx": lambda law: np.log(law.ppf(p) / time),
        "rry": lambda law: PAPERS["weibull"](law.cdf(time)) - PAPERS["weibull"](p),
    }
    for method, gap in gaps.items():
        best = optimize.least_squares(
            lambda v, gap=gap: gap(stats.gamma(v[0], scale=v[1])), [3, 12], xtol=1e-13, ftol=1e-13
        )
        assert_allclose(LifeModel(table, dist="gamma").fit(method).params, best.x, rtol=1e-5)


GROUPS = [simulated(volts, 14).assign(level=volts) for volts in (2, 3, 5)]
GROUPS = [group.assign(time=group.time / group.level**2) for group in GROUPS]
STRESSED = pd.concat(GROUPS, ignore_index=True)


@every_method
def test_each_group_is_ranked_alone_under_a_formula_or_a_stress(method):
    def criterion(params):
        total = 0.0
        for group in GROUPS:
            scale = np.exp(params[0]) * group.level[0] ** params[1]
            law, (time, p) = stats.weibull_min(params[2], scale=scale), plotted(group)
            if method in ("cvm", "ad"):
                total += distance(group, law, method)
            else:
                unit = params[2] if method == "rry" else 1
                total += np.sum((unit * np.log(time / law.ppf(p))) ** 2)
        return total

    res = LifeModel.from_formula("Surv(time, event) ~ log(level)", STRESSED).fit(method)
    assert_least(criterion, res.params.to_numpy())
    assert LifeModel(STRESSED, stress="constant").fit(method).llf == pytest.approx(res.llf)


@pytest.mark.parametrize("method", ["cvm", "ad"])
@pytest.mark.parametrize("end", [25, 45, 200])
def test_the_distance_is_that_of_gof_and_is_least(method, end):
    table = simulated(4)
    table = table.assign(time=table.time.clip(upper=end), event=table.event * (table.time <= end))
    res = LifeModel(table).fit(method)

    def criterion(params):
        return distance(table, stats.weibull_min(params[0], scale=params[1]), method)

    assert res.status == "converged"
    assert res.gof(reps=0).statistic[method] == pytest.approx(criterion(res.params.to_numpy()))
    assert_least(criterion, res.params.to_numpy())


@pytest.mark.parametrize("method", ["cvm", "ad"])
def test_endless_life_does_not_win_under_heavy_censoring(method):
    table = {"time": [3, 5, 8, 9, 10], "event": [1, 1, 1, 1, 0], "count": [1, 1, 1, 1, 3996]}
    res = LifeModel(table).fit(method, start_params={"scale": 1e12})
    assert res.status == "converged"
    assert res.distribution().cdf(10) == pytest.approx(4 / 4000, rel=0.25)


@every_method
def test_a_batch_agrees_with_its_samples_one_by_one(method):
    plan = LifeModel(stress=ConstantStress([1, 2, 4]), censoring=TypeI(8, 0.4))
    analysis = plan.with_data(plan.simulate({"shape": 2, "mu": 1, "delta": 1}, 3)).fit(method)
    analysis = analysis._analysis
    batch = simulator_for(analysis.test).draw(analysis.fits.linked, 12, np.random.default_rng(0))
    together = analysis.fitter.fit(batch)
    assert together.usable.all()
    for index in range(batch.size):
        alone = analysis.fitter.fit(batch.select(np.array([index])))
        assert_allclose(together.linked[:, index], alone.linked[:, 0], atol=1e-5)


@pytest.mark.filterwarnings("ignore::survfitpy.FitWarning")
@pytest.mark.parametrize("dist", families())
@pytest.mark.slow
def test_every_family_is_fitted(dist):
    model = LifeModel(datasets.load("la_rainfall_progressive"), dist=dist)
    assert {model.fit(method).status for method in METHODS} <= {"converged", "boundary"}


def test_errors_are_the_spread_of_lines_through_simulated_plots():
    res, y = LifeModel(BEARINGS).fit("rrx"), PAPERS["weibull"]((np.arange(1, 24) - 0.3) / 23.4)
    lives = res.params["scale"] * np.random.default_rng(0).weibull(res.params["shape"], (23, 4000))
    spread, centre = np.polyfit(y, np.log(np.sort(lives, axis=0)), 1)
    assert_allclose(res.bse, [np.std(1 / spread), np.std(np.exp(centre))], rtol=0.15)


@every_method
def test_errors_studies_comparisons_and_saving(method, tmp_path):
    res = LifeModel(BEARINGS).fit(method)
    assert (res.bse > 0).all()
    res.save(tmp_path / "fit.json")
    assert str(load(tmp_path / "fit.json").summary()) == str(res.summary())
    table = compare(BEARINGS, ["weibull", "lomax"], method=method).table
    assert table.llf["weibull"] == pytest.approx(res.llf)
    plan, truth = LifeModel(censoring=TypeI(200, 1.0)), {"shape": 2, "scale": 1}
    study = monte_carlo(plan, truth, methods=[method], intervals=(), reps=40, rng=1)
    assert_allclose(study.table["mean"], [2, 1], rtol=0.06)


@every_method
def test_what_cannot_be_ranked_is_refused(method):
    with pytest.raises(LifeDataError, match=f"{method}.*late entries"):
        LifeModel(BEARINGS.assign(entry=1)).fit(method)
    with pytest.raises(LifeDataError, match="no replicated groups"):
        LifeModel.from_formula("time ~ x", BEARINGS.assign(x=range(23))).fit(method)


@every_method
@pytest.mark.parametrize("failures", [1, 3])
def test_one_failure_time_gives_no_line(method, failures):
    with pytest.warns(FitWarning):
        res = LifeModel({"time": [5.0], "count": [failures + 1]}).fit(method)
    assert res.status in ("failed", "unidentified")
