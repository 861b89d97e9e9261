"""When the default bounds cannot be trusted.

They rest on the normal law. The limits here mark where a one-sided 95% bound on a life starts to
miss about twice as often as it should, as `benchmarks/warning_rule.py` measures.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from survfitpy._common.arrays import Array, quietly
from survfitpy.core.parameter_table import Role
from survfitpy.core.windows import window_hazards
from survfitpy.errors import listing
from survfitpy.estimation.outcomes import Outcome
from survfitpy.quantities.quantity import at_rows

if TYPE_CHECKING:
    from survfitpy.uncertainty.likelihood.analysis import Analysis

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


@quietly
def doubts(analysis: Analysis, failures: Array) -> Doubts:
    """Judge each fit, given its number of failures."""
    parameters = analysis.test.parameters
    shapes = parameters.free_with(Role.SHAPE)
    distinct = max(
        sum(own.free[shape.rows].any() for shape in own.shapes)
        for own in parameters.components.values()
    )
    needed = len(parameters.free_names) * max(_PER_SHAPE * distinct, _WITHOUT_SHAPE)
    rows = {n: np.array([parameters.position[n]]) for n in shapes if parameters[n].column is None}
    vague = {
        name: analysis.errors(at_rows(parameters, row))[0] > _VAGUE_ERROR
        for name, row in rows.items()
    }
    return Doubts(failures < needed, analysis.fits.outcome == Outcome.BOUNDARY, vague)


@quietly
def _truncated_early(analysis: Analysis) -> bool:
    """Whether the mean failure's window of observation closes well before most lives end."""
    test = analysis.test
    if not test.right_truncated:
        return False
    failed, (rows, _, hazard) = test.data.failed, window_hazards(test, analysis.fits.linked)
    return bool(1 - failed[rows] @ np.exp(-hazard) / failed.sum() < _SHARE_REACHED)


def _rare_modes(analysis: Analysis) -> list[str]:
    """Name the modes of a joint fit that too few failures are known, or likely, to be due to."""
    each = enumerate(analysis.test.mode_labels)
    counts = {m: analysis.test.sample.likely_part(n).points.failed.sum() for n, m in each}
    return [repr(label) for label, count in counts.items() if count < _PER_SHAPE]


def weaknesses(analysis: Analysis) -> str:
    """Say why one fit's default bounds are in doubt, or return "" if they are not."""
    rare = _rare_modes(analysis)
    failures, free = analysis.test.counts[1], len(analysis.test.parameters.free_names)
    found = doubts(analysis, np.array([failures]))
    vague = [name for name, flags in found.vague.items() if flags[0]]
    counted = f"{failures} failure{'s' * (failures != 1)} for {free} parameter{'s' * (free != 1)}"
    clusters = analysis.robust.clusters if analysis.robust else None
    told = {
        f"only {counted}": found.few[0],
        f"few failures by mode {listing(rare)}": bool(rare) and not found.few[0],
        "an estimate on the boundary": found.edge[0],
        "a threshold": analysis.test.parameters.has_threshold,
        f"a vague {listing(vague)}": bool(vague),
        f"only {clusters} clusters": clusters is not None and clusters < _CLUSTERS,
        "truncation early in life": _truncated_early(analysis),
    }
    return listing(reason for reason, holds in told.items() if holds)
