"""Run tasks under whichever joblib backend is in force."""

import itertools
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

_T = TypeVar("_T")
_TASKS_PER_WORKER = 4


def run_tasks(tasks: Iterable[Callable[[], _T]], n_jobs: int | None) -> Iterator[_T]:
    """Yield the tasks' results in order, as they become ready. Tasks are made as needed."""
    # Until joblib has been imported, no backend can have been chosen.
    if n_jobs == 1 or (n_jobs is None and "joblib" not in sys.modules):
        yield from (task() for task in tasks)
        return
    import joblib

    backend: Any = joblib.parallel.get_active_backend()[0]
    if backend.supports_return_generator:
        parallel = joblib.Parallel(n_jobs=n_jobs, return_as="generator")
        yield from parallel(joblib.delayed(task)() for task in tasks)
        return
    # Such a backend returns all its results at once, so it gets a few tasks at a time, and the
    # checkpoint and the bar keep up. It may use plain pickle too, which cannot send a lambda.
    with joblib.Parallel(n_jobs=n_jobs) as parallel:
        step = _TASKS_PER_WORKER * joblib.effective_n_jobs(parallel.n_jobs)
        waiting = iter(tasks)
        while few := list(itertools.islice(waiting, step)):
            portable = map(joblib.wrap_non_picklable_objects, few)
            yield from parallel((task, (), {}) for task in portable)
