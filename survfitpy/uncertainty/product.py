"""The uncertainty of independent fits together: their likelihoods, or posteriors, multiply.

A quantity of the product, such as a system's reliability, is a function of all their parameters.
See Meeker and Escobar, "Statistical Methods for Reliability Data" (1998), section 15.4.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np

from survfitpy._common.arrays import Array, Seed
from survfitpy.core.component import Component
from survfitpy.core.parameter_table import ParameterTable, labelled
from survfitpy.core.same_data import same_data
from survfitpy.data.sample import Sample
from survfitpy.errors import LifeDataError, LifeDataWarning, listing, option, warn
from survfitpy.estimation.compound import SeparateFitter
from survfitpy.estimation.fits import Fits, block_diagonal
from survfitpy.estimation.outcomes import Outcome
from survfitpy.quantities.quantity import Quantity
from survfitpy.simulation.planned import Simulator
from survfitpy.uncertainty.bayes.analysis import PosteriorAnalysis, as_posterior
from survfitpy.uncertainty.bayes.fitter import fits_at
from survfitpy.uncertainty.bayes.losses import Loss
from survfitpy.uncertainty.bayes.posterior import Posterior
from survfitpy.uncertainty.bayes.sampler import Draws
from survfitpy.uncertainty.interface import (
    Interval,
    ParameterDraws,
    Request,
    Uncertainty,
    one_sided,
)
from survfitpy.uncertainty.likelihood.analysis import Analysis
from survfitpy.uncertainty.likelihood.estimate import Estimate


class ProductTable(ParameterTable):
    """The tables of independent fits, end to end. Each fit has its own `spans` of the rows."""

    def __init__(self, tables: Sequence[ParameterTable]) -> None:
        self._tables, numbered = tables, list(enumerate(tables, 1))
        rows = [p._replace(name=labelled(p.name, n)) for n, own in numbered for p in own]
        super().__init__(rows, "system", {})
        self._hold({labelled(name, n): v for n, own in numbered for name, v in own.fixed.items()})
        ends = np.cumsum([len(own.names) for own in tables], dtype=np.intp)
        self.spans = np.split(np.arange(len(rows)), ends)[:-1]

    @property
    def components(self) -> dict[Any, Component]:
        numbered = enumerate(self._tables, 1)
        return {(n, m): own for n, table in numbered for m, own in table.components.items()}

    @property
    def places(self) -> list[Array]:
        pairs = zip(self._tables, self.spans, strict=True)
        return [span[rows] for table, span in pairs for rows in table.places]


@dataclass(frozen=True)
class _Samples:
    """A batch of samples from each test. It has what a `SeparateFitter` asks of a `Sample`."""

    each: list[Any]

    def part(self, number: int) -> Sample:
        return self.each[number]

    def select(self, samples: Array | slice) -> "_Samples":
        return _Samples([own.select(samples) for own in self.each])


@dataclass(frozen=True)
class _Simulators:
    """Runs every test again, each from its own rows of the parameters."""

    each: list[Simulator]
    spans: list[Array]

    @property
    def rows(self) -> int:
        return sum(own.rows for own in self.each)

    def draw(self, linked: Array, size: int, rng: np.random.Generator) -> Sample:
        pairs = zip(self.each, self.spans, strict=True)
        return cast(Sample, _Samples([own.draw(linked[rows], size, rng) for own, rows in pairs]))


class _OfParts(Uncertainty):
    """What any product has. Its parts are labelled by their names in messages."""

    def __init__(self, parts: Mapping[str, Analysis]) -> None:
        self._parts, self._each = dict(parts), list(parts.values())
        self._table = ProductTable([own.parameters for own in self._each])
        # The first fit to have chosen a method chooses for all. The handbooks' is for one fit only.
        chosen = next((own.chosen_method for own in self._each if own.chosen_method), None)
        self.chosen_method = "calibrated" if chosen == "chi2" else chosen

    @property
    def parameters(self) -> ProductTable:
        return self._table

    @property
    def parts(self) -> Mapping[str, Analysis]:
        return self._parts

    def name_part(self, label: str) -> str:
        return label


class Product(_OfParts, Estimate):
    """Estimates from independent tests."""

    def __init__(self, parts: Mapping[str, Analysis]) -> None:
        super().__init__(parts)
        each, first = self._each, self._each[0]
        self.fits = Fits.side_by_side([own.fits for own in each])
        # The product can do only what the least capable of its estimators can.
        estimators = (own.fitter.estimator for own in each)
        least = min(estimators, key=lambda own: (own.efficient, own.is_likelihood))
        fitters, spans = [own.fitter for own in each], self._table.spans
        self.fitter = SeparateFitter(self._table, least.name, each=fitters, places=spans)
        self.sample = cast(Sample, _Samples([own.sample for own in each]))
        self.seed, self.error_reps = first.seed, first.error_reps
        self.progress, self.n_jobs = first.progress, first.n_jobs

    def _with(self, each: Sequence[Analysis]) -> "Product":
        return Product(dict(zip(self._parts, each, strict=True)))

    @cached_property
    def simulator(self) -> Simulator:
        return _Simulators([own.simulator for own in self._each], self._table.spans)

    @property
    def covariance_root(self) -> Array:
        return block_diagonal(tuple(own.covariance_root for own in self._each))

    def without_robust_errors(self, subject: str) -> "Product":
        return self._with([own.without_robust_errors(subject) for own in self._each])

    def bootstrap(self, reps: int, rng: Seed, n_jobs: int | None = 1) -> "Product":
        generator = self.generator(rng)  # One stream of random numbers keeps the tests independent.
        return self._with([own.bootstrap(reps, generator, n_jobs) for own in self._each])

    def errors(self, quantity: Quantity) -> Array:
        """The variances from independent fits add, however each fit finds its own."""
        if self.has_hessian:
            return super().errors(quantity)
        pairs = zip(self._each, self._table.spans, strict=True)
        return np.hypot.reduce([own.errors(self._varying(quantity, rows)) for own, rows in pairs])

    def _varying(self, quantity: Quantity, span: Array) -> Quantity:
        """Return a quantity as a function of one fit's parameters, with the others' held."""

        def function(linked: Array, rows: Array) -> Array:
            whole = np.tile(self.fits.linked, linked.shape[1] // len(self.fits.outcome))
            whole[span] = linked
            return quantity(whole, rows)

        return Quantity(function, quantity.size, quantity.link, is_jagged=quantity.is_jagged)

    def remedy(self, keyword: str) -> str:
        if any(not own.calibrates for own in self._each):
            return next(own.remedy(keyword) for own in self._each if not own.calibrates)
        return super().remedy(keyword)

    def parameter_draws(self, request: Request) -> ParameterDraws:
        generator = self.generator(request.rng)
        each = [own.parameter_draws(request._replace(rng=generator)) for own in self._each]
        drawn = [own for own in each if own.method != "plug-in"] or each
        count = min(own.linked.shape[1] for own in drawn)
        # Evenly spread draws come in much the same order for every fit, so they are shuffled.
        orders = (np.resize(generator.permutation(own.linked.shape[1]), count) for own in each)
        linked = np.vstack([own.linked[:, order] for own, order in zip(each, orders, strict=True)])
        return ParameterDraws(linked, self.fits.linked, min(own.method for own in drawn))


class PosteriorProduct(_OfParts, Posterior):
    """Independent posteriors, whose draws are paired at random and read under the first's loss."""

    def __init__(self, parts: Mapping[str, PosteriorAnalysis]) -> None:
        super().__init__(parts)
        each = [own.posterior for own in parts.values()]
        count, generator = min(own.linked.shape[1] for own in each), np.random.default_rng(1)
        # Two fits may have had one seed, so the draws of all but the first are shuffled.
        orders = [np.arange(count), *(generator.permutation(count) for _ in each[1:])]
        pairs = zip(each, orders, strict=True)
        self.posterior = Draws.side_by_side([d._replace(linked=d.linked[:, o]) for d, o in pairs])
        self.fits = Fits.side_by_side([own.fits for own in self._each])

    @property
    def loss(self) -> Loss:
        return as_posterior(self._each[0]).loss


class Certainty(_OfParts, Interval):
    """The product of no fits at all, as for a system whose parts are all known."""

    def __init__(self) -> None:
        super().__init__({})
        self.fits = fits_at(np.empty((0, 1)), np.zeros(1), np.array([Outcome.CONVERGED]))
        self._side = "both"

    def values(self, quantity: Quantity) -> Array:
        return quantity(self.fits.linked)

    def errors(self, quantity: Quantity) -> Array:
        return np.zeros((quantity.size, 1))

    def standard_errors(self, quantity: Quantity) -> Array:
        return np.zeros(quantity.size)

    def interval(self, request: Request) -> Interval:
        interval = Certainty()
        interval._side = request.side
        return interval

    def __call__(self, quantity: Quantity) -> tuple[Array, Array]:
        values = quantity.link.natural(self.values(quantity))
        return one_sided(values, values, quantity, self._side)

    def parameter_draws(self, request: Request) -> ParameterDraws:
        return ParameterDraws(self.fits.linked, self.fits.linked, "plug-in")


def product_of(fits: Mapping[str, Analysis]) -> Uncertainty:
    """Put distinct fits together, under the names that messages are to give them."""
    if len(fits) < 2:
        return next(iter(fits.values())) if fits else Certainty()
    if passed := [name for name, fit in fits.items() if not fit.has_estimate]:
        raise LifeDataError(
            f"There were no failures in {listing(passed)}, whose exact bounds cannot be combined "
            f"with another fit's. Fit every part with {option('method', 'bayes')} and a proper "
            "prior, or give that part as a known distribution, at the lower bound of its life."
        )
    if not (bayesian := [name for name, fit in fits.items() if fit.is_posterior]):
        return Product(fits)
    if len(bayesian) < len(fits):
        verb = "is" if len(bayesian) == 1 else "are"
        raise LifeDataError(f"Only {listing(bayesian)} {verb} Bayesian. Fit all in the same way.")
    return PosteriorProduct({name: as_posterior(fit) for name, fit in fits.items()})


def place_among(distinct: list[Analysis], fit: Analysis) -> int:
    """Find a fit, or a copy of it, among some others. A new one is added to them."""
    for number, known in enumerate(distinct):
        if known is fit or _is_copy(known, fit):
            return number
    tests = [
        [own.test for known in fits for own in (known, *known.parts.values())]
        for fits in (distinct, [fit])
    ]
    if any(same_data(theirs, own) for theirs in tests[0] for own in tests[1]):
        warn(
            "Two fits have the same data, but the errors and bounds take them to be independent. "
            "For two units of one kind, or two conditions, give one fit twice.",
            LifeDataWarning,
        )
    distinct.append(fit)
    return len(distinct) - 1


def _is_copy(one: Analysis, other: Analysis) -> bool:
    """Whether two fits are one estimate from one sample, however the second came to be."""
    kinds = [
        (fit.parameters.title, fit.parameters.names, fit.fitter.method) for fit in (one, other)
    ]
    if kinds[0] != kinds[1] or not same_data(one.test, other.test):
        return False
    a, b = (fit.draws if isinstance(fit, Posterior) else fit.fits.linked for fit in (one, other))
    return a.shape == b.shape and np.allclose(a, b, rtol=1e-6, atol=1e-6)
