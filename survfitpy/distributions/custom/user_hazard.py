"""A user's cumulative hazard as a baseline, and the checks that it is one."""

import functools
import inspect
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.calculus.differences import Differenced
from survfitpy.calculus.functions import capped, exp, log, log_cdf_of, log_exprel
from survfitpy.calculus.graph import Expr, Node, Operation, derivative, less, where
from survfitpy.calculus.program import Program
from survfitpy.calculus.tracing import as_traced, positive
from survfitpy.distributions.logs import Logs
from survfitpy.distributions.parameters import check_number

_FAR = np.arange(20.0, 70.0, 0.5)
_LOG_TIMES = np.concatenate([-_FAR[::-1], np.arange(-999, 1000) / 50, _FAR])
_TIMES = np.exp(_LOG_TIMES)
_SAME = Operation(np.asarray, (lambda *_: 1.0,))
_SIZE = Operation(np.abs, (lambda *_: 1.0,))


def read_signature(function: Callable[..., Any]) -> dict[str, float]:
    """Return the parameters that follow the time, each with its default, or else 1."""
    if not callable(function):
        raise TypeError(f"A cumulative hazard must be a function, got {type(function).__name__}.")
    listed = list(inspect.signature(function).parameters.values())
    starred = any(p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD) for p in listed)
    if not listed or starred or listed[0].kind is inspect.Parameter.KEYWORD_ONLY:
        raise TypeError(
            "A cumulative hazard must take the time and then each parameter by name, as in "
            f"`lambda t, shape, scale: ...`, but its signature is {inspect.signature(function)}."
        )
    return {
        p.name: 1.0 if p.default is p.empty else check_number(p.name, p.default) for p in listed[1:]
    }


@dataclass(frozen=True)
class UserHazard:
    """The `logs` of a baseline, from `function(t, *parameters)`.

    `elementwise` marks a function that takes only scalars, and `traced` one that runs on graphs.
    The parameter named `held` is the scale, which is 1 here and is not among the shapes.
    """

    function: Callable[..., Any] = field(hash=False)
    names: tuple[str, ...]
    by_position: int
    elementwise: bool = False
    traced: bool = False
    held: str | None = None

    @classmethod
    def of(cls, function: Callable[..., Any], trials: Sequence[Array]) -> "UserHazard":
        """Find how the function can be run, and refuse it unless it is valid at each trial."""
        _, *listed = inspect.signature(function).parameters.values()
        by_position = sum(p.kind is p.POSITIONAL_ONLY for p in listed)
        hazard = cls(function, tuple(p.name for p in listed), by_position)
        hazard = replace(hazard, elementwise=not hazard._takes_arrays(trials[0]))
        for values in trials:
            if fault := hazard.fault(values):
                at = ", ".join(f"{k}={v:.4g}" for k, v in zip(hazard.names, values, strict=True))
                advice = (
                    f" That is with {at}. Parameters range over all positive numbers, and are "
                    "tried near their defaults, or near 1."
                )
                raise ValueError(f"Not a valid cumulative hazard: {fault}.{advice if at else ''}")
        traced = replace(hazard, traced=True)
        return traced if traced._agrees(trials) else hazard

    def _call(self, t: Any, values: Sequence[Any]) -> Any:
        named = list(zip(self.names, values, strict=True))[self.by_position :]
        return self.function(t, *values[: self.by_position], **dict(named))

    def _takes_arrays(self, values: Array) -> bool:
        def run(t: Array) -> Array:
            return np.asarray(self._call(t.copy(), [np.full(t.shape, v) for v in values]), float)

        try:
            forward, backward = run(_TIMES), run(_TIMES[::-1])
        except (TypeError, ValueError):
            return False
        if forward.shape != _TIMES.shape:
            raise _wrong_shape(f"times of shape {_TIMES.shape} gave shape {forward.shape}")
        if not np.allclose(forward, backward[::-1], equal_nan=True):
            raise _wrong_shape("its value at one time depends on the other times passed")
        return True

    def _at_one_time(self, t: float, *values: float) -> float:
        try:
            result = self._call(t, values)
        except OverflowError:
            return math.inf
        except (ValueError, ZeroDivisionError):
            return math.nan
        if result is None or np.ndim(result):
            raise _wrong_shape(f"one time gave {result!r}")
        return float(result)

    def evaluate(self, t: Array, values: Sequence[Any] | Array) -> Array:
        """Call the function, on any arrays that broadcast."""
        shape = np.broadcast_shapes(np.shape(t), *map(np.shape, values))
        flat = [np.broadcast_to(x, shape).flatten() for x in (t, *values)]
        if self.elementwise:
            return np.array([self._at_one_time(*x) for x in zip(*flat, strict=True)]).reshape(shape)
        return np.asarray(self._call(flat[0], flat[1:]), dtype=float).reshape(shape)

    def fault(self, values: Array) -> str | None:
        """Say why the function is not a cumulative hazard at these parameters, if it is not."""
        return _fault(self.evaluate(_TIMES, values), float(self.evaluate(np.zeros(()), values)))

    def _agrees(self, trials: Sequence[Array]) -> bool:
        z, *shapes = inputs = [Node() for _ in range(1 + len(self.names))]
        try:
            program = Program(inputs, [exp(self.log_cumhazard(z, *shapes))])
        except Exception:  # The user's code may fail in any way on a stand-in for an array.
            return False
        for values in trials:
            given, traced = self.evaluate(_TIMES, values), program(_LOG_TIMES, *values)[0]
            if not np.all((np.abs(traced - given) <= _rounding(given)) | ~(given < 1e12)):
                return False
        return True

    def log_cumhazard(self, z: Expr, *shapes: Expr) -> Expr:
        """Build the expression for ln H."""
        if not self.traced:
            return _differenced(self)(0, z, *map(log, shapes))
        values = [positive(value) for value in self.with_scale(shapes)]
        return as_traced(self._call(positive(exp(z)), values)).log

    def with_scale(self, shapes: Sequence[Any]) -> list[Any]:
        """Return all the function's parameters, given the shapes."""
        free = iter(shapes)
        return [1.0 if name == self.held else next(free) for name in self.names]

    def __call__(self, z: Expr, *shapes: Expr) -> Logs[Expr]:
        # A node of its own, so that the slope in time is taken with the shapes held.
        time = _SAME.node(z)
        level = self.log_cumhazard(time, *shapes)
        log_slope = log(_SIZE(derivative(level, time)))
        sf = -exp(level)
        hazard = where(less(level, -1e300), -math.inf, level + log_slope)
        reverse = log_slope + sf - log_exprel(-exp(capped(level)))
        return Logs(hazard + sf, log_cdf_of(level), sf, hazard, reverse)


@functools.lru_cache(maxsize=64)
def _differenced(hazard: UserHazard) -> Differenced:
    def log_cumhazard(z: Array, *log_shapes: Array) -> Array:
        values = hazard.with_scale([np.exp(x) for x in log_shapes])
        cumhazard = hazard.evaluate(np.exp(z), values)
        # A formula that cancels near time zero can round to just below zero.
        return np.log(np.where(cumhazard > -1e-9, np.maximum(cumhazard, 0), np.nan))[None]

    return Differenced(log_cumhazard, lambda results: np.arcsinh(results[0]))


def _wrong_shape(detail: str) -> ValueError:
    return ValueError(
        f"Not a valid cumulative hazard: the result has the wrong shape, for {detail}. "
        "Return one number for each time."
    )


def _rounding(cumhazard: Array) -> Array:
    """The error to expect of a plain formula, even one such as -log(1 - F)."""
    return 1e-9 * (1 + np.abs(cumhazard)) + np.minimum(1e-14 * np.exp(cumhazard), 5.0)


def _fault(cumhazard: Array, at_zero: float) -> str | None:
    """Find what is wrong with the values on `_TIMES`. Overflow in a far tail is no fault."""
    missing = np.isnan(cumhazard)
    known = np.flatnonzero(~missing)
    excused = np.zeros(len(_TIMES), dtype=bool)
    if len(known):
        excused[: known[0]] = cumhazard[known[0]] < 1e-9 and _TIMES[known[0]] < 1e-2
        excused |= np.logical_or.accumulate(cumhazard > 25)
    if (missing & ~excused).any():
        return f"it is NaN at t = {_typical(_TIMES, missing & ~excused):.4g}"
    t, values = _TIMES[known], cumhazard[known]
    if (negative := values < -1e-9).any():
        return (
            f"it is negative, {_typical(values, negative):.4g} at t = {_typical(t, negative):.4g}"
        )
    highest = np.maximum.accumulate(np.where(np.isfinite(values), values, 0))
    if (falling := values < highest - _rounding(highest)).any():
        return f"it is decreasing, as at t = {_typical(t, falling):.4g}"
    stalled = not values[0] <= max(1e-9, 0.999 * values[min(20, len(values) - 1)])
    if abs(at_zero) > 1e-9 or (math.isnan(at_zero) and stalled):
        return (
            f"it must be zero at t = 0, but is {values[0] if math.isnan(at_zero) else at_zero:.4g}"
        )
    if not missing[-1] and values[-1] < np.inf and values[-1] <= (1 + 1e-6) * values[-20]:
        return (
            f"it is bounded, levelling off at {values[-1]:.4g}, so some units would never fail; "
            "it must grow without limit"
        )
    return None


def _typical(values: Array, chosen: Array) -> float:
    """Return a chosen value from as near the middle of the grid, t = 1, as there is one."""
    places = np.flatnonzero(chosen)
    return float(values[places[np.argmin(np.abs(places - len(values) // 2))]])
