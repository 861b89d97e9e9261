"""The law of a life at some rows of conditions, for a batch of parameters.

Every estimate of life is written against `LifeLaw`, and so serves a model (`Lives`), a system of
fitted parts (`KOutOfN`) and a distribution that is simply known (`KnownLaw`).
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from survfitpy._common.arrays import Array, quietly
from survfitpy.calculus.roots import solve_increasing
from survfitpy.distributions.composition import IMPOSSIBLE
from survfitpy.distributions.k_out_of_n import system_logs
from survfitpy.distributions.logs import Law, Logs, log_cumhazard_of, sharpened, tails_of

if TYPE_CHECKING:
    from survfitpy.core.lives import Lives

_LATEST = 700.0
_NEARLY_ALL = 9.0  # as a cumulative hazard


class LifeLaw(ABC):
    """Distributions of life, with rows of conditions on the first axis and parameters on the last.

    One that is built for a question has no parameters yet. `at` gives it a batch of them.
    """

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of rows."""

    @property
    @abstractmethod
    def models(self) -> "list[Lives]":
        """The law of each fitted model that this one is made of."""

    @property
    @abstractmethod
    def is_limited(self) -> bool:
        """Whether some units may never fail."""

    @abstractmethod
    def at(self, linked: Array) -> Self:
        """Return the same law at a batch of parameters."""

    @abstractmethod
    def take(self, rows: Array) -> Self:
        """Keep or repeat some rows."""

    @abstractmethod
    def changed(self, change: "Callable[[Lives], Lives]") -> Self:
        """Return the same law, with a change to every model in it."""

    @abstractmethod
    def logs(self, log_time: Array) -> Logs[Array]:
        """Evaluate the distributions at log times y. Densities and hazards are per unit of y."""

    @abstractmethod
    def log_quantile(self, log_cdf: Array, log_sf: Array) -> Array:
        """Return the log times at which the two tails have these logs."""

    @abstractmethod
    def log_share(self) -> Array:
        """Return the log of the share of units that ever fail."""

    @property
    def leaves(self) -> "list[Lives]":
        """The law of each component of those `models`."""
        return [leaf for model in self.models for leaf in model.leaves]

    @property
    def only(self) -> "Lives | None":
        """The law itself if it is that of a single component, whose one rate sets all of life."""
        return None

    @property
    def designs(self) -> list[Array] | None:
        """The rows of covariates that one model reads; None if the law is not one model's."""
        return None

    @property
    def has_threshold(self) -> bool:
        """Whether failures of some kind cannot come before a certain age."""
        return any(leaf.parameters.has_threshold for leaf in self.leaves)

    @property
    def estimates_threshold(self) -> bool:
        """Whether that age is estimated."""
        return any(leaf.parameters.estimates_threshold for leaf in self.leaves)

    @property
    def is_uneven(self) -> bool:
        """Whether some stress may jump or cycle."""
        return any(leaf.conditions.clock.is_uneven for leaf in self.leaves)

    @property
    @quietly
    def may_stop_ageing(self) -> bool:
        """Whether some stress ends with a step that is off, so that a life may never be reached."""
        stepped = (leaf.conditions for leaf in self.leaves if len(leaf.breaks()))
        ends = (
            at.clock.exposure(np.full((self.size, 1), 200.0), at.group, np.zeros(1))
            for at in stepped
        )
        return any((log_slope < -1e3).any() for _, log_slope in ends)

    @property
    def keys(self) -> Array:
        """Numbers (rows, any) that are equal for rows under equal conditions."""
        return np.column_stack([np.zeros(self.size), *(leaf.keys for leaf in self.leaves)])

    def breaks(self, row: int = 0) -> Array:
        """Return the log times at which a stress jumps, in one row."""
        each = (at.clock.breaks(int(at.group[row])) for at in (o.conditions for o in self.leaves))
        return reduce(np.union1d, each, np.empty(0))

    def faster(self, boost: Array | float) -> Self:
        """Return the same law, with `boost` added to every log rate of ageing."""
        return self.changed(lambda lives: replace(lives, boost=boost))

    def roughly_past(self, cumhazard: Array) -> Self:
        """Let a stress be approximate once life has passed some cumulative hazard by far.

        Measures probe the far tail, where following every cycle of a profile would take minutes.
        """
        if not any(leaf.conditions.clock.is_integrated for leaf in self.leaves):
            return self
        last = np.nan_to_num(np.log(self.time_at(cumhazard + _NEARLY_ALL))).max()

        def change(lives: "Lives") -> "Lives":
            at = lives.conditions
            return replace(lives, conditions=at._replace(clock=at.clock.within(last)))

        return self.changed(change)

    def log_median_failure(self) -> Array:
        """Return the log median life of the units that ever fail."""
        cdf = self.log_share() - np.log(2) + np.zeros((self.size, 1))
        return self.log_quantile(cdf, np.log1p(-np.exp(cdf)))

    def cumhazard(self, time: Array) -> Array:
        """Return the cumulative hazard at times that may be zero."""
        return np.exp(self.log_cumhazard(time))

    def log_cumhazard(self, time: Array) -> Array:
        """Return the log of `cumhazard`, which stays finite where that underflows."""
        if not time.any():
            return np.full(time.shape, -np.inf)
        logs = self.logs(np.log(np.where(time > 0, time, time.max())))
        return np.where(time > 0, log_cumhazard_of(logs.cdf, logs.sf), -np.inf)

    def time_at(self, cumhazard: Array) -> Array:
        """Return the times at which the cumulative hazard reaches these values."""
        return np.exp(self.log_quantile(np.log(-np.expm1(-cumhazard)), -cumhazard))


@dataclass(frozen=True, eq=False)
class KOutOfN(LifeLaw):
    """A system that works while `need` of its independent parts do.

    Each part reads its parameters from its own `places` in the system's, and the system has
    `counts` units of it.
    """

    parts: Sequence[LifeLaw]
    places: Sequence[Array]
    counts: Sequence[int]
    need: int

    @classmethod
    def in_series(cls, parts: Sequence[LifeLaw], places: Sequence[Array]) -> Self:
        """Return the system that fails when any part does."""
        return cls(parts, places, [1] * len(parts), len(parts))

    @property
    def size(self) -> int:
        return self.parts[0].size

    @property
    def models(self) -> "list[Lives]":
        return [model for part in self.parts for model in part.models]

    @property
    def is_limited(self) -> bool:
        return bool(np.dot(self.counts, [part.is_limited for part in self.parts]) >= self.need)

    def at(self, linked: Array) -> Self:
        pairs = zip(self.parts, self.places, strict=True)
        return replace(self, parts=[part.at(linked[rows]) for part, rows in pairs])

    def take(self, rows: Array) -> Self:
        return replace(self, parts=[part.take(rows) for part in self.parts])

    def changed(self, change: "Callable[[Lives], Lives]") -> Self:
        return replace(self, parts=[part.changed(change) for part in self.parts])

    def _combined(self, each: list[Logs[Array]]) -> Logs[Array]:
        if self.need < sum(self.counts):  # Its weights subtract logs, which must then be finite.
            each = [Logs(*(np.maximum(value, IMPOSSIBLE) for value in own)) for own in each]
        units = [own for own, count in zip(each, self.counts, strict=True) for _ in range(count)]
        return sharpened(system_logs(units, self.need, np.logaddexp))

    @quietly
    def logs(self, log_time: Array) -> Logs[Array]:
        return self._combined([sharpened(part.logs(log_time)) for part in self.parts])

    @quietly
    def log_quantile(self, log_cdf: Array, log_sf: Array) -> Array:
        """Solve for the cumulative hazard H, from the first time that one of n parts has H/n."""
        target, count = log_cumhazard_of(log_cdf, log_sf), sum(self.counts)
        share = tails_of(target - np.log(count))
        earliest = reduce(np.minimum, [part.log_quantile(*share) for part in self.parts])
        solvable = np.isfinite(earliest)
        if count == 1 or not solvable.any():
            return earliest

        def log_cumhazard(log_time: Array) -> tuple[Array, Array]:
            logs = self.logs(log_time)
            cumhazard = log_cumhazard_of(logs.cdf, logs.sf)
            return cumhazard, np.exp(logs.hazard - cumhazard)

        start = np.where(solvable, earliest, earliest[solvable].min())
        found = solve_increasing(log_cumhazard, np.where(solvable, target, np.nan), start)
        return np.where(solvable, found, earliest)

    @quietly
    def log_share(self) -> Array:
        shares = [part.log_share() for part in self.parts]
        return self._combined(
            [Logs(0 * s, s, np.log(-np.expm1(s)), 0 * s, 0 * s) for s in shares]
        ).cdf


@dataclass(frozen=True, eq=False)
class KnownLaw(LifeLaw):
    """A distribution with no parameter to estimate, which is the same in every row."""

    law: Law
    rows: int = 1

    @property
    def size(self) -> int:
        return self.rows

    @property
    def models(self) -> "list[Lives]":
        return []

    @property
    def is_limited(self) -> bool:
        return bool(self.log_share() < -1e-12)

    def at(self, linked: Array) -> Self:
        return self

    def take(self, rows: Array) -> Self:
        return replace(self, rows=len(rows))

    def changed(self, change: "Callable[[Lives], Lives]") -> Self:
        return self

    def logs(self, log_time: Array) -> Logs[Array]:
        return self.law.logs(log_time)

    def log_quantile(self, log_cdf: Array, log_sf: Array) -> Array:
        return self.law.log_quantile(*np.broadcast_arrays(log_cdf, log_sf))

    @quietly
    def log_share(self) -> Array:
        return self.law.logs(np.array(_LATEST)).cdf


class BatchedLaw:
    """A `LifeLaw` as the measures of a distribution take one: a `Law` with a `batch` shape.

    That is (rows, sets) for rows that share their jumps of stress; or, for a law of one row,
    (sets,), or () for a single set of parameters.
    """

    @quietly
    def __init__(
        self, lives: LifeLaw, batch: tuple[int, ...], reached: Array | None = None
    ) -> None:
        self._batch, self._sets = batch, batch[-1] if batch else 1
        self._lives = lives.roughly_past(np.zeros((1, 1)) if reached is None else reached)
        self.has_threshold, self.breaks = lives.has_threshold, lives.breaks()

    @classmethod
    def of(cls, lives: LifeLaw, linked: Array) -> Self:
        """Return a law of one row at a batch of parameters, or at one set with no batch axis."""
        sets = linked.shape[1:]
        return cls(lives.at(linked.reshape(len(linked), sets[0] if sets else 1)), sets)

    def _evaluate(self, method: str, *values: Array) -> Any:
        values = np.broadcast_arrays(*(np.asarray(value, dtype=float) for value in values))
        shape, lives = np.broadcast_shapes(values[0].shape, self._batch), self._lives
        # Times that all the sets share stay in one column, so that a clock reads them only once.
        width = values[0].shape[-1] if self._batch and values[0].ndim else 1
        spread = (*shape[:-1], width) if self._batch else shape
        columns = [np.broadcast_to(value, spread).reshape(-1, width) for value in values]
        if lives.size > 1:
            lives = lives.take(np.arange(len(columns[0])) % lives.size)
        found = getattr(lives, method)(*columns)

        def shaped(value: Array) -> Array:
            return np.broadcast_to(value, (len(columns[0]), self._sets)).reshape(shape)

        return Logs(*map(shaped, found)) if isinstance(found, Logs) else shaped(found)

    def logs(self, log_time: Array) -> Logs[Array]:
        """Evaluate the distribution at finite log times."""
        return self._evaluate("logs", log_time)

    def log_quantile(self, log_cdf: Array, log_sf: Array) -> Array:
        """Return the log time at which the two tails have these logs."""
        return self._evaluate("log_quantile", log_cdf, log_sf)
