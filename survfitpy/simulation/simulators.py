"""Choose the design that runs a test again, and write a simulated sample as a table."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from survfitpy._common.arrays import Array
from survfitpy.censoring.rule import StoppingRule
from survfitpy.data.records import Records
from survfitpy.data.sample import Sample, Settings
from survfitpy.errors import LifeDataError
from survfitpy.simulation.conditional import (
    CensoredSimulator,
    Cohorts,
    InspectedSimulator,
    OneShotSimulator,
    ScheduledSimulator,
    common_schedule,
)
from survfitpy.simulation.planned import LONGEST, PlannedSimulator, Population, Simulator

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
    if rules is not None and (records is None or settings.design is None):
        return PlannedSimulator(
            population, rules, [np.array([group]) for group in range(len(rules))]
        )
    assert records is not None
    cohorts = _cohorts(settings, records)
    group = settings.group[cohorts.setting]
    if rules is not None:
        units = [cohorts.take(group == index) for index in range(len(rules))]
        alike = [len(np.unique(part.pool)) == 1 for part in units]
        members = [
            u.setting[:1] if a else u.singly().setting for u, a in zip(units, alike, strict=True)
        ]
        return PlannedSimulator(population, rules, members)

    cell_count = len(np.unique(cohorts.pool))
    replicated = cohorts.units.sum() >= _REPLICATED * cell_count
    pooled = cohorts if replicated else cohorts._replace(pool=group)
    if records.lower is not None:
        cells = _split(cohorts) if replicated else []
        schedules = [times for cell in cells if (times := common_schedule(cell)) is not None]
        if cells and len(schedules) == len(cells):
            return ScheduledSimulator(population, cells, schedules)
        if (cohorts.lower == cohorts.entry)[cohorts.event].all():
            return OneShotSimulator(population, cohorts)
        return InspectedSimulator(population, pooled)
    if not cohorts.entry.any() and _removed_at_failures(cohorts):
        cells = _split(cohorts)
        return PlannedSimulator(
            population, list(map(_progressive, cells)), [c.setting[:1] for c in cells]
        )
    return CensoredSimulator(population, pooled)


def as_table(sample: Sample, planned: bool) -> tuple[pd.DataFrame, Array]:
    """Write one sample with columns named after their roles, and give each row's setting."""
    setting, *columns = sample.points
    time, failed, censored = (column[:, 0] for column in columns)
    if (time[failed > 0] >= LONGEST).any() or (time <= 1 / LONGEST).any():
        raise LifeDataError(
            "Some simulated lives are too long or too short for floating point, or the stress "
            "dies away and they never end. Change the parameters, or stop the test at a time T."
        )
    table: dict[str, Any]
    if planned:
        rows = np.repeat(np.arange(len(time)), np.where(failed, 1, censored).astype(np.intp))
        table = {"time": time, "event": failed, "removal": failed * censored}
    else:
        table = {"time": np.tile(time, 2), "event": np.repeat([1, 0], len(time))}
        table["count"], setting = np.append(failed, censored), np.tile(setting, 2)
        if sample.inspected:
            table, setting = _with_intervals(sample, table, setting)
        rows = np.flatnonzero(table["count"])
        if sample.entries is not None and sample.entered is not None:
            # The points are listed twice, as failures and as survivors.
            table["entry"] = np.append(sample.entered[: len(time)], sample.entered)
    frame = pd.DataFrame({name: values[rows] for name, values in table.items()})
    frame = frame.astype(
        {name: np.int64 for name in ("event", "removal", "count") if name in table}
    )
    return frame, setting[rows]


def _with_intervals(
    sample: Sample, table: dict[str, Array], setting: Array
) -> tuple[dict[str, Array], Array]:
    parts = [
        (setting, table["time"], np.where(table["event"], table["time"], np.nan), table["count"])
    ]
    if (early := sample.early) is not None:
        parts.append(
            (early.setting, np.nan * early.time[:, 0], early.time[:, 0], early.units[:, 0])
        )
    if (spans := sample.spans) is not None:
        parts.append((spans.setting, spans.lower[:, 0], spans.upper[:, 0], spans.units[:, 0]))
    setting, lower, upper, count = map(np.concatenate, zip(*parts, strict=True))
    return {"lower": lower, "upper": upper, "count": count}, setting
