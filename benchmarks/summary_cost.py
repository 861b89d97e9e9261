"""Set the predicted cost of a summary's bounds beside the clock.

Run `python benchmarks/summary_cost.py`. A summary prints them if the prediction is under a second.
"""

import warnings
from functools import partial

import numpy as np
from designs import timed

from survfitpy import FitWarning, LifeModel, StepStress, datasets
from survfitpy._common.arrays import quietly
from survfitpy.generators import mixture
from survfitpy.uncertainty.likelihood.cost import predicted_seconds


def cases():
    """Yield a name, a model, and the conditions at which to read it. Unnamed data are simulated."""
    rng = np.random.default_rng(0)
    for units in (10, 100, 300):
        yield f"weibull, {units} lives", LifeModel(rng.weibull(2, units)), None
    life = rng.weibull(2, 50)
    for limit in (0.3, 0.5):
        model = LifeModel({"time": np.minimum(life, limit), "event": life < limit})
        yield f"weibull, {(life < limit).sum()} of 50 by a set time", model, None
    yield (
        "weibull, 1 of 31",
        LifeModel({"time": [40, 100], "event": [1, 0], "count": [1, 30]}),
        None,
    )
    yield "weibull, generator fans", LifeModel(datasets.load("generator_fan")), None
    for dist in (
        "exponential",
        "lognormal",
        "loglogistic",
        "gamma",
        "lindley",
        "gengamma",
        "plhld",
    ):
        yield f"{dist}, ball bearings", LifeModel(datasets.load("ball_bearings"), dist=dist), None
    table = {"lower": [0, 1, 2, 3], "upper": [1, 2, 3, np.inf], "count": [1, 3, 4, 40]}
    yield "weibull, inspected", LifeModel(table), None
    formula = "Surv(time, event) ~ arrhenius(celsius)"
    motors = LifeModel.from_formula(formula, datasets.load("motor_insulation"))
    yield "weibull, motor insulation", motors, {"celsius": 130}
    bulbs = LifeModel(datasets.load("step_light_bulbs"), stress=StepStress([96], [2.25, 2.44]))
    yield "weibull, light bulbs in steps", bulbs, 2.0
    table = datasets.load("plhld_exp_stress")
    yield "plhld, the README's", LifeModel(table, dist="plhld", stress="exp"), None
    lives = np.r_[20 * rng.weibull(1.5, 30), 100 * rng.weibull(4, 70)]
    yield "two weibulls, 100 lives", LifeModel(lives, dist=mixture("weibull", "weibull")), None


def main():
    warnings.simplefilter("ignore", FitWarning)
    print(f"{'Case':34}{'calibrated':>20}{'profile':>20}  (predicted, measured)")
    for name, model, at in cases():
        res, figures = model.fit(), []
        for method in ("calibrated", "profile"):
            seconds, _ = timed(partial(res.quantile, [0.1, 0.5], at, method=method), 1)
            figures += [quietly(predicted_seconds)(res._analysis, 2, method), seconds]
        print(f"{name:34}", *(f"{figure:9.2f}" for figure in figures), flush=True)


if __name__ == "__main__":
    main()
