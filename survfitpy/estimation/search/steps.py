"""One trust-region step for each member of a batch, inside a box."""

import functools

import numpy as np

from survfitpy._common.arrays import Array

_LEAST_CURVATURE = 1e-13
# From this many members on, elimination by whole rows beats LAPACK's loop over small matrices.
_WIDE = 48


@functools.cache
def _identity(size: int) -> Array:
    return np.eye(size)[..., None]


def without(hessian: Array, held: Array) -> Array:
    """Replace the rows and columns of held coordinates by those of the identity."""
    return np.where(held | held[:, None], _identity(len(held)), hessian)


def _newton(gradient: Array, hessian: Array) -> tuple[Array, Array]:
    """Return Newton's steps, and whether each Hessian is positive definite."""
    size = len(gradient)
    rows = np.concatenate([hessian, gradient[:, None]], axis=1)
    definite = np.ones(gradient.shape[1], dtype=bool)
    for j in range(size):
        definite &= rows[j, j] > _LEAST_CURVATURE
        pivot_row = rows[j, j + 1 :] / rows[j, j]
        rows[:, j + 1 :] -= rows[:, j, None] * pivot_row
        rows[j, j + 1 :] = pivot_row
    return -rows[:, size], definite


def _along_axes(gradient: Array, hessian: Array, radius: Array) -> Array:
    """Minimise the quadratic model along each principal axis, going at most `radius`."""
    curvature, axes = np.linalg.eigh(hessian.T)
    slope = (gradient.T[:, None] @ axes)[:, 0]
    least = np.abs(slope) / radius[:, None] + _LEAST_CURVATURE
    return (axes @ (slope / -np.maximum(curvature, least))[..., None])[..., 0].T


def _unbounded(gradient: Array, hessian: Array, radius: Array) -> Array:
    if len(radius) < _WIDE:
        return _along_axes(gradient, hessian, radius)
    step, definite = _newton(gradient, hessian)
    rest = np.flatnonzero(~(definite & (np.abs(step).max(axis=0) <= radius)))
    if len(rest):
        step[:, rest] = _along_axes(gradient[:, rest], hessian[..., rest], radius[rest])
    return step


def trial_point(
    x: Array, gradient: Array, hessian: Array, radius: Array, lower: Array, upper: Array
) -> Array:
    """Return the next point to try."""
    held = np.where(gradient > 0, x <= lower, x >= upper)
    if held.any():
        step = _unbounded(gradient * ~held, without(hessian, held), radius) * ~held
    else:
        step = _unbounded(gradient, hessian, radius)
    wanted = x + step
    trial = np.minimum(np.maximum(wanted, lower), upper)
    outside = trial != wanted
    if not outside.any():
        return trial

    # Merely clipping a step would leave a valley's floor. So stop the first coordinate to
    # reach the box there, and solve again for the others.
    members = np.flatnonzero(outside.any(axis=0))
    x, allowed, hessian = x[:, members], (trial - x)[:, members], hessian[..., members]
    fraction = np.where(outside[:, members], allowed / step[:, members], 2.0)
    shortened = np.minimum(fraction.min(axis=0), 1) * step[:, members]
    stopped = fraction == fraction.min(axis=0)
    held, gradient = held[:, members] | stopped, gradient[:, members]
    moved = gradient + (hessian * (allowed * stopped)).sum(axis=1)
    step = _unbounded(moved * ~held, without(hessian, held), radius[members]) * ~held
    resolved = np.clip(x + step, lower, upper) - x + allowed * stopped
    better = predicted_gain(resolved, gradient, hessian) >= predicted_gain(
        shortened, gradient, hessian
    )
    # A step cut to almost nothing would pass for convergence.
    better |= fraction.min(axis=0) < 0.1
    others = np.clip(x + np.where(better, resolved, shortened), lower, upper)
    trial[:, members] = np.where(stopped, trial[:, members], others)
    return trial


def predicted_gain(step: Array, gradient: Array, hessian: Array) -> Array:
    """Return the fall that the quadratic model predicts."""
    return -np.add.reduce(step * (gradient + 0.5 * np.add.reduce(hessian * step, axis=1)))
