"""The expected number at risk under a stopping rule, and the chance that the test still runs.

Both depend on the model only through the cumulative hazard u. Imagine that all n units ran to
failure, removed or not. The number j dead by u is binomial, with chance 1 - exp(-u), and each next
death is one that the test sees with chance (units on test)/(n - j), whatever u is. So::

    at risk(u) = sum over j of Binomial(j; n, 1 - exp(-u)) * E(units on test | j deaths)

Every term is positive, so nothing cancels, unlike the usual sums over a progressive sample.
"""

import functools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from survfitpy._common.arrays import Array
from survfitpy.censoring.rule import StoppingRule

_MOST_UNITS, _MOST_STATES = 50_000, 20_000_000
_AT_ONCE = 2_000_000
_NEGLIGIBLE = 1e-15


def removes_early(rule: StoppingRule) -> bool:
    """Whether any unit is removed before the last failure."""
    return bool(rule.removals) and rule.removals[0][0] < rule.max_failures


def latest_end(rule: StoppingRule) -> float:
    """Return the end of a test that sees no failure, which may be infinite."""
    return float(rule.end(lambda _: np.inf))


def last_failure(rule: StoppingRule, time: float) -> int:
    """Return the number of failures with which a test has stopped, just after this time."""
    return int(rule.end(float, lambda limit: 0.0 if limit <= time else np.inf))


def counts_failures(rule: StoppingRule) -> bool:
    """Whether what happens to one unit depends on the failures of the others."""
    stops = {last_failure(rule, time) for time in (0.0, *rule.time_limits)}
    return removes_early(rule) or not stops <= {0, rule.units}


def is_tractable(rule: StoppingRule) -> bool:
    """Whether the sums here are small enough to do."""
    states = rule.units * rule.max_failures
    return not removes_early(rule) or (rule.units <= _MOST_UNITS and states <= _MOST_STATES)


def _fewer_than(failures: Array | int, units: Array | int, cumhazard: Array) -> Array:
    """Return the chance that fewer than so many of some units have failed."""
    spare = np.subtract(units, failures) + 1
    if np.all(spare <= 0):
        return np.ones(np.broadcast(spare, cumhazard).shape)
    chance = special.betainc(np.maximum(spare, 1), np.maximum(failures, 1), np.exp(-cumhazard))
    return np.where(spare <= 0, 1.0, chance) * np.greater(failures, 0)


def _until_failure(units: Array | int, last: Array | int, cumhazard: Array) -> tuple[Array, Array]:
    """Return the number at risk and the chance of running, with no removals before the `last`."""
    others = _fewer_than(last, np.subtract(units, 1), cumhazard)
    return units * np.exp(-cumhazard) * others, _fewer_than(last, units, cumhazard)


def _binomial(units: int, cumhazard: Array) -> tuple[slice, Array]:
    """Return the plausible numbers dead, short of all, and their chances (rows) at each u."""
    mean = units * -np.expm1(-cumhazard)
    reach = 9 * np.sqrt(mean * np.exp(-cumhazard)) + 30
    band = slice(max(int((mean - reach).min()), 0), min(int((mean + reach).max()), units))
    dead = np.arange(band.start, band.stop)[:, None]
    ways = -math.log1p(units) - special.betaln(dead + 1, units - dead + 1)
    log_share = np.log(np.maximum(-np.expm1(-cumhazard), 1e-300))
    return band, np.exp(ways + dead * log_share - (units - dead) * cumhazard)


def _states(rules: Sequence[StoppingRule]) -> tuple[Array, Array]:
    """Return the units on test after i failures, and the chance of i failures given j deaths.

    The rules share n and m. The results have the shapes (i, rule) and (j, i, rule).
    """
    units, failures = rules[0].units, rules[0].max_failures
    gone = np.zeros((failures + 1, len(rules)))
    for column, rule in enumerate(rules):
        for number, count in rule.removals:
            gone[number, column] = count
    on_test = units - np.arange(failures)[:, None] - np.cumsum(gone[:-1], axis=0)
    chance = np.zeros((units, *on_test.shape))
    chance[0, 0] = 1.0
    for dead in range(units - 1):
        seen = chance[dead] * np.minimum(on_test / (units - dead), 1.0)
        np.subtract(chance[dead], seen, out=chance[dead + 1])
        chance[dead + 1, 1:] += seen[:-1]
    return on_test, chance


@functools.lru_cache(maxsize=4)
def _states_of_one(rule: StoppingRule) -> tuple[Array, Array]:
    return _states([rule])


class AtRisk:
    """Integrals against the number at risk, for rules that share n, m and their time limits."""

    def __init__(self, rules: Sequence[StoppingRule]) -> None:
        self._rule, self._count = rules[0], len(rules)
        self._plain = not any(map(removes_early, rules))
        self._given_deaths: dict[int, tuple[Array, Array]] = {}
        if not self._plain:
            self._on_test, self._chance = _states(rules) if rules[1:] else _states_of_one(rules[0])

    def integrate(
        self, time: Array, cumhazard: Array, at_limits: Array, per_unit: Array, spans: Array
    ) -> tuple[Array, Array]:
        """Sum `per_unit` against the number at risk, and `spans` against the chance of running.

        `time` ascends, and `at_limits` has u at each of the time limits. Each result has a row
        for each rule.
        """
        rule = self._rule
        totals = np.zeros((self._count, per_unit.shape[1])), np.zeros((self._count, spans.shape[1]))
        starts = (0.0, *rule.time_limits)
        cuts = [*np.searchsorted(time, starts), len(time)]
        for start, first, end in zip(starts, cuts[:-1], cuts[1:], strict=True):
            last = last_failure(rule, start)
            for rows in (slice(a, min(a + 400, end)) for a in range(first, end, 400) if last):
                u, values = cumhazard[rows], (per_unit[rows], spans[rows])
                if self._plain:
                    weights = _until_failure(rule.units, last, u)
                    sums = [w @ v for w, v in zip(weights, values, strict=True)]
                elif start < rule.removals_until:
                    sums = self._with_removals(last, u, values)
                else:
                    switch = at_limits[rule.time_limits.index(rule.removals_until)]
                    sums = self._after_removals(last, switch, u, values)
                for total, part in zip(totals, sums, strict=True):
                    total += part
        return totals

    def _with_removals(self, last: int, u: Array, values: tuple[Array, Array]) -> list[Array]:
        if last not in self._given_deaths:
            chance = self._chance[:, :last]
            on_test = np.einsum("jir,ir->rj", chance, self._on_test[:last])
            self._given_deaths[last] = on_test, chance.sum(axis=1).T
        band, deaths = _binomial(self._rule.units, u)
        pairs = zip(self._given_deaths[last], values, strict=True)
        return [given[:, band] @ (deaths @ v) for given, v in pairs]

    def _after_removals(
        self, last: int, switch: float, u: Array, values: tuple[Array, Array]
    ) -> list[Array]:
        """From each state at the switch, the rest is a Type-II test of the units still on it."""
        band, deaths = _binomial(self._rule.units, np.array([min(switch, 700.0)]))
        chance = np.tensordot(deaths[:, 0], self._chance[band, :last], 1)
        failed, rule = np.nonzero(chance > _NEGLIGIBLE * chance.max(initial=0.0))
        keys = self._on_test[failed, rule].astype(np.int64) * last + failed
        distinct, state = np.unique(keys, return_inverse=True)
        units, so_far = np.divmod(distinct[:, None], last)
        weights = _until_failure(units, last - so_far, np.maximum(u - switch, 0.0))
        sums = [np.zeros((self._count, v.shape[1])) for v in values]
        for total, w, v in zip(sums, weights, values, strict=True):
            np.add.at(total, rule, chance[failed, rule, None] * (w @ v)[state])
        return sums


def batches(rules: Sequence[StoppingRule]) -> Iterator[tuple[list[int], AtRisk]]:
    """Gather the rules that can be integrated together, with their places in the list."""
    alike = defaultdict(list)
    for place, rule in enumerate(rules):
        alike[rule.units, rule.max_failures, rule.deadlines].append(place)
    for (units, failures, _), places in alike.items():
        size = max(_AT_ONCE // (units * failures), 1)
        for first in range(0, len(places), size):
            own = places[first : first + size]
            yield own, AtRisk([rules[place] for place in own])
