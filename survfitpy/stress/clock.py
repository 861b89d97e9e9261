"""A clock turns log time into log exposure, for each group of a test.

Under a stress V(t), a unit ages at a rate proportional to r = exp(slope * x(V) + offset(V)). Its
exposure L(t) is the integral of r from 0 to t. Here y = ln t and z = ln L(t). Each closed form
is a pair of functions: one gives z and ln(dz/dy), and its `_time` partner solves for y.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.calculus.functions import capped, exp, log, log1p, log_exprel
from survfitpy.calculus.graph import Expr, Node
from survfitpy.calculus.program import Program


@dataclass(frozen=True)
class Form:
    """The formulas of a clock at unit rate, given the `slope` of the log rate.

    `exposure(y, slope, *features)` returns the log exposure z at log time y, and ln(dz/dy).
    `log_time(z, slope, *constants)` inverts it. In a `linear` form, z is linear in the slope
    apart from a constant, so that the stress adds no second peak to a likelihood.
    """

    exposure: Callable[..., tuple[Expr, Expr]]
    log_time: Callable[..., Expr]
    linear: bool = False


class Clock:
    """A form, with the constants that each group puts into it."""

    is_integrated = False

    def __init__(self, form: Form, *by_group: Array) -> None:
        self.form = form
        self._by_group = [np.asarray(values, dtype=float) for values in by_group]

    def constants(self, group: Array) -> tuple[Any, ...]:
        """Return the form's constants for rows in these groups, as columns."""
        return tuple(values[group, None] for values in self._by_group)

    def features(self, log_time: Array, group: Array) -> tuple[Any, ...]:
        """Return all that the exposure at these rows needs, apart from the slope."""
        return self.constants(group)

    def within(self, log_horizon: float) -> "Clock":
        """Return a clock that may be approximate past this log time, if that is cheaper."""
        return self

    def breaks(self, group: int) -> Array:
        """Return the log times at which a group's stress jumps."""
        return np.empty(0)

    @property
    def is_uneven(self) -> bool:
        """Whether the stress of some group may jump or cycle."""
        return False

    def may_jump_between(self, early: Array, late: Array, group: Array) -> Array:
        """Whether the stress may jump or cycle between two times, given as (rows, batch)."""
        return np.zeros(early.shape, dtype=bool)

    def exposure(self, log_time: Array, group: Array, slope: Array) -> tuple[Array, Array]:
        """Compute z and ln(dz/dy), with rows on the first axis and the batch on the last."""
        features = self.features(log_time, group)
        z, log_dz_dy = _exposure_program(self.form, len(features))(log_time, slope, *features)
        return z, log_dz_dy

    def log_time(self, z: Array, group: Array, slope: Array) -> Array:
        """Compute the log time at which the log exposure reaches z."""
        constants = self.constants(group)
        return _log_time_program(self.form, len(constants))(z, slope, *constants)[0]


@functools.cache
def _exposure_program(form: Form, count: int) -> Program:
    inputs = [Node() for _ in range(count + 2)]
    return Program(inputs, form.exposure(*inputs))


@functools.cache
def _log_time_program(form: Form, count: int) -> Program:
    inputs = [Node() for _ in range(count + 2)]
    return Program(inputs, [form.log_time(*inputs)])


def _plain(y: Expr, slope: Expr) -> tuple[Expr, Expr]:
    return y, 0.0


def _plain_time(z: Expr, slope: Expr) -> Expr:
    return z


def _constant(y: Expr, slope: Expr, x: Expr, offset: Expr) -> tuple[Expr, Expr]:
    """L = t exp(slope x + offset)."""
    return y + offset + slope * x, 0.0


def _constant_time(z: Expr, slope: Expr, x: Expr, offset: Expr) -> Expr:
    return z - offset - slope * x


def _power_ramp(y: Expr, slope: Expr, log_rate: Expr, power: Expr) -> tuple[Expr, Expr]:
    """L = rate**slope t**c / c, with c = 1 + slope power."""
    log_dz_dy = log1p(slope * power)
    return y + slope * (log_rate + power * y) - log_dz_dy, log_dz_dy


def _power_ramp_time(z: Expr, slope: Expr, log_rate: Expr, power: Expr) -> Expr:
    return (z - slope * log_rate + log1p(slope * power)) / (1 + slope * power)


def _growing(y: Expr, slope: Expr, start: Expr, rate: Expr) -> tuple[Expr, Expr]:
    """L = exp(slope start) (exp(slope rate t) - 1)/(slope rate)."""
    growth = slope * (rate * exp(capped(y)))
    lag = log_exprel(-growth)
    return y + slope * start + growth + lag, -lag


def _growing_time(z: Expr, slope: Expr, start: Expr, rate: Expr) -> Expr:
    steady = z - slope * start
    growth = log1p(slope * rate * exp(capped(steady)))
    return capped(steady) - growth - log_exprel(-growth)


def _raised_ramp(y: Expr, slope: Expr, start: Expr, rate: Expr) -> tuple[Expr, Expr]:
    """L = ((start + rate t)**c - start**c)/(rate c), with c = 1 + slope."""
    rise = log1p(rate / start * exp(capped(y)))
    lag = log_exprel(-(1 + slope) * rise) - log_exprel(-rise)
    return y + slope * (log(start) + rise) + lag, -lag


def _raised_ramp_time(z: Expr, slope: Expr, start: Expr, rate: Expr) -> Expr:
    steady = capped(z - slope * log(start))
    growth = log1p((1 + slope) * (rate / start) * exp(steady))
    rise = growth / (1 + slope)
    return steady - slope * rise - log_exprel(-growth) + log_exprel(-rise)


PLAIN = Form(_plain, _plain_time, linear=True)
"""No stress: exposure is time."""
CONSTANT = Form(_constant, _constant_time, linear=True)
"""A constant log rate, slope * x + offset."""
POWER_RAMP = Form(_power_ramp, _power_ramp_time, linear=True)
"""A power relation, with V = rate * t**power."""
GROWING = Form(_growing, _growing_time)
"""A log rate of slope * (start + rate * t)."""
RAISED_RAMP = Form(_raised_ramp, _raised_ramp_time)
"""A power relation, with V = start + rate * t."""

UNSTRESSED = Clock(PLAIN)
