"""Check one group's data against its stopping rule, and find the survivors that it implies."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from survfitpy._common.arrays import ROUNDING, Array
from survfitpy._common.groups import plain_label
from survfitpy.censoring.rule import Removals, StoppingRule
from survfitpy.errors import LifeDataError, LifeDataWarning, option, warn


class _Tally(NamedTuple):
    """A group's data by distinct time, ascending."""

    time: Array
    failed: Array
    removed: Array
    failed_so_far: Array

    @property
    def failures(self) -> int:
        return int(self.failed.sum())

    def failures_by(self, time: float) -> float:
        return float(self.failed[self.time <= time].sum())

    def failure_time(self, number: int) -> float:
        """Return T_i, which is infinite if the data do not reach that failure."""
        index = self.failed_so_far.searchsorted(number)
        return float(self.time[index]) if index < len(self.time) else math.inf

    def failure(self, number: int) -> str:
        return f"failure {number} (time {_time(self.failure_time(number))})"

    def place(self, index: int) -> str:
        """Say, for a message, where one of the times falls among the failures."""
        last, tied = int(self.failed_so_far[index]), int(self.failed[index])
        time = f"time {_time(self.time[index])}"
        if tied > 1:
            return f"failures {last - tied + 1} to {last} (tied at {time})"
        if tied == 1:
            return self.failure(last)
        return f"{time}, after {self.failure(last)}" if last else f"{time}, before any failure"


def implied_survivors(
    rule: StoppingRule,
    time: Array,
    failed: Array,
    removed: Array,
    label: object,
    recorded: bool,
    name_row: Callable[[int], object] | None = None,
    on_removals: str = "",
) -> tuple[Array, Array]:
    """Check one group's rows against its rule, and give the survivors that they leave out.

    `failed` and `removed` count the units that fail and leave at each `time`, in any row
    order. Unless `recorded`, the rows hold only failures. The results are the times and
    counts of the survivors to add. Refusals use `name_row`, which labels the row at a position,
    and the scheme's own advice `on_removals`.
    """
    if not rule.units:
        return np.empty(0), np.empty(0)
    where = in_group(label)

    def see(at: float, units: Array) -> str:
        """End a message with the first row that has some `units` at a time."""
        rows = np.flatnonzero(np.isclose(time, at, ROUNDING, 0) & (np.asarray(units) > 0))
        return f" See row {name_row(rows[0])}." if name_row and len(rows) else ""

    tally = _tally(rule, time, failed, removed)
    end_time = float(rule.end(tally.failure_time))
    _check_failures(rule, tally, end_time, where, lambda at: see(at, failed))
    if rule.removal_chance:
        _check_random_removals(rule, tally, recorded, where, lambda at: see(at, removed))
        rule = _as_it_happened(rule, time, failed, removed)
    end = int(tally.time.searchsorted(end_time))

    gone = rule.removed_through(np.minimum(tally.failed_so_far, _early_failures(rule, tally)))
    at_failures = np.diff(gone, prepend=0.0)
    expected = at_failures.copy()
    expected[end] += rule.units - tally.failures - gone[end]

    extra = expected - tally.removed
    wrong = extra != 0
    if not recorded:
        if end_time in rule.end_times and tally.failed[end] > 1:
            warn(
                f"{where}, {tally.failed[end]:.0f} units are counted as failures at exactly "
                f"T = {_time(end_time)}, when the test stopped. If they survived, mark "
                "them with 0 in an event column.",
                LifeDataWarning,
            )
        wrong &= tally.removed > 0
    elif _timed_out(rule, tally, end_time) and tally.removed[end] in (0, at_failures[end]):
        wrong[end] = False  # a table of failures and their removals has no row for T
    if wrong.any():
        index = int(np.argmax(wrong))
        row = see(tally.time[index], removed if tally.removed[index] else failed)
        raise LifeDataError(
            f"{where}, at {tally.place(index)}, the censoring scheme removes "
            f"{_count(expected[index], 'survivor')}{_reason(rule, tally, index, end)}, but "
            f"the data remove {tally.removed[index]:.0f}. Correct the scheme or the data. "
            "Or give only one of them: the failures alone with the scheme, or the data "
            f"with no scheme.{row} {on_removals}".rstrip()
        )
    return tally.time[extra > 0], extra[extra > 0]


def removals_made(rule: StoppingRule, time: Array, failed: Array, removed: Array) -> Removals:
    """Return the rule's removals, as one group's rows show that they were drawn or put off."""
    if rule.removal_chance:
        return _as_it_happened(rule, time, failed, removed).removals
    if rule.removals_until == math.inf:
        return rule.removals
    early = _early_failures(rule, _tally(rule, time, failed, removed))
    return tuple(pair for pair in rule.removals if pair[0] <= early)


def in_group(label: object) -> str:
    """Begin a message about a group's rows."""
    return "In the data" if label is None else f"In group {plain_label(label)!r}"


def _as_it_happened(rule: StoppingRule, time: Array, failed: Array, removed: Array) -> StoppingRule:
    """Fix a rule's random removals at those that the rows make at failures.

    Tied failures go in ascending order of their removals, as they do with no scheme.
    """
    time, failed, removed = (np.asarray(a, dtype=float) for a in (time, failed, removed))
    each = removed / np.maximum(failed, 1)
    order = np.lexsort((each, failed == 0, time))
    made = np.zeros(rule.max_failures + 1)
    made[1:] = np.repeat(each[order], failed[order].astype(np.intp))
    listed = (failed[order] == 0) & np.isin(time[order], time[failed > 0])
    np.add.at(made, np.cumsum(failed[order]).astype(np.intp)[listed], removed[order][listed])
    made[-1] = rule.units - rule.max_failures - made[:-1].sum()
    removals = tuple((int(number), int(made[number])) for number in np.flatnonzero(made))
    return replace(rule, removals=removals, removal_chance=0.0)


def _check_random_removals(
    rule: StoppingRule, tally: _Tally, recorded: bool, where: str, see: Callable[[float], str]
) -> None:
    """Refuse random removals that were not recorded, or that leave too few units to fail."""
    spare, gone = rule.units - rule.max_failures, np.cumsum(tally.removed)
    if not recorded:
        raise LifeDataError(
            f"{where}, no survivors are recorded, and the censoring scheme cannot supply "
            f"them, since it removes its {spare} at random. Give the number that left at each "
            f"failure in a column, named with {option('removal')}, or list them as censored rows."
        )
    if gone[-1] > spare:
        index = int(np.argmax(gone > spare))
        raise LifeDataError(
            f"{where}, at {tally.place(index)}, the removals so far come to "
            f"{gone[index]:.0f}, but the censoring scheme has only n - m = {spare} to make. "
            f"Correct n or the data.{see(tally.time[index])}"
        )


def _tally(rule: StoppingRule, time: Array, failed: Array, removed: Array) -> _Tally:
    """Total the rows at each time. A time limit is always among them, even with no rows."""
    time = np.asarray(time, dtype=float)
    for limit in rule.time_limits:
        time = np.where(np.abs(time - limit) <= ROUNDING * limit, limit, time)
    distinct, index = np.unique(np.append(time, rule.time_limits), return_inverse=True)
    failures, removals = (
        np.bincount(index[: len(time)], np.asarray(counts, dtype=float), len(distinct))
        for counts in (failed, removed)
    )
    return _Tally(distinct, failures, removals, np.cumsum(failures))


def _early_failures(rule: StoppingRule, tally: _Tally) -> float:
    """Count the failures that came before removals were put off, and so got theirs."""
    before = tally.failed[tally.time < rule.removals_until].sum()
    at_limit = tally.time == rule.removals_until
    tied = tally.failed[at_limit].sum()
    if not tied:
        return float(before)
    # A failure written as exactly T may have been rounded up: its removals show which.
    numbers = np.array([number for number, _ in rule.removals if before < number <= before + tied])
    due = rule.removed_through(numbers) - rule.removed_through(before)
    return float(numbers[due == tally.removed[at_limit].sum()].max(initial=before))


def _timed_out(rule: StoppingRule, tally: _Tally, end_time: float) -> bool:
    """Whether a time limit ended the test, short of its last failure."""
    return end_time in rule.end_times and tally.failures_by(end_time) < rule.max_failures


def _check_failures(
    rule: StoppingRule, tally: _Tally, end_time: float, where: str, see: Callable[[float], str]
) -> None:
    """Refuse more or fewer failures than the test sees before it ends."""
    found, due = tally.failures, int(rule.end(float, tally.failures_by))
    if found == due:
        return
    row = see(tally.failure_time(due + 1))
    if found > due and _timed_out(rule, tally, end_time):
        raise LifeDataError(
            f"{where}, {tally.failure(due + 1)} comes after T = {_time(end_time)}, when the "
            "censoring scheme stops the test. Correct T or the time, or record that unit "
            f"as censored at T.{row}"
        )
    if found > due:
        raise LifeDataError(
            f"{where}, there are {found} failures, but the censoring scheme ends the test at "
            f"failure {due}, so {tally.failure(due + 1)} cannot have been seen. Correct the "
            "scheme, which describes each group on its own, or mark any survivors among "
            f"these rows in an event column.{row}"
        )
    seen = f"the last is {tally.failure(found)}" if found else "there is none"
    left = tally.removed.sum()
    censored = f", with {_count(left, 'unit')} censored" if left else ""
    raise LifeDataError(
        f"{where}, the censoring scheme runs the test to {_count(due, 'failure')}, but "
        f"{seen}{censored}. Add any missing failures, or correct the scheme, which "
        "describes each group on its own. Data that record their own survivors need "
        "no scheme."
    )


def _reason(rule: StoppingRule, tally: _Tally, index: int, end: int) -> str:
    if index == end:
        return f" (all that are left of {rule.units} units when the test ends)"
    if index > end:
        return f" (the test ended at time {_time(tally.time[end])})"
    if not tally.failed[index]:
        return " (it removes units only at a failure, or when the test ends)"
    if tally.time[index] >= rule.removals_until:
        return f" (from T = {_time(rule.removals_until)} on, removals wait for the last failure)"
    return ""


def _time(value: float) -> str:
    return f"{value:.15g}"


def _count(number: float, noun: str) -> str:
    return f"{number:.0f} {noun}{'' if number == 1 else 's'}"
