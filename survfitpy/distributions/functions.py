"""The functions of a distribution as users call them: at any time or share, edges included."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from survfitpy._common.arrays import Array, Seed, quietly
from survfitpy._common.limits import check_simulation
from survfitpy.distributions.arguments import real
from survfitpy.distributions.b_life import as_shares
from survfitpy.distributions.logs import Law, sharpened
from survfitpy.distributions.measures.tails import (
    batch_shape,
    log_hazard_limit,
    log_share,
    log_time_at,
)

# Each log below time zero, at zero and at infinity. None stands for the hazard's limit there.
_EDGE_VALUES: dict[str, tuple[Any, Any, Any]] = {
    "pdf": (-np.inf, None, -np.inf),
    "cdf": (-np.inf, -np.inf, 0.0),
    "sf": (0.0, 0.0, -np.inf),
    "hazard": (-np.inf, None, None),
    "reversed_hazard": (-np.inf, np.inf, -np.inf),
}


class LifeFunctions:
    """The part of `Distribution` that evaluates, inverts and samples its law."""

    _law: Law

    @cached_property
    def _shape(self) -> tuple[int, ...]:
        return batch_shape(self._law)

    def _log(self, function: str, t: ArrayLike) -> Array:
        """Return the log of one of the five functions, per unit of time, at any times."""
        t = real("t", t)
        inside = (t > 0) & (t < np.inf)
        log_t = np.log(np.where(inside, t, 1.0))
        logs = self._law.logs(log_t)
        if function in ("cdf", "sf"):
            value = getattr(sharpened(logs), function)
        else:
            value = getattr(logs, function) - log_t
            # Where a tail has overflowed even in logs, the density is zero and not inf - inf.
            gone = {"pdf": np.minimum(logs.cdf, logs.sf), "hazard": logs.cdf}.get(function, logs.sf)
            value = np.where(gone == -np.inf, -np.inf, value)
        if function in ("pdf", "cdf", "sf") and np.isnan(value).any():
            # A user's formula may break down in a tail where no probability is left.
            before, _, after = _EDGE_VALUES[function]
            early, late = (log_time_at(self._law, np.array(odds)) for odds in (-30.0, 30.0))
            limit = np.select([log_t < early, log_t > late], [before, after], np.nan)
            value = np.where(np.isnan(value), limit, value)
        if inside.all():
            return value
        value = np.where(inside, value, np.nan)
        places = ((t < 0, -1), (t == 0, -1), (t == np.inf, 1))
        for (place, side), edge in zip(places, _EDGE_VALUES[function], strict=True):
            if place.any():
                if edge is None:
                    edge = log_hazard_limit(self._law, side)
                elif side > 0 and function in ("cdf", "sf"):
                    share = log_share(self._law)
                    edge = share if function == "cdf" else np.log(-np.expm1(share))
                value = np.where(place, edge, value)
        return value

    def _quantile(self, log_cdf: Array, log_sf: Array) -> Array:
        odds = log_cdf - log_sf
        inside = np.isfinite(odds)
        tails = (np.where(inside, tail, np.log(0.5)) for tail in (log_cdf, log_sf))
        return np.exp(np.where(inside, self._law.log_quantile(*tails), odds))

    @quietly
    def pdf(self, t: ArrayLike) -> Any:
        """Return the density at `t`. At zero it is the limit from the right.

        Parameters
        ----------
        t : float or array_like
            Ages since new.

        Returns
        -------
        float or ndarray
        """
        return np.exp(self._log("pdf", t))

    @quietly
    def logpdf(self, t: ArrayLike) -> Any:
        """Return the log of the density at `t`.

        Parameters
        ----------
        t : float or array_like
            Ages since new.

        Returns
        -------
        float or ndarray
        """
        return self._log("pdf", t)[()]

    @quietly
    def cdf(self, t: ArrayLike) -> Any:
        """Return the probability of failure by `t`.

        Parameters
        ----------
        t : float or array_like
            Ages since new.

        Returns
        -------
        float or ndarray
        """
        return np.exp(self._log("cdf", t))

    @quietly
    def logcdf(self, t: ArrayLike) -> Any:
        """Return the log of the probability of failure by `t`.

        Parameters
        ----------
        t : float or array_like
            Ages since new.

        Returns
        -------
        float or ndarray
        """
        return self._log("cdf", t)[()]

    @quietly
    def sf(self, t: ArrayLike) -> Any:
        """Return the probability of surviving past `t`.

        Parameters
        ----------
        t : float or array_like
            Ages since new.

        Returns
        -------
        float or ndarray
        """
        return np.exp(self._log("sf", t))

    @quietly
    def logsf(self, t: ArrayLike) -> Any:
        """Return the log of the probability of surviving past `t`.

        Parameters
        ----------
        t : float or array_like
            Ages since new.

        Returns
        -------
        float or ndarray
        """
        return self._log("sf", t)[()]

    @quietly
    def hazard(self, t: ArrayLike) -> Any:
        """Return the hazard, pdf/sf, at `t`. At zero and infinity it is the limit.

        Parameters
        ----------
        t : float or array_like
            Ages since new.

        Returns
        -------
        float or ndarray
        """
        return np.exp(self._log("hazard", t))

    @quietly
    def cumhazard(self, t: ArrayLike) -> Any:
        """Return the cumulative hazard, -ln sf, at `t`.

        Parameters
        ----------
        t : float or array_like
            Ages since new.

        Returns
        -------
        float or ndarray
        """
        return 0.0 - self._log("sf", t)

    @quietly
    def reversed_hazard(self, t: ArrayLike) -> Any:
        """Return pdf/cdf at `t`. It is infinite at zero, and taken as zero before that.

        Parameters
        ----------
        t : float or array_like
            Ages since new.

        Returns
        -------
        float or ndarray
        """
        return np.exp(self._log("reversed_hazard", t))

    @quietly
    def ppf(self, q: ArrayLike) -> Any:
        """Return the time by which a share `q` has failed, or NaN if `q` is outside [0, 1].

        Parameters
        ----------
        q : float, str or array_like
            0.1 or "B10" gives the 10% life.

        Returns
        -------
        float or ndarray
        """
        q = real("q", as_shares(q))
        return self._quantile(np.log(q), np.log1p(-q))

    @quietly
    def isf(self, q: ArrayLike) -> Any:
        """Return the time that a share `q` survives, or NaN if `q` is outside [0, 1].

        Parameters
        ----------
        q : float or array_like
            0.9 gives the 10% (B10) life.

        Returns
        -------
        float or ndarray
        """
        q = real("q", q)
        return self._quantile(np.log1p(-q), np.log(q))

    @quietly
    def rvs(self, size: int | tuple[int, ...] | None = None, rng: Seed = None) -> Any:
        """Draw lives.

        Parameters
        ----------
        size : int or tuple of int, optional
            The shape of the result. The parameters must broadcast to it; by default it is theirs.
        rng : int or numpy.random.Generator, optional
            The seed, or the source of randomness.

        Returns
        -------
        float or ndarray
        """
        check_simulation(rng)
        odds = np.random.default_rng(rng).logistic(size=self._shape if size is None else size)
        pairs = zip(self._shape[::-1], odds.shape[::-1], strict=False)
        if len(self._shape) > odds.ndim or any(own not in (1, asked) for own, asked in pairs):
            raise ValueError(
                f"size={size!r} does not fit parameters of shape {self._shape}. "
                "End the size with the parameters' shape."
            )
        return np.exp(log_time_at(self._law, odds))
