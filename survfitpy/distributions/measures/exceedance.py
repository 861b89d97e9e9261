"""The chance that one life exceeds another, independent of it."""

import numpy as np

from survfitpy._common.arrays import Array, quietly
from survfitpy.calculus.quadrature import integrate_logs
from survfitpy.distributions.logs import Law
from survfitpy.distributions.measures.expectation import break_odds
from survfitpy.distributions.measures.tails import batch_shape, leading, log_time_at

LARGEST_ODDS = 1e6
"""Log odds beyond this size come out at about this size."""

_RUNGS = np.array([2.0, 6, 18, 54, 200, 1000, 20_000, LARGEST_ODDS])
_ODDS = np.r_[-_RUNGS[::-1], 0, _RUNGS]
_BISECTIONS = 64


@quietly
def log_odds_of_exceeding(first: Law, second: Law) -> Array:
    """Return ln(P(X > Y) / P(X <= Y)), for X from the first law and Y from the second.

    P(X > Y) = E S_X(Y) and P(X <= Y) = E F_X(Y). The smaller is integrated, so it keeps its
    digits. The variable is Y's log odds of failure, which is standard logistic however heavy Y's
    tails are. A Y that is infinite, as some are if its cdf never reaches 1, is never exceeded.
    """
    shape = np.broadcast_shapes(batch_shape(first), batch_shape(second))
    own = np.broadcast_to(leading(_ODDS, shape), (len(_ODDS), *shape))
    last = _last_finite_odds(second, shape)
    # Panels also end at X's quantiles, so that none hides a narrow X, or its threshold.
    times = log_time_at(first, np.concatenate([own, break_odds(first, shape)]))
    logs = second.logs(np.where(np.isfinite(times), times, 0.0))
    theirs = np.where(np.isfinite(times), np.nan_to_num(logs.cdf - logs.sf), 0.0)
    edges = np.sort(np.concatenate([own, theirs, break_odds(second, shape)]), axis=0)
    edges = np.clip(edges, _ODDS[0], last)

    def expectation(tail: str) -> Array:
        def integrand(odds: Array) -> tuple[Array, float]:
            time = log_time_at(second, odds)
            found = getattr(first.logs(np.where(np.isfinite(time), time, 0.0)), tail)
            limit = np.where((time > 0) == (tail == "cdf"), 0.0, -np.inf)
            found = np.where(np.isinf(time), limit, found)
            return found - np.abs(odds) - 2 * np.log1p(np.exp(-np.abs(odds))), 1.0

        return integrate_logs(integrand, edges)[0]

    below = np.logaddexp(expectation("cdf"), -np.logaddexp(0, last))
    above = np.log1p(-np.exp(below))
    if (likely := below > np.log(0.99)).any():
        above = np.where(likely, np.logaddexp(expectation("sf"), _ODDS[0]), above)
        below = np.where(likely, np.log1p(-np.exp(above)), below)
    return above - below


def _last_finite_odds(law: Law, shape: tuple[int, ...]) -> Array:
    """Return the log odds past which the quantiles are infinite, or else the end of the range."""
    low, high = np.full(shape, _ODDS[0]), np.full(shape, _ODDS[-1])
    if (log_time_at(law, high) < np.inf).all():
        return high
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        finite = log_time_at(law, middle) < np.inf
        low, high = np.where(finite, middle, low), np.where(finite, high, middle)
    return low
