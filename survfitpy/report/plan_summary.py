"""The summary of a test plan."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from survfitpy._common.arrays import Array, quietly
from survfitpy.calculus.links import LOG
from survfitpy.core.parameter_table import Role
from survfitpy.errors import listing, option
from survfitpy.planning.information.outlook import Outlook
from survfitpy.report.blocks import Block, Facts, Notes, Table
from survfitpy.report.numbers import brief, fixed, pvalue, significant

_FACTORS = (3, 2, 1.5, 1.25, 1.1)
_FEW_FAILURES, _FEW_PER_PARAMETER = 20, 10
_COURSE = ("units", "failures", "duration", "no_failure")


@quietly
def precision_factor(variance: Array | float, alpha: float) -> Array:
    """Return exp(z s), by which an interval's ends differ from the estimate, given s**2."""
    return np.exp(-special.ndtri(alpha / 2) * np.sqrt(variance))


@quietly
def units_needed(units: int, variance: float, factor: float, alpha: float) -> float:
    """Return n (z s / ln factor)**2, rounded up."""
    return max(np.ceil(units * variance * (special.ndtri(alpha / 2) / np.log(factor)) ** 2), 1.0)


def log_variances(outlook: Outlook) -> dict[str, float]:
    """Name the life in use and the positive parameters, with the finite variances of their logs."""
    parameters, variances = outlook.test.parameters, outlook.variances.mean(axis=0)
    named = {outlook.aim.life_name: variances[-1]} | {
        name: variance
        for name, variance in zip(parameters.free_names, variances[:-1], strict=True)
        if parameters[name].link is LOG
    }
    return {name: float(variance) for name, variance in named.items() if np.isfinite(variance)}


def _span(values: Array) -> str:
    """Write a planning value, or the range of several."""
    return " to ".join(dict.fromkeys(map(brief, (values.min(), values.max()))))


def _facts(outlook: Outlook) -> Facts:
    test, sets = outlook.test, len(outlook.aim.labels)
    pairs = [("Family", test.parameters.title)]
    if test.covariates is not None:
        pairs.append(("Formula", test.covariates.formula.text))
    if test.stress is not None:
        relation = getattr(test.stress, "relation", None)
        pairs.append(("Stress", test.stress._describe() + (f"; {relation}" if relation else "")))
    pairs.append(
        ("Censoring", "as in the data" if test.censoring is None else repr(test.censoring))
    )
    if held := test.parameters.held.items():
        pairs.append(("Fixed", ", ".join(f"{name} = {value:g}" for name, value in held)))
    if sets > 1:
        pairs.append(("Planning values", f"averaged over {sets} sets"))
    method = "exact expectation"
    if outlook.reps:
        error = f"{100 * outlook.simulation_error:.2g}%"
        method = f"{outlook.reps:,} simulated tests; Monte Carlo error up to {error} of each error"
    return Facts([*pairs, ("Information", method)])


def _groups(outlook: Outlook) -> Table:
    table = outlook.groups()
    conditions = [name for name in table if name not in _COURSE]
    rows = [
        [
            *map(brief, (label, *(row[name] for name in conditions))),
            f"{row['units']:,}",
            *(significant(row[name], 4) for name in ("failures", "duration")),
            pvalue(row["no_failure"]) if row["no_failure"] or outlook.reps else "0",
        ]
        for label, row in zip(table.index, table.to_dict("records"), strict=True)
    ]
    names = ["Level" if name == "level" else name for name in conditions]
    header = ["Group", *names, "Units", "Failures", "Duration", "P(no failure)"]
    return Table(header, rows, "Expected in each group")


def _errors(outlook: Outlook, alpha: float) -> Table:
    parameters, aim, variances = outlook.test.parameters, outlook.aim, log_variances(outlook)

    def factor(name: str) -> str:
        return significant(float(precision_factor(variances.get(name, np.nan), alpha)), 4)

    values = parameters.natural(aim.linked)[parameters.free]
    rows = [
        [name, _span(own), significant(error, 4), factor(name)]
        for name, own, error in zip(parameters.free_names, values, outlook.errors, strict=False)
    ]
    if aim.use is not None:
        error = significant(outlook.errors[-1], 4)
        error += " (log)" if np.isfinite(outlook.errors[-1]) else ""
        rows.append([aim.life_name, _span(np.exp(aim.log_life)), error, factor(aim.life_name)])
    header = ["", "Planning value", "Std. error", f"{100 * (1 - alpha):.10g}% factor"]
    return Table(header, rows, "Errors to expect")


def _units(outlook: Outlook, alpha: float) -> Table:
    rows = []
    for name, variance in log_variances(outlook).items():
        needed = (units_needed(outlook.units, variance, factor, alpha) for factor in _FACTORS)
        rows.append([name, *(f"{n:,.0f}" if n < 1e7 else f"{n:.1e}" for n in needed)])
    header = ["", *(f"{factor:g}" for factor in _FACTORS)] if rows else []
    return Table(header, rows, f"Units needed for a {100 * (1 - alpha):.10g}% factor of")


def _cautions(outlook: Outlook) -> list[str]:
    aim, groups = outlook.aim, outlook.groups()
    notes = [outlook.fault]
    if aim.use is None:
        notes.append(f"For the error of the life in use, give its conditions with {option('at')}.")
    elif not np.isfinite(aim.log_life).all():
        notes.append(f"Fewer than {100 * aim.q:.10g}% of units ever fail, so choose a smaller q.")
    if np.isinf(groups["duration"]).any():
        notes.append(
            "A duration is infinite because the test waits for a life that has no mean. Stop it "
            "at a time, or at an earlier failure."
        )
    if outlook.fault:
        return notes
    parameters, doubts = outlook.test.parameters, []
    failures, size = groups["failures"].sum().round(6), len(parameters.free_names)
    if failures < max(_FEW_FAILURES, _FEW_PER_PARAMETER * size):
        count = f"{failures:.3g}"
        doubts.append(f"only {count} {'failure is' if count == '1' else 'failures are'} expected")
    if (risk := groups["no_failure"].max()) > 0.01:
        doubts.append(f"a group has a {risk:.0%} chance of no failure")
    if size > max(failures, 1):
        doubts.append(f"with fewer failures than its {size} parameters the fit may not exist")
    shapes = parameters.free_with(Role.SHAPE, Role.STRESS)
    if loose := [n for n, v in log_variances(outlook).items() if v > 0.25 and n in shapes]:
        doubts.append(f"{listing(loose)} will be poorly known")
    if doubts:
        notes.append(
            f"These are large-sample errors, and {listing(doubts)}. The real errors may be far "
            "from them: check the plan with monte_carlo."
        )
    return notes


@quietly
def precision_blocks(outlook: Outlook, alpha: float, extra: Sequence[Block] = ()) -> list[Block]:
    """Lay out the plan, its groups, its errors and the units needed, then any `extra` blocks."""
    units = _units(outlook, alpha)
    meaning = (
        "An interval with a factor f runs from estimate/f to estimate*f. The units needed are "
        "for the same shares in each group, and the same share failing."
    )
    return [
        _facts(outlook),
        _groups(outlook),
        _errors(outlook, alpha),
        units,
        *extra,
        Notes([meaning if units else "", *_cautions(outlook)]),
    ]


def sensitivity_table(table: pd.DataFrame) -> Table:
    """Lay out how an optimal plan fares at other planning values."""
    with_life = table["se_log_quantile"].notna().any()
    rows = [
        [
            label,
            fixed(row["efficiency"]),
            *([significant(row["se_log_quantile"], 4)] if with_life else []),
            *(significant(row[name], 4) for name in ("duration", "failures")),
        ]
        for label, row in table.iterrows()
    ]
    error = ["Error of log life"] if with_life else []
    header = ["If instead", "Efficiency", *error, "Longest", "Fewest failures"]
    return Table(header, rows, "If the planning values are off")
