"""The ordered failures of each cell of equal conditions, with the numbers at risk."""

from typing import NamedTuple

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy._common.limits import MAX_PLAN_UNITS, check_limit
from survfitpy.data.blocks import Points
from survfitpy.data.sample import Sample
from survfitpy.errors import LifeDataError, option


class Ranked(NamedTuple):
    """One cell's failures in time order. A sample with fewer has `failed` = 0 in its last rows.

    `units` counts the cell's units, and `end` is the last time at which any was seen.
    """

    setting: Array
    time: Array
    failed: Array
    at_risk: Array
    units: Array
    end: Array

    def survival(self) -> Array:
        """Return the product-limit survival just after each failure, prod(1 - 1/at_risk)."""
        return np.cumprod(1 - 1 / self.at_risk, axis=0)


def ranked(sample: Sample, method: str) -> list[Ranked]:
    """Order each cell's failures.

    Survivors in a failure's own row leave at that failure. Others at that time leave after all
    the failures tied there.
    """
    if sample.others:
        lacking = "interval or left-censored rows" if sample.inspected else "late entries"
        raise LifeDataError(
            f"{option('method', method)} needs the ordered failure times of units watched from "
            f"new, but the data have {lacking}. Use {option('method', 'mle')}."
        )
    points = _one_failure_a_row(sample.points) if sample.size == 1 else sample.points
    cells = sample.settings.cells()[points.setting]
    units = np.bincount(cells, (points.failed + points.censored)[:, 0])
    if 2 * units[units == 1].sum() >= units.sum():
        raise LifeDataError(
            f"{option('method', method)} ranks failures within groups of units tested alike, but "
            "these data have no replicated groups: most units have conditions of their own. Use "
            f"{option('method', 'mle')}."
        )
    order = np.argsort(cells, kind="stable")
    by_cell = np.split(order, np.flatnonzero(np.diff(cells[order])) + 1)
    return [
        _rank(Points(*(column[rows] for column in points)))
        for rows in by_cell
        if points.failed[rows].any()
    ]


def _one_failure_a_row(points: Points) -> Points:
    setting, time, failed, censored = points
    check_limit(
        "The number of failures", failed.sum(), MAX_PLAN_UNITS, f"Use {option('method', 'mle')}."
    )
    copies = np.maximum(failed[:, 0], 1).astype(np.intp)
    rows = np.repeat(np.arange(len(setting)), copies)
    leaving = np.zeros((len(rows), 1))
    leaving[np.cumsum(copies) - 1] = censored
    return Points(setting[rows], time[rows], np.minimum(failed[rows], 1), leaving)


def _rank(points: Points) -> Ranked:
    setting, time, failed, censored = points
    leaving = failed + censored
    units, end = leaving.sum(axis=0), np.where(leaving > 0, time, time.min(axis=0)).max(axis=0)
    if not (failed.all() and (time[1:] >= time[:-1]).all()):
        time, failed, leaving = np.broadcast_arrays(time, failed, leaving)
        order = np.lexsort((failed == 0, time), axis=0)
        time, failed, leaving = (np.take_along_axis(a, order, 0) for a in (time, failed, leaving))
    at_risk = np.cumsum(leaving[::-1], axis=0)[::-1]
    if not failed.all():
        order = np.argsort(failed == 0, axis=0, kind="stable")[: int(failed.sum(axis=0).max())]
        time, failed, at_risk = (np.take_along_axis(a, order, 0) for a in (time, failed, at_risk))
        time, at_risk = np.where(failed, time, time[0]), np.where(failed, at_risk, 2.0)
    return Ranked(setting[: len(time)], time, failed, at_risk, units, end)
