"""The life estimates of a `Comparison`."""

from typing import Any

import pandas as pd

from survfitpy._common.arrays import Seed
from survfitpy.results.fit import LifeResults
from survfitpy.uncertainty.interface import DEFAULT_METHOD, Request
from survfitpy.workflows.comparisons.plausible import (
    WITHIN,
    each_estimate,
    plausible,
    warn_of_doubts,
    widest,
)


class ComparedEstimates:
    """Estimates between the widest bounds of the plausible families."""

    results: dict[str, LifeResults]
    _criterion: str

    def quantile(
        self,
        q: Any,
        at: Any = None,
        *,
        given: Any = None,
        within: float = WITHIN,
        alpha: float = 0.05,
        method: str = DEFAULT_METHOD,
        side: str = "both",
        reps: int = 999,
        rng: Seed = None,
        n_jobs: int | None = None,
    ) -> pd.DataFrame:
        """Estimate the time by which a share `q` has failed, allowing for the choice of family.

        The estimate is the best family's, and the bounds are the widest among the plausible
        families. No bound can allow for a family that is unlike all of those compared.

        Parameters
        ----------
        q, at, given
            As in `LifeResults.quantile`.
        within : float
            A family is plausible if its criterion is within this of the best one's. Cliffs, and
            fits with no unique estimate, take no part.
        alpha, method, side, reps, rng, n_jobs
            For each family's own bounds. Use ``method="calibrated"`` for one that you will act on.

        Returns
        -------
        DataFrame
            The usual columns, and then `lower_family` and `upper_family`, which say whose each
            bound is. `attrs` names the "best" family, and all the plausible "families".

        Examples
        --------
        >>> from survfitpy import compare, datasets
        >>> ranked = compare(datasets.load("ball_bearings"), ["weibull", "lognormal"])
        >>> ranked.quantile(0.01, method="profile").drop(columns=["q", "se"]).round(1)
           estimate  lower  upper lower_family upper_family
        0      18.9    3.5   26.4      weibull    lognormal
        """
        request = Request(alpha, method, side, reps, rng, n_jobs)
        return self._widest("quantile", {"q": q, "given": given}, at, within, request)

    def reliability(
        self,
        t: Any,
        given: Any = None,
        at: Any = None,
        *,
        within: float = WITHIN,
        alpha: float = 0.05,
        method: str = DEFAULT_METHOD,
        side: str = "both",
        reps: int = 999,
        rng: Seed = None,
        n_jobs: int | None = None,
    ) -> pd.DataFrame:
        """Estimate the chance of surviving to age `t`, allowing for the choice of family.

        Parameters
        ----------
        t, given, at
            As in `LifeResults.reliability`.
        within, alpha, method, side, reps, rng, n_jobs
            As in `quantile`.

        Returns
        -------
        DataFrame
            As from `quantile`.
        """
        request = Request(alpha, method, side, reps, rng, n_jobs)
        return self._widest("reliability", {"t": t, "given": given}, at, within, request)

    def cdf(
        self,
        t: Any,
        given: Any = None,
        at: Any = None,
        *,
        within: float = WITHIN,
        alpha: float = 0.05,
        method: str = DEFAULT_METHOD,
        side: str = "both",
        reps: int = 999,
        rng: Seed = None,
        n_jobs: int | None = None,
    ) -> pd.DataFrame:
        """Estimate the share that fails by age `t`, allowing for the choice of family.

        Parameters
        ----------
        t, given, at
            As in `LifeResults.cdf`.
        within, alpha, method, side, reps, rng, n_jobs
            As in `quantile`.

        Returns
        -------
        DataFrame
            As from `quantile`.
        """
        request = Request(alpha, method, side, reps, rng, n_jobs)
        return self._widest("cdf", {"t": t, "given": given}, at, within, request)

    def mean_life(
        self,
        at: Any = None,
        *,
        given: Any = None,
        within: float = WITHIN,
        alpha: float = 0.05,
        method: str = DEFAULT_METHOD,
        side: str = "both",
        reps: int = 999,
        rng: Seed = None,
        n_jobs: int | None = None,
    ) -> pd.DataFrame:
        """Estimate the mean life, allowing for the choice of family.

        Parameters
        ----------
        at, given
            As in `LifeResults.mean_life`.
        within, alpha, method, side, reps, rng, n_jobs
            As in `quantile`.

        Returns
        -------
        DataFrame
            As from `quantile`.
        """
        request = Request(alpha, method, side, reps, rng, n_jobs)
        return self._widest("mean_life", {"given": given}, at, within, request)

    def _each(
        self,
        kind: str,
        inputs: dict[str, Any],
        at: Any,
        fits: dict[str, LifeResults],
        request: Request,
    ) -> dict[str, pd.DataFrame]:
        def estimate(fit: LifeResults, own: Any) -> pd.DataFrame:
            return getattr(fit, kind)(at=own, **inputs, **request._asdict())

        return each_estimate(fits, self.results.values(), at, estimate)

    def _widest(
        self, kind: str, inputs: dict[str, Any], at: Any, within: float, request: Request
    ) -> pd.DataFrame:
        request.check()
        fits = plausible(self.results, self._criterion, within)
        tables = self._each(kind, inputs, at, fits, request)
        if request.method is DEFAULT_METHOD:
            warn_of_doubts(fits.values(), "method")
        return widest(tables, request.side)
