"""The posterior of one test."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from survfitpy._common.arrays import Seed, quietly
from survfitpy.core.lifetest import LifeTest
from survfitpy.core.modes import of_mode
from survfitpy.errors import LifeDataError
from survfitpy.estimation.fits import Fits
from survfitpy.estimation.outcomes import Outcome
from survfitpy.estimation.posterior.bayes import Bayes
from survfitpy.estimation.posterior.density import Density
from survfitpy.estimation.posterior.fitter import PosteriorFitter, draw_from, why_improper
from survfitpy.estimation.posterior.sampler import Draws
from survfitpy.inference.posterior.analysis import PosteriorAnalysis
from survfitpy.inference.posterior.priors import priors_in_force


def fit_posterior(test: LifeTest, bayes: Bayes, rng: Seed) -> PosteriorAnalysis:
    """Draw from the posterior, or refuse one that is improper."""
    if not len(test.sample.points.setting) and not test.sample.others:
        raise LifeDataError("No unit was watched for any time, so the data add nothing to a prior.")
    fitter = PosteriorFitter.with_prior(test, bayes)
    generator = np.random.default_rng(0 if rng is None else rng)
    if not test.parameters.modes:
        return _fit(test, fitter, generator)
    modes = []
    for (label, own), prior in zip(test.by_mode().items(), fitter.priors, strict=True):
        alone = replace(fitter, parameters=own.parameters, priors=(prior,))
        modes.append(_fit(own, alone, generator, label))
    return posterior_of_system(test, modes)


@quietly
def _fit(
    test: LifeTest, fitter: PosteriorFitter, rng: np.random.Generator, mode: Any = None
) -> PosteriorAnalysis:
    density = Density(fitter.priors[0], test.clock, test.sample)
    fits, draws = draw_from(density, fitter.draws, rng)
    subject = "The posterior" if mode is None else f"The posterior of mode {mode!r}"
    if fits.outcome[0] == Outcome.NO_OPTIMUM:
        raise LifeDataError(f"{subject} would be improper: {why_improper(density)}")
    if not draws.ess[0]:
        raise LifeDataError(
            f"{subject} could not be found: the data are impossible, or all but, wherever the "
            "prior allows. Check that the priors and any fixed values are in the data's units, "
            "and that a threshold may lie below the first failure."
        )
    priors = priors_in_force(test, density, draws.working[..., 0])
    return PosteriorAnalysis(test, fitter, fits, test.sample, posterior=draws, priors=priors)


def posterior_of_system(test: LifeTest, modes: Sequence[PosteriorAnalysis]) -> PosteriorAnalysis:
    """Put the posteriors of a test's failure modes together. They are independent."""
    named = dict(zip(test.parameters.modes, modes, strict=True))
    priors = tuple(
        prior._replace(name=of_mode(prior.name, label))
        for label, mode in named.items()
        for prior in mode.priors
    )
    fitter = replace(modes[0].fitter, parameters=test.parameters, priors=())
    fits = Fits.of_system([mode.fits for mode in modes])
    draws = Draws.of_system([mode.posterior for mode in modes])
    return PosteriorAnalysis(
        test, fitter, fits, test.sample, modes=named, posterior=draws, priors=priors
    )
