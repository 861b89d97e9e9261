"""A likelihood as a surface for the solver to explore: its coordinates, starts and spikes."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.calculus.stencils import STEP, Derivatives, two_derivatives
from survfitpy.core.axes import Axis
from survfitpy.data.sample import Sample, pick
from survfitpy.estimation.objectives.likelihood import likelihood
from survfitpy.estimation.objectives.terms import Objective
from survfitpy.estimation.search.coordinates import Coordinates
from survfitpy.estimation.search.multistart import best_of
from survfitpy.estimation.search.parts import exchanged, like_pairs, median_excess
from survfitpy.estimation.search.spikes import Screen, spike_screen
from survfitpy.estimation.search.starts import has_one_peak, ordinary_start, starts

# With this penalty the medians of two like parts can be out of order by about a thousandth of the
# data's width. That can only widen a bound.
_ORDER_STIFFNESS = 1e4


class Surface(ABC):
    """Minus the log-likelihood of a batch of samples, in the solver's coordinates.

    Attributes
    ----------
    objective : callable
        Gives the value and two derivatives at some points, each for one of the samples.
    everyone : ndarray
        The numbers of all the samples.
    lower, upper, user_lower, user_upper, axes, direct
        As in `Coordinates`.
    shapes : ndarray
        The coordinates that are shapes.
    time_offsets : dict
        For each coordinate that is in units of the scale, what to add to its parameter's log to
        put that in a unit of time near the data.
    one_peak : bool
        Whether the likelihood is known to have a single maximum.
    has_parts : bool
        Whether some family is a mixture or a series.
    spikes : callable or None
        Marks the points where the likelihood is unbounded, if it can be.
    spans : list of ndarray
        The coordinates of each component, beginning with its location.
    """

    objective: Objective
    everyone: Array
    lower: Array
    upper: Array
    user_lower: Array
    user_upper: Array
    axes: Mapping[int, Axis]
    direct: Mapping[int, int]
    shapes: Array
    time_offsets: Mapping[int, float]
    one_peak: bool
    has_parts: bool
    spikes: Screen | None
    spans: list[Array]

    @property
    def size(self) -> int:
        """The number of coordinates."""
        return len(self.lower)

    @property
    def free(self) -> Array:
        """Whether each coordinate can move, as a column."""
        return self.lower < self.upper

    @abstractmethod
    def points(self, linked: Array, samples: Array | None = None) -> Array:
        """Return the coordinates, within the limits, of columns that belong to some `samples`.

        By default there is a column for each sample in turn.
        """

    @abstractmethod
    def linked(self, x: Array, samples: Array) -> Array:
        """Undo `points`."""

    @abstractmethod
    def values(self, x: Array, samples: Array) -> Array:
        """Return the objective alone."""

    @property
    @abstractmethod
    def starts(self) -> Array | None:
        """The global search's starts, unless the likelihood has one peak."""

    @abstractmethod
    def best(self) -> Array:
        """Return each sample's peak, or a point near it."""

    @abstractmethod
    def directions(self, designs: Sequence[Array] | None) -> Array:
        """Return orthonormal columns that span all that can move life at some rows of covariates.

        However many covariates there are, one row of them moves each predictor in one direction.
        With no `designs` to go by, every free coordinate counts.
        """

    @abstractmethod
    def exchanges(self, x: Array, samples: Array) -> list[Array]:
        """Return the same distributions as at `x`, with each pair of like parts exchanged."""

    @abstractmethod
    def ordered_objective(self, x: Array, samples: Array) -> Derivatives:
        """Return the objective, plus a penalty for like parts whose medians are out of order.

        Such points cannot be discarded, since the best point in order may have equal medians.
        """

    def differences(
        self, function: Callable[[Array, int], Array], x: Array, basis: Array
    ) -> Derivatives:
        """Differentiate numerically, without stepping past the end of a shape's range."""
        centre = x.copy()
        for index, axis in self.axes.items():
            if self.lower[index] < self.upper[index]:
                centre[index] = np.maximum(x[index], self.lower[index] + STEP)
                if axis.reaches_one:
                    centre[index] = np.minimum(centre[index], self.upper[index] - STEP)
        return two_derivatives(function, x, basis, centre)


class ComponentSurface(Surface):
    """The likelihood of one component, whose coordinates are `box`."""

    def __init__(self, box: Coordinates, sample: Sample) -> None:
        self.box, self.everyone = box, np.arange(sample.size)
        self.inner = likelihood(box.problem, sample)
        self.objective = box.pull_back(self.inner)
        self.lower, self.upper, self.axes, self.direct = box.lower, box.upper, box.axes, box.direct
        self.user_lower, self.user_upper = box.user_lower, box.user_upper
        self.spans = [np.arange(box.size)]
        self.shapes, self.has_parts = self.spans[0][box.shapes], box.parameters.has_parts
        middle = float(box.summary.mean_log_time.mean()) if box.timed else 0.0
        self.time_offsets = {index: -power * middle for index, power in box.timed.items()}
        self.one_peak, self.spikes = has_one_peak(box, sample), spike_screen(box, sample)

    def points(self, linked: Array, samples: Array | None = None) -> Array:
        samples = self.everyone if samples is None else samples
        return np.clip(self.box.point(linked, samples), self.lower, self.upper)

    def linked(self, x: Array, samples: Array) -> Array:
        return self.box.linked_at(self.box.inner(x, samples))

    def values(self, x: Array, samples: Array) -> Array:
        return self.inner.values(self.box.inner(x, samples), samples)

    @cached_property
    def starts(self) -> Array | None:
        return None if self.one_peak else starts(self.box, self.inner)

    def best(self) -> Array:
        points = ordinary_start(self.box) if self.starts is None else self.starts
        return best_of(self.objective, points, self, screen=self.spikes).x

    def directions(self, designs: Sequence[Array] | None) -> Array:
        box = self.box
        if designs is None:
            return np.eye(box.size)[:, box.free[:, 0]]
        basis = [np.eye(box.size, box.count)[:, box.free[: box.count, 0]]]
        for effects in box.effects.values():
            directions = effects.directions(np.vstack(designs)) * box.free[effects.coordinates]
            axes, sizes, _ = np.linalg.svd(directions, full_matrices=False)
            kept = axes[:, sizes > 1e-13 * sizes.max(initial=0.0)]
            basis.append(np.zeros((box.size, kept.shape[1])))
            basis[-1][effects.coordinates] = kept
        return np.hstack(basis)

    def exchanges(self, x: Array, samples: Array) -> list[Array]:
        return [exchanged(self.box, pair, x, samples) for pair in like_pairs(self.box)]

    def ordered_objective(self, x: Array, samples: Array) -> Derivatives:
        box, (value, gradient, hessian) = self.box, self.objective(x, samples)
        basis = np.eye(box.size)[:, box.shapes][:, box.free[box.shapes, 0]]
        for pair in like_pairs(box):
            if not len(own := np.flatnonzero(median_excess(box, pair, x) > 0)):
                continue
            width = pick(box.spread.width, samples[own]) + np.zeros(len(own))
            disorder = partial(self._disorder, pair, width)
            excess, slope, curvature = self.differences(disorder, x[:, own], basis)
            value[own] += 0.5 * _ORDER_STIFFNESS * excess**2
            gradient[:, own] += _ORDER_STIFFNESS * excess * slope
            hessian[..., own] += _ORDER_STIFFNESS * (slope * slope[:, None] + excess * curvature)
        return value, gradient, hessian

    def _disorder(self, pair: tuple[int, int], width: Array, x: Array, copies: int) -> Array:
        return np.arcsinh(median_excess(self.box, pair, x) / np.tile(width, copies))
