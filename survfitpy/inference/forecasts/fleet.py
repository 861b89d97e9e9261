"""Read the units in service: their ages, numbers and conditions."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from survfitpy._common.arrays import Array
from survfitpy._common.groups import same_label
from survfitpy._common.limits import MAX_UNITS, check_limit
from survfitpy.core.conditions import (
    completed_conditions,
    condition_names,
    knows_use,
    read_conditions,
)
from survfitpy.core.lifetest import LifeTest
from survfitpy.core.lives import Conditions
from survfitpy.data import event_codes
from survfitpy.data.columns import (
    as_counts,
    as_events,
    as_labels,
    as_numbers,
    find_column,
    refuse_durations,
    refuse_rows,
)
from survfitpy.data.reading import Reader
from survfitpy.data.tables import as_columns, to_pandas
from survfitpy.errors import LifeDataError, LifeDataWarning, listing, option, unknown, warn
from survfitpy.stress.models import RelatedStress, Stress

_LIKE_COUNT: tuple[str, ...]
_LIKE_COUNT = ("counts", "n", "number", "qty", "quantity", "units", "freq", "frequency", "weight")
_LIKE_COUNT += ("shipped", "shipments", "sold", "sales", "volume", "survivors", "population")


class Fleet(NamedTuple):
    """Rows of identical units, which enter service after a `delay` and are then of that `age`."""

    age: Array
    units: Array
    delay: Array
    at: Conditions

    def take(self, rows: Array) -> "Fleet":
        """Keep some rows."""
        return Fleet(self.age[rows], self.units[rows], self.delay[rows], self.at.take(rows))


def survivors(test: LifeTest, reader: Reader) -> Fleet:
    """Return the units that were last seen working, each at that age and in its own conditions."""
    advice = f"Give the units in service with {option('units')}."
    if reader.some_modes:
        raise LifeDataError(
            f"This fit counts the failures by other modes among its survivors. {advice}"
        )
    if test.weighted:
        raise LifeDataError(f"Weights do not say how many survivors there are. {advice}")
    data = test.data
    if not data.censored.any():
        raise LifeDataError(f"Every unit in the data has failed. {advice}")
    at = completed_conditions(test)
    everyone = Fleet(data.time, data.censored, np.zeros(len(data.time)), at)
    return everyone.take(np.flatnonzero(data.censored))


def read_fleet(test: LifeTest, reader: Reader, units: Any) -> Fleet:
    """Check a table of units, or their ages alone."""
    variables, keys = condition_names(test)
    own = dict(test.data.names)
    table, stress = _as_table(units, ["age", "count", "delay", *variables, *keys[:1]], own)

    def column(*names: str | None) -> pd.Series | None:
        labels = (find_column(table, name) for name in names if name and name not in variables)
        return next((table[label] for label in labels if label is not None), None)

    ages = column("age", own.get("time"), "time")
    if ages is None:
        wanted = "time" if "age" in variables else "age"
        raise LifeDataError(
            f"{option('units')} needs a column {wanted!r}, with 0 for new units. Its columns are "
            f"{listing(map(repr, table.columns))}."
        )
    if lacking := [name for name in variables if find_column(table, name) is None]:
        raise LifeDataError(
            f"{option('units')} has no column {listing(map(repr, lacking), last='or')}. Give a "
            "table with the units' ages and the formula's variables."
        )
    if (event := column(own.get("event"), "event")) is not None:
        _refuse_failed(event, reader.failure)
    counts, delays = column("count", own.get("count")), column("delay")
    if counts is None and (doubtful := column(*_LIKE_COUNT)) is not None:
        warn(
            f"Each row of {option('units')} is taken as one unit. If column {doubtful.name!r} "
            "counts them, rename it 'count'.",
            LifeDataWarning,
        )
    later = "For units that enter service later, give age 0 and the wait in a column 'delay'."
    age = _times(test, ages, later)
    delay = 0 * age if delays is None else _times(test, delays, "Give 0 for a unit in service.")
    number = np.ones(len(age)) if counts is None else as_counts(counts, str(counts.name))
    check_limit("The number of units", number.sum(), MAX_UNITS, "Check the counts.")
    if stress is None and keys:
        levels = column("stress", own.get("level"), "level")
        groups = column(own.get("group"), "group")
        if groups is not None and keys[0] == "group":
            levels, groups = groups, None
        if levels is None and (groups is not None or not knows_use(test)):
            return Fleet(age, number, delay, _as_tested(test, table, groups))
        if levels is not None:
            _check_stresses(test, levels)
            table = table.assign(**{keys[0]: levels})
    at: Any = table
    if stress is not None:
        labels = {name: find_column(table, name) for name in variables}
        at = {keys[0]: stress, **{n: table[c] for n, c in labels.items() if c is not None}}
    conditions = read_conditions(test, at, "units")[0]
    if len(conditions.group) not in (1, len(age)):
        raise LifeDataError(
            f"{option('units')} has {len(age)} rows, but {len(conditions.group)} stresses."
        )
    return Fleet(age, number, delay, conditions.take(np.arange(len(age)) % len(conditions.group)))


def _as_table(
    units: Any, known: list[str], own: Mapping[str, str]
) -> tuple[pd.DataFrame, Stress | None]:
    """Return the rows, and apart from them a stress object that they all share."""
    units, stress = to_pandas(units), None
    if isinstance(units, pd.Series) and any(same_label(k, "age") for k in units.index[:100]):
        units = units.to_frame().T.infer_objects()  # one row of a table
    if isinstance(units, pd.Series):
        _refuse_counts_by_age(units, own)
    if isinstance(units, Mapping):
        columns = as_columns(units, option("units"))
        allowed = [*known, "time", "event", "group", "level", *own.values()]
        for name in columns:
            if not any(same_label(name, other) for other in allowed):
                raise LifeDataError(unknown("column in units:", name, known))
        shared = next((name for name in columns if isinstance(columns[name], Stress)), None)
        if shared is not None and shared in known[-1:] and shared in ("stress", "group"):
            stress = columns.pop(shared)
        try:
            units = pd.DataFrame(columns, None if any(map(np.ndim, columns.values())) else [0])
        except ValueError:
            raise LifeDataError(
                f"The columns of {option('units')} must be of one length, or single."
            ) from None
    elif isinstance(units, str | bytes | set) or (np.ndim(units) > 1 and not hasattr(units, "loc")):
        raise TypeError(
            f"{option('units')} takes a table with columns 'age' and 'count', or a flat sequence "
            f"of ages; got {type(units).__name__}."
        )
    elif not np.ndim(units):
        raise TypeError(
            f"{option('units')} is {units!r}, which could be an age or a number of units. Write "
            f"{{'age': 0, 'count': {units!r}}} for new units, or [{units!r}] for one of that age."
        )
    elif not isinstance(units, pd.DataFrame):
        units = pd.Series(units).to_frame("time" if "age" in known[3:] else "age")
    if not len(units):
        raise LifeDataError(f"{option('units')} is empty.")
    return units, stress


def _refuse_counts_by_age(units: pd.Series, own: Mapping[str, str]) -> None:
    """A Series is read as ages, but `value_counts` and `groupby` put the ages in its index."""
    counts, ages = ("count", own.get("count"), *_LIKE_COUNT), ("age", "time", own.get("time"))
    named = ((units.name, counts), (units.index.name, ages))
    if any(name and same_label(label, name) for label, names in named for name in names):
        raise LifeDataError(
            f"{option('units')} takes a Series as ages, but this one seems to hold numbers of "
            "units. Give both columns, as in {'age': counts.index, 'count': counts.to_numpy()}."
        )


def _times(test: LifeTest, column: pd.Series, advice: str) -> Array:
    name = str(column.name)
    if not test.in_hours:
        refuse_durations(column, f"Column {name!r}")
    times = as_numbers(column, name, allow_missing=True)
    refuse_rows(column, name, np.isnan(times), "missing values", "Fill them in.")
    refuse_rows(column, name, np.isinf(times), "infinite values", "Give finite ones.")
    refuse_rows(column, name, times < 0, "negative values", advice)
    return times


def _refuse_failed(column: pd.Series, failure: Any) -> None:
    name = str(column.name)
    if failure is None:
        failed = as_events(column, name)
    else:
        rows, labels = as_labels(column, name)
        codes = set(map(event_codes.event_code, np.atleast_1d(np.asarray(failure, dtype=object))))
        failed = np.array([event_codes.event_code(label) in codes for label in labels])[rows]
    advice = f"{option('units')} lists those still working, so leave these rows out."
    refuse_rows(column, name, failed, "units that have failed", advice)


def _check_stresses(test: LifeTest, column: pd.Series) -> None:
    """Refuse by row what `read_conditions` would refuse only by value."""
    name = str(column.name)
    if isinstance(test.stress, RelatedStress):
        relation, levels = test.stress._relation, as_numbers(column, name, allow_missing=True)
        bad = ~(np.isfinite(levels) & (levels > relation.floor))
        problem = f"stresses that the {relation.name} relation cannot take"
        above = f" above {relation.floor:g}" if np.isfinite(relation.floor) else ""
        refuse_rows(column, name, bad, problem, f"Give a finite stress{above}.")
    else:
        tested = [label for label in test.labels if label is not None and len(test.labels) > 1]
        _groups(column, list(dict.fromkeys([*tested, "normal", "accelerated"])), "")


def _groups(column: pd.Series, known: list[Any], otherwise: str) -> Array:
    """Return each row's position among the `known` groups."""
    rows, labels = as_labels(column, str(column.name))
    group = np.array([_position(label, known) for label in labels])[rows]
    advice = f"Use {listing(map(repr, known), last='or')}{otherwise}."
    refuse_rows(column, str(column.name), group < 0, "groups that were not tested", advice)
    return group


def _as_tested(test: LifeTest, table: pd.DataFrame, groups: pd.Series | None) -> Conditions:
    """Put units under the stress of the test's own groups, which may change with age."""
    if groups is None:
        raise LifeDataError(
            f"Say at what stress the {option('units')} run: add a column 'stress' of constant "
            "stresses, or 'group' for those of the test; or give a dict whose 'stress' is an "
            "object such as RampStress(1.5)."
        )
    group = _groups(groups, test.labels, "; or give constant stresses in a column 'stress'")
    design = test.covariates.at(table, "units") if test.covariates else None
    return Conditions(test.clock, group, design)


def _position(label: Hashable, labels: list[Any]) -> int:
    return next((place for place, own in enumerate(labels) if same_label(label, own)), -1)
