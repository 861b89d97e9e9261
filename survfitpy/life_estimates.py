"""The members of results that estimate life: quantiles, reliability and predictions."""

from typing import Any

import numpy as np
import pandas as pd

from survfitpy._common import habits
from survfitpy._common.arrays import Array, Seed, quietly
from survfitpy._common.pickles import remembered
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

        Ages, here and in every other life estimate, are in the unit of the data's times.

        Parameters
        ----------
        q : float, str or sequence
            0.1 or "B10" gives the 10% life.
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

        Raises
        ------
        LifeDataError
            If the fit failed, or the model needs conditions and `at` gives none.

        Warns
        -----
        CoverageWarning
            If no method is named, and the default cannot be trusted for this fit.

        Examples
        --------
        >>> from survfitpy import LifeModel, datasets
        >>> motors = datasets.load("motor_insulation")
        >>> res = LifeModel.from_formula("Surv(time, event) ~ arrhenius(celsius)", motors).fit()
        >>> life = res.quantile(0.1, at={"celsius": 130}, side="lower", method="profile")
        >>> life[["estimate", "lower", "upper"]].round(-1)
           estimate    lower  upper
        0   22800.0  14690.0    inf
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

        Parameters
        ----------
        t : float or sequence
            An age since new.
        given : float or sequence, optional
            The age already reached, at most `t`. For a further time h, pass ``t = given + h``.
        at, alpha, method, side, reps, rng, n_jobs
            As in `quantile`.

        Returns
        -------
        DataFrame
            A row for each condition and age: the inputs, `estimate`, `se`, `lower` and `upper`.

        Examples
        --------
        >>> from survfitpy import LifeModel, datasets
        >>> res = LifeModel(datasets.load("ball_bearings")).fit()
        >>> res.reliability([30, 60], method="profile").round(3)
              t  estimate     se  lower  upper
        0  30.0     0.886  0.049  0.761  0.955
        1  60.0     0.594  0.084  0.426  0.747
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
        """Estimate the failure rate at age `t`, in failures per unit of time for each survivor.

        Parameters
        ----------
        t : float or sequence
            An age since new, above 0.
        at, alpha, method, side, reps, rng, n_jobs
            As in `quantile`.

        Returns
        -------
        DataFrame
            A row for each condition and age: the inputs, `estimate`, `se`, `lower` and `upper`.
        """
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
        """Estimate the mean life (MTTF), which may be infinite.

        It rests on the upper tail, which a censored test does not see. With a heavy tail use
        "profile" or "boot-p", whose bounds reach inf if the data allow an infinite mean.

        Parameters
        ----------
        at, alpha, method, side, reps, rng, n_jobs
            As in `quantile`.
        given : float or sequence, optional
            An age that the units have reached. The result is their mean age at failure.

        Returns
        -------
        DataFrame
            A row for each condition: the inputs, `estimate`, `se`, `lower` and `upper`.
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

        At constant stresses with a common shape, every quantile has that ratio.

        Parameters
        ----------
        at
            The conditions of test, as in `quantile`.
        use : optional
            The conditions of use, read like `at`: one set, or one for each of those. It may be
            left out where the model knows them.
        alpha, method, side, reps, rng, n_jobs
            As in `quantile`.

        Returns
        -------
        DataFrame
            A row for each condition in `at`: the inputs, `estimate`, `se`, `lower` and `upper`.

        Raises
        ------
        LifeDataError
            If the model has no stress and no formula.

        Examples
        --------
        >>> from survfitpy import LifeModel, datasets
        >>> motors = datasets.load("motor_insulation")
        >>> res = LifeModel.from_formula("Surv(time, event) ~ arrhenius(celsius)", motors).fit()
        >>> factor = res.acceleration_factor({"celsius": 190}, {"celsius": 130}, method="log")
        >>> factor[["estimate", "lower", "upper"]].round(1)
           estimate  lower  upper
        0      22.8   14.7   35.3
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

    @remembered
    def distribution(self, at: Any = None) -> Distribution:
        """Return the fitted distribution of life. It takes the estimates as exact.

        Parameters
        ----------
        at : optional
            One set of conditions, as in `quantile`.

        Returns
        -------
        Distribution
        """
        analysis = self._analysis
        conditions, where = self._one_condition(at)
        parameters = analysis.test.parameters
        probe = quantities.quantile(
            parameters, conditions.take(np.zeros(2, int)), np.array([0.1, 0.9])
        )
        if np.isnan(analysis.values(probe)).any():
            require_estimate(analysis, unique=True)
        law = quantities.OneLife(parameters, analysis.fits.working[:, 0], conditions)
        return Distribution(law, f"fitted {parameters.family.name}{where}")

    def _one_condition(self, at: Any) -> tuple[Conditions, str]:
        """Read the conditions of a distribution, and write them to follow its name."""
        require_estimate(self._analysis)
        conditions, shown = read_conditions(self._analysis.test, at)
        if len(shown) != 1:
            raise LifeDataError(
                f"{option('at')} has {len(shown)} conditions, but a distribution needs one."
            )
        return conditions, "".join(f", {name}={value}" for name, value in shown.iloc[0].items())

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
            Labelled like the rows of conditions.

        Examples
        --------
        >>> from survfitpy import LifeModel, datasets
        >>> motors = datasets.load("motor_insulation")
        >>> res = LifeModel.from_formula("Surv(time, event) ~ arrhenius(celsius)", motors).fit()
        >>> res.predict({"celsius": [150, 170]}, "reliability", t=5000).round(3).tolist()
        [0.967, 0.449]
        """
        if not self._analysis.passed:
            require_estimate(self._analysis)
        quantity, index, origin = prediction_quantity(self._analysis.test, exog, which, inputs)
        quantity = self._analysis.anchored(quantity)
        values = quantity.link.natural(self._analysis.values(quantity)[:, 0])
        return pd.Series(origin + values, index)

    @habits.advising(habits.PREDICT)
    @remembered
    def get_prediction(self, exog: Any = None, which: str = "mean", **inputs: Any) -> Prediction:
        """Predict a value for each row of conditions, with its error and bounds.

        Parameters
        ----------
        exog, which, **inputs
            As in `predict`.

        Returns
        -------
        Prediction
        """
        return Prediction(
            self._analysis, prediction_quantity(self._analysis.test, exog, which, inputs)
        )
