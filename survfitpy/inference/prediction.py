"""Predictions in statsmodels' manner: one value for each row of conditions."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from survfitpy._common.arrays import Array, Seed, quietly
from survfitpy.core.conditions import observed_conditions, read_conditions, row_labels
from survfitpy.core.lifetest import LifeTest
from survfitpy.data.tables import by_label
from survfitpy.errors import check_choice
from survfitpy.inference import quantities
from survfitpy.inference.analysis import Analysis
from survfitpy.inference.bounds.methods import DEFAULT_METHOD
from survfitpy.inference.life import Request, as_inputs, life_table
from survfitpy.inference.quantities import Quantity

_INPUTS = {
    "mean": "",
    "median": "",
    "linear": "",
    "quantile": "q",
    "reliability": "t",
    "hazard": "t",
}


def prediction_quantity(
    test: LifeTest, exog: Any, which: str, inputs: Mapping[str, Any]
) -> tuple[Quantity, pd.Index]:
    """Return what to predict, and the labels of its rows."""
    check_choice("prediction", which, _INPUTS)
    needed = _INPUTS[which]
    if "".join(inputs) != needed:
        raise TypeError(
            f"which={which!r} takes {f'the keyword {needed}' if needed else 'no other keyword'}, "
            f"got {sorted(inputs)}."
        )
    if exog is None and test.records is not None:
        at, index = observed_conditions(test), test.records.index.copy()
        labels = index
    else:
        at, shown = read_conditions(test, exog, "exog")
        labels = row_labels(test, exog, shown)
        index = shown.index if labels is None else labels
    parameters = test.parameters
    if which == "mean":
        return quantities.mean_life(parameters, at), index
    if which == "linear":
        return quantities.log_scale(parameters, at), index
    value = np.array([0.5])
    if needed:
        given, is_time = by_label(inputs[needed], labels, needed), needed == "t"
        high, closed = np.inf if is_time else 1, which == "reliability"
        value = as_inputs(given, needed, 0, high, closed, hours=is_time and test.in_hours)
    if len(value) not in (1, len(index)):
        raise ValueError(f"{needed} must be one number, or one for each of the {len(index)} rows.")
    value = np.resize(value, len(index))
    if which == "reliability":
        return quantities.reliability(parameters, at, value, 0 * value), index
    return (quantities.hazard if which == "hazard" else quantities.quantile)(
        parameters, at, value
    ), index


@quietly
def predicted_values(
    test: LifeTest, working: Array, exog: Any, which: str, inputs: Mapping[str, Any]
) -> Array:
    """Predict at given parameters."""
    quantity, _ = prediction_quantity(test, exog, which, inputs)
    return quantity.link.natural(quantity.anchored(working)(working)[:, 0])


class Prediction:
    """Predictions with their uncertainty, from `LifeResults.get_prediction`.

    The constructor is internal.

    Attributes
    ----------
    predicted, predicted_mean : ndarray
        The predictions, under both of statsmodels' names.
    se, se_mean : ndarray
        Their standard errors.
    row_labels : Index
    """

    def __init__(self, analysis: Analysis, quantity: Quantity, row_labels: pd.Index) -> None:
        self._analysis, self._quantity, self.row_labels = analysis, quantity, row_labels
        table = self._table(Request())
        self.predicted = self.predicted_mean = table["estimate"].to_numpy()
        self.se = self.se_mean = table["se"].to_numpy()

    def _table(self, request: Request) -> pd.DataFrame:
        return life_table(
            self._analysis, self._quantity, pd.DataFrame(index=self.row_labels), request
        )

    def conf_int(
        self,
        alpha: float = 0.05,
        method: str = DEFAULT_METHOD,
        *,
        reps: int = 999,
        rng: Seed = None,
    ) -> Array:
        """Return the confidence bounds, as two columns. See `LifeResults.conf_int`."""
        return self._table(Request(alpha, method, "both", reps, rng))[["lower", "upper"]].to_numpy()

    def summary_frame(
        self,
        alpha: float = 0.05,
        method: str = DEFAULT_METHOD,
        *,
        reps: int = 999,
        rng: Seed = None,
    ) -> pd.DataFrame:
        """Return the columns predicted, se, ci_lower and ci_upper."""
        table = self._table(Request(alpha, method, "both", reps, rng))
        return table.set_axis(["predicted", "se", "ci_lower", "ci_upper"], axis=1)
