"""The removals that a scheme lets vary. Each kind lists its choices, as `patterns` does counts."""

import itertools
from collections.abc import Iterable
from typing import Any, Protocol

import numpy as np

from survfitpy.planning import patterns


class Choices(Protocol):
    """The values that may replace one argument of a scheme."""

    def count(self, value: Any, /) -> int:
        """Count them."""

    def every(self, value: Any, /) -> Iterable[Any]:
        """List them all."""

    def neighbours(self, value: Any, /) -> Iterable[Any]:
        """List those that one move reaches."""

    def simplest(self, value: Any, /) -> list[Any]:
        """List three to start from: removals that come early, midway and late."""


class Chances:
    """The chance of a binomial removal, in hundredths."""

    def count(self, chance: float) -> int:
        return len(self.every(chance))

    def every(self, chance: float) -> list[float]:
        return sorted({chance, *(hundredths / 100 for hundredths in range(101))})

    neighbours = every

    def simplest(self, chance: float) -> list[float]:
        return [1.0, 0.2, 0.0]


class Shares:
    """Shares of the survivors, which move between inspections. The share never removed stays."""

    @staticmethod
    def _placed(shares: tuple[float, ...], places: Iterable[int]) -> tuple[float, ...]:
        kept = np.ones(len(shares))
        np.multiply.at(kept, list(places), 1 - np.array(shares))
        return tuple(np.minimum(1 - kept, 1 - 1e-12).round(12).tolist())

    def count(self, shares: tuple[float, ...]) -> int:
        return int(len(shares) ** sum(map(bool, shares)))

    def every(self, shares: tuple[float, ...]) -> list[tuple[float, ...]]:
        places = itertools.product(*(range(len(shares) if own else 1) for own in shares))
        return list(dict.fromkeys(self._placed(shares, own) for own in places))

    def neighbours(self, shares: tuple[float, ...]) -> list[tuple[float, ...]]:
        places = range(len(shares))
        return [
            self._placed(shares, (target if own == source else own for own in places))
            for source, target in itertools.permutations(places, 2)
        ]

    def simplest(self, shares: tuple[float, ...]) -> list[tuple[float, ...]]:
        last = len(shares) - 1
        return [self._placed(shares, [place] * len(shares)) for place in (0, last // 2, last)]


def choices_of(removals: Any) -> Choices:
    """Return the kind of some checked removals: a chance, shares, or counts."""
    if isinstance(removals, float):
        return Chances()
    return Shares() if any(isinstance(own, float) for own in removals) else patterns
