"""The posterior of one test."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from survfitpy._common.arrays import Seed, quietly
from survfitpy.core.lifetest import LifeTest
from survfitpy.errors import LifeDataError
from survfitpy.estimation.fits import Fits
from survfitpy.estimation.outcomes import Outcome
from survfitpy.uncertainty.bayes.analysis import PosteriorAnalysis
from survfitpy.uncertainty.bayes.fitter import (
    PartDraws,
    PosteriorFitter,
    is_improper,
    why_improper,
)
from survfitpy.uncertainty.bayes.options import Bayes
from survfitpy.uncertainty.bayes.priors_in_force import PriorInForce, priors_in_force
from survfitpy.uncertainty.bayes.sampler import Draws


def fit_posterior(test: LifeTest, bayes: Bayes, rng: Seed) -> PosteriorAnalysis:
    """Draw from the posterior, or refuse one that is improper."""
    if not len(test.sample.points.setting) and not test.sample.others:
        raise LifeDataError("No unit was watched for any time, so the data add nothing to a prior.")
    fitter = PosteriorFitter.with_prior(test, bayes)
    found = fitter.posteriors(test.sample, np.random.default_rng(0 if rng is None else rng))
    if not (tests := test.separate_modes()):
        return _checked(test, fitter, found[0])
    each = zip(tests.items(), fitter.priors, found, strict=True)
    modes = [
        _checked(own, replace(fitter, parameters=own.parameters, priors=(prior,)), drawn, label)
        for (label, own), prior, drawn in each
    ]
    return posterior_of_modes(test, modes)


@quietly
def _checked(
    test: LifeTest, fitter: PosteriorFitter, found: PartDraws, mode: Any = None
) -> PosteriorAnalysis:
    fits, draws, densities = found
    subject = "The posterior" if mode is None else f"The posterior of mode {mode!r}"
    if fits.outcome[0] == Outcome.NO_OPTIMUM:
        each = zip(test.parameters.components, densities, strict=True)
        label, density = max(
            each, key=lambda e: (is_improper(e[1])[0], e[1].prior.flat is not None)
        )
        subject = subject if label is None else f"The posterior of mode {label!r}"
        raise LifeDataError(f"{subject} would be improper: {why_improper(density)}")
    if not draws.ess[0]:
        raise LifeDataError(
            f"{subject} could not be found: the data are impossible, or all but, wherever the "
            "prior allows. Check that the priors and any fixed values are in the data's units, "
            "and that a threshold may lie below the first failure."
        )
    alone, pairs = (
        None if test.coupling else test,
        zip(densities, test.parameters.places, strict=True),
    )
    priors = _named(
        test, (priors_in_force(own, draws.linked[rows, :, 0], alone) for own, rows in pairs)
    )
    return PosteriorAnalysis(test, fitter, fits, test.sample, posterior=draws, priors=priors)


def _named(test: LifeTest, each: Iterable[Sequence[PriorInForce]]) -> tuple[PriorInForce, ...]:
    """Put the components' priors end to end, under the names that the whole model gives them."""
    table = test.parameters
    pairs = zip(table.components, each, strict=True)
    return tuple(p._replace(name=table.name_of(p.name, label)) for label, own in pairs for p in own)


def posterior_of_modes(test: LifeTest, modes: Sequence[PosteriorAnalysis]) -> PosteriorAnalysis:
    """Put the independent posteriors of a test's failure modes together."""
    named = dict(zip(test.mode_labels, modes, strict=True))
    fitter = replace(modes[0].fitter, parameters=test.parameters, priors=())
    fits = Fits.side_by_side([mode.fits for mode in modes])
    draws = Draws.side_by_side([mode.posterior for mode in modes])
    priors = _named(test, (mode.priors for mode in modes))
    return PosteriorAnalysis(
        test, fitter, fits, test.sample, separate=named, posterior=draws, priors=priors
    )
