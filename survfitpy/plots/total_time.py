"""The scaled total time on test (TTT), whose bend shows the shape of the hazard.

T(u) is the integral of S(t) from 0 to the quantile at u. The plot shows top * T(u) / T(top), where
top is the last share failed that the data reach. So a constant hazard gives the diagonal under any
censoring, and complete data give the classical plot.
"""

import numpy as np
from matplotlib.axes import Axes

from survfitpy._common.arrays import Array
from survfitpy.calculus.quadrature import integrate_logs
from survfitpy.core.laws import BatchedLaw
from survfitpy.inference.nonparametric import thinned_ranks
from survfitpy.plots.canvas import (
    GREY,
    Identity,
    Style,
    caption,
    literal,
    points,
    shares_data,
    styles,
)
from survfitpy.plots.series import MOST_POINTS, Series
from survfitpy.quantities.of_life import mean_life

# Shares of the range, crowded toward both ends, where the curve turns fastest.
_GRID = (1 - np.cos(np.linspace(0, np.pi, 121)[1:])) / 2


def total_time(ax: Axes, fits: dict[str, list[Series]], title: str, identity: Identity) -> None:
    """Draw the first fit's data, and every fit's curve for each series of them."""
    tested, alone = next(iter(fits.values())), len(fits) == 1
    looks = styles(ax, len(tested) if alone else len(fits), identity.colour)
    remarks, unlabelled = [], set(fits)
    for number, series in enumerate(tested):
        rivals = {name: _counterpart(own, tested, number) for name, own in fits.items()}
        level, total = _observed(series)
        finite = np.all([_finite_at(fit, level) for fit in rivals.values() if fit], axis=0)
        remarks += series.remarks()
        if not finite.all():
            remarks.append("Scaled short of the last failure, where a fit's total is infinite")
        level, total = level[finite], total[finite]
        top, kept = level.max(initial=0.0), thinned_ranks(len(level), MOST_POINTS)
        style = looks[number] if alone else Style.number(number)._replace(colour=GREY)
        label = literal(identity.entry(series.label if len(tested) > 1 else "data"))
        if not shares_data(ax, level[kept], scaled := top * total[kept] / total[-1:]):
            points(ax, level[kept], scaled, style, label)
        for place, (name, fit) in enumerate(rivals.items()):
            if fit is None or not top:
                continue
            fitted, look = _fitted(fit, top * _GRID), style if alone else looks[place]
            named = name in unlabelled and not (alone and len(tested) > 1)
            unlabelled.discard(name)
            x, y = np.r_[0, top * _GRID], np.r_[0, top * fitted / fitted[-1]]
            label = literal(identity.entry(name)) if named else "_fit"
            ax.plot(x, y, color=look.colour, ls=look.dashes, label=label)
    reach = max((np.max(line.get_xdata(), initial=0.0) for line in ax.lines), default=0.0) or 1.0
    ax.plot([0, reach], [0, reach], color=GREY, lw=0.8, label="_diagonal")
    ax.margins(0.02)
    caption(ax, "Share failed", "Scaled total time on test", title, *remarks)


def _counterpart(own: list[Series], tested: list[Series], number: int) -> Series | None:
    """Find a fit's series for the units of one of those `tested`."""
    if len(own) == 1:
        return own[0]
    return next((series for series in own if series.name == tested[number].name), None)


def _observed(series: Series) -> tuple[Array, Array]:
    """Return the share failed after each rise, and the area under the survival curve up to it."""
    curve = series.curve
    time, level = curve.path()
    area = np.cumsum(np.diff(time) * (1 - (level[1:] + level[:-1]) / 2))
    unwatched = _area(series, np.array([curve.origin]))[0] if curve.origin > 0 else 0.0
    # With late entry the curve can reach 1 and then go on.
    rises = curve.before < 1
    return curve.after[rises], unwatched + area[1::2][rises]


def _finite_at(series: Series, level: Array) -> Array:
    """Whether the fit's total time is finite at each share failed."""
    finite, inner = np.ones(len(level), dtype=bool), level < 1
    if inner.any():
        # Just short of a limited population's share, the total is finite but swamps the rest.
        margin = 1.05 if series.analysis.test.parameters.is_limited else 1.0
        tried = np.minimum(margin * level[inner], level[inner] ** (1 / margin))
        finite[inner] = np.isfinite(series.quantile(tried))
    if not inner.all():
        finite[~inner] = np.isfinite(_mean(series))
    return finite


def _fitted(series: Series, level: Array) -> Array:
    """Return T at rising shares. At 1 it is the mean."""
    total = _area(series, series.quantile(level[level < 1]))
    return total if level[-1] < 1 else np.r_[total, _mean(series)]


def _mean(series: Series) -> float:
    analysis = series.analysis
    mean = analysis.anchored(mean_life(series.law()))
    return float(np.exp(mean(analysis.fits.linked)[0, 0]))


def _area(series: Series, time: Array) -> Array:
    """Integrate the fitted survival from zero to each of some rising times."""
    analysis = series.analysis
    life = BatchedLaw.of(series.law(), analysis.fits.linked[:, 0])
    ends = np.log(np.maximum(time, np.finfo(float).tiny))
    starts = np.r_[ends[0] - 30, ends[:-1]]
    logs, _ = integrate_logs(lambda y: (life.logs(y).sf + y, 1.0), np.array([starts, ends]))
    return np.cumsum(np.exp(logs))
