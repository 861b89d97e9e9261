"""A batch of fits, with their standard errors and bootstrap replicates."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from survfitpy._common.arrays import Array, Seed, quietly
from survfitpy.core.lifetest import LifeTest
from survfitpy.data.sample import Sample
from survfitpy.errors import CoverageWarning, option, warn
from survfitpy.estimation.fits import AT_BOUND, Fits
from survfitpy.estimation.fitter import Fitter
from survfitpy.estimation.outcomes import Outcome
from survfitpy.inference.bootstrap import chunk_size, replay
from survfitpy.inference.passed import PassedTest
from survfitpy.inference.quantities import Quantity
from survfitpy.inference.robust import Sandwich
from survfitpy.inference.slopes import movement
from survfitpy.simulation.simulators import simulator_for

ERROR_REPS = 400
# The error that studentises a replicate may be rough, and a nested bootstrap multiplies the cost.
_INNER_REPS = 25


@dataclass(frozen=True, eq=False)
class Analysis:
    """The fits of one sample, or of many in a study.

    An estimator with no usable Hessian gets its errors from `error_reps` replicates, drawn
    from `seed` on first use, by `n_jobs` workers.
    One fit may have `robust` errors in place of its Hessian's.
    One fit of a system keeps those of its failure `modes`.
    """

    test: LifeTest
    fitter: Fitter
    fits: Fits
    sample: Sample | None = None
    seed: int = 0
    error_reps: int = ERROR_REPS
    progress: bool | None = None
    robust: Sandwich | None = None
    modes: "Mapping[Any, Analysis]" = field(default_factory=dict)
    n_jobs: int | None = 1

    @property
    def covariance_root(self) -> Array:
        """The root of the covariance that the standard errors come from, if `has_hessian`."""
        return (self.robust or self.fits).covariance_root

    @property
    def draws(self) -> Array | None:
        """For one Bayesian fit, equally weighted draws of the working parameters, as columns."""
        return None

    @property
    def calibrates(self) -> bool:
        """Whether the test can be simulated, and doing so ignores nothing that was asked for."""
        return self.robust is None and not self.test.weighted

    def warn_if_robust(self, subject: str) -> None:
        """Say that something, which rests on the model itself, ignores robust errors."""
        if self.robust is not None:
            warn(
                f"{subject} will ignore cov_type={self.robust.cov_type!r}, and take the units as "
                "independent and the model as right. The robust errors are used by bounds with "
                f"{option('method', 'log')} or 'wald', and by wald_test.",
                CoverageWarning,
            )

    @property
    def has_hessian(self) -> bool:
        """Whether theory gives this estimator standard errors from its Hessian."""
        return self.fitter.estimator.efficient

    @cached_property
    def passed(self) -> PassedTest | None:
        """For the fit of a test with no failures, the scales that it allows."""
        if self.test.records is None or self.test.counts[1]:
            return None
        endless = np.isinf(self.fits.working[self.test.parameters.free]).any()
        return PassedTest(self.test, self.fits.working) if endless else None

    @property
    def edges(self) -> Array:
        """`Fits.edge`, with a coefficient that runs away put at the infinity of its own sign.

        The search marks a shape's intercept by where the shape goes amid the data. The intercept
        is read where the covariates are zero, and may go the other way.
        """
        edge, coefficient = self.fits.edge, self.test.parameters.is_coefficient[:, None]
        opposite = coefficient & (edge != AT_BOUND) & (edge * np.sign(self.fits.working) < 0)
        return np.where(opposite, -edge, edge)

    def anchored(self, quantity: Quantity) -> Quantity:
        """Make a quantity that is approximated exact at this one fit."""
        return quantity if self.passed else quantity.anchored(self.fits.working)

    def generator(self, rng: Seed) -> np.random.Generator:
        """Return the random numbers of `rng`, or by default those of the fit's own seed."""
        return np.random.default_rng(self.seed if rng is None else rng)

    def bootstrap(self, reps: int, rng: Seed, n_jobs: int | None = 1) -> "Analysis":
        """Refit `reps` samples drawn at each estimate, in the order that `replay` gives them."""
        self.warn_if_robust("The bootstrap")
        generator = self.generator(rng)
        usable, working = self.fits.usable, self.fits.working
        # A fit with no estimate is simulated at another's and then discarded, to keep NaN out.
        working = np.where(usable, working, working[:, [np.argmax(usable)]])
        simulator = simulator_for(self.test)
        how = chunk_size(simulator, self.fitter), working, reps, generator, self.progress, n_jobs
        fits = Fits.joined(list(replay(simulator, self.fitter.fit, *how)))
        fits.outcome[~np.tile(usable, reps)] = Outcome.NOT_CONVERGED
        seed = int(generator.integers(2**63))
        return Analysis(
            self.test, self.fitter, fits, None, seed, _INNER_REPS, self.progress, n_jobs=n_jobs
        )

    @cached_property
    def error_replicates(self) -> "Analysis":
        """The replicates behind the standard errors."""
        return self.bootstrap(self.error_reps, self.seed, self.n_jobs)

    def by_replicate(self, values: Array) -> Array:
        """Reshape replicates' values (rows, all) to (rows, replicates, samples)."""
        return values.reshape(len(values), -1, len(self.fits.outcome))

    @quietly
    def values(self, quantity: Quantity) -> Array:
        """Return the estimates on the link scale, or NaN where the data do not determine them."""
        if self.passed:
            return self.passed.limit(quantity)
        fits = self.fits
        values = np.where(fits.outcome <= Outcome.UNIDENTIFIED, quantity(fits.working), np.nan)
        ridge = fits.outcome == Outcome.UNIDENTIFIED
        if ridge.any():
            moves = self.movement(quantity, fits.ridges) > 1e-3 * self.movement(
                quantity, fits.covariance_root
            )
            values = np.where(ridge & moves, np.nan, values)
        return values

    def fitted(self, quantity: Quantity) -> Array:
        """Return the values that a fitted curve shows, even where the data leave them open."""
        return quantity(self.fits.working)

    def movement(self, quantity: Quantity, directions: Array) -> Array:
        """Return the root sum of squares of a quantity's slopes along some directions."""
        return movement(self.test.parameters, self.fits.working, quantity, directions)

    @quietly
    def errors(self, quantity: Quantity) -> Array:
        """Return the standard errors on the link scale. A parameter on the boundary has none."""
        values = self.values(quantity)
        if self.passed:
            return np.full(values.shape, np.nan)
        if self.has_hessian:
            errors = self.movement(quantity, self.covariance_root)
        elif not self.fits.usable.any():
            errors = np.full(values.shape, np.nan)
        else:
            drawn = self.by_replicate(self.error_replicates.values(quantity))
            if quantity.positions is None:
                errors = _deviation(drawn)
            else:
                errors = _deviation(quantity.link.natural(drawn)) / quantity.link.slope(values)
        if quantity.positions is not None:
            edge, names = self.fits.edge[quantity.positions], self.test.parameters.names
            # The first failure bounds a threshold, but varies by sample, and so leaves it an error.
            by_data = np.array([[names[r] not in self.fitter.bounds] for r in quantity.positions])
            errors = np.where((edge == 0) | (edge == AT_BOUND) & by_data, errors, np.nan)
        return np.where(np.isnan(values), np.nan, errors)


def _deviation(values: Array) -> Array:
    """The standard deviation over replicates, without those that gave no estimate."""
    known = ~np.isnan(values)
    count = known.sum(axis=1)
    centred = values - (np.where(known, values, 0).sum(axis=1) / count)[:, None]
    constant = np.fmax.reduce(values, axis=1) == np.fmin.reduce(values, axis=1)
    variance = np.where(constant, 0.0, (np.where(known, centred, 0) ** 2).sum(axis=1))
    return np.sqrt(variance / np.where(count > 1, count - 1, np.nan))
