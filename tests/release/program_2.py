"""A program that uses what the release at commit 8f4ca62 added to the public interface.

`record_2.py` stored what it gave on that commit. Every later release must give the same, except
that the `SIMULATED_PARTS` may move by their Monte Carlo error.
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
from survfitpy import LifeModel, generators
from survfitpy.cli import main
from survfitpy.generators import limited, mixture, series, shifted
from tests.release import program
from tests.release.program import USE, load, regression

MODES = {"early": "weibull", "wear": "lognormal"}
STRESSED = {"shape": 2, "mu": 0.01, "delta": 0.8}
SALES = {
    "sold": ["2023-01-10", "2023-02-01", "2023-03-15", "2023-06-01", "2023-09-09", "2024-02-01"],
    "back": ["2023-05-01", "2023-11-20", None, "2024-01-05", None, None],
    "count": [1, 2, 40, 1, 30, 50],
}
CHART = {
    "month": ["Jan 2024", "Feb 2024", "Mar 2024"],
    "shipped": [1200, 1500, 1100],
    "Feb 2024": [3, None, None],
    "Mar 2024": [5, 4, None],
    "Apr 2024": [8, 6, 2],
}


def field(n=80):
    """Simulated units with two failure modes, made without a random stream, which could change."""
    early, wear = ((np.arange(n) * step % n + 0.5) / n for step in (37, 11))
    lives = np.c_[300 * (-np.log(early)) ** 1.2, stats.lognorm(0.3, scale=110).ppf(wear)]
    volts = np.resize([1.0, 2.0], n)
    time = lives.min(axis=1) / volts**0.6
    why = np.where(time < 110, np.array(list(MODES))[lives.argmin(axis=1)], None)
    columns = {"hours": np.minimum(time, 110), "failed": 1 * (time < 110), "why": why}
    return pd.DataFrame(columns | {"volts": volts, "w": np.resize([0.5, 1, 2], n)})


def in_field(**options):
    return LifeModel(field(), time="hours", event="failed", **options)


def run_of(truth, **options):
    plan = LifeModel(**options)
    return plan.with_data(plan.simulate(truth, rng=4))


def truncated():
    returns = {"time": [12, 20, 26, 31, 38, 44, 57, 70], "age_now": [60, 90] * 4}
    return LifeModel(returns, truncation="age_now")


def ovens():
    stress = sf.ConstantStress({"low": 100, "high": 120}, relation="arrhenius")
    return LifeModel(stress=stress, censoring=sf.TypeI(30, 2000))


GUESS = {"shape": 2, "delta": 0.7, "B10": 20_000}
PRIOR = {"shape": stats.lognorm(0.3, scale=1.5), "B10": stats.loguniform(500, 50_000)}
FITS = {
    "modes": lambda: in_field(mode="why", dist=MODES).fit(),
    "one mode": lambda: in_field(mode="why", dist=MODES).fit().modes["wear"],
    "stressed modes": lambda: in_field(mode="why", stress="constant", level="volts").fit(),
    "weights": lambda: in_field(weight="w").fit(cov_type="HC0"),
    "clusters": lambda: regression().fit(cov_type="cluster", cov_kwds={"groups": [*range(8)] * 5}),
    "truncated": lambda: truncated().fit(),
    "ancillary": lambda: LifeModel.from_formula(
        "time ~ log(kv)", load("insulating_fluid"), ancillary={"shape": "log(kv)"}
    ).fit(),
    "eyring": lambda: regression("eyring(celsius)").fit(),
    "kelvin": lambda: LifeModel(
        load("motor_insulation").eval("kelvin = celsius + 273.15"),
        stress=sf.ConstantStress(relation="arrhenius", kelvin=True),
        level="kelvin",
    ).fit(),
    "gengamma": lambda: LifeModel(load("ball_bearings"), dist="gengamma").fit(),
    "shifted": lambda: LifeModel(load("ball_bearings"), dist=shifted("weibull")).fit(),
    "limited": lambda: run_of(
        {"share": 0.7, "shape": 2, "scale": 50},
        dist=limited("weibull"),
        censoring=sf.TypeI(80, 130),
    ).fit(),
    "mixture": lambda: run_of(
        {"weight": 0.4, "shape_1": 3, "scale_1": 15, "shape_2": 3, "scale_2": 110},
        dist=mixture("weibull", "weibull"),
        censoring=sf.Complete(60),
    ).fit(),
    "series": lambda: in_field(dist=series("exponential", "weibull")).fit(),
    "inspections": lambda: run_of(
        STRESSED,
        stress=sf.StepStress([50], [1, 2.5]),
        censoring=sf.Inspections(90, [25, 50, 65, 80], removals=0.1),
    ).fit(),
    "first failure": lambda: run_of([2, 100], censoring=sf.FirstFailure([1] * 12, 3)).fit(),
    "dates": lambda: LifeModel(sf.from_dates(SALES, "sold", "back", "2024-06-30")).fit(),
    "chart": lambda: LifeModel(sf.from_nevada(CHART, ages="interval")).fit(),
}
AT = {"stressed modes": 1.0, "clusters": USE, "ancillary": {"kv": 30}, "eyring": USE}
AT |= {"kelvin": 403.15, "inspections": 1.0}


def passed():
    return LifeModel({"time": [100], "event": [0], "count": [50]}, fixed={"shape": 2}).fit()


def posterior():
    return LifeModel(load("generator_fan")).fit(sf.Bayes(PRIOR, draws=2000), rng=1)


def posterior_of_modes():
    return in_field(mode="why", dist=MODES).fit(sf.Bayes(loss="squared", draws=500), rng=1)


def described_posterior(res):
    return {
        "names": list(res.draws),
        "params": res.params,
        "bse": res.bse,
        "linex": res.estimate("entropy", c=1),
        "conf_int": res.conf_int(0.2),
        "quantile": res.quantile(0.1, alpha=0.2, method="hpd"),
        "predictive": res.distribution().ppf(0.1),
    }


def fits():
    return {name: program.described(fit(), AT.get(name)) for name, fit in FITS.items()}


def estimators():
    model = LifeModel(load("ball_bearings"))
    return {method: model.fit(method).params for method in ("rrx", "rry", "cvm", "ad")}


def modes_and_remaining_life():
    res, fans = FITS["modes"](), LifeModel(load("generator_fan")).fit()
    return {
        "shares": res.mode_shares([50, 100]),
        "profile": res.quantile(0.1, method="profile"),
        "without": res.without("early").mean_life(),
        "labels": list(res.modes),
        "given": [fans.quantile(0.1, given=5000), fans.mean_life(given=5000)],
        "predict": fans.predict(which="median", given=[100, 2000]),
        "passed": [passed().quantile(0.1, side="lower"), passed().reliability(80, side="lower")],
    }


def forecasts():
    fans, motors = LifeModel(load("generator_fan")).fit(), regression().fit()
    fleet = {"age": [3000, 500, 0], "count": [200, 400, 300], "delay": [0, 0, 1000]}
    ramps = LifeModel(load("kmilbe_ramp_stress"), dist="kmilbe", stress="ramp").fit()
    plain = {"method": "plug-in"}
    return {
        "survivors": fans.forecast([500, 2000], alpha=0.1, **plain),
        "fleet": fans.forecast([1000, 4000], fleet, warranty=5000, **plain),
        "ages": fans.forecast(1000, [0, 100, 5000], **plain),
        "formula": motors.forecast(9000, {"age": 0, "count": 500} | USE, **plain),
        "stress": ramps.forecast(0.5, {"age": 0.1, "count": 50, "stress": 2.0}, **plain),
        "ramp": ramps.forecast(0.5, {"age": 0, "count": 50, "stress": sf.RampStress(2)}, **plain),
        "group": ramps.forecast(0.5, {"age": 0, "count": 50, "group": [1, 8]}, **plain),
        "chart": FITS["chart"]().forecast([1, 3], warranty=12, **plain),
        "next": fans.prediction_interval([1, 2], 10, 2000, **plain),
        "passed": passed().forecast(100, {"age": 0, "count": 1000}, alpha=0.1, side="upper"),
    }


def tables():
    strength, stress = (LifeModel(load("carbon_fibres") * by).fit() for by in (1, 0.5))
    return {
        "dates": sf.from_dates(SALES, "sold", "back", "2024-06-30", "months", warranty=12),
        "chart": sf.from_nevada(CHART, ages="exact", ship_at="middle"),
        "product-limit": sf.survival_table(load("motor_insulation"), group="celsius", alpha=0.1),
        "turnbull": sf.survival_table(load("turbine_part_cracks")),
        "interference": sf.stress_strength(strength, stress, side="lower", method="log"),
    }


def described_plan(found):
    return [found.information, found.bse, found.se_log_quantile, found.groups, found.units_for(2)]


def best_plan():
    return sf.optimal_plan(ovens(), GUESS, at=50, units=True)


def demonstration():
    required = sf.distribution("weibull", shape=2, B10=500)
    return sf.demonstration(required, confidence=0.9, time=1000, failures=1)


def plans():
    best, test = best_plan(), demonstration()
    better = sf.distribution("weibull", shape=2, B10=1500)
    schemes = [
        *(sf.GeneralizedHybrid([1, 1, 1], 2, 0.3), sf.UnifiedHybrid(6, 2, 4, 0.3, 0.8)),
        *(sf.FirstFailure([1, 0], 2), sf.BinomialRemovals(8, 3, 0.3), sf.Inspections(9, [0.5, 1])),
    ]
    return {
        "precision": described_plan(ovens().precision(GUESS, at=50)),
        "optimal": [*described_plan(best), repr(best.censoring), best.efficiency, best.method],
        "demonstration": [test.n, test.time, test.pass_probability(better)],
        "drawn": {repr(s): LifeModel(censoring=s).simulate([2, 1], 1) for s in schemes},
    }


def distributions():
    found = {}
    added = [*sf.families()[27:34], generators.alpha_power("weibull")]
    for family in added:
        names = generators.sine(family).param_names
        life = sf.distribution(family, **dict(zip(names, [1.7, 0.6, 2.5], strict=False)))
        found[getattr(family, "name", family)] = [names, life.logpdf([0.3, 2.0]), life.ppf(0.2)]
    return found | {"transmuted": generators.transmuted("weibull").param_names}


def commands():
    with tempfile.TemporaryDirectory() as folder:
        path, found = Path(folder) / "sales.csv", []
        pd.DataFrame(SALES).to_csv(path, index=False)
        dates = [str(path), "--start", "sold", "--failed", "back", "--end", "2024-06-30", "--json"]
        for command in (
            ["fit", "--unit", "months", "--quantile", "B1", "--side", "lower", "--mean"],
            ["forecast", "--horizon", "90", "--warranty", "400", "--interval", "plug-in"],
        ):
            printed = io.StringIO()
            with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(io.StringIO()):
                found += [main([command[0], *dates, *command[1:]]), json.loads(printed.getvalue())]
        return found


def simulated_answers():
    res = LifeModel(load("ball_bearings")).fit()
    return {
        "calibrated": res.quantile(0.1, method="calibrated", alpha=0.2, reps=1999, rng=1),
        "forecast": res.forecast(30, {"age": 20, "count": 5000}, alpha=0.2),
        "next": res.prediction_interval(2, 10, alpha=0.2),
        "posterior": described_posterior(posterior()),
    }


def study():
    plan = LifeModel(censoring=sf.TypeII(20, 12))
    return sf.monte_carlo(
        plan, [2, 5], intervals=["log"], targets={"quantile": [0.1]}, reps=20, rng=1
    )


def comparison():
    return sf.compare(load("carbon_fibres"), ["weibull", "lognormal"])


def signatures():
    """Each public callable's parameters, those of the objects that this release added included."""
    found = program.signatures()
    for value in (posterior_of_modes(), best_plan(), demonstration()):
        for name in (name for name in dir(type(value)) if name[0] != "_"):
            member = inspect.getattr_static(type(value), name)
            if inspect.isfunction(member) and member.__module__.startswith("survfitpy"):
                parameters = inspect.signature(member).parameters.values()
                described = [[p.name, p.kind.name, repr(p.default)] for p in parameters]
                found[f"{type(value).__name__}.{name}"] = described
    del found["BayesResults"]  # Its constructor is internal.
    return found


PARTS = [fits, estimators, modes_and_remaining_life, forecasts, tables, plans, distributions]
PARTS += [commands]
SIMULATED_PARTS = [simulated_answers]

# Other things that a user may have pickled: how to make each, and what to ask of it afterwards.
OBJECTS = {
    "passed": (passed, lambda res: res.quantile(0.1, side="lower")),
    "posterior": (posterior, described_posterior),
    "posterior of modes": (posterior_of_modes, described_posterior),
    "plan": (ovens, lambda plan: plan.simulate(GUESS, 1, at=50)),
    "plan of modes": (
        lambda: LifeModel(dist=MODES, mode="mode", censoring=sf.UnifiedHybrid(8, 2, 4, 1, 3)),
        lambda plan: plan.simulate([1, 3, 0.5, 2], 1),
    ),
    "bayes": (lambda: sf.Bayes(loss="linex", c=2), lambda b: [b.loss, b.c, b.draws]),
    "family": (lambda: limited(shifted("weibull")), lambda f: [f.name, f.param_names]),
    "distribution": (
        lambda: sf.distribution("plhld", theta=2, p=0.5, lam=3),
        lambda life: [life.ppf(0.3), life.mean()],
    ),
    "fitted distribution": (lambda: regression().fit().distribution(USE), lambda d: d.ppf(0.3)),
    "comparison": (comparison, lambda c: [c.table.aic, c.results["weibull"].params]),
    "study": (study, lambda s: [s.table, s.averages, s.intervals, s.groups, s.estimates, s.reps]),
    "precision": (lambda: ovens().precision(GUESS, at=50), described_plan),
    "optimal plan": (best_plan, lambda best: [*described_plan(best), best.efficiency]),
    "demonstration": (demonstration, lambda test: [test.n, test.time, test.confidence]),
    "test": (lambda: regression().fit().check_shape(), lambda t: [t.statistic, t.pvalue]),
    "summary": (lambda: FITS["weights"]().summary(), lambda summary: summary.as_csv()),
    "table": (lambda: regression().fit().quantile(0.1, USE), lambda table: table),
}
