"""Values computed on saving and again on loading, to show that the model is still the same."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from survfitpy._common.arrays import Array, quietly
from survfitpy.errors import LifeDataError, listing
from survfitpy.estimation.objectives.natural import ModelLikelihood
from survfitpy.estimation.outcomes import Outcome
from survfitpy.inference.residuals import log_likelihoods
from survfitpy.saving.values import read_numbers, require, write_numbers
from survfitpy.stress.models import ProfileStress
from survfitpy.uncertainty.bayes.analysis import PosteriorAnalysis
from survfitpy.uncertainty.likelihood.analysis import Analysis

# As shares of the longest time. A bootstrap reads a profile beyond the data.
_PROFILE_TIMES = np.geomspace(0.01, 10, 16)
_TOLERANCE = 1e-6
# A draw's log-likelihood falls short of that of the densest by about half the number of parameters,
# or by up to 15 more where the densest is on a spike, as beside a threshold. These limits are well
# past that, since a true fit must never be refused.
_USUAL_SHORTFALL, _WORST_SHORTFALL = 30, 80
_ROWS_TIMES_DRAWS = 2_000_000


def write_probes(analysis: Analysis, functions: Mapping[str, Any]) -> dict[str, Any]:
    """Compute the likelihood at the estimates, and each stress profile at some times."""
    stress, profiles = analysis.test.stress, []
    if isinstance(stress, ProfileStress):
        given = stress.function
        profiles = list(given.values()) if isinstance(given, Mapping) else [given]
    times = _PROFILE_TIMES * analysis.test.data.time.max()
    return {
        "loglike": write_numbers(_terms(analysis).sum()),
        "profiles": {
            name: {
                "time": write_numbers(times),
                "stress": write_numbers(profile_values(function, times)),
            }
            for name, function in functions.items()
            if any(function is profile for profile in profiles)
        },
    }


@quietly
def check_probes(saved: dict[str, Any], analysis: Analysis, functions: Mapping[str, Any]) -> None:
    """Refuse other functions than those of the fit, and a file whose parts disagree."""
    for name, probe in saved["profiles"].items():
        times = read_numbers(probe["time"], "a probe")
        then = read_numbers(probe["stress"], "a probe", times.shape)
        now = profile_values(functions[name], times)
        if (differs := ~np.isclose(now, then, 1e-9, 1e-12, equal_nan=True)).any():
            at = np.argmax(differs)
            raise LifeDataError(
                f"functions[{name!r}] is not the function that was fitted: at time {times[at]:g} "
                f"it gives {now[at]:.10g}, not {then[at]:.10g}. Pass the original."
            )
    outcome = analysis.fits.outcome[0]
    # Where a search ran away, the likelihood is mostly rounding, which differs between machines.
    if outcome > Outcome.UNIDENTIFIED and not functions:
        return
    terms, then = _terms(analysis), read_numbers(saved["loglike"], "a probe", ())
    now, slack = terms.sum(), _TOLERANCE * (1 + np.abs(terms[np.isfinite(terms)]).sum())
    same = np.isclose(now, then, 0, slack, equal_nan=True)
    change = f"the log-likelihood at the estimates is now {now:.10g}, but was {then:.10g}"
    if functions and not same:
        raise LifeDataError(
            f"With the given {listing(map(repr, functions))}, {change}. Pass the functions that "
            "were fitted; if these are they, the file has been changed."
        )
    require(same, change)
    if outcome == Outcome.CONVERGED:
        agrees = abs(analysis.fits.llf[0] - now) <= 1e-3 + slack
        require(agrees, "'llf' is not the log-likelihood at the estimates")
    for own in analysis.parts.values():
        if isinstance(own, PosteriorAnalysis) and own.fits.usable[0]:
            _check_draws(own)


def _check_draws(analysis: PosteriorAnalysis) -> None:
    """Refuse draws that the data rule out. Smaller edits cannot be told from chance."""
    test, draws = analysis.test, analysis.draws
    draws = draws[:, :: 1 + draws.shape[1] * len(test.data.time) // _ROWS_TIMES_DRAWS]
    likelihood = ModelLikelihood(test.parameters, test.clock, test.sample, draws.shape[1])
    shortfall = analysis.fits.llf[0] - likelihood.values(draws, np.zeros(draws.shape[1], np.intp))
    # A prior that pulls against the data spreads the draws along a slope of the likelihood.
    room = len(draws) + np.nansum([prior.pull**2 for prior in analysis.priors])
    require(
        np.median(shortfall) <= _USUAL_SHORTFALL + room
        and shortfall.max() <= _WORST_SHORTFALL + 2 * room,
        "the draws are not from the posterior of these data",
    )


def _terms(analysis: Analysis) -> Array:
    return log_likelihoods(analysis.test, analysis.fits.linked)


@quietly
def profile_values(profile: Any, times: Array) -> Array:
    """Evaluate a stress profile, with NaN wherever it is undefined."""
    stresses = np.full(len(times), np.nan)
    for index, time in enumerate(times):
        # Two copies, since older NumPy warns when a function of one number gets an array of one.
        for argument in (np.full(2, time), float(time)):
            try:
                stresses[index] = np.asarray(profile(argument), dtype=float).flat[0]
                break
            except Exception:  # It may take only scalars, or be undefined after the test's end.
                continue
    return stresses
