"""What a group of like units is expected to give, for many conditions and schemes at once.

Under any right censoring, with h the hazard and g the slope of ln h in the parameters::

    information = integral of g(t) g(t)' h(t) (expected number at risk at t) dt
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.censoring.rule import StoppingRule
from survfitpy.core.lives import Lives
from survfitpy.planning.information import inspected
from survfitpy.planning.information.at_risk import Integrands, batches, counts_failures
from survfitpy.planning.information.nodes import place_nodes


class Expected(NamedTuple):
    """Expectations, each with the same leading axes.

    Attributes
    ----------
    information : ndarray
        In the free linked parameters, on two more axes.
    failures, duration, no_failure : ndarray
        The last is the chance that the test ends without a failure.
    error : ndarray
        Roughly the relative error of the quadrature.
    jumps : ndarray of bool
        Whether the hazard jumps at an age that moves with the parameters.
    """

    information: Array
    failures: Array
    duration: Array
    no_failure: Array
    error: Array
    jumps: Array


def _with_tail(spans: Array) -> Array:
    """Continue the last two panels as a geometric series. If that diverges, so does the mean."""
    total, before, last = np.moveaxis(spans, -1, 0)
    ratio = last / before
    tail = np.where(ratio < 1 - 1e-6, last * ratio / (1 - ratio), np.inf)
    return total + np.where(last > 1e-12 * total, tail, 0.0)


def _at_inspections(lives: Lives, rules: Sequence[StoppingRule]) -> Expected:
    times = rules[0].inspection_times
    rise, per_unit = inspected.by_interval(lives, times)
    on_test, running = inspected.on_test(rules, rise)
    exact = np.zeros(running.shape[:2])
    return Expected(
        np.einsum("cri,cijk->crjk", on_test, per_unit),
        np.einsum("cri,ci->cr", on_test, -np.expm1(-rise)),
        running @ np.diff(times, prepend=0.0),
        inspected.no_failure(rules, rise),
        exact,
        exact > 0,
    )


def expect(lives: Lives, rules: Sequence[StoppingRule]) -> Expected:
    """Integrate for each row of the conditions (first axis) under each rule (second axis).

    The rules share their time limits.
    """
    if rules[0].inspections:
        return _at_inspections(lives, rules)
    limits, horizon = rules[0].time_limits, rules[0].latest_end
    cells, size = len(lives.conditions.group), len(lives.parameters.free_names)
    units = np.array([rule.units for rule in rules])
    sharp = any(map(counts_failures, rules))
    each = place_nodes(lives, limits, horizon, int(units.max()), sharp)
    at_limits = np.zeros((cells, len(limits)))
    for column, limit in enumerate(limits):
        at_limits[:, column] = lives.cumhazard(np.full((cells, 1), limit))[:, 0]

    sums, spans = np.zeros((cells, len(rules), 1 + size**2)), np.zeros((cells, len(rules), 3))
    integrands = list(map(Integrands, each, at_limits))
    for places, at_risk in batches(rules):
        for cell, own in enumerate(integrands):
            sums[cell, places], spans[cell, places] = at_risk.integrate(own)
    start, error, jumps = (
        np.array([getattr(nodes, name) for nodes in each]).repeat(len(rules)).reshape(cells, -1)
        for name in ("start", "error", "jumps")
    )
    reached = at_limits[:, limits.index(horizon), None] if horizon < np.inf else np.inf
    return Expected(
        sums[..., 1:].reshape(cells, len(rules), size, size),
        sums[..., 0],
        np.minimum(start + _with_tail(spans), horizon),
        np.exp(-units * reached) + np.zeros((cells, 1)),
        error,
        jumps,
    )
