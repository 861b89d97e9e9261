"""The walk along a profile likelihood, out to where its root deviance reaches a threshold.

A walk only chooses targets and judges what came of them. `profile.py` finds the points. It strides
outward until it has a point on each side of the threshold, and then narrows that bracket.
"""

from typing import NamedTuple

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.uncertainty.likelihood.constrained import ConstrainedQuantity

_MAX_STEPS = 60
_FARTHEST = 100.0
# A target is near another if it has moved by less than this share of the distance walked.
_FOLLOWED = 0.35
# The rows of a bracket's end: the distance walked, the root deviance less z, and the quantity.
_WALKED, _EXCESS, _MEASURED = range(3)


class Step(NamedTuple):
    """Targets at which to find a profile, each with a penalty's width and a point to start from.

    `rivals` (coordinates, starts, members) are where the starts of a search for a nearby target
    ended. They take the place of the global search's starts, wherever they are not NaN.
    """

    target: Array
    softness: Array
    near: Array
    samples: Array
    rivals: Array | None = None


class Solved(NamedTuple):
    """Points of a profile, the quantity there, the root deviance, and where all the starts ended.

    They are `adrift` if the quantity would move a long way if the search's limits did.
    """

    x: Array
    measured: Array
    root: Array
    adrift: Array
    rivals: Array


class Walk:
    """Walks from points `near`, inside the thresholds `z`, down (side -1) or up a quantity.

    Attributes
    ----------
    active : ndarray
        The members that have not finished. `next_step` and `advance` deal in these alone.
    points : ndarray
        Each member's latest point.
    """

    def __init__(
        self,
        constrained: ConstrainedQuantity,
        scale: Array,
        z: Array,
        side: Array,
        samples: Array,
        near: Array,
    ) -> None:
        self._constrained, self._z, self._side, self._samples = constrained, z, side, samples
        self._near, self.points = near.copy(), near.copy()
        self._origin = origin = constrained.measure(near, samples)
        if not constrained.is_linear:
            scale = np.minimum(scale, np.maximum(np.abs(origin) / 20, 1.0))
        self._unit, self._softness, self._distance = scale, scale.copy(), z * scale
        self._inner = np.array([0 * origin, 0 * origin - z, origin])
        self._outer = np.full(self._inner.shape, np.nan)
        self._ends, self._last_miss = origin.copy(), np.full(len(z), np.inf)
        self._restarted = np.zeros(len(z), dtype=bool)
        self._last_searched = np.full(len(z), np.nan)
        self._rivals: Array | None = None
        self._steps, self.active = 0, np.flatnonzero(np.isfinite(origin))

    @property
    def ends(self) -> Array:
        """The quantity where each walk ended, which is never short of a value that it accepted."""
        return self._side * np.fmax(self._side * self._ends, self._side * self._inner[_MEASURED])

    @property
    def _target(self) -> Array:
        return (self._origin + self._side * self._distance)[self.active]

    def next_step(self) -> Step:
        """Return the targets to try next."""
        own, target = self.active, self._target
        walked, unbracketed = self._distance[own], np.isnan(self._outer[_WALKED, own])
        # The penalty softens as the walk lengthens, but holds still once there is a bracket.
        self._softness[own] = np.where(unbracketed, walked / self._z[own], self._softness[own])
        # Near the last global search, its peaks need only be followed.
        close = np.abs(target - self._last_searched[own]) < _FOLLOWED * walked
        self._last_searched[own] = np.where(close, self._last_searched[own], target)
        rivals = None if self._rivals is None else np.where(close, self._rivals[..., own], np.nan)
        return Step(target, self._softness[own], self._near[:, own], self._samples[own], rivals)

    def advance(self, solved: Solved, tolerance: float) -> None:
        """Take in the points that were found for the last step."""
        own = self.active
        if self._rivals is None:
            self._rivals = np.empty((*solved.rivals.shape[:2], len(self._z)))
        self._rivals[..., own], self.points[:, own] = solved.rivals, solved.x
        excess, before = solved.root - self._z[own], self._inner[:, own]
        self._bracket(solved, excess)
        self._stiffen_where_torn()
        finished, lagging, measured = self._judge(solved, excess, before, tolerance)
        self._distance[own] = self._next_distance(excess, before)
        self._restart(own[lagging], measured[lagging])
        self._steps += 1
        self.active = own[~finished & (self._steps < _MAX_STEPS)]

    def _bracket(self, solved: Solved, excess: Array) -> None:
        own, inside = self.active, excess < 0
        end = np.array([self._distance[own], excess, solved.measured])
        self._inner[:, own[inside]] = end[:, inside]
        self._near[:, own[inside]] = solved.x[:, inside]
        self._outer[:, own[~inside]] = end[:, ~inside]
        overtaken = inside & (end[_WALKED] >= self._outer[_WALKED, own])
        self._outer[:, own[overtaken]] = np.nan

    def _stiffen_where_torn(self) -> None:
        """A soft penalty slides over a concave stretch of the profile. Stiffen it and go back."""
        own = self.active
        side, unit, softness = self._side[own], self._unit[own], self._softness[own]
        width = self._outer[:, own] - self._inner[:, own]
        gap = side * width[_MEASURED]
        torn = (gap > 2 * width[_WALKED]) & (gap > 1e-5 * unit)
        torn &= np.isfinite(gap) & (softness > 1e-3 * unit)
        self._softness[own[torn]] = np.minimum(softness / 3, gap / self._z[own])[torn]
        for end in (self._inner, self._outer):
            end[_WALKED, own[torn]] = (side * (end[_MEASURED, own] - self._origin[own]))[torn]

    def _judge(
        self, solved: Solved, excess: Array, before: Array, tolerance: float
    ) -> tuple[Array, Array, Array]:
        """Record the ends so far. Return who has finished, who must restart, and from where."""
        own, target, measured = self.active, self._target, solved.measured
        side, unit, walked = self._side[own], self._unit[own], self._distance[own]
        inner, outer = self._inner[:, own], self._outer[:, own]
        open_ended = (excess < 0) & np.isnan(outer[_WALKED])
        stuck = np.abs(measured - before[_MEASURED]) < 1e-7 * unit
        stuck &= open_ended & (self._steps > 0)
        # After a long flat stretch the penalty is too soft to climb, so the walk restarts.
        lagging = open_ended & (side * (target - measured) > 0.2 * walked)
        lagging &= self._softness[own] > 3 * unit
        # If a restart gained nothing, the quantity has a limit, as a hazard at a fixed scale.
        capped = lagging & self._restarted[own]
        capped &= np.abs(measured - self._origin[own]) < 1e-6 * unit
        reached = side * np.maximum(side * measured, side * before[_MEASURED])
        measured = np.where(capped, reached, measured)

        natural = self._constrained.quantity.link.natural
        distant = (walked > _FARTHEST * np.maximum(unit, 1)) & (side * target > _FARTHEST)
        distant |= natural(self._constrained.on_link(measured)) == natural(side * np.inf)
        crossed = np.abs(excess) < tolerance
        jumped = outer[_WALKED] - inner[_WALKED] < 1e-7 * outer[_WALKED]
        # Out of steps, the safe end of a bracket is the outer one, as at a jump.
        jumped |= (self._steps == _MAX_STEPS - 1) & ~crossed & ~open_ended
        found = stuck | capped | crossed | jumped
        endless = np.where(found, solved.adrift, open_ended)
        end = np.where(jumped, outer[_MEASURED], measured)
        self._ends[own] = np.where(endless, side * np.inf, end)
        return found | (open_ended & distant & ~lagging), lagging, measured

    def _next_distance(self, excess: Array, before: Array) -> Array:
        """Follow the secant: outward, to four times the distance at most, or within the bracket."""
        own, miss = self.active, np.abs(excess)
        (low, below, _), (high, above, _) = self._inner[:, own], self._outer[:, own]
        onward = low - below * (low - before[_WALKED]) / (below - before[_EXCESS])
        onward = np.where(
            onward > low, np.minimum(onward + 0.01 * (onward - low), 4 * low), 4 * low
        )
        # Secant steps that do not close in quickly are broken up by halving.
        slow, self._last_miss[own] = miss > 0.4 * self._last_miss[own], miss
        share = np.nan_to_num(below / (below - above), nan=0.5)
        within = low + np.where(slow & (self._steps % 4 == 3), 0.5, share) * (high - low)
        # The outer end may have been found on a lower ridge than the walk is now on. Retry it.
        within = np.where((excess < 0) & slow & (self._steps % 8 == 7), high, within)
        return np.where(np.isnan(high), onward, within)

    def _restart(self, members: Array, origin: Array) -> None:
        self._origin[members], self._inner[_WALKED, members] = origin, 0.0
        self._distance[members] = self._z[members] * self._unit[members]
        self._restarted[members] = True
