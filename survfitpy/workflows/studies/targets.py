"""The lives, reliabilities and hazards that a study follows beside the parameters."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.core.conditions import read_conditions
from survfitpy.core.lifetest import LifeTest
from survfitpy.core.lives import Conditions
from survfitpy.core.parameters import ParameterTable
from survfitpy.errors import check_choice
from survfitpy.inference import quantities
from survfitpy.inference.life import as_inputs
from survfitpy.inference.quantities import Quantity

_KINDS = ("quantile", "reliability", "hazard", "mean_life")


class Target(NamedTuple):
    """One kind of life estimate, with a name, conditions and an input (q or t) for each row."""

    kind: str
    names: list[str]
    conditions: Conditions
    inputs: Array

    def quantity(self, parameters: ParameterTable) -> Quantity:
        """Return it as a function of the parameters."""
        if self.kind == "mean_life":
            return quantities.mean_life(parameters, self.conditions)
        if self.kind == "reliability":
            return quantities.reliability(parameters, self.conditions, self.inputs, 0 * self.inputs)
        build = quantities.quantile if self.kind == "quantile" else quantities.hazard
        return build(parameters, self.conditions, self.inputs)


def read_targets(test: LifeTest, targets: Any, at: Any) -> tuple[Target, ...]:
    """Pair each value of each kind with each row of `at`."""
    if not isinstance(targets, Mapping | None):
        raise TypeError(
            "targets must map kinds of estimate to their inputs, as in {'quantile': [0.1], "
            f"'reliability': [500]}}; got {targets!r}."
        )
    if not targets:
        return ()
    conditions, shown = read_conditions(test, at)
    places = [", ".join(f"{k}={v}" for k, v in row.items()) for row in shown.to_dict("records")]
    places = [f" at {place}" for place in places] if len(shown) > 1 else [""]
    found = []
    for kind, given in targets.items():
        check_choice("target", kind, _KINDS)
        if kind == "mean_life":
            if given is not True:
                raise ValueError("The mean life has no input: write targets={'mean_life': True}.")
            inputs, names = np.zeros(1), [kind]
        else:
            name, high = ("q", 1) if kind == "quantile" else ("t", np.inf)
            values = as_inputs(given, name, 0, high, hours=name == "t" and test.in_hours)
            inputs = np.array(list(dict.fromkeys(values.tolist())))
            names = [f"{kind}({value:.12g})" for value in inputs]
        rows = np.repeat(np.arange(len(shown)), len(inputs))
        labels = [name + place for place in places for name in names]
        found.append(Target(kind, labels, conditions.take(rows), np.tile(inputs, len(shown))))
    return tuple(found)
