"""The fit of a system, as the fits of its modes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from survfitpy._common.arrays import Array
from survfitpy._common.groups import same_label
from survfitpy.calculus.links import LOGIT
from survfitpy.core.lifetest import LifeTest
from survfitpy.core.lives import Conditions, Lives
from survfitpy.core.modes import SystemTable, of_mode
from survfitpy.core.parameters import ParameterTable
from survfitpy.distributions.competing import log_incidences
from survfitpy.errors import BLANK, LifeDataError, option, unknown
from survfitpy.estimation.fits import Fits
from survfitpy.estimation.fitter import Fitter
from survfitpy.inference.analysis import Analysis
from survfitpy.inference.life import Request, crossed, life_table
from survfitpy.inference.posterior.analysis import as_posterior
from survfitpy.inference.posterior.fitting import posterior_of_system
from survfitpy.inference.quantities import Quantity, reliability
from survfitpy.inference.robust import Sandwich


def system_of(
    test: LifeTest, modes: Sequence[Analysis], robust: Sandwich | None = None
) -> Analysis:
    """Put the fits of a test's modes together. Each gets its part of any `robust` covariance."""
    if modes[0].draws is not None:
        return posterior_of_system(test, list(map(as_posterior, modes)))
    pairs = zip(modes, test.parameters.mode_rows, strict=True)
    modes = [replace(mode, robust=robust and robust.of_rows(rows)) for mode, rows in pairs]
    named = dict(zip(test.parameters.modes, modes, strict=True))
    bounds = {
        of_mode(name, label): ends
        for label, mode in named.items()
        for name, ends in mode.fitter.bounds.items()
    }
    fitter = Fitter(test.parameters, test.clock, modes[0].fitter.method, bounds)
    fits = Fits.of_system([mode.fits for mode in modes])
    seed, reps = modes[0].seed, modes[0].error_reps
    return Analysis(test, fitter, fits, test.sample, seed, reps, robust=robust, modes=named)


def require_failures(label: Any, test: LifeTest) -> None:
    """Refuse a mode with fewer failures than parameters to estimate."""
    parameters, failures = test.parameters, test.counts[1]
    if failures < len(free := parameters.free_names):
        shapes = {shape.name for shape in parameters.family.shapes}
        held = of_mode(next((name for name in free if name in shapes), free[-1]), label)
        raise LifeDataError(
            f"Mode {label!r} has {failures} failure{'s' * (failures != 1)}, too few for its "
            f"{len(free)} parameters. Hold some at what experience suggests, as in "
            f"{option('fixed', {held: BLANK})}; give it a simpler family; or merge it with "
            "another mode, by giving both one label."
        )


def require_modes(analysis: Analysis) -> Mapping[Any, Analysis]:
    """Return the fits of the modes, which an ordinary fit does not have."""
    if not analysis.modes:
        raise LifeDataError(
            f"This fit has no failure modes. Name their column with {option('mode')}."
        )
    return analysis.modes


def without(analysis: Analysis, cured: Sequence[Any]) -> Analysis:
    """Return the system of the other modes. The failures that are cured become survivors."""
    modes = require_modes(analysis)
    for label in cured:
        if not any(same_label(label, known) for known in modes):
            raise LifeDataError(unknown("failure mode", label, list(map(str, modes))))
    kept = {m: fit for m, fit in modes.items() if not any(same_label(m, c) for c in cured)}
    if not kept:
        raise LifeDataError("With every mode cured nothing can fail. Keep at least one.")
    table = SystemTable({label: fit.test.parameters for label, fit in kept.items()})
    rows = np.array([analysis.test.parameters.position[name] for name in table.names])
    robust = analysis.robust and analysis.robust.of_rows(rows)
    return system_of(analysis.test.of_modes(table, list(kept)), list(kept.values()), robust)


def share(parameters: ParameterTable, at: Conditions, t: Array, mode: Array) -> Quantity:
    """The chance that a failure by t is by a mode: its integral of h_j S, over F(t)."""

    def log_odds(working: Array, row: int) -> Array:
        modes = Lives(parameters, working, at.take(np.array([row]))).modes
        each = log_incidences(modes, np.log(t[row]), at.clock.breaks(int(at.group[row])))
        own = each.pop(mode[row])
        return own - np.logaddexp.reduce([np.full(own.shape, -np.inf), *each], axis=0)

    return Quantity(
        lambda working, rows: np.array([log_odds(working, row) for row in rows]),
        len(t),
        LOGIT,
        designs=(at.design,),
        guide=reliability(parameters, at, t, 0 * t),
    )


def share_table(analysis: Analysis, t: Array, at: Any, request: Request) -> pd.DataFrame:
    """Tabulate each mode's share of the failures, for each condition and age."""
    labels = pd.Series(list(require_modes(analysis)))
    conditions, inputs, (t,) = crossed(analysis, at, t=t)
    rows, mode = np.divmod(np.arange(len(t) * len(labels)), len(labels))
    inputs = inputs.iloc[rows].reset_index(drop=True)
    inputs.insert(inputs.shape[1], "mode", labels.to_numpy()[mode], allow_duplicates=True)
    quantity = share(analysis.test.parameters, conditions.take(rows), t[rows], mode)
    return life_table(analysis, quantity, inputs, request)
