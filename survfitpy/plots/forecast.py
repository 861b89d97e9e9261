"""The cumulative forecast of failures in a fleet, with its band."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from survfitpy.plots.canvas import Identity, canvas, caption, literal, styles
from survfitpy.uncertainty.likelihood.forecast_draws import allows_for


def plot_forecast(
    table: pd.DataFrame, ax: Axes | None, alpha: float, side: str, identity: Identity
) -> Axes:
    """Draw a table from `forecast`, whose horizons are in order."""
    with canvas(ax, legend_inside=4) as ax:
        (style,), horizon = styles(ax, 1, identity.colour), table["horizon"]
        if (expected := table["expected"]).notna().any():  # a passed test has none
            label = literal(identity.entry("expected"))
            ax.plot(horizon, expected, color=style.colour, ls=style.dashes, label=label)
        kind = "prediction interval" if side == "both" else f"{side} prediction bound"
        label = literal(identity.entry(f"{100 * (1 - alpha):g}% {kind}"))
        if side == "lower":  # its other end is the whole fleet
            ax.plot(horizon, table["lower"], color=style.colour, lw=0.8, label=label)
        else:
            ends = table["lower"], table["upper"]
            ax.fill_between(horizon, *ends, color=style.colour, alpha=0.18, lw=0, label=label)
            ax.plot(horizon, table["upper"], color=style.colour, lw=0.5, label="_upper")
        ax.margins(x=0)
        ax.update_datalim([(0, 1)])
        ax.autoscale()
        ax.set_ylim(bottom=0, auto=None)
        ax.yaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
        ax.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
        title = f"Forecast, allowing for {allows_for(table.attrs['method'])}"
        if ax.get_title().startswith("Forecast") and ax.get_title() != title:
            title = "Forecasts, by different methods"
        caption(ax, "Time from now", "Cumulative failures", title)
    return ax
