"""The law of the i-th failure among n units."""

from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from survfitpy._common.arrays import Array
from survfitpy.calculus.roots import solve_log_odds
from survfitpy.distributions.logs import Law, Logs, log_odds_and_slope, sharpened, tails_at_odds
from survfitpy.distributions.measures.tails import log_time_at

_UNDERFLOW = 1e-250
_FRACTION_TERMS = 40


def _times(count: Array, log_probability: Array) -> Array:
    return np.where(count == 0, 0.0, count * log_probability)


def _log_fraction(a: Array, b: Array, odds: Array) -> Array:
    """The log of a binomial tail over its first term, by Gauss's continued fraction."""
    tail = np.ones(np.broadcast(a, b, odds).shape)
    for k in range(_FRACTION_TERMS, -1, -1):
        tail = 1 + odds * (k + 1) * (a + b + k) / ((a + 2 * k + 1) * (a + 2 * k + 2)) / tail
        tail = 1 - odds * (a + k) * (b - 1 - k) / ((a + 2 * k) * (a + 2 * k + 1)) / tail
    return -np.log(tail)


def _lower_tail(parent: Logs[Array], a: Array, b: Array, log_pdf: Array) -> tuple[Array, Array]:
    """Return the logs of the cdf and reversed hazard, where the parent's cdf is beta(a, b)."""
    # Before scipy 1.12, special.betainc loses digits at a large b, and stats.beta does not.
    direct = stats.beta.cdf(np.exp(parent.cdf), a, b)
    cdf = np.where(parent.cdf < parent.sf, direct, stats.beta.sf(np.exp(parent.sf), b, a))
    log_cdf = np.log(cdf)
    tiny = cdf < _UNDERFLOW
    if not tiny.any():
        return log_cdf, log_pdf - log_cdf
    gain = np.log(a) - _log_fraction(a, b, np.exp(parent.cdf - parent.sf))
    far = a * parent.cdf + _times(b - 1, parent.sf) - special.betaln(a, b) - gain
    reverse = np.where(tiny, parent.reversed_hazard + gain, log_pdf - log_cdf)
    return np.where(tiny, far, log_cdf), reverse


@dataclass(frozen=True, eq=False)
class OrderStatistic:
    """The failure whose rank is `from_first` counted upward, and `from_last` downward."""

    parent: Law
    from_first: Array
    from_last: Array

    @property
    def breaks(self) -> Array | None:
        """The log times at which the density jumps."""
        return getattr(self.parent, "breaks", None)

    def _ranked(self, parent: Logs[Array]) -> Logs[Array]:
        a, b = self.from_first, self.from_last
        pdf = parent.pdf + _times(a - 1, parent.cdf) + _times(b - 1, parent.sf)
        pdf = pdf - special.betaln(a, b)
        cdf, reverse = _lower_tail(parent, a, b, pdf)
        sf, hazard = _lower_tail(parent.mirrored(), b, a, pdf)
        return Logs(pdf, cdf, sf, hazard, reverse)

    def logs(self, log_time: Array) -> Logs[Array]:
        """Evaluate the distribution at finite log times."""
        return self._ranked(sharpened(self.parent.logs(log_time)))

    def log_quantile(self, log_cdf: Array, log_sf: Array) -> Array:
        """Return the log time at which the two tails have these logs."""

        def log_odds(parent_odds: Array) -> tuple[Array, Array]:
            cdf, sf = tails_at_odds(parent_odds)
            return log_odds_and_slope(self._ranked(Logs(cdf + sf, cdf, sf, cdf, sf)))

        a, b, target = self.from_first, self.from_last, log_cdf - log_sf
        start = np.log(a / b) + np.nan_to_num(target, posinf=0, neginf=0) / np.where(
            target < 0, a, b
        )
        return log_time_at(self.parent, solve_log_odds(log_odds, target, start))
