"""Starts on one sample compete, and those that cannot win are stopped early.

The thresholds were set on simulated samples from many families, well short of the values at
which optima began to be missed. benchmarks/global_search.py measures the outcome.
"""

import numpy as np

from survfitpy._common.arrays import Array

_NEAR = 0.4
_WARM_UP = 3


class Pruner:
    """The best point so far in each sample. A member `hopeless` behind it is not worth a step.

    A `patient` pruner also keeps the members that gain slowly, as they do beside a cliff.
    """

    def __init__(self, size: int, samples: int, hopeless: float, patient: bool = False) -> None:
        self._value, self._x = np.full(samples, np.inf), np.zeros((size, samples))
        self._hopeless, self._patient = hopeless, patient

    def beaten(
        self, iteration: int, samples: Array, value: Array, trial: Array, gain: Array
    ) -> Array:
        """Mark the members that are joining the leader, or trail it too far for their next gain."""
        np.minimum.at(self._value, samples, value)
        behind = value - self._value[samples]
        leading = np.flatnonzero(behind == 0)
        self._x[:, samples[leading]] = trial[:, leading]
        joining = np.abs(trial - self._x[:, samples]).max(axis=0) < _NEAR
        beaten = (joining & (behind > 0.5 * gain)) | (behind > self._hopeless)
        if iteration >= _WARM_UP and not self._patient:
            beaten |= behind > np.minimum(0.5 + 10 * gain, 300 * gain) * (gain > 1e-6)
        return beaten
