"""Questions about the failure modes of a fit: some of them alone, and their shares of failures."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from survfitpy._common.arrays import Array
from survfitpy._common.groups import same_label
from survfitpy.calculus.links import LOGIT
from survfitpy.core.compound import CompoundTable
from survfitpy.core.incidence import log_incidences
from survfitpy.core.lifetest import LifeTest
from survfitpy.core.lives import Lives
from survfitpy.core.parameter_table import labelled
from survfitpy.core.subject import Subject
from survfitpy.errors import BLANK, LifeDataError, option, unknown
from survfitpy.estimation.compound import fitter_for
from survfitpy.estimation.fits import Fits
from survfitpy.inference.tables import life_table
from survfitpy.quantities.of_life import reliability
from survfitpy.quantities.quantity import Quantity
from survfitpy.uncertainty.bayes.analysis import as_posterior
from survfitpy.uncertainty.bayes.fitting import posterior_of_modes
from survfitpy.uncertainty.interface import Request
from survfitpy.uncertainty.likelihood.analysis import Analysis
from survfitpy.uncertainty.likelihood.robust import Sandwich


def fit_of_modes(
    test: LifeTest, modes: Sequence[Analysis], robust: Sandwich | None = None
) -> Analysis:
    """Put the separate fits of a test's modes together, and share out any `robust` covariance."""
    if modes[0].is_posterior:
        return posterior_of_modes(test, list(map(as_posterior, modes)))
    pairs = zip(test.parameters.placed(), modes, strict=True)
    named = {m: replace(fit, robust=robust and robust.of_rows(rows)) for (m, _, rows), fit in pairs}
    bounds = {
        labelled(n, m): ends for m, fit in named.items() for n, ends in fit.fitter.bounds.items()
    }
    fitter = fitter_for(test, modes[0].fitter.method, bounds)
    fits = Fits.side_by_side([mode.fits for mode in modes])
    seed, reps = modes[0].seed, modes[0].error_reps
    return Analysis(test, fitter, fits, test.sample, seed, reps, robust=robust, separate=named)


def require_failures(test: LifeTest) -> None:
    """Refuse a mode that has fewer possible failures than parameters of its own to estimate."""
    table, modes = test.parameters, test.data.modes
    for number, label in enumerate(test.mode_labels):
        assert modes is not None
        own, failed = table.components[label], test.data.unweighted.failed
        failures = int(failed @ modes.causes[modes.codes, number])
        free = [name for name in own.free_names if name not in table.shared]
        if failures < len(free):
            shapes = {shape.name for shape in own.family.shapes}
            held = labelled(next((name for name in free if name in shapes), free[-1]), label)
            raise LifeDataError(
                f"Mode {label!r} has {failures} failure{'s' * (failures != 1)}, too few for its "
                f"{len(free)} parameters. Hold some at what experience suggests, as in "
                f"{option('fixed', {held: BLANK})}; share them with the other modes "
                f"({option('shared')}); give it a simpler family; or merge it with another mode, "
                "by giving both one label."
            )


def require_modes(test: LifeTest) -> list[Any]:
    """Return the labels of the modes, which an ordinary fit does not have."""
    if not test.mode_labels:
        raise LifeDataError(
            f"This fit has no failure modes. Name their column with {option('mode')}."
        )
    return test.mode_labels


def left_after(test: LifeTest, cured: Sequence[Any]) -> list[Any]:
    """Return the labels of the modes that are not cured."""
    labels = require_modes(test)
    for label in cured:
        if not any(same_label(label, known) for known in labels):
            raise LifeDataError(unknown("failure mode", label, list(map(str, labels))))
    if not (kept := [m for m in labels if not any(same_label(m, own) for own in cured)]):
        raise LifeDataError("With every mode cured nothing can fail. Keep at least one.")
    return kept


def separate_fit(analysis: Analysis, labels: list[Any]) -> Analysis:
    """Return the fit of some separate modes. The others' failures become survivors."""
    kept = [analysis.separate[label] for label in labels]
    table = CompoundTable({m: fit.test.component for m, fit in zip(labels, kept, strict=True)})
    rows = np.array([analysis.parameters.position[name] for name in table.names])
    robust = analysis.robust and analysis.robust.of_rows(rows)
    return fit_of_modes(analysis.test.of_modes(table, labels), kept, robust).with_interval(
        analysis.chosen_method
    )


def life_by_modes(test: LifeTest, labels: list[Any], own_names: bool = False) -> Subject:
    """Return the life that some modes would give alone, as a function of all the parameters."""
    table = test.parameters
    kept = [(label, own, rows) for label, own, rows in table.placed() if label in labels]
    names = {
        name if own_names else table.name_of(name, label): int(rows[own.position[name]])
        for label, own, rows in kept
        for name in own.free_names
    }
    title = " + ".join(labelled(own.title, label) for label, own, _ in kept)
    return Subject(
        title, names, [test], [test], lambda at, _: Lives.under(table, at[0]).of_modes(labels)
    )


def shares(lives: Lives, t: Array) -> Quantity:
    """The chance that a failure by t is by a mode: its integral of h_j S, over F(t).

    It has a row for each mode under each row of `lives`, and one quadrature serves all of those.
    """
    count = len(lives.leaves)

    def log_odds(linked: Array, rows: Array) -> Array:
        found, (asked, mode) = np.empty((len(rows), linked.shape[1])), np.divmod(rows, count)
        for row in np.unique(asked):
            each = log_incidences(lives.take(row[None]).at(linked), np.log(t[row]))
            # The sum over the other modes is that of those before a mode and those after it.
            none = np.full((1, each.shape[1]), -np.inf)
            before, after = (
                np.logaddexp.accumulate(np.vstack([none, own[:-1]])) for own in (each, each[::-1])
            )
            found[asked == row] = (each - np.logaddexp(before, after[::-1]))[mode[asked == row]]
        return found

    repeated = np.arange(len(t)).repeat(count)
    guide = reliability(lives.take(repeated), t[repeated], 0.0 * repeated)
    return Quantity(log_odds, len(repeated), LOGIT, designs=guide.designs, guide=guide)


def share_table(analysis: Analysis, t: Array, at: Any, request: Request) -> pd.DataFrame:
    """Tabulate each mode's share of the failures, for each condition and age."""
    labels = pd.Series(require_modes(analysis.test))
    law, inputs, (t,) = Subject.of(analysis.test).crossed(at, t=t)
    rows, mode = np.divmod(np.arange(len(t) * len(labels)), len(labels))
    inputs = inputs.iloc[rows].reset_index(drop=True)
    inputs.insert(inputs.shape[1], "mode", labels.to_numpy()[mode], allow_duplicates=True)
    return life_table(analysis, shares(law.models[0], t), inputs, request)
