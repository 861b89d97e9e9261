"""What is said about the default bounds: CoverageWarning, and the summary's choice and note."""

import warnings

import numpy as np
import pandas as pd
import pytest

from survfitpy import CoverageWarning, FitWarning, LifeDataWarning, LifeModel, datasets
from survfitpy.errors import silenced
from survfitpy.report.numbers import significant

pytestmark = pytest.mark.filterwarnings("error::survfitpy.CoverageWarning")
MOTORS = LifeModel.from_formula(
    "Surv(time, event) ~ arrhenius(celsius)", datasets.load("motor_insulation")
).fit()
USE, LIVES = {"celsius": 130}, np.random.default_rng(0).weibull(2, 2000)
CALLS = {
    "conf_int": lambda res, **k: res.conf_int(**k),
    "quantile": lambda res, **k: res.quantile(0.1, USE, **k),
    "reliability": lambda res, **k: res.reliability(1e4, at=USE, **k),
    "hazard": lambda res, **k: res.hazard(1e4, USE, **k),
    "mean_life": lambda res, **k: res.mean_life(USE, **k),
    "acceleration_factor": lambda res, **k: res.acceleration_factor({"celsius": 190}, USE, **k),
    "summary_frame": lambda res, **k: res.get_prediction(USE).summary_frame(**k),
}


def flat(summary):
    return " ".join(str(summary).split())


@pytest.mark.parametrize("name", CALLS)
def test_the_default_warns_once_and_is_the_log_method(name):
    res = MOTORS.model.fit()
    with silenced(CoverageWarning):
        res.conf_int()  # No one saw this warning, so it does not count.
    with pytest.warns(CoverageWarning, match="17 failures for 3 parameters.*calibrated") as caught:
        found = CALLS[name](res)
        res.quantile(0.5, USE)
    assert [warning.filename for warning in caught] == [__file__]
    assert str(caught[0].message).count(". ") == 1
    pd.testing.assert_frame_equal(found, CALLS[name](MOTORS, method="log"))


def test_it_is_a_warning_of_its_own():
    assert not issubclass(CoverageWarning, FitWarning | LifeDataWarning)


def test_what_gives_no_bounds_or_sound_ones_is_silent():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        MOTORS.predict(USE), MOTORS.get_prediction(USE), MOTORS.summary(at=USE)
        LifeModel(LIVES[:60]).fit().quantile(0.1)
        LifeModel(LIVES[:12], fixed={"shape": 2}).fit().conf_int()
    assert not caught


def test_many_failures_do_not_excuse_an_edge_or_a_vague_shape():
    with silenced(FitWarning):
        bounded = LifeModel(LIVES).fit(bounds={"shape": (2.5, None)})
    with pytest.warns(CoverageWarning, match="With an estimate on the boundary,"):
        bounded.quantile(0.1)
    vague = LifeModel(np.random.default_rng(1).weibull(2, 300), dist="burr12").fit()
    assert vague.bse["power"] > 0.5 * vague.params["power"]
    with pytest.warns(CoverageWarning, match="With a vague power,"):
        vague.quantile(0.1)


def test_another_estimator_is_sent_to_maximum_likelihood():
    with pytest.warns(CoverageWarning, match="Fit by maximum likelihood"):
        LifeModel(LIVES[:10]).fit("mps").quantile(0.1)


def test_a_summary_calibrates_its_lives_when_that_is_quick():
    res = LifeModel(LIVES[:10]).fit()
    text = flat(res.summary())
    assert "calibrated for lives" in text and "parameters' bounds are rough" in text
    for label, life in zip(
        ("10%", "median"), res.quantile([0.1, 0.5], method="calibrated").itertuples(), strict=True
    ):
        assert " ".join([label, *(significant(value, 5) for value in life[2:4])])[:12] in text
        assert f"{significant(life.lower, 5)} {significant(life.upper, 5)}" in text


def test_a_summary_says_how_far_to_trust_bounds_that_it_does_not_calibrate():
    slow = flat(LifeModel(datasets.load("ball_bearings"), dist="gengamma").fit().summary())
    assert "profile likelihood for lives" in slow and "may miss two or three times" in slow
    other = flat(LifeModel(datasets.load("ball_bearings")).fit("mps").summary())
    assert "normal theory (log)" in other and "may miss two to six times" in other
    large = flat(LifeModel(LIVES).fit().summary())
    assert "normal theory (log)" in large and "median" in large and "may miss" not in large


def test_a_summary_prints_the_method_that_is_named():
    text = flat(MOTORS.summary(at=USE, method="profile"))
    assert "profile likelihood" in text and "may miss" not in text
    assert significant(MOTORS.quantile(0.1, USE, method="profile").lower[0], 5) in text
    assert significant(MOTORS.conf_int(method="profile").loc["shape", 0], 5) in text
    with pytest.raises(ValueError, match="Did you mean 'calibrated'"):
        MOTORS.summary(method="calibrate")
