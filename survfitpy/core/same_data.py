"""Tell whether two tests hold the same data."""

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.core.lifetest import LifeTest


def same_data(first: LifeTest, second: LifeTest) -> bool:
    """Whether two tests hold the same units, in any row order."""

    def totals(test: LifeTest) -> Array:
        records = test.data
        entry, lower, _ = records.ages
        blocks = [
            (lower, records.time, records.failed),
            (records.time, 0 * lower, records.censored),
        ]
        window = entry, records.cutoffs
        rows = np.concatenate([np.column_stack([a, b, *window, units]) for a, b, units in blocks])
        rows = rows[rows[:, -1] > 0]
        rows = rows[np.argsort(rows[:, -1])]  # so that weights are summed in one order
        keys, which = np.unique(rows[:, :-1], axis=0, return_inverse=True)
        return np.column_stack([keys, np.bincount(which.ravel(), rows[:, -1])])

    def masks(test: LifeTest) -> set[tuple[int, ...]]:
        return {modes for _, modes in test.data.modes.masks} if test.data.modes else set()

    # The modes are data too: a likelihood that explains them is no match for one that does not.
    one, other = ({None: test, **test.by_component()} for test in (first, second))
    same_modes = list(one) == list(other) and masks(first) == masks(second)
    return same_modes and all(np.array_equal(totals(one[m]), totals(other[m])) for m in one)
