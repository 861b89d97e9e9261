"""The estimates of life that a fit and a system both have."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from survfitpy._common.arrays import Array, Seed
from survfitpy._common.pickles import remembered
from survfitpy.calculus.links import SHARE_FAILED
from survfitpy.core.conditions import paired_use
from survfitpy.core.laws import LifeLaw
from survfitpy.core.subject import Subject
from survfitpy.data.tables import by_label
from survfitpy.errors import LifeDataError
from survfitpy.inference.prediction import check_later, since_new
from survfitpy.inference.tables import as_inputs, life_table
from survfitpy.lifetime import Distribution
from survfitpy.quantities import of_life, remaining
from survfitpy.quantities.quantity import Quantity
from survfitpy.results.derived import Derived
from survfitpy.uncertainty.interface import DEFAULT_METHOD, Request, Uncertainty
from survfitpy.uncertainty.likelihood.analysis import Analysis


class Questions:
    """Anything that answers questions about life.

    Its `_subject` turns conditions into a law. Its `_uncertainty`, which is that of its `_fits`
    together, gives any quantity of that law a value and bounds.
    """

    _subject: Subject
    _uncertainty: Uncertainty
    _fits: Sequence[Analysis]

    def _ages(self, values: Any, name: str, from_zero: bool = True) -> Array:
        return as_inputs(values, name, 0, np.inf, from_zero, hours=self._subject.in_hours)


class LifeEstimates(Questions):
    """Quantiles, reliability and the like."""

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
        lives, inputs, (q, given) = self._with_given(at, given, q=as_inputs(q, "q", 0, 1))
        quantity = remaining.quantile(lives, q, given)
        request = Request(alpha, method, side, reps, rng, n_jobs)
        return since_new(life_table(self._uncertainty, quantity, inputs, request), given)

    def _with_given(
        self, at: Any, given: Any, **values: Array
    ) -> tuple[LifeLaw, pd.DataFrame, list[Array]]:
        """Cross the conditions with some inputs and the age reached, which by default is 0."""
        if given is None:
            lives, inputs, columns = self._subject.crossed(at, **values)
            return lives, inputs, [*columns, np.zeros(len(inputs))]
        return self._subject.crossed(at, **values, given=self._ages(given, "given"))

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
        quantity, inputs = self._survival(t, given, at)
        request = Request(alpha, method, side, reps, rng, n_jobs)
        return life_table(self._uncertainty, quantity, inputs, request)

    def _survival(self, t: Any, given: Any, at: Any) -> tuple[Quantity, pd.DataFrame]:
        if isinstance(t, pd.Series) and len(t) > 1:
            given = by_label(given, t.index, "given")
        lives, inputs, (t, given) = self._with_given(at, given, t=self._ages(t, "t"))
        check_later(t, given)
        return of_life.reliability(lives, t, given), inputs

    def cdf(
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
        """Estimate the share of units that fail by age `t`, with all its digits however small.

        Parameters
        ----------
        t, given, at, alpha, method, side, reps, rng, n_jobs
            As in `reliability`. A bound on the risk of failure has ``side="upper"``.

        Returns
        -------
        DataFrame
            A row for each condition and age: the inputs, `estimate`, `se`, `lower` and `upper`.
        """
        quantity, inputs = self._survival(t, given, at)
        request = Request(alpha, method, side, reps, rng, n_jobs)
        return life_table(self._uncertainty, replace(quantity, link=SHARE_FAILED), inputs, request)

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
        t = self._ages(t, "t", from_zero=False)
        lives, inputs, (t,) = self._subject.crossed(at, t=t)
        quantity = of_life.hazard(lives, t)
        return life_table(
            self._uncertainty, quantity, inputs, Request(alpha, method, side, reps, rng, n_jobs)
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
            lives, inputs = self._subject.read(at)
            given = np.zeros(len(inputs))
        else:
            lives, inputs, (given,) = self._with_given(at, given)
        quantity = remaining.mean_life(lives, given)
        request = Request(alpha, method, side, reps, rng, n_jobs)
        return since_new(life_table(self._uncertainty, quantity, inputs, request), given)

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
        tests = (own for own in self._subject.asked if own.stress is not None or own.covariates)
        if (test := next(tests, None)) is None:
            raise LifeDataError("An acceleration factor needs a model with a stress or a formula.")
        (stressed, inputs), (normal, shown) = self._subject.read(at), self._subject.read(use, "use")
        rows = paired_use(test, at, inputs, use, shown)
        inputs = inputs.assign(**{f"use_{name}": shown[name].to_numpy()[rows] for name in shown})
        quantity = of_life.acceleration(stressed, normal.take(rows))
        return life_table(
            self._uncertainty, quantity, inputs, Request(alpha, method, side, reps, rng, n_jobs)
        )

    @remembered
    def distribution(self, at: Any = None) -> Distribution:
        """Return the fitted distribution of life. It takes the estimates as exact.

        For a Bayesian fit it is the posterior predictive distribution, whose cdf is the mean of
        the cdfs at the draws, and so is wider than any one of them.

        Parameters
        ----------
        at : optional
            One set of conditions, as in `quantile`.

        Returns
        -------
        Distribution
        """
        self._uncertainty.require_estimate()
        lives, where = self._subject.read_one(at)
        law, kind = self._uncertainty.fitted_law(lives)
        return Distribution(law, f"{kind} {self._subject.title}{where}")

    def derived(
        self,
        function: Callable[[Any], Any],
        link: str = "identity",
        *,
        alpha: float = 0.05,
        method: str = DEFAULT_METHOD,
        side: str = "both",
        reps: int = 999,
        rng: Seed = None,
        n_jobs: int | None = None,
    ) -> pd.DataFrame:
        """Estimate any function of the parameters or of the fitted distributions, with bounds.

        Parameters
        ----------
        function : callable
            ``function(fit)`` returns a number, or a dict of numbers. It may read ``fit.params``
            and ``fit.distribution(at)``. It is called at many values of the parameters: all at
            once if it is written with NumPy, which is far quicker, and otherwise in a loop.
        link : {"identity", "log", "logit"}
            The scale on which the default bounds take the estimate to be normal. Use "log" for a
            life or a ratio, and "logit" for a chance.
        alpha, method, side, reps, rng, n_jobs
            As in `quantile`.

        Returns
        -------
        DataFrame
            `estimate`, `se`, `lower` and `upper`. For a dict there is a row for each `name`.

        Examples
        --------
        >>> from survfitpy import LifeModel, datasets
        >>> res = LifeModel(datasets.load("ball_bearings")).fit()
        >>> def spread(fit):
        ...     return fit.distribution().ppf(0.9) / fit.distribution().ppf(0.1)
        >>> res.derived(spread, method="profile").round(2)
           estimate   se  lower  upper
        0      4.34  1.0   3.02   7.77
        """
        fit = self._uncertainty
        fit.require_answer()
        derived = Derived(function, self._subject, fit.parameters, fit.typical)
        names = (
            pd.DataFrame(index=[0])
            if derived.keys is None
            else pd.DataFrame({"name": derived.keys})
        )
        request = Request(alpha, method, side, reps, rng, n_jobs)
        return life_table(fit, derived.quantity(link, fit.typical), names, request)
