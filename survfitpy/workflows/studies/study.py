"""The results of a Monte Carlo study."""

import os
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from survfitpy._common.arrays import Array
from survfitpy._common.pickles import Restorable, State
from survfitpy._common.printing import result_table
from survfitpy.report.document import Summary
from survfitpy.report.study_summary import summarise_study
from survfitpy.saving.studies import Run, save_study
from survfitpy.workflows.studies import tables

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Study(Restorable):
    """The results of `monte_carlo`. The constructor is internal.

    Attributes
    ----------
    table : DataFrame
        A row for each `scenario`, `method` and `param` (or target): the `truth`; the `mean`,
        `median`, `bias`, `mse`, `rab` (mean absolute error/truth) and `relative_bias` (bias/truth)
        of the fits that gave an estimate; their Monte Carlo errors, as `mean_se` and so on; and the
        shares of fits that ended on the `boundary`, or `failed` to give an estimate.
    averages : DataFrame
        For each scenario and method, the means over parameters of `mse`, `rab` and the size of
        `relative_bias`.
    intervals : DataFrame
        A row for each `interval` too: `coverage`, mean `length`, their errors, `median_length`,
        and the share that were `undefined`, which count as misses. `miss_lower` is the share
        whose lower end was above the truth, and `miss_upper` its like; `mean_lower` and
        `mean_upper` are the mean ends.
    groups : DataFrame
        By scenario and group, the mean `units`, `failures`, `failures_before_T` and `duration`.
    estimates : DataFrame
        Every replicate of every method, with its `status`.
    reps : int
    """

    def __init__(self, reps: int, alpha: float, doubts: list[str], scenarios: list[Run]) -> None:
        self.reps = self._reps = reps
        self._alpha, self._doubts, self._runs = alpha, doubts, scenarios
        # The public tables are the user's to change, so nothing is computed from them.
        self._table = self._tabulate(tables.estimate_rows)

    def _state(self) -> State:
        settings = {"reps": self._reps, "alpha": self._alpha, "doubts": self._doubts}
        return {**settings, "scenarios": self._runs}

    def _tabulate(self, rows_of: Any, columns: list[str] | None = None) -> pd.DataFrame:
        rows = [{"scenario": run["name"], **row} for run in self._runs for row in rows_of(run)]
        return result_table(pd.DataFrame(rows, columns=columns))

    def _averages(self) -> pd.DataFrame:
        sizes = self._table.assign(relative_bias=self._table["relative_bias"].abs())
        followed = {name for run in self._runs for name in run["targets"]}
        sizes.loc[sizes["param"].isin(followed), ["mse", "rab", "relative_bias"]] = float("nan")
        by_method = sizes.groupby(["scenario", "method"], sort=False, as_index=False)
        return by_method[["mse", "rab", "relative_bias"]].mean()

    def _intervals(self) -> pd.DataFrame:
        columns = ["scenario", "method", "param", "interval", *tables.INTERVAL_COLUMNS]
        return self._tabulate(tables.interval_rows, columns)

    @cached_property
    def table(self) -> pd.DataFrame:
        """The errors of each scenario, method and parameter."""
        return self._table.copy()

    @cached_property
    def averages(self) -> pd.DataFrame:
        """The errors of each scenario and method, averaged over the parameters."""
        return self._averages()

    @cached_property
    def intervals(self) -> pd.DataFrame:
        """The coverage and length of each kind of interval."""
        return self._intervals()

    @cached_property
    def groups(self) -> pd.DataFrame:
        """The mean size and length of the test in each scenario and group."""
        return self._tabulate(tables.group_rows)

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """Every replicate of every method."""
        parts = list(map(tables.replicate_table, self._runs))
        table = pd.concat(parts, ignore_index=True)
        names = pd.Series([run["name"] for run in self._runs]).repeat([len(part) for part in parts])
        table.insert(0, "scenario", names.to_numpy())
        return result_table(table)

    def summary(self) -> Summary:
        """Lay out the study's tables, to print as text, LaTeX or Markdown.

        Returns
        -------
        Summary
        """
        groups = self._tabulate(tables.group_rows)
        figures = self._table, self._averages(), self._intervals(), groups
        return summarise_study(*figures, self._reps, self._alpha, self._doubts)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the study's results as versioned JSON, for `survfitpy.load`.

        Parameters
        ----------
        path : str or path-like
            A file already there is replaced in one step, once the new one is complete.
        """
        save_study(path, self._state())

    def plot(
        self,
        kind: str = "mse",
        ax: "Axes | None" = None,
        *,
        param: Any = None,
        scenario: Any = None,
    ) -> "Axes":
        """Compare the methods, in a row for each parameter and scenario.

        Parameters
        ----------
        kind : {"mse", "bias", "rab", "relative_bias", "coverage", "length", "estimates"}
            A column of `table` or `intervals`, with two Monte Carlo errors either way; or the
            spread of the estimates.
        ax : matplotlib Axes, optional
            Where to draw. The default is a new figure.
        param, scenario : name or list of names, optional
            Those to show. The default is all.

        Returns
        -------
        matplotlib Axes
        """
        from survfitpy.plots.study import plot_study

        runs = {run["name"]: run for run in self._runs}

        def estimates(name: Any, method: str, parameter: str) -> Array:
            return tables.usable_estimates(runs[name], method, parameter)

        figures = self._table, self._intervals(), estimates, self._alpha
        return plot_study(*figures, kind, ax, scenario=scenario, param=param)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().as_html()
