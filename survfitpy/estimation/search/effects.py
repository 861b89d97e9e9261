"""A predictor's coefficients as coordinates of the search."""

from collections.abc import Mapping

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.core.component import Component
from survfitpy.estimation.search.whitening import whiten


class CovariateEffects:
    """The effects of one predictor's whitened covariates.

    The predictor is base + step * columns.T @ effects, where the base is its own coordinate. So
    coefficients = sign * (constant * base + step * mixing @ effects), as in `Whitened`.

    Attributes
    ----------
    index : int
        The place of the predictor among the inner variables.
    coordinates : slice
        The place of the effects among the coordinates.
    has_base : bool
        Whether the free columns can make a constant. If not, the base is held at zero.
    owners : list of int
        The row of the table that each effect's bounds apply to.
    nearest : ndarray
        The effects, at a step of 1, that are nearest to zero within the bounds.
    """

    def __init__(
        self,
        parameters: Component,
        index: int,
        first: int,
        design: Array,
        limits: Mapping[str, tuple[float, float]],
    ) -> None:
        predictor = parameters.predictors[index]
        self.index, self.rows, self.step = index, predictor.rows, 1.0
        self._design_columns = predictor.columns
        self._sign = -1.0 if predictor is parameters.rate else 1.0
        names = parameters.names[self.rows]
        limited = np.array([name in limits for name in names])
        self._constant, self.columns, self._mixing, sources = whiten(
            design[:, predictor.columns], limited
        )
        self.coordinates = slice(first, first + len(sources))
        self.owners = [self.rows.start + source for source in sources]
        self.has_base, self.unlimited = self._constant is not None, ~limited[sources]
        self._own = self._sign * self._mixing[sources, range(len(sources))]
        nearest = [np.clip(0.0, *limits.get(names[source], (0, 0))) for source in sources]
        self.nearest = (np.array(nearest) / self._own)[:, None]

    @property
    def intercept(self) -> int | None:
        """The row of the table that most nearly stands for the base."""
        if self._constant is None:
            return None
        return self.rows.start + int(np.abs(self._constant).argmax())

    def coordinate(self, index: int, coefficient: Array) -> Array:
        """Map the value of a coefficient with bounds to its own coordinate."""
        return coefficient / (self._own[index - self.coordinates.start] * self.step)

    def coefficients(self, x: Array, base: Array) -> Array:
        """Return the coefficients at some points."""
        values = self.step * (self._mixing @ x[self.coordinates])
        return self._sign * (
            values if self._constant is None else values + self._constant[:, None] * base
        )

    def directions(self, design: Array) -> Array:
        """Return, as columns, the effects' directions that move the predictor at some rows."""
        return (design[:, self._design_columns] @ self._mixing).T

    def fill_jacobian(self, jacobian: Array, base_slopes: Array) -> None:
        """Write the coefficients' rows, given the base's slopes in the first coordinates."""
        jacobian[self.rows, self.coordinates] = self._sign * self.step * self._mixing[..., None]
        if self._constant is not None:
            constant = self._sign * self._constant[:, None, None]
            jacobian[self.rows, : len(base_slopes)] = constant * base_slopes

    def split(self, linked: Array) -> tuple[Array, Array]:
        """Invert `coefficients`: return the effects and the base."""
        mixing, count = self._mixing, self._mixing.shape[1]
        basis = mixing if self._constant is None else np.column_stack([mixing, self._constant])
        solved = self._sign * np.linalg.solve(basis, linked[self.rows])
        return solved[:count] / self.step, solved[-1] * self.has_base
