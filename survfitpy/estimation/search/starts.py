"""Where a search sets out from.

A grid of shapes and stress slopes is laid on the data, and each point's value is computed, which
costs far less than a Newton step. For every value of every parameter, the best point that has
it becomes a start. So each edge of the space is tried, from the point that suits it best.
"""

import functools
import itertools
import math
from collections.abc import Mapping

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.calculus.graph import Node, derivative
from survfitpy.calculus.program import Program
from survfitpy.core.axes import Axis
from survfitpy.data.sample import Sample
from survfitpy.distributions.composition import Composition
from survfitpy.estimation.objectives.terms import InnerObjective
from survfitpy.estimation.search.coordinates import Coordinates
from survfitpy.estimation.search.data_summary import WITHIN_ONE_SD, Spread
from survfitpy.estimation.search.parts import Claim, allotments, is_labelled, lay_parts

_MOST_SHAPES = 160
_SLOPES = (0.0, 1.0, 3.0, 9.0)
_WIDTHS = (1.0, 0.3, 2.0, 0.03)
# A scale that is held away from narrow data needs a distribution wide enough to reach them.
_REACHES = (*_WIDTHS, 1e-3, 1e-6)


@functools.lru_cache(maxsize=256)
def _log_concave(composition: Composition) -> bool:
    """Whether the density of log life is log-concave, for a composition with no shapes."""
    z = Node()
    curvature = derivative(derivative(composition.logs(z, []).pdf, z), z)
    return bool((Program([z], [curvature])(np.linspace(-5, 5, 201))[0] <= 0).all())


def has_one_peak(coordinates: Coordinates, sample: Sample) -> bool:
    """Whether the likelihood is known to have a single maximum."""
    model = coordinates.problem.model
    composition = model.composition
    if not (model.form.linear and coordinates.anchored and not sample.truncated):
        return False
    if coordinates.parameters.has_ancillary:
        return False
    if composition.one_peak:
        return True
    return composition.shape_count == 0 and _log_concave(composition)


@functools.lru_cache(maxsize=256)
def _grid(choices: tuple[tuple[float, ...], ...], axes: tuple[Axis, ...]) -> tuple[Array, Array]:
    """Combine the shapes' starts: which each point takes (shapes, points), and their linked values.

    Past a limit, keep the points that change one shape alone and a fixed draw of the rest.
    """
    sizes = [len(values) for values in choices]
    if math.prod(sizes) <= _MOST_SHAPES:
        picks = list(itertools.product(*map(range, sizes)))
    else:
        alone = np.eye(len(sizes), dtype=int)
        picks = [tuple(n * alone[i]) for i, size in enumerate(sizes) for n in range(size)]
        drawn = np.random.default_rng(0).integers(sizes, size=(4 * _MOST_SHAPES, len(sizes)))
        picks = list(dict.fromkeys([*picks, *map(tuple, drawn)]))[:_MOST_SHAPES]
    linked = [
        np.clip(axis.link.linked(np.take(values, own)), -axis.limit, axis.limit)
        for axis, values, own in zip(axes, choices, zip(*picks, strict=True), strict=True)
    ]
    return np.array(picks, dtype=int).T, np.reshape(linked, (len(axes), len(picks)))


def _choices(coordinates: Coordinates, thorough: bool) -> tuple[Array, Array]:
    shapes, choices = coordinates.parameters.family.shapes, []
    free, axes = coordinates.free[coordinates.shapes, 0], coordinates.problem.model.axes
    for shape, varies, axis in zip(shapes, free, axes, strict=True):
        values = shape.starts
        if Axis.of(shape).reaches_zero and not axis.reaches_zero:
            # With covariates the shape is searched in logs, where zero is no ordinary value.
            values = (1.0, *values)
        laid = coordinates.parameters.family._parts
        if (
            shape.spread
            and len(values) == 1
            and not laid
            and (len(shapes) == 1 or not coordinates.anchored)
        ):
            factors = _WIDTHS if coordinates.anchored else _REACHES
            values = tuple(values[0] * factor**-shape.spread for factor in factors)
        choices.append(values if thorough and varies else values[:1])
    picks, linked_shapes = _grid(tuple(choices), axes)
    return picks, linked_shapes + coordinates.middle[coordinates.shapes, None]


def _allotments(coordinates: Coordinates) -> list[tuple[Claim, ...]]:
    parts = coordinates.parameters.family._parts
    return allotments(parts, is_labelled(coordinates)) if parts else [()]


def ordinary_start(coordinates: Coordinates) -> Array:
    """Return one start (coordinates, 1, samples), with each shape at its first value."""
    linked_shapes = _choices(coordinates, thorough=False)[1]
    look = coordinates.slope, coordinates.spread, _allotments(coordinates)[0]
    return _located(coordinates, laid_on(coordinates, linked_shapes, *look))


def starts(coordinates: Coordinates, objective: InnerObjective, each: int = 1) -> Array:
    """Return starts (coordinates, starts, samples), `each` for every value of every parameter.

    One that repeats another is NaN.
    """
    parameters, size = coordinates.parameters, coordinates.summary.size
    picks, linked_shapes = _choices(coordinates, thorough=True)
    slopes = [(coordinates.slope, coordinates.spread)]
    if parameters.stress is not None and coordinates.free[1]:
        low, high = (coordinates.slope_of(end) for end in (coordinates.lower, coordinates.upper))
        for slope in _SLOPES:
            held = np.clip(np.full(size, slope * coordinates.delta_unit), low, high)
            slopes.append((held, coordinates.spread_at(held)))
    ways = _allotments(coordinates)
    tried = list(itertools.product(range(len(slopes)), range(len(ways))))
    inner = np.concatenate(
        [laid_on(coordinates, linked_shapes, *slopes[i], ways[j]) for i, j in tried], axis=1
    )
    others = np.repeat(tried, picks.shape[1], axis=0).T[: 1 + (len(ways) > 1)]
    picks = np.vstack([np.tile(picks, len(tried)), others])

    count = inner.shape[1]
    values = objective.values(inner.reshape(len(inner), -1), np.arange(count * size) % size)
    values = np.where(np.isfinite(values), values, np.inf).reshape(count, size)
    classes = [np.flatnonzero(row == pick) for row in picks for pick in range(row.max() + 1)]
    best = [points[_least(values[points], each)] for points in classes]
    chosen = np.sort(np.concatenate(best), axis=0)
    repeated = np.diff(chosen, axis=0, prepend=-1) == 0
    kept = ~repeated.all(axis=1)
    points = _located(coordinates, inner[:, chosen[kept], np.arange(size)])
    return np.where(repeated[kept], np.nan, points)


def _least(values: Array, count: int) -> Array:
    """The rows of the `count` least values in each column."""
    return values.argmin(axis=0)[None] if count == 1 else np.argsort(values, 0, "stable")[:count]


def given_start(coordinates: Coordinates, start: Mapping[str, float]) -> Array:
    """Return a user's start. Parameters that it leaves out keep their ordinary values."""
    parameters, ordinary = coordinates.parameters, ordinary_start(coordinates)[:, 0]
    everyone = np.arange(ordinary.shape[1])
    natural = parameters.natural(coordinates.with_jacobian(ordinary, everyone)[0])
    for name, value in start.items():
        natural[parameters.position[name]] = value
    return coordinates.point(parameters.to_linked(natural), everyone)[:, None]


def _located(coordinates: Coordinates, inner: Array) -> Array:
    flat = inner.reshape(len(inner), -1).copy()
    samples = np.arange(flat.shape[1]) % inner.shape[2]
    coordinates.locate(flat, flat[0].copy(), samples)
    return flat.reshape(inner.shape)


def laid_on(
    coordinates: Coordinates,
    linked_shapes: Array,
    slope: Array,
    spread: Spread,
    allotment: tuple[Claim, ...],
) -> Array:
    """Give each set of shapes the data's spread and location, in the inner variables.

    In a family of several parts, each takes the failures that the `allotment` gives it.
    """
    parameters, size = coordinates.parameters, coordinates.summary.size
    family, axes = parameters.family, coordinates.problem.model.axes
    x = np.zeros((coordinates.size, linked_shapes.shape[1], size))
    if parameters.stress is not None:
        x[1] = coordinates.stress_coordinate(slope)
    for index, own in coordinates.effects.items():
        x[own.coordinates] = (own.nearest if index else spread.effects)[:, None] / own.step

    def place(index: int, linked: Array) -> Array:
        axis, row = axes[index], coordinates.shapes.start + index
        inside = np.maximum(axis.coordinate(linked), coordinates.lower[row])
        x[row] = inside = np.minimum(inside, coordinates.upper[row])
        return axis.link.natural(axis.linked(inside))

    if allotment:
        linked = {s.name: own[:, None] for s, own in zip(family.shapes, linked_shapes, strict=True)}
        scale = family.scale
        linked = lay_parts(
            coordinates, linked | ({scale.name: np.zeros(1)} if scale else {}), spread, allotment
        )
        x[0] = scale.power * linked[scale.name] if scale else 0.0
        x = _within_reach(coordinates, x)
        for index, shape in enumerate(family.shapes):
            place(index, linked[shape.name] + shape.time_power * x[0])
        return x

    shapes = [place(index, values[:, None]) for index, values in enumerate(linked_shapes)]
    varies = coordinates.free[coordinates.shapes, 0]
    free = [i for i, shape in enumerate(family.shapes) if shape.spread and varies[i]]
    if free:
        index, middle = free[-1], spread.probability
        reach = WITHIN_ONE_SD * np.minimum(middle, 1 - middle)
        ends = np.array([middle - reach, middle + reach])[:, None]
        shapes[index] = np.ones(1)
        low, high = family.composition.locate(np.log(ends), np.log1p(-ends), shapes)
        fitted = family.shapes[index].spread * np.log(2 * spread.width / (high - low))
        shapes[index] = place(index, linked_shapes[index, :, None] + fitted)

    # Match the middle, but keep the first and last times off any cliff in the tails.
    landmarks = np.array([spread.probability, *spread.outer_probabilities])[:, None]
    quantiles = family.composition.locate(np.log(landmarks), np.log1p(-landmarks), shapes)
    middle, least, most = quantiles - np.array([spread.centre, *spread.extremes])[:, None]
    x[0] = np.where(least < most, np.minimum(np.maximum(middle, least), most), (least + most) / 2)
    return _within_reach(coordinates, x)


def _within_reach(coordinates: Coordinates, inner: Array) -> Array:
    """Move the log rate to the nearest that a held or bounded scale allows."""
    if coordinates.anchored:
        return inner
    flat = _located(coordinates, inner).reshape(len(inner), -1)
    return coordinates.inner(flat, np.zeros(flat.shape[1], dtype=np.intp)).reshape(inner.shape)
