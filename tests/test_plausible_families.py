"""A comparison's own life estimates, between the widest bounds of its plausible families."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest

import survfitpy as sf
from survfitpy import LifeDataError, LifeModel, datasets
from survfitpy.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::survfitpy.CoverageWarning")
close = np.testing.assert_allclose
BEARINGS, MOTORS = datasets.load("ball_bearings"), datasets.load("motor_insulation")
NEAR = ["lognormal", "weibull"]
RANKED = sf.compare(BEARINGS, [*NEAR, "exponential"])
FORMULA = "Surv(time, event) ~ arrhenius(celsius)"


@pytest.mark.parametrize(
    ("kind", "inputs"),
    [("quantile", [[0.01, 0.99]]), ("reliability", [[20, 150]]), ("cdf", [20]), ("mean_life", [])],
)
def test_the_best_estimate_lies_between_the_widest_bounds(kind, inputs):
    each = [
        getattr(LifeModel(BEARINGS, dist=d).fit(), kind)(*inputs, method="profile") for d in NEAR
    ]
    found = getattr(RANKED, kind)(*inputs, method="profile")
    lower, upper = (np.array([own[end] for own in each]) for end in ("lower", "upper"))
    close(found[["estimate", "se"]], each[0][["estimate", "se"]])
    close([found.lower, found.upper], [lower.min(axis=0), upper.max(axis=0)])
    assert found.lower_family.tolist() == [NEAR[n] for n in lower.argmin(axis=0)]
    assert found.upper_family.tolist() == [NEAR[n] for n in upper.argmax(axis=0)]


def test_within_says_how_many_families_take_part():
    families = [RANKED.quantile(0.1, within=within).attrs["families"] for within in (0, 4, np.inf)]
    assert families == [NEAR[:1], NEAR, [*NEAR, "exponential"]]
    with pytest.raises(ValueError, match="within must be"):
        RANKED.quantile(0.1, within=-1)


def test_one_side_names_one_family():
    found = RANKED.quantile(0.01, side="lower").iloc[0]
    assert found.lower_family == "weibull" and found.upper == np.inf and pd.isna(found.upper_family)


def test_cliffs_and_failed_fits_take_no_part():
    lives = 10 * (1 + np.random.default_rng(1).pareto(2, 30))
    ranked = sf.compare(lives, ["burr12", "lognormal", sf.generators.shifted("weibull")])
    table = ranked.table
    assert "cliff" in table.message["burr12"] and table.aic["burr12"] < table.aic["lognormal"] - 4
    assert ranked.quantile(0.1, within=np.inf).attrs["families"] == ["lognormal"]
    with pytest.raises(LifeDataError, match="No family"):
        sf.compare(lives, ["burr12"]).quantile(0.1)


def test_models_that_read_different_conditions():
    models = {"hot": LifeModel.from_formula(FORMULA, MOTORS), "plain": LifeModel(MOTORS)}
    found = sf.compare(models).quantile([0.1, 0.5], {"celsius": [130, 250]}, within=np.inf)
    assert found.celsius.tolist() == [130, 130, 250, 250]
    assert found.lower_family.tolist() == ["plain", "plain", "hot", "hot"]
    close(found.lower[:2], models["plain"].fit().quantile([0.1, 0.5]).lower)


def test_a_summary_says_when_the_family_matters_most():
    usual, far = (" ".join(str(sf.compare(BEARINGS, NEAR, q=q)).split()) for q in (0.5, 1e-4))
    assert "Allowing for the family" in usual and "matters more" not in usual
    assert "matters more than the sampling error: weibull fits about as well as lognormal" in far


def test_a_summary_shows_the_usual_lives_unasked():
    lower = RANKED.quantile(0.1, method="calibrated").lower[0]
    for ranked in (RANKED, pickle.loads(pickle.dumps(RANKED))):
        assert f"{lower:.3f}" in str(ranked.summary())


def test_the_plots_band_is_the_widest_bounds():
    ranked, at = sf.compare(MOTORS, NEAR, formula=FORMULA), {"celsius": 130}
    (band,) = (c for c in ranked.plot(within=4, at=at).collections if c.get_label() == "_band")
    time, lower = band.get_paths()[0].vertices[100:150:10].T
    close(lower, ranked.cdf(time, at=at).lower, 1e-6)
    with pytest.raises(LifeDataError, match="formula's variables"):
        ranked.plot(within=4)


def test_the_command_line_shows_them(tmp_path, capsys):
    BEARINGS.to_csv(tmp_path / "lives.csv", index=False)
    command = ["compare", str(tmp_path / "lives.csv"), "--dists", *NEAR, "--quantile", "0.001"]
    command += ["--interval", "profile"]
    expected = RANKED.quantile(0.001, method="profile").iloc[0]
    assert main([*command, "--json"]) == 0
    (life,) = json.loads(capsys.readouterr().out)["widest"]["life"]
    assert life["lower_family"] == "weibull" and life["lower"] == pytest.approx(expected.lower)
    assert main(command) == 0
    text = capsys.readouterr().out.partition("Allowing for the family")[2]
    assert f"{expected.upper:.3f}" in text and "matters more" in text
