"""The Cramer-von Mises and Anderson-Darling statistics, as sums over rows.

A cell of n units, with the product-limit curve P against u = F(t), adds::

    n * integral((P - u)**2 w(u) du, from 0 to u*),    w = 1 or 1/(u (1 - u))

u* is F at the cell's last time, or 1 if P reaches 1. P is flat between failures, so up to a
constant the integral is one term for each step of P, and one for the stretch from the final P to
u*. Cells are not pooled: a wrong effect of stress can leave the pooled u as uniform as ever.

A limited family, or one with parts, can fit the first failures and then level off, so that u* falls
short of P and the later failures drop out of the integral. Its integral runs on to P.
"""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.calculus.functions import exp, log, log1p
from survfitpy.calculus.graph import Expr, less, where
from survfitpy.data.blocks import stack
from survfitpy.data.sample import Sample
from survfitpy.distributions.populations import Combined, Limited
from survfitpy.estimation.objectives.ranks import Ranked, ranked
from survfitpy.estimation.objectives.terms import Problem, Row, Sum, Term

# Below this share of the final P, u* is held back from zero: see `_upper_limit`.
_SHORTFALL = 0.75


def _upper_limit(row: Row, reading: Sequence[Expr], level: Expr) -> tuple[Expr, Expr]:
    """Return ln u* and ln(1 - u*), for a curve that ends at P = `level`.

    A model with endless lives has u* = 0, and so a statistic of 0, the least of all. To rule
    that out, a u* below c = 0.75 P is replaced by (c + u*^2/c)/2, which joins it smoothly.
    """
    logs, least = row.at(reading), _SHORTFALL * level
    limit = exp(logs.cdf)
    short, eased = less(limit, least), 0.5 * (least + limit * limit / least)
    return where(short, log(eased), logs.cdf), where(short, log1p(-eased), logs.sf)


def _divergence(p: Expr, cdf: Expr, sf: Expr) -> Expr:
    """p ln(p/u) + (1 - p) ln((1 - p)/(1 - u)), from ln u and ln(1 - u)."""
    return p * (log(p) - cdf) + (1 - p) * (log1p(-p) - sf)


def _cvm_step(row: Row, reading: Sequence[Expr], middle: Expr, weight: Expr) -> Expr:
    """(u - p)**2 for each unit of a step's height, with p the middle of the step."""
    gap = exp(row.at(reading).cdf) - middle
    return weight * (gap * gap)


def _cvm_end(row: Row, reading: Sequence[Expr], level: Expr, weight: Expr) -> Expr:
    """(u* - P)**3/3."""
    gap = exp(_upper_limit(row, reading, level)[0]) - level
    return weight * (gap * gap * gap) / 3


def _ad_step(row: Row, reading: Sequence[Expr], middle: Expr, weight: Expr) -> Expr:
    """Twice the divergence of u from the middle of a step, for each unit of its height."""
    logs = row.at(reading)
    return 2 * weight * _divergence(middle, logs.cdf, logs.sf)


def _ad_end(row: Row, reading: Sequence[Expr], level: Expr, weight: Expr) -> Expr:
    """P**2 ln(u*/P) - (1 - P)**2 ln((1 - u*)/(1 - P)) - (u* - P)."""
    (cdf, sf), rest = _upper_limit(row, reading, level), 1 - level
    logs = level * level * (cdf - log(level)) - rest * rest * (sf - log1p(-level))
    return weight * (logs - (exp(cdf) - level))


@functools.cache
def _reaching_the_curve(end: Callable[..., Expr]) -> Callable[..., Expr]:
    """Take the integral to the greater of u* and P. An end term is zero where they are equal."""

    def reaching(row: Row, reading: Sequence[Expr], level: Expr, weight: Expr) -> Expr:
        short = less(row.at(reading).cdf, log(level))
        return where(short, 0.0, end(row, reading, level, weight))

    return reaching


class _Curve(NamedTuple):
    """A cell's product-limit curve: the middle and the height of each step, and its last level."""

    middle: Array
    rise: Array
    level: Array

    @classmethod
    def of(cls, cell: Ranked) -> "_Curve":
        share = cell.failed / cell.at_risk
        after = np.cumprod(1 - share, axis=0)
        before = np.vstack([np.ones_like(after[:1]), after[:-1]])
        rise = before * share
        return cls(np.where(cell.failed, 1 - before + rise / 2, 0.5), rise, 1 - after[-1:])


def _distance(
    problem: Problem,
    cells: Sequence[Ranked],
    step: Callable[..., Expr],
    end: Callable[..., Expr],
    size: Callable[[Array], Array],
) -> Sum:
    """Add up the cells' statistics. A curve that ends at P makes one of about n * size(P)."""
    curves = [_Curve.of(cell) for cell in cells]
    units, level = stack([cell.units[None] for cell in cells]), stack([c.level for c in curves])
    # The sum is scaled to the size of a log-likelihood, so that the same tolerances serve.
    scale = sum(cell.failed.sum(axis=0) for cell in cells) / (units * size(level)).sum(axis=0)

    setting = np.concatenate([cell.setting for cell in cells])
    reading = problem.reading(stack([cell.time for cell in cells]), setting)
    rises = stack([cell.units * curve.rise for cell, curve in zip(cells, curves, strict=True)])
    terms = [
        Term(problem, step, setting, reading, stack([c.middle for c in curves]), scale * rises)
    ]
    if (unfinished := (level > 0) & (level < 1)).any():
        setting = np.concatenate([cell.setting[:1] for cell in cells])
        reading = problem.reading(stack([cell.end[None] for cell in cells]), setting)
        arguments = np.where(unfinished, level, 0.5), scale * units * unfinished
        if problem.model.composition.contains(Limited | Combined):
            end = _reaching_the_curve(end)
        terms.append(Term(problem, end, setting, reading, *arguments))
    return Sum(problem, terms)


def cramer_von_mises(problem: Problem, sample: Sample) -> Sum:
    """The sum over cells of n * integral((P - u)**2 du)."""
    return _distance(problem, ranked(sample, "cvm"), _cvm_step, _cvm_end, lambda p: p**3 / 6)


def anderson_darling(problem: Problem, sample: Sample) -> Sum:
    """The sum over cells of n * integral((P - u)**2/(u (1 - u)) du)."""
    return _distance(problem, ranked(sample, "ad"), _ad_step, _ad_end, np.square)
