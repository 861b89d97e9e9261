"""Tests run to a censoring scheme, simulated exactly."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.censoring.draw_alike import draw_times
from survfitpy.censoring.draw_unlike import run_test
from survfitpy.censoring.rule import StoppingRule
from survfitpy.core.lives import Conditions, Lives
from survfitpy.core.parameter_table import ParameterTable
from survfitpy.data.blocks import Points, join
from survfitpy.data.sample import Sample, Settings
from survfitpy.stress.clock import Clock

LONGEST = 1e300


class Simulator(Protocol):
    """A way of running a test again."""

    @property
    def rows(self) -> int:
        """Roughly how many rows a sample has."""

    def draw(self, linked: Array, size: int, rng: np.random.Generator) -> Sample:
        """Draw `size` samples, from one column of parameters or from one each."""


@dataclass(frozen=True)
class Population:
    """The model, and the conditions that a simulator's rows point to."""

    parameters: ParameterTable
    clock: Clock
    settings: Settings

    @property
    def limited(self) -> bool:
        """Whether some units may never fail."""
        return self.parameters.is_limited

    def law(self, linked: Array, setting: Array) -> Lives:
        """Return the law of life under some of the settings."""
        return Lives(self.parameters, linked, Conditions.of(self.clock, self.settings, setting))

    def cumhazard(self, linked: Array, setting: Array, time: Array) -> Array:
        """Return the cumulative hazard at each row's time, which may be zero."""
        return self.law(linked, setting).cumhazard(time)

    def time_at(self, linked: Array, setting: Array, cumhazard: Array) -> Array:
        """Invert `cumhazard`, within the range of floating point."""
        time = self.law(linked, setting).time_at(cumhazard)
        return np.fmax(np.fmin(time, LONGEST), 1 / LONGEST)

    def lives(self, linked: Array, setting: Array, cumhazard: Array, last: Array) -> Array:
        """The same, but infinite past each row's `last` time, where a stress may be undefined."""
        ends = np.isfinite(last)
        if not ends.any():
            return self.time_at(linked, setting, cumhazard)
        reached = self.cumhazard(linked, setting, np.where(ends, last, 0.0))
        beyond = ends & (cumhazard >= reached)
        time = self.time_at(linked, setting, np.where(beyond, reached / 2, cumhazard))
        return np.where(beyond, np.inf, time)


def _abandoned(points: Points, rule: StoppingRule) -> Points:
    """End a test that waits for units which never fail, at the last time it saw or planned."""
    setting, time, failed, censored = points
    endless = time >= LONGEST
    last = np.where(endless, 0.0, time).max(axis=0, initial=max(rule.end_times, default=0.0))
    time = np.where(endless, np.where(last > 0, last, 1.0), time)
    return Points(setting, time, failed * ~endless, censored + failed * endless)


@dataclass(frozen=True)
class PlannedSimulator:
    """Groups that each follow a stopping rule. `members` lists the settings of their units."""

    population: Population
    rules: Sequence[StoppingRule]
    members: Sequence[Array]

    @property
    def rows(self) -> int:
        pairs = zip(self.rules, self.members, strict=True)
        return sum(max(rule.max_failures, len(members)) for rule, members in pairs)

    def draw(self, linked: Array, size: int, rng: np.random.Generator) -> Sample:
        parts = []
        for rule, members in zip(self.rules, self.members, strict=True):
            if rule.max_failures:
                draw = self._alike if len(members) == 1 else self._unlike
                points = draw(rule, members, linked, size, rng)
                parts.append(_abandoned(points, rule) if self.population.limited else points)
        return Sample(self.population.settings, join(parts))

    def _alike(
        self,
        rule: StoppingRule,
        setting: Array,
        linked: Array,
        size: int,
        rng: np.random.Generator,
    ) -> Points:
        """Units that share one setting: draw only the failures that the test sees."""

        def cumhazard_at(time: float) -> Array:
            return self.population.cumhazard(linked, setting, np.array([[time]]))[0]

        def time_at(cumhazard: Array) -> Array:
            return self.population.time_at(linked, setting.repeat(len(cumhazard)), cumhazard)

        time, failed, removed = draw_times(rule, cumhazard_at, time_at, size, rng)
        return Points(setting.repeat(len(time)), time, failed, removed)

    def _unlike(
        self,
        rule: StoppingRule,
        setting: Array,
        linked: Array,
        size: int,
        rng: np.random.Generator,
    ) -> Points:
        """Units with covariates of their own: draw every life, and run the test on them."""
        cumhazard = rng.standard_exponential((len(setting), size))
        latest_end = np.full((len(setting), 1), rule.latest_end)
        life = self.population.lives(linked, setting, cumhazard, latest_end)
        time, failed = run_test(rule, life, rng)
        return Points(setting, time, failed, 1 - failed)
