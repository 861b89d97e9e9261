"""A prior beside its posterior, and the joint posterior of two parameters."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from scipy import ndimage

from survfitpy._common.arrays import Array
from survfitpy.calculus.links import IDENTITY, LOG, Link
from survfitpy.errors import check_choice, option
from survfitpy.plots import scales
from survfitpy.plots.canvas import GREY, Identity, caption, curve, literal, styles
from survfitpy.plots.legend import has_notes
from survfitpy.plots.series import heading
from survfitpy.uncertainty.bayes.analysis import PosteriorAnalysis
from survfitpy.uncertainty.bayes.marginals import SHARES
from survfitpy.uncertainty.bayes.priors_in_force import PriorInForce
from survfitpy.uncertainty.likelihood.bootstrap import percentiles

_CELLS, _MOST_DOTS = 200, 2000
# A positive value whose draws span more than this ratio gets a log axis.
_LOG_RANGE = 30.0
# The share of the draws in each tail that need not be in view.
_HIDDEN_SHARE = 0.003


class _Variable(NamedTuple):
    """Draws on the scale of the axis that will show them."""

    name: str
    drawn: Array
    scale: Link
    prior: PriorInForce | None

    def on(self, ax: Axes, which: str) -> "_Variable":
        """Take the scale of an axis that an earlier fit has set, so that densities compare."""
        scale = LOG if getattr(ax, f"get_{which}scale")() == "log" else IDENTITY
        values = self.scale.natural(self.drawn)
        if not has_notes(ax) or scale is self.scale or values.min() <= 0:
            return self
        return self._replace(drawn=scale.linked(values), scale=scale)

    def window(self) -> Array:
        low, high = np.quantile(self.drawn, [_HIDDEN_SHARE, 1 - _HIDDEN_SHARE])
        return np.array([low, high]) + 0.12 * (high - low or 1.0) * np.array([-1, 1])

    def label(self, ax: Axes, which: str, window: Array) -> None:
        if self.scale is LOG:
            scales.log_axis(ax, which)
        ends = self.scale.natural(np.clip(window, -230, 230) if self.scale is LOG else window)
        if has_notes(ax):  # an earlier fit stays in view
            ends = np.r_[ends, getattr(ax, f"get_{which}lim")()]
            ends = ends[(ends > 0) | (getattr(ax, f"get_{which}scale")() != "log")]
        getattr(ax, f"set_{which}lim")(ends.min(), ends.max())


def _variables(analysis: PosteriorAnalysis) -> dict[str, _Variable]:
    """The parameters, and any life or ratio that has a prior."""
    parameters, priors = analysis.test.parameters, {p.name: p for p in analysis.priors}
    found = {}
    for name in dict.fromkeys([*parameters.free_names, *priors]):
        if prior := priors.get(name):
            link, linked = prior.link, prior.drawn(parameters, analysis.draws)
        else:
            link, linked = parameters[name].link, analysis.draws[parameters.position[name]]
        low, high = np.quantile(linked, [0.01, 0.99])
        scale = (
            LOG
            if link is LOG and (high - low > np.log(_LOG_RANGE) or abs(high) > 230)
            else IDENTITY
        )
        found[name] = _Variable(
            name, linked if scale is LOG else link.natural(linked), scale, prior
        )
    return found


def _smoothed(variables: list[_Variable], windows: list[Array]) -> tuple[Array, list[Array]]:
    """Return a kernel estimate of the density on a grid, and the centres of its cells."""
    columns, count = [own.drawn for own in variables], len(variables[0].drawn)
    heights, edges = np.histogramdd(columns, _CELLS, [(low, high) for low, high in windows])
    steps = np.array([own[1] - own[0] for own in edges])
    # Scott's rule, on the interquartile range, and narrower across a ridge.
    widths = np.array([np.diff(np.quantile(own, [0.25, 0.75]))[0] / 1.35 for own in columns])
    widths *= count ** (-1 / (4 + len(columns)))
    if len(columns) > 1:
        ranks = np.argsort(np.argsort(columns))
        widths *= max(1 - np.asarray(np.corrcoef(ranks))[0, 1] ** 2, 0.01) ** 0.4
    smooth = ndimage.gaussian_filter(heights, widths / steps, mode="reflect")
    return smooth / (count * steps.prod()), [(own[1:] + own[:-1]) / 2 for own in edges]


def prior_and_posterior(
    ax: Axes,
    analysis: PosteriorAnalysis,
    alpha: float | None,
    identity: Identity,
    param: Any = None,
) -> None:
    """Draw one value's two densities, and shade its equal-tailed interval."""
    variables = _variables(analysis)
    if param is None:
        param = min(analysis.priors, key=lambda p: (p.is_default, p.quantiles is None)).name
    check_choice("parameter", param, variables)
    own, (style,) = variables[param].on(ax, "x"), styles(ax, 1, identity.colour)
    window, quantiles = own.window(), None
    support = np.array([own.drawn.min(), own.drawn.max()])
    if (prior := own.prior) is not None and prior.quantiles is not None:
        quantiles = prior.quantiles if own.scale is LOG else prior.link.natural(prior.quantiles)
        ends, span = quantiles[[4, -5]], np.diff(window)[0]
        wider = np.clip(ends, window[0] - span, window[1] + span)
        window = np.array([min(window[0], wider[0]), max(window[1], wider[1])])
        middles = (quantiles[1:] + quantiles[:-1]) / 2
        heights = np.diff(SHARES) / np.diff(quantiles)
        middles, heights = middles[np.isfinite(heights)], heights[np.isfinite(heights)]
        label, colour = (
            literal(identity.entry(f"prior: {prior.text}")),
            style.colour if any(identity) else GREY,
        )
        curve(ax, own.scale.natural(middles), heights, color=colour, ls="--", lw=1, label=label)
    heights, (grid,) = _smoothed([own], [np.clip(own.window(), *support)])
    ax.plot(
        own.scale.natural(grid),
        heights,
        color=style.colour,
        label=literal(identity.entry("posterior")),
    )
    if alpha is not None:
        lower, upper = percentiles(own.drawn[None, :, None], alpha / 2)[:, 0, 0]
        inside, label = (grid >= lower) & (grid <= upper), f"{100 * (1 - alpha):.10g}% interval"
        look: dict[str, Any] = {"color": style.colour, "alpha": 0.15, "lw": 0, "label": label}
        ax.fill_between(own.scale.natural(grid), heights, where=inside, **look)
    own.label(ax, "x", window)
    ax.set_ylim(0, max(1.25 * heights.max(), ax.get_ylim()[1] * has_notes(ax)))
    remark = (
        ""
        if quantiles is not None
        else f"The prior is {prior.text}"
        if prior
        else "It has no prior of its own"
    )
    caption(
        ax,
        param,
        "Density of the log" if own.scale is LOG else "Density",
        heading(analysis),
        remark,
    )


def joint(
    ax: Axes,
    analysis: PosteriorAnalysis,
    alpha: float | None,
    identity: Identity,
    param: Any = None,
) -> None:
    """Draw two values' draws, and the contours that hold half of them and 1 - alpha."""
    variables = _variables(analysis)
    names = analysis.test.parameters.free_names[:2] if param is None else param
    if np.shape(names) != (2,) or names[0] == names[1]:
        raise ValueError(
            f"A joint plot needs two parameters, as in {option('param', ('shape', 'scale'))}; "
            f"got {names!r}."
        )
    for name in names:
        check_choice("parameter", name, variables)
    pair, (style,) = (
        [variables[name].on(ax, which) for name, which in zip(names, "xy", strict=True)],
        styles(ax, 1, identity.colour),
    )
    windows = [own.window() for own in pair]
    dots = (own.scale.natural(own.drawn[:_MOST_DOTS]) for own in pair)
    ax.plot(*dots, ".", ms=2.5, mew=0, color=style.colour, alpha=0.4, label="_draws")
    if identity.label:  # the dots are too faint to stand in a legend
        ax.plot([], [], color=style.colour, label=literal(identity.label))
    remark = ""
    if alpha is not None:
        heights, grids = _smoothed(pair, windows)
        ordered = np.sort(heights, axis=None)[::-1]
        held = np.cumsum(ordered) * np.prod([grid[1] - grid[0] for grid in grids])
        shares = sorted({0.5, 1 - alpha})
        levels = np.unique(np.interp(shares, held, ordered))
        across = (own.scale.natural(grid) for own, grid in zip(pair, grids, strict=True))
        ax.contour(*across, heights.T, levels, colors=[style.colour], linewidths=1.2)
        remark = f"Contours hold {' and '.join(f'{100 * s:.10g}%' for s in shares)} of the draws"
    for own, which, window in zip(pair, "xy", windows, strict=True):
        own.label(ax, which, window)
    caption(ax, names[0], names[1], heading(analysis), remark)
