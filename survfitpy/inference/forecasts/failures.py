"""Forecast the number of failures in a fleet.

A unit of age a that runs to age b fails with chance 1 - exp(H(a) - H(b)). With a horizon h, a
delay d before service and a warranty w, b = min(a + h - d, w).
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from survfitpy._common.arrays import Array, quietly
from survfitpy._common.printing import result_table
from survfitpy.core.conditions import completed_conditions
from survfitpy.core.laws import LifeLaw
from survfitpy.core.lifetest import LifeTest
from survfitpy.core.lives import Lives
from survfitpy.errors import FitWarning, warn
from survfitpy.inference.forecasts.counts import CountLaw, merged
from survfitpy.inference.forecasts.fleet import Fleet
from survfitpy.uncertainty.interface import ParameterDraws, Request

# The most rows to evaluate for every set of parameters, and the most values to hold at once.
_SAMPLED_ROWS, _ELEMENTS = 1000, 250_000
# A forecast is far beyond the data if this share of its failures is by units that get this many
# times as old as any in the data.
_FAR_SHARE, _FAR = 0.1, 2.0


def _cumhazard(lives: LifeLaw, linked: Array, age: Array) -> Array:
    """Return H (rows, sets), in pieces that keep a family's intermediate arrays small."""
    hazard = np.empty((len(age), linked.shape[1]))
    for rows in _pieces(len(age), max(_ELEMENTS // linked.shape[1], 1)):
        hazard[rows] = lives.take(rows).at(linked).cumhazard(age[rows, None])
    return hazard


def _pieces(count: int, size: int) -> Iterator[Array]:
    return (np.arange(first, min(first + size, count)) for first in range(0, count, size))


def _chance(linked: Array, fleet: Fleet, end: Array) -> Array:
    early, late = (_cumhazard(fleet.lives, linked, age) for age in (fleet.age, end))
    return np.where(late == np.inf, 1.0, np.clip(-np.expm1(early - late), 0, 1))


def _binomials(linked: Array, fleet: Fleet, end: Array, units: Array) -> Array:
    """Return the sizes and chances of a few binomials for each set, taking some sets at a time."""
    sets = linked.shape[1]
    chances = (
        _chance(linked[:, some], fleet, end)
        for some in _pieces(sets, max(4 * _ELEMENTS // len(end), 1))
    )
    return np.concatenate([merged(units[:, None], chance, sets) for chance in chances], axis=-1)


def _representatives(units: Array, chance: Array) -> tuple[Array, Array]:
    """Choose rows to stand for a large fleet, and return them with the units that each stands for.

    This is a systematic sample, with chances in proportion to a row's units and failures. The
    rows are in order of their conditions and age, so it is close to a quadrature rule.
    """
    if len(units) <= _SAMPLED_ROWS:
        return np.arange(len(units)), units
    size = units * (chance + 0.25 * np.average(chance, weights=units) + 1e-300)
    share = np.minimum(_SAMPLED_ROWS * size / size.sum(), 1.0)
    passed = np.floor(np.cumsum(np.where(share < 1, share, 0)) + 0.5)
    rows = np.flatnonzero((share == 1) | (np.diff(passed, prepend=0.0) > 0))
    weights, sampled = units[rows] / share[rows], share[rows] < 1
    # Make the expected failures exactly those of the whole fleet.
    if (found := weights[sampled] @ chance[rows[sampled]]) > 0:
        weights[sampled] *= (units * chance)[share < 1].sum() / found
    return rows, weights


def _in_order(fleet: Fleet) -> Fleet:
    order = np.lexsort([fleet.age - fleet.delay, *fleet.lives.keys.T[::-1]])
    return fleet.take(order[fleet.units[order] > 0])


@quietly
def forecast_table(
    tests: Sequence[LifeTest],
    estimate: Array,
    draws: ParameterDraws,
    fleet: Fleet,
    horizons: Array,
    warranty: float,
    request: Request,
) -> pd.DataFrame:
    """Return the expected failures by each horizon, and their bounds."""
    fleet = _in_order(fleet)
    estimate = draws.centre if draws.centre.shape[1] == 1 else estimate
    found, far = np.zeros((len(horizons), 3)), []
    most = _greatest_cumhazards(tests, fleet.lives.at(estimate))
    for row, horizon in enumerate(horizons):
        end = np.minimum(fleet.age + (horizon - fleet.delay), warranty)
        if not len(running := np.flatnonzero(end > fleet.age)):
            continue
        part, end = fleet.take(running), end[running]
        units, chance = part.units, _chance(estimate, part, end)
        expected, total = units @ chance[:, 0], units.sum()
        rows, weights = _representatives(units, chance[:, 0])
        part, end, failures = part.take(rows), end[rows], weights * chance[rows, 0]
        beyond = _beyond(part.lives.at(estimate), end, most)
        if failures[beyond].sum() > _FAR_SHARE * expected:
            far.append(horizon)
        units = units[:, None]
        if draws.method != "plug-in":
            units, chance = _binomials(draws.linked, part, end, weights)
        if draws.centre.shape[1] > 1:
            expected = (units * chance).sum(axis=0).mean()
        law, tail = CountLaw(units, chance), request.tail
        lower = 0 if request.side == "upper" or draws.one_sided else law.quantile(tail)
        upper = total if request.side == "lower" else law.quantile(1 - tail)
        found[row] = np.clip(np.array([expected, lower, upper]), 0, total)
    if draws.one_sided:
        found[:, 0] = np.nan
    if far:
        warn(
            f"A horizon of {min(far):g} is far beyond the data: it takes units to more than twice "
            "the age of the oldest there, allowing for their conditions. The forecast then rests "
            "on the family's tail, and its interval does not allow for a wrong family or a new "
            "failure mode. Compare the forecasts of several families.",
            FitWarning,
        )
    bounds = {"lower": found[:, 1].astype(np.int64), "upper": found[:, 2].astype(np.int64)}
    table = pd.DataFrame({"horizon": horizons, "expected": found[:, 0], **bounds})
    table.attrs.update(draws.attrs)
    return result_table(table)


def far_beyond(tests: Sequence[LifeTest], lives: LifeLaw, ages: Array) -> Array:
    """Mark the ages that are over twice as far through life as any unit in the data got."""
    return _beyond(lives, ages, _greatest_cumhazards(tests, lives))


def _beyond(lives: LifeLaw, ages: Array, most: list[float]) -> Array:
    reached = (_cumhazard(model, model.linked, ages / _FAR)[:, 0] for model in lives.models)
    marks = (own > limit * (1 + 1e-9) for own, limit in zip(reached, most, strict=True))
    return np.any([np.zeros(len(ages), dtype=bool), *marks], axis=0)


def _greatest_cumhazards(tests: Sequence[LifeTest], lives: LifeLaw) -> list[float]:
    """How far through life each model's oldest unit got, which compares ages across conditions."""

    def greatest(model: Lives) -> float:
        table = model.parameters
        test = next(t for t in tests if table in (t.parameters, *t.parameters.components.values()))
        data, tested = test.data, replace(model, conditions=completed_conditions(test))
        seen = np.where(data.truncated, data.cutoffs, data.time) * (data.failed + data.censored > 0)
        return float(_cumhazard(tested, model.linked, seen).max())

    return list(map(greatest, lives.models))
