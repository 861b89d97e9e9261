"""The sets of parameters that a forecast is mixed over, to allow for their error."""

from typing import Any, NamedTuple

import numpy as np

from survfitpy._common.arrays import Array, quietly
from survfitpy._common.limits import check_replicates, check_simulation
from survfitpy.core.lifetest import LifeTest
from survfitpy.data.sample import Sample
from survfitpy.errors import CoverageWarning, FitWarning, LifeDataError, check_choice, option, warn
from survfitpy.estimation.outcomes import Outcome
from survfitpy.inference import quantities
from survfitpy.inference.analysis import Analysis
from survfitpy.inference.bootstrap import chunk_size, replay
from survfitpy.inference.bounds.methods import check_request, least_replicates
from survfitpy.inference.bounds.trust import reasons
from survfitpy.inference.forecasts.crowds import in_crowds
from survfitpy.inference.forecasts.reflection import Neighbourhood, Replicates, by_mode
from survfitpy.inference.life import Request, require_estimate
from survfitpy.inference.passed import PassedTest
from survfitpy.simulation.simulators import simulator_for

METHODS = ("calibrated", "normal", "posterior", "plug-in")
# The failures for each free parameter from which the default takes the estimates to be normal;
# and the same for a test of so many rows that to simulate it would take minutes.
_PLENTY, _ENOUGH, _SLOW_ROWS = 250, 25, 10_000
# Beyond this share of replicates with no estimate, those that remain are a selected few.
_LOST_SHARE = 0.1


class ForecastDraws(NamedTuple):
    """Equally likely columns of working parameters, and the method that gave them.

    The point forecast is mixed over `centre`: the estimate, or a posterior's draws. A passed test
    has none, and its columns only bound life from below, so they are `one_sided`.
    """

    working: Array
    centre: Array
    method: str
    one_sided: bool = False

    @property
    def attrs(self) -> dict[str, Any]:
        """What a table records of them."""
        return {"method": self.method, "draws": self.working.shape[1]}


def allows_for(method: str) -> str:
    """Say what uncertainty a method's prediction intervals take in."""
    return "chance alone" if method == "plug-in" else "chance and the error in the parameters"


@quietly
def parameter_draws(analysis: Analysis, request: Request) -> ForecastDraws:
    """Check a request, and draw the parameters for it."""
    alpha, method, side, reps, rng, n_jobs = request
    check_request(alpha, "log", side)
    check_simulation(rng, n_jobs)
    if method is not None:
        check_choice("prediction method", method, METHODS)
    if analysis.passed:
        return _of_passed_test(analysis.passed, request)
    require_estimate(analysis, unique=True)
    estimate = analysis.fits.working
    if analysis.draws is not None:
        return _of_posterior(analysis, analysis.draws, method)
    if method == "posterior":
        raise ValueError(
            f"{option('method', method)} needs a Bayesian fit. Fit with "
            f"{option('method', 'bayes')}, or leave the method out."
        )
    if method == "plug-in" or not analysis.test.parameters.free_names:
        return ForecastDraws(estimate, estimate, "plug-in")
    reps = check_replicates(reps, least_replicates(alpha, side))
    generator = analysis.generator(rng)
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
    return ForecastDraws(drawn[:, known], estimate, method)


def _of_passed_test(passed: PassedTest, request: Request) -> ForecastDraws:
    if request.method not in (None, "calibrated"):
        raise LifeDataError(
            f"{option('method', request.method)} needs an estimate, but this test had no "
            "failures. Leave it out, for bounds from the chance of passing."
        )
    reps = check_replicates(request.reps, least_replicates(request.alpha, request.side))
    if (working := passed.spread(reps)) is None:
        raise LifeDataError(
            "This test had no failures, and could be passed however short life is, so it bounds no "
            f"forecast. Test more units, or give a prior to {option('method', 'bayes')}."
        )
    return ForecastDraws(working, working[:, [reps // 2]], "calibrated", one_sided=True)


def _of_posterior(analysis: Analysis, draws: Array, method: str | None) -> ForecastDraws:
    """A posterior's own draws give its predictive law. To plug in is to use its estimates."""
    if method in (None, "posterior"):
        return ForecastDraws(draws, draws, "posterior")
    if method != "plug-in":
        raise ValueError(
            f"{option('method', method)} is not for a Bayesian fit, whose forecasts come from its "
            "draws. Leave it out, or use 'plug-in'."
        )
    estimate = analysis.fits.working.copy()
    for parameters in quantities.of_parameters(analysis.test.parameters):
        estimate[parameters.positions] = analysis.values(parameters)
    return ForecastDraws(estimate, estimate, method)


def _default_method(analysis: Analysis, test: LifeTest) -> str:
    """Simulate the test, unless that cannot be done or there are failures enough to do without."""
    if not analysis.calibrates:
        if why := reasons(analysis):
            warn(
                "A fit with weights or robust errors cannot be calibrated by simulation, so this "
                f"interval takes the estimates to be normal. With {why}, it may be too narrow. "
                f"Naming {option('method', 'normal')} keeps it, silently.",
                CoverageWarning,
            )
        return "normal"
    parts = list(analysis.modes.values()) or [analysis]
    least = min(own.test.counts[1] / max(len(own.test.parameters.free_names), 1) for own in parts)
    if not analysis.has_hessian or least < _ENOUGH or reasons(analysis):
        return "calibrated"
    return "normal" if least >= _PLENTY or simulator_for(test).rows > _SLOW_ROWS else "calibrated"


def _neighbourhoods(analysis: Analysis, test: LifeTest) -> list[Neighbourhood]:
    parts = list(analysis.modes.values()) or [analysis]
    samples = by_mode(analysis.fitter, analysis.fitter.sample_of(test))
    return [Neighbourhood(o.fitter, s, o.fits) for o, s in zip(parts, samples, strict=True)]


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
    rows = analysis.test.parameters.mode_rows or [slice(None)]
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
    analysis.warn_if_robust(f"An interval with {option('method', 'calibrated')}")
    simulator, fitter = simulator_for(test), analysis.fitter
    modes, size = _neighbourhoods(analysis, test), chunk_size(simulator, fitter)

    def refit(sample: Sample) -> list[Replicates]:
        return [mode.refit(own) for mode, own in zip(modes, by_mode(fitter, sample), strict=True)]

    estimate, progress = analysis.fits.working, analysis.progress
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
    return (why := reasons(analysis)) and (
        f"With {why}, the interval from a fit with {option('method', analysis.fitter.method)} is "
        f"only roughly calibrated in this model. Check it against {option('method', 'mle')}."
    )
