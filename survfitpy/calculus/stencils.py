"""Derivatives by central differences, with all the displaced points on the batch axis."""

import functools
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from survfitpy._common.arrays import Array

Derivatives: TypeAlias = tuple[Array, Array, Array]
"""Values (members), gradients (variables, members) and Hessians (variables, variables, members)."""

STEP = 1e-4
_VALUES_AT_ONCE = 200_000


def half_differences(
    function: Callable[[Array], Array], x: Array, moves: Array, rows: int = 1
) -> Array:
    """Return (f(x + m) - f(x - m))/2 as (rows, moves, members), which is 0 where f is constant.

    `x` is (variables, members), and `moves` is (variables, moves, members). The `function` gives
    that many `rows` for each column, and is called with copies of the members side by side.
    """
    size, count, members = moves.shape
    found = np.empty((rows, count, members))
    width = max(_VALUES_AT_ONCE // (2 * rows * members), 1)
    for first in range(0, count, width):
        own = moves[:, first : first + width]
        points = x[:, None] + np.concatenate([own, -own], axis=1)
        ahead, behind = np.split(
            function(points.reshape(size, -1)).reshape(rows, -1, members), 2, 1
        )
        found[:, first : first + width] = np.where(ahead == behind, 0.0, ahead - behind) / 2
    return found


@functools.cache
def _stencil(count: int) -> Array:
    """The centre, a step each way along each axis, and a step along each pair of axes."""
    unit, (i, j) = np.eye(count), np.triu_indices(count, 1)
    return STEP * np.hstack([np.zeros((count, 1)), unit, -unit, unit[:, i] + unit[:, j]])


def two_derivatives(
    function: Callable[[Array, int], Array],
    x: Array,
    basis: Array | None = None,
    centre: Array | None = None,
) -> Derivatives:
    """Differentiate twice at each column of `x`, along the columns of an orthonormal `basis`.

    ``function(points, copies)`` is given that many copies of the members, side by side. Near the
    end of a range, the stencil can be laid about another `centre`, a step inside it.
    """
    (size, members), count = x.shape, len(x) if basis is None else basis.shape[1]
    offsets = _stencil(count) if basis is None else basis @ _stencil(count)
    points = (x if centre is None else centre)[:, None] + offsets[..., None]
    if centre is not None:
        points = np.concatenate([points, x[:, None]], axis=1)
    values = function(points.reshape(size, -1), points.shape[1]).reshape(-1, members)
    ahead, behind, mixed = np.split(values[1 : offsets.shape[1]] - values[0], [count, 2 * count])
    hessian, (i, j) = np.empty((count, count, members)), np.triu_indices(count, 1)
    hessian[range(count), range(count)] = ahead + behind
    hessian[i, j] = hessian[j, i] = mixed - ahead[i] - ahead[j]
    hessian /= STEP**2
    value, gradient = values[0], (ahead - behind) / (2 * STEP)
    if centre is not None:
        way = x - centre if basis is None else basis.T @ (x - centre)
        value, gradient = values[-1], gradient + (hessian * way).sum(axis=1)
    if basis is None:
        return value, gradient, hessian
    half = (basis @ hessian.reshape(count, count * members)).reshape(size, count, members)
    return value, basis @ gradient, basis @ half
