"""Functions of graph nodes, whose values and derivatives hold in both tails."""

import math

import numpy as np
from scipy import special

from survfitpy._common.arrays import Array
from survfitpy.calculus.graph import Expr, Node, Operation, item, reciprocal

_TINY = 1e-300
_LOG_TINY = math.log(_TINY)
LOG_2 = math.log(2)
LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)

exp = Operation(np.exp, (lambda y, _: y,))
expm1 = Operation(np.expm1, (lambda _, x: exp(x),))
log1p = Operation(np.log1p, (lambda _, x: reciprocal(1 + x),))
sin = Operation(np.sin, (lambda _, x: cos(x),))
cos: Operation = Operation(np.cos, (lambda _, x: -sin(x),))
sinh = Operation(np.sinh, (lambda _, x: cosh(x),))
cosh: Operation = Operation(np.cosh, (lambda _, x: sinh(x),))
arcsinh = Operation(np.arcsinh, (lambda y, _: reciprocal(cosh(y)),))
arcsin = Operation(np.arcsin, (lambda y, _: reciprocal(cos(y)),))
_LOG = Operation(np.log, (lambda _, x: reciprocal(x),))

capped = Operation(lambda x: np.minimum(x, 700.0), (lambda *_: 1.0,))
"""An exponent held where its exponential is still finite."""


def log(x: Expr) -> Expr:
    """Return ln x. The log of a parameter that the solver holds as a log costs nothing."""
    return x.arguments[0] if isinstance(x, Node) and x.operation is exp else _LOG(x)


expit: Operation = Operation(lambda x: 1 / (1 + np.exp(-x)), (lambda y, x: y * expit(-x),))
softplus = Operation(
    lambda x: np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x))), (lambda _, x: expit(x),)
)
logaddexp = Operation(np.logaddexp, (lambda _, a, b: expit(a - b), lambda _, a, b: expit(b - a)))


def _exprel_slopes(x: Array, rise: Array) -> tuple[Array, Array]:
    """Return the first two derivatives of `log_exprel`, given rise = exp(x) - 1."""
    inverse, tail = np.reciprocal(x), np.reciprocal(rise)
    lead = tail + 1
    first, second = lead - inverse, inverse * inverse - tail * lead
    near_zero = np.abs(x) < 1e-3
    if near_zero.any():  # where the closed forms cancel
        return np.where(near_zero, 0.5 + x / 12, first), np.where(near_zero, 1 / 12, second)
    return first, second


_EXPREL_SLOPES, _exprel_second = Operation(_exprel_slopes), item(1)
_exprel_first = item(0, lambda _, slopes, x: _exprel_second(slopes))
_LOG_RATIO = Operation(
    lambda x, rise: np.log(rise / x),
    (lambda _, x, rise: _exprel_first(_EXPREL_SLOPES.node(x, rise), x), None),
)


def log_exprel(x: Expr) -> Expr:
    """Return ln((exp(x) - 1)/x), for x below 709."""
    x = x - _TINY
    return _LOG_RATIO(x, expm1(x))


def _clipped_exp(x: Array) -> Array:
    return np.exp(np.minimum(np.maximum(x, _LOG_TINY), 6.5))


def _log_cdf_slope(log_cumhazard: Array) -> Array:
    cumhazard = _clipped_exp(log_cumhazard)
    return cumhazard / np.expm1(cumhazard)


_bounded_exp = Operation(_clipped_exp, (lambda y, _: y,))
_cdf_slope = Operation(_log_cdf_slope, (lambda y, x: y * (1 - _bounded_exp(x) - y),))
log_cdf_of = Operation(
    lambda x: np.log(-np.expm1(-_clipped_exp(x))) + np.minimum(x - _LOG_TINY, 0),
    (lambda _, x: _cdf_slope(x),),
)
"""ln(1 - exp(-H)), from ln H."""


def log_cumhazard(log_cdf: Expr, log_sf: Expr) -> Expr:
    """Return ln(-ln S), to full precision even where S rounds to 1 or underflows."""
    cumhazard = -log_sf
    if isinstance(cumhazard, Node) and cumhazard.operation is exp:
        return log(cumhazard)
    return log_cdf - log_exprel(log_sf)


def log_one_minus_exp(x: Expr) -> Expr:
    """Return ln(1 - exp(x)), for negative x."""
    return log(-expm1(x))


def log_sinc(x: Expr) -> Expr:
    """Return ln(sin(x)/x), for x from 0 to pi/2."""
    x = x + 1e-100
    return log(sin(x) / x)


def _log_normal_hazard(x: Array) -> Array:
    upper = -np.log(special.erfcx(np.abs(x) / math.sqrt(2))) + LOG_2 - LOG_ROOT_2PI
    lower = -0.5 * x * x - LOG_ROOT_2PI
    return np.where(x > 0, upper, lower - np.log1p(-np.exp(lower - upper)))


log_normal_hazard = Operation(_log_normal_hazard, (lambda y, x: exp(y) - x,))
log_normal_sf = Operation(
    lambda x: special.log_ndtr(-x), (lambda _, x: -exp(log_normal_hazard(x)),)
)
normal_quantile = Operation(special.ndtri_exp, (lambda y, _: exp(-log_normal_hazard(-y)),))
"""The standard normal quantile, from the log of the probability."""

_trigamma = Operation(lambda x: special.zeta(2, x))
digamma = Operation(special.digamma, (lambda _, x: _trigamma(x),))
