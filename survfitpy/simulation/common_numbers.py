"""Common random numbers: draw the same tests again at other parameters."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import stats

from survfitpy._common.arrays import Array


class CommonNumbers:
    """The part of a NumPy `Generator` that simulators use, for several runs side by side.

    Each run has `size` samples and a seed. What it draws depends on that seed alone: not on the
    runs beside it, nor on how many numbers its earlier draws took. Every variate inverts one
    uniform, so that it changes steadily with the parameters.
    """

    def __init__(self, seeds: Sequence[tuple[int, ...]], size: int) -> None:
        self._seeds, self._size, self._draws = seeds, size, itertools.count()

    def random(self, shape: tuple[int, ...]) -> Array:
        """Draw uniforms. The last axis holds the samples of each run in turn."""
        draw, own = next(self._draws), (*shape[:-1], self._size)
        by_seed = {s: np.random.default_rng([*s, draw]).random(own) for s in set(self._seeds)}
        return np.concatenate([by_seed[seed] for seed in self._seeds], axis=-1)

    def standard_exponential(self, shape: tuple[int, ...]) -> Array:
        """Draw -ln(1 - U)."""
        return -np.log1p(-self.random(shape))

    def binomial(self, n: Any, p: Any) -> Array:
        """Draw the binomial quantiles of uniforms."""
        uniforms = self.random(np.broadcast_shapes(np.shape(n), np.shape(p)))
        return np.where(n > 0, stats.binom.ppf(1 - uniforms, np.maximum(n, 1), p), 0).astype(
            np.int64
        )
