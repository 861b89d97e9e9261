"""The labels of a Nevada chart's rows and columns, placed on one count of periods."""

import re
from collections.abc import Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from survfitpy._common.arrays import Array
from survfitpy.data.text import fold
from survfitpy.data.warranty.dates import ONE_DAY, DateColumn, Dates, read_date, read_dates
from survfitpy.data.warranty.spellings import MONTHS_IN, SURE, month_number, readings
from survfitpy.errors import LifeDataError, listing

# Words that say what a row or a column counts, and not when.
_SUBJECT = re.compile(
    r"\b(?:ret|return(?:s|ed)?|fail(?:s|ed|ures?)?|claims?|repairs?|ship(?:s|ped|ments?)?|sold"
    r"|sales?|units|qty|in(?! service)|during)\b"
)
_AGE = re.compile(r"\b(?:age|after|in service|(?<![a-z])[mw]is)\b")
_NUMBERED = re.compile(r"([a-z]*) ?([0-9]{1,3})(?:\.0|st|nd|rd|th)? ?([a-z]*)")
_UNIT_WORDS = dict.fromkeys(("", "p", "r", "period")) | {
    word: words[0]
    for words in (("day", "d"), ("week", "wk", "w"), ("month", "mo", "m"), ("year", "yr", "y"))
    for word in words
}
_UNIT_WORDS |= {"quarter": "quarter", "q": "quarter", "mis": "month", "wis": "week"}
# Months with no year: the most from one to the next, and from the first shipment to the returns.
LONGEST_STEP, _LONGEST_WAIT = 6, 3
_SHORTEST_MONTH = 28


class Label(NamedTuple):
    """A row's or a column's period.

    Its `kind` is "date"; "month", for a name with no year; "age"; or "number", which may be an
    age or count calendar periods. `unit` is the period that a number says it counts.
    """

    text: str
    kind: str
    value: Any
    unit: str | None = None


class Timeline(NamedTuple):
    """Each row's and column's place, in periods of `unit`."""

    rows: Array
    columns: Array
    unit: str


def read_label(cell: Any) -> Label | None:
    """Read a label such as "Jul-24", "returned_jul", "Month 3" or "3 MIS"."""
    shown = str(cell).strip().removesuffix(" 00:00:00")
    if readings(cell):
        return Label(shown, "date", cell)
    if not isinstance(cell, str | Real):
        return None
    text = _SUBJECT.sub(" ", re.sub(r"[_():]", " ", fold(str(cell))))
    text = " ".join(text.split()).strip(" -")
    # pandas tells a second Jan from the first as Jan.1.
    if month := month_number(re.sub(r"\.[0-9]?$", "", text)):
        return Label(shown, "month", month)
    # In a chart, Jan 24 is a month.
    for spelling in (text, text.replace(" ", "-")):
        if readings(spelling):
            return Label(shown, "date", spelling)
    text = re.sub(r"(?<=[0-9])(?=[mw]is)|(?<=[mw]is)(?=[0-9])|(?<=age)(?=[0-9])", " ", text)
    bare = re.sub(r"\b(?:age|after|in service)\b", " ", text)
    if numbered := _NUMBERED.fullmatch(" ".join(bare.split())):
        word = numbered[1] + numbered[3]
        word = word if word in _UNIT_WORDS else word.removesuffix("s")
        if word in _UNIT_WORDS:
            kind = "age" if _AGE.search(text) else "number"
            return Label(shown, kind, int(numbered[2]), _UNIT_WORDS[word])
    return None


def kind_of(labels: Sequence[Label], where: str) -> str:
    """The kind that all these labels have."""
    examples = {label.kind: label.text for label in reversed(labels)}
    if len(examples) > 1:
        raise LifeDataError(
            f"The chart's {where} are written in different ways, such as "
            f"{listing(map(repr, examples.values()))}. Write them all in one way."
        )
    return labels[0].kind


def timeline(
    rows: Sequence[Label], columns: Sequence[Label], dayfirst: bool | None, unit: str | None = None
) -> Timeline:
    """Place ship periods and calendar periods of return. `unit` is the period, if it is known."""
    sides = [rows, columns] if columns else [rows]
    kinds = [kind_of(*pair) for pair in zip(sides, ("ship periods", "headings"), strict=False)]
    if set(kinds) == {"number"}:
        return _numbered(rows, columns)
    if not set(kinds) <= {"date", "month"}:
        raise LifeDataError(
            f"The ship period {rows[0].text!r} and the heading {sides[-1][0].text!r} are not on "
            "one calendar. Write both as dates, such as 2024-01, or number both from one start."
        )
    titles = "The list of ship periods", "The row of headings"
    dated = [
        DateColumn(pd.Series([label.value for label in side], dtype=object), title)
        for side, kind, title in zip(sides, kinds, titles, strict=False)
        if kind == "date"
    ]
    dates = read_dates(dated, dayfirst)
    for side in dates:
        if (side.length > 1).any():
            raise LifeDataError(
                f"The chart has a {side.name_of(int(side.length.argmax()))}, but ages are counted "
                "in days, weeks, months, quarters or years. Number the periods 1, 2, 3 and so on."
            )
    grains = {str(grain) for side in dates for grain in side.grain}
    grains |= {"month"} if "month" in kinds else set()
    if len(grains - {"day"}) > 1:
        raise LifeDataError(
            f"The chart mixes periods of different lengths: {listing(sorted(grains - {'day'}))}. "
            "Give the shipments and the returns by the same period."
        )
    if grains & MONTHS_IN.keys() or _are_months_apart(dates):
        months = iter(side.month.astype(int) for side in dates)
        places = [
            next(months) if kind == "date" else _without_years(side)
            for side, kind in zip(sides, kinds, strict=True)
        ]
        if "month" in kinds and columns:
            places[1] = places[1] + _years_between(rows, columns, *places)
        lengths = MONTHS_IN
    else:
        places, lengths = [side.day.astype(int) for side in dates], {"day": 1, "week": 7}
    told, unit = unit, next(iter(grains - {"day", "month"}), unit)
    unit = unit if unit is not None and unit in lengths else _longest_step(places, lengths)
    if unit == "year" and "month" in grains and not re.search(r"\d{4}", rows[0].text):
        raise LifeDataError(
            f"Periods such as {rows[0].text!r} may be days with no year. Write the years in full."
        )
    counted = [np.divmod(side - places[0].min(), lengths[unit]) for side in places]
    # One side may name each period by its first day and the other by its last.
    if told is None and counted[-1][1][0] not in (0, lengths[unit] - 1):
        raise LifeDataError(
            f"The ship period {rows[0].text!r} and the heading {columns[0].text!r} are not a whole "
            f"number of {unit}s apart. Name each {unit} by its first day."
        )
    return Timeline(counted[0][0], counted[-1][0][: len(columns)], f"{unit}s")


def last_part(end: Label, unit: str, dayfirst: bool | None) -> Label:
    """An end that is longer than the chart's `unit` covers all its length, up to its last day."""
    if end.kind != "date" or SURE not in readings(end.value):
        return end
    dates = read_date(end.value, "end", dayfirst)
    if unit in MONTHS_IN:
        longer = dates.months > MONTHS_IN[unit]
    else:
        longer = dates.span > (7 if unit == "week" else 1) * ONE_DAY
    return end._replace(value=(dates.day + dates.span - ONE_DAY).item()) if longer else end


def _are_months_apart(dates: list[Dates]) -> bool:
    """Whether days stand for months. Weeks do not, even where gaps leave them four apart."""
    gaps = np.concatenate([np.diff(np.unique(side.day)).astype(int) for side in dates])
    days = np.unique(np.concatenate([side.day for side in dates]))
    if not len(gaps):
        gaps = np.diff(days).astype(int)
    one_day_of_month = len(np.unique(days - days.astype("datetime64[M]"))) == 1
    before, after = (near.astype("datetime64[M]") for near in (days - ONE_DAY, days + ONE_DAY))
    month_ends = (after > before).all()
    weekly = not (gaps % 7).any() and not (one_day_of_month or month_ends)
    return bool((gaps >= _SHORTEST_MONTH).all() and not weekly)


def _longest_step(places: list[Array], lengths: dict[str, int]) -> str:
    """The longest period by which both sides advance."""
    step = np.gcd.reduce(np.concatenate([np.diff(side) for side in places])) or 1
    return [name for name, length in lengths.items() if step % length == 0][-1]


def _numbered(rows: Sequence[Label], columns: Sequence[Label]) -> Timeline:
    places = [np.array([label.value for label in side], int) for side in (rows, columns)]
    for side, numbers in zip((rows, columns), places, strict=True):
        steps = np.diff(numbers)
        if (steps > 0).any() and (steps < 0).any():
            raise LifeDataError(
                f"The periods {listing(label.text for label in side)} are not in order. If the "
                "numbers start again each year, write dates, such as 2024-01 or 2024-W05."
            )
    units = {label.unit for label in (*rows, *columns) if label.unit}
    if len(units) > 1:
        raise LifeDataError(
            f"The chart mixes periods of different lengths: {listing(sorted(units))}. Give the "
            "shipments and the returns by the same period."
        )
    return Timeline(places[0], places[1], f"{units.pop() if units else 'period'}s")


def _without_years(labels: Sequence[Label]) -> Array:
    """Count months from a January, where the names run forwards or backwards in short steps."""
    months = np.array([label.value - 1 for label in labels])
    for direction in (1, -1):
        steps = (direction * np.diff(months)) % 12
        if (steps <= LONGEST_STEP).all():
            return months[0] + direction * np.concatenate([[0], np.cumsum(steps)]).astype(int)
    raise LifeDataError(
        f"The months {listing(label.text for label in labels)} have no years, and are not in "
        "order. Add the years, as in 'Jan 2024'."
    )


def _years_between(
    rows: Sequence[Label], columns: Sequence[Label], shipped: Array, returned: Array
) -> int:
    """The months to add to the returns, in whole years, so that they begin with the shipments."""
    wait = (returned.min() - shipped.min()) % 12
    if wait > _LONGEST_WAIT:
        raise LifeDataError(
            f"The shipments begin in {rows[int(shipped.argmin())].text!r} and the returns in "
            f"{columns[int(returned.argmin())].text!r}, so their years are not clear. Add the "
            "years, as in 'Jan 2024'."
        )
    return int(shipped.min() + wait - returned.min())
