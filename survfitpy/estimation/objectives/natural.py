"""The log-likelihood and its derivatives in the parameters as users see them."""

import numpy as np

from survfitpy._common.arrays import Array, quietly
from survfitpy.calculus.functions import log
from survfitpy.calculus.graph import Expr, Node, derivative
from survfitpy.calculus.program import Program
from survfitpy.core.axes import STRESS_AXES
from survfitpy.core.parameters import ParameterTable
from survfitpy.data.sample import Sample
from survfitpy.estimation.objectives.likelihood import likelihood, log_jacobian
from survfitpy.estimation.objectives.terms import Problem, RowModel
from survfitpy.stress.clock import Clock


class NaturalLikelihood:
    """The solver's likelihood, chained to the natural parameters."""

    @quietly
    def __init__(self, parameters: ParameterTable, clock: Clock, sample: Sample) -> None:
        model, design = RowModel.of(parameters, clock), sample.settings.design
        problem = Problem(model, clock, sample.settings, 1.0, None if design is None else design.T)
        self._objective, self._offset = likelihood(problem, sample), log_jacobian(sample)[0]
        self._parameters = parameters

        nodes = {name: Node() for name in parameters.names}
        inner: list[Expr] = [0.0]
        if (scale := parameters.scale) is not None:
            inner[0] = scale.power * log(nodes[scale.name]) / nodes.get(scale.root or "", 1.0)
        if (stress := parameters.stress_parameter) is not None:
            inner.append(STRESS_AXES[stress].coordinate_of(nodes[stress]))
        for shape, axis in zip(parameters.family.shapes, model.axes, strict=True):
            inner.append(axis.coordinate_of(nodes[shape.name]))
        inner += [-nodes[name] for name in parameters.coefficients]
        free = [nodes[name] for name in parameters.free_names]
        first = [derivative(variable, node) for variable in inner for node in free]
        second = [derivative(slope, node) for slope in first for node in free]
        self._chain = Program(list(nodes.values()), [*inner, *first, *second])
        self._shape = len(inner), len(free)

    @quietly
    def __call__(self, working: Array) -> tuple[float, Array, Array]:
        """Return the log-likelihood, score and Hessian at one working column."""
        size, free = self._shape
        outputs = np.array(self._chain(*self._parameters.natural(working)[:, 0]))
        inner, first, second = np.split(outputs, [size, size * (1 + free)])
        first, second = first.reshape(size, free), second.reshape(size, free, free)
        value, gradient, hessian = self._objective(inner[:, None], np.zeros(1, dtype=np.intp))
        gradient, hessian = gradient[:, 0], hessian[..., 0]
        curvature = first.T @ hessian @ first + np.tensordot(gradient, second, 1)
        llf = -float(value[0] + self._offset)
        return -np.inf if np.isnan(llf) else llf, -(gradient @ first), -curvature
