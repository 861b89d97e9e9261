"""The life of a right-truncated unit, given that it ended between an entry and a cutoff."""

import numpy as np

from survfitpy._common.arrays import Array, quietly
from survfitpy.core.conditions import completed_conditions
from survfitpy.core.lifetest import LifeTest
from survfitpy.core.lives import Lives
from survfitpy.distributions.logs import sharpened


def window_hazards(test: LifeTest, linked: Array) -> tuple[Array, Array, Array]:
    """Return the right-truncated rows, and the cumulative hazards at their entries and cutoffs."""
    data = test.data
    rows = np.flatnonzero(data.truncated)
    conditions = completed_conditions(test).take(rows)
    lives = Lives(test.parameters, linked, conditions)
    start, end = (lives.cumhazard(age[rows, None])[:, 0] for age in (data.ages[0], data.cutoffs))
    return rows, start, end


def _tails(lives: Lives, time: Array) -> tuple[Array, Array]:
    """Return ln F and ln S at times that may be zero or infinite."""
    inside = (time > 0) & (time < np.inf)
    cdf, sf = np.where(time > 0, 0.0, -np.inf), np.where(time > 0, -np.inf, 0.0)
    if not inside.any():
        return cdf, sf
    logs = sharpened(lives.logs(np.log(np.where(inside, time, time[inside].max()))))
    return np.where(inside, logs.cdf, cdf), np.where(inside, logs.sf, sf)


def _log_between(start: tuple[Array, Array], end: tuple[Array, Array]) -> Array:
    """Return ln(F(end) - F(start)), from whichever tail is the smaller."""
    late = start[1] < start[0]
    larger, smaller = np.where(late, start[1], end[0]), np.where(late, end[1], start[0])
    return np.where(smaller < larger, larger + np.log(-np.expm1(smaller - larger)), -np.inf)


@quietly
def tails_in_window(lives: Lives, time: Array, entry: Array, cutoff: Array) -> tuple[Array, Array]:
    """Return ln u and ln(1 - u), for u = (F(time) - F(entry))/(F(cutoff) - F(entry))."""
    start, at, end = (_tails(lives, age) for age in (entry, time, cutoff))
    whole = _log_between(start, end)
    return _log_between(start, at) - whole, _log_between(at, end) - whole
