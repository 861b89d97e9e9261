"""The parametric bootstrap: run the test again at the estimate, and refit."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeVar

import numpy as np

from survfitpy._common.arrays import Array, quietly
from survfitpy._common.progress import with_progress
from survfitpy._common.workers import run_tasks
from survfitpy.data.sample import Sample, pick
from survfitpy.errors import FitWarning, warn
from survfitpy.estimation.fitters import Fitter
from survfitpy.estimation.outcomes import Outcome
from survfitpy.simulation.planned import Simulator

_T = TypeVar("_T")
_ELEMENTS = 500_000
# Beyond this share of replicates on the boundary, a bootstrap is no longer routine.
_EDGE_SHARE = 0.05


def chunk_size(simulator: Simulator, fitter: Fitter) -> int:
    """How many samples to fit at once: enough to share the solver's overhead, and no more."""
    shapes = max(len(own.shapes) for own in fitter.parameters.components.values())
    most = 256 if shapes > 1 else 2048
    return max(1, min(most, _ELEMENTS // max(simulator.rows, 1)))


def replay(
    simulator: Simulator,
    refit: Callable[[Sample], _T],
    size: int,
    linked: Array,
    reps: int,
    rng: np.random.Generator,
    progress: bool | None = None,
    n_jobs: int | None = 1,
    label: str = "Bootstrap",
) -> Iterator[_T]:
    """Draw `reps` samples for each column of `linked`, and yield `refit` of each `size` of them.

    Replicate r of column b is number r * columns + b. Workers only refit, so the random numbers
    do not depend on how many there are.
    """
    columns = linked.shape[1]
    firsts = range(0, reps * columns, size)
    sizes = [min(size, reps * columns - first) for first in firsts]

    @quietly
    def task(first: int, count: int) -> Callable[[], _T]:
        own = pick(linked, np.arange(first, first + count) % columns)
        return partial(_quietly_call, refit, simulator.draw(own, count, rng))

    finished = run_tasks(map(task, firsts, sizes), n_jobs if len(sizes) > 1 else 1)
    return with_progress(finished, sizes, label, progress)


@quietly
def _quietly_call(refit: Callable[[Sample], _T], sample: Sample) -> _T:
    return refit(sample)


def percentiles(values: Array, tail: float) -> Array:
    """Return the order statistics at (n + 1) * tail from each end of axis 1, ignoring NaN."""
    ordered, last = np.sort(values, axis=1), (~np.isnan(values)).sum(axis=1, keepdims=True) - 1
    depth = np.clip((last + 2) * tail - 1 + 1e-9, 0, np.maximum(last, 0))
    whole = depth.astype(np.intp)
    ends = []
    for outer, inner in ((whole, whole + 1), (last - whole, last - whole - 1)):
        picks = (np.clip(index, 0, np.maximum(last, 0)) for index in (outer, inner))
        first, second = (np.take_along_axis(ordered, index, axis=1) for index in picks)
        gap = second - first
        ends.append(np.where(np.isfinite(gap), first + (depth - whole) * gap, first)[:, 0])
    return np.array(ends)


def tally(outcome: Array) -> dict[str, int]:
    """Count the replicates, those on the boundary, and those with no estimate."""
    return {
        "reps": outcome.size,
        "boundary": int((outcome == Outcome.BOUNDARY).sum()),
        "failed": int((outcome > Outcome.BOUNDARY).sum()),
    }


def describe_tally(counts: dict[str, int]) -> str:
    """Say what became of the replicates."""
    fates = {
        "boundary": "ended on the boundary (counted there)",
        "failed": "gave no estimate (left out)",
    }
    told = " and ".join(f"{counts[key]} {fate}" for key, fate in fates.items() if counts[key])
    return f"Of {counts['reps']} bootstrap replicates, {told or 'none failed'}."


def report_replicates(counts: dict[str, int]) -> None:
    """Warn if replicates failed, or if many ended on the boundary."""
    if counts["failed"] or counts["boundary"] > _EDGE_SHARE * counts["reps"]:
        warn(describe_tally(counts), FitWarning)
