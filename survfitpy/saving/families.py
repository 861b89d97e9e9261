"""A family as the public calls that make it."""

from collections.abc import Mapping
from dataclasses import replace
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
    if CATALOGUE.get(family.name) == family:
        return family.name
    if family.composition.layers:
        call, parent = _peeled(family)
        return {**call, "of": write_family(parent, functions)}
    logs, name = family.composition.baseline.logs, family.name
    if isinstance(logs, UserHazard):
        function = functions.name_of(logs.function, name)
        return {"cumhazard": function, "name": name, "add_scale": family.scale is not None}
    if not isinstance(logs, ScipyLogs):
        raise TypeError(f"{family!r} was not made by a public function, so it cannot be saved.")
    if logs.scipy_name is None:
        return {"rv_continuous": functions.name_of(logs.dist, name), "name": name}
    return {"scipy": logs.scipy_name, "name": name}


def _peeled(family: Family) -> tuple[dict[str, Any], Family]:
    """Undo the outermost generator: return its call, and the family that it was given."""
    generator, _, inside = family.name.removesuffix(")").partition("(")
    layer, *layers = family.composition.layers
    slots, shapes = list(family.composition.slots), list(family.shapes)
    call: dict[str, Any] = {"generator": generator}
    if layer.shape is not None:
        held = slots.pop(0)
        if held is None:
            call["name"] = shapes.pop(0).name
        elif generator == layer.name:  # dus and kavya_manoharan hold the value themselves
            call["value"], inside = held, inside.rpartition(", value=")[0]
    return call, replace(
        family,
        name=inside,
        param_names=tuple(name for name in family.param_names if name != call.get("name")),
        composition=replace(family.composition, layers=tuple(layers), slots=tuple(slots)),
        shapes=tuple(shapes),
    )


def read_family(saved: Any, functions: Mapping[str, Any]) -> Family:
    """Undo `write_family`."""
    match saved:
        case {"generator": generator, "of": parent}:
            options = {key: saved[key] for key in ("name", "value") if key in saved}
            return getattr(generators, generator)(read_family(parent, functions), **options)
        case {"cumhazard": function, "name": name, "add_scale": add_scale}:
            return Family.from_cumhazard(functions[function], name=name, add_scale=add_scale)
        case {"rv_continuous": dist, "name": name}:
            return Family.from_scipy(functions[dist], name=name)
        case {"scipy": dist, "name": name}:
            return Family.from_scipy(vars(stats).get(dist), name=name)
    return as_family(saved)
