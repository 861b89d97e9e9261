"""Pictures of test plans: their precision, their course, and their chance of passing."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes

from survfitpy._common.arrays import Array
from survfitpy.core.lives import Conditions, Lives
from survfitpy.errors import LifeDataError
from survfitpy.planning.information.outlook import Outlook
from survfitpy.plots import scales
from survfitpy.plots.canvas import GREY, canvas, caption, kind_of, literal, points, styles
from survfitpy.report.numbers import brief
from survfitpy.report.plan_summary import log_variances, precision_factor

_WIDEST_FACTOR = 1000.0


def plot_plans(outlooks: Mapping[str, Outlook], kind: str, ax: Axes | None, alpha: float) -> Axes:
    """Draw the first of some plans, beside the others where that makes sense."""
    if kind_of(kind, ("units", "groups")) == "groups":
        return _groups(next(iter(outlooks.values())), ax)
    return _units(outlooks, ax, alpha)


def _units(outlooks: Mapping[str, Outlook], ax: Axes | None, alpha: float) -> Axes:
    first = next(iter(outlooks.values()))
    life, names = first.aim.life_name, list(log_variances(first))
    if not names:
        raise LifeDataError(first.fault or "The plan has no life or positive parameter to draw.")
    names = [life] if life in names else names
    curves = {
        ", ".join([plan] * (len(outlooks) > 1) + [name] * (name != life)) or plan: variance
        for plan, outlook in outlooks.items()
        for name, variance in log_variances(outlook).items()
        if name in names
    }
    units = np.geomspace(max(first.units / 4, 1), 16 * first.units, 200)
    with canvas(ax) as ax:
        for (label, variance), style in zip(curves.items(), styles(ax, len(curves)), strict=True):
            factor = precision_factor(variance * first.units / np.append(units, first.units), alpha)
            factor[factor > max(_WIDEST_FACTOR, min(factor[-1], 1e100))] = np.nan
            ax.plot(units, factor[:-1], color=style.colour, ls=style.dashes, label=literal(label))
            points(ax, np.array([first.units]), factor[-1:], style)
        scales.log_axis(ax, "x")
        scales.log_axis(ax, "y")
        ax.set_ylim(bottom=1)
        caption(
            ax,
            "Units on test",
            f"Upper end of a {100 * (1 - alpha):.10g}% interval / estimate",
            f"Precision of the {life if life in names else 'parameters'}",
        )
    return ax


def _groups(outlook: Outlook, ax: Axes | None) -> Axes:
    test, table = outlook.test, outlook.groups()
    if not outlook.cells.alike:
        raise LifeDataError("The units have too many conditions to draw a curve for each.")
    conditions = table.columns[:-4]
    with canvas(ax, legend_inside=4) as ax:
        for row, style in enumerate(styles(ax, len(table))):
            own = table.iloc[[row]].to_dict("records")[0]
            at = Conditions.of(test.clock, test.settings, outlook.cells.setting[[row]])
            lives = Lives(test.parameters, outlook.aim.linked, at)
            ends = own["duration"] < np.inf
            last = own["duration"] if ends else lives.time_at(np.array([[3.0]])).max()
            time = np.linspace(0, last, 400)
            each = Lives(test.parameters, outlook.aim.linked, at.take(np.zeros(len(time), int)))
            share = -np.expm1(-each.cumhazard(time[:, None])).mean(axis=1)
            label = [] if test.labels == [None] else [brief(table.index[row])]
            label += [f"{name} {brief(own[name])}" for name in conditions]
            counts = f"{own['failures']:.4g} of {own['units']:,} fail"
            text = f"{', '.join(label)}: {counts}" if label else counts
            ax.plot(time, share, color=style.colour, ls=style.dashes, label=literal(text))
            if ends:
                points(ax, time[-1:], share[-1:], style)
        ax.set_xlim(left=0)
        ax.set_ylim(bottom=0)
        ax.yaxis.set_major_formatter(ticker.PercentFormatter(1))
        title = "Each group at the planning values, up to its expected duration"
        caption(ax, "Time on test", "Chance of having failed", title)
    return ax


def plot_sensitivity(efficiency: pd.Series, ax: Axes | None) -> Axes:
    """Draw a plan's efficiency at other planning values."""
    with canvas(ax, height=1.6 + 0.3 * len(efficiency)) as ax:
        rows, (style,) = np.arange(len(efficiency)), styles(ax, 1)
        ax.hlines(rows, efficiency, 1, color=style.colour)
        ax.axvline(1, color=GREY, lw=0.8)
        points(ax, efficiency.to_numpy(), rows, style)
        ax.set_yticks(rows, list(map(literal, efficiency.index)))
        ax.set_ylim(len(rows) - 0.5, -0.5)
        ax.set_xlim(min(ax.get_xlim()[0], 0.9), 1.01)
        title = "The plan when its planning values are off"
        caption(ax, "Efficiency, against the best plan for the true values", "", title)
    return ax


def plot_passing(
    curves: Mapping[str, Callable[[Array], Array]], chosen: int, confidence: float, ax: Axes | None
) -> Axes:
    """Draw chances of passing against the ratio of the true life to the required one."""
    with canvas(ax, legend_inside=7) as ax:
        wide = np.geomspace(1, 1e6, 1201)[1:]
        nearly_sure = wide[np.count_nonzero(list(curves.values())[chosen](wide[:-1]) < 0.97)]
        margin = np.geomspace(nearly_sure**-0.15, nearly_sure, 300)
        looks = zip(curves.items(), styles(ax, len(curves)), strict=True)
        for place, ((label, passing), style) in enumerate(looks):
            look = {
                "color": style.colour,
                "ls": style.dashes,
                "lw": 2.6 if place == chosen else 1.1,
            }
            ax.plot(margin, passing(margin), label=literal(label), **look)
        ax.axvline(1, color=GREY, lw=0.8)
        scales.log_axis(ax, "x")
        ax.set_ylim(0, 1)
        title = f"A demonstration at {100 * confidence:.10g}% confidence, by the failures allowed"
        caption(ax, "True life / required life", "Chance of passing", title)
    return ax
