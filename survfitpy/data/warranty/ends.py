"""Where records stop. An end covers the whole of its day, or of its longer period."""

from typing import Any

import numpy as np
import pandas as pd

from survfitpy.data.warranty.dates import ONE_DAY, Dates
from survfitpy.data.warranty.spellings import MONTHS_IN, SECONDS_IN

_TICK = np.timedelta64(1, "us")


def last_part_of(end: Dates, *others: Dates) -> Dates:
    """Records that run to "2024" cover it all, so end on its last day, or its last month."""
    clock, grain = (np.concatenate([d[field][d.known] for d in others]) for field in (0, 1))
    finest = min(set(grain), key=SECONDS_IN.__getitem__, default="year")
    if finest == "day" and (clock == clock.astype("datetime64[M]")).all():
        finest = "month"  # as a spreadsheet stores them
    if not len(clock) or SECONDS_IN[finest] >= SECONDS_IN[end.grain[0]] * end.length[0]:
        return end
    # The data show on which day their weeks begin, and in which month their quarters do.
    counted = "datetime64[M]" if finest in MONTHS_IN else "datetime64[D]"
    first = (clock[grain == finest][:1] if finest in grain else clock[:1]).astype(counted)
    last = (end.day + end.span - ONE_DAY).astype(counted)
    last -= (last - first).astype(int) % MONTHS_IN.get(
        finest, SECONDS_IN[finest] // SECONDS_IN["day"]
    )
    return Dates(last.astype("datetime64[us]"), np.array([finest]), end.offset, np.ones(1))


def close_of(
    end: Dates, began: Dates, failure: Dates, is_column: bool, zone: Any
) -> tuple[Dates, Dates]:
    """The last moment that may be recorded, and the moment up to which survivors have lived.

    Both are the `end` itself, unless a unit's start or any failure has a time of day. A date then
    runs on to the next midnight, or survivors would stop before that day's failures.
    """
    # A clock that shows midnight may stand for its date. It does if a whole column is like that,
    # or if something happened later on that day.
    busy_days = np.concatenate([dates.day[dates.timed] for dates in (began, failure)])
    is_date = (is_column and not end.timed.any()) | np.isin(end.day, busy_days)
    days = np.where(is_date & (end.length == 0) & ~end.timed, 1, end.length)
    runs_on = (began.timed | failure.timed.any()) & (end.grain == "day") & (days > 0) & (days <= 1)
    if not runs_on.any():
        return end, end
    clock = end.clock + np.round(runs_on * days * SECONDS_IN["day"]).astype("timedelta64[s]")
    offset = end.offset
    if zone is not None:
        # A plain date closes in the starts' zone, whose clocks may have changed since they began.
        zoned = pd.DatetimeIndex(clock).tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
        ahead = (clock - zoned.tz_convert(None).to_numpy()) / np.timedelta64(1, "s")
        offset = np.where(runs_on & np.isnan(offset), ahead, offset)
    return end._replace(clock=clock - runs_on * _TICK), end._replace(clock=clock, offset=offset)
