"""A table's rows, read by role and checked."""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from survfitpy._common.arrays import Array
from survfitpy._common.limits import MAX_UNITS, check_limit
from survfitpy.data.blocks import Block, Intervals, LeftCensored, Points, block_of, truncations
from survfitpy.data.columns import (
    as_counts,
    as_events,
    as_labels,
    as_numbers,
    find_label,
    is_duration,
    refuse_rows,
)
from survfitpy.data.modes import NO_MODE, FailureModes, read_modes
from survfitpy.data.sample import Sample, Settings
from survfitpy.errors import LifeDataError, option, unknown

ROLES = ("time", "event", "count", "removal", "group", "level", "lower", "upper", "entry")
# A column is never given one of these roles for its name alone.
OPT_IN_ROLES = ("truncation", "weight", "mode")


@dataclass(frozen=True)
class Records:
    """One entry for each row of the data.

    Attributes
    ----------
    time : ndarray
        When the row's units failed, were found failed, or were last seen working.
    event : ndarray of bool
    units : ndarray
        The number of identical units in the row.
    removed : ndarray or None
        Survivors withdrawn at `time`, if the data have a removal column.
    lower : ndarray or None
        When failed units were last seen working: below `time` for an interval, else equal.
    entry : ndarray or None
    group : ndarray of int
        Positions in `labels`, which is [None] for data with no groups.
    levels : list of float or None
        Each group's value in the level column.
    hours : bool
        Whether the times were durations, now in hours.
    timed_levels : bool or None
        The same for the level column; None if that is no longer known.
    dropped : int
        The rows that were left out for missing values.
    names : mapping
        By role, the names of columns that are not simply called after their roles.
    truncation : ndarray or None
        The age after which a failure would not have been seen; inf in a row that has none.
    weight : ndarray or None
        What the log-likelihood of each of the row's units is multiplied by.
    modes : FailureModes or None
    """

    index: pd.Index
    time: Array
    event: Array
    units: Array
    group: Array
    labels: list[Any] = field(default_factory=lambda: [None])
    levels: list[float] | None = None
    removed: Array | None = None
    lower: Array | None = None
    entry: Array | None = None
    hours: bool = False
    dropped: int = 0
    names: Mapping[str, str] = field(default_factory=dict)
    timed_levels: bool | None = False
    truncation: Array | None = None
    weight: Array | None = None
    modes: FailureModes | None = None

    @property
    def failed(self) -> Array:
        """The units that failed in each row, times any weight."""
        return self._weighted(self.units * self.event)

    @property
    def censored(self) -> Array:
        """The units that left each row still working, times any weight."""
        censored = self.units * ~self.event
        return self._weighted(censored if self.removed is None else censored + self.removed)

    def _weighted(self, units: Array) -> Array:
        return units if self.weight is None else units * self.weight

    @property
    def unweighted(self) -> "Records":
        """The same rows with each unit counted once, or not at all if its weight is zero."""
        if self.weight is None:
            return self
        kept = self.weight > 0
        removed = None if self.removed is None else self.removed * kept
        return replace(self, units=self.units * kept, removed=removed, weight=None)

    @property
    def cutoffs(self) -> Array:
        """Each row's age of right truncation, with inf where it has none."""
        return np.full(len(self.time), np.inf) if self.truncation is None else self.truncation

    @property
    def truncated(self) -> Array:
        """Whether each row is right-truncated."""
        return self.cutoffs < np.inf

    @property
    def ages(self) -> tuple[Array, Array, Array]:
        """Each row's entry, lower bound and time, with 0 and the time where it has none."""
        entry = np.zeros(len(self.time)) if self.entry is None else self.entry
        return entry, self.time if self.lower is None else self.lower, self.time

    def of_modes(self, labels: list[Any]) -> "Records":
        """Return the same rows, with the failures by all other modes as survivors."""
        assert self.modes is not None
        modes = self.modes.among(labels)
        return replace(self, event=modes.codes != NO_MODE, modes=modes)

    def sample(self, settings: Settings, by_row: bool = False) -> Sample:
        """Sort the rows by kind. Units censored at time zero say nothing, and are left out.

        The settings are those of the groups, unless there is a design or they are `by_row`.
        """
        setting = np.arange(len(self.time)) if by_row or settings.design is not None else self.group
        time, failed, censored = self.time, self.failed, self.censored
        others: list[Block] = []
        found: list[Array] = []
        if self.lower is not None:
            lower, inspected = self.lower, (self.lower < time) & (failed > 0)
            early, between = found = [inspected & (lower == 0), inspected & (lower > 0)]
            others.append(block_of(LeftCensored, early, setting, time, failed))
            others.append(block_of(Intervals, between, setting, lower, time, failed))
            failed = failed * ~inspected
        if self.entry is not None or self.truncation is not None:
            others += truncations(setting, self.ages[0], self.cutoffs, self.failed + censored)
        columns = time[:, None], failed[:, None], censored[:, None]
        rows = (time > 0) & (failed + censored > 0)
        if not rows.all():
            setting, columns = setting[rows], tuple(column[rows] for column in columns)  # type: ignore[assignment]
        sample = Sample.of(settings, Points(setting, *columns), *others)
        if self.modes is not None:
            sample = replace(sample, mode=self.modes.codes[rows, None])
        if self.truncation is None:
            return sample
        order = np.concatenate([np.flatnonzero(kind) for kind in (rows, *found)])
        return replace(sample, entered=self.ages[0][order], cutoffs=self.truncation[order])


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


def read_records(columns: Mapping[str, pd.Series], failure: object = None) -> Records:
    """Read and check the columns, given by role."""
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

    event = None
    if "event" in columns:
        event = as_events(columns["event"], names["event"], failure)
    elif failure is not None:
        raise LifeDataError(
            f"{option('failure')} needs an event column. Name it with {option('event')}."
        )
    lower = None
    if "upper" in columns:
        time, lower, event = _intervals(columns, names, event)
    else:
        time = _times(columns["time"], names["time"]).copy()
        event = np.ones(size, dtype=bool) if event is None else event
    units = np.ones(size)
    if "count" in columns:
        units = _counts(columns["count"], names["count"]).copy()
    role = "upper" if "upper" in columns else "time"
    advice = (
        "A life must be positive. Give the time more digits, write it as an interval with "
        "lower and upper, or drop units that were dead on arrival."
    )
    refuse_rows(columns[role], names[role], event & (time == 0), "failures at time zero", advice)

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
        advice = "A unit must enter the test before it is seen; entry is its age on entering."
        refuse_rows(
            columns["entry"], names["entry"], entry > seen, "entries after the time", advice
        )
        lower = None if lower is None else np.maximum(lower, entry)
    group, labels, levels = _groups(columns, names, size)
    hours = True in durations
    rows = first.index, time, event, units, group, labels, levels, removed, lower, entry
    timed_levels = "level" in columns and is_duration(columns["level"])
    records = Records(*rows, hours, timed_levels=timed_levels)
    if "truncation" in columns:
        records = replace(records, truncation=_cutoffs(columns["truncation"], records))
    if "weight" in columns:
        records = replace(records, weight=_weights(columns["weight"], records))
    if "mode" in columns:
        records = replace(records, modes=read_modes(columns["mode"], names["mode"], event, units))
    return records


def _cutoffs(column: pd.Series, records: Records) -> Array | None:
    """Read the ages of right truncation. An empty cell is none; if all are, return None."""
    name = str(column.name)
    cutoff = _times(column, name, open_ended=True)
    cutoff = np.where(np.isnan(cutoff), np.inf, cutoff)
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


def _intervals(
    columns: Mapping[str, pd.Series], names: Mapping[str, str], event: Array | None
) -> tuple[Array, Array | None, Array]:
    """Return the time, the lower bound (None if no row is an interval) and the event."""
    lower, upper = (_times(columns[end], names[end], open_ended=True) for end in ("lower", "upper"))
    if "time" in columns:
        time = _times(columns["time"], names["time"], open_ended=True)
        unbounded = np.isnan(lower) & np.isnan(upper)
        problem = f"times beside bounds in {names['lower']!r} and {names['upper']!r}"
        advice = (
            f"Say which to use: pass {option('time')}, or {option('lower')} and {option('upper')}."
        )
        refuse_rows(columns["time"], names["time"], ~unbounded & ~np.isnan(time), problem, advice)
        lower, upper = np.where(unbounded, time, lower), np.where(unbounded, time, upper)

    def refuse(role: str, bad: Array, problem: str, advice: str) -> None:
        refuse_rows(columns[role], names[role], bad, problem, advice)

    closed = np.isfinite(upper)
    refuse("lower", np.isnan(lower) & ~closed, "no bound at either end", "Give at least one.")
    refuse("lower", np.isinf(lower), "infinite times", "Only an upper bound may be infinite.")
    problem = f"upper bounds below the lower ones in {names['lower']!r}"
    refuse("upper", upper < lower, problem, "Check whether the two columns are swapped.")
    lower = np.nan_to_num(lower)
    if event is not None:
        advice = (
            "A failure needs an upper bound, and a survivor has none. Or pass "
            f"{option('event', False)}."
        )
        refuse("event", (event != closed) & (lower != upper), "events that defy the bounds", advice)
        closed = closed & event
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
