"""Adaptive importance sampling, for many posteriors at once.

A mixture of t distributions starts at the posterior's peaks, and is refitted to its own weighted
points until the weights are even (Cappe and others, 2008). Fresh points are then drawn until they
are worth the draws that were asked for, and resampled. Where no mixture fits, each point is
carried toward the posterior by annealing (Neal, 2001), which leaves the points independent.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.uncertainty.bayes.proposals import Mixture, log_sum, pick_by_weight

# An efficiency is the effective number of points, as a share of those drawn.
_GOOD, _FAIR, _POOR, _LOST = 0.7, 0.3, 0.06, 0.004
_GUARD_SHARE = 0.06
_ROUNDS, _MOST_COMPONENTS = 10, 12
_ANNEALING_STEPS = (1, 1, 1, 10, 40)
# Resampling repeats some points. The draws may lose this share of their worth to that, which
# usually takes points that are worth this many times the draws.
_REPEATS, _SURPLUS = 0.35, 1.4
_POINTS_AT_ONCE = 200_000


class Target(Protocol):
    """A batch of posteriors, as log densities on all of R^size."""

    size: int

    def __call__(self, x: Array, samples: Array) -> Array: ...

    def linked(self, x: Array, samples: Array) -> Array: ...


Attempt: TypeAlias = tuple[Target, Callable[[Array], tuple[Mixture, Mixture, Array]]]
"""One set of coordinates, and a function that gives some samples' first proposal in them."""


class Draws(NamedTuple):
    """Equally weighted draws from a batch of posteriors, which is the last axis.

    Attributes
    ----------
    linked : ndarray (parameters, draws, samples)
    best : ndarray (parameters, samples)
        The point of greatest density that was seen.
    ess : ndarray
        The effective sample size, as in `_worth`. It is 0 where there are no draws.
    log_evidence, evidence_error : ndarray
        The log of the integral of likelihood times prior, and its Monte Carlo error.
    """

    linked: Array
    best: Array
    ess: Array
    log_evidence: Array
    evidence_error: Array

    @classmethod
    def blank(cls, parameters: int, draws: int, samples: int) -> "Draws":
        """Return a batch with no draws yet."""
        linked, best = (np.full((parameters, *n, samples), np.nan) for n in ((draws,), ()))
        return cls(linked, best, np.zeros(samples), *np.full((2, samples), np.nan))

    @classmethod
    def side_by_side(cls, parts: "list[Draws]") -> "Draws":
        """Put the draws of independent posteriors together."""
        linked, best, ess, evidence, error = zip(*parts, strict=True)
        totals = np.min(ess, axis=0), np.sum(evidence, axis=0), np.linalg.norm(error, axis=0)
        return cls(np.concatenate(linked), np.concatenate(best), *totals)


class _Cloud(NamedTuple):
    """Points (samples, dimensions, points), with their log weights and log posterior densities."""

    x: Array
    log_weight: Array
    log_density: Array

    def take(self, samples: Array) -> "_Cloud":
        return _Cloud(*(array[samples] for array in self))

    @property
    def weights(self) -> Array:
        weights = np.exp(self.log_weight - log_sum(self.log_weight, 1)[:, None])
        return np.nan_to_num(weights, nan=1 / weights.shape[1])

    @property
    def effective(self) -> Array:
        """Kish's effective number of points, sum(w)^2 / sum(w^2)."""
        some = (self.log_weight > -np.inf).any(axis=1)
        return some / (self.weights**2).sum(axis=1)


class _Proposal(NamedTuple):
    """For some samples: a chart, the adapted mixture, a fixed guard, and how well they do."""

    chart: Target
    samples: Array
    mixture: Mixture
    guard: Mixture
    efficiency: Array

    def take(self, kept: Array) -> "_Proposal":
        mixtures = self.mixture.take(kept), self.guard.take(kept)
        return _Proposal(self.chart, self.samples[kept], *mixtures, self.efficiency[kept])

    def _log_density(self, x: Array) -> Array:
        flat = x.swapaxes(0, 1).reshape(x.shape[1], -1)
        return self.chart(flat, self.samples.repeat(x.shape[2])).reshape(len(x), -1)

    def draw(self, count: int, steps: int, rng: np.random.Generator) -> _Cloud:
        """Draw from q, and anneal through q^(1 - b) p^b, as b rises to 1 in `steps`.

        The log weight is the mean over the steps of ln(p/q), so one step is importance sampling.
        """
        whole = self.mixture.beside(self.guard, _GUARD_SHARE)
        x = whole.draw(count, rng)
        density = self._log_density(x)
        ratio = density - whole.log_density(x)
        total, stride = ratio.copy(), np.full(len(x), 0.5)
        for step in range(1, steps):
            trial = whole.shake(x, stride, rng)
            new_density = self._log_density(trial)
            new_ratio = new_density - whole.log_density(trial)
            moves = -rng.exponential(size=ratio.shape) < step / steps * (new_ratio - ratio)
            x = np.where(moves[:, None], trial, x)
            density, ratio = np.where(moves, [new_density, new_ratio], [density, ratio])
            total += ratio
            stride = np.minimum(stride * np.exp(2 * (moves.mean(axis=1) - 0.35)), 1.0)
        return _Cloud(x, np.where(total < np.inf, total / steps, -np.inf), density)

    def refitted(self, cloud: _Cloud, rng: np.random.Generator) -> "_Proposal":
        """Fit the mixture to a cloud, with more components if the cloud can support them."""
        size, count = cloud.x.shape[1:]
        # A few points may hold all the weight. Cutting theirs down makes the move a partial one.
        least = max(count // 20, 4 * size)
        ceiling = np.partition(cloud.log_weight, -least, axis=1)[:, -least, None]
        ceiling = np.where(cloud.effective[:, None] < least, np.maximum(ceiling, -1e12), np.inf)
        weights = cloud._replace(log_weight=np.minimum(cloud.log_weight, ceiling)).weights
        mixture = self.mixture
        room = min(_MOST_COMPONENTS, count // (8 * size**2)) - mixture.share.shape[1]
        if room > 0:
            mixture = mixture.grown(cloud.x, cloud.weights, min(room, 2), rng)
        for _ in range(3):
            mixture = mixture.fitted(cloud.x, weights)
        return self._replace(mixture=mixture)


def _adapted(
    proposal: _Proposal, steps: int, rounds: int, rng: np.random.Generator
) -> Iterator[_Proposal]:
    """Refit until each sample's weights are even, or stop improving. Yield samples as they do."""
    for number in range(rounds):
        count = max(1000, 10 * proposal.chart.size**2) * (1 + number // 2) // min(steps, 2)
        count = min(count, max(4000, 20 * proposal.chart.size**2))
        cloud = proposal.draw(count, steps, rng)
        efficiency = cloud.effective / count
        stalled = (efficiency > _FAIR) & (efficiency < 1.1 * proposal.efficiency)
        done = (efficiency > _GOOD) | stalled | (number == rounds - 1)
        proposal = proposal._replace(efficiency=efficiency)
        if done.any():
            yield proposal.take(done)
        if done.all():
            return
        proposal = proposal.take(~done).refitted(cloud.take(~done), rng)


def _best_proposals(
    attempts: Sequence[Attempt], samples: Array, size: int, rng: np.random.Generator
) -> list[_Proposal]:
    """Adapt in each chart in turn, until every sample has a fair proposal. Keep its best."""
    tried: list[_Proposal] = []
    best, winner = np.full(size, -1.0), np.full(size, -1)
    for chart, first_proposal in attempts:
        if not len(waiting := samples[best[samples] < _FAIR]):
            break
        peaks, guard, found = first_proposal(waiting)
        if found.any():
            first = _Proposal(chart, waiting, peaks, guard, np.zeros(len(waiting))).take(found)
            for proposal in _adapted(first, 1, _ROUNDS, rng):
                better = proposal.efficiency > best[proposal.samples]
                best[proposal.samples[better]] = proposal.efficiency[better]
                winner[proposal.samples[better]] = len(tried)
                tried.append(proposal)
    return [own.take(winner[own.samples] == number) for number, own in enumerate(tried)]


def _gather(
    proposal: _Proposal, draws: int, steps: int, last: bool, rng: np.random.Generator
) -> _Cloud:
    """Draw until resampling would repeat few points, or far more than should be needed."""
    expected = int(_SURPLUS * draws / max(proposal.efficiency.min(), _POOR))
    # Annealing is costly, and no number of points would rescue a proposal that is lost.
    most = draws if proposal.efficiency.max() < _LOST else 5 * expected
    clouds, count, total = [], min(expected, most), 0
    while count > 0:
        block = max(_POINTS_AT_ONCE // len(proposal.samples), 1000)
        clouds += [proposal.draw(min(block, count - n), steps, rng) for n in range(0, count, block)]
        cloud = _Cloud(*(np.concatenate(arrays, axis=-1) for arrays in zip(*clouds, strict=True)))
        # A point with m expected copies has E[copies^2] = m^2 + f (1 - f), f being m's fraction.
        copies = draws * cloud.weights
        fraction = copies - np.floor(copies)
        worth = _worth(cloud.x, copies, copies**2 + fraction * (1 - fraction))
        # One stubborn sample is tried again alone, rather than hold up its batch.
        repeats = float(1 / np.quantile(worth, 0.2, method="lower") - 1)
        total += count
        needed = min(total * min(max(repeats / _REPEATS, 1.2), 2.0), most)
        # Far worse weights than expected show a region that the mixture should be refitted to.
        misled = not last and (cloud.effective / total < proposal.efficiency / 3).all()
        count = int(needed) - total if repeats > _REPEATS and not misled else 0
    return cloud


def _worth(x: Array, copies: Array, squared_copies: Array) -> Array:
    """Return the effective share of the draws, where each point is taken c times.

    It is sum(c e^2)/sum(c^2 e^2), for the least favourable of e = 1 and each coordinate's
    deviations from its mean, since the points that are repeated tend to lie in the tails.
    """
    copies, squared_copies = copies[..., None], squared_copies[..., None]
    squares = (x - x @ copies / copies.sum(axis=1, keepdims=True)) ** 2
    by_coordinate = np.fmin.reduce(squares @ copies / (squares @ squared_copies), axis=1)
    return np.fmin(by_coordinate, copies.sum(axis=1) / squared_copies.sum(axis=1))[:, 0]


def _resample(proposal: _Proposal, cloud: _Cloud, into: Draws, rng: np.random.Generator) -> None:
    """Write each sample's draws, unless it has better ones already."""
    chart, samples, draws = proposal.chart, proposal.samples, into.linked.shape[1]
    count, effective = cloud.x.shape[2], cloud.effective
    picks = pick_by_weight(cloud.weights, draws, rng)
    copies = np.array([np.bincount(own, minlength=count) for own in picks], dtype=float)
    ess = draws * _worth(cloud.x, copies, copies**2) * (effective > 0)
    picks = np.column_stack([rng.permuted(picks, axis=1), cloud.log_density.argmax(axis=1)])
    x = np.take_along_axis(cloud.x, picks[:, None], axis=2).transpose(1, 2, 0)
    linked = chart.linked(x.reshape(len(x), -1), np.tile(samples, draws + 1))
    linked = linked.reshape(-1, draws + 1, len(samples))
    evidence = log_sum(cloud.log_weight, 1) - np.log(count)
    error = np.sqrt(np.maximum(1 / effective - 1 / count, 0))
    better = ess > into.ess[samples]
    for whole, part in zip(
        into, (linked[:, :-1], linked[:, -1], ess, evidence, error), strict=True
    ):
        whole[..., samples[better]] = part[..., better]


def _finish(proposal: _Proposal, into: Draws, rng: np.random.Generator, effort: int = 0) -> None:
    """Take the draws. Where they fall short, adapt again and anneal for longer."""
    draws, steps = into.linked.shape[1], _ANNEALING_STEPS[effort]
    last = effort == len(_ANNEALING_STEPS) - 1
    order = np.argsort(-proposal.efficiency, kind="stable")
    width = max(_POINTS_AT_ONCE // (2 * draws), 1)
    for first in range(0, len(order), width):
        own = proposal.take(order[first : first + width])
        hopeless = own.efficiency < (0 if last else _POOR)
        again = [own.take(hopeless)] if hopeless.any() else []
        if not hopeless.all():
            own = own.take(~hopeless)
            cloud = _gather(own, max(draws, 200), steps, last, rng)
            _resample(own, cloud, into, rng)
            if not last and (short := into.ess[own.samples] < 0.6 * draws).any():
                again.append(own.take(short).refitted(cloud.take(short), rng))
        for retry in again:
            retry = retry._replace(efficiency=0 * retry.efficiency)
            for adapted in _adapted(retry, _ANNEALING_STEPS[effort + 1], 4, rng):
                _finish(adapted, into, rng, effort + 1)


def sample_posteriors(
    attempts: Sequence[Attempt], samples: Array, into: Draws, rng: np.random.Generator
) -> None:
    """Draw from the posteriors of some of a batch's samples, and fill in their blanks."""
    for proposal in _best_proposals(attempts, samples, len(into.ess), rng):
        _finish(proposal, into, rng)
