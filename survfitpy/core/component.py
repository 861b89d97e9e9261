"""One component of a model: a family, under a stress and with covariates, and its parameters."""

from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.calculus.links import IDENTITY, LOG
from survfitpy.core.axes import Axis
from survfitpy.core.parameter_table import Parameter, ParameterTable, Role
from survfitpy.distributions.family import Family
from survfitpy.distributions.parts import check_weights, scaled_by_one_of, time_shapes, without_idle
from survfitpy.errors import LifeDataError, unknown
from survfitpy.stress.effects import Effect

INTERCEPT = "Intercept"


class Design(NamedTuple):
    """The names of some columns of the design matrix, and the position of the first."""

    names: Sequence[str]
    first: int


def designs_of(sides: Mapping[str | None, Sequence[str]]) -> dict[str | None, Design]:
    """Say where the columns of each of a formula's right sides lie in its design."""
    firsts = accumulate(map(len, sides.values()), initial=0)
    return {side: Design(sides[side], first) for side, first in zip(sides, firsts, strict=False)}


class Predictor(NamedTuple):
    """The `rows` of the table that set one value, and their `columns` of the design, if any.

    `axis` is that of the value itself. The log rate has none: the search moves a quantile instead.
    """

    name: str
    rows: slice
    axis: Axis | None = None
    columns: slice | None = None

    def linked(self, linked: Array, design: Array | None) -> Array:
        """Return X @ coefficients at each row of a design, or else the one parameter."""
        if self.columns is None:
            return linked[self.rows.start]
        assert design is not None
        return design[:, self.columns] @ linked[self.rows]


class Component(ParameterTable):
    """The parameters of one family. An ordinary model is one component, and so is a failure mode.

    They are in the order that users see: the scale's coefficients, the family's parameters, and
    the stress model's. The coefficients of a shape stand in that shape's place.

    Parameters
    ----------
    family : Family
    effect : Effect, optional
    designs : mapping, optional
        The columns of the design, by the shape that they set; None is the scale.
    fixed : mapping, optional

    Attributes
    ----------
    rate, stress, shapes : Predictor, Predictor or None, list of Predictor
    scale : Scale or None
        The parameter that sets the log rate, if just one does.
    time_powers : dict
        The shapes that are given in units of time, but act in units of the scale. On the log
        scale, the shape that acts is the parameter plus this multiple of the log rate.
    """

    def __init__(
        self,
        family: Family,
        effect: Effect | None = None,
        designs: Mapping[str | None, Design] | None = None,
        fixed: Mapping[str, float] | None = None,
    ) -> None:
        self.effect, self.designs = effect, dict(designs or {})
        own_scale = None not in self.designs and not (effect and effect.scale)
        if hasattr(fixed, "items"):
            family = without_idle(family, fixed)
            family = scaled_by_one_of(family, fixed) if own_scale else family
        self.family = family
        self.scale = None if None in self.designs else (effect and effect.scale) or family.scale
        self.time_powers = {s.name: s.time_power for s in time_shapes(family) if own_scale}
        self._rows = []
        self._lay_out()
        super().__init__(self._rows, family.name, dict(family._idle))
        held = self.checked({} if fixed is None else fixed, "fixed")
        check_weights(family, held)
        self.redundancy = redundancy = family.redundancy
        if redundancy and (
            held.keys() & {redundancy.name, *redundancy.others} or redundancy.name in self.designs
        ):
            self.redundancy = None
        self._hold(held | ({self.redundancy.name: 1.0} if self.redundancy else {}))

    @property
    def components(self) -> "dict[Any, Component]":
        return {None: self}

    @property
    def places(self) -> list[Array]:
        return [np.arange(len(self.names))]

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
        (names, first), start = self.designs[target], len(self._rows)
        self._rows += [Parameter(n, role, IDENTITY, None, i) for i, n in enumerate(names, first)]
        rows, columns = slice(start, len(self._rows)), slice(first, first + len(names))
        return Predictor(target or "", rows, axis, columns)

    @property
    def predictors(self) -> list[Predictor]:
        """The log rate, the stress if there is one, and the shapes."""
        return [self.rate, *([] if self.stress is None else [self.stress]), *self.shapes]

    @property
    def rate_name(self) -> str:
        """The name of the scale or mu; otherwise that of the intercept, which a model may lack."""
        return INTERCEPT if self.scale is None else self.scale.name

    @property
    def threshold_rows(self) -> list[int]:
        """The rows of the free parameters that are thresholds."""
        own = {s.name for s in self.family.shapes if s.is_threshold}
        return [self.position[name] for name in self.free_names if name in own]

    def _completed(self, values: dict[str, float]) -> dict[str, float]:
        redundancy = None if self.has_ancillary else self.redundancy
        if redundancy and values.keys() >= {redundancy.name, *self.free_names}:
            return redundancy.absorb(values)
        return values

    def rate_power(self, linked: Array) -> Array | float:
        """Return the log rate's slope in the linked `rate_name`: 1 for a rate, -1 for a scale."""
        if self.scale is None:
            return -1.0  # an intercept is a log life
        root = self.scale.root
        return self.scale.power / (1.0 if root is None else np.exp(linked[self.position[root]]))

    def log_rate(self, linked: Array, design: Array | None = None) -> Array:
        """Return the log rate: for a formula, at each row of a design."""
        if self.rate.columns is not None:
            return -self.rate.linked(linked, design)
        if self.scale is None:
            return np.zeros(linked.shape[1:])
        return self.rate_power(linked) * self.rate.linked(linked, None)

    def slope(self, linked: Array) -> Array:
        """Return the slope of the log rate in x(V): delta, or ln(acceleration)."""
        if self.effect is None or self.stress is None:
            return np.zeros(linked.shape[1:])
        return self.effect.slope(self.stress.linked(linked, None))

    def shape_values(self, linked: Array, design: Array | None = None) -> list[Array]:
        """Return the shapes: those with covariates at each row of a design."""
        pairs = zip(self.family.shapes, self.shapes, strict=True)
        return [shape.link.natural(self.acting(own, linked, design)) for shape, own in pairs]

    def acting(self, predictor: Predictor, linked: Array, design: Array | None = None) -> Array:
        """Return a stress or shape predictor as the formulas see it, on the scale of its link."""
        value = predictor.linked(linked, design)
        if power := self.time_powers.get(predictor.name):
            return value + power * self.log_rate(linked)
        return value
