"""Fit a batch of samples: start, solve, keep the best of each, and diagnose it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Set
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from survfitpy._common.arrays import Array, quietly
from survfitpy.core.component import Component
from survfitpy.core.lifetest import LifeTest
from survfitpy.core.parameter_table import ParameterTable
from survfitpy.data.blocks import Points
from survfitpy.data.sample import Sample
from survfitpy.errors import option
from survfitpy.estimation.diagnosis.curvature import Finding, at_user_bound
from survfitpy.estimation.diagnosis.examination import examine
from survfitpy.estimation.estimators import ESTIMATORS, Estimator
from survfitpy.estimation.fits import AT_BOUND, Fits
from survfitpy.estimation.location_scale import applies, fit_location_scale
from survfitpy.estimation.objectives.likelihood import likelihood, log_jacobian
from survfitpy.estimation.outcomes import Outcome
from survfitpy.estimation.search.condensed import condensed
from survfitpy.estimation.search.coordinates import Bounds, Coordinates
from survfitpy.estimation.search.multistart import best_of, search_globally
from survfitpy.estimation.search.onset import before_first_failure
from survfitpy.estimation.search.parts import in_order
from survfitpy.estimation.search.solver import Minima
from survfitpy.estimation.search.starts import given_start, has_one_peak, ordinary_start
from survfitpy.estimation.search.surface import ComponentSurface, Surface
from survfitpy.stress.clock import Clock

Start: TypeAlias = Mapping[str, float] | None

_THIN_ROWS = 8000


@dataclass(frozen=True, eq=False)
class Fitter(ABC):
    """A model and an estimator, ready for any sample. `fitter_for` chooses the kind."""

    parameters: ParameterTable
    method: str = "mle"
    bounds: Bounds = field(default_factory=dict)

    @abstractmethod
    def fit(self, sample: Sample, start: Start = None) -> Fits:
        """Fit every sample. A `start` joins the usual starts."""

    @abstractmethod
    def surface(self, sample: Sample) -> Surface:
        """Return the likelihood of some samples, for a profile to explore."""

    def climb(self, sample: Sample, linked: Array) -> Fits:
        """Fit from some starts (parameters, starts, samples) alone, with no search for others."""
        return self.fit(sample)

    def split(self, sample: Sample) -> "list[tuple[Fitter, Sample, Array]]":
        """Return each independent part's fitter, its data, and its rows of the table."""
        return [(self, sample, np.arange(len(self.parameters.names)))]

    @property
    def estimator(self) -> Estimator:
        """What the method declares."""
        return ESTIMATORS[self.method]

    def sample_of(self, test: LifeTest) -> Sample:
        """Return a test's data, with tied failures in order if the estimator ranks them."""
        return test.ranked_sample if self.estimator.ranks_failures else test.sample

    def fit_weighted(self, test: LifeTest, start: Start = None) -> Fits:
        """Fit weighted data with the failures' mean weight at 1, which the tolerances expect."""
        data = test.data
        assert data.weight is not None
        mean = data.failed.sum() / test.counts[1]
        fits = self.fit(replace(data, weight=data.weight / mean).sample(test.settings), start)
        root = fits.covariance_root / math.sqrt(mean)
        return fits._replace(llf=fits.llf * mean, covariance_root=root)

    def _where(self, possible: Array, sample: Sample, fit: Callable[[Sample], Fits]) -> Fits:
        """Fit the samples that have the failures for it, and leave the others blank."""
        if possible.all():
            return fit(sample)
        fits, kept = (
            Fits.without_failures(len(self.parameters.names), sample.size),
            np.flatnonzero(possible),
        )
        return fits.replaced(kept, fit(sample.select(kept))) if len(kept) else fits


@dataclass(frozen=True, eq=False)
class ComponentFitter(Fitter):
    """Fits one component, by any estimator."""

    parameters: Component
    clock: Clock = field(kw_only=True)

    def surface(self, sample: Sample) -> ComponentSurface:
        return ComponentSurface(
            Coordinates(self.parameters, self.clock, sample, self.bounds), sample
        )

    @quietly
    def fit(self, sample: Sample, start: Start = None) -> Fits:
        plain = self.estimator.is_likelihood and not self.bounds and start is None
        if (
            plain
            and applies(self.parameters, sample)
            and (fits := fit_location_scale(self.parameters, sample))
        ):
            return fits
        has_failures = sample.midpoints().failed.sum(axis=0) > 0
        return self._where(has_failures, sample, lambda kept: self._within_bounds(kept, start))

    @quietly
    def climb(self, sample: Sample, linked: Array) -> Fits:
        if self.bounds or applies(self.parameters, sample) or not self.estimator.is_likelihood:
            return self.fit(sample)
        has_failures = sample.midpoints().failed.sum(axis=0) > 0

        def fit(kept: Sample) -> Fits:
            surface = self.surface(kept)
            starts = linked[..., has_failures | np.zeros(sample.size, dtype=bool)].swapaxes(0, 1)
            points = np.stack([surface.points(start) for start in starts], axis=1)
            best = best_of(surface.objective, points, surface, screen=surface.spikes)
            x, value, found = examine(surface.objective, best, surface.box, kept)
            return Fits.at(surface.box, x, -(value + log_jacobian(kept)), found)

        return self._where(has_failures, sample, fit)

    def _within_bounds(self, sample: Sample, start: Start, binding: Set[str] = frozenset()) -> Fits:
        """Impose a coefficient's bounds only once a fit has broken them.

        A bounded coefficient cannot be decorrelated from the others, and an optimum that keeps
        within bounds that were not imposed is their optimum too.
        """
        waiting = {n for n in self.bounds if self.parameters[n].column is not None} - binding
        if not waiting:
            return (self._from_part(sample) if start is None else None) or self._fit(sample, start)
        imposed = {name: ends for name, ends in self.bounds.items() if name not in waiting}
        fits = replace(self, bounds=imposed)._within_bounds(sample, start, binding)
        broken = {}
        for name in waiting:
            (lower, upper), value = self.bounds[name], fits.linked[self.parameters.position[name]]
            broken[name] = ~((lower < value) & (value < upper))
        binding = binding | ({name for name in waiting if broken[name].any()} or waiting)
        again = np.flatnonzero(np.any([~fits.usable, *broken.values()], axis=0))
        if not len(again):
            return fits
        return fits.replaced(again, self._within_bounds(sample.select(again), start, binding))

    def _fit(self, sample: Sample, start: Start) -> Fits:
        estimator = self.estimator
        coordinates = Coordinates(self.parameters, self.clock, sample, self.bounds)
        inner = estimator.objective(coordinates.problem, sample, len(self.parameters.free_names))
        objective = coordinates.pull_back(inner)
        extra = [] if start is None else [given_start(coordinates, start)]
        if estimator.efficient and has_one_peak(coordinates, sample):
            points = np.concatenate([ordinary_start(coordinates), *extra], axis=1)
            best = best_of(objective, points, coordinates)
        else:
            hopeless = estimator.slack * (20 + coordinates.summary.failures.max())
            fewer = condensed(sample, coordinates) if estimator.is_likelihood else None
            problem = coordinates.problem
            rough = (
                estimator.rough(problem, sample) if fewer is None else likelihood(problem, fewer)
            )
            best = search_globally(inner, coordinates, sample, hopeless, extra, rough)
            best = best._replace(x=in_order(coordinates, best.x))
        held = np.zeros(sample.size, dtype=bool)
        if self.parameters.has_threshold and not estimator.efficient:
            objective, best, held = before_first_failure(
                inner, best, coordinates, sample, self.method
            )
        x, value, found = examine(objective, best, coordinates, sample, estimator.cdf_only)
        if not estimator.is_likelihood:
            everyone = np.arange(x.shape[1])
            point = coordinates.inner(x, everyone)
            if estimator.failures is not None:
                confined = at_user_bound(coordinates, found.edge).any(axis=0) | held
                confined |= found.outcome == Outcome.UNIDENTIFIED
                failures = estimator.failures(inner, point, value, confined).items()
                found = found.overruled(*(Finding(np.flatnonzero(f), why) for why, f in failures))
            value = likelihood(coordinates.problem, sample).values(point, everyone)
        fits = Fits.at(coordinates, x, -(value + log_jacobian(sample)), found)
        if len(stopped := np.flatnonzero(held & fits.usable)):
            fits.outcome[stopped] = Outcome.BOUNDARY
            if len(rows := self.parameters.threshold_rows) == 1:
                fits.edge[rows[0], stopped] = AT_BOUND
        return fits

    def _from_part(self, sample: Sample) -> Fits | None:
        """Climb a large likelihood with one peak from the peak of a part of its rows."""
        if (
            not self.estimator.is_likelihood
            or sample.rows < 8 * _THIN_ROWS
            or sample.size > 1
            or sample.inspected
        ):
            return None
        part = Sample(sample.settings, _thinned(sample.points))
        coordinates = Coordinates(self.parameters, self.clock, part, self.bounds)
        if not has_one_peak(coordinates, sample):
            return None
        best = Minima(ordinary_start(coordinates)[:, 0], np.zeros(1), np.ones(1, dtype=bool))
        for rows in (part, sample):
            objective = coordinates.pull_back(likelihood(coordinates.problem, rows))
            best = best_of(objective, best.x[:, None], coordinates)
            if not best.converged[0]:
                return None
        x, value, found = examine(objective, best, coordinates, sample)
        return Fits.at(coordinates, x, -(value + log_jacobian(sample)), found)


def checked_bounds(parameters: ParameterTable, name: str, ends: Any) -> tuple[float, float]:
    """Check the bounds that a user gave for one parameter."""
    parameters.check_name(name, "bounds")
    if name in parameters.fixed:
        raise ValueError(f"{name} is held at {parameters.fixed[name]:g}, so it takes no bounds.")
    least, most = parameters[name].link.low, parameters[name].link.high
    pair = np.ndim(ends) == 1 and len(ends) == 2
    if not pair or not all(end is None or isinstance(end, Real) for end in ends):
        raise TypeError(f"The bounds of {name} must be (lower, upper), got {ends!r}.")
    lower = least if ends[0] is None or ends[0] == -math.inf else float(ends[0])
    upper = most if ends[1] is None or ends[1] == math.inf else float(ends[1])
    timed = (
        parameters.name_of(n, m)
        for m, own in parameters.components.items()
        for n in own.time_powers
    )
    if name in timed and (lower, upper) != (least, most):
        raise ValueError(
            f"{name} is searched for in units of the scale, so it takes no bounds. Hold it with "
            f"{option('fixed')}, or leave it free."
        )
    if not least <= lower < upper <= most:
        top = f" <= {most:g}" if most < math.inf else ""
        raise ValueError(
            f"The bounds of {name} must satisfy {least:g} <= lower < upper{top}, got {ends!r}. To "
            f"hold it at one value, use {option('fixed')}."
        )
    return lower, upper


def _thinned(points: Points) -> Points:
    """Draw some rows with failures and some without, weighted to stand for all."""
    fails, rng = points.failed[:, 0] > 0, np.random.default_rng(0)
    rows, weights = [], []
    for kind in (np.flatnonzero(fails), np.flatnonzero(~fails)):
        rows.append(rng.choice(kind, _THIN_ROWS) if len(kind) > _THIN_ROWS else kind)
        weights.append(np.full((len(rows[-1]), 1), max(len(kind) / _THIN_ROWS, 1.0)))
    setting, time, failed, censored = (column[np.concatenate(rows)] for column in points)
    return Points(setting, time, failed * np.vstack(weights), censored * np.vstack(weights))
