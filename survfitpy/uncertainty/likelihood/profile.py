"""Profile likelihoods of any quantity.

The root deviance at a value is r = sqrt(2 (greatest llf - greatest llf with that value)). A bound
is found by a `Walk`, which moves the target of a `ConstrainedQuantity` outward until r crosses its
threshold. The rows of a quantity walk in step, so that one descent on the batch axis serves all.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from survfitpy._common.arrays import Array, quietly
from survfitpy.core.axes import LOG_LIMIT
from survfitpy.errors import LifeDataError, option
from survfitpy.estimation.fitters import Fitter
from survfitpy.estimation.objectives.terms import Objective
from survfitpy.estimation.search.multistart import best_unmarked, descend, marked, pruner_for
from survfitpy.estimation.search.solver import Minima, minimize
from survfitpy.estimation.search.spikes import Screen
from survfitpy.quantities.quantity import Quantity
from survfitpy.uncertainty.likelihood.constrained import ConstrainedQuantity, penalised
from survfitpy.uncertainty.likelihood.walk import Solved, Step, Walk

if TYPE_CHECKING:
    from survfitpy.uncertainty.likelihood.estimate import Estimate

# Rows walk together until their starts' Hessians have this many entries. More would save no time.
_MOST_ENTRIES = 10_000
_TOLERANCE = 1e-6  # of the root deviance at a bound


class Crossing(NamedTuple):
    """Where walks ended: the bound on the link's scale, the point there, and its root deviance.

    An open bound is infinite. The root is short of its threshold if the walk could go no farther.
    """

    bound: Array
    x: Array
    root: Array


class _Problem(NamedTuple):
    """What a step asks the solver: the penalty to add, the starts, and the points to pass over."""

    step: Step
    stiffness: Array
    penalty: Objective
    points: Array
    screen: Screen | None


def require_likelihood(fitter: Fitter) -> None:
    """Refuse a bound from the likelihood, for a fit by another estimator."""
    if not fitter.estimator.is_likelihood:
        raise LifeDataError(
            f"A profile or calibrated bound needs {option('method', 'mle')}, but this fit used "
            f"{fitter.method!r}. Use {option('method', 'boot-p')} or 'boot-t' instead."
        )


class Peaks:
    """The likelihood `surface` of those samples that have an estimate, and its peaks."""

    def __init__(self, analysis: Estimate) -> None:
        fitter, sample = analysis.fitter, analysis.sample
        require_likelihood(fitter)
        assert sample is not None
        self.analysis, self.usable = analysis, np.flatnonzero(analysis.fits.usable)
        self.surface = surface = fitter.surface(sample.select(self.usable))
        self.best = surface.points(analysis.fits.linked[:, self.usable])
        self.least, self.gradient, _ = surface.objective(self.best, surface.everyone)

    @cached_property
    def other_peaks(self) -> Minima | None:
        """Where each of the global search's starts leads, if it has several."""
        surface = self.surface
        if surface.starts is None:
            return None
        size, count, _ = surface.starts.shape
        points, owners = surface.starts.reshape(size, -1), np.tile(surface.everyone, count)
        return minimize(surface.objective, points, owners, surface.lower, surface.upper)

    @cached_property
    def ordered_peaks(self) -> Minima | None:
        """The same with like parts kept in order, starting from each way of numbering them."""
        if (found := self.other_peaks) is None:
            return None
        surface = self.surface
        owners = np.arange(len(found.value)) % len(surface.everyone)
        ends = np.where(np.isfinite(found.value), found.x, np.nan)
        points = np.hstack([ends, *surface.exchanges(ends, owners)])
        owners = np.resize(owners, points.shape[1])
        return minimize(surface.ordered_objective, points, owners, surface.lower, surface.upper)


class ProfileLikelihood:
    """The profile of one row of a quantity, for each sample of a surface.

    Attributes
    ----------
    centre, scale : ndarray
        The estimate, and a first step for a walk, on the scale of `HeldQuantity.measure`.
    """

    def __init__(self, peaks: Peaks, quantity: Quantity, row: int) -> None:
        if quantity.no_profile:
            raise LifeDataError(quantity.no_profile)
        self.peaks, self.surface, self.quantity, self.row = peaks, peaks.surface, quantity, row
        analysis, unit = peaks.analysis, None
        errors = analysis.movement(quantity.take(np.array([row])), analysis.fits.covariance_root)
        errors = errors[0, peaks.usable]
        if quantity.in_any_unit:
            unit = float(np.median(errors[errors > 0])) / 3 if (errors > 0).any() else 1.0
        self.constrained = ConstrainedQuantity(self.surface, quantity, row, unit)
        self.centre = self.constrained.measure(peaks.best, self.surface.everyone)
        scale = errors / self.constrained.link_slope(self.centre)
        # An error on a flat likelihood is too long a first step, unless it is that of a far tail.
        largest = np.maximum(
            np.abs(self.centre) / 20, np.inf if self.constrained.is_linear else 1.0
        )
        self.scale = np.where(scale > 1e-9, np.minimum(scale, largest), 1.0)

    def solve(self, target: Array, scale: Array, samples: Array) -> Solved:
        """Find the profile's point near each target. `scale` is a rough standard error."""
        step = Step(target, scale, self.peaks.best[:, samples], samples)
        return _solve_together([self], [step])[0]

    def crossings(
        self, z: Array, side: Array, samples: Array, tolerance: float = _TOLERANCE
    ) -> Crossing:
        """Find where the root deviance reaches z, below (side -1) or above the estimate."""
        return _cross_together([self], z, side, samples, tolerance)[0]

    def _pose(self, step: Step) -> _Problem:
        target, scale, near, samples, rivals = step
        fresh = np.arange(len(target)) if rivals is None else np.flatnonzero(np.isnan(rivals[0, 0]))
        points = None if rivals is None else rivals.copy()
        if len(fresh):
            starts = self._starts(target[fresh], scale[fresh], near[:, fresh], samples[fresh])
            points = starts if points is None else points
            points[..., fresh] = starts
        assert points is not None
        points[:, 0], stiffness = near, 100 / scale**2
        penalty = self.constrained.penalty(target, stiffness, samples)
        screen = self.constrained.screen(samples, target, stiffness)
        return _Problem(step, stiffness, penalty, points, screen)

    def _read(self, problem: _Problem, found: Minima) -> Solved:
        target, samples = problem.step.target, problem.step.samples
        marks = self._passed_over(problem, found)
        x = best_unmarked(found, marks).x
        measured = self.constrained.measure(x, samples)
        adrift = np.zeros(len(target), dtype=bool)
        if self._at_far_limits(x).any() or self._at_far_limits(self.peaks.best[:, samples]).any():
            objective = penalised(self.constrained.objective, [problem.penalty], [samples])
            pull = self._outward(x, objective(x, np.arange(len(target)))[1])
            at_peak = self._outward(self.peaks.best[:, samples], self.peaks.gradient[:, samples])
            pull -= np.maximum(at_peak, 0)  # it is negative only by rounding, beside a cliff
            adrift = LOG_LIMIT * pull > 0.4 * np.abs(problem.stiffness * (measured - target))
        # The first place is kept for the walk's own point, so its last end moves to the worst's.
        # A spike is worse than any peak, however high it is.
        ends, value = (
            found.x,
            found.value if marks is None else np.where(marks, np.inf, found.value),
        )
        worst = np.nan_to_num(value, posinf=1e300).argmax(axis=0)
        ends[:, worst, np.arange(len(target))] = ends[:, 0]
        return Solved(x, measured, self._root(x, samples), adrift, ends)

    def _passed_over(self, problem: _Problem, found: Minima) -> Array | None:
        """Mark the ends (starts, members) that do not count.

        The first is the walk's own point. It may narrow a part for as long as it stays a peak.
        Otherwise our rule for spikes would set the bound, and not the data.
        """
        if problem.screen is None:
            return None
        surface, (target, _, _, samples, _) = self.surface, problem.step
        marks, own = marked(found, problem.screen), Minima(*(array[..., 0, :] for array in found))
        marks[0] = self.constrained.off_target(own.x, samples, target, problem.stiffness)
        if surface.spikes is not None:
            not_held = surface.shapes != self.constrained.index
            is_peak = own.converged & ~self._at_far_limits(own.x)[not_held].any(axis=0)
            marks[0] |= surface.spikes(own, samples) & ~is_peak
        return marks

    def _starts(self, target: Array, scale: Array, near: Array, samples: Array) -> Array:
        points = near[:, None].copy()
        if (starts := self.constrained.starts) is not None:
            points = np.concatenate([points, starts[..., samples]], axis=1)
            if self.constrained.solves_rate:
                # Beside a cliff the penalty's valley is too narrow to follow, so start inside it.
                met, _ = self.constrained.on_target(target, points, samples)
                points = np.concatenate([points, met[:, None]], axis=1)
        if self.constrained.ordered:
            mirrors = [x[:, None] for x in self.surface.exchanges(near, samples)]
            points = np.concatenate([points, *mirrors], axis=1)
        return self.constrained.with_component_starts(target, scale, points, samples)

    def _root(self, x: Array, samples: Array) -> Array:
        return np.sqrt(
            2 * np.maximum(self.surface.values(x, samples) - self.peaks.least[samples], 0)
        )

    def _at_far_limits(self, x: Array) -> Array:
        """Return -1 or 1 for each shape at the lower or upper limit of the search, else 0."""
        box = self.surface
        low = (x <= box.lower) & (box.lower < 0) & ~box.user_lower
        return (1 * ((x >= box.upper) & ~box.user_upper) - low)[box.shapes]

    def _outward(self, x: Array, gradient: Array) -> Array:
        """How fast the objective would fall if the shapes' far limits moved outward, in logs."""
        box = self.surface
        pulls = -gradient[box.shapes] * self._at_far_limits(x)
        axes = [box.axes[index] for index in box.shapes]
        shapes = zip(pulls, axes, x[box.shapes], strict=True)
        return sum(
            (pull / axis.remoteness_slope(at) for pull, axis, at in shapes), np.zeros(x.shape[1])
        )

    def _outermost(self, z: Array, side: Array, samples: Array) -> Array:
        """Of the peaks that each threshold admits, return the farthest on its side."""
        surface = self.surface
        if (
            found := self.peaks.ordered_peaks
            if self.constrained.ordered
            else self.peaks.other_peaks
        ) is None:
            return self.peaks.best[:, samples]
        size, everyone = surface.size, len(surface.everyone)
        owners = np.arange(len(found.value)) % everyone
        measured = self.constrained.measure(found.x, owners)
        if screen := self.constrained.screen(surface.everyone):
            measured[screen(found, owners)] = np.nan
        value, measured = (a.reshape(-1, everyone)[:, samples] for a in (found.value, measured))
        reach = np.where(value < self.peaks.least[samples] + 0.49 * z * z, measured, np.nan)
        reach = np.nan_to_num(side * np.vstack([self.centre[samples], reach]), nan=-np.inf)
        peaks = np.concatenate(
            [self.peaks.best[:, None], found.x.reshape(size, -1, everyone)], axis=1
        )
        return peaks[:, np.argmax(reach, axis=0), samples]

    def _start_walk(self, z: Array, side: Array, samples: Array, tolerance: float) -> Walk:
        constrained, near = self.constrained, self._outermost(z, side, samples)
        if (tail := self.quantity.tail) is not None:
            # A walk cannot cross where a life diverges, so it starts from the far side.
            guide = ProfileLikelihood(self.peaks, tail, self.row)
            far = guide.crossings(z, side, samples, tolerance).x
            here, there = (side * constrained.measure(x, samples) for x in (near, far))
            near = np.where((here == -np.inf) | (there == np.inf), far, near)
        if self.quantity.guide is not None and self.surface.starts is not None:
            guide = ProfileLikelihood(self.peaks, self.quantity.guide, self.row)
            far = guide.crossings(0.9 * z, side, samples, 0.01).x
            farther = (
                side * (constrained.measure(far, samples) - constrained.measure(near, samples)) > 0
            )
            near = np.where(farther & (self._root(far, samples) < z), far, near)
        return Walk(constrained, self.scale[samples], z, side, samples, near)

    def _crossing(self, walk: Walk, samples: Array) -> Crossing:
        bound = self.constrained.on_link(walk.ends)
        if self.quantity.exact is not None:
            exact = self.constrained.linked(walk.points, samples, exact=True)
            bound = np.where(np.isfinite(bound), exact, bound)
        return Crossing(bound, walk.points, self._root(walk.points, samples))


def _solve_together(profiles: Sequence[ProfileLikelihood], steps: Sequence[Step]) -> list[Solved]:
    """Take a step on each of some rows of one quantity, in one descent."""
    problems = [profile._pose(step) for profile, step in zip(profiles, steps, strict=True)]
    surface, samples = profiles[0].surface, [step.samples for step in steps]
    objective = penalised(
        profiles[0].constrained.objective, [problem.penalty for problem in problems], samples
    )
    points = np.concatenate([problem.points for problem in problems], axis=-1)
    pruner = None if problems[0].screen else pruner_for(points)
    found = descend(objective, points, surface, pruner)
    cuts = np.cumsum([len(own) for own in samples])[:-1]
    parts = map(Minima, *(np.split(array, cuts, axis=-1) for array in found))
    return list(map(ProfileLikelihood._read, profiles, problems, parts))


def _cross_together(
    profiles: Sequence[ProfileLikelihood], z: Array, side: Array, samples: Array, tolerance: float
) -> list[Crossing]:
    """Return the `crossings` of each of some rows of one quantity."""
    walks = {profile: profile._start_walk(z, side, samples, tolerance) for profile in profiles}
    while going := [profile for profile in profiles if len(walks[profile].active)]:
        steps = [walks[profile].next_step() for profile in going]
        for profile, solved in zip(going, _solve_together(going, steps), strict=True):
            walks[profile].advance(solved, tolerance)
    return [profile._crossing(walk, samples) for profile, walk in walks.items()]


def varying_profiles(analysis: Estimate, quantity: Quantity) -> Iterator[ProfileLikelihood]:
    """Yield the profile of each row of a quantity that the parameters can move."""
    values = np.where(analysis.fits.usable, analysis.values(quantity), np.nan)
    varies = np.isfinite(values) if quantity.tail is None else ~np.isnan(values)
    rows = np.flatnonzero(varies.any(axis=1))
    if len(rows) and analysis.parameters.free.any():
        peaks = Peaks(analysis)
        yield from (ProfileLikelihood(peaks, quantity, int(row)) for row in rows)


def profile_bounds(
    analysis: Estimate, quantity: Quantity, z: float, sides: Sequence[float] = (-1.0, 1.0)
) -> Array:
    """Return the ends (sides, rows, samples) on the link scale; an open end is infinite."""
    ends = np.array(
        [np.where(analysis.fits.usable, analysis.values(quantity), np.nan)] * len(sides)
    )
    profiles = varying_profiles(analysis, quantity)
    for first in profiles:
        surface, everyone = first.surface, first.surface.everyone
        side, samples = np.repeat(sides, len(everyone)), np.tile(everyone, len(sides))
        starts = 1 if first.constrained.starts is None else first.constrained.starts.shape[1]
        entries = len(samples) * starts * surface.size**2
        batch = [first, *itertools.islice(profiles, _MOST_ENTRIES // entries)]
        crossings = _cross_together(batch, np.full(len(side), z), side, samples, _TOLERANCE)
        for profile, found in zip(batch, crossings, strict=True):
            ends[:, profile.row, first.peaks.usable] = found.bound.reshape(len(sides), -1)
    return ends


@quietly
def profile_curve(
    analysis: Estimate, quantity: Quantity, row: int, grid: Array
) -> tuple[Array, Array]:
    """Trace one sample's profile near some link values: those reached, and the fall in llf."""
    profile = ProfileLikelihood(Peaks(analysis), quantity, row)
    samples, target = np.zeros(len(grid), dtype=np.intp), profile.constrained.from_link(grid)
    scale = np.maximum(profile.scale, np.abs(target - profile.centre) / 2)
    solved = profile.solve(target, scale, samples)
    return profile.constrained.on_link(solved.measured), solved.root**2 / 2
