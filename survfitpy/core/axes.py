"""How one positive parameter becomes one coordinate of the search."""

import math
from typing import NamedTuple

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.calculus.functions import arcsinh, exp, expm1, log, log1p, sinh
from survfitpy.calculus.graph import Expr
from survfitpy.distributions.parameters import Shape

LOG_LIMIT = 25.0
"""Shapes are searched from exp(-25) to exp(25). A fit that ends there is on the boundary."""


class Axis(NamedTuple):
    """A coordinate that is the log of a parameter, with two refinements.

    One that `reaches_zero`, such as a Poisson mean, takes ln(1 + parameter/unit). In plain logs
    that edge is an endless plateau; here Newton's method gets there in one step, and the
    gradient still says whether to leave.

    One that is `gradual` acts, when far out, only through its log. Its coordinate goes as the
    log of that log, along which its ridges are straight.
    """

    reaches_zero: bool = False
    gradual: bool = False
    unit: float = 1.0

    @classmethod
    def of(cls, shape: Shape) -> "Axis":
        """The axis of a shape."""
        return cls(shape.neutral == 0, shape.gradual)

    def coordinate(self, log_value: Array | float) -> Array:
        """Map the parameter's log to the coordinate."""
        plain = np.asarray(log_value)
        if self.reaches_zero:
            plain = np.logaddexp(0.0, plain - math.log(self.unit))
        return 2 * np.arcsinh(plain / 2) if self.gradual else plain

    def log_value(self, coordinate: Array) -> Array:
        """Map the coordinate to the parameter's log."""
        plain = 2 * np.sinh(coordinate / 2) if self.gradual else coordinate
        return np.log(self.unit * np.expm1(plain)) if self.reaches_zero else plain

    def log_slope(self, coordinate: Array) -> Array:
        """Return the derivative of `log_value`."""
        plain, slope = coordinate, np.ones_like(coordinate)
        if self.gradual:
            plain, slope = 2 * np.sinh(coordinate / 2), np.cosh(coordinate / 2)
        return -slope / np.expm1(-plain) if self.reaches_zero else slope

    def value_of(self, coordinate: Expr) -> Expr:
        """Build the expression for a parameter of unit 1."""
        plain = 2 * sinh(coordinate / 2) if self.gradual else coordinate
        return expm1(plain) if self.reaches_zero else exp(plain)

    def coordinate_of(self, value: Expr) -> Expr:
        """Build the inverse of `value_of`."""
        plain = log1p(value) if self.reaches_zero else log(value)
        return 2 * arcsinh(plain / 2) if self.gradual else plain


STRESS_AXES = {"delta": Axis(reaches_zero=True), "acceleration": Axis()}
