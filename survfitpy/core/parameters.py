"""The table of a model's parameters.

A model reads its family at z = log rate + log exposure, with some shapes. The log rate, the slope
of the stress and each shape are its *predictors*. Each is set by one parameter, or by the
coefficients of a design matrix: log rate = -X @ coefficients, or link(shape) = X @ coefficients.

Inside the package parameters travel as a *working* array. It has a row for each parameter, fixed
ones too, on the scale of its link, and the batch on the last axis.
"""

from collections.abc import Iterator, Mapping, Sequence
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.calculus.links import IDENTITY, LOG, Link
from survfitpy.core.axes import Axis
from survfitpy.distributions.b_life import as_life
from survfitpy.distributions.composition import Composition
from survfitpy.distributions.family import Family
from survfitpy.distributions.parameters import check_number, is_at
from survfitpy.distributions.parts import check_weights, scaled_by_one_of, time_shapes, without_idle
from survfitpy.errors import LifeDataError, listing, option, unknown
from survfitpy.stress.effects import Effect

INTERCEPT = "Intercept"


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


class Predictor(NamedTuple):
    """The `rows` of the table that set one value, and their `columns` of the design, if any.

    `axis` is that of the value itself. The log rate has none: the search moves a quantile instead.
    """

    name: str
    rows: slice
    axis: Axis | None = None
    columns: slice | None = None

    def linked(self, working: Array, design: Array | None) -> Array:
        """Return X @ coefficients at each row of a design, or else the one parameter."""
        if self.columns is None:
            return working[self.rows.start]
        assert design is not None
        return design[:, self.columns] @ working[self.rows]


class ParameterTable:
    """The parameters of a family, under a stress and with covariates.

    They are in the order that users see: the scale's coefficients, the family's parameters, and
    the stress model's. The coefficients of a shape stand in that shape's place.

    Parameters
    ----------
    family : Family
    effect : Effect, optional
    designs : mapping, optional
        The names of the design's columns, in order, by the shape that they set; None is the scale.
    fixed : mapping, optional

    Attributes
    ----------
    rate, stress, shapes : Predictor, Predictor or None, list of Predictor
    scale : Scale or None
        The parameter that sets the log rate, if just one does.
    time_powers : dict
        The shapes that are given in units of time, but act in units of the scale. On the log
        scale, the shape that acts is the parameter plus this multiple of the log rate.
    fixed : dict
        The parameters held, by the user or because they are redundant.
    idle : dict
        Those held where their generators change nothing. They have left the table and `family`.
    free, is_coefficient : ndarray of bool
    modes, mode_rows : mapping, list of slice
        Only in a `SystemTable`: each failure mode's own table, and its rows in this one.
    """

    modes: Mapping[Any, "ParameterTable"] = {}
    mode_rows: Sequence[slice] = ()

    def __init__(
        self,
        family: Family,
        effect: Effect | None = None,
        designs: Mapping[str | None, Sequence[str]] | None = None,
        fixed: Mapping[str, float] | None = None,
    ) -> None:
        self.effect, self.designs = effect, dict(designs or {})
        own_scale = None not in self.designs and not (effect and effect.scale)
        if hasattr(fixed, "items"):
            family = without_idle(family, fixed)
            family = scaled_by_one_of(family, fixed) if own_scale else family
        self.family, self.idle = family, dict(family._idle)
        self.scale = None if None in self.designs else (effect and effect.scale) or family.scale
        self.time_powers = {s.name: s.time_power for s in time_shapes(family) if own_scale}
        self._rows: list[Parameter] = []
        self._lay_out()
        self._index_rows()
        self.fixed = self.checked({} if fixed is None else fixed, "fixed")
        check_weights(family, self.fixed)
        self.redundancy = redundancy = family.redundancy
        if redundancy and (
            self.fixed.keys() & {redundancy.name, *redundancy.others}
            or redundancy.name in self.designs
        ):
            self.redundancy = None
        if self.redundancy:
            self.fixed[self.redundancy.name] = 1.0
        self.free = np.array([name not in self.fixed for name in self.names], dtype=bool)
        self.free_names = [name for name in self.names if name not in self.fixed]

    def _index_rows(self) -> None:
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

    def _lay_out(self) -> None:
        family, effect = self.family, self.effect
        shapes = {shape.name: shape for shape in family.shapes}
        for name in self.designs.keys() - {None, *shapes}:
            advice = " The formula itself sets the scale." if name in family.param_names else ""
            message = unknown(f"{family.name} shape in ancillary:", name, shapes)
            raise LifeDataError(message + (advice if shapes else " This family has none."))
        self.rate = Predictor("", slice(0, 0))
        if None in self.designs:
            self.rate = self._add_coefficients(None, Role.SCALE, None)
        by_name = {}
        for name in family.param_names:
            if name in self.designs:
                by_name[name] = self._add_coefficients(
                    name, Role.SHAPE, Axis(shapes[name].link, log_limit=shapes[name].log_limit)
                )
            elif name in shapes:
                by_name[name] = self._add(name, Role.SHAPE, Axis.of(shapes[name]))
            elif self.scale is family.scale:
                self.rate = self._add(name, Role.SCALE, None)
        self.shapes = [by_name[name] for name in shapes]
        if self.scale is not None and self.scale is not family.scale:
            self.rate = self._add(self.scale.name, Role.SCALE, None)
        self.stress = None
        if effect is not None:
            self.stress = self._add(effect.name, Role.STRESS, Axis(reaches_zero=effect.is_slope))

    def _add(self, name: str, role: Role, axis: Axis | None) -> Predictor:
        self._rows.append(Parameter(name, role, LOG if axis is None else axis.link, axis))
        return Predictor(name, slice(len(self._rows) - 1, len(self._rows)), axis)

    def _add_coefficients(self, target: str | None, role: Role, axis: Axis | None) -> Predictor:
        before = list(self.designs)[: list(self.designs).index(target)]
        first, start = sum(len(self.designs[other]) for other in before), len(self._rows)
        names = self.designs[target]
        self._rows += [Parameter(n, role, IDENTITY, None, i) for i, n in enumerate(names, first)]
        rows, columns = slice(start, len(self._rows)), slice(first, first + len(names))
        return Predictor(target or "", rows, axis, columns)

    def __getitem__(self, key: int | str) -> Parameter:
        return self._rows[self.position[key] if isinstance(key, str) else key]

    def __iter__(self) -> Iterator[Parameter]:
        return iter(self._rows)

    @property
    def predictors(self) -> list[Predictor]:
        """The log rate, the stress if there is one, and the shapes."""
        return [self.rate, *([] if self.stress is None else [self.stress]), *self.shapes]

    @property
    def held(self) -> dict[str, float]:
        """All that is not estimated: the `idle` parameters, and the `fixed` ones."""
        return self.idle | self.fixed

    @property
    def rate_name(self) -> str:
        """The name of the scale or mu; otherwise that of the intercept, which a model may lack."""
        return INTERCEPT if self.scale is None else self.scale.name

    @property
    def has_ancillary(self) -> bool:
        """Whether some shape has covariates."""
        return any(target is not None for target in self.designs)

    @property
    def _compositions(self) -> list[Composition]:
        return [table.family.composition for table in self.modes.values() or [self]]

    @property
    def is_limited(self) -> bool:
        """Whether some units may never fail: by any mode, if there are several."""
        return all(own.spares_some for own in self._compositions)

    @property
    def has_threshold(self) -> bool:
        """Whether failures of some kind cannot come before a certain age."""
        return any(own.has_threshold for own in self._compositions)

    @property
    def threshold_rows(self) -> list[int]:
        """The rows of the free parameters that are thresholds."""
        own = {s.name for s in self.family.shapes if s.is_threshold}
        return [self.position[name] for name in self.free_names if name in own]

    @property
    def estimates_threshold(self) -> bool:
        """Whether the age of a threshold is estimated, itself or through a stress or a formula."""
        if self.modes:
            return any(table.estimates_threshold for table in self.modes.values())
        if not self.has_threshold:
            return False
        stretched = self.effect is not None or bool(self.is_coefficient.any())
        return bool(self.threshold_rows) or (stretched and bool(self.free_names))

    @property
    def has_parts(self) -> bool:
        """Whether the family, or that of some mode, is a mixture or a series."""
        return any(table.family._parts for table in self.modes.values() or [self])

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
        if name in self.family.param_names:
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
        values = self.checked(params, argument)
        redundancy = None if self.has_ancillary else self.redundancy
        if redundancy and values.keys() >= {redundancy.name, *self.free_names}:
            values = redundancy.absorb(values)
        for name, held in self.fixed.items():
            if not np.isclose(values.setdefault(name, held), held, rtol=1e-12, atol=0):
                raise ValueError(
                    f"{argument} gives {name} = {values[name]:g}, but the model holds it at "
                    f"{held:g}. Leave it out, or change {option('fixed')}."
                )
        return values

    def working(self, params: Any, argument: str = "params") -> Array:
        """Turn a value for each free parameter into a working column."""
        values = self.by_name(params, argument)
        if missing := [name for name in self.names if name not in values]:
            raise ValueError(
                f"{argument} has no value for {listing(missing)}. The model's parameters are "
                f"{listing(self.free_names)}."
            )
        if not self.modes:
            check_weights(self.family, values)
        return self.to_working(np.array([[values[name]] for name in self.names]))

    def _through_links(self, function: str, values: Array) -> Array:
        if len(self._by_link) == 1 and LOG in self._by_link:
            return getattr(LOG, function)(values)
        mapped = np.empty(values.shape)
        for link, rows in self._by_link.items():
            mapped[rows] = getattr(link, function)(values[rows])
        return mapped

    def to_working(self, natural: Array) -> Array:
        """Put each parameter on the scale of its link."""
        return self._through_links("linked", natural)

    def natural(self, working: Array) -> Array:
        """Undo `to_working`."""
        return self._through_links("natural", working)

    def natural_slopes(self, working: Array) -> Array:
        """Return the derivative of each natural value in its working one."""
        return self._through_links("slope", working)

    def rate_power(self, working: Array) -> Array | float:
        """Return the log rate's slope in the working `rate_name`: 1 for a rate, -1 for a scale."""
        if self.scale is None:
            return -1.0  # an intercept is a log life
        root = self.scale.root
        return self.scale.power / (1.0 if root is None else np.exp(working[self.position[root]]))

    def log_rate(self, working: Array, design: Array | None = None) -> Array:
        """Return the log rate: for a formula, at each row of a design."""
        if self.rate.columns is not None:
            return -self.rate.linked(working, design)
        if self.scale is None:
            return np.zeros(working.shape[1:])
        return self.rate_power(working) * self.rate.linked(working, None)

    def slope(self, working: Array) -> Array:
        """Return the slope of the log rate in x(V): delta, or ln(acceleration)."""
        if self.effect is None or self.stress is None:
            return np.zeros(working.shape[1:])
        return self.effect.slope(self.stress.linked(working, None))

    def shape_values(self, working: Array, design: Array | None = None) -> list[Array]:
        """Return the shapes: those with covariates at each row of a design."""
        pairs = zip(self.family.shapes, self.shapes, strict=True)
        return [shape.link.natural(self.acting(own, working, design)) for shape, own in pairs]

    def acting(self, predictor: Predictor, working: Array, design: Array | None = None) -> Array:
        """Return a stress or shape predictor as the formulas see it, on the scale of its link."""
        linked = predictor.linked(working, design)
        if power := self.time_powers.get(predictor.name):
            return linked + power * self.log_rate(working)
        return linked
