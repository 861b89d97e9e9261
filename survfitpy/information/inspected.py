"""The exact information of tests whose failures are found at scheduled inspections.

A unit on test after one inspection fails by the next with chance p = 1 - exp(-D), D being the rise
in the cumulative hazard. The counts are thus a chain of binomials, and with d the slope of D::

    information = sum over intervals of E(units on test at its start) * d d' (1 - p)/p
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from survfitpy._common.arrays import Array
from survfitpy.censoring.rule import Inspection, StoppingRule
from survfitpy.core.lives import Lives
from survfitpy.information.at_risk import binomial_chances, removes_early
from survfitpy.information.scores import Differences

# Up to this size, tests with different numbers of units share one table of chances.
_SMALL = 400
_NEGLIGIBLE = 1e-17


def by_interval(lives: Lives, inspections: Sequence[Inspection]) -> tuple[Array, Array]:
    """Return D, and the information from one unit on test, for each cell and interval."""
    cells, times = len(lives.conditions.group), np.array([own.time for own in inspections])
    at, time = lives.conditions.take(np.arange(cells).repeat(len(times))), np.tile(times, cells)
    differences = Differences.of(lives.parameters, lives.working, at.design)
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


def _with_removals(rules: Sequence[StoppingRule], rise: Array) -> tuple[Array, Array]:
    """Follow the distribution of the number on test, since removals are rounded and capped."""
    counts: Array
    counts, place = np.unique([rule.units for rule in rules], return_inverse=True)
    chance: Array = np.eye(len(counts))[place]
    on_test, running = np.zeros((2, len(rules), len(rise)))
    for step, own in enumerate(rise):
        on_test[:, step], running[:, step] = chance @ counts, chance @ (counts > 0)
        if step == len(rise) - 1:
            break
        mean = counts * math.exp(-own)
        reach = 9 * np.sqrt(mean * -math.expm1(-own)) + 30
        fewest, most = max(int((mean - reach).min()), 0), min((mean + reach).max(), counts.max())
        survivors = np.arange(fewest, int(most) + 1)
        chance = chance @ binomial_chances(counts[:, None] - survivors, counts[:, None], own)
        left = _left(rules, step, survivors)
        counts = np.arange(left.min(), left.max() + 1)
        slots = left - counts[0] + len(counts) * np.arange(len(rules))[:, None]
        chance = np.bincount(slots.ravel(), chance.ravel(), len(rules) * len(counts))
        chance = chance.reshape(len(rules), -1)
        likely = chance.max(axis=0) > _NEGLIGIBLE
        counts, chance = counts[likely], chance[:, likely]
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
