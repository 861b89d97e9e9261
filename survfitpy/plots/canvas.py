"""What every plot shares: its Axes, its styles, and its text."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import is_color_like, to_hex
from matplotlib.lines import Line2D

from survfitpy._common.arrays import Array
from survfitpy.errors import check_choice, option
from survfitpy.plots.legend import OWN_FIGURE, WIDTH, fit_title, place_legend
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

    colour: Any
    marker: str
    dashes: Any

    @classmethod
    def number(cls, index: int) -> "Style":
        """Return the style of the series in this place."""
        colour, marker = _COLOURS[index % len(_COLOURS)], _MARKERS[index % len(_MARKERS)]
        return cls(colour, marker, _DASHES[index % len(_DASHES)])


class Identity(NamedTuple):
    """The name and the colour that a user gave to one of several things in a plot."""

    label: str | None = None
    colour: str | None = None

    @classmethod
    def of(cls, label: Any, color: Any) -> "Identity":
        """Check them. Either may be None."""
        if color is not None and not is_color_like(color):
            raise ValueError(
                f"{option('color')} must be one matplotlib colour, such as 'black', 'C1' or "
                f"'#0072B2'; got {color!r}."
            )
        colour = None if color is None else to_hex(color, keep_alpha=True)
        return cls(None if label is None else str(label), colour)

    def entry(self, text: str = "") -> str:
        """Name an entry of the legend. The label alone stands for the fit itself."""
        if not self.label:
            return text
        return self.label if text in ("", "fit") else f"{self.label}: {text.removeprefix('fit: ')}"


def styles(ax: Axes, count: int, colour: str | None = None) -> list[Style]:
    """Return styles that carry on from those of the series already in `ax`, or take a `colour`."""
    used = {to_hex(line.get_color()) for line in ax.lines} - {INK, GREY}
    places = range(len(used), len(used) + count + len(_COLOURS))
    # Colours that are not in the plot yet come first.
    order = sorted(places[: len(_COLOURS)], key=lambda i: to_hex(Style.number(i).colour) in used)
    found = [Style.number(place) for place in [*order, *places[len(_COLOURS) :]][:count]]
    return [style._replace(colour=colour or style.colour) for style in found]


def kind_of(kind: Any, valid: Any) -> str:
    """Return the one of the `valid` kinds that `kind` means."""
    if isinstance(kind, str):
        folded = kind.strip().lower()
        same = next((names for names in _SYNONYMS if folded in names), {folded})
        kind = next((name for name in valid if name in same), kind)
    check_choice("kind of plot", kind, valid)
    return kind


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
def canvas(ax: Axes | None, height: float = 4.8, legend_inside: int = 4) -> Iterator[Axes]:
    """Lend the user's Axes or new ones, and add the legend afterwards.

    In a figure made here, a legend of more than `legend_inside` entries goes beside the plot.
    """
    own = ax is None
    if ax is None:
        from matplotlib import pyplot

        figure, ax = pyplot.subplots(figsize=(WIDTH, height), layout="constrained")
        figure.set_gid(OWN_FIGURE)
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
    with np.errstate(all="ignore"):
        place_legend(ax, legend_inside)
    if ax.figure.get_gid() != OWN_FIGURE:
        fit_title(ax)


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


def shares_data(ax: Axes, x: Array, y: Array) -> bool:
    """Whether an earlier fit drew these very data. If so, they lose that fit's colour and name."""
    for line in ax.lines:
        if len(x) and np.array_equal(line.get_xydata(), np.column_stack([x, y])):
            line.set_color(INK)
            if str(line.get_label()).endswith(": data"):
                line.set_label("data")
            return True
    return False


def curve(ax: Axes, x: Array, y: Array, **look: Any) -> None:
    """Draw a line that does not set the limits, since a fit can run on far beyond its data."""
    ax.add_artist(Line2D(x, y, **look))


def band(
    ax: Axes, one_edge: tuple[Array, Array], other: tuple[Array, Array], colour: Any, among: int = 1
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
