"""Rank fits, and say which of them the criteria misjudge."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from survfitpy._common.arrays import Array, quietly
from survfitpy._common.printing import result_table
from survfitpy.core.conditions import observed_conditions
from survfitpy.core.lives import Lives
from survfitpy.errors import listing
from survfitpy.inference.hypotheses.goodness import statistic_names
from survfitpy.quantities import of_life
from survfitpy.results.fit import LifeResults
from survfitpy.uncertainty.faults.cliffs import find_cliff
from survfitpy.uncertainty.likelihood.analysis import Analysis

CRITERIA = ("aic", "aicc", "bic", "hqic")
_SHARES = np.array([1e-6, 1e-4, 0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99, 0.9999])
_STEP = 1e-4


class Ranking(NamedTuple):
    """The table of a comparison, and the cautions that go under it."""

    table: pd.DataFrame
    cautions: list[str]


def rank(fits: Mapping[str, LifeResults | ValueError], criterion: str) -> Ranking:
    """Order the fits: regular ones by the criterion, then cliffs, then those with no estimate.

    The Akaike weights are exp(-AIC/2), scaled to sum to 1 over the distinct regular fits.
    """
    results = {name: fit for name, fit in fits.items() if isinstance(fit, LifeResults)}
    distances = statistic_names(next(iter(results.values()))._analysis.test.sample)
    columns = ["dist", "status", "k", "llf", *CRITERIA, *distances]
    columns += ["weight", "params", "bse", "message"]
    table = pd.DataFrame(list(map(_row, fits.values())), index=list(fits), columns=columns)
    table["dist"], table["k"] = list(fits), table["k"].astype("Int64")

    estimated = {name: fit for name, fit in results.items() if fit.status != "failed"}
    cliffs = [name for name, fit in estimated.items() if find_cliff(fit._analysis)]
    twins = _twins({name: fit for name, fit in estimated.items() if fit.status == "converged"})
    unit_bound = [name for name, fit in estimated.items() if _depends_on_unit(fit._analysis)]
    aic = table["aic"].mask(table.index.isin([*cliffs, *twins]))
    support = np.exp((aic.min() - aic) / 2)
    table["weight"] = (support / support.sum()).mask(aic.isna() & table["aic"].notna(), 0.0)

    remarks = [
        (name, f"It is the same model as {twin}, which takes the weight.")
        for name, twin in twins.items()
    ]
    remarks += [
        (name, "It has no free scale, so its rank depends on the unit of time.")
        for name in unit_bound
    ]
    for name, remark in remarks:
        table.loc[name, "message"] = f"{table.loc[name, 'message']} {remark}".strip()
    tier = np.where(table["status"] == "failed", 2, table.index.isin(cliffs))
    order = np.lexsort([table.index.isin(twins), table[criterion].round(8).to_numpy(), tier])
    return Ranking(result_table(table.iloc[order]), _cautions(cliffs, twins, unit_bound))


def _row(fit: LifeResults | ValueError) -> dict[str, Any]:
    if isinstance(fit, ValueError):
        return {"status": "failed", "params": {}, "bse": {}, "message": str(fit)}
    row = {"status": fit.status, "k": len(fit.params), "message": fit.message}
    if fit.status == "failed":
        return {**row, "params": {}, "bse": {}}
    row |= {name: getattr(fit, name) for name in ("llf", *CRITERIA)}
    row |= fit.gof(reps=0)["statistic"].to_dict()
    return {**row, "params": fit.params.to_dict(), "bse": fit.bse.to_dict()}


def _cautions(cliffs: list[str], twins: dict[str, str], unit_bound: list[str]) -> list[str]:
    cautions = [
        f"{name} is the same model as {twin}, and counts once." for name, twin in twins.items()
    ]
    if cliffs:
        cautions.append(
            "Ranked after the regular fits, with no weight, as cliffs that allow no failure "
            f"before or after some age: {listing(cliffs, most=30)}."
        )
    if unit_bound:
        cautions.append(
            "With no free scale, these would rank differently in another unit of time: "
            f"{listing(unit_bound, most=30)}."
        )
    return cautions


@quietly
def _log_lives(analysis: Analysis, linked: Array) -> Array:
    """Quantiles from tail to tail, at the conditions of the first row."""
    at = observed_conditions(analysis.test).take(np.zeros(len(_SHARES), dtype=np.intp))
    return of_life.quantile(Lives.under(analysis.parameters, at), _SHARES)(linked)


def _twins(fits: Mapping[str, LifeResults]) -> dict[str, str]:
    """Map each fit that repeats another, in other parameters, to the plainer of the two."""

    def alike(first: LifeResults, second: LifeResults) -> bool:
        if len(first.params) != len(second.params) or abs(first.llf - second.llf) > 1e-7:
            return False
        one, other = (_log_lives(f._analysis, f._analysis.fits.linked) for f in (first, second))
        return bool(np.allclose(one, other, rtol=0, atol=1e-4))

    names = sorted(fits, key=lambda name: len(fits[name]._analysis.test.parameters.names))
    twins = {}
    for index, name in enumerate(names):
        if earlier := [other for other in names[:index] if alike(fits[name], fits[other])]:
            twins[name] = earlier[0]
    return twins


@quietly
def _depends_on_unit(analysis: Analysis) -> bool:
    """Whether no change in the free parameters multiplies every life by one factor."""
    parameters, linked = analysis.test.parameters, analysis.fits.linked
    if all(own.rate_name in own.free_names for own in parameters.components.values()):
        return False
    steps = _STEP * np.eye(len(linked))[:, parameters.free]
    ahead, behind = (_log_lives(analysis, linked + way * steps) for way in (1, -1))
    slopes, shift = np.nan_to_num((ahead - behind) / (2 * _STEP)), np.ones(len(_SHARES))
    nearest = slopes @ np.linalg.lstsq(slopes, shift, rcond=1e-7)[0]
    return bool(np.abs(nearest - shift).max() > 1e-4)
