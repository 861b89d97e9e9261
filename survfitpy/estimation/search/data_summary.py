"""A first look at the data: where the log exposures lie, and how widely they spread."""

import functools
from typing import NamedTuple

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.calculus.graph import Node, derivative
from survfitpy.calculus.program import Program
from survfitpy.data.blocks import Points
from survfitpy.data.sample import Sample, pick
from survfitpy.estimation.objectives.terms import cross_products
from survfitpy.stress.clock import Clock, Form

WITHIN_ONE_SD = 0.68
"""The share of a normal law within one standard deviation, by which widths are matched."""

_NO_EFFECTS = np.zeros((0, 1))


@functools.cache
def _slopes_program(form: Form, features: int) -> Program:
    """Compile the log exposure, and its first two derivatives in the slope of the stress."""
    y, slope, *rest = inputs = [Node() for _ in range(features + 2)]
    exposure = form.exposure(y, slope, *rest)[0]
    first = derivative(exposure, slope)
    return Program(inputs, [exposure, first, derivative(first, slope)])


class Pivots:
    """Each group's central failure time, about which its exposure is centred."""

    def __init__(self, clock: Clock, group: Array, log_time: Array, share: Array) -> None:
        order = np.argsort(group, kind="stable")
        starts = np.flatnonzero(np.diff(group[order], prepend=-1))
        groups = group[order[starts]]
        self.share = np.add.reduceat(share[order], starts)
        centres = np.add.reduceat((share * log_time)[order], starts) / self.share
        centres = np.where(self.share > 0, centres, log_time[order[starts]])
        self._data = (centres, *clock.features(centres, groups))
        self._program = _slopes_program(clock.form, len(self._data) - 1)

    def exposures(self, slope: Array, samples: Array) -> list[Array]:
        """Return each group's log exposure, and its two derivatives in the slope."""
        y, *features = (pick(a, samples) if isinstance(a, np.ndarray) else a for a in self._data)
        return self._program(y, slope, *features)

    def centre(self, slope: Array, samples: Array) -> list[Array]:
        """Return the same, averaged over the groups."""
        share = pick(self.share, samples)
        return [np.add.reduce(share * value) for value in self.exposures(slope, samples)]


class Spread(NamedTuple):
    """For each sample: covariate effects, and a summary of the log exposures that they leave.

    They are `tied` if all failures are at one point that no survivor passes.
    `probability` is roughly the cdf at their centre, and `outer_probabilities` bound what it
    plausibly is at their two `extremes`. `offsets` are each row's, from the centre.
    """

    effects: Array
    centre: Array
    width: Array
    tied: Array
    probability: Array
    extremes: tuple[Array, Array]
    outer_probabilities: tuple[Array, Array]
    offsets: Array


class DataSummary:
    """Rough summaries of a batch of samples, from which coordinates and starts are made."""

    def __init__(self, sample: Sample, clock: Clock, stressed: bool) -> None:
        self.size = sample.size
        self._points: Points = sample.midpoints()
        self._clock, self._stressed = clock, stressed
        self._group = sample.settings.group[self._points.setting]
        self._log_time = np.log(self._points.time)
        self.failures = self._points.failed.sum(axis=0)
        self._share = self._points.failed / np.maximum(self.failures, 1e-300)
        self.mean_log_time = (self._share * self._log_time).sum(axis=0)
        self.pivots = Pivots(clock, self._group, self._log_time, self._share) if stressed else None

    def slice(self, spread: Spread, low: float, high: float) -> tuple[Array, Array]:
        """Return the centre and width of the failures between two shares of their order."""
        order = np.argsort(spread.offsets, axis=0)
        z = np.take_along_axis(spread.offsets, order, axis=0)
        share = np.take_along_axis(np.broadcast_to(self._share, z.shape), order, axis=0)
        through = np.cumsum(share, axis=0)
        own = (np.clip(through, low, high) - np.clip(through - share, low, high)) / (high - low)
        mean = (own * z).sum(axis=0)
        width = np.sqrt((own * (z - mean) ** 2).sum(axis=0))
        return spread.centre + mean, np.maximum(width, 0.05 * spread.width)

    def _stress_term(self, log_time: Array) -> Array:
        """Return each row's x(V), averaged up to its time if the stress varies."""
        features = self._clock.features(log_time, self._group)
        return _slopes_program(self._clock.form, len(features))(log_time, np.zeros(1), *features)[1]

    def slope_unit(self) -> float:
        """Return the slope that moves the log exposures apart by about 1."""
        term = self._stress_term(self._log_time[:, :32])
        size = float(np.abs(term).max())
        spread = float(np.std(term))
        scale = spread if spread > 1e-9 * size else size
        return 1 / scale if 0 < scale < np.inf else 1.0

    def stress_spread(self) -> Array:
        """Return, for each sample, the standard deviation over its units of the stress term x(V).

        Under a stress that varies, x is each unit's mean until it left the test.
        """
        term = self._stress_term(self._log_time)
        units = self._points.failed + self._points.censored
        share = units / units.sum(axis=0)
        term = np.where(share > 0, term, 0.0)
        spread = np.sqrt((share * (term - (share * term).sum(axis=0)) ** 2).sum(axis=0))
        return np.where(spread > 1e-9 * np.abs(term).max(axis=0), spread, 0.0) + np.zeros(self.size)

    def levelling_slope(self, fallback: float) -> Array:
        """Return the slope that brings the groups' central exposures closest together."""
        assert self.pivots is not None
        share = self.pivots.share
        exposure, effect, _ = self.pivots.exposures(np.zeros(1), np.arange(self.size))
        effect = effect - (share * effect).sum(axis=0)
        variance = (share * effect * effect).sum(axis=0)
        slope = -(share * effect * exposure).sum(axis=0) / variance
        return np.where(variance * fallback**2 > 1e-3, slope, fallback) + np.zeros(self.size)

    def spread(
        self,
        slope: Array,
        columns: Array | None = None,
        effects: Array = _NO_EFFECTS,
        fit: Array | None = None,
    ) -> Spread:
        """Summarise the log exposures at a slope, regressing them on the columns marked `fit`."""
        z, share = self._log_time, self._share
        if self._stressed:
            z = self._clock.exposure(z, self._group, slope)[0]
        effects = effects + np.zeros(self.size)
        if columns is not None:
            columns = columns.take(self._points.setting, axis=1)
            effects[fit] += _regress(columns[fit], z + columns.T @ effects, share)
            z = z + columns.T @ effects
        centre = (share * z).sum(axis=0)
        z = z - centre
        width = np.sqrt((share * z * z).sum(axis=0))
        first, last = z.min(axis=0), z.max(axis=0)
        tied = (width < 1e-12) & (last < 1e-12)
        # A start so narrow that some row lies far out in a tail would overflow.
        width = np.maximum(width, np.maximum(last / 5, first / -10))
        width = np.where(width > 1e-12, width, 1.0)

        failed, censored, below = self._points.failed, self._points.censored, z < 0
        at_risk = self.failures + (censored * (1 - 0.75 * below)).sum(axis=0)
        probability = ((failed * below).sum(axis=0) + 0.25) / (at_risk + 0.5)
        rare = 0.2 / (at_risk + 0.5)
        return Spread(
            effects,
            centre,
            width,
            tied,
            probability,
            (centre + first, centre + last),
            (0.1 * rare, 1 - rare),
            z,
        )


def _regress(columns: Array, z: Array, share: Array) -> Array:
    """Return the effects that best cancel the failures' z, shrunk a little toward zero."""
    means = columns @ share
    moments = np.empty((len(means), *means.shape))
    cross_products(columns, share, columns, moments)
    covariance = moments - means * means[:, None]
    cross = columns @ (share * z) - means * (share * z).sum(axis=0)
    ridged = covariance.T + 1e-3 * np.eye(len(columns))
    return -np.linalg.solve(ridged, cross.T[..., None])[..., 0].T
