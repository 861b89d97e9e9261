"""The survivors that right truncation hides, put back so that the data can be drawn."""

from dataclasses import replace

import numpy as np

from survfitpy._common.arrays import Array, quietly
from survfitpy._common.limits import MAX_UNITS
from survfitpy.core.windows import window_hazards
from survfitpy.inference.analysis import Analysis
from survfitpy.inference.life import require_estimate

UNSEEN = "Right truncation: unseen survivors come from the fit"


@quietly
def with_unseen_survivors(analysis: Analysis) -> Analysis:
    """Give each truncated failure S(cutoff)/(F(cutoff) - F(entry)) survivors at its cutoff.

    With one cutoff, the product-limit curve is then the failures' own cdf times the fitted
    F(cutoff). The result is for drawing alone, since its likelihood is not that of the data.
    """
    test = analysis.test
    if not test.right_truncated:
        return analysis
    require_estimate(analysis)
    data = test.data
    rows, start, end = window_hazards(test, analysis.fits.working)
    cutoff = data.cutoffs[rows]
    unseen = data.units[rows] * np.fmin(1 / np.expm1(end - start), MAX_UNITS)
    source = np.append(np.arange(len(data.time)), rows)

    def repeated(column: Array | None) -> Array | None:
        return None if column is None else column[source]

    completed = replace(
        data,
        index=data.index[source],
        time=np.append(data.time, cutoff),
        event=np.append(data.event, np.zeros(len(rows), dtype=bool)),
        units=np.append(data.units, unseen),
        group=data.group[source],
        lower=None if data.lower is None else np.append(data.lower, cutoff),
        removed=repeated(data.removed),
        entry=repeated(data.entry),
        weight=repeated(data.weight),
        truncation=None,
    )
    return replace(analysis, test=replace(test, completed=completed, source=source))
