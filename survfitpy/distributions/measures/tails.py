"""How a distribution behaves far out in a tail, read from a sequence of quantiles.

Positions are log odds of failure, w = ln(F/S). That is standard logistic for every distribution,
however narrow or heavy-tailed. The *rungs* are w = 1/8, 1/4, 1/2, ..., on either side. One is
*sound* while the cdf at its quantile gives w back, to within rounding.
"""

import math
from dataclasses import dataclass

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.distributions.logs import Law, Logs, log_odds_and_slope, tails_at_odds

RUNGS = 2.0 ** np.arange(-3, 31)
# An integrand is lost to rounding past RUNGS. The hazard is not, and a narrow law's settles late.
_LONG_RUNGS = 2.0 ** np.arange(-3, 97)


def log_time_at(law: Law, log_odds: Array) -> Array:
    """Return the log quantile at these log odds of failure."""
    return law.log_quantile(*tails_at_odds(log_odds))


def batch_shape(law: Law) -> tuple[int, ...]:
    """Return the shape to which the law's parameters broadcast."""
    return np.shape(log_time_at(law, np.zeros(())))


def is_limited(law: Law) -> Array:
    """Whether some units never fail."""
    return log_time_at(law, np.array(26.0)) == np.inf


def log_share(law: Law) -> Array:
    """Return the log of the share of units that ever fail."""
    limited = is_limited(law)
    return np.where(limited, law.logs(np.array(690.0)).cdf, 0.0) if limited.any() else 0.0 * limited


def failing(law: Law) -> Law:
    """Return the law of the units that ever fail."""
    share = log_share(law)
    return _Failing(law, share) if share.any() else law


@dataclass(frozen=True)
class _Failing:
    """F/share, for a law that reaches only that share."""

    law: Law
    log_share: Array

    def logs(self, log_time: Array) -> Logs[Array]:
        whole = self.law.logs(log_time)
        pdf, cdf = whole.pdf - self.log_share, np.minimum(whole.cdf - self.log_share, 0)
        sf = np.where(self.log_share < 0, np.log(-np.expm1(cdf)), whole.sf)
        hazard = np.where(self.log_share < 0, pdf - sf, whole.hazard)
        return Logs(pdf, cdf, sf, hazard, whole.reversed_hazard)

    def log_quantile(self, log_cdf: Array, log_sf: Array) -> Array:
        cdf = log_cdf + self.log_share
        return self.law.log_quantile(
            cdf, np.where(self.log_share < 0, np.log(-np.expm1(cdf)), log_sf)
        )


def leading(values: Array, shape: tuple[int, ...]) -> Array:
    """Put a vector on a new first axis, ahead of a batch of this shape."""
    return np.reshape(values, (-1,) + (1,) * len(shape))


def pick(values: Array, index: Array) -> Array:
    """Take, for each member of a batch, its own entry along the first axis."""
    shape = np.broadcast_shapes(values.shape[1:], np.shape(index))
    values = np.broadcast_to(values, (len(values), *shape))
    return np.take_along_axis(values, np.broadcast_to(index, shape)[None], axis=0)[0]


@dataclass(frozen=True)
class Quantiles:
    """A law at given log odds, with `miss`, the distance by which it fails to give them back."""

    log_odds: Array
    log_time: Array
    logs: Logs[Array]
    miss: Array

    @classmethod
    def at(cls, law: Law, log_odds: Array) -> "Quantiles":
        """Evaluate the law at its own quantiles."""
        log_time = log_time_at(law, log_odds)
        finite = np.isfinite(log_time)
        logs = law.logs(np.where(finite, log_time, 0.0))
        miss = np.where(finite, np.abs(logs.cdf - logs.sf - log_odds), np.nan)
        return cls(log_odds, log_time, logs, miss)

    @property
    def sound(self) -> Array:
        """Where the miss is no more than rounding explains."""
        _, slope = log_odds_and_slope(self.logs)
        allowed = 1e-8 * (1 + np.abs(self.log_odds)) + 1e-13 * (1 + np.abs(self.log_time)) * slope
        return (self.miss <= allowed) & np.isfinite(slope + self.logs.pdf)

    @property
    def log_hazard(self) -> Array:
        """The log hazard per unit of time."""
        return self.logs.hazard - self.log_time

    @property
    def hazard_noise(self) -> Array:
        """A bound on the error of `log_hazard`, for points in order away from the median."""
        # A law that has lost digits loses more in its hazard, which may be a finite difference.
        lost = np.maximum.accumulate(self.miss / (1 + np.abs(self.log_odds)), axis=0)
        rounding = 1e-12 * (1 + np.abs(self.log_time) + np.abs(self.logs.hazard))
        rounding = rounding + 1e-14 * np.minimum(np.abs(self.log_odds), 1e5)
        return rounding + np.minimum(1e5 * lost, 1e-3)


@dataclass(frozen=True)
class Tail:
    """The rungs on one side of `centre`, and the index of the last sound one."""

    points: Quantiles
    last: Array

    @classmethod
    def of(
        cls,
        law: Law,
        side: int,
        shape: tuple[int, ...],
        centre: Array | float = 0.0,
        long: bool = False,
    ) -> "Tail":
        """Climb toward time zero (side -1) or infinity (side 1)."""
        points = Quantiles.at(law, centre + side * leading(_LONG_RUNGS if long else RUNGS, shape))
        count = np.logical_and.accumulate(points.sound, axis=0).sum(axis=0)
        return cls(points, np.maximum(count - 1, 2))

    @property
    def reach(self) -> Array:
        """How far from the centre the law can be trusted, in log odds."""
        return _LONG_RUNGS[self.last]

    def remainder(self, log_values: Array, last: Array | None = None) -> Array:
        """Return the log of the integral, past a rung, of a function known on the rungs.

        It is infinite unless the function falls exponentially, or as a power steeper than 1/w.
        """
        last = self.last if last is None else last
        first, second, third = (pick(log_values, last - back) for back in (2, 1, 0))
        earlier, fall, reach = first - second, second - third, RUNGS[last]
        noise = 1e-12 * reach + 10 * np.minimum(pick(self.points.miss, last), 1e-7 * reach)
        exponential = (fall > noise) & (fall > 1.5 * earlier) & ((earlier > noise) | (fall > 1))
        power = fall / math.log(2) - 1
        length = np.where(exponential, 0.5 * reach / fall, reach / power)
        converges = exponential | (power > 1e-3 + noise)
        return np.where(
            third == -np.inf, third, np.where(converges, third + np.log(length), np.inf)
        )


def log_hazard_limit(law: Law, side: int) -> Array:
    """Return the limit of the log hazard at one end. At time zero it is the density's too."""
    late = side < 0 and getattr(law, "has_threshold", False)
    if late and (law.logs(np.array(-690.0)).cdf == -np.inf).all():
        return np.full(batch_shape(law), -np.inf)
    if not isinstance(law, _Failing) and (share := log_share(law)).any():
        limit = log_hazard_limit(_Failing(law, share), side)
        return limit + share if side < 0 else np.where(share < 0, -np.inf, limit)
    tail = Tail.of(law, side, batch_shape(law), long=side > 0)
    values, noise = tail.points.log_hazard, tail.points.hazard_noise
    steps = np.diff(values, axis=0, prepend=np.nan)
    rung = leading(np.arange(len(values)), values.shape[1:])
    moving = ~(np.abs(steps) <= noise) & (rung <= tail.last)
    settled_at = np.max(np.where(moving, rung, 0), axis=0)
    step = pick(steps, tail.last)
    ratio = step / pick(steps, tail.last - 1)
    # Steps that shrink steadily have a finite sum, which Aitken's rule gives.
    rest = np.where(ratio < 0.75, step * np.maximum(ratio, 0) / (1 - ratio), step * np.inf)
    # Rounding grows from rung to rung while the steps shrink, so read it where their sum is least.
    error = np.abs(steps) + 1e-15 * np.abs(tail.points.log_time)
    candidates = (rung > settled_at) & (rung <= tail.last)
    settled = pick(values, np.argmin(np.where(candidates, error, np.inf), axis=0))
    return np.where(settled_at < tail.last, settled, pick(values, tail.last) + rest)
