"""The stress models that users declare."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from survfitpy._common.arrays import Array, quietly
from survfitpy._common.groups import for_groups, of_group, same_label
from survfitpy.errors import LifeDataError, check_choice, listing, unknown
from survfitpy.stress import clock as forms
from survfitpy.stress.base import (
    LevelledStress,
    RelatedStress,
    Stress,
    checked_number,
    checked_numbers,
)
from survfitpy.stress.clock import Clock
from survfitpy.stress.integration import IntegratedClock
from survfitpy.stress.partial import PartialStress
from survfitpy.stress.profiles import SmoothProfile, StepProfile
from survfitpy.stress.relations import RELATIONS

__all__ = [
    "ConstantStress",
    "ExpStress",
    "LevelledStress",
    "PartialStress",
    "ProfileStress",
    "RampStress",
    "RelatedStress",
    "StepStress",
    "Stress",
    "as_stress",
    "relation_advice",
]
_PROFILE_PROBES = 97  # a prime, so as not to fall in step with a cycle
_MOST_STEPS_SHOWN = 20


@dataclass(frozen=True, repr=False)
class ConstantStress(LevelledStress):
    """Each group is held at one stress.

    Parameters
    ----------
    levels : mapping, sequence or float, optional
        The stress of each group. The values of a sequence also label the groups. By default
        they come from the data's level column, or else from its group column.
    relation : {"power", "exponential", "arrhenius", "eyring"}
        How stress sets the rate of ageing. The last two take a temperature.
    kelvin : bool, optional
        Whether temperatures are in kelvin, here and in `at=`. By default they are degrees
        Celsius, with a warning if they look like kelvin.

    Examples
    --------
    >>> from survfitpy import ConstantStress, LifeModel, datasets
    >>> heat = ConstantStress(relation="arrhenius")
    >>> res = LifeModel(datasets.load("motor_insulation"), stress=heat, level="celsius").fit()
    >>> print(f"{res.params['delta']:.2f} eV")
    0.84 eV
    """

    levels: Any = None
    relation: str = "power"
    kelvin: bool | None = None

    @quietly
    def _clock(self, labels: Sequence[Any]) -> Clock:
        relation, levels = self._relation, self._levels_of(labels)
        for label, level in zip(labels, levels, strict=True):
            relation.check(level, f"level{of_group(label)}")
        return Clock(forms.CONSTANT, *relation.terms(np.array(levels)))

    def _stresses(self, labels: Sequence[Any], last: float) -> Array:
        return np.array(self._levels_of(labels))

    def _describe(self) -> str:
        return "constant, V = level"


@dataclass(frozen=True, repr=False)
class RampStress(LevelledStress):
    """Stress rises as ``start + level * t**power``.

    Parameters
    ----------
    levels : mapping, sequence or float, optional
        The ramp rate of each group, as in `ConstantStress`.
    start, power : float or mapping by group
        The stress at time zero, and the power of time.
    relation : {"power", "exponential", "arrhenius", "eyring"}
        How stress sets the rate of ageing.
    kelvin : bool, optional
        The unit of a temperature, as in `ConstantStress`.
    """

    levels: Any = None
    start: Any = 0.0
    power: Any = 1.0
    relation: str = "power"
    kelvin: bool | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("start", checked_number)
        self._set("power", partial(checked_number, least=0))

    @quietly
    def _clock(self, labels: Sequence[Any]) -> Clock:
        relation, rates = self._relation, self._levels_of(labels)
        starts, powers = (
            for_groups("start", self.start, labels),
            for_groups("power", self.power, labels),
        )
        for label, rate, start in zip(labels, rates, starts, strict=True):
            relation.check(start, f"at the start{of_group(label)}", floor_allowed=True)
            if rate < 0 or (rate == 0 and start == relation.floor):
                raise LifeDataError(
                    f"The ramp rate{of_group(label)} is {rate:g}, but a ramp must rise. "
                    "Correct it, or describe a falling stress with ProfileStress."
                )
        straight = set(powers) == {1.0}
        if self.relation == "power" and not any(starts):
            return Clock(forms.POWER_RAMP, np.log(rates), np.array(powers))
        if self.relation == "power" and straight and all(starts):
            return Clock(forms.RAISED_RAMP, np.array(starts), np.array(rates))
        if self.relation == "exponential" and straight:
            return Clock(forms.GROWING, np.array(starts), np.array(rates))
        ramps = map(_Ramp, starts, rates, powers)
        return IntegratedClock([SmoothProfile(ramp, relation) for ramp in ramps])

    @quietly
    def _stresses(self, labels: Sequence[Any], last: float) -> Array:
        start, power = (
            np.array(for_groups(n, getattr(self, n), labels)) for n in ("start", "power")
        )
        return np.append(start, start + np.array(self._levels_of(labels)) * last**power)

    def _describe(self) -> str:
        start, power = (v if isinstance(v, float) else None for v in (self.start, self.power))
        return "ramp, V = {}level*t{}".format(
            "start + " if start is None else f"{start:g} + " if start else "",
            "**power" if power is None else f"**{power:g}" if power != 1 else "",
        )


@dataclass(frozen=True)
class _Ramp:
    start: float
    rate: float
    power: float

    def __call__(self, time: Any) -> Any:
        return self.start + self.rate * time**self.power


@dataclass(frozen=True)
class _Growth:
    rate: float

    def __call__(self, time: Any) -> Any:
        return np.exp(self.rate * time)


@dataclass(frozen=True, repr=False)
class ExpStress(LevelledStress):
    """Stress grows as ``exp(level * t)``, from the use stress of 1.

    Parameters
    ----------
    levels : mapping, sequence or float, optional
        The growth rate of each group, as in `ConstantStress`.
    relation : {"power", "exponential", "arrhenius", "eyring"}
        How stress sets the rate of ageing.
    kelvin : bool, optional
        The unit of a temperature, as in `ConstantStress`.
    """

    levels: Any = None
    relation: str = "power"
    kelvin: bool | None = None

    def _clock(self, labels: Sequence[Any]) -> Clock:
        rates = self._levels_of(labels)
        for label, rate in zip(labels, rates, strict=True):
            if rate < 0:
                raise LifeDataError(
                    f"The stress's growth rate{of_group(label)} is {rate:g}, but must be 0 or "
                    "more. Correct it, or describe a falling stress with ProfileStress."
                )
        if self.relation == "power":
            return Clock(forms.GROWING, np.zeros(len(rates)), np.array(rates))
        return IntegratedClock([SmoothProfile(_Growth(k), self._relation) for k in rates])

    def _describe(self) -> str:
        return "exponential in time, V = exp(level*t)"


@dataclass(frozen=True, repr=False)
class StepStress(RelatedStress):
    """Stress is constant between change times.

    Parameters
    ----------
    times : sequence of float, or mapping by group
        The times at which the stress changes; or, beginning with 0, each step's start.
    levels : sequence of float, or mapping by group
        The stress in each step: one more than there are changes. Nothing ages in a step that is
        "off", which is kept as -inf, or in one at 0 under the power relation.
    relation : {"power", "exponential", "arrhenius", "eyring"}
        How stress sets the rate of ageing.
    kelvin : bool, optional
        The unit of a temperature, as in `ConstantStress`.

    Examples
    --------
    >>> from survfitpy import LifeModel, StepStress, datasets
    >>> volts = StepStress([96], [2.25, 2.44])
    >>> res = LifeModel(datasets.load("step_light_bulbs"), stress=volts).fit()
    >>> res.quantile(0.1, at=2, method="log").estimate.round(1).tolist()
    [50.5]
    """

    times: Any
    levels: Any
    relation: str = "power"
    kelvin: bool | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("times", checked_numbers, listed=True)
        self._set("levels", _checked_steps, listed=True)
        # The default relation may yet give way to a fit's, so its range is checked by the model.
        unsaid = replace(self, relation="exponential") if self.relation == "power" else self
        unsaid._clock(self._groups or [None])

    @quietly
    def _clock(self, labels: Sequence[Any]) -> Clock:
        relation, profiles = self._relation, []
        steps = for_groups("times", self.times, labels), for_groups("levels", self.levels, labels)
        for label, times, levels in zip(labels, *steps, strict=True):
            where = of_group(label)
            changes = times[1:] if times[:1] == (0,) else times
            if (np.diff([0, *changes]) <= 0).any():
                raise LifeDataError(
                    f"The change times{where} must be positive and increasing, got {list(times)}."
                )
            if len(levels) != len(changes) + 1:
                raise LifeDataError(
                    f"The stress{where} changes {len(changes)} times, so it needs "
                    f"{len(changes) + 1} levels, got {len(levels)}. List the first step's too."
                )
            off = np.isin(levels, [-np.inf, 0.0] if self.relation == "power" else [-np.inf])
            for number in np.flatnonzero(~off):
                relation.check(levels[number], f"in step {number + 1}{where}")
            if off.all():
                raise LifeDataError(
                    f"Every step{where} is off, so nothing ages. Correct the levels."
                )
            x, offset = relation.terms(np.array(levels))
            # Any finite x serves a step that is off, since its offset makes the rate zero.
            rest = np.where(off, x[~off].min(), x), np.where(off, -np.inf, offset)
            profiles.append(StepProfile(changes, *rest))
        return IntegratedClock(profiles)

    def _stresses(self, labels: Sequence[Any], last: float) -> Array:
        levels = np.concatenate(for_groups("levels", self.levels, labels))
        return levels[levels > self._relation.floor]

    def _describe(self) -> str:
        if self._groups is not None:
            return "steps, by group"
        if len(self.levels) > _MOST_STEPS_SHOWN:
            return f"{len(self.levels)} steps, the last from {self.times[-1]:g}"
        levels = ", ".join("off" if level == -np.inf else f"{level:g}" for level in self.levels)
        changes = ", ".join(f"{time:g}" for time in self.times if time)
        return f"steps, V = {levels}" + (f", changing at {changes}" if changes else "")


def _checked_steps(name: str, levels: Any) -> tuple[float, ...]:
    listed = levels if isinstance(levels, list | tuple) or np.ndim(levels) else [levels]
    if getattr(levels, "dtype", np.dtype(float)).kind == "U" and "off" in np.char.lower(levels):
        # np.tile([45, "off"], 100) has made text of the numbers too.
        listed = [level if same_label(level, "off") else float(level) for level in levels]
    return tuple(
        -np.inf
        if same_label(level, "off") or same_label(level, -np.inf)
        else checked_number(name, level)
        for level in listed
    )


@dataclass(frozen=True, repr=False)
class ProfileStress(RelatedStress):
    """Stress follows any function of time.

    Parameters
    ----------
    function : callable, or mapping by group
        The stress at a time. It runs faster if it takes arrays.
    relation : {"power", "exponential", "arrhenius", "eyring"}
        How stress sets the rate of ageing.
    kelvin : bool, optional
        The unit of a temperature, as in `ConstantStress`.
    """

    function: Any
    relation: str = "power"
    kelvin: bool | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("function", _callable)

    def _clock(self, labels: Sequence[Any]) -> Clock:
        functions = for_groups("function", self.function, labels)
        wheres = [f"profile{of_group(label)} " for label in labels]
        relation = self._relation
        return IntegratedClock(
            [SmoothProfile(f, relation, where) for f, where in zip(functions, wheres, strict=True)]
        )

    @quietly
    def _stresses(self, labels: Sequence[Any], last: float) -> Array:
        if not last:
            return np.empty(0)
        times = last * np.linspace(0, 1, _PROFILE_PROBES + 1)[1:]
        functions = for_groups("function", self.function, labels)
        found = np.concatenate([SmoothProfile(f, self._relation)._stress(times) for f in functions])
        return found[np.isfinite(found)]

    def _describe(self) -> str:
        return "a profile in time"


def _callable(name: str, function: object) -> object:
    if not callable(function):
        raise TypeError(
            f"The stress profile's {name} must take a time and give a stress, got {function!r}."
        )
    return function


_BY_NAME: dict[str, Callable[[], Stress]] = {
    "constant": ConstantStress,
    "ramp": RampStress,
    "exp": ExpStress,
    "partial": PartialStress,
}


def relation_advice(relation: object) -> str:
    """Say where a relation goes, to a user who gave it in place of the stress or beside it."""
    return (
        f"The relation {relation!r} is an argument of a stress model, as in "
        f"stress=ConstantStress(relation={relation!r})."
    )


def as_stress(stress: str | Stress | None) -> Stress | None:
    """Look up a stress model by name, or pass one through."""
    if stress is None or isinstance(stress, Stress):
        return stress
    if not isinstance(stress, str):
        raise TypeError(
            f"stress must be {listing(map(repr, _BY_NAME), last='or')}, or an object such as "
            f"StepStress(times, levels); got {stress!r}."
        )
    name = stress.strip().lower()
    if name in RELATIONS:
        raise ValueError(f"{unknown('stress', name, _BY_NAME)} {relation_advice(name)}")
    check_choice("stress", name, _BY_NAME)
    return _BY_NAME[name]()
