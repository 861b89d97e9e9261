"""A family as the public calls that make it."""

from collections.abc import Mapping
from typing import Any

from scipy import stats

from survfitpy import generators
from survfitpy.distributions.catalogue import CATALOGUE, as_family
from survfitpy.distributions.custom.scipy_baseline import ScipyLogs
from survfitpy.distributions.custom.user_hazard import UserHazard
from survfitpy.distributions.family import Family
from survfitpy.saving.functions import Functions


def write_family(family: Family, functions: Functions) -> Any:
    """Write a catalogue name, a generator and what it was applied to, or a user's own family."""
    if CATALOGUE.get(family.name) == family or (family._idle and family._origin is None):
        return family.name
    if family._origin is not None:
        generator, parts, options = family._origin
        written = [write_family(part, functions) for part in parts]
        return {"generator": generator, **dict(options), "of": written}
    logs, name = next(family.composition.leaves()).baseline.logs, family.name
    if isinstance(logs, UserHazard):
        function = functions.name_of(logs.function, name)
        return {"cumhazard": function, "name": name, "add_scale": family.scale is not None}
    if not isinstance(logs, ScipyLogs):
        raise TypeError(f"{family!r} was not made by a public function, so it cannot be saved.")
    if logs.scipy_name is None:
        return {"rv_continuous": functions.name_of(logs.dist, name), "name": name}
    return {"scipy": logs.scipy_name, "name": name}


def read_family(saved: Any, functions: Mapping[str, Any]) -> Family:
    """Undo `write_family`."""
    match saved:
        case {"generator": generator, "of": parts}:
            parts = parts if isinstance(parts, list) else [parts]  # format 1 had a single part
            families = (read_family(part, functions) for part in parts)
            options = {key: saved[key] for key in ("name", "value") if key in saved}
            return getattr(generators, generator)(*families, **options)
        case {"cumhazard": function, "name": name, "add_scale": add_scale}:
            return Family.from_cumhazard(functions[function], name=name, add_scale=add_scale)
        case {"rv_continuous": dist, "name": name}:
            return Family.from_scipy(functions[dist], name=name)
        case {"scipy": dist, "name": name}:
            return Family.from_scipy(vars(stats).get(dist), name=name)
    return as_family(saved)
