"""The censoring schemes that users declare. Each gives every group a `StoppingRule`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, TypeAlias

from survfitpy._common.arrays import Array
from survfitpy.censoring import arguments
from survfitpy.censoring.base import Scheme
from survfitpy.censoring.rule import Deadline, Inspection, Removals, StoppingRule

__all__ = ["Scheme"]

_Count: TypeAlias = int | Mapping[Any, int]
_Time: TypeAlias = float | Mapping[Any, float]
_Removals: TypeAlias = Sequence[int] | Array | Mapping[Any, Sequence[int] | Array]
_Numbers: TypeAlias = Sequence[float] | Array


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
        arguments.check_failures(m, n)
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
    >>> from survfitpy import ProgressiveII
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


@dataclass(frozen=True, repr=False)
class GeneralizedHybrid(Scheme):
    """Generalised progressive hybrid censoring: progressive hybrid, with at least k failures.

    The test ends at max(T_k, min(T_m, T)), where T_i is the time of failure i and m = ``len(R)``.

    Parameters
    ----------
    R : sequence of int, or mapping
        The survivors removed at each failure, in time order. Removals go on after T.
    k : int or mapping
        The fewest failures to see, from 0 to m.
    T : float or mapping
        The time at which the test stops, if it has seen k failures but not yet m.
    """

    R: _Removals
    k: _Count
    T: _Time

    _title = "generalised progressive hybrid"
    _checks: ClassVar = {
        "R": arguments.removal_counts,
        "k": partial(arguments.count, least=0),
        "T": partial(arguments.time, infinite=True),
    }
    _shown = ("k", "T")

    @staticmethod
    def _rule(R: Sequence[int], k: int, T: float) -> StoppingRule:
        arguments.check_order("k", k, "len(R)", len(R), "the fewest failures to see")
        return StoppingRule(len(R), _numbered(R), deadlines=(Deadline(T, k),))


@dataclass(frozen=True, repr=False)
class UnifiedHybrid(Scheme):
    """Unified hybrid censoring: stop at failure m, but from T1 to T2, and not before failure k.

    The test ends at max(T_k, min(max(T_m, T1), T2)), where T_i is the time of failure i, or
    when no unit is left.

    Parameters
    ----------
    n : int or mapping
        The units in each group.
    k, m : int or mapping
        The fewest failures to see, and the number wanted: 0 <= k <= m <= n.
    T1, T2 : float or mapping
        The shortest test, and the longest that has seen k failures: 0 <= T1 <= T2 <= infinity.
    """

    n: _Count
    k: _Count
    m: _Count
    T1: _Time
    T2: _Time

    _title = "unified hybrid"
    _checks: ClassVar = {
        "n": arguments.count,
        "k": partial(arguments.count, least=0),
        "m": arguments.count,
        "T1": partial(arguments.time, zero=True),
        "T2": partial(arguments.time, infinite=True),
    }
    _shown = ("k", "m", "T1", "T2")

    @staticmethod
    def _rule(n: int, k: int, m: int, T1: float, T2: float) -> StoppingRule:
        to_failure_m = TypeII._rule(n, m)
        arguments.check_order("k", k, "m", m, "the fewest failures to see")
        arguments.check_order("T1", T1, "T2", T2, "the length of the shortest test")
        if not T1:
            return replace(to_failure_m, deadlines=(Deadline(T2, k),))
        # As k <= m and T1 <= T2, the end is min(max(T_m, T1), max(T_k, T2)).
        return StoppingRule(n, deadlines=(Deadline(T1, m), Deadline(T2, k)))


@dataclass(frozen=True, repr=False)
class FirstFailure(Scheme):
    """Progressive first-failure censoring: units run in sets of k, each to its first failure.

    At failure i its own set leaves, with R_i other sets: k (R_i + 1) - 1 survivors in all. The
    parameters and counts are those of single units, which are taken to be put in sets at random.

    Parameters
    ----------
    R : sequence of int, or mapping
        The whole sets removed at each failure, in time order. There are ``len(R) + sum(R)`` sets.
        All zeros give a sudden-death test.
    k : int or mapping
        The units in each set.
    """

    R: _Removals
    k: _Count

    _title = "progressive first-failure"
    _checks: ClassVar = {"R": arguments.removal_counts, "k": arguments.count}
    _shown = ("k",)
    _on_removals = "R counts sets, but the data count units: k(R + 1) - 1 leave at each failure."

    @staticmethod
    def _rule(R: Sequence[int], k: int) -> StoppingRule:
        return ProgressiveII._rule([k * (sets + 1) - 1 for sets in R])


@dataclass(frozen=True, repr=False)
class BinomialRemovals(Scheme):
    """Progressive Type-II censoring with random removals, which the data must record.

    R_i is binomial, with chance p, on n - m - (R_1 + ... + R_{i-1}). Failure m takes the rest.

    Parameters
    ----------
    n, m : int or mapping
        The units in each group, and the failure at which the test ends.
    p : float or mapping
        The chance, from 0 to 1. It affects simulations, and no estimate.
    """

    n: _Count
    m: _Count
    p: float | Mapping[Any, float]

    _title = "progressive Type-II with binomial removals"
    _checks: ClassVar = {"n": arguments.count, "m": arguments.count, "p": arguments.chance}
    _shown = ("p",)

    @staticmethod
    def _rule(n: int, m: int, p: float) -> StoppingRule:
        rule = TypeII._rule(n, m)
        if n == m or m == 1:
            return rule
        return replace(rule, removals=((1, n - m),)) if p == 1 else replace(rule, removal_chance=p)


@dataclass(frozen=True, repr=False)
class Inspections(Scheme):
    """Progressive Type-I interval censoring: failures are found, and units removed, at set times.

    Parameters
    ----------
    n : int or mapping, optional
        The units in each group. It may be left out when the data list the survivors too.
    times : sequence of float, or mapping
        The inspections, ascending. The last ends the test. They are required.
    removals : number, sequence or mapping, default 0
        The survivors removed after each inspection, or one value for all. Whole numbers count
        units, and take all that are left if those are fewer. Fractions are shares of the
        survivors, rounded down. The last inspection takes them all, so it needs no entry.

    Examples
    --------
    >>> from survfitpy import Inspections
    >>> Inspections(40, [100, 200, 400], removals=[0.25, 0.5])
    Inspections(n=40, times=[100, 200, 400], removals=[0.25, 0.5])
    """

    n: _Count | None = None
    times: _Numbers | Mapping[Any, _Numbers] | None = None
    removals: float | _Numbers | Mapping[Any, float | _Numbers] | None = 0

    _title = "scheduled inspections"
    _checks: ClassVar = {
        "n": arguments.count,
        "times": arguments.schedule,
        "removals": arguments.counts_or_shares,
    }
    _optional = ("n", "removals")
    _listed = ("times", "removals")

    @staticmethod
    def _rule(n: int, times: Sequence[float], removals: Any) -> StoppingRule:
        early = arguments.before_the_last(removals or 0, len(times), n)
        inspections = [
            Inspection(time, share=each) if isinstance(each, float) else Inspection(time, each)
            for time, each in zip(times, (*early, 1.0), strict=True)
        ]
        return replace(TypeI._rule(n, times[-1]), inspections=tuple(inspections))
