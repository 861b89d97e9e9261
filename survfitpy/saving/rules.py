"""The notation of `schema`, and the check of JSON against it. What no rule allows is refused.

A rule is one of the classes here, or:

- ``None``, ``bool``, ``int``, ``float`` or ``str``: a value of exactly that type;
- ``[rule]``: a list of any length; ``(rule, rule)``: a list of just those items;
- ``{key: rule}``: an object with just those keys, of which any that end in "?" may be absent;
- ``"name"``: the rule of that name in the grammar.
"""

import reprlib
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, NoReturn

_KINDS = {
    type(None): "null",
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text",
    list: "a list",
    dict: "an object",
}


class Text(NamedTuple):
    """Text that passes a test. `what` completes the words "is not"."""

    what: str
    allows: Callable[[str], Any]


class Named(NamedTuple):
    """An object whose keys are the user's own names."""

    key: Any
    value: Any


class Tagged(NamedTuple):
    """An object in which the word under `key` decides what the other keys are."""

    key: str
    what: str
    forms: Mapping[str, dict[str, Any]]


class Either:
    """Rules that differ in JSON type or, if they are objects, in their first key."""

    def __init__(self, *options: Any) -> None:
        self.options = options


def one_of(what: str, *words: str) -> Text:
    """Return the rule for one of some words."""
    return Text(what, words.__contains__)


def check(value: Any, rule: Any, grammar: Mapping[str, Any], place: str = "") -> None:
    """Raise a ValueError that names the first place where `value` breaks `rule`."""
    match rule := _choose(value, _options(rule, grammar), place):
        case Text(what, allows):
            if not allows(value):
                _refuse(value, what, place)
        case Named(key_rule, item_rule):
            for key, item in value.items():
                check(key, key_rule, grammar, place)
                check(item, item_rule, grammar, f"{place}[{key!r}]")
        case Tagged(key, what, forms):
            check(value.get(key), one_of(what, *forms), grammar, f"{place}.{key}")
            check(value, {key: str, **forms[value[key]]}, grammar, place)
        case dict():
            _check_keys(value, rule, place)
            for key, item in value.items():
                check(item, rule[key if key in rule else f"{key}?"], grammar, f"{place}.{key}")
        case tuple():
            if len(value) != len(rule):
                _refuse(value, f"a list of {len(rule)}", place)
            for index, (item, item_rule) in enumerate(zip(value, rule, strict=True)):
                check(item, item_rule, grammar, f"{place}[{index}]")
        case [item_rule]:
            # A column may have millions of numbers, whose type is all there is to check.
            plain = {option for option in _options(item_rule, grammar) if isinstance(option, type)}
            for index, item in enumerate(value):
                if type(item) not in plain:
                    check(item, item_rule, grammar, f"{place}[{index}]")


def _options(rule: Any, grammar: Mapping[str, Any]) -> list[Any]:
    if isinstance(rule, str):
        return _options(grammar[rule], grammar)
    if isinstance(rule, Either):
        return [found for option in rule.options for found in _options(option, grammar)]
    return [type(None) if rule is None else rule]


def _json_type(rule: Any) -> type:
    if isinstance(rule, type):
        return rule
    if isinstance(rule, Text):
        return str
    return dict if isinstance(rule, dict | Named | Tagged) else list


def _choose(value: Any, options: list[Any], place: str) -> Any:
    fitting = [rule for rule in options if _json_type(rule) is type(value)]
    if not fitting:
        kinds = (r.what if isinstance(r, Text) else _KINDS[_json_type(r)] for r in options)
        _refuse(value, " or ".join(dict.fromkeys(kinds)), place)
    if len(fitting) == 1:
        return fitting[0]
    for rule in fitting:
        if next(iter(rule)) in value:
            return rule
    _refuse(value, "of a known form", place)


def _check_keys(value: dict[str, Any], rule: dict[str, Any], place: str) -> None:
    for key in rule:
        if not key.endswith("?") and key not in value:
            raise ValueError(f"{_at(place)}{key!r} is missing")
    known = {key.removesuffix("?") for key in rule}
    for key in value:
        if key not in known:
            _refuse(key, "a known key", place)


def _at(place: str) -> str:
    return f"at {place.removeprefix('.')}, " if place else ""


def _refuse(value: Any, what: str, place: str) -> NoReturn:
    raise ValueError(f"{_at(place)}{reprlib.repr(value)} is not {what}")
