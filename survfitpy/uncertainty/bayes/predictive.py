"""The posterior predictive distribution of one unit's life."""

import numpy as np

from survfitpy._common.arrays import Array, quietly
from survfitpy.calculus.roots import solve_log_odds
from survfitpy.core.laws import BatchedLaw, LifeLaw
from survfitpy.distributions.logs import Logs, log_odds_and_slope
from survfitpy.distributions.measures.moments import log_moment, log_variance
from survfitpy.uncertainty.bayes.proposals import log_sum

_MOST_DRAWS = 2000
_VALUES_AT_ONCE = 100_000


class PredictiveLife:
    """The `Law` whose cdf is the mean of the cdfs at a posterior's draws."""

    @quietly
    def __init__(self, lives: LifeLaw, draws: Array) -> None:
        self._count = min(draws.shape[1], _MOST_DRAWS)
        self._each = BatchedLaw.of(lives, draws[:, : self._count])
        self.has_threshold, self.breaks = self._each.has_threshold, self._each.breaks
        early = np.log([1e-6, 1 - 1e-6])[:, None]
        self._start = float(np.nan_to_num(np.median(self._each.log_quantile(*early))))

    @quietly
    def log_moment(self, order: Array) -> Array:
        """Return ln E[T**order], as the mean of the draws' own moments, which need no roots."""
        each = [log_moment(self._each, own) for own in np.ravel(order)]
        means = [np.logaddexp.reduce(own) - np.log(self._count) for own in each]
        return np.reshape(means, np.shape(order))

    @quietly
    def log_variance(self) -> Array:
        """Return the log of the mean of the draws' variances, plus the variance of their means."""
        within = np.logaddexp.reduce(log_variance(self._each)) - np.log(self._count)
        if within == np.inf:
            return np.asarray(within)
        means = log_moment(self._each)
        between = 2 * means.max() + np.log(np.var(np.exp(means - means.max())))
        return np.logaddexp(within, between)

    def _mixed(self, log_time: Array) -> Array:
        """The hazard is the mean of the draws' hazards, weighted by their survival."""
        _, *tails, hazard, reverse = each = self._each.logs(log_time[:, None])
        pdf, cdf, sf = (log_sum(logs, 1) - np.log(self._count) for logs in each[:3])
        rates = []
        for rate, tail in zip((reverse, hazard), tails, strict=True):
            share = tail - tail.max(axis=1, keepdims=True)
            terms = np.where(share > -np.inf, rate + share, -np.inf)
            mean = log_sum(terms, 1) - log_sum(share, 1)
            rates.append(np.where(np.isnan(mean), rate.min(axis=1), mean))
        return np.array([pdf, np.minimum(cdf, 0), np.minimum(sf, 0), rates[1], rates[0]])

    @quietly
    def logs(self, log_time: Array) -> Logs[Array]:
        """Evaluate the distribution at finite log times."""
        flat, height = np.ravel(log_time), _VALUES_AT_ONCE // self._count
        parts = [self._mixed(flat[n : n + height]) for n in range(0, len(flat), height)]
        return Logs(*np.hstack([np.empty((5, 0)), *parts]).reshape(5, *np.shape(log_time)))

    @quietly
    def log_quantile(self, log_cdf: Array, log_sf: Array) -> Array:
        """Return the log time at which the two tails have these logs."""

        def log_odds(log_time: Array) -> tuple[Array, Array]:
            return log_odds_and_slope(self.logs(log_time))

        return solve_log_odds(log_odds, log_cdf - log_sf, self._start)
