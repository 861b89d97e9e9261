"""The coordinates of a system: those of its modes, end to end."""

from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.core.axes import Axis
from survfitpy.estimation.fits import block_diagonal
from survfitpy.estimation.objectives.terms import Derivatives
from survfitpy.estimation.search.coordinates import Coordinates


class JointBox:
    """What a profile reads of `Coordinates`. `spans` says which coordinates are each mode's."""

    anchored = False  # no one log rate sets a system's life

    def __init__(self, boxes: Sequence[Coordinates], mode_rows: Sequence[slice]) -> None:
        firsts = list(accumulate((box.size for box in boxes), initial=0))
        self.spans, self.size = [slice(*pair) for pair in pairwise(firsts)], firsts[-1]
        self.lower, self.upper, self.user_lower, self.user_upper, self.free = (
            np.vstack([getattr(box, name) for box in boxes])
            for name in ("lower", "upper", "user_lower", "user_upper", "free")
        )
        self.axes: dict[int, Axis] = {}
        self.direct: dict[int, int] = {}
        shapes = []
        for box, first, rows in zip(boxes, firsts, mode_rows, strict=False):
            self.axes |= {first + index: axis for index, axis in box.axes.items()}
            self.direct |= {first + index: rows.start + row for index, row in box.direct.items()}
            shapes.append(first + np.arange(box.size)[box.shapes])
        self.shapes = np.concatenate(shapes)

    def added(self, parts: Sequence[Derivatives]) -> Derivatives:
        """Add the modes' objectives, whose Hessians are the blocks of the sum's."""
        values, gradients, blocks = zip(*parts, strict=True)
        return np.sum(values, axis=0), np.concatenate(gradients), block_diagonal(blocks)

    def with_mode_at(self, points: Array, mode: int, own: Array) -> Array:
        """Return starts (coordinates, starts, samples): the `points`, with one mode's replaced."""
        starts = np.repeat(points[:, None], own.shape[1], axis=1)
        starts[self.spans[mode]] = own
        return np.where(np.isnan(own[0]), np.nan, starts)
