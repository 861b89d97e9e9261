"""The curve of a system's life, with its band, beside those of its parts."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from survfitpy.core.laws import KOutOfN
from survfitpy.core.subject import Subject
from survfitpy.distributions.catalogue import CATALOGUE
from survfitpy.plots import scales
from survfitpy.plots.canvas import (
    GREY,
    Identity,
    band,
    canvas,
    caption,
    curve,
    kind_of,
    literal,
    styles,
)
from survfitpy.plots.curves import LABELS, fitted
from survfitpy.uncertainty.interface import Uncertainty, check_request

_GRID = 200
# The plot spans the lives of these shares of the units that ever fail.
_SHOWN = np.array([[0.001], [0.99]])


def plot_system(
    subject: Subject,
    fit: Uncertainty,
    names: list[str],
    kind: str,
    ax: Axes | None,
    at: Any,
    alpha: float | None,
    label: Any,
    color: Any,
) -> Axes:
    """Draw one kind of plot. `names` are those of the parts to show, in order."""
    kind, identity = kind_of(kind, ("probability", *LABELS)), Identity.of(label, color)
    if alpha is not None:
        check_request(alpha, "log")
    fit.require_estimate()
    law, where = subject.read_one(at)
    on_paper = kind == "probability"
    shown = "cdf" if on_paper else kind
    with canvas(ax, legend_inside=6) as ax:
        estimate = law.take(np.zeros(2, dtype=np.intp)).at(fit.fits.linked)
        cdf = np.log(_SHOWN) + estimate.log_share()
        first, last = np.exp(
            np.clip(estimate.log_quantile(cdf, np.log1p(-np.exp(cdf))), -200, 200)
        )[:, 0]
        time = np.linspace(0, last, _GRID + 1)[1:]
        if on_paper or last > 1e5 * first:
            scales.log_axis(ax, "x")
            time = np.geomspace(first, last, _GRID)
        if on_paper:
            scales.probability_axis(ax, scales.paper_of(CATALOGUE["weibull"]))
        (style,), (values, ends) = (
            styles(ax, 1, identity.colour),
            fitted(fit, law, shown, time, alpha),
        )
        ax.plot(
            time,
            values,
            color=style.colour,
            ls=style.dashes,
            label=literal(identity.entry("system")),
        )
        if ends is not None:
            band(ax, (time, ends[0]), (time, ends[1]), style.colour, 1)
        if isinstance(law, KOutOfN) and sum(law.counts) > 1 and not any(identity):
            for n, (name, part, rows) in enumerate(zip(names, law.parts, law.places, strict=False)):
                alone = fitted(fit, KOutOfN.in_series([part], [rows]), shown, time, None)[0]
                curve(
                    ax, time, alone, color=GREY, lw=0.9, ls=(0, (1 + 3 * n, 2)), label=literal(name)
                )
        ax.margins(x=0)
        bounds = "" if alpha is None else f", with {100 * (1 - alpha):.10g}% pointwise bounds"
        caption(
            ax,
            "Time (hours)" if subject.in_hours else "Time",
            LABELS[shown],
            f"System life{where}{bounds}",
        )
    return ax
