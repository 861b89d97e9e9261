"""Moments of a law, and the measures made of them."""

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.distributions.logs import Law, sharpened
from survfitpy.distributions.measures.expectation import log_expectation
from survfitpy.distributions.measures.tails import log_hazard_limit

_STEEP = np.log(1e6)


def _log_expm1(x: Array) -> Array:
    """Return ln|exp(x) - 1|."""
    return np.maximum(x, 0) + np.log(-np.expm1(-np.abs(x)))


def log_moment(law: Law, order: Array | float = 1.0) -> Array:
    """Return ln E[T**order]."""
    order = np.asarray(order)
    if hasattr(law, "log_moment"):  # A law that averages others may know a quicker way.
        return law.log_moment(order)
    known = np.where(np.isfinite(order), order, 0.0)
    size, _ = log_expectation(law, lambda z, _: (known * z, 1.0), order)
    return np.select([order == 0, np.isfinite(order)], [0.0, size], np.abs(order))


def _standardised(law: Law, highest: int) -> tuple[Array, list[Array]]:
    """Return the log of the variance, and the standardised moments from the third up."""
    log_mean = log_moment(law)
    centre = np.where(np.isfinite(log_mean), log_mean, 0.0)
    orders = np.arange(1, highest + 1).reshape(-1, *(1,) * centre.ndim)

    def deviation(z: Array, _: Array) -> tuple[Array, Array]:
        return orders * _log_expm1(z - centre), np.sign(z - centre) ** orders

    size, sign = log_expectation(law, deviation, orders)
    # The first moment about the computed mean is its error, which matters in a narrow law.
    shift, _, *higher = sign * np.exp(size - orders * size[1] / 2)
    spread = 1 - shift**2
    log_variance = np.where(size[1] == np.inf, np.inf, 2 * centre + size[1] + np.log(spread))
    if highest > 3:
        fourth = higher[1] - 4 * shift * higher[0] + 6 * shift**2 - 3 * shift**4
        higher[1] = np.where(higher[1] == np.inf, np.inf, fourth / spread**2)
    if highest > 2:
        higher[0] = (higher[0] - 3 * shift + 2 * shift**3) / spread**1.5
    return log_variance, higher


def log_variance(law: Law) -> Array:
    """Return the log of the variance."""
    return law.log_variance() if hasattr(law, "log_variance") else _standardised(law, 2)[0]


def standardised_moment(law: Law, order: int) -> Array:
    """Return the third or fourth standardised moment, which is NaN if the variance is infinite."""
    return _standardised(law, order)[1][-1]


def log_partial_moment(law: Law, order: Array | float, log_odds: Array) -> Array:
    """Return ln E[T**order; T <= t], given the log odds of failure by t."""
    order = np.asarray(order)
    cut = np.where(np.isfinite(log_odds), log_odds, 0.0)
    known = np.where(np.isfinite(order), order, 0.0)
    size, _ = log_expectation(law, lambda z, _: (known * z, 1.0), order, side=-1, cut=cut)
    size = np.where(np.isfinite(log_odds), size - np.logaddexp(0, -cut), log_odds)
    if np.any(log_odds == np.inf):
        size = np.where(log_odds == np.inf, log_moment(law, order), size)
    return np.where(np.isfinite(order), size, np.nan)


def log_lorenz(law: Law, share: Array) -> Array:
    """Return ln L(u), with L(u) = E[T; T <= ppf(u)]/E[T]. It is undefined if E[T] is infinite."""
    log_mean = log_moment(law)
    partial = log_partial_moment(law, 1.0, np.log(share) - np.log1p(-share))
    return np.where(np.isfinite(log_mean), np.minimum(partial - log_mean, 0), np.nan)


def mgf(law: Law, s: Array) -> Array:
    """Return E[exp(s T)]."""
    known = np.where(np.isfinite(s), s, 0.0)
    log_rate = np.log(np.abs(known))
    size, _ = log_expectation(law, lambda z, _: (np.sign(known) * np.exp(z + log_rate), 1.0), s)
    # A hazard that sinks slowly below s may do so only beyond any time that can be computed.
    final_hazard = log_hazard_limit(law, 1)
    diverges = (s > 0) & (log_rate > final_hazard + 1e-3)
    return np.select([diverges, np.isfinite(s) & (s != 0)], [np.inf, np.exp(size)], np.exp(s))


def mean_residual_life(law: Law, t: Array) -> Array:
    """Return E[T - t | T > t], and its limit at infinity."""
    inside = (t > 0) & (t < np.inf)
    log_t = np.log(np.where(inside, t, 1.0))
    logs = sharpened(law.logs(log_t))
    log_odds = logs.cdf - logs.sf
    # Where T - t would cancel, use the equal expectation of the reciprocal hazard.
    steep = (logs.hazard > _STEEP) & (log_odds > 0)

    def excess(z: Array, _: Array) -> tuple[Array, float]:
        size = log_t + _log_expm1(z - log_t)
        return (np.where(steep, z - law.logs(z).hazard, size) if steep.any() else size), 1.0

    early, late = ~(log_odds > -700) | (t <= 0), log_odds > 1e15
    cut = np.where(early | late, 0.0, log_odds)
    life = np.exp(log_expectation(law, excess, side=1, cut=cut)[0])
    life = np.where(late, np.exp(log_t - logs.hazard), life)
    if early.any():
        life = np.where(early, np.exp(log_moment(law)) - t, life)
    if np.any(t == np.inf):
        final_hazard = log_hazard_limit(law, 1)
        life = np.where(t == np.inf, np.exp(-final_hazard), life)
    return np.where(np.isnan(t) | (inside & np.isnan(log_odds)), np.nan, life)
