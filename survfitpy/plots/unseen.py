"""The survivors that right truncation hides, put back so that the data can be drawn."""

from dataclasses import replace

import numpy as np

from survfitpy._common.arrays import quietly
from survfitpy._common.limits import MAX_UNITS
from survfitpy.core.windows import window_hazards
from survfitpy.uncertainty.likelihood.analysis import Analysis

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
    analysis.require_estimate()
    data = test.data
    rows, start, end = window_hazards(test, analysis.fits.linked)
    unseen = data.units[rows] * np.fmin(1 / np.expm1(end - start), MAX_UNITS)
    untruncated = replace(data, truncation=None)
    completed, source = untruncated.with_survivors(rows, data.cutoffs[rows], unseen)
    return replace(analysis, test=replace(test, completed=completed, source=source))
