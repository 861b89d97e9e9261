"""A varied program written against the release at commit 407000d, using only its public interface.

`record.py` stored what it gave on that commit. Every later release must give the same.
"""

import contextlib
import inspect
import io
import json
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import survfitpy as sf
from survfitpy import LifeModel, datasets, generators
from survfitpy.cli import main

load = datasets.load
R = [1] * 20 + [0] * 60
USE = {"celsius": 130}
METHODS = ("mle", "mps", "ls", "wls", "percentile", "moments", "pwm")
INTERVALS = ("log", "wald", "profile", "boot-p", "boot-t")


def rising(t):
    return 1 + t / 50


def gompertz(t, a=0.01, b=0.02):
    return a / b * np.expm1(b * t)


def regression(right="arrhenius(celsius)", **options):
    motors = load("motor_insulation").assign(maker=list("ABAB") * 10)
    return LifeModel.from_formula(f"Surv(time, event) ~ {right}", motors, **options)


MODELS = {
    "weibull": lambda: LifeModel(load("generator_fan")),
    "held": lambda: LifeModel(load("ball_bearings"), dist="gamma", fixed={"shape": 3}),
    "arrhenius": lambda: regression(dist="lognormal"),
    "categories": lambda: regression("center(celsius) + maker"),
    "relation": lambda: LifeModel(
        load("motor_insulation"), stress=sf.ConstantStress(relation="eyring"), level="celsius"
    ),
    "inspected": lambda: LifeModel(load("turbine_part_cracks"), dist="loglogistic"),
    "late entry": lambda: LifeModel(load("ball_bearings").assign(entry=[0, 10] * 11 + [5])),
    "plhld": lambda: LifeModel(
        load("plhld_exp_stress"), dist="plhld", stress="exp", censoring=sf.ProgressiveII(R)
    ),
    "kmilbe": lambda: LifeModel(load("kmilbe_ramp_stress"), dist="kmilbe", stress="ramp"),
    "ghld": lambda: LifeModel(
        load("ghld_partial"), dist="ghld", stress="partial", fixed={"scale": 1}
    ),
    "llgwd": lambda: LifeModel(load("ball_bearings"), dist="llgwd"),
    "lindley": lambda: LifeModel(load("wheaton_floods"), dist="lindley"),
    "edge": lambda: LifeModel(load("glass_fibres"), dist="edpd"),
    "step": lambda: LifeModel(load("step_light_bulbs"), stress=sf.StepStress([96], [2.25, 2.44])),
    "profile": lambda: LifeModel(
        load("ball_bearings"), dist="exponential", stress=sf.ProfileStress(rising)
    ),
    "composed": lambda: LifeModel(
        load("ball_bearings"),
        dist=generators.dus(generators.geometric_min("exponential", name="odds")),
    ),
    "own hazard": lambda: LifeModel(load("ball_bearings"), dist=sf.Family.from_cumhazard(gompertz)),
    "scipy": lambda: LifeModel(load("ball_bearings"), dist=sf.Family.from_scipy(stats.invgauss)),
}
AT = {"arrhenius": USE, "categories": USE | {"maker": "B"}, "relation": 130}
AT |= {"kmilbe": 1.0, "step": 2.0, "profile": 1.0}


def described(res, at):
    life = res.quantile([0.1, 0.5], at)
    t = life.estimate[1]
    found = {
        name: getattr(res, name)
        for name in ("status", "boundary", "method", "nobs", "n_failures", "llf", "aic", "aicc")
    }
    found |= {name: getattr(res, name) for name in ("bic", "hqic", "df_model", "cov_type")}
    inside = [name for name in res.params.index if name not in res.boundary]
    return found | {
        "names": list(res.params.index),
        "params": res.params[inside],
        "bse": res.bse,
        "conf_int": res.conf_int(),
        "quantile": life,
        "reliability": res.reliability(t, given=t / 2, at=at, side="lower"),
        "hazard": res.hazard(t, at),
        "mean_life": res.mean_life(at),
        "distances": res.gof(reps=0),
        "resid": res.resid.iloc[:5],
    }


def fits():
    return {name: described(make().fit(), AT.get(name)) for name, make in MODELS.items()}


def estimators():
    model = LifeModel(load("weibull_progressive"))
    return {method: [res.params, res.bse] for method in METHODS for res in [model.fit(method)]}


def intervals():
    res, found = regression().fit(), {}
    for method in INTERVALS:
        options = {"method": method, "reps": 99, "rng": 3}
        found[method] = [
            res.conf_int(0.1, **options),
            res.quantile(0.1, USE, side="lower", **options),
            res.acceleration_factor({"celsius": 190}, USE, **options),
        ]
    found["bounded"] = MODELS["weibull"]().fit(bounds={"shape": (1.5, None)}).conf_int()
    return found | {"bootstrap": res.bootstrap(5, 1), "gof": res.gof(19, 1)}


def statsmodels_members():
    res = regression("arrhenius(celsius) + maker").fit()
    model, new = res.model, pd.DataFrame({"celsius": [130, 150], "maker": list("BA")}, [7, 3])
    tests = res.lr_test(regression().fit()), res.check_shape(), res.check_relation()
    return {
        "cov": res.cov_params(),
        "pvalues": res.pvalues,
        "t_test": res.t_test("shape = 2").pvalue,
        "terms": res.wald_test_terms().table,
        "predict": [res.predict(new), res.predict(new, "reliability", t=[9e3, 8e3])],
        "frame": res.get_prediction(new, "quantile", q=0.1).summary_frame(),
        "loglike": [model.loglike(res.params), model.loglikeobs(res.params)[8:14]],
        "derivatives": [model.score(res.params * 1.01), model.hessian(res.params)],
        "tests": [[t.statistic, t.pvalue, t.df, t.reference, t.hypothesis] for t in tests],
    }


def distributions():
    found = {}
    for name in RELEASED_FAMILIES:
        names = generators.sine(name).param_names
        life = sf.distribution(name, **dict(zip(names, [1.7, 0.6, 2.5, 1.2], strict=False)))
        found[name] = [names, life.logpdf([0.3, 2.0]), life.sf(1.1), life.ppf(0.2)]
    life = sf.distribution("plhld", theta=2, p=0.5, lam=[1, 3])
    found["measures"] = [life.mean(), life.var(), life.entropy(), life.rvs(rng=1), repr(life)]
    return found | {"shape": life.hazard_shape(), "order": life.order_statistic(2, 5).median()}


def simulations():
    schemes = [
        *(sf.Complete(4), sf.TypeI(6, 0.8), sf.TypeII(6, 3), sf.ProgressiveII([2, 0, 1])),
        *(sf.ProgressiveHybrid([1, 1, 1], 0.6), sf.AdaptiveProgressiveII([1, 1, 1], 0.4)),
    ]
    truth = {"shape": 2, "mu": 1, "delta": 0.5}
    plans = {repr(s): LifeModel(stress=sf.RampStress([1, 3]), censoring=s) for s in schemes}
    found = {name: plan.simulate(truth, 1) for name, plan in plans.items()}
    for name in ("weibull", "categories", "inspected", "late entry"):
        res = MODELS[name]().fit()
        found[name] = res.model.simulate(res.params, rng=2).head(6)
    plan = LifeModel(censoring=sf.ProgressiveII(sf.removals(20, 12, "split")))
    study = sf.monte_carlo(
        plan, {"shape": 2, "scale": 5}, methods=["mle", "ls"], intervals=["log"], reps=20, rng=1
    )
    tables = study.table, study.averages, study.intervals, study.groups, study.estimates.head()
    return found | {"study": tables}


def comparison():
    ranking = sf.compare(load("carbon_fibres"), ["weibull", "gamma", "lognormal", "plhld"])
    return ranking.table.drop(columns="message")


def files_and_commands():
    with tempfile.TemporaryDirectory() as folder:
        path, printed = Path(folder) / "fans.csv", io.StringIO()
        path.write_text("Hours;Status\n450,5;F\n1150;F\n1600,25;S\n2000;F\n2600;S\n")
        options = ["--time", "hours", "--event", "status", "--dist", "lognormal", "--json"]
        with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(io.StringIO()):
            code = main(["fit", str(path), *options])
        return [sf.read_life_data(path), code, json.loads(printed.getvalue())]


def signatures():
    """Each public callable's parameters: name, kind and default."""
    res = MODELS["weibull"]().fit()
    returned = (
        *(res, res.model, res.summary(), res.distribution(), res.get_prediction()),
        sf.compare([1, 2, 3, 5], ["weibull"]),
        sf.monte_carlo(res.model, res.params, reps=2, rng=1),
    )
    public = {name: getattr(sf, name) for name in sf.__all__}
    for module in (generators, datasets):
        public |= {f"{module.__name__}.{name}": getattr(module, name) for name in module.__all__}
    for kind in (*map(type, returned), sf.Family):
        for name in (name for name in dir(kind) if name[0] != "_"):
            member = getattr(kind, name)
            if getattr(member, "__module__", "").startswith("survfitpy") and callable(member):
                public[f"{kind.__name__}.{name}"] = member
    internal_constructors = (sf.Family, sf.LifeResults)
    return {
        name: [[p.name, p.kind.name, repr(p.default)] for p in parameters]
        for name, value in public.items()
        if callable(value) and value not in internal_constructors
        if not (isinstance(value, type) and issubclass(value, Exception))
        for parameters in [inspect.signature(value).parameters.values()]
    }


RELEASED_FAMILIES = """exponential weibull lognormal loglogistic gamma frechet hld
    inverse_exponential ilbe lindley inverse_lindley plhld phld lhld edpd ped epd eepd
    exponentiated_weibull ewpd hlgwd burr12 ghld llgwd kmilbe sie sir""".split()  # noqa: SIM905
PARTS = [fits, estimators, intervals, statsmodels_members, distributions, simulations]
PARTS += [comparison, files_and_commands]


def plain(value):
    """Turn a result into JSON's types, keeping its labels."""
    if isinstance(value, pd.DataFrame):
        columns = {str(name): plain(value[name].tolist()) for name in value}
        return {"index": plain(list(value.index)), "order": list(columns), "columns": columns}
    if isinstance(value, pd.Series):
        return {"index": plain(list(value.index)), "values": plain(value.tolist())}
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return repr(value) if isinstance(value, float) and not np.isfinite(value) else value
