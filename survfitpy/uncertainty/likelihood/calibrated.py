"""Calibrated bounds: the signed root of the likelihood ratio, referred to its simulated law.

For a quantity psi, r(psi0) = sign(psi0 - estimate) sqrt(2 (llf - greatest llf with psi = psi0)).
A profile bound is where r reaches a normal quantile. Here the test is run again at the fit with
psi held at psi0, each sample is fitted free and held, and the bound is the psi0 at which the
observed r equals the simulated quantile. The same random numbers serve every psi0, so that this is
a root of a steady function. It is exact for a log-location-scale family under progressive Type-II
censoring, where the simulated law does not depend on psi0.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, cast

import numpy as np
from scipy import special

from survfitpy._common.arrays import Array, Seed, quietly
from survfitpy._common.progress import Progress
from survfitpy._common.workers import run_tasks
from survfitpy.data.sample import Sample
from survfitpy.estimation.fitters import Fitter
from survfitpy.estimation.no_failures import longer_lives
from survfitpy.estimation.outcomes import Outcome
from survfitpy.quantities.quantity import Quantity
from survfitpy.simulation.common_numbers import CommonNumbers
from survfitpy.uncertainty.likelihood.bootstrap import chunk_size, percentiles, tally
from survfitpy.uncertainty.likelihood.constrained import ConstrainedQuantity
from survfitpy.uncertainty.likelihood.profile import Crossing, ProfileLikelihood, varying_profiles

if TYPE_CHECKING:
    from survfitpy.uncertainty.likelihood.estimate import Estimate

_MOST_ROUNDS, _USUAL_ROUNDS = 10, 3
# The search for r stops at this share of the simulated quantile's own Monte Carlo error.
_PRECISION = 0.25
_TIE = 1e-5
# A bound that cannot be simulated is the profile's, this far past the normal quantile.
_MARGIN = 2.0


class Calibration:
    """Finds calibrated bounds for the fits of an analysis.

    Attributes
    ----------
    counts : Counter
        The tally of the replicates behind each bound's last simulation.
    untested : int
        The bounds left open because too few of their replicates had an estimate.
    """

    def __init__(self, analysis: Estimate, reps: int, rng: Seed, n_jobs: int | None = 1) -> None:
        self._analysis, self._reps, self._n_jobs = analysis, reps, n_jobs
        self._simulator = analysis.simulator
        self._seed = int(analysis.generator(rng).integers(2**63))
        self._chunk = chunk_size(self._simulator, analysis.fitter)
        self._progress = Progress("Calibration", 0, False)
        self._later = 0  # replicates expected for rows not yet begun
        self.counts: Counter[str] = Counter()
        self.untested = 0

    def bounds(self, quantity: Quantity, tail: float, sides: Sequence[float]) -> Array:
        """Return the ends (sides, rows, samples) on the link scale; an open end is infinite."""
        analysis, usable = self._analysis, self._analysis.fits.usable
        ends = np.array([np.where(usable, analysis.values(quantity), np.nan)] * len(sides))
        per_row = _USUAL_ROUNDS * self._reps * len(sides) * int(usable.sum())
        with Progress("Calibration", per_row * quantity.size, analysis.progress) as self._progress:
            for profile in varying_profiles(analysis, quantity):
                self._later = per_row * (quantity.size - 1 - profile.row)
                everyone = profile.surface.everyone
                side, samples = np.repeat(sides, len(everyone)), np.tile(everyone, len(sides))
                found = self._search(profile, tail, side, samples)
                found = _widened_at_edges(profile, found, tail, side, samples)
                ends[:, profile.row, profile.peaks.usable] = found.reshape(len(sides), -1)
        return ends

    def _search(
        self, profile: ProfileLikelihood, tail: float, side: Array, samples: Array
    ) -> Array:
        """Return the bounds, at the levels z where side * r equals its simulated quantile c(z)."""
        size, normal = len(side), -special.ndtri(tail)
        # The standard error of a sample quantile: sqrt(p (1 - p)/n) over the density there.
        error = np.sqrt(tail * (1 - tail) / self._reps * 2 * np.pi) * np.exp(normal**2 / 2)
        levels, active = _LevelSearch(size, normal, _PRECISION * error), np.arange(size)
        bound, outcomes = np.full(size, np.nan), np.zeros((size, self._reps), dtype=np.int8)
        for number in range(_MOST_ROUNDS):
            rounds = max(_USUAL_ROUNDS - number, 1)
            self._progress.expect(self._later + rounds * self._reps * len(active))
            asked, sign, own = levels.next[active], side[active], samples[active]
            found = _crossings(profile, asked, sign, own, 1e-3)
            roots, outcomes[active] = self.simulated_roots(profile, found.x, own)
            excess = excess_over_quantile(found.root, sign[:, None] * roots, tail)
            settled = levels.update(active, found.root, excess, stride=max(number, 1))
            # The profile ends, or levels off, at a value that the simulation still accepts.
            ended = (np.abs(found.root) < np.abs(asked) - 0.01) & ~(np.sign(asked) * excess > 0)
            # Too few replicates have an estimate to reject this value, and none nearer was.
            untestable = np.isnan(excess) & ~levels.bracketed(active)
            lost = (outcomes[active] > Outcome.BOUNDARY).any(axis=1)
            self.untested += int((untestable & lost & ~ended).sum())
            bound[active] = np.select([ended, untestable], [found.bound, sign * np.inf], np.nan)
            # The held fit is still as infinite as the estimate, as a life is past a limited share.
            stranded = untestable & (found.bound == -sign * np.inf)
            bound[active[stranded]], levels.next[active[stranded]] = np.nan, normal + _MARGIN
            if not len(active := active[~(settled | ended | untestable)]):
                break
        bound[active] = np.where(levels.bracketed(active), np.nan, side[active] * np.inf)
        self.counts.update(tally(outcomes))
        if len(rest := np.flatnonzero(np.isnan(bound))):
            found = _crossings(profile, levels.next[rest], side[rest], samples[rest], 1e-4)
            bound[rest] = found.bound
        return bound

    def simulated_roots(
        self, profile: ProfileLikelihood, x: Array, samples: Array
    ) -> tuple[Array, Array]:
        """Run the test again at held fits. Return r (fits, replicates), and the outcomes.

        r is NaN for a replicate with no estimate, as the data would then have had no bound.
        """
        linked, target = profile.surface.linked(x, samples), profile.constrained.measure(x, samples)
        roots = np.full((len(samples), self._reps), np.nan)
        outcomes = np.zeros(roots.shape, dtype=np.int8)
        size, finite = min(self._chunk, self._reps), np.flatnonzero(np.isfinite(target))
        width = self._chunk // size
        pieces = [
            (finite[start : start + width], first, min(size, self._reps - first))
            for first in range(0, self._reps, size)
            for start in range(0, len(finite), width)
        ]

        @quietly
        def task(piece: tuple[Array, int, int]) -> Callable[[], tuple[Array, Array]]:
            fits, first, count = piece
            seeds = [(self._seed, int(sample), first) for sample in samples[fits]]
            numbers, each = (
                cast(np.random.Generator, CommonNumbers(seeds, count)),
                fits.repeat(count),
            )
            drawn = self._simulator.draw(linked[:, each], len(each), numbers)
            truth = linked[:, each], target[each], profile.scale[samples[each]]
            asked = profile.quantity, profile.row, profile.constrained.unit
            return partial(_roots, self._analysis.fitter, *asked, drawn, *truth)

        finished = run_tasks(map(task, pieces), self._n_jobs if len(pieces) > 1 else 1)
        for found, (fits, first, count) in zip(finished, pieces, strict=True):
            own = fits, slice(first, first + count)
            roots[own], outcomes[own] = (array.reshape(-1, count) for array in found)
            self._progress.advance(len(fits) * count)
        return roots, outcomes


@quietly
def _roots(
    fitter: Fitter,
    quantity: Quantity,
    row: int,
    unit: float | None,
    drawn: Sample,
    truth: Array,
    target: Array,
    scale: Array,
) -> tuple[Array, Array]:
    """Fit samples free, and with a quantity held at its true value. Return r and the outcomes."""
    rows = np.array([row])
    fits = fitter.fit(drawn)
    roots, outcome = np.full(len(target), np.nan), fits.outcome
    if len(kept := np.flatnonzero(fits.usable)):
        surface = fitter.surface(drawn.select(kept))
        constrained = ConstrainedQuantity(surface, quantity, row, unit)
        peak, true = surface.points(fits.linked[:, kept]), surface.points(truth[:, kept])
        points = true[:, None]
        if (starts := constrained.starts) is not None:
            points = np.concatenate([points, peak[:, None], starts], axis=1)
        # The two samples' coordinates differ, so the target is measured again in these.
        goal = constrained.measure(true, surface.everyone)
        fall = constrained.least(goal, scale[kept], points) - surface.values(peak, surface.everyone)
        side = np.sign(goal - constrained.measure(peak, surface.everyone))
        roots[kept] = side * np.sqrt(2 * np.maximum(fall, 0))
    passed = np.flatnonzero(outcome == Outcome.NO_FAILURES)
    if len(passed) and (longer := longer_lives(fitter.parameters)) is not None:
        # With only the scale free, no failures give a bound too, and are the extreme outcome.
        before, after = (quantity(truth[:, passed] + k * longer, rows)[0] for k in (0, 1))
        roots[passed], outcome[passed] = np.sign(before - after) * np.inf, Outcome.BOUNDARY
    return roots, outcome


class _LevelSearch:
    """A search for the roots of z - c(z), which starts from the normal quantile.

    It moves to c(z) until a root is bracketed, and then takes secant steps.
    """

    def __init__(self, size: int, start: float, precision: float) -> None:
        self.next, self._precision = np.full(size, start), precision
        # Each end of a bracket holds a level, and its excess over the simulated quantile.
        self._accepted = np.array([[-np.inf], [np.nan]]).repeat(size, axis=1)
        self._rejected = -self._accepted

    def bracketed(self, members: Array) -> Array:
        """Whether some level has been rejected."""
        return np.isfinite(self._rejected[0, members])

    def update(self, members: Array, level: Array, excess: Array, stride: int) -> Array:
        """Choose the next levels, and say which are final. A `stride` over 1 aims past the root."""
        point, rejected = np.array([level, excess]), excess > 0
        self._accepted[:, members[~rejected]] = point[:, ~rejected]
        self._rejected[:, members[rejected]] = point[:, rejected]
        (low, below), (high, above) = self._accepted[:, members], self._rejected[:, members]
        share = np.clip(np.nan_to_num(below / (below - above), nan=0.5), 0.1, 0.9)
        onward = level - np.clip(np.nan_to_num(excess, nan=-0.5) * stride, -2, 2)
        following = np.where(np.isfinite(high - low), low + share * (high - low), onward)
        close = np.abs(excess) < self._precision
        self.next[members] = np.where(close, level - excess, following)
        return close | (high - low < self._precision)


def _crossings(
    profile: ProfileLikelihood, level: Array, side: Array, samples: Array, tolerance: float
) -> Crossing:
    """Find where side * r reaches a level. With a biased estimate the level may be negative."""
    way = np.where(level < 0, -1.0, 1.0)
    found = profile.crossings(np.maximum(np.abs(level), 1e-3), way * side, samples, tolerance)
    return found._replace(root=way * found.root)


def _widened_at_edges(
    profile: ProfileLikelihood, bound: Array, tail: float, side: Array, samples: Array
) -> Array:
    """Give a parameter whose estimate is on an edge at least its profile interval.

    Data that press hard on the edge reject every value inside it, and would leave an interval of
    no width, as though the parameter were known.
    """
    positions, peaks = profile.quantity.positions, profile.peaks
    if positions is None:
        return bound
    edge = peaks.analysis.fits.edge[positions[profile.row], peaks.usable[samples]]
    if len(own := np.flatnonzero(edge)):
        z, sign = np.full(len(own), -special.ndtri(tail)), side[own]
        plain = profile.crossings(z, sign, samples[own]).bound
        bound[own] = sign * np.maximum(sign * bound[own], sign * plain)
    return bound


def excess_over_quantile(observed: Array, roots: Array, tail: float) -> Array:
    """Return how far each observed root lies beyond the simulated quantile."""
    excess = observed - _upper_quantile(roots, tail)
    # With counts, many replicates repeat the data. A value is kept while they are the quantile.
    repeats = (np.abs(roots - observed[:, None]) < _TIE).sum(axis=1) > 1
    return np.where(repeats & (np.abs(excess) < _TIE), -0.5, excess)


def _upper_quantile(roots: Array, tail: float) -> Array:
    """Return the upper quantile of each row; NaN if too few replicates reach into that tail."""
    enough = (~np.isnan(roots)).sum(axis=1) + 1 > (1 - 1e-9) / tail
    return np.where(enough, percentiles(roots[..., None], tail)[1, :, 0], np.nan)
