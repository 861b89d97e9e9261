"""The log-likelihood and its derivatives in the parameters as users see them."""

from functools import cached_property

import numpy as np

from survfitpy._common.arrays import Array, quietly
from survfitpy.calculus.functions import exp, log
from survfitpy.calculus.graph import Expr, Node, derivative
from survfitpy.calculus.program import Program
from survfitpy.calculus.stencils import two_derivatives
from survfitpy.core.component import Component
from survfitpy.core.parameter_table import ParameterTable, Role
from survfitpy.data.sample import Sample, pick
from survfitpy.distributions.composition import LEAST_POSSIBLE
from survfitpy.estimation.objectives.coupling import Coupling
from survfitpy.estimation.objectives.likelihood import likelihood, log_jacobian
from survfitpy.estimation.objectives.terms import Problem, RowModel, Sum
from survfitpy.stress.clock import Clock

_LARGEST_TERM = 1e13


class NaturalLikelihood:
    """The solver's likelihood, chained to the natural parameters.

    With g and H its derivatives in the inner variables v, and J = dv/dp, the score in the
    parameters p is J'g, and the Hessian is J'HJ + sum(g_k d2v_k/dp2).
    """

    @quietly
    def __init__(
        self, parameters: Component, clock: Clock, sample: Sample, members: int = 1
    ) -> None:
        self._parameters, self._sample = parameters, sample
        design = sample.settings.design
        # In the order of the design's columns. A coefficient of the scale lowers the log rate.
        coefficients = sorted((p.column, p) for p in parameters if p.column is not None)
        used = [column for column, _ in coefficients]
        targets = tuple(
            (index, slice(first := used.index(own.start), first + own.stop - own.start))
            for index, own in enumerate(p.columns for p in parameters.predictors)
            if own
        )
        columns = None if design is None else design.T
        columns = columns[used] if columns is not None and len(used) < len(columns) else columns
        model = RowModel.of(parameters, clock)
        problem = Problem(model, clock, sample.settings, 1.0, columns, targets)
        self._objective, self._offset = likelihood(problem, sample, members), log_jacobian(sample)
        self._terms = [Sum(problem, [term]) for term in self._objective.terms]
        self._signs = {p.name: -1.0 if p.role is Role.SCALE else 1.0 for _, p in coefficients}

    def _inner(self, linked: Array) -> Array:
        """Return the inner variables, from logs, since a natural value may overflow."""
        parameters, zero = self._parameters, np.zeros(linked.shape[1])
        inner = [zero if parameters.rate.columns else parameters.log_rate(linked)]
        for own in parameters.predictors[1:]:
            assert own.axis is not None
            inner.append(
                zero if own.columns else own.axis.coordinate(parameters.acting(own, linked))
            )
        signs = self._signs.items()
        return np.array([*inner, *(s * linked[parameters.position[name]] for name, s in signs)])

    @cached_property
    def _chain(self) -> Program:
        """The first and second derivatives of the inner variables in the free parameters."""
        parameters = self._parameters
        nodes = {name: Node() for name in parameters.names}
        inner: list[Expr] = [0.0]
        if (scale := parameters.scale) is not None:
            inner[0] = scale.power * log(nodes[scale.name]) / nodes.get(scale.root or "", 1.0)
        for own in parameters.predictors[1:]:
            assert own.axis is not None
            unit = exp(parameters.time_powers.get(own.name, 0.0) * inner[0])
            inner.append(0.0 if own.columns else own.axis.coordinate_of(nodes[own.name] * unit))
        free = [nodes[name] for name in parameters.free_names]
        first = [derivative(variable, node) for variable in inner for node in free]
        # The covariates' effects are linear in their coefficients, and have no second derivatives.
        second = [derivative(slope, node) for slope in first for node in free]
        first += [s * (name == n) for name, s in self._signs.items() for n in parameters.free_names]
        return Program(list(nodes.values()), [*first, *second])

    @quietly
    def __call__(self, linked: Array) -> tuple[float, Array, Array]:
        """Return the log-likelihood, score and Hessian at one linked column."""
        inner, parameters = self._inner(linked), self._parameters
        size, count, free = len(inner), len(parameters.predictors), len(parameters.free_names)
        outputs = np.array(self._chain(*parameters.natural(linked)[:, 0]))
        first, second = np.split(outputs, [size * free])
        first, second = first.reshape(size, free), second.reshape(count, free, free)
        value, gradient, hessian = self._objective(inner, np.zeros(1, dtype=np.intp))
        gradient, hessian = gradient[:, 0], hessian[..., 0]
        curvature = first.T @ hessian @ first + np.tensordot(gradient[:count], second, 1)
        llf = -float(value[0] + self._offset[0])
        return llf if llf > LEAST_POSSIBLE else -np.inf, -(gradient @ first), -curvature

    def values(self, linked: Array, samples: Array) -> Array:
        """Return the log-likelihood of each member's sample; -inf where it has no digits left."""
        inner = self._inner(linked)
        terms = np.array([term.values(inner, samples) for term in self._terms])
        # Truncation subtracts one huge term from another.
        sound = (np.abs(terms) < _LARGEST_TERM).all(axis=0)
        return np.where(sound, -terms.sum(axis=0) - pick(self._offset, samples), -np.inf)

    @quietly
    def by_setting(self, linked: Array) -> Array:
        """Return the log-likelihood of the units under each of the sample's settings."""
        inner, points = self._inner(linked), self._sample.points
        count = len(self._sample.settings.group)
        total = -np.bincount(points.setting, (points.failed * np.log(points.time))[:, 0], count)
        for term in self._objective.terms:
            values = term.evaluate(inner, np.zeros(1, dtype=np.intp), 0)[0]
            total = total - np.bincount(
                term.setting, np.broadcast_to(values, (term.rows, 1))[:, 0], count
            )
        return np.where(total > LEAST_POSSIBLE, total, -np.inf)


class ModelLikelihood:
    """The likelihood of any model: the sum of its components', and of their `Coupling`."""

    def __init__(
        self, parameters: ParameterTable, clock: Clock, sample: Sample, members: int = 1
    ) -> None:
        self._parameters, self._sample = parameters, sample
        self._parts = [
            (NaturalLikelihood(own, clock, sample.part(number), members), rows)
            for number, (_, own, rows) in enumerate(parameters.placed())
        ]
        self._coupling = Coupling(parameters, clock, sample)
        # A masked failure is no component's own, so its density is still per unit of log time.
        _, time, failed, _ = sample.points
        self._log_times = failed * sample.is_masked * np.log(time)

    @quietly
    def __call__(self, linked: Array) -> tuple[float, Array, Array]:
        """Return the log-likelihood, score and Hessian at one linked column."""
        table, size = self._parameters, len(linked)
        llf, score, hessian = -self._log_times.sum(), np.zeros(size), np.zeros((size, size))
        for own, rows in self._parts:
            value, slopes, curvature = own(linked[rows])
            free, llf = rows[table.free[rows]], llf + value
            score[free] += slopes
            hessian[free[:, None], free] += curvature
        if self._coupling:
            natural, sizes = table.natural(linked), table.sizes(self._sample.settings.design)
            unit = table.natural_slopes(linked) / sizes[:, None]

            def coupled(x: Array, _: int) -> Array:
                return -self._coupling(
                    table.to_linked(natural + unit * x), np.zeros(x.shape[1], np.intp)
                )

            added = two_derivatives(coupled, 0 * linked, np.eye(size)[:, table.free])
            llf, score = llf + added[0][0], score + (added[1] / unit)[:, 0]
            hessian += added[2][..., 0] / unit / unit.T
        return float(llf), score[table.free], hessian[np.ix_(table.free, table.free)]

    def values(self, linked: Array, samples: Array) -> Array:
        """Return the log-likelihood of each member's sample."""
        total = sum(own.values(linked[rows], samples) for own, rows in self._parts)
        return total - self._coupling(linked, samples) - pick(self._log_times.sum(axis=0), samples)

    def by_setting(self, linked: Array) -> Array:
        """Return the log-likelihood of the units under each of the sample's settings."""
        total = self._coupling.by_setting(linked)
        total -= np.bincount(self._sample.points.setting, self._log_times[:, 0], len(total))
        return total + np.sum([own.by_setting(linked[rows]) for own, rows in self._parts], axis=0)
