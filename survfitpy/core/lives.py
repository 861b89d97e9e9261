"""The distribution of life that a model gives at rows of stress and covariates."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, NamedTuple, Self

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.core.component import Component
from survfitpy.core.laws import KOutOfN, LifeLaw
from survfitpy.core.parameter_table import ParameterTable
from survfitpy.data.sample import Settings
from survfitpy.distributions.logs import Logs
from survfitpy.stress.clock import Clock


class Conditions(NamedTuple):
    """Rows of stress and covariates under which to read a model."""

    clock: Clock
    group: Array
    design: Array | None = None

    @classmethod
    def of(cls, clock: Clock, settings: Settings, rows: Array) -> "Conditions":
        """The conditions of some rows of a sample."""
        design = None if settings.design is None else settings.design[rows]
        return cls(clock, settings.group[rows], design)

    def take(self, rows: Array) -> "Conditions":
        """Keep some rows."""
        return self.of(self.clock, Settings(self.group, self.design), rows)


@dataclass(frozen=True, eq=False)
class Lives(LifeLaw):
    """The law that a model gives at rows of conditions.

    For one component, F(t) = F1(z), with F1 the family at unit scale and z = log rate + log
    exposure(t). A `boost` is added to the log rate. Several components are in series.
    """

    parameters: ParameterTable
    linked: Array
    conditions: Conditions
    boost: Array | float = 0.0

    @classmethod
    def under(cls, parameters: ParameterTable, conditions: Conditions) -> Self:
        """Return the law with no parameters yet."""
        return cls(parameters, np.empty((len(parameters.names), 0)), conditions)

    @property
    def size(self) -> int:
        return len(self.conditions.group)

    @property
    def only(self) -> "Lives | None":
        return self if isinstance(self.parameters, Component) else None

    @property
    def models(self) -> "list[Lives]":
        return [self]

    @property
    def leaves(self) -> "list[Lives]":
        if self.only:
            return [self]
        placed = self.parameters.placed()
        return [replace(self, parameters=own, linked=self.linked[rows]) for _, own, rows in placed]

    @property
    def component(self) -> Component:
        """The one component of a law that has only one."""
        assert isinstance(self.parameters, Component)
        return self.parameters

    def of_modes(self, labels: Collection[Any]) -> KOutOfN:
        """Return the life that some failure modes would give alone, at the same parameters."""
        kept = [n for n, label in enumerate(self.parameters.components) if label in labels]
        leaves, places = self.leaves, self.parameters.places
        return KOutOfN.in_series([leaves[n] for n in kept], [places[n] for n in kept])

    @property
    def _series(self) -> KOutOfN:
        return KOutOfN.in_series(self.leaves, self.parameters.places)

    @property
    def is_limited(self) -> bool:
        return self.parameters.is_limited

    @property
    def designs(self) -> list[Array]:
        return [] if self.conditions.design is None else [self.conditions.design]

    @property
    def keys(self) -> Array:
        _, group, design = self.conditions
        return group[:, None] if design is None else np.column_stack([group, design])

    def at(self, linked: Array) -> Self:
        return type(self)(self.parameters, linked, self.conditions, self.boost)

    def take(self, rows: Array) -> Self:
        return type(self)(self.parameters, self.linked, self.conditions.take(rows), self.boost)

    def changed(self, change: "Callable[[Lives], Any]") -> Self:
        return change(self)

    def _log_rate(self) -> Array:
        return self.component.log_rate(self.linked, self.conditions.design) + self.boost

    def _shapes(self) -> list[Array]:
        return self.component.shape_values(self.linked, self.conditions.design)

    def _exposure(self, log_time: Array) -> tuple[Array, Array]:
        clock, group, _ = self.conditions
        return clock.exposure(log_time, group, self.component.slope(self.linked))

    def inputs(self, log_time: Array) -> list[Array]:
        """Return what the family's formulas take at some log times: z, and then the shapes."""
        return [self._exposure(log_time)[0] + self._log_rate(), *self._shapes()]

    def logs(self, log_time: Array) -> Logs[Array]:
        if not self.only:
            return self._series.logs(log_time)
        (z, log_dz_dy), composition = self._exposure(log_time), self.component.family.composition
        return composition.evaluate(z + self._log_rate(), self._shapes()).retimed(log_dz_dy)

    def log_quantile(self, log_cdf: Array, log_sf: Array) -> Array:
        if not self.only:
            return self._series.log_quantile(log_cdf, log_sf)
        composition = self.component.family.composition
        return self.log_time(composition.invert(log_cdf, log_sf, self._shapes()))

    def log_share(self) -> Array:
        if not self.only:
            return self._series.log_share()
        return self.component.family.composition.evaluate(np.array(700.0), self._shapes()).cdf

    def log_time(self, z: Array) -> Array:
        """Return the log times at which the family is read at z."""
        clock, group, _ = self.conditions
        return clock.log_time(z - self._log_rate(), group, self.component.slope(self.linked))

    def rate_gap(self, log_time: Array, log_cdf: Array, log_sf: Array) -> Array:
        """Return the rise in the log rate that would give the tails these logs at these times."""
        z = self.component.family.composition.invert(log_cdf, log_sf, self._shapes())
        return z - self._exposure(log_time)[0] - self._log_rate()

    def cumhazard(self, time: Array) -> Array:
        if not time.any():
            return np.zeros(time.shape)
        if not self.only:
            return reduce(np.add, (leaf.cumhazard(time) for leaf in self.leaves))
        z, *shapes = self.inputs(np.log(np.where(time > 0, time, time.max())))
        return np.where(time > 0, self.component.family.composition.cumhazard(z, shapes), 0.0)
