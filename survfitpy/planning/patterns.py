"""Ways to spread a whole number of units over some places, such as removals over failures."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import TypeAlias

import numpy as np

Pattern: TypeAlias = tuple[int, ...]

_MOST_PLACES, _MOST_SOURCES = 30, 12


def count(pattern: Pattern) -> int:
    """Count the patterns of the same length and total."""
    return math.comb(sum(pattern) + len(pattern) - 1, len(pattern) - 1)


def every(pattern: Pattern) -> Iterator[Pattern]:
    """Yield the patterns of the same length and total, by placing bars among the units."""
    slots = sum(pattern) + len(pattern) - 1
    for bars in itertools.combinations(range(slots), len(pattern) - 1):
        yield tuple(b - a - 1 for a, b in itertools.pairwise((-1, *bars, slots)))


def _all_at(pattern: Pattern, place: int) -> Pattern:
    return (0,) * place + (sum(pattern),) + (0,) * (len(pattern) - place - 1)


def simplest(pattern: Pattern) -> list[Pattern]:
    """List the patterns that have all at the first, the middle and the last place."""
    return [_all_at(pattern, place) for place in (0, (len(pattern) - 1) // 2, len(pattern) - 1)]


def amounts(most: int) -> list[int]:
    """List numbers to move: each of the first few, and then ever fewer up to the `most`."""
    if most <= 16:
        return list(range(1, most + 1))
    return sorted({*range(1, 9), *np.geomspace(8, most, 9).round().astype(int).tolist()})


def neighbours(pattern: Pattern) -> Iterator[Pattern]:
    """Yield the patterns with all at one place, and those with some moved between two places."""
    size = len(pattern)
    spread = np.linspace(0, size - 1, min(size, _MOST_PLACES)).round().astype(int).tolist()
    yield from (_all_at(pattern, place) for place in spread)
    sources = sorted(np.flatnonzero(pattern).tolist(), key=lambda place: -pattern[place])
    sources = sources[:_MOST_SOURCES]
    for source in sources:
        near = [source + step for step in (-8, -4, -2, -1, 1, 2, 4, 8) if 0 <= source + step < size]
        for target in sorted({*spread, *near, *sources} - {source}):
            for amount in amounts(pattern[source]):
                moved = list(pattern)
                moved[source] -= amount
                moved[target] += amount
                yield tuple(moved)


def apportioned(weights: Sequence[float], total: int) -> list[int]:
    """Share out a total in proportion to some weights, by largest remainders."""
    exact = np.array(weights) * total / sum(weights)
    whole = np.floor(exact + 1e-9).astype(int)
    whole[np.argsort(whole - exact, kind="stable")[: total - whole.sum()]] += 1
    return whole.tolist()


def stretched(pattern: Pattern, units: int, failures: int) -> Pattern:
    """Fit removals to a test of another size, at the same stages and in the same proportions."""
    if not any(pattern):
        return (0,) * (failures - 1) + (units - failures,)
    so_far = np.rint(np.cumsum(pattern) * (units - failures) / sum(pattern))
    places = np.rint(np.linspace(0, failures - 1, len(pattern))).astype(int)
    return tuple(np.bincount(places, np.diff(so_far, prepend=0), failures).astype(int).tolist())
