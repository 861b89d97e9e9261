"""The generalised gamma in the form of Prentice (1974), which is smooth through Q = 0.

With w = ln(x)/sigma and k = Q**-2, k exp(Q w) is gamma with shape k. The density of w is::

    ln f = -ln(2 pi)/2 - stirling(k) - w**2 g(Q w),    g(u) = (exp(u) - 1 - u)/u**2

where stirling(k) = ln Gamma(k) - (k - 1/2) ln k + k - ln(2 pi)/2. Neither term cancels at Q = 0.
"""

import functools
import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import polynomial
from scipy import special

from survfitpy._common.arrays import Array
from survfitpy.calculus.functions import (
    LOG_ROOT_2PI,
    exp,
    log,
    log1p,
    log_normal_hazard,
    normal_quantile,
)
from survfitpy.calculus.graph import Expr, Operation
from survfitpy.distributions.incomplete_gamma import gamma_tails
from survfitpy.distributions.logs import Logs
from survfitpy.distributions.numerical_tails import NumericalTails

# Within these sizes of Q and of Q w, the tails come from their expansion about the normal.
_SMALL_Q, _SMALL_U = 0.07, 0.3
# Past this Q w, exp(Q w) is held: an infinite log density would turn the other tail's zeros to NaN.
_LARGEST_U = 650.0
_G_SERIES = [1 / math.factorial(power + 2) for power in range(15)]
_STIRLING_SERIES = np.zeros(19)
_STIRLING_SERIES[2::4] = 1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188


def _near_zero(series: Array, x: Array, radius: float, closed: Callable[[], Array]) -> Array:
    """Sum a power series where a closed form would cancel."""
    near = np.abs(x) < radius
    if not near.any():
        return closed()
    summed = polynomial.polyval(x, series, tensor=False)
    return summed if near.all() else np.where(near, summed, closed())


@functools.cache
def _series(order: int, of_g: bool) -> Array:
    return polynomial.polyder(_G_SERIES if of_g else _STIRLING_SERIES, order)


def _g(order: int, u: Array) -> Array:
    """Return g(u), or its first or second derivative."""

    def closed() -> Array:
        rise = np.expm1(np.minimum(u, _LARGEST_U)) / u
        if order < 2:
            return (rise - 1) / u if order == 0 else (rise * (u - 2) + 2) / u / u
        return (rise * (u - 4 + 6 / u) + 1 - 6 / u) / u / u

    return _near_zero(_series(order, True), u, 0.5, closed)


def _stirling(order: int, Q: Array) -> Array:
    """Return stirling(Q**-2), or its first or second derivative in Q."""

    def closed() -> Array:
        k = 1 / (Q * Q)
        if order == 0:
            return special.gammaln(k) - (k - 0.5) * np.log(k) + k - LOG_ROOT_2PI
        slope = special.digamma(k) - np.log(k) + 0.5 / k
        if order == 1:
            return -2 * k / Q * slope
        return k * k * (6 * slope + 4 * (k * special.zeta(2, k) - 1 - 0.5 / k))

    return _near_zero(_series(order, False), Q, 0.25, closed)


def _with_slopes(function: Callable[[int, Array], Array]) -> tuple[Operation, Operation]:
    """Return a function and its first derivative as operations, given three orders of it."""
    second = Operation(functools.partial(function, 2))
    first = Operation(functools.partial(function, 1), (lambda _, x: second(x),))
    return Operation(functools.partial(function, 0), (lambda _, x: first(x),)), first


(_G, _G_SLOPE), (_STIRLING, _STIRLING_SLOPE) = _with_slopes(_g), _with_slopes(_stirling)


def _pdf(Q: Expr, w: Expr) -> Expr:
    return -(LOG_ROOT_2PI + _STIRLING(Q)) - w * (w * _G(Q * w))


def _pdf_slope(Q: Expr, w: Expr) -> Expr:
    return -_STIRLING_SLOPE(Q) - w * (w * (w * _G_SLOPE(Q * w)))


@functools.cache
def _temme_coefficients() -> Array:
    """The power series of c_0 to c_3 in eta, as columns (DLMF 8.12.12 and 8.12.13)."""
    alpha = [0.0, 1.0]  # exp(u) - 1 as a series in eta
    for n in range(2, 20):
        products = sum(k * alpha[k] * alpha[n + 1 - k] for k in range(2, n))
        alpha.append((alpha[n - 1] - products) / (n + 1))
    power = np.arange(2, 20)
    rows = [np.append(-1 / 3, (power * alpha[2:])[1:])]
    for stirling in (-1 / 12, 1 / 288, 139 / 51840):
        size = len(rows[-1]) - 2
        rows.append(stirling * rows[0][:size] + power[:size] * rows[-1][2:])
    return np.array([row[: len(rows[-1])] for row in rows]).T


def _about_the_normal(Q: Array, w: Array) -> tuple[Array, ...]:
    """S = Phi(-v) + Q phi(v) sum(c_k(Q v) Q**(2k)), with v = w sqrt(2 g(Q w)) (DLMF 8.12.4)."""
    v = w * np.sqrt(2 * _g(0, Q * w))
    terms = polynomial.polyval(Q * v, _temme_coefficients())
    correction = Q * polynomial.polyval(Q * Q, terms, tensor=False)
    late = v > 0
    # The smaller tail over phi(v): Mills' ratio, corrected.
    mills = np.exp(-log_normal_hazard.evaluate(np.abs(v)))
    ratio = np.log(mills + np.where(late, correction, -correction))
    log_phi, stirling = -0.5 * v * v - LOG_ROOT_2PI, _stirling(0, Q)
    smaller = log_phi + ratio
    larger = np.log1p(-np.exp(smaller))
    pairs = (larger, smaller), (-stirling - ratio, log_phi - stirling - larger)
    return tuple(np.where(late, *order) for pair in pairs for order in (pair, pair[::-1]))


def _through_the_gamma(Q: Array, w: Array) -> tuple[Array, ...]:
    """F = P(k, k exp(Q w)), the regularised incomplete gamma. For a negative Q, that is S."""
    log_size = np.log(np.abs(Q))
    z = np.minimum(Q * w, _LARGEST_U) - 2 * log_size
    cdf, sf, hazard, reverse = gamma_tails(-2 * log_size, z)
    pairs = (cdf, sf), (hazard + log_size, reverse + log_size)
    return tuple(np.where(Q > 0, *order) for pair in pairs for order in (pair, pair[::-1]))


def _tails(Q: Array, w: Array) -> tuple[Array, ...]:
    """Return the logs of the cdf, survival, hazard and reversed hazard."""
    Q, w = np.broadcast_arrays(Q, w)
    near = (np.abs(Q) < _SMALL_Q) & ~(np.abs(Q * w) > _SMALL_U)
    tails = np.empty((4, *Q.shape))
    for chosen, method in ((near, _about_the_normal), (~near, _through_the_gamma)):
        if chosen.any():
            tails[:, chosen] = method(Q[chosen], w[chosen])
    return tuple(tails)


def _step(Q: Array, w: Array) -> Array:
    """The tails change on the scale of Q itself, or of 1/w if that is less."""
    size = np.hypot(1, Q)
    return 1e-2 * size / (1 + np.minimum(np.abs(w) * size, 30))


_STANDARD = NumericalTails(_pdf, _pdf_slope, _tails, _step)


def generalised_gamma_logs(z: Expr, sigma: Expr, Q: Expr) -> Logs[Expr]:
    """Q = 1 is the Weibull, Q = 0 the lognormal, Q = -1 the Frechet, and Q = sigma the gamma."""
    log_dw_dz = -log(sigma)
    return _STANDARD(Q, z * exp(log_dw_dz)).retimed(log_dw_dz)


def generalised_gamma_anchor(cdf: Expr, sf: Expr, sigma: Expr, Q: Expr) -> Expr:
    """Approximate the quantile by w = r P(Q/r), with r = sqrt(1 + Q**2) and P a cubic.

    P matches w = n - Q (n**2 + 2)/6 near Q = 0, n being the normal quantile; and the limits
    w = Q ln F and w = Q ln S, far out on either side.
    """
    log_r, n = 0.5 * log1p(Q * Q), normal_quantile(cdf)
    s, slope = Q * exp(-log_r), -(n * n + 2) / 6
    cubic = n + s * (slope + s * ((cdf - sf) / 2 - n + s * ((cdf + sf) / 2 - slope)))
    return sigma * exp(log_r) * cubic


def gamma_anchor(cdf: Expr, sf: Expr, shape: Expr) -> Expr:
    """The gamma is the case sigma = Q = shape**-0.5, moved by ln(shape)."""
    Q = exp(-0.5 * log(shape))
    return log(shape) + generalised_gamma_anchor(cdf, sf, Q, Q)


def generalised_gamma_rough_quantile(log_odds: Array, sigma: Array, Q: Array) -> Array:
    """Invert the gamma by scipy; or its power-law tail, where x underflows; or the normal."""
    k, odds = 1 / np.square(Q), np.where(Q < 0, -log_odds, log_odds)
    k, odds = np.broadcast_arrays(k, odds)
    x, late = np.empty(odds.shape), odds > 4
    x[~late] = special.gammaincinv(k[~late], special.expit(odds[~late]))
    x[late] = special.gammainccinv(k[late], special.expit(-odds[late]))
    log_x = np.where(x > 1e-300, np.log(x), (special.log_expit(odds) + special.gammaln(k + 1)) / k)
    log_x = np.where(x < np.inf, log_x, np.log(k + np.abs(odds)))
    normal = np.sign(-log_odds) * special.ndtri_exp(special.log_expit(-np.abs(log_odds)))
    z = sigma * np.where(np.abs(Q) < 1e-3, normal, (log_x - np.log(k)) / Q)
    return np.where(np.isfinite(z), z, 0.0)
