"""The formulas of a family, without its names: a tree with a baseline at each leaf."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from types import UnionType
from typing import TypeVar

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.calculus.functions import exp
from survfitpy.calculus.graph import Expr, Node, Operation, frozen, less, valued_as, where
from survfitpy.calculus.program import Program
from survfitpy.calculus.roots import solve_log_odds
from survfitpy.distributions.baselines import Baseline
from survfitpy.distributions.logs import Logs
from survfitpy.distributions.transforms import Transform

_T = TypeVar("_T")

IMPOSSIBLE = -1e150
"""The log of a probability of zero, in expressions: finite, so that a weight of 0 cancels it."""
LEAST_POSSIBLE = 1e-20 * IMPOSSIBLE
"""A log below this holds some multiple of `IMPOSSIBLE`."""


@dataclass(frozen=True)
class Composition(ABC):
    """A distribution at unit scale, as a function of z = ln x and its free shapes.

    The shapes come in the order of the tree: a node's own, and then those of each part.

    Attributes
    ----------
    held : tuple of float or None
        For each of this node's own parameters: the constant that it is held at, or None.
    parts : tuple of Composition
        The distributions that this one is made from.
    """

    held: tuple[float | None, ...]
    parts: tuple["Composition", ...]

    @functools.cached_property
    def shape_count(self) -> int:
        """The number of free shapes in the whole tree."""
        return self.held.count(None) + sum(part.shape_count for part in self.parts)

    @property
    def depth(self) -> int:
        """The most generators that lie between this node and a baseline."""
        return max((1 + part.depth for part in self.parts), default=0)

    @property
    def one_peak(self) -> bool:
        """Whether the likelihood is known to have a single maximum."""
        return False

    @functools.cached_property
    def has_zeros(self) -> bool:
        """Whether some of its logs may be `IMPOSSIBLE`."""
        return any(part.has_zeros for part in self.parts)

    @property
    def has_threshold(self) -> bool:
        """Whether some of its units cannot fail before a certain age."""
        return any(part.has_threshold for part in self.parts)

    @property
    def spares_some(self) -> bool:
        """Whether some of its units may never fail."""
        return any(part.spares_some for part in self.parts)

    def nodes(self) -> Iterator["Composition"]:
        """Yield this node and all below it, in the order of their shapes."""
        yield self
        for part in self.parts:
            yield from part.nodes()

    def contains(self, kind: type | UnionType) -> bool:
        """Whether this node, or any below it, is of some class."""
        return any(isinstance(node, kind) for node in self.nodes())

    def leaves(self) -> Iterator["Leaf"]:
        """Yield the baselines' nodes, in order."""
        for part in self.parts:
            yield from part.leaves()

    def split(self, shapes: Sequence[_T]) -> tuple[list[_T | float], list[list[_T]]]:
        """Share out the free shapes: this node's own values, held ones too, and each part's."""
        free = iter(shapes)
        own: list[_T | float] = [next(free) if value is None else value for value in self.held]
        return own, [[next(free) for _ in range(part.shape_count)] for part in self.parts]

    def without(self, shapes: Sequence[str], idle: Collection[str]) -> "Composition":
        """Remove the generators whose parameters are `idle`, given the names of the free shapes."""
        own, by_part = self.split(shapes)
        parts = [part.without(names, idle) for part, names in zip(self.parts, by_part, strict=True)]
        if len(parts) == 1 and any(name in idle for name in own):
            return parts[0]
        return replace(self, parts=tuple(parts))

    @abstractmethod
    def logs(self, z: Expr, shapes: Sequence[Expr]) -> Logs[Expr]:
        """Build the expressions for the distribution's logs."""

    def log_quantile(self, cdf: Expr, sf: Expr, shapes: Sequence[Expr]) -> Expr:
        """Build the expression for the z at which the tails have these logs.

        By default the root of ln(F/S) is found numerically. Two chord steps from it,
        z - (ln(F/S)(z) - target)/slope, then carry two derivatives.
        """
        z = root = frozen(_root_finder(self)(cdf - sf, *shapes))
        slope = frozen(_log_odds(self, root, shapes)[1])
        for _ in range(2):
            z = valued_as(root, z - (_log_odds(self, z, shapes)[0] - (cdf - sf)) / slope)
        return z

    def landmark(self, cdf: Expr, sf: Expr, shapes: Sequence[Expr]) -> Expr:
        """Build a z near `log_quantile` that is always finite and smooth, for a search to hold."""
        return self.log_quantile(cdf, sf, shapes)

    def anchor(self, cdf: Expr, sf: Expr, shapes: Sequence[Expr]) -> Expr:
        """Build the `landmark` of a whole family, which may be rougher than that of a part."""
        return self.landmark(cdf, sf, shapes)

    def onset(self, shapes: Sequence[Expr]) -> Expr:
        """Build the x before which no unit can fail: that of the earliest part, or else 0."""
        pairs = zip(self.parts, self.split(shapes)[1], strict=True)
        onsets = [part.onset(inner) for part, inner in pairs] or [0.0]
        return functools.reduce(lambda a, b: where(less(a, b), a, b), onsets)

    def evaluate(self, z: Array, shapes: Sequence[Array | float] | Array) -> Logs[Array]:
        """Compute the logs on arrays."""
        return Logs(*_logs_program(self)(z, *shapes))

    def cumhazard(self, z: Array, shapes: Sequence[Array | float] | Array) -> Array:
        """Compute -ln S alone, from whichever tail is the smaller."""
        cdf, sf = _logs_program(self, tails_only=True)(z, *shapes)
        return -np.where(cdf < -1, np.log1p(-np.exp(cdf)), sf)

    def invert(self, cdf: Array, sf: Array, shapes: Sequence[Array | float] | Array) -> Array:
        """Compute the log quantile on arrays."""
        return _quantile_program(self, False)(cdf, sf, *shapes)[0]

    def locate(self, cdf: Array, sf: Array, shapes: Sequence[Array | float] | Array) -> Array:
        """Compute the `landmark` on arrays."""
        return _quantile_program(self, self.has_zeros)(cdf, sf, *shapes)[0]


@dataclass(frozen=True)
class Leaf(Composition):
    """A baseline, which has no parts."""

    baseline: Baseline

    @property
    def one_peak(self) -> bool:
        return self.baseline.one_peak

    def leaves(self) -> Iterator["Leaf"]:
        yield self

    def logs(self, z: Expr, shapes: Sequence[Expr]) -> Logs[Expr]:
        return self.baseline.logs(z, *self.split(shapes)[0])

    def log_quantile(self, cdf: Expr, sf: Expr, shapes: Sequence[Expr]) -> Expr:
        if self.baseline.log_quantile is None:
            return super().log_quantile(cdf, sf, shapes)
        return self.baseline.log_quantile(cdf, sf, *self.split(shapes)[0])

    def anchor(self, cdf: Expr, sf: Expr, shapes: Sequence[Expr]) -> Expr:
        if self.baseline.anchor is None:
            return super().anchor(cdf, sf, shapes)
        return self.baseline.anchor(cdf, sf, *self.split(shapes)[0])


@dataclass(frozen=True)
class Generated(Composition):
    """One part, passed through a generator."""

    transform: Transform

    def logs(self, z: Expr, shapes: Sequence[Expr]) -> Logs[Expr]:
        own, (inner,) = self.split(shapes)
        return self.transform.apply(self.parts[0].logs(z, inner), *own)

    def log_quantile(self, cdf: Expr, sf: Expr, shapes: Sequence[Expr]) -> Expr:
        own, (inner,) = self.split(shapes)
        return self.parts[0].log_quantile(*self.transform.undo(cdf, sf, *own), inner)

    def landmark(self, cdf: Expr, sf: Expr, shapes: Sequence[Expr]) -> Expr:
        own, (inner,) = self.split(shapes)
        return self.parts[0].landmark(*self.transform.undo(cdf, sf, *own), inner)


@functools.lru_cache(maxsize=256)
def _logs_program(composition: Composition, tails_only: bool = False) -> Program:
    z, *shapes = (Node() for _ in range(1 + composition.shape_count))
    logs: Sequence[Expr] = composition.logs(z, shapes)
    if composition.has_zeros:
        logs = [where(less(value, LEAST_POSSIBLE), -np.inf, value) for value in logs]
    return Program([z, *shapes], logs[1:3] if tails_only else logs)


@functools.lru_cache(maxsize=256)
def _quantile_program(composition: Composition, landmark: bool) -> Program:
    cdf, sf, *shapes = (Node() for _ in range(2 + composition.shape_count))
    build = composition.landmark if landmark else composition.log_quantile
    return Program([cdf, sf, *shapes], [build(cdf, sf, shapes)])


def _log_odds(composition: Composition, z: Expr, shapes: Sequence[Expr]) -> tuple[Expr, Expr]:
    """Return ln(F/S), and its slope in z, f/S + f/F."""
    logs = composition.logs(z, shapes)
    return logs.cdf - logs.sf, exp(logs.hazard) + exp(logs.reversed_hazard)


@functools.lru_cache(maxsize=256)
def _root_finder(composition: Composition) -> Operation:
    z, *shapes = inputs = [Node() for _ in range(1 + composition.shape_count)]
    program = Program(inputs, _log_odds(composition, z, shapes))
    guess = composition.baseline.rough_quantile if isinstance(composition, Leaf) else None

    def find_root(target: Array, *values: Array) -> Array:
        start = 0.0 if guess is None else guess(target, *composition.split(values)[0])
        return solve_log_odds(lambda z: program(z, *values), target, start)

    return Operation(find_root)
