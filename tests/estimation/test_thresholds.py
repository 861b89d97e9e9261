"""A threshold stays before the first failure, and a threshold or a share may be held at its end."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

from survfitpy import Complete, FitWarning, LifeDataError, LifeModel, compare, datasets, load
from survfitpy.generators import limited, mixture, poisson_max, series, shifted

pytestmark = pytest.mark.filterwarnings("ignore::survfitpy.FitWarning")
THREE = shifted("weibull")
SKEWED = np.array([245.0, 279, 283, 414, 421, 422, 504, 622, 845, 2600])
BEARINGS = datasets.load("ball_bearings").time.to_numpy()
RANKS = np.arange(1, 11)
CRITERIA = {
    "rrx": lambda law: np.log(law.ppf((RANKS - 0.3) / 10.4) / SKEWED),
    "percentile": lambda law: law.ppf((RANKS - 0.5) / 10) - SKEWED,
}


@pytest.mark.parametrize("method", CRITERIA)
def test_the_estimate_is_the_best_that_allows_the_first_failure(method):
    def gaps(p):
        return CRITERIA[method](stats.weibull_min(p[1], p[0], p[2]))

    box = [0, 0.1, 1], [SKEWED[0], 10, 1e4]
    best = optimize.least_squares(gaps, [200, 1, 300], bounds=box, x_scale=[100, 1, 100]).x
    with pytest.warns(FitWarning, match="after the failure at 245"):
        res = LifeModel(SKEWED, dist=THREE).fit(method)
    assert res.boundary == {"threshold": "bound"} and res.params.threshold < SKEWED[0]
    np.testing.assert_allclose(res.params, best, rtol=1e-3)
    at, shape, scale = res.params
    assert res.llf == pytest.approx(stats.weibull_min.logpdf(SKEWED, shape, at, scale).sum())


@settings(max_examples=30, deadline=None, derandomize=True)
@given(
    st.sampled_from(["ls", "wls", "percentile", "moments", "pwm", "rrx", "rry", "cvm", "ad"]),
    st.floats(0.5, 1.5),
    st.sampled_from([1e-6, 1.0, 1e6]),
    st.integers(0, 1000),
)
def test_no_estimator_puts_a_threshold_after_a_failure(method, shape, unit, seed):
    time = unit * (1 + np.random.default_rng(seed).weibull(shape, 12))
    res = LifeModel(time, dist=THREE).fit(method)
    assert res.params.threshold < time.min() and np.isfinite(res.llf)
    assert res.status != "failed" or "no root" in res.message


def test_every_level_of_a_stress_keeps_its_first_failure():
    table = pd.DataFrame({"time": np.r_[SKEWED, SKEWED / 4], "level": np.repeat([1, 2], 10)})
    res = LifeModel(table, dist=THREE, stress="constant").fit("rrx")
    alone = LifeModel(SKEWED, dist=THREE).fit("rrx").params
    assert res.params.delta == pytest.approx(2, abs=1e-3)
    assert res.params.threshold / res.params.mu == pytest.approx(alone.threshold, rel=1e-3)
    assert np.isfinite(res.llf) and "cliff" in res.message


def test_a_threshold_at_the_first_failure_is_not_crowned():
    table = compare(SKEWED, {"three": THREE, "two": "weibull"}, method="rrx").table
    assert table.aic["three"] < table.aic["two"]
    assert table.weight.to_dict() == {"two": 1, "three": 0}


@pytest.mark.parametrize("method", ["mle", "mps", "ls", "rrx"])
def test_a_threshold_held_after_a_failure_gives_no_estimate(method, tmp_path):
    res = LifeModel(SKEWED, dist=THREE, fixed={"threshold": 250}).fit(method)
    res.save(tmp_path / "fit.json")
    for fit in (res, load(tmp_path / "fit.json")):
        assert (fit.status, fit.llf) == ("failed", -np.inf)
        assert "failed before the threshold" in fit.message and "e+150" not in str(fit.summary())
    with pytest.raises(LifeDataError, match="no estimate"):
        res.quantile(0.1)


def test_an_impossible_failure_has_a_log_likelihood_of_minus_infinity():
    model = LifeModel(SKEWED, dist=THREE)
    assert model.loglike([250, 2, 300]) == -np.inf
    expected = stats.weibull_min.logpdf(SKEWED, 2, 250, 300)
    np.testing.assert_allclose(model.loglikeobs([250, 2, 300]), expected)


def test_replicates_whose_threshold_comes_later_still_give_bounds():
    res = LifeModel(SKEWED, dist=THREE).fit("rrx")
    drawn = res.bootstrap(400)
    survival = stats.weibull_min.sf(250, drawn["shape"], drawn.threshold, drawn.scale)
    found = res.reliability(250, method="log").iloc[0]
    assert 0.025 < np.mean(survival == 1) < 0.5 and found.upper == 1
    assert found.lower == pytest.approx(np.sort(survival)[9], abs=2e-3)
    assert found.se == pytest.approx(survival.std(ddof=1))
    assert res.bse.threshold == pytest.approx(drawn.threshold.std())


def test_a_studentised_bound_with_no_error_is_the_percentile_one():
    res = LifeModel(BEARINGS).fit(bounds={"shape": (2.5, 6)})
    shapes = np.sort(res.bootstrap(39)["shape"])
    np.testing.assert_allclose(res.conf_int(0.2, "boot-t", reps=39).loc["shape"], shapes[[3, -4]])


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 10_000))
def test_a_peak_at_no_threshold_is_found(seed):
    time = np.random.default_rng(seed).weibull(1.5, 12)
    plain, res = LifeModel(time).fit(), LifeModel(time, dist=THREE).fit()
    shape, scale = plain.params
    slope = np.sum(shape / scale * (time / scale) ** (shape - 1) - (shape - 1) / time)
    assert slope > 0 or (res.status != "failed" and res.llf > plain.llf - 1e-6)


def test_a_peak_at_no_threshold_beside_a_spike():
    time = [23, 259, 382, 418, 430, 581, 935, 1055, 1086, 1119, 1376, 1726]
    res = LifeModel(time, dist=THREE).fit()
    shape, _, scale = stats.weibull_min.fit(time, floc=0)
    assert res.boundary == {"threshold": "0"}
    np.testing.assert_allclose(res.params, [0, shape, scale], rtol=1e-4, atol=1e-6)


IDLE = [
    (THREE, {"threshold": 0}),
    (limited("weibull"), {"share": 1}),
    (limited(THREE), {"share": 1.0, "threshold": 0.0}),
    (shifted(limited("weibull")), {"share": 1, "threshold": 0}),
    (poisson_max("weibull"), {"theta": 0}),
]


@pytest.mark.parametrize(("family", "fixed"), IDLE, ids=str)
def test_a_generator_held_where_it_is_idle_leaves_the_plain_fit(family, fixed, tmp_path):
    res, plain = LifeModel(BEARINGS, dist=family, fixed=fixed).fit(), LifeModel(BEARINGS).fit()
    shape, _, scale = stats.weibull_min.fit(BEARINGS, floc=0)
    res.save(tmp_path / "fit.json")
    for fit in (res, load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(res))):
        assert fit.params.to_dict() == pytest.approx({"shape": shape, "scale": scale}, rel=1e-4)
        text = str(fit.summary(method="log"))
        assert all(f"{name} = {value:g}" in text for name, value in fixed.items())
    pd.testing.assert_frame_equal(*(r.mean_life(method="profile") for r in (res, plain)))
    plan = LifeModel(dist=family, fixed=fixed, censoring=Complete(9))
    expected = LifeModel(censoring=Complete(9)).simulate(res.params, 1).time
    np.testing.assert_array_equal(plan.simulate({**res.params, **fixed}, 1).time, expected)


@pytest.mark.parametrize(
    ("family", "fixed", "rest"),
    [
        (limited(THREE), {"share": 1}, THREE),
        (shifted(limited("weibull")), {"share": 1}, THREE),
        (shifted("lindley"), {"threshold": 0}, "lindley"),
        ("edpd", {"sigma": 0}, "ped"),
        (mixture(THREE, "lognormal"), {"threshold_1": 0}, mixture("weibull", "lognormal")),
        (series("gamma", limited("weibull")), {"share_2": 1}, series("gamma", "weibull")),
    ],
    ids=str,
)
def test_the_other_generators_stay(family, fixed, rest):
    res, plain = LifeModel(BEARINGS, dist=family, fixed=fixed), LifeModel(BEARINGS, dist=rest)
    pd.testing.assert_series_equal(res.fit().params, plain.fit().params)


def test_one_mode_holds_its_threshold_at_zero(tmp_path):
    table = pd.DataFrame({"time": BEARINGS, "mode": np.resize(["a", "b"], len(BEARINGS))})
    fixed = {"threshold[a]": 0, "sigma[b]": 0}
    res = LifeModel(table, mode="mode", dist={"a": THREE, "b": "edpd"}, fixed=fixed).fit()
    plain = LifeModel(table, mode="mode", dist={"a": "weibull", "b": "ped"}).fit()
    pd.testing.assert_series_equal(res.params, plain.params)
    for fit in (res, *res.modes.values()):
        fit.save(tmp_path / "fit.json")
        pd.testing.assert_series_equal(load(tmp_path / "fit.json").params, fit.params)


def test_only_the_idle_end_can_be_held():
    for fixed in ({"share": 0}, {"share": 1.1}, {"threshold": -1}, {"shape": 0}):
        with pytest.raises(ValueError, match="must satisfy"):
            LifeModel(BEARINGS, dist=limited(THREE), fixed=fixed)
    with pytest.raises(TypeError, match="must be a number"):
        LifeModel(BEARINGS, dist=limited(THREE), fixed={"share": True})
    with pytest.raises(ValueError, match="threshold is held at 0"):
        LifeModel(BEARINGS, dist=THREE, fixed={"threshold": 0}).simulate(
            {"threshold": 5, "shape": 2, "scale": 1}
        )
