"""Expectations under any law, as integrals over the log odds of failure."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.calculus.quadrature import integrate_logs
from survfitpy.distributions.logs import Law
from survfitpy.distributions.measures.tails import (
    RUNGS,
    Tail,
    batch_shape,
    is_limited,
    leading,
    log_time_at,
    pick,
)

Integrand: TypeAlias = Callable[[Array, Array], tuple[Array, Array | float]]
"""Maps log times, and the log odds there, to the log of a function's size and its sign."""

_EDGES = np.array([-22.0, -12, -7, -4.5, -3, -1.5, 0, 1.5, 3, 4.5, 7, 12, 22])


def break_odds(law: Law, shape: tuple[int, ...]) -> Array:
    """Return the log odds at which the density jumps, with shape (breaks, *shape)."""
    breaks = getattr(law, "breaks", None)
    if breaks is None or np.size(breaks) == 0:
        return np.empty((0, *shape))
    times = np.atleast_1d(np.asarray(breaks, dtype=float))
    times = times.reshape(len(times), *(1,) * (len(shape) + 1 - times.ndim), *times.shape[1:])
    logs = law.logs(np.where(np.isfinite(times), times, 0.0))
    return np.broadcast_to(np.nan_to_num(logs.cdf - logs.sf), (len(times), *shape))


def panel_edges(fixed: Array, breaks: Array, low: Array | float, high: Array | float) -> Array:
    """Merge edges common to a batch with each member's breaks, within its own limits."""
    shape = breaks.shape[1:]
    common = np.broadcast_to(leading(fixed, shape), (len(fixed), *shape))
    return np.clip(np.sort(np.concatenate([common, breaks]), axis=0), low, high)


def log_expectation(
    law: Law, integrand: Integrand, *arguments: Array, side: int = 0, cut: Array | float = 0.0
) -> tuple[Array, Array]:
    """Return the log size and the sign of an expectation. The size is infinite if it diverges.

    `arguments` are the arrays that the integrand broadcasts with. With `side` 1 or -1, the
    expectation is conditional on a life above or below the finite log odds `cut`.
    """
    own = np.broadcast_shapes(batch_shape(law), np.shape(cut))
    shape = np.broadcast_shapes(own, *map(np.shape, arguments))
    if 0 in shape:
        return np.empty(shape), np.empty(shape)
    # Nodes are spaced from the densest point of the range: the median, or a cut in the tail.
    centre = side * np.maximum(side * cut, 0)
    log_mass = -np.log1p(np.exp(-np.abs(cut))) if side else 0.0

    def weighted(log_time: Array, offset: Array) -> tuple[Array, Array | float]:
        log_odds = centre + offset
        size, sign = integrand(log_time, log_odds)
        return size - np.abs(offset) - 2 * np.log1p(np.exp(-np.abs(log_odds))) - log_mass, sign

    def mapped(s: Array) -> tuple[Array, Array | float]:
        offset = np.sinh(s)
        size, sign = weighted(log_time_at(law, centre + offset), offset)
        return size + np.log(np.cosh(s)), sign

    ends, parts = [], []
    for end in (-1, 1):
        if end == -side:
            ends.append(np.clip(cut - centre, -RUNGS[-1], RUNGS[-1]))
            continue
        tail = Tail.of(law, end, shape, centre)
        size, sign = weighted(tail.points.log_time, end * leading(RUNGS, shape))
        parts.append((tail.remainder(size), pick(sign + np.zeros(size.shape), tail.last)))
        ends.append(end * tail.reach)

    breaks = np.arcsinh(break_odds(law, shape) - centre)
    low, high = np.arcsinh(ends[0]), np.arcsinh(ends[1])
    diverges = np.any([size == np.inf for size, _ in parts], axis=0)
    parts.append(
        integrate_logs(mapped, panel_edges(_EDGES, breaks, low, np.where(diverges, low, high)))
    )
    size, sign = _signed_sum(parts)
    if side >= 0 and (limited := is_limited(law)).any():
        # Endless lives decide a function that grows without limit. Any other is left undefined.
        far, way = integrand(np.full(shape, 690.0), np.full(shape, 690.0))
        size = np.where(limited, np.where(far > 5, np.inf, np.nan), size)
        sign = np.where(limited, way, sign)
    return size, sign


def _signed_sum(parts: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    """Add numbers held as log sizes and signs. Opposite infinities give NaN."""
    unit = np.maximum(np.max([size for size, _ in parts], axis=0), -1e300)
    total = sum(sign * np.where(size == unit, 1.0, np.exp(size - unit)) for size, sign in parts)
    overflowed = (unit == np.inf) & np.isnan(total)
    total = np.where(overflowed, 1.0, total)
    return unit + np.log(np.abs(total)), np.sign(total)
