"""The linear tests that results inherit from statsmodels, and the covariance that they use."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import patsy
from statsmodels.base.model import LikelihoodModelResults
from statsmodels.stats.contrast import WaldTestResults

from survfitpy._common.arrays import Array, quietly
from survfitpy.core.parameter_table import labelled
from survfitpy.errors import listing, option, unknown
from survfitpy.results.inherited import StandardResults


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


class WaldTests(StandardResults):
    """The Wald tests of `LifeResults`."""

    @property
    def _contrasts(self) -> _Contrasts:
        contrasts = _Contrasts(self.model, self._estimates.copy(), self._covariance.copy())
        # Clustered errors rest on the clusters, however many units those hold.
        clusters = self._analysis.robust and self._analysis.robust.clusters
        contrasts.df_resid = clusters - 1.0 if clusters else self.df_resid
        return contrasts

    def cov_params(
        self,
        r_matrix: Any = None,
        column: Any = None,
        scale: Any = None,
        cov_p: Any = None,
        other: Any = None,
    ) -> Any:
        """Return the covariance of the estimates, or of linear combinations of them.

        Parameters
        ----------
        r_matrix : array_like, optional
            A row of weights for each combination, and a column for each of `params`.
        column : name, position or list of them, optional
            The parameters to keep, in place of `r_matrix`.
        scale : float, optional
            A factor for the covariance.
        cov_p : array_like, optional
            A covariance to use in place of the fit's.
        other : array_like, optional
            A second matrix, for ``r_matrix @ covariance @ other.T``.

        Returns
        -------
        DataFrame, ndarray or float
            It is labelled unless `r_matrix` or positions are given, and NaN where a parameter has
            no standard error.
        """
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
            held = self._analysis.test.parameters.held
            raise ValueError(
                f"Cannot read the hypothesis {hypothesis!r}: {getattr(error, 'message', error)}. "
                f"The parameters are {listing(map(repr, names), most=30)}."
                + (f" It cannot use the fixed {listing(map(repr, held))}." if held else "")
            ) from None
        return constraint.coefs, constraint.constants

    @quietly
    def t_test(self, r_matrix: Any, cov_p: Any = None, use_t: bool | None = None) -> Any:
        """Test linear hypotheses one by one, as statsmodels does.

        With few failures, `lr_test` against a fit with the parameter fixed is more reliable.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            Text such as ``"shape = 1"``; or a matrix R, for ``R @ params = 0``; or (R, values).
        cov_p : array_like, optional
            A covariance to use in place of the fit's.
        use_t : bool, optional
            Whether to use Student's law, with the degrees of `f_test`, and not the normal law.

        Returns
        -------
        statsmodels ContrastResults
            With `effect`, `sd`, `tvalue` and `pvalue`. A hypothesis gets NaN if it involves a
            parameter with no standard error.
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
        """Test linear hypotheses jointly, such as "shape = 1, delta = 2", as statsmodels does.

        Parameters
        ----------
        r_matrix, cov_p
            As in `t_test`.
        invcov : array_like, optional
            The inverse of the covariance of the hypotheses, to use in place of the fit's.
        use_f : bool, optional
            Whether to use the F law. The default is chi-square.
        df_constraints : int, optional
            The degrees of freedom. The default is the rank of the hypotheses.
        scalar : bool
            Whether the statistic is a number, and not a 1 by 1 array.

        Returns
        -------
        statsmodels ContrastResults
            With `statistic` and `pvalue`.

        Raises
        ------
        ValueError
            If a parameter in the hypotheses has no standard error.
        """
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

    def f_test(self, r_matrix: Any, cov_p: Any = None, invcov: Any = None) -> Any:
        """Run `wald_test` against the F law, whose denominator has `df_resid` degrees.

        With clustered errors it has one less than the number of clusters, as in statsmodels.

        Parameters
        ----------
        r_matrix, cov_p, invcov
            As in `wald_test`.

        Returns
        -------
        statsmodels ContrastResults
            With `fvalue` and `pvalue`.
        """
        return super().f_test(r_matrix, cov_p, invcov)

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

        Parameters
        ----------
        skip_single : bool
            Whether to leave out the terms that have one coefficient.
        extra_constraints : list of (str, hypothesis), optional
            More rows, each a name and a hypothesis as in `wald_test`.
        combine_terms : list of str, optional
            For each, a joint test of all the terms whose names contain it.
        scalar : bool
            As in `wald_test`.

        Returns
        -------
        statsmodels WaldTestResults
            Its `table` has a row for each term: `statistic`, `pvalue` and `df_constraint`.
        """
        covariates = self._analysis.test.covariates
        if covariates is None:
            raise NotImplementedError(
                "Only a formula has terms that could be zero. Use wald_test, as in 'shape = 1'."
            )
        identity = np.eye(len(self._names))
        suffixes = dict.fromkeys(
            labelled("", m) for m in (None, *self._analysis.parameters.components)
        )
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
