"""The stopping rule of one group: when survivors are removed, and when the test ends."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from survfitpy._common.arrays import Array

Removals: TypeAlias = tuple[tuple[int, int], ...]


class Deadline(NamedTuple):
    """A time T that ends the test, as soon as it has seen k failures: at max(T_k, T)."""

    time: float
    min_failures: int = 0


@dataclass(frozen=True)
class StoppingRule:
    """When units leave one group's test.

    With T_i the time of the i-th failure and T_0 = 0, the test ends at::

        min(T_m, max(T_k, T) for each deadline (T, k))

    and all the survivors are censored then. Before that, R_i survivors are removed at random
    at the i-th failure, if T_i < `removals_until`.

    Attributes
    ----------
    max_failures : int
        m, the most failures that the test can see.
    removals : tuple of (int, int)
        The pairs (i, R_i), ascending from i = 1. Those with R_i = 0 are left out, so that a
        large test has a small rule. R_m is included, so the test has n = m + sum(R_i) units.
    removals_until : float
        The time from which removals are put off to the end of the test.
    deadlines : tuple of Deadline
        The times that can end the test before failure m. Each has k <= m.
    """

    max_failures: int
    removals: Removals = ()
    removals_until: float = math.inf
    deadlines: tuple[Deadline, ...] = ()

    def end(
        self, at_failure: Callable[[int], Any], at_time: Callable[[float], Any] = float
    ) -> Array:
        """Return when the test ends, given T_i = ``at_failure(i)``.

        An increasing function passes through min and max, so the formula holds on any scale
        that grows with time, if `at_time` puts a time on that scale. On the scale of the
        cumulative hazard it gives H at the end; on that of the count of failures, the number seen.
        """
        end = at_failure(self.max_failures)
        for time, k in self.deadlines:
            if time < math.inf:
                due = at_time(time)
                end = np.minimum(end, np.maximum(at_failure(k), due) if k else due)
        return np.asarray(end)

    @cached_property
    def units(self) -> int:
        """The units put on test, n = m + sum(R_i)."""
        return self.max_failures + int(self._running_totals[1][-1])

    @cached_property
    def end_times(self) -> tuple[float, ...]:
        """The fixed times at which the test may end."""
        return tuple(time for time, _ in self.deadlines if time < math.inf)

    @cached_property
    def time_limits(self) -> tuple[float, ...]:
        """Every finite time that the rule names, ascending."""
        return tuple(sorted({self.removals_until, *self.end_times} - {math.inf}))

    @property
    def first_limit(self) -> float:
        """The earliest time limit, or infinity if there is none."""
        return min(self.time_limits, default=math.inf)

    def removed_through(self, failures: Array | float) -> Array:
        """Return R_1 + ... + R_i, for each number of `failures` i."""
        numbers, totals = self._running_totals
        return totals[numbers.searchsorted(failures, side="right")]

    def ended_by(self, failure: int) -> Self:
        """Return the same rule, but with this `failure` as its last."""
        if failure >= self.max_failures:
            return self
        removals = tuple(pair for pair in self.removals if pair[0] < failure)
        rest = self.units - failure - sum(count for _, count in removals)
        return replace(
            self,
            max_failures=failure,
            removals=(*removals, (failure, rest)),
            deadlines=tuple(each for each in self.deadlines if each.min_failures <= failure),
        )

    def fingerprint(self) -> list[Any]:
        """Return plain values that tell this rule from any other, for a study's checkpoint.

        The format fixes the first four: m, the removals, the time limit, and whether the test
        stops there. More follow only where those do not determine the rule.
        """
        limit = self.first_limit
        brief = [self.max_failures, self.removals, limit, bool(self.deadlines)]
        timing = self.removals_until, self.deadlines
        is_enough = timing in [(limit, ()), (math.inf, (Deadline(limit),))]
        return brief if is_enough else [*brief, *timing]

    @cached_property
    def _running_totals(self) -> tuple[Array, Array]:
        """The failures that have removals, and the running total of those, from 0."""
        numbers, counts = np.array([(0, 0), *self.removals], dtype=float).T
        return numbers[1:].copy(), np.cumsum(counts)
