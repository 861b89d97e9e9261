"""Right-truncated data, drawn again: each unit fails anew within its own window of ages."""

from typing import NamedTuple

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.data.blocks import Block, Intervals, LeftCensored, Points, join, truncations
from survfitpy.data.records import Records
from survfitpy.data.sample import Sample, Settings
from survfitpy.simulation.conditional import check_size
from survfitpy.simulation.planned import Population, Simulator


class _Units(NamedTuple):
    """A row for each unit."""

    setting: Array
    entry: Array
    cutoff: Array
    lower: Array
    time: Array


def _units(settings: Settings, records: Records) -> _Units:
    """List the truncated units, in an order that ignores that of the rows."""
    entry, lower, time = records.ages
    counts = records.failed * records.truncated
    check_size("units", counts.sum())
    setting = records.group if settings.design is None else np.arange(len(time))
    columns = entry, records.cutoffs, lower, time
    order = np.lexsort((*columns, settings.cells()[setting]))
    rows = np.repeat(order, counts[order].astype(np.intp))
    return _Units(setting[rows], *(column[rows, None] for column in columns))


class TruncatedSimulator:
    """Units that are in the data only because they failed between an entry and a cutoff.

    Their number and their windows stay as they were. A unit that was found at an inspection is
    inspected again: on the schedule that all such units share, or else at steps of its interval's
    width. The `rest` of the data, if some rows are not truncated, has a simulator of its own.
    """

    def __init__(
        self, population: Population, settings: Settings, records: Records, rest: Simulator | None
    ) -> None:
        self._population, self._rest = population, rest
        self._units = units = _units(settings, records)
        self._inspected = inspected = (units.lower < units.time)[:, 0]
        self.rows = 2 * len(inspected) + int(inspected.sum()) + (rest.rows if rest else 0)
        lower, time = units.lower[inspected], units.time[inspected]
        times = np.union1d(np.append(lower, [0.0, np.inf]), time)
        shared = (np.searchsorted(times, time) - np.searchsorted(times, lower) == 1).all()
        self._schedule = times if shared else None

    def _lives(self, linked: Array, size: int, rng: np.random.Generator) -> Array:
        """Draw H(T) = H(entry) - ln(1 - U p), with p the chance of failing in the window."""
        population, (setting, entry, cutoff, _, _) = self._population, self._units
        start = population.cumhazard(linked, setting, entry)
        chance = -np.expm1(start - population.cumhazard(linked, setting, cutoff))
        steps = -np.log1p(-chance * rng.random((len(setting), size)))
        life = population.time_at(linked, setting, start + steps)
        return np.clip(life, np.nextafter(entry, np.inf), cutoff)

    def _found(self, life: Array) -> list[Block]:
        """Place the inspected units' lives between their inspections."""
        setting, entry, cutoff, seen, found = (column[self._inspected] for column in self._units)
        if self._schedule is not None:
            place = np.searchsorted(self._schedule, life)
            lower, upper = self._schedule[place - 1], self._schedule[place]
        else:
            step = found - seen
            upper = found + step * np.ceil((life - found) / step)
            upper = np.where(upper - entry > 1e-9 * step, upper, upper + step)
            upper = np.where(cutoff - (upper - step) > 1e-9 * step, upper, upper - step)
            lower = np.where(upper - step > 1e-9 * step, upper - step, 0.0)
        lower, upper = np.maximum(lower, entry), np.minimum(upper, cutoff)
        early = lower == 0
        return [
            LeftCensored(setting, upper, 1.0 * early),
            Intervals(setting, np.where(early, upper / 2, lower), upper, 1.0 * ~early),
        ]

    def draw(self, linked: Array, size: int, rng: np.random.Generator) -> Sample:
        setting, entry, cutoff, _, _ = self._units
        life, inspected = self._lives(linked, size, rng), self._inspected
        exact, ones = ~inspected, np.ones(entry.shape)
        points = Points(setting[exact], life[exact], ones[exact], 0 * ones[exact])
        others = self._found(life[inspected])
        others += truncations(setting, entry[:, 0], cutoff[:, 0], ones[:, 0])
        rows = np.concatenate([np.flatnonzero(kind) for kind in (exact, inspected, inspected)])
        entered, cutoffs = entry[rows, 0], cutoff[rows, 0]
        if self._rest is not None:
            # Its points go before ours, and its other blocks after ours.
            rest = self._rest.draw(linked, size, rng)
            first = len(rest.points.setting)
            entered, cutoffs = (
                np.concatenate([theirs[:first], ours, theirs[2 * first :]])
                for theirs, ours in zip(rest.windows(), (entered, cutoffs), strict=True)
            )
            points, others = join([rest.points, points]), [*others, *rest.others]
        settings = self._population.settings
        return Sample.of(settings, points, *others, entered=entered, cutoffs=cutoffs)
