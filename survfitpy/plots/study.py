"""Compare the methods of a Monte Carlo study: a row for each parameter and scenario."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from survfitpy._common.arrays import Array
from survfitpy.errors import unknown
from survfitpy.plots import scales
from survfitpy.plots.canvas import GREY, INK, Style, canvas, caption, kind_of, literal, styles

LABELS = {
    "mse": "Mean squared error",
    "bias": "Bias",
    "rab": "Mean of |error| / truth",
    "relative_bias": "Bias / truth",
    "coverage": "Coverage",
    "length": "Mean length of the interval",
    "estimates": "Estimate",
}
_OF_INTERVALS = ("coverage", "length")
_SPREAD = [0.05, 0.25, 0.5, 0.75, 0.95]
_TALLEST = 40.0


def plot_study(
    table: pd.DataFrame,
    intervals: pd.DataFrame,
    estimates: Callable[[Any, str, str], Array],
    alpha: float,
    kind: str,
    ax: Axes | None,
    **only: Any,
) -> Axes:
    """Draw one figure of merit. `estimates(scenario, method, param)` lists the usable ones."""
    kind = kind_of(kind, LABELS)
    if kind in _OF_INTERVALS and intervals.empty:
        raise ValueError(
            f"The study has no intervals, so no {kind}. Run it with intervals=['log'], say."
        )
    failed = _chosen(table, only)["failed"].max()
    table = _chosen(intervals if kind in _OF_INTERVALS else table, only)
    names = table["method"]
    if kind in _OF_INTERVALS:
        names = names + ", " + table["interval"]
    series, labels = pd.factorize(names)
    row, row_labels, ylabel = _rows(table)
    y = row + 0.7 * ((series + 0.5) / len(labels) - 0.5)

    height = np.clip(1.4 + len(row_labels) * (0.14 + 0.11 * len(labels)), 3.2, _TALLEST)
    with canvas(ax, height, legend_inside=0) as ax:
        if kind == "estimates":
            cases = table[["scenario", "method", "param"]].itertuples(index=False)
            marks = np.array([_spread(estimates(*case)) for case in cases]).T
            title = "Medians, with the middle 50% and 90% of the estimates"
        else:
            value, error = table[kind].to_numpy(float), table[f"{kind}_se"].to_numpy(float)
            marks = np.array([value - 2 * error, value, value, value, value + 2 * error])
            title = "Bars reach two Monte Carlo errors either way"
        if "bias" not in kind and scales.wide(marks.ravel() if kind == "estimates" else marks[2]):
            scales.log_axis(ax, "x")
            marks = np.maximum(marks, np.nanmin(np.where(marks > 0, marks, np.nan)))
        for number, style in enumerate(styles(ax, len(labels))):
            own = series == number
            _marks(ax, marks[:, own], y[own], style, literal(labels[number]))
        _reference(ax, kind, alpha, table, row)

        ax.set_yticks(np.arange(len(row_labels)), map(literal, row_labels))
        ax.set_ylim(len(row_labels) - 0.5, -0.5)
        for stripe in range(1, len(row_labels), 2):
            ax.axhspan(stripe - 0.5, stripe + 0.5, color=GREY, alpha=0.08, lw=0)
        remarks = [
            f"Fits that failed are left out: up to {100 * failed:.3g}%" if failed else "",
            "An arrow at the edge is an infinite value" if np.isinf(marks[2]).any() else "",
            "A missing mark is undefined" if np.isnan(marks[2]).any() else "",
        ]
        caption(ax, LABELS[kind], ylabel, title, *remarks)
    ax.grid(False, axis="y")
    return ax


def _chosen(table: pd.DataFrame, only: dict[str, Any]) -> pd.DataFrame:
    """Keep the parameters and scenarios asked for: one name, or a list."""
    for column, asked in only.items():
        if asked is None:
            continue
        known = list(dict.fromkeys(table[column]))
        names = asked if isinstance(asked, list) else [asked]
        for name in names or [asked]:
            if name not in known:
                raise ValueError(unknown(column, name, known))
        table = table.loc[[name in names for name in table[column]]]
    return table


def _rows(table: pd.DataFrame) -> tuple[Array, list[str], str]:
    """Return each entry's row, by parameter and then scenario; the rows' labels; and theirs."""
    (param, params), (scenario, scenarios) = (pd.factorize(table[c]) for c in ("param", "scenario"))
    keys, row = np.unique(param * len(scenarios) + scenario, return_inverse=True)
    pairs = [(params[key // len(scenarios)], scenarios[key % len(scenarios)]) for key in keys]
    if len(scenarios) == 1:
        return row, [name for name, _ in pairs], "Parameter"
    if len(params) == 1:
        return row, [str(name) for _, name in pairs], f"Scenario, for {params[0]}"
    return row, [f"{name}: {where}" for name, where in pairs], "Parameter and scenario"


def _spread(values: Array) -> Array:
    return np.quantile(values, _SPREAD) if len(values) else np.full(len(_SPREAD), np.nan)


def _marks(ax: Axes, marks: Array, y: Array, style: Style, label: str) -> None:
    """Draw a marker, a thick bar and a thin one, from five values in each column."""
    least, low, middle, high, most = np.where(np.isfinite(marks), marks, np.nan)
    ax.hlines(y, least, most, colors=style.colour, lw=1.1, label="_outer")
    if (low < high).any():
        ax.hlines(y, low, high, colors=style.colour, lw=3.5, label="_inner")
    look: dict[str, Any] = {"ls": "none", "color": style.colour, "mec": "white", "mew": 0.5}
    ax.plot(
        middle, y, marker=style.marker, ms=6.5 if style.marker in "osD" else 8, label=label, **look
    )
    if (endless := np.isinf(marks[2])).any():
        edge = np.where(marks[2][endless] > 0, 0.99, 0.01)
        ax.plot(edge, y[endless], marker=">", transform=ax.get_yaxis_transform(), **look)


def _reference(ax: Axes, kind: str, alpha: float, table: pd.DataFrame, row: Array) -> None:
    """Mark what a perfect method would give."""
    if kind == "estimates":
        rows, first = np.unique(row, return_index=True)
        truth = table["truth"].to_numpy()[first]
        ax.vlines(truth, rows - 0.45, rows + 0.45, colors=INK, lw=1, label="truth")
    elif kind == "coverage":
        ax.axvline(1 - alpha, color=INK, ls="--", lw=1, label="nominal")
    elif ax.get_xscale() == "linear":
        ax.axvline(0, color=INK, lw=0.8, label="_zero")
