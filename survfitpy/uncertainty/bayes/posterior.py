"""A batch of posteriors. Every estimate, error and bound comes from the draws."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from survfitpy._common.arrays import Array, quietly
from survfitpy.core.laws import LifeLaw
from survfitpy.distributions.logs import Law
from survfitpy.errors import FitWarning, check_choice, option, warn
from survfitpy.quantities.quantity import Quantity, of_parameters
from survfitpy.uncertainty.bayes.losses import HEAVY_TAIL, Loss
from survfitpy.uncertainty.bayes.predictive import PredictiveLife
from survfitpy.uncertainty.bayes.sampler import Draws
from survfitpy.uncertainty.interface import (
    CREDIBLE_METHODS,
    METHODS,
    Interval,
    ParameterDraws,
    Request,
    Uncertainty,
    one_sided,
)
from survfitpy.uncertainty.likelihood.bootstrap import percentiles

_VALUES_AT_ONCE, _MEMBERS_AT_ONCE = 2_000_000, 8192
_BATCHES = 40


class Posterior(Uncertainty):
    """Equally weighted draws, read under a loss. Its `fits` stand at the densest draw."""

    is_posterior = True
    posterior: Draws
    in_study: bool = False

    @property
    @abstractmethod
    def loss(self) -> Loss:
        """What turns draws into an estimate."""

    @property
    def draws(self) -> Array:
        """The first sample's draws of the linked parameters, as columns."""
        return self.posterior.linked[..., 0]

    @cached_property
    def _latest(self) -> list[Any]:
        """The last quantity that was drawn, and its draws, which one table reads several times."""
        return []

    def _drawn(self, quantity: Quantity) -> Iterator[Array]:
        """Yield the natural values (rows, draws, samples), some rows at a time."""
        if self._latest and self._latest[0] is quantity:
            yield self._latest[1]
            return
        linked = self.posterior.linked
        flat = linked.reshape(len(linked), -1)
        height = max(_VALUES_AT_ONCE // flat.shape[1], 1)
        for first in range(0, quantity.size, height):
            rows = np.arange(first, min(first + height, quantity.size))
            starts = range(0, flat.shape[1], _MEMBERS_AT_ONCE)
            values_on_link = np.hstack(
                [quantity(flat[:, n : n + _MEMBERS_AT_ONCE], rows) for n in starts]
            )
            values = quantity.link.natural(values_on_link).reshape(len(rows), *linked.shape[1:])
            if len(rows) == quantity.size:
                self._latest[:] = quantity, values
            if quantity.positions is None and not self.in_study:
                warn_of_missing_moment(self.loss, values, "some of these estimates")
            yield values

    @quietly
    def reduced(self, quantity: Quantity, reduce: Callable[[Array], Array]) -> Array:
        """Apply a function that reduces the draws, and has rows and samples as its last axes."""
        return np.concatenate(list(map(reduce, self._drawn(quantity))), axis=-2)

    @quietly
    def values(self, quantity: Quantity) -> Array:
        estimates = self.reduced(quantity, self.loss.estimate)
        return np.where(self.fits.usable, quantity.link.linked(estimates), np.nan)

    def fitted(self, quantity: Quantity) -> Array:
        return self.values(quantity)

    @quietly
    def errors(self, quantity: Quantity) -> Array:
        """Return the standard deviations of the draws, divided by the link's slope."""
        deviations = self.reduced(quantity, deviation)
        return np.where(
            deviations == 0, 0.0, deviations / quantity.link.slope(self.values(quantity))
        )

    def standard_errors(self, quantity: Quantity) -> Array:
        return self.reduced(quantity, deviation)[:, 0]

    @quietly
    def simulation_errors(self, quantity: Quantity) -> Array:
        """Return the Monte Carlo errors of the estimates, from their spread over batches."""
        count = self.posterior.linked.shape[1]
        batches = min(_BATCHES, count // 2)

        def spread(values: Array) -> Array:
            split = values[:, : count - count % batches].reshape(
                len(values), -1, batches, values.shape[2]
            )
            return deviation(self.loss.estimate(split))

        return self.reduced(quantity, spread) * np.sqrt(count / self.posterior.ess / batches)

    def parameter_simulation_errors(self) -> Array:
        """Return the same for each free parameter of the first sample."""
        errors = [self.simulation_errors(q)[:, 0] for q in of_parameters(self.parameters)]
        return np.concatenate([np.empty(0), *errors])

    def method_of(self, request: Request) -> str:
        if not request.names_method:
            return self.chosen_method or CREDIBLE_METHODS[0]
        if request.method in METHODS:
            raise ValueError(
                f"{option('method', request.method)} is not for a posterior, whose intervals come "
                "from its draws. Leave it out for 'equal-tailed' ones, or use 'hpd'."
            )
        check_choice("interval method", request.method, CREDIBLE_METHODS)
        return request.method

    def interval(self, request: Request) -> Interval:
        return Credible(self, request._replace(method=self.method_of(request)))

    def members(self, request: Request) -> int:
        return 1  # `_drawn` takes the rows a few at a time.

    def weaknesses(self) -> str:
        return ""

    def parameter_draws(self, request: Request) -> ParameterDraws:
        """A posterior's own draws give its predictive law. To plug in is to use its estimates."""
        self.require_estimate(unique=True)
        if request.method in (None, "posterior"):
            return ParameterDraws(self.draws, self.draws, "posterior")
        if request.method != "plug-in":
            raise ValueError(
                f"{option('method', request.method)} is not for a Bayesian fit, whose forecasts "
                "come from its draws. Leave it out, or use 'plug-in'."
            )
        estimate = self.fits.linked.copy()
        for parameters in of_parameters(self.parameters):
            estimate[parameters.positions] = self.values(parameters)
        return ParameterDraws(estimate, estimate, "plug-in")

    def fitted_law(self, lives: LifeLaw) -> tuple[Law, str]:
        return PredictiveLife(lives, self.draws), "posterior predictive"


class Credible(Interval):
    """Equal-tailed or shortest intervals of the draws. A one-sided bound is always a quantile."""

    def __init__(self, fit: Posterior, request: Request) -> None:
        self._fit, self._request = fit, request

    def __call__(self, quantity: Quantity) -> tuple[Array, Array]:
        fit, request = self._fit, self._request
        if request.method == "hpd" and request.side == "both":
            lower, upper = fit.reduced(quantity, lambda values: shortest(values, request.alpha))
        else:
            lower, upper = fit.reduced(quantity, lambda values: percentiles(values, request.tail))
        return one_sided(lower, upper, quantity, request.side)


def deviation(values: Array) -> Array:
    """The standard deviation along axis 1, in units of the largest so that no square overflows."""
    unit = np.abs(values).max(axis=1)
    spread = np.std(values / np.where(unit > 0, unit, 1.0)[:, None], axis=1, ddof=1) * unit
    return np.where(np.isinf(unit), np.inf, spread)


def shortest(values: Array, alpha: float) -> Array:
    """Return the ends of the shortest interval that holds 1 - alpha of the draws on axis 1."""
    ordered, count = np.sort(values, axis=1), values.shape[1]
    span = min(int(np.ceil((1 - alpha) * count)), count - 1)
    lower, upper = ordered[:, :-span], ordered[:, span:]
    best = np.where(lower == upper, 0.0, upper - lower).argmin(axis=1)[:, None]
    return np.array([np.take_along_axis(ends, best, axis=1)[:, 0] for ends in (lower, upper)])


def missing_moment(loss: Loss, subject: str) -> str:
    """Say that a loss cannot be trusted for some estimates."""
    return (
        f"For {subject}, the {loss.name} loss needs a posterior moment that does not exist, or "
        "that rests on a few extreme draws, so the number shown is arbitrary. Use the 'absolute' "
        f"loss, whose median always exists, or {'a c nearer 0' if loss.c else 'a firmer prior'}."
    )


def warn_of_missing_moment(loss: Loss, values: Array, subject: str) -> None:
    """Warn if the terms that a loss averages have too heavy a tail."""
    if (loss.tail_index(values) > HEAVY_TAIL).any():
        warn(missing_moment(loss, subject), FitWarning)
