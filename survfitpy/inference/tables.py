"""Life estimates as tables: the inputs, the estimate, its error and its bounds."""

from typing import Any

import numpy as np
import pandas as pd

from survfitpy._common.arrays import Array, quietly
from survfitpy._common.printing import result_table
from survfitpy.data.columns import as_numbers, refuse_durations
from survfitpy.data.tables import to_pandas
from survfitpy.distributions.b_life import as_shares
from survfitpy.errors import FitWarning, warn
from survfitpy.quantities.quantity import Quantity
from survfitpy.uncertainty.interface import DEFAULT_METHOD, Request, Uncertainty

_VALUES_AT_ONCE = 1_000_000


def find_bounds(
    fit: Uncertainty, quantities: list[Quantity], request: Request
) -> tuple[Array, dict[str, int]]:
    """Return one fit's bounds as (rows, 2), and the tally of any replicates."""
    fit.method_of(request)
    request.check()
    interval = fit.interval(request)
    ends = list(map(np.hstack, interval.over(quantities)))
    counts = interval.finish()
    if request.method is DEFAULT_METHOD:
        fit.warn_of_default_bounds()
    return np.vstack([np.empty((0, 2)), *ends]), counts


@quietly
def life_table(
    fit: Uncertainty, quantity: Quantity, inputs: pd.DataFrame, request: Request
) -> pd.DataFrame:
    """Append the estimate, its standard error and its bounds to the inputs."""
    fit.require_answer()
    quantity = fit.anchored(quantity)
    parts = _in_pieces(quantity, fit.members(request))
    ends, counts = find_bounds(fit, parts, request)
    values = fit.values(quantity)[:, 0]
    if np.isnan(values).any():
        warn(f"Some of these estimates are left empty. {' '.join(fit.explain())}", FitWarning)
    columns = {
        "estimate": quantity.link.natural(values),
        "se": np.concatenate([fit.standard_errors(part) for part in parts]),
        "lower": ends[:, 0],
        "upper": ends[:, 1],
    }
    table = pd.concat([inputs, pd.DataFrame(columns, index=inputs.index)], axis=1)
    table.attrs.update(counts)
    return result_table(table)


def _in_pieces(quantity: Quantity, members: int) -> list[Quantity]:
    """Split the rows of a quantity that is to be evaluated at many sets of parameters at once."""
    count = min(-(-quantity.size * members // _VALUES_AT_ONCE), quantity.size)
    if members == 1 or count <= 1:
        return [quantity]
    return [quantity.take(rows) for rows in np.array_split(np.arange(quantity.size), count)]


def as_inputs(
    values: Any, name: str, low: float, high: float, closed: bool = False, *, hours: bool = False
) -> Array:
    """Check one or more numbers between `low` (allowed if `closed`) and `high`.

    They may be durations only if the model has them in `hours`.
    """
    values = as_shares(to_pandas(values)) if name == "q" else to_pandas(values)
    if np.ndim(values) > 1 or not np.size(values):
        raise ValueError(f"{name} must be a number or a flat sequence of numbers.")
    column = pd.Series(values if np.ndim(values) else [np.asarray(values)[()]])
    if not hours:
        refuse_durations(column, name)
    numbers = as_numbers(column, name)
    bad = ~(((numbers >= low) if closed else (numbers > low)) & (numbers < high))
    if bad.any():
        hint = " For the 10% life use q=0.1 or q='B10'." if name == "q" else ""
        raise ValueError(
            f"{name} must satisfy {low:g} {'<=' if closed else '<'} {name} < {high:g}, got "
            f"{numbers[bad][0]:g}.{hint}"
        )
    return numbers
