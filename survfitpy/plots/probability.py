"""The probability plot: plotting positions and fitted lines, on a family's own paper."""

import numpy as np
from matplotlib.axes import Axes

from survfitpy._common.arrays import Array
from survfitpy.plots import scales
from survfitpy.plots.canvas import band, curve, literal, points, shares_data
from survfitpy.plots.curves import fitted
from survfitpy.plots.scene import Scene, Trace
from survfitpy.plots.series import MOST_POINTS
from survfitpy.plots.survivors import ROW, mark_survivors, survivor_times
from survfitpy.quantities import of_life

_GRID = 240
_MARGIN = 0.05
# The line of a condition with no failures is brought into view from this many times the data.
_UNFAILED_REACH = 5.0
# Lines run on to these shares, for those who widen the limits.
_DRAWN_SHARES = np.array([1e-4, 0.999])


def probability(ax: Axes, scene: Scene, alpha: float | None) -> None:
    """Draw plotting positions and fitted quantiles on the first fit's paper."""
    parameters = scene.traces[0].series.analysis.test.parameters
    paper = scales.paper_of(next(iter(parameters.components.values())).family)
    scales.log_axis(ax, "x")
    paper = scales.probability_axis(ax, paper)
    for series, style, label in scene.data:
        time, level = series.curve.thinned(MOST_POINTS).positions()
        if not shares_data(ax, time, level):
            points(ax, time, level, style, literal(label) or "_data")
    times, heights = _window(scene, paper)
    drawn = np.r_[heights, heights[0] - 0.3 * np.ptp(heights), paper.height(_DRAWN_SHARES)]
    p = np.clip(paper.probability(np.linspace(drawn.min(), drawn.max(), _GRID)), 1e-15, 1 - 1e-15)
    for trace in scene.traces:
        _line(ax, trace, p, times, alpha if trace.banded else None, scene.bands)
    data = [(series, style.colour) for series, style, _ in scene.data]
    rows = mark_survivors(ax, data[:1] if scene.by_mode else data, "probability")
    heights[0] -= np.ptp(heights) * ROW * rows / (1 - ROW * rows)
    ax.update_datalim(
        np.column_stack([times, np.clip(paper.probability(heights), 1e-15, 1 - 1e-15)])
    )
    ax.margins(0)
    ax.autoscale_view()
    scene.caption(ax, f"Share failed, on {paper.name} paper")


def _window(scene: Scene, paper: scales.Paper) -> tuple[Array, Array]:
    """Return the ends of the times and of the heights on the paper that should be in view.

    They hold the data, the fit where the survivors end, and any line at use conditions.
    """
    times, levels = [], []
    # A unit that was withdrawn almost at once says nothing, and must not stretch the axis.
    earliest = min(series.curve.end.min(initial=series.curve.last) for series, _, _ in scene.data)
    for series, _, _ in scene.data:
        level = series.curve.positions()[1]
        times += [series.curve.end, np.maximum(survivor_times(series), earliest / 5)]
        levels.append(level)
        if len(series.curve.end) and series.curve.after[-1] < 1 and not scene.by_mode:
            last = np.array([series.curve.last])
            # A bad fit may be far above the data there, and must not squeeze them.
            levels.append(np.minimum(series.cdf(last), 1 - (1 - series.curve.after[-1]) ** 3))
    latest = np.concatenate(times).max()
    for trace in scene.traces:
        if trace.use:
            times.append(scene.reach(trace.series))
        elif trace.series.none_failed:
            first, middle, _ = scene.reach(trace.series)
            if first < _UNFAILED_REACH * latest:
                times.append(np.array([min(middle, _UNFAILED_REACH * latest)]))
    shares = np.concatenate(levels)
    if not shares.any():  # with no plotting position, there is only the fit to follow
        shares = scene.traces[0].series.cdf(np.array([0.3, 3]) * latest)
        times.append(np.array([0.3, 3]) * latest)
    return np.exp(_padded(np.log(np.concatenate(times)))), _padded(paper.height(shares))


def _padded(values: Array) -> Array:
    """Return the ends of some values, with a margin, which is 1 if they are all the same."""
    low, high = values.min(), values.max()
    margin = _MARGIN * (high - low) if high - low > 1e-6 else 1.0
    return np.array([low - margin, high + margin])


def _line(ax: Axes, trace: Trace, p: Array, times: Array, alpha: float | None, among: int) -> None:
    """Draw a fit at the shares `p`, with the bounds of its quantiles.

    A limited or mixed population's line can level off. There a quantile says little or is
    infinite, so the line is drawn across the `times`, with the bounds of its cdf.
    """
    series, colour = trace.series, trace.look["color"]
    analysis, law = series.analysis, series.law(len(p))
    time = series.quantile(p)
    within = np.abs(np.log(time)) < 230
    if law.is_limited or any(leaf.parameters.has_parts for leaf in law.leaves):
        time = np.union1d(time[within], np.geomspace(times[0], times[1], _GRID // 2))
        p, ends = fitted(analysis, series.law(), "cdf", time, alpha)
        edges = [(time, end) for end in ends or []]
    else:
        time, edges = np.where(within, time, np.nan), []
        if alpha is not None:
            quantity = of_life.quantile(law, p)
            edges = [(end[:, 0], p) for end in analysis.bounds(quantity, alpha)]
    curve(ax, time, p, label=literal(trace.label), **trace.look)
    if edges:
        band(ax, edges[0], edges[1], colour, among)
