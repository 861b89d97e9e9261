"""The whole-number choices of a plan: each group's units and removals.

An *arm* is one group's values of the scheme's arguments, and a *layout* has an arm for each group.
"""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np

from survfitpy._common.groups import ByGroup, for_groups
from survfitpy.censoring.rule import StoppingRule
from survfitpy.censoring.schemes import Scheme
from survfitpy.core.lifetest import LifeTest
from survfitpy.errors import LifeDataError, option
from survfitpy.stress.base import checked_number
from survfitpy.workflows.planning import patterns
from survfitpy.workflows.planning.settings import by_group, find_group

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
    named = {group: checked_number(name, own, least=0) for group, own in named.items()}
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
        self._names = list(columns)
        self.rule = functools.lru_cache(maxsize=4096)(self._rule)
        self.start = self.given = tuple(zip(*columns.values(), strict=True))
        self._total = sum(map(self._size, self.given))
        if removals and "R" not in self._names:
            raise LifeDataError(
                f"{type(self._scheme).__name__} has no removals to vary. Start from a progressive "
                "scheme, such as ProgressiveII(removals(n, m, 'last')), which is Type-II."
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

    def _rule(self, arm: Arm) -> StoppingRule:
        return self._scheme._rule(*arm)

    def _named(self, arm: Arm) -> dict[str, Any]:
        return dict(zip(self._names, arm, strict=True))

    def _size(self, arm: Arm) -> int:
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
        if "m" in values:
            values["m"] = scaled(given["m"])
        if "R" in values:
            pattern = (values if self._removals else given)["R"]
            values["R"] = patterns.stretched(pattern, size, scaled(len(given["R"])))
        return tuple(values.values())

    def _allocated(self, sizes: Sequence[int], layout: Layout) -> Layout:
        return tuple(
            arm if size == self._size(arm) else self._resized(group, arm, size)
            for group, (arm, size) in enumerate(zip(layout, sizes, strict=True))
        )

    def _repatterned(self, arm: Arm, change: Any) -> list[Arm]:
        """List the arms whose removals are those that `change` makes of this arm's."""
        if not self._removals:
            return [arm]
        place = self._names.index("R")
        return [(*arm[:place], own, *arm[place + 1 :]) for own in change(arm[place])]

    def starts(self) -> list[Layout]:
        """List layouts to set out from: the given and even shares, with the simplest removals."""
        layouts = [self.start]
        if self._units:
            even = patterns.apportioned([1.0] * len(self.start), self._total)
            layouts.append(self._allocated(even, self.start))
        arms = [self._repatterned(arm, patterns.simplest) for arm in layouts[-1]]
        return list(dict.fromkeys([*layouts, *zip(*arms, strict=True)]))

    def transfers(self, layout: Layout, fewest_only: bool = False) -> Iterator[Layout]:
        """Move some units, or just one, from a group to another."""
        sizes = list(map(self._size, layout))
        for source, target in itertools.permutations(range(len(sizes)) if self._units else (), 2):
            for amount in patterns.amounts(sizes[source] - 1)[: 1 if fewest_only else None]:
                moved = list(sizes)
                moved[source] -= amount
                moved[target] += amount
                yield self._allocated(moved, layout)

    def neighbours(self, layout: Layout) -> list[Layout]:
        """List the layouts that differ by one move of units, or of one group's removals."""
        found = list(self.transfers(layout))
        for group, arm in enumerate(layout):
            arms = self._repatterned(arm, patterns.neighbours)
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
        if self._removals:
            counts = [[patterns.count(self._named(arm)["R"]) for arm in own] for own in layouts]
            if sum(map(math.prod, counts)) > most:
                return None
        return [
            layout
            for own in layouts
            for layout in itertools.product(*(self._repatterned(a, patterns.every) for a in own))
        ]

    def scheme(self, layout: Layout, name_groups: bool = False) -> Scheme:
        """Return the scheme of a layout. With `name_groups`, it names those that only data did."""
        given = self._scheme._values()
        if name_groups and self._labels != [None]:
            given = dict.fromkeys(given, ByGroup({}))
        columns = zip(self._names, zip(*layout, strict=True), strict=True)
        return type(self._scheme)(**{n: by_group(self._labels, v, given[n]) for n, v in columns})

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
