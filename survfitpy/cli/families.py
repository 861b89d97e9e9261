"""Read a family as it is typed: a catalogue name, or generators applied to such names."""

import re

from survfitpy import generators
from survfitpy._common.limits import check_depth
from survfitpy.cli.options import UsageError
from survfitpy.distributions.catalogue import as_family, families
from survfitpy.distributions.family import Family
from survfitpy.errors import unknown

_CALL = re.compile(r"\s*(\w+)\s*\((.*)\)\s*", re.DOTALL)
_SEVERAL_PARTS = ("mixture", "series")
_EXAMPLE = "Write a family like weibull, 'limited(weibull)' or 'mixture(weibull,lognormal)'."


def parse_families(words: list[str] | None) -> list[Family] | None:
    """Read several families, given as "a b" or as "a,b"."""
    if words is None:
        return None
    typed = [item for word in words for item in _items(word) if item.strip()]
    names = [families("common") if item.strip().lower() == "common" else [item] for item in typed]
    return [parse_family(name) for group in names for name in group]


def parse_dist(text: str) -> Family | dict[str, Family]:
    """Read one family, or one for each failure mode, as in "wear=weibull,surge=exponential"."""
    if "=" not in text:
        return parse_family(text)
    pairs = [item.rpartition("=") for item in _items(text)]
    modes = [mode.strip() for mode, _, _ in pairs]
    if not all(modes) or len(set(modes)) < len(modes):
        raise UsageError(f"--dist takes one MODE=FAMILY pair for each mode, got {text!r}.")
    return {mode.strip(): parse_family(family) for mode, _, family in pairs}


def parse_family(text: str, depth: int = 0) -> Family:
    """Read one family, such as "mixture(weibull, shifted(lognormal))"."""
    if "(" not in text and ")" not in text:
        return as_family(text.strip().strip("'\""))
    if len(_items(text)) > 1 or not (call := _CALL.fullmatch(text)):
        raise UsageError(f"{text!r} is not one family. {_EXAMPLE}")
    check_depth(depth + 1)
    name, parts = call[1].lower(), _items(call[2])
    if name not in generators.__all__:
        raise ValueError(unknown("generator", call[1], generators.__all__))
    if len(parts) > 1 and name not in _SEVERAL_PARTS:
        raise UsageError(f"{name} takes one family, got {call[2]!r}. {_EXAMPLE}")
    return getattr(generators, name)(*(parse_family(part, depth + 1) for part in parts))


def _items(text: str) -> list[str]:
    """Split at the commas that are outside all brackets."""
    items, depth = [""], 0
    for character in text:
        depth += (character == "(") - (character == ")")
        if depth < 0:
            break
        if character == "," and not depth:
            items.append("")
        else:
            items[-1] += character
    if depth:
        raise UsageError(f"The brackets of {text!r} do not match. {_EXAMPLE}")
    return items
