"""Numbers, labels and columns as strict JSON, and back."""

import datetime
import functools
import math
import re
import zoneinfo
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from survfitpy._common.arrays import Array
from survfitpy._common.groups import plain_label

_NON_FINITE = ("nan", "inf", "-inf")
_COLLECTIONS = {"tuple": tuple, "set": set, "frozenset": frozenset}
# pandas acts on the name of a type or a zone: "U999999999" allocates, and "dateutil/..." opens a
# file. So it is given only names of these forms.
_DTYPE = re.compile(r"[A-Za-z_]{3,12}\d{0,3}(\[\w+(, \w+)?\]){0,2}")
_ZONED_DTYPE = re.compile(r"(?:datetime64\[\w+, |timestamp\[\w+, tz=)([^]]+)\](?:\[pyarrow\])?")
_OFFSET = re.compile(r"UTC|(UTC)?[+-]\d\d:\d\d")
_zones = functools.cache(zoneinfo.available_timezones)


@dataclass(frozen=True)
class Opaque:
    """A label of a type that JSON cannot hold. A pickle keeps it; a file gets its text."""

    label: Any


def require(condition: Any, fault: str) -> None:
    """Refuse saved content that cannot be right."""
    if not condition:
        raise ValueError(fault)


def write_numbers(numbers: Any) -> Any:
    """Write a float or a list of them, with "inf", "-inf" and "nan" as text."""
    array = np.asarray(numbers, dtype=float)
    if np.isfinite(array).all():
        return array.tolist()
    return np.where(np.isfinite(array), array.astype(object), array.astype(str)).tolist()


def read_numbers(saved: Any, what: str, shape: tuple[int, ...] | None = None) -> Array:
    """Undo `write_numbers`."""
    cells = np.array(saved, dtype=object)
    listed = cells.ravel().tolist()
    if not set(map(type, listed)) <= {int, float}:
        numeric = all(type(cell) in (int, float) or cell in _NON_FINITE for cell in listed)
        require(numeric, f"{what} holds something other than numbers")
    require(shape in (None, cells.shape), f"{what} has the wrong number of values")
    return cells.astype(float)


def write_value(value: Any) -> Any:
    """Write a label or an argument. What JSON lacks becomes ``{type: content}``."""
    match value := plain_label(value):
        case None | bool() | int() | str() if type(value) in (type(None), bool, int, str):
            return value
        case float():
            return float(value) if math.isfinite(value) else {"float": str(value)}
        case list():
            return [write_value(item) for item in value]
        case dict():
            return {"mapping": [[write_value(k), write_value(v)] for k, v in value.items()]}
        case tuple() | set() | frozenset():
            kind = next(name for name, cls in _COLLECTIONS.items() if isinstance(value, cls))
            return {kind: [write_value(item) for item in value]}
        case range():
            return {"range": [value.start, value.stop, value.step]}
        case np.ndarray() if value.dtype.kind in "fiubUO":
            return {"array": write_value(value.tolist())}
        case _ if value is pd.NA or value is pd.NaT:
            return {"missing": "NA" if value is pd.NA else "NaT"}
        case np.datetime64() | np.timedelta64():
            return write_value(pd.Index([value])[0])
        case datetime.datetime():
            zone = None if value.tzinfo is None else str(value.tzinfo)
            return {"timestamp": [value.isoformat(), zone]}
        case datetime.date():
            return {"date": value.isoformat()}
        case datetime.time():
            return {"clock_time": value.isoformat()}
        case datetime.timedelta():
            return {"duration": pd.Timedelta(value).isoformat()}
        case pd.Period():
            return {"period": [value.ordinal, value.freqstr]}
        case pd.Interval():
            return {"interval": [write_value(value.left), write_value(value.right), value.closed]}
        case Decimal():
            return {"decimal": str(value)}
        case bytes():
            return {"bytes": value.hex()}
    return Opaque(value)


def is_plain(saved: Any) -> bool:
    """Whether JSON can hold all of a written value."""
    if isinstance(saved, dict | list):
        return all(map(is_plain, saved.values() if isinstance(saved, dict) else saved))
    return not isinstance(saved, Opaque)


def read_value(saved: Any) -> Any:
    """Undo `write_value`."""
    match saved:
        case list():
            return [read_value(item) for item in saved]
        case Opaque(label):
            return label
        case {"float": str(text)}:
            return float(text)
        case {"mapping": list(pairs)}:
            return {read_value(key): read_value(item) for key, item in pairs}
        case {"range": [int(start), int(stop), int(step)]}:
            return range(start, stop, step)
        case {"array": items}:
            return np.array(read_value(items))
        case {"missing": "NA" | "NaT" as kind}:
            return pd.NA if kind == "NA" else pd.NaT
        case {"timestamp": [str(text), zone]}:
            moment = pd.Timestamp(text)
            # A zone that has no name here keeps the offset that the text gives.
            return moment.tz_convert(zone) if zone and _is_zone(zone) else moment
        case {"date": str(text)}:
            return datetime.date.fromisoformat(text)
        case {"clock_time": str(text)}:
            return datetime.time.fromisoformat(text)
        case {"duration": str(text)}:
            return pd.Timedelta(text)
        case {"period": [int(ordinal), str(frequency)]}:
            return pd.Period(ordinal=ordinal, freq=frequency)
        case {"interval": [left, right, str(closed)]}:
            return pd.Interval(read_value(left), read_value(right), closed)
        case {"decimal": str(text)}:
            # pandas would work out every digit of 1e999999999.
            require(abs(Decimal(text).adjusted()) < 10_000, "a decimal is out of range")
            return Decimal(text)
        case {"bytes": str(text)}:
            return bytes.fromhex(text)
        case dict():
            ((kind, items),) = saved.items()
            require(kind in _COLLECTIONS, f"{kind!r} is not a known type of value")
            return _COLLECTIONS[kind](map(read_value, items))
    return saved


def _is_zone(name: str) -> bool:
    return bool(_OFFSET.fullmatch(name)) or name in _zones()


def _known_dtype(name: str) -> str | None:
    zoned = _ZONED_DTYPE.fullmatch(name)
    return name if (_is_zone(zoned[1]) if zoned else _DTYPE.fullmatch(name)) else None


def read_codes(saved: Any, what: str, size: int, count: int, least: int = 0) -> Array:
    """Read `size` positions in a list of `count` labels."""
    codes = read_numbers(saved, what, (size,))
    valid = (codes >= least) & (codes < count) & (codes == np.floor(codes))
    require(valid.all(), f"{what} has a code with no label")
    return codes.astype(np.intp)


def write_index(index: pd.Index) -> dict[str, Any]:
    """Write row labels, or a column, with its type."""
    if isinstance(index, pd.MultiIndex):
        return {"levels": [write_index(index.get_level_values(i)) for i in range(index.nlevels)]}
    saved = {} if index.name is None else {"name": write_value(index.name)}
    if isinstance(index, pd.RangeIndex):
        return saved | {"range": [index.start, index.stop, index.step]}
    if isinstance(index, pd.CategoricalIndex):
        categories = {"categories": write_index(index.categories), "ordered": bool(index.ordered)}
        return saved | categories | {"codes": index.codes.tolist()}
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex) and index.freq is not None:
        saved["frequency"] = index.freqstr
    values = index.tolist()
    numeric = isinstance(index.dtype, np.dtype) and index.dtype.kind in "fiub"
    if not (numeric and np.isfinite(index.to_numpy()).all()):
        values = write_value(values)
    return saved | {"dtype": str(index.dtype), "values": values}


def read_index(saved: dict[str, Any], what: str, size: int | None = None) -> pd.Index:
    """Undo `write_index`."""
    if "levels" in saved:
        return pd.MultiIndex.from_arrays([read_index(part, what, size) for part in saved["levels"]])
    if "range" in saved:
        index = pd.RangeIndex(*saved["range"])
    elif "categories" in saved:
        categories = read_index(saved["categories"], what)
        codes = read_codes(saved["codes"], what, len(saved["codes"]), len(categories), least=-1)
        index = pd.CategoricalIndex(pd.Categorical.from_codes(codes, categories, saved["ordered"]))
    else:
        values = saved["values"]
        if {dict, list, Opaque} & set(map(type, values)):
            values = read_value(values)
        # Where this pandas lacks the type or the frequency, the labels themselves still hold.
        try:
            index = pd.Index(values, dtype=_known_dtype(saved["dtype"]), tupleize_cols=False)
        except (TypeError, ImportError, NotImplementedError):
            index = pd.Index(values, tupleize_cols=False)
        if "frequency" in saved:
            with suppress(ValueError):
                index = type(index)(index, freq=saved["frequency"])
    require(size in (None, len(index)), f"{what} has the wrong number of values")
    index.name = read_value(saved.get("name"))
    return index
