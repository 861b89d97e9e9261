"""The parameters of a system that fails by the first of several known, independent modes."""

from collections.abc import Callable, Mapping
from itertools import accumulate, pairwise
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from survfitpy._common.groups import plain_label, same_label
from survfitpy.core.parameters import ParameterTable
from survfitpy.data.records import Records
from survfitpy.distributions.catalogue import as_family
from survfitpy.distributions.family import Family
from survfitpy.distributions.parameters import Shape
from survfitpy.distributions.parts import without_idle
from survfitpy.errors import LifeDataError, listing, option

T = TypeVar("T")


class _Families(NamedTuple):
    """What can be said of the modes' families together. They have no one composition."""

    name: str
    shapes: tuple[Shape, ...]
    param_names: tuple[str, ...] = ()


class SystemTable(ParameterTable):
    """The tables of the modes, end to end, with names such as ``shape[surge]``.

    The modes share no parameter. A system has no predictors of its own: read those of its `modes`.
    """

    def __init__(self, modes: Mapping[Any, ParameterTable]) -> None:
        self.modes, tables = dict(modes), list(modes.values())
        ends = accumulate((len(table.names) for table in tables), initial=0)
        self.mode_rows = [slice(*pair) for pair in pairwise(ends)]
        self.effect, self.designs = tables[0].effect, tables[0].designs
        self.scale = self.redundancy = None
        self.time_powers = {}
        names = [table.family.name for table in tables]
        name = " + ".join(map(of_mode, names, modes))
        shapes = max((table.family.shapes for table in tables), key=len)
        self.family = cast(
            Family, _Families(f"{names[0]} modes" if len(set(names)) == 1 else name, shapes)
        )
        self._rows = [
            parameter._replace(name=of_mode(parameter.name, label))
            for label, table in modes.items()
            for parameter in table
        ]
        self._index_rows()
        self.fixed = {of_mode(n, m): v for m, own in modes.items() for n, v in own.fixed.items()}
        self.idle = {of_mode(n, m): v for m, own in modes.items() for n, v in own.idle.items()}
        self.free = np.concatenate([table.free for table in tables])
        self.free_names = [name for name in self.names if name not in self.fixed]

    @classmethod
    def of(
        cls,
        families: Mapping[Any, Family],
        fixed: Any,
        table_of: Callable[[Family, Mapping[str, float]], ParameterTable],
    ) -> "SystemTable":
        """Make each mode's table, holding those of the `fixed` values that are its own."""
        if hasattr(fixed, "items"):
            named = {name: value for name, value in fixed.items() if isinstance(name, str)}
            families = {m: without_idle(own, for_mode(named, m)) for m, own in families.items()}
        unheld = cls({label: table_of(family, {}) for label, family in families.items()})
        held = unheld.checked({} if fixed is None else fixed, "fixed")
        return cls({m: table_of(family, for_mode(held, m)) for m, family in families.items()})


def of_mode(name: str, label: Any) -> str:
    """Name a mode's parameter in the system."""
    return f"{name}[{label}]"


def for_mode(values: Mapping[str, T], label: Any) -> dict[str, T]:
    """Take one mode's values from those given by the system's names, and give them its own."""
    suffix = of_mode("", label)
    return {name.removesuffix(suffix): v for name, v in values.items() if name.endswith(suffix)}


def as_families(dist: Any) -> Family | dict[Any, Family]:
    """Read `dist`: one family, or a mapping of them by mode."""
    if not isinstance(dist, Mapping):
        return as_family(dist)
    if not dist:
        raise LifeDataError(f"{option('dist')} is empty. Give it a family for each mode.")
    return {plain_label(label): as_family(family) for label, family in dist.items()}


def families_by_mode(
    dist: Family | Mapping[Any, Family], records: Records | None
) -> dict[Any, Family]:
    """Give each mode its family, in the order of the data's labels. A plan has those of `dist`."""
    if records is None or records.modes is None:
        if isinstance(dist, Family):
            raise LifeDataError(
                "A plan has no data to name its failure modes, so give a family for each, as in "
                "dist={'surge': 'weibull', 'wear': 'lognormal'}."
            )
        texts = any(isinstance(label, str) for label in dist)
        return {label: dist[label] for label in sorted(dist, key=str if texts else None)}
    labels = records.modes.labels
    if isinstance(dist, Family):
        return dict.fromkeys(labels, dist)
    keys = {label: [key for key in dist if same_label(key, label)] for label in labels}
    if unmatched := [repr(label) for label, own in keys.items() if len(own) != 1]:
        raise LifeDataError(
            f"{option('dist')} must give one family for each mode, and does not for "
            f"{listing(unmatched)}. It names {listing(map(repr, dist))}."
        )
    if unseen := [repr(key) for key in dist if [key] not in keys.values()]:
        raise LifeDataError(
            f"No unit failed by {listing(unseen, last='or')}, so the data cannot give that mode a "
            f"life. Take it out of {option('dist')}; the data have {listing(map(repr, labels))}."
        )
    return {label: dist[key] for label, (key,) in keys.items()}
