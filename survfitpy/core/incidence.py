"""The chance of failing by each mode in a span of ages: the integral of h_j(t) S(t).

This is the cumulative incidence of Kalbfleisch and Prentice, "The Statistical Analysis of Failure
Time Data" (2002), chapter 8.
"""

from functools import reduce

import numpy as np

from survfitpy._common.arrays import Array, quietly
from survfitpy.calculus.quadrature import NODES, WEIGHTS
from survfitpy.core.lives import Lives
from survfitpy.distributions.logs import log_cumhazard_of, sharpened, tails_of

# Panels end where a mode's cumulative hazard is these many e-folds short of its last value.
_FOLDS = np.array([1e-8, 1e-4, 0.01, 0.15, 0.5, 1, 1.5, 2, 3, 4.5, 6, 9, 13, 18, 25, 34])
# With more modes than this, only as many of their panels' ends are kept as these would have.
_MOST_LADDERS = 4
_NONE_LEFT = np.log(np.full((1, 1), 40.0))  # as a log cumulative hazard
_LATEST = 700.0
# In an interval of the data, panels end these many e-folds of time before the interval does.
_EARLIER = np.array([0.0, 0.35, 1.0, 2.5, 6, 14, 30, 70])


def _integrands(lives: Lives, log_time: Array, log_weights: Array) -> Array:
    """Return ln(weight h_j S), with the modes on a new first axis."""
    each = [sharpened(mode.logs(log_time)) for mode in lives.leaves]
    common = log_weights + sum(logs.sf for logs in each)
    return np.array([np.where(common > -np.inf, logs.hazard + common, -np.inf) for logs in each])


@quietly
def log_incidences(lives: Lives, log_time: Array) -> Array:
    """Return the log chance (modes, sets) of failing by each mode by a time, for one row."""
    modes = lives.leaves
    ends = [mode.log_quantile(*tails_of(_NONE_LEFT)) for mode in modes]
    last = reduce(np.minimum, ends, np.full((1, 1), np.minimum(log_time, _LATEST)))
    ladders = []
    for mode in modes:
        logs = mode.logs(last)
        rungs = log_cumhazard_of(logs.cdf, logs.sf) - _FOLDS[:, None]
        ladders.append(mode.log_quantile(*tails_of(rungs)))
    rungs = np.vstack(ladders)
    rungs = np.sort(np.where(np.isfinite(rungs), rungs, last), axis=0)
    edges = np.vstack(
        [last, rungs[:: -(-len(modes) // _MOST_LADDERS)], lives.breaks()[:, None] + 0 * last]
    )
    edges = np.sort(np.minimum(edges, last), axis=0)
    widths = np.diff(edges, axis=0)[:, None]
    nodes = (edges[:-1, None] + widths * NODES[:, None]).reshape(-1, edges.shape[1])
    weights = np.log(widths * WEIGHTS[:, None]).reshape(nodes.shape)
    return np.logaddexp.reduce(_integrands(lives, nodes, weights), axis=1)


class IntervalShares:
    """Each mode's share of the failures in some intervals, given as (rows, samples).

    The nodes do not move with the parameters, so the shares are smooth in them. A share is one
    integral over the sum of all, in which much of the quadrature's error cancels.
    """

    @quietly
    def __init__(self, lives: Lives, lower: Array, upper: Array) -> None:
        first, last = np.broadcast_arrays(np.log(lower), np.log(upper))
        clock, group, _ = lives.conditions
        breaks = reduce(np.union1d, map(clock.breaks, np.unique(group)))
        edges = np.concatenate([last - _EARLIER[:, None, None], breaks[:, None, None] + 0 * last])
        edges = np.sort(np.clip(edges, np.maximum(first, last - _EARLIER[-1]), last), axis=0)
        starts, widths = edges[:-1].swapaxes(0, 1), np.diff(edges, axis=0).swapaxes(0, 1)
        used = np.asarray((widths > 0).any(axis=2))
        used[:, -1] |= ~used.any(axis=1)  # Even an interval that no sample uses needs a place.
        rows, panels = np.nonzero(used)
        starts, widths = starts[rows, panels, None], widths[rows, panels, None]
        self._nodes = (starts + widths * NODES[:, None]).reshape(-1, last.shape[1])
        self._log_weights = np.log(widths * WEIGHTS[:, None]).reshape(self._nodes.shape)
        self._lives = lives.take(rows.repeat(len(NODES)))
        self._firsts = len(NODES) * np.searchsorted(rows, np.arange(len(last)))

    @quietly
    def log_shares(self, linked: Array, samples: Array) -> Array:
        """Return the log shares (modes, rows, members), for members of these samples."""
        shared = self._nodes.shape[1] == 1
        nodes, weights = (a if shared else a[:, samples] for a in (self._nodes, self._log_weights))
        terms = np.fmax(_integrands(self._lives.at(linked), nodes, weights), -1e300)
        top = np.maximum.reduceat(terms.max(axis=0), self._firsts)
        sizes = np.diff(self._firsts, append=len(nodes))
        sums = np.add.reduceat(np.exp(terms - top.repeat(sizes, axis=0)), self._firsts, axis=1)
        return np.log(np.maximum(sums, 1e-300) / sums.sum(axis=0))
