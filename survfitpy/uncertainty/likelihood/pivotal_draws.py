"""Parameters that the data leave plausible, from the errors that a simulated test makes.

The test is run again at the estimate x, and refitted to give x*. The truth should lie as far
from x, the other way, so the replicate's error is reflected:

    x** = x - s D (x* - x),

in the solver's coordinates. In a log-location-scale family D multiplies the errors in location by
sigma/sigma*, and with s = 1 this is the generalised pivotal quantity, exact for a test that stops
at a failure. Elsewhere the stretch s makes the likelihood ratio of x** in the data equal to that
of x in the replicate. That ratio is close to a pivot even with very few failures. Another
estimator's own objective takes the place of the log-likelihood.

The pivot is that of Lawless and Fredette, "Frequentist prediction intervals and predictive
distributions", Biometrika 92 (2005). Tian, Nordman and Meeker review such methods in "Methods to
compute prediction intervals", Statistical Science 37 (2022). The stretch is this package's own.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.data.sample import Sample
from survfitpy.estimation.fits import Fits
from survfitpy.estimation.fitters import ComponentFitter, Fitter
from survfitpy.estimation.no_failures import longer_lives
from survfitpy.estimation.objectives.likelihood import log_jacobian
from survfitpy.estimation.outcomes import Outcome
from survfitpy.estimation.search.coordinates import Coordinates
from survfitpy.stress.clock import CONSTANT, PLAIN

_PROBES = np.array([[0.05], [0.5], [0.95]])
_LONGEST_STRETCH, _HALVINGS = 32.0, 12
_STEP, _PROBING_STEP = 1e-5, 0.3
# A replicate that gains this much log-likelihood, and has no peak, is climbing without limit.
_UNBOUNDED_GAIN = 10.0


class Replicates(NamedTuple):
    """Refits of simulated tests, with what each gained in its objective over the truth."""

    linked: Array
    outcome: Array
    gain: Array
    failures: Array


class Neighbourhood(ABC):
    """The parameters about one fit, in coordinates that straighten the likelihood's ridges."""

    def __init__(self, fitter: Fitter, sample: Sample, fit: Fits) -> None:
        self._fitter, self._sample, self._fit = fitter, sample, fit
        self._centre = self._points(fit.linked)
        self.on_boundary = bool(fit.outcome[0] == Outcome.BOUNDARY)

    @staticmethod
    def of(fitter: Fitter, sample: Sample, fit: Fits) -> "Neighbourhood":
        """Choose the kind that suits a fit which has no separate parts."""
        if isinstance(fitter, ComponentFitter):
            return _OfComponent(fitter, sample, fit)
        return _OfJointModes(fitter, sample, fit)

    @abstractmethod
    def _points(self, linked: Array) -> Array:
        """Return the coordinates of some columns of parameters."""

    @abstractmethod
    def _linked(self, points: Array) -> Array:
        """Undo `_points`, within the limits of the search."""

    @abstractmethod
    def _loss(self, sample: Sample) -> Callable[[Array, Array], Array]:
        """Return the estimator's objective, as a function of points and their samples."""

    @property
    def is_location_scale(self) -> bool:
        """Whether the shapes only stretch the log life."""
        return False

    def _pivotal(self, steps: Array, refits: Array) -> Array | None:
        """Multiply the steps in location by sigma/sigma*, if the model is log-location-scale."""
        return None

    def _shorter_lives(self) -> Array | float:
        """The step that reflects a replicate with no failures."""
        return np.nan

    def normal(self, root: Array, deviates: Array) -> Array:
        """Return draws from the normal law, given a root of the linked parameters' covariance."""
        ahead, behind = (self._points(self._fit.linked + s * root) for s in (_STEP, -_STEP))
        return self._linked(self._centre + (ahead - behind) / (2 * _STEP) @ deviates)

    def refit(self, drawn: Sample) -> Replicates:
        """Fit samples that were drawn at the estimate."""
        fits, size = self._fitter.fit(drawn), drawn.size
        truth = np.repeat(self._centre, size, axis=1)
        loss, everyone = self._loss(drawn), np.arange(size)
        if self._fitter.estimator.is_likelihood:
            # With no failures the likelihood rises to 1.
            peak = np.where(fits.outcome == Outcome.NO_FAILURES, 0.0, fits.llf)
            least = -peak - log_jacobian(drawn)
        else:
            refits = self._points(np.where(fits.usable, fits.linked, self._fit.linked))
            least = loss(refits, everyone)
        failures = drawn.midpoints().failed.sum(axis=0) + np.zeros(size)
        return Replicates(fits.linked, fits.outcome, loss(truth, everyone) - least, failures)

    def reflected(self, replicates: Replicates) -> Array:
        """Return linked parameters for each replicate, or NaN for one that says nothing."""
        usable = replicates.outcome <= Outcome.BOUNDARY
        if self.on_boundary:  # there is no room beyond an edge
            return np.where(usable, replicates.linked, np.nan)
        refits = self._points(np.where(usable, replicates.linked, self._fit.linked))
        steps, by_likelihood = self._centre - refits, self._fitter.estimator.is_likelihood
        if (pivotal := self._pivotal(steps, refits)) is not None:
            steps = pivotal
        if pivotal is None or (by_likelihood and not self._stops_at_a_failure(replicates)):
            runaway = self._runaway_steps(replicates) if by_likelihood else np.nan
            steps = np.where(usable, steps, runaway)
            usable = np.isfinite(steps).all(axis=0)
            steps = np.where(usable, steps / np.abs(steps).max(axis=0, initial=1.0), 0.0)
            steps *= self._stretch(steps, replicates.gain)
        return np.where(usable, self._linked(self._centre + steps), np.nan)

    def _runaway_steps(self, replicates: Replicates) -> Array:
        """Return steps for replicates whose likelihood levels off with no peak, and else NaN.

        Those with no failures, in all or at some stress, are the extremes that set a bound.
        """
        outcome = replicates.outcome
        levels_off = np.isin(outcome, (Outcome.UNIDENTIFIED, Outcome.NO_OPTIMUM))
        levels_off &= replicates.gain < _UNBOUNDED_GAIN + len(self._centre)
        refits = self._points(np.where(levels_off, replicates.linked, self._fit.linked))
        steps = np.where(levels_off, self._centre - refits, np.nan)
        return np.where(outcome == Outcome.NO_FAILURES, self._shorter_lives(), steps)

    def _stops_at_a_failure(self, replicates: Replicates) -> bool:
        failures = self._sample.points.failed.sum()
        return not self._sample.others and bool((replicates.failures == failures).all())

    def _stretch(self, steps: Array, gain: Array) -> Array:
        """Find how far along each step the data's objective has worsened by `gain`."""
        loss, first = self._loss(self._sample), np.zeros(len(gain), np.intp)
        least = loss(self._centre, first[:1])
        stretch, factor = np.full(len(gain), 1 / _LONGEST_STRETCH), _LONGEST_STRETCH
        for _ in range(_HALVINGS):
            fall = loss(self._centre + factor * stretch * steps, first) - least
            # A rise, toward a spike of the likelihood, is as far from the fit as a fall.
            stretch, factor = np.where(np.abs(fall) <= gain, factor * stretch, stretch), factor**0.5
        return stretch


class _OfComponent(Neighbourhood):
    def __init__(self, fitter: ComponentFitter, sample: Sample, fit: Fits) -> None:
        self._box = Coordinates(fitter.parameters, fitter.clock, sample, fitter.bounds)
        self._form = fitter.clock.form
        # At constant stresses the slope is one more coefficient of the log life.
        self._has_slope = fitter.parameters.effect is not None and self._form is CONSTANT
        super().__init__(fitter, sample, fit)

    def _points(self, linked: Array) -> Array:
        x = self._box.point(linked, np.zeros(linked.shape[1], dtype=np.intp))
        x = np.clip(x, self._box.lower, self._box.upper)
        if self._has_slope:
            x[1] = self._box.slope_of(x)
        return x

    def _inner(self, points: Array) -> Array:
        x = points.copy()
        if self._has_slope:
            x[1] = self._box.stress_coordinate(x[1])
        x = np.fmin(np.fmax(x, self._box.lower), self._box.upper)
        return self._box.inner(x, np.zeros(x.shape[1], dtype=np.intp))

    def _linked(self, points: Array) -> Array:
        return self._box.linked_at(self._inner(points))

    def _loss(self, sample: Sample) -> Callable[[Array, Array], Array]:
        count = len(self._fitter.parameters.free_names)
        objective = self._fitter.estimator.objective(self._box.problem, sample, count)
        return lambda points, samples: objective.values(self._inner(points), samples)

    @property
    def is_location_scale(self) -> bool:
        moved = self._centre.copy()
        moved[self._box.shapes] += _PROBING_STEP
        return self._pivotal(moved, moved) is not None

    def _pivotal(self, steps: Array, refits: Array) -> Array | None:
        box, parameters = self._box, self._box.parameters
        linear = self._form in (PLAIN, CONSTANT) and box.anchored
        if not linear or parameters.has_ancillary or parameters.is_limited:
            return None
        shapes = box.shape_values(np.hstack([self._centre, refits]))
        z = parameters.family.composition.invert(np.log(_PROBES), np.log1p(-_PROBES), shapes)
        gaps = np.diff(z, axis=0) + np.zeros(refits.shape[1] + 1)
        early, late = gaps[:, :1] / gaps[:, 1:]
        if not np.allclose(early, late, rtol=1e-6, atol=0):
            return None
        scaled = steps * early
        scaled[box.shapes] = steps[box.shapes]
        return scaled

    def _shorter_lives(self) -> Array | float:
        if self._box.anchored:
            return np.eye(self._box.size, 1)
        longer = longer_lives(self._fitter.parameters)
        return np.nan if longer is None else self._points(self._fit.linked - longer) - self._centre


class _OfJointModes(Neighbourhood):
    def __init__(self, fitter: Fitter, sample: Sample, fit: Fits) -> None:
        self._surface = fitter.surface(sample)
        super().__init__(fitter, sample, fit)

    def _points(self, linked: Array) -> Array:
        return self._surface.points(linked, np.zeros(linked.shape[1], dtype=np.intp))

    def _linked(self, points: Array) -> Array:
        x = np.fmin(np.fmax(points, self._surface.lower), self._surface.upper)
        return self._surface.linked(x, np.zeros(x.shape[1], dtype=np.intp))

    def _loss(self, sample: Sample) -> Callable[[Array, Array], Array]:
        surface = self._fitter.surface(sample)
        return lambda x, samples: surface.values(surface.points(self._linked(x), samples), samples)
