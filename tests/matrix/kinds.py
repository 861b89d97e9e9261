"""The kinds of model, each with simulated data. A new feature adds a line to `KINDS`.

Lives are near 100 under the conditions `at`, so that one set of ages suits every kind.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import survfitpy as sf
from survfitpy import LifeModel
from survfitpy.generators import limited, mixture, series, shifted


@dataclass(frozen=True)
class Kind:
    """A model with data.

    `build(**changes)` makes it, with some of its options changed. `smaller` is the change that
    gives a model nested in it. `skips` maps each operation that is left out to the reason.
    """

    build: Callable[..., LifeModel]
    at: Any = None
    smaller: Mapping[str, Any] | None = None
    fit: Mapping[str, Any] = field(default_factory=dict)
    prior: Mapping[str, Any] = field(default_factory=dict)
    estimators: tuple[str, ...] = ("mle", "bayes", "mps", "rrx")
    skips: Mapping[str, str] = field(default_factory=dict)

    def but(self, **changes):
        return replace(self, **changes)


EXPONENTIAL, WEIBULL = {"dist": "exponential", "fixed": None}, {"dist": "weibull", "fixed": None}
WEIBULL_LIFE, STRESSED = {"shape": 2, "scale": 100}, {"shape": 2, "mu": 0.01, "delta": 0.8}


def planned(truth, **options):
    """One run of a test plan."""

    def build(**changes):
        return LifeModel(LifeModel(**options).simulate(truth, rng=1), **options | changes)

    return Kind(build, 1.0 if "mu" in "".join(truth) else None, EXPONENTIAL)


def observed(*steps, terms=None, truth=WEIBULL_LIFE, **options):
    """Ninety units that are watched to age 150, in a table that then goes through some `steps`."""

    def build(**changes):
        plan = {name: options[name] for name in ("dist", "mode") if name in options}
        table = LifeModel(censoring=sf.TypeI(90, 150), **plan).simulate(truth, rng=2)
        table = pd.DataFrame(table.to_dict("list"))
        if "count" in table:
            table = table.loc[table.index.repeat(table.pop("count"))]
        table = table.sample(frac=1, random_state=0, ignore_index=True)
        for step in steps:
            table = step(table)
        if terms is None:
            return LifeModel(table, **options | changes)
        response = "Interval(lower, upper)" if "upper" in table else "Surv(time, event)"
        return LifeModel.from_formula(f"{response} ~ {terms}", table, **options | changes)

    at = {"volts": 1.0, "maker": "a"} if terms else 1.0 if "stress" in options else None
    if terms:
        at = {name: value for name, value in at.items() if name in terms}
    return Kind(build, at, WEIBULL if "dist" in options else EXPONENTIAL)


def passed(**options):
    """A test with no failures."""
    table = {"time": [80, 100, 120], "event": 0, "count": 5}
    table |= {"level": [1, 2, 2]} if "stress" in options else {}
    at = 1.0 if "stress" in options else None
    return Kind(partial(LifeModel, table, **options), at, prior=B10, estimators=BY_LIKELIHOOD)


def with_volts(table):
    volts = np.resize([1.0, 2.0, 3.0], len(table))
    maker = np.resize(["a", "b"], len(table))
    return table.assign(volts=volts, maker=maker, time=table.time / volts**0.8)


def entered_late(table):
    entry = np.resize([0, 10, 0, 25], len(table))
    return table.assign(entry=entry)[entry < table.time]


def inspected(table):
    lower = np.where(table.event, table.time // 15 * 15, table.time)
    upper = np.where(table.event, lower + 15, np.inf)
    lower = np.maximum(lower, table.get("entry", 0))
    return table.drop(columns=["time", "event"]).assign(lower=lower, upper=upper)


def failures_only(table):
    return table.assign(cutoff=np.linspace(170, 300, len(table)))[table.event == 1]


def weighted(table):
    return table.assign(w=np.linspace(0.5, 2, len(table)))


def counted(table):
    return table.assign(time=np.ceil(table.time / 5) * 5, count=np.where(table.event, 3, 200))


def own_hazard(t, shape, life):
    return np.log1p((t / life) ** shape) + t / life


BY_LIKELIHOOD = ("mle", "bayes")
B10 = {"B10": stats.lognorm(1.5, scale=30)}
R, STEP = sf.removals(45, 30, "early"), sf.StepStress([50], [1, 2.5])
LIMITED = {"dist": limited("weibull"), "truth": {"share": 0.6, "shape": 2, "scale": 60}}
SHIFTED = {"dist": shifted("weibull"), "truth": {"threshold": 30, "shape": 2.5, "scale": 80}}
PARTS = {"shape_1": 3, "scale_1": 15, "shape_2": 4, "scale_2": 110}
MODES = {"dist": {"early": "weibull", "wear": "lognormal"}, "mode": "mode"}
BY_MODE = {"shape[early]": 1, "scale[early]": 200, "sigma[wear]": 0.3, "scale[wear]": 110}
STRESSED_MODES = {"shape[early]": 1, "mu[early]": 0.005, "delta[early]": 0.5}
STRESSED_MODES |= {"sigma[wear]": 0.4, "mu[wear]": 0.008, "delta[wear]": 0.9}
ONE_SIMPLER = {"dist": {"early": "exponential", "wear": "lognormal"}}
COSTLY = dict.fromkeys(["calibrated life", "calibrated parameter"], "It takes half a minute.")

KINDS = {
    "plain": observed().but(estimators=("mle", "bayes", "mps", "rrx", "ls", "pwm", "ad")),
    # Families
    "compound": planned({"eta": 3, "theta": 0.02}, dist="ped", censoring=sf.TypeII(60, 50)),
    "gengamma": observed(dist="gengamma", truth={"sigma": 0.5, "Q": 0.5, "scale": 100}).but(
        estimators=("mle", "bayes", "mps"), skips=COSTLY
    ),
    "own family": observed(
        dist=sf.Family.from_cumhazard(own_hazard), truth={"shape": 3, "life": 150}
    ).but(smaller=None),
    "limited": observed(**LIMITED),
    "shifted": observed(**SHIFTED),
    "mixture": observed(dist=mixture("weibull", "weibull"), truth={"weight": 0.35, **PARTS}).but(
        estimators=BY_LIKELIHOOD, skips=COSTLY
    ),
    "series": observed(
        dist=series("weibull", "weibull"), truth=PARTS | {"shape_1": 0.7, "scale_1": 250}
    ).but(estimators=BY_LIKELIHOOD, skips=COSTLY),
    "modes": observed(**MODES, truth=BY_MODE).but(smaller=ONE_SIMPLER),
    # Parameters and errors
    "fixed shape": observed(fixed={"shape": 2}).but(smaller=None),
    "fixed scale, counts": observed(counted, fixed={"scale": 400}).but(smaller=None),
    "threshold held at 0": observed(**SHIFTED, fixed={"threshold": 0}).but(smaller=EXPONENTIAL),
    "share held at 1": observed(**LIMITED, fixed={"share": 1}).but(smaller=EXPONENTIAL),
    "bounded": observed().but(
        fit={"bounds": {"shape": (3, 6)}}, smaller=None, estimators=("mle", "mps", "rrx")
    ),
    "robust": observed(with_volts, terms="log(volts)").but(
        fit={"cov_type": "HC0"}, estimators=("mle",)
    ),
    "clustered": observed().but(
        fit={"cov_type": "cluster", "cov_kwds": {"groups": np.arange(90) % 30}}, estimators=("mle",)
    ),
    # Stresses and schemes
    "formula": observed(with_volts, terms="log(volts) + maker"),
    "ancillary": observed(with_volts, terms="log(volts)", ancillary={"shape": "log(volts)"}).but(
        smaller={"ancillary": None}
    ),
    "step": planned(STRESSED, stress=STEP, censoring=sf.TypeI(70, 100)),
    "ramp, progressive": planned(
        STRESSED, stress=sf.RampStress([0.02, 0.2]), censoring=sf.ProgressiveII(R)
    ),
    "exp, adaptive": planned(
        STRESSED, stress=sf.ExpStress([0.005, 0.05]), censoring=sf.AdaptiveProgressiveII(R, 35)
    ),
    "partial, hybrid": planned(
        WEIBULL_LIFE | {"acceleration": 2.5},
        stress=sf.PartialStress(change_time=60),
        censoring=sf.ProgressiveHybrid(R, 90),
    ),
    "first failure": planned(WEIBULL_LIFE, censoring=sf.FirstFailure(R, 3)),
    "binomial removals": planned(WEIBULL_LIFE, censoring=sf.BinomialRemovals(50, 30, 0.2)),
    "inspections": planned(WEIBULL_LIFE, censoring=sf.Inspections(80, [30, 60, 90, 130], 0.1)),
    # Ways of watching
    "intervals": observed(inspected),
    "late entry": observed(entered_late),
    "truncation": observed(failures_only, truncation="cutoff").but(prior=B10),
    "weights": observed(weighted, weight="w"),
    "counts": observed(counted),
    "passed": passed(fixed={"shape": 2}),
    # Several at once
    "passed, stress": passed(stress="constant", fixed={"shape": 2, "delta": 0.8}),
    "step, inspections": planned(
        STRESSED, stress=STEP, censoring=sf.Inspections(90, [25, 50, 65, 80, 100])
    ),
    "limited, step": planned(
        STRESSED | {"share": 0.6},
        dist=limited("weibull"),
        stress=STEP,
        censoring=sf.TypeI(120, 180),
    ).but(smaller=WEIBULL),
    "limited, formula, intervals": observed(with_volts, inspected, terms="log(volts)", **LIMITED),
    "shifted, stress": observed(with_volts, stress="constant", level="volts", **SHIFTED),
    "truncation, formula, intervals": observed(
        with_volts, failures_only, inspected, terms="log(volts)", truncation="cutoff"
    ).but(prior=B10),
    "modes, stress": planned(
        STRESSED_MODES, stress=sf.ConstantStress([1, 3]), censoring=sf.TypeI(50, 130), **MODES
    ).but(smaller=ONE_SIMPLER),
    "modes, formula, late entry, weights": observed(
        with_volts, entered_late, weighted, terms="log(volts)", weight="w", truth=BY_MODE, **MODES
    ).but(smaller=ONE_SIMPLER),
}
