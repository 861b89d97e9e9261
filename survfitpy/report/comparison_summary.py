"""The summary of a comparison of families."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from survfitpy.report.blocks import Facts, Notes, Table
from survfitpy.report.document import Summary
from survfitpy.report.fit_summary import STATISTICS, condition_text
from survfitpy.report.numbers import fixed, significant

_CRITERIA = {"llf": "Log-lik.", "aic": "AIC", "aicc": "AICc", "bic": "BIC", "hqic": "HQIC"}


def summarise_comparison(
    table: pd.DataFrame,
    boundaries: Mapping[str, Mapping[str, str]],
    criterion: str,
    life: str,
    cautions: list[str],
    widest: Table,
) -> Summary:
    """Lay out the criteria, the distances, the estimates, the lives and the cautions."""
    distances = {key: label for key, label in STATISTICS.items() if key in table}
    ranking, fit, estimates, notes = [], [], [], []
    for name, row in table.iterrows():
        k = "-" if pd.isna(row["k"]) else str(row["k"])
        criteria = [fixed(row[key], 2) for key in _CRITERIA]
        ranking.append([name, k, *criteria, fixed(row["weight"])])
        fit.append([name, row["status"], *(significant(row[key], 4) for key in distances)])
        edges = boundaries.get(name, {})
        shown = [
            _estimate(p, value, row["bse"][p], edges.get(p)) for p, value in row["params"].items()
        ]
        estimates += [(name, ", ".join(shown))] if shown else []
        if row["status"] in ("unidentified", "failed"):
            notes.append(f"{name}: {row['message']}")
    lives = Table([], [])
    if life:
        columns = table[["life", "lower", "upper"]].dropna(how="all")
        rows = [[name, *map(significant, row)] for name, row in columns.iterrows()]
        lives = Table(["Family", "Estimate", "Lower", "Upper"], rows, life)
    return Summary(
        f"Families compared, best first by {_CRITERIA[criterion]}",
        [
            Table(["Family", "k", *_CRITERIA.values(), "Weight"], ranking),
            lives,
            widest,
            Table(["Family", "Status", *distances.values()], fit, labels=2),
            Facts([("Family", "Estimates (standard errors)"), *estimates]),
            Notes([*cautions, *notes], "Caution"),
        ],
    )


def widest_table(lives: pd.DataFrame, title: str) -> Table:
    """Lay out a comparison's quantiles, between the widest bounds of its plausible families."""
    rows = []
    for *condition, share, value, _, lower, upper, first, second in lives.to_numpy(dtype=object):
        where = ", ".join(map(condition_text, lives.columns, condition))
        label = f"{100 * share:.10g}%" + f" at {where}" * bool(where)
        rows.append(
            [label, significant(value), significant(lower), first, significant(upper), second]
        )
    return Table(["Life", "Estimate", "Lower", "from", "Upper", "from"], rows, title)


def _estimate(name: str, value: float, error: float, edge: str | None) -> str:
    if edge not in (None, "bound"):
        return f"{name} -> {edge}"
    return f"{name} {significant(value, 4)}" + (
        "" if np.isnan(error) else f" ({significant(error, 3)})"
    )
