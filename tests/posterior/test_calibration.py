"""Simulation-based calibration: with parameters from the prior, their posterior ranks are uniform.

The log-likelihood is ranked too, since it shows errors that no one parameter does.
"""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import survfitpy as sf
from survfitpy import Bayes, LifeModel

pytestmark = pytest.mark.slow
REPS = 300


def censored_weibull():
    priors = {"shape": stats.lognorm(0.6, scale=1.5), "B10": stats.loguniform(20, 2000)}
    return LifeModel(censoring=sf.TypeI(15, 500)), priors, None


def arrhenius_regression():
    df = pd.DataFrame({"celsius": np.repeat([85, 105, 125], 8), "time": np.arange(1.0, 25) * 80})
    df = df.assign(
        event=np.resize([1, 1, 0], 24), time=df.time.where(np.resize([True, True, False], 24), 2000)
    )
    priors = {
        "B10": stats.lognorm(1, scale=2e4),
        "arrhenius(celsius)": stats.uniform(0.4, 0.6),
        "shape": stats.gamma(4, scale=0.5),
    }
    return (
        LifeModel.from_formula("Surv(time, event) ~ arrhenius(celsius)", df),
        priors,
        {"celsius": 50},
    )


def plhld_paper():
    scheme = sf.AdaptiveProgressiveII(sf.removals(20, 12, "early"), {0.3: 2.0, 0.5: 1.5})
    truth = {"theta": 1.5, "p": 0.9, "mu": 0.7, "delta": 0.3}
    plan = LifeModel(dist="plhld", stress=sf.ExpStress([0.3, 0.5]), censoring=scheme)
    return plan, {name: stats.gamma(2, scale=value / 2) for name, value in truth.items()}, None


@pytest.mark.filterwarnings("ignore::survfitpy.LifeDataWarning")
@pytest.mark.parametrize("design", [censored_weibull, arrhenius_regression, plhld_paper])
def test_ranks_are_uniform(design):
    plan, priors, at = design()
    rng, ranks = np.random.default_rng(1), []
    for _ in range(REPS):
        truth = {name: prior.rvs(random_state=rng) for name, prior in priors.items()}
        model = plan.with_data(plan.simulate(truth, rng, at=at))
        res = model.fit(Bayes(priors, draws=400, at=at), rng=rng)
        draws = res.draws
        if "B10" in truth:
            coefficient = truth.get("arrhenius(celsius)", 0) * 11604.518 / 323.15
            log_scale = np.log(truth.pop("B10")) - np.log(-np.log(0.9)) / truth["shape"]
            truth |= {"Intercept": log_scale - coefficient} if at else {"scale": np.exp(log_scale)}
        truth = pd.Series(truth)[draws.columns]
        lower = [
            model.loglike(row) < model.loglike(truth.to_numpy()) for row in draws.to_numpy()[:19]
        ]
        ranks.append(
            [*((draws < truth).sum() + rng.random()) / 401, (sum(lower) + rng.random()) / 20]
        )
    pvalues = [stats.kstest(column, "uniform").pvalue for column in np.transpose(ranks)]
    print(design.__name__, np.round(pvalues, 3))
    assert min(pvalues) > 0.002
