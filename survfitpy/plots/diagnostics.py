"""Plots in which a good fit follows the diagonal: P-P, Q-Q, and Cox-Snell residuals."""

import numpy as np
from matplotlib.axes import Axes

from survfitpy._common.arrays import Array
from survfitpy.inference.nonparametric import Rows, estimate
from survfitpy.plots import scales
from survfitpy.plots.canvas import GREY, caption, literal, points, styles
from survfitpy.plots.series import MOST_POINTS, Series, time_label
from survfitpy.plots.unseen import UNSEEN

KINDS = ("pp", "qq", "residuals")
_LABELS = {
    "pp": ("Fitted share failed", "Observed share failed"),
    "residuals": ("Cox-Snell residual", "Cumulative hazard of the residuals"),
}


def _residuals(parts: list[Series]) -> Rows:
    """Each row's cumulative hazard since entry, which is exponential whatever the entry."""
    found = []
    for series in parts:
        assert series.rows is not None
        rows = series.rows.retimed(series.cumhazard)
        lower, time = rows.lower - rows.entry, rows.time - rows.entry
        found.append(rows._replace(entry=np.zeros(len(time)), lower=lower, time=time))
    return Rows(*map(np.concatenate, zip(*found, strict=True)))


def _coordinates(parts: list[Series], kind: str) -> tuple[Array, Array]:
    residual, level = estimate(_residuals(parts)).thinned(MOST_POINTS).positions()
    return (-np.expm1(-residual), level) if kind == "pp" else (residual, -np.log1p(-level))


def _quantiles(
    ax: Axes, groups: list[tuple[str, list[Series]]], title: str, colour: str | None
) -> None:
    """Draw the times of failure against the fitted quantiles at their plotting positions."""
    remarks, shown = [], [np.empty(0)]
    for (label, parts), style in zip(groups, styles(ax, len(groups), colour), strict=True):
        pairs = []
        for series in parts:
            time, level = series.curve.thinned(MOST_POINTS).positions()
            pairs.append([series.quantile(level) if len(level) else level, time])
            remarks += series.remarks()
        fitted, observed = np.hstack(pairs)
        if not (reached := np.isfinite(fitted)).all():
            remarks.append("Failures beyond the share that the fit lets fail are not shown")
        points(ax, fitted[reached], observed[reached], style, literal(label) if label else "_data")
        shown += [fitted[reached], observed[reached]]
    if len(times := np.concatenate(shown)):
        ends = [times.min(), times.max()]
        ax.plot(ends, ends, color=GREY, lw=1, label="_diagonal")
        if scales.wide(ends, 50):
            scales.log_axis(ax, "x")
            scales.log_axis(ax, "y")
    name = time_label(groups[0][1][0].analysis.test)
    caption(ax, f"{name}, fitted quantile", f"{name}, observed", title, *remarks)


def diagonal(
    ax: Axes,
    groups: list[tuple[str, list[Series]]],
    kind: str,
    title: str,
    colour: str | None = None,
) -> None:
    """Draw a set of points for each label, from all its series together."""
    if kind == "qq":
        return _quantiles(ax, groups, title, colour)
    top = 0.0
    for (label, parts), style in zip(groups, styles(ax, len(groups), colour), strict=True):
        x, y = _coordinates(parts, kind)
        points(ax, x, y, style, literal(label) if label else "_data")
        top = np.max(np.r_[x, y], where=np.isfinite(np.r_[x, y]), initial=top)
    top = min(1.05 * top or 1.0, 1.0 if kind == "pp" else np.inf)
    ax.plot([0, top], [0, top], color=GREY, lw=1, label="_diagonal")
    ax.margins(0.02)
    truncated = groups[0][1][0].analysis.test.right_truncated
    caption(ax, *_LABELS[kind], title, UNSEEN * truncated)
