"""Starts on one sample compete, and those that cannot win are stopped early.

The thresholds were set on simulated samples from many families, well short of the values at
which optima began to be missed. benchmarks/global_search.py measures the outcome.
"""

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.estimation.search.solver import Minima
from survfitpy.estimation.search.spikes import Screen

NEAR = 0.4
"""Points this near in every coordinate are on one peak."""
_WARM_UP = 3
# The parts of a mixture can have distinct peaks that are much nearer to each other.
_NEAR_WITH_PARTS = 0.02
_SCREEN_EVERY = 4


class Pruner:
    """The best point so far in each sample. A member `hopeless` behind it is not worth a step.

    A `patient` pruner also keeps the members that gain slowly, as they do beside a cliff.
    """

    def __init__(self, size: int, samples: int, hopeless: float, patient: bool = False) -> None:
        self._value, self._x = np.full(samples, np.inf), np.zeros((size, samples))
        self._hopeless, self._patient = hopeless, patient

    def beaten(
        self, iteration: int, samples: Array, now: Minima, trial: Array, gain: Array
    ) -> Array:
        """Mark the members that are joining the leader, or trail it too far for their next gain."""
        value = now.value
        np.minimum.at(self._value, samples, value)
        behind = value - self._value[samples]
        leading = np.flatnonzero(behind == 0)
        self._x[:, samples[leading]] = trial[:, leading]
        joining = np.abs(trial - self._x[:, samples]).max(axis=0) < NEAR
        beaten = (joining & (behind > 0.5 * gain)) | (behind > self._hopeless)
        if iteration >= _WARM_UP and not self._patient:
            beaten |= behind > np.minimum(0.5 + 10 * gain, 300 * gain) * (gain > 1e-6)
        return beaten


class SpikePruner:
    """The same where the leader may be bound for a spike, so that trailing it means nothing.

    Once a sample has a true peak, the members that join it are stopped, as are those on a spike.
    """

    def __init__(self, size: int, samples: int, screen: Screen, has_parts: bool) -> None:
        self._value, self._x = np.full(samples, np.inf), np.full((size, samples), np.inf)
        self._screen, self._near = screen, _NEAR_WITH_PARTS if has_parts else NEAR

    def beaten(
        self, iteration: int, samples: Array, now: Minima, trial: Array, gain: Array
    ) -> Array:
        """Mark those members."""
        best = self._value[samples]
        rivals = now.converged & (now.value < best - 1e-4)
        spiked = np.zeros(len(samples), dtype=bool)
        due = rivals | ((best < np.inf) & (iteration % _SCREEN_EVERY == 0))
        if len(own := np.flatnonzero(due)):
            spiked[own] = self._screen(Minima(*(array[..., own] for array in now)), samples[own])
            peaks = np.flatnonzero(rivals & ~spiked)
            peaks = peaks[np.argsort(-now.value[peaks])]  # so that the best is written last
            self._value[samples[peaks]] = now.value[peaks]
            self._x[:, samples[peaks]] = trial[:, peaks]
        joining = np.abs(trial - self._x[:, samples]).max(axis=0) < self._near
        return spiked | (joining & (now.value - self._value[samples] > 0.5 * gain))
