"""Refuse a small file that asks for much memory, before the memory is taken.

A range or a formula can stand for any amount of data. A true fit's are in proportion to its rows
and its parameters, each of which takes up room in the file.
"""

import ast
import math
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd
from patsy import PatsyError
from patsy.parse_formula import parse_formula

from survfitpy._common import limits
from survfitpy._common.arrays import quietly
from survfitpy.data.formulas.evaluation import Binding
from survfitpy.data.formulas.expressions import parse, plain_name, sides
from survfitpy.data.formulas.formula import Formula
from survfitpy.errors import LifeDataError
from survfitpy.saving.values import read_index, read_value, require

# The arguments that set how much work a function does, in the order in which they follow its data.
_SIZE_ARGUMENTS = {
    "bs": ("df", "knots", "degree"),
    "cr": ("df", "knots"),
    "cc": ("df", "knots"),
    "round": ("ndigits",),
}
# Terms that are crossed share columns, which the counts here do not allow for.
_OVERCOUNT = 8


def check_values(state: dict[str, Any], file_bytes: int) -> None:
    """Limit what all the file's ranges and arrays stand for, taken together."""
    most = limits.MAX_SAVED_VALUES + file_bytes
    require(
        (total := _unpacked(state)) <= most,
        f"its ranges and arrays have the wrong number of values: {total:,}, past {most:,}",
    )


def _unpacked(saved: Any, in_array: bool = False) -> int:
    match saved:
        case {"range": [int(start), int(stop), int(step)], **others}:
            return len(range(start, stop, step)) + _unpacked(others)
        case dict():
            return sum(_unpacked(item, in_array or key == "array") for key, item in saved.items())
        case list() if in_array:
            # NumPy pads every text in an array to the length of the longest.
            return len(saved) * max((_unpacked(item, True) for item in saved), default=0)
        case list() if {dict, list} & set(map(type, saved)):
            return sum(map(_unpacked, saved))
    return in_array * (max(len(saved), 1) if isinstance(saved, str) else 1)


def _too_large(text: str) -> LifeDataError:
    return LifeDataError(
        f"The formula {text[:200]!r} asks for far more memory than a fit of this size needs. Pass "
        "trusted=True if you trust the file's source."
    )


def _parameters(state: dict[str, Any]) -> int:
    fit = (state["fit"].get("by_mode") or [state["fit"]])[0]
    return len(fit["posterior"]["densest"] if "posterior" in fit else fit["parameters"])


def check_terms(state: dict[str, Any]) -> None:
    """Limit the formula's terms, before patsy lists them: a*b*...*z has 67 million."""
    saved = state["model"]["formula"]
    shapes = (side.strip().removeprefix("~") for side in saved.get("ancillary", {}).values())
    count = sum(map(_terms_in, [sides(saved["text"])[1], *shapes]))
    if count > limits.MAX_SAVED_TERMS + _OVERCOUNT * _parameters(state):
        raise _too_large(saved["text"])


def _terms_in(side: str) -> float:
    def count(node: Any) -> float:
        parts = list(map(count, node.args))
        match node.type:
            case "*" | ":":
                return math.prod(parts) + sum(parts) * (node.type == "*")
            case "**" if node.args[1].type in ("ONE", "NUMBER"):
                return parts[0] ** min(float(node.args[1].token.extra), parts[0], 20)
        return sum(parts) or 1.0

    try:
        return count(parse_formula(side))
    except (PatsyError, SyntaxError):
        return 0  # Reading the formula will explain the fault.


@quietly
def check_design(state: dict[str, Any]) -> None:
    """Limit the arrays that a formula makes. It must already be known to run no foreign code."""
    saved, data = state["model"]["formula"], state["data"]
    constants = {name: read_value(value) for name, value in saved["constants"].items()}
    formula = Formula.restored(saved["text"], constants, {}, saved.get("ancillary"))
    rows, columns = len(data["columns"]["time"]), _OVERCOUNT * _parameters(state)
    variables = {
        name: pd.Series(read_index(values, f"the variable {name!r}", rows))
        for name, values in data["variables"].items()
    }
    trial = _Trial(formula, variables, rows, limits.MAX_SAVED_CELLS + columns * (rows + columns))
    terms = [term for side in formula.sides.values() for term in side]
    codes = {factor.code for term in terms for factor in term.factors}
    widths = {code: _width(trial.run(parse(code, formula.text))[0]) for code in codes}
    width = sum(math.prod(widths[factor.code] for factor in term.factors) for term in terms)
    # A categorical factor also has a square matrix of contrasts.
    trial.spend(width * (rows + width))


class _Trial:
    """Runs an expression from the inside out, and pays for each step before taking it."""

    def __init__(
        self, formula: Formula, variables: dict[str, Any], rows: int, cells: float
    ) -> None:
        self._formula, self._variables, self._rows, self._left = formula, variables, rows, cells

    def spend(self, cells: float) -> None:
        """Pay for an array. One that is no larger than a column is free."""
        self._left -= max(cells - self._rows, 0)
        if not self._left >= 0:
            raise _too_large(self._formula.text)

    def run(self, node: ast.expr) -> tuple[Any, float]:
        """Return the expression's value, and the cells that it takes up as an array."""
        children = [] if plain_name(node) else list(ast.iter_child_nodes(node))
        children = [child.value if isinstance(child, ast.keyword) else child for child in children]
        parts = [self.run(child) for child in children if isinstance(child, ast.expr)]
        self.spend(self._cost(node, [value for value, _ in parts], [size for _, size in parts]))
        binding = Binding(self._formula.namespace, self._variables)
        code = binding.code(node)
        try:
            value = binding.environment().eval(
                code, inner_namespace=binding.inputs(self._variables)
            )
        except Exception:  # Building the formula will explain the fault.
            value = None
        value = value.to_numpy() if isinstance(value, pd.DataFrame) else value
        self.spend(size := _cells(value))
        return value, size

    def _cost(self, node: ast.expr, values: list[Any], sizes: list[float]) -> float:
        match node:
            case ast.List() | ast.Tuple():
                return len(sizes) * max(sizes, default=0)
            case ast.BinOp(op=ast.Add()) if all(isinstance(v, list | tuple) for v in values):
                return sum(sizes)
            case ast.BinOp() if not all(map(_is_numeric, values)):
                return math.inf  # Arithmetic on text and lists repeats and formats them.
            case ast.BinOp(op=ast.Pow()) if all(isinstance(value, int) for value in values):
                return values[0].bit_length() * values[1] * 1000  # Long integers are slow, too.
            case ast.Call(func=ast.Name(id="te")):
                return self._rows * math.prod(map(_width, values[1:]))
            case ast.Call(func=ast.Name(id=name)) if name in _SIZE_ARGUMENTS:
                # The first value is the function's, and the second is the data.
                keys, count = _SIZE_ARGUMENTS[name], len(node.args) + 1
                named = zip(node.keywords, values[count:], strict=True)
                given = values[2:count][: len(keys)] + [v for k, v in named if k.arg in keys]
                options = [value for value in given if value is not None]
                width = sum(_cells(v) if np.ndim(v) else abs(float(v)) for v in options)
                return width * (max(sizes) + width)
            case ast.BinOp() | ast.Compare():
                # A column of values with a row of them makes a table.
                shapes = [np.shape(value)[::-1] for value in values]
                return math.prod(map(max, zip_longest(*shapes, fillvalue=1)))
        return 0


def _is_numeric(value: Any) -> bool:
    kind = getattr(getattr(value, "dtype", None), "kind", "")
    return value is None or isinstance(value, int | float) or kind in ("b", "i", "u", "f")


def _cells(value: Any) -> float:
    if isinstance(value, list | tuple):
        return len(value) * max(map(_cells, value), default=0)
    return max(len(value) if isinstance(value, str | bytes | range) else np.size(value), 1)


def _width(value: Any) -> int:
    """The most columns that a factor can have. C() returns a box of its three arguments."""
    if hasattr(value, "contrast"):
        own = np.shape(getattr(value.contrast, "matrix", value.contrast))
        levels = _levels(value.data) if value.levels is None else len(value.levels)
        return max([levels, *own])
    is_number = _is_numeric(value) and np.asarray(value).dtype.kind != "b"
    return math.prod(np.shape(value)[1:]) if is_number else _levels(value)


def _levels(values: Any) -> int:
    if isinstance(getattr(values, "dtype", None), pd.CategoricalDtype):
        return len(values.dtype.categories)
    return len(pd.unique(np.ravel(values)))
