"""What the names in a formula stand for when patsy runs it."""

import ast
from collections.abc import Mapping
from typing import Any

import numpy as np
import patsy

from survfitpy._common.arrays import Array
from survfitpy.data.formulas.expressions import Mention, Use, renamed
from survfitpy.stress.relations import KELVIN_PER_EV, ZERO_CELSIUS


def arrhenius(temperature: Any, kelvin: bool = False) -> Array:
    """Return 1/kT in 1/eV, so that its coefficient is the activation energy."""
    absolute = np.asarray(temperature, dtype=float) + (0.0 if kelvin else ZERO_CELSIUS)
    return np.where(absolute > 0, KELVIN_PER_EV / absolute, np.nan)


FUNCTIONS: dict[str, Any] = {
    "log": np.log,
    "exp": np.exp,
    "sqrt": np.sqrt,
    "arrhenius": arrhenius,
    **{name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__},
}
# A caller's own function of the same name comes before these. eyring's offset is added apart.
YIELDING_FUNCTIONS: dict[str, Any] = {"eyring": arrhenius}


class Binding:
    """Private names for a formula's columns and the caller's values.

    They let a column called I or C stand beside the function of that name, and let a column of
    whole numbers be labels in C(n) but floats in n**20, where integers would overflow.
    """

    def __init__(self, namespace: Mapping[str, Any], columns: Mapping[str, Any]) -> None:
        self._namespace, self._columns = namespace, list(columns)
        self._aliases: dict[tuple[str, bool], str] = {}

    def _alias(self, mention: Mention) -> str | None:
        name, use, _ = mention
        if use is Use.FUNCTION or (name not in self._columns and name not in self._namespace):
            return None
        return self._aliases.setdefault((name, use is Use.LABEL), f"_input_{len(self._aliases)}")

    def code(self, node: ast.expr) -> str:
        """Write an expression under the private names. This comes before the other methods."""
        return renamed(node, self._alias)

    def inputs(self, columns: Mapping[str, Any]) -> dict[str, Any]:
        """Return the columns, under their private names."""
        return {
            alias: columns[name]
            if as_label or columns[name].dtype.kind not in "iu"
            else columns[name].astype(float)
            for (name, as_label), alias in self._aliases.items()
            if name in self._columns
        }

    def environment(self) -> patsy.EvalEnvironment:
        """Return all else that the expressions may use."""
        values = {
            alias: self._namespace[name]
            for (name, _), alias in self._aliases.items()
            if name not in self._columns
        }
        yielding = {
            name: function
            for name, function in YIELDING_FUNCTIONS.items()
            if not callable(self._namespace.get(name))
        }
        return patsy.EvalEnvironment([values, FUNCTIONS, yielding, self._namespace])


class Factor(patsy.EvalFactor):
    """A factor that runs under private names, and is shown as the user wrote it."""

    def __init__(self, written: str, code: str) -> None:
        super().__init__(code)
        self._written = written

    def name(self) -> str:
        return self._written

    def eval(self, memorize_state: Any, data: Any) -> Any:
        """Run the factor, unless the data are a dict that holds its values under the factor."""
        if isinstance(data, dict) and self in data:
            return data[self]
        return super().eval(memorize_state, data)
