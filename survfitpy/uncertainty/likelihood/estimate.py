"""The uncertainty of an estimate: from its Hessian, its likelihood, or running the test again."""

from abc import abstractmethod
from functools import cached_property

import numpy as np
import pandas as pd

from survfitpy._common.arrays import Array, Seed, quietly
from survfitpy._common.limits import check_replicates
from survfitpy.core.parameter_table import ParameterTable
from survfitpy.data.sample import Sample
from survfitpy.errors import option
from survfitpy.estimation.fits import AT_BOUND
from survfitpy.estimation.fitters import Fitter
from survfitpy.estimation.outcomes import Outcome
from survfitpy.quantities.quantity import Quantity
from survfitpy.simulation.planned import Simulator
from survfitpy.uncertainty.interface import BOOTSTRAP_METHODS, Interval, Request, Uncertainty
from survfitpy.uncertainty.likelihood.delta_method import movement
from survfitpy.uncertainty.likelihood.intervals import INTERVALS

ERROR_REPS = 400


class Estimate(Uncertainty):
    """A `fitter`'s estimates from a batch of samples: those of one test, or of several together.

    An estimator with no usable Hessian gets its errors from `error_reps` replicates, which are
    drawn from `seed` on first use, by `n_jobs` workers.
    """

    fitter: Fitter
    sample: Sample | None
    seed: int
    error_reps: int
    progress: bool | None
    n_jobs: int | None

    @property
    @abstractmethod
    def simulator(self) -> Simulator:
        """A way to run the test again."""

    @abstractmethod
    def bootstrap(self, reps: int, rng: Seed, n_jobs: int | None = 1) -> "Estimate":
        """Refit `reps` samples drawn at each estimate, in the order that `replay` gives them."""

    @abstractmethod
    def without_robust_errors(self, subject: str) -> "Estimate":
        """Return the fit with its model's own errors, and warn that `subject` ignores others."""

    @property
    def parameters(self) -> ParameterTable:
        return self.fitter.parameters

    @property
    def covariance_root(self) -> Array:
        """The root of the covariance that the standard errors come from, if `has_hessian`."""
        return self.fits.covariance_root

    @property
    def has_hessian(self) -> bool:
        """Whether theory gives this estimator standard errors from its Hessian."""
        return self.fitter.estimator.efficient

    @property
    def edges(self) -> Array:
        """`Fits.edge`, with a coefficient that runs away put at the infinity of its own sign.

        The search marks a shape's intercept by where the shape goes amid the data. The intercept
        is read where the covariates are zero, and may go the other way.
        """
        edge, coefficient = self.fits.edge, self.parameters.is_coefficient[:, None]
        opposite = coefficient & (edge != AT_BOUND) & (edge * np.sign(self.fits.linked) < 0)
        return np.where(opposite, -edge, edge)

    @cached_property
    def error_replicates(self) -> "Estimate":
        """The replicates behind the standard errors."""
        return self.bootstrap(self.error_reps, self.seed, self.n_jobs)

    def generator(self, rng: Seed) -> np.random.Generator:
        """Return the random numbers of `rng`, or by default those of the fit's own seed."""
        return np.random.default_rng(self.seed if rng is None else rng)

    def by_replicate(self, values: Array) -> Array:
        """Reshape replicates' values (rows, all) to (rows, replicates, samples)."""
        return values.reshape(len(values), -1, len(self.fits.outcome))

    def movement(self, quantity: Quantity, directions: Array) -> Array:
        """Return the root sum of squares of a quantity's slopes along some directions."""
        return movement(self.parameters, self.fits.linked, quantity, directions)

    def fitted(self, quantity: Quantity) -> Array:
        return quantity(self.fits.linked)

    @quietly
    def values(self, quantity: Quantity) -> Array:
        fits = self.fits
        values = np.where(fits.outcome <= Outcome.UNIDENTIFIED, quantity(fits.linked), np.nan)
        if (ridge := fits.outcome == Outcome.UNIDENTIFIED).any():
            loose, sure = (self.movement(quantity, d) for d in (fits.ridges, fits.covariance_root))
            values = np.where(ridge & (loose > 1e-3 * sure), np.nan, values)
        return values

    @quietly
    def errors(self, quantity: Quantity) -> Array:
        """A parameter on the boundary has no standard error."""
        values = self.values(quantity)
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
            edge, names = self.fits.edge[quantity.positions], self.parameters.names
            # The first failure bounds a threshold, but varies by sample, and so leaves it an error.
            by_data = np.array([[names[r] not in self.fitter.bounds] for r in quantity.positions])
            errors = np.where((edge == 0) | (edge == AT_BOUND) & by_data, errors, np.nan)
        return np.where(np.isnan(values), np.nan, errors)

    @quietly
    def standard_errors(self, quantity: Quantity) -> Array:
        values, link = self.values(quantity)[:, 0], quantity.link
        errors = self.errors(quantity)[:, 0] * link.slope(values)
        lacking = np.isnan(errors) & np.isfinite(values) & self.fits.usable
        if lacking.any() and not self.has_hessian and quantity.positions is None:
            # A replicate's reliability of 1 is infinite on the link's scale, but not on its own.
            drawn = link.natural(self.error_replicates.values(quantity))[lacking]
            errors[lacking] = pd.DataFrame(drawn).std(axis=1).mask(np.isinf(drawn).any(1), np.inf)
        errors[np.isinf(values) & np.isfinite(link.natural(values))] = 0.0
        errors[quantity.before_threshold(values[:, None])[:, 0]] = np.nan
        return errors

    def interval(self, request: Request) -> Interval:
        fit, method = self, self.method_of(request)
        if method not in ("log", "wald"):
            fit = self.without_robust_errors(f"Bounds with {option('method', method)}")
            self.require_estimate(unique=True)
        return INTERVALS[method](fit, request._replace(method=method))

    def remedy(self, keyword: str) -> str:
        advice = "Use"
        if not self.fitter.estimator.is_likelihood:
            advice = "Fit by maximum likelihood, and use"
        elif not self.fits.usable[0]:
            advice = "Once the fit is unique, use"
        return f"{advice} {option(keyword, 'calibrated')} for bounds that hold their confidence."

    def members(self, request: Request) -> int:
        inner = 1 if self.has_hessian else self.error_reps
        return inner * (
            check_replicates(request.reps) if self.method_of(request) in BOOTSTRAP_METHODS else 1
        )


def _deviation(values: Array) -> Array:
    """The standard deviation over replicates, without those that gave no estimate."""
    known = ~np.isnan(values)
    count = known.sum(axis=1)
    centred = values - (np.where(known, values, 0).sum(axis=1) / count)[:, None]
    constant = np.fmax.reduce(values, axis=1) == np.fmin.reduce(values, axis=1)
    variance = np.where(constant, 0.0, (np.where(known, centred, 0) ** 2).sum(axis=1))
    return np.sqrt(variance / np.where(count > 1, count - 1, np.nan))
