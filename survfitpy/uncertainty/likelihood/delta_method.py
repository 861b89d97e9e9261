"""The delta method: how far a quantity moves along some directions of the parameters.

With a root R of the covariance as the directions, and g as the quantity's gradient, the root sum
of squares of the slopes g'R is its standard error (Meeker and Escobar 1998, appendix B.2).
"""

from dataclasses import replace

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.calculus.stencils import STEP, half_differences
from survfitpy.core.parameter_table import ParameterTable
from survfitpy.estimation.search.whitening import constant_of
from survfitpy.quantities.quantity import Quantity

# With more coefficients than this, they are reached by the chain rule and not one by one.
_MANY = 12
_ROWS_AT_ONCE = 4096
# A chord runs this many standard errors each way, and is used if it differs from the tangent.
_CHORD, _SAME = 0.5, 0.02


def movement(
    parameters: ParameterTable, linked: Array, quantity: Quantity, directions: Array
) -> Array:
    """Return the root sum of squares of the slopes (rows, samples)."""
    if quantity.positions is not None:
        return np.sqrt((directions[quantity.positions] ** 2).sum(axis=1))
    directions = np.nan_to_num(directions)
    directions = directions[:, directions.any(axis=(0, 2))]
    many = parameters.is_coefficient.sum() > _MANY and linked.shape[1] == 1
    tangent = _chained(parameters, linked, quantity, directions[..., 0]) if many else None
    reach = np.abs(directions[~parameters.is_coefficient]).max(axis=0, initial=1.0)

    def over(length: float, function: Quantity, x: Array) -> Array:
        halves = half_differences(function, x, length / reach * directions, quantity.size)
        return np.linalg.norm(halves * reach / length, axis=1)

    tangent = over(STEP, quantity, linked) if tangent is None else tangent
    if not quantity.is_jagged:
        return tangent
    # A chord is long enough to average a cycle of stress. It is taken in delta, in which log life
    # is straight, and not in the log of delta, which is what is stored.
    in_delta = np.zeros((len(linked), 1), dtype=bool)
    for _, own, rows in parameters.placed():
        if own.effect is not None and own.effect.is_slope:
            in_delta[rows[own.position[own.effect.name]]] = True

    def moved(moves: Array, rows: Array) -> Array:
        centre = np.tile(linked, moves.shape[1] // linked.shape[1])
        return quantity(centre + np.where(in_delta, np.log1p(moves), moves), rows)

    chord = over(_CHORD, replace(quantity, function=moved), np.zeros(linked.shape))
    return np.where(np.isfinite(chord) & ~(np.abs(tangent / chord - 1) < _SAME), chord, tangent)


def _chained(
    parameters: ParameterTable, linked: Array, quantity: Quantity, directions: Array
) -> Array | None:
    """Use dq/db = (dq/d predictor) x, for a quantity that reads one row x of the design.

    The slope in a predictor is that along the coefficients that raise it by 1 at every row.
    """
    if len(quantity.designs or ()) != 1 or parameters.shared:
        return None
    (design,), terms = quantity.designs or (), []
    for _, own, place in parameters.placed():
        for predictor in own.predictors:
            rows = place[predictor.rows]
            if not directions[rows].any():
                continue
            columns = np.ones((quantity.size, 1))
            if predictor.columns is not None:
                columns = design[:, predictor.columns]
            if (constant := constant_of(columns, np.ones(len(rows), dtype=bool))) is None:
                return None
            # A step within one standard error suits however narrow a distribution.
            step = STEP * min(float(np.linalg.norm(columns[0] @ directions[rows])) or 1.0, 1.0)
            move = np.zeros((len(linked), 1, 1))
            move[rows, 0, 0] = step * constant
            slope = half_differences(quantity, linked, move, quantity.size)[:, 0] / step
            terms.append((slope, columns, directions[rows]))
    total = np.zeros((quantity.size, 1))
    for first in range(0, quantity.size, _ROWS_AT_ONCE) if terms else ():
        part = slice(first, first + _ROWS_AT_ONCE)
        slopes = sum(slope[part] * (columns[part] @ own) for slope, columns, own in terms)
        total[part] = np.linalg.norm(slopes, axis=1, keepdims=True)
    return total
