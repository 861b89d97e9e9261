"""What all schemes share: checking their arguments, and giving each group its rule."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar

from survfitpy._common.groups import ByGroup, checked, for_groups, named_groups, plain, plain_label
from survfitpy._common.limits import MAX_PLAN_UNITS
from survfitpy.censoring import arguments
from survfitpy.censoring.rule import StoppingRule
from survfitpy.errors import LifeDataError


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
    # The arguments that are lists even within one group, and those that a summary shows.
    _listed: ClassVar[tuple[str, ...]] = ("R",)
    _shown: ClassVar[tuple[str, ...]] = ("T",)
    # Added to the refusal of data whose removals disagree with the scheme.
    _on_removals: ClassVar[str] = ""

    def __post_init__(self) -> None:
        for name, value in self._values().items():
            if value is not None:
                object.__setattr__(
                    self, name, checked(name, value, self._checks[name], name in self._listed)
                )
            elif name not in self._optional:
                raise TypeError(f"{type(self).__name__} needs a value for {name}.")
        # Building the rules finds arguments that disagree with one another.
        labels = self._groups or [None]
        self._rules(labels, units=[MAX_PLAN_UNITS] * len(labels))

    def __repr__(self) -> str:
        given = [f"{k}={arguments.compact(v)}" for k, v in self._values().items() if v is not None]
        return f"{type(self).__name__}({', '.join(given)})"

    @property
    def _groups(self) -> tuple[Any, ...] | None:
        """The labels of the groups that the arguments name, if they name any."""
        return named_groups(self._values().values())

    def _describe(self) -> str:
        """Name the scheme, for a line of a summary."""
        parts = [self._title]
        for name, value in self._values().items():
            if name in self._shown:
                values = set(value.values()) if isinstance(value, ByGroup) else {value}
                parts.append(
                    f"{name} by group" if len(values) > 1 else f"{name} = {values.pop():.10g}"
                )
        return ", ".join(parts)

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
        declared = values.get("n", 0) is not None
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
