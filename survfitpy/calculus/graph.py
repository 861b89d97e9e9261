"""Array expressions as graphs, and their derivatives by the chain rule.

A formula is written once, on `Node`s. Its derivatives are further nodes, and equal
subexpressions are one node, so a likelihood, its score and its Hessian share all their work.
Derivatives are exact, except through an operation whose own partials are finite differences.
"""

from __future__ import annotations

import operator
import weakref
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

Expr: TypeAlias = "Node | float"


@dataclass(frozen=True, eq=False)
class Operation:
    """An array function, with its partial derivatives.

    `partials[i](result, *arguments)` is the derivative in argument i, and None marks an argument
    that is treated as a constant. Differentiating through an argument with no entry is an error.
    """

    evaluate: Callable[..., Any]
    partials: tuple[Callable[..., Expr] | None, ...] = ()

    def __call__(self, *arguments: Expr) -> Expr:
        if not any(isinstance(argument, Node) for argument in arguments):
            with np.errstate(all="ignore"):
                return float(self.evaluate(*map(np.float64, arguments)))  # type: ignore[arg-type]
        return self.node(*arguments)

    def node(self, *arguments: Expr) -> Node:
        """Return the one node for this operation on these arguments."""
        key = (self, *arguments)
        found = _NODES.get(key)
        if found is None:
            found = _NODES[key] = Node(self, arguments)
        return found


class Node:
    """An array that will be computed. With no operation, it is an input."""

    __slots__ = ("__weakref__", "arguments", "derivatives", "operation")
    __array_priority__ = 100

    def __init__(self, operation: Operation | None = None, arguments: tuple[Expr, ...] = ()):
        self.operation = operation
        self.arguments = arguments
        self.derivatives: dict[Node, Expr] = {}

    def __add__(self, other: Expr) -> Expr:
        return add(self, other)

    def __sub__(self, other: Expr) -> Expr:
        return add(self, -other)

    def __rsub__(self, other: Expr) -> Expr:
        return add(other, -self)

    def __mul__(self, other: Expr) -> Expr:
        return multiply(self, other)

    def __truediv__(self, other: Expr) -> Expr:
        return multiply(self, reciprocal(other))

    def __rtruediv__(self, other: Expr) -> Expr:
        return multiply(other, reciprocal(self))

    def __neg__(self) -> Expr:
        return self.arguments[0] if self.operation is _NEGATIVE else _NEGATIVE(self)

    __radd__ = __add__
    __rmul__ = __mul__


_NODES: weakref.WeakValueDictionary[tuple[object, ...], Node] = weakref.WeakValueDictionary()


def _one(*_: Expr) -> Expr:
    return 1.0


def _minus_one(*_: Expr) -> Expr:
    return -1.0


# On scalars, Python's operators are ten times as fast as NumPy's functions.
_NEGATIVE = Operation(operator.neg, (_minus_one,))
_ADD = Operation(operator.add, (_one, _one))
_SUBTRACT = Operation(operator.sub, (_one, _minus_one))
_MULTIPLY = Operation(operator.mul, (lambda _, a, b: b, lambda _, a, b: a))
reciprocal = Operation(np.reciprocal, (lambda y, _: -(y * y),))


def _unsigned(x: Expr) -> tuple[bool, Expr]:
    """Split off a minus sign, so that signs cancel and cost no array operations."""
    if isinstance(x, Node):
        return (True, x.arguments[0]) if x.operation is _NEGATIVE else (False, x)
    return x < 0, abs(float(x))


def _commuting(operation: Operation, a: Expr, b: Expr) -> Expr:
    return _NODES.get((operation, b, a)) or operation(a, b)


def add(a: Expr, b: Expr) -> Expr:
    """Return a + b, simplified."""
    if a == 0 or b == 0:
        return b if a == 0 else a
    (a_negative, a), (b_negative, b) = _unsigned(a), _unsigned(b)
    if a_negative == b_negative:
        total = _commuting(_ADD, a, b)
        return -total if a_negative else total
    if a_negative:
        a, b = b, a
    mirrored = _NODES.get((_SUBTRACT, b, a))
    return _SUBTRACT(a, b) if mirrored is None else -mirrored


def multiply(a: Expr, b: Expr) -> Expr:
    """Return a * b, simplified."""
    if a == 0 or b == 0:
        return 0.0
    (a_negative, a), (b_negative, b) = _unsigned(a), _unsigned(b)
    product = b if a == 1 else a if b == 1 else _commuting(_MULTIPLY, a, b)
    return product if a_negative == b_negative else -product


_WHERE = Operation(np.where, (None, None, None))  # `derivative` differentiates its branches
less = Operation(np.less, (None, None))
frozen = Operation(lambda value: value, (None,))
"""The same value, with no derivative."""
valued_as = Operation(lambda value, _: value, (None, _one))
"""The value of the first argument with the derivatives of the second, an equal expression."""


def where(condition: Expr, if_true: Expr, if_false: Expr) -> Expr:
    """Choose by element. A NaN in the branch not taken reaches no derivative."""
    return if_true if if_true == if_false else _WHERE(condition, if_true, if_false)


def derivative(expression: Expr, variable: Node) -> Expr:
    """Differentiate `expression` in `variable`, which may itself be an expression."""
    if not isinstance(expression, Node):
        return 0.0
    if expression is variable:
        return 1.0
    if expression.operation is None:
        return 0.0
    if variable not in expression.derivatives:
        arguments = expression.arguments
        total: Expr = 0.0
        if expression.operation is _WHERE:
            total = where(arguments[0], *(derivative(a, variable) for a in arguments[1:]))
        partials = expression.operation.partials
        if any(derivative(argument, variable) != 0 for argument in arguments[len(partials) :]):
            raise NotImplementedError(
                f"No derivative of {expression.operation.evaluate.__name__} is known."
            )
        for partial, argument in zip(partials, arguments, strict=False):
            if partial is not None and (inner := derivative(argument, variable)) != 0:
                total = add(total, multiply(partial(expression, *arguments), inner))
        expression.derivatives[variable] = total
    return expression.derivatives[variable]


def item(index: int, *partials: Callable[..., Expr] | None) -> Callable[..., Expr]:
    """Make a function that picks one result of an operation that returns several.

    It is called as `pick(results, *arguments)`, and `partials` are its derivatives in those
    arguments, each called as `partial(result, results, *arguments)`.
    """
    return Operation(lambda results, *_: results[index], (None, *partials) if partials else ())
