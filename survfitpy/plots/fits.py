"""Choose and draw the plot of one fit, or of several overlaid."""

from numbers import Integral
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from survfitpy.core.conditions import conditions_for
from survfitpy.core.subject import Subject
from survfitpy.errors import LifeDataError, listing, option
from survfitpy.estimation.outcomes import Outcome
from survfitpy.plots import curves, diagnostics, notes, posterior
from survfitpy.plots.canvas import GREY, Identity, Style, band, canvas, kind_of, literal, styles
from survfitpy.plots.legend import add_note, has_notes
from survfitpy.plots.life_stress import life_stress
from survfitpy.plots.mode_curves import with_modes
from survfitpy.plots.probability import probability
from survfitpy.plots.profile import profile
from survfitpy.plots.scene import Scene, Trace, named, scene_of
from survfitpy.plots.series import asked_series, heading, tested_series
from survfitpy.plots.total_time import total_time
from survfitpy.uncertainty.bayes.analysis import PosteriorAnalysis, as_posterior
from survfitpy.uncertainty.interface import check_request
from survfitpy.uncertainty.likelihood.analysis import Analysis

_OVER_TIME = ("probability", *curves.LABELS)
_OVERLAID = (*_OVER_TIME, *diagnostics.KINDS, "ttt")
_OF_POSTERIOR = {"prior": posterior.prior_and_posterior, "joint": posterior.joint}
_SKETCH_DRAWS, _BAND_POINTS = 1000, 150
_TAKEN_BY = {
    "at": (*_OVER_TIME, "life-stress"),
    "variable": ("life-stress",),
    "q": ("life-stress",),
    "param": ("profile", *_OF_POSTERIOR),
}


def plot_fit(
    analysis: Analysis,
    kind: str,
    ax: Axes | None,
    alpha: float | None,
    label: Any,
    color: Any,
    **options: Any,
) -> Axes:
    """Draw one kind of plot. An option that is None was not given."""
    kind = kind_of(kind, (*_OVERLAID, "life-stress", "profile", *_OF_POSTERIOR))
    if kind in _OF_POSTERIOR and not analysis.is_posterior:
        raise ValueError(
            f"The {kind!r} plot is of a posterior. Fit with {option('method', 'bayes')}."
        )
    identity, whole = Identity.of(label, color), analysis
    if isinstance(analysis, PosteriorAnalysis) and kind not in _OF_POSTERIOR:
        analysis = analysis.sketched(_SKETCH_DRAWS)
    if alpha is not None:
        check_request(alpha, "log")
    options = {name: value for name, value in options.items() if value is not None}
    for name in options:
        if kind not in _TAKEN_BY[name]:
            kinds = listing(map(repr, _TAKEN_BY[name]), last="or")
            raise ValueError(
                f"The {kind!r} plot takes no {option(name)}. That goes with kind={kinds}."
            )
    at = options.pop("at", None)
    with canvas(ax, legend_inside=6) as ax:
        earlier = ax.get_title() if has_notes(ax) else None
        if kind in _OF_POSTERIOR:
            _OF_POSTERIOR[kind](ax, as_posterior(analysis), alpha, identity, **options)
        elif kind == "profile":
            profile(ax, analysis, alpha, identity, **options)
        elif kind == "life-stress":
            life_stress(ax, analysis, at, alpha, identity, **options)
        elif kind == "ttt":
            total_time(ax, {"fit": tested_series(analysis)}, heading(analysis), identity)
        elif kind in diagnostics.KINDS:
            tested = tested_series(analysis)
            groups = [(identity.entry(s.label if len(tested) > 1 else ""), [s]) for s in tested]
            diagnostics.diagonal(ax, groups, kind, heading(analysis), identity.colour)
        else:
            scene = scene_of(ax, analysis, at, alpha, kind == "probability", identity)
            scene = named(with_modes(scene, analysis, identity.colour), identity)
            _over_time(ax, scene, alpha, kind, any(identity) or earlier is not None)
        add_note(ax, literal(notes.description(whole)))
        if earlier is not None:
            notes.share_title(ax, earlier)
    return ax


def _over_time(
    ax: Axes, scene: Scene, alpha: float | None, kind: str, tinted: bool = False
) -> None:
    if kind == "probability":
        probability(ax, scene, alpha)
    else:
        curves.function(ax, scene, alpha, kind, tinted)


def plot_comparison(ranked: dict[str, Analysis], kind: str, ax: Axes | None, top: Any) -> Axes:
    """Overlay the first `top` fits that have an estimate."""
    kind = kind_of(kind, _OVERLAID)
    if top is not None and (isinstance(top, bool) or not isinstance(top, Integral) or int(top) < 1):
        raise ValueError(f"top must be a whole number from 1 up, or None for all; got {top!r}.")
    statuses = {name: Outcome(fit.fits.outcome[0]).status for name, fit in ranked.items()}
    fits = {
        name if status == "converged" else f"{name} ({status})": ranked[name]
        for name, status in statuses.items()
        if status != "failed"
    }
    if not fits:
        raise LifeDataError("No family has an estimate to plot. See the table's message column.")
    chosen = dict(list(fits.items())[:top])
    title = "Fits, best first"
    if len(chosen) < len(ranked):
        title = f"The best {len(chosen)} of {len(ranked)} fits"
    with canvas(ax, legend_inside=8) as ax:
        if kind == "ttt":
            total_time(
                ax, {name: tested_series(fit) for name, fit in chosen.items()}, title, Identity()
            )
        elif kind in diagnostics.KINDS:
            groups = [(name, tested_series(fit)) for name, fit in chosen.items()]
            diagnostics.diagonal(ax, groups, kind, title)
        else:
            _over_time(ax, _overlay(ax, chosen, title), None, kind)
        add_note(ax, literal(notes.counts(next(iter(chosen.values())).test)))
    return ax


def plot_plausible(
    fits: dict[str, Analysis], kind: str, ax: Axes | None, at: Any, alpha: float, within: float
) -> Axes:
    """Overlay some fits, and shade between the widest of their bounds at one set of conditions."""
    kind, tests = kind_of(kind, _OVER_TIME), [fit.test for fit in fits.values()]
    check_request(alpha, "log")
    if not fits:
        raise LifeDataError("No family has an estimate to plot. See the table's message column.")
    own = [conditions_for(test, at, tests) for test in tests]
    laws = [Subject.of(test).read_one(where)[0] for test, where in zip(tests, own, strict=True)]
    level = f"{100 * (1 - alpha):.10g}%"
    title = f"Families within {within:g} of the best, with their widest {level} bounds"
    with canvas(ax, legend_inside=8) as ax:
        scene = _overlay(ax, fits, title)
        if at is not None or any(test.stress is not None for test in tests):
            looks = [trace.look for trace in scene.traces if trace.label]
            for fit, where, look in zip(fits.values(), own, looks, strict=True):
                scene.traces.append(Trace(asked_series(fit, where)[0], "", look, use=True))
        _over_time(ax, scene, None, kind)
        (first, last), shown = ax.get_xlim(), "cdf" if kind == "probability" else kind
        space = np.geomspace if ax.get_xscale() == "log" else np.linspace
        time = space(first if first > 0 else last / _BAND_POINTS, last, _BAND_POINTS)
        pairs = zip(fits.values(), laws, strict=True)
        ends = np.array([curves.fitted(fit, law, shown, time, alpha)[1] for fit, law in pairs])
        edges = (extreme.reduce(ends, axis=(0, 1)) for extreme in (np.fmin, np.fmax))
        band(ax, (time, next(edges)), (time, next(edges)), GREY)
        add_note(ax, literal(notes.counts(tests[0])))
    return ax


def _overlay(ax: Axes, fits: dict[str, Analysis], title: str) -> Scene:
    """Colour tells the families apart, so the data are grey, and differ by marker."""
    tested = tested_series(next(iter(fits.values())))
    data = [
        (series, Style.number(number)._replace(colour=GREY), series.label or "data")
        for number, series in enumerate(tested)
    ]
    traces = [
        Trace(
            series,
            "" if number else name,
            {"color": style.colour, "ls": style.dashes},
        )
        for (name, fit), style in zip(fits.items(), styles(ax, len(fits)), strict=True)
        for number, series in enumerate(tested_series(fit))
    ]
    return Scene(data, traces, title)
