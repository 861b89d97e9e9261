"""The members that results inherit from statsmodels, each made right or refused with a reason."""

import math
import os
from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import Any, ClassVar, NoReturn

import numpy as np
import pandas as pd
from scipy import special
from statsmodels.base.model import GenericLikelihoodModelResults

from survfitpy._common.arrays import Array, quietly
from survfitpy._common.pickles import VERSION, restore
from survfitpy.calculus.links import IDENTITY
from survfitpy.estimation.outcomes import Outcome
from survfitpy.inference import estimates
from survfitpy.saving.archive import load_fit, save_fit
from survfitpy.saving.fits import read_fit, write_fit
from survfitpy.uncertainty.likelihood.analysis import Analysis

_ROWS_ARE_NOT_UNITS = (
    "It treats each row as one independent unit, but a row may hold a failure, its removals and "
    "a count. For robust errors by unit, use fit(cov_type='HC0')."
)


class Refused:
    """An inherited attribute that would be wrong here."""

    def __init__(self, reason: str, subject: str = "life models") -> None:
        self.__doc__ = self._reason = f"Not available for {subject}. {reason}"

    def __get__(self, instance: object, owner: type | None = None) -> Any:
        if instance is None:
            return self
        raise NotAvailable(self._reason)


class NotAvailable(NotImplementedError, AttributeError):
    """A refusal that `hasattr`, and so a debugger or a notebook, takes in its stride."""


class StandardResults(GenericLikelihoodModelResults):
    """The part of `LifeResults` that every statsmodels result has."""

    k_constant = 0
    # statsmodels puts `load` on the results' class. The model's module sets this, to build with.
    _model_class: ClassVar[Any]

    def __init__(self, model: Any, analysis: Analysis) -> None:
        self.model, self._analysis = model, analysis
        self.endog, self.exog = model.endog, model.exog
        self.nobs, self.n_failures = analysis.test.counts
        self.df_model, self.df_resid = model.df_model, model.df_resid

    @property
    def _names(self) -> pd.Index:
        """New labels each time, since whoever gets them can rename them."""
        return _index(tuple(self._analysis.test.parameters.free_names)).view()

    @cached_property
    def _estimates(self) -> Array:
        return estimates.values(self._analysis)

    @cached_property
    def _errors(self) -> Array:
        return estimates.standard_errors(self._analysis)

    @cached_property
    def _covariance(self) -> Array:
        return estimates.covariance(self._analysis)

    def _series(self, values: Array) -> pd.Series:
        return pd.Series(values.copy(), index=self._names, copy=False)

    @cached_property
    def params(self) -> pd.Series:
        """The estimates: formula coefficients, then the family's, then the stress model's."""
        return self._series(self._estimates)

    @cached_property
    def bse(self) -> pd.Series:
        """The standard errors; NaN for a parameter on the boundary or not identified."""
        return self._series(self._errors)

    @cached_property
    def normalized_cov_params(self) -> pd.DataFrame:
        """The covariance of the estimates."""
        return pd.DataFrame(self._covariance.copy(), self._names, self._names)

    @property
    def cov_type(self) -> str:
        """Where the errors come from: "hessian", "bootstrap", "HC0" or "cluster"."""
        if self._analysis.robust is not None:
            return self._analysis.robust.cov_type
        return "hessian" if self._analysis.has_hessian else "bootstrap"

    @property
    def use_t(self) -> bool:
        """False: `pvalues` and `conf_int` rest on the normal law."""
        return False

    @property
    def mle_retvals(self) -> dict[str, bool]:
        """Whether the fit "converged", where statsmodels keeps that. `status` says more."""
        return {"converged": bool(self._analysis.fits.outcome[0] == Outcome.CONVERGED)}

    @property
    def llf(self) -> float:
        """The log-likelihood at the estimates, whichever estimator found them."""
        return float(self._analysis.fits.llf[0])

    @property
    def df_modelwc(self) -> int:
        """The number of free parameters."""
        return len(self._analysis.test.parameters.free_names)

    @property
    def aic(self) -> float:
        """Akaike's criterion."""
        return 2 * self.df_modelwc - 2 * self.llf

    @property
    def aicc(self) -> float:
        """Akaike's criterion corrected for sample size; infinite with too few units."""
        k = self.df_modelwc
        return self.aic + 2 * k * (k + 1) / (self.nobs - k - 1) if self.nobs > k + 1 else math.inf

    @property
    def bic(self) -> float:
        """The Bayesian criterion, with n the units on test."""
        return self.df_modelwc * math.log(self.nobs) - 2 * self.llf

    @property
    def hqic(self) -> float:
        """The Hannan-Quinn criterion; NaN for a single unit."""
        log_log = math.log(math.log(self.nobs)) if self.nobs > 1 else math.nan
        return 2 * self.df_modelwc * log_log - 2 * self.llf

    @property
    @quietly
    def tvalues(self) -> pd.Series:
        """Each estimate over its error. NaN for positive parameters, which cannot be zero."""
        parameters = self._analysis.test.parameters
        real = [parameters[name].link is IDENTITY for name in parameters.free_names]
        return self._series(np.where(real, self._estimates / self._errors, np.nan))

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values for `tvalues`. Test other values with `t_test("shape = 1")`."""
        return self._series(2 * special.ndtr(-np.abs(self.tvalues.to_numpy())))

    @property
    def hessv(self) -> Array:
        """The Hessian of the log-likelihood at the estimates."""
        return self.model._likelihood(self._analysis.fits.linked)[2]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model, its data and the fit as versioned JSON, for `survfitpy.load`.

        Parameters
        ----------
        path : str or path-like
            A file already there is replaced in one step, once the new one is complete.
        """
        save_fit(path, self.model._specification, self._analysis)

    @classmethod
    def load(
        cls,
        path: str | os.PathLike[str],
        *,
        trusted: bool = False,
        functions: Mapping[str, Any] | None = None,
    ) -> Any:
        """Load a saved fit, as `survfitpy.load` does.

        Parameters
        ----------
        path, trusted, functions
            As in `survfitpy.load`.

        Returns
        -------
        LifeResults
        """
        specification, analysis = load_fit(path, trusted, functions)
        return cls._model_class._build(specification, analysis.test)._results(analysis, cls)

    def __reduce__(self) -> tuple[Any, ...]:
        own = None if type(self).__module__.startswith("survfitpy.") else type(self)
        state = {"model": self.model, "fit": write_fit(self._analysis), "subclass": own}
        return restore, ("Fit", VERSION, state)

    def t_test_pairwise(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available: use `t_test` with the coefficients' names."""
        raise NotImplementedError(
            "Pairwise tests need statsmodels' own formula handling. Use t_test with the "
            "coefficients' names, or acceleration_factor(at, use)."
        )

    def get_nlfun(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available: statsmodels does not implement it."""
        raise NotImplementedError(
            "For a function of the parameters use quantile, reliability or the like, or apply it "
            "to the rows of bootstrap."
        )

    def remove_data(self) -> NoReturn:
        """Not available: intervals and tests need the data."""
        raise NotImplementedError("Intervals, tests and plots need the data, so it is always kept.")

    def initialize(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available: results do not change."""
        raise NotImplementedError("Results cannot be given new parameters. Fit the model again.")

    scale = Refused("It is a regression's error variance. A family's scale is in params.")
    mle_settings = Refused("The search has no settings. See method, status and message.")
    cov_kwds = Refused("The covariance's options are not kept. See cov_type and the summary.")
    score_obsv = Refused(_ROWS_ARE_NOT_UNITS)
    covjac = Refused(_ROWS_ARE_NOT_UNITS)
    covjhj = Refused(_ROWS_ARE_NOT_UNITS)
    bsejac = Refused(_ROWS_ARE_NOT_UNITS)
    bsejhj = Refused(_ROWS_ARE_NOT_UNITS)


def restored_fit(model: Any, fit: dict[str, Any], subclass: Any) -> StandardResults:
    """Build a pickled fit, in the user's own `subclass` if it had one."""
    analysis = read_fit(fit, model._test)
    return model._results(analysis) if subclass is None else subclass(model, analysis)


def _restore(cls: type[StandardResults], model: Any, fit: dict[str, Any]) -> StandardResults:
    """The same for the first two releases, whose pickles name this function."""
    return cls(model, read_fit(fit, model._test))


@lru_cache(maxsize=128)
def _index(names: tuple[str, ...]) -> pd.Index:
    """pandas takes as long to build an index of strings as a small fit takes to iterate."""
    return pd.Index(names)
