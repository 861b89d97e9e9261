"""The terms of a formula that read a temperature: arrhenius() and eyring()."""

import ast
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from survfitpy._common.arrays import Array
from survfitpy.data.formulas.evaluation import Binding
from survfitpy.data.formulas.expressions import plain_name
from survfitpy.data.formulas.formula import Formula
from survfitpy.errors import LifeDataError
from survfitpy.stress.relations import KELVIN_PER_EV
from survfitpy.stress.temperatures import warn_unless_celsius


class Temperature(NamedTuple):
    """What one call reads. `kelvin` is None if the call does not say its unit."""

    function: str
    argument: ast.expr
    values: Array
    kelvin: bool | None

    def warn_of_unit(self) -> None:
        """Warn if the unit is not said, and seems not to be Celsius."""
        if self.kelvin is None:
            name, x = self.function, ast.unparse(self.argument)
            advice = f"Say which: write {name}({x}, kelvin=True) or {name}({x}, kelvin=False)."
            subject = f"{name}({x})"
            warn_unless_celsius(self.values, plain_name(self.argument) or "", subject, advice)


def _calls(trees: list[ast.expr], functions: tuple[str, ...]) -> list[ast.Call]:
    nodes = (node for tree in trees for node in ast.walk(tree))
    return [n for n in nodes if isinstance(n, ast.Call) and plain_name(n.func) in functions]


def _has_eyring(formula: Formula) -> bool:
    return "eyring" in formula.full_text and not callable(formula.namespace.get("eyring"))


def temperatures(formula: Formula, variables: Mapping[str, Any]) -> list[Temperature]:
    """List the temperatures that the formula reads from these values of its variables."""
    if "arrhenius" not in formula.full_text and not _has_eyring(formula):
        return []

    def value(node: ast.expr) -> Any:
        if isinstance(node, ast.Constant):
            return node.value
        if (name := plain_name(node)) in variables:
            return variables[str(name)]
        binding = Binding(formula.namespace, variables)
        code = binding.code(node)
        inputs = {alias: pd.Series(column) for alias, column in binding.inputs(variables).items()}
        return binding.environment().eval(code, inner_namespace=inputs)

    found = []
    functions = ("arrhenius", "eyring") if _has_eyring(formula) else ("arrhenius",)
    for call in {ast.dump(c): c for c in _calls(formula.factors, functions)}.values():
        given = dict(zip(("temperature", "kelvin"), call.args, strict=False))
        given |= {str(keyword.arg): keyword.value for keyword in call.keywords}
        try:
            values = np.asarray(value(given["temperature"]), dtype=float).ravel()
            said = value(given["kelvin"]) if "kelvin" in given else None
        except Exception:  # inside a lambda or the like, the argument has no value of its own
            continue
        kelvin = None if said is None else bool(said)
        found.append(Temperature(ast.unparse(call.func), given["temperature"], values, kelvin))
    return found


def eyring_term(formula: Formula) -> str | None:
    """Return the term that brings Eyring's offset, and refuse uses that give it no meaning."""
    if not _has_eyring(formula):
        return None
    trees, terms, seen = iter(formula.factors), {}, _calls(formula.expressions, ("eyring",))
    factors = []
    for term in formula.terms:
        for factor in term.factors:
            if (tree := next(trees)) in seen:
                factors.append(tree)
                if len(term.factors) == 1:
                    terms[ast.dump(tree)] = factor.code
    if not seen:
        return None
    if len(factors) < len(seen) or len(terms) != 1 or {*map(ast.dump, factors)} != terms.keys():
        raise LifeDataError(
            f"In the formula {formula.full_text!r}, eyring() adds the offset -ln T to log life, "
            "so it must be a term of its own, for one temperature, as in eyring(celsius) + volts "
            "or eyring(celsius) * volts. Inside another expression, or for a shape, use "
            "arrhenius(), which is 1/kT."
        )
    return next(iter(terms.values()))


def eyring_offset(inverse_kt: Array) -> Array:
    """Return -ln T = ln(k / kT), from the term's own column."""
    return np.log(inverse_kt / KELVIN_PER_EV)
