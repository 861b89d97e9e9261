"""Put a function that cannot be traced in a graph, with derivatives by finite differences."""

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.calculus.graph import Expr, Operation, item

Counts: TypeAlias = tuple[int, ...]

_STEP = 5e-3
_PROBE = 1e-7
_CENTRAL: tuple[dict[int, float], ...] = (
    {0: 1.0},
    {-1: -0.5, 1: 0.5},
    {-1: 1.0, 0: -2.0, 1: 1.0},
    {-2: -0.5, -1: 1.0, 1: -1.0, 2: 0.5},
)


def _stencil(orders: Counts) -> dict[Counts, float]:
    """Return weights by offset, for the derivative of these orders in each argument.

    With D(h) the central difference at step h, Richardson's rule gives (4 D(h) - D(2h))/3.
    """
    weights: dict[Counts, float] = defaultdict(float)
    for stride, share in ((1, 4 / 3), (2, -1 / 3)):
        for terms in itertools.product(*(_CENTRAL[order].items() for order in orders)):
            offsets, factors = zip(*terms, strict=True)
            weight = share * math.prod(factors) / stride ** sum(orders)
            weights[tuple(stride * offset for offset in offsets)] += weight
    return weights


class Differenced:
    """A function of arrays, with up to three derivatives in each.

    `function` stacks its results on a first axis, and `guide` makes of them one quantity that
    changes by about 1 over the distance on which they bend; the steps shrink where it is steep.
    Each sample is a node, so that all the derivatives in a program share them.
    """

    def __init__(self, function: Callable[..., Array], guide: Callable[[Array], Array]) -> None:
        self._function, self._guide = function, guide
        self._centre = Operation(function)
        self._steps = Operation(self._step_sizes)
        self._sample = functools.cache(self._new_sample)
        self._combine = functools.cache(self._new_combination)
        self._pick = functools.cache(self._new_pick)

    def __call__(self, result: int, *arguments: Expr, orders: Counts = ()) -> Expr:
        """Return one of the results, differentiated `orders` times in the arguments."""
        orders = orders or (0,) * len(arguments)
        stack = centre = self._centre.node(*arguments)
        if any(orders):
            steps = self._steps.node(centre, *arguments)
            samples = (
                self._sample(offsets).node(steps, *arguments) if any(offsets) else centre
                for offsets in _stencil(orders)
            )
            stack = self._combine(orders).node(steps, *samples)
        return self._pick(result, orders)(stack, *arguments)

    def _step_sizes(self, centre: Array, *arguments: Array) -> list[Array]:
        level, steps = self._guide(centre), []
        for index, argument in enumerate(arguments):
            moved = self._function(*arguments[:index], argument + _PROBE, *arguments[index + 1 :])
            steps.append(_STEP / np.fmax(1, np.abs(self._guide(moved) - level) / _PROBE))
        return steps

    def _new_sample(self, offsets: Counts) -> Operation:
        def sample(steps: list[Array], *arguments: Array) -> Array:
            moves = zip(arguments, offsets, steps, strict=True)
            return self._function(*(x + offset * step for x, offset, step in moves))

        return Operation(sample)

    def _new_combination(self, orders: Counts) -> Operation:
        weights = list(_stencil(orders).values())

        def combine(steps: list[Array], *samples: Array) -> Array:
            # The weights sum to zero, so a common part can be taken out before it is rounded.
            total = sum(w * (x - samples[0]) for w, x in zip(weights, samples, strict=True))
            return np.divide(total, math.prod(map(pow, steps, orders)))

        return Operation(combine)

    def _new_pick(self, result: int, orders: Counts) -> Callable[..., Expr]:
        def partial(index: int) -> Callable[..., Expr]:
            higher = tuple(order + (k == index) for k, order in enumerate(orders))
            return lambda _, __, *arguments: self(result, *arguments, orders=higher)

        return item(result, *map(partial, range(len(orders))))
