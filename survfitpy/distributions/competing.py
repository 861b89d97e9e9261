"""The life of a unit that fails by the first of several independent modes: S = prod(S_j)."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from survfitpy._common.arrays import Array, quietly
from survfitpy.calculus.quadrature import NODES, WEIGHTS
from survfitpy.calculus.roots import solve_increasing
from survfitpy.distributions.logs import (
    Law,
    Logs,
    log_cumhazard_of,
    sharpened,
    tails_of,
    with_hazard,
)

# Panels end where a mode's cumulative hazard is these many e-folds short of its last value.
_FOLDS = np.array([1e-8, 1e-4, 0.01, 0.15, 0.5, 1, 1.5, 2, 3, 4.5, 6, 9, 13, 18, 25, 34])
_NONE_LEFT = np.log(np.full((1, 1), 40.0))  # as a log cumulative hazard
_LATEST = 700.0


def _total(logs: Sequence[Array]) -> Array:
    return reduce(np.logaddexp, logs)


def _hazards(modes: Sequence[Law], log_time: Array) -> tuple[Array, Array]:
    """Return the logs of the system's cumulative hazard and hazard, which are the modes' sums."""
    each = [mode.logs(log_time) for mode in modes]
    return _total([log_cumhazard_of(o.cdf, o.sf) for o in each]), _total([o.hazard for o in each])


@quietly
def system_logs(modes: Sequence[Law], log_time: Array) -> Logs[Array]:
    """Evaluate the system's distribution."""
    cumhazard, hazard = _hazards(modes, log_time)
    cdf, sf = tails_of(cumhazard)
    return with_hazard(cdf, sf, hazard)


@quietly
def system_log_quantile(modes: Sequence[Law], log_cdf: Array, log_sf: Array) -> Array:
    """Solve sum(H_j) = H. The root is no earlier than the first time that one H_j reaches H/k."""
    target = log_cumhazard_of(log_cdf, log_sf)
    share = tails_of(target - np.log(len(modes)))
    earliest = reduce(np.minimum, [mode.log_quantile(*share) for mode in modes])
    solvable = np.isfinite(earliest)
    if len(modes) == 1 or not solvable.any():
        return earliest

    def log_cumhazard(log_time: Array) -> tuple[Array, Array]:
        cumhazard, hazard = _hazards(modes, log_time)
        return cumhazard, np.exp(hazard - cumhazard)

    start = np.where(solvable, earliest, earliest[solvable].min())
    found = solve_increasing(log_cumhazard, np.where(solvable, target, np.nan), start)
    return np.where(solvable, found, earliest)


@quietly
def log_incidences(modes: Sequence[Law], log_time: float, breaks: Array) -> list[Array]:
    """Return the log of each mode's chance of being the failure by a time: the integral of h_j S.

    The laws have a batch of parameters on their last axis. Hazards may jump at the log `breaks`.
    """
    ends = [mode.log_quantile(*tails_of(_NONE_LEFT)) for mode in modes]
    last = reduce(np.minimum, ends, np.full((1, 1), min(log_time, _LATEST)))
    ladders = []
    for mode in modes:
        logs = mode.logs(last)
        rungs = log_cumhazard_of(logs.cdf, logs.sf) - _FOLDS[:, None]
        ladders.append(mode.log_quantile(*tails_of(rungs)))
    edges = np.vstack([last, *ladders, breaks[:, None] + 0 * last])
    edges = np.sort(np.where(np.isfinite(edges), np.minimum(edges, last), last), axis=0)
    widths = np.diff(edges, axis=0)[:, None]
    nodes = (edges[:-1, None] + widths * NODES[:, None]).reshape(-1, edges.shape[1])
    weights = np.log(widths * WEIGHTS[:, None]).reshape(nodes.shape)
    each = [sharpened(mode.logs(nodes)) for mode in modes]
    weights = weights + sum(logs.sf for logs in each)
    terms = (np.where(weights > -np.inf, logs.hazard + weights, -np.inf) for logs in each)
    return [np.logaddexp.reduce(own, axis=0) for own in terms]
