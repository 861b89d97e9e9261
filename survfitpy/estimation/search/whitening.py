"""Rewrite a design matrix in uncorrelated columns of unit size, so that units never matter."""

from typing import NamedTuple

import numpy as np

from survfitpy._common.arrays import Array

_COLLINEAR = 1e-13


class Whitened(NamedTuple):
    """A design in new columns: X @ (a * constant + mixing @ b) = a + columns.T @ b.

    Attributes
    ----------
    constant : ndarray or None
        The coefficients that make a column of ones, if the free columns can.
    columns : ndarray
        One row for each new column. One that adds nothing to those before it is all zeros.
    mixing : ndarray
    sources : list of int
        The original column behind each new one. A constrained coefficient depends on its own
        new column alone, so that its bounds stay a box.
    """

    constant: Array | None
    columns: Array
    mixing: Array
    sources: list[int]


def whiten(design: Array, constrained: Array) -> Whitened:
    """Centre, scale and decorrelate the columns of a design matrix."""
    constant = constant_of(design, ~constrained)
    sources = sorted(range(design.shape[1]), key=lambda column: constrained[column])
    if constant is not None:
        sources.remove(int(np.argmax(np.abs(constant * design[0]))))
    columns = np.array([design[:, source] for source in sources]).reshape(-1, len(design))
    mixing = np.eye(design.shape[1])[:, sources]
    if not sources:
        return Whitened(constant, columns, mixing, sources)

    means = np.zeros(len(sources))
    if constant is not None:
        means = columns.mean(axis=1)
        columns -= means[:, None]
        mixing -= np.outer(constant, means)
    gram = columns @ columns.T / len(design)
    sizes = np.diag(gram)
    basis, useful = np.eye(len(sources)), np.zeros(len(sources), dtype=bool)
    for j in range(len(sources)):
        earlier = basis[:, useful & ~constrained[sources]]
        basis[:, j] -= earlier @ (earlier.T @ gram[:, j])
        size = basis[:, j] @ gram @ basis[:, j]
        useful[j] = size > _COLLINEAR * max(sizes[j], _COLLINEAR * means[j] ** 2)
        # An idle column takes long steps, so that it shows in every coefficient that it touches.
        basis[:, j] /= np.sqrt(size if useful[j] else 1e-9 * (sizes[j] + means[j] ** 2) or 1.0)
    return Whitened(constant, (basis * useful).T @ columns, mixing @ basis, sources)


def constant_of(design: Array, usable: Array) -> Array | None:
    """Find coefficients of the usable columns that give a column of ones."""
    constant = np.zeros(design.shape[1])
    for column in np.flatnonzero(usable & (design[0] != 0)):
        if (design[:, column] == design[0, column]).all():
            constant[column] = 1 / design[0, column]
            return constant
    if not usable.any():
        return None
    sizes = np.maximum(np.abs(design[:, usable]).max(axis=0), 1e-300)
    scaled = design[:, usable] / sizes
    constant[usable] = np.linalg.lstsq(scaled, np.ones(len(design)), rcond=None)[0] / sizes
    return constant if np.abs(design @ constant - 1).max() < 1e-13 * len(design) ** 0.5 else None
