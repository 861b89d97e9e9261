"""Exposure as a sum over segments of time, for steps and for profiles with no closed form."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from survfitpy._common.arrays import Array, quietly
from survfitpy.calculus.graph import Expr, Operation, item
from survfitpy.calculus.roots import solve_increasing
from survfitpy.stress.clock import Clock, Form
from survfitpy.stress.profiles import SmoothProfile, StepProfile

_LOG_TIME_RANGE = 690.0
_BLOCK = 2_000_000
_HORIZON = 4
# The rise of the log rate across a segment past which the shorter quadrature rule loses digits.
_STEEP = 30.0
# A time at which the stress jumps or ends belongs to what came before, despite exp(log(t)).
_JUST_BEFORE = 1 - 1e-13
# Finite stand-ins for the log of zero, so that a survivor at zero stress has finite derivatives.
NO_EXPOSURE, _NO_RATE = -1e4, -1e8


class _Table:
    """The quadrature nodes of each group's complete segments: x - min(x), and log weights."""

    def __init__(self, segments: list[tuple[Array, Array]], least: float) -> None:
        self.least = least
        self._segments = [(x[..., None] - least, weight[..., None]) for x, weight in segments]

    def cumulative(self, slope: Array) -> Array:
        """Return the logs of the integrals of rate * (1, x, x**2), up to each segment's start."""
        size = sum(x.size for x, _ in self._segments) * len(slope)
        if size > _BLOCK and len(slope) > 1:
            halves = np.array_split(slope, 2)
            return np.concatenate([self.cumulative(half) for half in halves], axis=-1)
        parts = []
        for x, weight in self._segments:
            exponent = slope * x + weight
            top = np.maximum(exponent.max(axis=0), -1e300)
            rate = np.exp(exponent - top)
            sums = np.log([rate.sum(axis=0), (rate * x).sum(axis=0), (rate * x * x).sum(axis=0)])
            nothing = np.full((3, 1, len(slope)), -np.inf)
            parts += [nothing, np.logaddexp.accumulate(sums + top, axis=1)]
        return np.concatenate(parts, axis=1)


def _integrate(
    slope: Array, table: _Table, segment: Array, x: Array, weight: Array
) -> tuple[Array, Array, Array]:
    """Return the log exposure z, and its first two derivatives in the slope.

    Over the quadrature nodes, z = ln sum(exp(slope x + weight)). The derivatives are the mean and
    the variance of x, weighted by the terms of that sum.
    """
    slope = np.atleast_1d(slope)
    before = table.cumulative(slope)[:, segment, np.arange(len(slope))]
    x = x - table.least
    exponent = slope * x + weight
    top = np.maximum(np.maximum(before[0], exponent.max(axis=0)), -1e300)
    rate, before = np.exp(exponent - top), np.exp(before - top)
    total = before[0] + rate.sum(axis=0)
    mean = (before[1] + (rate * x).sum(axis=0)) / total
    variance = (before[2] + (rate * x * x).sum(axis=0)) / total - mean * mean
    z, mean, unaged = np.log(total) + top + slope * table.least, mean + table.least, total == 0
    if unaged.any():
        z[unaged], mean[unaged], variance[unaged] = NO_EXPOSURE, 0.0, 0.0
    return z, mean, variance


class IntegratedClock(Clock):
    """A clock whose groups each follow their own profile."""

    is_integrated = True

    def __init__(self, profiles: Sequence[StepProfile | SmoothProfile]) -> None:
        super().__init__(_SEGMENTS)
        self._profiles = profiles
        self._for_search = self
        self._by_octave: dict[int, IntegratedClock] = {}

    def expect(self, last: float) -> None:
        """Note the last time in the data.

        An estimator's trial values put quantiles far beyond it, where following every cycle of
        a profile would take minutes. Simulations and life estimates still follow them all.
        """
        self._for_search = self.within(math.log(max(last, 1e-300)))

    def within(self, log_horizon: float) -> "IntegratedClock":
        octave = math.ceil(min(max(log_horizon, -_LOG_TIME_RANGE), _LOG_TIME_RANGE) / math.log(2))
        if octave not in self._by_octave:
            horizon = _HORIZON * 2.0**octave
            self._by_octave[octave] = IntegratedClock([c.within(horizon) for c in self._profiles])
        return self._by_octave[octave]

    def constants(self, group: Array) -> tuple[Any, ...]:
        return self._for_search, group[:, None]

    @quietly
    def log_time(self, z: Array, group: Array, slope: Array) -> Array:
        return _invert(z, slope, self, group[:, None])

    def breaks(self, group: int) -> Array:
        return np.log(self._profiles[group].jumps)

    @property
    def is_uneven(self) -> bool:
        return any(len(own.jumps) or own.has_unknown_jumps for own in self._profiles)

    def may_jump_between(self, early: Array, late: Array, group: Array) -> Array:
        found = np.zeros(early.shape, dtype=bool)
        for index in np.unique(group):
            profile, rows = self._profiles[index], group == index
            steps = [np.searchsorted(profile.jumps, time[rows]) for time in (early, late)]
            found[rows] = (steps[0] != steps[1]) | profile.has_unknown_jumps
        return found

    @quietly
    def log_time_of_steps(self, z: Array, slope: Array, group: Array) -> Array | None:
        """Invert the exposure in closed form, or return None unless every profile is of steps."""
        z = z + np.zeros(np.broadcast(z, slope, group).shape)
        y = z.copy()
        for index in np.unique(group):
            if not isinstance(profile := self._profiles[index], StepProfile):
                return None
            y = np.where(group == index, profile.log_time(z, slope), y)
        return np.where(np.abs(y) > _LOG_TIME_RANGE, np.copysign(np.inf, y), y)

    def features(
        self, log_time: Array, group: Array, check: bool = True, steep: bool = True
    ) -> tuple[Any, ...]:
        """Unless the rate may be `steep` within a segment, a shorter quadrature rule serves."""
        time = np.exp(np.clip(np.nan_to_num(log_time), -_LOG_TIME_RANGE, _LOG_TIME_RANGE))
        time = time + np.zeros((len(group), 1))
        group = np.broadcast_to(group, len(time))
        nodes, weights = (
            self._profiles[0].last_segment if steep else self._profiles[0].whole_segment
        )
        segment = np.zeros(time.shape, dtype=np.intp)
        now = np.zeros((2, *time.shape))
        x, weight = np.zeros((2, len(nodes), *time.shape))
        whole, first_segment = [], 0
        for index in np.unique(group):
            profile, rows = self._profiles[index], group == index
            own = time[rows]
            edges, segment_x, segment_weight = profile.segments(own.min(), own.max())
            edges = edges[: np.searchsorted(edges, own.max())]
            if check:
                profile.check(own.max() * _JUST_BEFORE)
            whole.append((segment_x[:, : len(edges) - 1], segment_weight[:, : len(edges) - 1]))
            position = np.searchsorted(edges, own) - 1
            rest = own - edges[position]
            x[:, rows], offset = profile.terms(edges[position] + rest * nodes[:, None, None])
            weight[:, rows] = offset + np.log(rest * weights[:, None, None])
            now[:, rows] = profile.terms(own * _JUST_BEFORE)
            segment[rows] = position + first_segment
            first_segment += len(edges)
        every_x = np.concatenate([x.ravel(), *(segment_x.ravel() for segment_x, _ in whole)])
        least = float(np.fmin.reduce(every_x, initial=np.inf))
        return _Table(whole, least), segment, x, weight, now[0], np.maximum(now[1], _NO_RATE)


def _read(y: Array, slope: Array, clock: IntegratedClock, group: Array) -> tuple[Array, ...]:
    """Return z and its two slope derivatives, dz/dy, x and the log rate, at log time y."""
    *parts, x, offset = clock.features(y, group[:, 0], check=False, steep=False)
    z, mean, variance = _integrate(slope, *parts)
    steep = slope * np.ptp(parts[2], axis=0) > _STEEP
    if steep.any():
        rows, members = np.ix_(steep.any(axis=1), steep.any(axis=0))
        times, slopes = np.broadcast_to(y, z.shape), np.broadcast_to(slope, z.shape[1:])
        finer = clock.features(times[rows, members], group[rows[:, 0], 0], check=False)[:-2]
        z[rows, members], mean[rows, members], variance[rows, members] = _integrate(
            slopes[members[0]], *finer
        )
    log_rate = slope * x + offset
    return z, mean, variance, np.exp(y + log_rate - z), x, log_rate


def _invert(z: Array, slope: Array, clock: IntegratedClock, group: Array) -> Array:
    if (found := clock.log_time_of_steps(z, slope, group)) is not None:
        return found

    def exposure(y: Array) -> tuple[Array, Array]:
        value, _, _, dz_dy, *_ = _read(y, slope, clock, group)
        return value, dz_dy

    # Start early, so that a profile is not cut into segments far past the times that matter.
    y = solve_increasing(exposure, z, start=-14.0)
    clock.features(np.where(np.isfinite(y), y + 1e-9, -14.0), group[:, 0], steep=False)
    return y


def _inverse_slopes(
    y: Array, slope: Array, clock: IntegratedClock, group: Array
) -> tuple[Array, ...]:
    """Differentiate the inverse in z and the slope s: y_z, y_s, y_zz, y_zs and y_ss.

    By the implicit function theorem y_z = 1/z_y and y_s = -z_s/z_y. The slope of the log rate in
    log time, which the second derivatives need, is a finite difference.
    """
    _, z_s, z_ss, z_y, x, log_rate = _read(y, slope, clock, group)
    rate_y = (log_rate - _read(y - 1e-7, slope, clock, group)[-1]) / 1e-7
    z_yy, z_ys = z_y * (1 + rate_y - z_y), z_y * (x - z_s)
    y_z, y_s = 1 / z_y, -z_s / z_y
    y_ss = -(z_ss + 2 * z_ys * y_s + z_yy * y_s**2) * y_z
    return y_z, y_s, -z_yy * y_z**3, -(z_yy * y_s + z_ys) * y_z**2, y_ss


_INTEGRATE, _INVERSE_SLOPES = Operation(_integrate), Operation(_inverse_slopes)
_VARIANCE, _Y_ZZ, _Y_ZS, _Y_SS = item(2), item(2), item(3), item(4)
_MEAN = item(1, lambda _, sums, slope: _VARIANCE(sums))
_LOG_EXPOSURE = item(0, lambda _, sums, slope: _MEAN(sums, slope))
_Y_Z = item(0, lambda _, slopes, *__: _Y_ZZ(slopes), lambda _, slopes, *__: _Y_ZS(slopes))
_Y_S = item(1, lambda _, slopes, *__: _Y_ZS(slopes), lambda _, slopes, *__: _Y_SS(slopes))
_INVERT = Operation(
    _invert,
    (
        lambda y, z, slope, *rest: _Y_Z(_INVERSE_SLOPES(y, slope, *rest), z, slope),
        lambda y, z, slope, *rest: _Y_S(_INVERSE_SLOPES(y, slope, *rest), z, slope),
    ),
)


def _exposure(y: Expr, slope: Expr, *features: Expr) -> tuple[Expr, Expr]:
    *parts, x, offset = features
    z = _LOG_EXPOSURE(_INTEGRATE(slope, *parts), slope)
    return z, y + slope * x + offset - z


def _log_time(z: Expr, slope: Expr, clock: Expr, group: Expr) -> Expr:
    return _INVERT(z, slope, clock, group)


_SEGMENTS = Form(_exposure, _log_time)
