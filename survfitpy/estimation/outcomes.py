"""How a fit can end."""

from enum import IntEnum

import numpy as np

from survfitpy._common.arrays import Array


class Outcome(IntEnum):
    """How a fit ended. All from NO_OPTIMUM on have the status "failed"."""

    CONVERGED = 0
    BOUNDARY = 1
    UNIDENTIFIED = 2
    NO_OPTIMUM = 3
    NOT_CONVERGED = 4
    NO_ROOT = 5
    NO_MOMENT = 6
    NO_FAILURES = 7
    SPIKE = 8

    @property
    def status(self) -> str:
        """The word that users see."""
        return "failed" if self >= Outcome.NO_OPTIMUM else self.name.lower()


def statuses(outcomes: Array) -> Array:
    """The status of each of many outcomes."""
    return np.array([outcome.status for outcome in Outcome], dtype=object)[outcomes]
