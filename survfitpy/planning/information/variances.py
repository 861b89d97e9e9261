"""Variances from a stack of information matrices, some of which may be singular."""

import numpy as np

from survfitpy._common.arrays import Array

# Scaled to a unit diagonal, a singular matrix has an eigenvalue of about 1e-15, from rounding.
_SINGULAR = 1e-13
_INVOLVED = 1e-6


class Inverse:
    """The inverses of matrices on the last two axes.

    A direction with no information gets a huge variance, so that a search can leave it.
    """

    def __init__(self, information: Array) -> None:
        self._sizes = np.sqrt(np.maximum(np.einsum("...ii->...i", information), 1e-100))
        scaled = information / self._sizes[..., None] / self._sizes[..., None, :]
        values, self._vectors = np.linalg.eigh(np.nan_to_num(scaled))
        self._null, self._values = values < _SINGULAR, np.maximum(values, _SINGULAR)

    def _components(self, slopes: Array) -> Array:
        return (slopes / self._sizes[..., None, :]) @ self._vectors

    def variances(self, slopes: Array) -> Array:
        """Return c' inverse c, for each row c of `slopes`."""
        return np.sum(self._components(slopes) ** 2 / self._values[..., None, :], axis=-1)

    def estimable_variances(self, slopes: Array) -> Array:
        """The same, but infinite for a quantity that changes along a direction with none."""
        squares, null = self._components(slopes) ** 2, self._null[..., None, :]
        lost = (squares * null).sum(axis=-1) > _INVOLVED**2 * squares.sum(axis=-1)
        return np.where(lost, np.inf, (squares * ~null / self._values[..., None, :]).sum(axis=-1))

    def log_determinant(self) -> Array:
        """Return ln det(inverse)."""
        return -np.log(self._values).sum(axis=-1) - 2 * np.log(self._sizes).sum(axis=-1)
