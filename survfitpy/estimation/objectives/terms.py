"""Sums over rows, with their gradients and Hessians, for a batch of parameters.

An estimator writes one row's contribution as an expression. It is differentiated here in the
*inner* variables, one for each predictor: the log rate, the stress coordinate, and the shape
coordinates. Covariates add to those variables, so their derivatives come by the chain rule.
"""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.calculus.functions import expm1, log
from survfitpy.calculus.graph import Expr, Node, derivative, frozen
from survfitpy.calculus.program import Program, rows_of
from survfitpy.calculus.stencils import Derivatives
from survfitpy.core.axes import Axis
from survfitpy.core.component import Component
from survfitpy.data.sample import Settings, pick
from survfitpy.distributions.composition import Composition
from survfitpy.distributions.logs import Logs
from survfitpy.stress.clock import Clock, Form
from survfitpy.stress.effects import Effect

Objective: TypeAlias = Callable[[Array, Array], Derivatives]
"""Called with points (variables, members) and the sample that each member belongs to."""


class InnerObjective(Protocol):
    """An `Objective` of the inner variables, which can also give its values alone."""

    def __call__(self, inner: Array, samples: Array, /) -> Derivatives: ...

    def values(self, inner: Array, samples: Array, /) -> Array: ...


# Elements in one pass, so that a program's live arrays stay in the second-level cache.
_BLOCK = 8192
# With this many rows, one member at a time keeps NumPy's inner loops long.
_LONG = 1024
# With this few elements, a call to NumPy costs more than a copy.
_FEW = 1024


class RowModel(NamedTuple):
    """All that a compiled row expression depends on, apart from the estimator."""

    composition: Composition
    form: Form
    effect: Effect | None
    axes: tuple[Axis, ...]

    @classmethod
    def of(cls, parameters: Component, clock: Clock) -> "RowModel":
        """The part of a model that its rows' expressions depend on."""
        axes = tuple(shape.axis for shape in parameters.shapes if shape.axis)
        return cls(parameters.family.composition, clock.form, parameters.effect, axes)

    @property
    def size(self) -> int:
        """The number of inner variables."""
        return 1 + (self.effect is not None) + len(self.axes)

    def shapes_of(self, variables: Sequence[Expr]) -> list[Expr]:
        """Build the shapes from their coordinates, which are the last of the inner variables."""
        coordinates = variables[self.size - len(self.axes) :]
        return [axis.natural_of(x) for axis, x in zip(self.axes, coordinates, strict=True)]


class Row:
    """The model as an estimator's row expression sees it."""

    def __init__(self, model: RowModel) -> None:
        self._model, self.composition = model, model.composition
        self.variables = [Node() for _ in range(model.size)]
        self.delta_unit = Node()
        self._shapes = model.shapes_of(self.variables)
        self._slope: Expr = self.variables[1] if model.effect else 0.0
        if model.effect and model.effect.is_slope:
            self._slope = self.delta_unit * expm1(self._slope)
        self._readings: dict[Node, Expr] = {}

    def at(self, reading: Sequence[Expr]) -> Logs[Expr]:
        """Return the distribution's logs at one time, given as a `Problem.reading`."""
        exposure, log_dz_dy = self._model.form.exposure(reading[0], self._slope, *reading[1:])
        # With z frozen, the family is differentiated once, in z, for both rate and stress.
        z = frozen.node(self.variables[0] + exposure)
        self._readings[z] = z.arguments[0]
        return self._model.composition.logs(z, self._shapes).retimed(log_dz_dy)

    def log_quantile(
        self, cdf: Expr, sf: Expr, constants: Sequence[Expr], roughly: bool = False
    ) -> Expr:
        """Return the log time at which the tails have these logs."""
        z = (self.composition.anchor if roughly else self.composition.log_quantile)(
            cdf, sf, self._shapes
        )
        return self._model.form.log_time(z - self.variables[0], self._slope, *constants)

    def log_onset(self, constants: Sequence[Expr]) -> Expr:
        """Return the log time before which no unit can fail."""
        z = log(self._model.composition.onset(self._shapes))
        return self._model.form.log_time(z - self.variables[0], self._slope, *constants)

    def derivative(self, expression: Expr, variable: Node) -> Expr:
        """Differentiate in an inner variable v, adding (d/dz)(dz/dv) for each frozen z."""
        total = derivative(expression, variable)
        for z, source in self._readings.items():
            if (inner := derivative(source, variable)) != 0:
                total = total + derivative(expression, z) * inner
        return total


@functools.lru_cache(maxsize=512)
def _compile(
    expression: Callable[..., Expr], model: RowModel, kinds: tuple[Any, ...], order: int
) -> Program:
    """`kinds` has None for an array, a number for a constant, and (length,) for a tuple."""
    row, inputs = Row(model), []
    arguments: list[Any] = []
    for kind in kinds:
        nodes = [Node() for _ in range(kind[0] if isinstance(kind, tuple) else kind is None)]
        arguments.append(nodes if isinstance(kind, tuple) else nodes[0] if nodes else kind)
        inputs += nodes
    value = expression(row, *arguments)
    first = [row.derivative(value, variable) for variable in row.variables if order]
    pairs = zip(*np.triu_indices(model.size), strict=True) if order == 2 else ()
    second = [row.derivative(first[i], row.variables[j]) for i, j in pairs]
    return Program([*row.variables, row.delta_unit, *inputs], [value, *first, *second])


@functools.cache
def hessian_rows(count: int, first: int) -> Array:
    """Place the upper triangle of a matrix, listed from position `first`, in a full one."""
    rows = np.zeros((count, count), dtype=np.intp)
    upper = np.triu_indices(count)
    rows[upper] = rows.T[upper] = first + np.arange(len(upper[0]))
    return rows


class Problem(NamedTuple):
    """What the terms of one objective share.

    `columns` is the design matrix, transposed. `targets` pairs each inner variable that has
    covariates with its slice of `columns`. With v the stress's inner variable,
    delta = delta_unit * (exp(v) - 1).
    """

    model: RowModel
    clock: Clock
    settings: Settings
    delta_unit: float
    columns: Array | None
    targets: tuple[tuple[int, slice], ...] = ()

    def reading(self, time: Array, setting: Array) -> tuple[Any, ...]:
        """Return what `Row.at` needs of some times: their logs, and the clock's features there."""
        log_time = np.log(time)
        if self.model.effect is None:
            return (log_time,)
        return log_time, *self.clock.features(log_time, self.settings.group[setting])

    def constants(self, setting: Array) -> tuple[Any, ...]:
        """Return what `Row.log_quantile` needs of some settings: the clock's constants."""
        return self.clock.constants(self.settings.group[setting])


class Term:
    """`expression(row, *arguments)` on each row. An argument is an array, tuple or constant."""

    def __init__(
        self,
        problem: Problem,
        expression: Callable[..., Expr],
        setting: Array,
        *arguments: Any,
    ) -> None:
        self.setting, self.targets = setting, problem.targets
        self.rows, self._count = len(setting), problem.model.size
        self._delta_unit = np.array(problem.delta_unit)
        self.columns = None if problem.columns is None else problem.columns.take(setting, axis=1)
        self._data: list[Any] = []
        kinds: list[Any] = []
        for argument in arguments:
            if isinstance(argument, tuple):
                kinds.append((len(argument),))
                self._data += argument
            elif isinstance(argument, float):
                kinds.append(argument)
            else:
                kinds.append(None)
                self._data.append(argument)
        self._source = expression, problem.model, tuple(kinds)
        self._programs: dict[int, Program] = {}
        self._batched = any(isinstance(a, np.ndarray) and a.shape[-1] > 1 for a in self._data)

    def evaluate(
        self, inner: Array, samples: Array, order: int, rows: slice | None = None
    ) -> list[Array]:
        """Return each row's value and derivatives, not yet broadcast to (rows, members)."""
        data = self._data
        if rows is not None:
            data = [a[..., rows, :] if isinstance(a, np.ndarray) else a for a in data]
        if self._batched:
            data = [pick(a, samples) if isinstance(a, np.ndarray) else a for a in data]
        variables = rows_of(inner[: self._count])
        if self.columns is not None:
            columns = self.columns if rows is None else self.columns[:, rows]
            for index, own in self.targets:
                variables[index] = variables[index] + columns[own].T @ inner[self._count :][own]
        if order not in self._programs:
            self._programs[order] = _compile(*self._source, order)
        return self._programs[order](*variables, self._delta_unit, *data)

    def blocks(self, members: int) -> Iterator[tuple[slice, slice | None]]:
        """Cut members and rows into pieces that fit the cache."""
        width = 1 if self.rows >= _LONG else _BLOCK // self.rows
        pieces = -(-members // (width + width // 2))
        for piece in range(pieces):
            part = slice(piece * members // pieces, (piece + 1) * members // pieces)
            if self.rows <= 2 * _BLOCK:
                yield part, None
            else:
                for start in range(0, self.rows, 2 * _BLOCK):
                    yield part, slice(start, start + 2 * _BLOCK)


class Sum:
    """The objective that adds up some terms."""

    def __init__(self, problem: Problem, terms: Sequence[Term]) -> None:
        self.terms = [term for term in terms if term.rows]
        self._count = count = problem.model.size
        self._covariates = 0 if problem.columns is None else len(problem.columns)
        self._targets = problem.targets
        self._outputs = 1 + count + count * (count + 1) // 2
        self._hessian = hessian_rows(count, 1 + count)

    def __call__(self, inner: Array, samples: Array) -> Derivatives:
        count, extra, members = self._count, self._covariates, inner.shape[1]
        sums = np.zeros((self._outputs, members))
        # For each covariate: its gradient, and its row of the Hessian.
        chained = np.zeros((extra, 1 + count + extra, members)) if extra else sums
        for term in self.terms:
            for part, rows in term.blocks(members):
                outputs = term.evaluate(inner[:, part], samples[part], 2, rows)
                length = term.rows if rows is None else len(range(term.rows)[rows])
                shape = length, part.stop - part.start
                sums[:, part] += _summed(outputs, shape)
                if term.columns is not None:
                    columns = term.columns if rows is None else term.columns[:, rows]
                    chained[..., part] += self._chain(columns, outputs, shape[1])
        gradient, hessian = sums[1 : 1 + count], sums[self._hessian]
        if extra:
            gradient = np.concatenate([gradient, chained[:, 0]])
            upper = np.concatenate([hessian, chained[:, 1 : 1 + count].swapaxes(0, 1)], axis=1)
            hessian = np.concatenate([upper, chained[:, 1:]])
        return sums[0], gradient, hessian

    def values(self, inner: Array, samples: Array) -> Array:
        """Return the values alone."""
        total = np.zeros(inner.shape[1])
        for term in self.terms:
            for part, rows in term.blocks(len(total)):
                total[part] += np.add.reduce(
                    term.evaluate(inner[:, part], samples[part], 0, rows)[0]
                )
        return total

    def _chain(self, columns: Array, outputs: list[Array], members: int) -> Array:
        """Return each covariate's gradient, and its row of the Hessian.

        With v_i = x_i + C_i' b_i, the gradient in b_i is C_i dl/dv_i, and the Hessian's block for
        b_i and b_j is C_i diag(d2l/dv_i dv_j) C_j'.
        """
        count, shape = self._count, (columns.shape[1], members)
        chained = np.empty((len(columns), 1 + count + len(columns), members))
        for index, own in self._targets:
            by_row = [outputs[1 + index], *(outputs[row] for row in self._hessian[index])]
            by_row = [a if a.shape == shape else np.broadcast_to(a, shape) for a in by_row]
            for place, output in enumerate(by_row):
                chained[own, place] = columns[own] @ output
            for other, theirs in self._targets:
                block = chained[own, 1 + count :][:, theirs]
                cross_products(columns[own], by_row[1 + other], columns[theirs], block)
        return chained


def _summed(outputs: list[Array], shape: tuple[int, int]) -> Array:
    """Sum over the rows each of some arrays that broadcast to (rows, members)."""
    if shape[0] * shape[1] <= _FEW:
        stacked = np.empty((len(outputs), *shape))
        for index, output in enumerate(outputs):
            stacked[index] = output
        return np.add.reduce(stacked, axis=1)
    sums = np.empty((len(outputs), shape[1]))
    for index, output in enumerate(outputs):
        by_row = output.ndim == 2 and len(output) == shape[0]
        sums[index] = np.add.reduce(output) if by_row else shape[0] * output
    return sums


def cross_products(left: Array, weights: Array, right: Array, out: Array) -> None:
    """Fill in left @ diag(weights) @ right.T for each member, by the shorter of two loops."""
    if weights.shape[1] < len(right):
        for member, weight in enumerate(weights.T):
            out[..., member] = (left * weight) @ right.T
    else:
        for index, column in enumerate(right):
            out[:, index] = left @ (column[:, None] * weights)


def weight(values: Array) -> Array | float:
    """Turn weights that are all 0 or all 1 into a constant, which the compiler folds away."""
    first = float(values.flat[0]) if values.size else 0.0
    return first if first in (0.0, 1.0) and (values == first).all() else values
