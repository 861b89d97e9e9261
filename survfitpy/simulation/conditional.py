"""Tests with no declared scheme, run again as the data suggest.

This is the conditional bootstrap: a survivor keeps its censoring time, and a unit that failed
gets one from the product-limit estimate of the censoring times, given that it exceeds the
failure. Entry times and covariates stay as they were.
"""

from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy._common.limits import MAX_PLAN_UNITS, check_limit
from survfitpy.data.blocks import Intervals, LateEntries, LeftCensored, Points, join
from survfitpy.data.sample import Sample
from survfitpy.simulation.inspected import by_inspection, inspect_alike, sample_of
from survfitpy.simulation.planned import LONGEST, Population


def check_size(what: str, count: float) -> None:
    """Refuse to give more units or failures a row each than a plan may have."""
    advice = "Use an interval method that does not simulate, such as 'profile'."
    check_limit(f"The number of {what} to simulate", count, MAX_PLAN_UNITS, advice)


class Cohorts(NamedTuple):
    """Sets of identical units that all failed or all survived. Each `pool` is censored alike."""

    setting: Array
    pool: Array
    time: Array
    lower: Array
    entry: Array
    event: Array
    units: Array

    def take(self, rows: Array) -> "Cohorts":
        """Keep some cohorts."""
        return Cohorts(*(column[rows] for column in self))

    def singly(self) -> "Cohorts":
        """Give each unit a row of its own."""
        check_size("units", self.units.sum())
        rows = np.repeat(np.arange(len(self.units)), self.units.astype(np.intp))
        return self.take(rows)._replace(units=np.ones(len(rows)))


class _Withdrawals:
    """Censoring times for some units, drawn from their pools' product-limit estimates."""

    def __init__(self, cohorts: Cohorts, units: Cohorts) -> None:
        self._own, self._pools = np.where(units.event, np.inf, units.time)[:, None], []
        for pool in np.unique(cohorts.pool[~cohorts.event]):
            members = cohorts.take(cohorts.pool == pool)
            left = members.take(~members.event)
            times, which = np.unique(left.time, return_inverse=True)
            at_risk = _below(members.entry, members.units, times, "right")
            at_risk -= _below(members.time, members.units * members.event, times, "right")
            at_risk -= _below(left.time, left.units, times, "left")
            share = np.minimum(np.bincount(which, left.units) / at_risk, 1 - 1e-15)
            hazard = np.append(0.0, -np.cumsum(np.log1p(-share)))
            rows = np.flatnonzero((units.pool == pool) & units.event)
            reached = hazard[np.searchsorted(times, units.time[rows]), None]
            self._pools.append((rows, reached, hazard[1:], np.append(times, np.inf)))

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        drawn = np.repeat(self._own, size, axis=1)
        for rows, reached, hazard, times in self._pools:
            level = reached + rng.standard_exponential((len(rows), size))
            drawn[rows] = times[np.searchsorted(hazard, level)]
        return drawn


def _below(values: Array, weights: Array, limits: Array, side: Literal["left", "right"]) -> Array:
    """Total the weights of the values under each limit; with side "right", at it too."""
    order = np.argsort(values)
    position = np.searchsorted(values[order], limits, side)
    return np.append(0.0, np.cumsum(weights[order]))[position]


def _entries(cohorts: Cohorts) -> LateEntries:
    late = cohorts.take(cohorts.entry > 0)
    return LateEntries(late.setting, late.entry[:, None], late.units[:, None])


def _lives(
    population: Population, units: Cohorts, linked: Array, limit: Array, rng: np.random.Generator
) -> Array:
    """Draw a life T for each censoring time in `limit`: H(T) = H(entry) + an exponential."""
    start = population.cumhazard(linked, units.setting, units.entry[:, None])
    steps = rng.standard_exponential(limit.shape)
    life = population.lives(linked, units.setting, start + steps, limit.max(axis=1, keepdims=True))
    if population.limited:  # a unit that never fails is withdrawn at the last time in the data
        limit[(life >= LONGEST) & np.isinf(limit)] = units.time.max(initial=0.0)
    return life


def _chance(
    population: Population, cohorts: Cohorts, linked: Array, size: int
) -> tuple[Array, Array]:
    """Return H(entry), and the chance of failing by the recorded t, 1 - exp(H(entry) - H(t))."""
    start = population.cumhazard(linked, cohorts.setting, cohorts.entry[:, None])
    chance = -np.expm1(start - population.cumhazard(linked, cohorts.setting, cohorts.time[:, None]))
    return start, np.clip(np.nan_to_num(chance), 0, 1) + np.zeros(size)


class CensoredSimulator:
    """Exact failures and survivors.

    A *crowd* is several identical survivors. The number of them that fail is drawn as a binomial,
    and only those get rows, so a count of millions costs little.
    """

    def __init__(self, population: Population, cohorts: Cohorts) -> None:
        crowded = ~cohorts.event & (cohorts.units > 1)
        self._population, self._entries = population, _entries(cohorts)
        self._units, self._crowds = cohorts.take(~crowded).singly(), cohorts.take(crowded)
        self._withdrawals = _Withdrawals(cohorts, self._units)
        self.rows = 2 * len(self._units.time) + 2 * len(self._crowds.time)

    def draw(self, linked: Array, size: int, rng: np.random.Generator) -> Sample:
        limit = self._withdrawals.draw(size, rng)
        life = _lives(self._population, self._units, linked, limit, rng)
        failed = (life <= limit).astype(float)
        parts = [Points(self._units.setting, np.minimum(life, limit), failed, 1 - failed)]
        entered = self._units.entry
        if len(self._crowds.time):
            points, crowd = self._from_crowds(linked, size, rng)
            parts, entered = [*parts, points], np.append(entered, self._crowds.entry[crowd])
        return Sample.of(self._population.settings, join(parts), self._entries, entered=entered)

    def _from_crowds(
        self, linked: Array, size: int, rng: np.random.Generator
    ) -> tuple[Points, Array]:
        """Return the crowds' rows, and the crowd that each belongs to."""
        crowds, population = self._crowds, self._population
        time, units = crowds.time[:, None], crowds.units[:, None]
        start, chance = _chance(population, crowds, linked, size)
        failures = rng.binomial(units.astype(np.int64), chance)
        survivors = Points(crowds.setting, time, np.zeros(time.shape), units - failures)
        slots = failures.max(axis=1)
        check_size("failures", int(slots.sum()))
        if not slots.any():
            return survivors, np.arange(len(slots))
        crowd = np.repeat(np.arange(len(slots)), slots)
        place = np.arange(len(crowd)) - (np.cumsum(slots) - slots)[crowd]
        failed = (place[:, None] < failures[crowd]).astype(float)
        steps = -np.log1p(-chance[crowd] * rng.random(failed.shape))
        life = population.time_at(linked, crowds.setting[crowd], start[crowd] + steps)
        life = np.where(failed, np.minimum(life, time[crowd]), time[crowd])
        fallen = Points(crowds.setting[crowd], life, failed, np.zeros((len(crowd), 1)))
        return join([fallen, survivors]), np.append(crowd, np.arange(len(slots)))


def common_schedule(cohorts: Cohorts) -> Array | None:
    """Return the inspection times that some cohorts share, if they do share them."""
    if cohorts.entry.any() or (cohorts.event & (cohorts.lower == cohorts.time)).any():
        return None
    times = np.union1d(np.append(cohorts.lower, 0.0), cohorts.time)
    spanned = np.searchsorted(times, cohorts.time) - np.searchsorted(times, cohorts.lower)
    return times[1:] if (spanned <= 1).all() else None


class ScheduledSimulator:
    """Each pool is inspected at set times, and loses the same share of its survivors at each."""

    def __init__(
        self, population: Population, pools: list[Cohorts], schedules: list[Array]
    ) -> None:
        self._population, self.schedules = population, schedules
        self.rows = 2 * sum(map(len, schedules))
        self.settings = [pool.setting[0] for pool in pools]
        self._units = [int(pool.units.sum()) for pool in pools]
        self._shares = []
        for pool, times in zip(pools, schedules, strict=True):
            at = np.searchsorted(times, pool.time)
            left = np.bincount(at, pool.units * ~pool.event, len(times))
            later = pool.units.sum() - np.cumsum(np.bincount(at, pool.units, len(times)))
            self._shares.append(np.append((left / np.maximum(left + later, 1))[:-1], 1.0))

    def draw(self, linked: Array, size: int, rng: np.random.Generator) -> Sample:
        def withdraw(shares: Array, step: int, survivors: Array) -> Array:
            return rng.binomial(survivors, shares[step])

        parts = []
        pools = zip(self.settings, self.schedules, self._units, self._shares, strict=True)
        for setting, times, units, shares in pools:
            at = np.full(len(times), setting), times[:, None]
            cumhazard = self._population.cumhazard(linked, *at)
            counts = inspect_alike(cumhazard, units, partial(withdraw, shares), size, rng)
            parts.append(by_inspection(setting, times, *counts))
        return sample_of(self._population, parts)


class OneShotSimulator:
    """Each unit is inspected just once, at its recorded time."""

    def __init__(self, population: Population, cohorts: Cohorts) -> None:
        self._population, self._cohorts, self._entries = population, cohorts, _entries(cohorts)
        self.rows = 2 * len(cohorts.time)

    def draw(self, linked: Array, size: int, rng: np.random.Generator) -> Sample:
        cohorts = self._cohorts
        setting, time, units = cohorts.setting, cohorts.time[:, None], cohorts.units[:, None]
        failed = 1.0 * rng.binomial(
            units.astype(np.int64), _chance(self._population, cohorts, linked, size)[1]
        )
        late = cohorts.entry > 0
        spans = Intervals(setting[late], cohorts.entry[late, None], time[late], failed[late])
        early = LeftCensored(setting[~late], time[~late], failed[~late])
        return Sample.of(
            self._population.settings,
            Points(setting, time, np.zeros(time.shape), units - failed),
            early,
            spans,
            self._entries,
            entered=np.concatenate([cohorts.entry, cohorts.entry[~late], cohorts.entry[late]]),
        )


class UnscheduledSimulator:
    """Units with inspection times of their own.

    A unit is inspected at its recorded times and, before and after, at steps of its interval's
    width, or of the median width. Units that failed at an exact time, and a like share of the
    survivors, are watched throughout. If no row has two bounds, every unit is watched from a
    starting time on, which is drawn like a censoring time with time running backwards.
    """

    def __init__(self, population: Population, cohorts: Cohorts) -> None:
        self._population, self._entries = population, _entries(cohorts)
        self._units = units = cohorts.singly()
        self._withdrawals = _Withdrawals(cohorts, units)
        self.rows = 3 * len(units.time)
        width = units.time - units.lower
        exact = units.event & (width == 0)
        self._watched = np.where(units.event, exact, exact.sum() / units.event.sum())[:, None]
        bounded = (width > 0) & (units.lower > units.entry)
        self._unseen = ((width > 0) & ~bounded)[:, None]  # not looked at before its upper bound
        self._starts = None
        if bounded.any():
            self._step = np.where(bounded, width, np.median(width[bounded]))[:, None]
        else:
            self._starts = _Withdrawals(_backwards(cohorts), _backwards(units))

    def draw(self, linked: Array, size: int, rng: np.random.Generator) -> Sample:
        units = self._units
        recorded, entry = units.time[:, None], units.entry[:, None]
        limit = self._withdrawals.draw(size, rng)
        life = _lives(self._population, units, linked, limit, rng)
        if self._starts is None:
            step, watched = self._step, rng.random(life.shape) < self._watched
            upper = recorded + step * np.ceil((life - recorded) / step)
            lower = np.where(upper - step > 1e-9 * step, upper - step, 0.0)
            unseen = self._unseen & (life <= recorded)
            lower, upper = np.where(unseen, 0.0, lower), np.where(unseen, recorded, upper)
            last = recorded + step * np.floor((limit - recorded) / step + 1e-9)
            limit = np.where(watched, limit, last)
        else:
            lower, upper = np.zeros(life.shape), -self._starts.draw(size, rng)
            watched = life > upper
        lower, failed = np.maximum(lower, entry), life <= limit
        found = failed & ~watched & (upper > lower)
        between, early = found & (lower > 0), found & (lower == 0)
        time = np.where(found, recorded, np.minimum(life, limit))
        ends = np.where(between, lower, recorded / 2), np.where(between, upper, recorded)
        return Sample.of(
            self._population.settings,
            Points(units.setting, time, (failed & ~found) * 1.0, ~failed * 1.0),
            LeftCensored(units.setting, np.where(early, upper, recorded), early * 1.0),
            Intervals(units.setting, *ends, between * 1.0),
            self._entries,
            entered=np.tile(units.entry, 3),
        )


def _backwards(cohorts: Cohorts) -> Cohorts:
    """Reverse time, so that left-censored units look like survivors."""
    never = np.full(len(cohorts.time), -np.inf)
    return cohorts._replace(time=-cohorts.time, entry=never, event=cohorts.lower == cohorts.time)
