"""The global search: run the solver from many starts, and keep the best for each sample."""

from collections.abc import Sequence

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.data.sample import Sample
from survfitpy.distributions.composition import LEAST_POSSIBLE
from survfitpy.estimation.objectives.terms import InnerObjective, Objective
from survfitpy.estimation.search.coordinates import Coordinates, Limits
from survfitpy.estimation.search.pruning import NEAR, Pruner, SpikePruner
from survfitpy.estimation.search.solver import MAX_ITERATIONS, Minima, Referee, minimize
from survfitpy.estimation.search.spikes import Screen, spike_screen
from survfitpy.estimation.search.starts import starts

# A rough objective may misjudge a peak by this much, and by more with many rows.
_MARGIN = 0.05


def best_of(
    objective: Objective,
    points: Array,
    coordinates: Limits,
    hopeless: float = np.inf,
    patient: bool = False,
    screen: Screen | None = None,
    iterations: int = MAX_ITERATIONS,
) -> Minima:
    """Descend from points (coordinates, starts, samples), and return each sample's best."""
    pruner = None if screen else pruner_for(points, hopeless, patient)
    return winners(descend(objective, points, coordinates, pruner, iterations), screen)


def pruner_for(points: Array, hopeless: float = np.inf, patient: bool = False) -> Pruner | None:
    """Return the pruner of some starts, unless each sample has only one."""
    dimension, count, size = points.shape
    return Pruner(dimension, size, hopeless, patient) if count > 1 else None


def descend(
    objective: Objective,
    points: Array,
    box: Limits,
    pruner: Referee | None,
    iterations: int = MAX_ITERATIONS,
) -> Minima:
    """Return where each of the points (coordinates, starts, samples) ends, in the same shape."""
    dimension, count, size = points.shape
    flat, samples = points.reshape(dimension, -1), np.arange(count * size) % size
    found = minimize(objective, flat, samples, box.lower, box.upper, pruner, iterations)
    return Minima(*(array.reshape(*array.shape[:-1], count, size) for array in found))


def marked(found: Minima, screen: Screen) -> Array:
    """Return the screen's verdict on each end (starts, samples) of a descent."""
    count, size = found.value.shape
    flat = Minima(*(array.reshape(*array.shape[:-2], -1) for array in found))
    return screen(flat, np.arange(count * size) % size).reshape(count, size)


def winners(found: Minima, screen: Screen | None = None) -> Minima:
    """Keep each sample's best. One that the `screen` marks wins only if all are marked."""
    if len(found.value) == 1:
        return Minima(found.x[:, 0], found.value[0], found.converged[0])
    return best_unmarked(found, None if screen is None else marked(found, screen))


def best_unmarked(found: Minima, marks: Array | None) -> Minima:
    """The same, given the marks."""
    # Between equals, a member that converged beats one that was stopped beside it.
    score = found.value - 1e-6 * found.converged
    if marks is not None:
        kept = np.where(marks, np.inf, score)
        score = np.where((-kept > LEAST_POSSIBLE).any(axis=0), kept, score)
    own = score.argmin(axis=0), np.arange(score.shape[1])
    return Minima(found.x[:, own[0], own[1]], found.value[own], found.converged[own])


def search_globally(
    inner: InnerObjective,
    coordinates: Coordinates,
    sample: Sample,
    hopeless: float,
    extra: Sequence[Array] = (),
    rough: InnerObjective | None = None,
) -> Minima:
    """Search from the grid's best points, from any `extra` ones, and from nested optima.

    A `rough` objective, which is quicker, finds the peaks. The true one then decides among them.
    """
    objective, explored = (coordinates.pull_back(own) for own in (inner, rough or inner))
    free_shapes = coordinates.free[coordinates.shapes].sum()
    # Starts are laid on the times seen, which truncation makes a poor guide to the distribution.
    truncated = sample.truncated and free_shapes > 0

    screen = spike_screen(coordinates, sample)

    def search(box: Coordinates, others: Sequence[Array] = ()) -> Minima:
        points = np.concatenate(
            [starts(box, rough or inner, 3 if truncated else 1), *others], axis=1
        )
        if screen is not None:
            pruner = SpikePruner(box.size, sample.size, screen, box.parameters.has_parts)
            return winners(descend(objective, points, box, pruner), screen)
        if rough is not None:
            found = descend(explored, points, box, pruner_for(points, hopeless))
            points = _contenders(found, _MARGIN * (1 + sample.rows / 200))
        return best_of(objective, points, box, hopeless, truncated and free_shapes > 1)

    # Past two shapes the grid is too coarse to be sure of beating the families contained. And a
    # start with no threshold can be drawn to the spike before its other parameters have settled.
    if truncated or free_shapes > 2 or coordinates.parameters.has_threshold:
        extra = [*extra, *(search(box).x[:, None] for box in _nested(coordinates))]
    return search(coordinates, extra)


def _contenders(found: Minima, margin: float) -> Array:
    """Return the ends within a margin of their sample's best, and NaN for others and repeats."""
    order = np.argsort(found.value, axis=0, kind="stable")
    x, value = (
        np.take_along_axis(found.x, order[None], 1),
        np.take_along_axis(found.value, order, 0),
    )
    kept = value < value[0] + margin
    kept[0] = True
    for place in range(1, kept.sum(axis=0).max()):
        repeats = np.abs(x[:, :place] - x[:, place, None]).max(axis=0) < NEAR
        kept[place] &= ~(repeats & kept[:place]).any(axis=0)
    return np.where(kept, x, np.nan)[:, kept.any(axis=1)]


def _nested(coordinates: Coordinates) -> list[Coordinates]:
    """The families that are left when one generator is held where it changes nothing."""
    boxes = []
    for index, shape in enumerate(coordinates.parameters.family.shapes, coordinates.shapes.start):
        lower, upper = coordinates.lower[index], coordinates.upper[index]
        if shape.neutral is not None and index in coordinates.direct and lower < upper:
            neutral = coordinates.axes[index].coordinate(shape.link.linked(np.array(shape.neutral)))
            boxes.append(coordinates.pinned(index, np.clip(neutral, lower, upper)))
    return boxes
