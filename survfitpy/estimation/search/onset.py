"""Keep a threshold before the first failure, for the estimators that do not see to that themselves.

A likelihood is zero if a unit failed before the threshold. A sum of squares hardly notices, and may
be least there. Such a fit is pushed back by a penalty, which stiffens until it has done its work.
"""

from collections.abc import Sequence

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.calculus.graph import Expr, less, where
from survfitpy.data.blocks import stack
from survfitpy.data.sample import Sample
from survfitpy.estimation.objectives.ranks import ranked
from survfitpy.estimation.objectives.terms import Derivatives, Objective, Row, Sum, Term
from survfitpy.estimation.search.coordinates import Coordinates
from survfitpy.estimation.search.solver import Minima, minimize

MARGIN = 1e-4
"""A threshold stops this far before the first failure in log time, or less in narrow data."""
_STIFFNESSES = 10.0 ** np.arange(2, 21)


def _lateness(row: Row, constants: Sequence[Expr], log_time: Expr) -> Expr:
    return row.log_onset(constants) - log_time


def _penalty(row: Row, constants: Sequence[Expr], log_limit: Expr, stiffness: Expr) -> Expr:
    excess = _lateness(row, constants, log_limit)
    return where(less(0.0, excess), stiffness * excess * excess, 0.0)


def before_first_failure(
    inner: Objective, best: Minima, coordinates: Coordinates, sample: Sample, method: str
) -> tuple[Objective, Minima, Array]:
    """Return the objective with its penalty, its minima, and the samples that the penalty holds."""
    problem, cells = coordinates.problem, ranked(sample, method)
    setting = np.concatenate([cell.setting[:1] for cell in cells])
    first = np.log(stack([np.where(cell.failed[:1], cell.time[:1], np.inf) for cell in cells]))
    constants, everyone = problem.constants(setting), np.arange(sample.size)
    gaps = Term(problem, _lateness, setting, constants, first)
    margin, stiffness = MARGIN * np.minimum(coordinates.spread.width, 1), np.zeros(sample.size)

    def lateness() -> Array:
        return gaps.evaluate(coordinates.inner(best.x, everyone), everyone, 0)[0].max(axis=0)

    def penalised() -> Objective:
        term = Term(problem, _penalty, setting, constants, first - margin, stiffness[None])
        penalty = Sum(problem, [term])

        def total(point: Array, samples: Array) -> Derivatives:
            value, gradient, hessian = map(np.add, inner(point, samples), penalty(point, samples))
            return value, gradient, hessian

        return coordinates.pull_back(total)

    best, late = Minima(*(array.copy() for array in best)), np.flatnonzero(lateness() >= 0)
    for level in _STIFFNESSES:
        if not len(late):
            break
        stiffness[late] = level
        found = minimize(penalised(), best.x[:, late], late, coordinates.lower, coordinates.upper)
        for whole, part in zip(best, found, strict=True):
            whole[..., late] = part
        late = late[(lateness() > -margin / 2)[late]]
    held = (stiffness > 0) & (lateness() > -margin)
    # A search that ends unconverged beside a failure would be taken for a spike. These have none.
    return penalised(), best._replace(converged=best.converged | held), held
