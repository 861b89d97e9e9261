"""Read an event column: which units survived, and how the failures of the others were seen."""

from collections.abc import Collection, Iterable, Mapping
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
_WORDS = {"exact": Seen.FAILED, "observed": Seen.FAILED} | {
    f"{side}{ending}": _KEYS[side]
    for side in ("left", "interval", "right")
    for ending in ("", " censored", " censoring", " censor", "censored", " cens")
}
_LETTERS = dict.fromkeys(("f", "e"), Seen.FAILED) | dict.fromkeys(("s", "c", "r", "rc"), Seen.RIGHT)
_LETTERS |= dict.fromkeys(("l", "lc"), Seen.LEFT) | dict.fromkeys(("i", "ic"), Seen.INTERVAL)
# SurPyval's censoring flags. MATLAB has the first three.
_FLAGS = {"-1": Seen.LEFT, "0": Seen.EXACT, "1": Seen.RIGHT, "2": Seen.INTERVAL}
# The status in R's Surv(time, time2, status, type = "interval").
_STATUSES = {"0": Seen.RIGHT, "1": Seen.EXACT, "2": Seen.LEFT, "3": Seen.INTERVAL}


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
    if found is not None and _agrees(failure, found.meanings, codes):
        failure = _as_failure(found.meanings)
        if not found.is_sure:
            read = (f"{shown(v)} as {_MEANINGS[found.meanings[c]]}" for v, c in _sorted(values))
            occurring = _as_failure({v: found.meanings[c] for v, c in _sorted(values)})
            warn(
                f"Column {name!r} is read as codes of censoring: {listing(read)}. To confirm or "
                f"change that, pass {option('failure', occurring)}, with the right codes.",
                LifeDataWarning,
            )
    elif failure is not None and not isinstance(failure, Mapping):
        _question_named_codes(_listed(failure), codes, name)
    return Events(_by_code(column, name, rows, values, failure), failure)


def read_more_events(column: pd.Series, name: str, failure: Any) -> Array:
    """Read a later table's event column, which need not hold every code, as the data's was read."""
    if failure is None and (failed := _zeros_and_ones(column, name)) is not None:
        return failed
    return _by_code(column, name, *_codes(column, name)[:2], failure)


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
        stray = (spans & (lower > 0) & ~between).any()
        return bool(between.any() and spans[between].all() and not stray and not swapped)

    words = _WORDS | {code: Seen(failed) for code, failed in event_codes.LETTERS_AND_WORDS.items()}
    for meanings in (words, _LETTERS):
        if held <= meanings.keys() and held & (meanings.keys() - event_codes.LETTERS_AND_WORDS):
            seen = {meanings[code] for code in held}
            if meanings is words or seen & {Seen.LEFT, Seen.INTERVAL}:
                # Left and Right alone may be the two sides of a vehicle.
                plain = held - {"left", "right"} if meanings is words else confirmed(meanings)
                return Convention(meanings, bool(plain) or event_codes.names_events(name))
    if confirmed(_STATUSES):
        return Convention(_STATUSES, True)
    has_left = "-1" in held and held <= _FLAGS.keys() and (by_name or held & {"0", "2"})
    if has_left or confirmed(_FLAGS):
        return Convention(_FLAGS, by_name)
    return None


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
        # These words keep their meaning even beside codes that only the user can interpret.
        words = {code: seen for code, seen in _WORDS.items() if seen > Seen.EXACT}
        named = map(event_codes.event_code, _listed(failure))
        return {code: words.get(code, Seen.FAILED) for code in named}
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


def _agrees(failure: Any, meanings: Mapping[str, Seen], codes: Collection[str]) -> bool:
    """Whether `failure=` lists the convention's plain failures, and none of its survivors."""
    if failure is None:
        return True
    named = _named_meanings(failure)
    decided = (code for code in codes if meanings[code] <= Seen.EXACT)
    return all((code in named) == (meanings[code] != Seen.RIGHT) for code in decided)


def _check_named_codes(failure: Any, codes: list[str], name: str, values: list[Any]) -> None:
    by_kind = isinstance(failure, Mapping)
    given = [c for own in failure.values() for c in _listed(own)] if by_kind else _listed(failure)
    absent = [code for code in given if event_codes.event_code(code) not in codes]
    # A mapping may describe all of a convention, of which these data use only a part.
    if not given or len(absent) > (len(given) - 1 if by_kind else 0):
        named = Verbatim(listing(map(shown, absent)) or "[]")
        raise LifeDataError(
            f"{option('failure', named)} occurs nowhere in column {name!r}, whose codes are "
            f"{_held(values)}. Name only codes that occur."
        )


def _question_named_codes(given: list[Any], codes: list[str], name: str) -> None:
    chosen = set(map(event_codes.event_code, given))
    failures = event_codes.FAILURE_WORDS | {code for code in _WORDS if _WORDS[code] > Seen.EXACT}
    if overlooked := failures.intersection(codes) - chosen:
        warn(
            f"Column {name!r} also holds {listing(map(repr, sorted(overlooked)))}, which "
            f"{option('failure')} does not list, so those units count as survivors.",
            LifeDataWarning,
        )
    if "-1" in chosen and len(chosen) > 1:
        warn(
            f"In column {name!r}, -1 is taken as a failure at the row's time. If it marks left "
            f"censoring, pass {option('failure', {'exact': BLANK, 'left': -1})}.",
            LifeDataWarning,
        )


def _held(values: list[Any]) -> str:
    return listing(sorted(set(map(shown, values))))


def _sorted(values: list[Any]) -> list[tuple[Any, str]]:
    """Pair each value with its code, in the order of the codes."""
    return sorted(((v, event_codes.event_code(v)) for v in values), key=lambda pair: pair[1])
