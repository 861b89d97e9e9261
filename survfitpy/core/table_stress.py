"""The stress that each row of a table is under, read through the roles of the fit's data."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from survfitpy._common.arrays import Array
from survfitpy._common.groups import ByGroup, for_groups, same_label
from survfitpy.core.lifetest import LifeTest
from survfitpy.data.columns import (
    absent,
    as_labels,
    as_numbers,
    check_durations,
    find_column,
    refuse_rows,
)
from survfitpy.data.later import LaterTable
from survfitpy.errors import LifeDataError, LifeDataWarning, listing, option, warn
from survfitpy.stress.clock import Clock
from survfitpy.stress.models import (
    ConstantStress,
    LevelledStress,
    PartialStress,
    RelatedStress,
    Stress,
)

PARTIAL_STATES = ("normal", "accelerated")


class RowStresses(NamedTuple):
    """A clock, each row's group on it, and how each row's stress is shown."""

    clock: Clock
    group: Array
    shown: list[Any]


def stresses_in(test: LifeTest, table: LaterTable, name: str) -> Any:
    """Return `RowStresses`, or a list that `at=` could be, or None if the table does not say.

    A column "stress" holds constant stresses. The data's own columns mean what they did: a level is
    that of the fit's stress model, such as the rate of a ramp, and a group has its tested stress.
    """
    stress = test.stress
    assert stress is not None
    if isinstance(stress, RelatedStress):
        constant = _constant_column(stress, table)
        if constant is not None:
            return _constant(stress, constant)
    groups = table.either("group")
    if isinstance(stress, LevelledStress):
        levels = table.either("level")
        if levels is not None or groups is not None:
            return _levelled(test, stress, table, groups, levels, name)
    elif isinstance(stress, PartialStress):
        for word in ("stress", "level"):
            groups = table.word(word) if groups is None else groups
        if groups is not None and _are_states(test, stress, groups, table.like_data):
            return groups.tolist()
    if groups is not None:
        return _as_tested(test, _tested_groups(test, groups))
    if not table.like_data:
        return None
    if not groups_differ(test):
        return _as_tested(test, np.zeros(len(table.frame), dtype=np.intp))
    roles = table.provenance.roles
    lacking = listing(
        [repr(roles[role]) for role in ("group", "level") if role in roles], last="or"
    )
    instead = "'normal' or 'accelerated' in a column 'group'"
    if isinstance(stress, RelatedStress):
        instead = "constant stresses in a column 'stress'"
    raise LifeDataError(
        f"{option(name)} has the data's times, but no column {lacking} to say at what stress each "
        f"row runs. Add it, or give {instead}."
    )


def _constant_column(stress: RelatedStress, table: LaterTable) -> pd.Series | None:
    """Find the column of constant stresses, if there is one."""
    levelled = isinstance(stress, LevelledStress)
    levels = table.role("level") if levelled else None
    for word in ("stress",) if levelled else ("stress", "level"):
        if (column := table.word(word, levels is not None)) is not None:
            return column
        if (ignored := find_column(table.frame, word)) is not None:
            # One value in every row is what df.assign(stress=...) leaves.
            table.question_ignored(word, always=table.frame[ignored].astype(str).nunique() == 1)
    rises = levels is not None and not isinstance(stress, ConstantStress)
    if rises and not table.like_data and same_label(table.provenance.roles.get("level"), "stress"):
        warn(
            "Column 'stress' is read as the data's was, as the rate at which the stress rises. "
            "Give constant stresses as a list of numbers, or in a dict.",
            LifeDataWarning,
        )
    return None


def groups_differ(test: LifeTest) -> bool:
    """Whether the test's groups are under different stresses."""
    stress = test.stress
    if stress is None or len(test.labels) < 2:
        return False
    two_groups = isinstance(stress, PartialStress) and stress.change_time is None
    return two_groups or stress._groups is not None


def describe_groups(stress: Stress, labels: list[Any]) -> list[str]:
    """Write out the stress of each group, for a table of estimates."""
    text = stress._describe()
    if isinstance(level := getattr(stress, "levels", None), float):
        text = text.replace("level", f"{level:g}")
    if isinstance(stress, PartialStress):
        return [text if label is None else label for label in labels]
    return [text if label is None else f"{text}: {label}" for label in labels]


def _as_tested(test: LifeTest, group: Array) -> RowStresses:
    assert test.stress is not None
    if isinstance(test.stress, ConstantStress):
        shown: list[Any] = test.stress._levels_of(test.labels)
    else:
        shown = describe_groups(test.stress, test.labels)
    return RowStresses(test.clock, group, np.array(shown, dtype=object)[group].tolist())


def _positions(column: pd.Series, known: list[Any]) -> Array:
    """Return each row's position among the `known` labels, or -1."""
    given, positions = ~absent(column, marked=False), np.full(len(column), -1)
    rows, labels = as_labels(column[given], str(column.name))
    found = (next((i for i, k in enumerate(known) if same_label(own, k)), -1) for own in labels)
    positions[given] = np.array(list(found), dtype=np.intp)[rows]
    return positions


def _tested_groups(test: LifeTest, column: pd.Series) -> Array:
    group = _positions(column, test.labels)
    known = [label for label in test.labels if label is not None]
    otherwise = "give constant stresses in a column 'stress'"
    if isinstance(test.stress, PartialStress):
        otherwise = "use only 'normal' and 'accelerated'"
    advice = f"Use {listing(map(repr, known), last='or')}; or" if known else "The test had none, so"
    problem = "groups that were not tested"
    refuse_rows(column, str(column.name), group < 0, problem, f"{advice} {otherwise}.")
    return group


def _are_states(test: LifeTest, stress: PartialStress, groups: pd.Series, like_data: bool) -> bool:
    """Whether a partial test's rows are each in one state for life, and so have no change time."""
    if stress.change_time is None:
        if (_positions(groups, [*test.labels, *PARTIAL_STATES]) < 0).any():
            _tested_groups(test, groups)
        return True
    tested = like_data and (_positions(groups, test.labels) >= 0).all()
    return not tested and bool((_positions(groups, list(PARTIAL_STATES)) >= 0).all())


def _constant(stress: RelatedStress, column: pd.Series) -> pd.Series:
    """Refuse, by its row, a stress that the relation cannot take."""
    name, relation = str(column.name), stress._relation
    levels = as_numbers(column, name, allow_missing=True)
    bad = ~(np.isfinite(levels) & (levels > relation.floor))
    problem = f"stresses that the {relation.name} relation cannot take"
    above = f" above {relation.floor:g}" if np.isfinite(relation.floor) else ""
    refuse_rows(column, name, bad, problem, f"Give a finite stress{above}.")
    return column


def _levelled(
    test: LifeTest,
    stress: LevelledStress,
    table: LaterTable,
    groups: pd.Series | None,
    levels: pd.Series | None,
    name: str,
) -> Any:
    """Put each row under the fit's own kind of stress, at the row's level."""
    recorded = test.records.levels if test.records else None
    tested = [] if stress.levels is None else stress._levels_of(test.labels)
    if levels is None:
        assert groups is not None
        # Groups that were their own levels can be any other level too.
        if tested != test.labels or groups.dtype.kind not in "fiu":
            return _as_tested(test, _tested_groups(test, groups))
        levels = groups
    group = _positions(levels if groups is None else groups, test.labels)
    level = as_numbers(levels, str(levels.name), allow_missing=True)
    if groups is None and (recorded or tested) != test.labels:
        group[:] = -1  # A level is not the label of a group, even if it is the same number.
    # The stress's own levels overrule the data's column, so they do in the data's rows here too.
    unchanged = (recorded if table.like_data else None) or tested or [np.nan] * len(test.labels)
    if ((group >= 0) & (level == np.array(unchanged)[group])).all():
        return _as_tested(test, group)
    if isinstance(stress, ConstantStress):
        return _constant(stress, levels)
    column = str(levels.name)
    check_durations(levels, column, test.records is not None and test.records.timed_levels)
    advice = "Give a level of 0 or more; or constant stresses, in a column 'stress'."
    refuse_rows(levels, column, ~(np.isfinite(level) & (level >= 0)), "impossible levels", advice)
    by_group = {k: v for k, v in vars(stress).items() if k != "levels" and isinstance(v, ByGroup)}
    if by_group and (group < 0).any():
        raise LifeDataError(
            f"The stress's {listing(by_group)} differs by group, so each row of {option(name)} "
            f"needs one of the tested groups, {listing(map(repr, test.labels), last='or')}."
        )
    pairs, which = np.unique(np.column_stack([group, level]), axis=0, return_inverse=True)
    labels = [test.labels[int(position)] for position in pairs[:, 0]]
    own = {}
    for key, value in by_group.items():
        by_label = dict(zip(test.labels, for_groups(key, value, test.labels), strict=True))
        own[key] = dict(enumerate(by_label[label] for label in labels))
    asked = replace(stress, levels=dict(enumerate(pairs[:, 1])), **own)  # type: ignore[type-var]
    shown = [stress._describe().replace("level", f"{value:g}") for value in pairs[:, 1]]
    which = which.ravel()
    return RowStresses(asked._clock(range(len(pairs))), which, np.array(shown)[which].tolist())
