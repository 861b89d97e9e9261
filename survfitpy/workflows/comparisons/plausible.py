"""Life estimates that allow for the family having been chosen from the data.

The estimate is the best family's. The bounds are the widest among the plausible families: those
whose criterion is within a few units of the best. Burnham and Anderson, "Model Selection and
Multimodel Inference" (2002), section 2.6, find much less support for a model beyond about 4.
Averaging the families by their Akaike weights misses more often, as the manual's table shows.
"""

from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from survfitpy._common.printing import result_table
from survfitpy.core.conditions import conditions_for
from survfitpy.errors import CoverageWarning, FitWarning, LifeDataError, listing, silenced, warn
from survfitpy.results.fit import LifeResults
from survfitpy.uncertainty.faults.cliffs import find_cliff

WITHIN = 4.0
_ENDS = ("lower", "upper")


def plausible(
    results: Mapping[str, LifeResults], criterion: str, within: Any = WITHIN
) -> dict[str, LifeResults]:
    """Return the fits within that much of the best, in order. Cliffs and failures take no part."""
    if isinstance(within, bool) or not isinstance(within, Real) or not float(within) >= 0:
        raise ValueError(f"within must be a difference in {criterion}, from 0 up; got {within!r}.")
    sound = {
        name: fit
        for name, fit in results.items()
        if fit._analysis.fits.usable[0] and not find_cliff(fit._analysis)
    }
    scores = {name: getattr(fit, criterion) for name, fit in sound.items()}
    # A criterion that is undefined, as AICc is with too few units, rules out no family.
    return {n: fit for n, fit in sound.items() if not scores[n] > min(scores.values()) + within}


def each_estimate(
    fits: Mapping[str, LifeResults],
    rivals: Iterable[LifeResults],
    at: Any,
    estimate: Callable[[LifeResults, Any], pd.DataFrame],
) -> dict[str, pd.DataFrame]:
    """Ask each fit at those of the conditions that it reads. A refusal names the family."""
    tests, tables = [fit._analysis.test for fit in rivals], {}
    for name, fit in fits.items():
        try:
            with silenced(CoverageWarning):
                tables[name] = estimate(fit, conditions_for(fit._analysis.test, at, tests))
        except LifeDataError as error:
            raise LifeDataError(f"For {name}: {error}") from None
    return tables


def widest(tables: Mapping[str, pd.DataFrame], side: str = "both") -> pd.DataFrame:
    """Put the first table's estimates between the widest of all the tables' bounds."""
    if not tables:
        raise LifeDataError(
            "No family has a unique estimate that is not a cliff, so none can bound a life. See "
            "the table's status and message."
        )
    # A model that reads no conditions has one set of rows, which serves them all.
    table, names = max(tables.values(), key=len).copy(), np.array(list(tables), dtype=object)
    numbers = np.array(
        [np.resize(own.iloc[:, -4:], (len(table), 4)) for own in tables.values()], float
    )
    table.iloc[:, -4:-2] = numbers[0, :, :2]
    for end, sign, column in zip(_ENDS, (-1, 1), (-2, -1), strict=True):
        ends = numbers[..., column]
        chosen = np.where(np.isnan(ends), -np.inf, sign * ends).argmax(axis=0)
        table.iloc[:, column] = ends[chosen, np.arange(len(table))]
        numbers[0, :, column] = chosen
        # An infinite estimate has no normal-theory bound, and could not widen the lower one anyway.
        if (lacking := (np.isnan(ends) & np.isfinite(numbers[..., 0])).any(axis=1)).any():
            warn(
                f"{listing(names[lacking])} gave no {end} bound, so the one shown may be too "
                "tight. A profile or calibrated bound needs no standard error.",
                FitWarning,
            )
    for end, chosen in zip(_ENDS, numbers[0, :, 2:].T.astype(int), strict=True):
        whose = names[chosen] if side in (end, "both") else None
        table.insert(table.shape[1], f"{end}_family", whose, allow_duplicates=True)
    table.attrs = {"best": names[0], "families": list(names)}
    return result_table(table)


def outside_best(tables: Mapping[str, pd.DataFrame]) -> list[str]:
    """Name the families that put some estimate outside the best one's own bounds."""
    size = max(map(len, tables.values()))
    numbers = {n: np.resize(own.iloc[:, -4:], (size, 4)).astype(float) for n, own in tables.items()}
    lower, upper = next(iter(numbers.values()))[:, 2:].T
    return [n for n, own in numbers.items() if ((own[:, 0] < lower) | (own[:, 0] > upper)).any()]


def family_matters(tables: Mapping[str, pd.DataFrame]) -> list[str]:
    """Return a note if the choice of family matters more than the sampling error does."""
    if not (names := outside_best(tables)):
        return []
    return [
        f"The choice of family matters more than the sampling error: {listing(names, most=30)} "
        f"fit{'s' * (len(names) == 1)} about as well as {next(iter(tables))}, but put"
        f"{'s' * (len(names) == 1)} an estimate outside its bounds. Use the widest bounds, or "
        "choose the family from the physics of failure."
    ]


def warn_of_doubts(fits: Iterable[LifeResults], keyword: str = "interval") -> None:
    """Warn once, for the first fit whose default bounds cannot be trusted."""
    any(fit._analysis.warn_of_default_bounds(keyword) for fit in fits)
