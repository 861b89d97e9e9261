"""Add a system's failure modes to its plot."""

from dataclasses import replace

from survfitpy.plots.canvas import INK, Style
from survfitpy.plots.scene import Scene, Trace
from survfitpy.plots.series import data_of, informative
from survfitpy.uncertainty.likelihood.analysis import Analysis


def with_modes(scene: Scene, analysis: Analysis, colour: str | None) -> Scene:
    """Draw the life that each mode would give alone, beside each of the system's curves."""
    if not (labels := analysis.test.mode_labels):
        return scene
    if len(scene.data) == len(scene.traces) == 1 and not (
        scene.data[0][0].pooled or analysis.test.obscures_modes
    ):
        return _in_own_colours(scene, analysis, colour)
    # Colour tells the conditions apart, so a mode has its own dashes.
    traces = [
        Trace(
            replace(trace.series, mode=label),
            "" if place else f"{label} alone",
            {"color": trace.look["color"], "ls": _dashes(number), "lw": 0.9},
            banded=False,
        )
        for place, trace in enumerate(scene.traces)
        for number, label in enumerate(labels)
    ]
    return scene._replace(traces=[*scene.traces, *traces])


def _dashes(number: int) -> tuple[int, tuple[int, ...]]:
    return 0, (1 + 3 * number, 2)


def _in_own_colours(scene: Scene, analysis: Analysis, colour: str | None) -> Scene:
    """Under one condition there is room for each mode's own data, with the others as survivors."""
    data = [(scene.data[0][0], Style.number(0)._replace(colour=colour or INK), "all failures")]
    traces = [scene.traces[0]._replace(label="system", look={"color": colour or INK})]
    for number, (label, test) in enumerate(analysis.test.by_component().items(), 1):
        rows, style = data_of(test)[0], Style.number(number)
        series = replace(scene.data[0][0], rows=rows.take(informative(rows)), mode=label)
        style = style._replace(colour=colour or style.colour)
        data.append((series, style, f"{label} failures"))
        look = {"color": style.colour, "ls": _dashes(number), "lw": 1.2}
        traces.append(Trace(series, f"{label} alone", look, banded=False))
    return scene._replace(data=data, traces=traces, by_mode=True)
