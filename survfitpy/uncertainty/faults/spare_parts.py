"""Find the parts of a fitted mixture or series that the data do not need."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from survfitpy._common.arrays import quietly
from survfitpy.calculus.graph import Node
from survfitpy.calculus.program import Program
from survfitpy.core.lives import Conditions, Lives
from survfitpy.distributions.populations import Combined
from survfitpy.estimation.search.spikes import readings

if TYPE_CHECKING:
    from survfitpy.uncertainty.likelihood.analysis import Analysis

# A part has vanished if the failures that are expected to be its own number fewer than this.
_NONE = 0.01
# It repeats the others if its share of the blame varies by less than this, relative to its size.
_STEADY = 1e-3


@quietly
def spare_parts(analysis: Analysis) -> dict[int, str]:
    """Return the parts that one fit could do without, numbered from 1, each with the reason."""
    test = analysis.test
    family = test.component.family
    # A failure known only to an interval has no age at which to share out the blame.
    if not family._parts or test.sample.inspected:
        return {}
    root, *shapes = (Node() for _ in range(1 + family.composition.shape_count))
    blame = next(
        node.blame(z, own)
        for node, z, own in readings(family.composition, root, shapes)
        if isinstance(node, Combined)
    )
    setting, time, failed, _ = test.sample.midpoints()
    rows = np.flatnonzero(failed[:, 0])
    at = Conditions.of(test.clock, test.sample.settings, setting[rows])
    inputs = Lives(test.parameters, analysis.fits.linked, at).inputs(np.log(time[rows]))
    shares = special.softmax(np.broadcast_arrays(*Program([root, *shapes], blame)(*inputs)), axis=0)
    counts = (shares * failed[rows]).sum(axis=(1, 2)) * test.counts[1] / failed.sum()
    repeats = np.ptp(shares, axis=(1, 2)) < _STEADY * shares.mean(axis=(1, 2))
    repeats &= counts < counts.max()
    reasons = ["causes none of the failures", "only repeats another"]
    why = np.select([counts < _NONE, repeats], reasons, "").tolist()
    return {number: reason for number, reason in enumerate(why, 1) if reason}
