"""The clean coordinates in which the solver works.

They are, in order: the location, the stress parameter if there is one, the shapes, and the
effects of the whitened covariates. A fixed parameter is a coordinate whose bounds are equal.

Where the scale is free, the location is *anchored*: it is a quantile of the model in the midst
of the failures, rather than the scale itself. A change of shape or stress then leaves the
distribution on the data, which straightens the long curved ridges of compound likelihoods.
"""

import copy
import functools
import math
from collections.abc import Iterator, Mapping
from typing import Any, Protocol, TypeAlias

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.calculus.graph import Expr, Node, derivative
from survfitpy.calculus.program import Program, rows_of
from survfitpy.core.axes import Axis
from survfitpy.core.component import Component
from survfitpy.data.sample import Sample, pick
from survfitpy.estimation.objectives.terms import (
    Derivatives,
    Objective,
    Problem,
    RowModel,
    hessian_rows,
)
from survfitpy.estimation.search.data_summary import DataSummary, Spread
from survfitpy.estimation.search.effects import CovariateEffects
from survfitpy.stress.clock import Clock

Bounds: TypeAlias = Mapping[str, tuple[float, float]]

# A compound family can sharpen one tail into a cliff. Past exp(14) times the data's own
# sharpness the likelihood has all but stopped changing, and its Hessian has no digits left.
_SHARPEST = 14.0
# The location moves in steps of the data's width, but of no less than this share of the model's.
_NARROW = 0.02


@functools.lru_cache(maxsize=256)
def _log_rate_program(
    model: RowModel, anchored: bool, root: int | None, derivatives: bool = True
) -> Program:
    """The log rate and its derivatives, as a function of the coordinates."""
    variables = [Node() for _ in range(model.size)]
    width, cdf, sf = Node(), Node(), Node()
    shapes = model.shapes_of(variables)
    log_rate: Expr = width * variables[0]
    if anchored:
        log_rate = log_rate + model.composition.anchor(cdf, sf, shapes)
    elif root is not None:
        log_rate = log_rate / shapes[root]
    if not derivatives:
        return Program([*variables, width, cdf, sf], [log_rate])
    first = [derivative(log_rate, variable) for variable in variables]
    pairs = zip(*np.triu_indices(model.size), strict=True)
    second = [derivative(first[i], variables[j]) for i, j in pairs]
    return Program([*variables, width, cdf, sf], [log_rate, *first, *second])


def through_log_rate(inner: Derivatives, slopes: Array, curvature: Array) -> Derivatives:
    """Apply the chain rule, in place, where the log rate r depends on the first few coordinates.

    With J the identity but for a first row of dr/dx, the gradient is J'g, and the Hessian is
    J'HJ + (dl/dr) d2r/dx2.
    """
    (value, gradient, hessian), count = inner, len(slopes)
    pull, mixed = gradient[0].copy(), hessian[0].copy()
    half = 0.5 * mixed[0]
    gradient[0] = hessian[0] = hessian[:, 0] = mixed[0] = 0.0
    gradient[:count] += pull * slopes
    mixed[:count] += half * slopes
    outer = slopes[:, None] * mixed
    hessian[:count] += outer
    hessian[:, :count] += outer.swapaxes(0, 1)
    hessian[:count, :count] += pull * curvature
    return value, gradient, hessian


class Limits(Protocol):
    """The least and greatest value of each coordinate, as columns."""

    lower: Array
    upper: Array


class Box(Limits, Protocol):
    """What the diagnosis of a fit reads of its coordinates, which are those of some components."""

    user_lower: Array
    user_upper: Array
    owners: list[int | None]
    failures: Array

    @property
    def free(self) -> Array: ...
    @property
    def shapes(self) -> Any: ...
    @property
    def axes(self) -> Mapping[int, Axis]: ...
    @property
    def direct(self) -> Mapping[int, int]: ...
    def remoteness(self, x: Array) -> Array: ...
    def components(self, x: Array) -> "Iterator[tuple[Coordinates, Array, Array]]": ...
    def with_jacobian(self, x: Array, samples: Array) -> tuple[Array, Array]: ...


class Coordinates:
    """The map between the solver's points and a model's parameters, for a batch of samples.

    Attributes
    ----------
    count, size : int
        The number of predictors, and of all coordinates.
    shapes : slice
    lower, upper : ndarray
        The box, as columns. `user_lower` and `user_upper` mark the sides that the user set.
    axes : dict
        The `Axis` of each stress and shape coordinate.
    direct : dict
        The row of the table of each of those that is one parameter, with no covariates.
    timed : dict
        The time power of each of those that is in units of the scale, while its parameter is not.
    owners : list of int or None
        The row of the table that each coordinate's bounds and edges apply to.
    effects : dict
        The `CovariateEffects` of each predictor that has covariates.
    anchored : bool
        Whether the location is a quantile among the failures.
    delta_unit, width : float
        What a step of 1 is worth: in the stress's slope near zero, and in the log rate.
    """

    def __init__(
        self,
        parameters: Component,
        clock: Clock,
        sample: Sample,
        bounds: Bounds,
        delta_unit: float | None = None,
    ) -> None:
        self.parameters, effect, scale = parameters, parameters.effect, parameters.scale
        limits = {**bounds, **{name: (value, value) for name, value in parameters.fixed.items()}}
        model = RowModel.of(parameters, clock)
        self.count = model.size
        self.shapes = slice(self.count - len(model.axes), self.count)
        self.summary = DataSummary(sample, clock, effect is not None)
        self._is_slope = effect is not None and effect.is_slope
        self.delta_unit = (delta_unit or self.summary.slope_unit()) if self._is_slope else 1.0
        self.failures = self.summary.failures
        self._assign(sample.settings.design, limits)

        self.slope = np.zeros(self.summary.size)
        if effect is not None:
            self.slope = self._first_slope(limits.get(effect.name, (0, np.inf)))
        self.spread = self.spread_at(self.slope)
        self.width = float(np.exp(np.log(self.spread.width).mean()))
        if self.width < _NARROW:
            self.width = max(self.width, _NARROW * self._least_width(limits))
        share = self.spread.probability
        self._tails = np.array([np.log(share), np.log1p(-share)])
        if 0 in self.effects:
            self.effects[0].step = self.width
        self.problem = Problem(model, clock, sample.settings, self.delta_unit, *self._columns())

        root = None if scale is None else scale.root
        self._root = None if root is None else [s.name for s in parameters.shapes].index(root)
        self._program = _log_rate_program(model, self.anchored, self._root)
        self._stretch = np.float64(self.width * (scale.power if scale and not self.anchored else 1))
        self._hessian = hessian_rows(self.count, 1 + self.count)
        self._set_box(limits)

    def _assign(self, design: Array | None, limits: Bounds) -> None:
        """Give each predictor its coordinate, and each covariate one after those."""
        predictors, scale = self.parameters.predictors, self.parameters.scale
        self.axes = {index: own.axis for index, own in enumerate(predictors) if own.axis}
        if self._is_slope:
            self.axes[1] = self.axes[1]._replace(unit=self.delta_unit)
        self.direct = {i: predictors[i].rows.start for i in self.axes if not predictors[i].columns}
        powers = self.parameters.time_powers
        self.timed = {
            i: powers[predictors[i].name] for i in self.direct if predictors[i].name in powers
        }
        self._scale_row = None if scale is None else predictors[0].rows.start
        self.owners = [self._scale_row, *map(self.direct.get, self.axes)]
        self.effects: dict[int, CovariateEffects] = {}
        for index, own in enumerate(predictors):
            if design is not None and own.columns:
                effects = CovariateEffects(self.parameters, index, len(self.owners), design, limits)
                self.effects[index] = effects
                self.owners[index] = effects.intercept if index else None
                self.owners += effects.owners
        self.size = len(self.owners)
        self.anchored = scale is not None and scale.name not in limits
        if 0 in self.effects:
            self.anchored = self.effects[0].has_base

    def _columns(self) -> tuple[Array | None, tuple[tuple[int, slice], ...]]:
        """Return the `columns` and `targets` of the `Problem`."""
        used = [effects for effects in self.effects.values() if effects.owners]
        if not used:
            return None, ()
        scaled = [effects.step * effects.columns for effects in used]
        targets = tuple(
            (
                own.index,
                slice(own.coordinates.start - self.count, own.coordinates.stop - self.count),
            )
            for own in used
        )
        return scaled[0] if len(scaled) == 1 else np.concatenate(scaled), targets

    def _first_slope(self, limits: tuple[float, float]) -> Array:
        slope = self.summary.levelling_slope(0.5 * self.delta_unit)
        if self._is_slope:
            return np.clip(np.maximum(slope, 0.02 * self.delta_unit), *limits)
        return np.clip(slope, *np.log(limits))

    def _least_width(self, limits: Bounds) -> float:
        """Roughly the narrowest spread of log life that the family can take, up to 1."""
        widths = [
            np.float64(limits.get(shape.name, (0, np.inf))[shape.spread < 0]) ** (1 / shape.spread)
            for shape in self.parameters.family.shapes
            if shape.spread
        ]
        return float(min([1.0, *widths]))

    def spread_at(self, slope: Array) -> Spread:
        """Summarise the data at a slope of the stress."""
        effects = self.effects.get(0)
        if effects is None or not effects.owners:
            return self.summary.spread(slope)
        return self.summary.spread(slope, effects.columns, effects.nearest, effects.unlimited)

    @functools.cached_property
    def middle(self) -> Array:
        """The ordinary value of each stress and shape parameter, on the scale of its link."""
        middle = np.zeros(self.size)
        if self._is_slope:
            middle[1] = math.log(self.delta_unit)
        if not self.anchored and self._scale_row is None:
            powers = [shape.time_power for shape in self.parameters.family.shapes]
            middle[self.shapes] = np.multiply(powers, self.summary.mean_log_time.mean())
        for index, power in self.timed.items():
            if self._fixed_log_rate is not None:
                middle[index] = power * (self.summary.mean_log_time.mean() + self._fixed_log_rate)
        return middle

    @property
    def _fixed_log_rate(self) -> float | None:
        scale, fixed = self.parameters.scale, self.parameters.fixed
        return scale.power * math.log(fixed[scale.name]) if scale and scale.name in fixed else None

    def _set_box(self, limits: Bounds) -> None:
        box = np.empty((2, self.size))
        box[0], box[1] = -np.inf, np.inf
        for index, axis in self.axes.items():
            middle = self.middle[index]
            box[:, index] = axis.coordinate(np.array([middle - axis.limit, middle + axis.limit]))
        shapes = self.parameters.family.shapes
        for index, shape in enumerate(shapes, self.shapes.start):
            if shape.spread and len(shapes) > 1:
                sharpest = shape.spread * (math.log(self.width) - _SHARPEST)
                box[int(shape.spread < 0), index] = sharpest
        if not self.anchored and self._scale_row is None:
            box[:, 0] = 0.0
        for index, effects in self.effects.items():
            if not effects.has_base:
                box[:, index] = 0.0
        by_user = np.zeros((2, self.size), dtype=bool)
        for index, row in enumerate(self.owners):
            if row is not None and (parameter := self.parameters[row]).name in limits:
                link, natural = parameter.link, np.array(limits[parameter.name])
                ends = link.linked(natural)
                given = np.isfinite(ends) & (natural != (link.low, link.high))
                if index in self.timed:
                    ends = ends + self.timed[index] * (self._fixed_log_rate or 0.0)
                ends = self.coordinate_of(index, ends)
                if ends[0] > ends[1]:
                    ends, given = ends[::-1], given[::-1]
                by_user[:, index] = given
                box[:, index] = np.where(given, ends, np.clip(box[:, index], *ends))
        self.lower, self.upper = box[0, :, None], box[1, :, None]
        self.user_lower, self.user_upper = by_user[0, :, None], by_user[1, :, None]

    def coordinate_of(self, index: int, linked: Array) -> Array:
        """Map a constrained parameter's linked value to its coordinate."""
        if index in self.axes:
            return self.axes[index].coordinate(linked)
        if index == 0:
            return linked / self.width
        effects = next(own for own in self.effects.values() if index < own.coordinates.stop)
        return effects.coordinate(index, linked)

    @property
    def free(self) -> Array:
        """Whether each coordinate can move, as a column."""
        return self.lower < self.upper

    def slope_of(self, x: Array) -> Array:
        """Return the slope of the stress at some points."""
        return self.delta_unit * np.expm1(x[1]) if self._is_slope else x[1]

    def stress_coordinate(self, slope: Array) -> Array:
        """Invert `slope_of`."""
        return np.log1p(slope / self.delta_unit) if self._is_slope else slope

    def shape_values(self, x: Array) -> list[Array]:
        """Return the shapes at some points; one with covariates, at their centre."""
        pairs = zip(self.problem.model.axes, x[self.shapes], strict=True)
        return [axis.link.natural(axis.linked(row)) for axis, row in pairs]

    def remoteness(self, x: Array) -> Array:
        """Return how far each stress and shape parameter is from its ordinary value, in logs."""
        distances = np.zeros(x.shape)
        for index, axis in self.axes.items():
            distances[index] = axis.remoteness(axis.linked(x[index]) - self.middle[index])
        return distances

    def components(self, x: Array) -> "Iterator[tuple[Coordinates, Array, Array]]":
        """Yield each component's coordinates, their places here, and the points in them."""
        yield self, np.arange(self.size), x

    def pinned(self, index: int, coordinate: Array) -> "Coordinates":
        """Return the same coordinates, with one of them held."""
        other = copy.copy(self)
        other.lower, other.upper = self.lower.copy(), self.upper.copy()
        other.lower[index] = other.upper[index] = coordinate
        return other

    def _inputs(self, x: Array, samples: Array) -> list[Any]:
        return [*rows_of(x[: self.count]), self._stretch, *rows_of(pick(self._tails, samples))]

    def log_rate(self, x: Array, samples: Array) -> Array:
        """Return the log rate, then its gradient, then its Hessian's upper triangle."""
        outputs = self._program(*self._inputs(x, samples))
        derivatives = np.empty((len(outputs), x.shape[1]))
        for index, output in enumerate(outputs):
            derivatives[index] = output
        if self.anchored and self.summary.pivots is not None:
            slope = self.slope_of(x)
            centre, first, second = self.summary.pivots.centre(slope, samples)
            if self._is_slope:
                rise = slope + self.delta_unit
                first, second = first * rise, (second * rise + first) * rise
            derivatives[0] -= centre
            derivatives[2] -= first
            derivatives[self._hessian[1, 1]] -= second
        return derivatives

    def inner(self, x: Array, samples: Array) -> Array:
        """Replace the location by the log rate."""
        program = _log_rate_program(self.problem.model, self.anchored, self._root, False)
        inner = x.copy()
        (inner[0],) = program(*self._inputs(x, samples))
        if self.anchored and self.summary.pivots is not None:
            inner[0] -= self.summary.pivots.centre(self.slope_of(x), samples)[0]
        return inner

    def pull_back(self, objective: Objective) -> Objective:
        """Turn an objective of the inner variables into one of these coordinates."""
        count = self.count

        def evaluate(x: Array, samples: Array) -> Derivatives:
            derivatives = self.log_rate(x, samples)
            inner = x.copy()
            inner[0] = derivatives[0]
            slopes, curvature = derivatives[1 : 1 + count], derivatives[self._hessian]
            return through_log_rate(objective(inner, samples), slopes, curvature)

        return evaluate

    def linked_at(self, inner: Array) -> Array:
        """Return the linked parameters, given the inner variables."""
        parameters = self.parameters
        linked = np.zeros((len(parameters.names), inner.shape[1]))
        for index, row in self.direct.items():
            linked[row] = self.axes[index].linked(inner[index])
        for index, power in self.timed.items():
            linked[self.direct[index]] -= power * inner[0]
        if parameters.scale is not None:
            linked[self._scale_row] = inner[0] / parameters.rate_power(linked)
        for index, effects in self.effects.items():
            linked[effects.rows] = effects.coefficients(inner, inner[index])
        return linked

    def with_jacobian(self, x: Array, samples: Array) -> tuple[Array, Array]:
        """Return the linked parameters, and their Jacobian (parameters, coordinates, members)."""
        parameters, derivatives = self.parameters, self.log_rate(x, samples)
        log_rate, slopes = derivatives[0], derivatives[1 : 1 + self.count]
        linked = self.linked_at(np.concatenate([log_rate[None], x[1:]]))
        jacobian = np.zeros((len(parameters.names), *x.shape))
        for index, row in self.direct.items():
            jacobian[row, index] = self.axes[index].slope(x[index])
        for index, power in self.timed.items():
            jacobian[self.direct[index], : self.count] -= power * slopes
        if parameters.scale is not None:
            if self._root is not None:
                slopes[self.shapes.start + self._root] += log_rate
            jacobian[self._scale_row, : self.count] = slopes / parameters.rate_power(linked)
        for index, effects in self.effects.items():
            effects.fill_jacobian(jacobian, np.eye(self.count)[index, :, None] if index else slopes)
        return linked, jacobian

    def locate(self, x: Array, log_rate: Array, samples: Array) -> None:
        """Set the location of points so that they have this log rate, as far as the box allows."""
        x[0] = 0.0
        derivatives = self.log_rate(x, samples)
        x[0] = np.minimum(
            np.maximum((log_rate - derivatives[0]) / derivatives[1], self.lower[0]), self.upper[0]
        )

    def point(self, linked: Array, samples: Array) -> Array:
        """Find the coordinates of parameters, which may lie outside the box."""
        x = np.zeros((self.size, linked.shape[1]))
        for index in self.direct:
            acting = self.parameters.acting(self.parameters.predictors[index], linked)
            x[index] = self.axes[index].coordinate(acting)
        for index, effects in self.effects.items():
            x[effects.coordinates], x[index] = effects.split(linked)
        log_rate = x[0].copy() if 0 in self.effects else self.parameters.log_rate(linked)
        self.locate(x, log_rate, samples)
        return x
