"""Life data as plain arrays: one sample, or many drawn from the same design.

Rows are on the first axis and the batch of samples on the last. An array that is the same
for every sample has a last axis of length 1. A row that a sample does not use has weight zero.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np

from survfitpy._common.arrays import Array


class Settings(NamedTuple):
    """The conditions that rows point to: a group, and a row of the formula's design matrix."""

    group: Array
    design: Array | None = None

    def cells(self) -> Array:
        """Number the settings so that equal conditions have equal numbers."""
        if self.design is None:
            return self.group
        keys = np.column_stack([self.group, self.design])
        order = np.lexsort(keys.T[::-1])
        changes = (np.diff(keys[order], axis=0) != 0).any(axis=1)
        cells = np.empty(len(order), dtype=np.intp)
        cells[order] = np.concatenate([[0], np.cumsum(changes)])
        return cells


class Points(NamedTuple):
    """Times at which units failed, or left the test still working."""

    setting: Array
    time: Array
    failed: Array
    censored: Array


class Spans(NamedTuple):
    """Intervals in which units failed."""

    setting: Array
    lower: Array
    upper: Array
    units: Array


class Marks(NamedTuple):
    """Times by which units had failed, or at which they entered the test."""

    setting: Array
    time: Array
    units: Array


_Block = TypeVar("_Block", Points, Spans, Marks)


@dataclass(frozen=True)
class Sample:
    """A batch of samples.

    A simulated sample with late entries also has `entered`, the entry time of each row of
    `points`, `early` and `spans` in turn. The likelihood does not need to know which entry goes
    with which row, but a table does.
    """

    settings: Settings
    points: Points
    spans: Spans | None = None
    early: Marks | None = None
    entries: Marks | None = None
    entered: Array | None = None

    @property
    def size(self) -> int:
        """The number of samples in the batch."""
        blocks = (self.points, self.spans, self.early)
        return max(array.shape[1] for block in blocks if block for array in block[1:])

    @property
    def rows(self) -> int:
        """The number of rows in each sample."""
        blocks = (self.points, self.spans, self.early, self.entries)
        return sum(len(block.setting) for block in blocks if block)

    @property
    def inspected(self) -> bool:
        """Whether some failures are known only to lie in an interval."""
        return self.spans is not None or self.early is not None

    def midpoints(self) -> Points:
        """Stand one time in for each interval, for starting values and for counting."""
        parts = [self.points]
        if self.spans is not None:
            setting, lower, upper, units = self.spans
            parts.append(Points(setting, np.sqrt(lower) * np.sqrt(upper), units, 0 * units))
        if self.early is not None:
            setting, time, units = self.early
            parts.append(Points(setting, time / 2, units, 0 * units))
        return join(parts)

    def select(self, samples: Array | slice) -> "Sample":
        """Keep some samples of the batch."""
        blocks = {
            name: type(block)(block.setting, *(pick(array, samples) for array in block[1:]))
            for name in ("points", "spans", "early", "entries")
            if (block := getattr(self, name)) is not None
        }
        return replace(self, **blocks)


def pick(array: Array, samples: Array | slice) -> Array:
    """Select from the batch axis, unless the array is shared by the whole batch."""
    if array.shape[-1] == 1:
        return array
    return array[..., samples] if isinstance(samples, slice) else array.take(samples, axis=-1)


def stack(arrays: list[Array]) -> Array:
    """Put arrays end to end along the rows, spreading any that the batch shares."""
    width = max(array.shape[1] for array in arrays)
    return np.concatenate([np.broadcast_to(array, (len(array), width)) for array in arrays])


def join(parts: list[_Block]) -> _Block:
    """Put blocks of one kind end to end."""
    if len(parts) == 1:
        return parts[0]
    settings, *columns = zip(*parts, strict=True)
    return type(parts[0])(np.concatenate(settings), *(stack(list(column)) for column in columns))
