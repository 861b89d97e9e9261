"""Public objects of every kind and origin, and what to ask of each."""

from dataclasses import astuple

from matplotlib.figure import Figure
from scipy import stats

import survfitpy as sf
from survfitpy import LifeModel, generators
from survfitpy.datasets import load
from tests.release.program_2 import truncated

USE, GUESS = {"celsius": 130}, {"shape": 2, "delta": 0.7, "B10": 20_000}
RATES = {"shape": 2, "mu": 0.01, "delta": 0.8}


def linear_hazard(t, a, b):
    return a * t + b * t**2


def own_family():
    """It has the name of a family in the catalogue, and must not be taken for that."""
    return sf.Family.from_cumhazard(linear_hazard, name="gompertz")


def bearings(dist="weibull", **options):
    return LifeModel(load("ball_bearings"), dist=dist, **options)


def motors():
    return LifeModel.from_formula(
        "Surv(time, event) ~ arrhenius(celsius)", load("motor_insulation")
    )


def fitted(truth, dist="weibull", **options):
    plan = LifeModel(dist=dist, censoring=sf.Complete(20), **options)
    return plan.with_data(plan.simulate(truth, rng=1)).fit()


def ovens(*levels):
    stress = sf.ConstantStress(dict(zip("abc", levels, strict=False)), relation="arrhenius")
    return LifeModel(stress=stress, censoring=sf.TypeI(12, 2000))


def steps(times, levels):
    return LifeModel(stress=sf.StepStress(times, levels), censoring=sf.TypeI(30, 90))


def study():
    """Some of its fits fail, each estimator has other intervals, and the scenarios differ."""
    stress = sf.PartialStress()
    plans = {
        ("short", 1): LifeModel(censoring=sf.TypeI(6, 0.5)),
        2.5: LifeModel(dist="exponential", stress=stress, censoring=sf.TypeII(8, 5)),
    }
    truths = {("short", 1): {"shape": 1.5, "scale": 1}, 2.5: {"rate": 1, "acceleration": 2}}
    methods = {"ML": "mle", "mps": "mps", "mean": sf.Bayes(loss="squared", draws=100)}
    asked = {"intervals": ["wald", "profile", "hpd"], "targets": {"quantile": [0.1]}, "alpha": 0.2}
    return sf.monte_carlo(plans, truths, methods=methods, **asked, reps=6, rng=1)


# The release at commit 8f4ca62 pickled these, and they can be rebuilt from their raw attributes.
MIGRATED = {
    "own family": own_family,
    "scipy family": lambda: generators.dus(sf.Family.from_scipy(stats.fatiguelife, name="bs")),
    "mixture": lambda: generators.mixture(
        generators.poisson_max("weibull", value=1 / 3), generators.exponentiated("hld", name="k")
    ),
    "bayes": lambda: sf.Bayes({"B10": stats.lognorm(0.3)}, loss="linex", c=2, draws=50, at=3),
    "by name": lambda: sf.distribution("weibull", shape=[[1], [2]], B10=500),
    "composed": lambda: sf.distribution(generators.limited("hld"), share=0.7, lam=0.01),
    "fitted": lambda: bearings("gengamma").fit().distribution(),
    "fitted by formula": lambda: motors().fit().distribution(USE),
    "fitted at a stress": lambda: fitted(RATES, stress=sf.ConstantStress([1, 3])).distribution(2),
    "fitted when accelerated": lambda: fitted(
        {"lam": 0.01, "acceleration": 3}, "hld", stress=sf.PartialStress()
    ).distribution("accelerated"),
    "summary": lambda: sf.compare([1, 2, 3, 5, 8], ["weibull", "hld"], q=0.1).summary(),
    "test": lambda: bearings().fit().lr_test(bearings("exponential").fit()),
    "comparison": lambda: sf.compare([1, 2, 3, 5, 8], ["weibull", "hld"], criterion="bic", q=0.1),
    "study": study,
    "precision": lambda: ovens(100, 120).precision([GUESS, GUESS | {"shape": 3}], 0.01, at=50),
    "simulated precision": lambda: truncated().precision([2, 50], reps=40, rng=None),
    "best levels": lambda: sf.optimal_plan(
        ovens(90, 100, 120),
        GUESS,
        at=50,
        levels={"a": (60, 120), "b": "midway"},
        shares=[4, 2, 1],
        min_failures={"a": 3},
    ),
    "best steps": lambda: sf.optimal_plan(
        steps([50], [1, 2.5]), RATES, "D", levels={1: (0.5, 2)}, change_times=True
    ),
    "best removals": lambda: sf.optimal_plan(
        LifeModel(censoring=sf.ProgressiveII([0, 1, 2])), [2, 1], removals=True, max_duration=1.2
    ),
    "demonstration": lambda: sf.demonstration(
        sf.distribution("weibull", shape=2, B10=500), confidence=0.9, n=12, failures=1
    ),
}
# That release pickled these too, but they keep the internal objects that they were made of.
NOT_MIGRATED = {
    "of an own family": lambda: sf.distribution(own_family(), a=0.01, b=0.001),
    "of a held generator": lambda: sf.distribution(
        generators.poisson_max("hld", value=1 / 3), lam=0.1
    ),
    "fitted with a threshold": lambda: (
        bearings(generators.shifted("weibull"), fixed={"threshold": 10}).fit().distribution()
    ),
    "fitted on a ramp": lambda: fitted(RATES, stress=sf.RampStress([1, 3])).distribution(
        sf.RampStress(2)
    ),
    "predictive": lambda: bearings().fit(sf.Bayes(draws=100), rng=1).distribution(),
    "order statistic": lambda: motors().fit().distribution(USE).order_statistic(2, 5),
}


def answers(value):
    """Return an object's numbers and names."""
    match type(value).__name__:
        case "Family":
            values = dict.fromkeys(value.param_names, 0.6)
            return [repr(value), sf.distribution(value, **values).cdf(1.5)]
        case "Distribution":
            return [repr(value), value.ppf([0.1, 0.6]), value.hazard(40.0)]
        case "Prediction":
            return [value.predicted, value.se, value.summary_frame(0.2, "profile")]
        case "LikelihoodRatio":
            return list(astuple(value))
        case "Summary":
            return [value.as_text(), value.as_latex()]
        case "Comparison":
            return [value.table[["aic", "life"]], [fit.params for fit in value.results.values()]]
        case "Study":
            tables = value.table, value.averages, value.intervals, value.groups, value.estimates
            return [*tables, value.reps]
        case "Precision":
            errors = value.information, value.bse, value.by_values, value.simulation_error
            return [*errors, value.groups, value.units_for(2, param="shape"), repr(value.plan)]
        case "OptimalPlan":
            guess = {sf.ConstantStress: GUESS, sf.StepStress: RATES}.get(type(value.stress))
            others = value.sensitivity((guess or {"scale": 1}) | {"shape": 1.5})
            return [value.bse, value.given.bse, value.efficiency, value.method, others]
        case "Demonstration":
            return [value.n, value.time, value.pass_probability(stats.expon(scale=1e4))]
    return repr(value)


def drawn(value, *kind, **options):
    """Return the labels and the points of a plot."""
    ax = value.plot(*kind, ax=Figure().subplots(), **options)
    points = [line.get_xydata() for line in ax.lines]
    points += [own.get_segments() for own in ax.collections if hasattr(own, "get_segments")]
    return [ax.get_title(), ax.get_legend_handles_labels()[1], *points]
