"""The distribution of life that a model gives at rows of stress and covariates."""

from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.core.parameters import ParameterTable
from survfitpy.data.sample import Settings
from survfitpy.distributions.competing import system_log_quantile, system_logs
from survfitpy.distributions.logs import Logs, log_cumhazard_of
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
class Lives:
    """The life distributions at rows of conditions (first axis), for a batch of parameters.

    F(t) = F1(z), with F1 the family at unit scale and z = log rate + log exposure(t).
    A `boost` is added to the log rate, so that every unit ages that much faster.
    """

    parameters: ParameterTable
    working: Array
    conditions: Conditions
    boost: Array | float = 0.0

    @property
    def modes(self) -> "list[Lives]":
        """For a system, the lives that each failure mode would give alone."""
        pairs = zip(self.parameters.modes.values(), self.parameters.mode_rows, strict=True)
        return [replace(self, parameters=own, working=self.working[rows]) for own, rows in pairs]

    def _log_rate(self) -> Array:
        return self.parameters.log_rate(self.working, self.conditions.design) + self.boost

    def _shapes(self) -> list[Array]:
        return self.parameters.shape_values(self.working, self.conditions.design)

    def inputs(self, log_time: Array) -> list[Array]:
        """Return what the family's formulas take at some log times: z, and then the shapes."""
        clock, group, _ = self.conditions
        z = clock.exposure(log_time, group, self.parameters.slope(self.working))[0]
        return [z + self._log_rate(), *self._shapes()]

    def logs(self, log_time: Array) -> Logs[Array]:
        """Evaluate the distributions at log times y. The density and hazards carry dz/dy."""
        if self.parameters.modes:
            return system_logs(self.modes, log_time)
        clock, group, _ = self.conditions
        z, log_dz_dy = clock.exposure(log_time, group, self.parameters.slope(self.working))
        composition = self.parameters.family.composition
        return composition.evaluate(z + self._log_rate(), self._shapes()).retimed(log_dz_dy)

    def log_quantile(self, log_cdf: Array, log_sf: Array) -> Array:
        """Return the log times at which the two tails have these logs."""
        if self.parameters.modes:
            return system_log_quantile(self.modes, log_cdf, log_sf)
        composition = self.parameters.family.composition
        return self.log_time(composition.invert(log_cdf, log_sf, self._shapes()))

    def log_share(self) -> Array:
        """Return the log of the share of units that ever fail."""
        if self.parameters.modes:
            return np.log(-np.expm1(sum(np.log(-np.expm1(own.log_share())) for own in self.modes)))
        return self.parameters.family.composition.evaluate(np.array(700.0), self._shapes()).cdf

    def log_median_failure(self) -> Array:
        """Return the log median life of the units that ever fail."""
        cdf = self.log_share() - np.log(2) + np.zeros((len(self.conditions.group), 1))
        return self.log_quantile(cdf, np.log1p(-np.exp(cdf)))

    def log_time(self, z: Array) -> Array:
        """Return the log times at which the family is read at z."""
        clock, group, _ = self.conditions
        return clock.log_time(z - self._log_rate(), group, self.parameters.slope(self.working))

    def rate_gap(self, log_time: Array, log_cdf: Array, log_sf: Array) -> Array:
        """Return the rise in the log rate that would give the tails these logs at these times."""
        clock, group, _ = self.conditions
        z = self.parameters.family.composition.invert(log_cdf, log_sf, self._shapes())
        exposure = clock.exposure(log_time, group, self.parameters.slope(self.working))[0]
        return z - exposure - self._log_rate()

    def cumhazard(self, time: Array) -> Array:
        """Return the cumulative hazard at times that may be zero."""
        if not time.any():
            return np.zeros(time.shape)
        if self.parameters.modes:
            return reduce(np.add, (mode.cumhazard(time) for mode in self.modes))
        z, *shapes = self.inputs(np.log(np.where(time > 0, time, time.max())))
        return np.where(time > 0, self.parameters.family.composition.cumhazard(z, shapes), 0.0)

    def log_cumhazard(self, time: Array) -> Array:
        """Return the log of `cumhazard`, which stays finite where that underflows."""
        if not time.any():
            return np.full(time.shape, -np.inf)
        logs = self.logs(np.log(np.where(time > 0, time, time.max())))
        return np.where(time > 0, log_cumhazard_of(logs.cdf, logs.sf), -np.inf)

    def time_at(self, cumhazard: Array) -> Array:
        """Return the times at which the cumulative hazard reaches these values."""
        return np.exp(self.log_quantile(np.log(-np.expm1(-cumhazard)), -cumhazard))
