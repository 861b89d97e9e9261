"""The model that users build: a `LifeTest` with the interface of statsmodels."""

import copy
import sys
from collections import ChainMap
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from survfitpy._common import habits
from survfitpy._common.arrays import Seed, read_only
from survfitpy._common.limits import check_simulation
from survfitpy.censoring.schemes import Scheme
from survfitpy.core.compound import as_families, as_shared
from survfitpy.core.given_values import linked_values
from survfitpy.core.keywords import COLUMNS, refuse_mistakes
from survfitpy.core.lifetest import LifeTest
from survfitpy.core.specification import Specification
from survfitpy.data.formulas.formula import Formula
from survfitpy.data.mode_column import as_masks
from survfitpy.data.reading import SIMULATED, Reader
from survfitpy.data.tables import as_frame, select_rows
from survfitpy.distributions.family import Family
from survfitpy.errors import FitWarning, LifeDataError, LifeDataWarning, warn
from survfitpy.inference.fitting import fit_estimator
from survfitpy.planning.precision import Precision, precision_of
from survfitpy.results.bayes import BayesResults
from survfitpy.results.fit import LifeResults
from survfitpy.results.inherited_model import StandardModel
from survfitpy.saving.models import read_model, write_model
from survfitpy.simulation.tables import simulate_table
from survfitpy.stress.models import Stress, as_stress
from survfitpy.uncertainty.bayes.fitting import fit_posterior
from survfitpy.uncertainty.bayes.options import Bayes, as_bayes
from survfitpy.uncertainty.likelihood.analysis import Analysis


class LifeModel(StandardModel):
    """A life test: a lifetime distribution, under a stress, observed through censoring.

    Parameters
    ----------
    data : table or sequence of float, optional
        A pandas, polars or Arrow table, a mapping of columns, or plain times. With none, the
        model is a test plan, to `simulate` from.
    dist : str, Family or mapping
        A name from `families()`, or a family. With `mode`, one for all modes or a mapping by mode.
    stress : str or stress object, optional
        "constant", "ramp", "exp" or "partial", or an object such as `StepStress`.
    censoring : scheme, optional
        The rule that censored the test, such as `ProgressiveII`. The data are checked against
        it. Data that list their own survivors need none.
    fixed : mapping, optional
        Parameters to hold. They leave `params` and the parameter count.
    time, event, count, removal, group, level, lower, upper, entry : column name, optional
        The columns that hold: the time; 1 for a failure and 0 for a survivor; the number of
        identical rows; survivors withdrawn at the row's time; the group; its stress level;
        the bounds of an inspection interval, empty for an open end; the age on entering the
        test. Each defaults to the column of its own name, in any letter case; False turns that off.
    truncation : column name, optional
        The age after which a failure would not have been seen (right truncation); empty for a
        unit that would have been recorded whatever its life. It is used only if named.
    weight : column name, optional
        What each unit's log-likelihood is multiplied by, as in R's survreg. It is used only if
        named. A weighted test cannot be simulated.
    mode : column name, optional
        The column that says how each unit failed; it is blank for survivors. Each mode gets its
        own parameters, such as ``shape[surge]``, and life estimates are those of the system.
    failure : code, list of codes or mapping, optional
        The values of the event column that mean a failure, where that is not plain. Codes of
        censoring are given by kind, as in ``{"exact": 0, "left": -1, "interval": 2}``.
    missing : {"raise", "drop"}
        Whether a missing value is an error, or drops its row with a warning.
    subset : sequence, optional
        The rows to use: True or False for each, or a list of row labels.
    shared : str or list of str, optional
        Parameters that all the failure modes have in common, such as ``["shape"]``.
    masked : label, list or mapping, optional
        Labels in the `mode` column for failures whose cause is not known. A mapping says which
        modes each may be, as in ``{"a or b": ["a", "b"]}``. A label alone stands for any mode.

    Attributes
    ----------
    endog, exog, data
        The times; a formula's design matrix, or None; and statsmodels' record of their names.
    nparams, df_model, df_resid, k_constant
        The number of free parameters, under two names; the units less that number; and 0.

    Examples
    --------
    >>> from survfitpy import LifeModel, datasets
    >>> LifeModel(datasets.load("ball_bearings")).fit().params.round(2).to_dict()
    {'shape': 2.1, 'scale': 81.87}
    """

    @habits.advising(habits.MODEL, habits.ONE_TABLE)
    def __init__(
        self,
        data: Any = None,
        *,
        dist: str | Family | Mapping[Any, str | Family] = "weibull",
        stress: str | Stress | None = None,
        censoring: Scheme | None = None,
        fixed: Mapping[str, float] | None = None,
        time: Hashable | None = None,
        event: Hashable | None = None,
        count: Hashable | None = None,
        removal: Hashable | None = None,
        group: Hashable | None = None,
        level: Hashable | None = None,
        lower: Hashable | None = None,
        upper: Hashable | None = None,
        entry: Hashable | None = None,
        truncation: Hashable | None = None,
        weight: Hashable | None = None,
        mode: Hashable | None = None,
        failure: Any = None,
        missing: str = "raise",
        subset: Any = None,
        shared: Any = None,
        masked: Any = None,
        **misspelt: Any,
    ) -> None:
        refuse_mistakes(misspelt, missing)
        if subset is not None:
            data = select_rows(as_frame(data), subset)
        names = time, event, count, removal, group, level, lower, upper, entry
        columns = zip(COLUMNS, (*names, truncation, weight, mode), strict=True)
        named = {role: name for role, name in columns if name is not None}
        reader = Reader(named, failure, missing, masked=as_masks(masked))
        options = as_stress(stress), censoring, copy.copy(fixed), reader, as_shared(shared)
        specification = Specification(as_families(dist), *options)
        self._adopt(specification, specification.test(data))

    def _adopt(self, specification: Specification, test: LifeTest) -> None:
        self._specification, self._test = specification, test
        super().__init__(np.empty(0) if test.records is None else read_only(test.records.time))
        names = list(test.parameters.free_names)
        self.data.xnames, self.data.ynames = names, test.parameters.title
        self.nparams = len(names)
        self.exog = None if test.covariates is None else read_only(test.covariates.design)
        self.df_model = float(len(names))
        self.df_resid = np.nan if test.records is None else float(test.counts[0] - len(names))

    @classmethod
    def _build(cls, specification: Specification, test: LifeTest) -> Self:
        model = cls.__new__(cls)
        model._adopt(specification, test)
        return model

    def __reduce__(self) -> tuple[Any, ...]:
        state, functions = write_model(self._specification, self._test)
        return _restore, (type(self), state, dict(functions))

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        subset: Any = None,
        *,
        ancillary: Mapping[str, str] | None = None,
        **options: Any,
    ) -> Self:
        """Build a regression of log life, ``ln(scale) = X @ coefficients``, as R's survreg does.

        Parameters
        ----------
        formula : str
            On the left ``time``, ``Surv(time, event)``, ``Surv(entry, time, event)`` or
            ``Interval(lower, upper)``. On the right any patsy terms, with ``log``, ``exp``,
            ``sqrt``, ``arrhenius``, ``eyring`` and the caller's own names. Those two take degrees
            Celsius, or ``kelvin=True``. Each is 1/kT, with its coefficient in eV, and ``eyring``
            adds the offset -ln T.
        data : table
        ancillary : mapping, optional
            The right side of a formula for any shape, as in ``{"shape": "log(kv)"}``. It gives
            the log of a positive shape, and its coefficients are named like ``shape(log(kv))``.
        subset, **options
            As for `LifeModel`.

        Returns
        -------
        LifeModel

        Examples
        --------
        >>> from survfitpy import LifeModel, datasets
        >>> motors = datasets.load("motor_insulation")
        >>> LifeModel.from_formula("Surv(time, event) ~ arrhenius(celsius)", motors).exog_names
        ['Intercept', 'arrhenius(celsius)', 'shape']
        """
        caller = sys._getframe(1)
        scope = ChainMap(caller.f_locals, caller.f_globals)
        options |= {"subset": subset, "ancillary": ancillary}
        return cls._from_formula(formula, data, scope, options)

    @classmethod
    def _from_formula(
        cls, formula: str, data: Any, scope: Mapping[str, Any], options: Mapping[str, Any]
    ) -> Self:
        parsed = Formula(formula, scope, options.get("ancillary"))
        parsed.refuse_random_effects()
        if data is None:
            raise LifeDataError("A formula needs data, since its terms are built from them.")
        # A plan checks the other keywords, but knows neither the coefficients nor the rows.
        unfixed: dict[str, Any] = {**options, "fixed": None, "stress": None, "subset": None}
        unfixed.pop("ancillary", None)
        dist, mode = unfixed.pop("dist", "weibull"), unfixed.pop("mode", None)
        shared, masked = (
            as_shared(unfixed.pop("shared", None)),
            as_masks(unfixed.pop("masked", None)),
        )
        plan = cls(None, **unfixed)._specification
        named = {**plan.reader.named, **({} if mode is None else {"mode": mode})}
        reader = replace(plan.reader, named=named, formula=parsed, masked=masked)
        fixed, stress = copy.copy(options.get("fixed")), as_stress(options.get("stress"))
        specification = Specification(
            as_families(dist), stress, plan.censoring, fixed, reader, shared
        )
        frame = parsed.with_outside_columns(as_frame(data))
        if options.get("subset") is not None:
            frame = select_rows(frame, options["subset"])
        return cls._build(specification, specification.test(frame))

    def with_data(self, data: Any) -> Self:
        """Return the same model on other data.

        A formula is built anew, so a term such as ``center(x)`` takes the new data's mean.

        Parameters
        ----------
        data : table or sequence of float

        Returns
        -------
        LifeModel
        """
        test = self._specification.test(data)
        old, new = self._test.covariates, test.covariates
        simulated = isinstance(data, pd.DataFrame) and SIMULATED in data.attrs
        if simulated and old and new and old.shifts_in(new):
            warn(
                f"The formula {new.formula.text!r} has a term that is computed from the whole "
                "column, and the simulated rows give it other values. So the coefficients will not "
                "estimate those that were simulated. Write the term with plain numbers, as in "
                "I(volts - 16).",
                LifeDataWarning,
            )
        return self._build(self._specification, test)

    def simulate(self, params: Any, rng: Seed = None, *, at: Any = None) -> pd.DataFrame:
        """Draw one simulated run of the test.

        Parameters
        ----------
        params : mapping or sequence
            A value for each parameter that is not fixed. A life, such as ``"B10"``, may take the
            place of the scale, `mu` or the intercept.
        rng : int or Generator, optional
            The seed. Without one, each call draws a new sample.
        at : optional
            The conditions at which that life holds, as in `LifeResults.quantile`.

        Returns
        -------
        DataFrame
            Data that `with_data` takes. Its columns are named after their roles.

        Examples
        --------
        >>> from survfitpy import LifeModel, TypeII
        >>> plan = LifeModel(censoring=TypeII(20, 5))
        >>> plan.with_data(plan.simulate({"shape": 2, "B10": 500}, rng=1))
        <LifeModel weibull(shape, scale): 20 units, 5 failures>
        """
        check_simulation(rng)
        linked = linked_values(self._test, params, at)
        table = simulate_table(self._test, linked, np.random.default_rng(rng))
        table.attrs[SIMULATED] = self._specification.reader.signature
        return table

    def precision(
        self,
        params: Any,
        q: float | str = 0.1,
        at: Any = None,
        *,
        reps: int | None = None,
        rng: Seed = 0,
    ) -> Precision:
        """Find the errors, failures and duration to expect of the test, before running it.

        A model with data stands for the same test run again.

        Parameters
        ----------
        params : mapping, fit, or several of them
            Planning values, as in `simulate`. A list, a mapping or a DataFrame of several sets
            is averaged over.
        q : float
            The share failed at the life of interest.
        at : optional
            The conditions of use, as in `LifeResults.quantile`. A life in `params` holds there.
        reps, rng : int, optional
            The tests to simulate where the information has no exact form, and their seed.

        Returns
        -------
        Precision

        Warns
        -----
        LifeDataWarning
            If the plan cannot identify some parameters, or the likelihood is not regular.

        Examples
        --------
        >>> from survfitpy import LifeModel, TypeII
        >>> plan = LifeModel(dist="exponential", censoring=TypeII(40, 25))
        >>> round(plan.precision({"B10": 500}).se_log_quantile, 6)
        0.2
        """
        return precision_of(self, self._test, params, q, at, reps, rng)

    @habits.advising(habits.FIT, "Write fit(method, start_params=...).")
    def fit(
        self,
        method: str | Bayes = "mle",
        *,
        start_params: Any = None,
        bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
        disp: bool | int = False,
        cov_type: str = "nonrobust",
        cov_kwds: Mapping[str, Any] | None = None,
        rng: Seed = None,
        interval: str | None = None,
    ) -> LifeResults:
        """Search for the best fit, or for the reason that there is none.

        A test with no failures, in which only the scale is free, is a passed test. Its status is
        "boundary", and its life estimates have exact one-sided bounds.

        Parameters
        ----------
        method : str or Bayes
            The estimator: "mle", "mps", "ls", "wls", "percentile", "moments", "pwm", "rrx", "rry",
            "cvm" or "ad". Rank regression is "rrx" or "rry"; "ls" is something else. "bayes" is
            `Bayes` with its default priors.
        start_params : mapping or sequence, optional
            Values for some or all parameters. They join the search's own starts, which are
            normally enough. A life in use, such as ``"B10"``, may stand for the scale.
        bounds : mapping, optional
            ``(lower, upper)`` by parameter name, with None for an open side.
        disp : bool
            Whether to print the status and the log-likelihood.
        cov_type : {"nonrobust", "HC0", "cluster"}
            Errors from the Hessian, or robust ones that take each unit or each cluster as
            independent, as R's survreg does. A row with a count or removals is many units.
        cov_kwds : mapping, optional
            For "cluster": ``"groups"``, a label for each row; and ``"use_correction"``, whether
            to apply statsmodels' factor for small samples, which by default is left out.
        rng : int or Generator, optional
            The seed of a posterior's draws, which is fixed by default. No other fit is random.
        interval : str, optional
            The method of bounds, as in `LifeResults.conf_int`, for every later call that names
            none. Summaries and plots use it too, and it is saved with the fit.

        Returns
        -------
        LifeResults
            For `Bayes`, its subclass `BayesResults`.

        Warns
        -----
        FitWarning
            Once, if the status is not "converged", or an estimate overflows.
        """
        check_simulation(rng)
        habits.check_estimator(method)
        if bayes := as_bayes(method):
            habits.check_posterior_options(start_params, bounds, cov_type, cov_kwds)
            analysis: Analysis = fit_posterior(self._test, bayes, rng)
        else:
            analysis = fit_estimator(self._test, method, start_params, bounds, cov_type, cov_kwds)
        results = self._results(analysis.with_interval(interval))
        if disp:
            print(f"Status: {results.status}. Log-likelihood: {results.llf:.6f}.")
        if reasons := results.message:
            warn(f"The fit's status is {results.status!r}. {reasons}", FitWarning)
        return results

    def _results(self, analysis: Analysis, kind: Any = LifeResults) -> LifeResults:
        """Wrap a fit in the class that suits its estimator, which may be a subclass, `kind`."""
        own = BayesResults if analysis.is_posterior else LifeResults
        suits = issubclass(kind, BayesResults) == (own is BayesResults)
        return (kind if suits else own)(self, analysis)

    def _fit(
        self,
        method: Any,
        start_params: Any = None,
        bounds: Any = None,
        cov_type: str = "nonrobust",
        cov_kwds: Any = None,
    ) -> LifeResults:
        analysis = fit_estimator(self._test, method, start_params, bounds, cov_type, cov_kwds)
        return LifeResults(self, analysis)

    def _of_modes(self, test: LifeTest, labels: list[Any]) -> Self:
        """Return the model of a test that has some of this system's failure modes."""
        return self._build(self._specification.of_modes(test.parameters, labels), test)

    def __repr__(self) -> str:
        test = self._test
        size = "a plan" if test.records is None else "{} units, {} failures".format(*test.counts)
        return f"<LifeModel {test.parameters.title}({', '.join(self.exog_names)}): {size}>"


LifeResults._model_class = LifeModel


def _restore(cls: type[LifeModel], state: dict[str, Any], functions: dict[str, Any]) -> LifeModel:
    return cls._build(*read_model(state, functions))
