"""Parameters as a user gives them, in which a life may stand for the scale."""

from typing import Any

import numpy as np
import pandas as pd

from survfitpy._common.arrays import Array, quietly
from survfitpy.core.component import Component
from survfitpy.core.conditions import knows_use, read_conditions
from survfitpy.core.lifetest import LifeTest
from survfitpy.core.lives import Conditions, Lives
from survfitpy.core.parameter_table import ParameterTable
from survfitpy.distributions.b_life import BLife, as_life, find_life
from survfitpy.distributions.parameters import check_number
from survfitpy.errors import LifeDataError, option


def scale_name(parameters: ParameterTable) -> str | None:
    """The free parameter that stretches every life alike: the scale, mu or the intercept."""
    if not isinstance(parameters, Component):
        return None
    name = parameters.rate_name
    return name if name in parameters.free_names and not parameters.time_powers else None


def names_a_life(parameters: ParameterTable, params: Any) -> bool:
    """Whether the given values include a life, such as "B10"."""
    names = params.keys() if hasattr(params, "keys") else ()
    return any(as_life(name) and name not in parameters.names for name in names)


def conditions_of_life(test: LifeTest, life: BLife, at: Any) -> tuple[Conditions, pd.DataFrame]:
    """Read the one set of conditions at which a life is given, as `read_conditions` does."""
    conditions, shown = read_conditions(test, at)
    if len(shown) != 1:
        raise LifeDataError(
            f"{option('at')} has {len(shown)} conditions, but {life.name} needs one."
        )
    return conditions, shown


@quietly
def linked_values(test: LifeTest, params: Any, at: Any = None) -> Array:
    """Turn a value for each free parameter into a linked column.

    A key such as "B10" is the life at the conditions `at`, or in use. It sets the log rate to
    z - ln(exposure at that life), z being the family's log quantile at unit scale.
    """
    if hasattr(params, "model") and hasattr(params, "bse") and not hasattr(params, "items"):
        raise TypeError("params must be values, not a fit. Give its params.")
    parameters, scale = test.parameters, scale_name(test.parameters)
    life = find_life(params.keys(), parameters.names, scale) if hasattr(params, "keys") else None
    if life is None or scale is None:
        if at is not None:
            raise ValueError(
                f"{option('at')} says where a life such as 'B10' holds, but the parameters have "
                "none. Give one in place of the scale, or leave it out."
            )
        return parameters.linked(params)
    log_time = np.log([[check_number(life.name, params[life.name])]])
    others = {name: value for name, value in params.items() if name != life.name}
    linked = parameters.linked({**others, scale: 1.0})
    conditions, _ = conditions_of_life(test, life, at)
    rise = Lives(parameters, linked, conditions).rate_gap(log_time, *life.tails)
    if not np.isfinite(rise).all():
        raise ValueError(f"Fewer units than that can fail at all, so there is no {life.name}.")
    linked[parameters.position[scale]] += np.ravel(rise / test.component.rate_power(linked))
    return linked


@quietly
def starting_values(test: LifeTest, start: Any) -> dict[str, float]:
    """Check a start for some or all parameters, and turn any life in it into the scale.

    The life is that in use. Parameters left out are then taken as 1, and coefficients as 0.
    """
    parameters, scale = test.parameters, scale_name(test.parameters)
    life = find_life(start.keys(), parameters.names, scale) if hasattr(start, "keys") else None
    if life is None:
        return parameters.by_name(start, "start_params")
    if not knows_use(test):
        raise LifeDataError(
            f"{life.name} in start_params is the life in use, and this model does not know the "
            f"conditions of use. Start {scale} instead, or leave it out."
        )
    given = {name: value for name, value in start.items() if name != life.name}
    plain = parameters.natural(np.zeros(len(parameters.names)))
    values = dict(zip(parameters.names, plain, strict=True))
    values |= parameters.by_name(given, "start_params")
    values = {name: values[name] for name in parameters.free_names if name != scale}
    linked = linked_values(test, {**values, life.name: start[life.name]})
    return dict(zip(parameters.names, parameters.natural(linked)[:, 0].tolist(), strict=True))
