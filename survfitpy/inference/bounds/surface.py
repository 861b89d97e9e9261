"""The likelihood as a profile explores it: its coordinates, starts and spikes."""

from collections.abc import Iterator
from functools import cached_property, partial
from typing import cast

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.data.sample import Sample, pick
from survfitpy.estimation.fitter import Fitter
from survfitpy.estimation.objectives.likelihood import likelihood
from survfitpy.estimation.objectives.terms import Derivatives, Objective
from survfitpy.estimation.search.coordinates import Coordinates
from survfitpy.estimation.search.multistart import best_of
from survfitpy.estimation.search.parts import exchanged, like_pairs, median_excess
from survfitpy.estimation.search.solver import Minima
from survfitpy.estimation.search.spikes import Screen, spike_screen
from survfitpy.estimation.search.starts import has_one_peak, ordinary_start, starts
from survfitpy.inference.bounds.differences import differences
from survfitpy.inference.bounds.joint import JointBox

# Medians then overlap by about a thousandth of the data's width, which only widens a bound.
_ORDER_STIFFNESS = 1e4


class Surface:
    """Minus the log-likelihood of some samples, in the solver's coordinates.

    That of a system is the sum of those of its failure `modes`.
    """

    def __init__(self, fitter: Fitter, sample: Sample) -> None:
        self.everyone, self._mode_rows = np.arange(sample.size), fitter.parameters.mode_rows
        self.has_parts = fitter.parameters.has_parts
        self.modes: list[Surface] = [
            Surface(own, sample.of_mode(n)) for n, own in enumerate(fitter.modes)
        ]
        if self.modes:
            self.joint = JointBox([mode.box for mode in self.modes], self._mode_rows)
            self.box: Coordinates = cast(Coordinates, self.joint)
            self.objective: Objective = self._joint_objective
            self.one_peak: bool = all(mode.one_peak for mode in self.modes)
            spiky = any(mode.spikes for mode in self.modes)
            self.spikes: Screen | None = self._joint_spikes if spiky else None
            return
        self.box = Coordinates(fitter.parameters, fitter.clock, sample, fitter.bounds)
        self.inner = likelihood(self.box.problem, sample)
        self.objective = self.box.pull_back(self.inner)
        self.one_peak, self.spikes = has_one_peak(self.box, sample), spike_screen(self.box, sample)

    def _by_mode(self, x: Array) -> "Iterator[tuple[Surface, Array]]":
        return zip(self.modes, (x[span] for span in self.joint.spans), strict=True)

    def _joint_objective(self, x: Array, samples: Array) -> Derivatives:
        return self.joint.added([mode.objective(own, samples) for mode, own in self._by_mode(x)])

    def _joint_spikes(self, found: Minima, samples: Array) -> Array:
        own = ((mode.spikes, found._replace(x=x)) for mode, x in self._by_mode(found.x))
        return np.any([spikes(part, samples) for spikes, part in own if spikes], axis=0)

    def ordered_objective(self, x: Array, samples: Array) -> Derivatives:
        """Return the objective, plus a penalty for like parts whose medians are out of order.

        Passing over such points would not do, since the best in order may have equal medians.
        """
        if self.modes:
            each = [mode.ordered_objective(own, samples) for mode, own in self._by_mode(x)]
            return self.joint.added(each)
        box, (value, gradient, hessian) = self.box, self.objective(x, samples)
        basis = np.eye(box.size)[:, box.shapes][:, box.free[box.shapes, 0]]
        for pair in like_pairs(box):
            if not len(own := np.flatnonzero(median_excess(box, pair, x) > 0)):
                continue
            width = pick(box.spread.width, samples[own])
            excess, slope, curvature = differences(
                box, partial(self._disorder, pair, width + np.zeros(len(own))), x[:, own], basis
            )
            value[own] += 0.5 * _ORDER_STIFFNESS * excess**2
            gradient[:, own] += _ORDER_STIFFNESS * excess * slope
            hessian[..., own] += _ORDER_STIFFNESS * (slope * slope[:, None] + excess * curvature)
        return value, gradient, hessian

    def _disorder(self, pair: tuple[int, int], width: Array, x: Array, copies: int) -> Array:
        return np.arcsinh(median_excess(self.box, pair, x) / np.tile(width, copies))

    def exchanges(self, x: Array, samples: Array) -> list[Array]:
        """Return the same distributions as at `x`, with each pair of like parts exchanged."""
        if not self.modes:
            return [exchanged(self.box, pair, x, samples) for pair in like_pairs(self.box)]
        return [
            self.joint.with_mode_at(x, n, points[:, None])[:, 0]
            for n, (mode, own) in enumerate(self._by_mode(x))
            for points in mode.exchanges(own, samples)
        ]

    @property
    def time_offsets(self) -> dict[int, float]:
        """For each `timed` coordinate, what puts its parameter's log in a unit near the data."""
        if self.modes:
            pairs = zip(self.modes, self.joint.spans, strict=True)
            return {s.start + i: by for mode, s in pairs for i, by in mode.time_offsets.items()}
        middle = float(self.box.summary.mean_log_time.mean())
        return {index: -power * middle for index, power in self.box.timed.items()}

    def _best(self) -> Array:
        points = ordinary_start(self.box) if self.starts is None else self.starts
        return best_of(self.objective, points, self.box, screen=self.spikes).x

    @cached_property
    def starts(self) -> Array | None:
        """The global search's starts, unless the likelihood has one peak."""
        if self.one_peak:
            return None
        if not self.modes:
            return starts(self.box, self.inner)
        best = np.vstack([mode._best() for mode in self.modes])
        each = [(n, mode.starts) for n, mode in enumerate(self.modes) if mode.starts is not None]
        return np.concatenate([self.joint.with_mode_at(best, *own) for own in each], axis=1)

    def points(self, working: Array) -> Array:
        """Return each sample's coordinates for a column of parameters, within the box."""
        if self.modes:
            pairs = zip(self.modes, self._mode_rows, strict=True)
            return np.vstack([mode.points(working[rows]) for mode, rows in pairs])
        return np.clip(self.box.point(working, self.everyone), self.box.lower, self.box.upper)

    def working(self, x: Array, samples: Array) -> Array:
        """Undo `points`."""
        if self.modes:
            return np.vstack([mode.working(own, samples) for mode, own in self._by_mode(x)])
        return self.box.working_at(self.box.inner(x, samples))

    def values(self, x: Array, samples: Array) -> Array:
        """Return the objective alone."""
        if self.modes:
            return np.sum([mode.values(own, samples) for mode, own in self._by_mode(x)], axis=0)
        return self.inner.values(self.box.inner(x, samples), samples)
