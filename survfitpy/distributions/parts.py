"""Families with several parameters in units of time: a threshold, or a scale for each part.

One of those is the family's scale, and is held at 1 in its formulas. The rest are shapes with a
`time_power`, which the formulas see in units of that scale. So a stress or a formula, which takes
the scale's place, stretches the whole population alike.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from survfitpy._common.limits import check_depth
from survfitpy.calculus.links import LOGIT
from survfitpy.distributions.composition import Composition
from survfitpy.distributions.family import Family, Origin, Part, unused_name
from survfitpy.distributions.parameters import OutOfRange, Scale, Shape, is_at
from survfitpy.distributions.populations import (
    InSeries,
    Limited,
    Mixed,
    Population,
    Retimed,
    Scaled,
    Shifted,
)
from survfitpy.errors import listing

MOST_PARTS = 4
_SHARE = Shape("share", (0.5, 1.0, 0.8, 0.2, 0.05, 0.01, 1e-3, 1e-4), 1.0, link=LOGIT)
_THRESHOLD = Shape("threshold", (0.0, 0.3, 1.0, 4.0, 30.0), 0.0, time_power=1.0)


def _refilled(node: Composition, held: Iterator[float | None]) -> Composition:
    own = tuple(next(held) for _ in node.held)
    return replace(node, held=own, parts=tuple(_refilled(part, held) for part in node.parts))


def _without_scale(family: Family) -> Family:
    """Make the scale one more shape, so that the formulas take times as they are."""
    if (scale := family.scale) is None:
        return family
    if scale.root is not None:
        raise ValueError(
            f"The scale of {family.name} depends on its {scale.root}, so it cannot be shifted or "
            "be one of several parts. Use 'loglogistic', which is the same distribution."
        )
    shape, shapes = Shape(scale.name, time_power=-scale.power), list(family.shapes)
    slots = [(node, value) for node in family.composition.nodes() for value in node.held]
    held = [None if isinstance(node, Retimed) else value for node, value in slots]
    if freed := [i for i, (_, value) in enumerate(slots) if value != held[i]]:
        shapes.insert(held[: freed[0]].count(None), shape)
        composition = _refilled(family.composition, iter(held))
    else:
        shapes.insert(0, shape)
        composition = Scaled((None,), (family.composition,), scale.power)
    return replace(family, composition=composition, shapes=tuple(shapes), scale=None)


def _with_scale(family: Family, name: str) -> Family:
    """Undo `_without_scale`, with the shape of this name as the scale."""
    index = [shape.name for shape in family.shapes].index(name)
    held = [value for node in family.composition.nodes() for value in node.held]
    held[[i for i, value in enumerate(held) if value is None][index]] = 1.0
    return replace(
        family,
        composition=_refilled(family.composition, iter(held)),
        shapes=family.shapes[:index] + family.shapes[index + 1 :],
        scale=Scale(name, -family.shapes[index].time_power),
    )


def time_shapes(family: Family) -> list[Shape]:
    """Return the shapes that the formulas see in units of the family's scale."""
    return [shape for shape in family.shapes if shape.time_power and family.scale is not None]


def scaled_by_one_of(family: Family, fixed: Any) -> Family:
    """Make a fixed parameter the scale, so that all fixed times are constants of the formulas."""
    names = [shape.name for shape in time_shapes(family) if shape.name in fixed]
    if not names or family.scale is None or family.scale.name in fixed:
        return family
    return _with_scale(_without_scale(family), names[0])


def without_idle(family: Family, fixed: Any) -> Family:
    """Take out each generator that is held where it changes nothing, as by a share of 1.

    Such a value has no place on its link, and the family that is left needs none. That family keeps
    its name and its origin, and lists what was taken out in `_idle`.
    """
    ends = {shape.name: shape.idle_end for shape in family.shapes}
    idle = {n: end for n, end in ends.items() if end is not None and is_at(fixed.get(n), end)}
    if not idle:
        return family

    def reduced(whole: Family | Part) -> dict[str, Any]:
        composition = whole.composition.without([shape.name for shape in whole.shapes], idle)
        shapes = tuple(shape for shape in whole.shapes if shape.name not in idle)
        return {"composition": composition, "shapes": shapes}

    family = replace(
        family,
        param_names=tuple(name for name in family.param_names if name not in idle),
        _parts=tuple(part._replace(**reduced(part)) for part in family._parts),
        _idle=(*family._idle, *idle.items()),
        **reduced(family),
    )
    if family._parts or family.composition.has_threshold:
        return family
    return replace(family, composition=_unscaled(family.composition))


def _unscaled(node: Composition) -> Composition:
    """Remove the node that held the scale at 1 while there was a threshold beside it."""
    node = replace(node, parts=tuple(map(_unscaled, node.parts)))
    return node.parts[0] if isinstance(node, Scaled) and node.held == (1.0,) else node


def check_weights(family: Family, values: Mapping[str, Any]) -> None:
    """Refuse weights of a mixture that leave nothing for its last part."""
    names = [part.weight for part in family._parts if part.weight in values]
    if len(names) > 1 and np.any((total := sum(values[str(name)] for name in names)) >= 1):
        raise OutOfRange(
            f"{listing(names)} sum to {np.max(total):g}, but must leave a share for the last part."
        )


def _wrapped(parent: Family, node: type[Population], shape: Shape) -> Family:
    label = node.label
    check_depth(parent.composition.depth + 1)
    if isinstance(parent.composition, node):
        raise ValueError(f"{parent.name} is already {label}, and no data could tell the two apart.")
    shape = replace(shape, name=unused_name(shape.name, parent.param_names))
    return replace(
        parent,
        name=f"{label}({parent.name})",
        param_names=(shape.name, *parent.param_names),
        composition=node((None,), (parent.composition,)),
        shapes=(shape, *parent.shapes),
    )


def limit(parent: Family) -> Family:
    """Let only a share of a family's units fail."""
    family = _wrapped(parent, Limited, _SHARE)
    return replace(family, _origin=Origin("limited", (parent,)))


def shift(parent: Family) -> Family:
    """Give a family a threshold."""
    family = _wrapped(_without_scale(parent), Shifted, _THRESHOLD)
    family = replace(family, _origin=Origin("shifted", (parent,)))
    return family if parent.scale is None else _with_scale(family, parent.scale.name)


def combine(label: str, parents: Sequence[Family]) -> Family:
    """Make a "mixture" or a "series" of some families, whose parameters are numbered."""
    if not 2 <= len(parents) <= MOST_PARTS:
        raise ValueError(
            f"A {label} takes 2 to {MOST_PARTS} families, as in {label}('weibull', 'weibull'); "
            f"got {len(parents)}."
        )
    count = len(parents)
    weights = ["weight"] if count == 2 else [f"weight_{number}" for number in range(1, count)]
    weights = weights if label == "mixture" else []
    parts, names = [], list(weights)
    for number, parent in enumerate(parents, 1):
        free = _without_scale(parent)
        shapes = tuple(replace(shape, name=f"{shape.name}_{number}") for shape in free.shapes)
        parts.append(Part(free.composition, shapes, dict(enumerate(weights, 1)).get(number)))
        names += [f"{name}_{number}" for name in parent.param_names]
    if len(set(names)) < len(names):
        raise ValueError(f"Two parameters of this {label} would share a name: {listing(names)}.")
    node = Mixed if weights else InSeries
    own = tuple(Shape(name, (1 / count,), link=LOGIT) for name in weights)
    family = Family(
        f"{label}({', '.join(parent.name for parent in parents)})",
        tuple(names),
        node((None,) * len(weights), tuple(part.composition for part in parts)),
        own + tuple(shape for part in parts for shape in part.shapes),
        None,
        _parts=tuple(parts),
        _origin=Origin(label, tuple(parents)),
    )
    check_depth(family.composition.depth)
    # A part with no scale reads times as they are, and then so must the others.
    scales = [parent.scale.name for parent in parents if parent.scale is not None]
    return _with_scale(family, f"{scales[0]}_1") if len(scales) == count else family
