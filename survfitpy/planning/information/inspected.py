"""The exact information of tests whose failures are found at scheduled inspections.

A unit on test after one inspection fails by the next with chance p = 1 - exp(-D), D being the rise
in the cumulative hazard. The counts are thus a chain of binomials, and with d the slope of D::

    information = sum over intervals of E(units on test at its start) * d d' (1 - p)/p
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from survfitpy._common.arrays import Array
from survfitpy.censoring.rule import Inspection, StoppingRule
from survfitpy.core.lives import Lives
from survfitpy.planning.information.at_risk import removes_early
from survfitpy.planning.information.scores import Differences

# Up to this size, tests with different numbers of units share one table of chances.
_SMALL = 400
_NEGLIGIBLE = 1e-17


def by_interval(lives: Lives, times: Array) -> tuple[Array, Array]:
    """Return D, and the information from one unit on test, for each cell and interval."""
    cells = len(lives.conditions.group)
    at, time = lives.conditions.take(np.arange(cells).repeat(len(times))), np.tile(times, cells)
    differences = Differences.of(lives.parameters, lives.linked, at.design)
    differences = differences.fitted_to(at, np.log(time))
    # Past this all have failed, and so an infinite H adds nothing.
    cumhazard = np.fmin(differences.lives(at).cumhazard(time[:, None]), 1e3)
    rise = np.maximum(np.diff(cumhazard.reshape(cells, len(times), -1), axis=1, prepend=0.0), 0.0)
    flat, rise = rise.reshape(len(time), -1), rise[..., 0]
    slopes = differences.slopes(flat / flat[:, :1]).reshape(cells, len(times), -1)
    scores = np.nan_to_num(slopes * np.sqrt(rise / special.exprel(rise))[..., None], posinf=0.0)
    return rise, scores[..., None] * scores[..., None, :]


def _left(rules: Sequence[StoppingRule], step: int, survivors: Array) -> Array:
    """Return the units that stay after an inspection, for each rule and number of survivors."""
    units, share = np.array([rule.inspections[step][1:] for rule in rules]).T[..., None]
    return (survivors - Inspection(math.nan, units, share).removed(survivors)).astype(np.intp)


def _poisson(count: Array, mean: float) -> Array:
    whole = np.maximum(count, 0)
    return np.exp(special.xlogy(whole, mean) - mean - special.gammaln(whole + 1)) * (count >= 0)


def _surviving(counts: Array, chance: Array, rise: float) -> tuple[Array, Array]:
    """Turn chances (columns) of consecutive `counts` on test into those of the survivors.

    With P the Poisson chance, Binomial(k; a, q) = P(k; cq) P(a - k; c - cq) / P(a; c) for any c.
    That makes the step a convolution. Counts are taken in blocks near c, so that nothing overflows.
    """
    kept, lost = math.exp(-rise), -math.expm1(-rise)

    def plausible(fewest: int, most: int) -> Array:
        reach = 9 * math.sqrt(most * kept * lost) + 30
        return np.arange(
            max(int(fewest * kept - reach), 0), min(int(most * kept + reach), most) + 1
        )

    survivors = plausible(counts[0], counts[-1])
    after, width = np.zeros((len(chance), len(survivors))), 100 + int(16 * math.sqrt(counts[0]))
    for first in range(0, len(counts), width):
        block = slice(first, first + width)
        before = counts[block]
        centre, alive = before.mean() + 1, plausible(before[0], before[-1])
        dead = _poisson(np.arange(before[0] - alive[-1], before[-1] - alive[0] + 1), centre * lost)
        table = np.ascontiguousarray(sliding_window_view(dead, len(alive))[:, ::-1])
        weights = chance[:, block] / _poisson(before, centre)
        after[:, alive - survivors[0]] += weights @ table * _poisson(alive, centre * kept)
    return survivors, after


def _with_removals(rules: Sequence[StoppingRule], rise: Array) -> tuple[Array, Array]:
    """Follow the distribution of the number on test, since removals are rounded and capped."""
    left = np.array([[rule.units] for rule in rules])
    chance = np.ones(left.shape)
    on_test, running = np.zeros((2, len(rules), len(rise)))
    for step, own in enumerate(rise):
        on_test[:, step] = (chance * left).sum(axis=1)
        running[:, step] = (chance * (left > 0)).sum(axis=1)
        if step < len(rise) - 1:
            rule, column = np.nonzero(chance > _NEGLIGIBLE)
            likely = left[rule, column]
            counts = np.arange(likely.min(), likely.max() + 1)
            slots, size = rule * len(counts) + likely - counts[0], len(rules) * len(counts)
            by_count = np.bincount(slots, chance[rule, column], size).reshape(len(rules), -1)
            survivors, chance = _surviving(counts, by_count, own)
            left = _left(rules, step, survivors)
    return on_test, running


def on_test(rules: Sequence[StoppingRule], rise: Array) -> tuple[Array, Array]:
    """Return the expected units at the start of each interval, and the chance that any are left.

    `rise` has D by cell and interval. The results are by cell, rule and interval.
    """
    units = np.array([rule.units for rule in rules])
    if not any(map(removes_early, rules)):
        before = (np.cumsum(rise, axis=1) - rise)[:, None]
        log_failed = np.log1p(-np.exp(-np.maximum(before, 0.0)))
        return units[:, None] * np.exp(-before), -np.expm1(units[:, None] * log_failed)
    found = np.zeros((2, len(rise), len(rules), rise.shape[1]))
    sizes = np.maximum(units, _SMALL)
    for size in np.unique(sizes):
        alike = np.flatnonzero(sizes == size)
        for places in np.array_split(alike, 1 + len(alike) // 4000):
            for cell, own in enumerate(rise):
                found[:, cell, places] = _with_removals([rules[i] for i in places], own)
    return found[0], found[1]


def no_failure(rules: Sequence[StoppingRule], rise: Array) -> Array:
    """Return the chance that no inspection finds a failure, by cell and rule."""
    units = [np.array([[rule.units] for rule in rules])]
    for step in range(rise.shape[1] - 1):
        units.append(_left(rules, step, units[-1]))
    return np.exp(-rise @ np.hstack(units).T)
