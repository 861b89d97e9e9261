"""The outcome of a search, in the model's own parameters."""

from typing import NamedTuple

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.calculus.links import IDENTITY
from survfitpy.distributions.composition import LEAST_POSSIBLE
from survfitpy.estimation.diagnosis.curvature import Diagnosis, at_user_bound
from survfitpy.estimation.outcomes import Outcome
from survfitpy.estimation.search.coordinates import Box

AT_LOWER_END, AT_UPPER_END, AT_BOUND = -1, 1, 2


class Fits(NamedTuple):
    """The fits of a batch of samples, which is the last axis of each array.

    Attributes
    ----------
    linked : ndarray (parameters, samples)
    llf : ndarray
        The log-likelihood at the estimate, whatever the estimator.
    outcome : ndarray of Outcome
    edge : ndarray (parameters, samples)
        AT_LOWER_END, AT_UPPER_END, AT_BOUND, or 0 for a parameter that is not on the boundary.
    covariance_root, ridges : ndarray (parameters, directions, samples)
        As in `Diagnosis`, but for the linked parameters.
    """

    linked: Array
    llf: Array
    outcome: Array
    edge: Array
    covariance_root: Array
    ridges: Array

    @property
    def usable(self) -> Array:
        """Whether each fit gave an estimate: a peak, or a point on the boundary."""
        return self.outcome <= Outcome.BOUNDARY

    def take(self, samples: Array) -> "Fits":
        """Keep some samples."""
        return Fits(*(array[..., samples] for array in self))

    def replaced(self, samples: Array, others: "Fits") -> "Fits":
        """Return a copy with other fits for some samples."""
        fits = Fits(*(array.copy() for array in self))
        for whole, part in zip(fits, others, strict=True):
            whole[..., samples] = part
        return fits

    @classmethod
    def joined(cls, parts: "list[Fits]") -> "Fits":
        """Put batches end to end."""
        return cls(*(np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True)))

    @classmethod
    def side_by_side(cls, parts: "list[Fits]") -> "Fits":
        """Put the fits of independent parts together. The worst outcome is that of the whole."""
        linked, llf, outcome, edge, *directions = zip(*parts, strict=True)
        worst, blocks = np.max(outcome, axis=0), map(block_diagonal, directions)
        return cls(np.vstack(linked), np.sum(llf, axis=0), worst, np.vstack(edge), *blocks)

    @classmethod
    def without_failures(cls, parameters: int, samples: int) -> "Fits":
        """Blank fits, for samples that have nothing to fit."""
        column, square = (parameters, samples), (parameters, parameters, samples)
        linked, llf, covariance_root, ridges = (
            np.full(s, np.nan) for s in (column, samples, square, square)
        )
        outcome = np.full(samples, Outcome.NO_FAILURES, dtype=np.int8)
        return cls(linked, llf, outcome, np.zeros(column, dtype=np.int8), covariance_root, ridges)

    @classmethod
    def at(cls, coordinates: Box, x: Array, llf: Array, found: Diagnosis) -> "Fits":
        """Carry points and their diagnosis from coordinates to parameters."""
        linked, jacobian = coordinates.with_jacobian(x, np.arange(x.shape[1]))
        edge, ridges = np.zeros(linked.shape, dtype=np.int8), found.ridges
        if found.edge.any():
            ridges = _mark_edges(coordinates, found, linked, jacobian, edge)
        directions = []
        for columns in (found.covariance_root, ridges):
            mapped = np.einsum("pim,iam->pam", jacobian, columns)
            if len(x) > len(linked):  # an idle location coordinate left one column empty
                order = np.argsort(~mapped.any(axis=0), axis=0, kind="stable")
                mapped = np.take_along_axis(mapped, order[None, : len(linked)], axis=1)
            directions.append(mapped)
        # A fit that allows no failure where one was seen is no estimate, by any estimator.
        impossible = llf < LEAST_POSSIBLE
        outcome = np.where(impossible, np.int8(Outcome.NOT_CONVERGED), found.outcome)
        return cls(linked, np.where(impossible, -np.inf, llf), outcome, edge, *directions)


def block_diagonal(blocks: tuple[Array, ...]) -> Array:
    """Set some blocks (rows, columns, samples) along the diagonal of a square."""
    size, first = sum(map(len, blocks)), 0
    whole = np.zeros((size, size, blocks[0].shape[2]))
    for block in blocks:
        whole[first : first + len(block), first : first + block.shape[1]] = block
        first += len(block)
    return whole


def _mark_edges(
    coordinates: Box, found: Diagnosis, linked: Array, jacobian: Array, edge: Array
) -> Array:
    """Fill in `edge`. Return the ridges, each scaled to a unit step in its parameter's log."""
    marks = np.where(at_user_bound(coordinates, found.edge), AT_BOUND, found.edge)
    on_boundary, ridges = found.outcome == Outcome.BOUNDARY, found.ridges.copy()
    for index, row in enumerate(coordinates.owners):
        if row is not None and coordinates.lower[index] < coordinates.upper[index]:
            edge[row] = marks[index]
            scale = np.where(marks[index] == AT_BOUND, np.inf, np.abs(jacobian[row, index]))
            if index in coordinates.direct and coordinates.axes[index].link is IDENTITY:
                scale = scale / np.hypot(1, linked[row])
            ridges[:, index] /= np.where(on_boundary, scale, 1.0)
    # A shape that keeps pace with a runaway one is running away too.
    for index in (
        set(np.arange(len(marks))[coordinates.shapes].tolist()) & coordinates.direct.keys()
    ):
        row, axis = coordinates.direct[index], coordinates.axes[index]
        pace = ridges[index].sum(axis=0) * jacobian[row, index] * on_boundary * (edge[row] == 0)
        if axis.link is IDENTITY:  # it keeps pace if the log of its size does
            runs = pace * linked[row] > 0.5 * (1 + linked[row] ** 2)
        else:
            runs = (np.abs(pace) > 0.5) & (not axis.gradual)
        edge[row] = np.where(runs, np.sign(pace), edge[row])
    return ridges
