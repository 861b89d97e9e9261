"""Profile likelihoods of any quantity.

The root deviance at a value is r = sqrt(2 (greatest llf - greatest llf with that value)). A bound
is found by walking the target of a `HeldQuantity` outward until r crosses its threshold.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from survfitpy._common.arrays import Array, quietly
from survfitpy.core.axes import LOG_LIMIT
from survfitpy.errors import LifeDataError, option
from survfitpy.estimation.search.multistart import descend, pruner_for, winners
from survfitpy.estimation.search.solver import Minima, minimize
from survfitpy.inference.analysis import Analysis
from survfitpy.inference.bounds.held import HeldQuantity
from survfitpy.inference.bounds.surface import Surface
from survfitpy.inference.quantities import Quantity

_MAX_STEPS = 60
_FARTHEST = 100.0
# A target is near another if it has moved by less than this share of the distance walked.
_FOLLOWED = 0.35


class Crossing(NamedTuple):
    """Where walks ended: the bound on the link's scale, the point there, and its root deviance.

    An open bound is infinite. The root is short of its threshold if the walk could go no farther.
    """

    bound: Array
    x: Array
    root: Array


class _Solved(NamedTuple):
    """Points of a profile, the quantity there, and the root deviance.

    They are `adrift` if the quantity would move a long way if the search's limits did. `rivals`
    (coordinates, starts, members) are where all the starts ended.
    """

    x: Array
    measured: Array
    root: Array
    adrift: Array
    rivals: Array


class FittedSurface(Surface):
    """The likelihoods of an analysis's samples that have an estimate, with their peaks."""

    def __init__(self, analysis: Analysis) -> None:
        fitter, sample = analysis.fitter, analysis.sample
        if not fitter.estimator.is_likelihood:
            raise LifeDataError(
                f"A profile or calibrated bound needs {option('method', 'mle')}, but this fit used "
                f"{fitter.method!r}. Use {option('method', 'boot-p')} or 'boot-t' instead."
            )
        assert sample is not None
        self.analysis, self.usable = analysis, np.flatnonzero(analysis.fits.usable)
        super().__init__(fitter, sample.select(self.usable))
        self.peak = self.points(analysis.fits.working[:, self.usable])
        self.least, self.peak_gradient, _ = self.objective(self.peak, self.everyone)

    @cached_property
    def other_peaks(self) -> Minima | None:
        """Where each of the global search's starts leads, if it has several."""
        if self.starts is None:
            return None
        size, count, _ = self.starts.shape
        owners, box = np.tile(self.everyone, count), self.box
        return minimize(self.objective, self.starts.reshape(size, -1), owners, box.lower, box.upper)


class ProfileLikelihood:
    """The profile of one row of a quantity, for each sample of a surface.

    Attributes
    ----------
    centre, scale : ndarray
        The estimate, and a first step for a walk, on the scale of `HeldQuantity.measure`.
    """

    def __init__(self, surface: FittedSurface, quantity: Quantity, row: int) -> None:
        if quantity.no_profile:
            raise LifeDataError(quantity.no_profile)
        self.surface, self.quantity, self.row = surface, quantity, row
        self.held = HeldQuantity(surface, quantity, row)
        self.centre = self.held.measure(surface.peak, surface.everyone)
        analysis = surface.analysis
        errors = analysis.movement(quantity.row(row), analysis.fits.covariance_root)
        scale = errors[0, surface.usable] / self.held.link_slope(self.centre)
        # An error on a flat likelihood is too long a first step, unless it is that of a far tail.
        largest = np.maximum(np.abs(self.centre) / 20, np.inf if quantity.link.low < 0 else 1.0)
        self.scale = np.where(scale > 1e-9, np.minimum(scale, largest), 1.0)

    def solve(
        self, target: Array, scale: Array, near: Array, samples: Array, rivals: Array | None = None
    ) -> _Solved:
        """Find the profile's point for each target.

        `rivals` are where the starts of a search for a nearby target ended. They take the place
        of the global search's starts, for each member whose own are not NaN.
        """
        surface, stiffness = self.surface, 100 / scale**2
        penalised = self.held.penalised(target, stiffness, samples)
        fresh = np.arange(len(target)) if rivals is None else np.flatnonzero(np.isnan(rivals[0, 0]))
        points = None if rivals is None else rivals.copy()
        if len(fresh):
            starts = self._starts(target[fresh], scale[fresh], near[:, fresh], samples[fresh])
            points = starts if points is None else points
            points[..., fresh] = starts
        assert points is not None
        points[:, 0] = near
        screen = self.held.screen(samples, target, stiffness)
        found = descend(penalised, points, surface.box, None if screen else pruner_for(points))
        x = winners(found, screen).x
        measured = self.held.measure(x, samples)
        adrift = np.zeros(len(target), dtype=bool)
        if self._at_far_limits(x).any() or self._at_far_limits(surface.peak[:, samples]).any():
            pull = self._outward(x, penalised(x, np.arange(len(target)))[1])
            at_peak = self._outward(surface.peak[:, samples], surface.peak_gradient[:, samples])
            pull -= np.maximum(at_peak, 0)  # it is negative only by rounding, beside a cliff
            adrift = LOG_LIMIT * pull > 0.4 * np.abs(stiffness * (measured - target))
        # The first place is kept for the walk's own point, so its last end moves to the worst's.
        ends, worst = found.x, np.nan_to_num(found.value, posinf=1e300).argmax(axis=0)
        ends[:, worst, np.arange(len(target))] = ends[:, 0]
        return _Solved(x, measured, self._root(x, samples), adrift, ends)

    def _starts(self, target: Array, scale: Array, near: Array, samples: Array) -> Array:
        points = near[:, None].copy()
        if (starts := self.held.starts) is not None:
            points = np.concatenate([points, starts[..., samples]], axis=1)
            if self.held.solves_rate:
                # Beside a cliff the penalty's valley is too narrow to follow, so start inside it.
                met, _ = self.held.on_target(target, points, samples)
                points = np.concatenate([points, met[:, None]], axis=1)
        return self.held.with_mode_starts(target, scale, points, samples)

    def _root(self, x: Array, samples: Array) -> Array:
        return np.sqrt(
            2 * np.maximum(self.surface.values(x, samples) - self.surface.least[samples], 0)
        )

    def _at_far_limits(self, x: Array) -> Array:
        """Return -1 or 1 for each shape at the lower or upper limit of the search, else 0."""
        box = self.surface.box
        low = (x <= box.lower) & (box.lower < 0) & ~box.user_lower
        return (1 * ((x >= box.upper) & ~box.user_upper) - low)[box.shapes]

    def _outward(self, x: Array, gradient: Array) -> Array:
        """How fast the objective would fall if the shapes' far limits moved outward, in logs."""
        box = self.surface.box
        pulls = -gradient[box.shapes] * self._at_far_limits(x)
        axes = [box.axes[index] for index in np.arange(box.size)[box.shapes]]
        shapes = zip(pulls, axes, x[box.shapes], strict=True)
        return sum(
            (pull / axis.remoteness_slope(at) for pull, axis, at in shapes), np.zeros(x.shape[1])
        )

    def _outermost(self, z: Array, side: Array, samples: Array) -> Array:
        """Of the peaks that each threshold admits, return the farthest on its side."""
        surface = self.surface
        if (found := surface.other_peaks) is None:
            return surface.peak[:, samples]
        size, everyone = len(surface.peak), len(surface.everyone)
        owners = np.arange(len(found.value)) % everyone
        measured = self.held.measure(found.x, owners)
        if screen := self.held.screen(surface.everyone):
            measured[screen(found, owners)] = np.nan
        value, measured = (a.reshape(-1, everyone)[:, samples] for a in (found.value, measured))
        reach = np.where(value < surface.least[samples] + 0.49 * z * z, measured, np.nan)
        reach = np.nan_to_num(side * np.vstack([self.centre[samples], reach]), nan=-np.inf)
        peaks = np.concatenate([surface.peak[:, None], found.x.reshape(size, -1, everyone)], axis=1)
        return peaks[:, np.argmax(reach, axis=0), samples]

    def crossings(self, z: Array, side: Array, samples: Array, tolerance: float = 1e-6) -> Crossing:
        """Find where the root deviance reaches z, below (side -1) or above the estimate."""
        held, near = self.held, self._outermost(z, side, samples)
        if (tail := self.quantity.tail) is not None:
            # A walk cannot cross where a life diverges, so it starts from the far side.
            guide = ProfileLikelihood(self.surface, tail, self.row)
            far = guide.crossings(z, side, samples, tolerance).x
            here, there = (side * held.measure(x, samples) for x in (near, far))
            near = np.where((here == -np.inf) | (there == np.inf), far, near)
        if self.quantity.guide is not None and self.surface.starts is not None:
            guide = ProfileLikelihood(self.surface, self.quantity.guide, self.row)
            far = guide.crossings(0.9 * z, side, samples, 0.01).x
            farther = side * (held.measure(far, samples) - held.measure(near, samples)) > 0
            near = np.where(farther & (self._root(far, samples) < z), far, near)
        measured, points = self._walk(z, side, samples, near, tolerance)
        bound = held.on_link(measured)
        if self.quantity.exact is not None:
            bound = np.where(np.isfinite(bound), held.linked(points, samples, exact=True), bound)
        return Crossing(bound, points, self._root(points, samples))

    def _walk(
        self, z: Array, side: Array, samples: Array, near: Array, tolerance: float
    ) -> tuple[Array, Array]:
        """Walk from points inside the threshold. Return the ends, and the points that give them."""
        origin, unit = self.held.measure(near, samples), self.scale[samples]
        if self.quantity.link.low >= 0:
            unit = np.minimum(unit, np.maximum(np.abs(origin) / 20, 1.0))
        # Each bracket end holds a distance walked, the root deviance less z, and the quantity.
        inner = np.array([0 * origin, 0 * origin - z, origin])
        outer = np.full(inner.shape, np.nan)
        distance, softness, ends, points = z * unit, unit.copy(), origin.copy(), near.copy()
        active, natural = np.flatnonzero(np.isfinite(origin)), self.quantity.link.natural
        restarted, searched = np.zeros(len(origin), dtype=bool), np.full(len(origin), np.nan)
        rivals, missed = None, np.full(len(origin), np.inf)
        for step in range(_MAX_STEPS):
            if not len(active):
                break
            walked, sign, size, goal = distance[active], side[active], unit[active], z[active]
            target = origin[active] + sign * walked
            # The penalty softens as the walk lengthens, but holds still once there is a bracket.
            softness[active] = np.where(np.isnan(outer[0, active]), walked / goal, softness[active])
            # Near the last global search, its peaks need only be followed.
            close = np.abs(target - searched[active]) < _FOLLOWED * walked
            searched[active] = np.where(close, searched[active], target)
            known = None if rivals is None else np.where(close, rivals[..., active], np.nan)
            x, measured, root, adrift, ended = self.solve(
                target, softness[active], near[:, active], samples[active], known
            )
            rivals = np.empty((*ended.shape[:2], len(origin))) if rivals is None else rivals
            rivals[..., active] = ended
            point, inside = np.array([walked, root - goal, measured]), root < goal
            before = inner[:, active]
            inner[:, active[inside]], near[:, active[inside]] = point[:, inside], x[:, inside]
            outer[:, active[~inside]] = point[:, ~inside]
            outer[:, active[inside & (walked >= outer[0, active])]] = np.nan
            # A soft penalty slides over a concave stretch of the profile. Stiffen it and go back.
            gap = sign * (outer[2, active] - inner[2, active])
            torn = (gap > 2 * (outer[0, active] - inner[0, active])) & (gap > 1e-5 * size)
            torn &= np.isfinite(gap) & (softness[active] > 1e-3 * size)
            softness[active[torn]] = np.minimum(softness[active] / 3, gap / goal)[torn]
            for end in (inner, outer):
                end[0, active[torn]] = (sign * (end[2, active] - origin[active]))[torn]
            (a, below, _), (b, above, beyond) = inner[:, active], outer[:, active]

            open_ended = inside & np.isnan(b)
            stuck = open_ended & (np.abs(measured - before[2]) < 1e-7 * size) & (step > 0)
            # After a long flat stretch the penalty is too soft to climb, so the walk restarts.
            lagging = open_ended & (sign * (target - measured) > 0.2 * walked)
            lagging &= softness[active] > 3 * size
            # If a restart gained nothing, the quantity has a limit, as a hazard at a fixed scale.
            capped = lagging & restarted[active] & (np.abs(measured - origin[active]) < 1e-6 * size)
            reached = sign * np.maximum(sign * measured, sign * before[2])
            measured = np.where(capped, reached, measured)
            distant = (walked > _FARTHEST * np.maximum(size, 1)) & (sign * target > _FARTHEST)
            distant |= natural(self.held.on_link(measured)) == natural(sign * np.inf)
            crossed, jumped = np.abs(root - goal) < tolerance, b - a < 1e-7 * b
            found = stuck | capped | crossed | jumped
            endless = np.where(found, adrift, open_ended)
            ends[active] = np.where(endless, sign * np.inf, np.where(jumped, beyond, measured))
            points[:, active] = x

            onward = a - below * (a - before[0]) / (below - before[1])
            onward = np.where(onward > a, np.minimum(onward + 0.01 * (onward - a), 4 * a), 4 * a)
            # Secant steps that do not close in quickly are broken up by halving.
            slow, missed[active] = np.abs(root - goal) > 0.4 * missed[active], np.abs(root - goal)
            share = np.nan_to_num(below / (below - above), nan=0.5)
            within = a + np.where(slow & (step % 4 == 3), 0.5, share) * (b - a)
            # The outer end may have been found on a lower ridge than the walk is now on. Retry it.
            within = np.where(inside & slow & (step % 8 == 7), b, within)
            distance[active] = np.where(np.isnan(b), onward, within)
            again = active[lagging]
            origin[again], inner[0, again], restarted[again] = measured[lagging], 0.0, True
            distance[again] = z[again] * unit[again]
            active = active[~(found | (open_ended & distant & ~lagging))]
        # No end lies short of a value that was accepted.
        return side * np.fmax(side * ends, side * inner[2]), points


def varying_profiles(analysis: Analysis, quantity: Quantity) -> Iterator[ProfileLikelihood]:
    """Yield the profile of each row of a quantity that the parameters can move."""
    values = np.where(analysis.fits.usable, analysis.values(quantity), np.nan)
    varies = np.isfinite(values) if quantity.tail is None else ~np.isnan(values)
    rows = np.flatnonzero(varies.any(axis=1))
    if len(rows) and analysis.test.parameters.free.any():
        surface = FittedSurface(analysis)
        yield from (ProfileLikelihood(surface, quantity, int(row)) for row in rows)


def profile_bounds(
    analysis: Analysis, quantity: Quantity, z: float, sides: Sequence[float] = (-1.0, 1.0)
) -> Array:
    """Return the ends (sides, rows, samples) on the link scale; an open end is infinite."""
    ends = np.array(
        [np.where(analysis.fits.usable, analysis.values(quantity), np.nan)] * len(sides)
    )
    for profile in varying_profiles(analysis, quantity):
        everyone = profile.surface.everyone
        side, samples = np.repeat(sides, len(everyone)), np.tile(everyone, len(sides))
        found = profile.crossings(np.full(len(side), z), side, samples)
        ends[:, profile.row, profile.surface.usable] = found.bound.reshape(len(sides), -1)
    return ends


@quietly
def profile_curve(
    analysis: Analysis, quantity: Quantity, row: int, grid: Array
) -> tuple[Array, Array]:
    """Trace one sample's profile near some link values: those reached, and the fall in llf."""
    profile = ProfileLikelihood(FittedSurface(analysis), quantity, row)
    samples, target = np.zeros(len(grid), dtype=np.intp), profile.held.from_link(grid)
    scale = np.maximum(profile.scale, np.abs(target - profile.centre) / 2)
    _, measured, root, *_ = profile.solve(target, scale, profile.surface.peak[:, samples], samples)
    return profile.held.on_link(measured), root**2 / 2
