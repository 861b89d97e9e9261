"""The fitted cdf, survival, density or hazard against time, over the data."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import StepPatch

from survfitpy._common.arrays import Array
from survfitpy.core.laws import LifeLaw
from survfitpy.inference.nonparametric import Curve
from survfitpy.plots import scales
from survfitpy.plots.canvas import GREY, INK, Style, band, curve, literal, shares_data
from survfitpy.plots.scene import Scene
from survfitpy.plots.series import MOST_POINTS, Series
from survfitpy.plots.survivors import mark_survivors
from survfitpy.quantities import of_life
from survfitpy.uncertainty.interface import Uncertainty

LABELS = {"cdf": "Share failed", "survival": "Share surviving"}
LABELS |= {"density": "Density", "hazard": "Hazard"}
_GRID = 240
_OVERRUN = 1.3
_MOST_BINS = 40
_MOST_MARKERS = 40


def function(ax: Axes, scene: Scene, alpha: float | None, kind: str, tinted: bool) -> None:
    """Draw the cdf, survival, density or hazard. Lone data are black or grey unless `tinted`."""
    spans = [_span(series) for series, _, _ in scene.data]
    latest = max(span[-1] for span in spans)
    spans += [scene.reach(trace.series) for trace in scene.traces if trace.use]
    first, middle, last = np.array(spans).T
    earlier = ax.get_xlim(), ax.get_ylim()
    overlaid = ax.has_data()
    logarithmic = ax.get_xscale() == "log"
    logarithmic |= not overlaid and scales.wide([middle.min(), last.max()], 15)
    if logarithmic:
        scales.log_axis(ax, "x")
        time = np.geomspace(first.min() / 1.5, last.max() * _OVERRUN, _GRID)
    else:
        start = first.min() - 0.3 * (last.max() - first.min())
        start = start if last.max() / 3 < start < last.max() else 0.0
        time = np.linspace(start, start + 1.05 * (last.max() - start), _GRID + 1)[1:]

    rates = kind in ("density", "hazard")
    heights: list[float] = []
    several, coloured = len(scene.data) > 1, []
    for series, style, label in scene.data:
        plain = not (several or tinted)
        style, label = style._replace(colour=INK) if plain else style, literal(label) or "_data"
        if rates:
            heights.extend(_bars(ax, series, style, label, kind, logarithmic, plain))
        elif not _steps(ax, series, style, label, kind, several):
            continue
        coloured.append((series, style.colour))
    for series, label, look, banded, use in scene.traces:
        values, ends = fitted(series.analysis, series.law(), kind, time, alpha if banded else None)
        if rates and "marker" in look:
            dashes = next(style.dashes for own, style, _ in scene.data if own is series)
            look = {"color": look["color"], "ls": dashes}
        curve(ax, time, values, label=literal(label), **look)
        # The lines of the test conditions set no limit where they run on toward a use line.
        near_data = (time <= _OVERRUN * latest) | use
        ax.update_datalim(np.column_stack([time, values])[near_data])
        early, late, gone = series.quantile(np.array([0.03, 0.99, 0.999]))
        if ends is not None:
            # Once no units are left, normal bounds on the log of the density flare without meaning.
            near = np.where((time > gone) & (kind == "density"), np.nan, time)
            band(ax, (near, ends[0]), (near, ends[1]), look["color"], scene.bands)
            # With no failures the curve is all but level, and only the band says anything.
            if not rates and all(own.none_failed for own, _, _ in scene.data):
                ax.update_datalim([(time[-1], np.min(ends)), (time[-1], np.max(ends))])
        # Neither a pole at zero nor the far tails may set the scale.
        early = min(early, time[-1] if logarithmic else time[_GRID // 10])
        heights.extend(values[(time >= early) & (time <= late)])

    mark_survivors(ax, coloured[:1] if scene.by_mode else coloured, kind)
    ax.autoscale_view()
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


def fitted(
    fit: Uncertainty, law: LifeLaw, kind: str, time: Array, alpha: float | None
) -> tuple[Array, list[Array] | None]:
    """Return a function's values and, unless `alpha` is None, its two bounds."""
    law, y = law.take(np.zeros(len(time), dtype=np.intp)), np.log(time)[:, None]
    if kind == "density":
        quantity = of_life.of_law(law, lambda own, rows: own.logs(y[rows]).pdf - y[rows])
    elif kind == "hazard":
        quantity = of_life.hazard(law, time)
    else:
        quantity = of_life.reliability(law, time, 0 * time)
    found = [quantity.link.natural(fit.fitted(quantity))]
    found += [] if alpha is None else fit.bounds(quantity, alpha)
    values, *ends = (1 - part[:, 0] if kind == "cdf" else part[:, 0] for part in found)
    return values, ends or None


def _steps(ax: Axes, series: Series, style: Style, label: str, kind: str, marked: bool) -> bool:
    """Draw the nonparametric curve, unless it is there already, and say which."""
    curve = series.curve.thinned(MOST_POINTS)
    time, level = curve.path()
    level = level if kind == "cdf" else 1 - level
    if shares_data(ax, time, level):
        return False
    look: dict[str, Any] = {"color": style.colour, "lw": 1.0}
    if marked or (curve.start < curve.end).any():
        every = 2 * -(-max(len(curve.end), 1) // _MOST_MARKERS)
        look |= {"marker": style.marker, "ms": 3.5, "markevery": slice(2, -1, every)}
    ax.plot(time, level, label=label, zorder=3, **look)
    return True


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
    if _shares_bars(ax, heights, edges):
        return heights
    if filled:
        ax.stairs(heights, edges, fill=True, fc="#88888833", ec=GREY, lw=0.8, label=label)
    else:
        heights = np.where(heights > 0, heights, np.nan if logarithmic else 0)
        ax.stairs(heights, edges, baseline=None, color=style.colour, lw=0.9, label=label)
    return heights


def _shares_bars(ax: Axes, heights: Array, edges: Array) -> bool:
    """Do for a histogram what `shares_data` does for points."""
    for patch in ax.patches:
        if isinstance(patch, StepPatch):
            values, own, _ = patch.get_data()
            if np.array_equal(own, edges) and np.array_equal(np.nan_to_num(values), heights):
                patch.set_edgecolor(GREY)
                if str(patch.get_label()).endswith(": data"):
                    patch.set_label("data")
                return True
    return False


def _even_edges(curve: Curve, count: int, logarithmic: bool) -> Array:
    """Space edges evenly, from half a mean gap before the first failure to as far past the last."""
    ends = np.log(curve.end[[0, -1]]) if logarithmic else curve.end[[0, -1]]
    ends = ends + np.array([-0.5, 0.5]) * np.ptp(ends) / (len(curve.end) - 1)
    watched = curve.origin, curve.last if curve.after[-1] < 1 else np.inf
    low, high = np.clip(np.exp(ends) if logarithmic else ends, *watched)
    return np.geomspace(low, high, count + 1) if logarithmic else np.linspace(low, high, count + 1)
