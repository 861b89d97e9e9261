"""Two derivatives of a function of the solver's coordinates, by finite differences."""

import itertools
from collections.abc import Callable

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.estimation.objectives.terms import Derivatives
from survfitpy.estimation.search.coordinates import Coordinates

_STEP = 1e-4


def differences(
    box: Coordinates, function: Callable[[Array, int], Array], x: Array, basis: Array
) -> Derivatives:
    """Differentiate along a basis, on a stencil that is moved where needed to stay in the box.

    ``function(points, copies)`` is given that many copies of the members, side by side.
    """
    (size, members), count = x.shape, basis.shape[1]
    centre = x.copy()
    for index in box.axes:
        if box.free[index]:
            centre[index] = np.maximum(x[index], box.lower[index] + _STEP)
        if box.free[index] and box.axes[index].reaches_one:
            centre[index] = np.minimum(centre[index], box.upper[index] - _STEP)
    unit, pairs = _STEP * basis.T, list(itertools.combinations(range(count), 2))
    offsets = np.array([np.zeros(size), *unit, *-unit, *(unit[i] + unit[j] for i, j in pairs)])
    points = np.concatenate([x[:, None], centre[:, None] + offsets.T[..., None]], axis=1)
    values = function(points.reshape(size, -1), points.shape[1]).reshape(-1, members)
    ahead, behind, mixed = np.split(values[2:] - values[1], [count, 2 * count])
    hessian = np.zeros((count, count, members))
    hessian[range(count), range(count)] = ahead + behind
    for (i, j), both in zip(pairs, mixed, strict=True):
        hessian[i, j] = hessian[j, i] = both - ahead[i] - ahead[j]
    hessian /= _STEP**2
    gradient = (ahead - behind) / (2 * _STEP) + (hessian * (basis.T @ (x - centre))).sum(axis=1)
    half = (basis @ hessian.reshape(count, count * members)).reshape(size, count, members)
    return values[0], basis @ gradient, basis @ half
