"""Confirm the errors that optimal plans predict, and optimise the KMILBE paper's design.

Run it with no arguments. All data are simulated.
"""

import sys
import time

import numpy as np
from tabulate import tabulate

import survfitpy as sf
from survfitpy import LifeModel, optimal_plan, removals

REPS, Q, TOLERANCE, SECONDS = 4000, 0.1, 0.05, 10
THERMAL = {"shape": 1.667, "delta": 0.726, "B0.1": 183}
POWER = {"shape": 2, "mu": 0.01, "delta": 2}
KMILBE = {"mu": 1.5, "delta": 0.2}


def thermal(levels, n):
    stress = sf.ConstantStress(levels, relation="arrhenius")
    return LifeModel(stress=stress, censoring=sf.TypeI(n, 183))


def kmilbe(n, m, pattern):
    scheme = sf.ProgressiveII(removals(n, m, pattern))
    return LifeModel(dist="kmilbe", stress=sf.RampStress([1, 8]), censoring=scheme)


def cases():
    """Yield a name, a plan, its planning values, the use stress, and what is to vary."""
    plan = thermal({"low": 100, "high": 120}, 1000)
    yield "level, allocation", plan, THERMAL, 50, {"levels": {"low": (50, 120)}, "units": True}
    plan = thermal({"low": 90, "mid": 100, "high": 120}, 700)
    options = {"levels": {"low": (50, 120), "mid": "midway"}, "shares": [4, 2, 1]}
    yield "4:2:1, least failures", plan, THERMAL, 50, {**options, "min_failures": 150}
    plan = LifeModel(censoring=sf.ProgressiveII(removals(400, 200, "last")))
    yield "removals, D", plan, {"shape": 2, "scale": 10}, None, {"criterion": "D", "removals": True}
    options = {"levels": (0.5, 16), "removals": True, "max_duration": 0.6}
    yield "ramp rates, removals", kmilbe(200, 100, "first"), KMILBE, 0.5, options
    scheme = sf.AdaptiveProgressiveII(removals(300, 200, "early"), 6)
    plan = LifeModel(stress=sf.ExpStress([0.2, 0.4]), censoring=scheme)
    yield "growth rates, adaptive, A", plan, POWER, 1, {"criterion": "A", "levels": (0.1, 1)}
    plan = LifeModel(stress=sf.StepStress([5], [2, 5]), censoring=sf.TypeI(2000, 15))
    yield "change time, step", plan, POWER, 1, {"change_times": True}
    plan = LifeModel(stress=sf.PartialStress(change_time=3), censoring=sf.TypeII(800, 600))
    values = {"shape": 2, "scale": 10, "acceleration": 3}
    yield "change time, partial, D", plan, values, None, {"criterion": "D", "change_times": True}
    scheme = sf.Inspections(2000, [3, 6, 9, 20], removals=[200, 200, 0])
    plan = LifeModel(stress=sf.ConstantStress([2, 4]), censoring=scheme)
    options = {"levels": (1, 4), "units": True}
    yield "inspections: levels, allocation", plan, POWER, 1, options


def log_lives(estimates, at):
    """Work out the log life in use from each replicate's estimates."""
    if "scale" in estimates:
        return np.log(estimates["scale"]) + np.log(-np.log1p(-Q)) / estimates["shape"]
    x = -11604.518 / (at + 273.15) if at == 50 else np.log(at)
    log_rate = np.log(estimates["mu"]) + estimates["delta"] * x
    if "shape" in estimates:
        return np.log(-np.log1p(-Q)) / estimates["shape"] - log_rate
    return np.log(sf.distribution("kmilbe", theta=1).ppf(Q)) - log_rate


def confirm():
    rows = []
    for name, plan, values, at, options in cases():
        best = optimal_plan(plan, values, q=Q, at=at, **options)
        life_at = at if "B0.1" in values else None
        study = sf.monte_carlo(best.plan, values, reps=REPS, rng=1, at=life_at, progress=False)
        found = log_lives(study.estimates, at).std()
        row = best.groups["units"].sum(), best.se_log_quantile, found, found / best.se_log_quantile
        rows.append([name, *row])
    print(f"The error of the log {Q:.0%} life, in {REPS:,} simulated tests of each optimal plan")
    print(tabulate(rows, ["Varied", "Units", "Predicted", "Simulated", "Ratio"], floatfmt=".4f"))
    return all(abs(row[-1] - 1) < TOLERANCE for row in rows)


def improve_the_paper():
    """Each pattern's longer group sets the limit. The rates may go from 1/2 to 16, or 1 to 8."""
    rows = []
    for pattern in ("first", "middle", "last"):
        plan = kmilbe(30, 15, pattern)
        limit = plan.precision(KMILBE).groups["duration"].max()
        for rates in ((1, 8), (0.5, 16)):
            began = time.process_time()
            best = optimal_plan(plan, KMILBE, "A", levels=rates, removals=True, max_duration=limit)
            seconds = time.process_time() - began
            found = ", ".join(f"{rate:.3g}" for rate in best.groups["level"])
            rows.append(
                [pattern, limit, rates, found, best.censoring, 1 / best.efficiency, seconds]
            )
    print("\nThe KMILBE design, for the sum of the variances, at each pattern's expected duration")
    header = ["Pattern", "Duration", "Range", "Rates", "Removals", "Gain", "CPU s"]
    print(tabulate(rows, header, floatfmt=".3f"))
    return all(row[-1] < SECONDS for row in rows)


if __name__ == "__main__":
    sys.exit(not all([confirm(), improve_the_paper()]))
