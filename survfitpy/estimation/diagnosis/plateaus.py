"""Tell a peak from a slope that is merely dying away.

Where a likelihood creeps up to a limit through a thin tail, Newton's steps become as short as
they are at a peak. But each such step divides the curvature by e, while at a peak it stays put.
"""

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.estimation.diagnosis.curvature import Diagnosis
from survfitpy.estimation.objectives.terms import Objective
from survfitpy.estimation.outcomes import Outcome
from survfitpy.estimation.search.coordinates import Coordinates


def _times(matrices: Array, vectors: Array) -> Array:
    return np.add.reduce(matrices * vectors, axis=1)


def plateau_directions(
    objective: Objective, coordinates: Coordinates, x: Array, gradient: Array, found: Diagnosis
) -> Array | None:
    """Return for each sample a direction in which the curvature fades, or zeros; None if none."""
    pull = _times(found.covariance_root.swapaxes(0, 1), gradient)
    doubtful = (np.abs(pull).max(axis=0) > 1e-4) | found.soft(coordinates.summary.failures)
    if not doubtful.any():
        return None
    samples = np.flatnonzero(doubtful & (found.outcome <= Outcome.BOUNDARY))
    if not len(samples):
        return None
    covariance_root, point, pull = (
        found.covariance_root[..., samples],
        x[:, samples],
        pull[:, samples],
    )
    unused = np.eye(len(x))[..., None] * ~covariance_root.any(axis=0)
    curvatures = []
    for _ in range(2):
        point = np.clip(point - _times(covariance_root, pull), coordinates.lower, coordinates.upper)
        _, slope, hessian = objective(point, samples)
        # In these units the Hessian was the identity.
        scaled = np.einsum("iam,ijm,jbm->abm", covariance_root, hessian, covariance_root) + unused
        sizes, axes = np.linalg.eigh(np.where(np.isfinite(scaled), scaled, 0.0).T)
        sizes, axes = sizes.T, axes.transpose(1, 2, 0)
        along = _times(axes.swapaxes(0, 1), _times(covariance_root.swapaxes(0, 1), slope))
        pull = _times(axes, along / np.maximum(sizes, 1e-3))
        curvatures.append(sizes[0])
    first, second = curvatures
    fades = (first < 0.7) & (second < 0.7 * first) & (second > 0)
    # Beside a curved valley the curvature comes from the wall, and one step to the floor ends it.
    fades |= (first < 0.5) & (found.outcome[samples] == Outcome.CONVERGED)
    if not fades.any():
        return None
    directions = np.zeros(x.shape)
    directions[:, samples] = _times(covariance_root, axes[:, 0]) * fades
    return directions


def flattened(hessian: Array, directions: Array) -> Array:
    """Remove the curvature along each direction, which is of unit size in the Hessian's metric."""
    pushed = _times(hessian, directions)
    return hessian - pushed * pushed[:, None]
