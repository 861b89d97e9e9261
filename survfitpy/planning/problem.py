"""The criterion and the limits of many candidate plans at once.

Information adds over groups. So each group is integrated once for each of its distinct settings
and arms, and a candidate only looks its groups up.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.core.lives import Lives
from survfitpy.planning.arms import Layout, SchemeChoices
from survfitpy.planning.information.aims import Aim
from survfitpy.planning.information.expected import expect
from survfitpy.planning.information.variances import Inverse
from survfitpy.planning.settings import StressChoices

CRITERIA = {
    "quantile": "the variance of the log {life}",
    "D": "the determinant of the parameters' covariance (D)",
    "A": "the sum of the parameters' variances (A)",
}
_MATRICES_AT_ONCE = 100_000
_FAR = 50.0


def loss(criterion: str, aim: Aim, information: Array) -> Array:
    """Return the log of a criterion that falls as 1/units, averaged over the sets (axis -3).

    A difference of losses is thus the log of the ratio of the units that two plans need.
    """
    inverse, size = Inverse(information), information.shape[-1]
    if criterion == "D":
        return inverse.log_determinant().mean(axis=-1) / size
    if criterion == "quantile":
        return np.log(inverse.variances(aim.life_slopes[:, None])[..., 0].mean(axis=-1))
    largest = aim.natural_slopes.max()
    slopes = np.eye(size) * (aim.natural_slopes / largest)[:, None]
    return np.log(inverse.variances(slopes).sum(axis=-1).mean(axis=-1)) + 2 * np.log(largest)


class Limits(NamedTuple):
    """Each group's longest expected duration and fewest expected failures."""

    duration: Array
    failures: Array

    def excess(self, duration: Array, failures: Array) -> Array:
        """Return the log ratio by which each limit that is set is broken, on the last axis."""
        timed, counted = self.duration < np.inf, self.failures > 0
        ratios = (duration / self.duration)[..., timed], (self.failures / failures)[..., counted]
        return np.clip(np.log(np.concatenate(ratios, axis=-1)), -_FAR, _FAR)


def _distinct(values: Sequence[Any]) -> tuple[list[Any], Array]:
    places: dict[Any, int] = {}
    index = np.array([places.setdefault(value, len(places)) for value in values])
    return list(places), index


@dataclass(frozen=True, eq=False)
class Problem:
    """What may vary, what is minimised, and within what limits."""

    stress: StressChoices
    scheme: SchemeChoices
    aim: Aim
    criterion: str
    limits: Limits
    _last: dict[int, tuple[Any, list[Array]]] = field(default_factory=dict, init=False)

    def _group(self, group: int, settings: list[Any], arms: list[Any]) -> list[Array]:
        """Return a group's information, duration and failures, by setting and arm."""
        asked, found = self._last.get(group, (None, []))
        if asked != (settings, arms):
            at, rules = self.stress.conditions(group, settings), list(map(self.scheme.rule, arms))
            sets = [expect(Lives(self.aim.parameters, w, at), rules) for w in self.aim.columns]
            found = [
                np.stack([own.information for own in sets], axis=2),
                np.mean([own.duration for own in sets], axis=0),
                np.mean([own.failures for own in sets], axis=0),
            ]
            self._last[group] = (settings, arms), found
        return found

    def assess(self, points: Array, layouts: Sequence[Layout]) -> tuple[Array, Array]:
        """Return the loss, and the excess over each limit, by point and layout."""
        tables = []
        for group, own in enumerate(self.stress.settings(points)):
            (settings, row), (arms, column) = _distinct(own), _distinct([d[group] for d in layouts])
            tables.append((self._group(group, settings, arms), row[:, None], column))
        losses, excesses = [], []
        step = max(_MATRICES_AT_ONCE // (len(points) * len(self.aim.labels)), 1)
        for first in range(0, len(layouts), step):
            information, duration, failures = (
                [found[i][row, column[first : first + step]] for found, row, column in tables]
                for i in range(3)
            )
            losses.append(loss(self.criterion, self.aim, np.sum(information, axis=0)))
            excesses.append(self.limits.excess(np.stack(duration, -1), np.stack(failures, -1)))
        return np.concatenate(losses, axis=1), np.concatenate(excesses, axis=1)
