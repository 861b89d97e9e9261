"""A Bayesian fit's state: its draws, and its priors as tables of quantiles.

A prior is never rebuilt from a file, so any scipy distribution can be saved, the user's own too.
"""

import hashlib
from typing import Any

import numpy as np

from survfitpy._common.arrays import Array, quietly
from survfitpy._common.limits import check_limit
from survfitpy.calculus.links import LINKS, LOG
from survfitpy.core.lifetest import LifeTest
from survfitpy.estimation.outcomes import Outcome
from survfitpy.saving.values import read_numbers, require, write_numbers
from survfitpy.uncertainty.bayes.analysis import PosteriorAnalysis
from survfitpy.uncertainty.bayes.fitter import PosteriorFitter, check_loss, fits_at
from survfitpy.uncertainty.bayes.losses import Loss
from survfitpy.uncertainty.bayes.marginals import SHARES
from survfitpy.uncertainty.bayes.options import MOST_DRAWS
from survfitpy.uncertainty.bayes.priors_in_force import PriorInForce
from survfitpy.uncertainty.bayes.sampler import Draws

_FIGURES = ("ess", "log_evidence", "evidence_error")


def write_posterior(analysis: PosteriorAnalysis) -> dict[str, Any]:
    """Write the posterior of one sample and one failure mode. Values are on their links."""
    names, posterior = analysis.test.parameters.names, analysis.posterior
    return {
        "loss": analysis.fitter.loss._asdict(),
        "converged": bool(analysis.fits.usable[0]),
        "llf": write_numbers(analysis.fits.llf[0]),
        **{name: write_numbers(getattr(posterior, name)[0]) for name in _FIGURES},
        "priors": list(map(_write_prior, analysis.priors)),
        "densest": dict(zip(names, write_numbers(posterior.best[:, 0]), strict=True)),
        "draws": dict(zip(names, map(write_numbers, analysis.draws), strict=True)),
        "checksum": _checksum(analysis),
    }


def _checksum(analysis: PosteriorAnalysis) -> str:
    """Draws cannot be computed again on loading, so an edit to them shows only in their hash."""
    derived = (prior.values for prior in analysis.priors if prior.values is not None)
    arrays = analysis.draws, analysis.posterior.best, *derived
    numbers = np.nan_to_num(np.concatenate([np.ravel(array) for array in arrays])) + 0.0
    return hashlib.sha256(numbers.astype("<f8").tobytes()).hexdigest()


def _write_prior(prior: PriorInForce) -> dict[str, Any]:
    arrays = {"quantiles": prior.quantiles, "draws": prior.values}
    return {
        "on": prior.name,
        "distribution": prior.text,
        "default": prior.is_default,
        "link": prior.link.name,
        "pull": write_numbers(prior.pull),
        **{key: write_numbers(array) for key, array in arrays.items() if array is not None},
    }


@quietly
def read_posterior(saved: dict[str, Any], test: LifeTest) -> PosteriorAnalysis:
    """Undo `write_posterior`."""
    parameters = test.parameters
    most = max(map(len, saved["draws"].values()), default=0)
    check_limit("The number of draws", most, MOST_DRAWS, "No fit has so many.")

    def by_name(key: str) -> Array:
        require(
            saved[key].keys() == set(parameters.names),
            f"{key!r} has the parameters {list(saved[key])}, but the model has {parameters.names}",
        )
        values = read_numbers([saved[key][name] for name in parameters.names], repr(key))
        require(np.isfinite(values).all(), f"{key!r} has a value that is not finite")
        for name, held in parameters.fixed.items():
            natural = parameters[name].link.natural(values[parameters.position[name]])
            require(np.allclose(natural, held, 1e-9, 0), f"{name} is not at its fixed value")
        return values[..., None]

    linked, best = by_name("draws"), by_name("densest")
    figures = [read_numbers([saved[name]], repr(name), (1,)) for name in (*_FIGURES, "llf")]
    count = linked.shape[1]
    require(count >= 10 and 0 < figures[0][0] <= count, "the draws and their number disagree")
    require(len(saved["priors"]) == len(parameters.free_names), "some priors are missing")
    loss = Loss.of(saved["loss"]["name"], saved["loss"]["c"])
    check_loss(test, loss)
    outcome = Outcome.CONVERGED if saved["converged"] else Outcome.NOT_CONVERGED
    analysis = PosteriorAnalysis(
        test,
        PosteriorFitter(parameters, loss=loss, draws=count),
        fits_at(best, figures[-1], np.array([outcome], dtype=np.int8)),
        test.sample,
        posterior=Draws(linked, best, *figures[:-1]),
        priors=tuple(_read_prior(prior, test, count) for prior in saved["priors"]),
    )
    expected = saved.get("checksum")  # Format 2 has none.
    require(expected in (None, _checksum(analysis)), "the draws are not those that were saved")
    return analysis


def _read_prior(saved: dict[str, Any], test: LifeTest, count: int) -> PriorInForce:
    name, link = saved["on"], next(link for link in LINKS if link.name == saved["link"])
    quantiles, values = (
        read_numbers(saved[key], f"the prior of {name}", (size,)) if key in saved else None
        for key, size in (("quantiles", len(SHARES)), ("draws", count))
    )
    if values is None:
        require(name in test.parameters.free_names, f"there is a prior on an unknown {name!r}")
        require(link in (test.parameters[name].link, LOG), f"the prior of {name} has another link")
    pull = float(read_numbers(saved["pull"], "'pull'", ()))
    return PriorInForce(
        name, saved["distribution"], saved["default"], link, quantiles, values, pull
    )
