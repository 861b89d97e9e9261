"""The estimates of life, each as a `Quantity` of any `LifeLaw`."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.calculus.links import IDENTITY, LOG, LOG_CUMHAZARD, Link
from survfitpy.core.laws import BatchedLaw, LifeLaw
from survfitpy.distributions.logs import Law, tails_of
from survfitpy.distributions.measures.mean_life import log_mean, log_mean_of_parts
from survfitpy.distributions.measures.moments import log_moment
from survfitpy.errors import LifeDataError
from survfitpy.quantities.quantity import Quantity
from survfitpy.quantities.uneven import UnevenLife
from survfitpy.stress.clock import CONSTANT, PLAIN

_HALF = np.log(np.full((1, 1), 0.5))
_FAR_CUMHAZARDS = 30.0, 60.0


def of_law(
    lives: LifeLaw, function: Callable[[Any, Array], Array], link: Link = LOG, **hints: Any
) -> Quantity:
    """Make a quantity of ``function(law, rows)``, which is given those rows at some parameters."""

    def at(linked: Array, rows: Array) -> Array:
        return function(lives.take(rows).at(linked), rows)

    return Quantity(at, lives.size, link, designs=lives.designs, **hints)


def _rate_gap(lives: LifeLaw, gap: Callable[[Any, Array, Array], Array]) -> Any:
    """Return the hint `rate_gap`, which only a law with a single rate of ageing has."""
    return lives.only and (lambda w, rows, target: gap(lives.take(rows).at(w), rows, target))


def quantile(lives: LifeLaw, q: Array) -> Quantity:
    """The time by which a share q has failed."""
    cdf, sf = np.log(q)[:, None], np.log1p(-q)[:, None]
    tail = of_law(lives, lambda law, _: -law.log_share(), IDENTITY) if lives.is_limited else None
    if lives.may_stop_ageing:
        tail = of_law(
            lives, lambda law, _: -law.log_cumhazard(np.full((law.size, 1), 1e80)), IDENTITY
        )

    def miss(linked: Array, rows: Array, y: Array) -> Array:
        return np.log(-sf[rows]) - lives.take(rows).at(linked).log_cumhazard(np.exp(y[None]))

    return of_law(
        lives,
        lambda law, rows: law.log_quantile(cdf[rows], sf[rows]),
        miss=None if lives.has_threshold else miss,
        tail=tail,
        rate_gap=_rate_gap(lives, lambda law, rows, y: law.rate_gap(y[None], cdf[rows], sf[rows])),
        is_jagged=lives.is_uneven,
        uneven=UnevenLife(lives, q, 0 * q) if lives.is_uneven else None,
    )


def _near_threshold(lives: LifeLaw, later: Array) -> dict[str, Any]:
    """Return the hints for a log hazard, which is -inf before a threshold in the `later` rows."""
    if not lives.has_threshold:
        return {}
    early = np.log([[1e-6]]), np.log1p([[-1e-6]])
    earliness = of_law(lives, lambda law, _: -law.log_quantile(*early))
    return {"tail": earliness, "uncertain_start": later if lives.estimates_threshold else None}


def reliability(lives: LifeLaw, t: Array, given: Array) -> Quantity:
    """The chance of surviving to t, for a unit that has survived to `given`."""

    def function(law: LifeLaw, rows: Array) -> Array:
        late, early = (law.log_cumhazard(age[rows, None]) for age in (t, given))
        return late + np.log(-np.expm1(np.where(early > -np.inf, early - late, -np.inf)))

    def gap(law: Any, rows: Array, target: Array) -> Array:
        return law.rate_gap(np.log(t[rows, None]), *tails_of(target))

    hints = _near_threshold(lives, t > given)
    if given.any():
        return of_law(lives, function, LOG_CUMHAZARD, guide=reliability(lives, t, 0 * t), **hints)
    return of_law(lives, function, LOG_CUMHAZARD, rate_gap=_rate_gap(lives, gap), **hints)


def hazard(lives: LifeLaw, t: Array) -> Quantity:
    """The failure rate at t."""
    y, hints = np.log(t)[:, None], _near_threshold(lives, t > 0)
    guide = reliability(lives, t, 0 * t)
    return of_law(lives, lambda law, rows: law.logs(y[rows]).hazard - y[rows], guide=guide, **hints)


def mean_rule(lives: LifeLaw) -> Callable[[Law], Array]:
    """Choose the quick quadrature of a mean. A family of several parts needs a finer one."""
    has_parts = any(leaf.parameters.has_parts for leaf in lives.leaves)
    return log_mean_of_parts if has_parts else log_mean


def mean_life(lives: LifeLaw) -> Quantity:
    """The expected life."""
    only = lives.only
    steady = only is not None and only.conditions.clock.form in (PLAIN, CONSTANT)
    same_shape = only and steady and not (only.parameters.has_ancillary or lives.is_limited)

    def function(integrate: Callable[[Law], Array], linked: Array, rows: Array) -> Array:
        if same_shape:  # The rows differ only in scale, so one quadrature serves them all.
            medians = lives.take(rows).at(linked).log_quantile(_HALF, _HALF)
            return integrate(BatchedLaw.of(lives.take(rows[:1]), linked)) + medians - medians[:1]
        _, first, which = np.unique(lives.take(rows).keys, True, True, axis=0)
        laws = (BatchedLaw.of(lives.take(row), linked) for row in rows[first, None])
        return np.array(list(map(integrate, laws)))[which.ravel()]

    def tail_index(law: LifeLaw, rows: Array) -> Array:
        """The log of the tail's index: the mean diverges from about 0 up."""
        near, far = (np.full((len(rows), 1), -cumhazard) for cumhazard in _FAR_CUMHAZARDS)
        early, late = (law.log_quantile(-np.exp(sf), sf) for sf in (near, far))
        return np.log((late - early) / (near - far))

    quick, exact = partial(function, mean_rule(lives)), partial(function, log_moment)
    tail = of_law(lives, tail_index)
    mean = Quantity(quick, lives.size, exact=exact, tail=tail, designs=lives.designs)
    if lives.is_limited:
        reason = "The mean life is infinite at any share below 1, so it has no profile."
        return replace(mean, no_profile=f"{reason} Bound a quantile or a reliability instead.")
    return mean.in_proportion_to_scale() if steady else mean


def log_scale(lives: LifeLaw) -> Quantity:
    """The log time at which the exposure reaches 1: for a formula, X @ coefficients."""
    if lives.only is None:
        raise LifeDataError("A system has a scale for each failure mode. Ask one of its modes.")
    zero, jagged = np.zeros((lives.size, 1)), lives.is_uneven
    return of_law(lives, lambda law, rows: law.log_time(zero[rows]), IDENTITY, is_jagged=jagged)


def acceleration(stressed: LifeLaw, use: LifeLaw) -> Quantity:
    """The median life in use over that at the stress; among those that can fail, if not all."""
    half, limited = np.full(use.size, 0.5), use.is_limited
    short, long = (
        of_law(own, lambda law, _: law.log_median_failure()) if limited else quantile(own, half)
        for own in (stressed, use)
    )
    return Quantity(
        lambda w, rows: long(w, rows) - short(w, rows),
        use.size,
        designs=use.designs and [*use.designs, *(stressed.designs or ())],
        guide=None if use.only or limited else long,
        is_jagged=stressed.is_uneven or use.is_uneven,
    )
