"""Mark the times at which units were last seen working."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from survfitpy._common.arrays import Array
from survfitpy.plots.canvas import GREY, INK, curve
from survfitpy.plots.series import Series

_MOST_MARKS = 150
_LABEL = "_survivors"
# The height of a row of marks, as a share of the plot's.
ROW = 0.022
_MOST_ROWS = 8


def survivor_times(series: Series) -> Array:
    """Return the distinct times of survivors, evenly thinned if they are many."""
    rows = series.watched
    if series.analysis.test.right_truncated:  # its survivors are the fit's, and were never seen
        return np.empty(0)
    times = np.unique(rows.time[rows.censored > 0])
    return times[np.linspace(0, len(times) - 1, min(len(times), _MOST_MARKS)).round().astype(int)]


def mark_survivors(ax: Axes, data: list[tuple[Series, Any]], kind: str) -> int:
    """Mark each series' survivors in its colour, and return the plot's number of rows of marks.

    They are ticks on the steps of a cdf or a survival curve, as on a Kaplan-Meier plot. Elsewhere
    they have no height, so each series has a row of arrowheads along the foot.
    """
    on_steps, earlier = kind in ("cdf", "survival"), _marked(ax)
    look: dict[str, Any] = {"ls": "none", "mfc": "none", "mew": 0.9, "zorder": 3}
    look |= {"marker": "|", "ms": 8} if on_steps else {"marker": ">", "ms": 5}
    for series, colour in data:
        if not len(times := survivor_times(series)):
            continue
        if not _marked(ax):
            curve(ax, np.empty(0), np.empty(0), color=GREY, label="survivors", **look)
        if on_steps:
            level = np.interp(np.nextafter(times, np.inf), *series.curve.path())
            y = level if kind == "cdf" else 1 - level
            curve(ax, times, y, color=colour, label=_LABEL, **look)
        elif same := [line for line in earlier if np.array_equal(line.get_xdata(), times)]:
            for line in same:
                line.set_color(INK)
        else:
            y = np.full(len(times), ROW * (min(len(_marked(ax)), _MOST_ROWS - 1) + 0.8))
            foot = ax.get_xaxis_transform()
            curve(ax, times, y, color=colour, label=_LABEL, transform=foot, **look)
    return min(len(_marked(ax)), _MOST_ROWS)


def _marked(ax: Axes) -> list[Line2D]:
    return [line for line in ax.lines if line.get_label() == _LABEL]
