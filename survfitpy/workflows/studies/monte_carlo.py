"""Monte Carlo studies in one call."""

import os
from collections.abc import Iterable, Mapping
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from survfitpy._common.arrays import Array, Seed
from survfitpy._common.limits import MAX_REPLICATES, check_limit, check_replicates
from survfitpy._common.progress import with_progress
from survfitpy.core.lifetest import LifeTest
from survfitpy.estimation.estimators import ESTIMATORS, method_name
from survfitpy.inference.bounds.methods import (
    LIKELIHOOD_METHODS,
    SIMULATED_METHODS,
    check_request,
    least_replicates,
)
from survfitpy.model import LifeModel
from survfitpy.report.document import Summary
from survfitpy.report.study_summary import summarise_study
from survfitpy.workflows.studies import tables
from survfitpy.workflows.studies.checkpoint import Checkpoint
from survfitpy.workflows.studies.identity import describe_study, is_vague_in_format_1
from survfitpy.workflows.studies.replicates import Chunk, IntervalRequest, Scenario
from survfitpy.workflows.studies.workers import run_tasks

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Study:
    """The results of `monte_carlo`. The constructor is internal.

    Attributes
    ----------
    table : DataFrame
        A row for each `scenario`, `method` and `param`: the `truth`; the `mean`, `median`,
        `bias`, `mse`, `rab` (mean |error|/truth) and `relative_bias` (bias/truth) of the fits
        that gave an estimate; their Monte Carlo errors, as `mean_se` and so on; and the shares
        of fits that ended on the `boundary`, or `failed` to give an estimate.
    averages : DataFrame
        For each scenario and method, the means over parameters of `mse`, `rab` and the size of
        `relative_bias`.
    intervals : DataFrame
        A row for each `interval` too: `coverage`, mean `length`, their errors, `median_length`,
        and the share that were `undefined`, which count as misses.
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

    def _tabulate(
        self, rows_of: Any, *options: Any, columns: list[str] | None = None
    ) -> pd.DataFrame:
        runs = self._runs.items()
        rows = [{"scenario": name, **row} for name, run in runs for row in rows_of(*run, *options)]
        return pd.DataFrame(rows, columns=columns)

    def _averages(self) -> pd.DataFrame:
        sizes = self._table.assign(relative_bias=self._table["relative_bias"].abs())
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
        return table

    def summary(self) -> Summary:
        """Return the study's tables, as a `Summary` that prints as text, LaTeX or Markdown."""
        groups = self._tabulate(tables.group_rows)
        return summarise_study(
            self._table, self._averages(), self._intervals(), groups, self.reps, self._alpha
        )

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


def monte_carlo(
    plans: LifeModel | Mapping[Any, LifeModel],
    params: Any,
    *,
    methods: Iterable[str] = ("mle",),
    intervals: Iterable[str] = (),
    reps: int = 1000,
    alpha: float = 0.05,
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
    boot_reps: int = 199,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    at: Any = None,
) -> Study:
    """Study estimators and intervals by simulation.

    All estimators see the same samples, and none is told the true values.

    Parameters
    ----------
    plans : LifeModel or mapping
        One plan, or several by scenario name. A model with data is replayed as its bootstrap is.
    params : mapping
        The true parameters; or a mapping of them by scenario name. A life, such as ``"B10"``,
        may take the place of the scale, `mu` or the intercept.
    methods : sequence of str
        Estimators, as in `LifeModel.fit`.
    intervals : sequence of str
        Interval methods, as in `LifeResults.conf_int`. "profile" and "calibrated" apply to
        "mle" alone.
    reps : int
        Replicates in each scenario.
    alpha : float
        One minus the intervals' confidence.
    bounds : mapping, optional
        As in `LifeModel.fit`.
    boot_reps : int
        Replicates in each bootstrap.
    rng : int or Generator, optional
    n_jobs : int, optional
        Workers, through joblib, whose backend may be a Dask cluster. Every replicate is drawn
        from the same random numbers for any number of them.
    progress : bool, optional
        Whether to show a bar. By default one appears if the study is long.
    checkpoint : path, optional
        A file in which to keep finished work. The same call resumes from it.
    at : optional
        The conditions at which a life in `params` holds, as in `LifeResults.quantile`.

    Returns
    -------
    Study
    """
    reps = check_replicates(reps)
    estimators = list(dict.fromkeys(map(method_name, _listed(methods))))
    wanted = _intervals(intervals, alpha, boot_reps, estimators)
    tests = _tests(plans)
    scenarios = _scenarios(tests, params, estimators, bounds, at)
    stored = reps * len(scenarios) * len(estimators)
    check_limit("The number of fits to keep", stored, 10 * MAX_REPLICATES, "Split the study.")

    entropy = int(np.random.default_rng(rng).integers(2**63))
    sizes = [s.chunk_size(wanted) for s in scenarios.values()]
    store = None if checkpoint is None else Checkpoint(checkpoint)
    if store is not None:
        seed = None if rng is None else entropy
        layout = store.begin(
            lambda version: describe_study(version, scenarios, tests, reps, wanted, seed),
            {"entropy": entropy, "sizes": sizes},
        )
        entropy, sizes = layout["entropy"], layout["sizes"]

    jobs = {
        (index, number): (scenario, min(size, reps - first))
        for index, (scenario, size) in enumerate(zip(scenarios.values(), sizes, strict=True))
        for number, first in enumerate(range(0, reps, size))
    }
    done = {} if store is None else _resume(store, jobs, entropy, wanted)
    pending = {key: job for key, job in jobs.items() if key not in done}
    tasks = [partial(s.run, n, (entropy, *key), wanted) for key, (s, n) in pending.items()]
    finished = run_tasks(tasks, n_jobs)
    counts = [count for _, count in pending.values()]
    for chunk, key in zip(with_progress(finished, counts, "Study", progress), pending, strict=True):
        done[key] = chunk
        if store is not None:
            store.save(key, chunk)

    runs = {}
    for index, (name, scenario) in enumerate(scenarios.items()):
        chunks = [done.pop(key) for key in jobs if key[0] == index]
        runs[name] = (
            scenario,
            {k: np.concatenate([c[k] for c in chunks], axis=-1) for k in chunks[0]},
        )
    return Study(runs, reps, wanted)


def _listed(names: Iterable[str] | None) -> list[str]:
    return [names] if isinstance(names, str) else [] if names is None else list(names)


def _intervals(
    intervals: Iterable[str], alpha: float, boot_reps: int, methods: list[str]
) -> IntervalRequest:
    kinds = tuple(dict.fromkeys(_listed(intervals)))
    for kind in kinds or ("log",):
        check_request(alpha, kind)
    if not methods:
        raise ValueError("methods is empty. Name at least one estimator, such as 'mle'.")
    for kind in kinds:
        if kind in LIKELIHOOD_METHODS and not any(ESTIMATORS[m].is_likelihood for m in methods):
            raise ValueError(f"{kind.capitalize()} intervals need 'mle' among the methods.")
    least = least_replicates(alpha) if set(kinds) & set(SIMULATED_METHODS) else 2
    return IntervalRequest(kinds, float(alpha), check_replicates(boot_reps, least, "boot_reps"))


def _tests(plans: Any) -> dict[Any, LifeTest]:
    if isinstance(plans, LifeModel):
        plans = {plans._test.parameters.family.name: plans}
    if not (
        isinstance(plans, Mapping)
        and plans
        and all(isinstance(p, LifeModel) for p in plans.values())
    ):
        raise TypeError("plans must be a LifeModel, or a dict of them by scenario name.")
    return {name: plan._test for name, plan in plans.items()}


def _scenarios(
    tests: dict[Any, LifeTest], params: Any, methods: list[str], bounds: Any, at: Any
) -> dict[Any, Scenario]:
    truths = dict.fromkeys(tests, params)
    if isinstance(params, Mapping) and any(hasattr(value, "items") for value in params.values()):
        if params.keys() != tests.keys():
            raise ValueError(f"params given by scenario must have the keys {list(tests)}.")
        truths = dict(params)
    return {
        name: Scenario.of(test, truths[name], methods, bounds, at) for name, test in tests.items()
    }


def _resume(
    store: Checkpoint,
    jobs: dict[tuple[int, int], tuple[Scenario, int]],
    entropy: int,
    wanted: IntervalRequest,
) -> dict[tuple[int, int], Chunk]:
    done = store.chunks({key: s.shapes(size, wanted) for key, (s, size) in jobs.items()})
    if store.version == 1:
        # Its description cannot tell all plans apart, but the estimates that it holds can.
        first_chunks = {key[0]: key for key in sorted(done, reverse=True)}
        for key in first_chunks.values():
            scenario = jobs[key][0]
            if is_vague_in_format_1(scenario) and not scenario.reproduces(
                done[key], (entropy, *key)
            ):
                store.refuse(["plans"])
    return done
