"""The kinds of observation. Each is a block of rows, and declares its own log-likelihood.

Rows are on the first axis and the batch of samples on the last. An array that is the same
for every sample has a last axis of length 1. A row that a sample does not use has weight zero.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.calculus.functions import log_one_minus_exp
from survfitpy.calculus.graph import Expr, less, where
from survfitpy.distributions.logs import Logs


class LifeRanges(NamedTuple):
    """Units whose lives are known to lie from `lower` to `upper`, which is inf for survivors."""

    setting: Array
    lower: Array
    upper: Array
    units: Array


class Block(Protocol):
    """Rows of one kind: a tuple of their settings, then their times, then their numbers of units.

    Its class also has ``log_likelihood(*logs, *weights)``, which builds one row's contribution
    from the distribution's `Logs` at each of the `times`, and the `weights`.
    """

    @property
    def setting(self) -> Array: ...

    @property
    def label(self) -> str:
        """What a summary calls data that have such rows."""

    @property
    def times(self) -> tuple[Array, ...]: ...

    @property
    def weights(self) -> tuple[Array, ...]: ...

    def lives(self) -> list[LifeRanges]:
        """Return the ranges in which the units' lives lie. A block of truncation has none."""

    def __iter__(self) -> Iterator[Array]: ...


class Points(NamedTuple):
    """Times at which units failed, or left the test still working."""

    setting: Array
    time: Array
    failed: Array
    censored: Array

    @property
    def label(self) -> str:
        return "right"

    @property
    def times(self) -> tuple[Array, ...]:
        return (self.time,)

    @property
    def weights(self) -> tuple[Array, ...]:
        return self.failed, self.censored

    @staticmethod
    def log_likelihood(at: Logs[Expr], failed: Expr, censored: Expr) -> Expr:
        """failed ln f(t) + censored ln S(t)."""
        return failed * at.pdf + censored * at.sf

    def lives(self) -> list[LifeRanges]:
        setting, time, failed, censored = self
        never = np.full((len(time), 1), np.inf)
        return [LifeRanges(setting, time, time, failed), LifeRanges(setting, time, never, censored)]


class LeftCensored(NamedTuple):
    """Times by which units had failed."""

    setting: Array
    time: Array
    units: Array

    @property
    def label(self) -> str:
        return "left"

    @property
    def times(self) -> tuple[Array, ...]:
        return (self.time,)

    @property
    def weights(self) -> tuple[Array, ...]:
        return (self.units,)

    @staticmethod
    def log_likelihood(at: Logs[Expr], units: Expr) -> Expr:
        """units ln F(t)."""
        return units * at.cdf

    def lives(self) -> list[LifeRanges]:
        return [LifeRanges(self.setting, np.zeros((len(self.time), 1)), self.time, self.units)]


class Intervals(NamedTuple):
    """Intervals in which units failed."""

    setting: Array
    lower: Array
    upper: Array
    units: Array

    @property
    def label(self) -> str:
        return "interval"

    @property
    def times(self) -> tuple[Array, ...]:
        return self.lower, self.upper

    @property
    def weights(self) -> tuple[Array, ...]:
        return (self.units,)

    @staticmethod
    def log_likelihood(lower: Logs[Expr], upper: Logs[Expr], units: Expr) -> Expr:
        """units ln(F(upper) - F(lower)), from whichever tail is the smaller."""
        late = less(lower.sf, lower.cdf)
        gap = where(late, upper.sf - lower.sf, lower.cdf - upper.cdf)
        larger = where(late, lower.sf, upper.cdf)
        return units * (larger + where(less(gap, -700.0), 0.0, log_one_minus_exp(gap)))

    def lives(self) -> list[LifeRanges]:
        return [LifeRanges(*self)]


class LateEntries(NamedTuple):
    """Ages at which units came under observation: left truncation."""

    setting: Array
    time: Array
    units: Array

    @property
    def label(self) -> str:
        return "late entry"

    @property
    def times(self) -> tuple[Array, ...]:
        return (self.time,)

    @property
    def weights(self) -> tuple[Array, ...]:
        return (self.units,)

    @staticmethod
    def log_likelihood(at: Logs[Expr], units: Expr) -> Expr:
        """-units ln S(entry)."""
        return -(units * at.sf)

    def lives(self) -> list[LifeRanges]:
        return []


class RightTruncated(NamedTuple):
    """Ages after which units' failures would not have been seen."""

    setting: Array
    time: Array
    units: Array

    @property
    def label(self) -> str:
        return "right truncation"

    @property
    def times(self) -> tuple[Array, ...]:
        return (self.time,)

    @property
    def weights(self) -> tuple[Array, ...]:
        return (self.units,)

    @staticmethod
    def log_likelihood(at: Logs[Expr], units: Expr) -> Expr:
        """-units ln F(cutoff)."""
        return -(units * at.cdf)

    def lives(self) -> list[LifeRanges]:
        return []


class Windows(NamedTuple):
    """Ages outside which units' failures would not have been seen: truncation on both sides."""

    setting: Array
    entry: Array
    cutoff: Array
    units: Array

    @property
    def label(self) -> str:
        return "late entry with right truncation"

    @property
    def times(self) -> tuple[Array, ...]:
        return self.entry, self.cutoff

    @property
    def weights(self) -> tuple[Array, ...]:
        return (self.units,)

    @staticmethod
    def log_likelihood(entry: Logs[Expr], cutoff: Logs[Expr], units: Expr) -> Expr:
        """-units ln(F(cutoff) - F(entry))."""
        return -Intervals.log_likelihood(entry, cutoff, units)

    def lives(self) -> list[LifeRanges]:
        return []


def block_of(kind: Any, rows: Array, setting: Array, *columns: Array) -> Block:
    """Make a block of one sample, from those of some `rows` that have units."""
    rows = rows & (columns[-1] > 0)
    return kind(setting[rows], *(column[rows, None] for column in columns))


def truncations(setting: Array, entry: Array, cutoff: Array, units: Array) -> list[Block]:
    """Sort rows by how they are truncated. An entry of 0, or an infinite cutoff, is none."""
    late, cut = entry > 0, cutoff < np.inf
    return [
        block_of(LateEntries, late & ~cut, setting, entry, units),
        block_of(RightTruncated, cut & ~late, setting, cutoff, units),
        block_of(Windows, late & cut, setting, entry, cutoff, units),
    ]


AnyBlock = TypeVar("AnyBlock", bound=Block)


def rebuilt(block: AnyBlock, *columns: Array) -> AnyBlock:
    """Make a block of the same kind from other columns, the settings first."""
    return type(block)(*columns)


def take_rows(block: AnyBlock, rows: Array) -> AnyBlock:
    """Keep some rows, given by position or by a mask."""
    return rebuilt(block, *(column[rows] for column in block))


def stack(arrays: list[Array]) -> Array:
    """Put arrays end to end along the rows, spreading any that the batch shares."""
    width = max(array.shape[1] for array in arrays)
    return np.concatenate([np.broadcast_to(array, (len(array), width)) for array in arrays])


_Rows = TypeVar("_Rows", Points, LeftCensored, Intervals, LifeRanges)


def join(parts: list[_Rows]) -> _Rows:
    """Put blocks of one kind end to end."""
    if len(parts) == 1:
        return parts[0]
    settings, *columns = zip(*parts, strict=True)
    return type(parts[0])(np.concatenate(settings), *(stack(list(column)) for column in columns))
