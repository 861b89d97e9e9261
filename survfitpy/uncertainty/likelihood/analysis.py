"""The fits of one test: of its data, or of many samples in a study."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from survfitpy._common.arrays import Array, Seed
from survfitpy.core.lifetest import LifeTest
from survfitpy.data.sample import Sample
from survfitpy.errors import CoverageWarning, option, warn
from survfitpy.estimation.fits import Fits
from survfitpy.estimation.fitters import Fitter
from survfitpy.estimation.outcomes import Outcome
from survfitpy.simulation.planned import Simulator
from survfitpy.simulation.simulators import simulator_for
from survfitpy.uncertainty.faults import messages
from survfitpy.uncertainty.interface import (
    LIKELIHOOD_METHODS,
    SIMULATED_METHODS,
    ParameterDraws,
    Request,
)
from survfitpy.uncertainty.likelihood import trust
from survfitpy.uncertainty.likelihood.bootstrap import chunk_size, replay
from survfitpy.uncertainty.likelihood.chi_square import require_known_shape
from survfitpy.uncertainty.likelihood.estimate import ERROR_REPS, Estimate
from survfitpy.uncertainty.likelihood.forecast_draws import draws_about_estimate
from survfitpy.uncertainty.likelihood.profile import require_likelihood
from survfitpy.uncertainty.likelihood.robust import Sandwich

# The error that studentises a replicate may be rough, and a nested bootstrap multiplies the cost.
_INNER_REPS = 25


@dataclass(frozen=True, eq=False)
class Analysis(Estimate):
    """A test, and its fits.

    One fit may have `robust` errors in place of its Hessian's. If its failure modes could be
    fitted one at a time, it keeps each one's own fit in `separate`.
    """

    test: LifeTest
    fitter: Fitter
    fits: Fits
    sample: Sample | None = None
    seed: int = 0
    error_reps: int = ERROR_REPS
    progress: bool | None = None
    robust: Sandwich | None = None
    separate: "Mapping[Any, Analysis]" = field(default_factory=dict)
    n_jobs: int | None = 1
    chosen_method: str | None = None

    @property
    def parts(self) -> "Mapping[Any, Analysis]":
        return self.separate or {None: self}

    @cached_property
    def simulator(self) -> Simulator:
        return simulator_for(self.test)

    @property
    def covariance_root(self) -> Array:
        return (self.robust or self.fits).covariance_root

    @property
    def calibrates(self) -> bool:
        """Whether the test can be simulated, and doing so ignores nothing that was asked for."""
        return self.robust is None and not self.test.weighted

    def with_interval(self, method: str | None) -> Self:
        """Return the same fit, with the method for each later request that names none."""
        if method is None:
            return self
        self._check_interval(self.method_of(Request(method=method)))
        each = {label: own.with_interval(method) for label, own in self.separate.items()}
        return replace(self, chosen_method=method, separate=each)

    def _check_interval(self, method: str) -> None:
        """Refuse now a method that every later request would refuse."""
        if method in LIKELIHOOD_METHODS:
            require_likelihood(self.fitter)
        if method in SIMULATED_METHODS and self.has_estimate:
            _ = self.simulator
        if method == "chi2":
            require_known_shape(self)

    def without_robust_errors(self, subject: str) -> "Analysis":
        if self.robust is None:
            return self
        warn(
            f"{subject} will ignore cov_type={self.robust.cov_type!r}, and take the units as "
            "independent and the model as right. The robust errors are used by bounds with "
            f"{option('method', 'log')} or 'wald', and by wald_test.",
            CoverageWarning,
        )
        return replace(self, robust=None)

    def bootstrap(self, reps: int, rng: Seed, n_jobs: int | None = 1) -> "Analysis":
        self.without_robust_errors("The bootstrap")
        generator = self.generator(rng)
        usable, linked = self.fits.usable, self.fits.linked
        # A fit with no estimate is simulated at another's and then discarded, to keep NaN out.
        linked = np.where(usable, linked, linked[:, [np.argmax(usable)]])
        size = chunk_size(self.simulator, self.fitter)
        how = size, linked, reps, generator, self.progress, n_jobs
        fits = Fits.joined(list(replay(self.simulator, self.fitter.fit, *how)))
        fits.outcome[~np.tile(usable, reps)] = Outcome.NOT_CONVERGED
        seed = int(generator.integers(2**63))
        return Analysis(
            self.test, self.fitter, fits, None, seed, _INNER_REPS, self.progress, n_jobs=n_jobs
        )

    def parameter_draws(self, request: Request) -> ParameterDraws:
        return draws_about_estimate(self, request)

    def faults(self) -> list[str]:
        return messages.faults(self)

    def weaknesses(self) -> str:
        return trust.weaknesses(self)

    def remedy(self, keyword: str) -> str:
        if self.robust is not None:
            return "Robust errors need a large sample, and no other bounds here allow for them."
        if self.test.weighted:
            return f"If the weights are frequencies, {option(keyword, 'profile')} does better."
        return super().remedy(keyword)
