"""The inverse Gaussian distribution of mean 1, with both tails to full precision.

With m = sqrt(shape x), h = sqrt(shape/x), and Mills' ratio M(u) = Phi(-u)/phi(u)::

    F = phi(m - h) (M(h - m) + M(m + h)),    S = phi(m - h) (M(m - h) - M(m + h))

Where h is small that difference cancels, and its series in h is used. The derivatives of M are,
but for their signs, M_k(u) = integral(s**k exp(-u s - s**2/2) ds, from 0 to infinity).
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from survfitpy._common.arrays import Array
from survfitpy.calculus.functions import (
    LOG_2,
    LOG_ROOT_2PI,
    capped,
    exp,
    log,
    log1p,
    log_one_minus_exp,
    logaddexp,
    sinh,
)
from survfitpy.calculus.graph import Expr, Operation, item, less, where
from survfitpy.distributions.logs import Logs

# The series needs five ratios, and its two derivatives two more.
_RATIOS = 7
# The recurrence loses digits as u grows. From here a continued fraction of this depth has them all.
_FAR, _DEPTH = 5.0, 26
# With h/(1 + m) below this, three terms of the series are good to 1e-13.
_NARROW = 0.005


def _mills_table(u: Array) -> list[Array]:
    """Return ln M, and then r_k = M_k/M_(k-1), which satisfy r_k (u + r_(k+1)) = k."""
    mills = math.sqrt(math.pi / 2) * special.erfcx(u / math.sqrt(2))
    ratios = [1 / mills - u]
    for k in range(1, _RATIOS):
        ratios.append(k / ratios[-1] - u)
    if np.any(far := u > _FAR):
        ratio = 0 * mills
        for k in range(_DEPTH, 0, -1):
            ratio = k / (u + ratio)
            if k <= _RATIOS:
                ratios[k - 1] = np.where(far, ratio, ratios[k - 1])
    return [np.log(mills), *ratios]


def _ratio_of(k: int) -> Callable[..., Expr]:
    """Pick r_k from the table. Its derivative is r_k (r_k - r_(k+1))."""
    return item(k, lambda ratio, table, u: ratio * (ratio - _RATIO[k + 1](table, u)))


_MILLS_TABLE = Operation(_mills_table, (None,))
_RATIO = {k: _ratio_of(k) for k in range(1, _RATIOS + 1)}
_LOG_MILLS = item(0, lambda _, table, u: -_RATIO[1](table, u))


def _log_mills(u: Expr) -> Expr:
    return _LOG_MILLS(_MILLS_TABLE.node(u), u)


def _log_narrow_difference(m: Expr, log_h: Expr) -> Expr:
    """ln(M(m - h) - M(m + h)) = ln(2 (M_1 h + M_3 h**3/3! + M_5 h**5/5!)), with each M_k at m."""
    r1, r2, r3, r4, r5 = (_RATIO[k](_MILLS_TABLE.node(m), m) for k in range(1, 6))
    square = exp(2 * log_h)
    rest = square * r2 * r3 / 6 * (1 + square * r4 * r5 / 20)
    return LOG_2 + log_h + _log_mills(m) + log(r1) + log1p(rest)


def inverse_gaussian_logs(z: Expr, shape: Expr) -> Logs[Expr]:
    """F = Phi(sqrt(shape/x) (x - 1)) + exp(2 shape) Phi(-sqrt(shape/x) (x + 1))."""
    log_root = log(shape) / 2
    log_h = log_root - z / 2
    m, h = exp(capped(log_root + z / 2)), exp(capped(log_h))
    w = 2 * exp(log_root) * sinh(z / 2)
    log_phi = -0.5 * (w * w) - LOG_ROOT_2PI
    near, far = _log_mills(where(less(w, 0.0), -w, w)), _log_mills(m + h)

    # One tail is found as a multiple of phi, and the other, which is not small, as 1 less that.
    narrow = less(h, _NARROW * (1 + m))
    early = less(where(narrow, 1.0, w), 0.0)
    difference = where(
        narrow, _log_narrow_difference(m, log_h), near + log_one_minus_exp(far - near)
    )
    multiple = where(early, logaddexp(near, far), difference)
    pdf, tail = log_h + log_phi, log_phi + multiple
    other = log1p(-exp(tail))
    late = Logs(pdf, other, tail, log_h - multiple, pdf - other)
    return Logs(*(where(early, a, b) for a, b in zip(late.mirrored(), late, strict=True)))
