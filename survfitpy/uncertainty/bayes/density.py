"""The posteriors of a batch of samples, up to their constants, and a first look at each."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.core.given_values import scale_name
from survfitpy.core.lives import Conditions, Lives
from survfitpy.data.sample import Sample, pick
from survfitpy.estimation.objectives.likelihood import likelihood
from survfitpy.estimation.objectives.natural import NaturalLikelihood
from survfitpy.estimation.search.coordinates import Coordinates
from survfitpy.estimation.search.data_summary import WITHIN_ONE_SD
from survfitpy.estimation.search.parts import in_order
from survfitpy.estimation.search.starts import has_one_peak, ordinary_start, starts
from survfitpy.stress.clock import Clock
from survfitpy.uncertainty.bayes.priors import Prior

# The likelihood must fall by this much, far out along a flat direction of the prior.
_LEAST_FALL = 0.01
# Far starts multiply the spread of log life by exp(these), and move the scale by these widths.
_WIDENINGS = (3.0, 6.0)
_FAR_STEPS = np.sinh(np.linspace(-8, 8, 81))


class Density:
    """Likelihood times prior.

    Attributes
    ----------
    coordinates : Coordinates
        Those of a search for the maximum likelihood, for their summaries of the data.
    ordinary : ndarray (parameters, samples)
        Linked parameters that lie on the data.
    central_design : ndarray or None
        The mean row of the design over the failures, as a matrix.
    stress_spread, any_failure : ndarray (samples)
    one_peak : bool
        Whether the likelihood is known to have a single maximum.
    truncated : bool
        Whether some units entered late, or are known only because they failed.
    """

    def __init__(self, prior: Prior, clock: Clock, sample: Sample) -> None:
        self.prior, self.parameters, self.size = prior, prior.parameters, sample.size
        self.any_failure = sample.midpoints().failed.sum(axis=0) > 0
        self.truncated = sample.truncated
        self._clock, self._seen = clock, _with_some_failures(sample, ~self.any_failure)
        # An exact failure pins the length of life, unless truncation can cancel its density.
        self._pinned = sample.points.failed.any(axis=0) & (not sample.truncated)
        self._likelihood = NaturalLikelihood(self.parameters, clock, sample, members=1000)
        self.coordinates = coordinates = Coordinates(self.parameters, clock, self._seen, {})
        self.one_peak = has_one_peak(coordinates, sample)
        self.ordinary = self._linked(ordinary_start(coordinates))[:, 0]
        self.design, self.central_design = sample.settings.design, None
        if self.design is not None:
            points = self._seen.midpoints()
            failures = points.failed.sum(axis=1)
            self.central_design = (failures / failures.sum() @ self.design[points.setting])[None]
        self.stress_spread = np.ones(self.size)
        if any(factor.per_stress for factor in prior.factors):
            self.stress_spread = coordinates.summary.stress_spread()

    def __call__(self, for_prior: Array, samples: Array) -> Array:
        """Return the log density of for_prior parameters, or -inf where it cannot be computed."""
        linked = self.prior.linked(for_prior)
        total = self.prior.log_density(for_prior, linked, self.stress_spread[samples])
        total += self._likelihood.values(linked, samples)
        return np.where(total < np.inf, total, -np.inf)

    def log_likelihood(self, linked: Array, samples: Array) -> Array:
        """Return the log-likelihood alone."""
        return self._likelihood.values(linked, samples)

    def _linked(self, points: Array) -> Array:
        """Carry points (coordinates, starts, samples) of the search to linked parameters."""
        coordinates, flat = self.coordinates, points.reshape(len(points), -1)
        inner = coordinates.inner(flat, np.arange(flat.shape[1]) % self.size)
        linked = coordinates.linked_at(inner)
        linked[~self.parameters.free] = self.prior.typical[~self.parameters.free, None]
        return linked.reshape(-1, *points.shape[1:])

    @cached_property
    def starts(self) -> Array:
        """Linked parameters (parameters, starts, samples) that reach each peak."""
        if self.one_peak:
            return self.ordinary[:, None]
        coordinates = self.coordinates
        points = starts(coordinates, likelihood(coordinates.problem, self._seen))
        points = np.where(np.isnan(points), points[:, :1], points)
        if self.prior.ordered:
            points = np.stack([in_order(coordinates, x) for x in points.swapaxes(0, 1)], axis=1)
        return np.concatenate([self.ordinary[:, None], self._linked(points)], axis=1)

    def far_starts(self) -> Array:
        """Return linked parameters (parameters, starts, samples) at which lives spread widely.

        Truncated data may then be the far tail of the model, which is nearly a power law. The
        likelihood levels off there, over so many scales that it can outweigh the peak.
        """
        parameters, samples, found = self.parameters, np.arange(self.size), []
        along = self.prior.flat
        if along is None and (name := scale_name(parameters)) is not None:
            along = np.eye(len(parameters.names))[parameters.position[name]]
        if along is None or not self.truncated:
            return np.empty((len(parameters.names), 0, self.size))
        for shape, own in zip(parameters.family.shapes, parameters.shapes, strict=True):
            if shape.spread and own.columns is None and parameters.free[own.rows.start]:
                for widening in _WIDENINGS:
                    wide = self.ordinary.copy()
                    wide[own.rows.start] += widening * shape.spread
                    steps = np.outer(_FAR_STEPS, self._width(wide))
                    tried = wide[:, None] + np.multiply.outer(along, steps)
                    values = self.log_likelihood(
                        tried.reshape(len(tried), -1), np.tile(samples, len(steps))
                    )
                    values = np.where(np.isfinite(values), values, -np.inf).reshape(steps.shape)
                    found.append(tried[:, values.argmax(axis=0), samples])
        return np.reshape(found, (-1, *self.ordinary.shape)).swapaxes(0, 1)

    def _width(self, linked: Array) -> Array:
        """Return the change in the scale's row that moves each sample's model by its own width."""
        width = self.middle_of_life(linked, np.arange(self.size))[1] + np.zeros(self.size)
        return width / np.abs(self.parameters.rate_power(linked))

    def middle_of_life(self, linked: Array, samples: Array) -> tuple[Array, Array]:
        """Return the centre and the width, in z, of the part of the model that the data cover."""
        share = pick(self.coordinates.spread.probability, samples)
        ends = share + WITHIN_ONE_SD * np.minimum(share, 1 - share) * np.array([[-1.0], [1.0]])
        shapes = self.parameters.shape_values(linked, self.central_design)
        composition = self.parameters.family.composition
        low, high = composition.locate(np.log(ends), np.log1p(-ends), shapes)
        usable = (high > low) & (high - low < np.inf)
        return np.where(usable, (low + high) / 2, 0.0), np.where(usable, high - low, 1.0)

    def central_exposure(self, linked: Array, samples: Array) -> Array:
        """Return the failures' mean log exposure, at the slope of the stress in `linked`."""
        summary = self.coordinates.summary
        if summary.pivots is None:
            return pick(summary.mean_log_time, samples)
        return summary.pivots.centre(self.parameters.slope(linked), samples)[0]

    def levels_off(self) -> Array:
        """Mark where the likelihood fails to fall (both ways, samples) as a flat prior is followed.

        It is tried in steps of the model's own width and of 1, since either may be too long or
        too short for some family, and must fall in one of them.
        """
        if (flat := self.prior.flat) is None or self._pinned.all():
            return np.zeros((2, self.size), dtype=bool)
        samples, width = np.arange(self.size), self._width(self.ordinary)
        steps = np.multiply.outer([[-10.0, 10.0], [-20.0, 20.0]], [width, np.maximum(width, 1)])
        linked = self.ordinary[:, None, None, None] + np.multiply.outer(flat, steps)
        values = self.log_likelihood(linked.reshape(len(flat), -1), np.tile(samples, 8))
        near, far = values.reshape(steps.shape)
        level = (np.isfinite(far) & (far > near - _LEAST_FALL)).all(axis=1) & ~self._pinned
        return level if self._flat_lengthens_life() else level[::-1]

    def _flat_lengthens_life(self) -> bool:
        assert self.prior.flat is not None
        linked = self.ordinary[:, :1] + np.outer(self.prior.flat, [0.0, 1.0])
        at = Conditions(self._clock, np.zeros(1, dtype=np.intp), self.central_design)
        time = np.full((1, 1), self.coordinates.summary.mean_log_time[0])
        before, after = np.ravel(Lives(self.parameters, linked, at).logs(time).cdf)
        return bool(after <= before)


def _with_some_failures(sample: Sample, barren: Array) -> Sample:
    """Where no unit failed, let one fail among the survivors, to give the summaries a place."""
    if not barren.any():
        return sample
    points = sample.points
    failed = np.where(barren, points.censored / points.censored.sum(axis=0), points.failed)
    return replace(sample, points=points._replace(failed=failed))
