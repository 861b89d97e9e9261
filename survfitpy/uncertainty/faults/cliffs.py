"""Recognise a cliff: a fit whose support ends abruptly, most often at an observed failure.

Some families have a limit that starts or stops abruptly, as the Burr XII has the Pareto. Its
likelihood is greatest with the end exactly at the first or last failure, so it claims that no unit
can ever fail beyond the sample's own extreme. Other estimators, censoring and inspection leave the
end a little way off, and the claim is no better. A threshold at the first failure is a cliff too.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from survfitpy._common.arrays import Array, quietly
from survfitpy.core.component import Component
from survfitpy.core.conditions import observed_conditions
from survfitpy.core.lifetest import LifeTest
from survfitpy.core.lives import Conditions, Lives
from survfitpy.core.parameter_table import Role
from survfitpy.estimation.fits import AT_LOWER_END, AT_UPPER_END
from survfitpy.estimation.outcomes import Outcome
from survfitpy.estimation.search.onset import MARGIN

if TYPE_CHECKING:
    from survfitpy.uncertainty.likelihood.analysis import Analysis

# A cliff's tail falls from the first share to the second within `_WITHIN` of the interquartile
# range of log life. A Weibull's takes 1.9 of that range on the left, and 0.18 on the right.
_TAIL, _FAR_TAIL, _WITHIN = 1e-4, 5e-6, 0.01
# Some tails steepen only as the log of a shape that runs away, so the search ends before they are
# sheer. Those take up to 0.04 of the range, and the steepest of the smooth limits takes 0.08.
_ON_THE_WAY = 0.06


class Cliff(NamedTuple):
    """The time "before" or "after" which no unit can fail, and whether one was `seen` to then."""

    time: float
    side: str
    seen: bool
    is_threshold: bool = False


@quietly
def find_cliff(analysis: Analysis) -> Cliff | None:
    """Return where one fit's support ends, if it does under any of the test's conditions."""
    if (
        analysis.fits.outcome[0] not in (Outcome.BOUNDARY, Outcome.UNIDENTIFIED)
        or not analysis.has_estimate
    ):
        return None
    tests, placed = analysis.test.by_component(), analysis.parameters.placed()
    return next(filter(None, (_cliff_of(analysis, tests[m], rows) for m, _, rows in placed)), None)


def _cliff_of(analysis: Analysis, test: LifeTest, place: Array) -> Cliff | None:
    """Look at one component, whose parameters have a `place` in the table of the whole fit."""
    points, edge = test.sample.points, analysis.fits.edge[place, 0]
    if analysis.separate and not (edge.any() or analysis.fits.ridges[place].any()):
        return None
    if len(failed := np.flatnonzero(points.failed[:, 0] > 0)):
        at = Conditions.of(test.clock, test.sample.settings, points.setting[failed])
        times = points.time[failed, 0]
    else:
        at = observed_conditions(test)
        times = np.full(len(at.group), np.inf)
    parameters, lives = test.component, Lives(test.parameters, analysis.fits.linked[place], at)
    tails = {"before": (_TAIL, _FAR_TAIL), "after": (1 - _TAIL, 1 - _FAR_TAIL)}
    if parameters.has_threshold:
        first = lives.logs(np.log(times[:, None]) - 1.01 * MARGIN).cdf[:, 0] == -np.inf
        if first.any() and not analysis.has_hessian:
            return Cliff(float(times[first].min()), "before", True, True)
        if not (rows := parameters.threshold_rows) or (edge[rows] != AT_LOWER_END).any():
            del tails["before"]  # a threshold ends the support by design

    def z_at(share: float) -> Array:
        """Where a share of the units that can fail have done so, in exposure.

        In time, a stress that rises would make any family's last lives look abrupt.
        """
        cdf = np.log(np.full((len(times), 1), share)) + lives.log_share()
        shapes = parameters.shape_values(lives.linked, at.design)
        return parameters.family.composition.invert(cdf, np.log(-np.expm1(cdf)), shapes)

    spread = np.nan_to_num(z_at(0.75) - z_at(0.25), posinf=0.0)[:, 0]
    within = _ON_THE_WAY if _runs_away(parameters, edge) and not parameters.has_parts else _WITHIN
    for side, (near, far) in tails.items():
        end = z_at(near)
        if len(steep := np.flatnonzero(np.abs(z_at(far) - end)[:, 0] < within * spread)):
            log_time = lives.log_time(end)[:, 0]
            gaps = np.abs(np.log(times) - log_time) / spread
            row = steep[np.argmin(gaps[steep])]
            seen = bool(gaps[row] < _WITHIN)
            return Cliff(float(times[row] if seen else np.exp(log_time[row])), side, seen)
    return None


def _runs_away(parameters: Component, edges: Array) -> bool:
    """Whether a shape heads for a limit outside the family, and not just to where it is idle."""
    for parameter, edge in zip(parameters, edges, strict=True):
        axis = parameter.axis
        idle = axis and (axis.reaches_zero if edge == AT_LOWER_END else axis.reaches_one)
        if parameter.role is Role.SHAPE and edge in (AT_LOWER_END, AT_UPPER_END) and not idle:
            return True
    return False
