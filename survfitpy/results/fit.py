"""The results of a fit."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from survfitpy._common import habits
from survfitpy._common.arrays import Seed, quietly
from survfitpy._common.limits import check_replicates, check_simulation
from survfitpy._common.pickles import remembered
from survfitpy.core.subject import Subject
from survfitpy.data.tables import by_label
from survfitpy.errors import unknown
from survfitpy.estimation.outcomes import Outcome, statuses
from survfitpy.inference import failure_modes
from survfitpy.inference.forecasts.fleet import Fleet, survivors
from survfitpy.inference.prediction import Prediction, prediction_quantity
from survfitpy.inference.residuals import cox_snell
from survfitpy.inference.tables import find_bounds
from survfitpy.quantities.quantity import of_parameters
from survfitpy.report.document import Summary
from survfitpy.report.fit_summary import summarise
from survfitpy.results.checks import LifeChecks
from survfitpy.results.estimates import LifeEstimates
from survfitpy.results.forecasts import LifeForecasts
from survfitpy.results.systems import System
from survfitpy.results.wald import WaldTests
from survfitpy.uncertainty.faults import messages
from survfitpy.uncertainty.interface import DEFAULT_METHOD, Request
from survfitpy.uncertainty.likelihood.analysis import Analysis
from survfitpy.uncertainty.likelihood.bootstrap import report_replicates, tally

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class LifeResults(LifeEstimates, LifeForecasts, LifeChecks, WaldTests):
    """A fitted `LifeModel`, from its `fit` or from `load`. The constructor is internal.

    Read `status` before the estimates. Wherever `rng` is left out, a fixed seed is used, so a
    result always gives the same answers.

    Attributes
    ----------
    nobs, n_failures : int
        The units on test, and those that failed.
    model : LifeModel
    endog, exog, df_model, df_resid, k_constant
        Those of the model.
    """

    def __init__(self, model: Any, analysis: Analysis) -> None:
        super().__init__(model, analysis)
        self._subject, self._uncertainty, self._fits = (
            Subject.of(analysis.test),
            analysis,
            [analysis],
        )

    def _survivors(self) -> Fleet:
        return survivors(self._analysis.test, self.model._specification.reader)

    @property
    def method(self) -> str:
        """The estimator."""
        return self._analysis.fitter.method

    @property
    def status(self) -> str:
        """One of "converged", "boundary", "unidentified" and "failed"."""
        return Outcome(self._analysis.fits.outcome[0]).status

    @property
    def boundary(self) -> dict[str, str]:
        """Each parameter that ran to "0", to "inf" or to a "bound" of the user's."""
        return messages.boundary(self._analysis)

    @property
    def message(self) -> str:
        """What is wrong with the fit, and what to do; empty for an ordinary one."""
        return " ".join(self._analysis.explain())

    @property
    def resid(self) -> pd.Series:
        """Cox-Snell residuals, by row: under the model, a censored unit exponential sample."""
        self._analysis.require_estimate()
        test = self._analysis.test
        assert test.records is not None
        return pd.Series(
            cox_snell(test, self._analysis.fits.linked), test.records.index.copy(), name="resid"
        )

    @property
    def modes(self) -> "dict[Any, LifeResults | System]":
        """The life that each failure mode would give alone; empty if there are none.

        Each is that mode's own fit, with the others' failures as survivors. If the modes had to
        be fitted together it is a `System`, whose bounds come from the whole fit.
        """
        test, separate = self._analysis.test, self._analysis.separate
        if separate:
            return {label: self._of_modes(fit, [label]) for label, fit in separate.items()}
        return {label: self._mode_alone(label) for label in test.mode_labels}

    @remembered  # So users' pickles name this method.
    def _mode_alone(self, label: Any) -> System:
        return System(
            failure_modes.life_by_modes(self._analysis.test, [label], own_names=True), self._fits
        )

    def _of_modes(self, analysis: Analysis, labels: list[Any]) -> "LifeResults":
        return type(self)(self.model._of_modes(analysis.test, labels), analysis)

    def without(self, *cured: Any) -> "LifeResults | System":
        """Return the fit of the system with some failure modes cured, and the rest unchanged.

        This takes the modes as independent, which the data cannot test.

        Parameters
        ----------
        *cured
            The labels of those modes.

        Returns
        -------
        LifeResults or System
            The second if the modes had to be fitted together.
        """
        kept = failure_modes.left_after(self._analysis.test, cured)
        if self._analysis.separate:
            return self._of_modes(failure_modes.separate_fit(self._analysis, kept), kept)
        left = System(failure_modes.life_by_modes(self._analysis.test, kept), self._fits)
        left._call = self, "without", cured, {}
        return left

    def mode_shares(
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
        """Estimate each failure mode's share of the failures by age `t`.

        Parameters
        ----------
        t : float or sequence
            An age since new, above 0.
        at, alpha, method, side, reps, rng, n_jobs
            As in `quantile`.

        Returns
        -------
        DataFrame
            A row for each condition, age and `mode`, with `estimate`, `se`, `lower` and `upper`.
        """
        t = self._ages(t, "t", from_zero=False)
        return failure_modes.share_table(
            self._analysis, t, at, Request(alpha, method, side, reps, rng, n_jobs)
        )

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
        self._analysis.require_answer()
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

    @habits.advising(habits.SUMMARY)
    def summary(
        self,
        alpha: float = 0.05,
        gof: bool = False,
        *,
        at: Any = None,
        method: str | None = None,
        reps: int = 999,
        rng: Seed = None,
    ) -> Summary:
        """Summarise the fit on one screen.

        Parameters
        ----------
        alpha : float
            One minus the confidence of the intervals.
        gof : bool
            Whether to simulate p-values for the fit statistics.
        at : optional
            The use conditions at which to show the 10% and median life, as in `quantile`.
        method : str, optional
            The bounds to print, as in `conf_int`. The default is the fit's `interval`. With none,
            the lives have calibrated bounds where those are quick, or else profile bounds if the
            normal law is in doubt. The rest are "log", and a note says how far to trust them.
        reps, rng
            For bounds that are simulated, as in `conf_int`.

        Returns
        -------
        Summary
            It prints as text, and has `as_html`, `as_latex`, `as_markdown` and `as_csv`.
        """
        criteria = {"AIC": self.aic, "AICc": self.aicc, "BIC": self.bic, "HQIC": self.hqic}
        measures = {"Log-likelihood": self.llf, **criteria}
        return summarise(
            self._analysis, measures, alpha, gof, at, method, {"reps": reps, "rng": rng}
        )

    def conf_int(
        self,
        alpha: float = 0.05,
        method: str = DEFAULT_METHOD,
        *,
        reps: int = 999,
        rng: Seed = None,
        n_jobs: int | None = None,
        cols: Any = None,
    ) -> pd.DataFrame:
        """Return confidence intervals for the parameters.

        Parameters
        ----------
        alpha : float
            One minus the confidence.
        method : {"log", "wald", "profile", "calibrated", "boot-p", "boot-t", "chi2"}
            Normal theory on the log of each positive parameter; on the parameter itself, cut at
            zero; the profile likelihood; the same with its threshold found by simulation, which
            holds its confidence with few failures; or the bootstrap's percentiles or studentised
            pivots; or the handbooks' chi-square bounds, for an exponential or a Weibull of known
            shape. A passed test has exact bounds, whatever the method. A Bayesian fit has
            "equal-tailed" (its default) and "hpd" instead. The default is "log", unless the fit
            was given an `interval`.
        reps, rng, n_jobs
            The number of simulated replicates, their seed, and the joblib workers that refit them.
            The answer is the same for any number of workers.
        cols : sequence of str or int, optional
            The parameters to return, by name or by position. The default is all.

        Returns
        -------
        DataFrame
            Columns 0 and 1. An open end is 0 or inf. After a simulation, `attrs` counts the
            replicates that ended on the boundary or failed.

        Warns
        -----
        CoverageWarning
            If no method is named, and the default cannot be trusted for this fit.

        Examples
        --------
        >>> from survfitpy import LifeModel, datasets
        >>> LifeModel(datasets.load("ball_bearings")).fit().conf_int(method="profile").round(2)
                   0       1
        shape   1.50    2.79
        scale  65.69  100.87
        """
        if not isinstance(method, str) and np.ndim(method):
            raise ValueError(
                "The second argument is the interval method. Choose parameters by keyword, as in "
                "conf_int(0.05, cols=[0, 1])."
            )
        rows = None if cols is None else self._positions(cols)
        wanted = of_parameters(self._analysis.test.parameters)
        ends, counts = find_bounds(
            self._analysis, wanted, Request(alpha, method, "both", reps, rng, n_jobs)
        )
        table = pd.DataFrame(ends, self._names)
        table.attrs.update(counts)
        return table if rows is None else table.iloc[rows]

    def _positions(self, cols: Any) -> list[int]:
        names = list(self._names)
        if isinstance(cols, pd.Series) and cols.dtype.kind == "b":
            cols = by_label(cols, self._names, "cols")
        if isinstance(cols, slice) or (
            np.asarray(cols).dtype == bool and np.size(cols) == len(names)
        ):
            return np.arange(len(names))[cols].tolist()
        positions = []
        for col in np.atleast_1d(np.asarray(cols, dtype=object)):
            whole = isinstance(col, int | np.integer) and not isinstance(col, bool)
            if not (-len(names) <= col < len(names) if whole else col in names):
                raise ValueError(unknown("parameter in cols:", col, names))
            positions.append(int(col) if whole else names.index(col))
        return positions

    @quietly
    def bootstrap(
        self, reps: int = 999, rng: Seed = None, *, n_jobs: int | None = None
    ) -> pd.DataFrame:
        """Run the test again `reps` times at the estimates, and refit each sample.

        Parameters
        ----------
        reps, rng, n_jobs
            As in `conf_int`.

        Returns
        -------
        DataFrame
            A row for every replicate: its estimates (NaN if it has none) and its `status`.

        Warns
        -----
        FitWarning
            If any replicate has no estimate, or more than 5% end on the boundary.
        """
        check_simulation(rng, n_jobs)
        self._analysis.require_estimate(unique=True)
        parameters = self._analysis.test.parameters
        fits = self._analysis.bootstrap(check_replicates(reps), rng, n_jobs).fits
        values = np.where(fits.usable, parameters.natural(fits.linked)[parameters.free], np.nan)
        table = pd.DataFrame(values.T, columns=self._names)
        table.insert(len(self._names), "status", statuses(fits.outcome), allow_duplicates=True)
        counts = tally(fits.outcome)
        table.attrs.update(counts)
        report_replicates(counts)
        return table

    def plot(
        self,
        kind: str = "probability",
        ax: "Axes | None" = None,
        *,
        at: Any = None,
        alpha: float | None = 0.05,
        variable: str | None = None,
        q: Any = None,
        param: Any = None,
        label: str | None = None,
        color: Any = None,
    ) -> "Axes":
        """Plot the fit against the data, with its estimates and counts in the legend.

        Parameters
        ----------
        kind : str
            "probability", "cdf", "survival" (or "sf"), "density" (or "pdf"), "hazard", "pp",
            "qq", "residuals", "ttt", "life-stress" or "profile". A Bayesian fit has "prior" and
            "joint" in place of the last.
        ax : matplotlib Axes, optional
            Where to draw. The default is a new figure.
        at : optional
            Use conditions to add, as in `quantile`. For "life-stress", any of the variables.
        alpha : float or None
            One minus the confidence of the pointwise bands. None draws no band. Among three or more
            lines, only those at use conditions have one.
        variable, q : optional
            For "life-stress": what goes on the x axis, and the quantiles (0.1, 0.5 and 0.9).
        param : str, optional
            For "profile" and "prior": the parameter. The default is the first shape, or the first
            that was given a prior. For "joint": a pair of them.
        label : str, optional
            A name for this fit in the legend, to tell it from others on the same Axes.
        color : matplotlib colour, optional
            One colour for all that is drawn of it. The default is the next one not in use.

        Returns
        -------
        matplotlib Axes
        """
        from survfitpy.plots.fits import plot_fit

        options = {"at": at, "variable": variable, "q": q, "param": param}
        return plot_fit(self._analysis, kind, ax, alpha, label, color, **options)

    def __repr__(self) -> str:
        estimates = zip(self._names, self._estimates, strict=True)
        shown = ", ".join(f"{name}={value:.5g}" for name, value in estimates)
        family = self._analysis.test.parameters.title
        return f"<LifeResults {family}({shown}): {self.method}, {self.status}>"
