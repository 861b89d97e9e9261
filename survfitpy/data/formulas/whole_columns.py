"""Factors that read a whole column, such as v - v.mean(), at new values of their variables.

patsy would run such a factor on the new rows alone, and so change its meaning. Here whatever it
takes from the column as a whole is held at its value in the data, and the result is used only if
it then behaves row by row.
"""

import ast
from collections.abc import Mapping
from functools import cached_property
from numbers import Number
from operator import length_hint
from typing import Any

import numpy as np
import pandas as pd

from survfitpy._common.arrays import Array
from survfitpy.data.formulas.evaluation import FUNCTIONS, YIELDING_FUNCTIONS, Factor
from survfitpy.errors import LifeDataError

_SPREAD_ROWS = 8
_SUMMARIES = (Number, np.generic, str, list, tuple, np.ndarray, pd.Series, pd.Index)
_WHOLE_COLUMN_SYNTAX = (ast.Attribute, ast.Subscript, ast.MatMult, ast.comprehension, ast.Starred)


def may_read_other_rows(factor: Factor, own_names: Mapping[str, Any]) -> bool:
    """Whether a factor is more than arithmetic and transforms that are known to go row by row."""
    known = FUNCTIONS.keys() | (YIELDING_FUNCTIONS.keys() - own_names.keys())
    return any(
        isinstance(node, _WHOLE_COLUMN_SYNTAX)
        or (isinstance(node, ast.Call) and getattr(node.func, "id", None) not in known)
        for node in ast.walk(ast.parse(factor.code, mode="eval"))
    )


class FittedFactor:
    """A factor with the meaning that it had in the fit. `state` is patsy's memory of it."""

    def __init__(self, factor: Factor, state: Mapping[str, Any], inputs: pd.DataFrame) -> None:
        self.factor, self._state = factor, state
        self._written = state["eval_code"]
        names = _names(ast.parse(self._written, mode="eval"))
        self._inputs = inputs[[name for name in inputs if name in names]]
        self._constants: dict[str, Any] = {}
        self._fitted = self._values(self._written, self._inputs)

    def at(self, inputs: pd.DataFrame) -> Array | None:
        """Return the values on new rows, or None if patsy is to report why there are none."""
        new = inputs[list(self._inputs)]
        if self._row_code is not None:
            alone = self._values(self._row_code, new)
            if alone is None and self._row_code == self._written:
                return None
            # The data may not show a dependence that new values do, as when outliers are clipped.
            both = pd.concat([self._inputs.iloc[self._samples], new], ignore_index=True)
            together = self._values(self._row_code, both)
            if together is not None and self._same(together[len(self._samples) :], alone):
                return alone
        if (rows := self._rows_in_data(new)) is not None and self._fitted is not None:
            return self._fitted[rows]
        raise LifeDataError(
            f"The value of {self.factor.name()} in one row depends on the other rows, so it has "
            "none at new conditions. The fit itself is sound. To predict, write the term with "
            "center() or standardize(), which remember the data; or with plain numbers; or compute "
            "it as a column of the data."
        )

    def _run(self, code: str, inputs: pd.DataFrame) -> Any:
        data = {name: inputs[name].copy() for name in inputs} | self._constants
        try:
            return self.factor.eval({**self._state, "eval_code": code}, data)
        except Exception:  # a user's function may raise anything on rows that it did not expect
            return None

    def _values(self, code: str, inputs: pd.DataFrame) -> Array | None:
        result = self._run(code, inputs.reset_index(drop=True))
        values = np.asarray(result.data if hasattr(result, "contrast") else result)  # C() boxes
        return values if values.shape[:1] == (len(inputs),) else None

    def _same(self, first: Array | None, second: Array | None) -> bool:
        if first is None or second is None or self._fitted is None or first.shape != second.shape:
            return False
        if {first.dtype.kind, second.dtype.kind, self._fitted.dtype.kind} <= set("fiu"):
            rounding = 1e-12 * np.abs(self._fitted).max()
            return np.allclose(first, second, rtol=1e-10, atol=rounding, equal_nan=True)
        return first.tolist() == second.tolist()

    @cached_property
    def _samples(self) -> Array:
        """Some rows from all through the data, with the extremes of each input and the result."""
        assert self._fitted is not None
        columns = [*(self._inputs[name] for name in self._inputs), *np.atleast_2d(self._fitted.T)]
        codes = [pd.factorize(column, sort=column.dtype.kind != "O")[0] for column in columns]
        spread = np.linspace(0, len(self._inputs) - 1, _SPREAD_ROWS).astype(int)
        return np.unique([*spread, *map(np.argmin, codes), *map(np.argmax, codes)])

    def _reproduces(self, code: str, rows: Array) -> bool:
        assert self._fitted is not None
        return self._same(self._values(code, self._inputs.iloc[rows]), self._fitted[rows])

    @cached_property
    def _row_code(self) -> str | None:
        """Code that gives each row of the data its fitted value, whatever rows are beside it."""
        if self._fitted is None:
            return None
        trials = [self._samples[::-1], np.arange(len(self._inputs) + 1) % len(self._inputs)]
        # Constant columns go last, since a function that reads their spread may warn of them.
        trials += [np.repeat(row, 2) for row in self._samples]
        held = ast.unparse(self._hold_summaries(ast.parse(self._written, mode="eval").body))
        for code in [held, self._written] if self._constants else [self._written]:
            if all(self._reproduces(code, rows) for rows in trials):
                return code
        return None

    def _hold_summaries(self, tree: ast.expr) -> ast.AST:
        """Replace each part that sums up a column, such as v.mean(), by its value in the data."""
        inputs, constants, run = self._inputs, self._constants, self._run

        class Holder(ast.NodeTransformer):
            def visit(self, node: ast.AST) -> ast.AST:
                computed = isinstance(node, ast.Call | ast.Attribute | ast.Subscript | ast.BinOp)
                if computed and _names(node) & set(inputs):
                    value = run(ast.unparse(node), inputs)
                    by_row = getattr(value, "ndim", 1) and length_hint(value) == len(inputs)
                    if isinstance(value, _SUMMARIES) and not by_row:
                        constants[name := f"_summary_{len(constants)}"] = value
                        return ast.Name(name, ast.Load())
                return self.generic_visit(node)

        return Holder().visit(tree)

    def _rows_in_data(self, new: pd.DataFrame) -> Array | None:
        """Find rows of the data that settle the new rows' values, as they do for a rank."""
        if self._fitted is None:
            return None
        size = len(self._inputs)
        if len(new) == size and all((new[name] == self._inputs[name]).all() for name in new):
            return np.arange(size)
        shuffled = np.random.default_rng(0).permutation(size)
        orders = (shuffled, np.arange(size)[::-1])
        if not len(new.columns) or not all(self._reproduces(self._written, o) for o in orders):
            return None
        both = pd.concat([self._inputs, new], ignore_index=True)
        cell = both.groupby(list(both), sort=False, observed=True).ngroup().to_numpy()
        rows = np.unique(cell, return_index=True)[1][cell]
        settled = (rows < size).all() and self._same(self._fitted[rows[:size]], self._fitted)
        return rows[size:] if settled else None


def _names(tree: ast.AST) -> set[str]:
    return {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
