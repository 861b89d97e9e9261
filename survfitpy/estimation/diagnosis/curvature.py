"""What kind of point a search ended at: a peak, an edge, a ridge, or nothing at all."""

from typing import NamedTuple

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.estimation.outcomes import Outcome
from survfitpy.estimation.search.coordinates import Box, Coordinates
from survfitpy.estimation.search.steps import without

# In the search's coordinates, a curvature below this is a standard error above 1000: no peak.
_FLAT = 1e-6
# A shape this far from its ordinary value, in logs, on a rising ridge, is heading for an edge.
_FAR = 5.0


class Finding(NamedTuple):
    """An outcome for some samples, with the parts of their `Diagnosis` that it replaces."""

    samples: Array
    outcome: Outcome
    edge: Array | None = None
    covariance_root: Array | None = None
    ridges: Array | None = None


class Diagnosis(NamedTuple):
    """The kind of point at which each sample's search ended, in coordinates.

    Attributes
    ----------
    outcome : ndarray of Outcome
    edge : ndarray (coordinates, samples)
        -1 or 1 for a coordinate that ran to its lower or upper end, else 0.
    covariance_root : ndarray (coordinates, coordinates, samples)
        A square root of the inverse Hessian, with the edges held.
    ridges : ndarray (coordinates, coordinates, samples)
        Directions that the data do not pin down, as columns; the other columns are zero. On a
        boundary they are the ridges that lead out through it.
    """

    outcome: Array
    edge: Array
    covariance_root: Array
    ridges: Array

    def overruled(self, *findings: Finding) -> "Diagnosis":
        """Return a copy with these findings. Where two concern one sample, the later stands."""
        revised = Diagnosis(*(array.copy() for array in self))
        for samples, *parts in findings:
            for array, part in zip(revised, parts, strict=True):
                if part is not None:
                    array[..., samples] = part
        return revised

    def soft(self, failures: Array) -> Array:
        """Whether each peak is so broad that a ridge, or rounding error, could have made it."""
        widest = np.abs(self.covariance_root).max(axis=(0, 1))
        return widest * widest * np.maximum(failures, 10) > 1000


def principal_axes(hessian: Array, held: Array) -> tuple[Array, Array]:
    """Return the curvatures (axis, member), ascending, and axes (coordinate, axis, member)."""
    curvature, axes = np.linalg.eigh((without(hessian, held) if held.any() else hessian).T)
    return curvature.T, axes.transpose(1, 2, 0) * ~held[:, None]


def diagnose(
    coordinates: Box,
    x: Array,
    converged: Array,
    gradient: Array,
    hessian: Array,
) -> Diagnosis:
    """Find each point's edges, and judge the peak that is left when they are held."""
    pinned = coordinates.lower == coordinates.upper
    edge = ((x >= coordinates.upper).astype(np.int8) - (x <= coordinates.lower)) * ~pinned
    outcome = np.zeros(x.shape[1], dtype=np.int8)
    curvature, axes = principal_axes(hessian, pinned | (edge != 0))
    ridges = np.zeros(axes.shape)
    doubtful = np.flatnonzero(~converged | (curvature[0] < _FLAT))

    while len(doubtful):
        # A shape that is far out, and moves along the flattest direction, is heading for an edge.
        distance = coordinates.remoteness(x[:, doubtful])[coordinates.shapes]
        soft = np.abs(axes[coordinates.shapes, 0][:, doubtful])
        lead = np.abs(distance) * (soft > 0.05)
        lead[_traded(coordinates, x)[coordinates.shapes, None] & (lead < _FAR)] = 0.0
        running = lead.max(axis=0, initial=0.0) > np.where(curvature[0, doubtful] < _FLAT, 1, _FAR)
        if not running.any():
            break
        which, doubtful = lead.argmax(axis=0)[running], doubtful[running]
        side = np.sign(distance[which, np.flatnonzero(running)])
        edge[np.arange(len(x))[coordinates.shapes][which], doubtful] = side
        held = pinned | (edge[:, doubtful] != 0)
        curvature[:, doubtful], axes[..., doubtful] = principal_axes(hessian[..., doubtful], held)
        doubtful = doubtful[curvature[0, doubtful] < _FLAT]

    sharp = curvature >= _FLAT
    covariance_root = axes * np.where(sharp, curvature, np.inf) ** -0.5
    on_edge = edge.any(axis=0)
    if on_edge.any():
        outcome[on_edge] = Outcome.BOUNDARY
        # Moving an edge outward by 1 moves the others by -inverse(H) @ H[:, edge].
        covariance = np.einsum("iam,jam->ijm", covariance_root, covariance_root)
        along = np.eye(len(x))[..., None] - np.einsum("ijm,jkm->ikm", covariance, hessian)
        ridges = along * edge
    # A Newton step would gain g' inverse(H) g / 2. If that is large, this is no optimum.
    remaining = 0.5 * np.add.reduce(np.add.reduce(covariance_root * gradient[:, None]) ** 2)
    outcome[remaining > np.where(on_edge, 2e-2, 1e-3)] = Outcome.NOT_CONVERGED
    flat = ~sharp[0]
    if flat.any():
        outcome[flat] = Outcome.NO_OPTIMUM
        ridges[..., flat] = (axes * ~sharp)[..., flat]
    for own, places, point in coordinates.components(x) if (on_edge | flat).any() else ():
        marks = edge[places]
        if on_edge.any():
            outcome[_degenerate(own, point, marks)] = Outcome.NO_OPTIMUM
        _mark_widening(own, point, flat & (np.abs(axes[places[0], 0]) > 0.99), marks)
        edge[places] = marks
    return Diagnosis(outcome, edge, covariance_root, ridges)


def _traded(box: Box, x: Array) -> Array:
    """Mark the scales and weights that parts can trade along a ridge, if they repeat each other."""
    traded = np.zeros(len(x), dtype=bool)
    for own, places, _ in box.components(x):
        family = own.parameters.family
        if weights := {part.weight for part in family._parts}:
            traded[places[own.shapes]] = [s.time_power or s.name in weights for s in family.shapes]
    return traded


def _mark_widening(coordinates: Coordinates, x: Array, adrift: Array, edge: Array) -> None:
    """Where the location has ceased to matter, name the shapes and stress that spread life out."""
    distance = coordinates.remoteness(x)[coordinates.shapes]
    for index, shape in enumerate(coordinates.parameters.family.shapes):
        row = coordinates.shapes.start + index
        if coordinates.lower[row] < coordinates.upper[row]:
            edge[row, adrift & (shape.spread * distance[index] > _FAR)] = np.sign(shape.spread)
    if coordinates.parameters.stress is not None and coordinates.free[1]:
        edge[1, adrift & (x[1] > _FAR)] = 1


def at_user_bound(coordinates: Box, edge: Array) -> Array:
    """Whether each coordinate is on an edge that the user set."""
    return (edge != 0) & np.where(edge < 0, coordinates.user_lower, coordinates.user_upper)


def _degenerate(coordinates: Coordinates, x: Array, edge: Array) -> Array:
    """Whether an edge is no distribution: all lives equal, or an infinite spread or effect."""
    composition = coordinates.problem.model.composition
    natural = (edge != 0) & ~at_user_bound(coordinates, edge)
    at_shape = natural[coordinates.shapes].any(axis=0)
    if composition.one_peak:
        degenerate = at_shape
    else:
        shapes = coordinates.shape_values(x)
        ends = coordinates.spread.probability * np.array([[0.5], [1.0]])
        low, high = composition.locate(np.log(ends), np.log1p(-ends), shapes)
        degenerate = at_shape & ~((high - low > 1e-7) & (high - low < 1e4))
    if (effect := coordinates.parameters.effect) is not None:
        degenerate = degenerate | (natural[1] & ((edge[1] > 0) | (not effect.is_slope)))
    return degenerate
