"""The parts of a mixture or a series: where each sets out from, and the order that they end in."""

import functools
import itertools
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.core.component import Component
from survfitpy.core.parameter_table import ParameterTable, Role
from survfitpy.distributions.family import Family, Part
from survfitpy.errors import listing
from survfitpy.estimation.search.coordinates import Coordinates
from survfitpy.estimation.search.data_summary import WITHIN_ONE_SD, Spread

_CUTS = (0.5, 0.25, 0.75, 0.1, 0.9, 0.03, 0.97, 0.012)
_WINDOWS = ((0.25, 0.75), (0.0, 0.4), (0.6, 1.0), (0.15, 0.45), (0.55, 0.85), (0.8, 1.0))
# Narrow windows too, where two parts leave few enough combinations.
_SLITS = tuple((tenth / 10, (tenth + 2) / 10) for tenth in range(8))


class Claim(NamedTuple):
    """The failures that a part is laid on, as a range of their order, and its share of them.

    A part with no share lies past the last time seen, by `high` - 1 widths of the data.
    """

    low: float
    high: float
    share: float


def _kinds(parts: tuple[Part, ...]) -> list[int]:
    """Number the parts, so that like ones share a number."""
    compositions = [part.composition for part in parts]
    return [compositions.index(composition) for composition in compositions]


@functools.lru_cache(maxsize=64)
def allotments(parts: tuple[Part, ...], labelled: bool) -> list[tuple[Claim, ...]]:
    """List ways to share out the failures: end to end, one part under the rest, or one beyond.

    Like parts are not exchanged, unless they are `labelled` by what the user holds or bounds.
    """

    def end_to_end(count: int) -> list[list[Claim]]:
        cuts = [(0.0, *sorted(inner), 1.0) for inner in itertools.combinations(_CUTS, count - 1)]
        return [[Claim(a, b, b - a) for a, b in itertools.pairwise(own)] for own in cuts]

    count = len(parts)
    found = end_to_end(count)
    for windows in itertools.combinations(_WINDOWS + _SLITS * (count == 2), count - 1):
        claims = [Claim(a, b, 0.7 * (b - a) / (count - 1)) for a, b in sorted(windows)]
        found.append([*claims, Claim(0.0, 1.0, 1 - sum(claim.share for claim in claims))])
    found += [[*own, Claim(1.0, 1 + far, 0.0)] for own in end_to_end(count - 1) for far in (1, 12)]
    kinds = list(range(count)) if labelled else _kinds(parts)
    orders: dict[tuple[int, ...], tuple[int, ...]] = {}
    for order in itertools.permutations(range(count)):
        orders.setdefault(tuple(kinds[part] for part in order), order)
    return [
        tuple(claims[order.index(part)] for part in range(count))
        for order in orders.values()
        for claims in found
    ]


def is_labelled(coordinates: Coordinates) -> bool:
    """Whether something held, bounded or given covariates tells like parts apart."""
    constrained = (coordinates.user_lower | coordinates.user_upper)[:, 0]
    held = constrained[coordinates.shapes].any() or (
        coordinates.parameters.family.scale is not None and not coordinates.anchored
    )
    return bool(held or coordinates.parameters.has_ancillary)


def lay_parts(
    coordinates: Coordinates,
    by_name: dict[str, Array],
    spread: Spread,
    allotment: tuple[Claim, ...],
) -> dict[str, Array]:
    """Move each part onto its failures. Shapes, scales too, are by name and on their links."""
    family, fixed = coordinates.parameters.family, coordinates.parameters.fixed
    failed = np.minimum(2 * spread.probability, 1.0 if all(c.share for c in allotment) else 0.98)
    last = max(
        range(len(allotment)), key=lambda part: (allotment[part].high, allotment[part].share)
    )
    mixed, by_name = family._parts[0].weight is not None, dict(by_name)
    for number, (part, claim) in enumerate(zip(family._parts, allotment, strict=True)):
        centre, width = spread.extremes[1] + (claim.high - 1) * spread.width, 0.3 * spread.width
        if claim.share:
            centre, width = coordinates.summary.slice(spread, claim.low, claim.high)
        # In a mixture, the survivors all belong to the part that fails last.
        weight = claim.share * failed + (1 - failed) * (number == last)
        at_risk = weight if mixed else 1 - claim.low * failed
        middle = 0.5 * claim.share * failed / at_risk if claim.share else np.array(0.5)
        if part.weight is not None:
            by_name[part.weight] = np.log(weight / (1 - weight))
        shapes = [s for s in part.shapes if s.spread and s.name not in fixed]
        if shapes:
            reach, shape = WITHIN_ONE_SD * np.minimum(middle, 1 - middle), shapes[-1]
            by_name[shape.name] = np.zeros(1)
            low, high = (_landmark(part, by_name, middle + way * reach) for way in (-1, 1))
            by_name[shape.name] = shape.spread * np.log(2 * width / (high - low))
        stretch = centre - _landmark(part, by_name, middle)
        for shape in part.shapes:
            by_name[shape.name] = by_name[shape.name] + shape.time_power * stretch
    return by_name


def _landmark(part: Part, by_name: dict[str, Array], share: Array) -> Array:
    values = [shape.link.natural(by_name[shape.name]) for shape in part.shapes]
    return part.composition.locate(np.log(share), np.log1p(-share), values)


def _linked_shapes(coordinates: Coordinates, x: Array) -> dict[str, Array]:
    family, axes = coordinates.parameters.family, coordinates.problem.model.axes
    rows = zip(family.shapes, axes, x[coordinates.shapes], strict=True)
    by_name = {shape.name: axis.linked(row) for shape, axis, row in rows}
    return by_name | ({family.scale.name: np.zeros(x.shape[1])} if family.scale else {})


def _order(family: Family, by_name: dict[str, Array]) -> Array:
    """Return, for each place (parts, members), the like part whose median belongs there."""
    medians = np.array([_landmark(part, by_name, np.array(0.5)) for part in family._parts])
    order, kinds = np.zeros(medians.shape, dtype=np.intp), np.array(_kinds(family._parts))
    for kind in np.unique(kinds):
        places = np.flatnonzero(kinds == kind)
        order[places] = places[np.argsort(medians[places], axis=0, kind="stable")]
    return order


def like_pairs(coordinates: Coordinates) -> list[tuple[int, int]]:
    """Pair each part with the next like one, if only their medians tell them apart."""
    if not (parts := coordinates.parameters.family._parts) or is_labelled(coordinates):
        return []
    kinds = _kinds(parts)
    return [(n, kinds.index(kind, n + 1)) for n, kind in enumerate(kinds) if kind in kinds[n + 1 :]]


def median_excess(coordinates: Coordinates, pair: tuple[int, int], x: Array) -> Array:
    """Return ln(first part's median / second's), which is positive where they are out of order."""
    parts, by_name = coordinates.parameters.family._parts, _linked_shapes(coordinates, x)
    first, second = (_landmark(parts[n], by_name, np.array(0.5)) for n in pair)
    return first - second


def _order_at(parameters: Component, linked: Array) -> Array:
    family, unit = parameters.family, np.zeros(linked.shape[1])
    pairs = zip(family.shapes, parameters.shapes, strict=True)
    by_name = {shape.name: parameters.acting(own, linked) for shape, own in pairs}
    return _order(family, by_name | ({family.scale.name: unit} if family.scale else {}))


def in_median_order(parameters: Component, linked: Array) -> Array:
    """Mark the parameters at which like parts are in the order of their medians."""
    order = _order_at(parameters, linked)
    return (order == np.arange(len(order))[:, None]).all(axis=0)


def check_order(parameters: ParameterTable, linked: Array, bounded: Collection[str]) -> None:
    """Refuse true values whose like parts a fit would number in another order."""
    for label, own, rows in parameters.placed():
        _check_order(own, linked[rows], parameters.values_of(label, dict.fromkeys(bounded)))


def _check_order(parameters: Component, linked: Array, bounded: Collection[str]) -> None:
    if not (family := parameters.family)._parts or parameters.has_ancillary:
        return
    if any(parameters[name].role is not Role.STRESS for name in (*parameters.fixed, *bounded)):
        return
    if (numbers := (_order_at(parameters, linked).ravel() + 1).tolist()) != sorted(numbers):
        raise ValueError(
            f"A fit of {family.name} numbers like parts in the order of their medians, so its "
            "estimates would be compared with another part's true values. Give the parts in the "
            f"order {listing(map(str, numbers))}."
        )


def in_order(coordinates: Coordinates, x: Array) -> Array:
    """Relabel each sample's point, so that like parts are in the order of their medians."""
    swapped = [median_excess(coordinates, pair, x) > 0 for pair in like_pairs(coordinates)]
    if not swapped or not len(samples := np.flatnonzero(np.any(swapped, axis=0))):
        return x
    order = _order(coordinates.parameters.family, _linked_shapes(coordinates, x[:, samples]))
    x = x.copy()
    x[:, samples] = _relabelled(coordinates, order, x[:, samples], samples)
    return x


def exchanged(coordinates: Coordinates, pair: tuple[int, int], x: Array, samples: Array) -> Array:
    """Return the points at which two like parts have changed places."""
    order = np.arange(len(coordinates.parameters.family._parts))
    order[list(pair)] = pair[::-1]
    return _relabelled(coordinates, order[:, None].repeat(len(samples), axis=1), x, samples)


def _relabelled(coordinates: Coordinates, order: Array, x: Array, samples: Array) -> Array:
    family, moved = coordinates.parameters.family, x.copy()
    old, parts = _linked_shapes(coordinates, x), family._parts
    new = dict(old)
    weights = [1 / (1 + np.exp(-old[part.weight])) for part in parts if part.weight]
    for part, sources in zip(parts, order, strict=True):
        for index, shape in enumerate(part.shapes):
            rivals = [
                p.shapes[index] if p.composition == part.composition else shape for p in parts
            ]
            new[shape.name] = np.choose(sources, [old[rival.name] for rival in rivals])
        if part.weight is not None:
            weight = np.choose(sources, [*weights, 1 - sum(weights)])
            new[part.weight] = np.log(weight / (1 - weight))
    rise = family.scale.power * new[family.scale.name] if family.scale else 0.0
    log_rate = coordinates.inner(moved, samples)[0] + rise
    for row, shape in enumerate(family.shapes, coordinates.shapes.start):
        moved[row] = coordinates.axes[row].coordinate(new[shape.name] + shape.time_power * rise)
    moved = np.clip(moved, coordinates.lower, coordinates.upper)
    coordinates.locate(moved, log_rate, samples)
    return moved
