"""What the benchmarks share: a timer, simulated data, and the papers' test plans."""

import statistics
import time

import numpy as np
import pandas as pd

from survfitpy import (
    AdaptiveProgressiveII,
    ExpStress,
    LifeModel,
    ProgressiveII,
    RampStress,
    removals,
)

KMILBE_TRUTH = {"mu": 1.5, "delta": 0.2}
PLHLD_TRUTH = {"theta": 1.5, "p": 0.9, "mu": 0.7, "delta": 0.3}


def timed(job, repeats):
    """Return the median processor time of a job after one untimed run, and its result."""
    result, times = job(), []
    for _ in range(repeats):
        began = time.process_time()
        job()
        times.append(time.process_time() - began)
    return statistics.median(times), result


def kmilbe_plan():
    scheme = ProgressiveII(removals(30, 15, "first"))
    return LifeModel(dist="kmilbe", stress=RampStress([1, 8]), censoring=scheme)


def plhld_plan():
    scheme = AdaptiveProgressiveII(removals(20, 12, "early"), T={0.3: 2.0, 0.5: 1.5})
    return LifeModel(dist="plhld", stress=ExpStress([0.3, 0.5]), censoring=scheme)


def weibull_table(rows):
    """Simulated Weibull lives with two covariates, about 30% of them censored at random."""
    rng = np.random.default_rng(0)
    x1, x2 = rng.normal(size=rows), rng.random(rows)
    life = np.exp(5 + 0.5 * x1 - 0.3 * x2) * rng.weibull(1.5, rows)
    limit = rng.uniform(0, 480, rows)
    event = (life <= limit).astype(int)
    return pd.DataFrame({"time": np.minimum(life, limit), "event": event, "x1": x1, "x2": x2})


def _counted(life, limit):
    table = pd.DataFrame({"time": np.minimum(life, limit), "event": (life <= limit).astype(int)})
    return table.value_counts().sort_index().reset_index()


# These four are simulated, with the sizes and about the fits of the well-known sets that they name.


def like_lfp1370():
    rng = np.random.default_rng(1)
    return _counted(np.append(28 * rng.weibull(0.5, 28), np.full(4128, np.inf)), 1370.0)


def like_alloy_t7987():
    return _counted(93 + 93 * np.random.default_rng(1).weibull(1.3, 72), 300.0)


def like_armature_bars():
    rng = np.random.default_rng(1)
    life = np.append(60 * rng.weibull(0.8, 15), 330 * rng.weibull(4.6, 43))
    return _counted(life, rng.uniform(0, 1100, 58))


def like_bearing_cage():
    rng = np.random.default_rng(1)
    age = 50.0 + 100 * np.floor(rng.triangular(0, 0, 20, 1703))
    return _counted(11800 * rng.weibull(2, 1703), age)
