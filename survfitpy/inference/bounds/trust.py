"""When the default bounds cannot be trusted.

They rest on the normal law. The limits here mark where a one-sided 95% bound on a life starts to
miss about twice as often as it should, as `benchmarks/warning_rule.py` measures.
"""

from typing import NamedTuple

import numpy as np

from survfitpy._common.arrays import Array, quietly
from survfitpy.core.parameters import ParameterTable
from survfitpy.core.windows import window_hazards
from survfitpy.errors import listing, option
from survfitpy.estimation.outcomes import Outcome
from survfitpy.inference import quantities
from survfitpy.inference.analysis import Analysis

# The failures needed for each free parameter: this many for each free shape, or with none.
_PER_SHAPE, _WITHOUT_SHAPE = 25, 10
# A shape's standard error, on the scale of its link.
_VAGUE_ERROR = 0.5
# A sandwich of fewer clusters than this is too small, as a rule of thumb.
_CLUSTERS = 30
# The share of lives that right-truncated data should reach. At a half, bounds miss twice as often.
_SHARE_REACHED = 0.7


class Doubts(NamedTuple):
    """For each fit of a batch: too few failures; an edge; and by shape, whether it is vague."""

    few: Array
    edge: Array
    vague: dict[str, Array]

    @property
    def any(self) -> Array:
        """Whether each fit's default bounds are in doubt."""
        return np.logical_or.reduce([self.few, self.edge, *self.vague.values()])


def _free_shapes(parameters: ParameterTable) -> list[str]:
    shapes = {shape.name for shape in parameters.family.shapes}
    return [name for name in parameters.free_names if name.partition("(")[0] in shapes]


@quietly
def doubts(analysis: Analysis, failures: Array) -> Doubts:
    """Judge each fit, given its number of failures."""
    parameters = analysis.test.parameters
    shapes = _free_shapes(parameters)
    distinct = len({name.partition("(")[0] for name in shapes})
    needed = len(parameters.free_names) * max(_PER_SHAPE * distinct, _WITHOUT_SHAPE)
    rows = {n: np.array([parameters.position[n]]) for n in shapes if parameters[n].column is None}
    vague = {
        name: analysis.errors(quantities.at_rows(parameters, row))[0] > _VAGUE_ERROR
        for name, row in rows.items()
    }
    return Doubts(failures < needed, analysis.fits.outcome == Outcome.BOUNDARY, vague)


@quietly
def _truncated_early(analysis: Analysis) -> bool:
    """Whether the mean failure's window of observation closes well before most lives end."""
    test = analysis.test
    if not test.right_truncated:
        return False
    failed, (rows, _, hazard) = test.data.failed, window_hazards(test, analysis.fits.working)
    return bool(1 - failed[rows] @ np.exp(-hazard) / failed.sum() < _SHARE_REACHED)


def reasons(analysis: Analysis) -> str:
    """Say why one fit's default bounds are in doubt, or return "" if they are not."""
    if (
        analysis.passed
        or analysis.draws is not None
        or analysis.fits.outcome[0] > Outcome.UNIDENTIFIED
    ):
        return ""
    if analysis.modes:
        each = ((label, reasons(mode)) for label, mode in analysis.modes.items())
        return listing(f"{why} in mode {label!r}" for label, why in each if why)
    failures, free = analysis.test.counts[1], len(analysis.test.parameters.free_names)
    found = doubts(analysis, np.array([failures]))
    vague = [name for name, flags in found.vague.items() if flags[0]]
    counted = f"{failures} failure{'s' * (failures != 1)} for {free} parameter{'s' * (free != 1)}"
    clusters = analysis.robust.clusters if analysis.robust else None
    told = {
        f"only {counted}": found.few[0],
        "an estimate on the boundary": found.edge[0],
        "a threshold": analysis.test.parameters.has_threshold,
        f"a vague {listing(vague)}": bool(vague),
        f"only {clusters} clusters": clusters is not None and clusters < _CLUSTERS,
        "truncation early in life": _truncated_early(analysis),
    }
    return listing(reason for reason, holds in told.items() if holds)


def caution(analysis: Analysis, subject: str, keyword: str = "method") -> str:
    """Say how far to trust the default bounds, which `subject` names, and what to use instead."""
    if not (why := reasons(analysis)):
        return ""
    cure = f"Use {option(keyword, 'calibrated')}"
    if not analysis.fitter.estimator.is_likelihood:
        cure = f"Fit by maximum likelihood, and use {option(keyword, 'calibrated')}"
    elif not analysis.fits.usable[0]:
        cure = f"Once the fit is unique, use {option(keyword, 'calibrated')}"
    cure += " for bounds that hold their confidence."
    if analysis.robust is not None:
        cure = "Robust errors need a large sample, and no other bounds here allow for them."
    elif analysis.test.weighted:
        cure = f"If the weights are frequencies, {option(keyword, 'profile')} does better."
    return (
        f"With {why}, {subject} may miss two to six times as often as they should, and a lower "
        f"bound on life is often too hopeful. {cure}"
    )
