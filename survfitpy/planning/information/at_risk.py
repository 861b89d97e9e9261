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
from typing import Any

import numpy as np
from scipy import special

from survfitpy._common.arrays import Array
from survfitpy.censoring.rule import StoppingRule
from survfitpy.planning.information.nodes import Nodes

_MOST_UNITS, _MOST_STATES = 50_000, 20_000_000
_MOST_BINOMIAL_STEPS, _MOST_INSPECTED = 2e10, 200_000
_AT_ONCE, _NODES_AT_ONCE = 2_000_000, 400
_NEGLIGIBLE = 1e-15


def removes_early(rule: StoppingRule) -> bool:
    """Whether any unit is removed before the test ends."""
    if not rule.is_plain:
        return not rule.inspections or any(own.units or own.share for own in rule.inspections[:-1])
    return bool(rule.removals) and rule.removals[0][0] < rule.max_failures


def last_failure(rule: StoppingRule, time: float) -> int:
    """Return the number of failures with which a test has stopped, just after this time."""
    return int(rule.end(float, lambda limit: 0.0 if limit <= time else np.inf))


def counts_failures(rule: StoppingRule) -> bool:
    """Whether what happens to one unit depends on the failures of the others."""
    stops = {last_failure(rule, time) for time in (0.0, *rule.time_limits)}
    return removes_early(rule) or not stops <= {0, rule.units}


def is_tractable(rule: StoppingRule) -> bool:
    """Whether the sums here are small enough to do."""
    units, failures = rule.units, rule.max_failures
    if not removes_early(rule):
        return True
    if rule.inspections:
        return units <= _MOST_INSPECTED
    if rule.removal_chance and units * failures * (units - failures) ** 2 > _MOST_BINOMIAL_STEPS:
        return False
    return units <= _MOST_UNITS and units * failures <= _MOST_STATES


def _binomial_chances(dead: Array, units: Array | int, cumhazard: Array | float) -> Array:
    """Return the chance that so many of some units die, each with chance 1 - exp(-u)."""
    alive, log_share = units - dead, np.log(np.maximum(-np.expm1(-cumhazard), 1e-300))
    ways = -np.log1p(units) - special.betaln(np.maximum(dead, 0) + 1, np.maximum(alive, 0) + 1)
    ways[(dead < 0) | (alive < 0)] = -np.inf
    return np.exp(ways + dead * log_share - alive * cumhazard)


def _fewer_than(failures: Array, units: Array, cumhazard: Array) -> Array:
    """Return the chance that fewer than so many of some units have failed."""
    spare, survival = units - failures + 1, np.exp(-cumhazard)
    if (spare <= 0).all():
        return np.ones(np.broadcast(spare, cumhazard).shape)
    if (spare == 1).all():
        return np.where(failures > 0, -np.expm1(units * np.log1p(-survival)), 0.0)
    chance = special.betainc(np.maximum(spare, 1), np.maximum(failures, 1), survival)
    return np.where(spare <= 0, 1.0, chance) * (failures > 0)


def _until_failure(units: Array, last: Array, cumhazard: Array) -> tuple[Array, Array]:
    """Return the number at risk and the chance of running, with no removals before the `last`."""
    running = _fewer_than(last, units, cumhazard)
    if (last == units).all():
        return units * np.exp(-cumhazard), running
    # A survivor is on test if fewer than `last` of the others have failed.
    just_stopped = last * _binomial_chances(last, units, cumhazard)
    return np.exp(-cumhazard) * (units * running + just_stopped), running


def _binomial(units: int, cumhazard: Array) -> tuple[slice, Array]:
    """Return the plausible numbers dead, short of all, and their chances (rows) at each u."""
    mean = units * -np.expm1(-cumhazard)
    reach = 9 * np.sqrt(mean * np.exp(-cumhazard)) + 30
    band = slice(max(int((mean - reach).min()), 0), min(int((mean + reach).max()), units))
    return band, _binomial_chances(np.arange(band.start, band.stop)[:, None], units, cumhazard)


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


@functools.lru_cache(maxsize=8192)
def _with_binomial_removals(rule: StoppingRule) -> tuple[Array, Array]:
    """Return the expected units on test, and the chance of any, given each number of deaths.

    The state is the number of failures, and that of the removals which are still to be made.
    """
    units, failures = rule.units, rule.max_failures
    spare = np.arange(units - failures + 1)
    on_test = failures - np.arange(failures)[:, None] + spare
    still_spare = _binomial_chances(
        spare[:, None] - spare, spare[:, None], -math.log1p(-rule.removal_chance)
    )
    chance, given_deaths = np.zeros(on_test.shape), np.zeros((2, 1, units))
    chance[0, -1] = 1.0
    for dead in range(units):
        given_deaths[:, 0, dead] = (chance * on_test).sum(), chance.sum()
        seen = chance * np.minimum(on_test / (units - dead), 1.0)
        chance -= seen
        chance[1:] += seen[:-1] @ still_spare
        chance[chance < 1e-100] = 0.0  # arithmetic near underflow is very slow
    return given_deaths[0], given_deaths[1]


class Integrands:
    """One cell's `nodes`, and its u at each of the time limits."""

    def __init__(self, nodes: Nodes, at_limits: Array) -> None:
        self.nodes, self.at_limits = nodes, at_limits
        self._units = 0
        self._by_deaths: dict[tuple[int, int], tuple[slice, list[Array]]] = {}

    def by_deaths(self, units: int, rows: slice) -> tuple[slice, list[Array]]:
        """Sum some nodes against the chance of each plausible number dead among so many units.

        No removal changes these sums, so they are kept until the number of units does.
        """
        if units != self._units:
            self._units, self._by_deaths = units, {}
        if (key := (rows.start, rows.stop)) not in self._by_deaths:
            nodes = self.nodes
            band, deaths = _binomial(units, nodes.cumhazard[rows])
            self._by_deaths[key] = band, [deaths @ v[rows] for v in (nodes.per_unit, nodes.spans)]
        return self._by_deaths[key]


class AtRisk:
    """Integrals against the number at risk, for rules that share their time limits.

    If any removes units early, they share n, m and their deadlines too, and all or none do so at
    random.
    """

    def __init__(self, rules: Sequence[StoppingRule]) -> None:
        self._rule = rule = rules[0]
        self._count, self._early = len(rules), any(map(removes_early, rules))
        self._given_deaths: dict[int, tuple[Array, Array]] = {}
        distinct = rules[:1] if self._early else rules
        self._units = np.array([[own.units] for own in distinct])
        self._starts = (0.0, *rule.time_limits)
        self._lasts = np.array([[[last_failure(own, t)] for own in distinct] for t in self._starts])
        if rule.removal_chance:
            on_test, running = map(
                np.vstack, zip(*map(_with_binomial_removals, rules), strict=True)
            )
            self._given_deaths[rule.max_failures] = on_test, running
        elif self._early:
            self._on_test, self._chance = _states(rules) if rules[1:] else _states_of_one(rule)

    def integrate(self, integrands: Integrands) -> tuple[Array, Array]:
        """Sum `per_unit` against the number at risk, and `spans` against the chance of running.

        Each result has a row for each rule.
        """
        nodes, at_limits = integrands.nodes, integrands.at_limits
        time, cumhazard, per_unit, spans = nodes.time, nodes.cumhazard, nodes.per_unit, nodes.spans
        rule = self._rule
        totals = np.zeros((self._count, per_unit.shape[1])), np.zeros((self._count, spans.shape[1]))
        cuts = [*np.searchsorted(time, self._starts), len(time)]
        phases = zip(self._starts, self._lasts, cuts[:-1], cuts[1:], strict=True)
        for start, lasts, first, end in phases:
            last = int(lasts.max())
            firsts = range(first, end if last else first, _NODES_AT_ONCE)
            for rows in (slice(a, min(a + _NODES_AT_ONCE, end)) for a in firsts):
                u, values = cumhazard[rows], (per_unit[rows], spans[rows])
                if not self._early:
                    weights = _until_failure(self._units, lasts, u)
                    sums = [w @ v for w, v in zip(weights, values, strict=True)]
                elif start < rule.removals_until:
                    sums = self._with_removals(last, *integrands.by_deaths(rule.units, rows))
                else:
                    switch = at_limits[rule.time_limits.index(rule.removals_until)]
                    sums = self._after_removals(last, switch, u, values)
                for total, part in zip(totals, sums, strict=True):
                    total += part
        return totals

    def _with_removals(self, last: int, band: slice, by_deaths: list[Array]) -> list[Array]:
        if last not in self._given_deaths:
            chance = self._chance[:, :last]
            on_test = np.einsum("jir,ir->rj", chance, self._on_test[:last])
            self._given_deaths[last] = on_test, chance.sum(axis=1).T
        pairs = zip(self._given_deaths[last], by_deaths, strict=True)
        return [given[:, band] @ own for given, own in pairs]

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
    """Gather the rules that can be integrated together, with their places, in order of units."""
    alike: dict[tuple[Any, ...], list[int]] = defaultdict(list)
    for place, rule in enumerate(rules):
        key = rule.units * rule.max_failures, rule.units, rule.deadlines, rule.is_plain
        alike[key if removes_early(rule) else (_NODES_AT_ONCE,)].append(place)
    for (states, *_), places in sorted(alike.items(), key=lambda pair: pair[0][1:2]):
        size = max(_AT_ONCE // states, 1)
        for first in range(0, len(places), size):
            own = places[first : first + size]
            yield own, AtRisk([rules[place] for place in own])
