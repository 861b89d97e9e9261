"""Fitted curves against time, over the data: on probability paper, or as cdf, density and so on."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from survfitpy._common.arrays import Array
from survfitpy.core.conditions import knows_use
from survfitpy.core.lives import Lives
from survfitpy.inference import quantities
from survfitpy.inference.analysis import Analysis
from survfitpy.inference.bounds.methods import bounds
from survfitpy.inference.nonparametric import Curve
from survfitpy.plots import scales
from survfitpy.plots.canvas import GREY, INK, Style, band, caption, literal, points, styles
from survfitpy.plots.series import (
    MOST_POINTS,
    Series,
    asked_series,
    heading,
    tested_series,
    time_label,
)

LABELS = {"cdf": "Share failed", "survival": "Share surviving"}
LABELS |= {"density": "Density", "hazard": "Hazard"}
_GRID = 240
_MOST_BINS = 40
_MOST_MARKERS = 40


class Trace(NamedTuple):
    """A fitted curve to draw, and how."""

    series: Series
    label: str
    look: dict[str, Any]
    banded: bool = True


class Scene(NamedTuple):
    """The parts of one plot: data with their styles and labels, fitted curves, and a title."""

    data: list[tuple[Series, Style, str]]
    traces: list[Trace]
    title: str

    def caption(self, ax: Axes, ylabel: str) -> None:
        """Label the plot."""
        remarks = [remark for series, _, _ in self.data for remark in series.remarks()]
        caption(ax, time_label(self.data[0][0].analysis.test), ylabel, self.title, *remarks)


def scene_of(ax: Axes, analysis: Analysis, at: Any, alpha: float | None, use: bool) -> Scene:
    """Lay out one fit. With `use`, known use conditions are drawn without being asked for."""
    tested, test = tested_series(analysis), analysis.test
    asked = []
    if at is not None or (use and test.stress is not None and knows_use(test)):
        asked = [series for series in asked_series(analysis, at) if series.determined]
    looks = styles(ax, len(tested) + len(asked))
    pairs = list(zip(tested, looks, strict=False))
    if all(series.same_life(tested[0]) for series in tested):
        data = [(s, look, literal(s.label if len(tested) > 1 else "data")) for s, look in pairs]
        colour = looks[0].colour if len(tested) == 1 else GREY
        name = tested[0].name if len(tested) == 1 else ""
        traces = [Trace(tested[0], f"fit: {name}" if name else "fit", {"color": colour})]
    else:
        data = [(series, look, "_data") for series, look in pairs]
        traces = [Trace(series, series.label, _line_look(series, look)) for series, look in pairs]
    for number, series in enumerate(asked):
        twin = next((i for i, t in enumerate(traces) if t.series.same_life(series)), None)
        if twin is None:
            traces.append(Trace(series, series.label, {"color": INK, "ls": _use_dashes(number)}))
        else:
            traces[twin] = traces[twin]._replace(label=f"use: {traces[twin].label}")
    return Scene(data, traces, heading(analysis, alpha))


def _line_look(series: Series, style: Style) -> dict[str, Any]:
    """A line lends its legend entry to the points, so it has their marker but shows none."""
    if series.barren:
        return {"color": style.colour, "ls": style.dashes}
    return {"color": style.colour, "marker": style.marker, "markevery": []}


def _use_dashes(number: int) -> Any:
    return (0, (5, 2, *(1, 2) * number))


def probability(ax: Axes, scene: Scene, alpha: float | None) -> None:
    """Draw plotting positions and fitted quantiles on the first fit's paper."""
    parameters = scene.traces[0].series.analysis.test.parameters
    paper = scales.paper_of(next(iter(parameters.modes.values()), parameters).family)
    scales.log_axis(ax, "x")
    scales.probability_axis(ax, paper)
    levels: list[float] = []
    for series, style, label in scene.data:
        time, level = series.curve.thinned(MOST_POINTS).positions()
        points(ax, time, level, style, label)
        levels.extend(level)
    # The plot reaches the 10% life at least, and a little beyond the data.
    low, high = paper.height(np.array([min([*levels, 0.05]), max([*levels, 0.3])]))
    margin = min(0.06 * (high - low), 0.3)
    p = paper.probability(np.linspace(low - margin, high + margin, _GRID))
    p = np.clip(p, 1e-15, 1 - 1e-15)
    for series, label, look, banded in scene.traces:
        time = series.quantile(p)
        if not banded:  # a mode that hardly matters may lie far to the right
            ax.set_xlim(ax.get_xlim(), auto=False)
        ax.plot(np.where(np.abs(np.log(time)) < 230, time, np.nan), p, label=literal(label), **look)
        if alpha is not None and banded:
            analysis = series.analysis
            quantity = quantities.quantile(analysis.test.parameters, series.repeated(_GRID), p)
            lower, upper = bounds(analysis, quantity, alpha, "log")
            band(ax, (lower[:, 0], p), (upper[:, 0], p), look["color"], len(scene.traces))
    ax.margins(y=0)
    scene.caption(ax, f"Share failed, on {paper.name} paper")


def function(ax: Axes, scene: Scene, alpha: float | None, kind: str) -> None:
    """Draw the cdf, survival, density or hazard."""
    spans = [_span(series) for series, _, _ in scene.data]
    spans += [t.series.quantile(np.array([0.02, 0.5, 0.95])) for t in scene.traces if _asked(t)]
    first, middle, last = np.array(spans).T
    earlier = ax.get_xlim(), ax.get_ylim()
    overlaid = ax.has_data()
    logarithmic = ax.get_xscale() == "log"
    logarithmic |= not overlaid and scales.wide([middle.min(), last.max()], 15)
    if logarithmic:
        scales.log_axis(ax, "x")
        time = np.geomspace(first.min() / 1.5, last.max() * 1.3, _GRID)
    else:
        start = first.min() - 0.3 * (last.max() - first.min())
        start = start if last.max() / 3 < start < last.max() else 0.0
        time = np.linspace(start, start + 1.05 * (last.max() - start), _GRID + 1)[1:]

    rates = kind in ("density", "hazard")
    heights: list[float] = []
    for series, style, label in scene.data:
        if rates:
            heights.extend(_bars(ax, series, style, label, kind, logarithmic, len(scene.data) == 1))
        else:
            _steps(ax, series, style, label, kind, len(scene.data) > 1)
    for series, label, look, banded in scene.traces:
        values, ends = _fitted(series, kind, time, alpha if banded else None)
        if rates and "marker" in look:
            dashes = next(style.dashes for own, style, _ in scene.data if own is series)
            look = {"color": look["color"], "ls": dashes}
        ax.plot(time, values, label=literal(label), **look)
        early, late, gone = series.quantile(np.array([0.03, 0.99, 0.999]))
        if ends is not None:
            # Once no units are left, normal bounds on the log of the density flare without meaning.
            near = np.where((time > gone) & (kind == "density"), np.nan, time)
            band(ax, (near, ends[0]), (near, ends[1]), look["color"], len(scene.traces))
            # With no failures the curve is all but level, and only the band says anything.
            if not rates and np.ptp(ends) > 10 * np.ptp(values):
                ax.update_datalim([(time[-1], np.min(ends)), (time[-1], np.max(ends))])
        # Neither a pole at zero nor the far tails may set the scale.
        early = min(early, time[-1] if logarithmic else time[_GRID // 10])
        heights.extend(values[(time >= early) & (time <= late)])

    ax.set_xlim(time[0] if logarithmic else start, time[-1])
    seen = np.array([height for height in heights if 0 < height < np.inf] or [1.0])
    if rates and logarithmic:
        scales.log_axis(ax, "y")
        ax.set_ylim(max(seen.min() / 4, seen.max() * 1e-9), 2 * seen.max())
    elif rates:
        ax.set_ylim(0, 1.15 * seen.max())
    if overlaid:
        both = np.array([earlier, (ax.get_xlim(), ax.get_ylim())])
        (left, bottom), (right, top) = both[..., 0].min(axis=0), both[..., 1].max(axis=0)
        ax.set(xlim=(left, right), ylim=(bottom if bottom > 0 or not logarithmic else None, top))
    scene.caption(ax, LABELS[kind])


def _asked(trace: Trace) -> bool:
    return trace.series.rows is None and trace.banded


def _span(series: Series) -> Array:
    """The first failure, a middling one and the last time seen, in place of any that is missing."""
    curve = series.curve
    if not len(curve.end):
        return np.full(3, curve.last)
    # Among very many units, the few extremes would squeeze the rest into a corner.
    levels = curve.after[-1] * np.array([0.002, 0.5, 0.998])
    places = np.searchsorted(curve.after, levels)
    first, middle, last = curve.end[places]
    first = curve.start[places[0]] or first / 2
    return np.array([first, middle, curve.last if last == curve.end[-1] else last])


def _fitted(
    series: Series, kind: str, time: Array, alpha: float | None
) -> tuple[Array, list[Array] | None]:
    """Return a function's values and, unless `alpha` is None, its two bounds."""
    analysis, at = series.analysis, series.repeated(len(time))
    parameters, y = analysis.test.parameters, np.log(time)[:, None]
    if kind == "density":
        quantity = quantities.Quantity(
            lambda w, rows: Lives(parameters, w, at.take(rows)).logs(y[rows]).pdf - y[rows], len(y)
        )
    elif kind == "hazard":
        quantity = quantities.hazard(parameters, at, time)
    else:
        quantity = quantities.reliability(parameters, at, time, 0 * time)
    found = [quantity.link.natural(analysis.fitted(quantity))]
    found += [] if alpha is None else bounds(analysis, quantity, alpha, "log")
    values, *ends = (1 - part[:, 0] if kind == "cdf" else part[:, 0] for part in found)
    return values, ends or None


def _steps(ax: Axes, series: Series, style: Style, label: str, kind: str, marked: bool) -> None:
    curve = series.curve.thinned(MOST_POINTS)
    time, level = curve.path()
    look: dict[str, Any] = {"color": style.colour if marked else INK, "lw": 1.0}
    if marked or (curve.start < curve.end).any():
        every = 2 * -(-max(len(curve.end), 1) // _MOST_MARKERS)
        look |= {"marker": style.marker, "ms": 3.5, "markevery": slice(2, -1, every)}
    ax.plot(time, level if kind == "cdf" else 1 - level, label=label, zorder=3, **look)


def _bars(
    ax: Axes, series: Series, style: Style, label: str, kind: str, logarithmic: bool, filled: bool
) -> Array:
    """Draw a histogram or a binned hazard, and return its heights."""
    curve = series.curve
    if series.rows is None or not len(curve.end):
        return np.empty(0)
    failures = max(series.rows.failed.sum(), np.count_nonzero(series.rows.failed))  # if weighted
    count = min(int(np.ceil(2 * failures ** (1 / 3))), _MOST_BINS)
    if (curve.start < curve.end).any():
        # An edge may not cut an interval, within which the curve is unknown.
        ends = np.unique(np.linspace(0, len(curve.end), count + 1).round().astype(int))[1:] - 1
        edges = np.unique(np.r_[curve.start[0], curve.end[ends]])
    elif len(curve.end) == 1:
        edges = np.array([curve.origin, curve.last])
    else:
        edges = _even_edges(curve, min(count, len(curve.end) // 2), logarithmic)
    heights = curve.binned(edges)[kind == "hazard"]
    if filled:
        ax.stairs(heights, edges, fill=True, fc="#88888833", ec=GREY, lw=0.8, label=label)
    else:
        heights = np.where(heights > 0, heights, np.nan if logarithmic else 0)
        ax.stairs(heights, edges, baseline=None, color=style.colour, lw=0.9, label=label)
    return heights


def _even_edges(curve: Curve, count: int, logarithmic: bool) -> Array:
    """Space edges evenly, from half a mean gap before the first failure to as far past the last."""
    ends = np.log(curve.end[[0, -1]]) if logarithmic else curve.end[[0, -1]]
    ends = ends + np.array([-0.5, 0.5]) * np.ptp(ends) / (len(curve.end) - 1)
    watched = curve.origin, curve.last if curve.after[-1] < 1 else np.inf
    low, high = np.clip(np.exp(ends) if logarithmic else ends, *watched)
    return np.geomspace(low, high, count + 1) if logarithmic else np.linspace(low, high, count + 1)
