"""A distribution's own curves."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.lines import Line2D

from survfitpy._common.arrays import Array
from survfitpy.distributions.arguments import real
from survfitpy.distributions.logs import Law
from survfitpy.distributions.measures.tails import batch_shape, leading, log_time_at
from survfitpy.plots import scales
from survfitpy.plots.canvas import GREY, canvas, kind_of, literal, styles

LABELS = {
    "pdf": "Density",
    "cdf": "Share failed",
    "sf": "Share surviving",
    "hazard": "Hazard",
    "cumhazard": "Cumulative hazard",
    "reversed_hazard": "Reversed hazard",
    "mean_residual_life": "Mean residual life",
    "lorenz": "Lorenz curve: share of all life",
    "bonferroni": "Bonferroni curve",
}
_OF_SHARES = ("lorenz", "bonferroni")
_NEED_A_MEAN = (*_OF_SHARES, "mean_residual_life")
_GRID = 301
_MOST_CURVES = 40


def plot_distribution(
    law: Law,
    label: str,
    params: Mapping[str, Array],
    functions: Mapping[str, Callable[[Array], Array]],
    kind: str,
    ax: Axes | None,
    x: Any,
    line: dict[str, Any],
) -> Axes:
    """Draw one of the `functions`, a curve for each member of the law's batch."""
    kind, shape = kind_of(kind, LABELS), batch_shape(law)
    function, count = functions[kind], int(np.prod(shape))
    if not 0 < count <= _MOST_CURVES:
        raise ValueError(f"The parameters give {count} curves; a plot shows 1 to {_MOST_CURVES}.")
    if (
        kind in _NEED_A_MEAN
        and not np.isfinite(functions["mean_residual_life"](np.zeros(()))).all()
    ):
        raise ValueError(f"The mean of {label} is infinite, so it has no {kind} curve.")
    given = {key: v for key, v in normalize_kwargs(line, Line2D).items() if v is not None}
    with canvas(ax) as ax:
        if x is not None:
            x = real("x", x)
            if x.ndim != 1 or len(x) < 2:
                raise ValueError("x must be a flat sequence of two or more points.")
        elif kind in _OF_SHARES:
            x = (1 - np.cos(np.linspace(0, np.pi, _GRID // 3))) / 2
        else:
            x = _times(ax, law, shape, function)
        if kind == "lorenz" and not ax.lines:
            ax.plot([0, 1], [0, 1], color=GREY, lw=0.8, label="_equality")
        values = np.reshape(function(leading(x, shape)), (len(x), count))
        for place, own, style in zip(np.ndindex(shape), values.T, styles(ax, count), strict=True):
            name = literal(_member(label, params, shape, place))
            look = {"color": style.colour, "linestyle": style.dashes, "label": name} | given
            if count > 1 and "label" in given and not str(given["label"]).startswith("_"):
                look["label"] = f"{given['label']}: {name}"
            ax.plot(x, own, **look)
        # With zero in view, rounding in a flat curve cannot pass for a trend.
        ax.update_datalim([(x[-1], 0.0)], updatex=False)
        ax.autoscale_view()
        ax.set_xlabel("Share of units, shortest lives first" if kind in _OF_SHARES else "Time")
        ax.set_ylabel(LABELS[kind])
    return ax


def _member(
    label: str, params: Mapping[str, Array], shape: tuple[int, ...], place: tuple[int, ...]
) -> str:
    """Name one curve of a batch by the parameters that vary, if they are known."""
    varying = {name: np.broadcast_to(v, shape)[place] for name, v in params.items() if v.ndim}
    if varying:
        return ", ".join(f"{name} = {value:.6g}" for name, value in varying.items())
    return f"{label} {list(place)}" if shape else label


def _times(ax: Axes, law: Law, shape: tuple[int, ...], function: Callable[[Array], Array]) -> Array:
    """Cover the bulk of the lives, but stop short of a pole at zero."""
    odds = leading(np.array([-7.0, -3.0, 0.0, 1.0, 5.0]), shape)
    times = np.exp(np.clip(log_time_at(law, odds), -230, 230)).reshape(5, -1)
    first, early, middle = times[:3].min(axis=1)
    # In a batch, one long tail must not squeeze the other curves out of sight.
    last = max(times[3].max(), min(times[4].max(), 2 * times[4].min()))
    pole = np.isinf(function(np.zeros(()))).any()
    if ax.get_xscale() == "log" or (not ax.has_data() and scales.wide([middle, last], 50)):
        scales.log_axis(ax, "x")
        return np.geomspace(early if pole else first, last, _GRID)
    start = max(early, last / 200) if pole else first if first > last / 3 else 0.0
    # Half of the points crowd toward the start, where a skewed density has its peak.
    steps = np.linspace(0, 1, _GRID)
    return start + (last - start) * np.union1d(steps, steps**3)
