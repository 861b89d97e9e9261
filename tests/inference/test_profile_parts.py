"""Profile bounds on mixtures and series, against scipy's constrained optimiser."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

from survfitpy import LifeModel, datasets, generators

pytestmark = pytest.mark.filterwarnings("ignore::survfitpy.FitWarning")

THRESHOLD = stats.chi2.ppf(0.95, 1)


def two_weibulls(logs):
    shape_1, scale_1, shape_2, scale_2 = np.exp(logs)
    return stats.weibull_min(shape_1, scale=scale_1), stats.weibull_min(shape_2, scale=scale_2)


def constrained_peak(llf, start, constraints):
    options = {"method": "SLSQP", "constraints": constraints, "tol": 1e-9}
    return optimize.minimize(lambda x: -llf(x), start, **options)


def test_a_bound_on_a_part_reaches_the_fits_whose_medians_are_equal():
    rng = np.random.default_rng(3)
    time = np.minimum(200 * rng.weibull(0.8, 40), 100 * rng.weibull(4, 40))
    family = generators.series("weibull", "weibull")
    res = LifeModel(pd.DataFrame({"time": time}), dist=family).fit()
    lower = res.conf_int(method="profile").loc["shape_1", 0]

    def llf(logs):
        a, b = two_weibulls(logs)
        return np.logaddexp(a.logpdf(time) + b.logsf(time), b.logpdf(time) + a.logsf(time)).sum()

    def median_gap(logs):
        a, b = two_weibulls(logs)
        return np.log(b.median() / a.median())

    held = {"type": "eq", "fun": lambda logs: logs[0] - np.log(lower)}
    start = np.log([lower, 120, 4, 100])
    found = constrained_peak(llf, start, [held, {"type": "ineq", "fun": median_gap}])
    # The best fit gives the early failures to the second part, and this one to the first.
    assert lower < 1 < res.params["shape_1"]
    assert median_gap(found.x) == pytest.approx(0, abs=1e-6)
    assert 2 * (res.llf + found.fun) == pytest.approx(THRESHOLD, abs=0.02)


@pytest.mark.slow
def test_a_bound_on_a_life_follows_its_peak_as_a_part_narrows():
    bearings = datasets.load("ball_bearings")
    res = LifeModel(bearings, dist=generators.mixture("weibull", "weibull")).fit()
    upper = res.quantile(0.1, method="profile", side="upper", alpha=0.025).upper.iloc[0]

    def mixed(x, function, time):
        a, b = (getattr(part, function)(time) for part in two_weibulls(x[1:]))
        return special.expit(x[0]) * a + special.expit(-x[0]) * b

    held = {"type": "eq", "fun": lambda x: mixed(x, "cdf", upper) - 0.1}
    start = [-1, *np.log([25, 53, 2.7, 100])]
    found = constrained_peak(lambda x: np.log(mixed(x, "pdf", bearings.time)).sum(), start, [held])
    assert 2 * (res.llf + found.fun) == pytest.approx(THRESHOLD, abs=1e-3)
