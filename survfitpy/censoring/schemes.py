"""The censoring schemes that users declare. Each gives every group a `StoppingRule`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import partial
from typing import Any, ClassVar, TypeAlias

from survfitpy._common.arrays import Array
from survfitpy._common.groups import ByGroup, checked, for_groups, named_groups, plain, plain_label
from survfitpy.censoring import arguments
from survfitpy.censoring.rule import Deadline, Removals, StoppingRule
from survfitpy.errors import LifeDataError

_Count: TypeAlias = int | Mapping[Any, int]
_Time: TypeAlias = float | Mapping[Any, float]
_Removals: TypeAlias = Sequence[int] | Array | Mapping[Any, Sequence[int] | Array]


@dataclass(frozen=True, repr=False)
class Scheme(ABC):
    """A rule for when units leave a life test: the base of all censoring schemes.

    Schemes are immutable values. Any argument may be a mapping from a group's label to its
    value there; a plain value applies to each group alike. Users see only those arguments: the
    methods are for the rest of the package.
    """

    _title: ClassVar[str]
    _checks: ClassVar[dict[str, Callable[[str, Any], Any]]]
    _optional: ClassVar[tuple[str, ...]] = ()

    def __post_init__(self) -> None:
        for name, value in self._values().items():
            if value is not None:
                object.__setattr__(
                    self, name, checked(name, value, self._checks[name], name == "R")
                )
            elif name not in self._optional:
                raise TypeError(f"{type(self).__name__} needs a value for {name}.")
        # Building the rules finds arguments that disagree with one another.
        labels = self._groups or [None]
        self._rules(labels, units=[1] * len(labels))

    def __repr__(self) -> str:
        given = [f"{k}={arguments.compact(v)}" for k, v in self._values().items() if v is not None]
        return f"{type(self).__name__}({', '.join(given)})"

    @property
    def _groups(self) -> tuple[Any, ...] | None:
        """The labels of the groups that the arguments name, if they name any."""
        return named_groups(self._values().values())

    def _describe(self) -> str:
        """Name the scheme, for a line of a summary."""
        limit = self._values().get("T")
        if limit is None:
            return self._title
        limits = set(limit.values()) if isinstance(limit, ByGroup) else {limit}
        if len(limits) > 1:
            return f"{self._title}, T by group"
        return f"{self._title}, T = {limits.pop():.10g}"

    def _arguments(self) -> dict[str, Any]:
        """Give the constructor's keywords, as plain Python values."""
        return {name: plain(value) for name, value in self._values().items()}

    def _rules(
        self, labels: Sequence[Any], units: Sequence[int] | None = None
    ) -> list[StoppingRule]:
        """Give each group's stopping rule.

        `labels` is ``[None]`` for a test without groups. `units` are those seen in each group
        of the data, and stand in for an n that was left out.
        """
        values = self._values()
        columns = {name: for_groups(name, v, labels) for name, v in values.items()}
        declared = None not in values.values()
        if not declared:
            if units is None:
                raise LifeDataError(
                    f"{self!r} does not say how many units are on test, and there are no data "
                    "to count. Give it n, the number of units in each group."
                )
            columns["n"] = [int(seen) for seen in units]
        rules = []
        for label, *row in zip(labels, *columns.values(), strict=True):
            try:
                rules.append(self._rule(*row))
            except LifeDataError as error:
                if self._groups is None:
                    raise
                raise LifeDataError(f"In group {plain_label(label)!r}, {error}") from None
        if declared:
            arguments.check_units(sum(rule.units for rule in rules))
        return rules

    def _values(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @staticmethod
    @abstractmethod
    def _rule(*values: Any, **named: Any) -> StoppingRule:
        """Build one group's stopping rule from its values of the arguments, in their order."""


def _numbered(R: Sequence[int]) -> Removals:
    """Return the pairs (i, R_i) that have R_i > 0."""
    return tuple((number, count) for number, count in enumerate(R, start=1) if count)


@dataclass(frozen=True, repr=False)
class Complete(Scheme):
    """No censoring: every unit runs until it fails.

    Parameters
    ----------
    n : int or mapping, optional
        The units in each group. It may be left out when there are data to count.
    """

    n: _Count | None = None

    _title = "complete"
    _checks: ClassVar = {"n": arguments.count}
    _optional = ("n",)

    @staticmethod
    def _rule(n: int) -> StoppingRule:
        return StoppingRule(n)


@dataclass(frozen=True, repr=False)
class TypeI(Scheme):
    """Type-I censoring: the test stops at time T.

    Parameters
    ----------
    n : int or mapping, optional
        The units in each group. It may be left out when the data list the survivors too.
    T : float or mapping
        The time at which all survivors are censored. It is required.
    """

    n: _Count | None = None
    T: _Time | None = None

    _title = "Type-I"
    _checks: ClassVar = {"n": arguments.count, "T": arguments.time}
    _optional = ("n",)

    @staticmethod
    def _rule(n: int, T: float) -> StoppingRule:
        return StoppingRule(n, deadlines=(Deadline(T),))


@dataclass(frozen=True, repr=False)
class TypeII(Scheme):
    """Type-II censoring: the test stops at the m-th failure.

    Parameters
    ----------
    n : int or mapping
        The units in each group.
    m : int or mapping
        The failure at which all survivors are censored.
    """

    n: _Count
    m: _Count

    _title = "Type-II"
    _checks: ClassVar = {"n": arguments.count, "m": arguments.count}

    @staticmethod
    def _rule(n: int, m: int) -> StoppingRule:
        if m > n:
            raise LifeDataError(
                f"m = {m} failures cannot come from n = {n} units. Make m at most n."
            )
        return StoppingRule(m, removals=((m, n - m),) if n > m else ())


@dataclass(frozen=True, repr=False)
class ProgressiveII(Scheme):
    """Progressive Type-II censoring: survivors are removed at random at each failure.

    Parameters
    ----------
    R : sequence of int, or mapping
        The survivors removed at each failure, in time order. A group has ``len(R)`` failures
        and ``len(R) + sum(R)`` units. `removals` builds the usual patterns.

    Examples
    --------
    >>> ProgressiveII([1] * 20 + [0] * 60)
    ProgressiveII(R=[1]*20 + [0]*60)
    """

    R: _Removals

    _title = "progressive Type-II"
    _checks: ClassVar = {"R": arguments.removal_counts}

    @staticmethod
    def _rule(R: Sequence[int]) -> StoppingRule:
        return StoppingRule(len(R), _numbered(R))


@dataclass(frozen=True, repr=False)
class ProgressiveHybrid(Scheme):
    """Progressive hybrid censoring: progressive Type-II, cut short at time T.

    The test ends at min(T_m, T), where T_m is the time of failure m = ``len(R)``.

    Parameters
    ----------
    R : sequence of int, or mapping
        The survivors removed at each failure, in time order.
    T : float or mapping
        If the last planned failure has not come by this time, all survivors are censored then.
    """

    R: _Removals
    T: _Time

    _title = "progressive hybrid"
    _checks: ClassVar = {"R": arguments.removal_counts, "T": partial(arguments.time, infinite=True)}

    @staticmethod
    def _rule(R: Sequence[int], T: float) -> StoppingRule:
        return StoppingRule(len(R), _numbered(R), deadlines=(Deadline(T),))


@dataclass(frozen=True, repr=False)
class AdaptiveProgressiveII(Scheme):
    """Adaptive Type-II progressive hybrid censoring: removals are put off after time T.

    The test always runs to its last planned failure, which takes all who are left.

    Parameters
    ----------
    R : sequence of int, or mapping
        The removals planned at each failure, in time order.
    T : float or mapping
        Only failures before this time get their planned removals. Infinity gives progressive
        Type-II censoring, and 0 gives Type-II.
    """

    R: _Removals
    T: _Time

    _title = "adaptive Type-II progressive hybrid"
    _checks: ClassVar = {
        "R": arguments.removal_counts,
        "T": partial(arguments.time, zero=True, infinite=True),
    }

    @staticmethod
    def _rule(R: Sequence[int], T: float) -> StoppingRule:
        return StoppingRule(len(R), _numbered(R), removals_until=T)
