"""One fit's parameters as users see them: estimates, errors and covariance."""

import numpy as np

from survfitpy._common.arrays import Array, quietly
from survfitpy.estimation.outcomes import Outcome
from survfitpy.quantities.quantity import of_parameters
from survfitpy.uncertainty.bayes.posterior import Posterior, deviation
from survfitpy.uncertainty.likelihood.analysis import Analysis


@quietly
def values(analysis: Analysis) -> Array:
    """Return the free parameters."""
    parameters = analysis.parameters
    if isinstance(analysis, Posterior):
        return analysis.loss.estimate(draws(analysis))
    return parameters.natural(analysis.fits.linked)[parameters.free, 0]


@quietly
def draws(analysis: Posterior) -> Array:
    """Return a posterior's draws of the free parameters, as columns."""
    parameters = analysis.parameters
    return parameters.natural(analysis.draws)[parameters.free]


@quietly
def link_errors(analysis: Analysis) -> Array:
    """Return the errors of the free parameters, on the scales of their links."""
    if analysis.has_hessian and analysis.fits.outcome[0] == Outcome.CONVERGED:
        root = analysis.covariance_root[analysis.parameters.free, :, 0]
        return np.sqrt(np.add.reduce(root * root, axis=1))
    parts = [analysis.errors(q)[:, 0] for q in of_parameters(analysis.parameters)]
    return np.concatenate([np.empty(0), *parts])


def _slopes(analysis: Analysis) -> Array:
    parameters = analysis.parameters
    return parameters.natural_slopes(analysis.fits.linked)[parameters.free, 0]


@quietly
def standard_errors(analysis: Analysis) -> Array:
    """Return the standard errors of the free parameters."""
    if isinstance(analysis, Posterior):
        return deviation(draws(analysis))
    return link_errors(analysis) * _slopes(analysis)


@quietly
def covariance(analysis: Analysis) -> Array:
    """Return the covariance, with NaN in the row and column of a parameter that has no error."""
    if isinstance(analysis, Posterior):
        return np.atleast_2d(np.cov(draws(analysis)))
    parameters, unknown = analysis.parameters, np.isnan(link_errors(analysis))
    if analysis.has_hessian or unknown.all():
        root = analysis.covariance_root[parameters.free, :, 0] * _slopes(analysis)[:, None]
    else:
        fits = analysis.error_replicates.fits
        drawn = parameters.natural(fits.linked)[parameters.free][:, fits.usable]
        root = (drawn - drawn.mean(axis=1, keepdims=True)) / np.sqrt(drawn.shape[1] - 1)
    return np.where(unknown | unknown[:, None], np.nan, root @ root.T)
