"""Lists, pairs and numbers as they are typed after a flag."""

import math
import re
from typing import Any

from survfitpy.cli.options import UsageError


def items(words: list[str] | None) -> list[str] | None:
    """Take several values given as "a b" or as "a,b"."""
    if words is None:
        return None
    return [item.strip() for word in words for item in word.split(",") if item.strip()]


def failure_codes(words: list[str] | None) -> list[str] | dict[str, list[str]] | None:
    """Take the codes that mean a failure, or pairs such as exact=0 left=-1. A kind may repeat."""
    if not (words and "=" in "".join(words)):
        return items(words)
    found: dict[str, list[str]] = {}
    for pair in items(words) or ():
        for kind, code in pairs([pair], "--failure").items():
            found.setdefault(kind, []).append(str(code))
    return found


def masks(words: list[str]) -> dict[str, list[str] | None]:
    """Take labels of masked failures, each perhaps with the modes that it may be: "either=a,b"."""
    parts = (word.partition("=") for word in words)
    return {label.strip(): items([modes]) if modes else None for label, _, modes in parts}


def pairs(words: list[str], flag: str) -> dict[str, float | str]:
    """Take NAME=VALUE pairs, separated by spaces or commas."""
    found: dict[str, float | str] = {}
    for word in words:
        # A coefficient's name may hold commas and equals signs, but only inside brackets.
        for pair in re.split(r",(?![^(\[]*[)\]])(?=.*=)", word):
            name, _, value = (part.strip() for part in pair.rpartition("="))
            if not (name and value):
                raise UsageError(f"{flag} takes NAME=VALUE pairs, got {pair!r}.")
            if name in found:
                raise UsageError(f"{flag} gives {name} twice.")
            found[name] = _number_or_text(value)
    return found


def _number_or_text(text: str) -> float | str:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text


def use(words: list[str] | None, flag: str = "--use") -> Any:
    """Take conditions as the library's `at` does."""
    if words is None:
        return None
    if any("=" in word for word in words):
        return pairs(words, flag)
    levels = [_number_or_text(word) for word in words]
    return levels[0] if len(levels) == 1 else levels


def numbers(words: list[str], flag: str) -> list[float]:
    """Take one or more numbers."""
    found = [_number_or_text(item) for item in items(words) or [""]]
    for value in found:
        if isinstance(value, str) or math.isnan(value):
            raise UsageError(f"{flag} takes numbers, got {value!r}.")
    return list(map(float, found))


def shares(words: list[str]) -> list[float]:
    """Take shares of units, each typed as 0.1, 10% or B10."""
    found = []
    for item in items(words) or [""]:
        bare = item.lower().removeprefix("b").removesuffix("%")
        (value,) = numbers([bare], "--quantile")
        found.append(value if bare == item.lower() else value / 100)
        if not 0 < found[-1] < 1:
            raise UsageError(f"--quantile takes a share, such as 0.1, 10% or B10, got {item!r}.")
    return found


def ranges(words: list[str], flag: str) -> dict[str, tuple[float | None, float | None]]:
    """Take NAME=LOW:HIGH pairs, in which either end may be left out."""
    found = {}
    for name, text in pairs(words, flag).items():
        ends = str(text).split(":")
        if len(ends) != 2:
            raise UsageError(f"{flag} takes NAME=LOW:HIGH, as in shape=1:4, got {name}={text}.")
        low, high = (numbers([end], flag)[0] if end.strip() else None for end in ends)
        found[name] = low, high
    return found
