"""Every stress model with every censoring scheme, to simulate and to fit."""

import math

import numpy as np
import pytest
from scipy import stats

from survfitpy import (
    AdaptiveProgressiveII,
    Complete,
    LifeModel,
    ProgressiveHybrid,
    ProgressiveII,
    TypeI,
    TypeII,
    families,
    removals,
)
from tests.stress.oracle import CASES, GROUPS, MODELS


def schemes(case, n):
    """Schemes for n units a group. Their T comes when 63% of unremoved units would have failed."""
    limit = case.exposure("a", 2.0)
    T = {group: case.time_at(group, limit) for group in GROUPS}
    R = removals(n, 7 * n // 10, "centre")
    return {
        "complete": Complete(n),
        "type-1": TypeI(n, T),
        "type-2": TypeII(n, len(R)),
        "progressive": ProgressiveII(R),
        "hybrid": ProgressiveHybrid(R, T),
        "adaptive": AdaptiveProgressiveII(R, {group: 0.7 * T[group] for group in GROUPS}),
    }


def assert_recovered(fit, truth):
    assert fit.status == "converged"
    error = np.log(fit.params / list(truth.values())).to_numpy()
    covariance = (fit.cov_params() / np.outer(fit.params, fit.params)).to_numpy()
    assert error @ np.linalg.solve(covariance, error) < stats.chi2.isf(1e-5, len(error))
    assert (fit.bse / fit.params).drop("mu", errors="ignore").max() < 0.1


@pytest.mark.parametrize("name", CASES)
@pytest.mark.slow
def test_parameters_are_recovered_under_every_scheme(name):
    case, n = CASES[name], 1500 if name in MODELS else 6000
    for seed, scheme in enumerate(schemes(case, n).values()):
        plan = LifeModel(stress=case.stress, censoring=scheme)
        fit = plan.with_data(plan.simulate(case.params(), rng=seed)).fit()
        assert fit.nobs == 2 * n
        assert_recovered(fit, case.params())


@pytest.mark.parametrize("name", MODELS)
def test_simulated_lives_follow_the_exposure(name):
    case = CASES[name]
    params = case.params()
    plan = LifeModel(stress=case.stress, censoring=Complete(dict.fromkeys(GROUPS, 3000)))
    data = plan.simulate(params, rng=1)
    life = stats.weibull_min(params["shape"], scale=params.get("scale") or 1 / params["mu"])
    for group, rows in data.groupby("group"):
        cuts = [case.time_at(group, exposure) for exposure in life.ppf([0.2, 0.4, 0.6, 0.8])]
        assert stats.chisquare(np.bincount(np.searchsorted(cuts, rows.time))).pvalue > 1e-4


# These invert the exposure at every step, which is slow for a profile with no closed form.
BY_QUANTILES = ("percentile", "moments", "pwm")


@pytest.mark.parametrize(
    ("name", "method"),
    [
        pytest.param(n, m, marks=[pytest.mark.slow] * (n == "profile-power" and m in BY_QUANTILES))
        for n in MODELS
        for m in ("mps", "ls", "wls", "percentile", "moments", "pwm")
    ],
)
def test_every_estimator_works_under_every_stress(name, method):
    case = CASES[name]
    truth = case.params()
    plan = LifeModel(stress=case.stress, censoring=schemes(case, 100)["adaptive"])
    model = plan.with_data(plan.simulate(truth, rng=3))
    fit = model.fit(method)
    assert fit.status == "converged"
    assert 2 * (model.fit().llf - model.loglike(fit.params)) < stats.chi2.isf(0.01, 3)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::survfitpy.FitWarning")
@pytest.mark.parametrize("dist", families())
def test_every_family_fits_its_own_samples_under_stress(dist):
    for name in ("exp-power", "step-power", "changed"):
        case = CASES[name]
        plan = LifeModel(dist=dist, stress=case.stress, censoring=schemes(case, 60)["adaptive"])
        truth = [1.3] * len(plan.exog_names)
        model = plan.with_data(plan.simulate(truth, rng=0))
        assert model.fit().llf >= model.loglike(truth) > -math.inf
