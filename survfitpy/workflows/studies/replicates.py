"""One chunk of a Monte Carlo study: draw samples, fit them by each method, and find intervals."""

import copy
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from survfitpy._common.arrays import Array, quietly
from survfitpy.core.given_values import working_values
from survfitpy.core.lifetest import LifeTest
from survfitpy.data.sample import Sample
from survfitpy.estimation.estimators import ESTIMATORS
from survfitpy.estimation.fits import Fits
from survfitpy.estimation.fitter import Fitter
from survfitpy.estimation.outcomes import Outcome
from survfitpy.estimation.search.parts import check_order
from survfitpy.inference import quantities
from survfitpy.inference.analysis import Analysis
from survfitpy.inference.bootstrap import chunk_size
from survfitpy.inference.bounds.calibrated import Calibration
from survfitpy.inference.bounds.methods import (
    BOOTSTRAP_METHODS,
    LIKELIHOOD_METHODS,
    SIMULATED_METHODS,
    bounds,
)
from survfitpy.simulation.planned import Simulator
from survfitpy.simulation.simulators import simulator_for

Chunk: TypeAlias = dict[str, Array]
"""Arrays with a replicate on each place of the last axis."""

_SAMPLES_AT_ONCE = 64


class IntervalRequest(NamedTuple):
    """The intervals that a study asks for."""

    methods: tuple[str, ...]
    alpha: float
    boot_reps: int

    def need_bootstrap(self, fitter: Fitter) -> bool:
        """Whether an estimator's intervals, or the errors behind them, resample each sample."""
        simulated_errors = not fitter.estimator.efficient
        return any(kind in SIMULATED_METHODS or simulated_errors for kind in self.methods)


def applies(interval: str, method: str) -> bool:
    """Whether an estimator has this kind of interval."""
    return interval not in LIKELIHOOD_METHODS or ESTIMATORS[method].is_likelihood


@dataclass(frozen=True)
class Scenario:
    """A test, its true parameters as a working column, and the estimators to try on it."""

    test: LifeTest
    truth: Array
    fitters: tuple[Fitter, ...]
    simulator: Simulator

    @classmethod
    def of(
        cls, test: LifeTest, params: Any, methods: list[str], limits: Any, at: Any = None
    ) -> "Scenario":
        """Check a plan against the study's options."""
        # Workers need only the design matrix, and patsy's objects cannot be sent to them.
        portable = copy.copy(test)
        vars(portable).update(settings=test.settings, covariates=None)
        fitters = tuple(Fitter.of(test, method, limits) for method in methods)
        truth = working_values(test, params, at)
        check_order(test.parameters, truth, limits or ())
        return cls(portable, truth, fitters, simulator_for(test))

    def chunk_size(self, intervals: IntervalRequest) -> int:
        """How many replicates make one task. Workers, the bar and checkpoints all go by tasks."""
        size = min(chunk_size(self.simulator, fitter) for fitter in self.fitters)
        slow = any(intervals.need_bootstrap(fitter) for fitter in self.fitters)
        return min(size, _SAMPLES_AT_ONCE) if slow else size

    def shapes(self, size: int, intervals: IntervalRequest) -> dict[str, tuple[int, ...]]:
        """Return the shapes of the arrays in a chunk of `size` replicates."""
        methods, free = len(self.fitters), len(self.test.parameters.free_names)
        return {
            "estimates": (methods, free, size),
            "outcome": (methods, size),
            "ends": (methods, len(intervals.methods), 2, free, size),
            "course": (4, len(self.test.labels), size),
        }

    def _draw(self, size: int, seed: tuple[int, ...]) -> Sample:
        return self.simulator.draw(self.truth, size, np.random.default_rng([*seed, 0]))

    @quietly
    def reproduces(self, chunk: Chunk, seed: tuple[int, ...]) -> bool:
        """Whether this scenario gives a chunk's first estimates, when they are found again."""
        parameters, first = self.test.parameters, slice(_SAMPLES_AT_ONCE)
        fits = self.fitters[0].fit(self._draw(chunk["outcome"].shape[-1], seed).select(first))
        now, then = (
            parameters.natural(fits.working)[parameters.free],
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
        parameters = self.test.parameters
        sample, shape = self._draw(size, seed), self.shapes(size, intervals)["ends"]
        estimates, outcomes, ends = [], [], np.full(shape, np.nan)
        for index, fitter in enumerate(self.fitters):
            fits = fitter.fit(sample)
            estimates.append(np.where(fits.usable, parameters.natural(fits.working), np.nan))
            outcomes.append(fits.outcome)
            rng = np.random.default_rng([*seed, 1 + list(ESTIMATORS).index(fitter.method)])
            self._find_intervals(fitter, sample, fits, intervals, rng, ends[index])
        found = {
            "estimates": np.array(estimates)[:, parameters.free],
            "outcome": np.array(outcomes),
        }
        return {**found, "ends": ends, **self._group_totals(sample, size)}

    def _find_intervals(
        self,
        fitter: Fitter,
        sample: Sample,
        fits: Fits,
        intervals: IntervalRequest,
        rng: np.random.Generator,
        ends: Array,
    ) -> None:
        kinds, alpha, reps = intervals
        wanted = quantities.of_parameters(self.test.parameters)
        resampling = any(kind in BOOTSTRAP_METHODS for kind in kinds)
        usable = np.flatnonzero(fits.usable) if kinds else np.empty(0, dtype=np.intp)
        width = _SAMPLES_AT_ONCE if intervals.need_bootstrap(fitter) else len(fits.outcome)
        for first in range(0, len(usable), width):
            part = usable[first : first + width]
            seed = int(rng.integers(2**63))
            analysis = Analysis(
                self.test, fitter, fits.take(part), sample.select(part), seed, reps, False
            )
            bootstrap = analysis.error_replicates if resampling else None
            for index, kind in enumerate(kinds):
                if applies(kind, fitter.method):
                    calibrating = kind == "calibrated"
                    replicates = Calibration(analysis, reps, None) if calibrating else bootstrap
                    found = [bounds(analysis, q, alpha, kind, "both", replicates) for q in wanted]
                    ends[index][..., part] = np.concatenate(found, axis=1)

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
