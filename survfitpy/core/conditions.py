"""Read `at=`: the stress and covariates at which a user asks about life."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from survfitpy._common.arrays import Array
from survfitpy._common.groups import same_label
from survfitpy.core.lifetest import LifeTest
from survfitpy.core.lives import Conditions
from survfitpy.core.table_stress import RowStresses, describe_groups, stresses_in
from survfitpy.data.columns import as_numbers, check_durations, find_column
from survfitpy.data.later import LaterTable
from survfitpy.data.tables import as_columns, label_positions, to_pandas
from survfitpy.errors import BLANK, LifeDataError, LifeDataWarning, listing, option, unknown, warn
from survfitpy.stress.clock import CONSTANT, UNSTRESSED, Clock
from survfitpy.stress.models import ConstantStress, ExpStress, PartialStress, RelatedStress, Stress
from survfitpy.stress.temperatures import warn_of_other_unit


def knows_use(test: LifeTest) -> bool:
    """Whether the use conditions are known, so that `at` may be left out."""
    if test.covariates is not None and test.covariates.variables:
        return False
    return test.stress is None or isinstance(test.stress, ExpStress | PartialStress)


def stress_key(test: LifeTest) -> str:
    """Return the name under which conditions give the stress."""
    return "group" if isinstance(test.stress, PartialStress) else "stress"


def condition_names(test: LifeTest) -> tuple[list[str], list[Any]]:
    """Return the formula's variables, and the names under which the stress may be given."""
    variables = list(test.covariates.variables) if test.covariates else []
    if test.stress is None:
        return variables, []
    named = {**test.reader.named, **test.provenance.roles}
    own = (named.get(role, False) for role in ("level", "group"))
    return variables, [stress_key(test), "level", "group", *(n for n in own if n is not False)]


def as_row(test: LifeTest, at: Any) -> Any:
    """Turn a Series that is one row of a table into that table, or a dict of what is read of it."""
    if not isinstance(at, pd.Series):
        return at
    variables, keys = condition_names(test)
    names = [*variables, *keys]
    labels = (
        [label for label in at.index if isinstance(label, str)]
        if at.index.dtype.kind in "OU"
        else []
    )
    if data_keys(test, labels):
        return at.to_frame().T.infer_objects()
    read = [label for label in labels if _among(label, names)]
    if not read and (not labels or len(labels) < len(at)):
        return at
    return {label: at[label] for label in (read if read or not names else labels)}


def _among(label: object, names: Iterable[object]) -> bool:
    return any(same_label(label, name) for name in names)


def data_keys(test: LifeTest, keys: Collection[Any]) -> list[Any]:
    """Return the names of the data's columns if these `keys` fill all their roles, or else none.

    That tells the data themselves, as a dict or as one row, from conditions typed by hand.
    """
    formula, (roles, _, unused, _) = test.reader.formula, test.provenance
    response = formula.response if formula else {}
    needed = [name for role, name in roles.items() if role not in response]
    needed += [name for role in response for name in formula.inputs_of(role)] if formula else []
    return [*needed, *(unused or ())] if all(_among(name, keys) for name in needed) else []


def conditions_for(test: LifeTest, at: Any, rivals: Iterable[LifeTest]) -> Any:
    """Take from conditions that are meant for several models those that only the rivals read."""
    own = [name for names in condition_names(test) for name in names]
    theirs = [name for rival in rivals for names in condition_names(rival) for name in names]
    if not isinstance(at := to_pandas(at), Mapping):
        return at if own or not theirs else None
    return {key: at[key] for key in at if _among(key, own) or not _among(key, theirs)} or None


def row_labels(test: LifeTest, at: Any, shown: pd.DataFrame) -> pd.Index | None:
    """Return the labels that the user gave the rows of `at`, if they have any."""
    row = as_row(test, at)
    if isinstance(row, pd.Series | pd.DataFrame):
        return row.index if len(row) == len(shown) else None
    if isinstance(at, pd.Series):
        return pd.Index([at.name]) if at.name is not None and len(shown) == 1 else None
    labelled = isinstance(at, Mapping) and any(isinstance(v, pd.Series) for v in at.values())
    return shown.index if labelled else None


def paired_use(
    test: LifeTest, at: Any, stressed: pd.DataFrame, use: Any, normal: pd.DataFrame
) -> Array:
    """Find the row of `use` for each row of `at`, given the tables that show them."""
    rows, own = row_labels(test, at, stressed), row_labels(test, use, normal)
    if len(normal) > 1 and rows is not None and own is not None:
        # Two tables may be different rows of one, to be compared in the order given.
        same_units = own.is_unique and rows.isin(own).all()
        if same_units or not isinstance(use, pd.DataFrame):
            return label_positions(own, rows, "use=")
    if len(normal) not in (1, len(stressed)):
        raise LifeDataError(
            f"use= must be one condition, or one for each of the {len(stressed)} in {option('at')}."
        )
    return np.arange(len(stressed)) % len(normal)


def read_conditions(test: LifeTest, at: Any, name: str = "at") -> tuple[Conditions, pd.DataFrame]:
    """Return the conditions, and a table that shows them, a row for each."""
    variables, keys = condition_names(test)
    at = as_row(test, to_pandas(at))
    if isinstance(at, pd.DataFrame):
        return conditions_in(test, test.later_table(at), name)
    if isinstance(at, Mapping):
        own = data_keys(test, at)
        frame, stress = mapping_as_table(test, at, name, [*variables, *keys, *own])
        return conditions_in(test, test.later_table(frame, typed=not own), name, stress)
    if variables:
        raise LifeDataError(
            f"Give the formula's variables, as in {option(name, dict.fromkeys(variables, BLANK))}."
        )
    if test.stress is None and at is not None:
        raise LifeDataError(
            f"The model has no stress and no covariates, so it takes no {option(name)}."
        )
    return _conditions(test, at, pd.DataFrame(index=pd.RangeIndex(1)), name)


def mapping_as_table(
    test: LifeTest, mapping: Mapping[Any, Any], name: str, known: list[Any]
) -> tuple[pd.DataFrame, Stress | None]:
    """Return the rows, and apart from them any stress object that they all share.

    Keys that are not `known` are likely to be misspelt, and are refused.
    """
    columns, stress = as_columns(mapping, option(name)), None
    for given in columns:
        if not _among(given, known):
            kind = "column" if name == "units" else "variable"
            offered = dict.fromkeys(key for key in known if key != "level")
            raise LifeDataError(unknown(f"{kind} in {name}:", given, offered))
    if test.stress is not None and isinstance(columns.get(stress_key(test)), Stress):
        stress = columns.pop(stress_key(test))
    try:
        return pd.DataFrame(columns, None if any(map(np.ndim, columns.values())) else [0]), stress
    except ValueError:
        raise LifeDataError(
            f"The values in {option(name)} must be of one length, or single."
        ) from None


def conditions_in(
    test: LifeTest, table: LaterTable, name: str, stress: Any = None
) -> tuple[Conditions, pd.DataFrame]:
    """Read the conditions of a table's rows, which may all share a `stress` that is given apart."""
    frame, variables = table.frame, condition_names(test)[0]
    if not len(frame):
        raise LifeDataError(f"{option(name)} is empty.")
    if test.stress is not None and stress is None:
        stress = stresses_in(test, table, name)
        if stress is None and isinstance(test.stress, ExpStress | PartialStress):
            _question_use(test, table, name)
    labels = {variable: find_column(frame, variable) for variable in variables}
    columns = {variable: frame[label] for variable, label in labels.items() if label is not None}
    return _conditions(test, stress, pd.DataFrame(columns, index=frame.index), name)


def _question_use(test: LifeTest, table: LaterTable, name: str) -> None:
    """A table with no stress is at use conditions, unless its stress is under an unknown name."""
    if not (unread := table.unread):
        return
    use = "'normal'" if isinstance(test.stress, PartialStress) else "1"
    keys = listing(dict.fromkeys(map(repr, condition_names(test)[1])), last="or")
    lack = f"{option(name)} has {listing(map(repr, unread))}, but no column {keys} for the stress"
    advice = f"For use conditions, give {use} in a column {stress_key(test)!r}."
    if set(unread) == set(table.frame.columns):
        raise LifeDataError(f"{lack}. {advice}")
    warn(f"{lack}, so its rows are taken to be in use. {advice}", LifeDataWarning)


def _conditions(
    test: LifeTest, stress: Any, table: pd.DataFrame, name: str
) -> tuple[Conditions, pd.DataFrame]:
    """Join a stress, in any of its forms, to a table of the formula's variables."""
    clock, group, shown = UNSTRESSED, np.zeros(1, dtype=np.intp), None
    if isinstance(stress, RowStresses):
        clock, group, shown = stress
    elif isinstance(test.stress, PartialStress):
        clock, group, shown = _partial(test, test.stress, stress, name)
    elif isinstance(test.stress, RelatedStress):
        clock, group, shown = _related(test, test.stress, stress, name)
    if len(table) == 1 and len(group) > 1:
        table = table.iloc[[0] * len(group)].reset_index(drop=True)
    elif len(group) not in (1, len(table)):
        raise LifeDataError(f"{option(name)} has {len(table)} rows, but {len(group)} stresses.")
    if not len(group):
        raise LifeDataError(f"{option(name)} is empty.")
    design = test.covariates.at(table, name) if test.covariates else None
    if shown is not None:
        table = table.assign(**{stress_key(test): shown * (len(table) // len(shown))})
    return Conditions(clock, np.resize(group, len(table)), design), table


def _question_unit(test: LifeTest, fitted: RelatedStress, asked: Array, name: str) -> None:
    """Warn if the temperatures asked about seem to be in another unit than those tested."""
    if fitted._thermal and getattr(fitted, "levels", ()) is not None:
        tested = fitted._stresses(test.labels, test.last_time)
        warn_of_other_unit(asked, tested, bool(fitted.kelvin), f"The stress in {option(name)}")


def _related(
    test: LifeTest, fitted: RelatedStress, at: Any, name: str
) -> tuple[Clock, Any, list[Any]]:
    if at is None and not isinstance(fitted, ExpStress):
        ways = (
            f"a constant stress such as {option(name, 2.0)}, or an object such as RampStress(1.5)"
        )
        if name == "units":
            ways = "a dict's 'stress' may be an object such as RampStress(1.5)"
        raise LifeDataError(
            f"Say at what stress, with {option(name)}: {ways}. In a table, add a column 'stress' "
            "of constant stresses, or 'group' for those of the test."
        )
    if isinstance(at, Stress):
        if not isinstance(at, RelatedStress) or at.relation not in ("power", fitted.relation):
            raise LifeDataError(
                f"The fit uses the {fitted.relation} relation, which {at!r} does not."
            )
        said = at.kelvin is not None
        kelvin = at.kelvin if said else fitted.kelvin
        at = replace(at, relation=fitted.relation, kelvin=kelvin)  # type: ignore[type-var]
        labels = list(at._groups or [None])
        if said:
            at._check_unit(labels, test.last_time)
        elif fitted._thermal:
            # A ramp may rise as far as it likes, so only its coolest point is evidence.
            _question_unit(test, fitted, np.sort(at._stresses(labels, test.last_time))[:1], name)
        return at._clock(labels), np.arange(len(labels)), describe_groups(at, labels)
    asked = pd.Series(1.0 if at is None else at)
    timed = test.records is not None and test.records.timed_levels
    check_durations(asked, f"The stress in {option(name)}", timed)
    levels = as_numbers(asked, name)
    distinct, group = np.unique(levels, return_inverse=True)
    if not len(distinct):
        raise LifeDataError(f"{option(name)} is empty.")
    for level in distinct[[0, -1]]:
        fitted._relation.check(level, f"in {option(name)}")
    _question_unit(test, fitted, distinct, name)
    constant = ConstantStress(distinct.tolist(), fitted.relation, fitted.kelvin)
    return constant._clock(constant._groups or ()), group, levels.tolist()


def _partial(
    test: LifeTest, fitted: PartialStress, at: Any, name: str
) -> tuple[Clock, Any, list[Any]]:
    if isinstance(at, PartialStress) and at.change_time is not None:
        labels = list(at._groups or [None])
        return at._clock(labels), np.arange(len(labels)), describe_groups(at, labels)
    choices: list[tuple[Any, int]] = [("normal", 0), ("accelerated", 1)]
    if fitted.change_time is None:
        normal = fitted._normal_group(test.labels)
        choices = [(test.labels[normal], 0), (test.labels[1 - normal], 1), *choices]
    asked = [choices[0][0]] if at is None else list(at) if np.ndim(at) else [at]

    def state(name: Any) -> int | None:
        return next((s for label, s in choices if same_label(label, name)), None)

    # A fleet repeats a few labels many times.
    named = {a: state(a) for a in {a for a in asked if isinstance(a, str)}}
    states = [named[a] if isinstance(a, str) else state(a) for a in asked]
    if None in states:
        known = listing(dict.fromkeys(repr(label) for label, _ in choices), last="or")
        raise LifeDataError(
            f"For a partial test {option(name)} is {known}, or PartialStress(change_time=...); got "
            f"{asked[states.index(None)]!r}."
        )
    return Clock(CONSTANT, np.arange(2.0), np.zeros(2)), np.array(states, dtype=np.intp), asked


def observed_conditions(test: LifeTest) -> Conditions:
    """The conditions of each row of the data, as it was read."""
    assert test.records is not None
    return Conditions(
        test.clock, test.records.group, test.covariates.design if test.covariates else None
    )


def completed_conditions(test: LifeTest) -> Conditions:
    """The conditions of each row of the data, the scheme's implied survivors included."""
    return Conditions(test.clock, test.data.group, test.settings.design)
