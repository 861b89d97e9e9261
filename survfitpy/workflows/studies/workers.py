"""Run a study's tasks under whichever joblib backend is in force."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

_T = TypeVar("_T")
_TASKS_PER_WORKER = 4


def run_tasks(tasks: Sequence[Callable[[], _T]], n_jobs: int | None) -> Iterator[_T]:
    """Yield the tasks' results in order, as they become ready."""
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
        for first in range(0, len(tasks), step):
            portable = map(joblib.wrap_non_picklable_objects, tasks[first : first + step])
            yield from parallel((task, (), {}) for task in portable)
