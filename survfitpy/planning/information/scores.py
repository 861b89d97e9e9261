"""Slopes in the free linked parameters, by central differences on the batch axis."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.core.lives import Conditions, Lives
from survfitpy.core.parameter_table import ParameterTable
from survfitpy.distributions.logs import log_cumhazard_of

# With this change in a log, truncation and rounding each leave an error of about 1e-10.
_STEP = 3e-5
_ROUNDING = 1e-13
# A smooth log hazard has second differences near _STEP**2. One past this has jumped.
_JUMP = 0.02
_ROWS_AT_ONCE = 4000


@dataclass(frozen=True, eq=False)
class Differences:
    """One column of `linked` parameters, and a step in each that is free."""

    parameters: ParameterTable
    linked: Array
    steps: Array

    @classmethod
    def of(cls, parameters: ParameterTable, linked: Array, design: Array | None) -> Self:
        """Choose steps that move each predictor alike, whatever the units of the covariates."""
        return cls(parameters, linked, _STEP / parameters.sizes(design)[parameters.free])

    def fitted_to(self, conditions: Conditions, log_time: Array) -> Self:
        """Shorten the steps in which the log cumulative hazard is steep, at some typical times."""
        logs = self.lives(conditions).logs(log_time[:, None])
        change = np.abs(self.slopes(log_cumhazard_of(logs.cdf, logs.sf))) * self.steps
        steepest = np.where(np.isfinite(change), change, 0.0).max(axis=0, initial=_STEP)
        return type(self)(self.parameters, self.linked, self.steps * _STEP / steepest)

    @cached_property
    def columns(self) -> Array:
        """The parameters themselves, then each stepped up, then each stepped down."""
        moves = np.eye(len(self.linked))[:, self.parameters.free] * self.steps
        return np.hstack([self.linked, self.linked + moves, self.linked - moves])

    def lives(self, conditions: Conditions) -> Lives:
        """Return the life distributions at all the `columns`."""
        return Lives(self.parameters, self.columns, conditions)

    def _sides(self, values: Array) -> list[Array]:
        values = np.broadcast_to(values, (len(values), self.columns.shape[1]))
        return np.split(values, [1, 1 + len(self.steps)], axis=1)

    def slopes(self, values: Array) -> Array:
        """Turn values at the `columns` into slopes. One that is mere rounding becomes zero."""
        _, up, down = self._sides(values)
        return np.where(np.abs(up - down) < _ROUNDING, 0.0, up - down) / (2 * self.steps)

    def of_failures(self, conditions: Conditions, log_time: Array) -> tuple[Array, Array]:
        """Return the information in a failure at each time, and whether the hazard jumps there.

        The information is g g', with g the slope of the log hazard. With known modes it is the
        sum of (h_j/h) g_j g_j', since the failure is by mode j with chance h_j/h.
        """
        size = len(self.steps)
        products = np.zeros((len(log_time), size, size))
        jumps = np.zeros(len(log_time), dtype=bool)
        for first in range(0, len(log_time), _ROWS_AT_ONCE):
            rows = np.arange(first, min(first + _ROWS_AT_ONCE, len(log_time)))
            lives = self.lives(conditions.take(rows))
            hazards = [own.logs(log_time[rows, None]).hazard for own in lives.leaves]
            total = np.logaddexp.reduce([hazard[:, 0] for hazard in hazards], axis=0)
            for hazard in hazards:
                share = np.exp(hazard[:, 0] - total)
                scores = self.slopes(hazard) * np.sqrt(share)[:, None]
                scores[~np.isfinite(scores).all(axis=1)] = 0.0
                products[rows] += scores[:, :, None] * scores[:, None, :]
                centre, up, down = self._sides(hazard)
                jumps[rows] |= (np.abs(up + down - 2 * centre) > _JUMP).any(axis=1) & (share > 1e-6)
        return products, jumps
