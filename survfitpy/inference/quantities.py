"""Things to estimate, each as a function of the parameters on a scale with no ends."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial, wraps
from itertools import groupby
from typing import Any

import numpy as np

from survfitpy._common.arrays import Array, quietly
from survfitpy.calculus.links import IDENTITY, LOG, LOG_CUMHAZARD, Link
from survfitpy.core.lives import Conditions, Lives
from survfitpy.core.parameters import ParameterTable
from survfitpy.data.sample import Settings
from survfitpy.distributions.logs import Law, Logs, tails_of
from survfitpy.distributions.measures.mean_life import log_mean, log_mean_of_parts
from survfitpy.distributions.measures.moments import log_moment
from survfitpy.errors import LifeDataError
from survfitpy.inference.uneven import UnevenLife
from survfitpy.stress.clock import CONSTANT, PLAIN

_NEARLY_ALL = np.full((1, 1), 9.0)  # as a cumulative hazard
_HALF = np.log(np.full((1, 1), 0.5))
_FAR_CUMHAZARDS = 30.0, 60.0


@dataclass(frozen=True)
class Quantity:
    """`function(working, rows)` gives some of `size` rows, for a batch of parameters.

    For parameters themselves, `positions` lists their working rows. Where `function` is a quick
    approximation, `exact` is the slow original. A quantity that can diverge has a `tail`, which
    stays finite and smooth, and rises with it.

    `designs` are the rows of covariates that it reads, one matrix for each set of conditions.
    `rate_gap(working, rows, target)` is the rise in the log rate that would bring it to a target,
    where that has a closed form. If it has none, the profile of a `guide` that tends to rise with
    it gives starts for its own. So do a system's `modes`: the same quantity of each mode alone.
    `no_profile` is the reason that it has no profile, if so. `uncertain_start` marks the rows that
    are zero before a threshold only as far as that threshold is known. A life under a stress that
    jumps or cycles `is_jagged` in the parameters, and a quantile then has an `uneven` form.
    """

    function: Callable[[Array, Array], Array]
    size: int
    link: Link = LOG
    positions: Array | None = None
    exact: Callable[[Array, Array], Array] | None = None
    tail: "Quantity | None" = None
    designs: tuple[Array | None, ...] = ()
    rate_gap: Callable[[Array, Array, Array], Array] | None = None
    guide: "Quantity | None" = None
    modes: "tuple[Quantity, ...]" = ()
    no_profile: str = ""
    uncertain_start: Array | None = None
    is_jagged: bool = False
    uneven: UnevenLife | None = None

    def __call__(self, working: Array, rows: Array | None = None) -> Array:
        rows = np.arange(self.size) if rows is None else rows
        return self.function(working, rows) + np.zeros((len(rows), working.shape[1]))

    def before_threshold(self, values: Array) -> Array:
        """Mark the values that are at an end of the range only by an estimated threshold."""
        if self.uncertain_start is None:
            return np.zeros(values.shape, dtype=bool)
        return self.uncertain_start[:, None] & (values == -np.inf)

    def row(self, row: int) -> "Quantity":
        """Return one row, as a quantity that has values and errors."""
        return self.take(np.array([row]))

    def take(self, rows: Array) -> "Quantity":
        """The same for several rows."""
        part = Quantity(lambda w, own: self(w, rows[own]), len(rows), self.link)
        positions, start = (
            a if a is None else a[rows] for a in (self.positions, self.uncertain_start)
        )
        return replace(part, positions=positions, uncertain_start=start, is_jagged=self.is_jagged)

    @quietly
    def anchored(self, working: Array) -> "Quantity":
        """Shift an approximation so that it is exact at one column of parameters."""
        if self.exact is None:
            return self
        gap = self.exact(working, np.arange(self.size)) - self(working)
        gap = np.where(np.isfinite(gap), gap, 0.0)
        shifted = replace(self, function=lambda w, rows: self.function(w, rows) + gap[rows])
        return shifted if self.rate_gap is None else _in_proportion_to_scale(shifted)


def _in_proportion_to_scale(quantity: Quantity) -> Quantity:
    """Give its `rate_gap` to the log of a time that falls as the rate rises."""
    return replace(quantity, rate_gap=lambda w, rows, target: quantity(w, rows) - target)


def also_by_mode(build: Callable[..., Quantity]) -> Callable[..., Quantity]:
    """Give a system's quantity its `modes`. It has no one log rate, and so no `rate_gap`."""

    @wraps(build)
    def built(parameters: ParameterTable, *inputs: Any) -> Quantity:
        quantity = build(parameters, *inputs)
        if not parameters.modes:
            return quantity
        modes = tuple(build(table, *inputs) for table in parameters.modes.values())
        return replace(quantity, rate_gap=None, modes=modes)

    return built


def of_parameters(parameters: ParameterTable) -> list[Quantity]:
    """The free parameters in order, as one quantity for each run that shares a link."""
    runs = groupby(np.flatnonzero(parameters.free).tolist(), key=lambda row: parameters[row].link)
    return [at_rows(parameters, np.array(list(rows))) for _, rows in runs]


def at_rows(parameters: ParameterTable, positions: Array) -> Quantity:
    """The parameters at some rows of the table, which share a link."""
    link = parameters[positions[0]].link
    columns = np.arange(parameters.is_coefficient.sum())
    design = np.array([columns == parameters[row].column for row in positions], dtype=float)
    size = len(positions)
    return Quantity(lambda w, rows: w[positions[rows]], size, link, positions, designs=(design,))


@also_by_mode
def quantile(parameters: ParameterTable, at: Conditions, q: Array) -> Quantity:
    """The time by which a share q has failed."""
    cdf, sf = np.log(q)[:, None], np.log1p(-q)[:, None]

    def function(working: Array, rows: Array) -> Array:
        return Lives(parameters, working, at.take(rows)).log_quantile(cdf[rows], sf[rows])

    def rate_gap(working: Array, rows: Array, target: Array) -> Array:
        return Lives(parameters, working, at.take(rows)).rate_gap(target[None], cdf[rows], sf[rows])

    def minus_log_share(working: Array, rows: Array) -> Array:
        return -Lives(parameters, working, at.take(rows)).log_share()

    designs, limited = (at.design,), parameters.is_limited
    tail = Quantity(minus_log_share, len(q), IDENTITY, designs=designs) if limited else None
    quantity = Quantity(function, len(q), tail=tail, designs=designs, rate_gap=rate_gap)
    if not at.clock.is_uneven:
        return quantity
    return replace(quantity, is_jagged=True, uneven=UnevenLife(parameters, at, q, 0 * q))


def _earliness(parameters: ParameterTable, at: Conditions) -> Quantity | None:
    """Minus the log age at which failures begin. Before a threshold, a log hazard is -inf."""
    if not parameters.has_threshold:
        return None
    start = quantile(parameters, at, np.full(len(at.group), 1e-6))
    return Quantity(lambda w, rows: -start(w, rows), start.size, designs=start.designs)


@also_by_mode
def reliability(parameters: ParameterTable, at: Conditions, t: Array, given: Array) -> Quantity:
    """The chance of surviving to t, for a unit that has survived to `given`."""

    def function(working: Array, rows: Array) -> Array:
        lives = Lives(parameters, working, at.take(rows))
        late, early = (lives.log_cumhazard(age[rows, None]) for age in (t, given))
        return late + np.log(-np.expm1(np.where(early > -np.inf, early - late, -np.inf)))

    def rate_gap(working: Array, rows: Array, target: Array) -> Array:
        lives = Lives(parameters, working, at.take(rows))
        return lives.rate_gap(np.log(t[rows, None]), *tails_of(target))

    tail = _earliness(parameters, at)
    quantity = Quantity(function, len(t), LOG_CUMHAZARD, tail=tail, designs=(at.design,))
    if parameters.estimates_threshold:
        quantity = replace(quantity, uncertain_start=t > given)
    if given.any():
        return replace(quantity, guide=reliability(parameters, at, t, 0 * t))
    return replace(quantity, rate_gap=rate_gap)


@also_by_mode
def hazard(parameters: ParameterTable, at: Conditions, t: Array) -> Quantity:
    """The failure rate at t."""
    y = np.log(t)[:, None]
    return Quantity(
        lambda w, rows: Lives(parameters, w, at.take(rows)).logs(y[rows]).hazard - y[rows],
        len(t),
        designs=(at.design,),
        tail=_earliness(parameters, at),
        guide=reliability(parameters, at, t, 0 * t),
        uncertain_start=t > 0 if parameters.estimates_threshold else None,
    )


@also_by_mode
def mean_life(parameters: ParameterTable, at: Conditions) -> Quantity:
    """The expected life."""
    limited = parameters.is_limited

    def function(integrate: Callable[[Law], Array], working: Array, rows: Array) -> Array:
        unlike = parameters.has_ancillary or parameters.modes or limited
        if at.clock.form not in (PLAIN, CONSTANT) or unlike:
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
    rule = log_mean_of_parts if parameters.has_parts else log_mean
    quick, exact = partial(function, rule), partial(function, log_moment)
    designs = (at.design,)
    mean = Quantity(
        quick, size, exact=exact, tail=Quantity(tail, size, designs=designs), designs=designs
    )
    if limited:
        reason = "The mean life is infinite at any share below 1, so it has no profile."
        return replace(mean, no_profile=f"{reason} Bound a quantile or a reliability instead.")
    return _in_proportion_to_scale(mean) if at.clock.form in (PLAIN, CONSTANT) else mean


def log_scale(parameters: ParameterTable, at: Conditions) -> Quantity:
    """The log time at which the exposure reaches 1: for a formula, X @ coefficients."""
    if parameters.modes:
        raise LifeDataError("A system has a scale for each failure mode. Ask one of its modes.")
    zero = np.zeros((len(at.group), 1))
    return Quantity(
        lambda w, rows: Lives(parameters, w, at.take(rows)).log_time(zero[rows]),
        len(zero),
        IDENTITY,
        designs=(at.design,),
        is_jagged=at.clock.is_uneven,
    )


def acceleration(parameters: ParameterTable, at: Conditions, use: Conditions) -> Quantity:
    """The median life in use over that at the stress; among those that can fail, if not all."""
    jagged = at.clock.is_uneven or use.clock.is_uneven
    if parameters.is_limited:

        def ratio(working: Array, rows: Array) -> Array:
            lives = (Lives(parameters, working, own.take(rows)) for own in (use, at))
            normal, stressed = (own.log_median_failure() for own in lives)
            return normal - stressed

        return Quantity(ratio, len(at.group), designs=(at.design, use.design), is_jagged=jagged)
    half = np.full(len(at.group), 0.5)
    stressed, normal = quantile(parameters, at, half), quantile(parameters, use, half)
    return Quantity(
        lambda w, rows: normal(w, rows) - stressed(w, rows),
        len(half),
        designs=(at.design, use.design),
        guide=normal if parameters.modes else None,
        is_jagged=jagged,
    )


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
        self.has_threshold = parameters.has_threshold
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
