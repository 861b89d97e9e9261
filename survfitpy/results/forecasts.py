"""The forecasts that a fit and a system both have: what will fail next."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from survfitpy._common.arrays import Array, Seed
from survfitpy._common.printing import result_table
from survfitpy.errors import LifeDataError, option
from survfitpy.inference.forecasts.ages import failure_age
from survfitpy.inference.forecasts.failures import forecast_table
from survfitpy.inference.forecasts.fleet import Fleet, question_warranty, read_fleet
from survfitpy.inference.tables import as_inputs
from survfitpy.results.estimates import Questions
from survfitpy.uncertainty.interface import Request

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PLOTTED_HORIZONS = 21


class LifeForecasts(Questions):
    """Forecasts of the number of failures, and of their ages."""

    def _survivors(self) -> Fleet:
        """Return the units that a forecast is for, if it is given none."""
        raise LifeDataError(
            f"A system has no survivors of its own. Give those in service with {option('units')}."
        )

    def forecast(
        self,
        horizon: Any,
        units: Any = None,
        *,
        warranty: Any = None,
        alpha: float = 0.05,
        side: str = "both",
        method: str | None = None,
        reps: int = 999,
        rng: Seed = None,
        n_jobs: int | None = None,
    ) -> pd.DataFrame:
        """Forecast the number of failures among units in service. Failed units are not replaced.

        Parameters
        ----------
        horizon : float or sequence
            The further time in service, from now.
        units : table or sequence of ages, optional
            A column `age`; perhaps `count`, and `delay`, the time until the row's units enter
            service; and the model's conditions: a formula's variables, and `stress` or the
            test's `group`. The default is the data's survivors, removed units included, each
            from the age at which it was last seen.
        warranty : float, optional
            The age past which failures do not count.
        alpha : float
            One minus the chance that the interval holds the count.
        side : {"both", "lower", "upper"}
            For a one-sided bound, the other is 0 or all the units that could fail.
        method : {"calibrated", "normal", "posterior", "plug-in"}, optional
            How to allow for the error in the parameters: by simulating the test; by their normal
            law; by a Bayesian fit's draws; or not at all, which leaves chance alone. The default
            is "calibrated"; "normal" with hundreds of failures, weights or robust errors; and
            "posterior" for a Bayesian fit, where `expected` is then the posterior mean.
        reps, rng, n_jobs
            The number of sets of parameters to draw, their seed, and the workers that refit.

        Returns
        -------
        DataFrame
            A row for each `horizon`, with the `expected`, `lower` and `upper` failures from now
            until then. `attrs["method"]` is the method used. A passed test gives only `upper`:
            `expected` is NaN, and `lower` is 0.

        Warns
        -----
        FitWarning
            If the horizon is far beyond the data.
        CoverageWarning
            If the interval may not hold its confidence, as for a fit on the boundary.

        Examples
        --------
        >>> from survfitpy import LifeModel
        >>> field = {"time": [120, 340, 610, 700], "event": [1, 1, 1, 0], "count": [1, 1, 1, 97]}
        >>> LifeModel(field).fit().forecast(300, method="plug-in").round(2)
           horizon  expected  lower  upper
        0    300.0      1.49      0      4
        """
        fit, subject = self._uncertainty, self._subject
        fit.require_answer(unique=True)
        horizons, limit = self._ages(horizon, "horizon"), np.inf
        if warranty is not None and not (isinstance(warranty, float) and warranty == np.inf):
            limit, *others = self._ages(warranty, "warranty", from_zero=False)
            if others:
                raise ValueError(f"{option('warranty')} is one age, got {1 + len(others)}.")
        fleet = self._survivors() if units is None else read_fleet(subject, units)
        for test in subject.sources if warranty is None else ():
            question_warranty(test, fleet, horizons.max())
        request = Request(alpha, method, side, reps, rng, n_jobs)
        request.check(forecast=True)
        draws = fit.parameter_draws(request)
        return forecast_table(
            subject.sources, fit.fits.linked, draws, fleet, horizons, limit, request
        )

    def plot_forecast(
        self,
        horizon: Any,
        units: Any = None,
        *,
        ax: "Axes | None" = None,
        warranty: Any = None,
        alpha: float = 0.05,
        side: str = "both",
        method: str | None = None,
        reps: int = 999,
        rng: Seed = None,
        n_jobs: int | None = None,
        label: str | None = None,
        color: Any = None,
    ) -> "Axes":
        """Plot the cumulative forecast of failures, with its pointwise band.

        Parameters
        ----------
        horizon : float or sequence
            Where the plot ends, or the horizons to draw.
        ax : matplotlib Axes, optional
            Where to draw. The default is a new figure.
        units, warranty, alpha, side, method, reps, rng, n_jobs
            As in `forecast`.
        label : str, optional
            A name for this forecast in the legend, to tell it from others on the same Axes.
        color : matplotlib colour, optional
            One colour for all that is drawn of it. The default is the next one not in use.

        Returns
        -------
        matplotlib Axes
        """
        from survfitpy.plots.canvas import Identity
        from survfitpy.plots.forecast import plot_forecast

        identity = Identity.of(label, color)
        horizons = np.union1d(self._ages(horizon, "horizon"), 0.0)
        if len(horizons) < 2:
            raise ValueError("A plot needs a horizon above 0.")
        if len(horizons) == 2:
            horizons = np.linspace(0.0, horizons[1], _PLOTTED_HORIZONS)
        how = Request(alpha, method, side, reps, rng, n_jobs)._asdict()
        table = self.forecast(horizons, units, warranty=warranty, **how)
        return plot_forecast(table, ax, alpha, side, identity)

    def prediction_interval(
        self,
        k: Any = 1,
        n: Any = 1,
        given: Any = 0,
        at: Any = None,
        *,
        alpha: float = 0.05,
        side: str = "both",
        method: str | None = None,
        reps: int = 999,
        rng: Seed = None,
        n_jobs: int | None = None,
    ) -> pd.DataFrame:
        """Predict the age at the k-th failure among n units that have reached age `given`.

        Parameters
        ----------
        k, n : int or sequence
            The default is one unit.
        given : float or sequence
            The units' age now; 0 for new ones.
        at : optional
            Their conditions, as in `quantile`.
        alpha, method, reps, rng, n_jobs
            As in `forecast`. The calibrated interval is exact where a pivot exists.
        side : {"both", "lower", "upper"}
            For a one-sided bound, the other is `given` or inf.

        Returns
        -------
        DataFrame
            A row for each condition and input, with `estimate` (the median), `lower` and
            `upper`, all as ages since new. An age is inf if that failure may never come. A
            passed test gives only `lower`.

        Examples
        --------
        >>> from survfitpy import LifeModel
        >>> res = LifeModel([35, 61, 82, 97, 140]).fit()
        >>> res.prediction_interval(k=1, n=10, method="plug-in").round(1)
           k   n  given  estimate  lower  upper
        0  1  10    0.0      33.1    9.1   63.5
        """
        inputs = {"k": _whole(k, "k"), "n": _whole(n, "n"), "given": self._ages(given, "given")}
        lives, table, columns = self._subject.crossed(at, **inputs)
        k, n, given = columns
        if (k > n).any():
            raise ValueError(
                f"There is no failure number k = {k[k > n][0]} among n = {n[k > n][0]} units."
            )
        request = Request(alpha, method, side, reps, rng, n_jobs)
        request.check(forecast=True)
        draws = self._uncertainty.parameter_draws(request)

        def age(linked: Array, level: float) -> Array:
            return failure_age(lives, linked, columns, level)

        endless = side == "lower" or draws.one_sided
        ages = {
            "estimate": np.inf if draws.one_sided else age(draws.centre, 0.5),
            "lower": given if side == "upper" else age(draws.linked, request.tail),
            "upper": np.inf if endless else age(draws.linked, 1 - request.tail),
        }
        table = pd.concat([table, pd.DataFrame(ages)], axis=1)
        table.attrs.update(draws.attrs)
        return result_table(table)


def _whole(values: Any, name: str) -> Array:
    numbers = as_inputs(values, name, 1, 1e15, True)
    if len(broken := numbers[numbers != np.floor(numbers)]):
        raise ValueError(f"{name} must be a whole number, got {broken[0]:g}.")
    return numbers.astype(np.int64)
