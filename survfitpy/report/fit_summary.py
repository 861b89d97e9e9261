"""The summary of one fit."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from survfitpy._common.arrays import Array, quietly
from survfitpy.core.conditions import conditions_for, knows_use
from survfitpy.core.laws import LifeLaw
from survfitpy.core.lifetest import LifeTest
from survfitpy.core.subject import Subject
from survfitpy.distributions.parts import time_shapes
from survfitpy.errors import listing, option
from survfitpy.estimation.outcomes import Outcome
from survfitpy.inference import estimates
from survfitpy.inference.forecasts.failures import far_beyond
from survfitpy.inference.hypotheses.goodness import goodness_of_fit
from survfitpy.inference.tables import find_bounds, life_table
from survfitpy.quantities import of_life
from survfitpy.quantities.quantity import of_parameters
from survfitpy.report.blocks import Block, Facts, Notes, Table
from survfitpy.report.columns import column_facts
from survfitpy.report.document import Summary
from survfitpy.report.numbers import brief, fixed, pvalue, significant
from survfitpy.stress.models import LevelledStress, RelatedStress
from survfitpy.uncertainty.faults import messages
from survfitpy.uncertainty.interface import QUIET_DEFAULT, Request, Uncertainty
from survfitpy.uncertainty.likelihood.analysis import Analysis
from survfitpy.uncertainty.likelihood.bootstrap import describe_tally, tally
from survfitpy.uncertainty.likelihood.cost import quick_method

_MOST_GROUPS = 12
_GOF_REPS = 999
SHARES = np.array([0.1, 0.5])
_WIDEST_LABEL = 28
METHOD_TITLES = {
    "log": "normal theory (log)",
    "wald": "normal theory (wald)",
    "profile": "profile likelihood",
    "calibrated": "calibrated",
    "boot-p": "bootstrap percentiles (boot-p)",
    "boot-t": "studentised bootstrap (boot-t)",
    "equal-tailed": "equal-tailed credible",
    "hpd": "highest posterior density",
    "chi2": "chi-square",
    "exact": "exact, from the chance of no failure",
}
STATISTICS = {"ks": "KS", "cvm": "CvM", "ad": "AD", "chi2": "Chi-square", "deviance": "Deviance"}


@quietly
def summarise(
    analysis: Analysis,
    criteria: Mapping[str, float],
    alpha: float,
    gof: bool,
    at: Any,
    method: str | None,
    simulation: Mapping[str, Any],
) -> Summary:
    """Lay out the model, its groups, estimates, criteria, fit and cautions."""
    test, outcome = analysis.test, Outcome(analysis.fits.outcome[0])
    groups, notes = group_table(test), model_notes(analysis)
    facts = [*model_facts(analysis, with_units=not groups), ("Status", _status(analysis))]
    blocks: list[Block] = [groups]
    request = Request(alpha, QUIET_DEFAULT if method is None else method, **simulation)
    request = request._replace(method=str(analysis.method_of(request)))
    request.check()
    methods = {"parameters": request.method} if outcome <= Outcome.UNIDENTIFIED else {}
    blocks.append(estimate_table(analysis, request if methods else Request(alpha, "log")))
    if outcome <= Outcome.UNIDENTIFIED and analysis.has_estimate:
        fit = goodness_of_fit(analysis, _GOF_REPS if gof else 0, None)
        blocks += _fit(criteria, fit)
        if fit.attrs["failed"]:
            notes.append(describe_tally(fit.attrs))
    if methods and (at is not None or (outcome <= Outcome.BOUNDARY and knows_use(test))):
        methods["lives"] = method or life_method([analysis], at, alpha) or request.method
        life, on_lives = lives_table(
            Subject.of(test), analysis, at, request._replace(method=methods["lives"])
        )
        notes += on_lives
        blocks.append(life)
    if methods and test.parameters.free.any():
        facts.append(("Bounds", _bounds(analysis, methods)))
        notes += _trust(analysis, methods)
    blocks.append(Notes(notes, "Notes" if outcome == Outcome.CONVERGED else "Caution"))
    estimator = analysis.fitter.estimator.title
    return Summary(f"Life model: {test.parameters.title}, by {estimator}", [Facts(facts), *blocks])


@quietly
def life_method(fits: Sequence[Analysis], at: Any, alpha: float) -> str | None:
    """Return the bounds that a summary gives the lives of some fits, if not the fits' default."""
    tests = [fit.test for fit in fits]
    lives = [Subject.of(t).crossed(conditions_for(t, at, tests), q=SHARES)[0] for t in tests]
    return quick_method(fits, lives, alpha)


def _bounds(analysis: Analysis, methods: dict[str, str]) -> str:
    """Name the method of each table's bounds."""
    if not analysis.has_estimate:
        return METHOD_TITLES["exact"]
    if len(set(methods.values())) == 1:
        return METHOD_TITLES[methods["parameters"]]
    return "; ".join(f"{METHOD_TITLES[method]} for {table}" for table, method in methods.items())


def _trust(analysis: Analysis, methods: dict[str, str]) -> list[str]:
    """Say how far to trust any bounds that rest on the normal law."""
    normal = [table for table, method in methods.items() if method in ("log", "wald")]
    if not normal or not (why := analysis.doubts()):
        return []
    if methods.get("lives") == "profile":
        return [
            f"With {why}, the parameters' bounds are rough, and those of the lives may miss two or "
            f"three times as often as they should. {analysis.remedy('method')}"
        ]
    if len(normal) < len(methods):
        return [f"With {why}, the parameters' bounds are rough. Rely on those of the lives."]
    return [analysis.caution("the bounds shown")]


def model_facts(analysis: Analysis, with_units: bool) -> list[tuple[str, str]]:
    """Describe the model and its data."""
    test = analysis.test
    facts = []
    if test.covariates is not None:
        facts.append(("Formula", " ".join(test.covariates.formula.full_text.split())))
    if test.stress is not None:
        facts.append(("Stress", test.stress._describe()))
    if isinstance(test.stress, RelatedStress):
        relation = test.stress._relation
        facts.append(("Relation", f"{relation.name}, rate = {relation.formula}"))
    facts += [*column_facts(test), ("Censoring", _censoring(test))]
    if with_units:
        units, failures = test.counts
        left = f", {units - failures} {_survivors(test).lower()}" * (units > failures)
        facts.append(("Units", f"{units} on test, {failures} failed{left}"))
    if test.weighted:
        total = (test.data.failed + test.data.censored).sum()
        facts.append(("Weights", f"they sum to {total:.6g} over the units"))
    if (modes := test.data.modes) is not None:
        labels = [*modes.labels, *(f"{label} (masked)" for label, _ in modes.masks)]
        failed = test.data.unweighted.failed
        counts = ", ".join(
            f"{failed[modes.codes == n].sum():.0f} by {m}" for n, m in enumerate(labels)
        )
        facts.append(("Failures", f"{counts}; the lives are those of the system"))
    if shared := test.parameters.shared:
        facts.append(("Shared", f"{listing(shared)}, by the modes"))
    if held := test.parameters.held:
        facts.append(("Fixed", ", ".join(f"{name} = {value:g}" for name, value in held.items())))
    return facts


def _status(analysis: Analysis) -> str:
    source = (
        "the Hessian"
        if analysis.has_hessian
        else f"a parametric bootstrap of {analysis.error_reps}"
    )
    source = analysis.robust.title if analysis.robust else source
    outcome = Outcome(analysis.fits.outcome[0])
    errors = f"; standard errors from {source}" if outcome <= Outcome.UNIDENTIFIED else ""
    errors = errors if analysis.has_estimate else "; a passed test"
    return outcome.status + errors


def _censoring(test: LifeTest) -> str:
    if test.censoring is not None:
        return test.censoring._describe()
    records, sample = test.data, test.sample
    progressive = records.event.all() and not sample.inspected
    right = ["progressive Type-II" if progressive else sample.points.label]
    # In the order that reads best: interval, left, late entry.
    others = sorted(
        (block.label for block in sample.others), key=lambda label: (" " in label, label)
    )
    return ", ".join([*right * bool(records.censored.any()), *others]) or "none"


def _survivors(test: LifeTest) -> str:
    """Survivors are removed from a progressive test, and censored in any other."""
    progressive = (
        "progressive" in test.censoring._title if test.censoring else test.data.event.all()
    )
    return "Removed" if progressive and test.data.censored.any() else "Censored"


def group_table(test: LifeTest) -> Table:
    """Count the units by group, or by the values of a formula's variables, if there are a few."""
    records, header, names = test.data.unweighted, ["Group"], []
    cell = np.zeros(len(records.time), dtype=np.intp)
    if test.labels != [None] and len(test.labels) <= _MOST_GROUPS:
        cell, names = records.group, [[_shown(label)] for label in test.labels]
        if isinstance(test.stress, LevelledStress):
            levels = [[_shown(level)] for level in test.stress._levels_of(test.labels)]
            header = ["Level"] if levels == names else ["Group", "Level"]
            names = [(a + b)[: len(header)] for a, b in zip(names, levels, strict=True)]
    elif 0 < len(variables := test.variables) <= 3:
        columns = list(variables.values())
        codes = np.column_stack([getattr(column, "codes", column) for column in columns])
        if len(np.unique(codes[:1000], axis=0)) <= _MOST_GROUPS:
            _, first, which = np.unique(codes, axis=0, return_index=True, return_inverse=True)
            if len(first) <= _MOST_GROUPS:
                cell, header = which.ravel(), list(variables)
                names = [[_shown(column[row]) for column in columns] for row in first]
    if not names:
        return Table([], [])
    failed, censored = (np.bincount(cell, units) for units in (records.failed, records.censored))
    counts = np.column_stack([failed + censored, failed, censored])
    if len(names) > 1:
        names, counts = (
            [*names, ["all", *[""] * (len(header) - 1)]],
            np.vstack([counts, counts.sum(axis=0)]),
        )
    table = [[*name, *(f"{n:.0f}" for n in row)] for name, row in zip(names, counts, strict=True)]
    return Table([*header, "Units", "Failures", _survivors(test)], table, labels=len(header))


def _shown(value: object) -> str:
    return brief(value, digits=6)


def _columns(fit: Uncertainty, alpha: float) -> list[str]:
    ends = [f"{side} {100 * (1 - alpha):.10g}%" for side in ("Lower", "Upper")]
    return ["Estimate", "Std. dev." if fit.is_posterior else "Std. error", *ends]


def estimate_table(analysis: Analysis, request: Request) -> Table:
    """Return the parameters, their errors and their bounds."""
    parameters = analysis.test.parameters
    ends, _ = find_bounds(analysis, of_parameters(parameters), request)
    values, edges = estimates.values(analysis), messages.boundary(analysis)
    if analysis.fits.outcome[0] > Outcome.UNIDENTIFIED:
        stopped = [[n, significant(v)] for n, v in zip(parameters.free_names, values, strict=True)]
        return Table(["Parameter", "Stopped at"], stopped)
    rows = []
    columns = parameters.free_names, values, estimates.standard_errors(analysis), ends
    for name, value, error, interval in zip(*columns, strict=True):
        digits = _digits(value, error)
        shown = (
            f"-> {edges[name]}"
            if edges.get(name, "bound") != "bound"
            else significant(value, digits)
        )
        rows.append([name, shown, significant(error), *(significant(e, digits) for e in interval)])
    return Table(["Parameter", *_columns(analysis, request.alpha)] if rows else [], rows)


def _digits(value: float, error: float) -> int:
    """Five digits, or as many more as it takes to tell the bounds apart."""
    ratio = np.abs(value) / error
    return int(np.clip(np.log10(ratio) + 3, 5, 12)) if 0 < ratio < np.inf else 5


def _fit(criteria: Mapping[str, float], fit: pd.DataFrame) -> list[Block]:
    """The criteria and the distances. With p-values, the distances get a table of their own."""
    measures = [(name, fixed(value)) for name, value in criteria.items()]
    distances = [(STATISTICS[name], significant(v, 4)) for name, v in fit["statistic"].items()]
    if not fit.attrs["reps"]:
        # One blank keeps the distances in a column of their own.
        return [Facts([*measures, ("", ""), *distances], columns=3)]
    titles = {"pvalue": "p (simulated)", "pvalue_known": "p (parameters known)"}
    pvalues = fit[["pvalue"] if fit["pvalue_known"].isna().all() else list(titles)]
    rows = [[*d, *map(pvalue, p)] for d, p in zip(distances, pvalues.to_numpy(), strict=True)]
    header = ["Test of fit", "Statistic", *(titles[name] for name in pvalues)]
    return [Facts(measures, columns=3), Table(header, rows)]


def lives_table(
    subject: Subject, fit: Uncertainty, at: Any, request: Request
) -> tuple[Table, list[str]]:
    """Return the table of the 10% and median life, and notes on them."""
    (lives, inputs, (q,)), alpha = subject.crossed(at, q=SHARES), request.alpha
    table = life_table(fit, of_life.quantile(lives, q), inputs, request).to_numpy(dtype=object)
    rows, where = [], ""
    for *condition, share, value, error, lower, upper in table:
        where = ", ".join(map(condition_text, inputs.columns, condition))
        label = ("10%" if share == 0.1 else "median") + (f" at {where}" if len(table) > 2 else "")
        estimate, *ends = (significant(v, _digits(value, error)) for v in (value, lower, upper))
        rows.append([label, estimate, significant(error), *ends])
    title = f"Life in use ({where})" if at is None and where else "Life"
    if at is not None and len(table) == 2 and where:
        title += f" at {where}"
    corner, title = (title, "") if len(title) <= _WIDEST_LABEL else ("Life", title)
    notes = (
        _life_notes(subject, lives.at(fit.fits.linked), table[:, -4].astype(float))
        if fit.has_estimate
        else []
    )
    return Table([corner, *_columns(fit, alpha)], rows, title), notes


def _life_notes(subject: Subject, law: LifeLaw, lives: Array) -> list[str]:
    """Point out lives that are never reached, or that lie far beyond the data."""
    finite, notes = np.flatnonzero(np.isfinite(lives)), []
    if law.is_limited and (lives == np.inf).any():
        notes.append(
            "A life is inf where fewer units than that share ever fail. Ask quantile for a "
            "smaller share, or read reliability."
        )
    if len(finite) and far_beyond(subject.sources, law.take(finite), lives[finite]).any():
        notes.append(
            "A life shown is over twice the age of the oldest unit, allowing for conditions. It "
            "rests on the family's tail, and its bounds do not allow for a wrong family."
        )
    return notes


def condition_text(name: str, value: object) -> str:
    """Write one condition of use."""
    if name in ("stress", "group") and isinstance(value, str):
        return value
    return f"{'V' if name == 'stress' else name} = {_shown(value)}"


def model_notes(analysis: Analysis) -> list[str]:
    """Return the fit's cautions, and what to know in reading its numbers."""
    test, notes = analysis.test, analysis.explain()
    tables = test.parameters.components.values()
    for redundancy in dict.fromkeys(table.redundancy for table in tables if table.redundancy):
        notes.append(f"{redundancy.reason}. {redundancy.name} is held at 1, and is not counted.")
    if relative := [s for own in tables if not own.time_powers for s in time_shapes(own.family)]:
        notes.append(
            f"{listing(shape.name for shape in relative)}: in units of the scale under each "
            "condition, since the whole distribution stretches with it."
        )
    if analysis.fits.usable[0] and not analysis.is_posterior:
        notes += messages.vague(analysis, estimates.link_errors(analysis))
        if not analysis.has_hessian:
            counts = tally(analysis.error_replicates.fits.outcome)
            if counts["boundary"] or counts["failed"]:
                notes.append(describe_tally(counts))
    if test.weighted and analysis.robust is None:
        notes.append(
            "The errors take the weights as frequencies. For sampling weights, fit with "
            f"{option('cov_type', 'HC0')}{' by maximum likelihood' * analysis.is_posterior}."
        )
    if test.data.hours:
        notes.append("The times were durations, and are taken in hours.")
    return notes
