"""The greatest likelihood with a quantity held at a target, for a batch of samples.

Minimising the negative log-likelihood plus a penalty for missing the target gives a point exactly
on the quantity's profile, whatever the penalty's strength. That serves any quantity. Where the
log rate that meets the target has a closed form, it is put in instead, which takes fewer steps.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import linalg

from survfitpy._common.arrays import Array
from survfitpy.calculus.links import IDENTITY
from survfitpy.estimation.objectives.terms import Derivatives, Objective
from survfitpy.estimation.search.coordinates import Coordinates, through_log_rate
from survfitpy.estimation.search.multistart import best_of
from survfitpy.estimation.search.solver import Minima
from survfitpy.estimation.search.spikes import Screen
from survfitpy.inference.bounds.differences import differences
from survfitpy.inference.bounds.surface import Surface
from survfitpy.inference.quantities import Quantity

# Beyond a cliff a log reliability or hazard runs to millions. Past this size it is compressed.
_LINEAR_RANGE = 50.0
_STIFFENINGS = 4
# Twice the penalty at which a point has not followed its target at all.
_OFF_TARGET = 10.0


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


class HeldQuantity:
    """One row of a quantity on a `Surface`, measured on a scale that suits a search.

    Attributes
    ----------
    index : int or None
        For a shape or a stress parameter, its own coordinate. That is then its measure, since it
        reaches the parameter's edge.
    objective : callable
        The surface's, with like parts kept in order if the quantity is `ordered`.
    """

    def __init__(self, surface: Surface, quantity: Quantity, row: int) -> None:
        self.surface, self.quantity, self._rows = surface, quantity, np.array([row])
        owner = None if quantity.positions is None else quantity.positions[row]
        box, offsets = surface.box, surface.time_offsets
        index = next((i for i, own in box.direct.items() if own == owner), None)
        self.index = None if index in offsets else index
        # A threshold, or a later part's scale, is measured on its axis in a unit near the data.
        self._axis, self._offset = None, 0.0
        if index in offsets:
            self._axis, self._offset = box.axes[index], offsets[index]
        # A part's parameter must not escape its profile by changing places with a like part's.
        self.ordered = quantity.positions is not None and surface.has_parts
        self.objective = surface.ordered_objective if self.ordered else surface.objective
        self._compressed = quantity.positions is None and quantity.link is not IDENTITY

    def linked(self, x: Array, samples: Array, exact: bool = False) -> Array:
        """Return the quantity at some points, on the scale of its link."""
        function = (self.quantity.exact if exact else None) or self.quantity
        return function(self.surface.working(x, samples), self._rows)[0]

    def measure(self, x: Array, samples: Array) -> Array:
        """Return the quantity at some points, on the search's scale."""
        if self.index is not None:
            return x[self.index].copy()
        return self.from_link(self.linked(x, samples))

    def from_link(self, values: Array) -> Array:
        """Map values from the link's scale to the search's."""
        if self.index is not None:
            return self.surface.box.axes[self.index].coordinate(values)
        if self._axis is not None:
            return self._axis.coordinate(values + self._offset)
        return _LINEAR_RANGE * np.arcsinh(values / _LINEAR_RANGE) if self._compressed else values

    def on_link(self, measured: Array) -> Array:
        """Undo `from_link`. The search's own limits stand for the ends of the range."""
        if self._axis is not None:
            at_zero = self._axis.reaches_zero & (measured < 1e-8)
            return np.where(at_zero, -np.inf, self._axis.linked(measured) - self._offset)
        if (index := self.index) is None:
            return (
                _LINEAR_RANGE * np.sinh(measured / _LINEAR_RANGE) if self._compressed else measured
            )
        box = self.surface.box
        low = (measured <= box.lower[index]) & ~box.user_lower[index]
        high = (measured >= box.upper[index]) & ~box.user_upper[index]
        return np.select([low, high], [-np.inf, np.inf], box.axes[index].linked(measured))

    def link_slope(self, measured: Array) -> Array:
        """Return the derivative of `on_link`."""
        if self.index is not None:
            return self.surface.box.axes[self.index].slope(measured)
        if self._axis is not None:
            return self._axis.slope(measured)
        return np.cosh(measured * self._compressed / _LINEAR_RANGE)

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
        """Orthonormal directions, as columns, that span all on which the quantity depends.

        However many covariates there are, a row of them moves each predictor in one direction.
        """
        surfaces = self.surface.modes or [self.surface]
        return linalg.block_diag(*(self._basis_in(surface.box) for surface in surfaces))

    def _basis_in(self, box: Coordinates) -> Array:
        basis = [np.eye(box.size, box.count)[:, box.free[: box.count, 0]]]
        designs = [design[self._rows] for design in self.quantity.designs if design is not None]
        for effects in box.effects.values():
            directions = effects.directions(np.vstack(designs)) * box.free[effects.coordinates]
            axes, sizes, _ = np.linalg.svd(directions, full_matrices=False)
            kept = axes[:, sizes > 1e-13 * sizes.max(initial=0.0)]
            basis.append(np.zeros((box.size, kept.shape[1])))
            basis[-1][effects.coordinates] = kept
        return np.hstack(basis)

    def _derivatives(self, x: Array, samples: Array) -> Derivatives:
        if self.index is None:
            return differences(
                self.surface.box,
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
        return self.quantity.rate_gap is not None and surface.box.anchored and not surface.spikes

    def on_target(self, target: Array, points: Array, samples: Array) -> tuple[Array, Array]:
        """Minimise -llf over all but the log rate, which meets each target. Return x and -llf."""
        box, gap, linked = self.surface.box, self.quantity.rate_gap, self.on_link(target)
        assert gap is not None

        def log_rate(x: Array, members: Array) -> Array:
            x[0] = 0.0
            return gap(box.working_at(x), self._rows, linked[members])[0]

        def objective(x: Array, members: Array) -> Derivatives:
            inner = x.copy()
            inner[0], slopes, curvature = differences(
                box,
                lambda points, copies: log_rate(points, np.tile(members, copies)),
                x,
                self._basis[:, 1:],
            )
            found = through_log_rate(self.surface.inner(inner, samples[members]), slopes, curvature)
            found[2][0, 0] = 1.0  # keeps the unused coordinate still
            return found

        points = points.copy()
        points[0] *= 0.0  # NaN marks a start that is not to be used
        found = best_of(objective, points, box)
        inner = found.x.copy()
        inner[0] = log_rate(inner, np.arange(len(target)))
        return box.point(box.working_at(inner), samples), found.value

    def with_mode_starts(self, target: Array, scale: Array, points: Array, samples: Array) -> Array:
        """Add to a system's starts one for each mode, in which that mode alone meets the target.

        A short life can be blamed on any mode, and each gives the held likelihood its own peak.
        Where only its guide has `modes`, each is made to match the system in that.
        """
        guide = self.quantity.guide
        if self.surface.modes and not self.quantity.modes and guide is not None:
            held = HeldQuantity(self.surface, guide, int(self._rows[0]))
            return held.with_mode_starts(
                held.measure(points[:, 0], samples), scale, points, samples
            )
        found = [points]
        for n, quantity in enumerate(self.quantity.modes):
            mode = HeldQuantity(self.surface.modes[n], quantity, int(self._rows[0]))
            own = points[self.surface.joint.spans[n], :1]
            if mode.solves_rate:
                x = mode.on_target(target, own, samples)[0]
            else:
                x = best_of(
                    mode._penalised(target, 100 / scale**2, samples), own, mode.surface.box
                ).x
            found.append(self.surface.joint.with_mode_at(points[:, 0], n, x[:, None]))
        return np.concatenate(found, axis=1)

    def least(self, target: Array, scale: Array, points: Array) -> Array:
        """Return each sample's least -llf with the measure at its target.

        `points` (coordinates, starts, samples) are starts, and `scale` is a rough standard error.
        """
        surface, box = self.surface, self.surface.box
        if self.solves_rate:
            return self.on_target(target, points, surface.everyone)[1]
        least, samples = np.empty(len(target)), surface.everyone
        stiffness, points = 100 / scale**2, self.with_mode_starts(target, scale, points, samples)
        for _ in range(_STIFFENINGS):
            objective = self._penalised(target[samples], stiffness[samples], samples)
            screen = self.screen(samples, target[samples], stiffness[samples])
            found = best_of(objective, points, box, screen=screen)
            # The penalty's force is the profile's slope, which carries it the rest of the way.
            penalty = (
                0.5 * stiffness[samples] * (self.measure(found.x, samples) - target[samples]) ** 2
            )
            least[samples] = found.value + penalty
            soft = penalty > 0.03
            if not soft.any():
                break
            samples, points, stiffness = samples[soft], found.x[:, None, soft], 30 * stiffness
        return least
