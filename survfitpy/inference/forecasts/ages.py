"""Prediction intervals for the age at the k-th failure among n units that have reached an age a.

Each unit fails by age t with chance p = 1 - exp(H(a) - H(t)), so the k-th failure comes by then
with chance I_p(k, n - k + 1), the beta cdf. That is averaged over the sets of parameters.
"""

import numpy as np
from scipy import special

from survfitpy._common.arrays import Array, quietly
from survfitpy.calculus.roots import solve_increasing
from survfitpy.core.laws import LifeLaw
from survfitpy.distributions.logs import sharpened

_ELEMENTS = 250_000
_LOG_RANGE = 700.0


@quietly
def failure_age(lives: LifeLaw, linked: Array, inputs: list[Array], level: float) -> Array:
    """Return a quantile of that age for each row of conditions and `inputs`: k, n and a."""
    count = lives.size
    pieces = np.array_split(np.arange(count), min(1 + count * linked.shape[1] // _ELEMENTS, count))
    found = [
        _solve(lives.take(rows).at(linked), level, *(v[rows, None] for v in inputs))
        for rows in pieces
    ]
    return np.concatenate(found)[:, 0]


def _solve(lives: LifeLaw, level: float, k: Array, n: Array, given: Array) -> Array:
    reached, later = lives.cumhazard(given), n - k + 1
    each = lives.time_at(reached - np.log1p(-special.betaincinv(k, later, level)))
    each = np.fmax(each, given)
    if each.shape[1] == 1:
        return each
    # The mixture's quantile lies among its members', so one of those is a start.
    start = np.quantile(np.log(each), 0.5, axis=1, keepdims=True, method="lower")
    start = np.where(np.isfinite(start), start, np.log(np.maximum(given, 1.0)))

    def cdf(log_time: Array) -> tuple[Array, Array]:
        logs = sharpened(lives.logs(np.clip(log_time, -_LOG_RANGE, _LOG_RANGE)))
        log_survival = np.minimum(np.nan_to_num(logs.sf + reached, nan=-np.inf), 0.0)
        chance = -np.expm1(log_survival)
        density = special.xlogy(k - 1, chance) + later * log_survival - special.betaln(k, later)
        slope = np.where(chance > 0, np.nan_to_num(np.exp(density + logs.hazard)), 0.0)
        value = special.betainc(k, later, chance)
        return value.mean(axis=1, keepdims=True), slope.mean(axis=1, keepdims=True)

    return np.maximum(np.exp(solve_increasing(cdf, np.full(k.shape, level), start)), given)
