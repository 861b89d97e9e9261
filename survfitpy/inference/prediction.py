"""Predictions in statsmodels' manner: one value for each row of conditions."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from survfitpy._common.arrays import Array, Seed, quietly
from survfitpy._common.pickles import Restorable
from survfitpy.core.conditions import observed_conditions, read_conditions, row_labels
from survfitpy.core.lifetest import LifeTest
from survfitpy.core.lives import Conditions, Lives
from survfitpy.data.tables import by_label, to_pandas
from survfitpy.errors import check_choice
from survfitpy.inference.tables import as_inputs, life_table
from survfitpy.quantities import of_life, remaining
from survfitpy.quantities.quantity import Quantity
from survfitpy.uncertainty.interface import DEFAULT_METHOD, Request
from survfitpy.uncertainty.likelihood.analysis import Analysis

_INPUTS = {
    "mean": "",
    "median": "",
    "linear": "",
    "quantile": "q",
    "reliability": "t",
    "hazard": "t",
}


class Wanted(NamedTuple):
    """What to predict, and its rows' labels. A remaining life is counted from an `origin`."""

    quantity: Quantity
    index: pd.Index
    origin: Array | float = 0.0


def prediction_quantity(test: LifeTest, exog: Any, which: str, inputs: Mapping[str, Any]) -> Wanted:
    """Read the arguments of `predict`."""
    check_choice("prediction", which, _INPUTS)
    needed, inputs = _INPUTS[which], dict(inputs)
    reached = None if which in ("linear", "hazard") else inputs.pop("given", None)
    if "".join(inputs) != needed:
        raise TypeError(
            f"which={which!r} takes {f'the keyword {needed}' if needed else 'no other keyword'}, "
            f"got {sorted(inputs)}."
        )
    at, index, labels = _rows(test, exog, [reached, *inputs.values()] * (reached is not None))

    def each_row(values: Any, name: str, high: float, closed: bool) -> Array:
        hours = name != "q" and test.in_hours
        values = as_inputs(by_label(values, labels, name), name, 0, high, closed, hours=hours)
        if len(values) not in (1, len(index)):
            raise ValueError(
                f"{name} must be one number, or one for each of the {len(index)} rows."
            )
        return np.resize(values, len(index))

    lives = Lives.under(test.parameters, at)
    given = np.zeros(len(index)) if reached is None else each_row(reached, "given", np.inf, True)
    if which == "mean":
        return Wanted(remaining.mean_life(lives, given), index, given)
    if which == "linear":
        return Wanted(of_life.log_scale(lives), index)
    if needed != "t":
        q = each_row(inputs.get("q", 0.5), "q", 1, False)
        return Wanted(remaining.quantile(lives, q, given), index, given)
    t = each_row(inputs["t"], "t", np.inf, which == "reliability")
    if which == "hazard":
        return Wanted(of_life.hazard(lives, t), index)
    check_later(t, given, index)
    return Wanted(of_life.reliability(lives, t, given), index)


def _rows(
    test: LifeTest, exog: Any, per_unit: list[Any]
) -> tuple[Conditions, pd.Index, pd.Index | None]:
    """Return the conditions, their index, and the labels by which a Series is paired with them.

    One set of conditions serves any number of units, if their values are given `per_unit`.
    """
    longest: Any = max(map(to_pandas, per_unit), key=np.size, default=0)
    plain = test.stress is None and test.covariates is None
    if exog is None and test.records is not None:
        index = test.records.index.copy()
        labelled = isinstance(longest, pd.Series)
        same = np.size(longest) == len(index) and (not labelled or index.isin(longest.index).all())
        if same or not plain or not np.ndim(longest):
            return observed_conditions(test), index, index
    at, shown = read_conditions(test, exog, "exog")
    labels = row_labels(test, exog, shown)
    if len(shown) == 1 and np.ndim(longest) == 1 and (len(longest) > 1 or exog is None):
        series = (v for v in per_unit if isinstance(v, pd.Series) and len(v) == np.size(longest))
        labels = next((values.index for values in series), None)
        index = pd.RangeIndex(np.size(longest)) if labels is None else labels
        return at.take(np.zeros(len(index), dtype=np.intp)), index, labels
    return at, shown.index if labels is None else labels, labels


def check_later(t: Array, given: Array, index: pd.Index | None = None) -> None:
    """Refuse an age `t` that units have already passed."""
    if len(early := np.flatnonzero(t < given)):
        first = early[0]
        where = "" if index is None else f" in row {index[first]}"
        raise ValueError(
            f"t = {t[first]:g} is before given = {given[first]:g}{where}. Both are ages since new: "
            "for a further time h, pass t = given + h."
        )


def since_new(table: pd.DataFrame, origin: Array | float) -> pd.DataFrame:
    """Turn a `life_table` of the time that remains into one of ages."""
    if np.any(origin):
        for column in ("estimate", "lower", "upper"):
            table[column] = table[column] + origin
    return table


@quietly
def predicted_values(
    test: LifeTest, linked: Array, exog: Any, which: str, inputs: Mapping[str, Any]
) -> Array:
    """Predict at given parameters."""
    quantity, _, origin = prediction_quantity(test, exog, which, inputs)
    return origin + quantity.link.natural(quantity.anchored(linked)(linked)[:, 0])


class Prediction(Restorable):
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

    def __init__(self, analysis: Analysis, wanted: Wanted) -> None:
        self._analysis = analysis
        self._quantity, self.row_labels, self._origin = wanted
        table = self._table(Request(method="equal-tailed" if analysis.is_posterior else "log"))
        self.predicted = self.predicted_mean = table["estimate"].to_numpy()
        self.se = self.se_mean = table["se"].to_numpy()

    def _table(self, request: Request) -> pd.DataFrame:
        rows = pd.DataFrame(index=self.row_labels)
        return since_new(life_table(self._analysis, self._quantity, rows, request), self._origin)

    def conf_int(
        self,
        alpha: float = 0.05,
        method: str = DEFAULT_METHOD,
        *,
        reps: int = 999,
        rng: Seed = None,
        n_jobs: int | None = None,
    ) -> Array:
        """Return two-sided confidence bounds for the predictions.

        Parameters
        ----------
        alpha, method, reps, rng, n_jobs
            As in `LifeResults.conf_int`.

        Returns
        -------
        ndarray
            A row for each prediction, with its lower and upper bound.
        """
        return self._table(Request(alpha, method, "both", reps, rng, n_jobs))[
            ["lower", "upper"]
        ].to_numpy()

    def summary_frame(
        self,
        alpha: float = 0.05,
        method: str = DEFAULT_METHOD,
        *,
        reps: int = 999,
        rng: Seed = None,
        n_jobs: int | None = None,
    ) -> pd.DataFrame:
        """Tabulate the predictions, with their errors and two-sided confidence bounds.

        Parameters
        ----------
        alpha, method, reps, rng, n_jobs
            As in `LifeResults.conf_int`.

        Returns
        -------
        DataFrame
            Columns `predicted`, `se`, `ci_lower` and `ci_upper`.
        """
        table = self._table(Request(alpha, method, "both", reps, rng, n_jobs))
        return table.set_axis(["predicted", "se", "ci_lower", "ci_upper"], axis=1)
