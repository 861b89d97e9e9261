"""Columns that a model leaves unused, but that seem to mark survivors, count units or truncate."""

from collections.abc import Collection, Hashable, Iterable, Mapping

import numpy as np
import pandas as pd

from survfitpy._common.arrays import Array
from survfitpy.data import event_codes
from survfitpy.data.columns import as_counts
from survfitpy.data.events import Seen, convention
from survfitpy.data.records import Records
from survfitpy.data.text import MISSING_MARKS
from survfitpy.errors import LifeDataError, LifeDataWarning, listing, option, silenced, warn

_ROWS_GLANCED_AT = 200
_MOST_CODES = 30
_LEAST_ROWS_FOR_A_PATTERN = 5
# A table of counts has a row for each distinct time, and longer ones are rarely typed that way.
_MOST_ROWS_OF_COUNTS = 100


def warn_unused(
    unused: Mapping[Hashable, pd.Series],
    records: Records,
    settled: Collection[str],
    conditions: Iterable[Array] = (),
) -> None:
    """Warn of such columns, by their names and by their values.

    The `settled` roles have a column, or were turned off. Rows that differ in their `conditions`
    are not alike.
    """
    if not unused:
        return
    _question_events(unused, records, settled)
    keys = [*records.ages, records.event, records.group, *conditions]
    if "count" not in settled and (suspects := likely_counts(unused, keys, ~records.event)):
        warn(
            f"Every row is counted as one unit, but the unused {_named(suspects)} may hold "
            f"quantities. Pass {option('count', suspects[0])} if so; otherwise "
            f"{option('count', False)}.",
            LifeDataWarning,
        )
    truncating = [label for label in unused if "trunc" in str(label).casefold()]
    if truncating and "truncation" not in settled:
        warn(
            f"The unused {_named(truncating)} may hold ages of truncation. Fit with "
            f"{option('truncation', truncating[0])} if a later failure would have gone unseen, or "
            f"{option('entry', truncating[0])} if an earlier one would; otherwise drop it.",
            LifeDataWarning,
        )


def _question_events(
    unused: Mapping[Hashable, pd.Series], records: Records, settled: Collection[str]
) -> None:
    roles = records.provenance.roles
    has_survivors = bool(roles.keys() & {"event", "removal", "upper"})
    presumed = "event" not in settled and "upper" not in roles
    suspects = [] if has_survivors else list(filter(event_codes.names_events, unused))
    if not suspects and (presumed or not has_survivors):
        # Beside a removal column the survivors are accounted for, so only plain words count.
        times = records.time if presumed and not has_survivors else None
        suspects = [label for label, column in unused.items() if _holds_events(column, times)]
    if suspects:
        warn(
            f"Every row is counted as a failure, but the unused {_named(suspects)} may mark "
            f"survivors. Pass {option('event', suspects[0])} if it says which units failed, or "
            f"{option('removal', suspects[0])} if it counts units withdrawn; otherwise drop it.",
            LifeDataWarning,
        )
    elif "event" in roles or "event" not in settled:
        exact = records.event & (records.ages[1] == records.time)
        for label, column in unused.items():
            if len(rows := records.index[exact & _marks_censoring(column, records)]):
                warn(
                    f"The unused column {label!r} marks row{'s' * (len(rows) > 1)} "
                    f"{listing(rows, most=5)} as censored, but each is counted as a failure at "
                    f"exactly its time. Pass {option('event', label)} to read those codes; "
                    "otherwise drop the column.",
                    LifeDataWarning,
                )


def _few_codes(column: pd.Series, most: int) -> tuple[Array, list[str]] | None:
    """Return each row's position among the column's codes (-1 for a blank), if it has few."""
    cells = column.array if column.dtype.kind in "OU" else column.to_numpy()
    try:
        if len(pd.unique(cells[:_ROWS_GLANCED_AT])) > most:
            return None
        rows, values = pd.factorize(cells)
    except (TypeError, NotImplementedError, ArithmeticError):  # lists and the like are no codes
        return None
    if len(values) > most:
        return None
    return rows, [event_codes.event_code(value) for value in values.tolist()]


def _marks_censoring(column: pd.Series, records: Records) -> Array | bool:
    """Mark the rows that a column of censoring codes, if this is one, says are censored."""
    numeric = column.dtype.kind not in "OU"
    if numeric and not event_codes.names_censoring(column.name):
        return False  # Designed experiments code their factors as -1, 0 and 1 too.
    if (found := _few_codes(column, 8)) is None or (found[0] < 0).any():
        return False
    rows, codes = found
    known = convention(column.name, rows, codes, None)
    if known is not None and (known.is_sure or event_codes.names_nothing(column.name)):
        return np.array([known.meanings[c] in (Seen.RIGHT, Seen.LEFT) for c in codes])[rows]
    # With an event column, "passed" or "running" elsewhere may be about something else.
    plain = event_codes.LETTERS_AND_WORDS
    if "event" not in records.provenance.roles and set(codes) <= plain.keys():
        return np.array([not plain[code] for code in codes])[rows]
    return False


def _holds_events(column: pd.Series, times: Array | None) -> bool:
    if (found := _few_codes(column, _MOST_CODES if column.dtype.kind in "OU" else 2)) is None:
        return False
    rows, spelt = found
    codes = set(spelt) - MISSING_MARKS
    has_blanks = bool((rows < 0).any()) or not MISSING_MARKS.isdisjoint(spelt)
    if event_codes.speaks_of_survivors(codes, has_blanks):
        return True
    flags = event_codes.are_flags(codes)
    if times is None:
        return False
    if flags and event_codes.names_nothing(column.name):
        return True
    # In any language, a test that was stopped leaves one code on just the rows of its last time.
    last = times == times.max()
    if len(times) < _LEAST_ROWS_FOR_A_PATTERN or last.all() or last.sum() < (1 if flags else 2):
        return False
    marks = np.array([*spelt, ""])[rows]
    stopped, earlier = set(marks[last].tolist()), set(marks[~last].tolist())
    return len(earlier) == 1 and len(stopped - earlier) == 1


def likely_counts(
    unused: Mapping[Hashable, pd.Series], keys: list[Array], survived: Array
) -> list[Hashable]:
    """List the columns that seem to count the units in each row.

    Rows are alike if they agree in all the `keys`. A table of counts has no two rows alike, since
    they would have been merged.
    """
    if named := list(filter(event_codes.names_quantity, unused)):
        return named
    short = len(survived) <= _MOST_ROWS_OF_COUNTS
    merged = short and len(set(zip(*keys, strict=True))) == len(survived)
    found = []
    for label, column in unused.items():
        hinted = event_codes.hints_at_quantity(label)
        if not (hinted or merged) or column.dtype.kind not in "fiuO":
            continue
        try:
            with silenced(LifeDataWarning):
                values = as_counts(column, str(label))
        except LifeDataError:
            continue
        if values.max() > 1 and (hinted or _spread_like_counts(values, survived)):
            found.append(label)
    return found


def _spread_like_counts(values: Array, survived: Array) -> bool:
    """Tell counts from serial numbers, from the levels of a factor, and from measurements."""
    distinct, repeats = np.unique(values, return_counts=True)
    numbered = len(distinct) > 2 and len(set(np.diff(distinct))) == 1
    if (numbered and np.ptp(repeats) <= 1) or repeats.min() > 1:
        return False
    # Most failures come one or a few at a time, and the survivors leave together.
    crowded = survived[values.argmax()] and values.max() >= 4 * np.median(values)
    return bool(crowded or (distinct[0] <= 5 and distinct[-1] >= 2 * distinct[0]))


def _named(labels: list[Hashable]) -> str:
    return f"column{'s' if len(labels) > 1 else ''} {listing(map(repr, labels))}"
