"""Formulas: the left side names the data's roles, and patsy builds the right."""

import ast
import builtins
import copy
import importlib
import sys
from collections.abc import Hashable, Mapping
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
import patsy

from survfitpy._common.arrays import quietly
from survfitpy.data.columns import find_column, refuse_errors
from survfitpy.data.formulas.evaluation import FUNCTIONS, YIELDING_FUNCTIONS, Binding
from survfitpy.data.formulas.expressions import Use, mentions, parse, plain_name, sides
from survfitpy.data.tables import to_pandas
from survfitpy.errors import LifeDataError, option, unknown

_RESPONSES = {
    ("Surv", 1): ("time",),
    ("Surv", 2): ("time", "event"),
    ("Surv", 3): ("entry", "time", "event"),
    ("Interval", 2): ("lower", "upper"),
}
_TYPES = ("float", "int", "bool", "str")


class Formula:
    """A formula's text, parsed but not run.

    Attributes
    ----------
    response : dict
        The expression for each role that the left side names.
    factors : list of ast.expr
        The expressions on the right sides, in order.
    ancillary : dict
        The text of a right side for each shape that has one.
    sides : dict
        The terms of each right side, by its shape. None stands for the scale.
    namespace : dict
        The caller's own objects that the formula uses.
    """

    def __init__(
        self,
        text: str,
        scope: Mapping[str, Any] | None = None,
        ancillary: Mapping[str, str] | None = None,
    ) -> None:
        if not isinstance(text, str):
            raise TypeError(f"The formula must be a string, and comes first; got {type(text)}.")
        left, right = sides(text)
        if not (left.strip() and right.strip()):
            raise LifeDataError(
                f"The formula {text!r} needs two sides, as in 'Surv(time, event) ~ log(volts)' "
                "or 'time ~ 1'."
            )
        self.text = text
        self.response = _response(parse(left, text), text)
        self.terms = _terms(right, text)
        self.ancillary = _checked_ancillary(ancillary)
        self.sides: dict[str | None, list[patsy.Term]] = {None: self.terms}
        for shape, side in self.ancillary.items():
            self.sides[shape] = _terms(side.strip().removeprefix("~"), f"{shape} ~ {side}")
        terms = (term for side in self.sides.values() for term in side)
        self.factors = [parse(factor.code, text) for term in terms for factor in term.factors]
        self._scope = {} if scope is None else scope
        self.namespace: dict[str, Any] = {}

    @classmethod
    def restored(
        cls,
        text: str,
        objects: Mapping[str, Any],
        modules: Mapping[str, str],
        ancillary: Mapping[str, str] | None = None,
    ) -> "Formula":
        """Make a formula again from its text and `split_namespace`. This imports the modules."""
        formula = cls(text, None, ancillary)
        formula.namespace = {name: importlib.import_module(path) for name, path in modules.items()}
        formula.namespace.update(objects)
        formula.forget_scope()
        return formula

    def __reduce__(self) -> tuple[Any, ...]:
        """patsy's terms cannot be pickled, so a worker parses the text again."""
        return self.restored, (self.text, *self.split_namespace(), self.ancillary)

    def with_ancillary(self, ancillary: Mapping[str, str]) -> "Formula":
        """Return the same formula, with other right sides for the shapes."""
        return self.restored(self.text, self.namespace, {}, ancillary)

    def split_namespace(self) -> tuple[dict[str, Any], dict[str, str]]:
        """Return the caller's objects, and apart from them the modules, by import path."""
        modules = {
            name: value.__name__
            for name, value in self.namespace.items()
            if isinstance(value, ModuleType) and sys.modules.get(value.__name__) is value
        }
        return {k: v for k, v in self.namespace.items() if k not in modules}, modules

    @property
    def full_text(self) -> str:
        """The formula, followed by that of each shape."""
        shapes = (
            f"{shape} ~ {side.strip().removeprefix('~').strip()}"
            for shape, side in self.ancillary.items()
        )
        return "; ".join([self.text, *shapes])

    @property
    def expressions(self) -> list[ast.expr]:
        """All the expressions, on both sides."""
        return [*self.response.values(), *self.factors]

    def refuse_random_effects(self) -> None:
        """Refuse (1 | batch), which patsy would hand to Python as a bitwise or.

        This is not part of parsing, since a saved fit with such a term must still open.
        """
        if any(isinstance(f, ast.BinOp) and isinstance(f.op, ast.BitOr) for f in self.factors):
            raise LifeDataError(
                f"In the formula {self.full_text!r}, | would be a random effect, as in "
                "(1 | batch), and those are not fitted. For an effect of each batch write "
                f"C(batch); for errors that allow for batches, fit with "
                f"{option('cov_type', 'cluster')}; and for a logical or, write I(a | b)."
            )

    def with_outside_columns(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Add as columns the caller's arrays that have a value for each row."""
        added = {}
        for name, use, _ in (mention for node in self.expressions for mention in mentions(node)):
            if use not in (Use.NUMBER, Use.LABEL) or find_column(frame, name) is not None:
                continue
            values = to_pandas(self._scope.get(name))
            listed = isinstance(values, list) or getattr(values, "ndim", 0) == 1
            if not listed or len(values) != len(frame):
                continue
            if isinstance(values, pd.Series) and not values.index.equals(frame.index):
                raise LifeDataError(
                    f"The Series {name!r} in the formula has other row labels than the data. "
                    "Put it in the DataFrame."
                )
            added[name] = getattr(values, "array", values)
        return frame.assign(**added) if added else frame

    def columns(self, frame: pd.DataFrame, nodes: list[ast.expr]) -> dict[str, Hashable]:
        """Find the columns that expressions read, and note the caller's objects that they use."""
        found = {}
        for name, use, _ in (mention for node in nodes for mention in mentions(node)):
            called = use is Use.FUNCTION
            yielding = name in YIELDING_FUNCTIONS and not callable(self._scope.get(name))
            if called and (name in FUNCTIONS or yielding):
                continue
            if not called and (label := find_column(frame, name)) is not None:
                found[name] = label
            elif name in self._scope:
                self.namespace.setdefault(name, _snapshot(self._scope[name]))
            elif called and name == "strata":
                raise LifeDataError(
                    "strata(x) gives each level of x its own shape. Write that as "
                    f"{option('ancillary', {'shape': '0 + C(x)'})}, with the name of the family's "
                    "shape, and leave it out of the formula."
                )
            elif called and not hasattr(builtins, name):
                known = [*FUNCTIONS, *YIELDING_FUNCTIONS]
                raise LifeDataError(unknown("function in the formula:", name, known))
            elif not called and name not in _TYPES:
                raise LifeDataError(unknown("column in the formula:", name, frame.columns))
        return found

    def forget_scope(self) -> None:
        """Keep only the caller's objects that are used."""
        self._scope = self.namespace

    def named_roles(self) -> dict[str, str]:
        """Return the roles that the left side gives as plain columns."""
        names = {role: plain_name(node) for role, node in self.response.items()}
        return {role: name for role, name in names.items() if name is not None}

    def inputs_of(self, role: str) -> list[str]:
        """Return the columns from which the left side computes a role."""
        named = (m.name for m in mentions(self.response[role]) if m.use is not Use.FUNCTION)
        return [name for name in named if name not in self.namespace and name not in _TYPES]

    @quietly
    def computed_role(self, role: str, frame: pd.DataFrame) -> pd.Series:
        """Evaluate a role that the left side gives as an expression, such as status == 2."""
        node = self.response[role]
        columns = {name: frame[label] for name, label in self.columns(frame, [node]).items()}
        for column in columns.values():
            refuse_errors(column, str(column.name))
        binding, text = Binding(self.namespace, columns), ast.unparse(node)
        try:
            code = binding.code(node)
            values = binding.environment().eval(code, inner_namespace=binding.inputs(columns))
            return pd.Series(getattr(values, "array", values), index=frame.index, name=text)
        except Exception as error:
            raise LifeDataError(f"Cannot compute {text!r} in the formula: {error}") from error


def _terms(right: str, text: str) -> list[patsy.Term]:
    try:
        description = patsy.ModelDesc.from_formula(right)
    except (patsy.PatsyError, SyntaxError) as error:
        reason = getattr(error, "message", None) or error
        raise LifeDataError(f"Cannot read the formula {text!r}: {reason}.") from None
    if description.lhs_termlist:
        raise LifeDataError(f"The formula {text!r} has more than one ~. Join terms with +.")
    if not description.rhs_termlist:
        raise LifeDataError(f"The formula {text!r} has no terms. Use '~ 1' for none.")
    return description.rhs_termlist


def _checked_ancillary(ancillary: Any) -> dict[str, str]:
    if ancillary is None:
        return {}
    items = ancillary.items() if isinstance(ancillary, Mapping) else [(None, None)]
    if not all(isinstance(k, str) and isinstance(v, str) and v.strip() for k, v in items):
        raise TypeError(
            "ancillary must map a shape's name to the right side of a formula, as in "
            f"{{'shape': 'log(volts)'}}, got {ancillary!r}."
        )
    return dict(ancillary)


def _snapshot(value: Any) -> Any:
    """Copy a list of knots or the like, so that a later change to it cannot reach the model."""
    return copy.copy(value) if isinstance(value, list | dict | set | np.ndarray) else value


def _response(node: ast.expr, text: str) -> dict[str, ast.expr]:
    match node:
        case ast.Call(func=ast.Name(id="Surv" | "Interval" as kind), args=args, keywords=keywords):
            roles = _RESPONSES.get((kind, len(args) + len(keywords)), ())
            given = dict(zip(roles, args, strict=False)) | {str(k.arg): k.value for k in keywords}
            if not roles or given.keys() != set(roles):
                raise LifeDataError(
                    f"The left side of {text!r} must be time, Surv(time, event), "
                    "Surv(entry, time, event) or Interval(lower, upper)."
                )
            return given
    return {"time": node}
