"""The arguments of a scheme: each checked, and written briefly."""

import math
from collections.abc import Sequence
from itertools import groupby, pairwise
from numbers import Real
from typing import Any

import numpy as np

from survfitpy._common.groups import ByGroup
from survfitpy._common.limits import MAX_PLAN_UNITS, check_limit
from survfitpy.errors import LifeDataError

_BY_GROUP = "For one in each group, give a mapping from the group's label to its value."
_MOST_RUNS_SHOWN = 20


def _number(name: str, value: Any) -> Any:
    if isinstance(value, bool | np.timedelta64) or not isinstance(value, Real):
        advice = f" {_BY_GROUP}" if isinstance(value, list | tuple | np.ndarray) else ""
        raise TypeError(f"{name} must be a number, got {value!r}.{advice}")
    return value


def check_units(units: float) -> None:
    """Refuse a plan with more units than the limit."""
    check_limit("The number of units in the plan", units, MAX_PLAN_UNITS, "Plan a smaller test.")


def count(name: str, value: Any, least: int = 1) -> int:
    """Check a number of units."""
    if not least <= _number(name, value) < math.inf or value != int(value):
        raise LifeDataError(f"{name} must be a whole number, {least} or more, got {value}.")
    check_limit(name, min(value, 1e300), MAX_PLAN_UNITS, "Plan a smaller test.")
    return int(value)


def time(name: str, value: Any, zero: bool = False, infinite: bool = False) -> float:
    """Check a time limit, which may be `zero` or `infinite` only where that has a meaning."""
    limit = float(_number(name, value))
    if not (0 < limit < math.inf or (zero and limit == 0) or (infinite and limit == math.inf)):
        allowed = ("0 or more" if zero else "positive") + ("" if infinite else " and finite")
        raise LifeDataError(f"{name} must be {allowed}, got {value}.")
    return limit


def chance(name: str, value: Any) -> float:
    """Check a probability."""
    if not 0 <= _number(name, value) <= 1:
        raise LifeDataError(f"{name} must be from 0 to 1, got {value}.")
    return float(value)


def check_failures(m: int, n: int) -> None:
    """Refuse more failures than units."""
    if m > n:
        raise LifeDataError(f"m = {m} failures cannot come from n = {n} units. Make m at most n.")


def check_order(name: str, value: float, bound: str, most: float, meaning: str) -> None:
    """Refuse an argument that exceeds another."""
    if value > most:
        raise LifeDataError(
            f"{name} = {compact(value)} is {meaning}, so it cannot exceed {bound} = "
            f"{compact(most)}. Check the order of the arguments."
        )


def _is_list(value: Any) -> bool:
    listed = isinstance(value, Sequence) and not isinstance(value, str | bytes)
    return listed or np.ndim(value) > 0


def schedule(name: str, value: Any) -> tuple[float, ...]:
    """Check the times of some inspections."""
    if not _is_list(value):
        raise TypeError(f"{name} must be a list, such as [100, 200, 400], got {value!r}.")
    if len(value) == 0:
        raise LifeDataError(f"{name} is empty. It needs one entry for each inspection.")
    times = tuple(time(f"{name} at inspection {i}", t) for i, t in enumerate(value, start=1))
    for number, (before, after) in enumerate(pairwise(times), start=2):
        if after <= before:
            raise LifeDataError(
                f"{name} must ascend, but inspection {number} is at {compact(after)}, after one "
                f"at {compact(before)}. Count each time from the start of the test."
            )
    return times


def counts_or_shares(name: str, value: Any) -> Any:
    """Check the removals at inspections. Counts come back as ints, and shares as floats."""
    listed = _is_list(value)
    named = {f"{name} at inspection {i}": v for i, v in enumerate(value if listed else (), start=1)}
    named = named if listed else {name: value}
    if not any(0 < _number(own, entry) < 1 for own, entry in named.items()):
        checked: list[float] = [count(own, entry, least=0) for own, entry in named.items()]
    elif max(named.values()) > 1:
        raise LifeDataError(
            f"{name} mixes shares with the count {max(named.values())}. Give either whole "
            "numbers of units throughout, or shares of the survivors from 0 to 1."
        )
    else:
        checked = [chance(own, entry) for own, entry in named.items()]
    return tuple(checked) if listed else checked[0]


def before_the_last(removals: Any, inspections: int, units: int) -> tuple[Any, ...]:
    """Return the checked removals at each inspection but the last, which takes all survivors."""
    if not isinstance(removals, tuple):
        removals = (removals,) * inspections
    if len(removals) not in (inspections - 1, inspections):
        raise LifeDataError(
            f"removals has {len(removals)} entries, but there are {inspections} inspections. "
            "Give one for each, or for each but the last, which takes all that are left."
        )
    early = tuple(removals[: inspections - 1])
    if any(isinstance(each, float) and each == 1 for each in early):
        raise LifeDataError(
            f"removals has a share of 1 at inspection {early.index(1) + 1}, which leaves no unit "
            "for the later ones. Give either counts or shares throughout, or end the times there."
        )
    if 0 < units < (total := sum(each for each in early if isinstance(each, int))):
        raise LifeDataError(
            f"removals takes {total} units before the last inspection, but there are only n = "
            f"{units}. Remove fewer, or write shares of the survivors as fractions, such as 0.25."
        )
    return early


def removal_counts(name: str, value: Any) -> tuple[int, ...]:
    """Check the removals planned at each failure."""
    if not _is_list(value):
        raise TypeError(
            f"{name} must be a list of the survivors removed at each failure, such as [2, 0, 3], "
            f"got {value!r}. removals(n, m, pattern) builds one."
        )
    if len(value) == 0:
        raise LifeDataError(f"{name} is empty. It needs one entry for each planned failure.")
    check_units(len(value))
    counts = tuple(value.tolist() if hasattr(value, "tolist") else value)
    if set(map(type, counts)) != {int} or not 0 <= min(counts) <= max(counts) <= MAX_PLAN_UNITS:
        counts = tuple(
            count(f"{name} at failure {number}", entry, least=0)
            for number, entry in enumerate(counts, start=1)
        )
    check_units(len(counts) + sum(counts))
    return counts


def compact(value: Any) -> str:
    """Write a checked argument briefly, with long runs of removals as ``[0]*60``."""
    if isinstance(value, ByGroup):
        return "{" + ", ".join(f"{key!r}: {compact(item)}" for key, item in value.items()) + "}"
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if not isinstance(value, tuple):
        return repr(value)
    runs = [(entry, len(list(run))) for entry, run in groupby(value)]
    if len(runs) > _MOST_RUNS_SHOWN:
        return f"[{', '.join(map(compact, value[:8]))}, ... {len(value) - 8:,} more]"
    parts: list[str] = []
    for is_long, alike in groupby(runs, key=lambda run: run[1] > 3):
        if is_long:
            parts += [f"[{compact(entry)}]*{length}" for entry, length in alike]
        else:
            entries = [compact(entry) for entry, length in alike for _ in range(length)]
            parts.append(f"[{', '.join(entries)}]")
    return " + ".join(parts) or "[]"
