"""Fit a test by any estimator but Bayes: with no failures, whole, or mode by mode."""

from typing import Any

from survfitpy.core.given_values import starting_values
from survfitpy.core.lifetest import LifeTest
from survfitpy.errors import LifeDataError, option
from survfitpy.estimation.compound import fitter_for
from survfitpy.estimation.fitters import Fitter
from survfitpy.estimation.no_failures import zero_failure_fit
from survfitpy.estimation.outcomes import Outcome
from survfitpy.inference.failure_modes import fit_of_modes, require_failures
from survfitpy.uncertainty.likelihood.analysis import Analysis
from survfitpy.uncertainty.likelihood.robust import read_request, sandwich
from survfitpy.uncertainty.zero_failures import ZeroFailures


def fit_estimator(
    test: LifeTest,
    method: Any,
    start_params: Any = None,
    bounds: Any = None,
    cov_type: str = "nonrobust",
    cov_kwds: Any = None,
) -> Analysis:
    """Do the work of `LifeModel.fit`, without its warning."""
    failures = test.counts[1]
    fitter = fitter_for(test, method, bounds)
    sample, request = fitter.sample_of(test), read_request(test, fitter, cov_type, cov_kwds)
    if not failures:
        return ZeroFailures(test, fitter, zero_failure_fit(test, fitter), sample)
    start = None if start_params is None else starting_values(test, start_params)
    require_failures(test)
    if tests := test.separate_modes():
        modes = [_fit_mode(*own, fitter, start or {}) for own in tests.items()]
        robust = request and sandwich(test, fit_of_modes(test, modes).fits, request)
        return fit_of_modes(test, modes, robust)
    fits = fitter.fit_weighted(test, start) if test.weighted else fitter.fit(sample, start)
    if fits.outcome[0] == Outcome.NO_MOMENT:
        raise LifeDataError(
            f"{option('method', fitter.method)} needs a moment that does not exist: the tail "
            f"of {test.parameters.title} is too heavy here. Use "
            f"{option('method', 'mle')}."
        )
    robust = None if request is None else sandwich(test, fits, request)
    return Analysis(test, fitter, fits, sample, robust=robust)


def _fit_mode(label: Any, test: LifeTest, system: Fitter, start: Any) -> Analysis:
    """The likelihood is a product over the failure modes, so each is an ordinary fit."""
    start, bounds = (system.parameters.values_of(label, own) for own in (start, system.bounds))
    return fit_estimator(test, system.method, start or None, bounds)
