"""The terms of a likelihood that tie failure modes together.

Each mode's own likelihood takes a unit to have survived for as long as it is known to have worked.
With exact failures of known mode that is all. Otherwise these terms are added, where M is the set
of modes that may have caused a failure, h_j is a mode's hazard, and S and F are the system's tails.

- A masked failure at t adds ln(sum of h_j(t) over M). This takes the masking not to depend on
  which mode of M it was (Miyakawa, 1984; Usher and Hodgson, 1988).
- A failure in (a, b] adds ln(1 - S(b)/S(a)), and the log of the share of such failures that M has.
- Right truncation at c, after an entry at e, adds -ln(1 - S(c)/S(e)).
"""

from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from survfitpy._common.arrays import Array, quietly
from survfitpy.core.incidence import IntervalShares
from survfitpy.core.lives import Conditions, Lives
from survfitpy.core.parameter_table import ParameterTable
from survfitpy.data.blocks import RightTruncated, Windows
from survfitpy.data.sample import Sample, pick
from survfitpy.stress.clock import Clock

_Term: TypeAlias = Callable[[Array, Array], Array]
_ELEMENTS = 20_000


class Coupling:
    """Those terms for a batch of samples. It is false if there are none."""

    def __init__(self, parameters: ParameterTable, clock: Clock, sample: Sample) -> None:
        self._parameters, self._clock, self._sample = parameters, clock, sample
        self._terms = [] if sample.causes is None else list(self._each_term())
        self._rows = sum(len(setting) for setting, _ in self._terms)

    def __bool__(self) -> bool:
        return bool(self._terms)

    def _lives(self, setting: Array) -> Lives:
        at = Conditions.of(self._clock, self._sample.settings, setting)
        return Lives.under(self._parameters, at)

    def _each_term(self) -> Iterator[tuple[Array, _Term]]:
        sample, (setting, time, failed, _) = self._sample, self._sample.points
        exact, *inspected = sample.cause_codes()
        masked = failed * sample.is_masked
        if len(rows := np.flatnonzero(masked.any(axis=1))):
            yield setting[rows], self._masked(setting[rows], time[rows], masked[rows], exact[rows])
        for (setting, lower, upper, units), codes in zip(
            sample.lives()[2:], inspected, strict=True
        ):
            yield setting, self._failing(setting, lower, upper, units)
            yield setting, self._inspected(setting, lower, upper, units, codes)
        for block in sample.others:
            if isinstance(block, RightTruncated | Windows):
                entry, cutoff = (0 * block.times[0], *block.times)[-2:]
                yield block.setting, self._failing(block.setting, entry, cutoff, -block.units)

    def _among(self, logs: Array, codes: Array) -> Array:
        """Add up logs (modes, rows, members) over the modes that each row's code allows."""
        assert self._sample.causes is not None
        allowed = np.moveaxis(self._sample.causes[codes], -1, 0)
        return np.logaddexp.reduce(np.where(allowed, logs, -np.inf), axis=0)

    def _masked(self, setting: Array, time: Array, units: Array, codes: Array) -> _Term:
        lives, log_time = self._lives(setting), np.log(time)

        def term(linked: Array, samples: Array) -> Array:
            hazards = [own.logs(pick(log_time, samples)).hazard for own in lives.at(linked).leaves]
            return _times(
                pick(units, samples), self._among(np.array(hazards), pick(codes, samples))
            )

        return term

    def _failing(self, setting: Array, early: Array, late: Array, units: Array) -> _Term:
        lives = self._lives(setting)

        def term(linked: Array, samples: Array) -> Array:
            before, after = (lives.at(linked).cumhazard(pick(a, samples)) for a in (early, late))
            return _times(pick(units, samples), np.log(-np.expm1(before - after)))

        return term

    def _inspected(
        self, setting: Array, lower: Array, upper: Array, units: Array, codes: Array
    ) -> _Term:
        # Many rows have the same conditions and inspections, and so the same integrals.
        keys = np.column_stack([self._sample.settings.cells()[setting], lower, upper])
        _, first, which = np.unique(keys, return_index=True, return_inverse=True, axis=0)
        shares = IntervalShares(self._lives(setting[first]), lower[first], upper[first])

        def term(linked: Array, samples: Array) -> Array:
            logs = self._among(
                shares.log_shares(linked, samples)[:, which.ravel()], pick(codes, samples)
            )
            return _times(pick(units, samples), logs)

        return term

    @quietly
    def __call__(self, linked: Array, samples: Array) -> Array:
        """Return minus the terms' sum, for columns of parameters that belong to these samples."""
        total, width = np.zeros(len(samples)), max(_ELEMENTS // max(self._rows, 1), 1)
        for part in (slice(first, first + width) for first in range(0, len(samples), width)):
            for _, term in self._terms:
                total[part] -= term(linked[:, part], samples[part]).sum(axis=0)
        return total

    @quietly
    def by_setting(self, linked: Array) -> Array:
        """Return the terms of one sample, summed under each of its settings."""
        count, first = len(self._sample.settings.group), np.zeros(1, dtype=np.intp)
        each = (np.bincount(own, term(linked, first)[:, 0], count) for own, term in self._terms)
        return sum(each, np.zeros(count))


def _times(units: Array, logs: Array) -> Array:
    """A row that a sample does not use has no units, and may have any log."""
    return np.where(units != 0, units * logs, 0.0)
