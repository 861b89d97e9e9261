"""What a user can ask of any fit, and what must hold of each answer.

A new feature adds a function here, under `@operation`. It takes the fit and its `Kind`, and checks
what is true of every model: no NaN, bounds in order, a copy that answers as its original does.
"""

import pickle
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import survfitpy as sf
from tests.matrix.kinds import own_hazard

FEW = {"alpha": 0.2, "reps": 19}


class Operation(NamedTuple):
    """`suits(fit, kind)` says where it has a meaning. An `essential` one is never refused."""

    run: Callable
    suits: Callable
    essential: bool


OPERATIONS: dict[str, Operation] = {}


def operation(name, suits=lambda res, kind: True, essential=False):
    def register(run):
        OPERATIONS[name] = Operation(run, suits, essential)
        return run

    return register


def by_likelihood(res, kind):
    return res.method == "mle"


def bayesian(res, kind):
    return res.method == "bayes"


def classical(res, kind):
    return res.method != "bayes"


def with_hessian(res, kind):
    return res.cov_type not in ("bootstrap", "posterior")


def no_nan(*answers):
    for answer in answers:
        assert not np.isnan(np.asarray(answer, dtype=float)).any(), f"NaN in\n{answer}"


def in_order(table, least=0, most=np.inf, trend=0, centred=True):
    """Check bounds: in range, about the estimate if `centred`, and rising or falling by row."""
    lower, estimate, upper = columns = table[["lower", "estimate", "upper"]].to_numpy(float).T
    no_nan(table[["lower", "estimate", "upper"]])
    assert ((least <= lower) & (lower <= upper) & (upper <= most)).all(), f"disorder in\n{table}"
    inside = np.isclose(np.clip(estimate, lower, upper), estimate, rtol=1e-6)
    assert inside.all() or not centred, f"an estimate outside its bounds in\n{table}"
    if trend:
        assert (trend * columns[:, 1:] >= trend * columns[:, :-1]).all(), f"no trend in\n{table}"


@operation("summary", essential=True)
def summary(res, kind):
    text = str(res.summary(at=kind.at))
    assert "nan" not in text.lower().split() and "e+150" not in text, text


def parameters(res, kind, method, cols=None):
    table = res.conf_int(method=method, cols=cols, **FEW).set_axis(["lower", "upper"], axis=1)
    table["estimate"] = res.params
    if method in ("log", "wald"):  # a parameter on the boundary has no standard error
        table = table.drop(list(res.boundary))
    in_order(table, -np.inf, centred=method in ("log", "profile"))


def life(res, kind, method):
    in_order(res.quantile(0.1, kind.at, method=method, **FEW), centred=method == "profile")


METHODS = {"log": classical, "wald": classical, "boot-p": classical, "boot-t": with_hessian}
for method, suits in (METHODS | {"profile": by_likelihood, "hpd": bayesian}).items():
    operation(f"{method} parameters", suits)(partial(parameters, method=method))
    operation(f"{method} life", suits)(partial(life, method=method))
operation("calibrated parameter", by_likelihood)(partial(parameters, method="calibrated", cols=[0]))
operation("calibrated life", by_likelihood)(partial(life, method="calibrated"))


@operation("life estimates", essential=True)
def life_estimates(res, kind):
    in_order(res.quantile([0.1, 0.2, 0.3], kind.at), trend=1)
    in_order(res.reliability([55, 70, 90], at=kind.at), most=1, trend=-1)
    in_order(res.hazard(60, kind.at))


@operation("mean life")
def mean_life(res, kind):
    table = res.mean_life(kind.at)
    in_order(table[table.estimate != np.inf])


@operation("remaining life")
def remaining_life(res, kind):
    in_order(res.quantile(0.1, kind.at, given=50), least=50)
    in_order(res.reliability(70, 50, kind.at), most=1)


@operation("predict")
def predict(res, kind):
    no_nan(res.predict(which="reliability", t=50), res.predict(which="median"))
    no_nan(res.get_prediction(which="quantile", q=0.1).conf_int())


@operation("distribution")
def distribution(res, kind):
    law = res.distribution(kind.at)
    np.testing.assert_allclose(law.cdf(law.ppf([0.05, 0.2])), [0.05, 0.2], rtol=1e-6)


def fleet(kind):
    where = kind.at if isinstance(kind.at, dict) else {"stress": kind.at} if kind.at else {}
    return {"age": [0, 30], "count": [100, 50], **where}


@operation("forecast")
def forecast(res, kind):
    for units, most in ((fleet(kind), 150), (None, np.inf)):
        table = res.forecast([10, 40], units, **FEW)
        if not res.n_failures:  # a passed test has bounds alone
            table = table.fillna({"expected": 0})
        in_order(table.assign(estimate=table.expected), most=most, trend=1, centred=False)


@operation("prediction interval")
def prediction_interval(res, kind):
    in_order(res.prediction_interval([1, 2], 10, 20, kind.at, **FEW), least=20, trend=1)


@operation("goodness of fit", classical)
def goodness_of_fit(res, kind):
    no_nan(res.gof(reps=9)[["statistic", "pvalue"]])


@operation("residuals")
def residuals(res, kind):
    assert (res.resid >= 0).all()


@operation("likelihood ratio", lambda res, kind: by_likelihood(res, kind) and kind.smaller)
def likelihood_ratio(res, kind):
    assert 0 < res.lr_test(kind.build(**kind.smaller).fit(), reps=9).pvalue <= 1


@operation("compare", lambda res, kind: classical(res, kind) and kind.smaller)
def compare(res, kind):
    rivals = {"own": res.model, "smaller": kind.build(**kind.smaller)}
    ranking = sf.compare(rivals, method=res.method, q=0.1, at=kind.at)
    assert np.isclose(ranking.table.weight.sum(), 1), ranking.summary()


def plot(res, kind, name):
    assert res.plot(name, Figure().subplots()).has_data()


for name in ("probability", "cdf", "density", "hazard", "pp", "qq", "ttt", "residuals"):
    operation(f"{name} plot")(partial(plot, name=name))
operation("life-stress plot", lambda res, kind: kind.at)(partial(plot, name="life-stress"))
operation("profile plot", by_likelihood)(partial(plot, name="profile"))
operation("prior plot", bayesian)(partial(plot, name="prior"))
operation("joint plot", lambda res, kind: bayesian(res, kind) and len(res.params) > 1)(
    partial(plot, name="joint")
)


@operation("forecast plot")
def forecast_plot(res, kind):
    assert res.plot_forecast([20, 40], fleet(kind), ax=Figure().subplots(), **FEW).has_data()


def estimated(res, kind):
    return np.isfinite(res.params).all() and (res.n_failures or bayesian(res, kind))


@operation("simulate", estimated)
def simulate(res, kind):
    again = res.model.with_data(res.model.simulate(res.params, rng=1))
    assert np.isfinite(again.loglike(res.params))


@operation("study", lambda res, kind: classical(res, kind) and estimated(res, kind))
def study(res, kind):
    options = {"methods": [res.method], "targets": {"quantile": [0.1]}, "at": kind.at}
    no_nan(sf.monte_carlo(res.model, dict(res.params), reps=3, rng=1, **options).table["mean"])


@operation("precision", lambda res, kind: by_likelihood(res, kind) and estimated(res, kind))
def precision(res, kind):
    found = res.model.precision(res, at=kind.at, reps=39)
    no_nan(found.bse, found.se_log_quantile)
    assert str(pickle.loads(pickle.dumps(found))) == str(found)


@operation("pickled estimates", estimated)
def pickled_estimates(res, kind):
    life, predicted = res.distribution(kind.at), res.get_prediction(kind.at, "quantile", q=0.1)
    copies = pickle.loads(pickle.dumps((life, predicted)))
    np.testing.assert_allclose(copies[0].ppf(0.1), life.ppf(0.1), rtol=1e-9)
    np.testing.assert_allclose(copies[1].conf_int(), predicted.conf_int(), rtol=1e-9)


@operation("copies", essential=True)
def copies(res, kind):
    with tempfile.TemporaryDirectory() as folder:
        res.save(path := Path(folder, "fit.json"))
        own = {"own_hazard": own_hazard} if "own_hazard" in path.read_text() else None
        loaded = sf.load(path, functions=own)
    for copy in (loaded, pickle.loads(pickle.dumps(res))):
        pd.testing.assert_series_equal(copy.params, res.params, rtol=1e-9)
        pd.testing.assert_frame_equal(*(r.quantile(0.1, kind.at) for r in (copy, res)), rtol=1e-9)
