"""Numbers as a summary prints them."""

import math
from numbers import Integral, Real

_PLAIN_EXPONENTS = range(-4, 7)
_LARGEST_FIXED = 1e12


def significant(value: float, digits: int = 5) -> str:
    """Write `digits` significant digits, or all of the whole part if that is longer."""
    if not math.isfinite(value):
        return _not_finite(value)
    if value == 0:
        return "0"
    scientific = f"{value:.{digits - 1}e}"
    exponent = int(scientific.partition("e")[2])  # after rounding, so 9.99999 counts as 10
    if exponent not in _PLAIN_EXPONENTS:
        return scientific
    return f"{value:.{max(digits - 1 - exponent, 0)}f}"


def fixed(value: float, decimals: int = 3) -> str:
    """Write `decimals` places, for values that are compared by their differences."""
    if not math.isfinite(value):
        return _not_finite(value)
    return f"{float(value):z.{decimals}{'f' if abs(value) < _LARGEST_FIXED else 'e'}}"


def pvalue(value: float) -> str:
    """Write a p-value to three places, never rounding it to an impossible 0 or a certain 1."""
    if value < 0.001:
        return "<0.001"
    return ">0.999" if 0.999 < value < 1 else fixed(value)


def brief(value: object, digits: int = 5) -> str:
    """Write a label, a level or a variable's value, with no trailing zeros."""
    if isinstance(value, Real) and not isinstance(value, Integral):
        return f"{float(value):.{digits}g}"
    return str(value)


def _not_finite(value: float) -> str:
    return "-" if math.isnan(value) else "inf" if value > 0 else "-inf"
