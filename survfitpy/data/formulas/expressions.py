"""The Python expressions inside a formula, as syntax trees. Nothing here evaluates them."""

import ast
import copy
import re
from collections.abc import Callable, Iterator
from enum import Enum, auto
from typing import NamedTuple

from survfitpy.errors import LifeDataError

CONTRASTS = ("Treatment", "Sum", "Poly", "Helmert", "Diff")


class Use(Enum):
    """What an expression does with a name."""

    NUMBER = auto()
    LABEL = auto()  # as C()'s values, an index or a flag: a whole number must stay whole
    OPTION = auto()  # as a keyword, or another argument of C()
    FUNCTION = auto()


class Mention(NamedTuple):
    """One place where an expression has `name`, or `Q("name")`."""

    name: str
    use: Use
    node: ast.AST


def sides(formula: str) -> tuple[str, str]:
    """Split a formula at its own ~, which is the first one outside brackets and quotes."""
    depth = 0
    for match in re.finditer(r"""'[^']*'|"[^"]*"|[][()~]""", formula):
        depth += (match[0] in "([") - (match[0] in ")]")
        if match[0] == "~" and not depth:
            return formula[: match.start()], formula[match.end() :]
    left, _, right = formula.partition("~")
    return left, right


def parse(code: str, formula: str) -> ast.expr:
    """Parse one expression of a formula."""
    try:
        tree = ast.parse(code.strip(), mode="eval").body
    except (SyntaxError, ValueError):
        raise LifeDataError(
            f"Cannot read {code.strip()!r} in the formula {formula!r}. Write a column whose "
            "name has spaces or symbols as Q('the name')."
        ) from None
    for node in ast.walk(tree):
        match node:
            case ast.BinOp(op=ast.BitXor(), right=ast.Constant() | ast.UnaryOp(op=ast.USub())):
                raise LifeDataError(
                    f"In the formula {formula!r}, ^ is not a power. Write one as in I(x**2)."
                )
    return tree


def plain_name(node: ast.AST) -> str | None:
    """Return the name, if the node is just `name` or `Q("name")`."""
    match node:
        case ast.Name(id=name):
            return name
        case ast.Call(func=ast.Name(id="Q"), args=[ast.Constant(value=str(name))], keywords=[]):
            return name
    return None


def mentions(tree: ast.AST) -> list[Mention]:
    """List the names in an expression, apart from those that it binds itself."""
    bound = {node.arg for node in ast.walk(tree) if isinstance(node, ast.arg)}
    bound |= {
        node.id
        for node in ast.walk(tree)
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)
    }
    return [mention for mention in _walk(tree, Use.NUMBER) if mention.name not in bound]


def _walk(node: ast.AST, use: Use) -> Iterator[Mention]:
    if (name := plain_name(node)) is not None:
        is_contrast = use is Use.OPTION and name in CONTRASTS
        yield Mention(name, Use.FUNCTION if is_contrast else use, node)
        return
    for child in ast.iter_child_nodes(node):
        yield from _walk(child, _use_of(child, node, use))


def _use_of(child: ast.AST, parent: ast.AST, inherited: Use) -> Use:
    match parent:
        case ast.Call(func=ast.Name() as function) if child is function:
            return Use.FUNCTION
        case ast.Call(func=ast.Name(id="C"), args=[values, *_]):
            return Use.LABEL if child is values else Use.OPTION
        case ast.Subscript(slice=index) if child is index:
            return Use.LABEL
        case ast.BinOp(op=ast.BitAnd() | ast.BitOr()):
            return Use.LABEL
        case ast.keyword():
            return Use.OPTION
        case ast.BinOp(op=ast.Pow()):
            return Use.NUMBER
    return inherited


def renamed(tree: ast.expr, new_name: Callable[[Mention], str | None]) -> str:
    """Write an expression as code, with other names wherever `new_name` gives one."""
    tree = copy.deepcopy(tree)
    names = {mention.node: new_name(mention) for mention in mentions(tree)}

    class Renamer(ast.NodeTransformer):
        def visit(self, node: ast.AST) -> ast.AST:
            name = names.get(node)
            return self.generic_visit(node) if name is None else ast.Name(name, ast.Load())

    return ast.unparse(Renamer().visit(tree))
