"""The summary of a system of fitted parts."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from survfitpy._common.arrays import quietly
from survfitpy.core.conditions import knows_use
from survfitpy.core.subject import Subject
from survfitpy.estimation.outcomes import Outcome
from survfitpy.report.blocks import Block, Facts, Notes, Table
from survfitpy.report.document import Summary
from survfitpy.report.fit_summary import METHOD_TITLES, lives_table
from survfitpy.report.numbers import significant
from survfitpy.uncertainty.interface import QUIET_DEFAULT, Request, Uncertainty
from survfitpy.uncertainty.likelihood.analysis import Analysis


@quietly
def summarise_system(
    subject: Subject,
    uncertainty: Uncertainty,
    fits: Sequence[Analysis],
    estimates: pd.DataFrame,
    alpha: float,
    at: Any,
    method: str | None,
) -> Summary:
    """Lay out the structure, each fit's data, the parameters, the lives and any cautions."""
    request = Request(alpha, QUIET_DEFAULT if method is None else method)
    request.check()
    method = uncertainty.method_of(request)
    facts, notes = [("Structure", subject.title)], uncertainty.explain()
    sizes = [
        [
            str(n),
            fit.parameters.title,
            fit.fitter.method,
            Outcome(fit.fits.outcome[0]).status,
            *map(str, fit.test.counts),
        ]
        for n, fit in enumerate(fits, 1)
    ]
    values = [[str(name), *map(significant, row)] for name, row in estimates.iterrows()]
    blocks: list[Block] = [
        Table(
            ["Fit", "Family", "Method", "Status", "Units", "Failures"] * bool(fits), sizes, labels=4
        ),
        Table(["Parameter", "Estimate", "Std. error"] * bool(values), values),
    ]
    if at is not None or all(map(knows_use, subject.asked)):
        lives, on_lives = lives_table(subject, uncertainty, at, Request(alpha, method))
        blocks.append(lives)
        title = METHOD_TITLES[method] if uncertainty.has_estimate else METHOD_TITLES["exact"]
        facts += [("Bounds", title)] * bool(fits)
        notes += on_lives
        if method in ("log", "wald") and (doubt := uncertainty.caution("the bounds shown")):
            notes.append(doubt)
    notes.append("The parts are taken to fail independently, and to have one unit of time.")
    return Summary("System life", [Facts(facts), *blocks, Notes(notes, "Notes")])
