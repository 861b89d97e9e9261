"""Maps from all of R^d onto the parameters, under which a posterior is not far from normal.

No one map suits every posterior. Where the data settle the length of life, it is best measured
at the data; where the prior does, it is best measured as the prior has it.
"""

from collections.abc import Mapping

import numpy as np
from scipy import special

from survfitpy._common.arrays import Array
from survfitpy.core.given_values import scale_name
from survfitpy.core.parameter_table import Role
from survfitpy.uncertainty.bayes.density import Density
from survfitpy.uncertainty.bayes.priors import time_powers

# A coordinate is linear out to about here, and then grows as sinh, to reach a vague prior's tail.
_LINEAR = 3.0
_BLOCK = 16384


class Chart:
    """The free rows as for_prior = bounded(middle + mixing @ stretched(x)).

    `stretched` is 3 sinh(x/3) for all but coefficients, which `mixing` decorrelates. `bounded`
    bends each row smoothly into its prior's support. A prior on a life makes that life the
    scale's row.
    """

    def __init__(self, density: Density) -> None:
        self.density, self.prior, self.parameters = density, density.prior, density.parameters
        self.rows = np.flatnonzero(self.parameters.free)
        self.size = len(self.rows)
        self._place = {row: index for index, row in enumerate(self.rows.tolist())}
        self._lay_out()

    def _lay_out(self) -> None:
        parameters, prior, ordinary = self.parameters, self.prior, self.density.ordinary
        real = parameters.is_coefficient.copy()
        real[prior.logged] = False
        self._stretched = np.flatnonzero(~real[self.rows])
        self._unit, self._mixing = np.ones(len(real)), np.eye(self.size)
        for predictor in parameters.predictors:
            rows = [row for row in self._place if row in range(len(real))[predictor.rows]]
            if predictor.columns is not None and rows:
                self._decorrelate(rows, real, predictor is parameters.rate)
        self._supports = self._prior_supports()
        middle = np.median(self._rows_of(np.abs(ordinary) if prior.logged else ordinary), axis=1)
        timed = self._timed_rows()
        for row in self._place:
            if real[row]:
                middle[row] = np.median(self._rows_of(ordinary)[row]) if row in timed else 0.0
            elif row in prior.logged:
                middle[row], self._unit[row] = np.log(self._unit[row]), 1.0
            elif parameters[row].role is Role.STRESS:
                middle[row] = np.log(self.density.coordinates.delta_unit)
            elif row not in timed:
                middle[row] = 0.0
        middle = np.where(np.isfinite(middle), middle, 0.0)
        for row, ends in self._supports.items():
            middle[row] = np.clip(middle[row], *ends)
        self._middle = middle[self.rows, None]
        self._log_volume = np.linalg.slogdet(self._mixing)[1]

    def _timed_rows(self) -> set[int]:
        """The rows whose ordinary values depend on the unit of time."""
        name = scale_name(self.parameters)
        return {*time_powers(self.parameters), *([self.parameters.position[name]] if name else [])}

    def _prior_supports(self) -> dict[int, tuple[float, float]]:
        own = [factor for factor in self.prior.factors if factor.per is None]
        ends = {one.row: one.marginal.support for one in (*own, self.prior.life) if one}
        return {row: pair for row, pair in ends.items() if np.isfinite(pair).any()}

    def _columns(self, rows: list[int]) -> Array:
        assert self.density.design is not None
        return self.density.design[:, np.array([self.parameters[row].column for row in rows])]

    def _decorrelate(self, rows: list[int], real: Array, sets_life: bool) -> None:
        """Make a unit step in any coordinate move the predictor by about the data's width."""
        step = self.density.coordinates.width if sets_life else 1.0
        sizes = np.sqrt((self._columns(rows) ** 2).mean(axis=0))
        self._unit[rows] = step / np.where(sizes > 0, sizes, 1.0)
        if self.prior.life and self.prior.life.row in rows:
            self._unit[self.prior.life.row] = step
        if rows := [row for row in rows if real[row]]:
            columns = self._columns(rows) * self._unit[rows] / step
            ridge = 1e-6 * np.eye(len(rows))
            root = np.linalg.qr(np.vstack([columns / np.sqrt(len(columns)), ridge]), "r")
            places = [self._place[row] for row in rows]
            self._mixing[np.ix_(places, places)] = self._unit[rows, None] * np.linalg.inv(root)

    def _rows_of(self, linked: Array, samples: Array | None = None) -> Array:
        """Return the values that the rows of this chart hold, at some linked parameters."""
        values = self.prior.for_prior(linked)
        if (life := self.prior.life) is not None:
            values[life.row] = life.value(linked)
        return values

    def _linked_of(self, values: Array, samples: Array) -> Array:
        """Undo `_rows_of`, in place. Return the log of the Jacobian."""
        if (life := self.prior.life) is None:
            return np.zeros(len(samples))
        log_life, values[life.row] = values[life.row].copy(), 0.0
        linked = self.prior.linked(values)
        values[life.row] = life.scale_for(log_life, linked)
        return -life.log_slope(log_life, linked)

    def for_prior(
        self, x: Array, samples: Array, handed: Mapping[int, Array] | None = None
    ) -> tuple[Array, Array]:
        """Return the parameters on the prior's scales at some points, and their log Jacobian.

        Rows that are held here, and that another mode sets, are `handed` their values.
        """
        x, scaled = x.copy(), x[self._stretched] / _LINEAR
        x[self._stretched] = _LINEAR * np.sinh(scaled)
        log_volume = self._log_volume + np.log(np.cosh(scaled)).sum(axis=0)
        values = np.repeat(self.prior.typical[:, None], x.shape[1], axis=1)
        values[self.rows] = self._middle + self._mixing @ x
        for row, value in (handed or {}).items():
            values[row] = value
        for row, (low, high) in self._supports.items():
            # u = v + unit * (softplus((low - v)/unit) - softplus((v - high)/unit))
            unit = self._unit[row]
            under, over = (low - values[row]) / unit, (values[row] - high) / unit
            values[row] += unit * (np.logaddexp(0, under) - np.logaddexp(0, over))
            log_volume += special.log_expit(-under) + special.log_expit(-over)
            log_volume += np.log(-np.expm1((low - high) / unit))
        return values, log_volume + self._linked_of(values, samples)

    def linked(self, x: Array, samples: Array) -> Array:
        """Return the linked parameters at some points."""
        return self.prior.linked(self.for_prior(x, samples)[0])

    def point(self, linked: Array, samples: Array) -> Array:
        """Invert `for_prior`. Parameters outside their prior's support are moved just inside it."""
        values = self._rows_of(linked, samples)
        values[self.rows] = np.where(np.isnan(values[self.rows]), self._middle, values[self.rows])
        for row, (low, high) in self._supports.items():
            unit = self._unit[row]
            margin = 0.05 * min(unit, high - low)
            inside = np.clip(values[row], low + margin, high - margin)
            under, over = np.expm1((low - inside) / unit), np.expm1((inside - high) / unit)
            values[row] = inside + unit * np.log(under / over)
        x = np.linalg.solve(self._mixing, values[self.rows] - self._middle)
        x[self._stretched] = _LINEAR * np.arcsinh(x[self._stretched] / _LINEAR)
        return x

    def __call__(self, x: Array, samples: Array) -> Array:
        """Return the log posterior density of points, up to each sample's evidence."""
        total = np.empty(len(samples))
        for first in range(0, len(samples), _BLOCK):
            part = slice(first, first + _BLOCK)
            for_prior, log_volume = self.for_prior(x[:, part], samples[part])
            total[part] = self.density(for_prior, samples[part]) + log_volume
        return np.where(total < np.inf, total, -np.inf)

    @property
    def shape_places(self) -> list[int]:
        """The coordinates of the shapes and the stress, on which a likelihood may level off."""
        kinds = (self.parameters[row] for row in self._place)
        return [i for i, p in enumerate(kinds) if p.role is not Role.SCALE and p.column is None]

    @property
    def logged_places(self) -> list[int]:
        """The coordinates of the coefficients that a positive prior puts on a log scale."""
        return [i for row, i in self._place.items() if row in self.prior.logged]


class AnchoredChart(Chart):
    """The same, but the scale's row holds where the failures lie in the model, in its widths.

    That is (z - centre)/width, for the failures' mean z. It is nearly independent of the shapes
    and the stress, however few fail. Other times are in units of the scale.
    """

    def __init__(self, density: Density, row: int, follows: bool) -> None:
        self._row, parameters = row, density.parameters
        self._ratios = {parameters.position[n]: p for n, p in parameters.time_powers.items()}
        self._constant_middle = None
        if not (parameters.free_with(Role.SHAPE) or follows):
            samples = np.arange(density.size)
            middle = density.middle_of_life(density.ordinary, samples)
            self._constant_middle = np.array(middle) + np.zeros(density.size)
        super().__init__(density)

    @classmethod
    def of(cls, density: Density, follows: bool) -> "AnchoredChart | None":
        """Return the chart, if one free parameter sets the rate."""
        parameters = density.parameters
        if parameters.rate_name not in parameters.free_names:
            return None
        row = parameters.position[parameters.rate_name]
        return None if row in density.prior.logged else cls(density, row, follows)

    def _timed_rows(self) -> set[int]:
        return set()

    def _prior_supports(self) -> dict[int, tuple[float, float]]:
        moved = (self._row, *self._ratios)
        return {row: ends for row, ends in super()._prior_supports().items() if row not in moved}

    def _columns(self, rows: list[int]) -> Array:
        columns, central = super()._columns(rows), self.density.central_design
        if self.parameters[rows[0]].role is not Role.SCALE or central is None:
            return columns
        return columns - central[0, [self.parameters[row].column for row in rows]]

    def _decorrelate(self, rows: list[int], real: Array, sets_life: bool) -> None:
        if rows := [row for row in rows if row != self._row]:
            super()._decorrelate(rows, real, sets_life)

    def _frame(self, linked: Array, samples: Array) -> tuple[Array, Array, Array | float]:
        """Return the log rate at a coordinate of 0, and its slopes in that and in the row."""
        density, parameters = self.density, self.parameters
        if self._constant_middle is None:
            centre, width = density.middle_of_life(linked, samples)
        else:
            centre, width = self._constant_middle[:, samples]
        power = parameters.rate_power(linked)
        return np.ravel(centre - density.central_exposure(linked, samples)), np.ravel(width), power

    def _log_rate(self, linked: Array) -> Array:
        return np.ravel(self.parameters.log_rate(linked, self.density.central_design))

    def _rows_of(self, linked: Array, samples: Array | None = None) -> Array:
        samples = np.arange(linked.shape[1]) if samples is None else samples
        values, log_rate = self.prior.for_prior(linked), self._log_rate(linked)
        origin, width, _ = self._frame(linked, samples)
        values[self._row] = (log_rate - origin) / width
        for row, power in self._ratios.items():
            values[row] += power * log_rate
        return values

    def _linked_of(self, values: Array, samples: Array) -> Array:
        place, values[self._row] = values[self._row].copy(), 0.0
        linked = self.prior.linked(values)
        origin, width, power = self._frame(linked, samples)
        log_rate = origin + width * place
        values[self._row] = (log_rate - self._log_rate(linked)) / power
        for row, time_power in self._ratios.items():
            values[row] -= time_power * log_rate
        return np.log(width / np.abs(power))


def charts_of(density: Density, follows: bool = False) -> list[Chart]:
    """Return the charts to try, the likeliest first. One that `follows` is handed shapes."""
    return [chart for chart in (AnchoredChart.of(density, follows), Chart(density)) if chart]
