"""The sets of parameters that a forecast is mixed over, to allow for their error."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from survfitpy._common.arrays import Array, quietly
from survfitpy.core.lifetest import LifeTest
from survfitpy.data.sample import Sample
from survfitpy.errors import CoverageWarning, FitWarning, LifeDataError, option, warn
from survfitpy.estimation.outcomes import Outcome
from survfitpy.simulation.simulators import simulator_for
from survfitpy.uncertainty.interface import ParameterDraws, Request, least_replicates
from survfitpy.uncertainty.likelihood.bootstrap import chunk_size, replay
from survfitpy.uncertainty.likelihood.crowds import in_crowds
from survfitpy.uncertainty.likelihood.pivotal_draws import Neighbourhood, Replicates

if TYPE_CHECKING:
    from survfitpy.uncertainty.likelihood.analysis import Analysis

# The failures for each free parameter from which the default takes the estimates to be normal;
# and the same for a test of so many rows that to simulate it would take minutes.
_PLENTY, _ENOUGH, _SLOW_ROWS = 250, 25, 10_000
# Beyond this share of replicates with no estimate, those that remain are a selected few.
_LOST_SHARE = 0.1


def allows_for(method: str) -> str:
    """Say what uncertainty a method's prediction intervals take in."""
    return "chance alone" if method == "plug-in" else "chance and the error in the parameters"


@quietly
def draws_about_estimate(analysis: Analysis, request: Request) -> ParameterDraws:
    """Draw the parameters that one fit's data leave plausible."""
    alpha, method, side, _, rng, n_jobs = request
    analysis.require_estimate(unique=True)
    estimate = analysis.fits.linked
    if method == "posterior":
        raise ValueError(
            f"{option('method', method)} needs a Bayesian fit. Fit with "
            f"{option('method', 'bayes')}, or leave the method out."
        )
    if method == "plug-in" or not analysis.test.parameters.free_names:
        return ParameterDraws(estimate, estimate, "plug-in")
    reps, generator = request.enough_reps, analysis.generator(rng)
    test = in_crowds(analysis.test, estimate)
    if method is None:
        method = _default_method(analysis, test)
    how = analysis, test, reps, generator
    drawn = _normal(*how) if method == "normal" else _calibrated(*how, n_jobs)
    known = ~np.isnan(drawn).any(axis=0)
    lost = f"Of {reps} simulated tests, {(~known).sum()} gave no estimate"
    if known.sum() < least_replicates(alpha, side):
        raise LifeDataError(f"{lost}, which leaves too few for this interval. Ask for more reps.")
    if (~known).mean() > _LOST_SHARE:
        warn(f"{lost} and were left out, so the interval may be too narrow.", FitWarning)
    return ParameterDraws(drawn[:, known], estimate, method)


def _default_method(analysis: Analysis, test: LifeTest) -> str:
    """Simulate the test, unless that cannot be done or there are failures enough to do without."""
    if not analysis.calibrates:
        if why := analysis.doubts():
            warn(
                "A fit with weights or robust errors cannot be calibrated by simulation, so this "
                f"interval takes the estimates to be normal. With {why}, it may be too narrow. "
                f"Naming {option('method', 'normal')} keeps it, silently.",
                CoverageWarning,
            )
        return "normal"
    parts = analysis.parts.values()
    least = min(own.test.counts[1] / max(len(own.test.parameters.free_names), 1) for own in parts)
    if not analysis.has_hessian or least < _ENOUGH or analysis.doubts():
        return "calibrated"
    return "normal" if least >= _PLENTY or simulator_for(test).rows > _SLOW_ROWS else "calibrated"


def _neighbourhoods(analysis: Analysis, test: LifeTest) -> list[Neighbourhood]:
    each = zip(
        analysis.fitter.split(analysis.fitter.sample_of(test)), analysis.parts.values(), strict=True
    )
    return [Neighbourhood.of(fitter, sample, own.fits) for (fitter, sample, _), own in each]


def _normal(analysis: Analysis, test: LifeTest, reps: int, rng: np.random.Generator) -> Array:
    if not analysis.has_hessian or analysis.fits.outcome[0] == Outcome.BOUNDARY:
        fault = "is on the boundary" if analysis.has_hessian else "has none of its own"
        other = "calibrated" if not test.weighted else "plug-in"
        raise LifeDataError(
            f"{option('method', 'normal')} needs the covariance of the estimates, but this fit "
            f"{fault}. Use {option('method', other)}."
        )
    from scipy.stats import norm, qmc

    root = np.nan_to_num(analysis.covariance_root[..., 0])
    # Evenly spread points have a fraction of the Monte Carlo error of independent ones.
    deviates = norm.ppf(qmc.Halton(root.shape[1], seed=rng).random(reps)).T
    rows = [own for *_, own in analysis.fitter.split(test.sample)]
    pairs = zip(_neighbourhoods(analysis, test), rows, strict=True)
    return np.vstack([near.normal(root[own], deviates) for near, own in pairs])


def _calibrated(
    analysis: Analysis, test: LifeTest, reps: int, rng: np.random.Generator, n_jobs: int | None
) -> Array:
    if test.weighted:
        raise LifeDataError(
            "Weights do not say how the units were sampled, so the test cannot be simulated. Use "
            f"{option('method', 'normal')}, or count identical units with {option('count')}."
        )
    analysis.without_robust_errors(f"An interval with {option('method', 'calibrated')}")
    simulator, fitter = simulator_for(test), analysis.fitter
    modes, size = _neighbourhoods(analysis, test), chunk_size(simulator, fitter)

    def refit(sample: Sample) -> list[Replicates]:
        return [
            mode.refit(own) for mode, (_, own, _) in zip(modes, fitter.split(sample), strict=True)
        ]

    estimate, progress = analysis.fits.linked, analysis.progress
    chunks = replay(simulator, refit, size, estimate, reps, rng, progress, n_jobs, "Calibration")
    drawn = []
    for mode, own in zip(modes, zip(*chunks, strict=True), strict=True):
        joined = (np.concatenate(parts, axis=-1) for parts in zip(*own, strict=True))
        drawn.append(mode.reflected(Replicates(*joined)))
    if doubt := _doubt(analysis, modes):
        warn(doubt, CoverageWarning)
    return np.vstack(drawn)


def _doubt(analysis: Analysis, modes: list[Neighbourhood]) -> str:
    """Say why a calibrated interval may not hold its confidence, or return "" if it should."""
    if any(mode.on_boundary for mode in modes):
        return (
            "This fit is on the boundary, so its interval comes from a plain bootstrap. With few "
            "failures a bound may then miss two to five times as often as it should. Check it "
            f"against a simpler family, or a fit with {option('method', 'bayes')}."
        )
    if analysis.fitter.estimator.is_likelihood or all(mode.is_location_scale for mode in modes):
        return ""
    return (why := analysis.doubts()) and (
        f"With {why}, the interval from a fit with {option('method', analysis.fitter.method)} is "
        f"only roughly calibrated in this model. Check it against {option('method', 'mle')}."
    )
