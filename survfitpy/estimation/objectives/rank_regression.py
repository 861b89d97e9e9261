"""Rank regression: least squares between the model and the points of a probability plot."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.calculus.graph import Expr
from survfitpy.data.blocks import stack
from survfitpy.data.sample import Sample
from survfitpy.distributions.composition import Leaf
from survfitpy.distributions.papers import height, paper_name
from survfitpy.estimation.objectives.ranks import Ranked, ranked
from survfitpy.estimation.objectives.terms import Problem, Row, Sum, Term


class _Plotted(NamedTuple):
    """The failures of all cells, with ln P and ln(1 - P) for their plotting positions P."""

    setting: Array
    time: Array
    failed: Array
    cdf: Array
    sf: Array


def _positions(cell: Ranked) -> Array:
    """Return Benard's positions, (j - 0.3)/(n + 0.4), for Johnson's adjusted ranks j.

    With g units at risk, a failure raises the rank by (n + 1 - j)/(g + 1). So
    j = (n + 1)(1 - prod(g/(g + 1))).
    """
    rank = -(cell.units + 1) * np.expm1(-np.cumsum(np.log1p(1 / cell.at_risk), axis=0))
    return np.where(cell.failed, (rank - 0.3) / (cell.units + 0.4), 0.5)


def _plotted(cells: Sequence[Ranked]) -> _Plotted:
    positions = stack([_positions(cell) for cell in cells])
    return _Plotted(
        np.concatenate([cell.setting for cell in cells]),
        stack([cell.time for cell in cells]),
        stack([cell.failed for cell in cells]),
        np.log(positions),
        np.log1p(-positions),
    )


def _variance_within(cells: Sequence[Ranked]) -> Array:
    """Return the variance of the log failure times about their cells' means, or 1 with none."""
    squares, failures = np.zeros((2, 1))
    for cell in cells:
        log_time, count = np.log(cell.time), cell.failed.sum(axis=0)
        mean = (cell.failed * log_time).sum(axis=0) / np.maximum(count, 1)
        squares = squares + (cell.failed * (log_time - mean) ** 2).sum(axis=0)
        failures = failures + count
    return np.where(squares > 1e-24 * failures, squares / failures, 1.0)


def _horizontal_gap(
    row: Row, constants: Sequence[Expr], cdf: Expr, sf: Expr, log_time: Expr, weight: Expr
) -> Expr:
    gap = row.log_quantile(cdf, sf, constants) - log_time
    return weight * (gap * gap)


def _rough_horizontal_gap(
    row: Row, constants: Sequence[Expr], cdf: Expr, sf: Expr, log_time: Expr, weight: Expr
) -> Expr:
    gap = row.log_quantile(cdf, sf, constants, roughly=True) - log_time
    return weight * (gap * gap)


def _vertical_gap(row: Row, reading: Sequence[Expr], cdf: Expr, sf: Expr, used: Expr) -> Expr:
    paper, logs = paper_name(row.composition), row.at(reading)
    gap = height(paper, logs.cdf, logs.sf) - height(paper, cdf, sf)
    return used * (gap * gap)


def regression_on_x(
    problem: Problem, sample: Sample, gap: Callable[..., Expr] = _horizontal_gap
) -> Sum:
    """sum((ln Q(P_i) - ln t_i)**2), over a variance that gives it a log-likelihood's size."""
    cells = ranked(sample, "rrx")
    setting, time, failed, cdf, sf = _plotted(cells)
    arguments = problem.constants(setting), cdf, sf, np.log(time), failed / _variance_within(cells)
    return Sum(problem, [Term(problem, gap, setting, *arguments)])


def rough_regression_on_x(problem: Problem, sample: Sample) -> Sum | None:
    """The same with an approximate quantile, for a baseline whose exact one needs a root."""
    family = problem.model.composition
    has_one = isinstance(family, Leaf) and family.baseline.anchor is not None
    return regression_on_x(problem, sample, _rough_horizontal_gap) if has_one else None


def regression_on_y(problem: Problem, sample: Sample) -> Sum:
    """sum((y(F(t_i)) - y(P_i))**2), with y the height on the family's probability paper."""
    setting, time, failed, cdf, sf = _plotted(ranked(sample, "rry"))
    reading = problem.reading(time, setting)
    return Sum(problem, [Term(problem, _vertical_gap, setting, reading, cdf, sf, failed)])
