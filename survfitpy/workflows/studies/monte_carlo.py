"""Monte Carlo studies in one call."""

import os
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np

from survfitpy._common.arrays import Seed
from survfitpy._common.limits import MAX_REPLICATES, check_limit, check_replicates, check_simulation
from survfitpy._common.progress import with_progress
from survfitpy._common.workers import run_tasks
from survfitpy.core.lifetest import LifeTest
from survfitpy.errors import FitWarning, warn
from survfitpy.model import LifeModel
from survfitpy.uncertainty.bayes.options import Bayes
from survfitpy.uncertainty.interface import (
    CREDIBLE_METHODS,
    LIKELIHOOD_METHODS,
    SIMULATED_METHODS,
    check_request,
    least_replicates,
)
from survfitpy.workflows.studies.checkpoint import Checkpoint
from survfitpy.workflows.studies.identity import describe_study, is_vague_in_format_1
from survfitpy.workflows.studies.methods import Method, listed, read_methods
from survfitpy.workflows.studies.replicates import Chunk, IntervalRequest, Scenario
from survfitpy.workflows.studies.runs import doubts_of_posteriors, run_of
from survfitpy.workflows.studies.study import Study


def monte_carlo(
    plans: LifeModel | Mapping[Any, LifeModel],
    params: Any,
    *,
    methods: Iterable[str | Bayes] | Mapping[Any, str | Bayes] = ("mle",),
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
    targets: Mapping[str, Any] | None = None,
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
    methods : sequence or mapping
        Estimators, as in `LifeModel.fit`; or a mapping of them by label. "boot-mean" is the mean
        of the bootstrap's replicates of "mle". `Bayes` estimators with one prior share their draws.
    intervals : sequence of str
        Interval methods, as in `LifeResults.conf_int`. "profile" and "calibrated" apply to
        "mle" alone, and "equal-tailed" and "hpd" to `Bayes` alone.
    reps : int
        Replicates in each scenario.
    alpha : float
        One minus the intervals' confidence.
    bounds : mapping, optional
        As in `LifeModel.fit`, for all estimators but `Bayes`.
    boot_reps : int
        Replicates in each bootstrap.
    rng : int or Generator, optional
        The seed. Give one to make the study repeatable.
    n_jobs : int, optional
        Workers, through joblib, whose backend may be a Dask cluster. Every replicate is drawn
        from the same random numbers for any number of them.
    progress : bool, optional
        Whether to show a bar. By default one appears if the study is long.
    checkpoint : path, optional
        A file in which to keep finished work. The same call resumes from it.
    at : optional
        The conditions of the `targets`, and of any life in `params`, as in `LifeResults.quantile`.
    targets : mapping, optional
        Life estimates to follow beside the parameters: any of ``{"quantile": [0.1],
        "reliability": [500], "hazard": [500], "mean_life": True}``; and functions of a fit by name,
        as in `LifeResults.derived`.

    Returns
    -------
    Study

    Examples
    --------
    >>> from survfitpy import LifeModel, TypeII, monte_carlo
    >>> plan = LifeModel(dist="exponential", censoring=TypeII(20, 10))
    >>> study = monte_carlo(plan, {"rate": 1}, targets={"quantile": [0.5]}, rng=1)
    >>> study.table.set_index("param")["mean"].round(1).to_dict()
    {'rate': 1.1, 'quantile(0.5)': 0.7}
    """
    reps = check_replicates(reps)
    check_simulation(rng, n_jobs)
    estimators = read_methods(methods)
    wanted = _intervals(intervals, alpha, boot_reps, estimators)
    if bounds and all(isinstance(method.estimator, Bayes) for method in estimators):
        raise ValueError(
            "bounds does not apply to Bayes, and there is no other method. Give a bounded prior "
            "instead, such as stats.uniform(low, high - low)."
        )
    tests = _tests(plans)
    scenarios = _scenarios(tests, params, estimators, bounds, at, targets)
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

    runs, doubts = [], []
    for index, (name, scenario) in enumerate(scenarios.items()):
        chunks = [done.pop(key) for key in jobs if key[0] == index]
        found = {k: np.concatenate([c[k] for c in chunks], axis=-1) for k in chunks[0]}
        runs.append(run_of(name, scenario, found, wanted.methods))
        where = f"{name}: " if len(scenarios) > 1 else ""
        doubts += [where + doubt for doubt in doubts_of_posteriors(scenario, found)]
    if doubts:
        warn(" ".join(doubts), FitWarning)
    return Study(reps, wanted.alpha, doubts, runs)


def _intervals(
    intervals: Iterable[str], alpha: float, boot_reps: int, methods: tuple[Method, ...]
) -> IntervalRequest:
    kinds = tuple(dict.fromkeys(listed(intervals)))
    for kind in kinds or ("log",):
        check_request(alpha, kind)
    for kind in kinds:
        if not any(method.has(kind) for method in methods):
            needed = "'mle'" if kind in LIKELIHOOD_METHODS else "an estimator such as 'mle'"
            needed = "Bayes" if kind in CREDIBLE_METHODS else needed
            advice = " A posterior's are 'equal-tailed' and 'hpd'." * any(
                m.has("hpd") for m in methods
            )
            raise ValueError(
                f"{kind.capitalize()} intervals need {needed} among the methods.{advice}"
            )
    least = least_replicates(alpha) if set(kinds) & set(SIMULATED_METHODS) else 2
    return IntervalRequest(kinds, float(alpha), check_replicates(boot_reps, least, "boot_reps"))


def _tests(plans: Any) -> dict[Any, LifeTest]:
    if isinstance(plans, LifeModel):
        plans = {plans._test.parameters.title: plans}
    if not (
        isinstance(plans, Mapping)
        and plans
        and all(isinstance(p, LifeModel) for p in plans.values())
    ):
        raise TypeError("plans must be a LifeModel, or a dict of them by scenario name.")
    return {name: plan._test for name, plan in plans.items()}


def _scenarios(
    tests: dict[Any, LifeTest], params: Any, methods: tuple[Method, ...], *options: Any
) -> dict[Any, Scenario]:
    truths = dict.fromkeys(tests, params)
    if isinstance(params, Mapping) and any(hasattr(value, "items") for value in params.values()):
        if params.keys() != tests.keys():
            raise ValueError(f"params given by scenario must have the keys {list(tests)}.")
        truths = dict(params)
    return {
        name: Scenario.of(test, truths[name], methods, *options) for name, test in tests.items()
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
