"""The arguments of a scheme: each checked, and written briefly."""

import math
from collections.abc import Sequence
from itertools import groupby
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
        allowed = "0 or more" if zero else "positive" if infinite else "positive and finite"
        raise LifeDataError(f"{name} must be {allowed}, got {value}.")
    return limit


def removal_counts(name: str, value: Any) -> tuple[int, ...]:
    """Check the removals planned at each failure."""
    listed = isinstance(value, Sequence) and not isinstance(value, str | bytes)
    if not (listed or np.ndim(value) > 0):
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
        return f"[{', '.join(map(str, value[:8]))}, ... {len(value) - 8:,} more]"
    parts: list[str] = []
    for is_long, alike in groupby(runs, key=lambda run: run[1] > 3):
        if is_long:
            parts += [f"[{entry}]*{length}" for entry, length in alike]
        else:
            parts.append(str([entry for entry, length in alike for _ in range(length)]))
    return " + ".join(parts)
