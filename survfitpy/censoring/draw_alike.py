"""Draw tests of units that share one distribution, on the scale of the cumulative hazard.

On that scale, H = -ln S, every life is a standard exponential. So with r_i units at risk before
the i-th failure, and independent standard exponentials E_i::

    H(T_i) = E_1 / r_1 + ... + E_i / r_i,    r_i = n - (i - 1) - (R_1 + ... + R_{i-1})
"""

import math
from collections.abc import Callable, Mapping

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.censoring.arguments import check_units
from survfitpy.censoring.rule import StoppingRule

# From this many samples on, adding whole rows beats np.cumsum, which strides down each column.
_WIDE_BATCH = 256


def draw_times(
    rule: StoppingRule,
    cumhazard_at: Callable[[float], Array],
    time_at: Callable[[Array], Array],
    size: int,
    rng: np.random.Generator,
) -> tuple[Array, Array, Array]:
    """Draw `size` samples, as the time and the numbers failed and removed in each row.

    `cumhazard_at` is H, with a value for each sample or one for all, and `time_at` its inverse.
    """
    limits = {time: cumhazard_at(time) for time in rule.time_limits}
    if not rule.end_times:
        cumhazard, failed, removed = draw_cumhazards(rule, limits, size, rng)
        return time_at(cumhazard), failed, removed

    most = rule.end(int, lambda time: _most_failures(rule.units, limits[time]))
    rule = rule.ended_by(int(most))
    cumhazard, failed, removed = draw_cumhazards(rule, limits, size, rng)
    used = slice(int(failed.sum(axis=0).max()) + 1)
    cumhazard, failed, removed = cumhazard[used], failed[used], removed[used]
    # H may have no inverse at the end, if the stress rests there. Rows with no failure need
    # none, so they are given a value that has one, and then take their time from the rule.
    unseen = failed == 0
    time = time_at(np.multiply(cumhazard, 0.5, out=cumhazard, where=unseen))
    np.putmask(time, unseen, np.inf)
    end = rule.end(lambda number: time[number - 1] if number <= len(time) else np.inf)
    return np.minimum(time, end, out=time), failed, removed


def draw_cumhazards(
    rule: StoppingRule, limits: Mapping[float, Array], size: int, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """Draw `size` samples of H(T_i), given H at each of the rule's time `limits`.

    The results are the cumulative hazards, of shape (m, size), and the numbers failed and
    removed in each row, which have one column where all samples agree. Rows past the end of
    the test stand at its H, with no failure. The first row at that H holds the survivors.
    """
    m = rule.max_failures
    check_units(m)
    if rule.removal_chance:
        gone = np.vstack([np.zeros(size), rule.draw_removals(size, rng).cumsum(axis=0)])
    else:
        gone = rule.removed_through(np.arange(m + 1))[:, None]
    removed = gone[1:] - gone[:m]
    unfailed = (rule.units - np.arange(m, dtype=float))[:, None]
    at_risk = unfailed - gone[:m]
    steps = rng.standard_exponential((m, size))
    cumhazard = _accumulate(steps / at_risk)

    if rule.removals_until in limits:
        # The path up to the first failure past that time stands. The later E_i played no part
        # in finding it, so they are still independent exponentials, and take their new r_i.
        early = cumhazard < limits[rule.removals_until]
        gone_early = gone[np.minimum(early.sum(axis=0), m - 1), 0]
        removed = removed * early
        removed[-1] = gone[-1] - gone_early
        at_risk = np.minimum(gone[:m], gone_early, out=cumhazard)
        steps /= np.subtract(unfailed, at_risk, out=at_risk)
        cumhazard = _accumulate(steps)
    if not rule.end_times:
        return cumhazard, np.ones((m, 1)), removed

    end = rule.end(lambda number: cumhazard[number - 1], limits.__getitem__)
    before = cumhazard < end
    failed, removed = (cumhazard <= end).astype(float), removed * before
    last, sample = before.sum(axis=0), np.arange(size)
    left = at_risk[last, sample if at_risk.shape[1] > 1 else 0]
    removed[last, sample] = left - failed[last, sample]
    return np.minimum(cumhazard, end, out=cumhazard), failed, removed


def _most_failures(units: int, cumhazard: Array) -> int:
    """Bound the failures by a time, so that a large test that stops early is cheap to draw.

    They are at most binomial, with mean mu = n (1 - exp(-H)). By Bernstein's inequality they
    reach mu + 10 sqrt(mu) + 40 with a chance below 1e-20.
    """
    highest = float(cumhazard.max())
    mean = units if math.isnan(highest) else units * -math.expm1(-highest)
    return math.ceil(mean + 10 * math.sqrt(mean) + 40)


def _accumulate(steps: Array) -> Array:
    """Sum down the rows, in place."""
    if steps.shape[1] < _WIDE_BATCH:
        return np.cumsum(steps, axis=0, out=steps)
    for row in range(1, len(steps)):
        np.add(steps[row], steps[row - 1], out=steps[row])
    return steps
