"""The members that results inherit from statsmodels, each made right or refused with a reason."""

import math
import os
from collections.abc import Iterable, Mapping
from functools import cached_property, lru_cache
from typing import Any, NoReturn

import numpy as np
import pandas as pd
import patsy
from scipy import special
from statsmodels.base.model import GenericLikelihoodModelResults, LikelihoodModelResults
from statsmodels.stats.contrast import WaldTestResults

from survfitpy._common.arrays import Array, quietly
from survfitpy.calculus.links import IDENTITY
from survfitpy.core.modes import of_mode
from survfitpy.errors import listing, option, unknown
from survfitpy.estimation.outcomes import Outcome
from survfitpy.inference import estimates
from survfitpy.inference.analysis import Analysis
from survfitpy.saving.archive import load_fit, save_fit
from survfitpy.saving.fits import read_fit, write_fit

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


class _Contrasts(LikelihoodModelResults):
    """statsmodels' linear tests, on plain arrays, where some parameters have no variance."""

    def cov_params(
        self,
        r_matrix: Any = None,
        column: Any = None,
        scale: Any = None,
        cov_p: Any = None,
        other: Any = None,
    ) -> Any:
        if r_matrix is None or cov_p is not None:
            return super().cov_params(r_matrix, column, scale, cov_p, other)
        full = super().cov_params(scale=scale)
        lacking = np.isnan(np.diag(full))
        known = super().cov_params(r_matrix, column, None, np.nan_to_num(full), other)
        left, right = (
            (np.asarray(m) != 0) @ lacking for m in (r_matrix, r_matrix if other is None else other)
        )
        return np.where(np.logical_or.outer(left, right), np.nan, known)


class StandardResults(GenericLikelihoodModelResults):
    """The part of `LifeResults` that every statsmodels result has."""

    k_constant = 0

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
        return self.model._likelihood(self._analysis.fits.working)[2]

    @property
    def _contrasts(self) -> _Contrasts:
        contrasts = _Contrasts(self.model, self._estimates.copy(), self._covariance.copy())
        contrasts.df_resid = self.df_resid
        return contrasts

    def cov_params(
        self,
        r_matrix: Any = None,
        column: Any = None,
        scale: Any = None,
        cov_p: Any = None,
        other: Any = None,
    ) -> Any:
        """Return the labelled covariance of the estimates, or as statsmodels that of contrasts."""
        if column is not None and np.asarray(column).dtype.kind in "UO":
            return self.cov_params(scale=scale, cov_p=cov_p).loc[column, column]
        result = self._contrasts.cov_params(r_matrix, column, scale, cov_p, other)
        whole = r_matrix is None and column is None
        return pd.DataFrame(np.array(result), self._names, self._names) if whole else result

    def _constraint(self, hypothesis: Any) -> tuple[Array, Array]:
        """Read a hypothesis with patsy, whichever formula engine statsmodels is set to."""
        names = list(self._names)
        try:
            constraint = patsy.DesignInfo(names).linear_constraint(hypothesis)
        except (patsy.PatsyError, ValueError) as error:
            held = self._analysis.test.parameters.fixed
            raise ValueError(
                f"Cannot read the hypothesis {hypothesis!r}: {getattr(error, 'message', error)}. "
                f"The parameters are {listing(map(repr, names), most=30)}."
                + (f" It cannot use the fixed {listing(map(repr, held))}." if held else "")
            ) from None
        return constraint.coefs, constraint.constants

    @quietly
    def t_test(self, r_matrix: Any, cov_p: Any = None, use_t: bool | None = None) -> Any:
        """Test linear hypotheses one by one, such as "shape = 1", as statsmodels does.

        One that involves a parameter with no standard error gets NaN.
        """
        return self._contrasts.t_test(self._constraint(r_matrix), cov_p, use_t)

    @quietly
    def wald_test(
        self,
        r_matrix: Any,
        cov_p: Any = None,
        invcov: Any = None,
        use_f: bool | None = None,
        df_constraints: int | None = None,
        scalar: bool = True,
    ) -> Any:
        """Test linear hypotheses jointly, such as "shape = 1, delta = 2", as statsmodels does."""
        matrix, values = self._constraint(r_matrix)
        if invcov is None:
            if cov_p is None and (lacking := self._without_errors(matrix)):
                raise ValueError(
                    f"A Wald test needs a standard error for {listing(lacking)}, and this fit has "
                    f"none: see its message. Use lr_test against a fit with {option('fixed')}."
                )
            # statsmodels takes a pseudo-inverse, which would lose a shape beside a scale of 1e9.
            errors = np.sqrt(np.diag(self._contrasts.cov_params(matrix, cov_p=cov_p)))
            units = np.where(errors > 0, errors, 1.0)[:, None]
            matrix, values = matrix / units, values / units
        return self._contrasts.wald_test(
            (matrix, values), cov_p, invcov, use_f, df_constraints, scalar
        )

    def _without_errors(self, matrix: Array) -> list[str]:
        return list(self._names[matrix.any(axis=0) & np.isnan(self._errors)])

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Iterable[tuple[str, Any]] | None = None,
        combine_terms: Iterable[str] | None = None,
        scalar: bool = True,
    ) -> WaldTestResults:
        """Test that each term of the formula has no effect, as statsmodels does.

        A term whose coefficients have no standard errors gets NaN.
        """
        covariates = self._analysis.test.covariates
        if covariates is None:
            raise NotImplementedError(
                "Only a formula has terms that could be zero. Use wald_test, as in 'shape = 1'."
            )
        identity = np.eye(len(self._names))
        suffixes = [of_mode("", label) for label in self._analysis.modes] or [""]
        terms = {
            term + mode: identity[self._names.isin([n + mode for n in covariates.names[columns]])]
            for mode in suffixes
            for term, columns in covariates.slices.items()
        }
        hypotheses = [(term, rows) for term, rows in terms.items() if len(rows) > skip_single]
        for part in combine_terms or ():
            rows = [row for term, matrix in terms.items() if part in term for row in matrix]
            if not rows:
                raise ValueError(unknown("term in combine_terms:", part, terms))
            hypotheses.append((part, np.array(rows)))
        hypotheses += extra_constraints or ()
        table = pd.DataFrame(
            [self._wald_row(hypothesis, scalar) for _, hypothesis in hypotheses],
            [name for name, _ in hypotheses],
            ["statistic", "pvalue", "df_constraint"],
        )
        return WaldTestResults(None, "chi2", None, table=table)

    def _wald_row(self, hypothesis: Any, scalar: bool) -> tuple[Any, float, int]:
        matrix, _ = constraint = self._constraint(hypothesis)
        if self._without_errors(matrix):
            return math.nan, math.nan, len(matrix)
        result = self.wald_test(constraint, scalar=scalar)
        return result.statistic, float(result.pvalue), len(matrix)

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
        """Load a saved fit, as `survfitpy.load` does."""
        # statsmodels puts loading on the results' class, which the model's module imports.
        from survfitpy.model import LifeModel

        specification, analysis = load_fit(path, trusted, functions)
        return LifeModel._build(specification, analysis.test)._results(analysis, cls)

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (type(self), self.model, write_fit(self._analysis))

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


def _restore(cls: type[StandardResults], model: Any, fit: dict[str, Any]) -> StandardResults:
    return cls(model, read_fit(fit, model._test))


@lru_cache(maxsize=128)
def _index(names: tuple[str, ...]) -> pd.Index:
    """pandas takes as long to build an index of strings as a small fit takes to iterate."""
    return pd.Index(names)
