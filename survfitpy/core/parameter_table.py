"""A model's parameters as a table, which its components read their own rows of."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from enum import Enum, auto
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.calculus.links import LOG, Link
from survfitpy.core.axes import Axis
from survfitpy.distributions.b_life import as_life
from survfitpy.distributions.parameters import check_number, is_at
from survfitpy.distributions.parts import check_weights
from survfitpy.errors import LifeDataError, listing, option, unknown

if TYPE_CHECKING:
    from survfitpy.core.component import Component

T = TypeVar("T")


class Role(Enum):
    """The kind of predictor that a parameter sets."""

    SCALE = auto()
    STRESS = auto()
    SHAPE = auto()


class Parameter(NamedTuple):
    """One row of the table. A coefficient has the `column` of the design that it multiplies."""

    name: str
    role: Role
    link: Link
    axis: Axis | None = None
    column: int | None = None


def labelled(name: str, label: Any) -> str:
    """Name a component's parameter in the whole model, as in ``shape[surge]``."""
    return name if label is None else f"{name}[{label}]"


class ParameterTable(ABC):
    """The parameters of a model, which is a list of components.

    Inside the package a set of parameters is a column, called `linked`, that has every row of the
    table on the scale of its link, fixed ones too. A batch of sets is a matrix of such columns.

    Attributes
    ----------
    title : str
        The name of the family, or of the families.
    fixed : dict
        The parameters held, by the user or because they are redundant.
    idle : dict
        Those held where their generators change nothing. They have left the table and the family.
    free, is_coefficient : ndarray of bool
    shared : tuple of str
        The parameters that are one for all the components that have them.
    """

    shared: tuple[str, ...] = ()

    def __init__(self, rows: Sequence[Parameter], title: str, idle: Mapping[str, float]) -> None:
        self._rows, self.title, self.idle = list(rows), title, dict(idle)
        self.names = [parameter.name for parameter in self._rows]
        self.position = {name: row for row, name in enumerate(self.names)}
        if len(self.position) < len(self.names):
            clash = next(name for name in self.names if self.names.count(name) > 1)
            raise LifeDataError(
                f"Two parameters would be named {clash!r}. Rename the column, write it as "
                f"I({clash}) in the formula, or rename the family's parameter."
            )
        self.is_coefficient = np.array([p.column is not None for p in self._rows], dtype=bool)
        self._by_link: dict[Link, list[int]] = {}
        for row, parameter in enumerate(self._rows):
            self._by_link.setdefault(parameter.link, []).append(row)

    def _hold(self, fixed: Mapping[str, float]) -> None:
        self.fixed = dict(fixed)
        self.free = np.array([name not in fixed for name in self.names], dtype=bool)
        self.free_names = [name for name in self.names if name not in fixed]

    @property
    @abstractmethod
    def components(self) -> "dict[Any, Component]":
        """Each component by its label, which for an ordinary model is None."""

    @property
    @abstractmethod
    def places(self) -> list[Array]:
        """For each component, where its own parameters stand in this table."""

    def placed(self) -> "Iterator[tuple[Any, Component, Array]]":
        """Yield each component's label, the component, and its place."""
        return zip(self.components, self.components.values(), self.places, strict=True)

    def name_of(self, name: str, label: Any) -> str:
        """Return what one component's parameter is called in this table."""
        return name if name in self.shared else labelled(name, label)

    def values_of(self, label: Any, values: Mapping[str, T]) -> dict[str, T]:
        """Take one component's values from those given by this table's names, and use its own."""
        suffix, own = labelled("", label), self.components[label].position
        found = {
            name.removesuffix(suffix): v for name, v in values.items() if name.endswith(suffix)
        }
        return found | {
            name: values[name] for name in self.shared if name in own and name in values
        }

    def __getitem__(self, key: int | str) -> Parameter:
        return self._rows[self.position[key] if isinstance(key, str) else key]

    def __iter__(self) -> Iterator[Parameter]:
        return iter(self._rows)

    @property
    def held(self) -> dict[str, float]:
        """All that is not estimated: the `idle` parameters, and the `fixed` ones."""
        return self.idle | self.fixed

    @property
    def has_ancillary(self) -> bool:
        """Whether some shape has covariates."""
        return any(target is not None for own in self.components.values() for target in own.designs)

    @property
    def is_limited(self) -> bool:
        """Whether some units may never fail, by any component."""
        return all(own.family.composition.spares_some for own in self.components.values())

    @property
    def has_threshold(self) -> bool:
        """Whether failures of some kind cannot come before a certain age."""
        return any(own.family.composition.has_threshold for own in self.components.values())

    @property
    def estimates_threshold(self) -> bool:
        """Whether the age of a threshold is estimated, itself or through a stress or a formula."""
        return any(
            own.threshold_rows or (own.free_names and (own.effect or own.designs))
            for own in self.components.values()
            if own.has_threshold
        )

    @property
    def has_parts(self) -> bool:
        """Whether some component's family is a mixture or a series."""
        return any(own.family._parts for own in self.components.values())

    def sizes(self, design: Array | None) -> Array:
        """Return how far a unit step in each linked parameter can move its predictor."""
        if design is None:
            return np.ones(len(self.names))
        largest = np.abs(design).max(axis=0)
        return np.array([1.0 if p.column is None else largest[p.column] or 1.0 for p in self])

    def free_with(self, *roles: Role) -> list[str]:
        """Name the free parameters that have one of these roles."""
        return [p.name for p in self._rows if p.role in roles and p.name not in self.fixed]

    def check_name(self, name: object, argument: str) -> str:
        """Refuse a name that is not one of this model's parameters."""
        if isinstance(name, str) and name in self.position:
            return name
        if isinstance(name, str) and name in self.idle:
            raise ValueError(
                f"{name} is held at {self.idle[name]:g}. Take it out of {argument}, or change "
                f"{option('fixed')}."
            )
        message = unknown(f"parameter in {argument}:", name, self.names)
        if any(name in own.family.param_names for m, own in self.components.items() if m is None):
            message += f" The stress model or formula takes the place of {name!r}."
        elif as_life(name) is not None:
            message += " A life can stand for the scale, but cannot be held or bounded."
        raise ValueError(message)

    def checked(self, values: Any, argument: str) -> dict[str, float]:
        """Check some values given by name."""
        if not hasattr(values, "items"):
            raise TypeError(f"{argument} must map parameter names to values, got {values!r}.")
        given = [(n, value) for n, value in values.items() if not is_at(value, self.idle.get(n))]
        named = {self.check_name(name, argument): value for name, value in given}
        return {name: check_number(name, value, self[name].link) for name, value in named.items()}

    def _completed(self, values: dict[str, float]) -> dict[str, float]:
        """Put a full set of values into the form that the table holds."""
        return values

    def by_name(self, params: Any, argument: str) -> dict[str, float]:
        """Check values given by name, or listed in the order of the free parameters."""
        if not hasattr(params, "items"):
            listed = np.atleast_1d(np.asarray(params, dtype=object)).tolist()
            if len(listed) != len(self.free_names):
                raise ValueError(
                    f"{argument} has {len(listed)} values, but the model has "
                    f"{len(self.free_names)} parameters: {listing(self.free_names)}."
                )
            params = dict(zip(self.free_names, listed, strict=True))
        values = self._completed(self.checked(params, argument))
        for name, held in self.fixed.items():
            if not np.isclose(values.setdefault(name, held), held, rtol=1e-12, atol=0):
                raise ValueError(
                    f"{argument} gives {name} = {values[name]:g}, but the model holds it at "
                    f"{held:g}. Leave it out, or change {option('fixed')}."
                )
        return values

    def linked(self, params: Any, argument: str = "params") -> Array:
        """Turn a value for each free parameter into a linked column."""
        values = self.by_name(params, argument)
        if missing := [name for name in self.names if name not in values]:
            raise ValueError(
                f"{argument} has no value for {listing(missing)}. The model's parameters are "
                f"{listing(self.free_names)}."
            )
        for label, own in self.components.items():
            check_weights(own.family, self.values_of(label, values))
        return self.to_linked(np.array([[values[name]] for name in self.names]))

    def _through_links(self, function: str, values: Array) -> Array:
        if len(self._by_link) == 1 and LOG in self._by_link:
            return getattr(LOG, function)(values)
        mapped = np.empty(values.shape)
        for link, rows in self._by_link.items():
            mapped[rows] = getattr(link, function)(values[rows])
        return mapped

    def to_linked(self, natural: Array) -> Array:
        """Put each parameter on the scale of its link."""
        return self._through_links("linked", natural)

    def natural(self, linked: Array) -> Array:
        """Undo `to_linked`."""
        return self._through_links("natural", linked)

    def natural_slopes(self, linked: Array) -> Array:
        """Return the derivative of each natural value in its linked one."""
        return self._through_links("slope", linked)
