"""Calibrated bounds: the signed root of the likelihood ratio, referred to its simulated law.

For a quantity psi, r(psi0) = sign(psi0 - estimate) sqrt(2 (llf - greatest llf with psi = psi0)).
A profile bound is where r reaches a normal quantile. Here the test is run again at the fit with
psi constrained to psi0, and the bound is the psi0 at which the observed r equals the quantile of
the simulated ones. The same random numbers serve every psi0, so the bound is the root of a steady
function. It is exact for a log-location-scale family under progressive Type-II censoring, where
the simulated law does not depend on psi0.

Simulating at the constrained fit is from DiCiccio, Martin and Stern, "Simple and accurate
one-sided inference from signed roots of likelihood ratios", Canadian Journal of Statistics 29
(2001). Jeng and Meeker compare such bounds for life tests in Technometrics 42 (2000).
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from survfitpy._common.arrays import Array, Seed
from survfitpy._common.progress import Progress
from survfitpy.estimation.outcomes import Outcome
from survfitpy.quantities.quantity import Quantity
from survfitpy.uncertainty.likelihood.bootstrap import percentiles, tally
from survfitpy.uncertainty.likelihood.profile import Crossing, ProfileLikelihood, varying_profiles
from survfitpy.uncertainty.likelihood.simulated_roots import SimulatedRoots

if TYPE_CHECKING:
    from survfitpy.uncertainty.likelihood.estimate import Estimate

_MOST_ROUNDS, _USUAL_ROUNDS = 12, 3
# The search for r stops at this share of the simulated quantile's own Monte Carlo error.
_PRECISION = 0.25
_TIE = 1e-5
# Simulated roots are in a clump if they are this many times as dense as the normal law makes them.
_CLUMPED = 4.0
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
        self._seed = int(analysis.generator(rng).integers(2**63))
        self.progress = Progress("Calibration", 1, analysis.progress, counts=False)
        # The rows that are expected and those that are done, and the replicates of the current one.
        self.rows, self._rows_done, self._replicates = 1, 0, 0
        self.counts: Counter[str] = Counter()
        self.untested = 0

    def bounds(self, quantity: Quantity, tail: float, sides: Sequence[float]) -> Array:
        """Return the ends (sides, rows, samples) on the link scale; an open end is infinite."""
        analysis, usable = self._analysis, self._analysis.fits.usable
        ends = np.array([np.where(usable, analysis.values(quantity), np.nan)] * len(sides))
        first = self._rows_done
        for profile in varying_profiles(analysis, quantity):
            self._rows_done, self._replicates = first + profile.row, 0
            everyone = profile.surface.everyone
            side, samples = np.repeat(sides, len(everyone)), np.tile(everyone, len(sides))
            found = self._search(profile, tail, side, samples)
            found = _widened_at_edges(profile, found, tail, side, samples)
            ends[:, profile.row, profile.peaks.usable] = found.reshape(len(sides), -1)
        self._rows_done = first + quantity.size
        return ends

    def _advance(self, bounds: int, count: int) -> None:
        """The number of rounds is not known beforehand, so a row never quite fills its share."""
        self._replicates += count
        share = -np.expm1(-2 * self._replicates / (_USUAL_ROUNDS * self._reps * bounds))
        self.progress.reach((self._rows_done + 0.98 * share) / max(self.rows, self._rows_done + 1))

    def _search(
        self, profile: ProfileLikelihood, tail: float, side: Array, samples: Array
    ) -> Array:
        """Return the bounds, at the levels z where side * r equals its simulated quantile c(z)."""
        size, normal = len(side), -special.ndtri(tail)
        levels, active = _LevelSearch(size, normal, _precision(tail, self._reps)), np.arange(size)
        how = self._reps, self._seed, self._n_jobs, partial(self._advance, size)
        bound, simulated = np.full(size, np.nan), SimulatedRoots(profile, side, samples, *how)
        outcomes = simulated.outcomes
        for number in range(_MOST_ROUNDS):
            asked, sign, own = levels.next[active], side[active], samples[active]
            found = _crossings(profile, asked, sign, own, 1e-3)
            excess = excess_over_quantile(found.root, simulated.at(active, found.x, tail), tail)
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


def _precision(tail: float, reps: int) -> float:
    """A share of the simulated quantile's standard error, sqrt(p (1 - p)/n) over the density."""
    return _PRECISION * np.sqrt(tail * (1 - tail) / reps) / _density(-special.ndtri(tail))


def _density(z: Array) -> Array:
    return np.exp(-z * z / 2) / np.sqrt(2 * np.pi)


def excess_over_quantile(observed: Array, roots: Array, tail: float) -> Array:
    """Return how far each observed root lies beyond the simulated quantile.

    With discrete data, many simulated roots equal the observed one. With a known shape they nearly
    do, since the root then depends on little but the number of failures. The quantile can stay in
    such a clump over a wide range of values, so its being near the observed root does not locate
    the bound. These ties count as accepting, which keeps the bound conservative.
    """
    excess, gaps = observed - _upper_quantile(roots, tail), np.abs(roots - observed[:, None])
    repeats = ((gaps < _TIE).sum(axis=1) > 1) & (np.abs(excess) < _TIE)
    near = _precision(tail, roots.shape[1])
    expected = (
        2 * near * roots.shape[1] * _density(np.minimum(np.abs(observed), -special.ndtri(tail)))
    )
    clumped = ((gaps < near).sum(axis=1) > _CLUMPED * expected + 2) & (np.abs(excess) < near)
    return np.where(repeats | clumped, -0.5, excess)


def _upper_quantile(roots: Array, tail: float) -> Array:
    """Return the upper quantile of each row; NaN if too few replicates reach into that tail."""
    enough = (~np.isnan(roots)).sum(axis=1) + 1 > (1 - 1e-9) / tail
    return np.where(enough, percentiles(roots[..., None], tail)[1, :, 0], np.nan)
