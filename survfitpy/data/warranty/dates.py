"""Columns of dates, each read in the one order of day and month that its table shows."""

import datetime as dt
from collections.abc import Sequence
from contextlib import suppress
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from survfitpy._common.arrays import Array
from survfitpy.data.columns import refuse_rows
from survfitpy.data.warranty.spellings import (
    MONTHS_IN,
    SURE,
    YEARS,
    Moment,
    Readings,
    is_blank,
    readings,
)
from survfitpy.errors import LifeDataError, LifeDataWarning, option, warn

ONE_DAY, ONE_MONTH = np.timedelta64(1, "D"), np.timedelta64(1, "M")
_ORDERS = {True: "dmy", False: "mdy"}
_FIRST = {"dmy": "day", "mdy": "month"}
_STRAY_YEARS = 5
_ISO = r"[0-9]{4}-[0-9]{2}-[0-9]{2}(?:[ T][0-9]{2}:[0-9]{2}(?::[0-9]{2}(?:\.[0-9]+)?)?)?"


class Dates(NamedTuple):
    """The fields of `Moment` as arrays. `clock` is NaT in a blank row."""

    clock: Array
    grain: Array
    offset: Array
    length: Array

    @property
    def known(self) -> Array:
        """Whether each row has a date."""
        return ~np.isnat(self.clock)

    @property
    def day(self) -> Array:
        """Each date without its time of day."""
        return self.clock.astype("datetime64[D]")

    @property
    def month(self) -> Array:
        """Each date's month."""
        return self.clock.astype("datetime64[M]")

    @property
    def timed(self) -> Array:
        """Whether each row has a time of day other than midnight."""
        return self.clock > self.day

    @property
    def months(self) -> Array:
        """The months in each date's period, or 0 if it is one of weeks or days."""
        each = np.select([self.grain == name for name in MONTHS_IN], list(MONTHS_IN.values()))
        return (each * self.length).astype(int)

    @property
    def span(self) -> Array:
        """The whole days of each date's period, or one for any time within a day."""
        days = np.where(self.grain == "week", 7, 1) * np.ceil(self.length).clip(1).astype(int)
        by_months = (self.month + self.months * ONE_MONTH).astype("datetime64[D]") - self.day
        return np.where(self.months > 0, by_months, days * ONE_DAY)

    def name_of(self, row: int) -> str:
        """Name a row's kind of period, such as "month" or "period of 2 months"."""
        grain, length = str(self.grain[row]), self.length[row]
        return f"period of {length:g} {grain}s" if length > 1 else grain

    def where(self, kept: Array, other: "Dates") -> "Dates":
        """Take these dates in the `kept` rows, and the others elsewhere."""
        return Dates(*(np.where(kept, *pair) for pair in zip(self, other, strict=True)))


class DateColumn:
    """A column's distinct cells, with the readings of each. `title` starts a message about it."""

    def __init__(self, cells: pd.Series, title: str | None = None) -> None:
        self.cells, self._title = cells, title
        self._plain = _read_in_bulk(cells)
        if self._plain is not None:
            return
        self._rows, distinct = _distinct(cells)
        # factorize gives a missing value the position -1, which the last entry serves.
        self._distinct = [*distinct, None]
        blank = np.array([is_blank(cell) for cell in self._distinct])
        self._readings = [
            {} if empty else readings(cell)
            for cell, empty in zip(self._distinct, blank, strict=True)
        ]
        self._refuse(
            ~blank & ~self._allowing(SURE, "dmy", "mdy"),
            "values that cannot be read as dates",
            "Write a date such as 2024-01-15, or leave the cell empty if there is none.",
        )

    def _allowing(self, *orders: str) -> Array:
        return np.array([not found.keys().isdisjoint(orders) for found in self._readings])

    def _needing(self, order: str) -> Array:
        return self._allowing(order) & ~self._allowing(*(_FIRST.keys() - {order}))

    def _refuse(self, among: Array, problem: str, advice: str) -> None:
        bad = among[self._rows]
        if self._title is None:
            refuse_rows(self.cells, str(self.cells.name), bad, problem, advice)
        elif bad.any():
            shown = ", ".join(map(repr, self.cells[bad].astype(str).unique()[:5]))
            raise LifeDataError(f"{self._title} has {problem}: {shown}. {advice}")

    def shown_order(self) -> str | None:
        """The order that some date of the column must have, if any."""
        if self._plain is not None:
            return None
        needs = {order: self._needing(order) for order in _FIRST}
        shown = sorted((o for o in needs if needs[o].any()), key=lambda o: -self._count(needs[o]))
        if len(shown) > 1:
            usual, rare = shown
            row = int(np.argmax(needs[usual][self._rows]))
            advice = (
                f"But {self.cells.iloc[row]!r}, in row {self.cells.index[row]}, has the "
                f"{_FIRST[usual]} first. Write them all in one order, best as 2024-01-15."
            )
            self._refuse(needs[rare], f"mixed orders: the {_FIRST[rare]} is first", advice)
        return shown[0] if shown else None

    def _count(self, among: Array) -> int:
        return int(among[self._rows].sum())

    def read(self, order: str | None, told: bool) -> Dates:
        """Read the dates in this `order`, which the user may have `told`."""
        if self._plain is not None:
            return self._plain
        unordered = self._allowing(*_FIRST)
        if order is None:
            swappable = [found.get("dmy") != found.get("mdy") for found in self._readings]
            advice = (
                f"Pass {option('dayfirst', True)} if the day comes first, or "
                f"{option('dayfirst', False)} if the month does."
            )
            self._refuse(np.array(swappable), "dates whose day and month could be swapped", advice)
            order = "dmy"
        self._refuse(
            unordered & ~self._allowing(order),
            f"dates that cannot have the {_FIRST[order]} first",
            f"Correct them, or check {option('dayfirst', order == 'dmy')}.",
        )
        moments = [found.get(SURE) or found.get(order) for found in self._readings]
        if unordered.any():
            if not told:
                self._check_year_is_last(order, unordered)
            self._warn_if_half_converted(order, unordered, moments)
        blank = Moment(None, "day")  # type: ignore[arg-type]
        clock, grain, *numbers = zip(*(moment or blank for moment in moments), strict=True)
        fields = np.array(clock, "datetime64[us]"), np.array(grain), *np.array(numbers, float)
        return Dates(*(field[self._rows] for field in fields))

    def _check_year_is_last(self, order: str, unordered: Array) -> None:
        """Read the wrong way, dates such as 24/01/15 scatter over thirty years."""
        found: list[Readings] = [each for each in self._readings if order in each]
        if all("ymd" in each for each in found):
            first, last = (np.ptp([each[o].clock.year for each in found]) for o in ("ymd", order))
            if last > first + _STRAY_YEARS:
                advice = (
                    "If so, write the years with four digits. If the year is last, pass "
                    f"{option('dayfirst', order == 'dmy')}."
                )
                self._refuse(unordered, "dates that may start with the year", advice)

    def _warn_if_half_converted(self, order: str, unordered: Array, moments: list[Any]) -> None:
        """A spreadsheet set for the other order swaps the dates that it can, and skips the rest."""
        pairs = zip(self._distinct, moments, strict=True)
        stored = [moment.clock for cell, moment in pairs if moment and _is_stored(cell)]
        swappable = all(d.day <= 12 for d in stored) and any(d.day != d.month for d in stored)
        if swappable and (unordered == self._needing(order)).all():
            warn(
                f"{self._title or f'Column {self.cells.name!r}'} holds text for every day after "
                f"the 12th, and stored dates, such as {stored[0]:%Y-%m-%d}, for the rest. A "
                "spreadsheet may have swapped the day and month of those. Check them against the "
                "source.",
                LifeDataWarning,
            )


def _distinct(cells: pd.Series) -> tuple[Array, list[Any]]:
    """Each row's position in a list of the distinct cells, and that list."""
    if cells.dtype != object:
        with suppress(TypeError, NotImplementedError):
            rows, distinct = pd.factorize(cells)
            return rows, distinct.tolist()
    # Equal objects may be different dates. Python takes the two 02:30s of the night on which the
    # clocks go back for equal, and NumPy a year for its first day. Their reprs differ.
    values = cells.to_numpy(dtype=object)
    rows = pd.factorize(np.array(list(map(repr, values)), dtype=object))[0]
    return rows, list(values[np.unique(rows, return_index=True)[1]])


def _read_in_bulk(cells: pd.Series) -> Dates | None:
    """Read timestamps or ISO text at once, since there may be a million distinct ones."""
    filled, length = cells.dropna(), np.zeros(len(cells))
    if pd.api.types.infer_dtype(filled) == "string" and filled.str.fullmatch(_ISO).all():
        length[cells.notna().to_numpy()] = filled.str.len() == len("2024-01-15")
        cells = pd.to_datetime(cells, format="ISO8601", errors="coerce")
    if not isinstance(cells.dtype, np.dtype | pd.DatetimeTZDtype) or cells.dtype.kind != "M":
        return None
    if cells.dt.year.between(YEARS[0], YEARS[-1]).sum() < len(filled):
        return None
    local, offset = cells.dt.tz_localize(None), np.full(len(cells), np.nan)
    if cells.dt.tz is not None:
        offset = (local - cells.dt.tz_convert(None)).dt.total_seconds().to_numpy()
    return Dates(local.to_numpy("datetime64[us]"), np.full(len(cells), "day"), offset, length)


def _is_stored(cell: Any) -> bool:
    """Whether a cell is a spreadsheet's own date, perhaps as `read_life_data` spells it."""
    if isinstance(cell, str):
        return cell.isdecimal() or (cell[4:5] == "-" and cell.endswith(" 00:00:00"))
    return isinstance(cell, dt.date | Real)


def read_dates(columns: Sequence[DateColumn], dayfirst: bool | None) -> list[Dates]:
    """Read a table's columns. One that shows no order takes that of the others, if they agree."""
    if not (dayfirst is None or isinstance(dayfirst, bool | np.bool_)):
        raise TypeError(f"dayfirst must be True, False or None, got {dayfirst!r}.")
    shown = [column.shown_order() for column in columns]
    if dayfirst is not None:
        return [column.read(_ORDERS[bool(dayfirst)], told=True) for column in columns]
    orders = set(shown) - {None}
    shared = orders.pop() if len(orders) == 1 else None
    return [c.read(own or shared, told=False) for c, own in zip(columns, shown, strict=True)]


def read_date(value: Any, name: str, dayfirst: bool | None) -> Dates:
    """Read the one date of the option `name`. It is typed apart, so no table shows its order."""
    column = DateColumn(pd.Series([value], dtype=object), option(name))
    order = column.shown_order()
    if order is None and dayfirst is not None:
        order = _ORDERS[bool(dayfirst)]
    return column.read(order, told=True)
