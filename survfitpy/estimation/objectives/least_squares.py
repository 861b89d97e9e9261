"""Least squares between the model and the ranks: on probabilities, or on times.

Each sum is scaled to be of the size of a log-likelihood, so that one tolerance serves them all.
Sums run over the ordered failures t_i of each cell, with g_i units at risk just before the i-th.
"""

from collections.abc import Sequence

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.calculus.functions import exp
from survfitpy.calculus.graph import Expr
from survfitpy.data.blocks import stack
from survfitpy.data.sample import Sample
from survfitpy.estimation.objectives.ranks import Ranked, ranked
from survfitpy.estimation.objectives.terms import Problem, Row, Sum, Term


def _probability_gap(row: Row, reading: Sequence[Expr], expected: Expr, weight: Expr) -> Expr:
    gap = exp(row.at(reading).cdf) - expected
    return weight * (gap * gap)


def _time_gap(
    row: Row, constants: Sequence[Expr], cdf: Expr, sf: Expr, log_unit: Expr, time: Expr, used: Expr
) -> Expr:
    gap = exp(row.log_quantile(cdf, sf, constants) - log_unit) - time
    return used * (gap * gap)


def _uniform_moments(cell: Ranked) -> tuple[Array, Array]:
    """Return the mean and variance of F(t_i), which do not depend on the distribution.

    With products over j <= i::

        E_i = 1 - prod(g_j/(g_j + 1)),    V_i = prod(g_j/(g_j + 2)) - (1 - E_i)**2
    """
    at_risk = cell.at_risk
    log_survival = -np.cumsum(np.log1p(1 / at_risk), axis=0)
    excess = np.expm1(np.cumsum(np.log1p(1 / (at_risk * (at_risk + 2))), axis=0))
    return -np.expm1(log_survival), np.exp(2 * log_survival) * excess


def _on_probabilities(problem: Problem, sample: Sample, method: str) -> Sum:
    cells = ranked(sample, method)
    means, variances = map(stack, map(list, zip(*map(_uniform_moments, cells), strict=True)))
    setting = np.concatenate([cell.setting for cell in cells])
    failed = stack([cell.failed for cell in cells])
    weights = failed / variances
    if method == "ls":
        weights = failed * failed.sum(axis=0) / (failed * variances).sum(axis=0)
    reading = problem.reading(stack([cell.time for cell in cells]), setting)
    return Sum(problem, [Term(problem, _probability_gap, setting, reading, means, weights)])


def least_squares(problem: Problem, sample: Sample) -> Sum:
    """sum((F(t_i) - E_i)**2)/mean(V), with E and V from `_uniform_moments`."""
    return _on_probabilities(problem, sample, "ls")


def weighted_least_squares(problem: Problem, sample: Sample) -> Sum:
    """sum((F(t_i) - E_i)**2/V_i), with E and V from `_uniform_moments`."""
    return _on_probabilities(problem, sample, "wls")


def percentiles(problem: Problem, sample: Sample) -> Sum:
    """sum((Q(p_i) - t_i)**2)/unit**2, with Q the quantile function.

    The plotting position p_i is the middle of the product-limit estimate's step at t_i. `unit`
    only scales the sum.
    """
    cells = ranked(sample, "percentile")
    setting = np.concatenate([cell.setting for cell in cells])
    time, failed = stack([cell.time for cell in cells]), stack([cell.failed for cell in cells])
    before = stack([np.vstack([np.ones_like(c.at_risk[:1]), c.survival()[:-1]]) for c in cells])
    survival = before * (1 - 0.5 / stack([cell.at_risk for cell in cells]))
    survival = np.where(failed, survival, 0.5)

    largest = time.max(axis=0)
    share = failed / failed.sum(axis=0)
    mean = (share * time / largest).sum(axis=0)
    spread = np.sqrt((share * (time / largest - mean) ** 2).sum(axis=0))
    unit = 0.1 * largest * np.where(spread > 1e-12, spread, 1.0)
    # A cell with far shorter lives adds little to the sum. A smaller unit keeps it above tolerance.
    briefest = largest
    for cell in cells:
        longest = np.where(cell.failed.any(axis=0), cell.time.max(axis=0), np.inf)
        briefest = np.minimum(briefest, longest)
    unit = unit * np.clip(100 * briefest / largest, 1e-3, 1.0)
    arguments = np.log1p(-survival), np.log(survival), np.log(unit) + 0 * time, time / unit, failed
    return Sum(problem, [Term(problem, _time_gap, setting, problem.constants(setting), *arguments)])
