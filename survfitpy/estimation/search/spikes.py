"""Tell a peak from a spike, where the likelihood of a threshold or of several parts is unbounded.

It is so as a threshold nears the first failure, and as one part narrows onto a few failures. On the
way to the second lie lesser peaks of the same kind, at which a part fits a chance cluster.
"""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.calculus.functions import exp, logaddexp
from survfitpy.calculus.graph import Expr, Node
from survfitpy.calculus.program import Program
from survfitpy.core.lives import Conditions, Lives
from survfitpy.data.sample import Sample, pick
from survfitpy.distributions.composition import Composition
from survfitpy.distributions.populations import Combined, Retimed, Shifted
from survfitpy.estimation.search.coordinates import Coordinates
from survfitpy.estimation.search.solver import Minima

Screen: TypeAlias = Callable[[Minima, Array], Array]
"""Marks the members to pass over, given where they ended and their samples."""

# A part that has m failures has collapsed if it is narrower than the widest other, and than the
# data, by the factor m**2/_CLUSTER. That factor is kept within _NARROWER.
_CLUSTER, _NARROWER = 2.5, (5.0, 1000.0)
# A search that ends unconverged this near a threshold, as a share of the data's width, ran into it.
_NEAR = 0.01
_QUARTILES = np.log([0.25, 0.75]).tolist()


def readings(
    node: Composition, z: Expr, shapes: Sequence[Expr]
) -> Iterator[tuple[Composition, Expr, Sequence[Expr]]]:
    """Yield each node, with the z at which it is read and its shapes."""
    yield node, z, shapes
    own, by_part = node.split(shapes)
    z = node.part_z(z, *own) if isinstance(node, Retimed) else z
    for part, inner in zip(node.parts, by_part, strict=True):
        yield from readings(part, z, inner)


@functools.lru_cache(maxsize=64)
def _programs(
    composition: Composition, can_narrow: tuple[bool, ...]
) -> tuple[Program, list[Program]]:
    """Compile threshold/x for each threshold; and for each part, its blame and all spreads."""
    root, *inputs = (Node() for _ in range(1 + composition.shape_count))
    narrowing = {node for node, can in zip(inputs, can_narrow, strict=True) if can}
    used, parts = [], []
    for node, z, shapes in readings(composition, root, inputs):
        own, by_part = node.split(shapes)
        if isinstance(node, Shifted) and isinstance(own[0], Node):
            used.append(node.used(z, own[0]))
        if not isinstance(node, Combined):
            continue
        blame = node.blame(z, shapes)
        spreads = [
            part.landmark(_QUARTILES[1], _QUARTILES[0], inner)
            - part.landmark(_QUARTILES[0], _QUARTILES[1], inner)
            for part, inner in zip(node.parts, by_part, strict=True)
        ]
        for index, inner in enumerate(by_part):
            if narrowing.intersection(inner):
                share = exp(blame[index] - functools.reduce(logaddexp, blame))
                outputs = [share, spreads[index], *spreads[:index], *spreads[index + 1 :]]
                parts.append(Program([root, *inputs], outputs))
    return Program([root, *inputs], used), parts


def spike_screen(coordinates: Coordinates, sample: Sample) -> Screen | None:
    """Return the test for a spike, or None if the family and the data can have none."""
    if not coordinates.problem.model.composition.contains(Shifted | Combined):
        return None
    if not len(rows := np.flatnonzero(sample.points.failed.any(axis=1))):
        return None
    parameters, problem = coordinates.parameters, coordinates.problem
    varies = zip(parameters.family.shapes, coordinates.free[coordinates.shapes, 0], strict=True)
    can_narrow = tuple(bool(free and not shape.time_power) for shape, free in varies)
    thresholds, parts = _programs(problem.model.composition, can_narrow)
    at = Conditions.of(problem.clock, sample.settings, sample.points.setting[rows])
    log_time, failures = np.log(sample.points.time[rows]), sample.points.failed[rows]

    def screen(found: Minima, samples: Array) -> Array:
        linked = coordinates.linked_at(coordinates.inner(found.x, samples))
        inputs = Lives(parameters, linked, at).inputs(pick(log_time, samples))
        failed, width = pick(failures, samples), pick(coordinates.spread.width, samples)
        spiked = np.zeros(len(samples), dtype=bool)
        for used in thresholds(*inputs):
            near = (failed > 0) & (np.abs(1 - used) < _NEAR * np.minimum(width, 1))
            spiked |= near.any(axis=0) & ~found.converged
        for program in parts:
            share, spread, *others = program(*inputs)
            blamed = np.nan_to_num(failed * share)
            count = blamed.sum(axis=0)
            usual = np.minimum(functools.reduce(np.maximum, others), 1.35 * width)
            narrow = spread * np.clip(count**2 / _CLUSTER, *_NARROWER) < usual
            spiked |= (blamed * narrow).sum(axis=0) > 0.5
        return spiked

    return screen
