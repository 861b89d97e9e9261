"""Which ages tie, and the order of tied failures where survivors were removed between them.

A progressive test removes units after each failure, so failures that tie only by rounding still
had different numbers at risk. The likelihood does not care, but ranks and distances do.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from survfitpy._common.arrays import ROUNDING, Array
from survfitpy._common.limits import MAX_PLAN_UNITS, check_limit
from survfitpy.data.blocks import Points, join
from survfitpy.data.records import Records
from survfitpy.data.sample import Sample, Settings
from survfitpy.errors import option

# This small a share of an age is rounding error even if the data spread no wider.
_LAST_DIGITS = 1e-12
_PART = 10_000


def _rarely_tie(time: Array) -> bool:
    """Whether a large column, to judge by a random part, has too few near ties to matter.

    Sorting it would slow its fit by half. Among so many units, swapping a few neighbours changes
    no estimate, whereas times that were computed from dates show near ties in any part.
    """
    if len(time) < 10 * _PART:
        return False
    ages = np.sort(time[np.random.default_rng(0).integers(len(time), size=_PART)])
    gaps = np.diff(ages)
    return bool(np.count_nonzero((gaps > 0) & (gaps <= ROUNDING * ages[1:])) < 20)


def with_ties_joined(records: Records, planned: Array) -> Records:
    """Give one value to the ages that differ only by rounding error, in all columns at once.

    That value is the least of them, or else the one that is among the `planned` times. Without
    this, the last bit of a subtraction would decide who was at risk at a failure.
    """
    names = [n for n in ("time", "lower", "entry", "truncation") if getattr(records, n) is not None]
    if names == ["time"] and not len(planned) and _rarely_tie(records.time):
        return records
    ages = np.concatenate([planned, *(getattr(records, name) for name in names)])
    ages.sort()
    ages = ages[ages.searchsorted(0.0, "right") : ages.searchsorted(np.inf)]
    gaps = np.diff(ages)
    close = np.flatnonzero((gaps > 0) & (gaps <= ROUNDING * ages[1:]))
    if not len(close):
        return records
    low, high = ages[close], ages[close + 1]
    # Whole numbers are exact, and data that are all close together have their differences meant.
    meant = (low % 1 == 0) & (high % 1 == 0)
    meant |= high - low > np.maximum(ROUNDING * (ages[-1] - ages[0]), _LAST_DIGITS * high)
    if meant.all():
        return records
    tied = pd.Index(np.union1d(low[~meant], high[~meant]))
    # A run of close ages is one tie. It begins at an age with no close neighbour below it.
    begins = ~tied.isin(high[~meant])
    tie, common = np.cumsum(begins) - 1, np.array(tied[begins])
    places = tied.get_indexer(planned)
    common[tie[places[places >= 0]]] = planned[places >= 0]
    columns: dict[str, Any] = {}
    for name in names:
        places = tied.get_indexer(column := getattr(records, name))
        columns[name] = np.where(places >= 0, common[tie][places], column)
    if "lower" in columns and not (columns["lower"] < columns["time"]).any():
        columns["lower"] = None
    return replace(records, **columns)


def with_ties_in_order(
    records: Records, settings: Settings, schedules: Sequence[Sequence[tuple[int, int]]] | None
) -> Sample:
    """Give each failure a row with its own removals, in order, ahead of other survivors.

    `schedules` pairs each group's failure numbers with the removals planned there. With no
    scheme, tied rows go in ascending order of their removals, so row order never matters.
    """
    sample = records.sample(settings)
    if not sample.points.failed.any():
        return sample
    setting, time, failed, censored = (c if c.ndim == 1 else c[:, 0] for c in sample.points)
    each = censored / np.maximum(failed, 1)
    group, cell = settings.group[setting], settings.cells()[setting]
    order = np.lexsort((each, failed == 0, cell, time, group))
    changes = (np.diff([time[order], cell[order]]) != 0).any(axis=0)
    block = np.append(0, np.cumsum(changes))
    failures, survivors = (np.bincount(block, units[order]) for units in (failed, censored))
    tangled = ((failures > 1) & (survivors > 0))[block]
    if not tangled.any():
        return sample

    # Only the ties whose order matters are expanded, to a row for each failure.
    advice = f"Use {option('method', 'mle')} and intervals that do not rank the failures."
    check_limit("The number of tied failures", failed[order][tangled].sum(), MAX_PLAN_UNITS, advice)
    places = np.repeat(np.flatnonzero(tangled), failed[order][tangled].astype(np.intp))
    rows, block_of = order[places], block[places]
    first = np.searchsorted(block_of, block_of)
    own = each[rows]
    if schedules is not None:
        before = np.cumsum(failed[order]) - failed[order]
        before -= before[np.searchsorted(group[order], group[order])]
        numbers = before[places[first]] + np.arange(len(rows)) - first + 1
        planned = [dict(schedule) for schedule in schedules]
        own = np.array(
            [planned[g].get(int(n), 0) for g, n in zip(group[rows], numbers, strict=True)]
        )
    gone = np.cumsum(own) - (np.cumsum(own) - own)[first]
    last = np.append(np.diff(block_of) != 0, True)
    gone = np.where(last, survivors[block_of], np.minimum(gone, survivors[block_of]))
    removed = gone - np.where(np.arange(len(rows)) == first, 0, np.roll(gone, 1))

    def points(chosen: Array, failing: Array, leaving: Array) -> Points:
        return Points(setting[chosen], time[chosen, None], failing[:, None], leaving[:, None])

    rest = order[~tangled]
    parts = [points(rest, failed[rest], censored[rest]), points(rows, np.ones(len(rows)), removed)]
    return replace(sample, points=join(parts))
