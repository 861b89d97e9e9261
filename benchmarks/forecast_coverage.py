"""The coverage of 90% prediction intervals, for the table in docs/forecasts.md.

Lives are Weibull with shape 2. Each simulated data set is fitted, and the chance that the future
falls below or above its interval is computed from the true law. Those chances are averaged.
"Direct" mixes over the bootstrap's refits as they are, with no reflection.

Usage: python benchmarks/forecast_coverage.py [data sets]
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy import stats
from tabulate import tabulate

from survfitpy import LifeModel
from survfitpy.core.subject import Subject
from survfitpy.inference.forecasts.ages import failure_age
from survfitpy.inference.forecasts.failures import forecast_table
from survfitpy.inference.forecasts.fleet import Fleet
from survfitpy.uncertainty.interface import ParameterDraws, Request

LIFE = stats.weibull_min(2)
INTERVAL = Request(alpha=0.1, method=None, reps=199)
FLEETS = {"survivors": 1, "large fleet": 1000}


def type_two(failures, rng):
    """Twice as many units as failures, stopped at the last failure."""
    times = np.sort(LIFE.rvs(2 * failures, random_state=rng))[:failures]
    return times, times[-1:], np.array([failures])


def field(failures, rng):
    """Five cohorts of different ages, in which about 1% have failed, and at least two units."""
    ages = np.linspace(0.03, 0.15, 5)
    cohort = round(failures / LIFE.cdf(ages).sum())
    while (failed := rng.binomial(cohort, LIFE.cdf(ages))).sum() < 2:
        pass
    times = LIFE.ppf(rng.random(failed.sum()) * LIFE.cdf(ages).repeat(failed))
    return times, ages, cohort - failed


def count_cdf(counts, units, chance):
    """The cdf of a sum of binomials, from its generating function."""
    mean = units @ chance
    size = 2 ** int(np.log2(16 * np.sqrt(mean) + 32) + 1)
    first = max(int(mean) - size // 2, 0)
    z = np.exp(-2j * np.pi * np.arange(size // 2 + 1) / size)
    masses = np.fft.irfft(np.exp(units @ np.log(1 + np.outer(chance, z - 1))), size)
    cdf = np.append(0, np.cumsum(np.roll(masses, -first)))
    return cdf[np.clip(counts + 1 - first, 0, size)]


def misses(design, failures, horizon, rng):
    """For one data set, the chances of a miss (targets, methods, below and above)."""
    times, ages, alive = design(failures, rng)
    rows = {"time": np.r_[times, ages], "count": np.r_[np.ones(len(times)), alive]}
    res = LifeModel(pd.DataFrame(rows).assign(event=lambda d: d.index < len(times))).fit()
    # The steps of res.forecast and res.prediction_interval, so that one simulation serves all.
    analysis = res._analysis
    test, estimate = analysis.test, analysis.fits.linked
    refits = analysis.bootstrap(INTERVAL.reps, rng).fits if failures == 5 else None
    methods = [
        analysis.parameter_draws(INTERVAL._replace(method=m, rng=rng)) for m in (None, "plug-in")
    ]
    if refits is not None:
        methods.append(ParameterDraws(refits.linked[:, refits.usable], estimate, "direct"))
    at = Subject.of(test).read(None)[0].take(np.zeros(len(ages), dtype=int))
    chance, found = 1 - LIFE.sf(ages + horizon) / LIFE.sf(ages), []
    for size in FLEETS.values():
        fleet = Fleet(ages, 1.0 * size * alive, 0 * ages, at)
        tables = (
            forecast_table([test], estimate, draws, fleet, np.array([horizon]), np.inf, INTERVAL)
            for draws in methods
        )
        ends = np.array([[table.lower[0] - 1, table.upper[0]] for table in tables])
        found.append(count_cdf(ends, size * alive, chance))
    # One new unit, and the third failure among the oldest survivors.
    k, n, given = inputs = np.array([[1, 3], [1, alive[-1]], [0, ages[-1]]])
    two = at.take(np.zeros(2, dtype=int))
    ends = [[failure_age(two, d.linked, list(inputs), p) for p in (0.05, 0.95)] for d in methods]
    found += list(
        stats.beta.cdf(1 - LIFE.sf(ends) / LIFE.sf(given), k, n - k + 1).transpose(2, 0, 1)
    )
    return np.abs(np.array(found) - [0, 1])


def main(sets):
    rows, targets = [], [*(f"count, {name}" for name in FLEETS), "age, new unit", "age, third next"]
    for name, design, horizon in (("Type II", type_two, 0.3), ("field", field, 0.05)):
        for failures in (5, 20, 200):
            rng = np.random.default_rng(failures)
            count = sets if failures < 200 else 3 * sets // 5
            found = 100 * np.array([misses(design, failures, horizon, rng) for _ in range(count)])
            covered = 100 - found.sum(axis=3)
            for row, target in enumerate(targets):
                default, *others = covered[:, row].mean(axis=0)
                below, above = found[:, row, 0].mean(axis=0)
                error = covered[:, row, 0].std() / np.sqrt(count)
                shown = f"{default:.1f} ± {error:.1f}", f"{below:.1f}, {above:.1f}"
                rows.append([name, failures, target, *shown, *others])
    headers = ["Data", "Failures", "Predicted", "Default", "Below, above", "Plug-in", "Direct"]
    print(tabulate(rows, headers, "github", floatfmt=".1f"))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 500)
