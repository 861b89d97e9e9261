"""The members of results that estimate life: quantiles, reliability and predictions."""

from typing import Any

import numpy as np
import pandas as pd

from survfitpy._common import habits
from survfitpy._common.arrays import Array, Seed, quietly
from survfitpy.core.conditions import paired_use, read_conditions
from survfitpy.core.lives import Conditions
from survfitpy.data.tables import by_label
from survfitpy.errors import LifeDataError, option
from survfitpy.inference import quantities, remaining
from survfitpy.inference.bounds.methods import DEFAULT_METHOD
from survfitpy.inference.life import (
    Request,
    as_inputs,
    crossed,
    life_table,
    require_estimate,
)
from survfitpy.inference.prediction import Prediction, check_later, prediction_quantity, since_new
from survfitpy.inherited import StandardResults
from survfitpy.lifetime import Distribution


class LifeEstimates(StandardResults):
    """The life estimates of `LifeResults`."""

    def quantile(
        self,
        q: Any,
        at: Any = None,
        *,
        given: Any = None,
        alpha: float = 0.05,
        method: str = DEFAULT_METHOD,
        side: str = "both",
        reps: int = 999,
        rng: Seed = None,
        n_jobs: int | None = None,
    ) -> pd.DataFrame:
        """Estimate the time by which a share `q` of units has failed.

        Parameters
        ----------
        q : float or sequence
            0.1 gives the 10% (B10) life.
        at : optional
            One or more constant stresses, a stress object, a group of a partial test, or a
            formula's variables (a dict, a table or one row of it). The default is use
            conditions, where the model knows them.
        given : float or sequence, optional
            An age that the units have reached. Then `q` is a share of those survivors, and the
            result is still an age since new.
        alpha, method, reps, rng, n_jobs
            As in `conf_int`.
        side : {"both", "lower", "upper"}
            For a one-sided bound, the other is the end of the range.

        Returns
        -------
        DataFrame
            A row for each condition and q: the inputs, `estimate`, `se`, `lower` and `upper`.
        """
        if isinstance(q, pd.Series) and len(q) > 1:
            given = by_label(given, q.index, "given")
        conditions, inputs, (q, given) = self._with_given(at, given, q=as_inputs(q, "q", 0, 1))
        quantity = remaining.quantile(self._analysis.test.parameters, conditions, q, given)
        request = Request(alpha, method, side, reps, rng, n_jobs)
        return since_new(life_table(self._analysis, quantity, inputs, request), given)

    def _with_given(
        self, at: Any, given: Any, **values: Array
    ) -> tuple[Conditions, pd.DataFrame, list[Array]]:
        """Cross the conditions with some inputs and the age reached, which by default is 0."""
        if given is None:
            conditions, inputs, columns = crossed(self._analysis, at, **values)
            return conditions, inputs, [*columns, np.zeros(len(inputs))]
        ages = as_inputs(given, "given", 0, np.inf, True, hours=self._analysis.test.in_hours)
        return crossed(self._analysis, at, **values, given=ages)

    def reliability(
        self,
        t: Any,
        given: Any = None,
        at: Any = None,
        *,
        alpha: float = 0.05,
        method: str = DEFAULT_METHOD,
        side: str = "both",
        reps: int = 999,
        rng: Seed = None,
        n_jobs: int | None = None,
    ) -> pd.DataFrame:
        """Estimate the chance of surviving to age `t`, for a unit that has reached age `given`.

        Both are ages since new. The other arguments and the result are as in `quantile`.
        """
        if isinstance(t, pd.Series) and len(t) > 1:
            given = by_label(given, t.index, "given")
        t = as_inputs(t, "t", 0, np.inf, True, hours=self._analysis.test.in_hours)
        conditions, inputs, (t, given) = self._with_given(at, given, t=t)
        check_later(t, given)
        quantity = quantities.reliability(self._analysis.test.parameters, conditions, t, given)
        return life_table(
            self._analysis, quantity, inputs, Request(alpha, method, side, reps, rng, n_jobs)
        )

    def hazard(
        self,
        t: Any,
        at: Any = None,
        *,
        alpha: float = 0.05,
        method: str = DEFAULT_METHOD,
        side: str = "both",
        reps: int = 999,
        rng: Seed = None,
        n_jobs: int | None = None,
    ) -> pd.DataFrame:
        """Estimate the failure rate at age `t`. The rest is as in `quantile`."""
        t = as_inputs(t, "t", 0, np.inf, hours=self._analysis.test.in_hours)
        conditions, inputs, (t,) = crossed(self._analysis, at, t=t)
        quantity = quantities.hazard(self._analysis.test.parameters, conditions, t)
        return life_table(
            self._analysis, quantity, inputs, Request(alpha, method, side, reps, rng, n_jobs)
        )

    def mean_life(
        self,
        at: Any = None,
        *,
        given: Any = None,
        alpha: float = 0.05,
        method: str = DEFAULT_METHOD,
        side: str = "both",
        reps: int = 999,
        rng: Seed = None,
        n_jobs: int | None = None,
    ) -> pd.DataFrame:
        """Estimate the mean life, which may be infinite. The rest is as in `quantile`.

        With `given`, it is the mean age at failure of units that have reached that age.
        """
        if given is None:
            conditions, inputs = read_conditions(self._analysis.test, at)
            given = np.zeros(len(inputs))
        else:
            conditions, inputs, (given,) = self._with_given(at, given)
        quantity = remaining.mean_life(self._analysis.test.parameters, conditions, given)
        request = Request(alpha, method, side, reps, rng, n_jobs)
        return since_new(life_table(self._analysis, quantity, inputs, request), given)

    def acceleration_factor(
        self,
        at: Any,
        use: Any = None,
        *,
        alpha: float = 0.05,
        method: str = DEFAULT_METHOD,
        side: str = "both",
        reps: int = 999,
        rng: Seed = None,
        n_jobs: int | None = None,
    ) -> pd.DataFrame:
        """Estimate how many times longer the median life is at `use` than at `at`.

        At constant stresses with a common shape, every quantile has that ratio. `use` is read
        like `at`, and the rest is as in `quantile`.
        """
        test = self._analysis.test
        if test.stress is None and test.covariates is None:
            raise LifeDataError("An acceleration factor needs a model with a stress or a formula.")
        (stressed, inputs), (normal, shown) = (
            read_conditions(test, at),
            read_conditions(test, use, "use"),
        )
        rows = paired_use(test, at, inputs, use, shown)
        inputs = inputs.assign(**{f"use_{name}": shown[name].to_numpy()[rows] for name in shown})
        quantity = quantities.acceleration(test.parameters, stressed, normal.take(rows))
        return life_table(
            self._analysis, quantity, inputs, Request(alpha, method, side, reps, rng, n_jobs)
        )

    def distribution(self, at: Any = None) -> Distribution:
        """Return the fitted distribution of life under one condition, given as in `quantile`."""
        analysis = self._analysis
        require_estimate(analysis)
        parameters = analysis.test.parameters
        conditions, shown = read_conditions(analysis.test, at)
        if len(shown) != 1:
            raise LifeDataError(
                f"{option('at')} has {len(shown)} conditions, but a distribution needs one."
            )
        probe = quantities.quantile(
            parameters, conditions.take(np.zeros(2, int)), np.array([0.1, 0.9])
        )
        if np.isnan(analysis.values(probe)).any():
            require_estimate(analysis, unique=True)
        where = "".join(f", {name}={value}" for name, value in shown.iloc[0].items())
        law = quantities.OneLife(parameters, analysis.fits.working[:, 0], conditions)
        return Distribution(law, f"fitted {parameters.family.name}{where}")

    @habits.advising(habits.PREDICT)
    @quietly
    def predict(self, exog: Any = None, which: str = "mean", **inputs: Any) -> pd.Series:
        """Predict a value for each row of conditions.

        Parameters
        ----------
        exog : optional
            Conditions, as `at` in `quantile`. The default is those of the data's rows.
        which : {"mean", "median", "quantile", "reliability", "hazard", "linear"}
            "linear" is the log of the scale, ``X @ coefficients`` for a formula.
        **inputs
            `q` for a quantile; `t` for a reliability or a hazard; and `given`, an age that the
            unit has reached, for a mean, a median, a quantile or a reliability. All ages are
            since new. Each is one value, or one for each row; a Series is paired with the rows by
            label. With `given`, one row of conditions serves any number of units.

        Returns
        -------
        Series
        """
        if not self._analysis.passed:
            require_estimate(self._analysis)
        quantity, index, origin = prediction_quantity(self._analysis.test, exog, which, inputs)
        quantity = self._analysis.anchored(quantity)
        values = quantity.link.natural(self._analysis.values(quantity)[:, 0])
        return pd.Series(origin + values, index)

    @habits.advising(habits.PREDICT)
    def get_prediction(self, exog: Any = None, which: str = "mean", **inputs: Any) -> Prediction:
        """Predict as `predict` does, with `se`, `conf_int` and `summary_frame`."""
        return Prediction(
            self._analysis, prediction_quantity(self._analysis.test, exog, which, inputs)
        )
