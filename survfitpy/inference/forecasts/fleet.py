"""Read the units in service: their ages, numbers and conditions."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from survfitpy._common.arrays import Array
from survfitpy._common.groups import same_label
from survfitpy._common.limits import MAX_UNITS, check_limit
from survfitpy.core.component import Component
from survfitpy.core.conditions import (
    completed_conditions,
    condition_names,
    conditions_for,
    conditions_in,
    data_keys,
    mapping_as_table,
)
from survfitpy.core.laws import LifeLaw
from survfitpy.core.lifetest import LifeTest
from survfitpy.core.lives import Conditions, Lives
from survfitpy.core.subject import Subject
from survfitpy.data import event_codes
from survfitpy.data.columns import as_counts, as_numbers, refuse_durations, refuse_rows
from survfitpy.data.events import Seen, read_more_events
from survfitpy.data.later import LaterTable, question_rival
from survfitpy.data.reading import Reader
from survfitpy.data.roles import read_bounds, read_times
from survfitpy.data.tables import as_frame, to_pandas
from survfitpy.data.unused import likely_counts
from survfitpy.distributions.catalogue import CATALOGUE
from survfitpy.errors import LifeDataError, LifeDataWarning, listing, option, warn
from survfitpy.stress.models import Stress

# The columns that a table written for a forecast has, beside the model's conditions.
_WORDS = ("age", "count", "delay")
_MOST_CODES = 30


class Fleet(NamedTuple):
    """Rows of identical units, which enter service after a `delay` and are then of that `age`."""

    age: Array
    units: Array
    delay: Array
    lives: LifeLaw

    def take(self, rows: Array) -> "Fleet":
        """Keep some rows."""
        return Fleet(self.age[rows], self.units[rows], self.delay[rows], self.lives.take(rows))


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
    lives = Lives.under(test.parameters, completed_conditions(test))
    everyone = Fleet(data.time, data.censored, np.zeros(len(data.time)), lives)
    return everyone.take(np.flatnonzero(data.censored))


def read_fleet(subject: Subject, units: Any) -> Fleet:
    """Check a table of units, which may be rows of the data, or their ages alone."""
    # A system whose parts all have their own conditions reads the table as a plain model does.
    bare = LifeTest(Component(CATALOGUE["exponential"]), None, None, [None])
    tests = subject.asked or [
        replace(bare, records=next((t.records for t in subject.sources), None))
    ]
    each = [
        _read_rows(t, conditions_for(t, units, tests) if isinstance(units, Mapping) else units)
        for t in tests
    ]
    (age, number, delay, _), conditions = each[0], [own[-1] for own in each]
    return Fleet(age, number, delay, subject.law(conditions, len(age)))


def _read_rows(test: LifeTest, units: Any) -> tuple[Array, Array, Array, Conditions]:
    table, stress = _as_table(test, units)
    age, failed = _ages(test, table)
    if lacking := [name for name in condition_names(test)[0] if not table.has(name)]:
        raise LifeDataError(
            f"{option('units')} has no column {listing(map(repr, lacking), last='or')}. Give a "
            "table with the units' ages and the formula's variables."
        )
    number, delay = _working_units(table, age, failed), _delays(test, table)
    conditions = conditions_in(test, table, "units", stress)[0]
    if len(conditions.group) != len(age):
        raise LifeDataError(
            f"{option('units')} has {len(age)} rows, but {len(conditions.group)} stresses."
        )
    _question_unread(table, [age, conditions.group])
    return age, number, delay, conditions


def question_warranty(test: LifeTest, fleet: Fleet, horizon: float) -> None:
    """Warn if the data's records stop at a warranty that a forecast would run past."""
    limit = test.provenance.warranty
    if limit is not None and (fleet.age + horizon - fleet.delay > limit).any():
        warn(
            f"The data record failures only up to age {limit:g}, but this forecast counts later "
            f"ones too. Pass {option('warranty', limit)} to count claims alone, or "
            f"{option('warranty', np.inf)} to count every failure.",
            LifeDataWarning,
        )


def _as_table(test: LifeTest, units: Any) -> tuple[LaterTable, Stress | None]:
    """Return the rows, and apart from them any stress object that they all share."""
    variables, keys = condition_names(test)
    units, stress = to_pandas(units), None
    time = test.reader.names.get("time", test.provenance.roles.get("time", "time"))
    words: list[Any] = [*_WORDS, *variables, *keys[:1]]
    if isinstance(units, pd.Series) and _is_row(test, units, time):
        units = units.to_frame().T.infer_objects()
    elif isinstance(units, pd.Series):
        _refuse_counts_by_age(units, time, test.provenance.roles.get("count", "count"))
    elif isinstance(units, np.ndarray) and units.dtype.names:
        units = as_frame(units)
    if isinstance(units, Mapping):
        # A dict often has the time under the data's name, though it holds no rows of the data.
        words += ["time", time]
        known = [*words, *keys, "event", "group", "level", *test.reader.names.values()]
        units, stress = mapping_as_table(test, units, "units", known + data_keys(test, units))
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
        words.append("time")
        units = pd.Series(units).to_frame("time" if "age" in variables else "age")
    if not len(units):
        raise LifeDataError(f"{option('units')} is empty.")
    typed = all(any(same_label(label, word) for word in words) for label in units.columns)
    return test.later_table(units, typed), stress


def _is_row(test: LifeTest, units: pd.Series, time: object) -> bool:
    """Tell one row of a table from a column of ages, whose rows may be numbered like columns."""
    keys = units.index[:100].tolist()
    names = "age", "lower", time
    if any(isinstance(key, str) and same_label(key, name) for key in keys for name in names):
        return True
    numbered_row = isinstance(units.name, int | np.integer) and units.name != time
    return numbered_row and len(data_keys(test, keys)) == len(units) > 1


def _refuse_counts_by_age(units: pd.Series, time: object, count: object) -> None:
    """A Series is read as ages, but `value_counts` and `groupby` put the ages in its index."""
    counts = event_codes.names_quantity(units.name) or event_codes.hints_at_quantity(units.name)
    counts |= same_label(units.name, count)
    if counts or any(same_label(units.index.name, name) for name in ("age", "time", time)):
        raise LifeDataError(
            f"{option('units')} takes a Series as ages, but this one seems to hold numbers of "
            "units. Give both columns, as in {'age': counts.index, 'count': counts.to_numpy()}."
        )


def _ages(test: LifeTest, table: LaterTable) -> tuple[Array, Array]:
    """Return each row's age, and whether the table says that its own units have failed."""
    event, seen = table.role("event"), None
    if event is not None:
        seen = read_more_events(event, str(event.name), table.failure)
    found = {role: table.role(role) for role in ("lower", "upper") if table.like_data}
    ends = {role: column for role, column in found.items() if column is not None}
    time, age = table.role("time"), table.word("age")
    added = table.added("age") is not None or table.added("time") is not None
    if len(ends) == 2 and "upper" in table.provenance.roles and not added:
        for column in ends.values() if not test.in_hours else ():
            refuse_durations(column, f"Column {column.name!r}")
        columns = ends | {k: v for k, v in (("time", time), ("event", event)) if v is not None}
        ages, _, failed = read_times(columns, read_bounds(columns), seen)
        return ages, failed
    # The column that the user named comes first, and then the word that forecasts use.
    chosen, other = (time, age) if table.named("time") is not None or age is None else (age, time)
    if chosen is None:
        wanted = "time" if "age" in condition_names(test)[0] else "age"
        raise LifeDataError(
            f"{option('units')} needs a column {wanted!r}, with 0 for new units. Its columns are "
            f"{listing(map(repr, table.frame.columns))}."
        )
    question_rival("age", chosen, other)
    if age is None and table.named("time") is None:
        table.question_ignored("age")
    later = "For units that enter service later, give age 0 and the wait in a column 'delay'."
    ages, roles = _times(test, chosen, later), table.provenance.roles
    if seen is not None:
        return ages, seen != Seen.RIGHT
    # In data that have removals but no event column, every row is a failure.
    progressive = "event" not in roles and _removals(table) is not None
    return ages, np.full(len(ages), progressive)


def _removals(table: LaterTable) -> pd.Series | None:
    """Return the column of removals, unless a count has been added to say how many units work."""
    roles = table.provenance.roles
    if "removal" not in roles:
        return table.role("removal") if table.like_data else None
    count = None if "count" in roles else table.role("count")
    recounted = count is not None and (as_counts(count, str(count.name)) != 1).any()
    return None if recounted else table.role("removal")


def _working_units(table: LaterTable, age: Array, failed: Array) -> Array:
    """Count each row's units that still work: its own, unless they failed, and its removals."""
    removals = _removals(table)
    count, removed = (
        np.full(len(age), default) if column is None else as_counts(column, str(column.name))
        for column, default in ((table.either("count"), 1.0), (removals, 0.0))
    )
    marks = table.role("event"), table.role("upper"), removals
    if (column := next((column for column in marks if column is not None), None)) is not None:
        advice = f"{option('units')} lists those still working, so leave these rows out."
        gone = failed & (removed == 0)
        refuse_rows(column, str(column.name), gone, "units that have failed", advice)
    if removals is None and (ignored := table.role("removal")) is not None:
        numbers = pd.to_numeric(ignored, errors="coerce").fillna(0).to_numpy(float)
        if ((numbers > 0) & (numbers != count)).any():
            warn(
                f"Column {ignored.name!r} is not read, since {option('units')} is not laid out as "
                "the data were. Put all of a row's working units in 'count', and drop this one.",
                LifeDataWarning,
            )
    number = count * (~failed + removed)
    check_limit("The number of units", number.sum(), MAX_UNITS, "Check the counts.")
    return number


def _delays(test: LifeTest, table: LaterTable) -> Array:
    if (delays := table.word("delay")) is not None:
        return _times(test, delays, "Give 0 for a unit in service.")
    table.question_ignored("delay", always=True)
    return np.zeros(len(table.frame))


def _question_unread(table: LaterTable, keys: list[Array]) -> None:
    """Warn of a column that seems to count units, or to say that some have failed."""
    unread, everyone = table.unread, np.ones(len(table.frame), dtype=bool)
    for label, column in unread.items() if table.role("event") is None else ():
        cells = column.astype(str).unique() if column.dtype.kind in "OU" else ()
        if event_codes.FAILURE_WORDS.intersection(map(event_codes.event_code, cells[:_MOST_CODES])):
            warn(
                f"Column {label!r} seems to mark failures, but every row of {option('units')} is "
                "taken to be working. Leave out those that have failed, or drop the column.",
                LifeDataWarning,
            )
    if table.role("count") is not None or (table.like_data and table.declines("count")):
        return
    played = {"count", *table.provenance.roles.values()}
    unread = {label: column for label, column in unread.items() if label not in played}
    # The fit has judged the data's columns by their values, which mean less in a part of the rows.
    judged = set(table.provenance.unused or ()) if table.like_data else set()
    new = {label: column for label, column in unread.items() if label not in judged}
    if suspects := likely_counts(unread, [], everyone) or likely_counts(new, keys, everyone):
        warn(
            f"Each row of {option('units')} is taken as one unit. If column {suspects[0]!r} "
            "counts them, rename it 'count'.",
            LifeDataWarning,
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
