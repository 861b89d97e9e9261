"""What every plot shares: its Axes, its styles, and its text."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Integral, Real
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from survfitpy._common.arrays import Array
from survfitpy.errors import check_choice
from survfitpy.report.latex import escaped

INK, GREY = "#222222", "#777777"
# Okabe and Ito's colours, with Tol's wine and indigo in place of their yellow and black.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#882255", "#332288")
_MARKERS = "osD^vPX*p"
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
MOST_SERIES = len(_COLOURS)
_SYNONYMS = (
    {"sf", "survival"},
    {"pdf", "density"},
    {"life-stress", "life_stress"},
    {"prior", "posterior"},
)
# Control characters but the newline, and the other code points that XML, and so SVG, forbids.
_UNDRAWABLE = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


class Style(NamedTuple):
    """The look of one series, which never rests on colour alone."""

    colour: str
    marker: str
    dashes: Any

    @classmethod
    def number(cls, index: int) -> "Style":
        """Return the style of the series in this place."""
        colour, marker = _COLOURS[index % len(_COLOURS)], _MARKERS[index % len(_MARKERS)]
        return cls(colour, marker, _DASHES[index % len(_DASHES)])


def styles(ax: Axes, count: int) -> list[Style]:
    """Return styles that carry on from those of the series already in `ax`."""
    used = len(ax.get_legend_handles_labels()[1])
    return [Style.number(used + index) for index in range(count)]


def kind_of(kind: Any, valid: Any) -> str:
    """Return the one of the `valid` kinds that `kind` means."""
    if isinstance(kind, str):
        folded = kind.strip().lower()
        same = next((names for names in _SYNONYMS if folded in names), {folded})
        kind = next((name for name in valid if name in same), kind)
    check_choice("kind of plot", kind, valid)
    return kind


def shown(value: Any) -> str:
    """Write a level or a variable's value briefly."""
    if isinstance(value, Real) and not isinstance(value, Integral):
        return f"{float(value):.5g}"
    return str(value)


def literal(text: Any) -> str:
    """Have matplotlib draw text as it is: not as mathematics or TeX, nor `_x` as "no entry".

    A control character is shown by its escape, so that labels which differ still look different.
    """
    text = _UNDRAWABLE.sub(lambda found: ascii(found[0])[1:-1], str(text))
    if matplotlib.rcParams["text.usetex"]:
        return "\n".join(map(escaped, text.split("\n")))
    if matplotlib.rcParams["text.parse_math"]:
        text = text.replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


@contextmanager
def canvas(ax: Axes | None, height: float = 4.8, legend_inside: int = 3) -> Iterator[Axes]:
    """Lend the user's Axes or new ones, and add the legend afterwards.

    In a new figure, a legend of more than `legend_inside` entries goes beside the plot.
    """
    own = ax is None
    if ax is None:
        from matplotlib import pyplot

        figure, ax = pyplot.subplots(figsize=(6.8, height), layout="constrained")
    elif not isinstance(ax, Axes):
        raise TypeError(f"ax must be one matplotlib Axes, got {type(ax).__name__}.")
    try:
        with np.errstate(all="ignore"):
            yield ax
    except BaseException:
        if own:
            pyplot.close(figure)
        raise
    ax.grid(True, color="#888888", alpha=0.25, linewidth=0.6)
    ax.set_axisbelow(True)
    entries = len(ax.get_legend_handles_labels()[1])
    if own and entries > legend_inside:
        figure.set_figwidth(8.8)
        ax.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
    elif entries:
        ax.legend(fontsize="small", loc="best")


def caption(ax: Axes, xlabel: str, ylabel: str, *title: str) -> None:
    """Label both axes, and give the title a line for each remark."""
    ax.set_xlabel(literal(xlabel))
    ax.set_ylabel(literal(ylabel))
    ax.set_title(literal("\n".join(dict.fromkeys(filter(None, title)))), fontsize="medium")


def points(ax: Axes, x: Array, y: Array, style: Style, label: str = "_data") -> None:
    """Mark observations, more finely when there are many."""
    size = (5.5 if len(x) <= 200 else 2.5) * (1.0 if style.marker in "osD" else 1.25)
    look: dict[str, Any] = {"color": style.colour, "mec": "white", "mew": 0.4 * (size > 4)}
    ax.plot(x, y, ls="none", marker=style.marker, ms=size, label=label, zorder=3, **look)


def band(
    ax: Axes, one_edge: tuple[Array, Array], other: tuple[Array, Array], colour: str, among: int = 1
) -> None:
    """Shade between two curves, more faintly `among` many.

    A band may be far too wide to show, so it never sets the limits.
    """
    known = ~np.isnan([*one_edge, *other]).any(axis=0)
    if known.any():
        outline = np.r_[np.column_stack(one_edge)[known], np.column_stack(other)[known][::-1]]
        outline = np.clip(outline, 1e-100, 1e100)
        opacity = min(0.14, 0.5 / among)
        shade = PolyCollection([outline], facecolors=colour, alpha=opacity, lw=0, label="_band")
        ax.add_collection(shade, autolim=False)
