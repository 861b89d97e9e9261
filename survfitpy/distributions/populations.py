"""The formulas of real populations: a share that never fails, a threshold, and several parts.

G is a part's cdf, and F and S are the whole population's cdf and survival.
"""

import functools
import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from survfitpy.calculus.functions import (
    capped,
    exp,
    log,
    log1p,
    log_one_minus_exp,
    logaddexp,
    softplus,
)
from survfitpy.calculus.graph import Expr, frozen, less, valued_as, where
from survfitpy.distributions.composition import IMPOSSIBLE, Composition
from survfitpy.distributions.k_out_of_n import system_logs
from survfitpy.distributions.logs import Logs

# The search ends this close to a share of 1, and there every unit fails.
_NONE_SPARED = 2e-11


def _floored(logs: Logs[Expr]) -> Logs[Expr]:
    """Replace logs that have overflowed by a constant, so that a sum's derivatives stay finite."""
    return Logs(*(where(less(-1e100, value), value, IMPOSSIBLE) for value in logs))


def _log_sum(terms: Sequence[Expr]) -> Expr:
    return functools.reduce(logaddexp, terms)


@dataclass(frozen=True)
class Population(Composition):
    """A node of this module. Its `label` is its generator's name, if it has one."""

    label: ClassVar[str] = ""

    @functools.cached_property
    def has_zeros(self) -> bool:
        return True


@dataclass(frozen=True)
class Limited(Population):
    """F = share * G."""

    label = "limited"

    @property
    def spares_some(self) -> bool:
        return True

    def logs(self, z: Expr, shapes: Sequence[Expr]) -> Logs[Expr]:
        (share,), (inner,) = self.split(shapes)
        g = self.parts[0].logs(z, inner)
        safe, everyone = _floored(g), less(1 - share, _NONE_SPARED)
        pdf, sf = log(share) + safe.pdf, log((1 - share) + share * exp(safe.sf))
        hazard = where(everyone, valued_as(g.hazard, pdf - sf), pdf - sf)
        sf = where(everyone, valued_as(safe.sf, sf), sf)
        return Logs(pdf, log(share) + g.cdf, sf, hazard, g.reversed_hazard)

    def log_quantile(self, cdf: Expr, sf: Expr, shapes: Sequence[Expr]) -> Expr:
        (share,), (inner,) = self.split(shapes)
        everyone, own = less(1 - share, _NONE_SPARED), cdf - log(share)
        reached = less(own, 0.0)
        own = where(reached, own, -1.0)
        failed, linked = (
            where(everyone, valued_as(whole, part), part)
            for whole, part in ((cdf, own), (sf, log_one_minus_exp(own)))
        )
        z = self.parts[0].log_quantile(failed, linked, inner)
        return where(everyone, z, where(reached, z, math.inf))

    def landmark(self, cdf: Expr, sf: Expr, shapes: Sequence[Expr]) -> Expr:
        """The part's, at the odds divided by the share, which is G = F/share while F is small."""
        (share,), (inner,) = self.split(shapes)
        odds = cdf - sf - log(share)
        return self.parts[0].landmark(-softplus(-odds), -softplus(odds), inner)


@dataclass(frozen=True)
class Retimed(Population):
    """One part, read at another time. Its one parameter carries the unit of time."""

    @abstractmethod
    def part_z(self, z: Expr, value: Expr) -> Expr:
        """Return where the part is read."""

    @abstractmethod
    def own_z(self, z: Expr, value: Expr) -> Expr:
        """Invert `part_z`."""

    def log_quantile(self, cdf: Expr, sf: Expr, shapes: Sequence[Expr]) -> Expr:
        (value,), (inner,) = self.split(shapes)
        return self.own_z(self.parts[0].log_quantile(cdf, sf, inner), value)

    def landmark(self, cdf: Expr, sf: Expr, shapes: Sequence[Expr]) -> Expr:
        (value,), (inner,) = self.split(shapes)
        return self.own_z(self.parts[0].landmark(cdf, sf, inner), value)


@dataclass(frozen=True)
class Scaled(Retimed):
    """F(x) = G(x * value**power): a part with a scale of its own."""

    power: float

    def part_z(self, z: Expr, value: Expr) -> Expr:
        return z + self.power * log(value)

    def own_z(self, z: Expr, value: Expr) -> Expr:
        return z - self.power * log(value)

    def onset(self, shapes: Sequence[Expr]) -> Expr:
        return super().onset(shapes) * exp(self.own_z(0.0, *self.split(shapes)[0]))

    def logs(self, z: Expr, shapes: Sequence[Expr]) -> Logs[Expr]:
        (value,), (inner,) = self.split(shapes)
        return self.parts[0].logs(self.part_z(z, value), inner)


@dataclass(frozen=True)
class Shifted(Retimed):
    """F(x) = G(x - threshold)."""

    label = "shifted"

    @property
    def has_threshold(self) -> bool:
        return True

    @staticmethod
    def used(z: Expr, threshold: Expr) -> Expr:
        """Return threshold/x, which is below 1 where units can fail."""
        return threshold * exp(capped(-z))

    def part_z(self, z: Expr, value: Expr) -> Expr:
        used = self.used(z, value)
        return where(less(used, 1.0), z + log1p(-used), 0.0)

    def own_z(self, z: Expr, value: Expr) -> Expr:
        return where(less(z, -300.0), log(value), z + log1p(value * exp(-z)))

    def onset(self, shapes: Sequence[Expr]) -> Expr:
        return super().onset(shapes) + self.split(shapes)[0][0]

    def logs(self, z: Expr, shapes: Sequence[Expr]) -> Logs[Expr]:
        (threshold,), (inner,) = self.split(shapes)
        g, used = self.parts[0].logs(self.part_z(z, threshold), inner), self.used(z, threshold)
        after = g.retimed(-log1p(-used))
        # This still rises with time, so that an interval before the threshold has a finite log.
        never = IMPOSSIBLE * frozen(1 + log(used))
        before = never, never, 0.0, never, never
        return Logs(*(where(less(used, 1.0), a, b) for a, b in zip(after, before, strict=True)))


@dataclass(frozen=True)
class Combined(Population):
    """Several parts, of which each failure is due to one."""

    def _parts_logs(self, z: Expr, shapes: Sequence[Expr]) -> list[Logs[Expr]]:
        pairs = zip(self.parts, self.split(shapes)[1], strict=True)
        return [_floored(part.logs(z, inner)) for part, inner in pairs]

    @abstractmethod
    def blame(self, z: Expr, shapes: Sequence[Expr]) -> list[Expr]:
        """Return, up to a common term, the log chance that a failure at z is due to each part."""

    def landmark(self, cdf: Expr, sf: Expr, shapes: Sequence[Expr]) -> Expr:
        """The first part's. A quantile of the whole would leap across the gap between two parts."""
        return self.parts[0].landmark(cdf, sf, self.split(shapes)[1][0])


@dataclass(frozen=True)
class Mixed(Combined):
    """F = sum(weight_j * G_j). The last weight is what the others leave."""

    label = "mixture"

    def _log_weights(self, shapes: Sequence[Expr]) -> list[Expr]:
        weights = self.split(shapes)[0]
        return [*map(log, weights), log1p(-functools.reduce(lambda a, b: a + b, weights))]

    def blame(self, z: Expr, shapes: Sequence[Expr]) -> list[Expr]:
        pairs = zip(self._log_weights(shapes), self._parts_logs(z, shapes), strict=True)
        return [weight + part.pdf for weight, part in pairs]

    def logs(self, z: Expr, shapes: Sequence[Expr]) -> Logs[Expr]:
        pairs = list(zip(self._log_weights(shapes), self._parts_logs(z, shapes), strict=True))
        cdf, sf = _log_sum([w + g.cdf for w, g in pairs]), _log_sum([w + g.sf for w, g in pairs])
        # Each hazard is a weighted mean of the parts', which keeps its digits far out in a tail.
        hazard = _log_sum([((w + g.sf) - sf) + g.hazard for w, g in pairs])
        reverse = _log_sum([((w + g.cdf) - cdf) + g.reversed_hazard for w, g in pairs])
        return Logs(_log_sum(self.blame(z, shapes)), cdf, sf, hazard, reverse)


@dataclass(frozen=True)
class InSeries(Combined):
    """S = prod(1 - G_j): the first part to fail ends the life."""

    label = "series"

    @property
    def spares_some(self) -> bool:
        return all(part.spares_some for part in self.parts)

    def blame(self, z: Expr, shapes: Sequence[Expr]) -> list[Expr]:
        return [part.hazard for part in self._parts_logs(z, shapes)]

    def logs(self, z: Expr, shapes: Sequence[Expr]) -> Logs[Expr]:
        return system_logs(self._parts_logs(z, shapes), len(self.parts), logaddexp)
