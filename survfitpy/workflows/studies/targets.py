"""The lives, reliabilities, hazards and functions that a study follows beside the parameters."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.core.laws import LifeLaw
from survfitpy.core.lifetest import LifeTest
from survfitpy.core.parameter_table import labelled
from survfitpy.core.subject import Subject
from survfitpy.errors import check_choice
from survfitpy.inference.tables import as_inputs
from survfitpy.quantities import of_life
from survfitpy.quantities.quantity import Quantity
from survfitpy.results.derived import Derived

_KINDS: dict[str, Callable[[LifeLaw, Array], Quantity]] = {
    "quantile": of_life.quantile,
    "reliability": lambda lives, t: of_life.reliability(lives, t, 0 * t),
    "hazard": of_life.hazard,
    "mean_life": lambda lives, _: of_life.mean_life(lives),
}


class NamedQuantity(NamedTuple):
    """A quantity, with a name for each row."""

    names: list[str]
    quantity: Quantity


def reads_conditions(targets: Any) -> bool:
    """Check `targets`, and say whether any needs the study's `at`. A function names its own."""
    if not isinstance(targets, Mapping | None):
        raise TypeError(
            "targets must map kinds of estimate to their inputs, or names to functions, as in "
            f"{{'quantile': [0.1], 'spread': function}}; got {targets!r}."
        )
    return not all(map(callable, (targets or {}).values()))


def read_targets(test: LifeTest, targets: Any, at: Any, truth: Array) -> tuple[NamedQuantity, ...]:
    """Pair each value of each kind with each row of `at`, and try each function at the truth."""
    subject, found = Subject.of(test), []
    if reads_conditions(targets):
        lives, shown = subject.read(at)
        places = [", ".join(f"{k}={v}" for k, v in row.items()) for row in shown.to_dict("records")]
        places = [f" at {place}" for place in places] if len(shown) > 1 else [""]
    for kind, given in (targets or {}).items():
        if callable(given):
            derived = Derived(given, subject, test.parameters, truth)
            names = [labelled(str(kind), key) for key in derived.keys or [None]]
            found.append(NamedQuantity(names, derived.quantity("identity", truth)))
            continue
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
        quantity = _KINDS[kind](lives.take(rows), np.tile(inputs, len(shown)))
        found.append(NamedQuantity([name + place for place in places for name in names], quantity))
    names = [*test.parameters.free_names, *(name for target in found for name in target.names)]
    if twice := [name for name in names if names.count(name) > 1]:
        raise ValueError(
            f"A parameter or another target is already named {twice[0]!r}. Rename the target."
        )
    return tuple(found)
