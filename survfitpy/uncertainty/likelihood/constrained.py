"""The greatest likelihood with a quantity held at a target, for a batch of samples.

Minimising the negative log-likelihood plus a penalty for missing the target gives a point exactly
on the quantity's profile, whatever the penalty's strength. That serves any quantity. Where the
log rate that meets the target has a closed form, it is put in instead, which takes fewer steps.
"""

import copy
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.calculus.links import IDENTITY
from survfitpy.calculus.stencils import STEP
from survfitpy.estimation.objectives.terms import Derivatives, Objective
from survfitpy.estimation.search.coordinates import through_log_rate
from survfitpy.estimation.search.multistart import best_of, descend
from survfitpy.estimation.search.solver import MAX_ITERATIONS, Minima, holding
from survfitpy.estimation.search.spikes import Screen
from survfitpy.estimation.search.surface import ComponentSurface, Surface
from survfitpy.quantities.quantity import Quantity

# Beyond a cliff a log reliability or hazard runs to millions. Past this size it is compressed.
_LINEAR_RANGE = 50.0
_STIFFENINGS = 4
# Twice the penalty at which a point has not followed its target at all.
_OFF_TARGET = 10.0
# The moves of one component's log life that are tried, to bring a system to its target.
_SHIFTS = np.append(0.0, np.outer([-1, 1], np.geomspace(0.1, 30, 8)))
# The penalty for missing a target by one standard error, times two.
_STIFFNESS = 100.0
# The steps of a rough search, which ends above the least value if it is cut short.
_ROUGH_STEPS = 15


def penalised(
    likelihood: Objective, penalties: Sequence[Objective], samples: Sequence[Array]
) -> Objective:
    """Return -llf plus a penalty, for the members of each penalty in turn, with their samples."""
    counts, owners = [len(own) for own in samples], np.concatenate(samples)
    penalty_of, firsts = np.repeat(np.arange(len(counts)), counts), np.cumsum([0, *counts])

    def objective(x: Array, members: Array) -> Derivatives:
        totals, numbers = likelihood(x, owners[members]), penalty_of[members]
        present = np.flatnonzero(np.bincount(numbers)).tolist()
        for n in present:
            own = slice(None) if len(present) == 1 else np.flatnonzero(numbers == n)
            parts = penalties[n](x[:, own], members[own] - firsts[n])
            for total, part in zip(totals, parts, strict=True):
                total[..., own] += part
        return totals

    return objective


class ConstrainedQuantity:
    """One row of a quantity on a `Surface`, measured on a scale that suits a search.

    Attributes
    ----------
    index : int or None
        For a shape or a stress parameter, its own coordinate. That is then its measure, since it
        reaches the parameter's edge.
    objective : callable
        The surface's, with like parts kept in order if the quantity is `ordered`.
    unit : float or None
        For a quantity that may be in any unit, the size above which it is measured by its log.
    """

    def __init__(
        self, surface: Surface, quantity: Quantity, row: int, unit: float | None = None
    ) -> None:
        self.surface, self.quantity, self._rows = surface, quantity, np.array([row])
        owner = None if quantity.positions is None else quantity.positions[row]
        offsets, self.unit = surface.time_offsets, unit
        index = next((i for i, own in surface.direct.items() if own == owner), None)
        self.index = None if index in offsets else index
        # A threshold, or a later part's scale, is measured on its axis in a unit near the data.
        self._axis, self._offset = None, 0.0
        if index is not None and index in offsets:
            self._axis, self._offset = surface.axes[index], offsets[index]
        # A part's parameter must not escape its profile by changing places with a like part's.
        self.ordered = quantity.positions is not None and surface.has_parts
        self.objective = surface.ordered_objective if self.ordered else surface.objective
        # Any other quantity x is measured as a asinh(x/b), which is linear up to about b.
        self._compression = None if unit is None else (1.0, unit)
        if quantity.positions is None and quantity.link is not IDENTITY:
            self._compression = _LINEAR_RANGE, _LINEAR_RANGE

    @property
    def is_linear(self) -> bool:
        """Whether the measure is a real number in units of its own, and not a kind of log."""
        return self.quantity.link.low < 0 and self.unit is None

    def linked(self, x: Array, samples: Array, exact: bool = False) -> Array:
        """Return the quantity at some points, on the scale of its link."""
        function = (self.quantity.exact if exact else None) or self.quantity
        return function(self.surface.linked(x, samples), self._rows)[0]

    def measure(self, x: Array, samples: Array) -> Array:
        """Return the quantity at some points, on the search's scale."""
        if self.index is not None:
            return x[self.index].copy()
        return self.from_link(self.linked(x, samples))

    def from_link(self, values: Array) -> Array:
        """Map values from the link's scale to the search's."""
        if self.index is not None:
            return self.surface.axes[self.index].coordinate(values)
        if self._axis is not None:
            return self._axis.coordinate(values + self._offset)
        if self._compression is None:
            return values
        height, width = self._compression
        return height * np.arcsinh(values / width)

    def on_link(self, measured: Array) -> Array:
        """Undo `from_link`. The search's own limits stand for the ends of the range."""
        if self._axis is not None:
            at_zero = self._axis.reaches_zero & (measured < 1e-8)
            return np.where(at_zero, -np.inf, self._axis.linked(measured) - self._offset)
        if (index := self.index) is None:
            if self._compression is None:
                return measured
            height, width = self._compression
            return width * np.sinh(measured / height)
        box = self.surface
        low = (measured <= box.lower[index]) & ~box.user_lower[index]
        high = (measured >= box.upper[index]) & ~box.user_upper[index]
        return np.select([low, high], [-np.inf, np.inf], box.axes[index].linked(measured))

    def link_slope(self, measured: Array) -> Array:
        """Return the derivative of `on_link`."""
        if self.index is not None:
            return self.surface.axes[self.index].slope(measured)
        if self._axis is not None:
            return self._axis.slope(measured)
        height, width = self._compression or (np.inf, np.inf)
        return np.cosh(measured / height) * (width / height if self._compression else 1.0)

    def screen(
        self, samples: Array, target: Array | None = None, stiffness: Array | None = None
    ) -> Screen | None:
        """Return the test for spikes and points `off_target`, for members of `samples`."""
        spikes = self.surface.spikes
        if spikes is None and not self.ordered:
            return None

        def screen(found: Minima, members: Array) -> Array:
            marked, own = np.zeros(len(members), dtype=bool), samples[members]
            if target is not None and stiffness is not None:
                marked |= self.off_target(found.x, own, target[members], stiffness[members])
            return marked if spikes is None else marked | spikes(found, own)

        return screen

    def off_target(self, x: Array, samples: Array, target: Array, stiffness: Array) -> Array:
        """Mark the points so far from their targets as to be no alternative to one that is not."""
        return ~(stiffness * (self.measure(x, samples) - target) ** 2 < _OFF_TARGET)

    @cached_property
    def _basis(self) -> Array:
        """Orthonormal directions, as columns, that span all on which the quantity depends."""
        designs = self.quantity.designs
        return self.surface.directions(designs and [design[self._rows] for design in designs])

    def _derivatives(self, x: Array, samples: Array) -> Derivatives:
        if self.index is None:
            return self.surface.differences(
                lambda points, copies: self.measure(points, np.tile(samples, copies)),
                x,
                self._basis,
            )
        gradient = np.zeros(x.shape)
        gradient[self.index] = 1.0
        return x[self.index], gradient, np.zeros((len(x), *x.shape))

    def penalty(self, target: Array, stiffness: Array, samples: Array) -> Objective:
        """Return stiffness (measure - target)**2 / 2, whose members belong to `samples`."""

        def objective(x: Array, members: Array) -> Derivatives:
            measured, slope, curvature = self._derivatives(x, samples[members])
            miss, weight = measured - target[members], stiffness[members]
            hessian = weight * (slope * slope[:, None] + miss * curvature)
            return 0.5 * weight * miss**2, weight * miss * slope, hessian

        return objective

    def _penalised(self, target: Array, stiffness: Array, samples: Array) -> Objective:
        return penalised(self.objective, [self.penalty(target, stiffness, samples)], [samples])

    @property
    def starts(self) -> Array | None:
        """The surface's starts. A family that can spike has too many for a quadrature."""
        return None if self.surface.spikes and self.quantity.exact else self.surface.starts

    @property
    def solves_rate(self) -> bool:
        """Whether the log rate is free, and has a closed form that meets a target."""
        surface = self.surface
        anchored = isinstance(surface, ComponentSurface) and surface.box.anchored
        return self.quantity.rate_gap is not None and anchored and not surface.spikes

    def on_target(
        self, target: Array, points: Array, samples: Array, iterations: int = MAX_ITERATIONS
    ) -> tuple[Array, Array]:
        """Minimise -llf over all but the log rate, which meets each target. Return x and -llf."""
        surface, gap, linked = self.surface, self.quantity.rate_gap, self.on_link(target)
        assert gap is not None and isinstance(surface, ComponentSurface)
        box = surface.box

        def log_rate(x: Array, members: Array) -> Array:
            x[0] = 0.0
            return gap(box.linked_at(x), self._rows, linked[members])[0]

        def objective(x: Array, members: Array) -> Derivatives:
            inner = x.copy()
            inner[0], slopes, curvature = surface.differences(
                lambda points, copies: log_rate(points, np.tile(members, copies)),
                x,
                self._basis[:, 1:],
            )
            found = through_log_rate(surface.inner(inner, samples[members]), slopes, curvature)
            found[2][0, 0] = 1.0  # keeps the unused coordinate still
            return found

        points = points.copy()
        points[0] *= 0.0  # NaN marks a start that is not to be used
        found = best_of(objective, points, box, iterations=iterations)
        inner = found.x.copy()
        inner[0] = log_rate(inner, np.arange(len(target)))
        return box.point(box.linked_at(inner), samples), found.value

    def with_component_starts(
        self, target: Array, scale: Array, points: Array, samples: Array
    ) -> Array:
        """Add a start for each of several components, in which it alone has moved to the target.

        A system's short life can be blamed on any one of them, and each gives the constrained
        likelihood a peak of its own. `scale` is a rough standard error.
        """
        surface, spans = self.surface, self.surface.spans
        if len(spans) == 1 or self.quantity.positions is not None:
            return points
        shifted = np.hstack(
            [self._shifted(points[:, 0], span[0], target, samples) for span in spans]
        )
        moving = np.array([np.isin(np.arange(surface.size), span) for span in spans]).T
        moving = moving.repeat(len(samples), axis=1)
        whole = self._penalised(
            *(np.tile(own, len(spans)) for own in (target, _STIFFNESS / scale**2, samples))
        )

        found = descend(holding(whole, ~moving), shifted[:, None], surface, None).x
        return np.concatenate([points, found.reshape(surface.size, len(spans), -1)], axis=1)

    def _shifted(self, near: Array, location: int, target: Array, samples: Array) -> Array:
        """Move one component's life as near to each target as a coarse grid can.

        A component that plays little part has no slope for a descent to follow, until it is moved.
        """
        surface, members = self.surface, len(samples)
        tried = np.repeat(near[:, None], len(_SHIFTS), axis=1)
        moved = tried[location] + _SHIFTS[:, None]
        tried[location] = np.clip(moved, surface.lower[location], surface.upper[location])
        measured = self.measure(tried.reshape(len(near), -1), np.tile(samples, len(_SHIFTS)))
        before, misses = (
            np.abs(measured[:members] - target),
            np.abs(measured.reshape(-1, members) - target),
        )
        # One that cannot get half of the way gives no start.
        best = tried[:, np.nan_to_num(misses, nan=np.inf).argmin(axis=0), np.arange(members)]
        return np.where(np.fmin.reduce(misses) < before / 2, best, np.nan)

    def _linearised(self, target: Array, at: Array) -> "ConstrainedQuantity":
        """Return a stand-in that meets each sample's target at the same points, but costs less.

        Near the points `at`, it also has about the same slope.
        """
        miss, linked_target, surface = self.quantity.miss, self.on_link(target), self.surface
        if miss is None:
            return self
        linked = surface.linked(at, surface.everyone)
        ahead, behind = (miss(linked, self._rows, linked_target + h)[0] for h in (-STEP, STEP))
        slope = (ahead - behind) / (2 * STEP) * self.link_slope(target)

        def measure(x: Array, samples: Array) -> Array:
            found = miss(surface.linked(x, samples), self._rows, linked_target[samples])[0]
            return target[samples] + found / slope[samples]

        stand_in = copy.copy(self)
        vars(stand_in)["measure"] = measure
        return stand_in if (slope > 0).all() else self

    def least(
        self, target: Array, scale: Array, points: Array, rough: bool = False
    ) -> tuple[Array, Array]:
        """Return each sample's best point with the measure at its target, and -llf there.

        `points` (coordinates, starts, samples) are starts, of which the first meets the target.
        `scale` is about a standard error. A `rough` search adds no starts, and takes few steps.
        """
        surface, steps = self.surface, _ROUGH_STEPS if rough else MAX_ITERATIONS
        if self.solves_rate:
            return self.on_target(target, points, surface.everyone, steps)
        own = self._linearised(target, points[:, 0])
        x, least, samples = points[:, 0].copy(), np.empty(len(target)), surface.everyone
        stiffness = _STIFFNESS / scale**2
        if not rough:
            points = own.with_component_starts(target, scale, points, samples)
        for _ in range(_STIFFENINGS):
            objective = own._penalised(target[samples], stiffness[samples], samples)
            screen = own.screen(samples, target[samples], stiffness[samples])
            found = best_of(objective, points, surface, screen=screen, iterations=steps)
            # The point stops short of its target, where the penalty's pull equals the profile's
            # slope. Over the rest of the way, that slope adds twice the penalty.
            penalty = (
                0.5 * stiffness[samples] * (own.measure(found.x, samples) - target[samples]) ** 2
            )
            x[:, samples], least[samples] = found.x, found.value + penalty
            soft = penalty > 0.03
            if not soft.any():
                break
            samples, points, stiffness = samples[soft], found.x[:, None, soft], 30 * stiffness
        return x, least
