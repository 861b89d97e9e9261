"""Fit several families to one data set, and rank them."""

import sys
from collections import ChainMap
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from survfitpy._common import habits
from survfitpy._common.pickles import Restorable, State
from survfitpy.core.conditions import conditions_for
from survfitpy.distributions.b_life import as_shares
from survfitpy.distributions.family import Family
from survfitpy.errors import CoverageWarning, LifeDataError, check_choice, option, silenced, warn
from survfitpy.estimation.estimators import method_name
from survfitpy.model import LifeModel
from survfitpy.report.comparison_summary import summarise_comparison
from survfitpy.report.document import Summary
from survfitpy.results.fit import LifeResults
from survfitpy.uncertainty.interface import DEFAULT_METHOD, check_request
from survfitpy.workflows.comparisons.candidates import fit_all, is_models, named
from survfitpy.workflows.comparisons.ranking import CRITERIA, rank

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Comparison(Restorable):
    """The fits of several families, from `compare`. The constructor is internal.

    Attributes
    ----------
    table : DataFrame
        A row for each family, best first, indexed by name: `dist`, `status`, `k`, `llf`, the
        four criteria, the distances, the Akaike `weight`, `params` and `bse` (dicts), and
        `message`; with `q`, also `life`, `lower` and `upper`. Cliffs follow the regular fits,
        with no weight, and a family with no estimate comes last. `message` says why.
    results : dict
        Each family's `LifeResults`, in the same order.
    """

    def __init__(
        self,
        table: pd.DataFrame,
        cautions: list[str],
        results: dict[str, LifeResults],
        criterion: str,
        life: str = "",
    ) -> None:
        self._table, self.table = table, table.copy()  # `table` is the user's to change
        self._cautions, self.results = cautions, results
        self._criterion, self._life = criterion, life

    def _state(self) -> State:
        ranking = {"table": self._table, "cautions": self._cautions, "criterion": self._criterion}
        return {**ranking, "results": self.results, "life": self._life}

    def summary(self) -> Summary:
        """Lay out the ranking, the estimates and any cautions.

        Returns
        -------
        Summary
        """
        edges = {name: results.boundary for name, results in self.results.items()}
        return summarise_comparison(self._table, edges, self._criterion, self._life, self._cautions)

    def plot(self, kind: str = "cdf", ax: "Axes | None" = None, top: int | None = 5) -> "Axes":
        """Overlay the best fits on the data.

        Parameters
        ----------
        kind : str
            "cdf", "survival", "density", "hazard", "probability", "pp", "qq", "residuals" or "ttt".
        ax : matplotlib Axes, optional
            Where to draw. The default is a new figure.
        top : int or None
            How many fits to draw, or None for all that have an estimate.

        Returns
        -------
        matplotlib Axes
        """
        from survfitpy.plots.fits import plot_comparison

        ranked = {name: results._analysis for name, results in self.results.items()}
        return plot_comparison(ranked, kind, ax, top)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().as_html()


def compare(
    data: Any,
    dists: Iterable[str | Family] | Mapping[str, Any] | None = None,
    *,
    formula: str | None = None,
    method: str = "mle",
    criterion: str = "aic",
    q: float | str | None = None,
    at: Any = None,
    alpha: float = 0.05,
    interval: str = DEFAULT_METHOD,
    **model_options: Any,
) -> Comparison:
    """Fit several families or models to the same data, and rank them.

    Parameters
    ----------
    data : table, sequence of float, or mapping
        The data; or a mapping of names to models or fits of the same data, which may differ in
        family, stress or formula.
    dists : sequence of str or Family, or mapping, optional
        The default is the whole catalogue; `families("common")` is a short list. A mapping
        names each family or model.
    formula : str, optional
        As in `LifeModel.from_formula`.
    method : str
        The estimator.
    criterion : {"aic", "aicc", "bic", "hqic"}
        What to rank by. The weights always come from AIC.
    q, at : optional
        One share and one condition, as in `LifeResults.quantile`: a life to add, with its bounds.
    alpha, interval
        One minus the confidence of those bounds, and their method.
    **model_options
        As for `LifeModel`.

    Returns
    -------
    Comparison
        A family that fails does not stop the rest, and raises no warning: see its `status`.

    Examples
    --------
    >>> from survfitpy import compare, datasets
    >>> ranked = compare(datasets.load("ball_bearings"), ["weibull", "lognormal", "exponential"])
    >>> ranked.table["aic"].round(1).to_dict()
    {'lognormal': 230.3, 'weibull': 231.4, 'exponential': 244.9}
    """
    check_choice("criterion", criterion, CRITERIA)
    habits.check_estimator(method)
    check_request(alpha, interval)
    if "dist" in model_options:
        raise TypeError("compare takes a list of families, dists, in place of dist.")
    if q is None and at is not None:
        raise TypeError(f"{option('at')} says where to read a life. Say which, as in q=0.1.")
    if isinstance(data, list | tuple) and data and isinstance(data[0], LifeModel | LifeResults):
        raise TypeError("Give each model or fit a name, as in compare({'a': one, 'b': other}).")
    if is_models(data):
        if dists is not None:
            raise TypeError("Give a mapping of models alone, with no dists.")
        data, dists = None, data
    candidates = named(dists)
    if (formula or model_options) and not any(isinstance(c, Family) for c in candidates.values()):
        raise TypeError("Each model has its own formula and options, so compare takes none here.")
    caller = sys._getframe(1)
    scope = ChainMap(caller.f_locals, caller.f_globals)

    def read(options: dict[str, Any]) -> LifeModel:
        if formula is None:
            return LifeModel(data, **options)
        return LifeModel._from_formula(formula, data, scope, options)

    fits = fit_all(candidates, data, read, model_options, method_name(method))
    errors = [fit for fit in fits.values() if isinstance(fit, ValueError)]
    if len(errors) == len(fits):
        raise errors[0]
    ranking = rank(fits, criterion)
    results = {n: fit for n in ranking.table.index if isinstance(fit := fits[n], LifeResults)}
    if q is None:
        return Comparison(*ranking, results, criterion)
    ranking = ranking._replace(table=ranking.table.join(_lives(results, q, at, alpha, interval)))
    share = np.ravel(as_shares(q))[0]
    title = f"{100 * share:g}% life, with {100 * (1 - alpha):.10g}% bounds ({interval})"
    return Comparison(*ranking, results, criterion, title)


def _lives(
    results: Mapping[str, LifeResults], q: Any, at: Any, alpha: float, interval: str
) -> pd.DataFrame:
    """One life and its bounds for each fit that has a unique estimate, under one warning."""
    usable = {name: fit for name, fit in results.items() if fit._analysis.fits.usable[0]}
    rows, tests = [], [fit._analysis.test for fit in results.values()]
    for fit in usable.values():
        own = conditions_for(fit._analysis.test, at, tests)
        with silenced(CoverageWarning):
            life = fit.quantile(q, own, alpha=alpha, method=interval)
        if len(life) != 1:
            raise LifeDataError(
                f"compare takes one q and one condition, but got {len(life)} lives."
            )
        rows.append(life[["estimate", "lower", "upper"]].to_numpy()[0])
    if interval is DEFAULT_METHOD:
        warn_of_doubts(usable.values())
    return pd.DataFrame(rows, list(usable), ["life", "lower", "upper"], dtype=float)


def warn_of_doubts(fits: Iterable[LifeResults]) -> None:
    """Warn once, for the first fit whose default bounds cannot be trusted."""
    doubts = (fit._analysis.caution("the default bounds", "interval") for fit in fits)
    if doubt := next(filter(None, doubts), None):
        warn(doubt, CoverageWarning)
