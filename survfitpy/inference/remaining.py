"""The life that remains to units that have reached a given age.

These quantities are the log of the time left, so that no bound can fall before that age.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.core.lives import Conditions, Lives
from survfitpy.core.parameters import ParameterTable
from survfitpy.distributions.logs import Logs, sharpened, with_hazard
from survfitpy.distributions.measures.mean_life import log_mean, log_mean_of_parts
from survfitpy.distributions.measures.moments import mean_residual_life
from survfitpy.inference import quantities
from survfitpy.inference.quantities import Quantity, also_by_mode
from survfitpy.stress.clock import CONSTANT, PLAIN

# A quadrature has hundreds of nodes for each row and each set of parameters.
_LAWS_AT_ONCE = 2000
_NEARLY_ALL = 9.0  # as a cumulative hazard
# Past this one, S(a + x)/S(a) loses digits, and the mean life left is 1/hazard to about six.
_FAR_CUMHAZARD = 1e6


def _log_excess(log_time: Array, log_age: Array) -> Array:
    """Return ln(t - a), or -inf where rounding puts t before a."""
    gap = np.where(log_age > -np.inf, np.minimum(log_age - log_time, 0), -np.inf)
    return log_time + np.log(-np.expm1(gap))


@also_by_mode
def quantile(parameters: ParameterTable, at: Conditions, q: Array, given: Array) -> Quantity:
    """The further time in which a share q of the survivors fails: S(t) = (1 - q) S(given)."""
    from_new = quantities.quantile(parameters, at, q)
    if not given.any():
        return from_new

    def function(working: Array, rows: Array) -> Array:
        lives, age = Lives(parameters, working, at.take(rows)), given[rows, None]
        sf = np.log1p(-q[rows, None]) - lives.cumhazard(age)
        return _log_excess(lives.log_quantile(np.log(-np.expm1(sf)), sf), np.log(age))

    def minus_log_share(working: Array, rows: Array) -> Array:
        """Minus the log of the share of the survivors that ever fails."""
        lives = Lives(parameters, working, at.take(rows))
        never = np.log(-np.expm1(lives.log_share())) + lives.cumhazard(given[rows, None])
        return -np.log(-np.expm1(np.minimum(never, -1e-300)))

    tail = from_new.tail and replace(from_new.tail, function=minus_log_share)
    uneven = from_new.uneven and from_new.uneven._replace(given=given)
    return replace(
        from_new, function=function, tail=tail, rate_gap=None, guide=from_new, uneven=uneven
    )


@also_by_mode
def mean_life(parameters: ParameterTable, at: Conditions, given: Array) -> Quantity:
    """The mean residual life, E[T - given | T > given]."""
    from_new = quantities.mean_life(parameters, at)
    if not given.any() or parameters.is_limited:
        return from_new

    def function(integrate: Callable[[_Rows, Array], Array], working: Array, rows: Array) -> Array:
        found = np.empty((len(rows), working.shape[1]))
        # Each stress profile has its own jumps, at which a quadrature must break.
        profile = at.group[rows] * (at.clock.form not in (PLAIN, CONSTANT))
        size = max(_LAWS_AT_ONCE // working.shape[1], 1)
        for alike in (np.flatnonzero(profile == group) for group in np.unique(profile)):
            for part in np.split(alike, range(size, len(alike), size)):
                lives, age = (
                    Lives(parameters, working, at.take(rows[part])),
                    given[rows[part], None],
                )
                found[part] = integrate(_Rows(lives, age), age)
        return found

    exact = partial(function, lambda law, age: np.log(mean_residual_life(law, age)))
    rule = log_mean_of_parts if parameters.has_parts else log_mean

    def by_rule(law: _Rows, age: Array) -> Array:
        found, far = rule(_Remaining(law, age)), law.reached > _FAR_CUMHAZARD
        if not far.any():
            return found
        return np.where(far, np.log(age) - sharpened(law.logs(np.log(age))).hazard, found)

    quick = partial(function, by_rule)
    return replace(from_new, function=quick, exact=exact, rate_gap=None, guide=from_new)


class _Rows:
    """The `Law` of life at rows of conditions that share their jumps, as a batch (rows, sets)."""

    def __init__(self, lives: Lives, age: Array) -> None:
        self._batch = len(age), lives.working.shape[1]
        self.reached = lives.cumhazard(age)
        clock, group, _ = lives.conditions
        # As in `OneLife`, a cyclic stress is not followed into the far tail.
        last = np.nan_to_num(np.log(lives.time_at(self.reached + _NEARLY_ALL))).max()
        self._lives = replace(lives, conditions=lives.conditions._replace(clock=clock.within(last)))
        self.has_threshold = lives.parameters.has_threshold
        self.breaks = clock.breaks(int(group[0]))

    def _stacked(self, *values: Array) -> tuple[Lives, list[Array], tuple[int, ...]]:
        shape, (rows, sets) = np.broadcast_shapes(np.shape(values[0]), self._batch), self._batch
        columns = [np.broadcast_to(value, shape).reshape(-1, sets) for value in values]
        at = self._lives.conditions.take(np.arange(len(columns[0])) % rows)
        return replace(self._lives, conditions=at), columns, shape

    def logs(self, log_time: Array) -> Logs[Array]:
        lives, (y,), shape = self._stacked(log_time)
        return Logs(*(np.broadcast_to(value, y.shape).reshape(shape) for value in lives.logs(y)))

    def log_quantile(self, log_cdf: Array, log_sf: Array) -> Array:
        lives, tails, shape = self._stacked(*np.broadcast_arrays(log_cdf, log_sf))
        return lives.log_quantile(*tails).reshape(shape)


class _Remaining:
    """The `Law` of T - a, given T > a: its survival is S(a + x)/S(a)."""

    def __init__(self, law: _Rows, age: Array) -> None:
        self._law, self._log_age = law, np.log(age)
        self.breaks = _log_excess(law.breaks[:, None, None], self._log_age)

    def logs(self, log_time: Array) -> Logs[Array]:
        since_new = np.logaddexp(log_time, self._log_age)
        whole = sharpened(self._law.logs(since_new))
        sf = np.minimum(whole.sf + self._law.reached, 0.0)
        cdf, hazard = np.log(-np.expm1(sf)), whole.hazard + log_time - since_new
        return with_hazard(cdf, sf, hazard)

    def log_quantile(self, log_cdf: Array, log_sf: Array) -> Array:
        sf = log_sf - self._law.reached
        return _log_excess(self._law.log_quantile(np.log(-np.expm1(sf)), sf), self._log_age)
