"""Life data from a Nevada chart: shipments by period, and their returns in each later one."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from survfitpy._common.arrays import Array
from survfitpy.data.columns import find_column
from survfitpy.data.tables import as_frame
from survfitpy.data.warranty.ages import warn_of_late_returns, warranty_limit
from survfitpy.data.warranty.chart import Chart, read_chart
from survfitpy.data.warranty.periods import (
    LONGEST_STEP,
    Label,
    kind_of,
    last_part,
    read_label,
    timeline,
)
from survfitpy.data.warranty.spellings import MONTHS_IN
from survfitpy.errors import LifeDataError, LifeDataWarning, check_choice, listing, option, warn

AGES = ("exact", "interval")
HEADINGS = ("calendar", "age")
# A unit's age at the end of the period in which it shipped.
SHIP_AT = {"end": 0.0, "middle": 0.5, "start": 1.0}
_LEAST_ROWS_FOR_A_BAND = 3


class _Elapsed(NamedTuple):
    """The periods from shipment to each cell, and to the last that each row was observed in.

    If the columns run out before the records do, `oldest` is the last age that they cover.
    """

    cells: Array
    last: Array
    unit: str
    oldest: float = np.inf


def from_nevada(
    chart: Any,
    shipped: Hashable = "shipped",
    *,
    ages: str,
    period: Hashable | None = None,
    headings: str | None = None,
    ship_at: str = "end",
    end: Any = None,
    warranty: float | None = None,
    dayfirst: bool | None = None,
) -> pd.DataFrame:
    """Turn a Nevada chart of shipments and returns into life data.

    Ages are in the chart's own period, such as months. Totals are checked and left out.

    Parameters
    ----------
    chart : table
        A row for each ship period, and a column for each period of return. Periods are dates,
        names of months, or numbers. A blank cell within the periods observed is no returns.
    shipped : column name
        The number of units shipped.
    ages : {"exact", "interval"}
        Whether a return k periods after its shipment failed at age k, or between k - 1 and k.
        The second is what the chart records; the first is the custom, and overstates the ages.
    period : column name, optional
        The ship periods. By default, the index or the one column that holds periods.
    headings : {"calendar", "age"}, optional
        Whether numbered columns count calendar periods or periods in service. It is needed only
        if neither the headings nor the blank cells show it.
    ship_at : {"end", "middle", "start"}
        When in their period the units enter service. "middle" adds half a period to every age,
        and "start" a whole one. Either allows returns in the period of shipment.
    end : period, optional
        The last period that the records cover. It is needed only if the cells do not show it.
    warranty : float, optional
        The age past which returns go unrecorded. Older units are censored there.
    dayfirst : bool, optional
        As in `from_dates`.

    Returns
    -------
    DataFrame
        `cohort` (the ship period), any columns of text, and then `time`, `event` and `count`;
        or for intervals `lower`, `upper` and `count`. ``attrs["unit"]`` names the period.

    Raises
    ------
    LifeDataError
        If returns precede or outnumber their shipment, a total is wrong, or the layout is unclear.

    Examples
    --------
    >>> from survfitpy import from_nevada
    >>> chart = {"month": ["Jun", "Jul"], "shipped": [100, 140], "Jul": [3, None], "Aug": [5, 2]}
    >>> from_nevada(chart, shipped="shipped", ages="interval")
      cohort  lower  upper  count
    0    Jun    0.0    1.0      3
    1    Jun    1.0    2.0      5
    2    Jun    2.0    inf     92
    3    Jul    0.0    1.0      2
    4    Jul    1.0    inf    138
    """
    check_choice("kind of ages", ages, AGES)
    check_choice("ship_at option", ship_at, SHIP_AT)
    if headings is not None:
        check_choice("kind of headings", headings, HEADINGS)
    limit = warranty_limit(warranty)
    found = read_chart(as_frame(chart), shipped, period)
    last = None if end is None else read_label(end)
    if end is not None and last is None:
        raise LifeDataError(f"{option('end', end)} is not a period. Write it like a ship period.")
    place = _by_age if _headings(found, headings) == "age" else _by_calendar
    elapsed = place(found, last, dayfirst)
    _check_order(found, elapsed, ship_at)
    if warranty is None:
        _warn_of_band(found, elapsed, SHIP_AT[ship_at])
    return _life_data(found, elapsed, ages, SHIP_AT[ship_at], limit)


def _headings(chart: Chart, told: str | None) -> str:
    """Whether the columns are calendar periods or ages."""
    kind, example = kind_of(chart.columns, "headings"), chart.columns[0].text
    if kind != "number":
        shown = "age" if kind == "age" else "calendar"
        if told not in (None, shown):
            raise LifeDataError(f"{option('headings', told)} does not fit the heading {example!r}.")
        return shown
    if told is not None:
        return told
    # Later shipments lack the first calendar periods, but the last ages.
    filled = ~np.isnan(chart.returns[chart.shipped > 0])
    filled = filled[:, np.argsort([label.value for label in chart.columns])]
    steps = np.diff(filled.astype(int), axis=1)
    if np.count_nonzero(steps) > 1 and not ((steps > 0).any() and (steps < 0).any()):
        return "calendar" if (steps > 0).any() else "age"
    raise LifeDataError(
        f"Headings such as {example!r} may count calendar periods or periods in service. Pass "
        f"{option('headings', 'calendar')} or {option('headings', 'age')}."
    )


def _by_calendar(chart: Chart, end: Label | None, dayfirst: bool | None) -> _Elapsed:
    rows, columns, unit = timeline(chart.rows, chart.columns, dayfirst)
    _check_distinct(chart, columns)
    if end is not None:
        end = last_part(end, unit[:-1], dayfirst)
        # Columns may be laid out for months to come, so the end can be among them.
        named = columns[[label.value == end.value for label in chart.columns]]
        if end.kind == "month" and len(named) > 1:
            raise LifeDataError(f"The year of {end.text!r} is not clear. Add years to the chart.")
        last = (
            named[0] if len(named) else _place_of_end(end, chart.columns, columns, unit, dayfirst)
        )
    else:
        last = columns.max()
        if np.isnan(chart.returns[:, columns.argmax()]).all():
            raise LifeDataError(
                f"The last period, {chart.columns[columns.argmax()].text!r}, is blank. It may have "
                f"had no returns, or be still to come. Pass {option('end')} with the last period "
                "that the records cover."
            )
    first = rows[chart.shipped > 0].min(initial=last) + 1
    if len(lacking := np.setdiff1d(np.arange(first, last + 1), columns)):
        later = np.flatnonzero(columns > lacking[0])
        near = later[columns[later].argmin()] if len(later) else columns.argmax()
        warn(
            f"The chart has no column for {len(lacking)} of its {unit}, the first "
            f"{'before' if len(later) else 'after'} {chart.columns[near].text!r}. They count as "
            "having no returns, which overstates life if returns went unrecorded. Add columns of "
            "zeros to confirm it.",
            LifeDataWarning,
        )
    return _Elapsed(columns - rows[:, None], last - rows, unit)


def _by_age(chart: Chart, end: Label | None, dayfirst: bool | None) -> _Elapsed:
    ages = np.array([label.value for label in chart.columns])
    _check_distinct(chart, ages)
    if ages.min() > 1 or np.ptp(ages) >= len(ages):
        raise LifeDataError(
            f"The periods in service are {listing(sorted(ages))}. They must run from 0 or 1 with "
            "no gap, each with its own returns and not a running total."
        )
    stated = {label.unit for label in chart.columns if label.unit}
    rows, _, unit = timeline(chart.rows, [], dayfirst, min(stated, default=None))
    unit = f"{min(stated)}s" if stated and unit == "periods" else unit
    if stated - {unit[:-1]}:
        raise LifeDataError(
            f"The shipments are by {unit[:-1]}, but the ages by {listing(sorted(stated))}. Give "
            "both by the same period."
        )
    calendar, filled = rows[:, None] + ages, ~np.isnan(chart.returns)
    if end is not None:
        last = _place_of_end(last_part(end, unit[:-1], dayfirst), chart.rows, rows, unit, dayfirst)
    else:
        # Only a clean staircase of blanks, or a return in the last cell, shows where records end.
        used = chart.shipped > 0
        last = calendar[used][filled[used]].max(initial=rows.min())
        clean = (filled == (calendar <= last))[used].all()
        if not (clean and (chart.returns[calendar == last] > 0).any()):
            raise LifeDataError(
                "The chart does not show how long each shipment has been in service: a blank or a "
                f"zero may be no returns, or a period still to come. Pass {option('end')} with the "
                "last period that the records cover, written like a ship period."
            )
    cells = np.broadcast_to(ages, calendar.shape)
    oldest = ages.max() if (last - rows > ages.max())[chart.shipped > 0].any() else np.inf
    return _Elapsed(cells, np.minimum(last - rows, ages.max()), unit, oldest)


def _place_of_end(
    end: Label, labels: list[Label], places: Array, unit: str, dayfirst: bool | None
) -> int:
    """Find the last period by its distance from the latest of these labels."""
    latest = labels[places.argmax()]
    if end.kind != latest.kind:
        raise LifeDataError(f"Write {option('end')} like {latest.text!r}, not {end.text!r}.")
    if end.kind == "month":
        ahead = (end.value - latest.value) % 12
        if ahead > LONGEST_STEP:
            raise LifeDataError(f"The year of {end.text!r} is not clear. Add years to the chart.")
        return int(places.max() + ahead // MONTHS_IN[unit[:-1]])
    own, (last,), _ = timeline(labels, [end], dayfirst, unit[:-1])
    return int(last + places.max() - own.max())


def _check_distinct(chart: Chart, places: Array) -> None:
    repeated = pd.Series(places).duplicated(keep=False).to_numpy()
    if repeated.any():
        names = listing(repr(chart.columns[j].text) for j in np.flatnonzero(repeated))
        raise LifeDataError(f"The headings {names} repeat a period. Give each period one column.")


def _check_order(chart: Chart, elapsed: _Elapsed, ship_at: str) -> None:
    returned = chart.returns > 0
    if (early := returned & (elapsed.cells < 0)).any():
        raise LifeDataError(
            f"The chart has returns before their shipment: {chart.cells(early)}. Correct them. If "
            "the columns are periods in service, number them from 1 and pass "
            f"{option('headings', 'age')}."
        )
    if (late := returned & (elapsed.cells > elapsed.last[:, None])).any():
        raise LifeDataError(
            f"The chart has returns after the end: {chart.cells(late)}. Check {option('end')}, or "
            "drop the later periods."
        )
    if len(unborn := np.flatnonzero((elapsed.last < 0) & (chart.shipped > 0))):
        rows = (f"{chart.rows[i].text!r} ({chart.shipped[i]:.0f})" for i in unborn)
        raise LifeDataError(
            f"The chart has shipments after the last period of returns, in row {listing(rows, 5)}. "
            "They say nothing of life yet: drop those rows."
        )
    if ship_at == "end" and (at_once := returned & (elapsed.cells == 0)).any():
        raise LifeDataError(
            f"The chart has returns in the period of their shipment, at age zero: "
            f"{chart.cells(at_once)}. Say when units enter service: {option('ship_at', 'middle')} "
            f"if all through the period, or {option('ship_at', 'start')}."
        )


def _warn_of_band(chart: Chart, elapsed: _Elapsed, head_start: float) -> None:
    """Rows that are filled to one age, and blank after it, suggest that a warranty ends there."""
    filled = ~np.isnan(chart.returns)
    oldest = elapsed.cells[filled].max(initial=0)
    cut = (elapsed.last > oldest) & (chart.shipped > 0)
    within = (elapsed.cells > 0) & (elapsed.cells <= oldest)
    if oldest and cut.sum() >= _LEAST_ROWS_FOR_A_BAND and filled[cut][within[cut]].all():
        warn(
            f"Every row is blank after {oldest} {elapsed.unit}, which counts as no returns. If "
            f"later returns go unrecorded, pass {option('warranty', float(oldest + head_start))}; "
            "otherwise write zeros.",
            LifeDataWarning,
        )


def _life_data(
    chart: Chart, elapsed: _Elapsed, ages: str, head_start: float, limit: float
) -> pd.DataFrame:
    """List each row's returns, by age, and then its survivors."""
    last = np.minimum(elapsed.last, np.ceil(limit - head_start))
    returns = np.nan_to_num(chart.returns)
    covered = elapsed.cells <= last[:, None]
    warn_of_late_returns(int(returns[~covered].sum()), limit, "unit")
    returns = returns * covered
    counts = np.column_stack([returns, chart.shipped - returns.sum(axis=1)])
    row, column = np.nonzero(counts)
    if not len(row):
        raise LifeDataError("The chart has no shipments.")
    age = np.column_stack([elapsed.cells, last])[row, column] + head_start
    failed = column < returns.shape[1]
    lower, age = np.clip(age - failed, 0, limit), np.minimum(age, limit)
    added = {"time": age, "event": failed.astype(int)}
    if ages == "interval":
        added = {"lower": lower, "upper": np.where(failed, age, np.inf)}
    added["count"] = counts[row, column].astype(np.int64)
    if clash := [name for name in added if find_column(chart.described, name) is not None]:
        raise LifeDataError(f"The chart has a column of text named {clash[0]!r}. Rename it.")
    table = chart.described.iloc[row].assign(**added).iloc[np.lexsort((age, ~failed, row))]
    table = table.reset_index(drop=True)
    limit = min(limit, float(elapsed.oldest + head_start))
    table.attrs = {"unit": elapsed.unit} | ({"warranty": limit} if limit < np.inf else {})
    return table
