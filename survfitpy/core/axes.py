"""How one parameter becomes one coordinate of the search."""

import math
from typing import NamedTuple

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.calculus.functions import arcsinh, exp, expm1, log, log1p, sinh
from survfitpy.calculus.graph import Expr
from survfitpy.calculus.links import IDENTITY, LOG, LOGIT, Link
from survfitpy.distributions.parameters import Shape

LOG_LIMIT = 25.0
"""Shapes are searched from exp(-25) to exp(25). A fit that ends there is on the boundary."""
# The limit for a shape on the whole real line, such as Q, which acts through its square.
_REAL_LIMIT = 1000.0


class Axis(NamedTuple):
    """A coordinate that is a parameter on the scale of its link, with three refinements.

    One that `reaches_zero`, such as a Poisson mean, takes ln(1 + parameter/unit). In plain logs
    that edge is an endless plateau; here Newton's method gets there in one step, and the
    gradient still says whether to leave.

    A share that `reaches_one` takes its own log, for the same reason.

    One that is `gradual` acts, when far out, only through the log of that value v. Its coordinate
    is 2 asinh(v/2), along which its ridges are straight.
    """

    link: Link = LOG
    reaches_zero: bool = False
    gradual: bool = False
    unit: float = 1.0
    log_limit: float | None = None
    reaches_one: bool = False

    @classmethod
    def of(cls, shape: Shape) -> "Axis":
        """The axis of a shape."""
        reaches_zero = shape.link is LOG and shape.neutral == 0
        reaches_one = shape.link is LOGIT and shape.neutral == 1
        return cls(shape.link, reaches_zero, shape.gradual, 1.0, shape.log_limit, reaches_one)

    @property
    def limit(self) -> float:
        """How far the search goes either way from an ordinary value, on the link's scale."""
        return _REAL_LIMIT if self.link is IDENTITY else self.log_limit or LOG_LIMIT

    def remoteness(self, offset: Array) -> Array:
        """Put an offset from the ordinary value on a log-like scale: asinh, for a real shape."""
        return np.arcsinh(offset) if self.link is IDENTITY else offset

    def remoteness_slope(self, coordinate: Array) -> Array:
        """Return the derivative of `remoteness` in the coordinate."""
        slope = self.slope(coordinate)
        return slope / np.hypot(1, self.linked(coordinate)) if self.link is IDENTITY else slope

    def coordinate(self, linked: Array | float) -> Array:
        """Map the parameter, on its link's scale, to the coordinate."""
        plain = np.asarray(linked)
        if self.reaches_one:
            return -np.logaddexp(0.0, -plain)
        if self.reaches_zero:
            plain = np.logaddexp(0.0, plain - math.log(self.unit))
        return 2 * np.arcsinh(plain / 2) if self.gradual else plain

    def linked(self, coordinate: Array) -> Array:
        """Invert `coordinate`."""
        if self.reaches_one:
            return -np.log(np.expm1(-coordinate))
        plain = 2 * np.sinh(coordinate / 2) if self.gradual else coordinate
        return np.log(self.unit * np.expm1(plain)) if self.reaches_zero else plain

    def slope(self, coordinate: Array) -> Array:
        """Return the derivative of `linked`."""
        if self.reaches_one:
            return -1 / np.expm1(coordinate)
        plain, slope = coordinate, np.ones_like(coordinate)
        if self.gradual:
            plain, slope = 2 * np.sinh(coordinate / 2), np.cosh(coordinate / 2)
        return -slope / np.expm1(-plain) if self.reaches_zero else slope

    def natural_of(self, coordinate: Expr) -> Expr:
        """Build the expression for a parameter of unit 1."""
        if self.reaches_one:
            return exp(coordinate)
        plain = 2 * sinh(coordinate / 2) if self.gradual else coordinate
        return expm1(plain) if self.reaches_zero else self.link.natural_of(plain)

    def coordinate_of(self, natural: Expr) -> Expr:
        """Build the inverse of `natural_of`."""
        if self.reaches_one:
            return log(natural)
        plain = log1p(natural) if self.reaches_zero else self.link.linked_of(natural)
        return 2 * arcsinh(plain / 2) if self.gradual else plain
