"""Say in plain words why a fit is not an ordinary peak, and what to do about it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from survfitpy._common.arrays import Array, quietly
from survfitpy.calculus.links import LOG
from survfitpy.core.parameter_table import Parameter, Role
from survfitpy.distributions.catalogue import CATALOGUE
from survfitpy.distributions.composition import LEAST_POSSIBLE, Composition, Generated
from survfitpy.distributions.populations import Combined, Population
from survfitpy.errors import listing, option
from survfitpy.estimation.fits import AT_BOUND, AT_LOWER_END
from survfitpy.estimation.outcomes import Outcome
from survfitpy.uncertainty.faults.causes import likely_cause
from survfitpy.uncertainty.faults.cliffs import find_cliff
from survfitpy.uncertainty.faults.spare_parts import spare_parts

if TYPE_CHECKING:
    from survfitpy.uncertainty.likelihood.analysis import Analysis

# A standard error this large, on the log scale, is a factor of 50 either way.
_VAGUE = 2.0
_LARGEST_LOG = 700.0


def edge_name(parameter: Parameter, edge: int) -> str:
    """Name an edge: an end of the parameter's range, such as "0" or "inf", or "bound"."""
    end = parameter.link.low if edge == AT_LOWER_END else parameter.link.high
    return "bound" if edge == AT_BOUND else f"{end:g}"


def boundary(analysis: Analysis) -> dict[str, str]:
    """Name each parameter on the boundary, and the edge that it is on."""
    if analysis.fits.outcome[0] != Outcome.BOUNDARY:
        return {}
    edges = zip(analysis.test.parameters, analysis.edges[:, 0].tolist(), strict=True)
    return {parameter.name: edge_name(parameter, edge) for parameter, edge in edges if edge}


@quietly
def faults(analysis: Analysis) -> list[str]:
    """Return a paragraph for each thing that is wrong with the fit."""
    outcome, method = analysis.fits.outcome[0], analysis.fitter.method
    if outcome == Outcome.CONVERGED:
        return _out_of_range(analysis)
    if analysis.test.coupling:
        return _of_joint_fit(analysis)
    if outcome == Outcome.BOUNDARY:
        return _spare(analysis) or _edges(analysis) + _out_of_range(analysis)
    if outcome == Outcome.UNIDENTIFIED:
        return [_ridge(analysis)]
    if outcome == Outcome.SPIKE:
        return _spike(analysis)
    cause = likely_cause(analysis, _involved(analysis))
    if outcome == Outcome.NO_ROOT:
        return [
            f"The {method} equations have no root: no member of this family has the sample's "
            "moments. The numbers are the nearest miss, not estimates.",
            cause or f"Use {option('method', 'mle')}.",
        ]
    if analysis.fits.llf[0] < LEAST_POSSIBLE:
        return [
            "Some units failed before the threshold, where the model allows no failure. Hold it "
            "below the first failure, or leave it free."
        ]
    if outcome == Outcome.NOT_CONVERGED:
        return [
            "The search did not converge, so the numbers are where it stopped, not estimates.",
            cause
            or f"Try a simpler family, or hold a parameter with {option('fixed')} or bounds=.",
        ]
    what = f"{method} criterion has no optimum"
    if analysis.fitter.estimator.is_likelihood:
        what = "likelihood has no maximum"
    if names := _involved(analysis):
        what += f": it keeps improving as {listing(names)} run{'s' * (len(names) == 1)} away"
    return [
        f"The {what}. The numbers are where the search stopped, not estimates.",
        cause
        or f"More failures, or {option('fixed')} for a parameter known beforehand, would help.",
    ]


def _of_joint_fit(analysis: Analysis) -> list[str]:
    """Explain a fit of failure modes together, whose trouble is nearly always a mode's few data."""
    outcome, edges = analysis.fits.outcome[0], boundary(analysis)
    cure = (
        f"Share more parameters with {option('shared')}, hold some with {option('fixed')}, or give "
        "the modes with few failures a simpler family."
    )
    if outcome == Outcome.BOUNDARY:
        cliff = find_cliff(analysis)
        lives = (
            f"It allows a mode no failure at all {cliff.side} {cliff.time:.4g}."
            if cliff
            else (f"For bounds on life prefer {option('method', _safer_method(analysis))}.")
        )
        return [
            f"{listing(f'{name} -> {edge}' for name, edge in edges.items())}: the fit is on the "
            f"edge of the model, where there is no standard error. {lives}",
            cure,
        ]
    names = listing(_involved(analysis)) or "some parameters"
    if outcome == Outcome.UNIDENTIFIED:
        return [
            f"The data cannot determine {names}: many values fit equally well, and those shown are "
            "just one set. Modes that are only ever masked together cannot be told apart.",
            cure,
        ]
    fault = "the search did not converge"
    if outcome != Outcome.NOT_CONVERGED:
        fault = f"the likelihood has no peak in {names}"
    return [
        f"With the modes fitted together, {fault}. The numbers are where the search stopped, "
        "not estimates.",
        cure,
    ]


def _spike(analysis: Analysis) -> list[str]:
    composition = analysis.test.component.family.composition
    ways = ["the threshold nears the first failure"] * composition.has_threshold
    ways += ["one part narrows onto a few failures"] * composition.contains(Combined)
    cure = f"Use fewer parts, or hold a shape with {option('fixed')}."
    if composition.has_threshold:
        spacings = f"Use {option('method', 'mps')}, which has no such spike, or h"
        cure = f"{spacings if _may_use_spacings(analysis) else 'H'}old the threshold "
        cure += f"with {option('fixed')}."
    return [
        f"The fit has no interior peak: it keeps improving as {' or '.join(ways)}. The numbers "
        "are where the search stopped, not estimates.",
        cure,
    ]


def _may_use_spacings(analysis: Analysis) -> bool:
    """Whether a fit by likelihood could be made by the product of spacings instead."""
    test = analysis.test
    return analysis.fitter.estimator.is_likelihood and not (test.weighted or test.sample.others)


def _spare(analysis: Analysis) -> list[str]:
    """Explain a fit on the boundary by the parts that it could do without, if there are any."""
    if not (spare := spare_parts(analysis)) or "bound" in boundary(analysis).values():
        return []
    parameters = analysis.test.component
    own = {shape.name for n in spare for shape in parameters.family._parts[n - 1].shapes}
    own |= {part.weight for part in parameters.family._parts if part.weight in boundary(analysis)}
    if not (names := [name for name in parameters.free_names if name in own]):
        return []
    return [
        f"The data do not need {listing(f'part {n} (it {why})' for n, why in spare.items())}, so "
        f"what is shown for {listing(names)} is only where the search stopped. Life estimates "
        "within the data's range hold, but later ones may not.",
        "Use fewer parts, or limited() if some units never fail.",
    ]


def _out_of_range(analysis: Analysis) -> list[str]:
    """Give the log of each positive estimate that floating point cannot hold."""
    parameters, linked = analysis.test.parameters, analysis.fits.linked[:, 0]
    logged = np.array([parameter.link is LOG for parameter in parameters], dtype=bool)
    lost = parameters.free & logged & (np.abs(linked) > _LARGEST_LOG)
    return [
        f"{parameters.names[row]} is exp({linked[row]:.8g}), beyond the range of floating point, "
        "so it and its error may show as 0 or inf. The other estimates, and life estimates, are "
        "computed from its log and still hold."
        for row in np.flatnonzero(lost)
    ]


def vague(analysis: Analysis, errors: Array) -> list[str]:
    """Point out shapes and stress effects that the data barely determine, by their log errors."""
    parameters = analysis.test.parameters
    names = [
        name
        for name, error in zip(parameters.free_names, errors, strict=True)
        if error > _VAGUE and parameters[name].axis is not None
    ]
    if not names:
        return []
    return [
        f"The data say little about {listing(names)}, so a standard error is a poor guide. "
        f"Prefer {option('method', _safer_method(analysis), 'conf_int({})')}."
    ]


def _safer_method(analysis: Analysis) -> str:
    """The interval method that does not lean on a standard error."""
    if analysis.test.weighted:
        return "profile"
    return "calibrated" if analysis.fitter.estimator.is_likelihood else "boot-p"


def _involved(analysis: Analysis) -> list[str]:
    """The free parameters that run to an edge, or change along a loose direction."""
    parameters, fits = analysis.test.parameters, analysis.fits
    loose, sure = (
        np.linalg.norm(np.nan_to_num(d[..., 0]), axis=1)
        for d in (fits.ridges, fits.covariance_root)
    )
    moving, edge = (loose > 1e-3 * sure) & (loose > 1e-9 * min(loose.max(), 1)), fits.edge[:, 0]
    if fits.outcome[0] == Outcome.UNIDENTIFIED:
        moving &= edge == 0
    else:
        # The natural edge of a Poisson mean or of delta is zero, which is no running away.
        arrives = [bool(p.axis and p.axis.reaches_zero) for p in parameters]
        resting = (edge == AT_BOUND) | (edge == AT_LOWER_END) & np.array(arrives)
        moving = (moving | (edge != 0)) & ~resting
    return [
        name
        for name, moves in zip(parameters.names, moving & parameters.free, strict=True)
        if moves
    ]


def _edges(analysis: Analysis) -> list[str]:
    parameters, fits, edges = analysis.test.component, analysis.fits, boundary(analysis)
    family, natural = parameters.family, parameters.natural(fits.linked)[:, 0]
    neutral = {s.name: f"{s.neutral:g}" for s in family.shapes if s.neutral is not None}
    idle = [name for name, value in neutral.items() if edges.get(name) == value]
    notes = []
    if idle:
        names = [shape.name for shape in family.shapes]
        notes.append(
            f"{listing(f'{name} -> {edges[name]}' for name in idle)}: the data do not need "
            f"{'it' if len(idle) == 1 else 'them'}; "
            f"{family.name} reduces to {_name(family.composition.without(names, idle))}."
        )
    far = []
    for name, edge in edges.items():
        if edge == "bound":
            notes.append(
                f"{name} stopped at its bound, {natural[parameters.position[name]] + 0:g}."
            )
        elif parameters[name].role is Role.STRESS:
            notes.append(f"{name} -> 0: the data show no shortening of life as the stress rises.")
        elif parameters[name].link.closed:
            notes.append(f"{name} -> {edge}: the fit is best at this end of its range.")
        elif name not in idle:
            far.append(name)
    if far:
        drift = np.abs(fits.ridges[..., 0]).max(axis=1)
        carried = [
            n
            for n in parameters.free_names
            if n not in edges and drift[parameters.position[n]] > 0.02
        ]
        note = (
            f"{listing(_runaway(analysis, name) for name in far)}: the fit keeps improving "
            f"toward a limit of {family.name} that is not itself in the family, so the results "
            "are those at the edge of the search."
        )
        if carried:
            note += f" {listing(carried)} move{'s' * (len(carried) == 1)} along the same ridge."
        notes.append(note)
    if (cliff := find_cliff(analysis)) and cliff.is_threshold:
        return [
            *notes,
            f"The {analysis.fitter.method} criterion would put the threshold after the failure at "
            f"{cliff.time:g}, so it is held just before it. This fit is a cliff: it allows no "
            "earlier failure, which makes its early lives too hopeful and its likelihood "
            f"arbitrary. Use {option('method', 'mps')}.",
        ]
    if cliff:
        fault = "early lives too hopeful" if cliff.side == "before" else "late lives too short"
        end = f"the one seen at {cliff.time:g}" if cliff.seen else f"{cliff.time:.4g}"
        return [
            *notes,
            f"This fit is a cliff: it allows no failure at all {cliff.side} {end}. That "
            f"{'flatters its likelihood, and ' * cliff.seen}makes its {fault}. Choose a family "
            "whose fit is not on this edge.",
        ]
    lives = "Life estimates within the data's range hold" if far else "Life estimates still hold"
    return [
        *notes,
        f"{listing(edges)} {'has' if len(edges) == 1 else 'have'} no standard error, and the "
        f"other errors treat {'it' if len(edges) == 1 else 'them'} as known. {lives}; "
        f"for their bounds prefer {option('method', _safer_method(analysis))}.",
    ]


def _runaway(analysis: Analysis, name: str) -> str:
    """Say where a parameter runs to.

    For the intercept of a shape's formula, that is told of the shape itself, amid the data.
    """
    parameters = analysis.test.component
    row = parameters.position[name]
    edge = int(analysis.fits.edge[row, 0])
    for shape in parameters.family.shapes:
        if name == f"{shape.name}(Intercept)":
            end = shape.link.low if edge == AT_LOWER_END else shape.link.high
            return f"{shape.name} -> {end:g} for some or all units, so {name} runs away"
    scale = parameters.family.scale if name in parameters.time_powers else None
    relative = f" in units of {scale.name}" if scale and scale.name in parameters.names else ""
    return f"{name} -> {boundary(analysis)[name]}{relative}"


def _name(composition: Composition) -> str:
    """A catalogue name, or else the generators that lead to one."""
    if known := [name for name, entry in CATALOGUE.items() if entry.composition == composition]:
        return known[0]
    if isinstance(composition, Generated):
        return f"{composition.transform.name}({_name(composition.parts[0])})"
    if isinstance(composition, Population):
        inner = ", ".join(map(_name, composition.parts))
        return f"{composition.label}({inner})" if composition.label else inner
    return next(composition.leaves()).baseline.name


def _ridge(analysis: Analysis) -> str:
    parameters, names = analysis.test.component, _involved(analysis)
    if parameters.family._parts and not set(names) & set(parameters.free_with(Role.STRESS)):
        cure = (
            "There is no better peak at which all parts are seen: one has vanished, lies beyond "
            "the data, or repeats another. Use fewer parts, or limited() if some units never fail"
        )
    elif set(names) & set(parameters.free_with(Role.STRESS)):
        cure = "Test until there are failures at two or more stress levels"
    elif names and all(parameters[name].column is not None for name in names):
        cure = "The formula's terms are collinear: drop or centre one, vary it independently"
    elif analysis.test.sample.inspected:
        cure = "Inspect at more times, choose a family with fewer parameters"
    else:
        cure = "Choose a family with fewer parameters"
    what = f"separate {listing(names)}" if len(names) > 1 else f"determine {listing(names)}"
    return (
        f"The data cannot {what}: many values fit equally well, and those shown are just one set. "
        f"{cure}, or hold {'one' if len(names) > 1 else 'it'} with {option('fixed')}."
    )
