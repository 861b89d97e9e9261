"""Check a test's data against its censoring scheme and its stress profile."""

from dataclasses import replace

import numpy as np

from survfitpy._common.arrays import Array, quietly
from survfitpy._common.groups import of_group
from survfitpy.censoring.checking import implied_survivors
from survfitpy.censoring.checking_inspections import survivors_at_inspections
from survfitpy.censoring.rule import StoppingRule
from survfitpy.core.lifetest import LifeTest
from survfitpy.data.records import Records
from survfitpy.data.ties import with_ties_joined
from survfitpy.distributions.populations import Limited
from survfitpy.errors import LifeDataError, option
from survfitpy.stress.clock import Clock
from survfitpy.stress.integration import NO_EXPOSURE


@quietly
def completed(test: LifeTest) -> LifeTest:
    """Join the ages that differ by rounding error, and add the survivors that a scheme implies."""
    planned: list[float] = []
    if test.stress is not None:
        logs = (y for group in range(len(test.labels)) for y in test.clock.breaks(group))
        planned += [float(f"{np.exp(y):.14g}") for y in logs]  # the logs have lost the last digits
    for rule in test.rules or ():
        planned += [*rule.time_limits, *rule.inspection_times]
    if (joined := with_ties_joined(test.data, np.array(planned))) is not test.data:
        test = replace(test, completed=joined)
    return test if test.censoring is None else _with_implied_survivors(test)


def _with_implied_survivors(test: LifeTest) -> LifeTest:
    """Check the rows against the scheme, and add the survivors that they leave out."""
    records, rules = test.data, test.rules or []
    if records.entry is not None and records.entry.any():
        raise LifeDataError(
            "A censoring scheme describes units watched from new, but the data have late "
            "entries. Leave out censoring=: the rows say all that is needed."
        )
    if records.lower is not None and not rules[0].inspections:
        raise LifeDataError(
            "This censoring scheme describes units watched from new and without a break, but the "
            "data have intervals. Use Inspections, or leave out censoring=: the rows say all that "
            "is needed."
        )
    if test.weighted or test.right_truncated:
        fault = "have weights" if test.weighted else "are right-truncated"
        raise LifeDataError(
            f"A censoring scheme accounts for each unit on test once, but the data {fault}. "
            "Leave out censoring=, and list any survivors as rows."
        )
    failed, censored = records.failed, records.censored
    recorded = records.removed is not None or bool(censored.any())
    extras = []
    for index, (label, rule) in enumerate(zip(test.labels, rules, strict=True)):
        rows = np.flatnonzero(records.group == index)
        time, units = _survivors(test, rule, rows, failed[rows], censored[rows], label, recorded)
        if records.dropped and len(time) and (rule.inspections or time[-1] in rule.end_times):
            raise LifeDataError(
                f"Rows were dropped for missing values, and the scheme would count their "
                f"units{of_group(label)} as survivors at T = {time[-1]:g}. Fill them "
                "in, or drop them yourself and take their units out of the scheme."
            )
        design = test.covariates.design[rows] if test.covariates else np.zeros((1, 1))
        if len(time) and (design != design[0]).any():
            raise LifeDataError(
                f"The scheme removes survivors{of_group(label)} that the data do not list, and the "
                "formula's variables differ among its units, so theirs are unknown. List the "
                f"survivors as rows, or name the groups with {option('group')}."
            )
        order = rows[np.argsort(records.time[rows], kind="stable")]
        nearest = np.maximum(np.searchsorted(records.time[order], time, "right") - 1, 0)
        extras.append((order[nearest], time, units))
    rows, time, units = map(np.concatenate, zip(*extras, strict=True))
    if not len(rows):
        return test
    whole, source = replace(records, entry=None).with_survivors(rows, time, units)
    return replace(test, completed=whole, source=source)


def _survivors(
    test: LifeTest,
    rule: StoppingRule,
    rows: Array,
    failed: Array,
    censored: Array,
    label: object,
    recorded: bool,
) -> tuple[Array, Array]:
    """Check one group's `rows`, and return the times and counts of the survivors to add."""
    records = test.data
    assert test.censoring is not None

    def name_row(place: int) -> object:
        return records.index[rows[place]]

    data = records.time[rows], failed, censored, label, recorded, name_row
    if rule.inspections:
        return survivors_at_inspections(rule, records.ages[1][rows], *data)
    return implied_survivors(rule, *data, test.censoring._on_removals)


def check_share_is_seen(test: LifeTest) -> None:
    """Refuse to estimate a share that cancels, as it does from F(time)/F(cutoff)."""
    family = next(iter(test.parameters.components.values())).family
    alone = len(test.parameters.components) == 1
    if not (test.right_truncated and alone and isinstance(family.composition, Limited)):
        return
    data, share = test.data, family.shapes[0].name
    whole = ~data.truncated & (data.failed + data.censored > 0)
    if not whole.any() and share in next(iter(test.parameters.components.values())).free_names:
        raise LifeDataError(
            f"Every unit is right-truncated, so the data hold only units that fail, and say "
            f"nothing of the {share} that do. Fit the plain family, for the life of those that "
            f"fail; or hold {share} with {option('fixed')}; or if the survivors can be counted, "
            f"list them as rows and leave out {option('truncation')}."
        )


@quietly
def check_profile(clock: Clock, records: Records) -> None:
    """Refuse a failure at a time, or in an interval, when nothing ages."""
    rows = np.flatnonzero(records.time > 0)
    if not len(rows):
        return
    time, group, slope = records.time[rows], records.group[rows], np.ones(1)
    ageing = clock.exposure(np.log(time[:, None]), group, slope)[1][:, 0] > NO_EXPOSURE
    if records.lower is not None:
        lower = records.lower[rows]
        ends = np.log(np.column_stack([np.where(lower > 0, lower, time), time]))
        before, z = clock.exposure(ends, group, np.ones(2))[0].T
        ageing = np.where(lower < time, z > np.where(lower > 0, before, NO_EXPOSURE), ageing)
    resting = rows[~ageing & (records.failed[rows] > 0)]
    if len(resting):
        raise LifeDataError(
            f"Row {records.index[resting[0]]} fails at time {records.time[resting[0]]:g}, "
            "when the stress is zero or off, and nothing ages. Correct the time or the stress."
        )
