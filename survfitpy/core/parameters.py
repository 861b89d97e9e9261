"""What a model's parameters are, and how they set the distribution of life.

Every model reads its family at z = log rate - X @ coefficients + log exposure. Inside the
package parameters travel as a *working* array: one row for each parameter, fixed ones too,
holding coefficients as they are and positive parameters as logs, with the batch on the last axis.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.calculus.links import IDENTITY, LOG
from survfitpy.data.sample import Settings
from survfitpy.distributions.family import Family
from survfitpy.distributions.logs import Logs, sharpened
from survfitpy.distributions.parameters import Scale, check_number
from survfitpy.errors import LifeDataError, listing, unknown
from survfitpy.stress.clock import Clock

_MU = Scale("mu", 1.0)


class ParameterTable:
    """The parameters of a family under a stress model and a formula.

    Attributes
    ----------
    names : list of str
        All parameters: coefficients, the family's, then the stress model's.
    scale : Scale or None
        The parameter that sets the log rate, if one does.
    fixed : dict
        The parameters held, by the user or because they are redundant.
    free, positive : ndarray of bool
    """

    def __init__(
        self,
        family: Family,
        stress_parameter: str | None = None,
        coefficients: Sequence[str] | None = None,
        fixed: Mapping[str, float] | None = None,
    ) -> None:
        self.family, self.stress_parameter = family, stress_parameter
        self.coefficients = list(coefficients or ())
        self.scale = family.scale
        if coefficients is not None or stress_parameter == "delta":
            self.scale = _MU if coefficients is None else None
        replaced = family.scale.name if family.scale and self.scale is not family.scale else None
        self.names = [*self.coefficients, *(n for n in family.param_names if n != replaced)]
        self.names += ["mu"] if self.scale is _MU else []
        self.names += [stress_parameter] if stress_parameter else []
        self._check_names()
        self.position = {name: row for row, name in enumerate(self.names)}
        self.positive = np.arange(len(self.names)) >= len(self.coefficients)
        self.shape_rows = [self.position[shape.name] for shape in family.shapes]

        self._replaced = replaced
        self.fixed = self.checked(fixed or {}, "fixed")
        self.redundancy = family.redundancy
        if self.redundancy and self.fixed.keys() & {self.redundancy.name, *self.redundancy.others}:
            self.redundancy = None
        if self.redundancy:
            self.fixed[self.redundancy.name] = 1.0
        self.free = np.array([name not in self.fixed for name in self.names], dtype=bool)
        self.free_names = [name for name in self.names if name not in self.fixed]

    def _check_names(self) -> None:
        if len(set(self.names)) < len(self.names):
            clash = next(name for name in self.names if self.names.count(name) > 1)
            raise LifeDataError(
                f"Two parameters would be named {clash!r}. Rename the column, write it as "
                f"I({clash}) in the formula, or rename the family's parameter."
            )

    def check_name(self, name: object, argument: str) -> str:
        """Refuse a name that is not one of this model's parameters."""
        if isinstance(name, str) and name in self.position:
            return name
        message = unknown(f"parameter in {argument}:", name, self.names)
        if name == self._replaced:
            message += f" The stress model or formula takes the place of {name!r}."
        raise ValueError(message)

    def checked(self, values: Any, argument: str) -> dict[str, float]:
        """Check some values given by name."""
        if not hasattr(values, "items"):
            raise TypeError(f"{argument} must map parameter names to values, got {values!r}.")
        named = {self.check_name(name, argument): value for name, value in values.items()}
        return {
            n: check_number(n, v, LOG if self.positive[self.position[n]] else IDENTITY)
            for n, v in named.items()
        }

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
        if self.redundancy and values.keys() >= {self.redundancy.name, *self.free_names}:
            values = self.redundancy.absorb(values)
        for name, held in self.fixed.items():
            if not np.isclose(values.setdefault(name, held), held, rtol=1e-12, atol=0):
                raise ValueError(
                    f"{argument} gives {name} = {values[name]:g}, but the model holds it at "
                    f"{held:g}. Leave it out, or change fixed=."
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
        return self.to_working(np.array([[values[name]] for name in self.names]))

    def to_working(self, natural: Array) -> Array:
        """Take the logs of the positive parameters."""
        working = natural.copy()
        working[self.positive] = np.log(natural[self.positive])
        return working

    def natural(self, working: Array) -> Array:
        """Undo `to_working`."""
        natural = working.copy()
        natural[self.positive] = np.exp(working[self.positive])
        return natural

    def log_rate(self, working: Array) -> Array:
        """Return the log rate that the scale parameter sets."""
        if self.scale is None:
            return np.zeros(working.shape[1:])
        log_rate = self.scale.power * working[self.position[self.scale.name]]
        root = self.scale.root
        return log_rate if root is None else log_rate / np.exp(working[self.position[root]])

    def slope(self, working: Array) -> Array:
        """Return the slope that a clock takes: delta, or the log of the acceleration."""
        if self.stress_parameter is None:
            return np.zeros(working.shape[1:])
        return np.exp(working[-1]) if self.stress_parameter == "delta" else working[-1]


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
class Lives:
    """The life distributions at rows of conditions (first axis), for a batch of parameters."""

    parameters: ParameterTable
    working: Array
    conditions: Conditions

    def _log_rate(self) -> Array:
        log_rate, design = self.parameters.log_rate(self.working), self.conditions.design
        return log_rate if design is None else log_rate - design @ self.working[: design.shape[1]]

    def _shapes(self) -> Array:
        return np.exp(self.working[self.parameters.shape_rows])

    def logs(self, log_time: Array) -> Logs[Array]:
        """Evaluate the distributions at log times."""
        clock, group, _ = self.conditions
        z, stretch = clock.exposure(log_time, group, self.parameters.slope(self.working))
        pdf, cdf, sf, hazard, reverse = self.parameters.family.composition.evaluate(
            z + self._log_rate(), self._shapes()
        )
        return Logs(pdf + stretch, cdf, sf, hazard + stretch, reverse + stretch)

    def log_quantile(self, log_cdf: Array, log_sf: Array) -> Array:
        """Return the log times at which the two tails have these logs."""
        composition = self.parameters.family.composition
        return self.log_time(composition.invert(log_cdf, log_sf, self._shapes()))

    def log_time(self, z: Array) -> Array:
        """Return the log times at which the family is read at z."""
        clock, group, _ = self.conditions
        return clock.log_time(z - self._log_rate(), group, self.parameters.slope(self.working))

    def cumhazard(self, time: Array) -> Array:
        """Return the cumulative hazard at times that may be zero."""
        if not time.any():
            return np.zeros(time.shape)
        logs = sharpened(self.logs(np.log(np.where(time > 0, time, time.max()))))
        return np.where(time > 0, -logs.sf, 0.0)

    def time_at(self, cumhazard: Array) -> Array:
        """Return the times at which the cumulative hazard reaches these values."""
        return np.exp(self.log_quantile(np.log(-np.expm1(-cumhazard)), -cumhazard))
