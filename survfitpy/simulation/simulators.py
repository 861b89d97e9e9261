"""Choose the simulator that runs a test again."""

from collections.abc import Sequence
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.censoring.rule import StoppingRule
from survfitpy.core.lifetest import LifeTest
from survfitpy.data.records import Records
from survfitpy.data.sample import Settings
from survfitpy.errors import LifeDataError, option
from survfitpy.simulation.competing import ModeSimulator, recording_chances
from survfitpy.simulation.conditional import (
    CensoredSimulator,
    Cohorts,
    OneShotSimulator,
    ScheduledSimulator,
    UnscheduledSimulator,
    common_schedule,
)
from survfitpy.simulation.inspected import InspectionSimulator
from survfitpy.simulation.planned import PlannedSimulator, Population, Simulator
from survfitpy.simulation.truncated import TruncatedSimulator

# With fewer units than this in the average cell, a cell says too little about its censoring.
_REPLICATED = 3


def _cohorts(settings: Settings, records: Records) -> Cohorts:
    """Split rows into failures and survivors, in an order that ignores that of the rows."""
    entry, lower, time = records.ages
    cell = settings.cells()[records.group if settings.design is None else slice(None)]
    # One setting stands for each cell, so that equal conditions look equal.
    setting = cell if settings.design is None else np.unique(cell, return_index=True)[1][cell]
    yes = np.ones(len(time), dtype=bool)
    failures = setting, cell, time, lower, entry, yes, records.failed
    survivors = setting, cell, time, time, entry, ~yes, records.censored
    both = Cohorts(*map(np.concatenate, zip(failures, survivors, strict=True)))
    both = both.take((both.units > 0) & (both.time > 0))
    if not len(both.time):
        raise LifeDataError("No unit spent any time on test, so there is no test to run again.")
    keys = np.array([both.entry, both.lower, ~both.event, both.time, both.pool])
    order = np.lexsort(keys)
    first = np.flatnonzero(np.append(True, np.diff(keys[:, order]).any(axis=0)))
    return both.take(order[first])._replace(units=np.add.reduceat(both.units[order], first))


def _split(cohorts: Cohorts) -> list[Cohorts]:
    edges = np.flatnonzero(np.diff(cohorts.pool)) + 1
    return [cohorts.take(rows) for rows in np.split(np.arange(len(cohorts.pool)), edges)]


def _removed_at_failures(cohorts: Cohorts) -> bool:
    """Whether there are survivors, and all of them left at failures of their own cells."""
    beside = (np.diff(cohorts.pool) == 0) & (np.diff(cohorts.time) == 0)
    left = ~cohorts.event
    return bool(left.any() and np.append(False, beside)[left].all())


def _progressive(cell: Cohorts) -> StoppingRule:
    """Read a stopping rule from one cell's removals, each of which comes at a failure."""
    so_far = np.cumsum(cell.units * cell.event).astype(int)
    pairs = zip(so_far[~cell.event].tolist(), cell.units[~cell.event].tolist(), strict=True)
    return StoppingRule(int(so_far[-1]), tuple((number, int(count)) for number, count in pairs))


def simulator_of(
    population: Population,
    settings: Settings,
    records: Records | None,
    rules: Sequence[StoppingRule] | None,
) -> Simulator:
    """Follow the declared rules, or else the best reading of how the data were gathered.

    `settings` say which units were tested alike. They are the population's own, unless a simpler
    model is being run through a fuller one's test.
    """
    simulator = _of_lives(population, settings, records, rules)
    if None in population.parameters.components:
        return simulator
    recorded = recording_chances(count := len(population.parameters.components), records)
    causes = (
        np.eye(count, dtype=bool)
        if records is None or records.modes is None
        else records.modes.causes
    )
    return ModeSimulator(population, simulator, recorded, causes)


def _following(
    population: Population,
    rules: Sequence[StoppingRule],
    members: Sequence[Array],
    replicated: bool = True,
) -> Simulator:
    if rules[0].inspections:
        return InspectionSimulator(population, rules, members, replicated)
    return PlannedSimulator(population, rules, members)


def _of_lives(
    population: Population,
    settings: Settings,
    records: Records | None,
    rules: Sequence[StoppingRule] | None,
) -> Simulator:
    if rules is not None and (records is None or settings.design is None):
        return _following(population, rules, [np.array([group]) for group in range(len(rules))])
    assert records is not None
    if records.weight is not None:
        raise LifeDataError(
            "This needs the test to be simulated, but weights do not say how the units were "
            "sampled. For bounds use the method 'log', with cov_type='HC0' for sampling weights, "
            "or 'profile' for weights that are frequencies. Whole numbers of identical units go "
            f"in {option('count')}, and can be simulated."
        )
    if records.truncation is not None:
        return _with_truncation(population, settings, records)
    cohorts = _cohorts(settings, records)
    group = settings.group[cohorts.setting]
    replicated = cohorts.units.sum() >= _REPLICATED * len(np.unique(cohorts.pool))
    if rules is not None:
        units = [cohorts.take(group == index) for index in range(len(rules))]
        alike = [len(np.unique(part.pool)) == 1 for part in units]
        members = [
            u.setting[:1] if a else u.singly().setting for u, a in zip(units, alike, strict=True)
        ]
        return _following(population, rules, members, bool(replicated))

    pooled = cohorts if replicated else cohorts._replace(pool=group)
    if records.lower is not None:
        cells = _split(cohorts) if replicated else []
        schedules = [times for cell in cells if (times := common_schedule(cell)) is not None]
        if cells and len(schedules) == len(cells):
            return ScheduledSimulator(population, cells, schedules)
        if (cohorts.lower == cohorts.entry)[cohorts.event].all():
            return OneShotSimulator(population, cohorts)
        return UnscheduledSimulator(population, pooled)
    if not cohorts.entry.any() and _removed_at_failures(cohorts):
        cells = _split(cohorts)
        return PlannedSimulator(
            population, list(map(_progressive, cells)), [c.setting[:1] for c in cells]
        )
    return CensoredSimulator(population, pooled)


def _with_truncation(population: Population, settings: Settings, records: Records) -> Simulator:
    """Run the right-truncated rows apart from the rest."""
    others = replace(records, units=records.units * ~records.truncated, truncation=None)
    if not (records.failed * records.truncated).any():
        return _of_lives(population, settings, others, None)
    if not (others.failed * (others.ages[1] < others.time)).any():
        others = replace(others, lower=None)
    tested = ((others.failed + others.censored) * others.time).any()
    rest = _of_lives(population, settings, others, None) if tested else None
    return TruncatedSimulator(population, settings, records, rest)


_SIMULATORS: WeakKeyDictionary[LifeTest, Simulator] = WeakKeyDictionary()


def simulator_for(test: LifeTest) -> Simulator:
    """Return the way to run a test again. It is worked out once for each test."""
    if test.records is None and test.censoring is None:
        raise LifeDataError(
            "The plan does not say how many units are on test. Give it a scheme, such as "
            "censoring=Complete(30)."
        )
    if test not in _SIMULATORS:
        population = Population(test.parameters, test.clock, test.settings)
        timed = all(np.isfinite(rule.latest_end) for rule in test.rules or ())
        if population.limited and test.records is None and not timed:
            raise LifeDataError(
                "In a limited population some units never fail, so this plan might never end. "
                "Use a scheme that stops at a time whatever has failed, such as TypeI, or a hybrid "
                "one with k = 0."
            )
        _SIMULATORS[test] = simulator_of(population, test.settings, test.completed, test.rules)
    return _SIMULATORS[test]
