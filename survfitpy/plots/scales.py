"""Axes that are not linear, with ticks that read as plain numbers."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from scipy import special

from survfitpy._common.arrays import Array
from survfitpy.distributions.family import Family
from survfitpy.distributions.papers import paper_name
from survfitpy.plots.canvas import literal

_TINY = 1e-15


class Paper(NamedTuple):
    """A probability scale on which one family's cdf is straight against log time."""

    name: str
    stretch: Callable[[Array], Array]
    probability: Callable[[Array], Array]

    def height(self, p: Array) -> Array:
        """Return the place of probabilities on the paper, even of 0 and 1."""
        return self.stretch(np.clip(p, _TINY, 1 - _TINY))


def _weibull(p: Array) -> Array:
    return np.log(-np.log1p(-p))


def _weibull_cdf(y: Array) -> Array:
    return -np.expm1(-np.exp(np.minimum(y, 700)))


def _frechet(p: Array) -> Array:
    return -np.log(-np.log(p))


def _frechet_cdf(y: Array) -> Array:
    return np.exp(-np.exp(np.minimum(-y, 700)))


_PAPERS = {
    "weibull": Paper("Weibull", _weibull, _weibull_cdf),
    "frechet": Paper("Fréchet", _frechet, _frechet_cdf),
    "lognormal": Paper("lognormal", special.ndtri, special.ndtr),
    "loglogistic": Paper("log-logistic", special.logit, special.expit),
}


def paper_of(family: Family) -> Paper:
    """Return the paper of a family's baseline, or else Weibull paper."""
    return _PAPERS[paper_name(family.composition)]


class _ProbabilityTicks(ticker.Locator):
    """Round probabilities, the roundest first, as far as there is room for them."""

    _DECADES = 10.0 ** -np.arange(1, 13)
    _CHOICES = np.r_[
        0.5,
        np.column_stack([_DECADES, 1 - _DECADES]).ravel(),
        [0.05, 0.2, 0.7, 0.3, 0.95, 0.8, 0.98, 0.4, 0.6],
        np.outer(_DECADES[1:], [2, 5]).ravel(),
    ]

    def __init__(self, paper: Paper) -> None:
        self.paper = paper

    def __call__(self) -> Any:
        axis: Any = self.axis
        low, high = np.sort(axis.get_transform().transform(axis.get_view_interval()))
        room = (high - low) / np.clip(1.3 * axis.get_tick_space(), 4, 18)
        kept: dict[float, float] = {}
        for p, y in zip(self._CHOICES, axis.get_transform().transform(self._CHOICES), strict=True):
            if low <= y <= high and all(abs(y - other) > room for other in kept.values()):
                kept[p] = y
        return sorted(kept)


def _percent(p: float, _: Any = None) -> str:
    return literal(f"{100 * p:.10f}".rstrip("0").rstrip(".") + "%")


def probability_axis(ax: Axes, paper: Paper) -> Paper:
    """Rule the y axis as probability paper, unless it is one already, and return its paper.

    Its data stay plain probabilities.
    """
    if isinstance(ticks := ax.yaxis.get_major_locator(), _ProbabilityTicks):
        return ticks.paper
    ax.set_yscale("function", functions=(paper.height, paper.probability))
    ax.yaxis.set_major_locator(_ProbabilityTicks(paper))
    ax.yaxis.set_major_formatter(ticker.FuncFormatter(_percent))
    ax.yaxis.set_minor_locator(ticker.NullLocator())
    return paper


class _LogTicks(ticker.LogLocator):
    """Decades; or round steps in each if they are few; or even steps within one."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        low, high = sorted((vmin, vmax))
        axis: Any = self.axis
        decades = np.log10(high) - np.log10(low) if low > 0 else np.inf
        if decades < 0.9:
            ticks = np.asarray(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(low, high))
            return ticks[ticks > 0]
        roomy = 4 * decades < min(axis.get_tick_space(), 13)
        if roomy or decades < 2.5:
            powers = np.arange(np.floor(np.log10(low)), np.ceil(np.log10(high)))
            return np.outer(10.0**powers, [1, 2, 5] if roomy else [1, 3]).ravel()
        return super().tick_values(vmin, vmax)


class _PlainNumbers(ticker.Formatter):
    """Writes 20,000 rather than a power, unless some tick in view would be too long."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        axis: Any = self.axis
        low, high = sorted(axis.get_view_interval())
        if low > 1e-5 and high < 1e7:
            return f"{x:,.12f}".rstrip("0").rstrip(".") if x < 1 else f"{x:,.10g}"
        digits, power = f"{x:.8e}".split("e")
        digits = digits.rstrip("0").rstrip(".")
        factor = "" if digits == "1" else rf"{digits}\times"
        return rf"$\mathdefault{{{factor}10^{{{int(power)}}}}}$"


def log_axis(ax: Axes, which: str) -> None:
    """Make the "x" or "y" axis logarithmic."""
    getattr(ax, f"set_{which}scale")("log")
    axis = getattr(ax, f"{which}axis")
    axis.set_major_locator(_LogTicks())
    axis.set_major_formatter(_PlainNumbers())
    axis.set_minor_formatter(ticker.NullFormatter())


def _coldness(zero: float, temperature: Array) -> Array:
    return -1 / np.maximum(temperature + zero, 1e-9)


def _temperature(zero: float, coldness: Array) -> Array:
    return -1 / np.minimum(coldness, -1e-12) - zero


def arrhenius_axis(ax: Axes, zero: float) -> None:
    """Space the x axis by the reciprocal of absolute temperature, which is x + `zero`."""
    ax.set_xscale("function", functions=(partial(_coldness, zero), partial(_temperature, zero)))


def wide(values: Sequence[float] | Array, ratio: float = 30) -> bool:
    """Whether some values are all positive, and too far apart for a linear axis."""
    finite = np.asarray(values, dtype=float)
    finite = finite[np.isfinite(finite)]
    return bool(len(finite) and finite.min() > 0 and finite.max() > ratio * finite.min())
