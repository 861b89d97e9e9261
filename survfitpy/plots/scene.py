"""Lay out a plot against time: which data and fitted curves it has, and how each looks."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from survfitpy._common.arrays import Array
from survfitpy.core.conditions import knows_use
from survfitpy.plots.canvas import GREY, INK, Identity, Style, caption, styles
from survfitpy.plots.series import Series, asked_series, heading, tested_series, time_label
from survfitpy.uncertainty.likelihood.analysis import Analysis

# The bands of more lines than these would run together.
_MOST_BANDS = 2
# The shares to show of a posterior whose data have no failures.
_WITHOUT_FAILURES = np.array([0.01, 0.1, 0.5])


class Trace(NamedTuple):
    """A fitted curve to draw, and how. One at `use` conditions is kept in view."""

    series: Series
    label: str
    look: dict[str, Any]
    banded: bool = True
    use: bool = False


class Scene(NamedTuple):
    """The parts of one plot: data with their styles and labels, fitted curves, and a title.

    If it is `by_mode`, the data after the first are the same units again, for each failure mode.
    """

    data: list[tuple[Series, Style, str]]
    traces: list[Trace]
    title: str
    by_mode: bool = False

    @property
    def bands(self) -> int:
        """The number of curves that have a band."""
        return sum(trace.banded for trace in self.traces)

    def reach(self, series: Series) -> Array:
        """Return the times by which a fit fails the data's first, middle and last shares.

        A fit that is all but level there is cut short, to span no more than the data do.
        """
        curves = [own.curve for own, _, _ in self.data if len(own.curve.end)]
        levels = np.concatenate([(c.before + c.after) / 2 for c in curves] or [_WITHOUT_FAILURES])
        spread = max([10, *(np.sqrt(curve.last / curve.end[0]) for curve in curves)])
        shares = np.clip(np.quantile(levels, [0, 0.5, 1]), 1e-12, 0.99)
        if (ceiling := series.cdf(np.array([1e100]))[0]) < shares[2]:  # a limited population
            shares *= 0.99 * ceiling / shares[2]
        times = series.quantile(shares)
        return np.clip(np.clip(times, times[1] / spread, times[1] * spread), 1e-100, 1e100)

    def caption(self, ax: Axes, ylabel: str) -> None:
        """Label the plot."""
        remarks = [remark for series, _, _ in self.data for remark in series.remarks()]
        caption(ax, time_label(self.data[0][0].analysis.test), ylabel, self.title, *remarks)


def scene_of(
    ax: Axes, analysis: Analysis, at: Any, alpha: float | None, use: bool, identity: Identity
) -> Scene:
    """Lay out one fit. With `use`, known use conditions are drawn without being asked for."""
    tested, test = tested_series(analysis), analysis.test
    asked = []
    if at is not None or (use and test.stress is not None and knows_use(test)):
        asked = [series for series in asked_series(analysis, at) if series.determined]
    data, traces = _tested(tested, styles(ax, len(tested), identity.colour), identity)
    for number, series in enumerate(asked):
        twin = next((i for i, t in enumerate(traces) if t.series.same_life(series)), None)
        if twin is None:
            look = {"color": identity.colour or INK, "ls": _use_dashes(number)}
            traces.append(Trace(series, series.label, look, use=True))
        else:
            traces[twin] = traces[twin]._replace(label=f"use: {traces[twin].label}", use=True)
    title = heading(analysis, alpha)
    if len(traces) > _MOST_BANDS and alpha is not None:
        traces = [trace._replace(banded=trace.use) for trace in traces]
        title = f"{title} at use conditions" if asked else heading(analysis)
    return Scene(data, traces, title)


def _tested(
    tested: list[Series], looks: list[Style], identity: Identity
) -> tuple[list[tuple[Series, Style, str]], list[Trace]]:
    """Return the data of each test condition, and a line for each or one for all."""
    first, alone = tested[0], len(tested) == 1
    if not alone:
        # A condition keeps its marker from one fit to the next.
        looks = [look._replace(marker=Style.number(i).marker) for i, look in enumerate(looks)]
    pairs = list(zip(tested, looks, strict=True))
    if not all(series.same_life(first) for series in tested):
        traces = [Trace(s, s.label, _line_look(s, look, looks[0])) for s, look in pairs]
        return [(series, look, "") for series, look in pairs], traces
    line = {"color": looks[0].colour if alone else identity.colour or GREY, "ls": looks[0].dashes}
    trace = Trace(first, f"fit: {first.name}" if alone and first.name else "fit", line)
    return [(series, look, "data" if alone else series.label) for series, look in pairs], [trace]


def _line_look(series: Series, style: Style, first: Style) -> dict[str, Any]:
    """A line lends its legend entry to the points, so it has their marker but shows none."""
    if series.none_failed:
        return {"color": style.colour, "ls": style.dashes, "lw": 1.0}
    return {"color": style.colour, "ls": first.dashes, "marker": style.marker, "markevery": []}


def _use_dashes(number: int) -> Any:
    return (0, (5, 2, *(1, 2) * number))


def named(scene: Scene, identity: Identity) -> Scene:
    """Put the fit's name in each of its entries in the legend."""
    data = [(series, style, label and identity.entry(label)) for series, style, label in scene.data]
    traces = [t._replace(label=t.label and identity.entry(t.label)) for t in scene.traces]
    return scene._replace(data=data, traces=traces)
