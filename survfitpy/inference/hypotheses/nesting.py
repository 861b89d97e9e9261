"""Whether one model is a special case of another, and where in it that case lies."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.core.lifetest import LifeTest
from survfitpy.core.parameters import ParameterTable
from survfitpy.distributions.baselines import GAMMA, WEIBULL, Baseline
from survfitpy.distributions.composition import Generated
from survfitpy.distributions.transforms import Transform
from survfitpy.stress.clock import CONSTANT, PLAIN


class Nesting(NamedTuple):
    """How a smaller model sits in a larger: parameters at zero, and generators switched off."""

    at_zero: int
    generators_off: int

    @property
    def regular(self) -> bool:
        """Whether chi-square theory holds. Two idle generators have nearly the same score."""
        return self.at_zero <= 1 and self.generators_off <= 1


def _parts(
    parameters: ParameterTable,
) -> tuple[list[tuple[Transform, float | None]], Baseline, list[float | None]]:
    """Return the layers and the baseline, each with its held values, None where free."""
    node, layers = parameters.family.composition, []
    values = [parameters.fixed.get(shape.name) for shape in parameters.family.shapes]
    while isinstance(node, Generated):
        own, (values,) = node.split(values)
        layers.append((node.transform, own[0] if own else 0.0))
        node = node.parts[0]
    held, baseline = node.split(values)[0], next(node.leaves()).baseline
    baseline = WEIBULL if baseline == GAMMA and held == [1.0] else baseline
    return layers, baseline, held


def _embeddings(
    larger: list[tuple[Transform, float | None]], smaller: list[tuple[Transform, float | None]]
) -> Iterator[Nesting]:
    """Yield each way of switching off some of the larger's layers to leave the smaller's."""
    if not larger:
        if not smaller:
            yield Nesting(0, 0)
        return
    (layer, value), rest = larger[0], larger[1:]
    if smaller and smaller[0][0] == layer and value in (None, smaller[0][1]):
        yield from _embeddings(rest, smaller[1:])
    if layer.shape and layer.shape.neutral is not None and value in (None, layer.shape.neutral):
        for at_zero, off in _embeddings(rest, smaller):
            free = value is None
            yield Nesting(at_zero + (free and layer.shape.neutral == 0), off + free)


def _families(larger: ParameterTable, smaller: ParameterTable) -> Nesting | None:
    (layers, baseline, held), (few, base, own) = _parts(larger), _parts(smaller)
    if baseline == GAMMA and (base, own) == (WEIBULL, [1.0]):
        base = GAMMA
    if baseline != base or any(a not in (None, b) for a, b in zip(held, own, strict=True)):
        return None
    return min(_embeddings(layers, few), default=None)


def _locations(test: LifeTest) -> tuple[Array, Array]:
    """Return the columns and the offset that make up each row's log rate, at constant stress."""
    parameters, records = test.parameters, test.data
    ones = np.ones(len(records.time))
    columns = {}
    if test.settings.design is not None:
        columns = dict(zip(parameters.coefficients, -test.settings.design.T, strict=True))
    elif parameters.scale is not None:
        columns = {parameters.scale.name: parameters.scale.power * ones}
    offset = 0 * ones
    if test.clock.form == CONSTANT and parameters.stress_parameter:
        x, offset = (column[:, 0] for column in test.clock.constants(records.group))
        columns[parameters.stress_parameter] = x
    for name in columns.keys() & parameters.fixed.keys():
        linear = name == "delta" or name in parameters.coefficients
        value = parameters.fixed[name]
        offset = offset + columns.pop(name) * (value if linear else np.log(value))
    return np.array([*columns.values(), 0 * ones]).T, offset


def _spans(columns: Array, wanted: Array) -> bool:
    columns, wanted = (a / np.maximum(np.abs(a).max(axis=0), 1e-300) for a in (columns, wanted))
    return bool(
        np.abs(columns @ np.linalg.lstsq(columns, wanted, rcond=None)[0] - wanted).max() < 1e-7
    )


def nesting(larger: LifeTest, smaller: LifeTest, rows: Array) -> Nesting | None:
    """Return how the smaller model, on these rows, sits in the larger; None if it may not."""
    found = _families(larger.parameters, smaller.parameters)
    name = larger.parameters.stress_parameter
    held = larger.parameters.fixed.get(name or "")
    if found is None:
        return None
    if smaller.clock.form not in (PLAIN, CONSTANT):
        if larger.stress != smaller.stress or held not in (
            None,
            smaller.parameters.fixed.get(name or ""),
        ):
            return None
    elif larger.clock.form not in (PLAIN, CONSTANT) and held is not None:
        return None
    columns, offset = _locations(larger)
    few, shift = (values[rows] for values in _locations(smaller))
    gap = np.where(np.abs(shift - offset) > 1e-9, shift - offset, 0.0)
    if not _spans(columns, np.column_stack([few, gap])):
        return None
    stress_off = name == "delta" and held is None and smaller.stress is None
    if stress_off and larger.clock.form == CONSTANT and smaller.covariates is not None:
        stress_off = not _spans(few, columns[:, -2:-1])
    return found._replace(at_zero=found.at_zero + stress_off)


def same_data(first: LifeTest, second: LifeTest) -> bool:
    """Whether two tests hold the same units, in any row order."""

    def totals(test: LifeTest) -> Array:
        records = test.data
        entry, lower, _ = records.ages
        blocks = [
            (lower, records.time, records.failed),
            (records.time, 0 * lower, records.censored),
        ]
        rows = np.concatenate([np.column_stack([a, b, entry, units]) for a, b, units in blocks])
        rows = rows[rows[:, 3] > 0]
        keys, which = np.unique(rows[:, :3], axis=0, return_inverse=True)
        return np.column_stack([keys, np.bincount(which.ravel(), rows[:, 3])])

    return np.array_equal(totals(first), totals(second))
