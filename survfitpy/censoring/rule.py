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


class Inspection(NamedTuple):
    """A time at which failures are found, after which some `units` or a `share` leave."""

    time: float
    units: int = 0
    share: float = 0.0

    def removed(self, survivors: Array | float) -> Array:
        """Return min(survivors, units + floor(share * survivors))."""
        # 0.29 * 100 falls just short of 29.
        return np.minimum(survivors, self.units + np.floor(self.share * survivors * (1 + 1e-14)))


@dataclass(frozen=True)
class StoppingRule:
    """When units leave one group's test.

    With T_i the time of the i-th failure and T_0 = 0, the test ends at::

        min(T_m, max(T_k, T) for each deadline (T, k))

    and all the survivors are censored then. Before that, R_i survivors are removed at random
    at the i-th failure, if T_i < `removals_until`.

    That is the whole of a rule that `is_plain`. Any other has a `removal_chance` or
    `inspections`, never both, and code that does not read those must not take it.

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
    removal_chance : float
        p, if the removals are binomial. The rule is otherwise Type-II: `removals` is the one
        pair (m, n - m), and there is no time limit. At each failure before the m-th, each of
        those n - m removals that is still to be made is made with chance p.
    inspections : tuple of Inspection
        If there are any, failures are found only at these ascending times, and survivors are
        removed at random only then. The rule is otherwise Type-I: m = n, there are no
        `removals`, and the one deadline is the last inspection, whose share is 1.
    """

    max_failures: int
    removals: Removals = ()
    removals_until: float = math.inf
    deadlines: tuple[Deadline, ...] = ()
    removal_chance: float = 0.0
    inspections: tuple[Inspection, ...] = ()

    @property
    def is_plain(self) -> bool:
        """Whether failures are seen as they happen, and each R_i is set in advance."""
        return not (self.removal_chance or self.inspections)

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

    @property
    def latest_end(self) -> float:
        """The end of a test that sees no failure, which may be infinite."""
        return float(self.end(lambda _: np.inf))

    @cached_property
    def units(self) -> int:
        """The units put on test, n = m + sum(R_i)."""
        return self.max_failures + int(self._running_totals[1][-1])

    @cached_property
    def end_times(self) -> tuple[float, ...]:
        """The fixed times at which the test may end."""
        return tuple(time for time, _ in self.deadlines if time < math.inf)

    @property
    def inspection_times(self) -> Array:
        """The times of the inspections, ascending."""
        return np.array([inspection.time for inspection in self.inspections])

    @cached_property
    def time_limits(self) -> tuple[float, ...]:
        """Every finite time that the rule names, ascending."""
        return tuple(sorted({self.removals_until, *self.end_times} - {math.inf}))

    @property
    def first_limit(self) -> float:
        """The earliest time limit, or infinity if there is none or the units are inspected."""
        return math.inf if self.inspections else min(self.time_limits, default=math.inf)

    def removed_through(self, failures: Array | float) -> Array:
        """Return R_1 + ... + R_i, for each number of `failures` i."""
        numbers, totals = self._running_totals
        return totals[numbers.searchsorted(failures, side="right")]

    def draw_removals(self, size: int, rng: np.random.Generator) -> Array:
        """Draw the binomial R_1, ..., R_m of `size` tests, with a row for each failure."""
        removed = np.empty((self.max_failures, size), dtype=np.int64)
        spare = np.full(size, self.units - self.max_failures)
        for row in removed[:-1]:
            row[:] = rng.binomial(spare, self.removal_chance)
            spare = spare - row
        removed[-1] = spare
        return removed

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
        if not self.is_plain:
            return [*brief, *timing, self.removal_chance, self.inspections]
        is_enough = timing in [(limit, ()), (math.inf, (Deadline(limit),))]
        return brief if is_enough else [*brief, *timing]

    @cached_property
    def _running_totals(self) -> tuple[Array, Array]:
        """The failures that have removals, and the running total of those, from 0."""
        numbers, counts = np.array([(0, 0), *self.removals], dtype=float).T
        return numbers[1:].copy(), np.cumsum(counts)
