"""The summary of a Bayesian fit."""

from typing import Any

import numpy as np

from survfitpy._common.arrays import quietly
from survfitpy.core.conditions import knows_use
from survfitpy.core.subject import Subject
from survfitpy.estimation.outcomes import Outcome
from survfitpy.report.blocks import Block, Facts, Notes, Table
from survfitpy.report.document import Summary
from survfitpy.report.fit_summary import (
    METHOD_TITLES,
    estimate_table,
    group_table,
    lives_table,
    model_facts,
    model_notes,
)
from survfitpy.report.numbers import fixed, significant
from survfitpy.uncertainty.bayes.analysis import PosteriorAnalysis
from survfitpy.uncertainty.bayes.messages import remarks
from survfitpy.uncertainty.interface import DEFAULT_METHOD, Request, check_request


@quietly
def summarise_posterior(
    analysis: PosteriorAnalysis, alpha: float, at: Any, method: str | None
) -> Summary:
    """Lay out the model, its priors, the estimates, the lives and any cautions."""
    method = analysis.method_of(Request(alpha, DEFAULT_METHOD if method is None else method))
    check_request(alpha, method)
    test, posterior, outcome = analysis.test, analysis.posterior, Outcome(analysis.fits.outcome[0])
    groups = group_table(test)
    worth = (
        f"{analysis.fitter.draws:,} draws, with an effective sample size of {posterior.ess[0]:,.0f}"
    )
    facts = model_facts(analysis, with_units=not groups)
    facts += [("Status", f"{outcome.status}; {worth}"), ("Estimates", analysis.fitter.loss.title)]
    facts.append(("Bounds", METHOD_TITLES[method]))
    if not np.isnan(evidence := posterior.log_evidence[0]):
        error = significant(posterior.evidence_error[0], 2)
        facts.append(("Log evidence", f"{fixed(evidence)} (Monte Carlo error {error})"))
    rows = [[p.name, p.text, "default" if p.is_default else "given"] for p in analysis.priors]
    blocks: list[Block] = [
        Facts(facts),
        groups,
        Table(["Prior on", "Distribution", "Source"], rows, labels=3),
    ]
    blocks.append(
        _with_simulation_errors(analysis, estimate_table(analysis, Request(alpha, method)))
    )
    notes = [*model_notes(analysis), *remarks(analysis)]
    if outcome == Outcome.CONVERGED and (at is not None or knows_use(test)):
        lives, on_lives = lives_table(Subject.of(test), analysis, at, Request(alpha, method))
        blocks.append(lives)
        notes += on_lives
    title = "Caution" if analysis.explain() else "Notes"
    blocks.append(Notes(notes, title))
    return Summary(f"Life model: {test.parameters.title}, by Bayes", blocks)


def _with_simulation_errors(analysis: PosteriorAnalysis, table: Table) -> Table:
    errors = analysis.parameter_simulation_errors()
    rows = [[*row, significant(error, 2)] for row, error in zip(table.rows, errors, strict=True)]
    return Table([*table.header, "MC error"], rows)
