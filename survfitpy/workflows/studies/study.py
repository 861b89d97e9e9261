"""The results of a Monte Carlo study."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from survfitpy._common.arrays import Array
from survfitpy._common.printing import result_table
from survfitpy.report.document import Summary
from survfitpy.report.study_summary import summarise_study
from survfitpy.workflows.studies import tables
from survfitpy.workflows.studies.replicates import Chunk, IntervalRequest, Scenario

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Study:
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

    def __init__(
        self, runs: dict[Any, tuple[Scenario, Chunk]], reps: int, intervals: IntervalRequest
    ) -> None:
        self._runs, self.reps, self._alpha = runs, reps, intervals.alpha
        # The public tables are the user's to change, so nothing is computed from them.
        self._table = self._tabulate(tables.estimate_rows)
        self.table = self._table.copy()
        self._kinds = intervals.methods
        self._doubts = [
            f"{name}: {doubt}" if len(runs) > 1 else doubt
            for name, run in runs.items()
            for doubt in tables.doubts_of_posteriors(*run)
        ]

    def _tabulate(
        self, rows_of: Any, *options: Any, columns: list[str] | None = None
    ) -> pd.DataFrame:
        runs = self._runs.items()
        rows = [{"scenario": name, **row} for name, run in runs for row in rows_of(*run, *options)]
        return result_table(pd.DataFrame(rows, columns=columns))

    def _averages(self) -> pd.DataFrame:
        sizes = self._table.assign(relative_bias=self._table["relative_bias"].abs())
        followed = {n for s, _ in self._runs.values() for own in s.targets for n in own.names}
        sizes.loc[sizes["param"].isin(followed), ["mse", "rab", "relative_bias"]] = float("nan")
        by_method = sizes.groupby(["scenario", "method"], sort=False, as_index=False)
        return by_method[["mse", "rab", "relative_bias"]].mean()

    def _intervals(self) -> pd.DataFrame:
        columns = ["scenario", "method", "param", "interval", *tables.INTERVAL_COLUMNS]
        return self._tabulate(tables.interval_rows, self._kinds, columns=columns)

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
        parts = [tables.replicate_table(*run) for run in self._runs.values()]
        table = pd.concat(parts, ignore_index=True)
        names = pd.Series(list(self._runs)).repeat([len(part) for part in parts])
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
        return summarise_study(*figures, self.reps, self._alpha, self._doubts)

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

        def estimates(name: Any, method: str, parameter: str) -> Array:
            return tables.usable_estimates(*self._runs[name], method, parameter)

        figures = self._table, self._intervals(), estimates, self._alpha
        return plot_study(*figures, kind, ax, scenario=scenario, param=param)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().as_html()
