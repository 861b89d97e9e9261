"""Read an event column: which units survived, and how the failures of the others were seen."""

from collections.abc import Iterable, Mapping
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from survfitpy._common.arrays import Array
from survfitpy.data import event_codes
from survfitpy.data.columns import distinct_values, refuse_rows, shown
from survfitpy.data.text import MISSING_MARKS
from survfitpy.errors import (
    BLANK,
    LifeDataError,
    LifeDataWarning,
    Verbatim,
    check_choice,
    listing,
    option,
    warn,
)


class Seen(IntEnum):
    """What an event code says of a row. The first two are False and True, as in a 0/1 column."""

    RIGHT = 0  # It was still working.
    FAILED = 1  # It failed, and any bounds say when.
    EXACT = 2
    LEFT = 3  # It had already failed when it was first looked at.
    INTERVAL = 4


_MEANINGS = {
    Seen.RIGHT: "a survivor",
    Seen.FAILED: "a failure",
    Seen.EXACT: "a failure at that time",
    Seen.LEFT: "a failure before that time (left-censored)",
    Seen.INTERVAL: "a failure in an interval",
}
_KEYS = {seen.name.lower(): seen for seen in (Seen.EXACT, Seen.LEFT, Seen.INTERVAL, Seen.RIGHT)}
_WORDS = dict.fromkeys(("exact", "exact failure", "observed", "not censored"), Seen.FAILED) | {
    f"{start}{ending}": _KEYS[side]
    for side in ("left", "interval", "right")
    for start in (side, side[0])
    for ending in ("", " censored", " censoring", " censor", "censored", " cens")
    if start == side or ending
}
_LETTERS = dict.fromkeys(("f", "e"), Seen.FAILED) | dict.fromkeys(("s", "c", "r", "rc"), Seen.RIGHT)
_LETTERS |= dict.fromkeys(("l", "lc"), Seen.LEFT) | dict.fromkeys(("i", "ic"), Seen.INTERVAL)
# SurPyval's censoring flags. MATLAB has the first three.
_FLAGS = {"-1": Seen.LEFT, "0": Seen.EXACT, "1": Seen.RIGHT, "2": Seen.INTERVAL}
# The status in R's Surv(time, time2, status, type = "interval"), and SMRD's numbers.
_STATUSES = {"0": Seen.RIGHT, "1": Seen.EXACT, "2": Seen.LEFT, "3": Seen.INTERVAL}
_SMRD = {"1": Seen.EXACT, "2": Seen.RIGHT, "3": Seen.LEFT, "4": Seen.INTERVAL}


class Convention(NamedTuple):
    """What each code means in a column that tells kinds of censoring apart, and if that is sure."""

    meanings: Mapping[str, Seen]
    is_sure: bool


class Events(NamedTuple):
    """What was `seen` of each row, and the `failure=` that reads any other rows in the same way."""

    seen: Array
    failure: Any


def read_events(
    column: pd.Series, name: str, failure: Any = None, bounds: tuple[Array, Array] | None = None
) -> Events:
    """Read the data's event column. The rows' lower and upper `bounds` help to identify codes."""
    if failure is None and (failed := _zeros_and_ones(column, name)) is not None:
        if failed.any() and event_codes.names_censoring(name):
            warn(
                f"In column {name!r}, 1 is taken as a failure, but SurPyval's c marks a survivor "
                f"with 1. Pass {option('failure', 0)} for that, or {option('failure', 1)} if not.",
                LifeDataWarning,
            )
        return Events(failed, None)
    rows, values, codes = _codes(column, name)
    if failure is not None:
        _check_named_codes(failure, codes, name, values)
    found = None if isinstance(failure, Mapping) else convention(name, rows, codes, bounds)
    if found is not None and _agrees(failure, found, codes):
        meanings, failure = found.meanings, _as_failure(found.meanings)
        if not found.is_sure:
            read = (f"{shown(v)} as {_MEANINGS[meanings[c]]}" for v, c in _sorted(values))
            warn(
                f"Column {name!r} is read as codes of censoring: {listing(read)}. To confirm or "
                f"change that, pass {_spelt(meanings, values)}, with the right codes.",
                LifeDataWarning,
            )
    elif failure is not None:
        if not isinstance(failure, Mapping):
            failure = _with_kinds(failure, codes)
        _question_named_codes(failure, found, name, values)
    return Events(_by_code(column, name, rows, values, failure), failure)


def read_more_events(column: pd.Series, name: str, failure: Any) -> Array:
    """Read a later table's event column, which need not hold every code, as the data's was read."""
    if failure is None and (failed := _zeros_and_ones(column, name)) is not None:
        return failed
    rows, values, codes = _codes(column, name)
    if failure is None and set(codes) <= _WORDS.keys():
        failure = _as_failure(_WORDS)
    return _by_code(column, name, rows, values, failure)


def convention(
    name: object, rows: Array, codes: list[str], bounds: tuple[Array, Array] | None
) -> Convention | None:
    """Recognise codes that mark left- or interval-censored rows, as other packages write them."""
    held, by_name = set(codes), event_codes.names_censoring(name)

    def confirmed(meanings: Mapping[str, Seen]) -> bool:
        """Whether the bounds make intervals of just the rows that the codes call intervals."""
        if bounds is None or not held <= meanings.keys():
            return False
        (lower, upper), seen = bounds, np.array([meanings[code] for code in codes])[rows]
        between, right = seen == Seen.INTERVAL, seen == Seen.RIGHT
        closed = np.isfinite(upper)
        spans = closed & (lower < upper)
        swapped = (closed & right).any() and (~closed & (seen == Seen.EXACT)).any()
        # An interval from 0 is no evidence, since a left-censored row may be written that way.
        inner = spans & (lower > 0)
        return bool(inner.any() and between[inner].all() and spans[between].all() and not swapped)

    words = _WORDS | {code: Seen(failed) for code, failed in event_codes.LETTERS_AND_WORDS.items()}
    if held <= words.keys() and held & _WORDS.keys():
        # Left and Right may be the sides of a vehicle, and a unit may have "left" the study.
        survivors = {code for code in held if words[code] == Seen.RIGHT}
        paired = survivors == {"right"} and (len(held) > 2 or event_codes.names_events(name))
        spelt_out = held & _WORDS.keys() - {"left", "right"}
        return Convention(words, bool(by_name or paired or spelt_out or "left" not in held))
    if held <= _LETTERS.keys() and any(_LETTERS[code] > Seen.EXACT for code in held):
        # One letter may be the initial of a failure mode.
        sure = by_name or confirmed(_LETTERS) or bool(held & {"lc", "ic"})
        return Convention(_LETTERS, sure or ("f" in held and event_codes.names_events(name)))
    for meanings in (_STATUSES, _SMRD):
        if confirmed(meanings):
            return Convention(meanings, True)
    if "-1" in held and held <= _FLAGS.keys():
        # Beside one other code, -1 is as often a plain "no", or the "yes" of a database.
        several = len(held) > 2 or confirmed(_FLAGS)
        return Convention(_FLAGS, by_name and several) if by_name or several else None
    return Convention(_FLAGS, by_name) if confirmed(_FLAGS) else None


def _zeros_and_ones(column: pd.Series, name: str) -> Array | None:
    """Read the usual column quickly, or return None if it is not one."""
    dtype = column.dtype
    if isinstance(dtype, np.dtype) and dtype.kind in "fiub":
        values = column.values
        failed = values == 1
        if np.count_nonzero(failed) == np.count_nonzero(values):
            return None if event_codes.names_survivors(name) else failed
    return None


def _codes(column: pd.Series, name: str) -> tuple[Array, list[Any], list[str]]:
    """Return each row's position among the distinct values, those values, and their codes."""
    advice = (
        "If those units survived, give them a code: dropping survivors makes life look shorter. If "
        f"their fate is unknown, {option('missing', 'drop')} leaves them out."
    )
    rows, values = distinct_values(column, name, advice)
    codes = [event_codes.event_code(value) for value in values]
    blank = np.array([code in MISSING_MARKS for code in codes], dtype=bool)
    refuse_rows(column, name, blank[rows], "missing values", advice)
    return rows, values, codes


def _by_code(column: pd.Series, name: str, rows: Array, values: list[Any], failure: Any) -> Array:
    codes = [event_codes.event_code(value) for value in values]
    if failure is not None:
        named = _named_meanings(failure)
        return np.array([named.get(code, Seen.RIGHT) for code in codes], dtype=np.int8)[rows]
    meanings = event_codes.known_meanings(codes)
    unclear = np.array([code not in meanings for code in codes], dtype=bool)
    advice = (
        f"Pass {option('failure', Verbatim('<code or list of codes>'))} to say which codes mean a "
        "failure"
    )
    kinds = option("failure", {"exact": BLANK, "left": BLANK})
    cure = f"Its codes are {_held(values)}. {advice}; or if some mark left censoring, {kinds}."
    refuse_rows(column, name, unclear[rows], "event codes with no sure meaning", cure)
    if event_codes.names_survivors(name) and event_codes.has_flags(codes):
        raise LifeDataError(
            f"Column {name!r} holds {_held(values)}. In an event column 1, true or yes marks a "
            f"failure, but this name suggests that it marks a survivor. {advice}."
        )
    return np.array([meanings[code] for code in codes], dtype=bool)[rows]


def _listed(codes: Any) -> list[Any]:
    return list(codes) if isinstance(codes, Iterable) and not isinstance(codes, str) else [codes]


def _named_meanings(failure: Any) -> dict[str, Seen]:
    """Return what `failure=` says of each code that it names. The rest are survivors."""
    if not isinstance(failure, Mapping):
        return dict.fromkeys(map(event_codes.event_code, _listed(failure)), Seen.FAILED)
    found: dict[str, Seen] = {}
    for key, codes in failure.items():
        check_choice(f"kind of observation in {option('failure')}:", key, [*_KEYS, "failed"])
        for code in map(event_codes.event_code, _listed(codes)):
            if found.setdefault(code, Seen[key.upper()]) != Seen[key.upper()]:
                raise LifeDataError(f"{option('failure')} gives the code {code} two meanings.")
    return found


def _as_failure(meanings: Mapping[Any, Seen]) -> dict[str, Any]:
    """Write the meanings of some codes as the mapping that `failure=` takes."""
    listed = {seen.name.lower(): [c for c in meanings if meanings[c] == seen] for seen in Seen}
    return {key: codes[0] if len(codes) == 1 else codes for key, codes in listed.items() if codes}


def _spelt(meanings: Mapping[str, Seen], values: list[Any]) -> str:
    """Write the `failure=` that gives the column's own values these meanings."""
    return option("failure", _as_failure({v: meanings[code] for v, code in _sorted(values)}))


def _agrees(failure: Any, found: Convention, codes: list[str]) -> bool:
    """Whether a convention only adds detail to what `failure=` says."""
    if failure is None:
        return True
    named, meanings = _named_meanings(failure), {code: found.meanings[code] for code in codes}
    plain = {code for code in codes if meanings[code] in (Seen.FAILED, Seen.EXACT)}
    failed = {code for code in codes if meanings[code] != Seen.RIGHT}
    if found.is_sure:
        return plain <= named.keys() <= failed
    # A guess must not turn the user's survivors into failures, or leave them no exact failure.
    return bool(plain) and named.keys() == failed and found.meanings is not _LETTERS


def _with_kinds(failure: Any, codes: list[str]) -> Any:
    """Let words such as "left-censored" keep their meaning, beside codes that are not known."""
    named = _named_meanings(failure)
    kinds = {code: _WORDS[code] for code in named if _WORDS.get(code, 0) > Seen.EXACT}
    paired = "right" in codes and "right" not in named and len(named) > 1
    return _as_failure(named | kinds) if kinds.keys() - {"left"} or (kinds and paired) else failure


def _check_named_codes(failure: Any, codes: list[str], name: str, values: list[Any]) -> None:
    by_kind = isinstance(failure, Mapping)
    given = [c for own in failure.values() for c in _listed(own)] if by_kind else _listed(failure)
    absent = [code for code in given if event_codes.event_code(code) not in codes]
    others = set(codes) - _named_meanings(failure).keys()
    # A mapping may describe more codes than occur, if it leaves over only the survivors' one.
    allowed = by_kind and len(absent) < len(given) and len(others) <= 1
    if not given or (absent and not allowed):
        named = Verbatim(listing(map(shown, absent)) or "[]")
        raise LifeDataError(
            f"{option('failure', named)} occurs nowhere in column {name!r}, whose codes are "
            f"{_held(values)}. Name only codes that occur."
        )
    if by_kind and "right" in failure and others:
        lacking = [value for value, code in _sorted(values) if code in others]
        raise LifeDataError(
            f"Column {name!r} also holds {_held(lacking)}. {option('failure')} names the "
            "survivors' codes, so it must name all the others too."
        )


def _question_named_codes(
    failure: Any, found: Convention | None, name: str, values: list[Any]
) -> None:
    """`failure=` is obeyed, but warn if the codes seem to mean something else."""
    named, codes = _named_meanings(failure), [code for _, code in _sorted(values)]
    failures = event_codes.FAILURE_WORDS | {code for code in _WORDS if _WORDS[code] > Seen.EXACT}
    failures -= set() if "right" in codes else {"left"}
    if found is not None and (odd := [c for c in codes if found.meanings[c] > Seen.EXACT]):
        flags = {"-1", "0", "1"} <= set(codes)  # Some swap the 0 and the 1.
        if any(found.meanings[code] == Seen.RIGHT for code in named) and not flags:
            return  # The convention's survivors have failed, so it is not the one in use.
        taken = (
            f"{shown(value)} as {_MEANINGS[Seen.EXACT if code in named else Seen.RIGHT]}"
            for value, code in _sorted(values)
            if code in odd
        )
        warn(
            f"In column {name!r}, {option('failure')} takes {listing(taken)}. If these are codes "
            f"of censoring, give each its kind, as in {_spelt(found.meanings, values)}; or if "
            f"not, pass {option('failure', {'failed': _listed(failure)})}.",
            LifeDataWarning,
        )
    elif not isinstance(failure, Mapping) and "-1" in named and len(named) > 1:
        warn(
            f"In column {name!r}, -1 is taken as a failure at the row's time. If it marks left "
            f"censoring, pass {option('failure', {'exact': BLANK, 'left': -1})}.",
            LifeDataWarning,
        )
    elif overlooked := failures.intersection(codes) - named.keys():
        warn(
            f"Column {name!r} also holds {listing(map(repr, sorted(overlooked)))}, which "
            f"{option('failure')} does not list, so those units count as survivors.",
            LifeDataWarning,
        )


def _held(values: list[Any]) -> str:
    return listing(sorted(set(map(shown, values))))


def _sorted(values: list[Any]) -> list[tuple[Any, str]]:
    """Pair each value with its code, in the order of the codes."""
    return sorted(((v, event_codes.event_code(v)) for v in values), key=lambda pair: pair[1])
