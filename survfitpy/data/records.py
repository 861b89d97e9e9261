"""The rows of a table as checked arrays, one for each role."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from survfitpy._common.arrays import Array
from survfitpy.data.blocks import Block, Intervals, LeftCensored, Points, block_of, truncations
from survfitpy.data.mode_column import NO_MODE, FailureModes
from survfitpy.data.sample import Sample, Settings

ROLES = ("time", "event", "count", "removal", "group", "level", "lower", "upper", "entry")
# A column is never given one of these roles for its name alone.
OPT_IN_ROLES = ("truncation", "weight", "mode")


class Provenance(NamedTuple):
    """How a table was read. Later tables are read in the same way, and the summary reports it.

    Attributes
    ----------
    roles : mapping
        The column, or the expression in the formula, that played each role.
    failure
        What the event codes were found to mean, written as `failure=` takes it.
    unused : tuple or None
        The columns that played no part. It is None for a fit from a file that did not record them.
    warranty : float or None
        The age past which failures went unrecorded, if `from_dates` or `from_nevada` was told.
    """

    roles: Mapping[str, Hashable]
    failure: Any = None
    unused: tuple[Hashable, ...] | None = None
    warranty: float | None = None


NO_PROVENANCE = Provenance({})


@dataclass(frozen=True)
class Records:
    """One entry for each row of the data.

    Attributes
    ----------
    time : ndarray
        When the row's units failed, were found failed, or were last seen working.
    event : ndarray of bool
    units : ndarray
        The number of identical units in the row.
    removed : ndarray or None
        Survivors withdrawn at `time`, if the data have a removal column.
    lower : ndarray or None
        When failed units were last seen working: below `time` for an interval, else equal.
    entry : ndarray or None
    group : ndarray of int
        Positions in `labels`, which is [None] for data with no groups.
    levels : list of float or None
        Each group's value in the level column.
    hours : bool
        Whether the times were durations, now in hours.
    timed_levels : bool or None
        The same for the level column; None if that is no longer known.
    dropped : int
        The rows that were left out for missing values.
    names : mapping
        By role, the names of columns that are not simply called after their roles.
    truncation : ndarray or None
        The age after which a failure would not have been seen; inf in a row that has none.
    weight : ndarray or None
        What the log-likelihood of each of the row's units is multiplied by.
    modes : FailureModes or None
    provenance : Provenance
    """

    index: pd.Index
    time: Array
    event: Array
    units: Array
    group: Array
    labels: list[Any] = field(default_factory=lambda: [None])
    levels: list[float] | None = None
    removed: Array | None = None
    lower: Array | None = None
    entry: Array | None = None
    hours: bool = False
    dropped: int = 0
    names: Mapping[str, str] = field(default_factory=dict)
    timed_levels: bool | None = False
    truncation: Array | None = None
    weight: Array | None = None
    modes: FailureModes | None = None
    provenance: Provenance = NO_PROVENANCE

    @property
    def failed(self) -> Array:
        """The units that failed in each row, times any weight."""
        return self._weighted(self.units * self.event)

    @property
    def censored(self) -> Array:
        """The units that left each row still working, times any weight."""
        censored = self.units * ~self.event
        return self._weighted(censored if self.removed is None else censored + self.removed)

    def _weighted(self, units: Array) -> Array:
        return units if self.weight is None else units * self.weight

    @property
    def unweighted(self) -> "Records":
        """The same rows with each unit counted once, or not at all if its weight is zero."""
        if self.weight is None:
            return self
        kept = self.weight > 0
        removed = None if self.removed is None else self.removed * kept
        return replace(self, units=self.units * kept, removed=removed, weight=None)

    @property
    def cutoffs(self) -> Array:
        """Each row's age of right truncation, with inf where it has none."""
        return np.full(len(self.time), np.inf) if self.truncation is None else self.truncation

    @property
    def truncated(self) -> Array:
        """Whether each row is right-truncated."""
        return self.cutoffs < np.inf

    @property
    def ages(self) -> tuple[Array, Array, Array]:
        """Each row's entry, lower bound and time, with 0 and the time where it has none."""
        entry = np.zeros(len(self.time)) if self.entry is None else self.entry
        return entry, self.time if self.lower is None else self.lower, self.time

    def with_survivors(self, like: Array, time: Array, units: Array) -> tuple["Records", Array]:
        """Add rows of survivors, each with the conditions of the row that it is `like`.

        The second result gives, for every row, the one here that it has its conditions from.
        """
        source = np.append(np.arange(len(self.time)), like)

        def copied(column: Array | None) -> Array | None:
            return None if column is None else column[source]

        def extended(column: Array, values: Array | float) -> Array:
            return np.append(column, np.broadcast_to(values, len(like)))

        modes = self.modes
        records = replace(
            self,
            index=self.index[source],
            time=extended(self.time, time),
            event=extended(self.event, False),
            units=extended(self.units, units),
            group=self.group[source],
            removed=None if self.removed is None else extended(self.removed, 0.0),
            lower=None if self.lower is None else extended(self.lower, time),
            entry=copied(self.entry),
            truncation=None if self.truncation is None else extended(self.truncation, np.inf),
            weight=copied(self.weight),
            modes=None if modes is None else modes._replace(codes=extended(modes.codes, NO_MODE)),
        )
        return records, source

    def of_modes(self, labels: list[Any]) -> "Records":
        """Return the same rows, with the failures by all other modes as survivors."""
        assert self.modes is not None
        modes = self.modes.among(labels)
        event, lower = modes.codes != NO_MODE, self.ages[1]
        return replace(self, time=np.where(event, self.time, lower), event=event, modes=modes)

    def sample(self, settings: Settings, by_row: bool = False) -> Sample:
        """Sort the rows by kind. Units censored at time zero say nothing, and are left out.

        The settings are those of the groups, unless there is a design or they are `by_row`.
        """
        setting = np.arange(len(self.time)) if by_row or settings.design is not None else self.group
        time, failed, censored = self.time, self.failed, self.censored
        others: list[Block] = []
        found: list[Array] = []
        if self.lower is not None:
            lower, inspected = self.lower, (self.lower < time) & (failed > 0)
            early, between = found = [inspected & (lower == 0), inspected & (lower > 0)]
            others.append(block_of(LeftCensored, early, setting, time, failed))
            others.append(block_of(Intervals, between, setting, lower, time, failed))
            failed = failed * ~inspected
        if self.entry is not None or self.truncation is not None:
            others += truncations(setting, self.ages[0], self.cutoffs, self.failed + censored)
        columns = time[:, None], failed[:, None], censored[:, None]
        rows = (time > 0) & (failed + censored > 0)
        if not rows.all():
            setting, columns = setting[rows], tuple(column[rows] for column in columns)  # type: ignore[assignment]
        sample = Sample.of(settings, Points(setting, *columns), *others)
        if self.modes is None and self.truncation is None:
            return sample
        order = np.concatenate([np.flatnonzero(kind) for kind in (rows, *found)])
        if self.modes is not None:
            sample = replace(sample, mode=self.modes.codes[order, None], causes=self.modes.causes)
        if self.truncation is None:
            return sample
        return replace(sample, entered=self.ages[0][order], cutoffs=self.truncation[order])
