"""One fit's state: what the search found, so that it never has to run again."""

from dataclasses import replace
from typing import Any

import numpy as np

from survfitpy._common.arrays import Array, quietly
from survfitpy._common.limits import check_replicates
from survfitpy.calculus.links import IDENTITY
from survfitpy.core.lifetest import LifeTest
from survfitpy.core.parameter_table import Parameter
from survfitpy.estimation.compound import fitter_for
from survfitpy.estimation.fits import AT_BOUND, AT_LOWER_END, AT_UPPER_END, Fits
from survfitpy.estimation.outcomes import Outcome
from survfitpy.inference.failure_modes import fit_of_modes
from survfitpy.saving.posteriors import read_posterior, write_posterior
from survfitpy.saving.values import read_numbers, require, write_numbers
from survfitpy.uncertainty.bayes.analysis import PosteriorAnalysis, as_posterior
from survfitpy.uncertainty.faults.messages import edge_name
from survfitpy.uncertainty.likelihood.analysis import Analysis
from survfitpy.uncertainty.likelihood.robust import Sandwich
from survfitpy.uncertainty.zero_failures import ZeroFailures

# These words are the format. They stay as they are, whatever becomes of the names beside them.
_OUTCOMES = {
    "converged": Outcome.CONVERGED,
    "boundary": Outcome.BOUNDARY,
    "unidentified": Outcome.UNIDENTIFIED,
    "no optimum": Outcome.NO_OPTIMUM,
    "not converged": Outcome.NOT_CONVERGED,
    "no root": Outcome.NO_ROOT,
    "spike": Outcome.SPIKE,
}


def _edges(parameter: Parameter) -> dict[str | None, int]:
    edges = (AT_LOWER_END, AT_UPPER_END, AT_BOUND)
    return {None: 0} | {edge_name(parameter, edge): edge for edge in edges}


def _linked_key(parameter: Parameter) -> str:
    """The key of the value on its link's scale, which holds where the value itself overflows."""
    return "value" if parameter.link is IDENTITY else f"{parameter.link.name}_value"


def _word(words: dict[Any, Any], code: int) -> str | None:
    return next(word for word, known in words.items() if known == code)


def write_fit(analysis: Analysis) -> dict[str, Any]:
    """Write the fit of one sample."""
    chosen = analysis.chosen_method
    return _write_estimates(analysis) | ({"interval": chosen} if chosen else {})


@quietly
def _write_estimates(analysis: Analysis) -> dict[str, Any]:
    """Failure modes that were fitted apart are written apart."""
    if analysis.separate:
        modes = [
            _write_estimates(replace(mode, robust=None)) for mode in analysis.separate.values()
        ]
        return {"by_mode": modes, **_write_sandwich(analysis)}
    if isinstance(analysis, PosteriorAnalysis):
        return {"posterior": write_posterior(analysis)}
    parameters, fitter, fits = analysis.test.parameters, analysis.fitter, analysis.fits
    natural = parameters.natural(fits.linked)
    by_name = {}
    for row, parameter in enumerate(parameters):
        by_name[parameter.name] = {
            "value": write_numbers(natural[row, 0]),
            _linked_key(parameter): write_numbers(fits.linked[row, 0]),
            "edge": _word(_edges(parameter), fits.edge[row, 0]),
            "covariance_root": write_numbers(fits.covariance_root[row, :, 0]),
            "loose_directions": write_numbers(fits.ridges[row, :, 0]),
        }
    return {
        "method": fitter.method,
        "bounds": {name: write_numbers(ends) for name, ends in fitter.bounds.items()},
        "outcome": _word(_OUTCOMES, fits.outcome[0]),
        "llf": write_numbers(fits.llf[0]),
        "parameters": by_name,
        "error_bootstrap": {"seed": analysis.seed, "reps": analysis.error_reps},
        **_write_sandwich(analysis),
    }


def _write_sandwich(analysis: Analysis) -> dict[str, Any]:
    if (robust := analysis.robust) is None:
        return {}
    rows = map(write_numbers, robust.covariance_root[..., 0])
    root = dict(zip(analysis.test.parameters.names, rows, strict=True))
    return {"sandwich": {"clusters": robust.clusters, "covariance_root": root}}


def _read_sandwich(saved: dict[str, Any], test: LifeTest, fits: Fits) -> Sandwich:
    rows = [saved["covariance_root"][name] for name in test.parameters.names]
    root = read_numbers(rows, "the sandwich", fits.covariance_root.shape[:2])
    require(saved["clusters"] is None or saved["clusters"] > 1, "there are too few clusters")
    return Sandwich(root[..., None], saved["clusters"])


def read_fit(saved: dict[str, Any], test: LifeTest) -> Analysis:
    """Undo `write_fit`."""
    return _read_estimates(saved, test).with_interval(saved.get("interval"))


@quietly
def _read_estimates(saved: dict[str, Any], test: LifeTest) -> Analysis:
    tests = test.separate_modes().values()
    require(bool(tests) == ("by_mode" in saved), "the fit and the model differ in their modes")
    if tests:
        require(len(saved["by_mode"]) == len(tests), "the fit and the data differ in their modes")
        modes = list(map(read_fit, saved["by_mode"], tests))
        require(len({mode.fitter.method for mode in modes}) == 1, "the modes' estimators differ")
        if modes[0].is_posterior:
            alike = {(own.fitter.loss, own.fitter.draws) for own in map(as_posterior, modes)}
            require(len(alike) == 1, "the modes' losses or numbers of draws differ")
        fits = fit_of_modes(test, modes).fits
        robust = _read_sandwich(saved["sandwich"], test, fits) if "sandwich" in saved else None
        return fit_of_modes(test, modes, robust)
    if "posterior" in saved:
        return read_posterior(saved["posterior"], test)
    parameters, by_name = test.parameters, saved["parameters"]
    require(
        by_name.keys() == set(parameters.names),
        f"the fit has the parameters {list(by_name)}, but the model has {parameters.names}",
    )
    entries = [by_name[name] for name in parameters.names]

    def stacked(key: str, dimensions: int) -> Array:
        values = read_numbers([entry[key] for entry in entries], repr(key))
        require(values.ndim == dimensions, f"{key!r} has the wrong number of values")
        return values[..., None]

    natural = stacked("value", 1)
    pairs = list(zip(parameters, entries, strict=True))
    listed = [[entry[_linked_key(parameter)]] for parameter, entry in pairs]
    linked = read_numbers(listed, "'log_value'", natural.shape)
    require(all(entry["edge"] in _edges(p) for p, entry in pairs), "an edge is out of its range")
    agree = np.allclose(parameters.natural(linked), natural, 1e-12, 1e-300, equal_nan=True)
    require(agree, "a parameter's value does not match its log")
    for name, held in parameters.fixed.items():
        is_held = np.isclose(natural[parameters.position[name], 0], held, 1e-9, 0)
        require(
            is_held or _OUTCOMES[saved["outcome"]] > Outcome.UNIDENTIFIED,
            f"{name} is not at its fixed value",
        )
    fits = Fits(
        linked=linked,
        llf=read_numbers([saved["llf"]], "'llf'", (1,)),
        outcome=np.array([_OUTCOMES[saved["outcome"]]], dtype=np.int8),
        edge=np.array([[_edges(p)[entry["edge"]]] for p, entry in pairs], dtype=np.int8),
        covariance_root=stacked("covariance_root", 2),
        ridges=stacked("loose_directions", 2),
    )
    require(
        fits.covariance_root.shape == fits.ridges.shape, "the fit's directions differ in number"
    )
    if fits.outcome[0] == Outcome.CONVERGED:
        require(not fits.edge.any(), "the fit converged, but a parameter is on an edge")
        require(np.isfinite(linked).all(), "the fit converged, but a parameter is not finite")
    bounds = {
        name: tuple(read_numbers(ends, "'bounds'", (2,))) for name, ends in saved["bounds"].items()
    }
    fitter, errors = fitter_for(test, saved["method"], bounds), saved["error_bootstrap"]
    require(errors["seed"] >= 0, "the seed is negative")
    sample = fitter.sample_of(test)
    reps = check_replicates(errors["reps"], least=2)
    robust = _read_sandwich(saved["sandwich"], test, fits) if "sandwich" in saved else None
    require(robust is None or fitter.estimator.is_likelihood, "a sandwich needs a likelihood")
    endless = not test.counts[1] and np.isinf(linked[parameters.free]).any()
    return (ZeroFailures if endless else Analysis)(
        test, fitter, fits, sample, errors["seed"], reps, robust=robust
    )
