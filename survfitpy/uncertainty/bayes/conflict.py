"""Find the priors that keep a posterior away from the likelihood's peak.

A prior's slope does not show this where the prior ends abruptly, or where it is so firm that the
other parameters bend to it, as they do to a life that was given in the wrong unit.
"""

import numpy as np
from scipy import special

from survfitpy._common.arrays import Array
from survfitpy.core.lifetest import LifeTest
from survfitpy.core.parameter_table import Role
from survfitpy.errors import LifeDataError
from survfitpy.estimation.compound import fitter_for
from survfitpy.estimation.outcomes import Outcome
from survfitpy.uncertainty.bayes.density import Density
from survfitpy.uncertainty.bayes.priors import Prior

# A prior is against a point where its log density is this much lower than at a typical draw.
_LEAST_DROP = 3.0
_LEVEL = 0.01


def _against(prior: Prior, point: Array, draws: Array) -> list[int]:
    """Return the rows whose given priors are against one column of linked parameters."""
    linked = np.hstack([point, draws])
    for_prior = prior.for_prior(linked)
    logs = {
        f.row: f.marginal.log_density(f.value(for_prior)) for f in prior.factors if not f.is_default
    }
    if (life := prior.life) is not None:
        logs[life.row] = life.marginal.log_density(life.value(linked))
    return [row for row, own in logs.items() if not own[0] > np.median(own[1:]) - _LEAST_DROP]


def shutting_out_the_data(test: LifeTest, density: Density, draws: Array) -> dict[int, float]:
    """Return the rows of the priors to blame, if a likelihood-ratio test rejects every draw.

    Each has the root of the deviance, 2 (greatest log-likelihood - that of the best draw).
    """
    # The rough start spares most fits the search for the maximum. It puts a shape that can reach
    # zero there, whatever the data.
    at_zero = {
        row
        for row, own in enumerate(density.parameters)
        if own.role is Role.SHAPE and own.axis and own.axis.reaches_zero
    }
    if not density.any_failure[0] or at_zero >= {*_against(density.prior, density.ordinary, draws)}:
        return {}
    try:
        fits = fitter_for(test, "mle").fit(test.sample)
    except LifeDataError:  # Only the priors identify the model.
        return {}
    if fits.outcome[0] != Outcome.CONVERGED:
        return {}
    linked = np.hstack([fits.linked, draws])
    llf = density.log_likelihood(linked, np.zeros(linked.shape[1], dtype=np.intp))
    deviance = 2 * (llf[0] - llf[1:].max())
    if not deviance > special.chdtri(density.parameters.free.sum(), _LEVEL):
        return {}
    return dict.fromkeys(_against(density.prior, fits.linked, draws), float(np.sqrt(deviance)))
