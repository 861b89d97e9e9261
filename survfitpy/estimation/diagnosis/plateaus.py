"""Tell a peak from a plateau, on which the likelihood rises to a limit that it never reaches.

On a plateau the objective is like c + exp(-x). Its gradient is as small as near a peak, but each
Newton step adds 1 to x, and so divides the curvature by e. At a peak the curvature stays put.
"""

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.estimation.diagnosis.curvature import Diagnosis
from survfitpy.estimation.objectives.terms import Objective
from survfitpy.estimation.outcomes import Outcome
from survfitpy.estimation.search.coordinates import Box


def _matvec(matrices: Array, vectors: Array) -> Array:
    return np.add.reduce(matrices * vectors, axis=1)


def plateau_directions(
    objective: Objective, coordinates: Box, x: Array, gradient: Array, found: Diagnosis
) -> Array | None:
    """Return for each sample a direction in which the curvature dies away, or zeros.

    With R the covariance root at x, R'HR is the identity there. Take two Newton steps, and watch
    its least eigenvalue: on a plateau, each step leaves less than 0.7 of it. The result is None
    if no sample is on a plateau.
    """
    step = _matvec(found.covariance_root.swapaxes(0, 1), gradient)
    doubtful = (np.abs(step).max(axis=0) > 1e-4) | found.soft(coordinates.failures)
    if not doubtful.any():
        return None
    samples = np.flatnonzero(doubtful & (found.outcome <= Outcome.BOUNDARY))
    if not len(samples):
        return None
    covariance_root, point, step = (
        found.covariance_root[..., samples],
        x[:, samples],
        step[:, samples],
    )
    unused = np.eye(len(x))[..., None] * ~covariance_root.any(axis=0)
    curvatures = []
    for _ in range(2):
        point = np.clip(
            point - _matvec(covariance_root, step), coordinates.lower, coordinates.upper
        )
        _, slope, hessian = objective(point, samples)
        # In these units the Hessian was the identity.
        scaled = np.einsum("iam,ijm,jbm->abm", covariance_root, hessian, covariance_root) + unused
        sizes, axes = np.linalg.eigh(np.where(np.isfinite(scaled), scaled, 0.0).T)
        sizes, axes = sizes.T, axes.transpose(1, 2, 0)
        along = _matvec(axes.swapaxes(0, 1), _matvec(covariance_root.swapaxes(0, 1), slope))
        step = _matvec(axes, along / np.maximum(sizes, 1e-3))
        curvatures.append(sizes[0])
    first, second = curvatures
    flattens = (first < 0.7) & (second < 0.7 * first) & (second > 0)
    # Just off a flat, curved ridge, the curvature vanishes in the one step that reaches the ridge.
    flattens |= (first < 0.5) & (found.outcome[samples] == Outcome.CONVERGED)
    if not flattens.any():
        return None
    directions = np.zeros(x.shape)
    directions[:, samples] = _matvec(covariance_root, axes[:, 0]) * flattens
    return directions


def flattened(hessian: Array, directions: Array) -> Array:
    """Return H - (Hd)(Hd)', which has no curvature along a direction d that has d'Hd = 1."""
    pushed = _matvec(hessian, directions)
    return hessian - pushed * pushed[:, None]
