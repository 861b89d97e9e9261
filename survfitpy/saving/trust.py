"""Which formulas are safe to run from a file. The rule is a list of what is allowed."""

import ast
from collections.abc import Collection

from survfitpy.data.formulas.expressions import CONTRASTS, Use, mentions, plain_name
from survfitpy.data.formulas.formula import Formula

# Written out, so that nothing joins the list because patsy or this package gained a function.
_TRANSFORMS = {
    *("log", "exp", "sqrt", "arrhenius", "eyring", "abs", "round"),
    *("I", "C", "center", "standardize", "scale", "bs", "cr", "cc", "te"),
    *("ContrastMatrix", *CONTRASTS),
}
_ARITHMETIC = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.FloorDiv, ast.Mod, ast.BitAnd, ast.BitOr)
_LARGEST_POWER = 100


def first_unsafe(
    formula: Formula, columns: Collection[str], constants: Collection[str]
) -> str | None:
    """Return the first part of a formula that is more than data, arithmetic and transforms."""
    for tree in formula.expressions:
        for node in ast.walk(tree):
            if isinstance(node, ast.expr) and not _allowed(node, constants):
                return ast.unparse(node)
    # Any other name would be one of Python's own. The left side is run only on new data, whose
    # columns are matched to its names first.
    for name, use, _ in (mention for tree in formula.factors for mention in mentions(tree)):
        if use is not Use.FUNCTION and name not in columns and name not in constants:
            return name or repr(name)
    return None


def _allowed(node: ast.expr, constants: Collection[str]) -> bool:
    match node:
        case _ if plain_name(node) is not None:
            return True
        case ast.Constant() | ast.List() | ast.Tuple() | ast.Compare() | ast.UnaryOp():
            return True
        case ast.Call(func=ast.Name(id=function), keywords=keywords):
            return function in _TRANSFORMS and all(keyword.arg for keyword in keywords)
        case ast.BinOp(left=left, op=op, right=right) if _numeric(left) and _numeric(right):
            if isinstance(op, ast.Pow):
                return _reads_column(node, constants) or _small_power(left, right)
            return isinstance(op, _ARITHMETIC)
    return False


def _numeric(node: ast.expr) -> bool:
    """Arithmetic on text and lists repeats and formats them."""
    if isinstance(node, ast.Constant):
        return isinstance(node.value, int | float)
    return not isinstance(node, ast.List | ast.Tuple)


def _reads_column(node: ast.expr, constants: Collection[str]) -> bool:
    return any(m.use is not Use.FUNCTION and m.name not in constants for m in mentions(node))


def _small_power(base: ast.expr, exponent: ast.expr) -> bool:
    """Python's own integers have no limit, so 9**9**9 would never finish."""
    if any(isinstance(node, ast.Pow) for node in ast.walk(base)):
        return False
    match exponent:
        case ast.Constant(value=int(power)):
            return power <= _LARGEST_POWER
        case (
            ast.Constant(value=float())
            | ast.UnaryOp(op=ast.USub(), operand=ast.Constant())
            | ast.BinOp(op=ast.Div())
        ):
            return True
    return False
