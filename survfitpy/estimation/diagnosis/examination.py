"""Examine each sample's best point: its curvature, what lies past it, ridges and separation."""

from typing import NamedTuple

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.core.parameter_table import Role
from survfitpy.data.sample import Sample
from survfitpy.distributions.composition import LEAST_POSSIBLE
from survfitpy.estimation.diagnosis.curvature import Diagnosis, Finding, at_user_bound, diagnose
from survfitpy.estimation.diagnosis.identification import find_ridges
from survfitpy.estimation.diagnosis.plateaus import flattened, plateau_directions
from survfitpy.estimation.diagnosis.probing import probe_outward
from survfitpy.estimation.diagnosis.separation import find_separation
from survfitpy.estimation.objectives.terms import Objective
from survfitpy.estimation.outcomes import Outcome
from survfitpy.estimation.search.coordinates import Box, Coordinates
from survfitpy.estimation.search.solver import Minima
from survfitpy.estimation.search.spikes import spike_screen

# Each probe goes a factor of twenty or more, so these reach from ordinary values to the box.
_MOST_PROBES = 6


class Examined(NamedTuple):
    """Each sample's final point, the objective there, and what kind of point it is."""

    x: Array
    value: Array
    diagnosis: Diagnosis


def examine(
    objective: Objective,
    best: Minima,
    coordinates: Coordinates,
    sample: Sample,
    cdf_only: bool = False,
) -> Examined:
    """Diagnose the winners of a search."""
    best, (x, value, found) = settled(objective, best, coordinates)
    if coordinates.parameters.family.composition.has_zeros:
        found = found.overruled(*_find_population_faults(coordinates, sample, best, value, found))
    suspects = np.flatnonzero((found.outcome > 0) | found.soft(coordinates.summary.failures))
    suspects = suspects[found.outcome[suspects] != Outcome.SPIKE]
    if not len(suspects):
        return Examined(x, value, found)
    ridges = find_ridges(coordinates, sample, x, suspects, found, cdf_only)
    # A single fit with no optimum is checked even so, since its message names the effects at fault.
    undecided = (found.outcome[suspects] != Outcome.NO_OPTIMUM) | (sample.size == 1)
    separated = find_separation(
        coordinates, sample, np.union1d(suspects[undecided], ridges.samples)
    )
    collapsed = _find_collapse(coordinates, found, ridges)
    broken = Finding(np.flatnonzero(~np.isfinite(value + best.value)), Outcome.NOT_CONVERGED)
    return Examined(x, value, found.overruled(ridges, separated, collapsed, broken))


def settled(objective: Objective, best: Minima, box: Box) -> tuple[Minima, Examined]:
    """Judge the winners by their curvature, and move on from any that is no better than beyond."""
    x, value, found = _by_curvature(objective, best, box)
    for _ in range(_MOST_PROBES):
        if (farther := probe_outward(objective, box, x, value, found)) is None:
            break
        samples, minima = farther
        best = Minima(*(array.copy() for array in best))
        for whole, part in zip(best, minima, strict=True):
            whole[..., samples] = part
        x, value, found = _by_curvature(objective, best, box)
    return best, Examined(x, value, found)


def _by_curvature(objective: Objective, best: Minima, coordinates: Box) -> Examined:
    """Diagnose points by their derivatives, which also give one last Newton step."""
    x = np.where(np.isnan(best.x), 0.0, best.x)
    value, gradient, hessian = objective(x, np.arange(x.shape[1]))
    broken = ~np.isfinite(best.value + value + hessian.sum(axis=(0, 1)))
    if broken.any():
        value[broken], gradient[:, broken], hessian[..., broken] = np.nan, 0.0, 0.0
    found = diagnose(coordinates, x, best.converged, gradient, hessian)
    if (plateaus := plateau_directions(objective, coordinates, x, gradient, found)) is not None:
        found = diagnose(coordinates, x, best.converged, gradient, flattened(hessian, plateaus))
    scaled_gradient = np.add.reduce(found.covariance_root * gradient[:, None])
    gain = 0.5 * np.add.reduce(scaled_gradient * scaled_gradient)
    safe = best.converged & (gain < 1e-5)
    x = x - np.add.reduce(found.covariance_root * (scaled_gradient * safe), axis=1)
    x = np.minimum(np.maximum(x, coordinates.lower), coordinates.upper)
    return Examined(x, value - gain * safe, found)


def _find_population_faults(
    coordinates: Coordinates, sample: Sample, best: Minima, value: Array, found: Diagnosis
) -> list[Finding]:
    """Find parts that the data do not need, spikes, and failures before a held threshold."""
    # A part that has vanished, or equals another, leaves its parameters free to be anything.
    spare = (found.outcome == Outcome.NO_OPTIMUM) & found.ridges.any(axis=(0, 1))
    spare &= bool(coordinates.parameters.family._parts)
    findings = [Finding(np.flatnonzero(spare), Outcome.UNIDENTIFIED)]
    if (screen := spike_screen(coordinates, sample)) is not None:
        findings.append(Finding(np.flatnonzero(screen(best, np.arange(len(value)))), Outcome.SPIKE))
    return [*findings, Finding(np.flatnonzero(-value < LEAST_POSSIBLE), Outcome.NOT_CONVERGED)]


def _find_collapse(coordinates: Coordinates, found: Diagnosis, ridges: Finding) -> Finding:
    """Find the fits in which a free shape shrinks the distribution onto tied failures."""
    irregular = found.outcome != Outcome.CONVERGED
    stopped = at_user_bound(coordinates, found.edge)[coordinates.shapes].any(axis=0)
    irregular &= ~(stopped & (found.outcome == Outcome.BOUNDARY))
    irregular[ridges.samples] = True
    collapsed = (
        irregular & coordinates.spread.tied & bool(coordinates.parameters.free_with(Role.SHAPE))
    )
    return Finding(np.flatnonzero(collapsed), Outcome.NO_OPTIMUM)
