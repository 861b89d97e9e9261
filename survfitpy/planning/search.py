"""Find the best plan: whole-number layouts by enumeration or moves, and settings by SLSQP.

The two cannot be searched in turn. Under a limit on duration, say, other removals pay only if a
level moves with them. So each layout is first scored at its best along every continuous
coordinate, and the most promising are then optimised in all coordinates together.
"""

import contextlib
import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize
from scipy.stats import qmc

from survfitpy._common.arrays import Array
from survfitpy.planning.arms import Layout
from survfitpy.planning.problem import Problem

TOLERANCE = 1e-7
"""The relative excess over a limit that is put down to quadrature."""

_MOST_LAYOUTS, _MOST_LAYOUTS_WITH_SETTINGS = 100_000, 4000
_EFFORT = 20_000_000
_OUTSIDE = 1e4
_GAIN = 1e-8
_STEP, _LEAST_MOVE, _MOST_TRIALS = 1e-5, 1e-8, 40
# A layout that screens this much worse than the best is not worth optimising.
_HOPELESS = 0.02
_NEAR = np.array([0.004, 0.015, 0.04, 0.09])
_PROMISING, _SECOND_MOVES, _DESCENTS = 5, 6, 4
_RECENT_MOVES, _PATIENCE = 4, 12


class _Settled(Exception):
    """Ends SLSQP, which would go on searching lines within the noise of the quadrature."""


class Candidate(NamedTuple):
    """A plan, with its loss and its greatest excess over a limit."""

    layout: Layout
    x: Array
    loss: float
    excess: float

    @property
    def merit(self) -> float:
        return float(_merit(np.array(self.loss), np.array([self.excess])))

    @property
    def key(self) -> tuple[Layout, tuple[float, ...]]:
        return self.layout, tuple(self.x.round(2))


def _merit(loss: Array, excess: Array) -> Array:
    """Rank plans within the limits by their loss, and after them the rest by their excess."""
    over = np.where(excess > TOLERANCE, excess, 0.0).sum(axis=-1)
    return np.where(over > 0, _OUTSIDE * (1 + over) + 1e-3 * loss, loss)


def _is_lagging(merits: list[float], rival: float) -> bool:
    """Whether a descent, at its recent pace, is many moves from a rival or from the limits."""
    if len(merits) <= _RECENT_MOVES:
        return False
    goal = max(rival, _OUTSIDE) if merits[-1] >= _OUTSIDE else rival
    pace = (merits[-1 - _RECENT_MOVES] - merits[-1]) / _RECENT_MOVES
    return merits[-1] - goal > _PATIENCE * pace


def _best_on_line(places: Array, loss: Array, excess: Array) -> tuple[Array, Array]:
    """Return each layout's best merit along a line and its place, interpolating to any limit."""
    before, after = excess[:-1], excess[1:]
    crossing = np.where((before > TOLERANCE) != (after > TOLERANCE), before / (before - after), 0.0)
    enters = np.where(before > TOLERANCE, crossing, 0.0).max(axis=-1, initial=0.0)
    leaves = np.where(after > TOLERANCE, crossing, 1.0).min(axis=-1, initial=1.0)
    closed = (np.minimum(before, after) > TOLERANCE).any(axis=-1) | (enters > leaves)
    merits, at = [_merit(loss, excess)], [places[:, None] + 0 * loss]
    for share in (np.clip(enters, 0, 1), np.clip(leaves, 0, 1)):
        merits.append(np.where(closed, np.inf, loss[:-1] + share * np.diff(loss, axis=0)))
        at.append(places[:-1, None] + share * np.diff(places)[:, None])
    best = np.argmin(np.vstack(merits), axis=0), np.arange(loss.shape[1])
    return np.vstack(merits)[best], np.vstack(at)[best]


class Search:
    """The search of one problem.

    Attributes
    ----------
    every : list of Layout, or None
        All the layouts, if they are few enough to enumerate.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, self._size = problem, problem.stress.size
        self._most = _MOST_LAYOUTS_WITH_SETTINGS if self._size else _MOST_LAYOUTS
        self.every = problem.scheme.every(self._most)
        self._visited: set[tuple[Layout, tuple[float, ...]]] = set()
        self._polished: dict[tuple[Layout, tuple[float, ...]], Candidate] = {}

    def best(self, known: Candidate | None = None) -> Candidate:
        """Descend from several starts; from fewer, if a plan is `known` to be nearly the best."""
        problem = self._problem
        if self.every is not None and not self._size:
            return self._best_of(self.every)
        starts = sorted(self._starts(problem.scheme.starts()), key=lambda own: own.merit)
        starts = list({own.key: own for own in starts}.values())
        if known is not None:
            starts = [self._polish(known.layout, known.x), starts[0]]
        best = starts[0]
        for start in starts[:_DESCENTS]:
            best = min(best, self._descend(start, best.merit), key=lambda own: own.merit)
        return self._inside(self._in_given_order(best))

    def _in_given_order(self, best: Candidate) -> Candidate:
        """Of plans that differ only in which group has which level, keep the levels as ranked."""
        problem = self._problem
        x, groups = problem.stress.in_given_order(best.x)
        if groups == sorted(groups):
            return best
        layout = problem.scheme.exchanged(best.layout, groups)
        values = self._values(layout, x)[0]
        other = Candidate(layout, x, values[0], values[1:].max(initial=-1))
        return other if other.merit < best.merit + _GAIN else best

    def _best_of(self, layouts: Sequence[Layout]) -> Candidate:
        loss, excess = self._problem.assess(np.empty((1, 0)), layouts)
        best = int(np.argmin(_merit(loss, excess)[0]))
        return Candidate(layouts[best], np.empty(0), loss[0, best], excess[0, best].max(initial=-1))

    def _starts(self, layouts: list[Layout]) -> list[Candidate]:
        """Polish each layout from its best point of a cloud, and the best from others far apart."""
        given = self._problem.stress.given
        if not self._size:
            return [self._polish(layout, given) for layout in layouts]
        sobol = qmc.Sobol(self._size, scramble=False).random_base2(min(4 + self._size, 7))
        # Optimal plans favour the ends of their ranges, so the cloud overlaps those.
        cloud = np.vstack([given, np.ones(self._size), np.clip(1.2 * sobol - 0.08, 0, 1)])
        merit = _merit(*self._problem.assess(cloud, layouts))
        starts = list(zip(layouts, cloud[merit.argmin(axis=0)], strict=True))
        leader = int(merit.min(axis=0).argmin())
        apart = [starts[leader][1]]
        for x in cloud[np.argsort(merit[:, leader])]:
            if len(apart) < 2 + self._size and np.abs(x - np.array(apart)).max(axis=1).min() > 0.2:
                apart.append(x)
        starts += [(layouts[leader], x) for x in apart[1:]]
        return [self._polish(layout, x) for layout, x in starts]

    def _descend(self, now: Candidate, rival: float) -> Candidate:
        """Improve a plan until it is stuck, or is too slow to overtake the merit of a `rival`."""
        merits = [now.merit]
        while now.key not in self._visited and not _is_lagging(merits, rival):
            self._visited.add(now.key)
            now = self._improved(now) or now
            merits.append(now.merit)
        return now

    def _improved(self, now: Candidate) -> Candidate | None:
        """Look among the neighbours for a better plan, and failing that among theirs."""
        scheme = self._problem.scheme
        layouts = self.every or list(dict.fromkeys([now.layout, *scheme.neighbours(now.layout)]))
        merit, points, tempting = self._screen(layouts, now)
        order = np.argsort(merit, kind="stable")

        def hopeful(i: int) -> bool:
            return merit[i] >= _OUTSIDE or merit[i] < now.merit + _HOPELESS * self._size**2 / 4

        trials = [(layouts[i], points[i]) for i in order[:_PROMISING] if hopeful(i)]
        trials += [(own, now.x) for own in scheme.transfers(now.layout, fewest_only=True)]
        if (better := self._first_better(trials, now)) is not None or self.every:
            return better
        pivots = dict.fromkeys([*order[: _SECOND_MOVES + 1], *tempting[:_SECOND_MOVES]])
        further = {own: None for i in pivots for own in scheme.neighbours(layouts[i], True)}
        seen = set(layouts)
        layouts = [own for own in further if own not in seen]
        layouts = layouts[: min(self._most, _EFFORT // scheme.effort(now.layout))]
        if not layouts:
            return None
        merit, points, _ = self._screen(layouts, now)
        trials = [(layouts[i], points[i]) for i in np.argsort(merit)[:2] if hopeful(i)]
        return self._first_better(trials, now)

    def _first_better(self, trials: list[tuple[Layout, Array]], now: Candidate) -> Candidate | None:
        polished = (self._polish(layout, x) for layout, x in trials)
        return next((own for own in polished if own.merit < now.merit - _GAIN), None)

    def _screen(self, layouts: list[Layout], now: Candidate) -> tuple[Array, Array, Array]:
        """Estimate each layout's best merit and point, moving one coordinate from those of `now`.

        The last result lists the layouts that would gain but break a limit, the nearest first.
        """
        near, whole = np.concatenate([-_NEAR, [0.0], _NEAR]), np.linspace(0, 1, 9)
        lines = [np.union1d(np.clip(own + near, 0, 1), whole) for own in now.x]
        points = [now.x[None]]
        for coordinate, places in enumerate(lines):
            points.append(np.where(np.arange(self._size) == coordinate, places[:, None], now.x))
        loss, excess = self._problem.assess(np.vstack(points), layouts)
        merit, best = _merit(loss[0], excess[0]), np.tile(now.x, (len(layouts), 1))
        tempting = np.flatnonzero((merit >= _OUTSIDE) & (loss[0] < now.loss))
        tempting = tempting[np.argsort(merit[tempting])]
        ends = np.cumsum([len(own) for own in points])
        for coordinate, places in enumerate(lines):
            rows = slice(ends[coordinate], ends[coordinate + 1])
            found, at = _best_on_line(places, loss[rows], excess[rows])
            better = found < merit
            merit[better], best[better] = found[better], now.x
            best[better, coordinate] = at[better]
        return merit, best, tempting

    def _values(self, layout: Layout, x: Array) -> tuple[Array, Array]:
        """Return the loss and then each excess at a point, and their gradients as rows."""
        x, steps = np.clip(x, 0, 1), _STEP * np.eye(self._size)
        up, down = np.minimum(x + steps, 1), np.maximum(x - steps, 0)
        loss, excess = self._problem.assess(np.vstack([x, up, down]), [layout])
        centre, above, below = np.split(np.hstack([loss, excess[:, 0]]), [1, 1 + self._size])
        return centre[0], (above - below).T / np.diag(up - down)

    def _polish(self, layout: Layout, start: Array) -> Candidate:
        """Optimise the continuous coordinates of one layout."""
        key = layout, tuple(start.round(2))
        if key in self._polished:
            return self._polished[key]
        tried: list[Candidate] = []

        @functools.cache
        def at(*x: float) -> tuple[Array, Array]:
            settled = tried and np.abs(x - tried[-1].x).max() < _LEAST_MOVE
            if settled or len(tried) > _MOST_TRIALS + 10 * self._size:
                raise _Settled
            values, gradients = self._values(layout, np.array(x))
            tried.append(Candidate(layout, np.clip(x, 0, 1), values[0], values[1:].max(initial=-1)))
            return values, gradients

        if not self._size:
            at()
            return tried[0]
        # SLSQP's first step is the whole gradient, which would leap out of the start's valley.
        scale = 1 / max(10 * np.abs(at(*start)[1][0]).max(initial=0.0), 1.0)
        limits = {
            "type": "ineq",
            "fun": lambda x: TOLERANCE / 10 - at(*x)[0][1:],
            "jac": lambda x: -at(*x)[1][1:],
        }
        with contextlib.suppress(_Settled):
            optimize.minimize(
                lambda x: (scale * at(*x)[0][0], scale * at(*x)[1][0]),
                start,
                jac=True,
                method="SLSQP",
                bounds=[(0, 1)] * self._size,
                constraints=[limits] if len(at(*start)[0]) > 1 else [],
                options={"ftol": 1e-9 * max(scale, 0.1), "maxiter": 60},
            )
        best = min(tried, key=lambda own: own.merit)
        self._polished[key] = best
        if len(tried) <= _MOST_TRIALS:  # else it was cut short, and may gain from a second run
            self._polished[best.key] = best
        return best

    def _inside(self, best: Candidate) -> Candidate:
        """Settle on the ends of ranges, and step just inside any limit that is only just met."""
        x = np.where(np.abs(best.x - 0.5) > 0.5 - 1e-9, best.x.round(), best.x)
        values, gradients = self._values(best.layout, x)
        slopes = gradients[1:] * ((x > 0) & (x < 1))
        tight = (np.abs(values[1:]) <= TOLERANCE) & (np.linalg.norm(slopes, axis=1) > 1e-3)
        if tight.any():
            gap = values[1:][tight] + TOLERANCE / 10
            x = np.clip(x - np.linalg.lstsq(slopes[tight], gap, rcond=1e-6)[0], 0, 1)
        return best._replace(x=x)
