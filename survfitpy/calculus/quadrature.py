"""Integrate many functions at once, given their logs, so that nothing overflows.

scipy's `quad_vec` controls one norm over the whole batch and works on plain values. Here each
member keeps its own relative accuracy, whatever its size.
"""

from collections.abc import Callable

import numpy as np

from survfitpy._common.arrays import Array

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
NODES, WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2
"""The Gauss-Legendre rule on (0, 1)."""

_TOLERANCE = 1e-10
_MAX_HALVINGS = 40
_MAX_PANELS = 64
_CHUNK = 200_000


def integrate_logs(
    function: Callable[[Array], tuple[Array, Array | float]], edges: Array
) -> tuple[Array, Array]:
    """Return the log of each integral's size, and its sign.

    `edges` has shape (panels + 1, *batch). `function` takes points of shape (n, *batch) and gives
    the integrand's log size and sign. A panel is halved for all members while any needs it.
    """
    batch = edges.shape[1:]
    pad = (1,) * len(batch)
    widths = np.diff(edges, axis=0)

    def rule(starts: Array, length: float) -> tuple[Array, Array]:
        """Integrate pieces that begin at fractional panel numbers, each as exp(unit) * sum."""
        panel = starts.astype(int)
        fraction = ((starts - panel)[:, None] + length * NODES).reshape(-1, len(NODES), *pad)
        points = edges[panel][:, None] + widths[panel][:, None] * fraction
        logs, signs = function(points.reshape(len(starts) * len(NODES), *batch))
        flat = (len(starts) * len(NODES), *batch)
        logs, signs = (np.broadcast_to(x, flat).reshape(points.shape) for x in (logs, signs))
        logs = np.where(widths[panel][:, None] > 0, logs, -np.inf)
        unit = np.maximum(logs.max(axis=1), -1e300)
        terms = WEIGHTS.reshape(-1, *pad) * signs * np.exp(logs - unit[:, None])
        return unit, terms.sum(axis=1) * widths[panel] * length

    def chunked(starts: Array, length: float) -> tuple[Array, Array]:
        count = min(len(starts), 1 + len(starts) * len(NODES) * edges[0].size // _CHUNK)
        units, sums = zip(*(rule(p, length) for p in np.array_split(starts, count)), strict=True)
        return np.concatenate(units), np.concatenate(sums)

    starts, length = np.arange(len(widths), dtype=float), 1.0
    units, sums = chunked(starts, length)
    unit, total, size = np.full(batch, -1e300), np.zeros(batch), np.zeros(batch)
    for halvings in range(1, _MAX_HALVINGS + 1):
        count, length = len(starts), length / 2
        starts = np.concatenate([starts, starts + length])
        coarse_units, coarse = units, sums
        units, sums = chunked(starts, length)
        previous, unit = unit, np.maximum(unit, units.max(axis=0))
        total, size = total * np.exp(previous - unit), size * np.exp(previous - unit)
        halves = sums * np.exp(units - unit)
        fine = halves[:count] + halves[count:]
        error = np.abs(fine - coarse * np.exp(coarse_units - unit))
        rough = error > _TOLERANCE * (size + np.abs(halves).sum(axis=0))
        # Roughness that spreads as panels shrink is rounding, which no halving removes.
        rough &= rough.sum(axis=0) <= _MAX_PANELS + len(widths)
        again = rough.reshape(count, -1).any(axis=1) & (halvings < _MAX_HALVINGS)
        total, size = total + fine[~again].sum(axis=0), size + np.abs(fine[~again]).sum(axis=0)
        if not again.any():
            break
        again = np.tile(again, 2)
        starts, units, sums = starts[again], units[again], sums[again]
    return np.where(unit == np.inf, unit, unit + np.log(np.abs(total))), np.sign(total)
