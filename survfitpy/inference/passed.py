"""Exact bounds from a passed test: one with no failures, in which only the scale is free.

The bound is the scale at which the chance of no failure is alpha. For a Weibull that is
(sum(t**shape)/-ln(alpha))**(1/shape), which engineers know as Weibayes.
"""

import numpy as np
from scipy import optimize

from survfitpy._common.arrays import Array, quietly
from survfitpy.core.lifetest import LifeTest
from survfitpy.estimation.no_failures import longer_lives
from survfitpy.estimation.objectives.natural import NaturalLikelihood
from survfitpy.inference.quantities import Quantity

# Steps in the log of life, from a bound toward endless life. A hazard may peak on the way.
_LENGTHENINGS = np.append(0.0, np.geomspace(1e-3, 10, 300))
_STRIDES = np.append(0.0, np.cumsum(np.geomspace(0.5, 1e3, 400)))
_INTERPOLATED = 100


class PassedTest:
    """The scales that a passed test allows: all from a bound up to endless life."""

    def __init__(self, test: LifeTest, working: Array) -> None:
        step = longer_lives(test.parameters)
        assert step is not None
        self._step, self._origin = step, np.where(step != 0, 0.0, working)
        self._likelihood = NaturalLikelihood(test.parameters, test.clock, test.sample)

    def _at(self, log_life: Array | float) -> Array:
        return self._origin + log_life * self._step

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
    def limit(self, quantity: Quantity) -> Array:
        """Return a quantity's values (rows, 1) at endless life, on the scale of its link."""
        near, far = quantity(self._at(self._long_life() + np.arange(2.0))).T
        steady = np.isinf(far) | (np.abs(far - near) < 1e-7)
        return np.where(steady, far, np.sign(far - near) * np.inf)[:, None]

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
    def spread(self, count: int) -> Array | None:
        """Return working columns at evenly spread chances of passing, if there are such.

        They are the lower bounds on life at every confidence, so a mixture over them gives
        prediction bounds.
        """
        chances = (np.arange(count) + 0.5) / count
        if (shortest := self._life_passing(chances[0])) is None:
            return None
        longest = self._life_passing(min(chances[-1], np.exp(-2e-4)))
        assert longest is not None
        grid = np.linspace(longest, shortest, _INTERPOLATED)
        # The log of the test's total hazard is linear in the log life for a Weibull.
        hazards = np.maximum.accumulate(np.log([-self._log_chance(x) for x in grid]))
        return self._at(np.interp(np.log(-np.log(chances)), hazards, grid))

    @quietly
    def bounds(self, quantity: Quantity, tail: float) -> Array:
        """Return a quantity's least and greatest values (2, rows, 1) over the allowed scales."""
        if (bound := self._life_passing(tail)) is None:
            return np.array([-np.inf, np.inf])[:, None, None] + np.zeros((quantity.size, 1))
        values = quantity.anchored(self._at(bound))(self._at(bound + _LENGTHENINGS))
        values = np.hstack([values, self.limit(quantity)])
        return np.array([np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)])[..., None]
