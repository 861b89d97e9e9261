"""One date as people and spreadsheets write it, with every reading that it allows.

The parsers of dateutil and pandas fill in missing fields and swap day and month to suit each
value, so neither can tell that a date is in doubt.
"""

import datetime as dt
import re
import unicodedata
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from survfitpy.data.text import MISSING_MARKS, fold, is_number

MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}
_DAY = 86_400
SECONDS_IN = {"second": 1, "minute": 60, "hour": 3600, "day": _DAY, "week": 7 * _DAY}
SECONDS_IN |= {name: int(months * 365.25 * _DAY / 12) for name, months in MONTHS_IN.items()}
_BLANKS = MISSING_MARKS | {"nat", "none", "-", "--", "\u2013", "\u2014"}
_SERIAL_EPOCH = dt.datetime(1899, 12, 30)
_SERIALS = 20_000, 73_051  # 1954 to 2099
# Programs write an empty date as the first or last day that they know, such as 1900-01-01.
YEARS = range(1905, 2200)
_FIRST_SHORT_YEAR = 69  # as in POSIX, 69 is 1969 and 68 is 2068
_LONGEST = 80
_MONTH_NAMES = (
    "january february march april may june july august september october november december",
    "januar februar marz april mai juni juli august september oktober november dezember",
    "janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
)
_MONTHS = {"mrz": 3} | {
    name[:length]: number
    for names in _MONTH_NAMES
    for number, name in enumerate(names.split(), 1)
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"  # juin or juillet
}
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "jst": 9}
_ZONES |= {"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_CLOCK = re.compile(
    r"(?:(?<=\d)t|,? (?:at )?)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    rf"(?: ?(?P<half>[ap])\.?m\.?)?(?: ?(?P<zone>{'|'.join(_ZONES)})\b)?"
    r"(?: ?(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?(?= \d{4}$|$)"
)
_FILLERS = re.compile(
    r"^(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?\b"
    r"|(?<=\d)(?:st|nd|rd|th)\b|\b(?:of|de)\b|[\u5e74\u6708\u65e5]"
)
_FIELDS = re.compile(r"[a-z]+|[0-9]+|[^ ,./_'\u2019\u2010-\u2014-]")
_PERIOD_GRAINS = {"Y": "year", "A": "year", "Q": "quarter", "M": "month", "W": "week", "D": "day"}


class Moment(NamedTuple):
    """A date, or the start of a longer period.

    `clock` is the local time as written, and `offset` its zone's seconds ahead of UTC, if known.
    `grain` is "day" for a date or a time; otherwise "week", "month", "quarter" or "year".
    `length` is how many of those it lasts: 0 for an instant, which is any date with a clock.
    """

    clock: dt.datetime
    grain: str = "day"
    offset: float = np.nan
    length: float = 1.0


# By the order of the fields: "dmy", "mdy" or "ymd" where that is not written, and otherwise SURE.
Readings = dict[str, Moment]
SURE = "sure"


def is_blank(cell: Any) -> bool:
    """Whether a cell is empty, or holds a mark for nothing."""
    if isinstance(cell, str):
        return fold(cell) in _BLANKS
    return pd.api.types.is_scalar(cell) and bool(pd.isna(cell))


def is_date(text: str) -> bool:
    """Whether text spells a date, and is not a plain number."""
    return bool(readings(text)) and not is_number(text)


def month_number(word: str) -> int | None:
    """The month that a word names in English, German, French or Spanish, or abbreviates."""
    return _MONTHS.get(_unaccented(word))


def readings(cell: Any) -> Readings:
    """Every date that a cell could be. There is none if it cannot be read."""
    try:
        found = _read(cell)
    except (ValueError, OverflowError):
        return {}
    return {order: moment for order, moment in found.items() if moment.clock.year in YEARS}


def _read(cell: Any) -> Readings:
    if isinstance(cell, str):
        return _from_text(fold(cell)) if len(cell) <= _LONGEST else {}
    if isinstance(cell, pd.Period):
        start, code = cell.start_time.to_pydatetime(), cell.freqstr.lstrip("0123456789")[0]
        if code in _PERIOD_GRAINS:
            return _period(start, _PERIOD_GRAINS[code], cell.freq.n)
        return _period(start, "day", round((cell.end_time - start).total_seconds()) / _DAY)
    if isinstance(cell, np.datetime64):
        code, count = np.datetime_data(cell.dtype)
        if code in _PERIOD_GRAINS:
            start = dt.datetime.fromisoformat(str(cell.astype("datetime64[D]")))
            return _period(start, _PERIOD_GRAINS[code], count)
        cell = pd.Timestamp(cell)
    if isinstance(cell, dt.datetime):
        offset = cell.utcoffset()
        clock = dt.datetime.combine(cell.date(), cell.time())
        return {SURE: Moment(clock, "day", np.nan if offset is None else offset.total_seconds(), 0)}
    if isinstance(cell, dt.date):
        return _sure(cell.year, cell.month, cell.day)
    return _from_number(float(cell)) if isinstance(cell, Real) else {}


def _period(start: dt.datetime, grain: str, length: float) -> Readings:
    """A period of several grains, in the longest grain that fits: three months are a quarter."""
    sizes = MONTHS_IN if grain in MONTHS_IN else {"day": 1, "week": 7}
    length *= sizes[grain]
    grain = max(
        (name for name in sizes if length % sizes[name] == 0), key=sizes.__getitem__, default=grain
    )
    return {SURE: Moment(start, grain, length=length / sizes[grain])}


def _sure(year: int, month: int = 1, day: int = 1, grain: str = "day") -> Readings:
    return {SURE: Moment(dt.datetime(year, month, day), grain)}


def _from_number(number: float) -> Readings:
    """A spreadsheet's serial date; or digits run together, as in 20240115, 202401 and 2024."""
    if _SERIALS[0] <= number < _SERIALS[1]:
        clock = _SERIAL_EPOCH + dt.timedelta(seconds=round(number * _DAY))
        return {SURE: Moment(clock, length=float(number.is_integer()))}
    return _from_digits(f"{number:.0f}") if number.is_integer() and number > 0 else {}


def _from_digits(digits: str) -> Readings:
    year, rest = int(digits[:4]), digits[4:]
    if len(digits) == 8 and int(rest[:2]) > 12:
        return _in_any_order(digits[:2], digits[2:4], rest)
    if len(digits) in (8, 12, 14):
        fields = [int(rest[i : i + 2]) for i in range(0, len(rest), 2)]
        clock = dt.datetime(year, *fields)  # type: ignore[arg-type]
        return {SURE: Moment(clock, length=float(len(digits) == 8))}
    if len(digits) == 6:
        return _sure(year, int(rest), grain="month")
    return _sure(year, grain="year") if len(digits) == 4 else {}


def _from_text(text: str) -> Readings:
    text = text.removeprefix("'")  # a spreadsheet's mark for text
    if re.fullmatch(r"[0-9]{5}([.,][0-9]+)?|[0-9]{4,8}\.0", text):
        return _from_number(float(text.replace(",", ".")))
    text = re.sub(r"^(\d{8})t(\d\d)(\d\d)(\d\d)", r"\1t\2:\3:\4", text)
    clock = _CLOCK.search(text)
    if clock is None:
        return _from_fields(text)
    days = _from_fields(text[: clock.start()] + text[clock.end() :])
    elapsed, offset = _time_of_day(clock), _offset(clock)
    return {
        order: Moment(day.clock + elapsed, "day", offset, 0)
        for order, day in days.items()
        if day.grain == "day"
    }


def _time_of_day(clock: re.Match[str]) -> dt.timedelta:
    hour, minute = int(clock["hour"]), int(clock["minute"])
    second = float((clock["second"] or "0").replace(",", "."))
    if hour > (12 if clock["half"] else 24) or minute > 59 or second >= 61:
        raise ValueError("There is no such time of day.")
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"] == "p")
    return dt.timedelta(hours=hour, minutes=minute, seconds=second)


def _offset(clock: re.Match[str]) -> float:
    if clock["sign"]:
        seconds = 3600 * int(clock["hours"]) + 60 * int(clock["minutes"] or 0)
        return seconds if clock["sign"] == "+" else -seconds
    return 3600 * _ZONES[clock["zone"]] if clock["zone"] else np.nan


def _unaccented(text: str) -> str:
    if text.isascii():
        return text
    return "".join(c for c in unicodedata.normalize("NFD", text) if not unicodedata.combining(c))


def _from_fields(text: str) -> Readings:
    fields = _FIELDS.findall(_FILLERS.sub(" ", _unaccented(text)))
    numbers = [field for field in fields if field.isascii() and field.isdigit()]
    month = next((_MONTHS[field] for field in fields if field in _MONTHS), 0)
    layout: list[Any] = [" ".join(map(_kind, fields)), *map(int, numbers)]
    match layout:
        case ("YYYY" | "digits", _):
            return _from_digits(numbers[0])
        case ("YYYY N N", year, month, day):
            return _sure(year, month, day)
        case ("N N YYYY" | "N N N", *_):
            return _in_any_order(*numbers)
        case ("YYYY Mon N", year, day):
            return _sure(year, month, day)
        case ("N Mon YYYY" | "Mon N YYYY" | "N Mon N" | "Mon N N", day, _):
            return _sure(_year(numbers[1]), month, day)
        case ("Mon YYYY" | "YYYY Mon", year):
            return _sure(year, month, grain="month")
        # Jan-24 is how spreadsheets show a month. With a space alone it may be a day.
        case ("Mon N", _) if not re.search(r"[a-z]\.? \d", text):
            return _sure(_year(numbers[0]), month, grain="month")
        case ("YYYY N" | "YYYY m N", year, month) | ("N YYYY", month, year):
            return _sure(year, month, grain="month")
        case ("YYYY q N", year, quarter) | ("q N YYYY" | "N q YYYY", quarter, year):
            return _sure(year, 3 * quarter - 2, grain="quarter")
        case ("q N N" | "N q N", quarter, _):
            return _sure(_year(numbers[1]), 3 * quarter - 2, grain="quarter")
        case ("YYYY w N", year, week) | ("w N YYYY", week, year):
            return {SURE: Moment(dt.datetime.fromisocalendar(year, week, 1), "week")}
        # As pandas writes a week: its first day and its last.
        case ("YYYY N N YYYY N N", year, month, day, *last):
            first = dt.datetime(year, month, day)
            if first + dt.timedelta(days=6) == dt.datetime(last[0], last[1], last[2]):
                return {SURE: Moment(first, "week")}
    return {}


def _kind(field: str) -> str:
    if field.isascii() and field.isdigit():
        return {1: "N", 2: "N", 4: "YYYY"}.get(len(field), "digits")
    return "Mon" if field in _MONTHS else field


def _year(digits: str) -> int:
    if len(digits) == 1:
        raise ValueError("A year has two digits or four.")
    year = int(digits)
    return year if len(digits) == 4 else year + (1900 if year >= _FIRST_SHORT_YEAR else 2000)


def _in_any_order(first: str, second: str, third: str) -> Readings:
    orders = {"dmy": (third, second, first), "mdy": (third, first, second)}
    if len(third) == 2:
        orders["ymd"] = first, second, third
    found = {}
    for order, (year, month, day) in orders.items():
        try:
            found[order] = Moment(dt.datetime(_year(year), int(month), int(day)))
        except ValueError:
            continue
    return found
