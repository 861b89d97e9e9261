"""The life that remains to units that have reached a given age.

These quantities are the log of the time left, so that no bound can fall before that age.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.core.laws import BatchedLaw, LifeLaw
from survfitpy.distributions.logs import Logs, sharpened, with_hazard
from survfitpy.distributions.measures.moments import mean_residual_life
from survfitpy.quantities import of_life
from survfitpy.quantities.quantity import Quantity
from survfitpy.stress.clock import CONSTANT, PLAIN

# A quadrature has hundreds of nodes for each row and each set of parameters.
_LAWS_AT_ONCE = 2000
# Past this one, S(a + x)/S(a) loses digits, and the mean life left is 1/hazard to about six.
_FAR_CUMHAZARD = 1e6


def _log_excess(log_time: Array, log_age: Array) -> Array:
    """Return ln(t - a), or -inf where rounding puts t before a."""
    gap = np.where(log_age > -np.inf, np.minimum(log_age - log_time, 0), -np.inf)
    return log_time + np.log(-np.expm1(gap))


def quantile(lives: LifeLaw, q: Array, given: Array) -> Quantity:
    """The further time in which a share q of the survivors fails: S(t) = (1 - q) S(given)."""
    from_new = of_life.quantile(lives, q)
    if not given.any():
        return from_new

    def function(linked: Array, rows: Array) -> Array:
        law, age = lives.take(rows).at(linked), given[rows, None]
        sf = np.log1p(-q[rows, None]) - law.cumhazard(age)
        return _log_excess(law.log_quantile(np.log(-np.expm1(sf)), sf), np.log(age))

    def minus_log_share(linked: Array, rows: Array) -> Array:
        """Minus the log of the share of the survivors that ever fails."""
        law = lives.take(rows).at(linked)
        never = np.log(-np.expm1(law.log_share())) + law.cumhazard(given[rows, None])
        return -np.log(-np.expm1(np.minimum(never, -1e-300)))

    tail = from_new.tail
    if tail is not None and not lives.may_stop_ageing:
        tail = replace(tail, function=minus_log_share)
    uneven = from_new.uneven and from_new.uneven._replace(given=given)
    return replace(
        from_new,
        function=function,
        tail=tail,
        rate_gap=None,
        miss=None,
        guide=from_new,
        uneven=uneven,
    )


def mean_life(lives: LifeLaw, given: Array) -> Quantity:
    """The mean residual life, E[T - given | T > given]."""
    from_new = of_life.mean_life(lives)
    if not given.any() or lives.is_limited:
        return from_new
    # Each stress profile has its own jumps, at which a quadrature must break.
    each = (leaf.conditions for leaf in lives.leaves)
    groups = [0 * given, *(at.group for at in each if at.clock.form not in (PLAIN, CONSTANT))]
    profiles = np.unique(groups, axis=1, return_inverse=True)[1].ravel()

    def function(integrate: Callable[[_Remaining], Array], linked: Array, rows: Array) -> Array:
        found, profile = np.empty((len(rows), linked.shape[1])), profiles[rows]
        size = max(_LAWS_AT_ONCE // linked.shape[1], 1)
        for alike in (np.flatnonzero(profile == group) for group in np.unique(profile)):
            for part in np.split(alike, range(size, len(alike), size)):
                own = rows[part]
                found[part] = integrate(_Remaining(lives.take(own), linked, given[own, None]))
        return found

    exact = partial(function, lambda left: np.log(mean_residual_life(left.whole, left.age)))
    rule = of_life.mean_rule(lives)

    def by_rule(left: _Remaining) -> Array:
        found, far, log_age = rule(left), left.reached > _FAR_CUMHAZARD, np.log(left.age)
        if not far.any():
            return found
        return np.where(far, log_age - sharpened(left.whole.logs(log_age)).hazard, found)

    quick = partial(function, by_rule)
    return replace(from_new, function=quick, exact=exact, rate_gap=None, guide=from_new)


class _Remaining:
    """The `Law` of T - a, given T > a: its survival is S(a + x)/S(a)."""

    def __init__(self, lives: LifeLaw, linked: Array, age: Array) -> None:
        law, self.age, self._log_age = lives.at(linked), age, np.log(age)
        self.reached = law.cumhazard(age)
        self.whole = BatchedLaw(law, (len(age), linked.shape[1]), self.reached)
        self.breaks = _log_excess(self.whole.breaks[:, None, None], self._log_age)

    def logs(self, log_time: Array) -> Logs[Array]:
        since_new = np.logaddexp(log_time, self._log_age)
        whole = sharpened(self.whole.logs(since_new))
        sf = np.minimum(whole.sf + self.reached, 0.0)
        cdf, hazard = np.log(-np.expm1(sf)), whole.hazard + log_time - since_new
        return with_hazard(cdf, sf, hazard)

    def log_quantile(self, log_cdf: Array, log_sf: Array) -> Array:
        sf = log_sf - self.reached
        return _log_excess(self.whole.log_quantile(np.log(-np.expm1(sf)), sf), self._log_age)
