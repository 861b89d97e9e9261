"""The whole-number choices of a plan: each group's units and removals.

An *arm* is one group's values of the scheme's arguments, and a *layout* has an arm for each group.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np

from survfitpy._common.groups import ByGroup, for_groups
from survfitpy.censoring.arguments import before_the_last
from survfitpy.censoring.rule import StoppingRule
from survfitpy.censoring.schemes import FirstFailure, Scheme
from survfitpy.core.lifetest import LifeTest
from survfitpy.errors import LifeDataError, option
from survfitpy.planning import patterns
from survfitpy.planning.information.at_risk import removes_early
from survfitpy.planning.settings import by_group, find_group
from survfitpy.planning.withdrawals import Choices, choices_of
from survfitpy.stress.base import checked_number

Arm: TypeAlias = tuple[Any, ...]
Layout: TypeAlias = tuple[Arm, ...]

# Past this many units, trying each allocation costs more than it can find.
_MOST_UNITS_TO_LIST = 60


def per_group(name: str, value: Any, labels: Sequence[Any], absent: float) -> list[float]:
    """Read positive numbers: one for all groups, a list in their order, or a mapping of some."""
    if value is None:
        return [absent] * len(labels)
    if hasattr(value, "items"):
        named = {find_group(labels, key, name): own for key, own in value.items()}
    else:
        named = dict(enumerate(value if np.ndim(value) else [value] * len(labels)))
        if len(named) != len(labels):
            raise LifeDataError(
                f"{name} has {len(named)} values, but the plan has {len(labels)} groups."
            )
    named = {g: checked_number(name, own, least=0) for g, own in named.items() if own != absent}
    return [named.get(group, absent) for group in range(len(labels))]


class SchemeChoices:
    """The arguments of a test's scheme, some of which vary.

    Attributes
    ----------
    given : Layout
        The plan as it was given.
    start : Layout
        The same with any fixed shares of the units.
    """

    def __init__(self, test: LifeTest, units: bool, removals: bool, shares: Any) -> None:
        assert test.censoring is not None and test.rules is not None
        self._scheme, self._labels = test.censoring, test.labels
        self._units, self._removals, self._shared = units, removals, shares is not None
        columns = {n: for_groups(n, v, test.labels) for n, v in self._scheme._values().items()}
        if None in columns.get("n", ()):
            columns["n"] = [rule.units for rule in test.rules]
        if "times" in columns and (units or removals or self._shared):
            listed = zip(columns["removals"], columns["times"], columns["n"], strict=True)
            columns["removals"] = [before_the_last(own or 0, len(t), n) for own, t, n in listed]
        self._names = list(columns)
        self._withdrawn = next((name for name in ("R", "p", "removals") if name in columns), "")
        self.start = self.given = tuple(zip(*columns.values(), strict=True))
        self._total = sum(map(self._size, self.given))
        if removals and not self._withdrawn:
            raise LifeDataError(
                f"{type(self._scheme).__name__} has no removals to vary. Start from a progressive "
                "scheme, such as ProgressiveII(removals(n, m, 'last')), which is Type-II."
            )
        if removals and "times" in columns and not any(map(any, columns["removals"])):
            raise LifeDataError(
                "The plan removes no unit before its last inspection, so it has no removals to "
                "move. That is also the most informative choice."
            )
        self._in_sets = isinstance(self._scheme, FirstFailure)
        if (units or self._shared) and self._in_sets and len(set(columns["k"])) > 1:
            raise LifeDataError(
                "Units move between groups in whole sets, so every group needs the same k."
            )
        if (units or self._shared) and len(self._labels) < 2:
            raise LifeDataError(
                "The plan has one group, so there are no units to share out. For the number "
                "that a precision needs, see plan.precision(params).units_for(factor)."
            )
        if self._shared:
            if units:
                raise LifeDataError(
                    f"{option('shares')} fixes the allocation, and {option('units', True)} "
                    "varies it. Give only one of them."
                )
            self.start = self._allocated(self._sizes_from(shares), self.given)

    def _sizes_from(self, shares: Any) -> list[int]:
        weights = per_group("shares", shares, self._labels, math.nan)
        if np.isnan(weights).any():
            missing = self._labels[int(np.argmax(np.isnan(weights)))]
            raise LifeDataError(f"shares has no value for group {missing!r}. Give one for each.")
        sizes = patterns.apportioned(weights, self._total)
        if not all(sizes):
            raise LifeDataError(
                f"With {self._total} units, these shares leave group "
                f"{self._labels[sizes.index(0)]!r} with none. Raise its share, or drop the group."
            )
        return sizes

    @functools.cached_property
    def rule(self) -> Callable[[Arm], StoppingRule]:
        """The function that gives an arm's stopping rule, and remembers recent ones."""
        build = self._scheme._rule
        return functools.lru_cache(maxsize=4096)(lambda arm: build(*arm))

    def _named(self, arm: Arm) -> dict[str, Any]:
        return dict(zip(self._names, arm, strict=True))

    def _size(self, arm: Arm) -> int:
        """Count an arm's units, or in a first-failure test its sets."""
        values = self._named(arm)
        return values["n"] if "n" in values else len(values["R"]) + sum(values["R"])

    def _resized(self, group: int, arm: Arm, size: int) -> Arm:
        """Give an arm another size. The share that fails is the given plan's, rounded down."""
        given, values = self._named(self.given[group]), self._named(arm)
        was = self._size(self.given[group])

        def scaled(count: int) -> int:
            return max(count * size // was, min(count, 1))

        if "n" in values:
            values["n"] = size
        for name in values.keys() & ({"m"} if self._in_sets else {"m", "k"}):
            values[name] = scaled(given[name])
        if any(given.get("removals", ())) and choices_of(given["removals"]) is patterns:
            pattern = (values if self._removals else given)["removals"]
            total = sum(given["removals"]) * size // was
            pattern = pattern if any(pattern) else given["removals"]
            values["removals"] = tuple(patterns.apportioned(pattern, total))
        if "R" in values:
            pattern = (values if self._removals else given)["R"]
            values["R"] = patterns.stretched(pattern, size, scaled(len(given["R"])))
        return tuple(values.values())

    def _allocated(self, sizes: Sequence[int], layout: Layout) -> Layout:
        return tuple(
            arm if size == self._size(arm) else self._resized(group, arm, size)
            for group, (arm, size) in enumerate(zip(layout, sizes, strict=True))
        )

    def _repatterned(self, arm: Arm, change: Callable[[Choices, Any], Iterable[Any]]) -> list[Arm]:
        """List the arms whose removals are those that `change` makes of this arm's."""
        if (removals := self._varying(arm)) == ():
            return [arm]
        place = self._names.index(self._withdrawn)
        others = change(choices_of(removals), removals)
        return [(*arm[:place], own, *arm[place + 1 :]) for own in others]

    def _varying(self, arm: Arm) -> Any:
        return self._named(arm)[self._withdrawn] if self._removals else ()

    def _count(self, arm: Arm) -> int:
        removals = self._varying(arm)
        return 1 if removals == () else choices_of(removals).count(removals)

    def starts(self) -> list[Layout]:
        """List layouts to set out from: the given and even shares, with the simplest removals."""
        layouts = [self.start]
        if self._units:
            even = patterns.apportioned([1.0] * len(self.start), self._total)
            layouts.append(self._allocated(even, self.start))
        arms = [self._repatterned(arm, lambda kind, own: kind.simplest(own)) for arm in layouts[-1]]
        simplest = [tuple(own[stage % len(own)] for own in arms) for stage in range(3)]
        return list(dict.fromkeys([*layouts, *simplest]))

    def transfers(self, layout: Layout, fewest_only: bool = False) -> Iterator[Layout]:
        """Move some units, or just one, from a group to another."""
        sizes = list(map(self._size, layout))
        for source, target in itertools.permutations(range(len(sizes)) if self._units else (), 2):
            for amount in patterns.amounts(sizes[source] - 1)[: 1 if fewest_only else None]:
                moved = list(sizes)
                moved[source] -= amount
                moved[target] += amount
                yield self._allocated(moved, layout)

    def neighbours(self, layout: Layout, fewest_only: bool = False) -> list[Layout]:
        """List the layouts that differ by one move of units, or of one group's removals."""
        found = list(self.transfers(layout, fewest_only))
        for group, arm in enumerate(layout):
            arms = self._repatterned(arm, lambda kind, own: kind.neighbours(own))
            found += [(*layout[:group], own, *layout[group + 1 :]) for own in arms]
        return list(dict.fromkeys(found))

    def every(self, most: int) -> list[Layout] | None:
        """List all the layouts, if there are no more than so many."""
        layouts, groups = [self.start], len(self.start)
        if self._units:
            count = math.comb(self._total - 1, groups - 1)
            if self._total > _MOST_UNITS_TO_LIST or count > most:
                return None
            spare = patterns.every((self._total - groups, *[0] * (groups - 1)))
            layouts = [self._allocated([1 + n for n in own], self.start) for own in spare]
        if sum(math.prod(map(self._count, own)) for own in layouts) > most:
            return None
        found: list[Layout] = []
        for layout in layouts:
            arms = [self._repatterned(arm, lambda kind, own: kind.every(own)) for arm in layout]
            found += itertools.product(*arms)
        return found

    def effort(self, layout: Layout) -> int:
        """Return about how much work a layout's information takes: n m, with early removals."""
        rules = map(self.rule, layout)
        return max(own.units * own.max_failures if removes_early(own) else 1 for own in rules)

    def scheme(self, layout: Layout, name_groups: bool = False) -> Scheme:
        """Return the scheme of a layout. With `name_groups`, it names those that only data did."""
        given = self._scheme._values()
        if name_groups and self._labels != [None]:
            given = dict.fromkeys(given, ByGroup({}))
        columns = zip(self._names, zip(*layout, strict=True), strict=True)
        return type(self._scheme)(**{n: by_group(self._labels, v, given[n]) for n, v in columns})

    def exchanged(self, layout: Layout, groups: Sequence[int]) -> Layout:
        """Give each group whatever varies in the arm of another, named in `groups`."""
        others = tuple(layout[group] for group in groups)
        if self._shared:
            return layout
        if all(self.given[group] == own for group, own in zip(groups, self.given, strict=True)):
            return others
        if not self._units:
            return layout
        if self._removals and self._withdrawn != "removals":  # schedules may differ in length
            at = self._names.index(self._withdrawn)
            pairs = zip(layout, others, strict=True)
            layout = tuple((*own[:at], other[at], *own[at + 1 :]) for own, other in pairs)
        return tuple(self._resized(g, layout[g], self._size(arm)) for g, arm in enumerate(others))

    @property
    def varied(self) -> list[str]:
        """Name what varies."""
        return ["allocation"] * self._units + ["removals"] * self._removals

    def remarks(self, layout: Layout) -> list[str]:
        """Point out the groups that the plan would rather do without."""
        return [
            f"Group {label!r} has the fewest units allowed. It may be worth keeping only as a "
            f"check on the model, for which {option('min_failures')} can ask."
            for label, arm in zip(self._labels, layout, strict=True)
            if self._units and self._size(arm) == 1
        ]
