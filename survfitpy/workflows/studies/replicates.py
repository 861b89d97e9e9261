"""One chunk of a Monte Carlo study: draw samples, fit them by each method, and find intervals."""

from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from survfitpy._common.arrays import Array, quietly
from survfitpy.core.given_values import linked_values, names_a_life
from survfitpy.core.lifetest import LifeTest
from survfitpy.data.sample import Sample
from survfitpy.estimation.estimators import ESTIMATORS
from survfitpy.estimation.fitters import Fitter
from survfitpy.estimation.outcomes import Outcome
from survfitpy.estimation.search.parts import check_order
from survfitpy.quantities.quantity import Quantity, of_parameters
from survfitpy.simulation.planned import Simulator
from survfitpy.simulation.simulators import simulator_for
from survfitpy.uncertainty.bayes.analysis import PosteriorAnalysis
from survfitpy.uncertainty.bayes.fitter import PosteriorFitter
from survfitpy.uncertainty.bayes.losses import HEAVY_TAIL
from survfitpy.uncertainty.interface import (
    CREDIBLE_METHODS,
    SIMULATED_METHODS,
    Interval,
    Request,
    Uncertainty,
)
from survfitpy.uncertainty.likelihood.analysis import Analysis
from survfitpy.uncertainty.likelihood.bootstrap import chunk_size
from survfitpy.uncertainty.likelihood.intervals import BOOTSTRAPS, INTERVALS
from survfitpy.workflows.studies.methods import BOOT_MEAN, Method
from survfitpy.workflows.studies.targets import NamedQuantity, read_targets, reads_conditions

Chunk: TypeAlias = dict[str, Array]
"""Arrays with a replicate on each place of the last axis."""

_SAMPLES_AT_ONCE, _DRAWS_AT_ONCE = 64, 256_000
# Each estimator has its own random numbers. This is far past those of `ESTIMATORS`.
_POSTERIOR_STREAM = 1000


class IntervalRequest(NamedTuple):
    """The intervals that a study asks for."""

    methods: tuple[str, ...]
    alpha: float
    boot_reps: int

    def need_bootstrap(self, fitter: Fitter) -> bool:
        """Whether an estimator's intervals, or the errors behind them, resample each sample."""
        simulated_errors = not fitter.estimator.efficient
        kinds = (kind for kind in self.methods if kind not in CREDIBLE_METHODS)
        return any(kind in SIMULATED_METHODS or simulated_errors for kind in kinds)


@dataclass(frozen=True)
class Scenario:
    """A test, its true parameters as a linked column, and the estimators to try on it."""

    test: LifeTest
    truth: Array
    methods: tuple[Method, ...]
    fitters: tuple[Fitter, ...]
    targets: tuple[NamedQuantity, ...]
    simulator: Simulator

    @classmethod
    def of(
        cls,
        test: LifeTest,
        params: Any,
        methods: tuple[Method, ...],
        given_bounds: Any,
        at: Any,
        targets: Any,
    ) -> "Scenario":
        """Check a plan against the study's options."""
        fitters = tuple(method.fitter(test, given_bounds) for method in methods)
        has_life = names_a_life(test.parameters, params)
        truth = linked_values(
            test, params, at if has_life or not reads_conditions(targets) else None
        )
        followed = read_targets(test, targets, at, truth)
        check_order(test.parameters, truth, given_bounds or ())
        return cls(test.portable, truth, methods, fitters, followed, simulator_for(test))

    @property
    def names(self) -> list[str]:
        """What is estimated: the free parameters, and then the targets."""
        followed = (name for target in self.targets for name in target.names)
        return [*self.test.parameters.free_names, *followed]

    def _quantities(self) -> list[Quantity]:
        parameters = self.test.parameters
        followed = (target.quantity.anchored(self.truth) for target in self.targets)
        return [*of_parameters(parameters), *followed]

    @quietly
    def true_values(self) -> Array:
        """Return the truth of each of `names`."""
        return _stacked([q.link.natural(q(self.truth)) for q in self._quantities()], 1)[:, 0]

    def chunk_size(self, intervals: IntervalRequest) -> int:
        """How many replicates make one task. Workers, the bar and checkpoints all go by tasks."""
        size = min(chunk_size(self.simulator, fitter) for fitter in self.fitters)
        for method, fitter in zip(self.methods, self.fitters, strict=True):
            if isinstance(fitter, PosteriorFitter):
                size = min(size, _SAMPLES_AT_ONCE, max(_DRAWS_AT_ONCE // fitter.draws, 1))
            elif method.estimator == BOOT_MEAN or intervals.need_bootstrap(fitter):
                size = min(size, _SAMPLES_AT_ONCE)
        return size

    def shapes(self, size: int, intervals: IntervalRequest) -> dict[str, tuple[int, ...]]:
        """Return the shapes of the arrays in a chunk of `size` replicates."""
        methods, rows = len(self.fitters), len(self.names)
        shapes = {
            "estimates": (methods, rows, size),
            "outcome": (methods, size),
            "ends": (methods, len(intervals.methods), 2, rows, size),
            "course": (4, len(self.test.labels), size),
        }
        if any(isinstance(fitter, PosteriorFitter) for fitter in self.fitters):
            shapes |= {"heavy_tail": (methods, rows, size), "ess": (methods, size)}
        return shapes

    def _draw(self, size: int, seed: tuple[int, ...]) -> Sample:
        return self.simulator.draw(self.truth, size, np.random.default_rng([*seed, 0]))

    @quietly
    def reproduces(self, chunk: Chunk, seed: tuple[int, ...]) -> bool:
        """Whether this scenario gives a chunk's first estimates, when they are found again."""
        parameters, first = self.test.parameters, slice(_SAMPLES_AT_ONCE)
        fits = self.fitters[0].fit(self._draw(chunk["outcome"].shape[-1], seed).select(first))
        now, then = (
            parameters.natural(fits.linked)[parameters.free],
            chunk["estimates"][0, :, first],
        )
        judged = (fits.outcome == Outcome.CONVERGED) | (
            chunk["outcome"][0, first] == Outcome.CONVERGED
        )
        differs = ~np.isclose(now, then, rtol=1e-4, atol=0).all(axis=0)
        # Another release's search may end elsewhere in a few samples.
        return bool(differs[judged].sum() <= judged.sum() / 4)

    @quietly
    def run(self, size: int, seed: tuple[int, ...], intervals: IntervalRequest) -> Chunk:
        """Simulate `size` replicates. The result depends on nothing but the arguments."""
        sample, wanted = self._draw(size, seed), self._quantities()
        found = {name: np.full(s, np.nan) for name, s in self.shapes(size, intervals).items()}
        found["outcome"] = np.zeros(found["outcome"].shape, dtype=np.int8)
        posteriors: list[PosteriorAnalysis] = []
        for index, (method, fitter) in enumerate(zip(self.methods, self.fitters, strict=True)):
            own = {name: array[index] for name, array in found.items() if name != "course"}
            if isinstance(fitter, PosteriorFitter):
                posteriors.append(self._posterior(fitter, sample, seed, posteriors))
                _read_posterior(posteriors[-1], wanted, intervals, own)
            else:
                whole = Analysis(self.test, fitter, fitter.fit(sample), sample)
                rng = np.random.default_rng([*seed, 1 + list(ESTIMATORS).index(fitter.method)])
                _read_fits(whole, method, wanted, intervals, rng, own)
        return found | self._group_totals(sample, size)

    def _posterior(
        self,
        fitter: PosteriorFitter,
        sample: Sample,
        seed: tuple[int, ...],
        earlier: list[PosteriorAnalysis],
    ) -> PosteriorAnalysis:
        """Draw from the posteriors, unless an estimator with the same prior already has."""
        for analysis in earlier:
            if analysis.fitter.shares_draws_with(fitter):
                return analysis.with_loss(fitter.loss)
        fits, draws = fitter.sample(sample, np.random.default_rng([*seed, _POSTERIOR_STREAM]))
        return PosteriorAnalysis(self.test, fitter, fits, sample, posterior=draws, in_study=True)

    def _group_totals(self, sample: Sample, size: int) -> Chunk:
        """Return each group's units, failures, failures before T and duration."""
        rules, lives = self.test.rules, sample.lives()
        totals = np.zeros((4, len(self.test.labels), size))
        for group, (units, failures, before, duration) in enumerate(totals.swapaxes(0, 1)):
            limit = rules[group].first_limit if rules else np.inf
            for ranges in lives:
                own = sample.settings.group[ranges.setting] == group
                _, lower, upper, count = (column[own] for column in ranges)
                units += count.sum(axis=0)
                failures += (count * (upper < np.inf)).sum(axis=0)
                before += (count * (upper < limit)).sum(axis=0) if limit < np.inf else np.nan
                last = np.where(upper < np.inf, upper, lower) * (count > 0)
                np.maximum(duration, last.max(axis=0, initial=0.0), out=duration)
        return {"course": totals}


def _stacked(parts: list[Array], size: int) -> Array:
    return np.vstack([np.empty((0, size)), *parts])


def _natural(analysis: Uncertainty, wanted: list[Quantity]) -> Array:
    """Return the natural estimates (rows, samples), or NaN for a fit that gave none."""
    values = [quantity.link.natural(analysis.values(quantity)) for quantity in wanted]
    return np.where(analysis.fits.usable, _stacked(values, len(analysis.fits.outcome)), np.nan)


def _read_posterior(
    analysis: PosteriorAnalysis, wanted: list[Quantity], intervals: IntervalRequest, into: Chunk
) -> None:
    """Fill in one Bayes estimator's part of a chunk."""
    usable, first, loss = analysis.fits.usable, 0, analysis.fitter.loss
    into["outcome"][:], into["ess"][:] = analysis.fits.outcome, analysis.posterior.ess
    for quantity in wanted:
        rows, first = slice(first, first + quantity.size), first + quantity.size
        into["estimates"][rows] = np.where(
            usable, analysis.reduced(quantity, loss.estimate), np.nan
        )
        into["heavy_tail"][rows] = analysis.reduced(quantity, loss.tail_index) > HEAVY_TAIL
        for index, kind in enumerate(intervals.methods):
            if kind in CREDIBLE_METHODS:
                into["ends"][index, :, rows] = analysis.interval(Request(intervals.alpha, kind))(
                    quantity
                )


def _read_fits(
    whole: Analysis,
    method: Method,
    wanted: list[Quantity],
    intervals: IntervalRequest,
    rng: np.random.Generator,
    into: Chunk,
) -> None:
    """Fill in any other estimator's part of a chunk."""
    (kinds, alpha, reps), fits, averaging = intervals, whole.fits, method.estimator == BOOT_MEAN
    assert whole.sample is not None
    into["outcome"][:], into["estimates"][:] = fits.outcome, _natural(whole, wanted)
    usable = np.flatnonzero(fits.usable & (averaging or any(map(method.has, kinds))))
    slow = averaging or intervals.need_bootstrap(whole.fitter)
    width = _SAMPLES_AT_ONCE if slow else len(fits.outcome)
    for first in range(0, len(usable), width):
        part, seed = usable[first : first + width], int(rng.integers(2**63))
        analysis = Analysis(
            whole.test, whole.fitter, fits.take(part), whole.sample.select(part), seed, reps, False
        )
        if averaging:
            drawn = analysis.by_replicate(_natural(analysis.error_replicates, wanted))
            counts = (~np.isnan(drawn)).sum(axis=1)
            into["estimates"][:, part] = np.nansum(drawn, axis=1) / counts
            into["outcome"][part[(counts == 0).any(axis=0)]] = Outcome.NOT_CONVERGED
        for index, kind in enumerate(kinds):
            if method.has(kind):
                request = Request(alpha, kind, reps=reps)
                if kind in BOOTSTRAPS:  # The methods share one bootstrap.
                    interval: Interval = BOOTSTRAPS[kind](
                        analysis, request, analysis.error_replicates
                    )
                else:
                    interval = INTERVALS[kind](analysis, request)
                found = list(map(interval, wanted))
                into["ends"][index][..., part] = np.concatenate(found, axis=1)
