"""Make a distribution of one shape differentiable, when its tails have no closed form.

With f the density, the slopes in z are d ln F/dz = f/F and d ln S/dz = -f/S, exactly. Those in the
shape are five-point differences, good to about seven digits.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.calculus.functions import exp
from survfitpy.calculus.graph import Expr, Operation, item, valued_as
from survfitpy.distributions.logs import Logs

Formula: TypeAlias = Callable[[Expr, Expr], Expr]

_MOST_REMEMBERED = 50_000


def _remembering(
    function: Callable[[Array, Array], tuple[Array, ...]],
) -> Callable[[Array, Array], tuple[Array, ...]]:
    """Keep the last answer. A quantile's derivatives ask several times about the same point."""
    last: list[Any] = [None]

    def remembered(shape: Array, z: Array) -> tuple[Array, ...]:
        known = last[0]  # It is read once, since another thread may replace it.
        if known is None or not (np.array_equal(z, known[1]) and np.array_equal(shape, known[0])):
            known = np.array(shape), np.array(z), function(shape, z)
            last[0] = known if np.size(known[2][0]) <= _MOST_REMEMBERED else None
        return tuple(map(np.copy, known[2]))

    return remembered


class NumericalTails:
    """A distribution, from functions of its shape and z.

    Parameters
    ----------
    pdf, pdf_slope : callable
        The expressions for the log density, and for its derivative in the shape.
    tails : callable
        On arrays, the logs of the cdf, the survival, the hazard and the reversed hazard.
    step : callable
        On arrays, the step for differences in the shape.
    far_hazard : callable, optional
        ``far_hazard(shape, z, ratio)`` may replace ln f - ln S where its derivatives would cancel.
    """

    def __init__(
        self,
        pdf: Formula,
        pdf_slope: Formula,
        tails: Callable[[Array, Array], tuple[Array, ...]],
        step: Callable[[Array, Array], Array],
        far_hazard: Callable[[Expr, Expr, Expr], Expr] | None = None,
    ) -> None:
        self._pdf, self._pdf_slope, self._far_hazard = pdf, pdf_slope, far_hazard
        self._tails, self._step = Operation(_remembering(tails)), step
        self._plain_tails, self._shape_slopes = tails, Operation(_remembering(self._differences))
        self._probabilities = [self._probability(0, 1.0), self._probability(1, -1.0)]
        self._hazards = [item(3), item(2)]

    def _differences(self, shape: Array, z: Array) -> tuple[Array, ...]:
        """Differentiate the log cdf and log survival twice in the shape."""
        centre = np.array(self._tails.evaluate(shape, z)[:2])
        step, (shape, z) = self._step(shape, z), np.broadcast_arrays(shape, z)
        offsets = np.array([-2, -1, 1, 2]).reshape(-1, *[1] * z.ndim)
        points = np.array(self._plain_tails(shape + offsets * step, z)[:2]).swapaxes(0, 1)
        far_left, left, right, far_right = points
        first = (8 * (right - left) - (far_right - far_left)) / (12 * step)
        second = (16 * (right + left) - (far_right + far_left) - 30 * centre) / (12 * step**2)
        return first[0], first[1], second[0], second[1]

    def _probability(self, tail: int, sign: float) -> Callable[..., Expr]:
        def slope_in_z(_: Expr, __: Expr, shape: Expr, z: Expr) -> Expr:
            return sign * exp(self._hazard(tail, shape, z))

        def mixed_slope(shape_slope: Expr, _: Expr, shape: Expr, z: Expr) -> Expr:
            return slope_in_z(0.0, 0.0, shape, z) * (self._pdf_slope(shape, z) - shape_slope)

        second = item(2 + tail)
        first = item(tail, lambda _, slopes, *__: second(slopes), mixed_slope)
        return item(
            tail, lambda _, __, a, z: first(self._shape_slopes.node(a, z), a, z), slope_in_z
        )

    def _log_tail(self, tail: int, shape: Expr, z: Expr) -> Expr:
        return self._probabilities[tail](self._tails.node(shape, z), shape, z)

    def _hazard(self, tail: int, shape: Expr, z: Expr) -> Expr:
        ratio = self._pdf(shape, z) - self._log_tail(tail, shape, z)
        if tail and self._far_hazard is not None:
            ratio = self._far_hazard(shape, z, ratio)
        return valued_as(self._hazards[tail](self._tails.node(shape, z)), ratio)

    def __call__(self, shape: Expr, z: Expr) -> Logs[Expr]:
        cdf, sf = (self._log_tail(tail, shape, z) for tail in (0, 1))
        hazard, reverse = (self._hazard(tail, shape, z) for tail in (1, 0))
        return Logs(self._pdf(shape, z), cdf, sf, hazard, reverse)
