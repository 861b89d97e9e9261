"""What `compare` does about cliffs, twins and units, and its lives and mappings of models."""

import numpy as np
import pytest
from scipy import stats

from survfitpy import CoverageWarning, LifeDataError, LifeModel, compare, datasets, families

BEARINGS, MOTORS = datasets.load("ball_bearings"), datasets.load("motor_insulation")
SKEWED = [796.7, 818.9, 842.3, 858.0, 868.1, 911.5, 1042, 1100, 1235, 3132]


def akaike_weights(aic):
    support = np.exp(-(aic - aic.min()) / 2)
    return support / support.sum()


def test_a_cliff_comes_after_the_regular_fits_with_no_weight():
    ranking = compare(SKEWED, ["burr12", "lognormal", "weibull"])
    table = ranking.table
    assert list(table.index) == ["lognormal", "weibull", "burr12"]
    assert table.aic.idxmin() == "burr12"
    np.testing.assert_allclose(table.weight, [*akaike_weights(table.aic[:2]), 0])
    assert "cliff" in table.message["burr12"] and "cliffs" in str(ranking)


def test_one_model_under_two_names_counts_once():
    table = compare(BEARINGS, ["llgwd", "weibull", "loglogistic"]).table
    distinct = compare(BEARINGS, ["weibull", "loglogistic"]).table
    np.testing.assert_allclose(table.weight[distinct.index], akaike_weights(distinct.aic))
    assert table.weight["llgwd"] == 0 and "same model as loglogistic" in table.message["llgwd"]


def test_the_flagged_families_are_those_whose_fit_changes_with_the_unit():
    times, dists = BEARINGS.time.to_numpy(), ["weibull", "lindley", "inverse_lindley", "plhld"]
    ranking, rescaled = compare(times, dists), compare(times / 100, dists).table
    moved = (rescaled.llf - len(times) * np.log(100) - ranking.table.llf).abs() > 1e-3
    flagged = ranking.table.message.str.contains("unit of time")
    assert flagged.to_dict() == moved.to_dict() and flagged.sum() == 2
    assert "another unit of time" in " ".join(str(ranking).split())


def test_a_life_and_its_bounds():
    with pytest.warns(CoverageWarning, match="interval='calibrated'") as caught:
        ranking = compare(BEARINGS, families("common"), q=0.1)
    assert len(caught) == 1 and "10% life" in str(ranking)
    y = np.log(BEARINGS.time)
    assert ranking.table.life["lognormal"] == pytest.approx(
        np.exp(stats.norm.ppf(0.1, y.mean(), y.std(ddof=0)))
    )
    table = compare(BEARINGS, ["weibull"], q=0.1, alpha=0.2, interval="profile").table
    own = LifeModel(BEARINGS).fit().quantile(0.1, alpha=0.2, method="profile")
    np.testing.assert_allclose(table[["lower", "upper"]], own[["lower", "upper"]])
    with pytest.raises(LifeDataError, match="one q and one condition"):
        compare(BEARINGS, ["weibull"], q=[0.1, 0.5])
    with pytest.raises(TypeError, match="q=0.1"):
        compare(BEARINGS, at=2)


def test_a_mapping_of_models_and_fits():
    models = {
        "none": LifeModel(MOTORS),
        "arrhenius": LifeModel.from_formula("Surv(time, event) ~ arrhenius(celsius)", MOTORS),
        "power": LifeModel.from_formula("Surv(time, event) ~ log(celsius)", MOTORS).fit(),
    }
    ranking = compare(models, q=0.1, at={"celsius": 130}, interval="log")
    assert ranking.table.index[-1] == "none" and ranking.results["power"] is models["power"]
    assert ranking.table.life["none"] == models["none"].fit().quantile(0.1).estimate[0]
    assert ranking.table.aic["arrhenius"] == models["arrhenius"].fit().aic
    assert ranking.plot("cdf").lines
    with pytest.raises(ValueError, match="celcius"):
        compare(models, q=0.1, at={"celsius": 130, "celcius": 130})


def test_a_mapping_beside_the_data():
    table = compare(BEARINGS, {"wear": "weibull", "known": LifeModel(fixed={"shape": 2})}).table
    assert table.k.to_dict() == {"known": 1, "wear": 2}


def test_models_of_other_data_are_refused():
    with pytest.raises(LifeDataError, match="'b' are not those of 'a'"):
        compare({"a": LifeModel(BEARINGS), "b": LifeModel(BEARINGS[1:])})
    with pytest.raises(TypeError, match="its own formula and options"):
        compare({"a": LifeModel(BEARINGS)}, fixed={"shape": 2})


def test_the_common_families():
    assert {"weibull", "lognormal"} < set(families("common")) < set(families())
    with pytest.raises(ValueError, match="Did you mean 'common'"):
        families("comon")
