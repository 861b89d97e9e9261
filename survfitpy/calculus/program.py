"""Turn a graph into a straight run of NumPy calls."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.calculus.graph import Expr, Node


class Program:
    """Compute `outputs` from `inputs`, doing each shared step once and no unneeded one.

    A slot is reused as soon as its value is dead, which keeps the working set in the cache.
    An output that does not depend on an input is not broadcast to it.
    """

    def __init__(self, inputs: Sequence[Node], outputs: Sequence[Expr]) -> None:
        steps = _in_order(outputs, known=set(inputs))
        last_use = {argument: step for step in steps for argument in step.arguments}
        slots: dict[Expr, int] = {node: index for index, node in enumerate(inputs)}
        self._blank: list[Any] = [None] * len(inputs)
        for constant in (*last_use, *outputs):
            if not isinstance(constant, Node) and constant not in slots:
                slots[constant] = len(self._blank)
                self._blank.append(np.array(float(constant)))

        kept, free, self._tape = set(outputs), [], []
        for step in steps:
            sources = [slots[argument] for argument in step.arguments]
            for argument in dict.fromkeys(step.arguments):
                if isinstance(argument, Node) and last_use[argument] is step:
                    free += [] if argument in kept else [slots[argument]]
            if not free:
                free.append(len(self._blank))
                self._blank.append(None)
            slots[step] = free.pop()
            assert step.operation is not None
            first, second = [*sources, -1][:2]
            self._tape.append((step.operation.evaluate, slots[step], first, second, sources[2:]))
        self._blank_of_scalars: list[Any] = [None if c is None else c[()] for c in self._blank]
        self._input_count = len(inputs)
        self._outputs = [slots[output] for output in outputs]

    def __call__(self, *inputs: Any) -> list[Array]:
        # Beside an array a constant is quickest as an array too, and beside a scalar as a scalar.
        scalars = inputs and type(inputs[0]) is np.float64
        slots = (self._blank_of_scalars if scalars else self._blank).copy()
        slots[: self._input_count] = inputs
        for evaluate, target, first, second, rest in self._tape:
            if second < 0:
                slots[target] = evaluate(slots[first])
            elif not rest:
                slots[target] = evaluate(slots[first], slots[second])
            else:
                slots[target] = evaluate(slots[first], slots[second], *[slots[i] for i in rest])
        return [slots[index] for index in self._outputs]


def _in_order(outputs: Sequence[Expr], known: set[Node]) -> list[Node]:
    """List the nodes behind `outputs`, each after its arguments."""
    order: list[Node] = []
    pending = [(output, False) for output in reversed(outputs)]
    while pending:
        node, ready = pending.pop()
        if not isinstance(node, Node) or node in known:
            continue
        if node.operation is None:
            raise ValueError("The expression depends on an input that was not listed.")
        if ready:
            known.add(node)
            order.append(node)
        else:
            pending.append((node, True))
            pending.extend((argument, False) for argument in reversed(node.arguments))
    return order


def rows_of(batch: Array) -> list[Any]:
    """Split a batch into inputs. Those of a lone member are scalars, which need no broadcasting."""
    return list(batch[:, 0] if batch.shape[1] == 1 else batch)
