"""Loss functions, each of which makes one estimate of a posterior's draws."""

import math
from numbers import Real
from typing import NamedTuple

import numpy as np

from survfitpy._common.arrays import Array, quietly
from survfitpy.errors import check_choice
from survfitpy.uncertainty.bayes.marginals import FARTHEST_LOG

_TITLES = {
    "absolute": "posterior medians",
    "squared": "posterior means",
    "linex": "LINEX loss",
    "entropy": "general entropy loss",
}
HEAVY_TAIL = 0.7
"""A mean does not exist past a `tail_index` of 1, and draws cannot find it from about here on."""


class Loss(NamedTuple):
    """A loss, and its constant if it has one."""

    name: str = "absolute"
    c: float | None = None

    @classmethod
    def of(cls, name: object, c: object) -> "Loss":
        """Check a loss as a user gives it."""
        name = name.strip().lower() if isinstance(name, str) else name
        check_choice("loss", name, _TITLES)
        if name in ("absolute", "squared"):
            if c is not None:
                raise ValueError(
                    f"The {name} loss takes no c. That goes with 'linex' or 'entropy'."
                )
            return cls(str(name))
        if isinstance(c, bool) or not isinstance(c, Real) or not 0 < abs(float(c)) < math.inf:
            raise ValueError(
                f"The {name} loss needs c, a number other than 0; got {c!r}. Above 0, an estimate "
                "that is too high costs more than one that is too low."
            )
        return cls(str(name), float(c))

    @property
    def title(self) -> str:
        """What its estimates are called."""
        return _TITLES[self.name] + ("" if self.c is None else f", c = {self.c:g}")

    @quietly
    def estimate(self, values: Array) -> Array:
        """Reduce axis 1: the median; E[x]; -ln E[exp(-c x)]/c; or E[x^-c]^(-1/c)."""
        if self.name == "absolute":
            return np.median(values, axis=1)
        if self.c is None:
            return values.mean(axis=1)
        terms = self._log_terms(values)
        top = terms.max(axis=1)
        # With expm1 and log1p, a small c keeps its digits.
        rest = np.log1p(np.expm1(terms - top[:, None]).mean(axis=1))
        found = -np.where(np.isinf(top), top, top + rest) / self.c
        return found if self.name == "linex" else np.exp(found)

    def _log_terms(self, values: Array) -> Array:
        """The logs of the terms whose mean the loss needs."""
        if self.c is None:
            signed = values.min(axis=1, keepdims=True) < 0
            centre = np.where(signed, np.median(values, axis=1, keepdims=True), 0.0)
            return np.log(np.abs(values - centre))
        return -self.c * (values if self.name == "linex" else np.log(values))

    @quietly
    def tail_index(self, values: Array) -> Array:
        """Estimate k, where the chance that a term exceeds x falls as x^(-1/k), by Hill's method.

        That is the mean excess of the largest terms' logs. The median needs no mean, and has 0.
        """
        if self.name == "absolute":
            return np.zeros(np.delete(values.shape, 1))
        count = min(int(2 * math.sqrt(values.shape[1])), values.shape[1] // 5)
        terms = self._log_terms(values)
        top = np.partition(terms, -count - 1, axis=1)[:, -count - 1 :]
        excess = np.where(top[:, 1:] == top[:, :1], 0.0, top[:, 1:] - top[:, :1])
        # Draws that tie at the end of floating point have no excess, and the heaviest tail of all.
        at_the_end = top[:, 0] >= 0.99 * FARTHEST_LOG * abs(self.c or 1)
        tied = at_the_end & ~excess.any(axis=1) & (terms.min(axis=1) < top[:, 0])
        return np.where(tied, np.inf, excess.mean(axis=1))
