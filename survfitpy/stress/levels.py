"""Each group's stress level: from the stress itself, else the level column, else the labels."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from survfitpy._common.groups import ByGroup
from survfitpy.errors import LifeDataError, LifeDataWarning, listing, option, warn
from survfitpy.stress.base import LevelledStress


def look_numbered(labels: Sequence[Any]) -> bool:
    """Whether groups run 1, 2, ... or 0, 1, ..., and so may be mere labels."""
    return len(labels) > 1 and any(
        set(labels) == set(range(first, first + len(labels))) for first in (0, 1)
    )


def with_levels(
    stress: LevelledStress, labels: Sequence[Any], column: Sequence[float] | None, planned: bool
) -> LevelledStress:
    """Return the stress with its levels settled. Only a plan may leave them open."""
    given, name = stress.levels, type(stress).__name__
    if isinstance(given, ByGroup) and list(labels) == [None] and len(given) == 1:
        return replace(stress, levels=next(iter(given.values())))  # type: ignore[type-var]
    # A plain list of levels names no groups of its own, so the level column may place them.
    placed = isinstance(given, ByGroup) and dict(given) == {level: level for level in column or ()}
    if given is not None and not placed:
        if column is not None and not np.allclose(stress._levels_of(labels), column, 1e-9, 0):
            warn(
                f"The level column holds {listing(column)}, but the stress's own levels, "
                f"{listing(stress._levels_of(labels))}, are used. Drop one of them.",
                LifeDataWarning,
            )
        return stress
    if column is None:
        if not all(isinstance(label, Real) and not isinstance(label, bool) for label in labels):
            if planned:
                return stress
            found = "no group column" if list(labels) == [None] else f"groups {listing(labels)}"
            raise LifeDataError(
                f"The stress needs a level for each group, but the data have {found}. Name a "
                f"column of levels with {option('level')}, or give {name}(levels)."
            )
        if look_numbered(labels):
            warn(
                f"The groups {listing(labels)} are taken as stress levels, but may be mere "
                f"labels. Name the levels with {option('level')}, or give "
                f"{name}({{group: level, ...}}).",
                LifeDataWarning,
            )
    levels = dict(zip(labels, column or labels, strict=True))
    return replace(stress, levels=levels)  # type: ignore[type-var]
