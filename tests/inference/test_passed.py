"""Tests with no failures."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from survfitpy import FitWarning, LifeDataError, LifeModel, compare, distribution, families, load
from survfitpy.cli.commands import main
from survfitpy.distributions.catalogue import as_family

SURVIVORS = pd.DataFrame({"time": [900.0, 1200, 1500, 1500, 2000], "event": 0})
WEIBAYES = np.sqrt((SURVIVORS.time**2).sum() / -np.log(0.1))
LOWER = {"side": "lower", "alpha": 0.1}


def passed(model):
    with pytest.warns(FitWarning, match="passed test"):
        return model.fit()


@pytest.fixture(scope="module")
def res():
    return passed(LifeModel(SURVIVORS, fixed={"shape": 2}))


@pytest.mark.parametrize("method", ["log", "wald", "profile", "calibrated", "boot-p", "boot-t"])
def test_every_method_gives_weibayes(res, method):
    law, options = stats.weibull_min(2, scale=WEIBAYES), {**LOWER, "method": method}
    life = res.quantile(0.1, **options).iloc[0]
    assert (life.estimate, life.upper) == (np.inf, np.inf) and np.isnan(life.se)
    assert life.lower == pytest.approx(law.ppf(0.1))
    assert res.mean_life(**options).lower[0] == pytest.approx(law.mean())
    survival = res.reliability(800, given=300, **options).iloc[0]
    assert survival.lower == pytest.approx(law.sf(800) / law.sf(300)) and survival.estimate == 1
    rate = res.hazard(800, alpha=0.1, side="upper", method=method).iloc[0]
    assert rate.upper == pytest.approx(law.pdf(800) / law.sf(800)) and rate.estimate == 0
    assert res.conf_int(0.2, method).loc["scale"].tolist() == [pytest.approx(WEIBAYES), np.inf]


@pytest.mark.parametrize("name", families())
def test_the_success_run_formula_holds_in_every_family(name):
    family = as_family(name)
    free = family.param_names[0] if family.scale is None else family.scale.name
    held = {other: 0.7 for other in family.param_names if other != free}
    res = passed(LifeModel({"time": [3.0], "event": [0], "count": [22]}, dist=name, fixed=held))
    assert res.reliability(3, **LOWER).lower[0] == pytest.approx(0.1 ** (1 / 22))
    assert res.quantile(1 - 0.1 ** (1 / 22), **LOWER).lower[0] == pytest.approx(3)


def test_unequal_times_in_a_lognormal():
    res = passed(LifeModel(SURVIVORS, dist="lognormal", fixed={"sigma": 0.5}))
    median = optimize.brentq(
        lambda m: stats.lognorm.sf(SURVIVORS.time, 0.5, scale=m).prod() - 0.1, 100, 1e5
    )
    assert res.quantile(0.5, **LOWER).lower[0] == pytest.approx(median)


def test_a_known_acceleration_counts_as_time():
    table = SURVIVORS.assign(level=[2, 2, 3, 3, 3])
    used = (table.time * table.level**2) ** 2
    stressed = LifeModel(table, stress="constant", fixed={"shape": 2, "delta": 2})
    formula = LifeModel.from_formula(
        "Surv(time, event) ~ log(level)", table, fixed={"shape": 2, "log(level)": -2}
    )
    for model, at, hot in ((stressed, 1, 3), (formula, {"level": 1}, {"level": 3})):
        res = passed(model)
        bound = res.quantile(1 - np.exp(-1), at, **LOWER).lower[0]
        assert bound == pytest.approx(np.sqrt(used.sum() / -np.log(0.1)))
        factor = res.acceleration_factor(hot, at)[["estimate", "lower", "upper"]]
        np.testing.assert_allclose(factor, 9)


def test_late_entry_counts_only_the_time_watched():
    res = passed(LifeModel(SURVIVORS.assign(entry=500), dist="exponential"))
    assert res.mean_life(**LOWER).lower[0] == pytest.approx((7100 - 2500) / -np.log(0.1))


def test_free_shapes_are_named():
    with pytest.raises(LifeDataError, match=r"hold shape .*fixed=\{'shape': \.\.\.\}"):
        LifeModel(SURVIVORS).fit()
    with pytest.raises(LifeDataError, match="need method='mle'"):
        LifeModel(SURVIVORS, dist="exponential").fit("mps")
    with pytest.raises(LifeDataError, match="no failures"):
        compare(SURVIVORS, families("common"))


@pytest.mark.parametrize("member", ["gof", "bootstrap", "distribution", "plot"])
def test_what_needs_a_fitted_distribution_says_so(res, member):
    with pytest.raises(LifeDataError, match="no failures"):
        getattr(res, member)()


def test_the_summary_and_copies(res, tmp_path):
    text = str(res.summary(alpha=0.2))
    median = distribution("weibull", shape=2, scale=WEIBAYES).ppf(0.5)
    assert "passed test" in text and f"{median:.5g}" in text and "nan" not in text
    res.save(tmp_path / "passed.json")
    for copy in (load(tmp_path / "passed.json"), pickle.loads(pickle.dumps(res))):
        assert str(copy.summary(alpha=0.2)) == text
    assert res.predict(which="median").tolist() == [np.inf] * 5


def test_the_command_line(tmp_path, capsys):
    SURVIVORS.to_csv(tmp_path / "passed.csv", index=False)
    assert main(["fit", str(tmp_path / "passed.csv"), "--fixed", "shape=2", "--json"]) == 0
    lower, _ = json.loads(capsys.readouterr().out)["conf_int"]["scale"]
    assert lower == pytest.approx(WEIBAYES * np.sqrt(np.log(0.1) / np.log(0.025)))
