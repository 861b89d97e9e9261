"""Say in plain words what to doubt in a posterior, and what its priors did."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from survfitpy._common.arrays import quietly
from survfitpy.calculus.links import LOG
from survfitpy.errors import listing
from survfitpy.uncertainty.bayes.losses import HEAVY_TAIL, Loss
from survfitpy.uncertainty.bayes.marginals import FARTHEST_LOG
from survfitpy.uncertainty.bayes.posterior import missing_moment
from survfitpy.uncertainty.bayes.priors_in_force import is_effect

if TYPE_CHECKING:
    from survfitpy.uncertainty.bayes.analysis import PosteriorAnalysis

_FEW_DRAWS = 200
_BARELY_MOVED = 0.15
# A posterior that keeps this share of its prior's width owes it a tenth of its precision.
_WIDTH_KEPT = 1 / 3
_CONFLICT = 2.0
_STRAYING = 50.0  # in the log of the scale


@quietly
def heavy_tailed(analysis: PosteriorAnalysis, loss: Loss, limit: float = HEAVY_TAIL) -> list[str]:
    """Name the parameters whose terms under a loss have too heavy a tail."""
    parameters = analysis.test.parameters
    index = loss.tail_index(parameters.natural(analysis.draws)[parameters.free])
    return [name for name, k in zip(parameters.free_names, index, strict=True) if k > limit]


def _resting_on_defaults(analysis: PosteriorAnalysis, effects: bool) -> list[str]:
    parameters = analysis.test.parameters
    return [
        prior.name
        for prior in analysis.priors
        if prior.is_default
        and is_effect(parameters, prior.name) == effects
        and prior.width_kept(prior.drawn(parameters, analysis.draws), effects) > _WIDTH_KEPT
    ]


def _in_conflict(analysis: PosteriorAnalysis, default: bool) -> list[str]:
    return [p.name for p in analysis.priors if p.is_default == default and abs(p.pull) > _CONFLICT]


def _strays_from_truncated_data(analysis: PosteriorAnalysis) -> bool:
    """Whether a flat prior has let the scale of truncated data range over dozens of decades."""
    if not analysis.test.sample.truncated or not np.isnan(analysis.posterior.log_evidence[0]):
        return False
    design = analysis.test.settings.design
    central = None if design is None else design.mean(axis=0, keepdims=True)
    rates = (
        own.log_rate(analysis.draws[rows], central) for _, own, rows in analysis.parameters.placed()
    )
    return any(np.ptp(np.quantile(rate, [0.025, 0.975])) > _STRAYING for rate in rates)


def _collapsed(analysis: PosteriorAnalysis) -> list[str]:
    """Name the values whose 95% intervals follow their priors to the end of floating point."""
    parameters = analysis.test.parameters
    return [
        prior.name
        for prior in analysis.priors
        if prior.link is LOG
        and prior.quantiles is not None
        and prior.quantiles[0] <= -FARTHEST_LOG < prior.quantiles[-1]
        and np.quantile(prior.drawn(parameters, analysis.draws), 0.025) <= -0.99 * FARTHEST_LOG
    ]


def cautions(analysis: PosteriorAnalysis) -> list[str]:
    """Return a paragraph for each thing that could make the numbers shown wrong."""
    ess, count, loss = analysis.posterior.ess[0], analysis.fitter.draws, analysis.fitter.loss
    found = []
    if ess < count / 4:
        found.append(
            f"The sampler could not follow this posterior: its {count:,} draws are worth only "
            f"{ess:.0f} independent ones, and may miss part of it. Give firmer priors, or use a "
            "model with fewer parameters."
        )
    elif ess < _FEW_DRAWS:
        found.append(
            f"The draws are worth only {ess:.0f} independent ones, so the Monte Carlo error is "
            "large, most of all in the intervals. Ask for more draws."
        )
    if names := heavy_tailed(analysis, loss):
        found.append(missing_moment(loss, listing(names)))
    if names := _resting_on_defaults(analysis, effects=True):
        found.append(
            f"The data leave {listing(names)} open, as when a level has no failures. Only the "
            "default prior closes it, whose width is arbitrary. Give a prior that you believe."
        )
    if _strays_from_truncated_data(analysis):
        found.append(
            "With truncation or late entry, the data may be only the far tail of a very wide "
            "distribution, and the flat default prior puts much of the posterior there. Give the "
            "scale, or a life such as 'B10', a proper prior, such as stats.loguniform(low, high)."
        )
    elif names := _in_conflict(analysis, default=True):
        found.append(
            f"The data push {listing(names)} far into the tail of the default prior, which holds "
            "it back. Check for tied or too few failures, or give a prior of your own."
        )
    return found


def remarks(analysis: PosteriorAnalysis) -> list[str]:
    """Return a paragraph for each way in which the priors shaped the result."""
    parameters, found = analysis.test.parameters, []
    unmoved = [
        prior.name
        for prior in analysis.priors
        if prior.moved(prior.drawn(parameters, analysis.draws)) < _BARELY_MOVED
    ]
    if unmoved:
        found.append(
            f"The data barely moved the prior of {listing(unmoved)}, so what is shown for "
            f"{'it' if len(unmoved) == 1 else 'them'} is mostly the prior."
        )
    if names := _collapsed(analysis):
        found.append(
            f"The posterior of {listing(names)} has mass too near zero to compute, so read a tiny "
            "estimate or bound as zero. A very vague gamma prior has its own mass there, and these "
            "data cannot rule that out. Give a prior that you believe, such as a lognormal."
        )
    if names := [n for n in _resting_on_defaults(analysis, effects=False) if n not in unmoved]:
        found.append(
            f"The data say little about {listing(names)}, so the default prior matters. Give one "
            "of your own, or see how much another changes the lives."
        )
    if names := _in_conflict(analysis, default=False):
        found.append(
            f"The data and the prior of {listing(names)} disagree. Check its units, compare the "
            "fit by maximum likelihood, and see plot('prior')."
        )
    if names := heavy_tailed(analysis, Loss("squared"), 0.5):
        found.append(
            f"The posterior of {listing(names)} has so long a tail that its standard deviation is "
            "unstable, and may not exist. Read the interval instead."
        )
    if np.isnan(analysis.posterior.log_evidence[0]):
        found.append("There is no log evidence, since one prior is flat.")
    return found
