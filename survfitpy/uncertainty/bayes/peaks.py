"""The first proposal: a t distribution at each peak of the posterior, and a broad guard."""

from collections.abc import Callable
from typing import Any

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.calculus.stencils import Derivatives, two_derivatives
from survfitpy.estimation.objectives.terms import Objective
from survfitpy.estimation.search.solver import holding, minimize
from survfitpy.uncertainty.bayes.charts import Chart
from survfitpy.uncertainty.bayes.marginals import SHARES
from survfitpy.uncertainty.bayes.proposals import Mixture

_ITERATIONS, _NEAR_PEAK = 25, 0.02
_MOST_STARTS, _MOST_STARTS_WITH_PARTS, _MOST_PEAKS = 4, 40, 4
# No coordinate starts further out than this, or gets a wider deviation from a flat peak.
_FARTHEST_START, _WIDEST = 6.0, 4.0
# A prior is vague if a sixth of it lies this far out. A start there is hopeless if its log density
# is this far below the best.
_VAGUE, _HOPELESS, _MOST_PLATEAUS = 4.0, 200.0, 8
_PRIOR_SHARES = (0.16, 0.5, 0.84)


def _roughly(objective: Objective) -> Objective:
    """Stop the solver, by hiding the slope, once a Newton step would gain next to nothing."""

    def rough(x: Array, samples: Array) -> Derivatives:
        value, gradient, hessian = objective(x, samples)
        bends, axes = np.linalg.eigh(np.nan_to_num(hessian.T, posinf=0.0, neginf=0.0))
        gain = 0.5 * (np.einsum("mij,im->mj", axes, gradient) ** 2 / bends).sum(axis=1)
        return value, gradient * ~((bends[:, 0] > 0) & (gain < _NEAR_PEAK)), hessian

    return rough


def _at_prior(chart: Chart, samples: Array, shares: tuple[float, ...]) -> list[Array]:
    """Return, for each share, the points at which all the priors are at that quantile."""
    prior, density = chart.prior, chart.density
    place = np.repeat(np.searchsorted(SHARES, shares), len(samples))
    samples = np.tile(samples, len(shares))
    for_prior = np.nan_to_num(prior.for_prior(density.ordinary[:, samples]), neginf=0.0)
    for factor in prior.factors:
        for_prior[factor.row] += factor.marginal.quantiles[place] - factor.value(for_prior)
        if factor.per_stress:
            for_prior[factor.row] -= np.log(density.stress_spread[samples])
    linked = prior.linked(for_prior)
    if prior.life is not None:
        log_life = prior.life.marginal.quantiles[place]
        linked[prior.life.row] = prior.life.scale_for(log_life, linked)
    return np.split(chart.point(linked, samples), len(shares), axis=1)


def _in_chart(chart: Chart, linked: Array, samples: Array) -> Array:
    """Carry linked parameters (parameters, starts, samples) to the chart's coordinates."""
    flat = linked.reshape(len(linked), -1)
    return chart.point(flat, np.tile(samples, linked.shape[1])).reshape(-1, *linked.shape[1:])


def _data_starts(chart: Chart, samples: Array) -> Array:
    """Return the likelihood's own starts (coordinates, starts, samples)."""
    points = _in_chart(chart, chart.density.starts[..., samples], samples)
    shapes = chart.shape_places
    points[shapes] = np.clip(points[shapes], -_FARTHEST_START, _FARTHEST_START)
    return points


def _starts(chart: Chart, samples: Array, typical: Array) -> Array:
    """Return starts (coordinates, starts, samples): on the data, at the prior, and in between."""
    points, shapes = _data_starts(chart, samples), chart.shape_places
    mixed = np.repeat(points[:, :1], len(shapes) + 1, axis=1)
    for number, place in enumerate(shapes):
        mixed[place, [number, -1]] = typical[place]
    return np.concatenate([points, mixed, typical[:, None]], axis=1)


def _values(chart: Chart, points: Array, samples: Array) -> Array:
    """Return the log density (starts, samples) of points (coordinates, starts, samples)."""
    flat = points.reshape(len(points), -1)
    return chart(flat, np.tile(samples, points.shape[1])).reshape(points.shape[1:])


def _plateau_starts(
    chart: Chart, samples: Array, low: Array, high: Array
) -> tuple[Array, Array] | None:
    """Return linked parameters far out along any vague priors, and the coordinates to hold there.

    A likelihood may level off, as it does when an effect tends to 0. A gamma(0.001) prior has
    nearly all its mass out there, which makes a second peak even if the likelihood has only one.
    There is a start for each set of such ends, and the empty set is the start on the data.
    """
    places = sorted({*chart.shape_places, *chart.logged_places})
    ends = [(i, low[i]) for i in places if (low[i] < -_VAGUE).any()]
    ends += [(i, high[i]) for i in places if (high[i] > _VAGUE).any()]
    if not ends:
        return None
    sets = [_data_starts(chart, samples)]
    values = [_values(chart, sets[0], samples)]
    for place, end in ends:
        for points in sets.copy():
            moved = points.copy()
            moved[place] = end
            sets.append(moved)
            values.append(_values(chart, moved, samples))
        best = np.max(values, axis=1)
        falls = np.fmin.reduce(best.max(axis=0) - best, axis=1)
        others = 1 + np.argsort(falls[1:], kind="stable")[:_MOST_PLATEAUS]
        kept = [0, *others[falls[others] < _HOPELESS]]
        sets, values = [sets[i] for i in kept], [values[i] for i in kept]
    everyone = np.arange(len(samples))
    x = np.hstack([own[:, v.argmax(axis=0), everyone] for own, v in zip(sets, values, strict=True)])
    linked = chart.linked(x, np.tile(samples, len(sets)))
    held = np.stack([(own != sets[0]).any(axis=1) for own in sets], axis=1)
    return linked.reshape(-1, len(sets), len(samples)), held


def _chosen_starts(
    chart: Chart, first: Chart, samples: Array, at_prior: list[Array]
) -> tuple[Array, Array]:
    """Return the points (coordinates, starts, samples) to climb from, and which stay as they are.

    A plateau is so shallow that a free climb would step over it, to the main peak.
    """
    density, (low, typical, high) = chart.density, at_prior
    points = _starts(chart, samples, typical)
    most = _MOST_STARTS_WITH_PARTS if chart.parameters.has_parts else _MOST_STARTS
    order = np.argsort(-_values(chart, points, samples), axis=0, kind="stable")
    points = points[:, order[: 1 if density.one_peak else most], np.arange(len(samples))]
    if (far := density.far_starts()[..., samples]).size:
        points = np.hstack([points, _in_chart(chart, far, samples)])
    held = np.zeros(points.shape, dtype=bool)
    # An anchored chart keeps a start on the data while a shape moves, so it serves the other too.
    if first is not chart:
        low, high = _at_prior(first, samples, (_PRIOR_SHARES[0], _PRIOR_SHARES[-1]))
    if (plateaus := _plateau_starts(first, samples, low, high)) is not None:
        points = np.hstack([points, _in_chart(chart, plateaus[0], samples)])
        held = np.hstack([held, plateaus[1]])
    return points, held


def first_proposal(chart: Chart, first: Chart, samples: Array) -> tuple[Mixture, Mixture, Array]:
    """Return the mixture at the peaks, the guard, and whether each sample has any density.

    Plateaus are sought in `first`, the first of the density's charts.
    """
    count, density = len(samples), chart.density
    low, typical, high = at_prior = _at_prior(chart, samples, _PRIOR_SHARES)
    points, held = _chosen_starts(chart, first, samples, at_prior)
    peaks, found = at_peaks(chart, points, samples, held)
    centre, wide = peaks.mean[:, :1].copy(), 6 * peaks.scale[:, :1]
    for place in [] if density.one_peak else chart.shape_places:
        reach = np.nan_to_num(np.hypot((high - low) / 2, (typical - centre[:, 0].T) / 2))
        centre[:, 0, place] = (centre[:, 0, place] + np.nan_to_num(typical[place])) / 2
        wide[:, 0, place, place] += np.minimum(reach[place], 2 * _WIDEST) ** 2
    guard = Mixture.of(np.ones((count, 1)), centre, wide)
    return peaks, guard, found


def at_peaks(
    log_density: Callable[[Array, Array], Array], points: Array, samples: Array, held: Any = False
) -> tuple[Mixture, Array]:
    """Climb from points (coordinates, starts, samples), and put a t distribution at each peak.

    Also return whether each sample has any density. The coordinates that are `held` do not move.
    """
    size, count = len(points), len(samples)
    points, held = points.reshape(size, -1), np.broadcast_to(held, points.shape).reshape(size, -1)
    members = np.resize(samples, points.shape[1])

    def objective(x: Array, own: Array) -> Derivatives:
        """A scipy prior has no derivatives, so they are found numerically."""
        return two_derivatives(lambda at, n: -log_density(at, np.tile(members[own], n)), x)

    everyone, box = np.arange(len(members)), np.full((size, 1), np.inf)
    climb = _roughly(holding(objective, held) if held.any() else objective)
    x = minimize(climb, points, everyone, -box, box, None, _ITERATIONS).x
    x = np.nan_to_num(x, posinf=0.0, neginf=0.0)
    value, _, hessian = objective(x, everyone)
    # Beside the end of a prior's support there are no differences, and the width is a guess.
    known: Any = np.isfinite(hessian).all(axis=(0, 1))
    bends, axes = np.linalg.eigh(np.where(known[:, None, None], hessian.T, 100 * np.eye(size)))
    bends = np.maximum(np.abs(bends), _WIDEST**-2)
    scale = (axes / bends[:, None]) @ axes.swapaxes(1, 2)
    log_mass = -value - 0.5 * np.log(bends).sum(axis=1)

    log_mass, mean, scale = (
        array.reshape(-1, count, *array.shape[1:]).swapaxes(0, 1)
        for array in (log_mass, x.T, scale)
    )
    return _distinct(log_mass, mean, scale), np.isfinite(log_mass.max(axis=1))


def _distinct(log_mass: Array, mean: Array, scale: Array) -> Mixture:
    """Keep the heaviest peaks that differ, with shares flattened since their masses are rough."""
    everyone = np.arange(len(mean))
    kept: list[Array] = []
    found = Mixture.of(np.ones(log_mass.shape), mean, scale)
    distances = found.distances(mean.swapaxes(1, 2))
    left = np.nan_to_num(log_mass - log_mass.max(axis=1, keepdims=True), nan=0.0, neginf=-1e3)
    shares = []
    while len(kept) < _MOST_PEAKS and (left > -12).any():
        best = left.argmax(axis=1)
        spent = left[everyone, best] <= -12
        kept.append(np.where(spent, kept[0], best) if kept else best)
        shares.append(np.exp(np.maximum(left[everyone, best], -12) / 2))
        left = np.where(distances[everyone, best] < 1, -1e3, left)
        left[everyone, best] = -1e3
    own = everyone[:, None], np.transpose(kept)
    share = np.transpose(shares) / np.sum(shares, axis=0)[:, None]
    return Mixture(share, found.mean[own], found.root[own], found.inverse[own])
