"""Describe a user's own distribution as a family: find its scale, and starts for its shapes."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np

from survfitpy._common.arrays import Array, quietly
from survfitpy.calculus.functions import exp
from survfitpy.calculus.graph import Node, derivative
from survfitpy.calculus.program import Program
from survfitpy.distributions.baselines import Baseline
from survfitpy.distributions.composition import Composition, Leaf
from survfitpy.distributions.custom.scipy_baseline import ScipyLogs
from survfitpy.distributions.custom.user_hazard import UserHazard, read_signature
from survfitpy.distributions.logs import tails_at_odds
from survfitpy.distributions.parameters import Scale, Shape

Fields: TypeAlias = tuple[str, tuple[str, ...], Composition, tuple[Shape, ...], Scale | None]

_STARTS = (1.0, 0.3, 4.0)
_ODDS = np.linspace(-9, 12, 29)
_TOLERANCE = 1e-7


@quietly
def from_scipy(dist: Any, name: str | None) -> Fields:
    """Return the fields of the family of a scipy distribution."""
    logs = ScipyLogs.of(dist)
    baseline = Baseline(_label(name, dist.name), logs)
    shapes = [Shape(shape, _STARTS) for shape in logs.shape_names]
    composition = _composition(baseline, len(shapes))
    spread = _with_spreads(composition, shapes, np.ones(len(shapes)))
    return baseline.name, (*logs.shape_names, "scale"), composition, spread, Scale("scale")


@quietly
def from_cumhazard(function: Callable[..., Any], name: str | None, add_scale: bool) -> Fields:
    """Return the fields of the family with this cumulative hazard."""
    defaults = read_signature(function)
    label = _label(name, getattr(function, "__name__", None))
    names, typical = tuple(defaults), np.array(list(defaults.values()))
    # Unrelated factors, so that no coincidence among the values passes for a rule.
    factors = np.exp(0.2 * np.sin(np.outer([1.0, 2.3, 4.1], 1.7 * np.arange(len(names)) + 1)))
    nearby = typical * factors
    hazard = UserHazard.of(function, [typical, *nearby])

    scale, time_powers = _unit_of_time(hazard, nearby, typical)
    shapes = []
    for index, parameter in enumerate(names):
        if scale is not None and parameter == scale.name:
            continue
        if time_powers is not None and time_powers[index]:
            # Its default belongs to the user's unit of time, and its starts to the data's.
            shapes.append(Shape(parameter, _STARTS, time_power=float(time_powers[index])))
            continue
        moved = (typical * np.where(np.arange(len(names)) == index, k, 1) for k in _STARTS)
        starts = tuple(float(values[index]) for values in moved if not hazard.fault(values))
        shapes.append(Shape(parameter, starts))

    if scale is not None:
        hazard = replace(hazard, held=scale.name)
    elif time_powers is None and add_scale:
        scale = Scale("scale")
        while scale.name in names:
            scale = Scale(f"time_{scale.name}")
        names = (*names, scale.name)
    composition = _composition(Baseline(label, hazard), len(shapes))
    centre = np.array([defaults[shape.name] for shape in shapes])
    return label, names, composition, _with_spreads(composition, shapes, centre), scale


def _label(name: str | None, own: object) -> str:
    if name is None:
        return own if isinstance(own, str) and own.isidentifier() else "custom"
    if not isinstance(name, str) or not name.strip():
        raise TypeError(f"name must be some text, got {name!r}.")
    return name


def _composition(baseline: Baseline, shape_count: int) -> Composition:
    return Leaf((None,) * shape_count, (), baseline)


def _quantiles(composition: Composition, odds: Array, shapes: Sequence[Array] | Array) -> Array:
    return composition.invert(*tails_at_odds(odds), shapes)


def _constant(values: Array) -> float | None:
    """Return the simple fraction that all the values equal, if there is one."""
    if not np.isfinite(values).all():
        return None
    simple = float(Fraction(float(np.median(values))).limit_denominator(100))
    return simple if np.all(np.abs(values - simple) < 100 * _TOLERANCE) else None


def _unit_of_time(
    hazard: UserHazard, trials: Array, typical: Array
) -> tuple[Scale | None, Array | None]:
    """Return the parameter that is a scale; or else, if they can absorb a change of unit
    together, the power of the unit that each parameter goes as.

    They absorb it if, at every time, d ln H/d ln t + sum(power * d ln H/d ln parameter) = 0.
    """
    if not hazard.names:
        return None, None
    z, *logs = inputs = [Node() for _ in range(1 + len(hazard.names))]
    level = hazard.log_cumhazard(z, *map(exp, logs))
    program = Program(inputs, [derivative(level, variable) for variable in inputs])
    values = trials.T[:, :, None]
    times = _quantiles(_composition(Baseline("", hazard), len(logs)), _ODDS, values)
    slope, *slopes = np.broadcast_arrays(times, *program(times, *np.log(values)))[1:]
    # By parameter, trial and time: the fall in log time that a rise in its log is worth.
    shifts = np.array(slopes) / slope

    for name, shift in zip(hazard.names, shifts, strict=True):
        power = np.median(shift, axis=1)
        # Most times and not all, because differences are rough beside a kink.
        if not np.all(np.quantile(np.abs(shift / power[:, None] - 1), 0.75, axis=1) < _TOLERANCE):
            continue
        for root, divisor in ((None, 1.0), *zip(hazard.names, trials.T, strict=True)):
            if root != name and (found := _constant(power * divisor)):
                return Scale(name, found, root), None

    powers = []
    for design in np.nan_to_num(shifts, posinf=0, neginf=0).transpose(1, 2, 0):
        solution = np.linalg.lstsq(design, -np.ones(len(_ODDS)), rcond=1e-8)[0]
        if np.abs(design @ solution + 1).max() > _TOLERANCE:
            return None, None
        powers.append(solution)
    return None, np.array([_time_power(power, trials, typical) for power in np.transpose(powers)])


def _time_power(power: Array, trials: Array, typical: Array) -> float:
    """Return a power that is constant, or the typical value of one that goes as a parameter."""
    for values, usual in ((1.0, 1.0), *zip(trials.T, typical, strict=True)):
        if (found := _constant(power / values)) is not None:
            return found * float(usual)
    return 0.0


def _with_spreads(
    composition: Composition, shapes: Sequence[Shape], typical: Array
) -> tuple[Shape, ...]:
    """Mark each shape that the spread of log life is proportional to, or inversely so."""
    if not shapes:
        return ()
    factor = 1.2
    moved = typical * factor ** np.vstack([np.zeros(len(shapes)), np.eye(len(shapes))])
    low, high = _quantiles(composition, np.array([[-1.0], [1.0]]), moved.T) + np.zeros(len(moved))
    powers = np.log((high - low)[1:] / (high - low)[0]) / np.log(factor)
    return tuple(
        replace(shape, starts=(1.0,), spread=float(np.sign(power)))
        if abs(abs(power) - 1) < 1e-6 and not shape.time_power
        else shape
        for shape, power in zip(shapes, powers, strict=True)
    )
