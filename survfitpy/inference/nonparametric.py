"""The distribution of life with no model: the product-limit curve, and Turnbull's."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from survfitpy._common.arrays import Array, quietly
from survfitpy.inference.interval_likelihood import IntervalLikelihood, covering

# Turnbull's curve costs the cube of its steps, and no plot could show more than these.
MAX_STEPS = 400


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
        kept = thinned_ranks(len(self.end), most)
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


def thinned_ranks(count: int, most: int) -> Array:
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
    linked = np.where(rows.lower < rows.time, rows.lower, np.nextafter(rows.time, 0))
    reach = np.maximum(np.where(rows.censored > 0, rows.time, linked), rows.entry)
    stretch = np.r_[0, np.cumsum(rows.entry[1:] > np.maximum.accumulate(reach)[:-1])]
    return rows.take(stretch == np.argmax(np.bincount(stretch, rows.failed)))


@quietly
def estimate(rows: Rows) -> Curve:
    """Return the nonparametric maximum likelihood curve, given survival to the first entry."""
    start, end, log_survival = _turnbull(rows) if rows.inspected else _product_limit(rows)
    cdf = np.r_[0.0, -np.expm1(np.cumsum(log_survival))]
    return Curve(start, end, cdf[:-1], cdf[1:], float(rows.entry.min()), float(rows.time.max()))


def risk_sets(rows: Rows) -> tuple[Array, Array, Array, Array]:
    """Return the distinct times, and at each the units at risk, failed and censored."""
    times, place = np.unique(rows.time, return_inverse=True)
    # A unit joins the risk set just after its entry, unless that is also when it leaves. One
    # that is watched from new is at risk even at time 0.
    joins = np.minimum(np.searchsorted(times, rows.entry, "right"), place) * (rows.entry > 0)
    at_risk = covering(joins, place + 1, rows.failed + rows.censored, len(times))
    return times, at_risk, np.bincount(place, rows.failed), np.bincount(place, rows.censored)


def _product_limit(rows: Rows) -> tuple[Array, Array, Array]:
    times, at_risk, failed, _ = risk_sets(rows)
    jumps = failed > 0
    return times[jumps], times[jumps], np.log1p(-failed[jumps] / at_risk[jumps])


def _turnbull(rows: Rows) -> tuple[Array, Array, Array]:
    """Return the intervals in which the curve rises, and the log chance of surviving each."""
    start, end, likelihood = innermost(coarsened(rows))
    hazards = likelihood.maximum()[0]
    rises = hazards > 0
    return start[rises], end[rises], -hazards[rises]


def coarsened(rows: Rows) -> Rows:
    """Return the same rows; or if they have too many steps, others with times rounded to a grid.

    Failures' intervals widen, and survivors leave earlier, so all that the rows say stays true.
    """
    if len(innermost(rows)[0]) <= MAX_STEPS:
        return rows
    grid = np.union1d([rows.entry.min(), rows.time.max()], rows.time[rows.failed > 0])
    grid = grid[thinned_ranks(len(grid), MAX_STEPS)]
    entry, lower, outlived = (np.searchsorted(grid, times, "right") - 1 for times in rows[:3])
    upper, none = np.searchsorted(grid, rows.time), np.zeros(len(entry))
    lower = np.minimum(lower, np.maximum(upper - 1, 0))
    entered = grid[np.minimum(entry, lower)]
    failures = Rows(entered, grid[lower], grid[upper], rows.failed, none)
    survivors = Rows(entered, grid[outlived], grid[outlived], none, rows.censored)
    return Rows(*map(np.concatenate, zip(failures, survivors, strict=True)))


def innermost(rows: Rows) -> tuple[Array, Array, IntervalLikelihood]:
    """Return the ends of the intervals in which the curve can rise, and the likelihood on them.

    An entry also closes an interval. Place 2k is the k-th time, and 2k + 1 the gap after it.
    """
    times, places = np.unique(np.r_[rows.entry, rows.lower, rows.time], return_inverse=True)
    entry, lower, time = places.reshape(3, -1)
    fails, lives = rows.failed > 0, rows.censored > 0
    opens = np.r_[(2 * lower + (lower < time))[fails], 2 * time[lives] + 1]
    entered: Array = 2 * entry + (rows.entry > 0)
    closes, joins = 2 * time[fails], np.minimum(np.append(entered[fails], entered[lives]), opens)
    starts, ends = np.unique(opens), np.union1d(closes, joins - 1)
    following = np.r_[ends, -1][np.searchsorted(ends, starts)]
    inner = (following >= starts) & (following < np.r_[starts[1:], np.inf])
    first, last = starts[inner], following[inner]
    units = np.r_[rows.failed[fails], rows.censored[lives]]
    reached = np.asarray(np.searchsorted(first, opens))
    exposure = covering(np.searchsorted(first, joins), reached, units, len(first))
    high = np.searchsorted(last, closes, "right")
    likelihood = IntervalLikelihood.of(exposure, reached[: len(closes)], high, rows.failed[fails])
    return times[first // 2], times[(last + 1) // 2], likelihood
