"""Tests of fit, with p-values from running the same test again and refitting."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from numpy.polynomial.polynomial import polyval
from scipy import special, stats

from survfitpy._common.arrays import Array, Seed, quietly
from survfitpy.core.lifetest import LifeTest
from survfitpy.data.sample import Sample
from survfitpy.estimation.fitters import Fitter
from survfitpy.estimation.outcomes import Outcome
from survfitpy.inference.hypotheses.distances import count_distances, edf_distances
from survfitpy.simulation.simulators import simulator_for
from survfitpy.uncertainty.likelihood.analysis import Analysis
from survfitpy.uncertainty.likelihood.bootstrap import chunk_size, replay, report_replicates, tally


def statistic_names(sample: Sample) -> list[str]:
    """Name the statistics of fit that suit these data."""
    return ["chi2", "deviance"] if sample.inspected else ["ks", "cvm", "ad"]


@quietly
def goodness_of_fit(
    analysis: Analysis, reps: int, rng: Seed, n_jobs: int | None = 1
) -> pd.DataFrame:
    """Tabulate the statistics and their p-values. `attrs` counts what became of the replicates."""
    test, linked = analysis.test, analysis.fits.linked
    sample = test.ranked_sample
    distances = count_distances if sample.inspected else edf_distances
    names = statistic_names(sample)
    observed = distances(test, sample, linked)
    pvalues, known = np.full((2, len(names)), np.nan)
    if not (sample.others or sample.points.censored.any() or test.weighted):
        known = _pvalues_known(analysis, observed[:, 0])

    outcomes = [np.empty(0, dtype=np.int8)]
    if reps:
        analysis.without_robust_errors("The p-values of the fit")
        generator = analysis.generator(rng)
        beyond, counted = np.zeros(len(names)), 0
        simulator = simulator_for(test)
        refit = partial(_replicates, test.portable, analysis.fitter, distances)
        size = chunk_size(simulator, analysis.fitter)
        for outcome, simulated in replay(
            simulator, refit, size, linked, reps, generator, None, n_jobs
        ):
            beyond += (~(simulated < observed * (1 - 1e-7) - 1e-9)).sum(axis=1)
            counted += simulated.shape[1]
            outcomes.append(outcome)
        pvalues = (1 + beyond) / (1 + counted) if counted else pvalues
    table = pd.DataFrame(
        {"statistic": observed[:, 0], "pvalue": pvalues, "pvalue_known": known}, index=names
    )
    counts = tally(np.concatenate(outcomes))
    table.attrs.update(counts)
    if counts["failed"]:
        report_replicates(counts)
    return table


def _replicates(
    test: LifeTest, fitter: Fitter, distances: Callable[..., Array], drawn: Sample
) -> tuple[Array, Array]:
    """Refit some samples. Return their outcomes, and the statistics of those with an estimate."""
    fits = fitter.fit(drawn)
    # A ridge leaves the fitted distribution itself determined.
    outcome = np.where(fits.outcome == Outcome.UNIDENTIFIED, 0, fits.outcome)
    if not len(kept := np.flatnonzero(outcome <= Outcome.BOUNDARY)):
        return outcome, np.empty((1, 0))
    return outcome, distances(test, drawn.select(kept), fits.linked[:, kept])


def _pvalues_known(analysis: Analysis, statistics: Array) -> Array:
    """The classical p-values, which take the parameters as known."""
    ks, cvm, ad = statistics
    return np.array(
        [
            special.kolmogorov(math.sqrt(analysis.test.counts[0]) * ks),
            _cramer_von_mises_sf(cvm),
            _anderson_darling_sf(ad),
        ]
    )


def _cramer_von_mises_sf(statistic: float) -> float:
    """The limit law, by the series of Anderson and Darling (1952)."""
    if statistic > 5:
        return float(stats.chi2.sf(math.pi**2 * statistic, 1) * math.sqrt(2))
    k = np.arange(12)
    x = (4 * k + 1) ** 2 / (16 * statistic)
    terms = special.binom(k - 0.5, k) * np.sqrt(4 * k + 1) * np.exp(-x) * special.kv(0.25, x)
    return float(np.clip(1 - terms.sum() / (math.pi * math.sqrt(statistic)), 0, 1))


def _anderson_darling_sf(statistic: float) -> float:
    """The limit law, by the approximation of Marsaglia and Marsaglia (2004)."""
    if statistic < 2:
        series = polyval(
            statistic, [2.00012, 0.247105, -0.0649821, 0.0347962, -0.011672, 0.00168691]
        )
        return float(1 - np.exp(-1.2337141 / statistic) / np.sqrt(statistic) * series)
    if statistic > 6:  # past the approximation's range, the largest eigenvalue rules the tail
        return float(stats.chi2.sf(2 * statistic, 1) * math.sqrt(3))
    exponent = polyval(statistic, [1.0776, -2.30695, 0.43424, -0.082433, 0.008056, -0.0003146])
    return float(-np.expm1(-np.exp(exponent)))
