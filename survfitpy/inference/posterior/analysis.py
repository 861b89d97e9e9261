"""A batch of posteriors. Every estimate, error and bound comes from the draws."""

from collections.abc import Callable, Iterator
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, NoReturn

import numpy as np

from survfitpy._common.arrays import Array, quietly
from survfitpy.errors import FitWarning, LifeDataError, warn
from survfitpy.estimation.posterior.fitter import PosteriorFitter
from survfitpy.estimation.posterior.losses import HEAVY_TAIL, Loss
from survfitpy.estimation.posterior.sampler import Draws
from survfitpy.inference.analysis import Analysis
from survfitpy.inference.bootstrap import percentiles
from survfitpy.inference.posterior.priors import PriorInForce
from survfitpy.inference.quantities import Quantity, of_parameters

CREDIBLE_METHODS = ("equal-tailed", "hpd")
_VALUES_AT_ONCE, _MEMBERS_AT_ONCE = 2_000_000, 8192
_BATCHES = 40


@dataclass(frozen=True, eq=False)
class PosteriorAnalysis(Analysis):
    """Its `fits` stand at the densest draw, which residuals and the positions of data use."""

    fitter: PosteriorFitter
    _: KW_ONLY
    posterior: Draws
    priors: tuple[PriorInForce, ...] = ()
    in_study: bool = False
    _latest: list[Any] = field(default_factory=list, init=False)

    @property
    def draws(self) -> Array:
        return self.posterior.working[..., 0]

    @property
    def passed(self) -> None:
        """With a proper prior, a test with no failures has a posterior like any other."""

    @property
    def calibrates(self) -> bool:
        return False

    def with_loss(self, loss: Loss) -> "PosteriorAnalysis":
        """Return the same draws, to be read under another loss."""
        return replace(self, fitter=replace(self.fitter, loss=loss))

    def sketched(self, count: int) -> "PosteriorAnalysis":
        """Return the medians of fewer draws, which is enough for a picture."""
        modes = {label: as_posterior(own).sketched(count) for label, own in self.modes.items()}
        fewer = self.posterior._replace(working=self.posterior.working[:, :count])
        return replace(self.with_loss(Loss()), posterior=fewer, modes=modes)

    def bootstrap(self, *_: Any) -> NoReturn:
        raise LifeDataError("A posterior is not bootstrapped: its draws show the uncertainty.")

    def _drawn(self, quantity: Quantity) -> Iterator[Array]:
        """Yield the natural values (rows, draws, samples), some rows at a time."""
        if self._latest and self._latest[0] is quantity:
            yield self._latest[1]
            return
        working = self.posterior.working
        flat = working.reshape(len(working), -1)
        height = max(_VALUES_AT_ONCE // flat.shape[1], 1)
        for first in range(0, quantity.size, height):
            rows = np.arange(first, min(first + height, quantity.size))
            starts = range(0, flat.shape[1], _MEMBERS_AT_ONCE)
            linked = np.hstack([quantity(flat[:, n : n + _MEMBERS_AT_ONCE], rows) for n in starts])
            values = quantity.link.natural(linked).reshape(len(rows), *working.shape[1:])
            if len(rows) == quantity.size:
                self._latest[:] = quantity, values
            if quantity.positions is None and not self.in_study:
                warn_of_missing_moment(self.fitter.loss, values, "some of these estimates")
            yield values

    @quietly
    def reduced(self, quantity: Quantity, reduce: Callable[[Array], Array]) -> Array:
        """Apply a function that reduces the draws, and has rows and samples as its last axes."""
        return np.concatenate(list(map(reduce, self._drawn(quantity))), axis=-2)

    @quietly
    def values(self, quantity: Quantity) -> Array:
        estimates = self.reduced(quantity, self.fitter.loss.estimate)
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

    @quietly
    def simulation_errors(self, quantity: Quantity) -> Array:
        """Return the Monte Carlo errors of the estimates, from their spread over batches."""
        count = self.posterior.working.shape[1]
        batches = min(_BATCHES, count // 2)

        def spread(values: Array) -> Array:
            split = values[:, : count - count % batches].reshape(
                len(values), -1, batches, values.shape[2]
            )
            return deviation(self.fitter.loss.estimate(split))

        return self.reduced(quantity, spread) * np.sqrt(count / self.posterior.ess / batches)

    def parameter_simulation_errors(self) -> Array:
        """Return the same for each free parameter of the first sample."""
        errors = [self.simulation_errors(q)[:, 0] for q in of_parameters(self.test.parameters)]
        return np.concatenate([np.empty(0), *errors])

    def credible(
        self, quantity: Quantity, alpha: float, method: str, side: str
    ) -> tuple[Array, Array]:
        """Return natural bounds (rows, samples). A one-sided bound is a quantile, by any method."""
        if method == "hpd" and side == "both":
            lower, upper = self.reduced(quantity, lambda values: shortest(values, alpha))
        else:
            tail = alpha / 2 if side == "both" else alpha
            lower, upper = self.reduced(quantity, lambda values: percentiles(values, tail))
        lower = np.full(lower.shape, quantity.link.low) if side == "upper" else lower
        return lower, np.full(upper.shape, quantity.link.high) if side == "lower" else upper


def as_posterior(analysis: Analysis) -> PosteriorAnalysis:
    """Return an analysis that is known to be of a posterior, as one."""
    assert isinstance(analysis, PosteriorAnalysis)
    return analysis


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
