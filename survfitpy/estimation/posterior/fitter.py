"""Draw from the posterior of each sample in a batch, or say why it has none."""

from dataclasses import dataclass, field
from typing import Any, NoReturn

import numpy as np

from survfitpy._common.arrays import Array, quietly
from survfitpy.calculus.links import IDENTITY
from survfitpy.core.lifetest import LifeTest
from survfitpy.core.modes import for_mode
from survfitpy.data.sample import Sample
from survfitpy.errors import LifeDataError, Verbatim, listing, option, unknown
from survfitpy.estimation.estimators import Estimator
from survfitpy.estimation.fits import Fits
from survfitpy.estimation.fitter import Fitter
from survfitpy.estimation.outcomes import Outcome
from survfitpy.estimation.posterior.bayes import Bayes
from survfitpy.estimation.posterior.density import Density
from survfitpy.estimation.posterior.losses import Loss
from survfitpy.estimation.posterior.priors import Prior
from survfitpy.estimation.posterior.sampler import Draws, sample_posteriors

# Draws that are worth less than this share of their number, and under 50, are no posterior.
_LEAST_WORTH = 0.2
_ENDLESS_LOG_SPREAD = 25.0


def _no_objective(*_: Any) -> NoReturn:
    raise LifeDataError("A posterior is not refitted to simulated data. Read its draws instead.")


_BAYES = Estimator("bayes", "Bayes", _no_objective, ranks_failures=False)


@dataclass(frozen=True, eq=False)
class PosteriorFitter(Fitter):
    """A model, its `priors` (one for each failure mode), and a loss. A loaded one has no priors."""

    method: str = "bayes"
    loss: Loss = field(default_factory=Loss)
    draws: int = 0
    priors: tuple[Prior, ...] = ()

    @classmethod
    def with_prior(cls, test: LifeTest, bayes: Bayes) -> "PosteriorFitter":
        """Check a prior and a loss against a model."""
        parameters, given = test.parameters, bayes.prior
        if not parameters.free_names:
            raise LifeDataError("Every parameter is fixed, so there is no posterior to draw from.")
        check_loss(test, bayes._loss)
        if parameters.modes:
            by_mode = {label: for_mode(given, label) for label in parameters.modes}
            for name in given:
                if not any(for_mode({name: None}, label) for label in by_mode):
                    raise ValueError(unknown("parameter in the prior:", name, parameters.names))
            tables = parameters.modes.items()
            priors = tuple(Prior(test, table, by_mode[label], bayes.at) for label, table in tables)
        else:
            priors = (Prior(test, parameters, given, bayes.at),)
        if bayes.at is not None and not any(prior.life for prior in priors):
            raise ValueError(
                f"{option('at')} says where a life such as 'B10' holds, but the prior has none. "
                "Give one in place of the scale, or leave it out."
            )
        return cls(parameters, test.clock, loss=bayes._loss, draws=bayes.draws, priors=priors)

    @property
    def estimator(self) -> Estimator:
        return _BAYES

    def shares_draws_with(self, other: "PosteriorFitter") -> bool:
        """Whether the two differ in nothing but their losses."""
        return self.draws == other.draws and all(map(Prior.equals, self.priors, other.priors))

    @quietly
    def sample(self, sample: Sample, rng: np.random.Generator) -> tuple[Fits, Draws]:
        """Draw from every sample's posterior."""
        found = []
        for number, prior in enumerate(self.priors):
            own = sample.of_mode(number) if self.parameters.modes else sample
            found.append(draw_from(Density(prior, self.clock, own), self.draws, rng))
        fits, draws = zip(*found, strict=True)
        return Fits.of_system(list(fits)), Draws.of_system(list(draws))


def check_loss(test: LifeTest, loss: Loss) -> None:
    """Refuse the entropy loss for parameters that may be negative."""
    table = test.parameters
    signed = [n for n in table.free_names if table[n].link is IDENTITY or table[n].link.low < 0]
    if loss.name == "entropy" and signed:
        raise ValueError(
            f"The entropy loss is for positive values, and {listing(signed)} may be negative. "
            "Use 'linex', which is lopsided too."
        )


@quietly
def draw_from(density: Density, count: int, rng: np.random.Generator) -> tuple[Fits, Draws]:
    """Return the draws, and fits that stand at their densest points. Improper is NO_OPTIMUM."""
    improper = density.levels_off().any(axis=0) | (density.stress_spread == 0)
    draws = sample_posteriors(density, np.flatnonzero(~improper), count, rng)
    improper |= _spreads_without_end(density, draws)
    outcome = np.where(draws.ess < min(50, _LEAST_WORTH * count), Outcome.NOT_CONVERGED, 0)
    outcome = np.where(improper, Outcome.NO_OPTIMUM, outcome).astype(np.int8)
    proper = density.prior.flat is None
    evidence = draws.log_evidence - (density.prior.log_mass if proper else np.nan)
    llf = density.log_likelihood(draws.best, np.arange(density.size))
    return fits_at(draws.best, llf, outcome), draws._replace(log_evidence=evidence)


def fits_at(working: Array, llf: Array, outcome: Array) -> Fits:
    """Return fits that have a place, but no edges and no curvature."""
    nothing = np.zeros((len(working), 0, working.shape[1]))
    return Fits(working, llf, outcome, np.zeros(working.shape, dtype=np.int8), nothing, nothing)


def _spreads_without_end(density: Density, draws: Draws) -> Array:
    """Mark where lives spread ever wider, so that ever more of a flat prior fits the data."""
    parameters, found = density.parameters, np.zeros(density.size, dtype=bool)
    for shape, own in zip(parameters.family.shapes, parameters.shapes, strict=True):
        if shape.spread and own.columns is None and density.prior.flat is not None:
            log_spread = draws.working[own.rows.start] / shape.spread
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
