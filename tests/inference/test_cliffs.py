"""Fits whose support ends at a failure: their message, and profiles beyond that end."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from survfitpy import FitWarning, LifeModel, StepStress, TypeII, compare, datasets
from survfitpy.generators import (
    exponentiated,
    limited,
    logarithmic_min,
    poisson_max,
    proportional_hazards,
    shifted,
)

pytestmark = pytest.mark.filterwarnings("ignore::survfitpy.FitWarning")
TIMES = np.array([796.7, 818.9, 842.3, 858.0, 868.1, 911.5, 1042, 1100, 1235, 3132])


@pytest.mark.parametrize(
    ("dist", "times", "where"),
    [
        ("burr12", TIMES, "before the one seen at 796.7"),
        ("gengamma", TIMES, "before the one seen at 796.7"),
        ("gengamma", 796.7 / TIMES, "after the one seen at 1."),
    ],
)
def test_a_cliff_is_named(dist, times, where):
    with pytest.warns(FitWarning, match="cliff"):
        res = LifeModel(times, dist=dist).fit()
    assert where in res.message and " hold" not in res.message


@pytest.mark.parametrize(
    ("data", "method"),
    [(TIMES, "mps"), ({"lower": TIMES // 20 * 20, "upper": TIMES // 20 * 20 + 20}, "mle")],
)
def test_a_cliff_a_little_way_from_the_failures_is_not_crowned(data, method):
    table = compare(data, ["burr12", "weibull"], method=method).table
    assert table.aic["burr12"] < table.aic["weibull"]
    assert table.weight.to_dict() == {"weibull": 1, "burr12": 0}
    assert "no failure at all before 7" in table.message["burr12"]


KIDNEYS = datasets.load("kidney_infection").time.to_numpy()


@pytest.mark.parametrize(
    ("dist", "side"),
    [
        (proportional_hazards(exponentiated("weibull")), "before"),
        (proportional_hazards(exponentiated("gamma")), "before"),
        (exponentiated("lognormal"), "after"),
        (logarithmic_min("weibull"), "after"),
    ],
    ids=str,
)
def test_a_cliff_that_the_search_stops_short_of(dist, side):
    table = compare(KIDNEYS, {"cliff": dist, "weibull": "weibull"}).table
    assert table.weight.to_dict() == {"weibull": 1, "cliff": 0}
    assert f"no failure at all {side}" in table.message["cliff"]


def test_a_cliff_among_the_few_that_can_fail():
    table = {"time": [*TIMES, 1e5], "event": [1] * 10 + [0], "count": [1] * 10 + [30]}
    assert "before the one seen at 796.7" in LifeModel(table, dist=limited("burr12")).fit().message


def test_a_threshold_hides_no_cliff_at_the_last_failure():
    res = LifeModel(796.7 / TIMES, dist=shifted("gengamma")).fit()
    assert "no failure at all after" in res.message


def test_a_step_up_in_stress_is_no_cliff():
    """Under it the last lives end within a small fraction of the time that the others took."""
    options = {"stress": StepStress([1.5], [1, 10]), "fixed": {"delta": 2}}
    plan = LifeModel(censoring=TypeII(40, 40), **options)
    table = plan.simulate({"shape": 2, "mu": 1}, rng=1)
    res = LifeModel(table, dist=poisson_max("weibull"), **options).fit(bounds={"shape": (3, 4)})
    assert res.status == "boundary" and "cliff" not in res.message


def test_a_smooth_limit_is_no_cliff():
    res = LifeModel(stats.weibull_min.ppf(np.arange(0.5, 20) / 20, 2), dist="burr12").fit()
    assert res.status == "boundary" and "cliff" not in res.message


@pytest.mark.parametrize("time", [700, 785])
@pytest.mark.slow
def test_a_profile_finds_its_bound_beyond_the_cliff(time):
    res = LifeModel(TIMES, dist="burr12").fit()
    found = res.reliability(time, side="lower", method="profile").lower[0]

    def loss(logs):
        shape, power = np.exp(logs)
        scale = time / np.expm1(-np.log(found) / power) ** (1 / shape)
        return -stats.burr12.logpdf(TIMES, shape, power, scale=scale).sum()

    best = optimize.minimize(loss, [3.5, -2.0], method="Nelder-Mead")
    pareto = stats.pareto.logpdf(TIMES, 1 / np.log(TIMES / 796.7).mean(), scale=796.7).sum()
    assert np.sqrt(2 * (pareto + best.fun)) == pytest.approx(stats.norm.isf(0.05), abs=1e-3)
    since = res.reliability(time, given=100, side="lower", method="profile").lower[0]
    assert since == pytest.approx(found, abs=1e-5)


def test_a_profile_needs_little_more_memory_than_its_fit():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"batch": np.repeat(np.arange(100), 5), "time": rng.weibull(2, 500)})
    model = LifeModel.from_formula("time ~ C(batch)", table)
    tracemalloc.start()
    res = model.fit()
    _, fitting = tracemalloc.get_traced_memory()
    res.quantile(0.1, {"batch": 3}, method="profile")
    _, profiling = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert profiling < 3 * fitting
