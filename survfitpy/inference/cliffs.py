"""Recognise a cliff: a fit whose support ends at an observed failure.

Some families have a limit that starts or stops abruptly, as the Burr XII has the Pareto. Its
likelihood is greatest with the end exactly at the first or last failure, so it claims that no unit
can ever fail beyond the sample's own extreme.
"""

from typing import NamedTuple

import numpy as np

from survfitpy._common.arrays import quietly
from survfitpy.core.lives import Conditions, Lives
from survfitpy.estimation.outcomes import Outcome
from survfitpy.inference.analysis import Analysis

# The log density falls by this much, within this share of the interquartile range of log life.
# A Weibull's falls by 0.03 below its first failure, and by 0.3 above the last of a million.
_FALL, _WITHIN = 3.0, 0.01


class Cliff(NamedTuple):
    """The failure at which the support ends, and whether it ends "before" or "after" it."""

    time: float
    side: str


@quietly
def find_cliff(analysis: Analysis) -> Cliff | None:
    """Return where one fit's density vanishes just beyond an exact failure, if it does."""
    test, points = analysis.test, analysis.test.sample.points
    failed = np.flatnonzero(points.failed[:, 0] > 0)
    if analysis.fits.outcome[0] != Outcome.BOUNDARY or not len(failed):
        return None
    at = Conditions.of(test.clock, test.sample.settings, points.setting[failed])
    lives, y = Lives(test.parameters, analysis.fits.working, at), np.log(points.time[failed])
    quarter, rest = (np.full(y.shape, np.log(share)) for share in (0.25, 0.75))
    step = _WITHIN * (lives.log_quantile(rest, quarter) - lives.log_quantile(quarter, rest))
    here = lives.logs(y)
    for side, beyond in (("before", lives.logs(y - step)), ("after", lives.logs(y + step))):
        # A step in the stress makes the density jump too, but leaves a tail beyond it.
        tail = beyond.cdf if side == "before" else beyond.sf
        steep = ~(here.pdf - beyond.pdf < _FALL) & ~(tail > np.log(1e-3))
        if steep.any():
            return Cliff(float(points.time[failed][steep][0]), side)
    return None
