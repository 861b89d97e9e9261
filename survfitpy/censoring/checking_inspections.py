"""Check one group's data against its inspections, and find the survivors that they imply."""

from collections.abc import Callable

import numpy as np

from survfitpy._common.arrays import ROUNDING, Array
from survfitpy.censoring.arguments import compact
from survfitpy.censoring.checking import in_group
from survfitpy.censoring.rule import Inspection, StoppingRule
from survfitpy.errors import LifeDataError, option


def survivors_at_inspections(
    rule: StoppingRule,
    lower: Array,
    time: Array,
    failed: Array,
    removed: Array,
    label: object,
    recorded: bool,
    name_row: Callable[[int], object],
) -> tuple[Array, Array]:
    """Do the work of `implied_survivors`, for failures that lie from `lower` to `time`."""
    times = rule.inspection_times
    step = _steps(times, lower, time, failed, removed, label, name_row)
    failures, listed = (np.bincount(step, units, len(times)) for units in (failed, removed))

    def refuse(at: int, units: Array, fault: str) -> LifeDataError:
        rows = np.flatnonzero((step == at) & (units > 0))
        return LifeDataError(
            f"{in_group(label)}, at inspection {at + 1} (time {times[at]:.15g}), {fault}"
            + (f" See row {name_row(rows[0])}." if len(rows) else "")
        )

    on_test, extra = float(rule.units), np.zeros(len(times))
    for at, inspection in enumerate(rule.inspections):
        if failures[at] > on_test:
            raise refuse(
                at,
                failed,
                f"the data find {failures[at]:.0f} failed, but the censoring scheme has only "
                f"{on_test:.0f} of its {rule.units} units still on test. Correct n, which is for "
                "each group on its own, or the removals; and count each failure only once.",
            )
        survivors = on_test - failures[at]
        due = float(inspection.removed(survivors))
        # As in a Type-I test, those left at the end need no row.
        if listed[at] != due and recorded and (listed[at] or at < len(times) - 1):
            raise refuse(
                at,
                removed,
                f"the censoring scheme removes {due:.0f} of the {survivors:.0f} survivors"
                f"{_reason(inspection, rule.units)}, but the data remove {listed[at]:.0f}. Correct "
                "the scheme or the data, or give the failures alone, or the data with no scheme. "
                "Any removal column is multiplied by the count, so give survivors rows of their "
                f"own, or ignore it with {option('removal', False)}.",
            )
        on_test, extra[at] = survivors - due, due - listed[at]
    return times[extra > 0], extra[extra > 0]


def _steps(
    times: Array,
    lower: Array,
    time: Array,
    failed: Array,
    removed: Array,
    label: object,
    name_row: Callable[[int], object],
) -> Array:
    """Return each row's inspection, and refuse rows that are off the schedule."""
    step = np.searchsorted(times[:-1] + np.diff(times) / 2, time)
    before = np.append(0.0, times)[step]
    exact = (failed > 0) & (lower == time)
    stray = (failed + removed > 0) & ~np.isclose(time, times[step], ROUNDING, 0)
    spanning = (failed > 0) & ~np.isclose(lower, before, ROUNDING, 0)
    if not (exact | stray | spanning).any():
        return step
    row = int(np.argmax(exact | stray | spanning))
    if exact[row]:
        fault = (
            f"fails at exactly {time[row]:.15g}, but the censoring scheme finds failures only at "
            "inspections. Give each failure the inspections before and after it, in columns "
            f"named with {option('lower')} and {option('upper')}"
        )
    elif stray[row]:
        fault = (
            f"{'is found failed' if failed[row] else 'leaves'} at {time[row]:.15g}, but the "
            f"censoring scheme inspects only at {compact(tuple(times.tolist()))}. Correct the row "
            "or the times"
        )
    else:
        fault = (
            f"fails between {lower[row]:.15g} and {time[row]:.15g}, but in the censoring scheme "
            f"the interval that ends then begins at {before[row]:.15g}. Correct the row or "
            "the times"
        )
    raise LifeDataError(
        f"{in_group(label)}, row {name_row(row)} {fault}. Data that record their own survivors "
        "need no scheme."
    )


def _reason(inspection: Inspection, units: int) -> str:
    if inspection.share == 1:
        return f" (all that are left of {units} units when the test ends)"
    return f" (a share of {inspection.share:g}, rounded down)" if inspection.share else ""
