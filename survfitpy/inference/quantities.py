"""Things to estimate, each as a function of the parameters on a scale with no ends."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby

import numpy as np

from survfitpy._common.arrays import Array, quietly
from survfitpy.calculus.links import IDENTITY, LOG, LOG_CUMHAZARD, Link
from survfitpy.core.lives import Conditions, Lives
from survfitpy.core.parameters import ParameterTable
from survfitpy.data.sample import Settings
from survfitpy.distributions.logs import Law, Logs
from survfitpy.distributions.measures.mean_life import log_mean
from survfitpy.distributions.measures.moments import log_moment
from survfitpy.stress.clock import CONSTANT, PLAIN

_NEARLY_ALL = np.full((1, 1), 9.0)  # as a cumulative hazard
_HALF = np.log(np.full((1, 1), 0.5))
_FAR_CUMHAZARDS = 30.0, 60.0


@dataclass(frozen=True)
class Quantity:
    """`function(working, rows)` gives some of `size` rows, for a batch of parameters.

    For parameters themselves, `positions` lists their working rows. Where `function` is a quick
    approximation, `exact` is the slow original. A quantity that can diverge has a `tail`, which
    stays finite and smooth, and rises toward where it does.
    """

    function: Callable[[Array, Array], Array]
    size: int
    link: Link = LOG
    positions: Array | None = None
    exact: Callable[[Array, Array], Array] | None = None
    tail: "Quantity | None" = None

    def __call__(self, working: Array, rows: Array | None = None) -> Array:
        rows = np.arange(self.size) if rows is None else rows
        return self.function(working, rows) + np.zeros((len(rows), working.shape[1]))

    @quietly
    def anchored(self, working: Array) -> "Quantity":
        """Shift an approximation so that it is exact at one column of parameters."""
        if self.exact is None:
            return self
        gap = self.exact(working, np.arange(self.size)) - self(working)
        gap = np.where(np.isfinite(gap), gap, 0.0)
        return replace(self, function=lambda w, rows: self.function(w, rows) + gap[rows])


def of_parameters(parameters: ParameterTable) -> list[Quantity]:
    """The free parameters in order, as one quantity for each run that shares a link."""
    runs = groupby(np.flatnonzero(parameters.free).tolist(), key=lambda row: parameters[row].link)
    return [at_rows(parameters, np.array(list(rows))) for _, rows in runs]


def at_rows(parameters: ParameterTable, positions: Array) -> Quantity:
    """The parameters at some rows of the table, which share a link."""
    link = parameters[positions[0]].link
    return Quantity(lambda w, rows: w[positions[rows]], len(positions), link, positions)


def quantile(parameters: ParameterTable, at: Conditions, q: Array) -> Quantity:
    """The time by which a share q has failed."""
    cdf, sf = np.log(q)[:, None], np.log1p(-q)[:, None]
    return Quantity(
        lambda w, rows: Lives(parameters, w, at.take(rows)).log_quantile(cdf[rows], sf[rows]),
        len(q),
    )


def reliability(parameters: ParameterTable, at: Conditions, t: Array, given: Array) -> Quantity:
    """The chance of surviving to t, for a unit that has survived to `given`."""

    def function(working: Array, rows: Array) -> Array:
        lives = Lives(parameters, working, at.take(rows))
        return np.log(lives.cumhazard(t[rows, None]) - lives.cumhazard(given[rows, None]))

    return Quantity(function, len(t), LOG_CUMHAZARD)


def hazard(parameters: ParameterTable, at: Conditions, t: Array) -> Quantity:
    """The failure rate at t."""
    y = np.log(t)[:, None]
    return Quantity(
        lambda w, rows: Lives(parameters, w, at.take(rows)).logs(y[rows]).hazard - y[rows], len(t)
    )


def mean_life(parameters: ParameterTable, at: Conditions) -> Quantity:
    """The expected life."""

    def function(integrate: Callable[[Law], Array], working: Array, rows: Array) -> Array:
        if at.clock.form not in (PLAIN, CONSTANT) or parameters.has_ancillary:
            cells = Settings(*at.take(rows)[1:]).cells()
            _, first, which = np.unique(cells, return_index=True, return_inverse=True)
            laws = (OneLife(parameters, working, at.take(row)) for row in rows[first, None])
            return np.array(list(map(integrate, laws)))[which]
        # At constant stress all rows differ only in scale, so one quadrature serves them.
        medians = Lives(parameters, working, at.take(rows)).log_quantile(_HALF, _HALF)
        return integrate(OneLife(parameters, working, at.take(rows[:1]))) + medians - medians[:1]

    def tail(working: Array, rows: Array) -> Array:
        """The log of the tail's index: the mean diverges from about 0 up."""
        lives = Lives(parameters, working, at.take(rows))
        near, far = (np.full((len(rows), 1), -cumhazard) for cumhazard in _FAR_CUMHAZARDS)
        early, late = (lives.log_quantile(-np.exp(sf), sf) for sf in (near, far))
        return np.log((late - early) / (near - far))

    size = len(at.group)
    quick, exact = partial(function, log_mean), partial(function, log_moment)
    return Quantity(quick, size, exact=exact, tail=Quantity(tail, size))


def log_scale(parameters: ParameterTable, at: Conditions) -> Quantity:
    """The log time at which the exposure reaches 1: for a formula, X @ coefficients."""
    zero = np.zeros((len(at.group), 1))
    return Quantity(
        lambda w, rows: Lives(parameters, w, at.take(rows)).log_time(zero[rows]),
        len(zero),
        IDENTITY,
    )


def acceleration(parameters: ParameterTable, at: Conditions, use: Conditions) -> Quantity:
    """The median life in use over that at the stress."""
    half = np.full(len(at.group), 0.5)
    stressed, normal = quantile(parameters, at, half), quantile(parameters, use, half)
    return Quantity(lambda w, rows: normal(w, rows) - stressed(w, rows), len(half))


class OneLife:
    """The `Law` of life under one row of conditions, for a batch of parameters or for one set."""

    @quietly
    def __init__(self, parameters: ParameterTable, working: Array, conditions: Conditions) -> None:
        self._batch = working.shape[1:]
        lives = Lives(parameters, working.reshape(len(working), -1), conditions)
        # Measures probe the far tail, where following every cycle of a profile would take minutes.
        last = np.nan_to_num(np.log(lives.time_at(_NEARLY_ALL))).max()
        self._lives = replace(
            lives, conditions=conditions._replace(clock=conditions.clock.within(last))
        )
        self.breaks = conditions.clock.breaks(int(conditions.group[0]))

    def _columns(self, values: Array) -> tuple[Array, tuple[int, ...]]:
        values = np.asarray(values, dtype=float)
        shape = np.broadcast_shapes(values.shape, self._batch)
        width = values.shape[-1] if self._batch and values.ndim else 1
        return values.reshape(-1, width), shape

    def _shaped(self, result: Array, rows: int, shape: tuple[int, ...]) -> Array:
        return np.broadcast_to(result, (rows, self._lives.working.shape[1])).reshape(shape)

    def logs(self, log_time: Array) -> Logs[Array]:
        """Evaluate the distribution at finite log times."""
        y, shape = self._columns(log_time)
        return Logs(*(self._shaped(value, len(y), shape) for value in self._lives.logs(y)))

    def log_quantile(self, log_cdf: Array, log_sf: Array) -> Array:
        """Return the log time at which the two tails have these logs."""
        (cdf, shape), (sf, _) = map(self._columns, np.broadcast_arrays(log_cdf, log_sf))
        return self._shaped(self._lives.log_quantile(cdf, sf), len(cdf), shape)
