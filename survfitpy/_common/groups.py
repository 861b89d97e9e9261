"""Arguments that may be given once, or as a mapping by group."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from survfitpy.errors import LifeDataError, listing, option


class ByGroup(Mapping[Any, Any]):
    """An argument's value in each group: a mapping that is read-only and hashable."""

    def __init__(self, values: Mapping[Any, Any]) -> None:
        self._values = dict(values)

    def __getitem__(self, label: object) -> Any:
        return self._values[label]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __hash__(self) -> int:
        return hash(frozenset(self._values.items()))

    def __repr__(self) -> str:
        return repr(self._values)


def plain_label(label: object) -> object:
    """Unwrap a NumPy scalar, so that it prints and saves as the user wrote it."""
    if isinstance(label, np.floating):
        return float(str(label))  # a float32 0.3 is 0.3, not 0.30000001
    return label.item() if isinstance(label, np.integer | np.bool_ | np.str_) else label


def _folded(label: object) -> object:
    if isinstance(label, str):
        return " ".join(label.split()).casefold()
    return plain_label(label)


def _spelling(label: object) -> str:
    """Let a number match its own text, as when labels have been through a file."""
    label = _folded(label)
    if isinstance(label, float):
        return f"{label:.15g}"
    return str(label).removesuffix(".0").casefold()


def same_label(first: object, second: object) -> bool:
    """Whether two labels name one group."""
    return _spelling(first) == _spelling(second)


def of_group(label: object) -> str:
    """Name a group in a message, unless the test has none."""
    return "" if label is None else f" of group {plain_label(label)!r}"


def named_groups(values: Iterable[Any]) -> tuple[Any, ...] | None:
    """Return the labels in the first of some arguments that is given by group."""
    return next((tuple(value) for value in values if isinstance(value, ByGroup)), None)


def checked(name: str, value: Any, check: Callable[[str, Any], Any], listed: bool = False) -> Any:
    """Check an argument, or each of its values if it is given by group.

    A Series of numbers is by group, unless one group's value is itself `listed`.
    """
    by_group = isinstance(value, Mapping) or (
        isinstance(value, pd.Series) and (not listed or any(map(np.ndim, value)))
    )
    if not by_group:
        return check(name, value)
    values: dict[object, Any] = {}
    seen: dict[object, object] = {}
    for key, item in value.items():
        key = plain_label(key)
        if _folded(key) in seen:
            raise LifeDataError(
                f"{name} names one group twice, as {seen[_folded(key)]!r} and {key!r}. Keep one."
            )
        seen[_folded(key)] = key
        values[key] = check(f"{name} of group {key!r}", item)
    if not values:
        raise LifeDataError(f"{name} is an empty mapping. Give it a value for each group.")
    return ByGroup(values)


def for_groups(name: str, value: Any, labels: Sequence[object]) -> list[Any]:
    """Give an argument's value in each of the groups `labels`."""
    if not isinstance(value, ByGroup):
        return [value] * len(labels)
    labels = [plain_label(label) for label in labels]
    if labels == [None] and None not in value:
        raise LifeDataError(
            f"{name} is given for the groups {listing(map(repr, value))}, but the test has no "
            f"groups. Name the group column with {option('group')}, or give a single {name}."
        )
    by_folded = {_folded(key): key for key in value}
    by_spelling = {_spelling(key): key for key in value}
    absent = object()
    keys = [
        by_folded.get(_folded(label), by_spelling.get(_spelling(label), absent)) for label in labels
    ]
    used = set(keys)
    faults = []
    if missing := [label for label, key in zip(labels, keys, strict=True) if key is absent]:
        faults.append(f"has no value for group {listing(map(repr, missing))}")
    if unused := [key for key in value if key not in used]:
        faults.append(f"names the unknown group {listing(map(repr, unused))}")
    if faults:
        raise LifeDataError(
            f"{name} {', and '.join(faults)}. Give it exactly one entry for each of the groups: "
            f"{listing(map(repr, labels))}."
        )
    return [value[key] for key in keys]


def plain(value: Any) -> Any:
    """Turn a checked argument back into dicts, lists and numbers."""
    if isinstance(value, ByGroup):
        return {key: plain(item) for key, item in value.items()}
    return list(value) if isinstance(value, tuple) else value
