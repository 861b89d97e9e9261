"""The gamma distribution's tails in logs, with derivatives in log time and the shape."""

import numpy as np
from scipy import special

from survfitpy._common.arrays import Array
from survfitpy.calculus.functions import (
    LOG_2,
    LOG_ROOT_2PI,
    capped,
    digamma,
    exp,
    log,
    log1p,
    log_cumhazard,
)
from survfitpy.calculus.graph import Expr, Operation, less, where
from survfitpy.distributions.logs import Logs
from survfitpy.distributions.numerical_tails import NumericalTails

_UNDERFLOW = 1e-250
_FRACTION_TERMS = 60
_LARGE_SHAPE = 1e4


def _pdf_value(log_shape: Array, z: Array) -> Array:
    """Return the log density. Its terms cancel at a large shape, so use Stirling's series there."""
    shape = np.exp(log_shape)
    direct = shape * z - np.exp(z) - special.gammaln(shape)
    large = shape > _LARGE_SHAPE
    if not large.any():
        return direct
    gap, peak = z - log_shape, 0.5 * log_shape - LOG_ROOT_2PI - 1 / (12 * shape)
    return np.where(large, shape * (gap - np.expm1(gap)) + peak, direct)


def _both_tails(shape: Array, x: Array) -> tuple[Array, Array]:
    """Return P and 1 - P. The second takes far longer, so it is computed only where it is small."""
    shape, x = np.atleast_1d(shape, x)
    lower, upper, late = np.ones(x.shape), np.empty(x.shape), x > shape + 1.5 * np.sqrt(shape) + 1
    lower[~late] = special.gammainc(shape[~late], x[~late])
    np.subtract(1, lower, out=upper)
    small = upper < 0.02
    upper[small] = special.gammaincc(shape[small], x[small])
    lower[small] = 1 - upper[small]
    return lower, upper


def gamma_tails(log_shape: Array, z: Array) -> tuple[Array, Array, Array, Array]:
    """Return the logs of the cdf, survival, hazard and reversed hazard."""
    pdf = np.asarray(_pdf_value(log_shape, z))
    shape, x = np.broadcast_arrays(np.exp(log_shape), np.exp(z))
    lower, upper = (tail.reshape(x.shape) for tail in _both_tails(shape, x))
    # Each log comes from the smaller tail, since its slope in the shape is found by differences.
    cdf = np.where(upper < lower, np.log1p(-upper), np.log(lower))
    sf = np.where(lower < upper, np.log1p(-lower), np.log(upper))
    hazard, reverse = np.array(pdf - sf), np.array(pdf - cdf)
    early, late = (lower < _UNDERFLOW) | (x < _UNDERFLOW), upper < _UNDERFLOW
    # At a large shape, scipy's series for the lower tail stops before it has converged.
    early |= (shape > _LARGE_SHAPE) & (lower < 1e-4)
    if early.any():
        reverse[early] = np.log(_lower_fraction(shape[early], x[early]))
        cdf = np.where(early, pdf - reverse, cdf)
        sf = np.where(early, np.log(-np.expm1(cdf)), sf)
        hazard[early] = (pdf - sf)[early]
    if late.any():
        hazard[late] = np.log(_upper_fraction(shape[late], x[late]))
        sf = np.where(late, pdf - hazard, sf)
    return cdf, sf, hazard, reverse


def _upper_fraction(a: Array, x: Array) -> Array:
    """The hazard per log time, by Legendre's continued fraction (DLMF 8.9.2, even part)."""
    tail = np.zeros_like(x)
    for n in range(_FRACTION_TERMS, 0, -1):
        tail = n * (a - n) / (x + 2 * n + 1 - a + tail)
    return x + 1 - a + tail


def _lower_fraction(a: Array, x: Array) -> Array:
    """The reversed hazard per log time, by the fraction for the lower tail."""
    tail = np.zeros_like(x)
    # Far below the shape each term gains more than six digits, so a few are enough.
    for n in range(4 if (x < 1e-6 * a).all() else _FRACTION_TERMS, 0, -1):
        tail = n * x / (a + n - x + tail)
    return a - x + tail


def _pdf_shape_slope(log_shape: Expr, z: Expr) -> Expr:
    return exp(log_shape) * (z - digamma(exp(log_shape)))


_pdf = Operation(
    _pdf_value, (lambda _, a, z: _pdf_shape_slope(a, z), lambda _, a, z: exp(a) - exp(z))
)


def _far_hazard(log_shape: Expr, z: Expr, ratio: Expr) -> Expr:
    """Far out, one term of the continued fraction is exact."""
    a, x = exp(log_shape), exp(z)
    return where(less(300 * (1 + a), x), log(x + 1 - a + (a - 1) / (x + 3 - a)), ratio)


def _step(log_shape: Array, _: Array) -> Array:
    return 4e-3 / np.sqrt(1 + np.exp(log_shape))


_GAMMA = NumericalTails(_pdf, _pdf_shape_slope, gamma_tails, _step, _far_hazard)


def gamma_logs(z: Expr, shape: Expr) -> Logs[Expr]:
    """f = x**(shape - 1) exp(-x)/Gamma(shape)."""
    return _GAMMA(log(shape), capped(z))


def _shape_two_cdf(z: Array, x: Array, log_sf: Array) -> Array:
    direct = np.log(-np.expm1(log_sf))
    small = x < 1e-3
    if not small.any():
        return direct
    return np.where(small, 2 * z - LOG_2 + x * (x / 36 - 2 / 3), direct)


_SHAPE_TWO_CDF = Operation(_shape_two_cdf, (lambda y, z, x, _: exp(2 * z - x - y), None, None))


def shape_two_logs(z: Expr) -> Logs[Expr]:
    """The gamma distribution of shape 2, which has closed forms."""
    z = capped(z)
    x = exp(z)
    pdf, sf = 2 * z - x, log1p(x) - x
    cdf = _SHAPE_TWO_CDF(z, x, sf)
    return Logs(pdf, cdf, sf, 2 * z - log1p(x), pdf - cdf)


def _shape_two_root(log_h: Array) -> Array:
    """Solve x - ln(1 + x) = H for ln x. Three Newton steps beat Lambert's W tenfold."""
    h = np.exp(np.minimum(log_h, 700.0))
    root = np.sqrt(2 * h)
    x = h + np.log1p(h + root)
    for _ in range(3):
        x = x - (x - np.log1p(x) - h) * (1 + 1 / x)
    series = 0.5 * (log_h + LOG_2) + root * (1 / 3 - root / 36)
    return np.where(root < 1e-3, series, np.log(x) + np.maximum(log_h - 700, 0))


_SHAPE_TWO_ROOT = Operation(_shape_two_root, (lambda z, h: exp(h - 2 * z + log1p(exp(z))),))


def shape_two_quantile(log_cdf: Expr, log_sf: Expr) -> Expr:
    """Invert `shape_two_logs`."""
    return _SHAPE_TWO_ROOT(log_cumhazard(log_cdf, log_sf))
