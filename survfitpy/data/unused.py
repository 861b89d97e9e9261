"""Columns that a model leaves unused, but that seem to mark survivors, count units or truncate."""

from collections.abc import Collection, Hashable

import numpy as np
import pandas as pd

from survfitpy._common.arrays import Array
from survfitpy.data import event_codes
from survfitpy.data.text import MISSING_MARKS
from survfitpy.errors import LifeDataWarning, listing, option, warn

_ROWS_GLANCED_AT = 200
_MOST_CODES = 30
_LEAST_ROWS_FOR_A_PATTERN = 5


def warn_unused(
    frame: pd.DataFrame,
    used: Collection[Hashable],
    *,
    has_survivors: bool,
    has_count: bool,
    has_truncation: bool = False,
    failure_times: Array | None = None,
) -> None:
    """Warn of such columns by their names; and by their values too, given `failure_times`.

    Those are the rows' times, where every row is taken as a failure for want of an event column.
    """
    unused = {i: label for i, label in enumerate(frame.columns) if label not in used}
    if not unused:
        return
    suspects = [] if has_survivors else list(filter(event_codes.names_events, unused.values()))
    if not suspects and (failure_times is not None or not has_survivors):
        # Beside a removal column the survivors are accounted for, so only plain words count.
        times = None if has_survivors else failure_times
        suspects = [
            label for i, label in unused.items() if _holds_events(frame.iloc[:, i], label, times)
        ]
    if suspects:
        warn(
            f"Every row is counted as a failure, but the unused {_named(suspects)} may mark "
            f"survivors. Pass {option('event', suspects[0])} if it says which units failed, or "
            f"{option('removal', suspects[0])} if it counts units withdrawn; otherwise drop it.",
            LifeDataWarning,
        )
    if not has_count and (suspects := list(filter(event_codes.names_quantity, unused.values()))):
        warn(
            f"Every row is counted as one unit, but the unused {_named(suspects)} may hold "
            f"quantities. Pass {option('count', suspects[0])} if so; otherwise drop it.",
            LifeDataWarning,
        )
    truncating = [label for label in unused.values() if "trunc" in str(label).casefold()]
    if truncating and not has_truncation:
        warn(
            f"The unused {_named(truncating)} may hold ages of truncation. Fit with "
            f"{option('truncation', truncating[0])} if a later failure would have gone unseen, or "
            f"{option('entry', truncating[0])} if an earlier one would; otherwise drop it.",
            LifeDataWarning,
        )


def _holds_events(column: pd.Series, name: Hashable, times: Array | None) -> bool:
    cells = column.values
    most = _MOST_CODES if column.dtype.kind in "OU" else 2
    try:
        if len(pd.unique(cells[:_ROWS_GLANCED_AT])) > most:
            return False
        rows, values = pd.factorize(cells)
    except (TypeError, NotImplementedError, ArithmeticError):  # lists and the like are no codes
        return False
    if len(values) > most:
        return False
    spelt = [event_codes.event_code(value) for value in values.tolist()]
    codes = set(spelt) - MISSING_MARKS
    has_blanks = bool((rows < 0).any()) or not MISSING_MARKS.isdisjoint(spelt)
    if event_codes.speaks_of_survivors(codes, has_blanks):
        return True
    flags = event_codes.are_flags(codes)
    if times is None:
        return False
    if flags and event_codes.names_nothing(name):
        return True
    # In any language, a test that was stopped leaves one code on just the rows of its last time.
    last = times == times.max()
    if len(times) < _LEAST_ROWS_FOR_A_PATTERN or last.all() or last.sum() < (1 if flags else 2):
        return False
    marks = np.array([*spelt, ""])[rows]
    stopped, earlier = set(marks[last].tolist()), set(marks[~last].tolist())
    return len(earlier) == 1 and len(stopped - earlier) == 1


def _named(labels: list[Hashable]) -> str:
    return f"column{'s' if len(labels) > 1 else ''} {listing(map(repr, labels))}"
