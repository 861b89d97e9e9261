"""Models of several components: known failure modes, and the parts of a system."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from pandas.api.types import is_list_like

from survfitpy._common.arrays import Array
from survfitpy._common.groups import plain_label, same_label
from survfitpy.core.component import Component, Design
from survfitpy.core.parameter_table import Parameter, ParameterTable, labelled
from survfitpy.data.records import Records
from survfitpy.distributions.catalogue import as_family
from survfitpy.distributions.family import Family
from survfitpy.errors import LifeDataError, listing, option, unknown


class CompoundTable(ParameterTable):
    """The tables of several components, end to end, with names such as ``shape[surge]``.

    A `shared` parameter has one row, which stands where the first component has it.
    """

    def __init__(self, components: Mapping[Any, Component], shared: Collection[str] = ()) -> None:
        self._components, self.shared = dict(components), tuple(shared)
        rows: dict[str, Parameter] = {}
        fixed: dict[str, float] = {}
        idle: dict[str, float] = {}
        for label, own in components.items():
            for parameter in own:
                name = self.name_of(parameter.name, label)
                rows.setdefault(name, parameter._replace(name=name))
            fixed |= {self.name_of(name, label): value for name, value in own.fixed.items()}
            idle |= {self.name_of(name, label): value for name, value in own.idle.items()}
        families = [own.family.name for own in components.values()]
        title = " + ".join(map(labelled, families, components))
        super().__init__(
            [*rows.values()], f"{families[0]} modes" if len({*families}) == 1 else title, idle
        )
        self._hold(fixed)
        self._places = [
            np.array(
                [self.position[self.name_of(name, label)] for name in own.names], dtype=np.intp
            )
            for label, own in components.items()
        ]

    @property
    def components(self) -> dict[Any, Component]:
        return self._components

    @property
    def places(self) -> list[Array]:
        return self._places


def as_shared(shared: Any) -> tuple[str, ...]:
    """Read `shared`: the name of a parameter, or several."""
    names = [] if shared is None else shared if is_list_like(shared) else [shared]
    if isinstance(shared, Mapping) or not all(isinstance(name, str) for name in names):
        raise TypeError(f"shared must list names of parameters, as in ['shape']; got {shared!r}.")
    return tuple(sorted(set(names)))


def check_shared(components: Mapping[Any, Component], shared: Collection[str]) -> None:
    """Refuse to share a parameter that is not the same thing in two modes or more."""
    for name in shared:
        holders = [own for own in components.values() if name in own.position or name in own.idle]
        if not holders:
            known = dict.fromkeys(name for own in components.values() for name in own.names)
            raise LifeDataError(unknown("parameter in shared:", name, known))
        if len(holders) < 2:
            raise LifeDataError(
                f"Only one mode has a parameter {name!r}, so it cannot be shared. Take it out of "
                f"{option('shared')}, or give the modes one family."
            )
        if any(name in own.time_powers for own in holders):
            raise LifeDataError(
                f"{name} is searched for in units of each mode's own scale, so it cannot be "
                f"shared. Hold it at one value in all of them, with {option('fixed')}."
            )
        if len({own[name]._replace(column=None) for own in holders if name in own.position}) > 1:
            raise LifeDataError(
                f"{name} has different ranges or roles in the modes' families, so it cannot be "
                f"shared. Take it out of {option('shared')}, or give the modes one family."
            )


def designs_by_mode(
    designs: Mapping[str | None, Design], families: Mapping[Any, Family]
) -> dict[Any, dict[str | None, Design]]:
    """Give each mode the right sides that are its own: ``shape[wear]``, or else ``shape``."""
    found: dict[Any, dict[str | None, Design]] = {}
    known: list[str | None] = [None]
    for label, family in families.items():
        found[label] = {None: designs[None]} if None in designs else {}
        for shape in (shape.name for shape in family.shapes):
            known += [shape, own := labelled(shape, label)]
            if (side := own if own in designs else shape) in designs:
                names, first = designs[side]
                found[label][shape] = Design([shape + name[len(side) :] for name in names], first)
    for name in designs:
        if name not in known:
            raise LifeDataError(unknown("shape in ancillary:", name, dict.fromkeys(known[1:])))
    return found


def ancillary_of(
    ancillary: Mapping[str, str], parameters: ParameterTable, labels: list[Any]
) -> dict[str, str]:
    """Return the formulas of the shapes of some modes, by the names that their own table has."""
    return {
        labelled(shape, key): ancillary.get(labelled(shape, label)) or ancillary[shape]
        for label, (key, own) in zip(labels, parameters.components.items(), strict=True)
        for shape in own.designs
        if shape is not None
    }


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
