"""The continuous choices of a plan: stress levels and change times, as points of a unit box."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from survfitpy._common.arrays import Array
from survfitpy._common.groups import ByGroup, for_groups, of_group, same_label
from survfitpy.core.lifetest import LifeTest
from survfitpy.core.lives import Conditions, Lives
from survfitpy.errors import LifeDataError, listing, option, unknown
from survfitpy.planning.information.aims import Aim
from survfitpy.stress.base import checked_number
from survfitpy.stress.clock import CONSTANT, Clock
from survfitpy.stress.models import (
    ConstantStress,
    LevelledStress,
    PartialStress,
    StepStress,
    Stress,
)

# Change times must increase, so each step is given this share of the range before any is chosen.
_LEAST_STEP = 1e-7
_EARLY_AND_LATE = np.array([0.3, 12.0])  # as cumulative hazards


class Level(NamedTuple):
    """A level that varies: that of some groups, or of one step in their profile."""

    name: str
    groups: tuple[int, ...]
    step: int | None
    low: float
    high: float
    in_logs: bool

    def value(self, x: float) -> float:
        if x <= 0 or x >= 1:
            return self.high if x >= 1 else self.low
        if self.in_logs:
            return self.low * (self.high / self.low) ** x
        return self.low + (self.high - self.low) * x

    def place(self, value: float) -> float:
        ends = np.array([self.low, np.clip(value, self.low, self.high), self.high])
        low, own, high = np.log(ends) if self.in_logs else ends
        return float((own - low) / (high - low)) if high > low else 0.0


class Changes(NamedTuple):
    """The change times of some groups. Each takes a share of what the earlier ones leave.

    The shares are on the scale ln(1 + t/knee), so that early and late times are both resolved.
    """

    groups: tuple[int, ...]
    number: int
    low: float
    high: float
    knee: float

    def values(self, shares: Array) -> tuple[float, ...]:
        low, high = np.log1p(np.array([self.low, self.high]) / self.knee)
        later = np.arange(self.number)[::-1]
        left = np.cumprod(1 - np.clip(shares, 0, np.where(later, 1 - 1e-4, 1.0)))
        left = left * (1 - self.number * _LEAST_STEP) + later * _LEAST_STEP
        times = self.knee * np.expm1(high - (high - low) * left)
        return tuple(np.where(left > 0, times, self.high).tolist())

    def places(self, times: Array) -> Array:
        inside = np.clip([self.low, *times, self.high], self.low, self.high)
        scaled = np.log1p(inside / self.knee)
        return np.diff(scaled[:-1]) / np.maximum(scaled[-1] - scaled[:-2], 1e-300)


def _range(name: str, value: Any) -> tuple[float, float]:
    if isinstance(value, str | Mapping) or np.shape(value) != (2,):
        raise TypeError(f"{name} must be a range (lowest, highest), got {value!r}.")
    low, high = (checked_number(name, end) for end in value)
    if low > high:
        raise LifeDataError(f"{name} runs from {low:g} to {high:g}. Give the lowest first.")
    return low, high


def find_group(labels: Sequence[Any], key: Any, argument: str) -> int:
    """Return the place of the group that a user named."""
    for place, label in enumerate(labels):
        if label is not None and same_label(label, key):
            return place
    if list(labels) == [None]:
        raise LifeDataError(f"{argument} names the group {key!r}, but the plan has no groups.")
    raise LifeDataError(unknown(f"group in {argument}:", key, labels))


class StressChoices:
    """The arguments of a test's stress, some of which vary.

    Attributes
    ----------
    size : int
        The number of coordinates: the levels, and then the change times.
    given : ndarray
        The given plan's, brought inside their ranges.
    """

    def __init__(self, test: LifeTest, aim: Aim, levels: Any, change_times: Any) -> None:
        self._test, self._stress = test, test.stress
        self._levels: list[Level] = []
        self._changes: list[Changes] = []
        self._midway: list[int] = []
        arguments = {} if self._stress is None else self._stress._given()
        self._given = {
            name: for_groups(name, value, test.labels)
            for name, value in arguments.items()
            if name in ("levels", "start", "power", "times", "change_time")
        }
        self._times = "times" if "times" in self._given else "change_time"
        if "times" in self._given:
            self._given["times"] = [tuple(t for t in own if t) for own in self._given["times"]]
        change_times = bool(change_times) if isinstance(change_times, np.bool_) else change_times
        if levels is not None and levels is not False:
            self._read_levels(levels)
        if change_times is not None and change_times is not False:
            self._read_changes(aim, change_times)
        self.size = len(self._levels) + sum(own.number for own in self._changes)
        places = [own.place(self._level_in(self._given, own)) for own in self._levels]
        for own in self._changes:
            places += list(own.places(np.ravel(self._given[self._times][own.groups[0]])))
        self.given = np.array(places)
        for corner in (0.0, 1.0) if self.size else ():
            self.stress(np.full(self.size, corner))._clock(test.labels)  # type: ignore[union-attr]

    @staticmethod
    def _level_in(values: dict[str, list[Any]], level: Level) -> float:
        own = values["levels"][level.groups[0]]
        return own if level.step is None else own[level.step]

    def _sharing(self, name: str) -> list[tuple[int, ...]]:
        """List the groups that vary together: all, unless the argument was given by group."""
        groups = range(len(self._test.labels))
        by_group = isinstance(getattr(self._stress, name), ByGroup)
        return [(group,) for group in groups] if by_group else [tuple(groups)]

    def _read_levels(self, levels: Any) -> None:
        stress, labels = self._stress, self._test.labels
        if not isinstance(stress, LevelledStress | StepStress):
            raise LifeDataError(
                "Only a constant, ramp, exponential or step stress has levels to vary, and this "
                f"plan has {'no stress' if stress is None else type(stress).__name__}."
            )
        ranges = levels.items() if hasattr(levels, "items") else [(None, levels)]
        for key, wanted in ranges:
            for groups, step in self._named(key):
                name = "level" if step is None else f"level in step {step + 1}"
                name += of_group(labels[groups[0]]) if len(groups) == 1 else ""
                if isinstance(wanted, str) and wanted == "midway":
                    self._midway += groups
                    continue
                low, high = _range(f"The {name} in levels", wanted)
                is_rate = not isinstance(stress, ConstantStress | StepStress)
                in_logs = low > 0 and (is_rate or stress.relation == "power")
                self._levels.append(Level(name, groups, step, low, high, in_logs))
        others = len(labels) - len(self._midway)
        if self._midway and (not isinstance(stress, ConstantStress) or others < 2):
            raise LifeDataError(
                "A level is 'midway' between the lowest and highest of the other groups, so it "
                "needs a ConstantStress with at least two others."
            )
        if not self._levels:
            raise LifeDataError("levels has no range. Give at least one as (lowest, highest).")

    def _named(self, key: Any) -> list[tuple[tuple[int, ...], int | None]]:
        """Read a key of `levels`: a group, a step, or (group, step). None is every level."""
        labels = self._test.labels
        if not isinstance(self._stress, StepStress):
            named = range(len(labels)) if key is None else [find_group(labels, key, "levels")]
            return [((group,), None) for group in named]
        sharing = self._sharing("levels")
        if isinstance(key, tuple) and len(key) == 2:
            sharing, key = [(find_group(labels, key[0], "levels"),)], key[1]
        found: list[tuple[tuple[int, ...], int | None]] = []
        for groups in sharing:
            steps = range(1, len(self._given["levels"][groups[0]]) + 1)
            if key is not None and key not in steps:
                raise LifeDataError(
                    f"For a step stress, levels names a step from 1 to {len(steps)}, or a pair "
                    f"(group, step); got {key!r}."
                )
            found += [(groups, step - 1) for step in steps if key in (None, step)]
        return found

    def _read_changes(self, aim: Aim, wanted: Any) -> None:
        if not any(self._given.get(self._times, ())):
            raise LifeDataError(
                "The plan has no change times to vary. They belong to StepStress, and to "
                f"PartialStress with {option('change_time')}."
            )
        early, late = self._span_of_lives(aim)
        for groups in self._sharing(self._times):
            end = max((self._test.rules or ())[group].latest_end for group in groups)
            low, high = 0.0, min(end, late)
            if wanted is not True:
                low, high = _range("change_times", wanted)
                if not 0 <= low < min(high, end):
                    raise LifeDataError(
                        f"change_times runs from {low:g} to {high:g}, but must be a range of "
                        "times from 0 on that begins before the test ends."
                    )
            number = np.size(self._given[self._times][groups[0]])
            self._changes.append(Changes(groups, number, low, min(high, end), min(early, high)))

    def _span_of_lives(self, aim: Aim) -> tuple[float, float]:
        """Return an early life at the harshest step, and a late one at the mildest."""
        clock, count = Clock(CONSTANT, np.arange(2.0), np.zeros(2)), 2
        if isinstance(stress := self._stress, StepStress):
            ends = [end for own in self._levels for end in (own.low, own.high)]
            levels = dict(enumerate([*stress._stresses(self._test.labels, 0).tolist(), *ends]))
            clock = ConstantStress(levels, stress.relation, stress.kelvin)._clock(list(levels))
            count = len(levels)
        lives = Lives(aim.parameters, aim.linked, Conditions(clock, np.arange(count)))
        early, late = (lives.time_at(np.full((count, 1), u)) for u in _EARLY_AND_LATE)
        return float(early.min()), float(min(late.max(), 1e300))

    def _values(self, x: Array) -> dict[str, list[Any]]:
        """Return each argument's value in each group, at a point."""
        values = {name: list(own) for name, own in self._given.items()}
        for level, place in zip(self._levels, x.tolist(), strict=False):
            for group in level.groups:
                value: Any = level.value(place)
                if level.step is not None:
                    steps = values["levels"][group]
                    value = (*steps[: level.step], value, *steps[level.step + 1 :])
                values["levels"][group] = value
        for group in self._midway:
            values["levels"][group] = self._halfway(values["levels"])
        shares = x[len(self._levels) :]
        for changes in self._changes:
            times, shares = changes.values(shares[: changes.number]), shares[changes.number :]
            for group in changes.groups:
                values[self._times][group] = times if self._times == "times" else times[0]
        return values

    def _halfway(self, levels: list[float]) -> float:
        """Return the level midway between the others' extremes, on the relation's own scale."""
        assert isinstance(self._stress, ConstantStress)
        others = [level for group, level in enumerate(levels) if group not in self._midway]
        scale, ends = self._stress._relation.slope_term, np.array([min(others), max(others)])
        middle = scale(ends).mean()
        if math.isclose(*ends, rel_tol=1e-12) or not np.isfinite(middle):
            return float(ends[0])
        return optimize.brentq(lambda v: scale(v) - middle, *ends, xtol=1e-14 * np.ptp(ends))

    def settings(self, points: Array) -> list[list[tuple[Any, ...]]]:
        """For each group, list the values of its arguments at each point."""
        each = [self._values(x) for x in points]
        return [
            [tuple(own[group] for own in values.values()) for values in each]
            for group in range(len(self._test.labels))
        ]

    def conditions(self, group: int, settings: Sequence[tuple[Any, ...]]) -> Conditions:
        """Return a row for each of one group's `settings`."""
        if not self.size or self._stress is None:
            return Conditions(self._test.clock, np.full(len(settings), group))
        columns = zip(self._given, zip(*settings, strict=True), strict=True)
        stress = replace(self._stress, **{n: dict(enumerate(own)) for n, own in columns})  # type: ignore[type-var]
        return Conditions(stress._clock(range(len(settings))), np.arange(len(settings)))

    def stress(self, x: Array) -> Stress | None:
        """Return the stress at a point."""
        if not self.size or self._stress is None:
            return self._stress
        changed = {
            name: by_group(self._test.labels, own, getattr(self._stress, name))
            for name, own in self._values(x).items()
            if own != self._given[name]
        }
        return replace(self._stress, **changed)  # type: ignore[type-var]

    def in_given_order(self, x: Array) -> tuple[Array, list[int]]:
        """Exchange levels that share a range, so that they rank as the given ones do.

        Return the new point, and for each group the one whose level it takes.
        """
        x, groups = x.copy(), list(range(len(self._test.labels)))
        for span in {(own.low, own.high) for own in self._levels if own.step is None}:
            alike = [i for i, own in enumerate(self._levels) if (own.low, own.high) == span]
            ranked = sorted(alike, key=lambda i: self._level_in(self._given, self._levels[i]))
            found = sorted(alike, key=x.__getitem__)
            x[ranked] = x[found]
            for taker, giver in zip(ranked, found, strict=True):
                groups[self._levels[taker].groups[0]] = self._levels[giver].groups[0]
        return x, groups

    @property
    def varied(self) -> list[str]:
        """Name what varies."""
        return ["levels"] * bool(self._levels) + ["change times"] * bool(self._changes)

    def remarks(self, x: Array) -> list[str]:
        """Say which choices ended at the edge of their range, or out of their given order."""
        pairs = zip(self._levels, x, strict=False)
        ends = [f"the {own.name}" for own, at in pairs if own.low < own.high and at in (0, 1)]
        notes = [f"At an end of the range allowed: {listing(ends)}."] if ends else []
        if isinstance(self._stress, LevelledStress) and self._levels:
            given, found = np.array(self._given["levels"]), np.array(self._values(x)["levels"])
            gap = 1e-3 * max(own.high - own.low for own in self._levels)
            passed = np.argwhere((given[:, None] < given) & (found[:, None] > found + gap))
            if len(passed):
                first, second = (self._test.labels[group] for group in passed[0])
                notes.append(
                    f"Group {first!r} now has a higher level than group {second!r}. To keep their "
                    "order, give each a range of its own."
                )
        shares = x[len(self._levels) :]
        if ((shares < 1e-4) | (shares > 1 - 1e-3)).any():
            step = "The other stress" if isinstance(self._stress, PartialStress) else "Some step"
            notes.append(
                f"{step} gets almost no time, or a change time is at an end of its range. A "
                "simpler plan may do as well."
            )
        return notes


def by_group(labels: Sequence[Any], values: Sequence[Any], given: Any) -> Any:
    """Write an argument as one value if it was given so and all groups still agree."""
    if not isinstance(given, ByGroup) and len(set(values)) == 1:
        return values[0]
    return dict(zip(labels, values, strict=True))
