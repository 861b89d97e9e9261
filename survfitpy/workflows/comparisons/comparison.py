"""Fit several families to one data set, and rank them."""

import sys
from collections import ChainMap
from collections.abc import Iterable, Mapping
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from survfitpy._common import habits
from survfitpy._common.arrays import quietly
from survfitpy._common.pickles import Restorable, State
from survfitpy.core.conditions import knows_use
from survfitpy.distributions.b_life import as_shares
from survfitpy.distributions.family import Family
from survfitpy.errors import (
    FitWarning,
    LifeDataError,
    check_choice,
    option,
    silenced,
)
from survfitpy.estimation.estimators import method_name
from survfitpy.model import LifeModel
from survfitpy.report.blocks import Table
from survfitpy.report.comparison_summary import summarise_comparison, widest_table
from survfitpy.report.document import Summary
from survfitpy.report.fit_summary import SHARES, life_method
from survfitpy.results.fit import LifeResults
from survfitpy.uncertainty.interface import DEFAULT_METHOD, Request, check_request
from survfitpy.workflows.comparisons.candidates import fit_all, is_models, named
from survfitpy.workflows.comparisons.estimates import ComparedEstimates
from survfitpy.workflows.comparisons.plausible import (
    WITHIN,
    each_estimate,
    family_matters,
    plausible,
    warn_of_doubts,
    widest,
)
from survfitpy.workflows.comparisons.ranking import CRITERIA, rank

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Comparison(ComparedEstimates, Restorable):
    """The fits of several families, from `compare`. The constructor is internal.

    Its life estimates allow for the family having been chosen from the data.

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
        asked: dict[str, Any] | None = None,
    ) -> None:
        self._table, self.table = table, table.copy()  # `table` is the user's to change
        self._cautions, self.results = cautions, results
        self._criterion, self._life, self._asked = criterion, life, asked

    def _state(self) -> State:
        ranking = {"table": self._table, "cautions": self._cautions, "criterion": self._criterion}
        return {**ranking, "results": self.results, "life": self._life, "asked": self._asked}

    def summary(self) -> Summary:
        """Lay out the ranking, the lives that allow for the choice of family, and any cautions.

        Those lives are the one given to `compare`, or else the 10% and median life in use.

        Returns
        -------
        Summary
        """
        return self._summary(*self._lives)

    def _summary(self, lives: Table, notes: list[str]) -> Summary:
        edges = {name: results.boundary for name, results in self.results.items()}
        cautions = [*notes, *self._cautions]
        return summarise_comparison(
            self._table, edges, self._criterion, self._life, cautions, lives
        )

    @cached_property
    @quietly
    def _lives(self) -> tuple[Table, list[str]]:
        """The summary's table of lives, and its notes on them."""
        fits, asked = plausible(self.results, self._criterion), self._asked
        analyses = [fit._analysis for fit in fits.values()]
        if not fits or not (asked or all(knows_use(own.test) for own in analyses)):
            return Table([], []), []
        if asked:
            method, alpha, tables = (
                asked["method"],
                asked["alpha"],
                {n: asked["tables"][n] for n in fits},
            )
        else:
            alpha = 0.05
            method = life_method(analyses, None, alpha) or analyses[0].method_of(Request())
            with silenced(FitWarning):
                tables = self._each(
                    "quantile", {"q": SHARES}, None, fits, Request(alpha, str(method))
                )
        title = (
            f"Allowing for the family: the widest {100 * (1 - alpha):.10g}% bounds ({method}) "
            f"within {WITHIN:g} of the best"
        )
        doubts = (own.caution("these bounds") for own in analyses if method in ("log", "wald"))
        with silenced(FitWarning):
            lives = widest_table(widest(tables), title)
        return lives, [*family_matters(tables), *islice(filter(None, doubts), 1)]

    def plot(
        self,
        kind: str = "cdf",
        ax: "Axes | None" = None,
        top: int | None = 5,
        *,
        within: float | None = None,
        at: Any = None,
        alpha: float = 0.05,
        method: str | None = None,
    ) -> "Axes":
        """Overlay the best fits on the data; or the plausible ones, with their band.

        Parameters
        ----------
        kind : str
            "cdf", "survival", "density", "hazard", "probability", "pp", "qq", "residuals" or "ttt".
        ax : matplotlib Axes, optional
            Where to draw. The default is a new figure.
        top : int or None
            How many fits to draw, or None for all that have an estimate.
        within : float, optional
            Draw every family within this of the best, as in `quantile`, in place of the `top`.
            A band then shows the widest of their pointwise bounds.
        at, alpha, method : optional
            The band's conditions, one minus its confidence, and its method.

        Returns
        -------
        matplotlib Axes
        """
        from survfitpy.plots.fits import plot_comparison, plot_plausible

        if within is None:
            if at is not None or method is not None:
                raise TypeError("at and method are for the band. Ask for one, with within=4.")
            return plot_comparison(
                {n: fit._analysis for n, fit in self.results.items()}, kind, ax, top
            )
        fits = plausible(self.results, self._criterion, within)
        chosen = {name: fit._analysis.with_interval(method) for name, fit in fits.items()}
        return plot_plausible(chosen, kind, ax, at, alpha, within)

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
    usable = {name: fit for name, fit in results.items() if fit._analysis.fits.usable[0]}
    tables = each_estimate(
        usable,
        results.values(),
        at,
        lambda fit, own: fit.quantile(q, own, alpha=alpha, method=interval),
    )
    if (count := max(map(len, tables.values()), default=1)) != 1:
        raise LifeDataError(f"compare takes one q and one condition, but got {count} lives.")
    if interval is DEFAULT_METHOD:
        warn_of_doubts(usable.values())
    rows = [own.iloc[0, [-4, -2, -1]].to_numpy() for own in tables.values()]
    lives = pd.DataFrame(rows, list(usable), ["life", "lower", "upper"], dtype=float)
    share, named_method = np.ravel(as_shares(q))[0], str(interval)
    if usable:
        named_method = str(
            next(iter(usable.values()))._analysis.method_of(Request(method=interval))
        )
    title = f"{100 * share:g}% life, with {100 * (1 - alpha):.10g}% bounds ({named_method})"
    asked = {"alpha": alpha, "method": named_method, "tables": tables}
    return Comparison(ranking.table.join(lives), ranking.cautions, results, criterion, title, asked)
