"""The likelihood of exact, censored, inspected and late-entered units."""

import functools
from collections.abc import Sequence

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.calculus.functions import log_one_minus_exp
from survfitpy.calculus.graph import Expr, less, where
from survfitpy.data.sample import Points, Sample
from survfitpy.distributions.composition import Composition
from survfitpy.distributions.logs import Logs
from survfitpy.estimation.objectives.terms import Problem, Row, Sum, Term, weight

_SMALL = 2000


def _point(row: Row, reading: Sequence[Expr], failed: Expr, censored: Expr) -> Expr:
    logs = row.at(reading)
    return -(failed * logs.pdf + censored * logs.sf)


def _log_between(lower: Logs[Expr], upper: Logs[Expr]) -> Expr:
    """Return ln(F(upper) - F(lower)), from whichever tail is the smaller."""
    late = less(lower.sf, lower.cdf)
    gap = where(late, upper.sf - lower.sf, lower.cdf - upper.cdf)
    return where(late, lower.sf, upper.cdf) + where(less(gap, -700.0), 0.0, log_one_minus_exp(gap))


def _span(row: Row, lower: Sequence[Expr], upper: Sequence[Expr], units: Expr) -> Expr:
    return -(units * _log_between(row.at(lower), row.at(upper)))


def _early(row: Row, reading: Sequence[Expr], units: Expr) -> Expr:
    return -(units * row.at(reading).cdf)


def _entry(row: Row, reading: Sequence[Expr], units: Expr) -> Expr:
    return units * row.at(reading).sf


@functools.lru_cache(maxsize=256)
def _starts_gently(composition: Composition) -> bool:
    """Whether the log density stays finite however early the time."""
    return bool(composition.evaluate(np.array(-1e4), [2.0] * composition.shape_count).pdf > -1e100)


def _split(problem: Problem, points: Points) -> list[Points]:
    """Set apart rows that need only the density, or only the survival.

    That saves work on all but small samples, and keeps a density of zero from a weight of zero.
    """
    model = problem.model
    if points.time.size < _SMALL and model.form.linear and _starts_gently(model.composition):
        return [points]
    kind = points.failed.any(axis=1)
    parts = [kind, ~kind]
    if points.time.size >= _SMALL:
        leaves = points.censored.any(axis=1)
        parts = [kind & leaves, kind & ~leaves, ~kind]
    chosen = [np.flatnonzero(rows) for rows in parts if rows.any()]
    if len(chosen) == 1:
        return [points]
    return [Points(*(column.take(rows, axis=0) for column in points)) for rows in chosen]


def likelihood(problem: Problem, sample: Sample) -> Sum:
    """Minus the log-likelihood of the log times. `log_jacobian` gives that of the times."""
    terms = [
        Term(
            problem,
            _point,
            setting,
            problem.reading(time, setting),
            weight(failed),
            weight(censored),
        )
        for setting, time, failed, censored in _split(problem, sample.points)
        if len(setting)
    ]
    if sample.spans is not None:
        setting, lower, upper, units = sample.spans
        ends = problem.reading(lower, setting), problem.reading(upper, setting)
        terms.append(Term(problem, _span, setting, *ends, weight(units)))
    for expression, marks in ((_early, sample.early), (_entry, sample.entries)):
        if marks is not None:
            reading = problem.reading(marks.time, marks.setting)
            terms.append(Term(problem, expression, marks.setting, reading, weight(marks.units)))
    return Sum(problem, terms)


def log_jacobian(sample: Sample) -> Array:
    """What to add to `likelihood` to give minus the log-likelihood of the times."""
    return (sample.points.failed * np.log(sample.points.time)).sum(axis=0)
