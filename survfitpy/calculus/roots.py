"""Invert many increasing functions at once."""

from collections.abc import Callable, Sequence

import numpy as np

from survfitpy._common.arrays import Array

_MAX_STEPS = 300


def solve_increasing(
    function: Callable[[Array], tuple[Array, Array]], target: Array, start: Array | float = 0.0
) -> Array:
    """Solve `function(x) = target` by element, given the function's values and slopes.

    Newton steps are taken while they stay in the bracket and shrink; otherwise the bracket is
    widened or halved. scipy's array root finder is newer than the oldest scipy we support.
    An infinite target gives the same infinity, and one never reached gives the end it lies past.
    """
    x = np.zeros(np.broadcast(target, start).shape) + start
    value, slope = function(x)
    x = x + np.zeros(np.shape(value))
    low, high = np.full(x.shape, -np.inf), np.full(x.shape, np.inf)
    reach, previous = np.full(x.shape, 2.0), np.full(x.shape, np.inf)
    settled = ~np.isfinite(target) | np.zeros(x.shape, dtype=bool)
    for _ in range(_MAX_STEPS):
        # A NaN comes from overflow, so it lies beyond the root, on the far side from the start.
        above = np.where(np.isnan(value), x > start, value > target)
        low, high = np.where(above, low, x), np.where(above, x, high)
        newton = (target - value) / slope
        bracketed = np.isfinite(high - low)
        size = np.abs(newton)
        trusted = (x + newton >= low) & (x + newton <= high) & np.isfinite(slope)
        trusted &= size <= np.where(bracketed, 0.5 * previous, reach)
        fallback = np.where(bracketed, 0.5 * (low + high) - x, np.where(above, -reach, reach))
        step = np.where(settled, 0.0, np.where(trusted, newton, fallback))
        reach = np.where(trusted, reach, 2 * reach)
        previous = np.abs(step)
        x = x + step
        exact = trusted & (np.abs(value - target) <= 1e-9)
        settled |= exact | (previous <= 4e-16 * np.abs(x) + 1e-18) | (np.abs(x) > 1e18)
        if settled.all():
            break
        value, slope = function(x)
    x = np.where(np.abs(x) > 1e18, np.copysign(np.inf, x), x)
    return np.where(np.isfinite(target), x, target)


def solve_log_odds(
    log_odds: Callable[[Array], Sequence[Array]], target: Array, start: Array | float
) -> Array:
    """Solve as `solve_increasing` does, through arcsinh, in which log odds are nearly linear."""

    def nearly_linear(x: Array) -> tuple[Array, Array]:
        odds, slope = log_odds(x)
        return np.arcsinh(odds), slope / np.hypot(1, odds)

    return solve_increasing(nearly_linear, np.arcsinh(target), start)
