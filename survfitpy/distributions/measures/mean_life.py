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
    pick,
)

_STRETCH = 3.0
_LAST_RUNG = int(np.searchsorted(RUNGS, 4096))
_EDGES = np.arcsinh(np.array([-36, -9, -2.5, 0, 1.5, 6, 16, 40, 110, 320, 1100, 4096]) / _STRETCH)
_PANEL_ODDS = np.array([-18, -9, -6, -4, -3, -2, -1.4, -0.8, -0.3, 1.5, 3, 5, 6.5, 9, 12, 23, 45])
_EVEN_PANELS = 24
_SHORT_NODES, _SHORT_WEIGHTS = (np.polynomial.legendre.leggauss(6) + np.array([[1], [0]])) / 2


def _log_weight(log_odds: Array) -> Array:
    return -np.abs(log_odds) - 2 * np.log1p(np.exp(-np.abs(log_odds)))


def _upper_tail(law: Law, shape: tuple[int, ...]) -> tuple[Tail, Array, Array, Array]:
    """Return the tail, the log integrand on its rungs, the last to use, and which means diverge."""
    tail = Tail.of(law, 1, shape)
    on_rungs = tail.points.log_time + _log_weight(tail.points.log_odds)
    diverges = (tail.remainder(on_rungs) == np.inf) & ~np.isnan(on_rungs[0])
    return tail, on_rungs, np.minimum(tail.last, _LAST_RUNG), diverges | is_limited(law)


@quietly
def log_mean(law: Law) -> Array:
    """Return the log of each mean life in the batch, or inf where the mean diverges."""
    shape = batch_shape(law)
    tail, on_rungs, last, infinite = _upper_tail(law, shape)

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
    return np.where(infinite, np.inf, total)


@quietly
def log_mean_of_parts(law: Law) -> Array:
    """Return the same for a law of several parts, whose quantile leaps across the gaps between.

    The mean is the integral of t S(t) in ln t. The panels end at quantiles, which follow a sharp
    part, and at even steps, which cross a gap. No node needs a quantile of its own.
    """
    shape = batch_shape(law)
    tail, on_rungs, last, infinite = _upper_tail(law, shape)
    rungs = np.array(
        [pick(tail.points.log_time, np.minimum(n, last)) for n in range(_LAST_RUNG + 1)]
    )
    quantiles = np.minimum(log_time_at(law, leading(_PANEL_ODDS, shape)), rungs[-1])
    start, end = quantiles[np.searchsorted(_PANEL_ODDS, [-4, 9])]
    steps = start + (end - start) * leading(np.linspace(0, 1, _EVEN_PANELS), shape)
    jumps = np.minimum(log_time_at(law, break_odds(law, shape)), rungs[-1])
    edges = np.sort(np.concatenate([quantiles, rungs, steps, np.maximum(jumps, quantiles[0])]), 0)

    total = edges[0]  # before which S is all but 1
    for first, width in zip(edges, np.diff(edges, axis=0), strict=False):
        log_time = first + width * leading(_SHORT_NODES, shape)
        terms = log_time + law.logs(log_time).sf + np.log(width * leading(_SHORT_WEIGHTS, shape))
        total = np.logaddexp(total, np.logaddexp.reduce(terms, axis=0))
    # Past the last panel, the integral of S is that of t dF less t S there.
    beyond = tail.remainder(on_rungs, last)
    beyond += np.log(-np.expm1(np.minimum(pick(on_rungs, last) - beyond, 0)))
    total = np.logaddexp(total, np.where(np.isnan(beyond), -np.inf, beyond))
    return np.where(infinite, np.inf, total)
