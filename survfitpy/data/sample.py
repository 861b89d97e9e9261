"""Life data as plain arrays: one sample, or many drawn from the same test."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.data.blocks import (
    Block,
    Intervals,
    LateEntries,
    LifeRanges,
    Points,
    Windows,
    join,
    rebuilt,
)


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


@dataclass(frozen=True)
class Sample:
    """A batch of samples: exact times and survivors, and blocks of any `other` kinds.

    A simulated sample with late entries also has `entered`, the entry time of each row of the
    blocks that hold lives, in turn. The likelihood does not need to know which entry goes with
    which row, but a table does. A right-truncated sample also has those rows' `cutoffs`.

    With known failure modes, `mode` has a code for the failures in each row of those blocks. The
    row of `causes` with that number marks the modes that they may be due to.
    """

    settings: Settings
    points: Points
    others: tuple[Block, ...] = ()
    entered: Array | None = None
    cutoffs: Array | None = None
    mode: Array | None = None
    causes: Array | None = None

    @classmethod
    def of(
        cls,
        settings: Settings,
        points: Points,
        *others: Block,
        entered: Array | None = None,
        cutoffs: Array | None = None,
    ) -> "Sample":
        """Make a sample of those blocks that have rows."""
        return cls(settings, points, tuple(b for b in others if len(b.setting)), entered, cutoffs)

    @property
    def blocks(self) -> tuple[Block, ...]:
        """All the blocks."""
        return self.points, *self.others

    @cached_property
    def size(self) -> int:
        """The number of samples in the batch."""
        return max(a.shape[1] for block in self.blocks for a in (*block.times, *block.weights))

    @property
    def rows(self) -> int:
        """The number of rows in each sample."""
        return sum(len(block.setting) for block in self.blocks)

    @property
    def inspected(self) -> bool:
        """Whether some failures are known only to lie in an interval."""
        return any(block.lives() for block in self.others)

    @property
    def truncated(self) -> bool:
        """Whether some units are in the data only because of how long they lived."""
        return not all(block.lives() for block in self.others)

    @property
    def entries(self) -> LateEntries | None:
        """The late entries of units that are not right-truncated, if there are any."""
        return next((block for block in self.others if isinstance(block, LateEntries)), None)

    def lives(self) -> list[LifeRanges]:
        """Say where every unit's life lies."""
        return [ranges for block in self.blocks for ranges in block.lives()]

    def windows(self) -> tuple[Array, Array]:
        """Return the entry and the cutoff of each row of `lives`, or 0 and inf if none is kept."""
        points, rows = len(self.points.setting), sum(len(r.setting) for r in self.lives())
        # The points are listed twice, as failures and as survivors.
        entered, cutoffs = (
            np.full(rows, default) if ages is None else np.append(ages[:points], ages)
            for ages, default in ((self.entered, 0.0), (self.cutoffs, np.inf))
        )
        return entered, cutoffs

    def midpoints(self) -> Points:
        """Return the sample with each interval replaced by one failure time, for starts and counts.

        That time is sqrt(lower * upper), or upper/2 for a left-censored row.
        """
        parts = [self.points]
        for setting, lower, upper, units in (r for block in self.others for r in block.lives()):
            middle = np.where(lower > 0, np.sqrt(lower) * np.sqrt(upper), upper / 2)
            parts.append(Points(setting, middle, units, 0 * units))
        return join(parts)

    def select(self, samples: Array | slice) -> "Sample":
        """Keep some samples of the batch."""
        points = Points(self.points.setting, *(pick(a, samples) for a in self.points[1:]))
        others = tuple(
            rebuilt(b, b.setting, *(pick(a, samples) for a in (*b.times, *b.weights)))
            for b in self.others
        )
        mode = None if self.mode is None else pick(self.mode, samples)
        return replace(self, points=points, others=others, mode=mode)

    def cause_codes(self) -> list[Array]:
        """Split `mode` into the codes of the points, and those of each block of intervals."""
        assert self.mode is not None
        sizes = [len(block.setting) for block in self.blocks if block.lives()]
        return np.split(self.mode, np.cumsum(sizes)[:-1])

    @property
    def is_masked(self) -> Array | bool:
        """Whether the failures in each row of the points may be due to several modes."""
        return self.causes is not None and self.causes.sum(axis=1)[self.cause_codes()[0]] > 1

    def part(self, number: int) -> "Sample":
        """Return one component's own sample.

        For a failure mode, a unit that did not plainly fail by it is a survivor for as long as it
        is known to have worked. Whatever else is known of that unit is left to the `Coupling`.
        """
        if self.causes is None:
            return self
        setting, time, failed, censored = self.points
        own = self.cause_codes()[0] == number
        points, entries = [Points(setting, time, failed * own, censored + failed * ~own)], []
        for block in self.others:
            if isinstance(block, Intervals):
                points.append(Points(block.setting, block.lower, 0 * block.units, block.units))
            elif isinstance(block, LateEntries | Windows):
                entries.append(LateEntries(block.setting, block.times[0], block.units))
        return Sample(self.settings, join(points), tuple(entries))

    def likely_part(self, number: int) -> "Sample":
        """Return roughly a mode's sample, to start from: failures are shared among their causes."""
        assert self.causes is not None and self.mode is not None
        setting, time, failed, censored = self.midpoints()
        share = (self.causes[:, number] / self.causes.sum(axis=1))[self.mode]
        points = Points(setting, time, failed * share, censored + failed * (1 - share))
        return Sample(self.settings, points, tuple(b for b in self.others if not b.lives()))


def pick(array: Array, samples: Array | slice) -> Array:
    """Select from the batch axis, unless the array is shared by the whole batch."""
    if array.shape[-1] == 1:
        return array
    return array[..., samples] if isinstance(samples, slice) else array.take(samples, axis=-1)
