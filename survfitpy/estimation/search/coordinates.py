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
from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.calculus.graph import Expr, Node, derivative
from survfitpy.calculus.program import Program
from survfitpy.core.axes import LOG_LIMIT, STRESS_AXES, Axis
from survfitpy.core.parameters import ParameterTable
from survfitpy.data.sample import Sample, pick
from survfitpy.estimation.objectives.terms import (
    Derivatives,
    Objective,
    Problem,
    RowModel,
    hessian_rows,
)
from survfitpy.estimation.search.data_summary import DataSummary, Spread
from survfitpy.estimation.search.whitening import Whitened, whiten
from survfitpy.stress.clock import Clock

Bounds: TypeAlias = Mapping[str, tuple[float, float]]

# A compound family can sharpen one tail into a cliff. Past exp(14) times the data's own
# sharpness the likelihood has all but stopped changing, and its Hessian has no digits left.
_SHARPEST = 14.0
# The location moves in steps of the data's width, but of no less than this share of the model's.
_NARROW = 0.02


@functools.lru_cache(maxsize=256)
def _log_rate_program(model: RowModel, anchored: bool, root: int | None) -> Program:
    """The log rate and its derivatives, as a function of the coordinates."""
    variables = [Node() for _ in range(model.size)]
    width, cdf, sf = Node(), Node(), Node()
    shapes = model.shapes_of(variables)
    log_rate: Expr = width * variables[0]
    if anchored:
        log_rate = log_rate + model.composition.log_quantile(cdf, sf, shapes)
    elif root is not None:
        log_rate = log_rate / shapes[root]
    first = [derivative(log_rate, variable) for variable in variables]
    pairs = zip(*np.triu_indices(model.size), strict=True)
    second = [derivative(first[i], variables[j]) for i, j in pairs]
    return Program([*variables, width, cdf, sf], [log_rate, *first, *second])


class Coordinates:
    """The map between the solver's points and a model's parameters, for a batch of samples.

    Attributes
    ----------
    lower, upper : ndarray
        The box, as columns. `user_lower` and `user_upper` mark the sides that the user set.
    axes : dict
        For the stress and shape coordinates: the parameter's working row and its `Axis`.
    owners : list of int or None
        The working row that each coordinate's bounds apply to.
    """

    def __init__(
        self, parameters: ParameterTable, clock: Clock, sample: Sample, bounds: Bounds
    ) -> None:
        self.parameters = parameters
        family, stress = parameters.family, parameters.stress_parameter
        limits = {**bounds, **{name: (value, value) for name, value in parameters.fixed.items()}}
        model = RowModel.of(parameters, clock)
        self.count = model.size
        self.shapes = slice(self.count - len(model.axes), self.count)
        self.summary = DataSummary(sample, clock, stress is not None)
        self.delta_unit = self.summary.slope_unit() if stress == "delta" else 1.0

        self.axes: dict[int, tuple[int, Axis]] = {}
        if stress is not None:
            axis = STRESS_AXES[stress]._replace(unit=self.delta_unit)
            self.axes[1] = parameters.position[stress], axis
        self.axes.update(
            enumerate(zip(parameters.shape_rows, model.axes, strict=True), self.shapes.start)
        )

        scale = parameters.scale
        self._whitened: Whitened | None = None
        self._scale_row = None if scale is None else parameters.position[scale.name]
        self.anchored = scale is not None and scale.name not in limits
        self.owners = [self._scale_row, *(row for row, _ in self.axes.values())]
        self._columns: Array | None = None
        self._fitted = np.zeros(0, dtype=bool)
        self._held_effects = np.zeros((0, 1))
        if sample.settings.design is not None:
            self._whiten(sample.settings.design, limits)
        self.size = len(self.owners)

        self.slope = np.zeros(self.summary.size)
        if stress is not None:
            self.slope = self._first_slope(limits.get(stress))
        self.spread = self.spread_at(self.slope)
        self.width = float(np.exp(np.log(self.spread.width).mean()))
        if self.width < _NARROW:
            self.width = max(self.width, _NARROW * self._least_width(limits))
        self.tails = np.log(self.spread.probability), np.log1p(-self.spread.probability)
        columns = None if self._columns is None else self.width * self._columns
        self.problem = Problem(model, clock, sample.settings, self.delta_unit, columns)

        root = None if scale is None else scale.root
        self._root = None if root is None else [shape.name for shape in family.shapes].index(root)
        self._program = _log_rate_program(model, self.anchored, self._root)
        self._stretch = np.array(self.width * (scale.power if scale and not self.anchored else 1))
        self._hessian = hessian_rows(self.count, 1 + self.count)
        self._set_box(limits)

    def _whiten(self, design: Array, limits: Bounds) -> None:
        names = self.parameters.coefficients
        self._whitened = whitened = whiten(design, np.array([name in limits for name in names]))
        self.anchored = whitened.constant is not None
        self.owners += whitened.sources
        self._columns = whitened.columns if whitened.sources else None
        self._fitted = np.array([names[row] not in limits for row in whitened.sources], dtype=bool)
        nearest = [np.clip(0.0, *limits.get(names[row], (0, 0))) for row in whitened.sources]
        own = whitened.mixing[whitened.sources, range(len(nearest))]
        self._held_effects = -(np.array(nearest) / own)[:, None]

    def _first_slope(self, limits: tuple[float, float] | None) -> Array:
        slope = self.summary.levelling_slope(0.5 * self.delta_unit)
        if self.parameters.stress_parameter == "delta":
            return np.clip(np.maximum(slope, 0.02 * self.delta_unit), *(limits or (0, np.inf)))
        return np.clip(slope, *np.log(limits or (0, np.inf)))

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
        return self.summary.spread(slope, self._columns, self._held_effects, self._fitted)

    @functools.cached_property
    def middle(self) -> Array:
        """The log of each parameter of ordinary size, by coordinate."""
        middle = np.zeros(self.size)
        if self.parameters.stress_parameter == "delta":
            middle[1] = math.log(self.delta_unit)
        if not self.anchored and self._scale_row is None:
            powers = [shape.time_power for shape in self.parameters.family.shapes]
            middle[self.shapes] = np.multiply(powers, self.summary.mean_log_time.mean())
        return middle

    def _set_box(self, limits: Bounds) -> None:
        box = np.empty((2, self.size))
        box[0], box[1] = -np.inf, np.inf
        for index, (_, axis) in self.axes.items():
            middle = self.middle[index]
            box[:, index] = axis.coordinate(np.array([middle - LOG_LIMIT, middle + LOG_LIMIT]))
        shapes = self.parameters.family.shapes
        for index, shape in enumerate(shapes, self.shapes.start):
            if shape.spread and len(shapes) > 1:
                sharpest = shape.spread * (math.log(self.width) - _SHARPEST)
                box[int(shape.spread < 0), index] = sharpest
        if not self.anchored and self._scale_row is None:
            box[:, 0] = 0.0
        by_user = np.zeros((2, self.size), dtype=bool)
        for index, row in enumerate(self.owners):
            if row is not None and self.parameters.names[row] in limits:
                ends = np.array(limits[self.parameters.names[row]])
                ends = np.log(ends) if self.parameters.positive[row] else ends
                given = np.isfinite(ends)
                ends = self._coordinate(index, ends)
                if ends[0] > ends[1]:
                    ends, given = ends[::-1], given[::-1]
                by_user[:, index] = given
                box[:, index] = np.where(given, ends, np.clip(box[:, index], *ends))
        self.lower, self.upper = box[0, :, None], box[1, :, None]
        self.user_lower, self.user_upper = by_user[0, :, None], by_user[1, :, None]

    def _coordinate(self, index: int, working: Array) -> Array:
        """Map a constrained parameter's working value to its coordinate."""
        if index in self.axes:
            return self.axes[index][1].coordinate(working)
        if index == 0:
            return working / self.width
        assert self._whitened is not None
        own = self._whitened.mixing[self.owners[index], index - self.count]
        return -working / (own * self.width)

    def slope_of(self, x: Array) -> Array:
        """Return the slope of the stress at some points."""
        delta = self.parameters.stress_parameter == "delta"
        return self.delta_unit * np.expm1(x[1]) if delta else x[1]

    def log_shapes(self, x: Array) -> Array:
        """Return the logs of the shapes at some points."""
        pairs = zip(self.problem.model.axes, x[self.shapes], strict=True)
        return np.array([axis.log_value(row) for axis, row in pairs]).reshape(-1, x.shape[1])

    def distances(self, x: Array) -> Array:
        """Return how far the log of each shape and stress parameter is from its ordinary size.

        Nearness to a zero that the search can reach is no distance.
        """
        distances = np.zeros(x.shape)
        for index, (_, axis) in self.axes.items():
            distance = axis.log_value(x[index]) - self.middle[index]
            distances[index] = np.maximum(distance, 0) if axis.reaches_zero else distance
        return distances

    def pinned(self, index: int, coordinate: Array) -> "Coordinates":
        """Return the same coordinates, with one of them held."""
        other = copy.copy(self)
        other.lower, other.upper = self.lower.copy(), self.upper.copy()
        other.lower[index] = other.upper[index] = coordinate
        return other

    def log_rate(self, x: Array, samples: Array) -> Array:
        """Return the log rate, then its gradient, then its Hessian's upper triangle."""
        cdf, sf = self.tails
        outputs = self._program(
            *x[: self.count], self._stretch, pick(cdf, samples), pick(sf, samples)
        )
        derivatives = np.empty((len(outputs), x.shape[1]))
        for index, output in enumerate(outputs):
            derivatives[index] = output
        if self.anchored and self.summary.pivots is not None:
            slope = self.slope_of(x)
            centre, first, second = self.summary.pivots.centre(slope, samples)
            if self.parameters.stress_parameter == "delta":
                rise = slope + self.delta_unit
                first, second = first * rise, (second * rise + first) * rise
            derivatives[0] -= centre
            derivatives[2] -= first
            derivatives[self._hessian[1, 1]] -= second
        return derivatives

    def inner(self, x: Array, samples: Array) -> Array:
        """Replace the location by the log rate."""
        return np.concatenate([self.log_rate(x, samples)[:1], x[1:]])

    def pull_back(self, objective: Objective) -> Objective:
        """Turn an objective of the inner variables into one of these coordinates."""
        count = self.count

        def evaluate(x: Array, samples: Array) -> Derivatives:
            derivatives = self.log_rate(x, samples)
            inner = x.copy()
            inner[0] = derivatives[0]
            value, gradient, hessian = objective(inner, samples)
            slopes, pull, mixed = derivatives[1 : 1 + count], gradient[0].copy(), hessian[0].copy()
            half = 0.5 * mixed[0]
            gradient[0] = hessian[0] = hessian[:, 0] = mixed[0] = 0.0
            gradient[:count] += pull * slopes
            mixed[:count] += half * slopes
            outer = slopes[:, None] * mixed
            hessian[:count] += outer
            hessian[:, :count] += outer.swapaxes(0, 1)
            hessian[:count, :count] += pull * derivatives[self._hessian]
            return value, gradient, hessian

        return evaluate

    def working(self, x: Array, samples: Array) -> tuple[Array, Array]:
        """Return the working parameters, and their Jacobian (parameters, coordinates, members)."""
        parameters, derivatives = self.parameters, self.log_rate(x, samples)
        working = np.zeros((len(parameters.names), x.shape[1]))
        jacobian = np.zeros((len(parameters.names), *x.shape))
        for index, (row, axis) in self.axes.items():
            working[row], jacobian[row, index] = axis.log_value(x[index]), axis.log_slope(x[index])
        log_rate, slopes = derivatives[0], derivatives[1 : 1 + self.count]
        if parameters.scale is not None:
            factor = np.full(x.shape[1], 1 / parameters.scale.power)
            if self._root is not None:
                factor *= np.exp(x[self.shapes][self._root])
                slopes[self.shapes.start + self._root] += log_rate
            working[self._scale_row] = factor * log_rate
            jacobian[self._scale_row, : self.count] = factor * slopes
        if self._whitened is not None:
            constant, _, mixing, _ = self._whitened
            rows = slice(len(mixing))
            working[rows] = -self.width * (mixing @ x[self.count :])
            jacobian[rows, self.count :] = -self.width * mixing[..., None]
            if constant is not None:
                working[rows] -= constant[:, None] * log_rate
                jacobian[rows, : self.count] = -constant[:, None, None] * slopes
        return working, jacobian

    def locate(self, x: Array, log_rate: Array, samples: Array) -> None:
        """Set the location of points so that they have this log rate, as far as the box allows."""
        x[0] = 0.0
        derivatives = self.log_rate(x, samples)
        x[0] = np.minimum(
            np.maximum((log_rate - derivatives[0]) / derivatives[1], self.lower[0]), self.upper[0]
        )

    def point(self, working: Array, samples: Array) -> Array:
        """Invert `working`, for parameters that may lie outside the box."""
        x = np.zeros((self.size, working.shape[1]))
        for index, (row, axis) in self.axes.items():
            x[index] = axis.coordinate(working[row])
        log_rate = self.parameters.log_rate(working)
        if self._whitened is not None:
            constant, _, mixing, _ = self._whitened
            basis = mixing if constant is None else np.column_stack([mixing, constant])
            solved = -np.linalg.solve(basis, working[: len(mixing)])
            x[self.count :] = solved[: mixing.shape[1]] / self.width
            log_rate = log_rate if constant is None else solved[-1]
        self.locate(x, log_rate, samples)
        return x
