"""Exact bounds from a test with no failures, in which only the scale is free.

The bound is the scale at which the chance of no failure is alpha. For a Weibull that is
(sum(t**shape)/-ln(alpha))**(1/shape), which engineers know as Weibayes. See Nelson, "Weibull
Analysis of Reliability Data with Few or No Failures", Journal of Quality Technology 17 (1985).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NoReturn

import numpy as np
from scipy import optimize

from survfitpy._common.arrays import Array, quietly
from survfitpy.errors import LifeDataError, option
from survfitpy.estimation.no_failures import longer_lives
from survfitpy.estimation.objectives.natural import NaturalLikelihood
from survfitpy.quantities.quantity import Quantity
from survfitpy.uncertainty.interface import Interval, ParameterDraws, Request
from survfitpy.uncertainty.likelihood.analysis import Analysis
from survfitpy.uncertainty.likelihood.chi_square import require_known_shape
from survfitpy.uncertainty.likelihood.intervals import ConfidenceInterval

# Steps in the log of life, from a bound toward endless life. A hazard may peak on the way.
_LENGTHENINGS = np.append(0.0, np.geomspace(1e-3, 10, 300))
_STRIDES = np.append(0.0, np.cumsum(np.geomspace(0.5, 1e3, 400)))
_INTERPOLATED = 100


@dataclass(frozen=True, eq=False)
class ZeroFailures(Analysis):
    """The scales that a test with no failures allows: all from a bound up to endless life."""

    has_estimate = False

    @cached_property
    def _likelihood(self) -> NaturalLikelihood:
        return NaturalLikelihood(self.test.component, self.test.clock, self.test.sample)

    def _at(self, log_life: Array | float) -> Array:
        step = longer_lives(self.parameters)
        assert step is not None
        return np.where(step != 0, log_life * step, self.fits.linked)

    def _log_chance(self, log_life: float) -> float:
        """The log of the chance of passing."""
        return max(self._likelihood.by_setting(self._at(log_life)).sum(), -1e300)

    def _long_life(self) -> float:
        """A log life at which the test is all but sure to be passed."""
        log_life = 4.0
        while not self._log_chance(log_life) > -1e-4 and log_life < 1e6:
            log_life *= 2
        return log_life

    @quietly
    def values(self, quantity: Quantity) -> Array:
        """They are the limits at endless life."""
        near, far = quantity(self._at(self._long_life() + np.arange(2.0))).T
        steady = np.isinf(far) | (np.abs(far - near) < 1e-7)
        return np.where(steady, far, np.sign(far - near) * np.inf)[:, None]

    def errors(self, quantity: Quantity) -> Array:
        return np.full((quantity.size, 1), np.nan)

    def standard_errors(self, quantity: Quantity) -> Array:
        return np.full(quantity.size, np.nan)

    @property
    def typical(self) -> Array:
        return self._at(self._life_passing(0.5) or 0.0)

    def anchored(self, quantity: Quantity) -> Quantity:
        return quantity

    def interval(self, request: Request) -> Interval:
        if self.method_of(request) == "chi2":
            require_known_shape(self)
        return _Exact(self, request)

    def members(self, request: Request) -> int:
        return 1

    def faults(self) -> list[str]:
        return [
            f"No unit failed, so this is a passed test: life has no finite estimate, but it has "
            f"exact lower bounds, as from quantile(0.1, side='lower'). They are only as good as "
            f"{'the values held fixed' if self.parameters.fixed else 'the family'}. "
            "If some units did fail, check the event column (1 is a failure)."
        ]

    def weaknesses(self) -> str:
        return ""

    def require_estimate(self, unique: bool = False) -> NoReturn:
        raise LifeDataError(
            "This test had no failures, so it has no fitted distribution to work from. It gives "
            "bounds alone: see quantile, reliability, hazard, mean_life, conf_int and forecast."
        )

    def _life_passing(self, chance: float) -> float | None:
        """The log life at which the test is passed with this chance, if it is ever so small."""
        # Come down from long lives, since with late entry the chance may rise again for short ones.
        tried, goal = self._long_life() - _STRIDES, np.log(chance)
        first = next((k for k, x in enumerate(tried) if self._log_chance(x) < goal), None)
        if first is None:
            return None
        return optimize.brentq(
            lambda x: self._log_chance(x) - goal, tried[first], tried[first - 1], xtol=1e-13
        )

    @quietly
    def parameter_draws(self, request: Request) -> ParameterDraws:
        """Return the scales at evenly spread chances of passing.

        They are the lower bounds on life at every confidence, so a mixture over them gives
        prediction bounds.
        """
        if request.method not in (None, "calibrated"):
            raise LifeDataError(
                f"{option('method', request.method)} needs an estimate, but this test had no "
                "failures. Leave it out, for bounds from the chance of passing."
            )
        count = request.enough_reps
        chances = (np.arange(count) + 0.5) / count
        if (shortest := self._life_passing(chances[0])) is None:
            raise LifeDataError(
                "This test had no failures, and could be passed however short life is, so it "
                "bounds no forecast. Test more units, or give a prior to "
                f"{option('method', 'bayes')}."
            )
        longest = self._life_passing(min(chances[-1], np.exp(-2e-4)))
        assert longest is not None
        grid = np.linspace(longest, shortest, _INTERPOLATED)
        # The log of the test's total hazard is linear in the log life for a Weibull.
        hazards = np.maximum.accumulate(np.log([-self._log_chance(x) for x in grid]))
        linked = self._at(np.interp(np.log(-np.log(chances)), hazards, grid))
        return ParameterDraws(linked, linked[:, [count // 2]], "calibrated", one_sided=True)

    @quietly
    def allowed(self, quantity: Quantity, tail: float) -> Array:
        """Return a quantity's least and greatest values (2, rows, 1) over the allowed scales."""
        if (bound := self._life_passing(tail)) is None:
            return np.array([-np.inf, np.inf])[:, None, None] + np.zeros((quantity.size, 1))
        values = quantity.anchored(self._at(bound))(self._at(bound + _LENGTHENINGS))
        values = np.hstack([values, self.values(quantity)])
        return np.array([np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)])[..., None]


class _Exact(ConfidenceInterval):
    """The bounds of a test with no failures, whichever method was asked for."""

    fit: ZeroFailures

    def linked_ends(self, quantity: Quantity, values: Array) -> Array:
        return self.fit.allowed(quantity, self.request.tail)

    def open_above(self, upper: Array, quantity: Quantity, values: Array) -> Array:
        return upper
