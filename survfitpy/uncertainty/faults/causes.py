"""Features of the data that leave a criterion with no optimum, in plain words."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from survfitpy.core.component import Predictor
from survfitpy.core.lives import Conditions, Lives
from survfitpy.core.parameter_table import Role
from survfitpy.core.windows import window_hazards
from survfitpy.errors import option
from survfitpy.stress.clock import CONSTANT
from survfitpy.stress.models import ExpStress, ProfileStress, RampStress

if TYPE_CHECKING:
    from survfitpy.uncertainty.likelihood.analysis import Analysis

# A spread of log life, between the quartiles, past which a fit is no distribution of life.
_NO_SPREAD, _ALL_SPREAD = 1e-6, 100.0
# A cumulative hazard that leaves one unit in twenty.
_MOSTLY_GONE = 3.0
# And one by which a unit in a hundred has failed.
_HARDLY_BEGUN = 0.01


def likely_cause(analysis: Analysis, runaway: list[str]) -> str:
    """Name the cause of a failed fit and its cure, given the parameters that run away."""
    without_failures = _no_failures_for_shape, _no_failures_somewhere
    truncation = _right_truncation, _late_entry
    for find in (
        _tied_failures,
        *without_failures,
        _endless_stress,
        *truncation,
        _decades_apart,
        _degenerate_spread,
    ):
        if cause := find(analysis, runaway):
            return cause
    return ""


def _tied_failures(analysis: Analysis, runaway: list[str]) -> str:
    sample, parameters = analysis.test.sample, analysis.test.component
    setting, time, failed, _ = sample.midpoints()
    cells, fails = sample.settings.cells()[setting], failed[:, 0] > 0
    times, last = time[fails, 0], time[np.isin(cells, cells[fails])].max()
    if not parameters.free_with(Role.SHAPE) or np.ptp(times) > 0 or times[0] < last:
        return ""
    where = "in one interval" if sample.inspected else f"tied at time {times[0]:g}"
    return (
        f"All failures are {where}, and no unit is seen to outlive them, so the spread of life "
        f"cannot be estimated. Hold the shape with {option('fixed')}, or record finer times."
    )


def _failures_determine(analysis: Analysis, predictor: Predictor) -> bool:
    """Whether the rows with failures span all of a predictor's design."""
    sample = analysis.test.sample
    if predictor.columns is None or sample.settings.design is None:
        return True
    setting, _, failed, _ = sample.midpoints()
    design = sample.settings.design[:, predictor.columns]
    design = design / np.maximum(np.abs(design).max(axis=0), np.finfo(float).tiny)
    failing = design[setting[failed[:, 0] > 0]]
    return bool(np.linalg.matrix_rank(failing) == np.linalg.matrix_rank(design))


def _no_failures_for_shape(analysis: Analysis, runaway: list[str]) -> str:
    parameters = analysis.test.component
    if not _failures_determine(analysis, parameters.rate):
        return ""
    for shape in parameters.shapes:
        runs = set(parameters.names[shape.rows]).intersection(runaway)
        if runs and not _failures_determine(analysis, shape):
            return (
                f"Some conditions have a {shape.name} of their own but no failures, so nothing "
                "sets it. Test until they fail too, merge them with others, or use fewer terms in "
                f"{option('ancillary')}."
            )
    return ""


def _no_failures_somewhere(analysis: Analysis, runaway: list[str]) -> str:
    sample, parameters = analysis.test.sample, analysis.test.component
    effects = set()
    if not (parameters.has_ancillary and _failures_determine(analysis, parameters.rate)):
        effects = {p.name for p in parameters if p.role is Role.SCALE and p.column is not None}
    if analysis.test.clock.form == CONSTANT:
        effects.update(parameters.free_with(Role.STRESS))
    setting, _, failed, _ = sample.midpoints()
    cells = sample.settings.cells()[setting]
    tested, failing = len(np.unique(cells)), len(np.unique(cells[failed[:, 0] > 0]))
    if failing == tested or not effects.intersection(runaway):
        return ""
    where = f"Failures occurred under only {failing} of the {tested} test conditions"
    if 2 * tested > analysis.test.counts[0]:
        where = "Failures occurred under only some values of the terms"
    return (
        f"{where}, so life under the others can be made as long as one likes. Test until they fail "
        f"too, or hold the effect with {option('fixed')}."
    )


def _endless_stress(analysis: Analysis, runaway: list[str]) -> str:
    effect, form = analysis.test.component.effect, analysis.test.clock.form
    if effect is None or (name := effect.name) not in runaway or form == CONSTANT:
        return ""
    stress = analysis.test.stress
    if isinstance(stress, ProfileStress):
        return (
            f"The data set no limit to {name}, as when all units fail at much the same stress. "
            f"Use profiles that differ more, test more units, or hold {name} with "
            f"{option('fixed')}."
        )
    if isinstance(stress, RampStress | ExpStress):
        return (
            "The units failed at much the same stress whatever the ramp rate, as if time under "
            f"stress played no part. The fit nears that limit as {name} grows, and it says nothing "
            "of life at a constant stress. Use ramp rates that differ more, test more units, or "
            f"hold {name} with {option('fixed')}."
        )
    return (
        f"The data set no limit to {name}, as when all the failures come at one of the stresses. "
        f"Test until some units fail at each stress, or hold {name} with {option('fixed')}."
    )


def _right_truncation(analysis: Analysis, runaway: list[str]) -> str:
    test = analysis.test
    if not test.right_truncated:
        return ""
    if test.component.is_limited and any(name.startswith("share") for name in runaway):
        return (
            "Right-truncated data hold only units that failed, so they cannot show what share "
            "never does. List the survivors, or use the plain family."
        )
    if not (window_hazards(test, analysis.fits.linked)[2] < _HARDLY_BEGUN).any():
        return ""
    return (
        "Right-truncated data show only the lower tail, and here they fit best if nearly all "
        "lives end after the truncation. The tail is then a power law, which says nothing of the "
        "scale. If the number of units in service is known, list the survivors and leave out "
        f"{option('truncation')}; otherwise hold the scale with {option('fixed')}."
    )


def _late_entry(analysis: Analysis, runaway: list[str]) -> str:
    sample, linked = analysis.test.sample, analysis.fits.linked
    if sample.entries is None:
        return ""
    parameters, clock = analysis.test.component, analysis.test.clock
    lives = Lives(parameters, linked, Conditions.of(clock, sample.settings, sample.entries.setting))
    gone = lives.cumhazard(sample.entries.time) > _MOSTLY_GONE
    if not 2 * (sample.entries.units * gone).sum() > sample.entries.units.sum():
        return ""
    return (
        "With late entry the data show only the upper tail, and here they fit best if nearly all "
        "lives end before entry. Add units watched from new, or hold the shape with "
        f"{option('fixed')}."
    )


def _decades_apart(analysis: Analysis, runaway: list[str]) -> str:
    _, time, failed, _ = analysis.test.sample.midpoints()
    times = time[failed > 0]
    if analysis.fitter.method != "percentile" or times.max() < 1e4 * times.min():
        return ""
    return (
        "The percentile estimator measures gaps in time, so lives that are decades shorter than "
        f"the longest count for nothing. Use {option('method', 'mle')} or 'ls'."
    )


def _degenerate_spread(analysis: Analysis, runaway: list[str]) -> str:
    parameters, tails = analysis.test.component, np.log([0.25, 0.75])
    shapes = parameters.shape_values(analysis.fits.linked, analysis.test.settings.design)
    gap = np.ptp(parameters.family.composition.locate(tails, tails[::-1], shapes), axis=-1)
    if parameters.has_ancillary and gap.min() < _NO_SPREAD * 1e3 < gap.max():
        return (
            "Under some conditions the model can pass through every failure exactly, so the "
            "shape there has no limit. Merge those conditions, or use fewer terms in "
            f"{option('ancillary')}."
        )
    if gap.min() < _NO_SPREAD:
        return (
            "The model can pass through every failure exactly, which leaves nothing to show the "
            "spread of life. Test more units, use fewer terms, or hold the shape with "
            f"{option('fixed')}."
        )
    if gap.max() > _ALL_SPREAD and analysis.test.sample.inspected:
        return (
            "The share of failed units does not rise with time, so the spread of life has no "
            f"limit. Inspect over a longer period, or hold the shape with {option('fixed')}."
        )
    return ""
