"""Probe past a peak that lies far out, since curvature alone cannot show that it is one.

Toward a limit of a family the likelihood levels off, and there rounding or the error of a
quadrature can bend it into a peak. Past a true peak, the likelihood is lower.
"""

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.estimation.diagnosis.curvature import Diagnosis
from survfitpy.estimation.objectives.terms import Objective
from survfitpy.estimation.outcomes import Outcome
from survfitpy.estimation.search.coordinates import Box
from survfitpy.estimation.search.solver import Minima, holding, minimize

# A parameter over exp(_FAR) times from its ordinary value is probed exp(_STRIDE) times farther.
_FAR, _STRIDE = 4.0, 3.0
# A fall in log-likelihood that is too small to make a peak.
_LEVEL = 1e-6
# A probe sets out beside the ridge, so a few steps bring it back there.
_STEPS = 8


def probe_outward(
    objective: Objective, coordinates: Box, x: Array, value: Array, found: Diagnosis
) -> tuple[Array, Minima] | None:
    """Return the samples that are no worse farther out, and the optima reached from there."""
    if not coordinates.axes or not (suspects := found.outcome == Outcome.CONVERGED).any():
        return None
    distance = np.where(coordinates.free, coordinates.remoteness(x), 0.0)
    for index, axis in coordinates.axes.items():
        if axis.reaches_zero:  # the search arrives at that edge, so a peak beside it is a true one
            distance[index] = np.maximum(distance[index], 0.0)
        elif axis.reaches_one:
            distance[index] = np.minimum(distance[index], 0.0)
    if np.abs(distance).max() < _FAR:
        return None
    # With a standard error below 1, a probe is several errors away.
    variance = np.add.reduce(found.covariance_root**2, axis=1)
    distance *= suspects * (variance > 1)
    samples = np.flatnonzero(np.abs(distance).max(axis=0) > _FAR)
    if not len(samples):
        return None

    members, leader = np.arange(len(samples)), np.abs(distance[:, samples]).argmax(axis=0)
    covariance_root = found.covariance_root[..., samples]
    # The farthest parameter leads. Each other moves by cov(other, leader)/var(leader) as much.
    ridge = (
        np.einsum("iam,ma->im", covariance_root, covariance_root[leader, :, members])
        / variance[leader, samples]
    )
    start = x[:, samples] + _STRIDE * np.sign(distance[leader, samples]) * ridge
    held = np.zeros(x.shape, dtype=bool)
    held[leader, samples] = True
    box = coordinates.lower, coordinates.upper
    probe = minimize(holding(objective, held), start, samples, *box, iterations=_STEPS)
    level = probe.value < value[samples] + _LEVEL
    if not level.any():
        return None
    samples, probe = samples[level], Minima(*(array[..., level] for array in probe))
    freed = minimize(objective, probe.x, samples, *box)
    # One that slides back to a false peak stays where the probe left it.
    back = np.abs(freed.x - x[:, samples]).max(axis=0) < 1
    return samples, Minima(*(np.where(back, a, b) for a, b in zip(probe, freed, strict=True)))
