"""Bounds where a quantity has a limit of its own, or a fit or its replicates are on an edge."""

import numpy as np
import pandas as pd
import pytest

from survfitpy import FitWarning, LifeModel, TypeI, datasets

pytestmark = pytest.mark.filterwarnings("ignore::survfitpy.FitWarning")
SIX = {"time": [12.0, 20, 31, 45, 60, 60], "event": [1, 1, 1, 1, 0, 0]}


@pytest.mark.parametrize("scale", [45, 60, 100])
def test_a_profile_stops_at_the_quantitys_own_limit(scale):
    res = LifeModel(SIX, fixed={"scale": scale}).fit()
    shapes = np.linspace(*res.conf_int(method="profile").loc["shape"], 5000)
    hazards = shapes / scale * (30 / scale) ** (shapes - 1)
    chances = np.exp((10 / scale) ** shapes - (30 / scale) ** shapes)
    for table, values in (
        (res.hazard(30, method="profile"), hazards),
        (res.reliability(30, given=10, method="profile"), chances),
    ):
        ends = table[["lower", "upper"]].to_numpy()[0]
        np.testing.assert_allclose(ends, [values.min(), values.max()], rtol=1e-4)


def test_a_calibrated_bound_stops_there_too():
    res = LifeModel(SIX, fixed={"scale": 60}).fit()
    upper = res.hazard(30, side="upper", method="calibrated", reps=39).upper[0]
    assert upper == pytest.approx(1 / (30 * np.e * np.log(2)), rel=1e-4)


def test_a_parameter_pressed_on_its_bound_keeps_an_interval():
    res = LifeModel(datasets.load("ball_bearings")).fit(bounds={"shape": (4, None)})
    calibrated = res.conf_int(0.1, "calibrated", reps=39).loc["shape"]
    assert calibrated[0] == pytest.approx(4)
    assert calibrated[1] >= res.conf_int(0.1, "profile").loc["shape", 1] - 1e-6 > 4.01


def test_bounds_left_open_for_want_of_replicates_say_so():
    table = {"time": [0.3, 0.4, 0.5], "event": [1, 1, 0], "count": [1, 1, 8]}
    res = LifeModel(table, censoring=TypeI(10, 0.5)).fit()
    with pytest.warns(FitWarning, match="More reps"):
        assert res.quantile(0.1, method="calibrated", reps=39).upper[0] == np.inf


def test_boot_t_does_not_report_the_limits_of_the_search():
    res = LifeModel(datasets.load("ball_bearings"), dist="gengamma").fit()
    assert res.conf_int(method="boot-t", reps=50, rng=1).loc["Q"].tolist() == [-np.inf, np.inf]


def test_a_shapes_intercept_runs_toward_its_own_sign():
    x = np.repeat([5.0, 6, 7], 8)
    lives = np.random.default_rng(1).weibull(np.where(x == 5, 2.5, 0.7), 24)
    table = pd.DataFrame({"time": 100 * np.exp(5 - x) * lives, "x": x})
    res = LifeModel.from_formula("time ~ x", table, dist="ped", ancillary={"eta": "x"}).fit()
    assert res.params["eta(Intercept)"] > 50 and res.boundary == {"eta(Intercept)": "inf"}
    assert "eta -> 0 for some or all units" in res.message and "-inf" not in res.message


@pytest.mark.filterwarnings("error")
def test_a_mean_that_may_be_infinite_is_open_without_a_warning():
    res = LifeModel([1.0, 3, 8, 15, 40, 200], dist="loglogistic").fit()
    life = res.mean_life(alpha=0.1, method="calibrated", reps=39).iloc[0]
    assert 0 < life.lower < life.upper == np.inf
