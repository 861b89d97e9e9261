"""Maximum product of spacings: the likelihood of the gaps between ordered failures."""

import numpy as np

from survfitpy.data.blocks import Intervals, LeftCensored, Points, join
from survfitpy.data.sample import Sample
from survfitpy.estimation.objectives.likelihood import likelihood
from survfitpy.estimation.objectives.ranks import ranked
from survfitpy.estimation.objectives.terms import Problem, Sum

# Below this relative gap a spacing would lose its digits, and the density is as good.
_TIE = 1e-7


def spacings(problem: Problem, sample: Sample) -> Sum:
    """Minus the log product of spacings, summed over cells.

    For failures t_1 <= ... <= t_m, with F(t_0) = 0, and survivors that leave at times c::

        sum(ln(F(t_i) - F(t_{i-1}))) + ln S(t_m) + sum(ln S(c))

    That is the likelihood of a sample with one failure in each gap, and is built as one. A tie's
    empty spacing is replaced by the density.
    """
    points = [sample.points._replace(failed=np.zeros((len(sample.points.setting), 1)))]
    spans, firsts = [], []
    for setting, time, failed, *_ in ranked(sample, "mps"):
        tied = failed[1:] * (time[1:] <= time[:-1] * (1 + _TIE))
        apart = failed[1:] - tied
        # Unused rows keep a valid interval, since their weight of zero would not cancel a NaN.
        spans.append(
            Intervals(setting[1:], np.where(apart, time[:-1], time[1:] / 2), time[1:], apart)
        )
        firsts.append(LeftCensored(setting[:1], time[:1], failed[:1]))
        points.append(Points(setting[1:], time[1:], tied, 0 * tied))
        last = np.max(time, axis=0, keepdims=True)
        points.append(Points(setting[:1], last, 0 * failed[:1], failed[:1]))
    used, gaps = join(points), join(spans)
    rows = (used.failed + used.censored).any(axis=1)
    used = Points(*(column[rows] for column in used))
    return likelihood(problem, Sample.of(sample.settings, used, join(firsts), gaps))
