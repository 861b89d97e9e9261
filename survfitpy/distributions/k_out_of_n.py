"""The life of a system that works while k of its n independent parts do.

A series system has k = n, and a parallel one k = 1. See Barlow and Proschan, "Statistical Theory
of Reliability and Life Testing" (1975), chapter 2.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

from survfitpy.distributions.logs import Logs, with_hazard


def system_logs(parts: Sequence[Logs[Any]], need: int, add: Callable[[Any, Any], Any]) -> Logs[Any]:
    """Combine the parts' logs at one time. `add` is logaddexp, for arrays or for graph nodes.

    The parts are taken one by one. For each number j of failed parts that the system survives,
    `chance[j]` is the log chance of that number so far, and `hazard[j]` is the log of the summed
    hazards of the parts that still work, given it. Only positive terms are added, so both tails
    keep their digits. For a series system this is S = prod(S_i) and h = sum(h_i).
    """
    first, *others = parts
    spare, chance, hazard, cdf = len(parts) - need, [first.sf], [first.hazard], first.cdf
    if spare:
        chance, hazard, cdf = [*chance, first.cdf], [*hazard, None], None
    for part in others:
        if len(chance) > spare:
            fatal = chance[spare] + part.cdf
            cdf = fatal if cdf is None else add(cdf, fatal)
        # A number of failures is reached by this part working, or from one fewer by its failing.
        summed = [part.hazard if own is None else add(own, part.hazard) for own in hazard]
        ways = [[(c + part.sf, h)] for c, h in zip(chance, summed, strict=True)]
        ways += [[]] * (len(chance) <= spare)
        for j in range(1, len(ways)):
            ways[j] = [*ways[j], (chance[j - 1] + part.cdf, hazard[j - 1])]
        chance = [functools.reduce(add, (c for c, _ in own)) for own in ways]
        hazard = [_mean(own, total, add) for own, total in zip(ways, chance, strict=True)]
    sf = functools.reduce(add, chance)
    return with_hazard(cdf, sf, hazard[spare] + (chance[spare] - sf) if spare else hazard[0])


def _mean(ways: list[tuple[Any, Any]], total: Any, add: Callable[[Any, Any], Any]) -> Any:
    """Average some log hazards by their log chances. None is the hazard when no part works."""
    if len(ways) == 1:
        return ways[0][1]
    return functools.reduce(add, ((c - total) + h for c, h in ways if h is not None))
