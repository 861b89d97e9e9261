"""What is known of a model's parameters, and so of any quantity: the `Uncertainty` interface.

A likelihood (`Analysis`), a posterior, a test with no failures and a product of independent fits
each implement it. Every estimate goes through it, and so gets every method that its fit allows.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from survfitpy._common.arrays import Array, Seed, quietly
from survfitpy._common.confidence import check_alpha
from survfitpy._common.limits import check_replicates, check_simulation
from survfitpy.core.laws import BatchedLaw, LifeLaw
from survfitpy.core.parameter_table import ParameterTable
from survfitpy.distributions.logs import Law
from survfitpy.errors import CoverageWarning, LifeDataError, check_choice, listing, option, warn
from survfitpy.estimation.fits import Fits
from survfitpy.estimation.outcomes import Outcome
from survfitpy.quantities.of_life import quantile
from survfitpy.quantities.quantity import Quantity

METHODS = ("log", "wald", "profile", "calibrated", "boot-p", "boot-t", "chi2")
BOOTSTRAP_METHODS = ("boot-p", "boot-t")
LIKELIHOOD_METHODS = ("profile", "calibrated", "chi2")
SIMULATED_METHODS = ("calibrated", *BOOTSTRAP_METHODS)
CREDIBLE_METHODS = ("equal-tailed", "hpd")
FORECAST_METHODS = ("calibrated", "normal", "posterior", "plug-in")
_KNOTS = 6


class _Unnamed(str):
    """The default method. It equals "log", but tells that the caller did not choose it."""


DEFAULT_METHOD: str = _Unnamed("log")
QUIET_DEFAULT: str = _Unnamed("log")
"""The same, for bounds that the user did not ask for, which raise no warning."""


def check_request(alpha: object, method: str, side: str = "both") -> None:
    """Refuse an error rate, method or side that makes no sense."""
    check_choice("interval method", method, (*METHODS, *CREDIBLE_METHODS))
    check_choice("side", side, ("both", "lower", "upper"))
    check_alpha(alpha, side)


def least_replicates(alpha: float, side: str = "both") -> int:
    """The fewest replicates that reach into a tail of this size."""
    return int(np.ceil((2 if side == "both" else 1) / alpha - 1 - 1e-9))


class Request(NamedTuple):
    """How bounds are to be found. A forecast has methods of its own, and None for its default."""

    alpha: float = 0.05
    method: Any = QUIET_DEFAULT
    side: str = "both"
    reps: int = 999
    rng: Seed = None
    n_jobs: int | None = 1

    @property
    def tail(self) -> float:
        """The chance of a miss beyond each bound."""
        return self.alpha / 2 if self.side == "both" else self.alpha

    @property
    def names_method(self) -> bool:
        """Whether the caller chose the method."""
        return not isinstance(self.method, _Unnamed)

    @property
    def enough_reps(self) -> int:
        """The number of replicates, if it is enough for bounds of this confidence."""
        return check_replicates(self.reps, least_replicates(self.alpha, self.side))

    def check(self, forecast: bool = False) -> None:
        """Refuse what makes no sense for any fit."""
        check_request(self.alpha, "log" if forecast else self.method, self.side)
        check_simulation(self.rng, self.n_jobs)
        if forecast and self.method is not None:
            check_choice("prediction method", self.method, FORECAST_METHODS)


class Interval(ABC):
    """One method of bounding quantities, set up for one request.

    Anything that it simulates serves all the quantities that it is then asked about.
    """

    @abstractmethod
    def __call__(self, quantity: Quantity) -> tuple[Array, Array]:
        """Return the natural lower and upper bounds, as (rows, samples). Undefined ones are NaN."""

    def over(self, quantities: Sequence[Quantity]) -> list[tuple[Array, Array]]:
        """Bound several quantities, as one piece of work."""
        return list(map(self, quantities))

    def finish(self) -> dict[str, int]:
        """Warn of any trouble with the replicates, and return their tally."""
        return {}


class ParameterDraws(NamedTuple):
    """Equally likely columns of linked parameters, and the method that gave them.

    A forecast's interval is mixed over `linked`, and its expected value over `centre`: the
    estimate, or a posterior's draws. A test with no failures has no estimate, and its columns only
    bound life from below, so they are `one_sided`.
    """

    linked: Array
    centre: Array
    method: str
    one_sided: bool = False

    @property
    def attrs(self) -> dict[str, Any]:
        """What a table records of them."""
        return {"method": self.method, "draws": self.linked.shape[1]}


class Uncertainty(ABC):
    """The values, errors, bounds and draws of any quantity, for a batch of fits.

    `is_posterior` and `has_estimate` are for choosing words. No calculation needs to ask them.
    """

    fits: Fits
    chosen_method: str | None = None
    """The method of each request that names none, from ``fit(interval=...)``."""
    is_posterior: ClassVar[bool] = False
    has_estimate: ClassVar[bool] = True

    @property
    @abstractmethod
    def parameters(self) -> ParameterTable:
        """The table that quantities are functions of."""

    @abstractmethod
    def values(self, quantity: Quantity) -> Array:
        """Return the estimates (rows, samples) on the link's scale; NaN where they are unknown."""

    @abstractmethod
    def errors(self, quantity: Quantity) -> Array:
        """Return their standard errors on the link's scale."""

    @abstractmethod
    def standard_errors(self, quantity: Quantity) -> Array:
        """Return one fit's standard errors, on the quantity's own scale."""

    @abstractmethod
    def interval(self, request: Request) -> Interval:
        """Set up a method of bounds."""

    @abstractmethod
    def parameter_draws(self, request: Request) -> ParameterDraws:
        """Draw the sets of parameters that a forecast is mixed over."""

    @property
    def typical(self) -> Array:
        """One column of finite parameters that the data allow, at which to try a function."""
        return self.fits.linked

    def fitted(self, quantity: Quantity) -> Array:
        """Return the values that a fitted curve shows, even where the data leave them open."""
        return self.values(quantity)

    def fitted_law(self, lives: LifeLaw) -> tuple[Law, str]:
        """Return the distribution of a unit's life under a law of one row, and a word for it."""
        probe = quantile(lives.take(np.zeros(2, dtype=np.intp)), np.array([0.1, 0.9]))
        if np.isnan(self.values(probe)).any():
            self.require_estimate(unique=True)
        return BatchedLaw.of(lives, self.fits.linked[:, 0]), "fitted"

    @quietly
    def bounds(self, quantity: Quantity, alpha: float) -> tuple[Array, Array]:
        """Return the default bounds along a curve, as a plot shows them.

        A method that searches for each bound does so at a few points alone. Between those, the
        bounds' distances from the estimate are interpolated, in units of its standard error.
        """
        interval, link = self.interval(request := Request(alpha)), quantity.link
        if self.method_of(request) not in ("profile", "calibrated"):
            return interval(quantity)
        values, errors = self.values(quantity)[:, 0], self.errors(quantity)[:, 0]
        rows = np.flatnonzero(np.isfinite(values) & (errors > 0))
        if quantity.size <= 2 * _KNOTS or not len(rows):
            return interval.over([quantity])[0]
        levels = np.linspace(values[rows].min(), values[rows].max(), _KNOTS)
        by_value = np.abs(values[rows] - levels[:, None]).argmin(axis=1)
        knots = rows[np.union1d(by_value, np.linspace(0, len(rows) - 1, _KNOTS).astype(np.intp))]
        ends = np.full((2, quantity.size, 1), np.nan)
        for end, found in zip(ends, interval.over([quantity.take(knots)])[0], strict=True):
            distances = np.clip(
                (link.linked(found[:, 0]) - values[knots]) / errors[knots], -1e3, 1e3
            )
            end[rows, 0] = link.natural(
                values[rows] + errors[rows] * np.interp(rows, knots, distances)
            )
        return ends[0], ends[1]

    @property
    def parts(self) -> "Mapping[Any, Uncertainty]":
        """The independent fits that this one is made of, by label. One fit is its own part."""
        return {None: self}

    def name_part(self, label: Any) -> str:
        """Say which part a label stands for, in a message."""
        return f"mode {label!r}"

    def faults(self) -> list[str]:
        """Return a paragraph for each thing that is wrong with a fit that has no other parts."""
        return []

    def weaknesses(self) -> str:
        """Say why the default bounds of such a fit are in doubt, or return "" if they are not."""
        return ""

    def explain(self) -> list[str]:
        """Return the `faults` of every part, and say whose they are."""
        found = []
        for label, part in self.parts.items():
            if label is None:
                found += part.faults()
            elif why := part.explain():
                name = self.name_part(label)
                found.append(f"{name[0].upper()}{name[1:]}: {' '.join(why)}")
        return found

    def doubts(self) -> str:
        """Return the `weaknesses` of every part, and say whose they are."""
        if self.fits.outcome[0] > Outcome.UNIDENTIFIED:
            return ""
        each = (
            (m, own.weaknesses() if m is None else own.doubts()) for m, own in self.parts.items()
        )
        return listing(
            why if m is None else f"{why} in {self.name_part(m)}" for m, why in each if why
        )

    def caution(self, subject: str, keyword: str = "method") -> str:
        """Say how far to trust the default bounds, which `subject` names, and what to use."""
        return (why := self.doubts()) and (
            f"With {why}, {subject} may miss two to six times as often as they should, and a lower "
            f"bound on life is often too hopeful. {self.remedy(keyword)}"
        )

    def warn_of_default_bounds(self, keyword: str = "method") -> bool:
        """Give the `caution` as a warning, once for this fit. Return whether there is one."""
        doubt = "" if self.chosen_method else self.caution("the default bounds", keyword)
        if doubt and not vars(self).get("_has_warned"):
            vars(self)["_has_warned"] = warn(doubt, CoverageWarning)
        return bool(doubt)

    def remedy(self, keyword: str) -> str:
        """Say which bounds to use if the default ones are in doubt, through this `keyword`."""
        return ""

    def method_of(self, request: Request) -> str:
        """Check that a request's method suits this kind of fit, and return it."""
        if self.chosen_method and not request.names_method and self.fits.usable[0]:
            return self.chosen_method
        if request.method in CREDIBLE_METHODS:
            raise ValueError(
                f"{option('method', request.method)} is for a posterior. Fit with "
                f"{option('method', 'bayes')}, or use {listing(map(repr, METHODS), last='or')}."
            )
        check_choice("interval method", request.method, METHODS)
        return request.method

    def members(self, request: Request) -> int:
        """The number of sets of parameters at which a request evaluates a quantity at once."""
        return 1

    def anchored(self, quantity: Quantity) -> Quantity:
        """Make a quantity that is approximated exact at this one fit."""
        return quantity.anchored(self.fits.linked)

    def require_answer(self, unique: bool = False) -> None:
        """Refuse to build on a fit that failed or, if it must be `unique`, on one that is not."""
        outcome = self.fits.outcome[0]
        if outcome > (Outcome.BOUNDARY if unique else Outcome.UNIDENTIFIED):
            lacking = "unique estimate" if outcome == Outcome.UNIDENTIFIED else "estimate"
            raise LifeDataError(
                f"This fit has no {lacking} to work from. {' '.join(self.explain())}"
            )

    def require_estimate(self, unique: bool = False) -> None:
        """The same, for something that needs a fitted distribution, and not bounds alone."""
        self.require_answer(unique)


def one_sided(lower: Array, upper: Array, quantity: Quantity, side: str) -> tuple[Array, Array]:
    """Put the bound that was not asked for at the end of the quantity's range."""
    if side == "upper":
        lower = np.full(lower.shape, quantity.link.low)
    return lower, np.full(upper.shape, quantity.link.high) if side == "lower" else upper
