"""Fit several families to one data set, and rank them."""

import sys
from collections import ChainMap
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from survfitpy._common import habits
from survfitpy.distributions.catalogue import as_family, families
from survfitpy.distributions.family import Family, unused_name
from survfitpy.distributions.parameters import Shape
from survfitpy.errors import check_choice
from survfitpy.estimation.estimators import method_name
from survfitpy.model import LifeModel
from survfitpy.report.comparison_summary import summarise_comparison
from survfitpy.report.document import Summary
from survfitpy.results import LifeResults

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CRITERIA = ("aic", "aicc", "bic", "hqic")


class Comparison:
    """The fits of several families, from `compare`. The constructor is internal.

    Attributes
    ----------
    table : DataFrame
        A row for each family, best first, indexed by name: `dist`, `status`, `k`, `llf`, the
        four criteria, the distances, the Akaike `weight`, `params` and `bse` (dicts), and
        `message`. A family with no estimate comes last, with the reason in `message`.
    results : dict
        Each family's `LifeResults`, in the same order.
    """

    def __init__(
        self, table: pd.DataFrame, results: dict[str, LifeResults], criterion: str
    ) -> None:
        self.table, self.results, self._criterion = table, results, criterion
        self._table = table.copy()  # `table` is the user's to change

    def summary(self) -> Summary:
        """Return the ranking, the estimates and any cautions, as a `Summary`."""
        edges = {name: results.boundary for name, results in self.results.items()}
        return summarise_comparison(self._table, edges, self._criterion)

    def plot(self, kind: str = "cdf", ax: "Axes | None" = None, top: int | None = 5) -> "Axes":
        """Overlay the best fits on the data.

        Parameters
        ----------
        kind : {"cdf", "survival", "density", "hazard", "probability", "pp", "residuals"}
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
    dists: Iterable[str | Family] | None = None,
    *,
    formula: str | None = None,
    method: str = "mle",
    criterion: str = "aic",
    **model_options: Any,
) -> Comparison:
    """Fit several families to the same data, and rank them.

    Parameters
    ----------
    data : table or sequence of float
    dists : sequence of str or Family, optional
        The default is the whole catalogue.
    formula : str, optional
        As in `LifeModel.from_formula`.
    method : str
        The estimator.
    criterion : {"aic", "aicc", "bic", "hqic"}
        What to rank by. The weights always come from AIC.
    **model_options
        As for `LifeModel`.

    Returns
    -------
    Comparison
        A family that fails does not stop the rest, and raises no warning: see its `status`.
    """
    check_choice("criterion", criterion, _CRITERIA)
    habits.check_estimator(method)
    method = method_name(method)
    if "dist" in model_options:
        raise TypeError("compare takes a list of families, dists, in place of dist.")
    listed = [dists] if isinstance(dists, str | Family) else families() if dists is None else dists
    chosen = list(dict.fromkeys(map(as_family, listed)))
    if not chosen:
        raise ValueError("dists is empty. Leave it out to compare the whole catalogue.")

    # The data are read once, so that their errors and warnings come once.
    options: dict[str, Any] = {**model_options, "dist": _NAMELESS, "fixed": None}
    if ancillary := model_options.get("ancillary"):
        options["dist"] = _with_shapes(ancillary)
    caller = sys._getframe(1)
    scope = ChainMap(caller.f_locals, caller.f_globals)
    base = (
        LifeModel(data, **options)
        if formula is None
        else LifeModel._from_formula(formula, data, scope, options)
    )

    rows: dict[str, dict[str, Any]] = {}
    results, errors = {}, []
    for family in chosen:
        name = unused_name(family.name, rows)
        try:
            results[name] = _model(base, family, model_options.get("fixed"))._fit(method)
            rows[name] = _row(results[name])
        except ValueError as error:
            rows[name] = {"status": "failed", "params": {}, "bse": {}, "message": str(error)}
            errors.append(error)
    if not results:
        raise errors[0]
    table = _ranked(rows, criterion, base._test.sample.inspected)
    return Comparison(
        table, {name: results[name] for name in table.index if name in results}, criterion
    )


_NAMELESS = replace(as_family("exponential"), param_names=(), scale=None)
"""A family with no parameter whose name could clash with a column's."""


def _with_shapes(ancillary: Any) -> Family:
    """A stand-in family that has just the shapes which `ancillary` names."""
    names = tuple(ancillary) if isinstance(ancillary, Mapping) else ()
    return replace(_NAMELESS, param_names=names, shapes=tuple(map(Shape, names)))


def _model(base: LifeModel, family: Family, fixed: Mapping[str, float] | None) -> LifeModel:
    specification = replace(base._specification, family=family, fixed=fixed)
    parameters = specification.parameters(base._test.covariates)
    return LifeModel._build(specification, replace(base._test, parameters=parameters))


def _row(results: LifeResults) -> dict[str, Any]:
    row = {"status": results.status, "k": len(results.params), "message": results.message}
    if results.status == "failed":
        return {**row, "params": {}, "bse": {}}
    row |= {name: getattr(results, name) for name in ("llf", *_CRITERIA)}
    row |= results.gof(reps=0)["statistic"].to_dict()
    return {**row, "params": results.params.to_dict(), "bse": results.bse.to_dict()}


def _ranked(rows: dict[str, dict[str, Any]], criterion: str, inspected: bool) -> pd.DataFrame:
    distances = ["chi2", "deviance"] if inspected else ["ks", "cvm", "ad"]
    columns = [
        "dist",
        "status",
        "k",
        "llf",
        *_CRITERIA,
        *distances,
        "weight",
        "params",
        "bse",
        "message",
    ]
    table = pd.DataFrame(list(rows.values()), index=list(rows), columns=columns)
    table["dist"], table["k"] = list(rows), table["k"].astype("Int64")
    support = np.exp((table["aic"].min() - table["aic"]) / 2)
    table["weight"] = support / support.sum()
    return table.iloc[np.argsort(table[criterion].round(8).to_numpy(), kind="stable")]
