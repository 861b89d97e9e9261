"""The handbooks' chi-square bounds, for an exponential or a Weibull of known shape.

Let H be the cumulative hazard, summed over all the units' time on test. If the test stops at its
r-th failure, 2H is chi-square with 2r degrees of freedom. If it stops at a time, the bound toward
short lives takes 2r + 2. For a Weibull, that bound on the scale is
(2 sum(t**shape)/chi2(2r + 2))**(1/shape). See Epstein, "Estimation from life test data",
Technometrics 2 (1960), and Nelson, Journal of Quality Technology 17 (1985).
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from survfitpy._common.arrays import Array
from survfitpy.core.lifetest import LifeTest
from survfitpy.core.lives import Conditions, Lives
from survfitpy.data.sample import Sample
from survfitpy.distributions.baselines import RAYLEIGH, WEIBULL
from survfitpy.distributions.composition import Leaf
from survfitpy.errors import BLANK, LifeDataError, option
from survfitpy.estimation.no_failures import longer_lives
from survfitpy.quantities.quantity import Quantity
from survfitpy.uncertainty.likelihood.profile import require_likelihood

if TYPE_CHECKING:
    from survfitpy.uncertainty.likelihood.estimate import Estimate

# A user's function of the scale may turn between the two ends, so it is tried at these shares.
_BETWEEN = np.linspace(0, 1, 17)[:, None]


def require_known_shape(fit: Estimate) -> tuple[LifeTest, Array]:
    """Refuse any other model or data. Return the test, and the step that lengthens every life."""
    test: LifeTest | None = getattr(fit, "test", None)
    step, wanted = longer_lives(fit.parameters), option("method", "chi2")
    family = None if test is None or step is None else test.component.family.composition
    if (
        test is None
        or step is None
        or not (isinstance(family, Leaf) and family.baseline in (WEIBULL, RAYLEIGH))
    ):
        raise LifeDataError(
            f"{wanted} is for one fit in which only the scale is free: an exponential, or a "
            f"Weibull with {option('fixed', {'shape': BLANK})}. Use "
            f"{option('method', 'calibrated')}."
        )
    require_likelihood(fit.fitter)
    seen = test.sample if fit.sample is None else fit.sample
    if test.weighted or test.right_truncated or seen.inspected:
        raise LifeDataError(
            f"{wanted} needs a count of the failures and each unit's time on test, which weights, "
            f"inspections and right truncation do not give. Use {option('method', 'profile')}."
        )
    return test, step


def _total_hazard(test: LifeTest, sample: Sample, linked: Array) -> Array:
    def total(setting: Array, time: Array, units: Array) -> Array:
        lives = Lives(test.parameters, linked, Conditions.of(test.clock, sample.settings, setting))
        return np.where(units > 0, units * lives.cumhazard(time), 0.0).sum(axis=0)

    setting, time, failed, censored = sample.points
    unseen = 0.0 if sample.entries is None else total(*sample.entries)
    return total(setting, time, failed + censored) - unseen


def _stops_at_a_time(test: LifeTest, sample: Sample) -> Array:
    """Whether some units outlived the last failure, or were taken off at a planned time."""
    _, time, failed, censored = sample.points
    last_failure, last_survivor = ((time * (units > 0)).max(axis=0) for units in (failed, censored))
    planned = [end for rule in test.rules or () for end in rule.end_times]
    return (last_survivor > last_failure) | np.isin(last_survivor, planned)


def chi_square_bounds(fit: Estimate, quantity: Quantity, tail: float) -> Array:
    """Return the least and greatest values (2, rows, samples) over the scales that are allowed."""
    (test, step), sample, linked = require_known_shape(fit), fit.sample, fit.fits.linked
    assert sample is not None
    failures = sample.points.failed.sum(axis=0)
    most = special.gammainccinv(failures + _stops_at_a_time(test, sample), tail)
    limits = np.array([most, special.gammaincinv(failures, tail) + 0 * most])
    # The log of the total hazard falls in a straight line as the log of life grows.
    here, later = (np.log(_total_hazard(test, sample, linked + k * step)) for k in (0, 0.01))
    short, long = 0.01 * (here - np.log(limits)) / (here - later)
    lengths = short + _BETWEEN * (long - short)
    points = (linked[:, None] + lengths * step[..., None]).reshape(len(linked), -1)
    values = quantity(points).reshape(quantity.size, *lengths.shape)
    return np.array([values.min(axis=1), values.max(axis=1)])
