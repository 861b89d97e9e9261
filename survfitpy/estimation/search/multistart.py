"""The global search: run the solver from many starts, and keep the best for each sample."""

from collections.abc import Sequence

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.data.sample import Sample
from survfitpy.distributions.composition import LEAST_POSSIBLE
from survfitpy.estimation.objectives.terms import InnerObjective, Objective
from survfitpy.estimation.search.coordinates import Coordinates
from survfitpy.estimation.search.pruning import Pruner
from survfitpy.estimation.search.solver import Minima, minimize
from survfitpy.estimation.search.spikes import Screen, spike_screen
from survfitpy.estimation.search.starts import starts


def best_of(
    objective: Objective,
    points: Array,
    coordinates: Coordinates,
    hopeless: float = np.inf,
    patient: bool = False,
    screen: Screen | None = None,
) -> Minima:
    """Descend from points (coordinates, starts, samples), and return each sample's best.

    A member that the `screen` marks wins only if all its rivals are marked too.
    """
    dimension, count, size = points.shape
    flat, samples = points.reshape(dimension, -1), np.arange(count * size) % size
    # Where the leader may be bound for a spike, trailing it means nothing.
    pruner = Pruner(dimension, size, hopeless, patient) if count > 1 and not screen else None
    found = minimize(objective, flat, samples, coordinates.lower, coordinates.upper, pruner)
    if count == 1:
        return found
    # Between equals, a member that converged beats one that was stopped beside it.
    score = (found.value - 1e-6 * found.converged).reshape(count, size)
    if screen is not None:
        kept = np.where(screen(found, samples).reshape(count, size), np.inf, score)
        score = np.where((-kept > LEAST_POSSIBLE).any(axis=0), kept, score)
    winners = score.argmin(axis=0) * size + np.arange(size)
    return Minima(*(array[..., winners] for array in found))


def search_globally(
    inner: InnerObjective,
    coordinates: Coordinates,
    sample: Sample,
    hopeless: float,
    extra: Sequence[Array] = (),
) -> Minima:
    """Search from the grid's best points, from any `extra` ones, and from nested optima."""
    objective = coordinates.pull_back(inner)
    free_shapes = coordinates.free[coordinates.shapes].sum()
    # Starts are laid on the times seen, which truncation makes a poor guide to the distribution.
    truncated = sample.truncated and free_shapes > 0

    screen = spike_screen(coordinates, sample)

    def search(box: Coordinates, others: Sequence[Array] = ()) -> Minima:
        points = np.concatenate([starts(box, inner, 3 if truncated else 1), *others], axis=1)
        return best_of(objective, points, box, hopeless, truncated and free_shapes > 1, screen)

    # Past two shapes the grid is too coarse to be sure of beating the families contained.
    if truncated or free_shapes > 2:
        extra = [*extra, *(search(box).x[:, None] for box in _nested(coordinates))]
    return search(coordinates, extra)


def _nested(coordinates: Coordinates) -> list[Coordinates]:
    """The families that are left when one generator is held where it changes nothing."""
    boxes = []
    for index, shape in enumerate(coordinates.parameters.family.shapes, coordinates.shapes.start):
        lower, upper = coordinates.lower[index], coordinates.upper[index]
        if shape.neutral is not None and index in coordinates.direct and lower < upper:
            neutral = coordinates.axes[index].coordinate(shape.link.linked(np.array(shape.neutral)))
            boxes.append(coordinates.pinned(index, np.clip(neutral, lower, upper)))
    return boxes
