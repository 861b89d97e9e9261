"""The mean lives of a large batch, by a fixed quadrature rule, smooth in the parameters."""

import numpy as np

from survfitpy._common.arrays import Array, quietly
from survfitpy.calculus.quadrature import NODES, WEIGHTS
from survfitpy.distributions.logs import Law
from survfitpy.distributions.measures.expectation import break_odds, panel_edges
from survfitpy.distributions.measures.tails import (
    RUNGS,
    Tail,
    batch_shape,
    is_limited,
    leading,
    log_time_at,
)

_STRETCH = 3.0
_LAST_RUNG = int(np.searchsorted(RUNGS, 4096))
_EDGES = np.arcsinh(np.array([-36, -9, -2.5, 0, 1.5, 6, 16, 40, 110, 320, 1100, 4096]) / _STRETCH)


def _log_weight(log_odds: Array) -> Array:
    return -np.abs(log_odds) - 2 * np.log1p(np.exp(-np.abs(log_odds)))


@quietly
def log_mean(law: Law) -> Array:
    """Return the log of each mean life in the batch, or inf where the mean diverges."""
    shape = batch_shape(law)
    tail = Tail.of(law, 1, shape)
    on_rungs = tail.points.log_time + _log_weight(tail.points.log_odds)
    last = np.minimum(tail.last, _LAST_RUNG)

    # Where the members share their nodes, much of the quantile is computed once for all.
    breaks = np.arcsinh(break_odds(law, shape) / _STRETCH)
    if len(breaks) or np.any(last < _LAST_RUNG):
        edges = panel_edges(_EDGES, breaks, _EDGES[0], np.arcsinh(RUNGS[last] / _STRETCH))
    else:
        edges = leading(_EDGES, shape)
    widths = np.diff(edges, axis=0)[:, None]
    nodes = (len(widths) * len(NODES), *edges.shape[1:])
    s = (edges[:-1, None] + widths * leading(NODES, shape)).reshape(nodes)
    weights = (widths * leading(WEIGHTS, shape)).reshape(nodes) * _STRETCH * np.cosh(s)
    log_odds = _STRETCH * np.sinh(s)

    terms = log_time_at(law, log_odds) + (_log_weight(log_odds) + np.log(weights))
    unit = terms.max(axis=0)
    body = unit + np.log(np.exp(terms - unit).sum(axis=0))
    total = np.logaddexp(body, tail.remainder(on_rungs, last))
    diverges = (tail.remainder(on_rungs) == np.inf) & ~np.isnan(on_rungs[0])
    return np.where(diverges | is_limited(law), np.inf, total)
