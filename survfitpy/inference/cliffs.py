"""Recognise a cliff: a fit whose support ends abruptly, most often at an observed failure.

Some families have a limit that starts or stops abruptly, as the Burr XII has the Pareto. Its
likelihood is greatest with the end exactly at the first or last failure, so it claims that no unit
can ever fail beyond the sample's own extreme. Other estimators, censoring and inspection leave the
end a little way off, and the claim is no better.
"""

from typing import NamedTuple

import numpy as np

from survfitpy._common.arrays import Array, quietly
from survfitpy.core.conditions import observed_conditions
from survfitpy.core.lives import Conditions, Lives
from survfitpy.estimation.outcomes import Outcome
from survfitpy.inference.analysis import Analysis

# A cliff's tail falls from the first share to the second within `_WITHIN` of the interquartile
# range of log life. A Weibull's takes 1.9 of that range on the left, and 0.18 on the right.
_TAIL, _FAR_TAIL, _WITHIN = 1e-4, 5e-6, 0.01


class Cliff(NamedTuple):
    """The time "before" or "after" which no unit can fail, and whether one was `seen` to then."""

    time: float
    side: str
    seen: bool


@quietly
def find_cliff(analysis: Analysis) -> Cliff | None:
    """Return where one fit's support ends, if it does under any of the test's conditions."""
    if analysis.modes:
        return next(filter(None, map(find_cliff, analysis.modes.values())), None)
    if analysis.fits.outcome[0] != Outcome.BOUNDARY or analysis.passed:
        return None
    test, points = analysis.test, analysis.test.sample.points
    if test.parameters.has_threshold:
        return None  # a threshold ends the support by design
    if len(failed := np.flatnonzero(points.failed[:, 0] > 0)):
        at = Conditions.of(test.clock, test.sample.settings, points.setting[failed])
        times = points.time[failed, 0]
    else:
        at = observed_conditions(test)
        times = np.full(len(at.group), np.inf)
    lives = Lives(test.parameters, analysis.fits.working, at)

    def log_life(share: float) -> Array:
        shares = np.full((len(times), 1), share)
        return lives.log_quantile(np.log(shares), np.log1p(-shares))[:, 0]

    spread = np.nan_to_num(log_life(0.75) - log_life(0.25), posinf=0.0)
    for side, near, far in (("before", _TAIL, _FAR_TAIL), ("after", 1 - _TAIL, 1 - _FAR_TAIL)):
        end = log_life(near)
        if len(steep := np.flatnonzero(np.abs(log_life(far) - end) < _WITHIN * spread)):
            gaps = np.abs(np.log(times) - end) / spread
            row = steep[np.argmin(gaps[steep])]
            seen = bool(gaps[row] < _WITHIN)
            return Cliff(float(times[row] if seen else np.exp(end[row])), side, seen)
    return None
