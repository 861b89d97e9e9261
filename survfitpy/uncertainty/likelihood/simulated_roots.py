"""The simulated law of the signed root of the likelihood ratio, at some constrained fits.

Each replicate is a run of the test at a constrained fit. It is fitted twice, freely and with the
quantity constrained to its true value, which gives its root r. A bound needs only the upper
quantile of those roots, and so only the few largest need to be exact. Where a fit calls for a
global search, the work is therefore done in three steps, which are this package's own:

1. Every replicate is fitted roughly, by climbing from the truth alone.
2. The replicates with the largest roots are searched globally, until all that set the quantile
   have been. So are those whose climb found no estimate, and a few others as an audit. If a search
   finds a peak that the climb missed, every replicate climbs from that peak too.
3. When the constrained fit then moves, the same random numbers give much the same order. Only the
   replicates near the tail are fitted again, each from its own last solutions.

`benchmarks/calibration_speed.py` compares the result with a global search of every replicate.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from survfitpy._common.arrays import Array, quietly
from survfitpy._common.workers import run_tasks
from survfitpy.data.sample import Sample
from survfitpy.estimation.fitters import Fitter
from survfitpy.estimation.no_failures import longer_lives
from survfitpy.estimation.outcomes import Outcome
from survfitpy.quantities.quantity import Quantity
from survfitpy.simulation.common_numbers import CommonNumbers
from survfitpy.uncertainty.likelihood.bootstrap import chunk_size
from survfitpy.uncertainty.likelihood.constrained import ConstrainedQuantity

if TYPE_CHECKING:
    from survfitpy.uncertainty.likelihood.profile import ProfileLikelihood

# As multiples of the number of replicates in the tail: those that are searched globally, and those
# that follow the constrained fit as it moves. Each count is at least `_SPARE` more than the tail's.
_SEARCHED, _FOLLOWED, _SPARE = 1.5, 4.0, 5
# The replicates in an audit; and the most peaks that it may add to every replicate's starts.
_AUDITED, _MOST_RIVALS = 30, 3
# A missed peak matters if it raises a root by the first of these, to at least the second.
_RAISED, _TOWARD_TAIL = 0.25, 0.7
# A climb from one start needs little memory, so more replicates can share the solver's overhead.
_MORE_AT_ONCE = 4


class _Refits(NamedTuple):
    """The roots of some replicates, how their free fits ended, and their two solutions."""

    roots: Array
    outcome: Array
    free: Array
    constrained: Array


class SimulatedRoots:
    """The replicates of some bounds on one row of a quantity. Arrays are (bounds, replicates).

    Each bound has a `side`, and belongs to one of the profile's `samples`. Its roots are signed
    so that the large ones reject it.
    """

    screens = True
    """Whether to spare replicates the global search. The benchmark turns it off, to compare."""

    def __init__(
        self,
        profile: ProfileLikelihood,
        side: Array,
        samples: Array,
        reps: int,
        seed: int,
        n_jobs: int | None = 1,
        advance: Callable[[int], None] = lambda count: None,
    ) -> None:
        self._profile, self._side, self._samples = profile, side, samples
        self._reps, self._seed, self._n_jobs, self._advance = reps, seed, n_jobs, advance
        self._fit = fit = profile.peaks.analysis
        self._chunk, shape = chunk_size(fit.simulator, fit.fitter), (len(side), reps)
        self._is_easy = profile.surface.one_peak and len(profile.surface.spans) == 1
        self.roots, self.outcomes = np.full(shape, np.nan), np.zeros(shape, dtype=np.int8)
        self._truth = np.full((len(fit.parameters.names), len(side)), np.nan)
        self._solutions = np.full((2, len(self._truth), *shape), np.nan)
        self._searched, self._begun = np.zeros(shape, dtype=bool), np.zeros(len(side), dtype=bool)

    def at(self, bounds: Array, x: Array, tail: float) -> Array:
        """Return the roots of some bounds, whose constrained fits are now at the points `x`.

        A root is NaN for a replicate with no estimate, as such data would have had no bound.
        """
        profile, samples = self._profile, self._samples[bounds]
        self._truth[:, bounds] = profile.surface.linked(x, samples)
        finite = np.isfinite(profile.constrained.measure(x, samples))
        self.roots[bounds[~finite]], self.outcomes[bounds[~finite]] = np.nan, 0
        self._begun[bounds[~finite]] = False
        asked = np.zeros(self.roots.shape, dtype=bool)
        asked[bounds[finite]] = True
        if self._is_easy or not self.screens:
            self._refit(asked, search=True)
        else:
            self._screen(asked, tail)
        self._begun[bounds[finite]] = True
        return self.roots[bounds]

    def _screen(self, asked: Array, tail: float) -> None:
        before = self.roots.copy()
        fresh = asked & (~self._begun[:, None] | self._leading(_FOLLOWED, tail))
        self._refit(fresh, search=False)
        self._advance(int((asked & ~fresh).sum()))
        # The other roots have moved much as these did. One that now leads is found again below.
        moves = np.ma.median(np.ma.masked_invalid(np.where(fresh, self.roots - before, np.nan)), 1)
        self.roots += (asked & ~fresh) * moves.filled(0.0)[:, None]
        audited = asked & ~self._begun[:, None] & (np.arange(self._reps) < _AUDITED)
        rivals = np.zeros(len(asked), dtype=np.intp)
        while True:
            needed = audited | (fresh & (self.outcomes > Outcome.BOUNDARY))
            deciding = (self._leading(1.0, tail) | needed) & asked
            if not (deciding & ~(self._searched & fresh)).any():
                return
            wanted, before = (self._leading(_SEARCHED, tail) | needed) & asked, self.roots.copy()
            self._refit(wanted & self._searched & ~fresh, search=False, counted=False)
            self._refit(wanted & ~self._searched, search=True, counted=False)
            rise = np.where(fresh & (self.roots > _TOWARD_TAIL), self.roots - before, 0.0)
            missed = (np.nan_to_num(rise).max(axis=1) > _RAISED) & (rivals < _MOST_RIVALS)
            fresh, rivals = fresh | wanted, rivals + missed
            rival = self._solutions[0, :, np.arange(len(asked)), np.nan_to_num(rise).argmax(axis=1)]
            self._refit(missed[:, None] & fresh & ~self._searched, False, False, rival.T)

    def _leading(self, multiple: float, tail: float) -> Array:
        """Mark the largest roots of each bound: that multiple of the number in the tail."""
        known = ~np.isnan(self.roots)
        order = np.argsort(np.where(known, -self.roots, np.inf), axis=1, kind="stable")
        in_tail = tail * (known.sum(axis=1, keepdims=True) + 1)
        count = in_tail + 1 if multiple == 1 else np.maximum(multiple * in_tail, in_tail + _SPARE)
        return known & (np.argsort(order, axis=1) < count)

    def _refit(
        self, chosen: Array, search: bool, counted: bool = True, rival: Array | None = None
    ) -> None:
        """Draw and fit the chosen replicates, with a global search or from nearby points alone.

        `rival` has one more start for the free fits of each bound.
        """
        profile, fit, block = self._profile, self._fit, min(self._chunk, self._reps)
        bound, replicate = np.nonzero(chosen)
        size = self._chunk * (1 if search else _MORE_AT_ONCE)
        pieces = np.array_split(np.arange(len(bound)), -(-len(bound) // size)) if len(bound) else []

        @quietly
        def task(piece: Array) -> Callable[[], _Refits]:
            own, column = bound[piece], replicate[piece] % block
            first, samples = replicate[piece] - column, self._samples[own]
            seeds = np.column_stack([0 * own + self._seed, samples, first])
            numbers = CommonNumbers(seeds, np.minimum(block, self._reps - first), column)
            truth = self._truth[:, own]
            drawn = fit.simulator.draw(truth, len(own), cast(np.random.Generator, numbers))
            near = None if search else self._solutions[:, :, own, replicate[piece]]
            if near is not None and rival is not None:
                near = np.concatenate([near, rival[None, :, own]])
            question = fit.fitter, profile.quantity, profile.row, profile.constrained.unit
            return partial(_refit, *question, drawn, truth, profile.scale[samples], near)

        finished = run_tasks(map(task, pieces), self._n_jobs if len(pieces) > 1 else 1)
        for found, piece in zip(finished, pieces, strict=True):
            own = bound[piece], replicate[piece]
            self.roots[own], self.outcomes[own] = self._side[own[0]] * found.roots, found.outcome
            self._solutions[:, :, own[0], own[1]] = found.free, found.constrained
            self._searched[own] |= search
            self._advance(len(piece) * counted)


@quietly
def _refit(
    fitter: Fitter,
    quantity: Quantity,
    row: int,
    unit: float | None,
    drawn: Sample,
    truth: Array,
    scale: Array,
    near: Array | None,
) -> _Refits:
    """Fit samples freely, and with a quantity constrained to its true value.

    `near` holds each one's last two solutions or NaN, and perhaps one more start for the free fit.
    With None, the search is global.
    """
    if near is None:
        fits = fitter.fit(drawn)
    else:
        fits = fitter.climb(
            drawn, np.stack([np.where(np.isnan(near[0]), truth, near[0]), *near[2:]], 1)
        )
    roots, outcome, solution = np.full(len(scale), np.nan), fits.outcome, np.nan * truth
    if len(kept := np.flatnonzero(fits.usable)):
        surface = fitter.surface(drawn.select(kept))
        constrained, everyone = ConstrainedQuantity(surface, quantity, row, unit), surface.everyone
        peak, true = surface.points(fits.linked[:, kept]), surface.points(truth[:, kept])
        points = [true[:, None]]
        if near is not None:
            points.append(surface.points(near[1][:, kept])[:, None])
        elif (starts := constrained.starts) is not None:
            points += [peak[:, None], starts]
        # Each sample has coordinates of its own, so the target is measured again in these.
        goal = constrained.measure(true, everyone)
        x, least = constrained.least(goal, scale[kept], np.hstack(points), rough=near is not None)
        side = np.sign(goal - constrained.measure(peak, everyone))
        roots[kept] = side * np.sqrt(2 * np.maximum(least - surface.values(peak, everyone), 0))
        solution[:, kept] = surface.linked(x, everyone)
    unfailed = np.flatnonzero(outcome == Outcome.NO_FAILURES)
    if len(unfailed) and (longer := longer_lives(fitter.parameters)) is not None:
        # With only the scale free, no failures give a bound too, and are the most extreme outcome.
        rows = np.array([row])
        before, after = (quantity(truth[:, unfailed] + k * longer, rows)[0] for k in (0, 1))
        roots[unfailed], outcome[unfailed] = np.sign(before - after) * np.inf, Outcome.BOUNDARY
    return _Refits(roots, outcome, np.where(fits.usable, fits.linked, np.nan), solution)
