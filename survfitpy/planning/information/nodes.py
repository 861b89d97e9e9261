"""Quadrature nodes in log time, for integrals against the number of units at risk.

Panels end at fixed values of the cumulative hazard u, on which the number at risk is smooth, and
at every time limit and change of stress. A panel is halved while the model's own functions are
rough on it, as in the gap of a mixture or under a stress that cycles.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from survfitpy._common.arrays import Array
from survfitpy.core.lives import Conditions, Lives
from survfitpy.distributions.logs import sharpened
from survfitpy.errors import LifeDataError
from survfitpy.planning.information.scores import Differences

_ORDER = 12
_POINTS, _WEIGHTS = legendre.leggauss(_ORDER)
# Carries values at the nodes to their last two Legendre coefficients, which measure roughness.
_LAST_TERMS = np.linalg.inv(legendre.legvander(_POINTS, _ORDER - 1))[-2:].T
_EARLY = np.exp(-np.array([28, 22, 17, 13, 9.5, 6.5, 4, 2]))
_LATE = np.array([1.5, 3.5, 6, 9, 13, 18, 24, 30, 33, 36])
_WIDEST = 8.0
_MAX_HALVINGS = 32
_MAX_PANELS = 4000


class Nodes(NamedTuple):
    """The nodes of one cell. Each array has a row for each node.

    Attributes
    ----------
    time, cumhazard : ndarray
    per_unit : ndarray
        What one unit at risk adds: to the failures, and then to each entry of the information.
    spans : ndarray
        The time that the node stands for; then the same in the last two panels alone, from which
        the tail of an unlimited test is extrapolated.
    start : float
        The time before the first panel.
    error : float
        The share of the cumulative hazard that the nodes miss.
    jumps : bool
        Whether the hazard jumps at an age that moves with the parameters.
    """

    time: Array
    cumhazard: Array
    per_unit: Array
    spans: Array
    start: float
    error: float
    jumps: bool


def _ladder(units: int, counts_failures: bool) -> Array:
    """Return the values of u from the first failure of so many units to far past the last.

    The share failed among n units varies by 1/(2 sqrt(n)) on the scale of its arcsine root. So
    steps of 2/sqrt(n) there follow a scheme that acts at certain failures.
    """
    reach = math.log(units + 1)
    rungs = [np.log1p(np.exp(np.linspace(-reach, reach, 2 + int(1.5 * reach)))), reach + _LATE]
    if counts_failures:
        angles = np.linspace(0, np.pi / 2, 2 + int(np.pi / 4 * math.sqrt(units)))[1:-1]
        rungs.append(-2 * np.log(np.cos(angles)))
    return np.sort(np.concatenate(rungs))


def _log_times(lives: Lives, cumhazard: Array, reached: Array, horizon: float) -> Array:
    """Invert u in each cell, but never past the horizon, where a stress may be undefined."""
    beyond = cumhazard >= reached
    u = np.maximum(np.where(beyond, reached / 2, cumhazard), 1e-300).reshape(-1, 1)
    cell = np.arange(len(cumhazard)).repeat(cumhazard.shape[1])
    each = Lives(lives.parameters, lives.linked, lives.conditions.take(cell))
    log_time = each.log_quantile(np.log(-np.expm1(-u)), -u).reshape(cumhazard.shape)
    log_time = np.where(beyond, math.log(horizon), np.minimum(log_time, math.log(horizon)))
    if not (log_time < np.inf).all():
        raise LifeDataError(
            "At these planning values some units never fail, or their lives are too long for "
            "floating point, so the test might never end. Stop it at a time T, as TypeI does."
        )
    return np.maximum(log_time, np.where(log_time > -np.inf, log_time, np.inf).min(axis=1)[:, None])


def _read(lives: Lives, cell: Array, log_time: Array) -> tuple[Array, Array]:
    """Return u, and its slope in log time, for panels (rows) at some log times (columns)."""
    at = lives.conditions.take(cell.repeat(log_time.shape[1]))
    logs = sharpened(Lives(lives.parameters, lives.linked, at).logs(log_time.reshape(-1, 1)))
    cumhazard, hazard = (v.reshape(log_time.shape) for v in (-logs.sf, np.exp(logs.hazard)))
    known = np.isfinite(hazard) & np.isfinite(cumhazard)
    return np.nan_to_num(cumhazard, nan=0.0), np.where(known, hazard, 0.0)


def place_nodes(
    lives: Lives, limits: Sequence[float], horizon: float, units: int, counts_failures: bool
) -> list[Nodes]:
    """Place nodes for each row of the conditions, up to the latest end of the test.

    They serve any scheme with these time `limits` and at most this many `units`.
    """
    conditions, cells = lives.conditions, len(lives.conditions.group)
    reached = np.full((cells, 1), np.inf)
    if horizon < math.inf:
        reached = lives.cumhazard(np.full((cells, 1), horizon))
    first, ladder = np.minimum(reached, 1 / (units + 1)), _ladder(units, counts_failures)
    rungs = np.hstack([first * _EARLY, ladder + np.zeros((cells, 1))])
    log_times = _log_times(lives, rungs, reached, horizon)
    typical = log_times[:, [len(_EARLY) - 1, int(np.argmax(rungs[0] > 0.7))]]
    differences = Differences.of(lives.parameters, lives.linked, conditions.design).fitted_to(
        conditions.take(np.arange(cells).repeat(2)), typical.ravel()
    )
    edges = []
    for own, group in zip(log_times, conditions.group, strict=True):
        marks = np.append(np.log([t for t in limits if t > 0]), conditions.clock.breaks(group))
        inner = np.unique(np.append(own, marks[(marks > own[0]) & (marks < own[-1])]))
        edges.append(inner if len(inner) > 1 else inner.repeat(2))
    cell = np.concatenate([np.full(len(own) - 1, i) for i, own in enumerate(edges)])
    ends = np.concatenate([np.column_stack([own[:-1], own[1:]]) for own in edges])
    cell, *parts = _refined(lives, differences, cell, ends, first[:, 0])
    last_rungs = ladder[-3:] if horizon == math.inf else np.full(3, np.inf)
    return [
        _gathered(*(part[cell == i] for part in parts), start=own[0], last_rungs=last_rungs)
        for i, own in enumerate(edges)
    ]


def _refined(
    lives: Lives, differences: Differences, cell: Array, ends: Array, first: Array
) -> list[Array]:
    """Halve rough panels, and return what was found on those that remain.

    A panel is rough if its nodes do not integrate the hazard to the known rise in u, or if the
    information is far from a polynomial on it.
    """
    done, allowed = [], None
    for halvings in range(_MAX_HALVINGS + 1):
        half = np.diff(ends, axis=1) / 2
        log_time = ends[:, :1] + half * (_POINTS + 1)
        u, hazard = _read(lives, cell, np.hstack([log_time, ends]))
        u, rise, hazard = u[:, :-2], u[:, -1] - u[:, -2], hazard[:, :-2]
        at: Conditions = lives.conditions.take(cell.repeat(_ORDER))
        products, jumps = differences.of_failures(at, log_time.ravel())
        products = products.reshape(*u.shape, *products.shape[1:])
        failures = hazard * half * _WEIGHTS
        steps = differences.steps / differences.steps.max(initial=0.0)
        size = 1 + np.einsum("ijkk,k->ij", products, steps**2)
        if allowed is None:
            # The far tails hold few failures, and so need few digits.
            mass = np.maximum(np.abs(rise), first[cell]) * np.exp(np.minimum(u[:, 0], 40) / 2)
            allowed = mass[:, None] * np.column_stack([0 * mass + 1e-8, 1e-4 * size.mean(axis=1)])
        missed = np.abs(failures.sum(axis=1) - rise)
        bumps = np.abs((hazard * size * half) @ _LAST_TERMS).sum(axis=1)
        rough = (missed > allowed[:, 0]) | (bumps > allowed[:, 1]) | (half[:, 0] > _WIDEST / 2)
        rough &= (np.bincount(cell, rough)[cell] <= _MAX_PANELS) & (halvings < _MAX_HALVINGS)
        jumps = jumps.reshape(u.shape) & (u > 1e-3 * first[cell, None]) & (u < 12) & (hazard > 0)
        found = cell, log_time, u, half * _WEIGHTS, failures, products, missed, jumps
        done.append([values[~rough] for values in found])
        if not rough.any():
            break
        low, high = ends[rough].T
        middle = (low + high) / 2
        ends = np.column_stack([np.append(low, middle), np.append(middle, high)])
        cell, allowed = np.tile(cell[rough], 2), np.tile(allowed[rough], (2, 1))
    return [np.concatenate(values) for values in zip(*done, strict=True)]


def _gathered(*found: Array, start: float, last_rungs: Array) -> Nodes:
    """Put one cell's panels in order of time."""
    order = np.argsort(found[0][:, 0])
    log_time, u, width, failures, products, missed, jumps = (values[order] for values in found)
    error = (missed * np.exp(-u[:, 0])).sum() / max((failures * np.exp(-u)).sum(), 1e-300)
    time, u = np.exp(np.minimum(log_time.ravel(), 700.0)), u.ravel()
    per_unit = np.column_stack([np.ones(len(u)), products.reshape(len(u), -1)])
    panel = np.searchsorted(last_rungs, u)
    spans = np.column_stack([panel >= 0, panel == 1, panel == 2]) * (time * width.ravel())[:, None]
    per_unit *= failures.reshape(-1, 1)
    return Nodes(time, u, per_unit, spans, float(np.exp(start)), float(error), bool(jumps.any()))
