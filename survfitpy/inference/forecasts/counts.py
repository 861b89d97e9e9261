"""The law of a number of failures: a sum of binomials, mixed over sets of parameters.

With n_i units that each fail with chance p_i, the count Y has the characteristic function

    phi(t) = prod((1 - p_i + p_i exp(i t))**n_i).

Y lies within a window of N values about its mean, from a on, so at the frequencies t = 2 pi k/N

    P(a <= Y <= y) = (1/N) sum_k phi(t) sum_{j = a..y} exp(-i t j).

The inner sum is geometric. Since |phi(t)| <= exp(-variance (1 - cos t)), only the lowest
frequencies count, and a fleet of any size costs the same.
"""

import numpy as np

from survfitpy._common.arrays import Array

# With this window and these frequencies, a probability is right to 1e-8.
_DEVIATIONS, _MARGIN, _FREQUENCIES = 7, 8, 32
# The most binomials over all the sets of parameters, and the least that one set is cut down to.
_BINOMIALS, _LEAST_BINOMIALS = 20_000, 48
_TIE = 1e-9


def merged(units: Array, chance: Array, sets: int) -> tuple[Array, Array]:
    """Replace runs of rows with like chances by binomials of the same mean and variance.

    `chance` holds some of the columns of all the `sets`.
    """
    most = max(_BINOMIALS // sets, _LEAST_BINOMIALS)
    if len(units) <= most and (units == np.rint(units)).all():
        return units + 0 * chance, chance
    order = np.argsort(chance.mean(axis=1))
    units, chance = units[order], chance[order]
    firsts = np.unique(np.arange(most) * len(units) // most)
    mean, squares = (np.add.reduceat(units * chance**power, firsts) for power in (1, 2))
    size = np.rint(np.where(squares > 0, mean**2 / squares, 1.0))
    size = np.maximum(size, np.maximum(np.ceil(mean), 1))
    return size, mean / size


class CountLaw:
    """The number of failures among `units` (rows, 1), given each row's `chance` (rows, sets)."""

    def __init__(self, units: Array, chance: Array) -> None:
        units, chance = merged(units, chance, chance.shape[1])
        mean, spread = (units * chance).sum(axis=0), chance * (1 - chance)
        half = np.ceil(_DEVIATIONS * np.sqrt((units * spread).sum(axis=0)) + _MARGIN)
        self._first, self._width = np.rint(mean) - half, 2 * half + 1
        numbers = np.arange(1, _FREQUENCIES + 1)[:, None]
        self._frequency = 2 * np.pi * numbers / self._width
        log_modulus, self._phase = np.zeros((2, *self._frequency.shape))
        for row, t in enumerate(self._frequency):
            fall = 2 * np.sin(t / 2) ** 2  # 1 - cos t
            log_modulus[row] = (units * np.log1p(-2 * spread * fall)).sum(axis=0) / 2
            self._phase[row] = (units * np.arctan2(chance * np.sin(t), 1 - chance * fall)).sum(0)
        self._weight = np.where(
            numbers <= half, 2 * np.exp(log_modulus) / np.sin(self._frequency / 2), 0
        )

    def cdf(self, count: float) -> float:
        """Return the chance of at most this many failures."""
        terms = np.clip(count - self._first + 1, 0, self._width)
        # Over a whole window, or none of it, the waves sum to zero.
        inside = np.flatnonzero((terms > 0) & (terms < self._width))
        t, middle = self._frequency[:, inside], (self._first + (terms - 1) / 2)[inside]
        waves = np.sin(t * terms[inside] / 2) * np.cos(self._phase[:, inside] - t * middle)
        terms[inside] += (self._weight[:, inside] * waves).sum(axis=0)
        return float(np.mean(terms / self._width))

    def quantile(self, level: float) -> int:
        """Return the least count whose cdf reaches a level."""
        below, above = max(int(self._first.min()), 0) - 1, int((self._first + self._width).max())
        while above - below > 1:
            middle = (below + above) // 2
            below, above = (below, middle) if self.cdf(middle) >= level - _TIE else (middle, above)
        return above
