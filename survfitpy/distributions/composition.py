"""A baseline passed through generators: the formulas of a family, without its names."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.calculus.functions import exp
from survfitpy.calculus.graph import Expr, Node, Operation, frozen, valued_as
from survfitpy.calculus.program import Program
from survfitpy.calculus.roots import solve_increasing
from survfitpy.distributions.baselines import Baseline
from survfitpy.distributions.logs import Logs
from survfitpy.distributions.transforms import Transform


@dataclass(frozen=True)
class Composition:
    """A distribution at unit scale, as a function of z = ln x and its free shapes.

    Attributes
    ----------
    baseline : Baseline
    layers : tuple of Transform
        The generators, outermost first.
    slots : tuple of float or None
        One for each generator that has a parameter, then one for each of the baseline's: the
        constant that it is held at, or None for a free shape.
    """

    baseline: Baseline
    layers: tuple[Transform, ...]
    slots: tuple[float | None, ...]

    @property
    def shape_count(self) -> int:
        """The number of free shapes."""
        return self.slots.count(None)

    def _arguments(self, shapes: Sequence[Expr]) -> Iterator[list[Expr]]:
        """Yield each layer's values, outermost first, and then the baseline's."""
        free = iter(shapes)
        values = [next(free) if held is None else held for held in self.slots]
        for layer in self.layers:
            yield [] if layer.shape is None else [values.pop(0)]
        yield values

    def logs(self, z: Expr, shapes: Sequence[Expr]) -> Logs[Expr]:
        """Build the expressions for the distribution's logs."""
        *by_layer, own = self._arguments(shapes)
        logs = self.baseline.logs(z, *own)
        for layer, values in zip(self.layers[::-1], by_layer[::-1], strict=True):
            logs = layer.apply(logs, *values)
        return logs

    def log_quantile(self, cdf: Expr, sf: Expr, shapes: Sequence[Expr]) -> Expr:
        """Build the expression for the z at which the tails have these logs."""
        *by_layer, own = self._arguments(shapes)
        for layer, values in zip(self.layers, by_layer, strict=True):
            cdf, sf = layer.undo(cdf, sf, *values)
        if self.baseline.log_quantile is not None:
            return self.baseline.log_quantile(cdf, sf, *own)
        return _implicit_quantile(self.baseline, cdf - sf, own)

    def evaluate(self, z: Array, shapes: Sequence[Array | float] | Array) -> Logs[Array]:
        """Compute the logs on arrays."""
        return Logs(*_logs_program(self)(z, *shapes))

    def invert(self, cdf: Array, sf: Array, shapes: Sequence[Array | float] | Array) -> Array:
        """Compute the log quantile on arrays."""
        return _quantile_program(self)(cdf, sf, *shapes)[0]


@functools.lru_cache(maxsize=256)
def _logs_program(composition: Composition) -> Program:
    z, *shapes = (Node() for _ in range(1 + composition.shape_count))
    return Program([z, *shapes], composition.logs(z, shapes))


@functools.lru_cache(maxsize=256)
def _quantile_program(composition: Composition) -> Program:
    cdf, sf, *shapes = (Node() for _ in range(2 + composition.shape_count))
    return Program([cdf, sf, *shapes], [composition.log_quantile(cdf, sf, shapes)])


def _log_odds(baseline: Baseline, z: Expr, shapes: Sequence[Expr]) -> tuple[Expr, Expr]:
    """Return the log odds of failure, and their slope in z."""
    logs = baseline.logs(z, *shapes)
    return logs.cdf - logs.sf, exp(logs.hazard) + exp(logs.reversed_hazard)


def _implicit_quantile(baseline: Baseline, log_odds: Expr, shapes: Sequence[Expr]) -> Expr:
    """Find the root numerically. Two chord steps from it then carry two exact derivatives."""
    inputs = [Node() for _ in range(1 + len(shapes))]
    program = Program(inputs, _log_odds(baseline, inputs[0], inputs[1:]))

    def find_root(target: Array, *values: Array) -> Array:
        def nearly_linear(z: Array) -> tuple[Array, Array]:
            odds, slope = program(z, *values)
            return np.arcsinh(odds), slope / np.hypot(1, odds)

        return solve_increasing(nearly_linear, np.arcsinh(target))

    z = root = frozen(Operation(find_root)(log_odds, *shapes))
    slope = frozen(_log_odds(baseline, root, shapes)[1])
    for _ in range(2):
        z = z - (_log_odds(baseline, z, shapes)[0] - log_odds) / slope
    return valued_as(root, z)
