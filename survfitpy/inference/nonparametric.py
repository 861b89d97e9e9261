"""The distribution of life with no model: the product-limit curve, and Turnbull's."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from survfitpy._common.arrays import Array, quietly

# Turnbull's curve costs the cube of its steps, and no plot could show more than these.
_MAX_STEPS = 400
_NEWTON_STEPS = 100


class Rows(NamedTuple):
    """Units watched from `entry`, that failed between `lower` and `time` or outlived `time`."""

    entry: Array
    lower: Array
    time: Array
    failed: Array
    censored: Array

    def take(self, rows: Array) -> "Rows":
        """Keep some rows."""
        return Rows(*(column[rows] for column in self))

    def retimed(self, clock: Callable[[Array], Array]) -> "Rows":
        """Read every time on another clock."""
        time = clock(self.time)
        lower = (
            np.where(self.lower < self.time, clock(self.lower), time) if self.inspected else time
        )
        return Rows(clock(self.entry), lower, time, self.failed, self.censored)

    @property
    def inspected(self) -> bool:
        """Whether some failures are known only to lie in an interval."""
        return bool(((self.lower < self.time) & (self.failed > 0)).any())


class Curve(NamedTuple):
    """A cdf that is known from `origin` to `last`.

    It rises from `before` to `after` between each `start` and `end`, which are equal at a jump.
    """

    start: Array
    end: Array
    before: Array
    after: Array
    origin: float
    last: float

    def from_level(self, level: float) -> "Curve":
        """Take it that a share `level` had failed by the origin."""
        before, after = (level + (1 - level) * cdf for cdf in (self.before, self.after))
        return self._replace(before=before, after=after)

    def thinned(self, most: int) -> "Curve":
        """Keep about `most` rises, and all those in the far tails."""
        kept = spread(len(self.end), most)
        start, end, before, after = (column[kept] for column in self[:4])
        return Curve(start, end, before, after, self.origin, self.last)

    def positions(self) -> tuple[Array, Array]:
        """Return plotting positions: the middle of each jump, and the top of each interval."""
        level = np.where(self.start == self.end, (self.before + self.after) / 2, self.after)
        return self.end[level < 1], level[level < 1]

    def path(self) -> tuple[Array, Array]:
        """Return the corners of the cdf's graph, which runs straight across an interval."""
        times = np.column_stack([self.start, self.end]).ravel()
        levels = np.column_stack([self.before, self.after]).ravel()
        first, final = (levels[0], levels[-1]) if len(levels) else (0.0, 0.0)
        return np.r_[self.origin, times, self.last], np.r_[first, levels, final]

    @quietly
    def binned(self, edges: Array) -> tuple[Array, Array]:
        """Return each bin's mean density, and its failures per unit of time at risk.

        The edges must span all the rises. A bin holds its upper edge, and the first holds both.
        """
        middle, mass = (self.start + self.end) / 2, self.after - self.before
        bins = np.maximum(np.searchsorted(edges, middle) - 1, 0)
        share, moment = (np.bincount(bins, w, len(edges) - 1) for w in (mass, mass * middle))
        left = np.maximum(1 - self.before[0] - share.cumsum(), 0)
        at_risk = left * np.diff(edges) + moment - share * edges[:-1]
        return share / np.diff(edges), np.where(share > 0, share / at_risk, 0.0)


def spread(count: int, most: int) -> Array:
    """Choose up to `most` of `count` ranks: half evenly, and half crowded toward both ends."""
    if count <= most:
        return np.arange(count)
    tail = np.geomspace(1, count, most // 4) - 1
    ranks = np.r_[np.linspace(0, count - 1, most // 2), tail, count - 1 - tail]
    return np.unique(ranks.round().astype(np.intp))


def longest_watch(rows: Rows) -> Rows:
    """Keep the unbroken stretch of ages with most failures: no curve can cross a gap."""
    if np.ptp(rows.entry) == 0:
        return rows
    rows = rows.take(np.argsort(rows.entry))
    working = np.where(rows.lower < rows.time, rows.lower, np.nextafter(rows.time, 0))
    reach = np.maximum(np.where(rows.censored > 0, rows.time, working), rows.entry)
    stretch = np.r_[0, np.cumsum(rows.entry[1:] > np.maximum.accumulate(reach)[:-1])]
    return rows.take(stretch == np.argmax(np.bincount(stretch, rows.failed)))


@quietly
def estimate(rows: Rows) -> Curve:
    """Return the nonparametric maximum likelihood curve, given survival to the first entry."""
    start, end, log_survival = _turnbull(rows) if rows.inspected else _product_limit(rows)
    cdf = np.r_[0.0, -np.expm1(np.cumsum(log_survival))]
    return Curve(start, end, cdf[:-1], cdf[1:], float(rows.entry.min()), float(rows.time.max()))


def _product_limit(rows: Rows) -> tuple[Array, Array, Array]:
    times, place = np.unique(rows.time, return_inverse=True)
    units = rows.failed + rows.censored
    # A unit joins the risk set just after its entry, unless that is also when it leaves.
    joins = np.minimum(np.searchsorted(times, rows.entry, "right"), place)
    at_risk = _covering(joins, place + 1, units, len(times))
    failed = np.bincount(place, rows.failed)
    jumps = failed > 0
    return times[jumps], times[jumps], np.log1p(-failed[jumps] / at_risk[jumps])


def _covering(first: Array, stop: Array, weights: Array, size: int) -> Array:
    """Sum, at each of `size` places, the weights of the ranges first:stop that hold it."""
    changes = np.bincount(first, weights, size + 1) - np.bincount(stop, weights, size + 1)
    return np.cumsum(changes)[:size]


def _turnbull(rows: Rows) -> tuple[Array, Array, Array]:
    """Return the intervals in which the curve rises, and the log chance of surviving each."""
    times, places = np.unique(np.r_[rows.entry, rows.lower, rows.time], return_inverse=True)
    entry, lower, time = places.reshape(3, -1)
    found = _support(entry, lower, time, rows)
    if len(found[0]) > _MAX_STEPS:
        grid = np.union1d([0, len(times) - 1], time[rows.failed > 0])
        grid = grid[spread(len(grid), _MAX_STEPS)]
        below = np.maximum(np.searchsorted(grid, np.arange(len(times)), "right") - 1, 0)
        up = np.searchsorted(grid, time)
        lower = np.minimum(below[lower], np.maximum(up - 1, 0))
        times, entry = times[grid], np.minimum(below[entry], lower)
        found = _support(entry, lower, up, rows, below[time])
    first, last, exposure, low, high, units = found
    hazards = _hazards(exposure, low, high, units)
    rises = hazards > 0
    return times[first[rises] // 2], times[(last[rises] + 1) // 2], -hazards[rises]


def _support(
    entry: Array, lower: Array, time: Array, rows: Rows, outlived: Array | None = None
) -> tuple[Array, ...]:
    """Find the innermost intervals, from the ranks of the times. An entry also closes one.

    Place 2k is the k-th time, and 2k + 1 the gap after it. Returns each interval's first and last
    place and the units known to outlive it; then each failure's range of intervals, and its units.
    """
    fails, lives = rows.failed > 0, rows.censored > 0
    outlived = time if outlived is None else outlived
    opens = np.r_[(2 * lower + (lower < time))[fails], 2 * outlived[lives] + 1]
    closes, joins = 2 * time[fails], np.minimum(2 * np.r_[entry[fails], entry[lives]] + 1, opens)
    starts, ends = np.unique(opens), np.union1d(closes, joins - 1)
    following = np.r_[ends, -1][np.searchsorted(ends, starts)]
    inner = (following >= starts) & (following < np.r_[starts[1:], np.inf])
    first, last = starts[inner], following[inner]
    units = np.r_[rows.failed[fails], rows.censored[lives]]
    reached = np.asarray(np.searchsorted(first, opens))
    exposure = _covering(np.searchsorted(first, joins), reached, units, len(first))
    high = np.searchsorted(last, closes, "right")
    return first, last, exposure, reached[: len(closes)], high, rows.failed[fails]


def _hazards(exposure: Array, low: Array, high: Array, units: Array) -> Array:
    """Maximise the likelihood, which is concave in the intervals' cumulative hazards."""
    size = len(exposure)
    _, one, place = np.unique(low * (size + 1) + high, return_index=True, return_inverse=True)
    low, high, units = low[one], high[one], np.bincount(place, units)
    # Where no unit is known to survive, the curve falls to zero, and explains any failure there.
    certain = (exposure == 0) & (_covering(low, high, units, size) > 0)
    passed = np.r_[0, np.cumsum(certain)]
    unexplained = passed[low] == passed[high]
    low, high, units = low[unexplained], high[unexplained], units[unexplained]
    free = _covering(low, high, units, size) > 0

    def within(hazards: Array) -> Array:
        total = np.r_[0.0, np.cumsum(hazards)]
        return total[high] - total[low]

    def cost(hazards: Array) -> float:
        return float(exposure @ hazards - units @ np.log(-np.expm1(-within(hazards))))

    hazards = np.where(
        free, np.log1p(_covering(low, high, units / (high - low), size) / exposure), 0
    )
    for _ in range(_NEWTON_STEPS if free.any() else 0):
        odds = 1 / np.expm1(within(hazards))
        gradient = exposure - _covering(low, high, units * odds, size)
        pairs = np.zeros((size, size))
        pairs[low, high - 1] = units * odds * (1 + odds)
        upper = np.triu(pairs.cumsum(axis=0)[:, ::-1].cumsum(axis=1)[:, ::-1])
        hessian = (upper + np.triu(upper, 1).T)[np.ix_(free, free)]
        target = np.zeros(size)
        target[free] = _newton_target(hessian, gradient[free], hazards[free])
        gain = gradient @ (hazards - target)
        if gain < 1e-12 * units.sum():
            hazards = target
            break
        step, value = 1.0, cost(hazards)
        while (
            step > 1e-9 and not cost(hazards + step * (target - hazards)) < value - step * gain / 4
        ):
            step /= 2
        hazards = hazards + step * (target - hazards)
    return np.where(certain, np.inf, np.where(hazards > 1e-13, hazards, 0.0))


def _newton_target(hessian: Array, gradient: Array, point: Array) -> Array:
    """Minimise the quadratic approximation at `point`, with no coordinate below zero."""
    scale = np.sqrt(np.maximum(np.diag(hessian), 1e-12))
    root = linalg.cholesky(hessian / scale / scale[:, None] + 1e-9 * np.eye(len(scale)))
    goal = root @ (scale * point) - linalg.solve_triangular(root, gradient / scale, trans="T")
    return optimize.nnls(root, goal, maxiter=50 * len(scale))[0] / scale
