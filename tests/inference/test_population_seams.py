"""Populations together with thresholds' bounds, truncation, other estimators and messages."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

from survfitpy import FitWarning, LifeDataError, LifeModel, TypeI, compare, monte_carlo
from survfitpy.generators import limited, mixture, series, shifted, transmuted

SHARES = (np.arange(60) + 0.5) / 60
LATE = 40 + stats.weibull_min.ppf(SHARES, 2.5, scale=60)


def censored(lives, end):
    return pd.DataFrame({"time": np.minimum(lives, end), "event": 1 * (lives < end)})


def weak_share(seed, n=120):
    rng = np.random.default_rng(seed)
    return censored(np.where(rng.random(n) < 0.4, 30 * rng.weibull(2, n), np.inf), 120)


@pytest.mark.parametrize("method", ["log", "wald"])
def test_an_error_cannot_vouch_for_the_ages_before_an_estimated_threshold(method):
    res = LifeModel(LATE, dist=shifted("weibull")).fit()
    early = res.params["threshold"] - 1
    table = res.reliability([0, early], method=method)[["estimate", "se", "lower", "upper"]]
    assert_allclose(table, [[1, 0, 1, 1], [1, np.nan, np.nan, 1]])
    assert_allclose(res.hazard(early, method=method)[["lower", "upper"]], [[0, np.nan]])


def test_no_unit_fails_before_a_held_threshold():
    res = LifeModel(LATE, dist=shifted("weibull"), fixed={"threshold": 40}).fit()
    assert_allclose(res.reliability(39, method="log")[["se", "lower", "upper"]], [[0, 1, 1]])


def test_a_life_far_past_the_share_is_surely_infinite():
    res = LifeModel(weak_share(2), dist=limited("weibull")).fit()
    table = res.quantile(0.9, method="calibrated", side="lower", reps=19)
    assert table["lower"].tolist() == [np.inf]


def test_right_truncated_data_cannot_give_a_share():
    data = weak_share(2).query("event == 1").assign(cutoff=120)
    model = {"dist": limited("weibull"), "truncation": "cutoff"}
    with pytest.raises(LifeDataError, match="say nothing of the share"):
        LifeModel(data, **model).fit()
    held = LifeModel(data, fixed={"share": 0.3}, **model).fit()
    assert_allclose(held.params, LifeModel(data, truncation="cutoff").fit().params, rtol=1e-5)
    table = compare(data, ["weibull", limited("weibull")], truncation="cutoff").table
    assert table["status"].tolist() == ["converged", "failed"]


@pytest.mark.parametrize("method", ["cvm", "ad"])
def test_a_distance_does_not_shrink_the_share_to_shed_late_failures(method):
    for seed in range(12):
        data = weak_share(seed)
        share = LifeModel(data, dist=limited("weibull")).fit(method).params["share"]
        assert share == pytest.approx(data.event.mean(), abs=0.06)


def test_cvm_of_a_limited_family_is_least_over_the_whole_curve():
    data = weak_share(2, n=40)
    times, u = np.sort(data.time[data.event == 1]), np.linspace(0, 1, 200_001)

    def distance(values):
        share, shape, scale = values
        cdf = share * stats.weibull_min.cdf(np.append(times, 120), shape, scale=scale)
        curve = np.searchsorted(cdf[:-1], u) / len(data)
        return integrate.trapezoid((curve - u) ** 2 * (u < max(cdf[-1], len(times) / 40)), u)

    found = LifeModel(data, dist=limited("weibull")).fit("cvm").params.to_numpy()
    best = optimize.minimize(distance, found, method="Nelder-Mead", options={"maxfev": 60})
    assert distance(found) == pytest.approx(best.fun, rel=2e-3)


@pytest.mark.parametrize(("combine", "plain"), [(series, "weibull"), (mixture, "exponential")])
def test_a_fit_no_better_than_one_part_says_so(combine, plain):
    seen = 0
    for seed in range(16):
        data = censored(100 * np.random.default_rng(seed).weibull([2, 0.7][seed % 2], 40), 90)
        res = LifeModel(data, dist=combine(plain, plain))._fit("mle")
        if res.llf < LifeModel(data, dist=plain).fit().llf + 1e-5:
            seen += 1
            assert "Use fewer parts" in res.message
            assert "toward a limit" not in res.message
    assert seen


def test_a_part_that_fills_one_interval_is_not_called_spare():
    edges = np.arange(0, 150, 15.0)
    count = [40, 0, 1, 3, 7, 12, 15, 13, 7]
    data = {"lower": edges[:-1], "upper": edges[1:], "count": count}
    res = LifeModel(data, dist=mixture("weibull", "weibull"))._fit("mle")
    assert res.status != "converged"
    assert "do not need" not in res.message


def test_a_study_refuses_true_parts_that_fits_would_relabel():
    plan = LifeModel(dist=mixture("weibull", "weibull"), censoring=TypeI(60, 150))
    truth = {"weight": 0.3, "shape_1": 2, "scale_1": 100, "shape_2": 4, "scale_2": 10}
    with pytest.raises(ValueError, match="order of their medians"):
        monte_carlo(plan, truth, reps=2)
    monte_carlo(plan, truth | {"scale_1": 10, "scale_2": 100}, reps=2)
    monte_carlo(plan, truth, reps=2, bounds={"weight": (None, 0.5)})


def test_spacings_are_advised_only_where_they_can_be_used():
    data = pd.DataFrame({"time": 10 + stats.weibull_min.ppf(SHARES, 0.5), "w": 1.5})
    for options, advised in (({}, True), ({"weight": "w"}, False)):
        with pytest.warns(FitWarning, match="no interior peak"):
            res = LifeModel(data, dist=shifted("weibull"), **options).fit()
        assert ("mps" in res.message) == advised


def test_an_open_side_of_bounds_is_the_end_of_the_range():
    model = LifeModel(stats.gamma.ppf(SHARES, 9), dist=transmuted("exponential"))
    with pytest.warns(FitWarning, match="lam -> -1"):
        assert model.fit(bounds={"lam": (None, 0.5)}).boundary == {"lam": "-1"}
    with pytest.warns(FitWarning, match="stopped at its bound"):
        assert model.fit(bounds={"lam": (-0.5, None)}).boundary == {"lam": "bound"}


def test_bounds_on_a_second_scale_are_read_in_any_sequence():
    model = LifeModel(np.append(LATE, LATE / 10), dist=mixture("weibull", "weibull"))
    assert model.fit(bounds={"scale_2": [0, None]}).llf == pytest.approx(model.fit().llf)
    with pytest.raises(ValueError, match="takes no bounds"):
        model.fit(bounds={"scale_2": np.array([1.0, 200.0])})
