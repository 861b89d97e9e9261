"""What a plot says in words about its fit: the estimates, the counts, and a shared title."""

from matplotlib.axes import Axes

from survfitpy.core.lifetest import LifeTest
from survfitpy.estimation.outcomes import Outcome
from survfitpy.inference import estimates
from survfitpy.plots.series import heading
from survfitpy.uncertainty.faults import messages
from survfitpy.uncertainty.likelihood.analysis import Analysis

_MOST_ESTIMATES = 10
_BOUNDS = ", with "


def counts(test: LifeTest) -> str:
    """Count the failures and the survivors."""
    units, failures = test.counts
    return f"{failures:,} failed, {units - failures:,} survived"


def description(analysis: Analysis) -> str:
    """Name the fit, and list its estimates and its counts, a line each."""
    parameters, edges = analysis.test.parameters, messages.boundary(analysis)
    lines = [
        f"{name} = {_rounded(value)}"
        if name not in edges
        else f"{name} = {_rounded(value)} (at its bound)"
        if edges[name] == "bound"
        else f"{name} -> {edges[name]}"
        for name, value in zip(parameters.free_names, estimates.values(analysis), strict=True)
    ]
    if analysis.fits.outcome[0] == Outcome.UNIDENTIFIED:
        lines = ["no unique estimates"]
    lines += [f"{name} = {_rounded(value)} (fixed)" for name, value in parameters.held.items()]
    if len(lines) > _MOST_ESTIMATES:
        lines[_MOST_ESTIMATES - 1 :] = [f"and {len(lines) - _MOST_ESTIMATES + 1} more parameters"]
    return "\n".join([heading(analysis), *lines, counts(analysis.test)])


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e7 else f"{value:.4g}"


def share_title(ax: Axes, earlier: str) -> None:
    """Make the title true of an earlier fit too, and keep the remarks of both."""
    titles = [title.split("\n") for title in (earlier, ax.get_title())]
    (first, _, bounds), (second, _, others) = (own[0].partition(_BOUNDS) for own in titles)
    line = first if first == second else "Several fits"
    if named := dict.fromkeys(filter(None, (bounds, others))):
        line += _BOUNDS + (next(iter(named)) if len(named) == 1 else "pointwise bounds")
    ax.title.set_text("\n".join(dict.fromkeys([line, *titles[0][1:], *titles[1][1:]])))
