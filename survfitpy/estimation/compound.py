"""Fit a model of several components: one at a time where that is the same, and else together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from survfitpy._common.arrays import Array, quietly
from survfitpy.core.component import Component
from survfitpy.core.consistency import check_share_is_seen
from survfitpy.core.lifetest import LifeTest
from survfitpy.data.sample import Sample
from survfitpy.distributions.composition import LEAST_POSSIBLE
from survfitpy.errors import LifeDataError, option
from survfitpy.estimation.diagnosis.curvature import Finding
from survfitpy.estimation.diagnosis.examination import settled
from survfitpy.estimation.estimators import method_name
from survfitpy.estimation.fits import Fits
from survfitpy.estimation.fitters import ComponentFitter, Fitter, Start, checked_bounds
from survfitpy.estimation.objectives.likelihood import log_jacobian
from survfitpy.estimation.outcomes import Outcome
from survfitpy.estimation.search.joint_surface import JointSurface
from survfitpy.estimation.search.multistart import best_of
from survfitpy.estimation.search.starts import ordinary_start
from survfitpy.estimation.search.sum_surface import SumSurface, side_by_side
from survfitpy.estimation.search.surface import Surface
from survfitpy.stress.clock import Clock


def fitter_for(test: LifeTest, method: str, bounds: Mapping[str, Any] | None = None) -> Fitter:
    """Check an estimator's name and the user's bounds, and choose how to fit the test's model."""
    if bounds is not None and not isinstance(bounds, Mapping):
        raise TypeError(f"bounds must map parameter names to (lower, upper), got {bounds!r}.")
    table, method = test.parameters, method_name(method)
    checked = {name: checked_bounds(table, name, ends) for name, ends in (bounds or {}).items()}
    check_share_is_seen(test)
    fitter: Fitter
    if isinstance(table, Component):
        fitter = ComponentFitter(table, method, checked, clock=test.clock)
    elif test.coupling:
        fitter = JointFitter(table, method, checked, clock=test.clock)
    else:
        each = [
            ComponentFitter(own, method, table.values_of(label, checked), clock=test.clock)
            for label, own in table.components.items()
        ]
        fitter = SeparateFitter(table, method, checked, each=each, places=table.places)
    if not fitter.estimator.is_likelihood:
        test.check_estimator(method)
        if test.coupling:
            raise LifeDataError(
                f"{option('method', method)} fits one failure mode at a time, but {test.coupling}. "
                f"Use {option('method', 'mle')}."
            )
    return fitter


@dataclass(frozen=True, eq=False, kw_only=True)
class SeparateFitter(Fitter):
    """Fits a likelihood that is a product, whose parts share neither parameters nor terms."""

    each: Sequence[Fitter]
    places: list[Array]

    def split(self, sample: Sample) -> list[tuple[Fitter, Sample, Array]]:
        return [(own, sample.part(n), self.places[n]) for n, own in enumerate(self.each)]

    def fit(self, sample: Sample, start: Start = None) -> Fits:
        return Fits.side_by_side([own.fit(part) for own, part, _ in self.split(sample)])

    def climb(self, sample: Sample, linked: Array) -> Fits:
        each = self.split(sample)
        return Fits.side_by_side([own.climb(part, linked[rows]) for own, part, rows in each])

    def surface(self, sample: Sample) -> Surface:
        parts = [own.surface(part) for own, part, _ in self.split(sample)]
        return SumSurface(parts, side_by_side(parts, self.places))


@dataclass(frozen=True, eq=False, kw_only=True)
class JointFitter(Fitter):
    """Fits failure modes that share parameters, or whose likelihood has a `Coupling`."""

    clock: Clock

    def surface(self, sample: Sample) -> JointSurface:
        return JointSurface(self.parameters, self.clock, sample, self.bounds)

    @quietly
    def fit(self, sample: Sample, start: Start = None) -> Fits:
        """Fit each mode alone to the failures that may be its own, and climb from there."""
        likely = [sample.likely_part(n) for n in range(len(self.parameters.components))]
        has_failures = np.all([own.points.failed.any(axis=0) for own in likely], axis=0)
        return self._where(has_failures, sample, lambda kept: self._fit(kept, start))

    def _fit(self, sample: Sample, start: Start) -> Fits:
        table, surface = self.parameters, self.surface(sample)
        ordinary, alone = [ordinary_start(box)[:, 0] for box in surface.boxes], []
        for number, (label, own) in enumerate(table.components.items()):
            bounds, part = table.values_of(label, self.bounds), surface.parts[number]
            fits = ComponentFitter(own, "mle", bounds, clock=self.clock).fit(
                sample.likely_part(number)
            )
            alone.append(np.where(fits.usable, part.points(fits.linked), ordinary[number]))
        x = surface.joined(alone)
        points = [x[:, None], surface.joined(ordinary)[:, None]]
        if table.shared:  # They start from each mode's own estimates in turn.
            pairs = zip(surface.embeddings[1:], alone[1:], strict=True)
            points += [surface.with_part_at(x, place, own[:, None]) for place, own in pairs]
        if start:
            natural = table.natural(surface.linked(x, surface.everyone))
            natural[[table.position[name] for name in start]] = np.array([*start.values()])[:, None]
            points.append(surface.points(table.to_linked(natural))[:, None])
        best = best_of(surface.objective, np.hstack(points), surface, screen=surface.spikes)
        x, value, found = settled(surface.objective, best, surface)[1]
        spiked = np.flatnonzero(surface.spikes(best, surface.everyone) if surface.spikes else [])
        broken = np.flatnonzero(~(-value > LEAST_POSSIBLE))
        found = found.overruled(
            Finding(spiked, Outcome.SPIKE), Finding(broken, Outcome.NOT_CONVERGED)
        )
        return Fits.at(surface, x, -(value + log_jacobian(sample)), found)
