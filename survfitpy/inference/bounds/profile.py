"""Profile likelihoods of any quantity.

Minimising the negative log-likelihood plus a penalty for missing a target gives a point exactly
on the quantity's profile, whatever the penalty's strength. So one mechanism serves parameters
and life estimates alike: the target walks outward until the profile crosses its threshold.
"""

import itertools

import numpy as np

from survfitpy._common.arrays import Array, quietly
from survfitpy.core.axes import LOG_LIMIT
from survfitpy.errors import LifeDataError, option
from survfitpy.estimation.objectives.likelihood import likelihood
from survfitpy.estimation.objectives.terms import Derivatives
from survfitpy.estimation.search.coordinates import Coordinates
from survfitpy.estimation.search.multistart import best_of
from survfitpy.estimation.search.solver import minimize
from survfitpy.estimation.search.starts import has_one_peak, starts
from survfitpy.inference.analysis import Analysis
from survfitpy.inference.quantities import Quantity

_MAX_STEPS = 60
_FARTHEST = 100.0
_STEP = 1e-4


class ProfileLikelihood:
    """The profile of one row of a quantity, for each sample of an analysis."""

    def __init__(self, analysis: Analysis, quantity: Quantity, row: int) -> None:
        fitter, sample = analysis.fitter, analysis.sample
        if not fitter.estimator.is_likelihood:
            raise LifeDataError(
                f"A profile likelihood needs {option('method', 'mle')}, but this fit used "
                f"{fitter.method!r}. Use {option('method', 'boot-p')} or 'boot-t' for its "
                "intervals."
            )
        self.usable = np.flatnonzero(analysis.fits.usable)
        assert sample is not None
        sample = sample.select(self.usable)
        self._box = box = Coordinates(fitter.parameters, fitter.clock, sample, fitter.bounds)
        inner = likelihood(box.problem, sample)
        self._likelihood = box.pull_back(inner)
        self._everyone = np.arange(len(self.usable))
        peak = box.point(analysis.fits.working[:, self.usable], self._everyone)
        self.peak = np.clip(peak, box.lower, box.upper)
        self._least, self._peak_gradient, _ = self._likelihood(self.peak, self._everyone)
        self._starts = None if has_one_peak(box, sample) else starts(box, inner)

        # A shape or stress parameter is walked along its own coordinate, which reaches its edge.
        owner = None if quantity.positions is None else quantity.positions[row]
        self._index = next((i for i, row in box.direct.items() if row == owner), None)
        self._analysis, self._quantity, self._row = analysis, quantity, row
        self.centre = self.measure(self.peak, self._everyone)
        scale = analysis.movement(quantity, analysis.fits.covariance_root)[row, self.usable]
        if self._index is not None:
            scale = scale / box.axes[self._index].slope(self.centre)
        # An error on a flat likelihood is too long a first step, unless it is that of a far tail.
        largest = np.maximum(np.abs(self.centre) / 20, np.inf if quantity.link.low < 0 else 1.0)
        self.scale = np.where(scale > 1e-9, np.minimum(scale, largest), 1.0)

    def _function(self, x: Array, samples: Array, exact: bool = False) -> Array:
        function = (self._quantity.exact if exact else None) or self._quantity
        return function(self._box.working(x, samples)[0], np.array([self._row]))[0]

    def measure(self, x: Array, samples: Array) -> Array:
        """Return the quantity at some points, on the scale that the walk uses."""
        return self._function(x, samples) if self._index is None else x[self._index].copy()

    def on_link(self, measured: Array) -> Array:
        """Map `measure`'s scale to the quantity's link scale, opening the search's own limits."""
        if self._index is None:
            return measured
        box, index = self._box, self._index
        low = (measured <= box.lower[index]) & ~box.user_lower[index]
        high = (measured >= box.upper[index]) & ~box.user_upper[index]
        return np.select([low, high], [-np.inf, np.inf], box.axes[index].linked(measured))

    def from_link(self, values: Array) -> Array:
        """Undo `on_link`."""
        return values if self._index is None else self._box.axes[self._index].coordinate(values)

    def _derivatives(self, x: Array, samples: Array) -> Derivatives:
        """Differentiate the quantity on a stencil, moved where needed to stay inside the box."""
        size, members = x.shape
        gradient, hessian = np.zeros(x.shape), np.zeros((size, size, members))
        if self._index is not None:
            gradient[self._index] = 1.0
            return x[self._index], gradient, hessian
        lower, upper = self._box.lower, self._box.upper
        free = np.flatnonzero(lower < upper)
        centre = x.copy()
        centre[free] = np.maximum(x, lower + _STEP)[free]
        unit, pairs = _STEP * np.eye(size)[free], list(itertools.combinations(range(len(free)), 2))
        offsets = np.array([0 * unit[0], *unit, *-unit, *(unit[i] + unit[j] for i, j in pairs)])
        points = np.concatenate([x[:, None], centre[:, None] + offsets.T[..., None]], axis=1)
        values = self._function(points.reshape(size, -1), np.tile(samples, points.shape[1]))
        value, middle, *rest = values.reshape(-1, members)
        ahead, behind, mixed = np.split(np.array(rest) - middle, [len(free), 2 * len(free)])
        gradient[free], hessian[free, free] = (ahead - behind) / (2 * _STEP), ahead + behind
        for (i, j), both in zip(pairs, mixed, strict=True):
            hessian[free[i], free[j]] = hessian[free[j], free[i]] = both - ahead[i] - ahead[j]
        hessian /= _STEP**2
        return value, gradient + (hessian * (x - centre)).sum(axis=1), hessian

    def solve(
        self, target: Array, scale: Array, near: Array, samples: Array
    ) -> tuple[Array, Array, Array, Array]:
        """Find the profile's point for each target.

        Returns the point, the quantity there, the root deviance, and whether the quantity there
        would move a long way if the search's limits did.
        """
        stiffness = 100 / scale**2

        def penalised(x: Array, members: Array) -> Derivatives:
            value, gradient, hessian = self._likelihood(x, samples[members])
            measured, slope, curvature = self._derivatives(x, samples[members])
            miss, weight = measured - target[members], stiffness[members]
            hessian += weight * (slope * slope[:, None] + miss * curvature)
            return value + 0.5 * weight * miss**2, gradient + weight * miss * slope, hessian

        points = near[:, None]
        if self._starts is not None:
            points = np.concatenate([points, self._starts[..., samples]], axis=1)
        x = best_of(penalised, points, self._box).x
        measured = self.measure(x, samples)
        deviance = 2 * (self._likelihood(x, samples)[0] - self._least[samples])
        pull = self._outward(x, penalised(x, np.arange(len(target)))[1])
        pull -= self._outward(self.peak[:, samples], self._peak_gradient[:, samples])
        adrift = LOG_LIMIT * pull > 0.4 * np.abs(stiffness * (measured - target))
        return x, measured, np.sqrt(np.maximum(deviance, 0)), adrift

    def _outward(self, x: Array, gradient: Array) -> Array:
        """How fast the objective would fall if the shapes' far limits moved outward, in logs."""
        box = self._box
        low = (x <= box.lower) & (box.lower < 0) & ~box.user_lower
        high = (x >= box.upper) & ~box.user_upper
        pulls = (gradient * low - gradient * high)[box.shapes]
        shapes = zip(pulls, box.problem.model.axes, x[box.shapes], strict=True)
        return sum((pull / axis.slope(at) for pull, axis, at in shapes), np.zeros(x.shape[1]))

    def _outermost(self, z: float, side: Array, samples: Array) -> Array:
        """Of the peaks that the threshold admits, return the farthest on each side."""
        if self._starts is None:
            return self.peak[:, samples]
        size, count, _ = self._starts.shape
        owners = np.tile(self._everyone, count)
        box = self._box
        found = minimize(
            self._likelihood, self._starts.reshape(size, -1), owners, box.lower, box.upper
        )
        peaks = np.concatenate([self.peak[:, None], found.x.reshape(size, count, -1)], axis=1)
        admitted = found.value < self._least[owners] + 0.49 * z * z
        reach = np.where(admitted, self.measure(found.x, owners), np.nan).reshape(count, -1)
        reach = side * np.vstack([self.centre, reach])[:, samples]
        return peaks[:, np.argmax(np.nan_to_num(reach, nan=-np.inf), axis=0), samples]

    def ends(self, z: float) -> Array:
        """Return where the root deviance reaches z, below and above, on the link scale."""
        side, samples = np.repeat([-1.0, 1.0], len(self.usable)), np.tile(self._everyone, 2)
        near = self._outermost(z, side, samples)
        if (tail := self._quantity.tail) is not None:
            # No walk crosses a divergence. The lightest and heaviest tails allowed lie across it.
            guide = ProfileLikelihood(self._analysis, tail, self._row)
            _, far = guide._walk(z, side, samples, guide._outermost(z, side, samples))
            diverges = np.isinf(self.measure(near, samples)), np.isinf(self.measure(far, samples))
            near = np.where(np.where(side < 0, *diverges), far, near)
        ends, points = self._walk(z, side, samples, near)
        if self._quantity.exact is not None:
            ends = np.where(np.isfinite(ends), self._function(points, samples, exact=True), ends)
        return self.on_link(ends).reshape(2, -1)

    def _walk(self, z: float, side: Array, samples: Array, near: Array) -> tuple[Array, Array]:
        """Walk from points inside the threshold. Return the ends, and the points that give them."""
        origin, unit = self.measure(near, samples), self.scale[samples]
        # Each bracket end holds a distance walked, the root deviance less z, and the quantity.
        inner = np.array([0 * origin, 0 * origin - z, origin])
        outer = np.full(inner.shape, np.nan)
        distance, softness, ends, points = z * unit, unit.copy(), origin.copy(), near.copy()
        active = np.flatnonzero(np.isfinite(origin))
        for step in range(_MAX_STEPS):
            if not len(active):
                break
            walked, sign, size = distance[active], side[active], unit[active]
            target = origin[active] + sign * walked
            # The penalty softens as the walk lengthens, but holds still once there is a bracket.
            softness[active] = np.where(np.isnan(outer[0, active]), walked / z, softness[active])
            x, measured, root, adrift = self.solve(
                target, softness[active], near[:, active], samples[active]
            )
            point, inside = np.array([walked, root - z, measured]), root < z
            before = inner[:, active]
            inner[:, active[inside]], near[:, active[inside]] = point[:, inside], x[:, inside]
            outer[:, active[~inside]] = point[:, ~inside]

            # A soft penalty slides over a concave stretch of the profile. Stiffen it and go back.
            gap = sign * (outer[2, active] - inner[2, active])
            torn = (gap > 2 * (outer[0, active] - inner[0, active])) & (gap > 1e-5 * size)
            torn &= np.isfinite(gap) & (softness[active] > 1e-3 * size)
            softness[active[torn]] = np.minimum(softness[active] / 3, gap / z)[torn]
            for end in (inner, outer):
                end[0, active[torn]] = (sign * (end[2, active] - origin[active]))[torn]
            (a, below, _), (b, above, beyond) = inner[:, active], outer[:, active]

            open_ended = inside & np.isnan(b)
            stuck = open_ended & (np.abs(measured - before[2]) < 1e-7 * size) & (step > 0)
            distant = (walked > _FARTHEST * np.maximum(size, 1)) & (sign * target > _FARTHEST)
            crossed, jumped = np.abs(root - z) < 1e-6, b - a < 1e-7 * b
            found = stuck | crossed | jumped
            endless = np.where(found, adrift, open_ended)
            ends[active] = np.where(endless, sign * np.inf, np.where(jumped, beyond, measured))
            points[:, active] = x

            onward = a - below * (a - before[0]) / (below - before[1])
            onward = np.where(onward > a, np.minimum(onward + 0.01 * (onward - a), 4 * a), 4 * a)
            share = np.nan_to_num(below / (below - above), nan=0.5) if step % 4 != 3 else 0.5
            distance[active] = np.where(np.isnan(b), onward, a + share * (b - a))
            active = active[~(found | (open_ended & distant))]
        return ends, points


def profile_bounds(analysis: Analysis, quantity: Quantity, z: float) -> Array:
    """Return the two ends (2, rows, samples) on the link scale; an open end is infinite."""
    values = np.where(analysis.fits.usable, analysis.values(quantity), np.nan)
    ends = np.array([values, values])
    varies = np.isfinite(values) if quantity.tail is None else ~np.isnan(values)
    if analysis.test.parameters.free.any():
        for row in np.flatnonzero(varies.any(axis=1)):
            profile = ProfileLikelihood(analysis, quantity, int(row))
            ends[:, row, profile.usable] = profile.ends(z)
    return ends


@quietly
def profile_curve(
    analysis: Analysis, quantity: Quantity, row: int, grid: Array
) -> tuple[Array, Array]:
    """Trace one sample's profile near some link values: those reached, and the fall in llf."""
    profile, samples = (
        ProfileLikelihood(analysis, quantity, row),
        np.zeros(len(grid), dtype=np.intp),
    )
    target = profile.from_link(grid)
    scale = np.maximum(profile.scale, np.abs(target - profile.centre) / 2)
    _, measured, root, _ = profile.solve(target, scale, profile.peak[:, samples], samples)
    return profile.on_link(measured), root**2 / 2
