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
# Beside more distinct times than this, small whole numbers are as likely to be lots or positions.
_FEW_TIMES = 12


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
    keys = [records.time, *records.ages[:2], records.event, records.group, *conditions]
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
    exact = records.event & (records.ages[1] == records.time)
    # Some packages give a survivor its time at both ends, so bounds alone may hide survivors.
    bounded = "upper" in roles and not (records.event.all() and exact.any())
    has_survivors = bounded or bool(roles.keys() & {"event", "removal"})
    presumed = "event" not in settled and not bounded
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
        for label, column in unused.items():
            if (seen := _censoring_codes(column, records)) is None:
                continue
            misread = exact & np.isin(seen, (Seen.RIGHT, Seen.LEFT))
            if "event" not in roles:  # A row with one time, at its lower end, is a survivor.
                misread |= ~records.event & (seen != Seen.RIGHT)
            if len(rows := records.index[misread]):
                warn(
                    f"The unused column {label!r} holds codes of censoring, and the fit reads "
                    f"row{'s' * (len(rows) > 1)} {listing(rows, most=5)} otherwise. Pass "
                    f"{option('event', label)} to read those codes; or else drop the column.",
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


def _censoring_codes(column: pd.Series, records: Records) -> Array | None:
    """Return what a column of censoring codes, if this is one, says was seen of each row."""
    name, roles = str(column.name), records.provenance.roles
    apt = event_codes.names_events(name) or event_codes.names_censoring(name)
    if column.dtype.kind in "OU":
        apt |= event_codes.names_nothing(name)
    else:  # Designed experiments code their factors, such as A and x1, as -1, 0 and 1 too.
        apt |= event_codes.names_nothing(name) and len(name) > 3 and "event" not in roles
        if not apt and "upper" not in roles:
            return None
    if (found := _few_codes(column, 8)) is None or (found[0] < 0).any():
        return None
    (rows, codes), ends = found, (records.ages[1], np.where(records.event, records.time, np.inf))
    known = convention(name, rows, codes, ends if "upper" in roles else None)
    if known is not None and (known.is_sure or apt):
        return np.array([known.meanings[code] for code in codes])[rows]
    # With an event column, "passed" or "running" elsewhere may be about something else.
    plain = event_codes.LETTERS_AND_WORDS
    if "event" not in roles and set(codes) <= plain.keys():
        return np.array([plain[code] for code in codes])[rows]
    return None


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

    The first of the `keys` is the time, and rows are alike if they agree in all of them. With no
    keys, the columns are judged by their names alone.
    """
    if named := list(filter(event_codes.names_quantity, unused)):
        return named
    found = []
    for label, column in unused.items():
        hinted = event_codes.hints_at_quantity(label)
        if not (hinted or keys) or column.dtype.kind not in "fiuO":
            continue
        try:
            with silenced(LifeDataWarning):
                as_counts(column.iloc[:_ROWS_GLANCED_AT], str(label))  # Most columns fail here.
                values = as_counts(column, str(label))
        except LifeDataError:
            continue
        if values.max() > 1 and (hinted or _spread_like_counts(values, keys, survived)):
            found.append(label)
    return found


def _spread_like_counts(values: Array, keys: list[Array], survived: Array) -> bool:
    """Tell counts from serial numbers, from the levels of a factor, and from measurements."""
    distinct, repeats = np.unique(values, return_counts=True)
    if len(distinct) > 2 and len(set(np.diff(distinct))) == 1 and np.ptp(repeats) <= 1:
        return False
    few, failures = len(np.unique(keys[0])) <= _FEW_TIMES, values[~survived]
    # Most failures come one or a few at a time, and the survivors leave together.
    singly = len(failures) > 0 and values.min() == 1 and np.mean(failures == 1) > 0.5
    crowded = 0 < len(failures) < len(values) and values[survived].mean() >= 3 * failures.mean()
    if crowded and (few or singly):
        return True
    small = repeats.min() == 1 and distinct[0] <= 5 and distinct[-1] >= 2 * distinct[0]
    if not (crowded or (small and (few or singly))):
        return False
    # A table of counts has no two rows alike, since they would have been merged.
    return len(set(zip(*keys, strict=True))) == len(values)


def _named(labels: list[Hashable]) -> str:
    return f"column{'s' if len(labels) > 1 else ''} {listing(map(repr, labels))}"
