"""The posterior of failure modes that must be fitted together.

Each mode keeps its own prior and its own map onto its parameters. A shared parameter belongs to
the first mode that has it. The others hold it, and are handed its value at each point.
"""

from collections.abc import Sequence

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.core.component import Component
from survfitpy.core.parameter_table import ParameterTable
from survfitpy.data.sample import Sample
from survfitpy.estimation.compound import JointFitter
from survfitpy.estimation.objectives.natural import ModelLikelihood
from survfitpy.stress.clock import Clock
from survfitpy.uncertainty.bayes.charts import charts_of
from survfitpy.uncertainty.bayes.density import Density
from survfitpy.uncertainty.bayes.peaks import at_peaks
from survfitpy.uncertainty.bayes.priors import Prior
from survfitpy.uncertainty.bayes.proposals import Mixture

_BLOCK = 16384


def without_repeats(table: ParameterTable) -> list[Component]:
    """Return the components, with each shared parameter held in all but the first that has it."""
    found, seen = [], set[str]()
    for own in table.components.values():
        held = dict.fromkeys(seen.intersection(own.free_names), 0.5)  # It is in every range.
        found.append(
            Component(own.family, own.effect, own.designs, own.fixed | held) if held else own
        )
        seen |= set(table.shared) & set(own.free_names)
    return found


class JointPosterior:
    """Likelihood times prior, as a map for the sampler. `densities` are each mode's, roughly."""

    def __init__(
        self, table: ParameterTable, priors: Sequence[Prior], clock: Clock, sample: Sample
    ) -> None:
        self._table, self._clock, self._sample = table, clock, sample
        self.densities = [
            Density(own, clock, sample.likely_part(n)) for n, own in enumerate(priors)
        ]
        self._charts = [charts_of(density, follows=True)[0] for density in self.densities]
        self._ends = np.cumsum([chart.size for chart in self._charts])
        self.size = int(self._ends[-1])
        self.log_likelihood = ModelLikelihood(table, clock, sample, members=1000).values

    def _at(self, x: Array, samples: Array) -> tuple[Array, Array]:
        """Return the linked parameters, and the log density of the prior in these coordinates."""
        linked, total = np.full((len(self._table.names), len(samples)), np.nan), 0.0 * samples
        each = zip(self._charts, np.split(x, self._ends[:-1]), self._table.places, strict=True)
        for chart, own, rows in each:
            handed = np.flatnonzero(self._table.free[rows] & ~chart.parameters.free)
            for_prior, log_volume = chart.for_prior(
                own, samples, dict(zip(handed, linked[rows[handed]], strict=True))
            )
            linked[rows] = mine = chart.prior.linked(for_prior)
            spread = chart.density.stress_spread[samples]
            total += chart.prior.log_density(for_prior, mine, spread) + log_volume
        return linked, total

    def linked(self, x: Array, samples: Array) -> Array:
        """Return the linked parameters at some points."""
        return self._at(x, samples)[0]

    def __call__(self, x: Array, samples: Array) -> Array:
        """Return the log posterior density of points, up to each sample's evidence."""
        total = np.empty(len(samples))
        for part in (slice(first, first + _BLOCK) for first in range(0, len(samples), _BLOCK)):
            linked, prior = self._at(x[:, part], samples[part])
            total[part] = prior + self.log_likelihood(linked, samples[part])
        return np.where(total < np.inf, total, -np.inf)

    def first_proposal(self, samples: Array) -> tuple[Mixture, Mixture, Array]:
        """Climb from the likelihood's peak, and from ordinary values that lie on the data."""
        table = self._table
        fits = JointFitter(table, clock=self._clock).fit(self._sample)
        ordinary = fits.linked.copy()
        for density, rows in zip(self.densities, table.places, strict=True):
            own = density.parameters.free | ~table.free[rows]
            ordinary[rows[own]] = density.ordinary[own]
        starts = [
            np.vstack(
                [
                    c.point(w[rows][:, samples], samples)
                    for c, rows in zip(self._charts, table.places, strict=True)
                ]
            )
            for w in (np.where(fits.usable, fits.linked, ordinary), ordinary)
        ]
        peaks, found = at_peaks(self, np.stack([*starts, 0 * starts[1]], axis=1), samples)
        wide = 6 * peaks.scale[:, :1] + np.eye(self.size)
        return peaks, Mixture.of(np.ones((len(samples), 1)), peaks.mean[:, :1].copy(), wide), found
