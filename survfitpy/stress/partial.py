"""Partially accelerated tests, which need no life-stress relation."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any, ClassVar

import numpy as np

from survfitpy._common.groups import for_groups, same_label
from survfitpy.errors import LifeDataError, listing, option
from survfitpy.stress import clock as forms
from survfitpy.stress.base import Stress, checked_number
from survfitpy.stress.clock import Clock
from survfitpy.stress.effects import ACCELERATION, Effect
from survfitpy.stress.integration import IntegratedClock
from survfitpy.stress.profiles import StepProfile

_NORMAL_NAMES = ("normal", "use", "control")


@dataclass(frozen=True)
class PartialStress(Stress):
    """A partially accelerated test: some time runs `acceleration` times as fast.

    Parameters
    ----------
    normal : label, optional
        Of two groups, the one at use conditions. The default is the one named normal, use or
        control, or the lower of two numbers.
    change_time : float or mapping by group, optional
        Instead of two groups: every unit is accelerated from this time on.
    """

    normal: Any = None
    change_time: Any = None
    _effect: ClassVar[Effect] = ACCELERATION

    def __post_init__(self) -> None:
        if self.change_time is None:
            return
        if self.normal is not None:
            raise LifeDataError(
                f"A partial test takes {option('normal')} or change_time=, not both."
            )
        self._set("change_time", partial(checked_number, least=0, infinite=True))

    def _normal_group(self, labels: Sequence[Any]) -> int:
        """Return the position of the group at use conditions."""
        shown = listing(map(repr, labels))
        if len(labels) != 2:
            found = "no group column" if list(labels) == [None] else f"the groups {shown}"
            raise LifeDataError(
                f"A partial test needs two groups, normal and accelerated, but has {found}. Name "
                f"the column with {option('group')}, or give PartialStress(change_time=)."
            )
        wanted = _NORMAL_NAMES if self.normal is None else (self.normal,)
        found_at = [
            i for i, label in enumerate(labels) if any(same_label(label, w) for w in wanted)
        ]
        if len(found_at) == 1:
            return found_at[0]
        if self.normal is None and all(isinstance(label, Real) for label in labels):
            return int(labels[1] < labels[0])
        raise LifeDataError(
            f"Cannot tell which of the groups {shown} is at use conditions"
            f"{'' if self.normal is None else f': neither is {self.normal!r}'}. Say "
            f"which, as in {option('normal', labels[0], within='PartialStress({})')}."
        )

    def _clock(self, labels: Sequence[Any]) -> Clock:
        if self.change_time is None:
            accelerated = np.arange(2) != self._normal_group(labels)
            return Clock(forms.CONSTANT, accelerated, np.zeros(2))
        times = for_groups("change_time", self.change_time, labels)
        return IntegratedClock([StepProfile([time], np.arange(2.0), np.zeros(2)) for time in times])

    def _describe(self) -> str:
        if isinstance(self.change_time, float):
            return f"partial, accelerated after time {self.change_time:g}"
        return "partial, by group"
