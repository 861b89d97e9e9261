"""Draw from the posterior of each sample in a batch, or say why it has none."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, NoReturn

import numpy as np

from survfitpy._common.arrays import Array, quietly
from survfitpy.calculus.links import IDENTITY
from survfitpy.core.lifetest import LifeTest
from survfitpy.core.parameter_table import ParameterTable
from survfitpy.data.sample import Sample
from survfitpy.errors import LifeDataError, Verbatim, listing, option, unknown
from survfitpy.estimation.estimators import Estimator
from survfitpy.estimation.fits import Fits
from survfitpy.estimation.fitters import Fitter
from survfitpy.estimation.outcomes import Outcome
from survfitpy.stress.clock import UNSTRESSED, Clock
from survfitpy.uncertainty.bayes.charts import charts_of
from survfitpy.uncertainty.bayes.density import Density
from survfitpy.uncertainty.bayes.joint import JointPosterior, without_repeats
from survfitpy.uncertainty.bayes.losses import Loss
from survfitpy.uncertainty.bayes.options import Bayes
from survfitpy.uncertainty.bayes.peaks import first_proposal
from survfitpy.uncertainty.bayes.priors import Prior
from survfitpy.uncertainty.bayes.sampler import Attempt, Draws, sample_posteriors

# Draws that are worth less than this share of their number, and under 50, are no posterior.
_LEAST_WORTH = 0.2
_ENDLESS_LOG_SPREAD = 25.0


def _no_objective(*_: Any) -> NoReturn:
    raise LifeDataError("A posterior is not refitted to simulated data. Read its draws instead.")


_BAYES = Estimator("bayes", "Bayes", _no_objective, ranks_failures=False)


class PartDraws(NamedTuple):
    """The draws of one independent part of a model, and the density of each of its components."""

    fits: Fits
    draws: Draws
    densities: list[Density]


@dataclass(frozen=True, eq=False)
class PosteriorFitter(Fitter):
    """A model, its `priors` (one for each component), and a loss. A loaded one has no priors."""

    method: str = "bayes"
    loss: Loss = field(default_factory=Loss)
    draws: int = 0
    priors: tuple[Prior, ...] = ()
    clock: Clock = UNSTRESSED
    is_joint: bool = False

    @classmethod
    def with_prior(cls, test: LifeTest, bayes: Bayes) -> "PosteriorFitter":
        """Check a prior and a loss against a model."""
        parameters, given = test.parameters, bayes.prior
        if not parameters.free_names:
            raise LifeDataError("Every parameter is fixed, so there is no posterior to draw from.")
        check_loss(test, bayes._loss)
        for name in given:
            if not any(parameters.values_of(label, {name: 0}) for label in parameters.components):
                raise ValueError(unknown("parameter in the prior:", name, parameters.names))
        priors = []
        for label, own in zip(parameters.components, without_repeats(parameters), strict=True):
            handed = own.fixed.keys() - parameters.components[label].fixed.keys()
            named = {n: v for n, v in parameters.values_of(label, given).items() if n not in handed}
            priors.append(Prior(test, own, named, bayes.at))
        if bayes.at is not None and not any(prior.life for prior in priors):
            raise ValueError(
                f"{option('at')} says where a life such as 'B10' holds, but the prior has none. "
                "Give one in place of the scale, or leave it out."
            )
        how = bayes._loss, bayes.draws, tuple(priors), test.clock, bool(test.coupling)
        return cls(parameters, "bayes", {}, *how)

    @property
    def estimator(self) -> Estimator:
        return _BAYES

    def shares_draws_with(self, other: "PosteriorFitter") -> bool:
        """Whether the two differ in nothing but their losses."""
        return self.draws == other.draws and all(map(Prior.equals, self.priors, other.priors))

    def fit(self, sample: Sample, start: Any = None) -> NoReturn:
        _no_objective()

    def surface(self, sample: Sample) -> NoReturn:
        _no_objective()

    @quietly
    def posteriors(self, sample: Sample, rng: np.random.Generator) -> list[PartDraws]:
        """Draw from each independent part of every sample's posterior."""
        if self.is_joint:
            joint = JointPosterior(self.parameters, self.priors, self.clock, sample)
            attempts: list[Attempt] = [(joint, joint.first_proposal)]
            return [
                self._draw(self.parameters, joint.densities, attempts, joint.log_likelihood, rng)
            ]
        found = []
        for number, prior in enumerate(self.priors):
            density = Density(prior, self.clock, sample.part(number))
            charts = charts_of(density) if prior.parameters.free_names else []
            attempts = [(own, partial(first_proposal, own, charts[0])) for own in charts]
            found.append(
                self._draw(prior.parameters, [density], attempts, density.log_likelihood, rng)
            )
        return found

    def sample(self, sample: Sample, rng: np.random.Generator) -> tuple[Fits, Draws]:
        """Draw from every sample's posterior."""
        fits, draws, _ = zip(*self.posteriors(sample, rng), strict=True)
        return Fits.side_by_side(list(fits)), Draws.side_by_side(list(draws))

    def _draw(
        self,
        table: ParameterTable,
        densities: list[Density],
        attempts: list[Attempt],
        log_likelihood: Callable[[Array, Array], Array],
        rng: np.random.Generator,
    ) -> PartDraws:
        """The fits stand at the densest draws. An improper posterior has NO_OPTIMUM."""
        size, count = densities[0].size, self.draws
        improper = np.any([is_improper(density) for density in densities], axis=0)
        draws, everyone = Draws.blank(len(table.names), count, size), np.arange(size)
        sample_posteriors(attempts, np.flatnonzero(~improper), draws, rng)
        if not attempts:  # All of this failure mode's parameters are fixed.
            draws.best[:] = densities[0].prior.typical[:, None]
            draws.linked[:] = draws.best[:, None]
            draws.ess[:], draws.evidence_error[:] = count, 0.0
            draws.log_evidence[:] = log_likelihood(draws.best, everyone)
        evidence = draws.log_evidence
        for density, rows in zip(densities, table.places, strict=True):
            improper |= _spreads_without_end(density, draws.linked[rows])
            evidence = evidence - (density.prior.log_mass if density.prior.flat is None else np.nan)
        outcome = np.where(draws.ess < min(50, _LEAST_WORTH * count), Outcome.NOT_CONVERGED, 0)
        outcome = np.where(improper, Outcome.NO_OPTIMUM, outcome).astype(np.int8)
        fits = fits_at(draws.best, log_likelihood(draws.best, everyone), outcome)
        return PartDraws(fits, draws._replace(log_evidence=evidence), densities)


def check_loss(test: LifeTest, loss: Loss) -> None:
    """Refuse the entropy loss for parameters that may be negative."""
    table = test.parameters
    signed = [n for n in table.free_names if table[n].link is IDENTITY or table[n].link.low < 0]
    if loss.name == "entropy" and signed:
        raise ValueError(
            f"The entropy loss is for positive values, and {listing(signed)} may be negative. "
            "Use 'linex', which is lopsided too."
        )


def is_improper(density: Density) -> Array:
    """Mark the samples whose likelihood does not fall away where the prior is flat."""
    return density.levels_off().any(axis=0) | (density.stress_spread == 0)


def fits_at(linked: Array, llf: Array, outcome: Array) -> Fits:
    """Return fits that have a place, but no edges and no curvature."""
    nothing = np.zeros((len(linked), 0, linked.shape[1]))
    return Fits(linked, llf, outcome, np.zeros(linked.shape, dtype=np.int8), nothing, nothing)


def _spreads_without_end(density: Density, linked: Array) -> Array:
    """Mark where lives spread ever wider, so that ever more of a flat prior fits the data."""
    parameters, found = density.parameters, np.zeros(density.size, dtype=bool)
    for shape, own in zip(parameters.family.shapes, parameters.shapes, strict=True):
        if shape.spread and own.columns is None and density.prior.flat is not None:
            log_spread = linked[own.rows.start] / shape.spread
            found |= (log_spread > _ENDLESS_LOG_SPREAD).mean(axis=0) > 0.02
    return found


@quietly
def why_improper(density: Density) -> str:
    """Explain one sample's improper posterior, and what would cure it."""
    parameters, flat = density.parameters, density.prior.flat
    if density.stress_spread[0] == 0:
        assert parameters.effect is not None
        return (
            f"all units had one stress, so the data say nothing of {parameters.effect.name}. Give "
            f"it a prior, or hold it with {option('fixed')}."
        )
    assert flat is not None
    rows = np.flatnonzero(flat) if density.prior.flat_row is None else [density.prior.flat_row]
    names = [parameters.names[row] for row in rows]
    short, long = density.levels_off()[:, 0]
    fault = "lives may spread over any number of decades"
    if short or long:
        fault = f"the likelihood levels off as life {'lengthens' if long else 'shortens'}"
        fault += ", since no unit failed" * (not density.any_failure[0])
    life = ", or a life such as 'B10'," * (len(names) == 1 and not parameters.time_powers)
    return (
        f"the default prior of {listing(names)} is flat, and {fault}. Give "
        f"{'it' if len(names) == 1 else 'one of them'}{life} a proper prior, such as "
        f"{option('prior', Verbatim('NAME=loguniform:LOW,HIGH'), 'stats.loguniform(low, high)')}."
    )
