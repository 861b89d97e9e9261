"""One choice of bounds for every later call, from `fit(interval=)`."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest

import survfitpy as sf
from survfitpy import LifeDataError, LifeModel, datasets
from survfitpy.cli import main
from survfitpy.report.numbers import significant

pytestmark = pytest.mark.filterwarnings("error::survfitpy.CoverageWarning")
same = pd.testing.assert_frame_equal
TIMES = [21.0, 34, 39, 58, 77, 120, 131, 170]
MODEL = LifeModel(TIMES)
MODES = LifeModel({"time": TIMES, "mode": list("abababba")}, mode="mode")
CALLS = {
    "conf_int": lambda res, **k: res.conf_int(**k),
    "quantile": lambda res, **k: res.quantile(0.1, **k),
    "cdf": lambda res, **k: res.cdf(30, **k),
    "derived": lambda res, **k: res.derived(lambda fit: 1 / fit.params["shape"], **k),
    "prediction": lambda res, **k: res.get_prediction(which="median").summary_frame(**k),
    "system": lambda res, **k: sf.system(LifeModel([9, 30, 45]).fit(), res).reliability(9, **k),
}


@pytest.mark.parametrize("method", ["profile", "boot-p", "log"])
@pytest.mark.parametrize("name", CALLS)
def test_a_call_that_names_no_method_gets_the_chosen_one(name, method):
    chosen, plain = MODEL.fit(interval=method), MODEL.fit()
    same(CALLS[name](chosen), CALLS[name](plain, method=method))
    same(CALLS[name](chosen, method="wald"), CALLS[name](plain, method="wald"))


@pytest.mark.parametrize("model", [MODEL, MODES])
@pytest.mark.parametrize(("estimator", "method"), [("mle", "profile"), ("bayes", "hpd")])
def test_it_is_saved_and_pickled(model, estimator, method, tmp_path):
    res, expected = (
        model.fit(estimator, interval=method),
        model.fit(estimator).conf_int(0.05, method),
    )
    res.save(tmp_path / "fit.json")
    same(sf.load(tmp_path / "fit.json").conf_int(), expected)
    same(pickle.loads(pickle.dumps(res)).conf_int(), expected)


def test_the_modes_of_a_fit_keep_it():
    chosen, plain = MODES.fit(interval="profile"), MODES.fit()
    same(chosen.modes["a"].quantile(0.1), plain.modes["a"].quantile(0.1, method="profile"))
    same(chosen.without("a").quantile(0.1), plain.without("a").quantile(0.1, method="profile"))


def test_a_summary_prints_it():
    assert str(MODEL.fit(interval="profile").summary()) == str(
        MODEL.fit().summary(method="profile")
    )


def test_a_plots_band_follows_it():
    ax = MODEL.fit(interval="profile").plot("cdf")
    (band,) = (own for own in ax.collections if own.get_label() == "_band")
    outline = band.get_paths()[0].vertices[:-1]
    (time, upper), (_, lower) = (half.T for half in np.split(outline, 2))
    rows = slice(2, None, 23)
    exact = MODEL.fit().cdf(time[rows], method="profile")
    ends = np.sort([upper[rows], lower[::-1][rows]], axis=0)
    np.testing.assert_allclose(ends, [exact.lower, exact.upper], atol=0.004)
    assert "profile" in ax.get_title()


def test_a_choice_that_cannot_serve_is_refused_at_once():
    with pytest.raises(ValueError, match="Did you mean 'calibrated'"):
        MODEL.fit(interval="calibratd")
    with pytest.raises(ValueError, match="is for a posterior"):
        MODEL.fit(interval="hpd")
    with pytest.raises(LifeDataError, match="needs method='mle'"):
        MODEL.fit("mps", interval="calibrated")


def test_a_fit_with_no_estimate_still_has_a_summary():
    with pytest.warns(sf.FitWarning):
        res = LifeModel([5, 5, 5]).fit(interval="calibrated")
    assert "failed" in str(res.summary())


@pytest.mark.filterwarnings("default::survfitpy.CoverageWarning")
@pytest.mark.parametrize("flags", [[], ["--interval", "calibrated", "--seed", "3", "--reps", "99"]])
def test_the_command_lines_json_has_the_bounds_of_its_text(flags, tmp_path, capsys):
    datasets.load("ball_bearings").to_csv(tmp_path / "lives.csv", index=False)
    command = ["fit", str(tmp_path / "lives.csv"), *flags]
    assert main(command) == 0
    text = " ".join(capsys.readouterr().out.split())
    assert main([*command, "--json"]) == 0
    record = json.loads(capsys.readouterr().out)
    shown = record.get("summary", record)
    assert shown["interval"] == "calibrated"
    for life in shown["life"]:
        assert f"{significant(life['lower'])} {significant(life['upper'])}" in text
