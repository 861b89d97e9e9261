"""The summary of a Monte Carlo study."""

from collections.abc import Callable, Mapping
from functools import partial

import pandas as pd

from survfitpy.report.blocks import Block, Notes, Table
from survfitpy.report.document import Summary
from survfitpy.report.numbers import fixed, significant

_FOUR = partial(significant, digits=4)
_THREE = partial(fixed, decimals=3)
_LABELS = {
    "scenario": "Scenario",
    "method": "Method",
    "param": "Param.",
    "interval": "Interval",
    "group": "Group",
}
_FIGURES: Mapping[str, tuple[str, Callable[[float], str]]] = {
    "truth": ("True", "{:.6g}".format),
    "mean": ("Mean", _FOUR),
    "median": ("Median", _FOUR),
    "mse": ("MSE", _FOUR),
    "rab": ("RAB", _FOUR),
    "relative_bias": ("Rel. bias", partial(significant, digits=3)),
    "bias_size": ("Abs. rel. bias", partial(significant, digits=3)),
    "boundary": ("Boundary", _THREE),
    "failed": ("Failed", _THREE),
    "coverage": ("Coverage", _THREE),
    "miss_lower": ("Lower miss", _THREE),
    "miss_upper": ("Upper miss", _THREE),
    "mean_lower": ("Mean lower", _FOUR),
    "mean_upper": ("Mean upper", _FOUR),
    "length": ("Length", _FOUR),
    "median_length": ("Med. length", _FOUR),
    "undefined": ("Undefined", _THREE),
    "units": ("Units", "{:.6g}".format),
    "failures": ("Failures", "{:.4g}".format),
    "failures_before_T": ("Before T", partial(fixed, decimals=2)),
    "duration": ("Duration", _FOUR),
}


def summarise_study(
    table: pd.DataFrame,
    averages: pd.DataFrame,
    intervals: pd.DataFrame,
    groups: pd.DataFrame,
    reps: int,
    alpha: float,
    doubts: list[str],
) -> Summary:
    """Lay out the estimates, their averages, the intervals and the tests' course."""
    shares = table.drop_duplicates(["scenario", "method"])[["boundary", "failed"]]
    by_method = pd.concat([averages, shares.reset_index(drop=True)], axis=1)
    by_method = by_method.rename(columns={"relative_bias": "bias_size"})
    several = table["scenario"].nunique() > 1
    blocks: list[Block] = [
        _table(table.drop(columns=["boundary", "failed"]), "Estimates", several),
        _table(by_method, "Averages over the parameters, and shares of fits", several),
    ]
    if len(intervals):
        title, sides = (
            f"{100 * (1 - alpha):.10g}% intervals",
            intervals.filter(regex="_lower|_upper"),
        )
        blocks.append(_table(intervals.drop(columns=list(sides)), title, several))
        ends = pd.concat([intervals.filter(list(_LABELS)), sides], axis=1)
        blocks.append(_table(ends, "Each end of those intervals", several))
    blocks.append(_table(groups.dropna(axis=1, how="all"), "The average test", several))

    notes = [*doubts, "RAB is the mean of |error|/true; the relative bias is bias/true."]
    if (table["boundary"] > 0).any():
        notes.append(
            "Fits on the boundary count at the edge of the search. If a parameter ran to "
            "infinity, its mean and MSE reflect only that edge: read the median, or set bounds=."
        )
    if (table["failed"] > 0).any():
        notes.append("Failed fits gave no estimate, and are in no other figure.")
    if (intervals["undefined"] > 0).any():
        notes.append("An undefined interval, as on the boundary, counts as a miss.")
    scope = "each scenario" if several else str(table["scenario"].iloc[0])
    return Summary(
        f"Monte Carlo study: {reps:,} simulated tests of {scope}", [*blocks, Notes(notes)]
    )


def _table(frame: pd.DataFrame, title: str, with_scenario: bool) -> Table:
    """Show a label only where it, or one to its left, changes."""
    labels = [name for name in _LABELS if name in frame and (with_scenario or name != "scenario")]
    figures = [name for name in _FIGURES if name in frame]
    rows = []
    previous: list[str] = []
    for record in frame.to_dict("records"):
        own = [str(record[name]) for name in labels]
        shown = ["" if own[: i + 1] == previous[: i + 1] else label for i, label in enumerate(own)]
        rows.append([*shown, *(_FIGURES[name][1](record[name]) for name in figures)])
        previous = own
    header = [*(_LABELS[name] for name in labels), *(_FIGURES[name][0] for name in figures)]
    return Table(header, rows, title, labels=len(labels))
