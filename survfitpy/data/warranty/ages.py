"""Ages from the dates on which units entered service and failed."""

from collections.abc import Hashable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from survfitpy._common.arrays import Array
from survfitpy.data.columns import find_column, refuse_rows
from survfitpy.data.tables import as_frame, to_pandas
from survfitpy.data.warranty.dates import (
    DateColumn,
    Dates,
    read_date,
    read_dates,
)
from survfitpy.data.warranty.ends import close_of, last_part_of
from survfitpy.data.warranty.spellings import MONTHS_IN, SECONDS_IN, readings
from survfitpy.errors import LifeDataError, LifeDataWarning, check_choice, option, unknown, warn

UNITS = tuple(f"{name}s" for name in SECONDS_IN)
SAME_DAY = ("raise", "half", "drop")
# A table this long in which every unit has failed is more likely a list of claims than a test.
_MANY_CLAIMS = 10


def from_dates(
    data: Any,
    start: Hashable,
    failed: Hashable,
    end: Any,
    unit: str = "days",
    *,
    dayfirst: bool | None = None,
    same_day: str = "raise",
    warranty: float | None = None,
) -> pd.DataFrame:
    """Turn dates of sale and of failure into life data.

    Dates may be text in any ordinary spelling, date objects, periods, or a spreadsheet's serial
    numbers. Where they could mean two things, the error names the option that settles it.

    Parameters
    ----------
    data : table
        A pandas, polars or Arrow table, with a row for every unit, whether it failed or not.
    start : column name
        The date on which each unit entered service.
    failed : column name
        The date on which it failed; blank for a survivor.
    end : date or column name
        The last date that the records cover; "2024" means all of that year, and a date all of its
        day if the records have times of day. A column may be blank for units that failed.
    unit : {"days", "seconds", "minutes", "hours", "weeks", "months", "quarters", "years"}
        The unit of the ages. A year is 365.25 days and a month a twelfth of that, except that
        dates given only by month are whole months apart.
    dayfirst : bool, optional
        Whether 01/02/2024 is 1 February. It is needed only if no date in the table shows it.
    same_day : {"raise", "half", "drop"}
        What to do with a failure at age zero: refuse it; give it half a day (half a month, for
        dates by month); or leave the unit out, as dead on arrival.
    warranty : float, optional
        The age, in `unit`, past which failures go unrecorded. Older units are censored there.

    Returns
    -------
    DataFrame
        A copy of the table, with `time` and `event` added. ``attrs["unit"]`` is the unit.

    Raises
    ------
    LifeDataError
        If a date is unreadable, ambiguous, before its start or after the end.

    Warns
    -----
    LifeDataWarning
        If every unit in a table of ten or more has failed, as in a list of claims alone.

    Examples
    --------
    >>> from survfitpy import from_dates
    >>> sales = {"sold": ["15/01/2024", "20/02/2024"], "returned": ["15/03/2024", None]}
    >>> from_dates(sales, start="sold", failed="returned", end="2024-12-31")[["time", "event"]]
        time  event
    0   60.0      1
    1  315.0      0
    """
    unit = f"{unit.lower().removesuffix('s')}s" if isinstance(unit, str) else unit
    check_choice("unit", unit, UNITS)
    check_choice("same_day option", same_day, SAME_DAY)
    limit = warranty_limit(warranty)
    frame = as_frame(data)
    for added in ("time", "event"):
        if (label := find_column(frame, added)) is not None:
            raise LifeDataError(
                f"The data already have a column {label!r}, which the dates would replace. Rename "
                "or drop it."
            )
    sold, returned = named_column(frame, start, "start"), named_column(frame, failed, "failed")
    if sold.name == returned.name:
        raise LifeDataError(f"{option('start')} and {option('failed')} both name {sold.name!r}.")
    last = _end_column(frame, end := to_pandas(end))
    columns = [DateColumn(_as_given(data, c)) for c in (sold, returned, last) if c is not None]
    began, failure, *ends = read_dates(columns, dayfirst)
    ended = ends[0] if ends else last_part_of(read_date(end, "end", dayfirst), began, failure)
    ended, closed = close_of(ended, began, failure, bool(ends), getattr(sold.dtype, "tz", None))

    event = failure.known
    _refuse(sold, ~began.known, "no date", "Fill it in, or drop those rows.")
    if last is not None:
        advice = "A unit with no failure needs the date on which it was last known to work."
        _refuse(last, ~event & ~ended.known, "no date", advice)
    the_end = f"the end in {last.name!r}" if last is not None else f"the end, {end},"
    advice = f"Correct them, or check that {option('end')} is the last date that the records cover."
    _refuse(sold, _is_before(ended, began), f"dates after {the_end}", advice, last)
    _refuse(returned, _is_before(ended, failure), f"dates after {the_end}", advice, last)
    problem = f"failures before their start in {sold.name!r}"
    advice = "Correct them, or check whether the two columns are swapped."
    _refuse(returned, _is_before(failure, began), problem, advice, sold)

    stopped = failure.where(event, closed)
    _check_alike(sold, began, stopped)
    seconds = np.maximum(_seconds_between(began, stopped), 0)
    at_once = event & (seconds == 0)
    if same_day == "raise":
        advice = (
            f"A life must be positive. Pass {option('same_day', 'half')} to give them half a day "
            f"(or month, for dates by month), or {option('same_day', 'drop')} to leave them out as "
            "dead on arrival."
        )
        _refuse(returned, at_once, "failures on the date of their start", advice)
    seconds[at_once] = np.maximum(_seconds_in(began, at_once), _seconds_in(stopped, at_once)) / 2
    if unit[:-1] in MONTHS_IN:
        whole = np.isin(began.grain, list(MONTHS_IN)) & (stopped.clock == stopped.month) & ~at_once
        whole &= seconds > 0
        seconds[whole] = (stopped.month - began.month)[whole].astype(int) * SECONDS_IN["month"]
    time = seconds / SECONDS_IN[unit[:-1]]
    warn_of_late_returns(int((event & (time > limit)).sum()), limit, "row")
    if event.all() and len(event) >= _MANY_CLAIMS:
        warn(
            f"All {len(event):,} rows have a date in {returned.name!r}. If the table has only the "
            "claims, life will look far too short: add the units that have not failed, with that "
            "cell empty.",
            LifeDataWarning,
        )
    table = frame.assign(time=np.minimum(time, limit), event=(event & (time <= limit)).astype(int))
    table = table[~at_once] if same_day == "drop" else table
    table.attrs = {"unit": unit} | ({"warranty": limit} if limit < np.inf else {})
    return table


def named_column(frame: pd.DataFrame, name: Any, role: str) -> pd.Series:
    """The column that the option `role` names."""
    if not isinstance(name, Hashable):
        raise TypeError(
            f"{option(role)} takes the name of a column, got {type(name).__name__}. Put the "
            "values in the table."
        )
    if (label := find_column(frame, name)) is None:
        raise LifeDataError(unknown(f"{role} column", name, frame.columns))
    return frame[label]


def warranty_limit(warranty: Any) -> float:
    """The age past which failures go unrecorded."""
    if warranty is None:
        return np.inf
    if isinstance(warranty, bool) or not (isinstance(warranty, Real) and float(warranty) > 0):
        raise ValueError(f"{option('warranty')} takes an age above 0, got {warranty!r}.")
    return float(warranty)


def warn_of_late_returns(number: int, limit: float, noun: str) -> None:
    """Say that failures past the warranty were censored with the other units of their age."""
    if number:
        warn(
            f"Failures past {option('warranty', limit)} count as survivors at that age, since "
            f"others may have gone unrecorded ({number:,} {noun}{'s' * (number > 1)}).",
            LifeDataWarning,
        )


def _end_column(frame: pd.DataFrame, end: Any) -> pd.Series | None:
    if isinstance(end, Hashable) and find_column(frame, end) is None:
        if readings(end):
            return None
        raise LifeDataError(
            f"{option('end', end)} is neither a date, such as '2024-12-31', nor a column. "
            + unknown("column", end, frame.columns)
        )
    return named_column(frame, end, "end")


def _as_given(data: Any, column: pd.Series) -> pd.Series:
    """Take back NumPy's months and years, of which pandas keeps only the first days."""
    given = data.get(column.name) if isinstance(data, Mapping) else None
    if column.dtype.kind == "M" and isinstance(given, list | tuple | np.ndarray):
        cells = given[:1] if isinstance(given, np.ndarray) and given.dtype != object else given
        types = {cell.dtype for cell in cells if isinstance(cell, np.datetime64)}
        if any(np.datetime_data(each)[0] in ("Y", "M", "W") for each in types):
            return pd.Series(list(given), column.index, dtype=object, name=column.name)
    return column


def _refuse(
    column: pd.Series, bad: Array, problem: str, advice: str, beside: pd.Series | None = None
) -> None:
    """Refuse rows, and show the date that the first was compared with."""
    if beside is not None and bad.any():
        row = int(np.argmax(bad))
        advice = f"Row {beside.index[row]} has {beside.iloc[row]} in {beside.name!r}. {advice}"
    refuse_rows(column, str(column.name), bad, problem, advice)


def _seconds_between(first: Dates, second: Dates) -> Array:
    """Elapsed time: by UTC if both have zones, and by the clocks as written if not."""
    seconds = (second.clock - first.clock) / np.timedelta64(1, "s")
    return seconds - np.nan_to_num(second.offset - first.offset)


def _seconds_in(dates: Dates, rows: Array) -> Array:
    """The usual length of the period in each of some rows. A time counts as its day."""
    return np.array([SECONDS_IN[grain] for grain in dates.grain[rows]]) * dates.length[rows].clip(1)


def _is_before(first: Dates, second: Dates) -> Array:
    """Whether all of `first` is before `second`. With no time of day, it lasts its whole period."""
    over = first.timed | (first.day + first.span <= second.clock)
    return (_seconds_between(first, second) > 0) & over


def _check_alike(sold: pd.Series, began: Dates, stopped: Dates) -> None:
    """The two ends of a life must be on one clock, and should be known equally well."""
    unzoned, zoned = np.isnan(began.offset), ~np.isnan(stopped.offset)
    problem = "a time zone at only one end of the life"
    bad = (unzoned & began.timed & zoned) | (~unzoned & stopped.timed & ~zoned)
    _refuse(sold, bad, problem, "Give every time of day a zone, or none.")
    for rough, fine in ((began, stopped), (stopped, began)):
        months = rough.months
        aligned = (months > 0) & (fine.clock == fine.month)
        aligned &= fine.month.astype(int) % np.maximum(months, 1) == 0
        longer = np.where(months + fine.months > 0, months > fine.months, rough.span > fine.span)
        if (unlike := longer & ~aligned).any():
            grain, shorter = (dates.name_of(int(np.argmax(unlike))) for dates in (rough, fine))
            warn(
                f"In {unlike.sum():,} of the rows, such as row {sold.index[np.argmax(unlike)]}, "
                f"one end of the life is a {shorter} and the other only a {grain}, which was taken "
                f"at its first day. Those ages may be out by up to a {grain}. Give the start, the "
                "failure and the end all in one way.",
                LifeDataWarning,
            )
            return
