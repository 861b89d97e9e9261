"""Likelihood-ratio tests of nested fits."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from survfitpy._common.arrays import Array, Seed, quietly
from survfitpy._common.limits import check_replicates
from survfitpy._common.pickles import Restorable, State
from survfitpy.core.conditions import completed_conditions
from survfitpy.core.lifetest import LifeTest
from survfitpy.core.parameter_table import ParameterTable
from survfitpy.core.same_data import same_data
from survfitpy.data.sample import Sample, Settings
from survfitpy.errors import LifeDataError, option
from survfitpy.estimation.fits import Fits
from survfitpy.estimation.outcomes import Outcome
from survfitpy.inference.hypotheses.nesting import nesting
from survfitpy.simulation.planned import Population
from survfitpy.simulation.simulators import simulator_of
from survfitpy.uncertainty.likelihood.analysis import Analysis
from survfitpy.uncertainty.likelihood.bootstrap import chunk_size, replay, report_replicates, tally

_DEFAULT_REPS = 999


@dataclass(frozen=True)
class LikelihoodRatio(Restorable):
    """The result of a likelihood-ratio test. The constructor is internal.

    Attributes
    ----------
    statistic : float
        Twice the gain in log-likelihood.
    pvalue : float
    df : int
        The number of extra parameters.
    hypothesis : str
        What a small p-value speaks against.
    reference : str
        The distribution that the p-value comes from.
    """

    statistic: float
    pvalue: float
    df: int
    hypothesis: str
    reference: str

    def _state(self) -> State:
        return dict(vars(self))

    def __str__(self) -> str:
        return (
            f"Hypothesis: {self.hypothesis}\n"
            f"LR = {self.statistic:.4f}, df = {self.df}, p = {self.pvalue:.3g} ({self.reference})"
        )


def require_mle(analysis: Analysis) -> None:
    if not analysis.fitter.estimator.is_likelihood:
        raise LifeDataError(
            f"A likelihood-ratio test needs fits by {option('method', 'mle')}, got "
            f"{analysis.fitter.method!r}."
        )
    analysis.require_estimate()
    analysis.without_robust_errors("A likelihood-ratio test")


def rank(parameters: ParameterTable, fits: Fits) -> int:
    """The number of parameters that the data can tell apart."""
    ridges = fits.ridges[..., 0].any(axis=0).sum() if fits.outcome[0] == Outcome.UNIDENTIFIED else 0
    return len(parameters.free_names) - int(ridges)


def chi_square(gain: float, df: int, hypothesis: str) -> LikelihoodRatio:
    statistic = max(2 * float(gain), 0.0)
    return LikelihoodRatio(
        statistic, float(special.chdtrc(df, statistic)), df, hypothesis, "chi-square"
    )


@quietly
def nested_test(
    larger: Analysis, smaller: Analysis, reps: int | None, rng: Seed, n_jobs: int | None
) -> LikelihoodRatio:
    """Test the smaller model within the larger."""
    require_mle(larger)
    require_mle(smaller)
    big, small = larger.test, smaller.test
    if not same_data(big, small):
        raise LifeDataError(
            "The two fits are of different data, so their likelihoods do not compare."
            + " Both need the same failure modes." * bool(big.mode_labels or small.mode_labels)
        )
    df = rank(big.parameters, larger.fits) - rank(small.parameters, smaller.fits)
    if df < 1:
        raise LifeDataError(
            "The argument must be the model with fewer parameters: call larger.lr_test(smaller). "
            "For models of equal size, compare their AIC."
        )
    rows = _matching_rows(big, small)
    found = nesting(big, small, rows)
    names = big.parameters.title, small.parameters.title
    if found is None and reps is None:
        raise LifeDataError(
            f"The smaller model ({names[1]}) is not nested in the larger ({names[0]}), as far as "
            "can be shown. Compare their AIC; or pass reps= to simulate the p-value, which needs "
            "no nesting."
        )
    gain = float(larger.fits.llf[0] - smaller.fits.llf[0])
    result = chi_square(gain if gain > 1e-8 else 0.0, df, "the smaller model is enough")
    # Chi-square theory also needs the parameters that both models share to be in the interior.
    bounded = larger.fitter.bounds or smaller.fitter.bounds or smaller.fits.edge.any()
    if found is None or reps is not None or not found.regular or bounded:
        return _simulated(
            result,
            gain,
            larger,
            smaller,
            rows,
            _DEFAULT_REPS if reps is None else reps,
            rng,
            n_jobs,
        )
    if found.at_zero and result.statistic:
        fewer = special.chdtrc(df - 1, result.statistic) if df > 1 else 0.0
        result = replace(result, pvalue=float(result.pvalue + fewer) / 2)
    if found.at_zero:
        result = replace(result, reference=f"equal mix of chi-square with {df - 1} and {df} df")
    return result


def _matching_rows(larger: LifeTest, smaller: LifeTest) -> Array:
    """For each row of the larger model's data, a row of the smaller's with its conditions."""
    big, small = larger.data, smaller.data
    if smaller.stress is None and not (smaller.covariates and smaller.covariates.variables):
        return np.zeros(len(big.time), dtype=np.intp)
    if not (np.array_equal(big.time, small.time) and np.array_equal(big.event, small.event)):
        raise LifeDataError("Fit both models to the same table, with its rows in the same order.")
    return np.arange(len(big.time))


def _simulated(
    result: LikelihoodRatio,
    gain: float,
    larger: Analysis,
    smaller: Analysis,
    rows: Array,
    reps: int,
    rng: Seed,
    n_jobs: int | None,
) -> LikelihoodRatio:
    """Run the larger model's test at the smaller's estimate, and fit both to each sample."""
    smaller.require_estimate(unique=True)
    big, small, fitter = larger.test, smaller.test, smaller.fitter
    if big.settings.design is None:
        rows = rows[np.unique(big.data.group, return_index=True)[1]]
    _, group, covariates = completed_conditions(small).take(rows)
    population = Population(small.parameters, small.clock, Settings(group, covariates))
    simulator = simulator_of(population, big.settings, big.data, big.rules)
    generator = larger.generator(rng)
    gains, outcomes = [], []
    fuller, settings = larger.fitter, big.settings

    def refit(sample: Sample) -> tuple[Fits, Fits]:
        return fitter.fit(sample), fuller.fit(replace(sample, settings=settings))

    how = chunk_size(simulator, fitter), smaller.fits.linked, check_replicates(reps), generator
    for few, many in replay(simulator, refit, *how, None, n_jobs):
        failed = (many.outcome > Outcome.UNIDENTIFIED) | ~few.usable
        gains.append((many.llf - few.llf)[~failed])
        outcomes.append(np.where(failed, Outcome.NOT_CONVERGED, Outcome.CONVERGED))
    simulated, counts = np.concatenate(gains), tally(np.concatenate(outcomes))
    report_replicates(counts)
    pvalue = (1 + (simulated >= gain - 1e-6).sum()) / (1 + len(simulated))
    return replace(result, pvalue=float(pvalue), reference=f"{len(simulated)} simulated tests")
