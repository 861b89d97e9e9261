"""How far a quantity moves along some directions of the parameters, by central differences."""

from dataclasses import replace

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.core.parameters import ParameterTable, Role
from survfitpy.estimation.search.whitening import constant_of
from survfitpy.inference.quantities import Quantity

_STEP = 1e-4
# With more coefficients than this, they are reached by the chain rule and not one by one.
_MANY = 12
_ROWS_AT_ONCE = 4096
# A chord runs this many standard errors each way, and is used if it differs from the tangent.
_CHORD, _SAME = 0.5, 0.02


def _slope(quantity: Quantity, working: Array, direction: Array, step: Array | float) -> Array:
    ahead, behind = (quantity(working + s * direction) for s in (step, -step))
    return np.where(ahead == behind, 0.0, ahead - behind) / (2 * step)


def movement(
    parameters: ParameterTable, working: Array, quantity: Quantity, directions: Array
) -> Array:
    """Return the root sum of squares of the slopes (rows, samples)."""
    if quantity.positions is not None:
        return np.sqrt((directions[quantity.positions] ** 2).sum(axis=1))
    directions = np.nan_to_num(directions)
    if quantity.is_jagged:
        tangent = movement(parameters, working, replace(quantity, is_jagged=False), directions)
        chord = _along_chords(parameters, working, quantity, directions)
        return np.where(np.isfinite(chord) & ~(np.abs(tangent / chord - 1) < _SAME), chord, tangent)
    many = parameters.is_coefficient.sum() > _MANY and working.shape[1] == 1
    if many and (found := _chained(parameters, working, quantity, directions[..., 0])) is not None:
        return found
    reach = np.abs(directions[~parameters.is_coefficient]).max(axis=0, initial=1.0)
    total = np.zeros((quantity.size, directions.shape[2]))
    for direction, step in zip(directions.swapaxes(0, 1), _STEP / reach, strict=True):
        if direction.any():
            total += _slope(quantity, working, direction, step) ** 2
    return np.sqrt(total)


def _along_chords(
    parameters: ParameterTable, working: Array, quantity: Quantity, directions: Array
) -> Array:
    """Take slopes over spans that are long enough to average a cycle of stress."""
    # Log life is straight in delta, and far from straight in its log, which is what is stored.
    is_slope = parameters.effect is not None and parameters.effect.is_slope
    in_delta = np.array([is_slope and own.role is Role.STRESS for own in parameters])[:, None]
    reach = np.abs(directions[~parameters.is_coefficient]).max(axis=0, initial=1.0)
    total = np.zeros((quantity.size, directions.shape[2]))
    for direction, step in zip(directions.swapaxes(0, 1), _CHORD / reach, strict=True):
        if direction.any():
            moves = (way * step * direction for way in (1, -1))
            ahead, behind = (quantity(working + np.where(in_delta, np.log1p(m), m)) for m in moves)
            total += ((ahead - behind) / (2 * step)) ** 2
    return np.sqrt(total)


def _chained(
    parameters: ParameterTable, working: Array, quantity: Quantity, directions: Array
) -> Array | None:
    """Use dq/db = (dq/d predictor) x, for a quantity that reads one row x of the design.

    The slope in a predictor is that along the coefficients that raise it by 1 at every row.
    """
    if len(quantity.designs) != 1 or (design := quantity.designs[0]) is None:
        return None
    tables = list(parameters.modes.values()) or [parameters]
    terms = []
    for table, span in zip(tables, parameters.mode_rows or [slice(0, None)], strict=True):
        for predictor in table.predictors:
            rows = span.start + np.arange(predictor.rows.start, predictor.rows.stop)
            if not directions[rows].any():
                continue
            columns = np.ones((quantity.size, 1))
            if predictor.columns is not None:
                columns = design[:, predictor.columns]
            if (constant := constant_of(columns, np.ones(len(rows), dtype=bool))) is None:
                return None
            direction = np.zeros(working.shape)
            direction[rows, 0] = constant
            # A step within one standard error suits however narrow a distribution.
            error = np.linalg.norm(columns[0] @ directions[rows]) or 1.0
            step = _STEP * min(float(error), 1.0)
            terms.append((_slope(quantity, working, direction, step), columns, directions[rows]))
    total = np.zeros((quantity.size, 1))
    for first in range(0, quantity.size, _ROWS_AT_ONCE) if terms else ():
        part = slice(first, first + _ROWS_AT_ONCE)
        slopes = sum(slope[part] * (columns[part] @ own) for slope, columns, own in terms)
        total[part] = np.linalg.norm(slopes, axis=1, keepdims=True)
    return total
