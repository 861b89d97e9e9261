"""Tests whose failures are found at scheduled inspections, simulated exactly."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.censoring.draw_unlike import run_inspections
from survfitpy.censoring.rule import StoppingRule
from survfitpy.data.blocks import Intervals, LeftCensored, Points, join
from survfitpy.data.sample import Sample
from survfitpy.simulation.planned import Population

Found = tuple[Points, LeftCensored, Intervals]


def inspect_alike(
    cumhazard: Array,
    units: int,
    withdraw: Callable[[int, Array], Array],
    size: int,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Draw the numbers found failed, and withdrawn, at each inspection of units that are alike.

    A unit on test after inspection j - 1 fails by the next with chance 1 - exp(H_{j-1} - H_j).
    Then ``withdraw(j, survivors)`` says how many leave.
    """
    hazard = np.diff(cumhazard, axis=0, prepend=0.0)
    chance = np.clip(np.nan_to_num(-np.expm1(-hazard), nan=1.0), 0, 1)
    failed, left = np.zeros((2, len(chance), size))
    on_test = np.full(size, units)
    for step in range(len(chance)):
        failed[step] = failures = rng.binomial(on_test, chance[step])
        left[step] = withdraw(step, on_test - failures)
        on_test = on_test - failures - left[step].astype(np.int64)
    return failed, left


def by_inspection(one_setting: int, times: Array, failed: Array, left: Array) -> Found:
    """Make rows of one setting's counts at each inspection."""
    setting, time = np.full(len(times), one_setting), times[:, None]
    return (
        Points(setting, time, np.zeros(time.shape), left),
        LeftCensored(setting[:1], time[:1], failed[:1]),
        Intervals(setting[1:], time[:-1], time[1:], failed[1:]),
    )


def sample_of(population: Population, parts: Sequence[Found]) -> Sample:
    """Put the rows of several settings together."""
    points, early, spans = map(list, zip(*parts, strict=True))
    return Sample.of(population.settings, join(points), join(early), join(spans))


@dataclass(frozen=True)
class InspectionSimulator:
    """Groups that each follow a rule with inspections. `members` has their units' settings.

    A group of like units has one member. Unlike units are `counted` by setting and inspection, or
    where most have settings of their own, each has its own rows.
    """

    population: Population
    rules: Sequence[StoppingRule]
    members: Sequence[Array]
    counted: bool = True

    @property
    def settings(self) -> list[int]:
        """The settings that get rows of counts."""
        return [one for own in self.members if self.counted for one in np.unique(own).tolist()]

    @property
    def schedules(self) -> list[Array]:
        """The inspection times of each of the `settings`."""
        pairs = zip(self.rules, self.members, strict=True)
        return [
            rule.inspection_times for rule, own in pairs if self.counted for _ in np.unique(own)
        ]

    @property
    def rows(self) -> int:
        return sum(2 * len(times) for times in self.schedules) + 3 * sum(map(len, self.members))

    def draw(self, linked: Array, size: int, rng: np.random.Generator) -> Sample:
        parts = []
        for rule, members in zip(self.rules, self.members, strict=True):
            if rule.units:
                draw = self._alike if len(members) == 1 else self._unlike
                parts += draw(rule, members, linked, size, rng)
        return sample_of(self.population, parts)

    def _alike(
        self,
        rule: StoppingRule,
        setting: Array,
        linked: Array,
        size: int,
        rng: np.random.Generator,
    ) -> list[Found]:
        """Draw only counts, so that the number of units costs nothing."""

        def withdraw(step: int, survivors: Array) -> Array:
            return rule.inspections[step].removed(survivors)

        times = rule.inspection_times
        cumhazard = self.population.cumhazard(linked, setting.repeat(len(times)), times[:, None])
        counts = inspect_alike(cumhazard, rule.units, withdraw, size, rng)
        return [by_inspection(setting[0], times, *counts)]

    def _unlike(
        self,
        rule: StoppingRule,
        setting: Array,
        linked: Array,
        size: int,
        rng: np.random.Generator,
    ) -> list[Found]:
        """Draw every unit's life, on the scale of its cumulative hazard, and inspect them all."""
        times, life = rule.inspection_times, rng.standard_exponential((len(setting), size))
        distinct, which = np.unique(setting, return_inverse=True)
        outlived = np.zeros(life.shape, dtype=np.intp)
        for time in times:
            at = np.full((len(distinct), 1), time)
            outlived += life > self.population.cumhazard(linked, distinct, at)[which]
        step, failed = run_inspections(rule, outlived, rng)
        if self.counted:
            counts = np.zeros((len(distinct), 2, len(times), size))
            np.add.at(counts, (which[:, None], 1 - failed, step, np.arange(size)), 1)
            return [by_inspection(s, times, *own) for s, own in zip(distinct, counts, strict=True)]
        # A row that a sample does not use has no weight, but still needs a proper interval.
        upper, lower = times[step], np.append(times[0] / 2, times)[step]
        rows = (
            Points(setting, upper, np.zeros((len(setting), 1)), 1.0 * ~failed),
            LeftCensored(setting, np.full((len(setting), 1), times[0]), 1.0 * failed * (step == 0)),
            Intervals(setting, lower, upper, 1.0 * failed * (step > 0)),
        )
        return [rows]
