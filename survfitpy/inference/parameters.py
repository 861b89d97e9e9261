"""One fit's parameters as users see them: estimates, errors and covariance."""

import numpy as np

from survfitpy._common.arrays import Array, quietly
from survfitpy.inference import quantities
from survfitpy.inference.analysis import Analysis


@quietly
def estimates(analysis: Analysis) -> Array:
    """Return the free parameters."""
    structure = analysis.test.structure
    return structure.natural(analysis.fits.working)[structure.free, 0]


@quietly
def link_errors(analysis: Analysis) -> Array:
    """Return the errors of the coefficients, and of the logs of the positive parameters."""
    parts = [analysis.errors(q)[:, 0] for q in quantities.parameters(analysis.test.structure)]
    return np.concatenate([np.empty(0), *parts])


def _slopes(analysis: Analysis) -> Array:
    structure = analysis.test.structure
    return np.where(structure.positive[structure.free], estimates(analysis), 1.0)


@quietly
def standard_errors(analysis: Analysis) -> Array:
    """Return the standard errors of the free parameters."""
    return link_errors(analysis) * _slopes(analysis)


@quietly
def covariance(analysis: Analysis) -> Array:
    """Return the covariance, with NaN in the row and column of a parameter that has no error."""
    structure, unknown = analysis.test.structure, np.isnan(link_errors(analysis))
    if analysis.has_hessian or unknown.all():
        root = analysis.fits.factor[structure.free, :, 0] * _slopes(analysis)[:, None]
    else:
        fits = analysis.error_replicates.fits
        drawn = structure.natural(fits.working)[structure.free][:, fits.usable]
        root = (drawn - drawn.mean(axis=1, keepdims=True)) / np.sqrt(drawn.shape[1] - 1)
    return np.where(unknown | unknown[:, None], np.nan, root @ root.T)
