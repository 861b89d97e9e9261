"""The parametric bootstrap: run the test again at the estimate, and refit."""

from collections.abc import Iterator

import numpy as np

from survfitpy._common.arrays import Array, quietly
from survfitpy._common.progress import with_progress
from survfitpy.data.sample import Sample, pick
from survfitpy.estimation.fits import Fits
from survfitpy.estimation.fitter import Fitter
from survfitpy.estimation.outcomes import Outcome
from survfitpy.simulation.planned import Simulator

_ELEMENTS = 500_000


def chunk_size(simulator: Simulator, fitter: Fitter) -> int:
    """How many samples to fit at once: enough to share the solver's overhead, and no more."""
    most = 256 if len(fitter.parameters.family.shapes) > 1 else 2048
    return max(1, min(most, _ELEMENTS // max(simulator.rows, 1)))


def replay(
    simulator: Simulator,
    fitter: Fitter,
    working: Array,
    reps: int,
    rng: np.random.Generator,
    progress: bool | None = None,
) -> Iterator[tuple[Sample, Fits]]:
    """Yield, in chunks, `reps` samples and their fits for each column of `working`.

    Replicate r of column b is number r * columns + b.
    """
    columns, size = working.shape[1], chunk_size(simulator, fitter)
    firsts = range(0, reps * columns, size)
    sizes = [min(size, reps * columns - first) for first in firsts]

    @quietly
    def run(first: int, count: int) -> tuple[Sample, Fits]:
        sample = simulator.draw(
            pick(working, np.arange(first, first + count) % columns), count, rng
        )
        return sample, fitter.fit(sample)

    return with_progress(map(run, firsts, sizes), sizes, "Bootstrap", progress)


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
