"""The profile likelihood of one parameter."""

import numpy as np
from matplotlib.axes import Axes
from scipy import special

from survfitpy._common.arrays import Array
from survfitpy.calculus.links import LOG
from survfitpy.core.parameter_table import Role
from survfitpy.errors import LifeDataError, listing, option
from survfitpy.plots import scales
from survfitpy.plots.canvas import GREY, Identity, caption, literal, styles
from survfitpy.plots.series import heading
from survfitpy.quantities.quantity import at_rows
from survfitpy.uncertainty.likelihood.analysis import Analysis
from survfitpy.uncertainty.likelihood.profile import profile_bounds, profile_curve

_GRID = 41
# How far to follow, in the log of a parameter, a profile that never crosses its threshold.
_OPEN_REACH = 7.0


def profile(
    ax: Axes, analysis: Analysis, alpha: float | None, identity: Identity, param: str | None = None
) -> None:
    """Draw the fall in log-likelihood, with the threshold and the interval that it cuts off."""
    analysis.require_estimate(unique=True)
    if not analysis.fitter.estimator.is_likelihood:
        raise LifeDataError(
            f"A profile likelihood needs {option('method', 'mle')}, but this fit used "
            f"{analysis.fitter.method!r}. Fit again with {option('method', 'mle')}."
        )
    analysis.without_robust_errors("A profile plot")
    parameters, name = analysis.test.parameters, _parameter(analysis, param)
    row = parameters.position[name]
    link, quantity = parameters[row].link, at_rows(parameters, np.array([row]))
    z = -special.ndtri((0.05 if alpha is None else alpha) / 2)
    centre, ends = analysis.fits.linked[row, 0], profile_bounds(analysis, quantity, z)[:, 0, 0]
    low, high = _window(centre, ends, bool(analysis.fits.edge[row, 0]))
    least, most = analysis.fitter.bounds.get(name, (link.low, link.high))
    limits = link.linked(np.array([least, most]))
    marks = [value for value in (centre, *ends) if low <= value <= high]
    grid = np.unique(np.clip(np.r_[np.linspace(low, high, _GRID), marks], *limits))
    reached, fall = profile_curve(analysis, quantity, 0, grid)
    known = np.flatnonzero(np.isfinite(reached) & np.isfinite(fall))
    known = known[np.argsort(reached[known])]

    values = link.natural(reached[known])
    if link is LOG and scales.wide(values, 8):
        scales.log_axis(ax, "x")
    (style,), label = styles(ax, 1, identity.colour), literal(identity.label or "profile")
    ax.plot(values, -fall[known], color=style.colour, ls=style.dashes, label=label)
    if centre in marks:
        estimate = link.natural(centre)
        ax.plot([estimate], [0], "o", color=style.colour, ms=5, label=f"estimate {estimate:.4g}")
    if alpha is not None:
        lower, upper = link.natural(ends)
        label = f"{100 * (1 - alpha):.10g}% interval, {lower:.4g} to {upper:.4g}"
        ax.axhline(-z * z / 2, color=GREY, ls="--", lw=1, label=literal(label))
        for end in link.natural(ends[np.isfinite(ends)]):
            ax.axvline(end, color=style.colour, ls=":", lw=1, label="_end")
    ax.set_ylim(-1.1 * z * z, 0.06 * z * z)
    dips = ((fall > z * z / 2) & np.isinf(np.where(reached < centre, *ends))).any()
    remark = "Open end: the profile recovers, or falls only at the search's limits" * int(dips)
    caption(ax, name, "Log-likelihood, less its maximum", heading(analysis), remark)


def _parameter(analysis: Analysis, param: str | None) -> str:
    """Check the name. The default is the first free shape, or else the last free parameter."""
    parameters = analysis.test.parameters
    free = parameters.free_names
    if not free:
        raise LifeDataError("Every parameter is fixed, so there is none to profile.")
    if param is None:
        return next(iter(parameters.free_with(Role.SHAPE)), free[-1])
    if parameters.check_name(param, "param") not in free:
        raise ValueError(
            f"{param} is fixed, so it has no profile. Choose {listing(free, last='or')}."
        )
    return param


def _window(centre: float, ends: Array, on_edge: bool) -> tuple[float, float]:
    """Reach a little past each end of the interval, and a fair way along an open one."""
    closed = np.isfinite(ends)
    if closed.all():
        margin = 0.2 * (ends[1] - ends[0])
        return ends[0] - margin, ends[1] + margin
    if not closed.any():
        middle = 0.0 if on_edge and abs(centre) > _OPEN_REACH else centre
        return middle - _OPEN_REACH, middle + _OPEN_REACH
    end, outward = (ends[0], -1) if closed[0] else (ends[1], 1)
    inner = end if on_edge and abs(centre - end) > _OPEN_REACH else centre
    low, high = sorted([end + 0.5 * outward, inner - outward * _OPEN_REACH])
    return low, high
