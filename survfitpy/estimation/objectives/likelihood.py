"""The likelihood: the sum of what each block of a sample declares."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.calculus.graph import Expr
from survfitpy.data.blocks import Points
from survfitpy.data.sample import Sample
from survfitpy.distributions.composition import Composition
from survfitpy.distributions.populations import Shifted
from survfitpy.estimation.objectives.terms import Problem, Row, Sum, Term, weight

_SMALL = 2000


@functools.cache
def _loss(kind: Any, times: int) -> Callable[..., Expr]:
    """Return the row expression of a kind of block: minus its log-likelihood."""

    def loss(row: Row, *arguments: Any) -> Expr:
        return -kind.log_likelihood(*map(row.at, arguments[:times]), *arguments[times:])

    return loss


@functools.lru_cache(maxsize=256)
def _starts_gently(composition: Composition) -> bool:
    """Whether the log density stays finite however early the time."""
    if isinstance(composition, Shifted):  # before the threshold it is `IMPOSSIBLE`, but finite
        return _starts_gently(composition.parts[0])
    return bool(composition.evaluate(np.array(-1e4), [2.0] * composition.shape_count).pdf > -1e100)


def _split(problem: Problem, points: Points, members: int) -> list[Points]:
    """Set apart rows that need only the density, or only the survival.

    That saves work on all but small samples, and avoids 0 * ln f = NaN where f is zero.
    """
    model, small = problem.model, points.time.size * members < _SMALL
    if small and model.form.linear and _starts_gently(model.composition):
        return [points]
    kind = points.failed.any(axis=1)
    parts = [kind, ~kind]
    if not small:
        leaves = points.censored.any(axis=1)
        parts = [kind & leaves, kind & ~leaves, ~kind]
    chosen = [np.flatnonzero(rows) for rows in parts if rows.any()]
    if len(chosen) == 1:
        return [points]
    return [Points(*(column.take(rows, axis=0) for column in points)) for rows in chosen]


def likelihood(problem: Problem, sample: Sample, members: int = 1) -> Sum:
    """Minus the log-likelihood of the log times: each block's `log_likelihood`, summed.

    `members` is about how many sets of parameters each sample will be evaluated for at once.
    """
    terms = []
    for block in (*_split(problem, sample.points, members), *sample.others):
        if len(block.setting):
            readings = [problem.reading(time, block.setting) for time in block.times]
            loss, weights = _loss(type(block), len(readings)), map(weight, block.weights)
            terms.append(Term(problem, loss, block.setting, *readings, *weights))
    return Sum(problem, terms)


def log_jacobian(sample: Sample) -> Array:
    """sum(ln t) over exact failures: add it to `likelihood` to go from log times to times."""
    return (sample.points.failed * np.log(sample.points.time)).sum(axis=0)
