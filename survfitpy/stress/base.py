"""What the stress models share: their checked arguments, relations and levels."""

import math
from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any, ClassVar

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy._common.groups import checked, for_groups, named_groups, plain, plain_label
from survfitpy.errors import LifeDataError, check_choice, option
from survfitpy.stress.clock import Clock
from survfitpy.stress.effects import DELTA, Effect
from survfitpy.stress.relations import IN_KELVIN, RELATIONS, Relation
from survfitpy.stress.temperatures import warn_unless_celsius


def checked_number(
    name: str, value: object, least: float = -math.inf, infinite: bool = False
) -> float:
    """Check a number that must exceed `least`."""
    if isinstance(value, bool | np.timedelta64) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, got {value!r}.")
    try:
        number = float(value)
    except OverflowError:
        number = math.nan
    if not number > least or (math.isinf(number) and not infinite):
        above = f" above {least:g}" if math.isfinite(least) else ""
        raise LifeDataError(f"{name} must be a finite number{above}, got {number:g}.")
    return number


def checked_numbers(name: str, values: Any) -> tuple[float, ...]:
    """Check one number, or a list of them."""
    return tuple(
        checked_number(name, value) for value in (values if _is_listed(values) else [values])
    )


def _is_listed(values: Any) -> bool:
    return isinstance(values, list | tuple) or np.ndim(values) > 0


class Stress:
    """What all stress models share.

    Users see only the constructor's arguments. The rest of the package calls the methods here,
    whose underscores keep them out of the public interface.
    """

    _effect: ClassVar[Effect] = DELTA

    def _arguments(self) -> dict[str, Any]:
        """Return the constructor's keywords."""
        return {name: plain(value) for name, value in self._given().items()}

    def _given(self) -> dict[str, Any]:
        """A unit that was not said is left out, of saved files too."""
        return {k: v for k, v in vars(self).items() if k != "kelvin" or v is not None}

    @property
    def _groups(self) -> tuple[Any, ...] | None:
        """The groups that the arguments name, if any."""
        return named_groups(vars(self).values())

    def _set(self, name: str, check: Callable[[str, Any], Any], listed: bool = False) -> None:
        object.__setattr__(self, name, checked(name, getattr(self, name), check, listed))

    def _clock(self, labels: Sequence[Any]) -> Clock:
        """Return the clock of these groups."""
        raise NotImplementedError

    def _describe(self) -> str:
        """Say in a few words how the stress runs."""
        raise NotImplementedError


class RelatedStress(Stress):
    """A stress that sets the rate of ageing through a relation, with mu and delta."""

    relation: str
    kelvin: bool | None

    def __post_init__(self) -> None:
        check_choice("relation", self.relation, RELATIONS)
        object.__setattr__(self, "kelvin", plain_label(self.kelvin))
        if not isinstance(self.kelvin, bool | None):
            raise TypeError(f"kelvin must be True, False or None, got {self.kelvin!r}.")

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in self._given().items())
        return f"{type(self).__qualname__}({arguments})"

    @property
    def _thermal(self) -> bool:
        """Whether the stress is a temperature."""
        return self.relation in IN_KELVIN

    @property
    def _relation(self) -> Relation:
        """The relation, in the stress's own unit."""
        return (IN_KELVIN if self.kelvin and self._thermal else RELATIONS)[self.relation]

    def _stresses(self, labels: Sequence[Any], last: float) -> Array:
        """Return some stresses that span those of the groups, up to the time `last`."""
        return np.empty(0)

    def _check_unit(self, labels: Sequence[Any], last: float, name: str = "") -> None:
        """Refuse a unit that means nothing, and question one that is not said.

        This waits for a model, since a stress made for at= takes its relation from the fit.
        """
        if self.kelvin is not None and not self._thermal:
            raise LifeDataError(
                f"{option('kelvin')} gives the unit of a temperature, but the {self.relation} "
                "relation takes the stress as it is. Leave it out, or pass "
                f"{option('relation', 'arrhenius')} or 'eyring'."
            )
        if self.kelvin is None and self._thermal:
            subject = f"The stress of the {self.relation} relation"
            in_kelvin = option("kelvin", True, within="give the stress {}")
            advice = f"Say which: {in_kelvin} or {option('kelvin', False)}."
            warn_unless_celsius(self._stresses(labels, last), name, subject, advice)


class LevelledStress(RelatedStress):
    """A stress whose profile in each group is set by one number, the group's level."""

    levels: Any

    def __post_init__(self) -> None:
        super().__post_init__()
        levels = self.levels
        if not hasattr(levels, "items") and _is_listed(levels):
            numbers = checked_numbers("levels", list(map(plain_label, levels)))
            if not numbers:
                raise LifeDataError("levels is empty. Give it a value for each group.")
            if len(set(numbers)) != len(numbers):
                raise LifeDataError(
                    f"A list of levels names the groups, so they must differ, got "
                    f"{list(numbers)}. Give a mapping from group to level instead."
                )
            levels = {int(n) if n.is_integer() else n: n for n in numbers}
        object.__setattr__(self, "levels", levels)
        if levels is not None:
            self._set("levels", checked_number)

    def _levels_of(self, labels: Sequence[Any]) -> list[float]:
        """Return each group's level."""
        if self.levels is None:
            raise LifeDataError(
                f"{type(self).__name__} has no levels here. Give them, as in "
                f"{type(self).__name__}([2, 5])."
            )
        return for_groups("levels", self.levels, labels)
