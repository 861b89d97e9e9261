"""Comparing families."""

import numpy as np
import pytest
from scipy import stats

from survfitpy import LifeDataError, LifeModel, compare, datasets, families

BEARINGS = datasets.load("ball_bearings")


def test_the_table_against_scipy():
    laws = {"gamma": stats.gamma, "lognormal": stats.lognorm, "exponential": stats.expon}
    comparison = compare(BEARINGS, list(laws)[::-1])
    table, times = comparison.table, BEARINGS.time
    assert list(table.index) == list(comparison.results) == list(laws)
    fitted = [law(*law.fit(times, floc=0)) for law in laws.values()]
    llf, k = np.array([law.logpdf(times).sum() for law in fitted]), np.array([2, 2, 1])
    penalties = {"aic": 2, "aicc": 46 / (22 - k), "bic": np.log(23), "hqic": 2 * np.log(np.log(23))}
    for name, penalty in penalties.items():
        np.testing.assert_allclose(table[name], penalty * k - 2 * llf)
    np.testing.assert_allclose(table.weight, np.exp(llf - k) / np.exp(llf - k).sum(), rtol=1e-5)
    ks = [stats.kstest(times, law.cdf).statistic for law in fitted]
    np.testing.assert_allclose(table.ks, ks, rtol=1e-5)
    assert table.bse["exponential"] == {"rate": pytest.approx(1 / times.mean() / np.sqrt(23))}


def test_the_whole_catalogue_without_warnings():
    table = compare(datasets.load("glass_fibres"), criterion="bic").table
    assert set(table.index) == set(families())
    assert table.bic.round(6).is_monotonic_increasing
    assert table.status["edpd"] == "boundary"


def test_one_failure_does_not_stop_the_rest():
    comparison = compare([3, 3, 3], ["weibull", "exponential"])
    assert comparison.table.status.to_dict() == {"exponential": "converged", "weibull": "failed"}
    assert comparison.table.weight["exponential"] == 1
    assert np.isnan(comparison.table.aic["weibull"])
    assert "weibull: The likelihood has no maximum" in str(comparison)
    table = compare(BEARINGS, ["exponential", "weibull"], fixed={"shape": 2}).table
    assert "shape" in table.message["exponential"]
    assert table.k["weibull"] == 1


def test_formulas_see_the_callers_names():
    def kelvin(celsius):
        return celsius + 273.15

    motors, formula = datasets.load("motor_insulation"), "Surv(time, event) ~ kelvin(celsius)"
    table = compare(motors, ["lognormal", "weibull"], formula=formula).table
    for name, llf in table.llf.items():
        assert llf == pytest.approx(LifeModel.from_formula(formula, motors, dist=name).fit().llf)


def test_inspection_data():
    table = compare(datasets.load("turbine_part_cracks"), ["weibull", "lognormal"]).table
    assert np.diff(table.deviance) == pytest.approx(-2 * np.diff(table.llf), 1e-6)


def test_refusals():
    with pytest.raises(ValueError, match="weibull"):
        compare(BEARINGS, ["wiebull"])
    with pytest.raises(ValueError, match="empty"):
        compare(BEARINGS, [])
    with pytest.raises(LifeDataError, match="no failures"):
        compare(BEARINGS.assign(event=0), ["weibull"])


def test_a_fit_where_values_or_names_belong():
    res = LifeModel([1, 2, 4]).fit()
    with pytest.raises(TypeError, match="a name"):
        compare([res, res])
    with pytest.raises(TypeError, match="Give its params"):
        res.model.simulate(res)
