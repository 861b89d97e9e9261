"""Common random numbers: draw the same tests again at other parameters."""

import itertools
from typing import Any

import numpy as np
from scipy import stats

from survfitpy._common.arrays import Array


class CommonNumbers:
    """The part of a NumPy `Generator` that simulators use, for several runs side by side.

    A run is a block of samples with one seed. What it draws depends on that seed alone: not on the
    runs beside it, nor on how many numbers its earlier draws took. Every variate inverts one
    uniform, so that it changes steadily with the parameters.

    Each sample to draw has a row of `seeds`, the size of its run, and its own column in that run.
    """

    def __init__(self, seeds: Array, sizes: Array, columns: Array) -> None:
        self._runs, run_of = np.unique(np.column_stack([seeds, sizes]), False, True, axis=0)
        firsts = np.cumsum(self._runs[:, -1]) - self._runs[:, -1]
        self._places, self._draws = firsts[run_of.ravel()] + columns, itertools.count()

    def random(self, shape: tuple[int, ...]) -> Array:
        """Draw uniforms, with the samples on the last axis."""
        draw = next(self._draws)
        blocks = [
            np.random.default_rng([*seed, draw]).random((*shape[:-1], size))
            for *seed, size in self._runs.tolist()
        ]
        return np.concatenate(blocks, axis=-1).take(self._places, axis=-1)

    def standard_exponential(self, shape: tuple[int, ...]) -> Array:
        """Draw -ln(1 - U)."""
        return -np.log1p(-self.random(shape))

    def binomial(self, n: Any, p: Any) -> Array:
        """Draw the binomial quantiles of uniforms."""
        uniforms = self.random(np.broadcast_shapes(np.shape(n), np.shape(p)))
        return np.where(n > 0, stats.binom.ppf(1 - uniforms, np.maximum(n, 1), p), 0).astype(
            np.int64
        )
