"""The legend, which also holds a plot's notes, so that there is one box to keep off the data."""

from collections.abc import Iterator

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.legend import Legend
from matplotlib.patches import Rectangle, StepPatch
from matplotlib.path import Path
from matplotlib.transforms import Bbox

OWN_FIGURE = "survfitpy"
WIDTH = 6.8
_BESIDE = "legend beside"
_SIZES = ("small", "x-small", "xx-small")
# The share of a user's Axes that a legend beside them should take, and the most that it may.
_FAIR_SHARE, _MOST_SHARE = 0.4, 0.6


class _Note(Rectangle):
    """An entry with text and no symbol. Being an artist, it outlives a call of `ax.legend()`."""


def add_note(ax: Axes, text: str) -> None:
    """Add text to the legend, below the entries so far."""
    ax.add_artist(_Note((0, 0), 0, 0, transform=ax.transAxes, visible=False, label=text))


def has_notes(ax: Axes) -> bool:
    """Whether a fit has already been described here."""
    return any(isinstance(patch, _Note) for patch in ax.patches)


def place_legend(ax: Axes, most_inside: int) -> None:
    """Put the legend in a clear part of the plot, or else beside it.

    A figure made here grows to hold it, and more than `most_inside` entries always go beside the
    plot. A user's figure keeps its size, so the type gets smaller and then the Axes narrower.
    """
    entries = len(ax.get_legend_handles_labels()[1])
    if not entries:
        return
    own, earlier = ax.figure.get_gid() == OWN_FIGURE, ax.get_legend()
    taken = _width(earlier) if earlier is not None and earlier.get_gid() == _BESIDE else 0.0
    if not taken and not (own and entries > most_inside):
        for size in _SIZES[: 1 if own else 2]:
            if _is_clear(ax, ax.legend(fontsize=size, loc="best")):
                return
    figure = ax.figure.figure
    if own:
        figure.set_figwidth(WIDTH + _width(_beside(ax, _SIZES[0])) / figure.dpi)
        return
    by_hand = figure.get_layout_engine() is None
    room = ax.bbox.width + taken * by_hand
    for size in _SIZES:
        if (needed := _width(_beside(ax, size))) < _FAIR_SHARE * room:
            break
    if needed > _MOST_SHARE * room:
        ax.legend(fontsize=size, loc="best")
    elif by_hand:
        left, bottom, width, height = ax.get_position().bounds
        ax.set_position((left, bottom, width * (room - needed) / ax.bbox.width, height))
        ax.set_in_layout(True)  # so that a later tight_layout() still counts these Axes


def _beside(ax: Axes, size: str) -> Legend:
    legend = ax.legend(fontsize=size, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
    legend.set_gid(_BESIDE)
    return legend


def fit_title(ax: Axes) -> None:
    """Shrink a title that would run into those of the neighbouring panels."""
    for size in _SIZES[:2]:
        if (box := _extent(ax.title)) is not None and box.width > 1.15 * ax.bbox.width:
            ax.title.set_fontsize(size)


def _extent(artist: Artist) -> Bbox | None:
    try:
        return artist.get_window_extent()
    except RuntimeError:  # TeX sets the text and is missing, which drawing will report
        return None


def _width(legend: Legend) -> float:
    box = _extent(legend)
    return 0.0 if box is None else 1.06 * box.width


def _is_clear(ax: Axes, legend: Legend) -> bool:
    """Whether the legend is within the plot, and covers no point, line or histogram."""
    ax.get_xlim()  # settles any pending change of the limits
    if (box := _extent(legend)) is None:
        return True
    if box.width > ax.bbox.width or box.height > ax.bbox.height:
        return False
    box = box.padded(3)
    return not any(
        box.count_contains(path.vertices) or (joined and path.intersects_bbox(box, filled=False))
        for path, joined in _drawn(ax)
        if len(path)
    )


def _drawn(ax: Axes) -> Iterator[tuple[Path, bool]]:
    """Yield what is drawn, in pixels, and whether its points are joined."""
    for line in ax.lines:
        yield line.get_transform().transform_path(line.get_path()), line.get_linestyle() != "None"
    for patch in ax.patches:
        if isinstance(patch, StepPatch):
            yield patch.get_transform().transform_path(patch.get_path()), True
