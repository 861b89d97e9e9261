"""Find the column of each role, and read those columns into checked `Records`."""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from survfitpy._common.arrays import ROUNDING, Array
from survfitpy._common.limits import MAX_UNITS, check_limit
from survfitpy.data.columns import (
    as_counts,
    as_labels,
    as_numbers,
    find_label,
    is_duration,
    refuse_rows,
)
from survfitpy.data.events import Seen, read_events
from survfitpy.data.mode_column import read_modes
from survfitpy.data.records import ROLES, Provenance, Records
from survfitpy.errors import LifeDataError, option, unknown


def find_roles(
    frame: pd.DataFrame, named: Mapping[str, Any], taken: Collection[Hashable] = ()
) -> dict[str, Hashable]:
    """Find each role's column: the one `named`, or one of the role's own name that is not `taken`.

    A role named False has no column.
    """
    found: dict[str, Hashable] = {}
    labels = list(frame.columns)
    for role, name in named.items():
        if name is False:
            continue
        if not isinstance(name, Hashable) or name is True:
            raise TypeError(
                f"{option(role)} takes the name of a column, got {type(name).__name__}. Put the "
                "values in the DataFrame."
            )
        label = find_label(labels, name)
        if label is None:
            raise LifeDataError(unknown(f"{role} column", name, frame.columns))
        found[role] = label
    present = {label.strip().casefold() for label in labels if isinstance(label, str)}
    skipped = set(named) | ({"lower", "upper"} if "time" in found else set())
    skipped |= {"time"} if found.keys() & {"lower", "upper"} else set()
    for role in ROLES:
        if role in present and role not in skipped:
            label = find_label(labels, role)
            claimed = label in taken or label in found.values()
            if label is not None and (role in ("group", "level") or not claimed):
                found[role] = label
    return found


def read_records(
    columns: Mapping[str, pd.Series],
    failure: object = None,
    zero_lives: bool = False,
    masked: Mapping[Any, list[Any] | None] | None = None,
) -> Records:
    """Read and check the columns, given by role. Only a curve with no model has `zero_lives`."""
    names = {role: str(column.name) for role, column in columns.items()}
    first = next(iter(columns.values()))
    size = len(first)
    if not size:
        raise LifeDataError("The data have no rows.")
    clocks = [role for role in ("time", "lower", "upper", "entry", "truncation") if role in columns]
    durations = {is_duration(columns[r]) for r in clocks if r == "time" or columns[r].count()}
    if len(durations) > 1:
        raise LifeDataError(
            f"Some of the columns {[names[role] for role in clocks]} hold durations and some "
            "hold plain numbers. Write them all in one way."
        )

    seen, bounds = None, read_bounds(columns) if "upper" in columns else None
    if "event" in columns:
        seen, failure = read_events(columns["event"], names["event"], failure, bounds)
    elif failure is not None:
        raise LifeDataError(
            f"{option('failure')} needs an event column. Name it with {option('event')}."
        )
    time, lower, event = read_times(columns, bounds, seen)
    units = np.ones(size)
    if "count" in columns:
        units = _counts(columns["count"], names["count"]).copy()
    role = "upper" if "upper" in columns else "time"
    advice = (
        "A life must be positive. Give the time more digits, write it as an interval with "
        "lower and upper, or drop units that were dead on arrival."
    )
    dead = event & (time == 0) & (not zero_lives)
    refuse_rows(columns[role], names[role], dead, "failures at time zero", advice)

    removed = entry = None
    if "removal" in columns:
        removed = _counts(columns["removal"], names["removal"]) * units
    if columns.keys() & {"count", "removal"}:
        total = units.sum() + (0 if removed is None else removed.sum())
        check_limit("The number of units", total, MAX_UNITS, "Check the counts and removals.")
        if not total:
            raise LifeDataError(f"The data have no units: column {names['count']!r} is all 0.")
    if "entry" in columns:
        entry = _times(columns["entry"], names["entry"]).copy()
        seen = time if lower is None else np.where(lower > 0, lower, np.nextafter(time, 0))
        entry = _at_most(entry, seen)
        advice = "A unit must enter the test before it is seen; entry is its age on entering."
        refuse_rows(
            columns["entry"], names["entry"], entry > seen, "entries after the time", advice
        )
        lower = None if lower is None else np.maximum(lower, entry)
    group, labels, levels = _groups(columns, names, size)
    hours = True in durations
    rows = first.index.copy(), time, event, units, group, labels, levels, removed, lower, entry
    timed_levels = "level" in columns and is_duration(columns["level"])
    records = Records(*rows, hours, timed_levels=timed_levels, provenance=Provenance({}, failure))
    if "truncation" in columns:
        records = replace(records, truncation=_cutoffs(columns["truncation"], records))
    if "weight" in columns:
        records = replace(records, weight=_weights(columns["weight"], records))
    if "mode" in columns:
        records = replace(records, modes=read_modes(columns["mode"], event, units, masked or {}))
    return records


def _at_most(ages: Array, limits: Array) -> Array:
    """Bring back to their limits the ages that pass them by no more than rounding error."""
    return np.where((ages > limits) & (ages <= limits + ROUNDING * np.abs(limits)), limits, ages)


def _cutoffs(column: pd.Series, records: Records) -> Array | None:
    """Read the ages of right truncation. An empty cell is none; if all are, return None."""
    name = str(column.name)
    cutoff = _times(column, name, open_ended=True)
    cutoff = np.where(np.isnan(cutoff), np.inf, cutoff)
    cutoff = -_at_most(-cutoff, -records.time)
    for bad, problem, advice in truncation_faults(records, cutoff):
        refuse_rows(column, name, bad, problem, advice)
    return cutoff if (cutoff < np.inf).any() else None


def truncation_faults(records: Records, cutoff: Array) -> list[tuple[Array, str, str]]:
    """Mark the rows that each rule of right truncation refuses, with the fault and its cure."""
    meaning = "It is the age after which a failure would not have been seen"
    return [
        (
            (cutoff < np.inf) & (records.censored > 0),
            "ages of truncation for survivors",
            "A right-truncated unit is in the data only because it failed. If the survivors are "
            f"all known, the data are censored: leave out {option('truncation')}. Otherwise leave "
            "the cell empty for units that would have been recorded whatever their lives.",
        ),
        (
            cutoff < records.time,
            "ages of truncation before the failure",
            f"{meaning}, so no time or upper bound can pass it.",
        ),
        (
            cutoff <= records.ages[0],
            "ages of truncation that are not after the entry",
            f"{meaning}, counted from new and not from entry.",
        ),
    ]


def _weights(column: pd.Series, records: Records) -> Array:
    name = str(column.name)
    weight = as_numbers(column, name).copy()
    bad = (weight < 0) | (weight > MAX_UNITS) | is_duration(column)
    advice = f"A weight is a plain number from 0 to {MAX_UNITS:.0e}."
    refuse_rows(column, name, bad, "values that are not weights", advice)
    if not (weight * (records.failed + records.censored)).any():
        raise LifeDataError(f"The data have no units: column {name!r} gives them all weight 0.")
    return weight


def _counts(column: pd.Series, name: str) -> Array:
    counts = as_counts(column, name)
    problem = f"counts past the limit of {MAX_UNITS:,}"
    refuse_rows(column, name, counts > MAX_UNITS, problem, "Check that it counts units.")
    return counts


def _times(column: pd.Series, name: str, open_ended: bool = False) -> Array:
    time = as_numbers(column, name, allow_missing=open_ended)
    refuse_rows(column, name, time < 0, "negative times", "Times count from the start of life.")
    if not open_ended:
        advice = "Give a survivor the time at which it was last seen, with event = 0."
        refuse_rows(column, name, np.isinf(time), "infinite times", advice)
    return time


def read_bounds(columns: Mapping[str, pd.Series]) -> tuple[Array, Array]:
    """Read the two ends of each row's interval, with NaN for an empty cell."""
    names = {role: str(column.name) for role, column in columns.items()}
    # Minitab writes an open end as *, and a left-censored row may begin at -inf.
    marks = {"lower": ["*", -np.inf], "upper": ["*"]}
    ends = {end: columns[end].mask(columns[end].isin(own)) for end, own in marks.items()}
    lower, upper = (_times(ends[end], names[end], open_ended=True) for end in ends)
    if "time" not in columns:
        return lower, upper
    time = _times(columns["time"], names["time"], open_ended=True)
    unbounded = np.isnan(lower) & np.isnan(upper)
    problem = f"times beside bounds in {names['lower']!r} and {names['upper']!r}"
    advice = f"Say which to use: pass {option('time')}, or {option('lower')} and {option('upper')}."
    refuse_rows(columns["time"], names["time"], ~unbounded & ~np.isnan(time), problem, advice)
    return np.where(unbounded, time, lower), np.where(unbounded, time, upper)


def read_times(
    columns: Mapping[str, pd.Series], bounds: tuple[Array, Array] | None, seen: Array | None
) -> tuple[Array, Array | None, Array]:
    """Return each row's time, its lower bound (None if no row is an interval), and its event.

    `seen` is what an event column says of each row, if there is one.
    """

    def refuse(role: str, bad: Array, problem: str, advice: str) -> None:
        refuse_rows(columns[role], str(columns[role].name), bad, problem, advice)

    if bounds is None:
        time = _times(columns["time"], str(columns["time"].name)).copy()
        if seen is None or seen.dtype == bool:
            return time, None, np.ones(len(time), dtype=bool) if seen is None else seen
        advice = f"Name the columns of their two ends with {option('lower')} and {option('upper')}."
        refuse("event", seen == Seen.INTERVAL, "intervals that have only one time", advice)
        left = seen == Seen.LEFT
        return time, np.where(left, 0.0, time) if left.any() else None, seen != Seen.RIGHT

    lower, upper = bounds
    if seen is not None:
        # Packages that code the kind of censoring write a row's one time at either end, or both.
        single = (seen == Seen.EXACT) | (seen == Seen.LEFT)
        single |= (seen != Seen.INTERVAL) & (seen == Seen.LEFT).any()
        upper = np.where(single & np.isnan(upper), lower, upper)
        lower = np.where(single & np.isnan(lower), upper, lower)
        lower = np.where((seen == Seen.LEFT) & (lower == upper), 0.0, lower)
    closed = np.isfinite(upper)
    lower = _at_most(lower, upper)
    refuse("lower", np.isnan(lower) & ~closed, "no bound at either end", "Give at least one.")
    refuse("lower", np.isinf(lower), "infinite times", "Only an upper bound may be infinite.")
    problem = f"upper bounds below the lower ones in {str(columns['lower'].name)!r}"
    refuse("upper", upper < lower, problem, "Check whether the two columns are swapped.")
    lower = np.nan_to_num(lower)
    if seen is not None:
        advice = (
            "A failure needs an upper bound, and a survivor has none. An exact failure has one "
            f"time, as has a left-censored one. Or pass {option('event', False)}."
        )
        defiant = ((seen != Seen.RIGHT) != closed) | (seen == Seen.EXACT)
        defiant |= (seen == Seen.LEFT) & (lower > 0)
        refuse("event", defiant & (lower != upper), "events that defy the bounds", advice)
        closed = closed & (seen != Seen.RIGHT)
    time = np.where(closed, upper, lower)
    return time, lower if (lower < time).any() else None, closed


def _groups(
    columns: Mapping[str, pd.Series], names: Mapping[str, str], size: int
) -> tuple[Array, list[Any], list[float] | None]:
    role = "group" if "group" in columns else "level"
    if role not in columns:
        return np.zeros(size, dtype=np.intp), [None], None
    group, labels = as_labels(columns[role], names[role])
    if "level" not in columns:
        return group, labels, None
    level = as_numbers(columns["level"], names["level"])
    levels = np.empty(len(labels))
    levels[group[::-1]] = level[::-1]
    advice = (
        f"Each group has one level. Split the group, or pass {option('group', False)} to group by "
        "level."
    )
    problem = "levels that differ within a group"
    refuse_rows(columns["level"], names["level"], levels[group] != level, problem, advice)
    return group, labels, levels.tolist()
