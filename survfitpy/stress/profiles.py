"""The profile of a stress in time, cut into segments on which quadrature is exact or nearly so."""

import copy
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from survfitpy._common.arrays import Array
from survfitpy.errors import LifeDataError, LifeDataWarning, warn
from survfitpy.stress.relations import Relation

_ORDER = 12
_OCTAVES_BELOW = 34
_MAX_SEGMENTS_PER_OCTAVE = 20_000
_MAX_SEGMENTS_PAST_HORIZON = 100
_NARROWEST = 1e-12
_LATEST_FIRST_OCTAVE = -10
# A stress such as 100 * (1 - exp(-t)) carries about this much rounding error near t = 0.
_ROUNDING = 1e-13
# What cannot be followed is taken for rounding error only if it is below this share of x.
_RIPPLE = 1e-6
_UNRESOLVED_SEGMENTS = 64
_SEGMENTS_OF_A_PULSE = 30
_OCTAVES_THAT_MATTER = 16


class Rule(NamedTuple):
    """A quadrature rule on (0, 1]."""

    nodes: Array
    weights: Array


def _graded_rule(edges: Array, orders: Sequence[int]) -> Rule:
    """Gauss rules on pieces of (0, 1] that shrink toward the end, and Radau's rule on the last.

    A large delta puts all the exposure in the last moments. A plain Gauss rule misses them,
    and its error makes a false peak in the likelihood.
    """
    inner, weights = special.roots_jacobi(3, 1, 0)
    radau = np.append(inner, 1.0), np.append(weights / (1 - inner), 1 / 8)
    rules = [*map(legendre.leggauss, orders), radau]
    halves = np.diff(edges, append=1.0) / 2
    pieces = [(a + h * (x + 1), h * w) for a, h, (x, w) in zip(edges, halves, rules, strict=True)]
    nodes, weights = map(np.concatenate, zip(*pieces, strict=True))
    return Rule(np.minimum(nodes, 1 - 1e-13), weights)


_WHOLE_SEGMENT = _graded_rule(1 - 8.0 ** -np.arange(4), (15, 7, 6))
# The density at a time depends on the moments just before it, however large delta is.
_LAST_SEGMENT = _graded_rule(1 - 4.0 ** -np.arange(14), (15, *[8] * 12))
_KNOTS = (legendre.leggauss(_ORDER)[0] + 1) / 2
_PROBES = np.linspace(1e-13, 1 - 1e-13, 129)
_FIRST_PROBES = np.linspace(1e-13, 1 - 1e-13, 2049)


def _interpolator(probes: Array) -> Array:
    """The matrix that carries values at the knots to the probes."""
    at_nodes = legendre.legvander(2 * _KNOTS - 1, _ORDER - 1)
    return np.linalg.solve(at_nodes.T, legendre.legvander(2 * probes - 1, _ORDER - 1).T)


def _real(stress: Any) -> float:
    if isinstance(stress, str | bytes) or np.size(stress) != 1:
        raise TypeError(f"A stress profile must give one number for a time, got {stress!r}.")
    return float(np.ravel(stress)[0] if isinstance(stress, np.ndarray) else stress)


def _whole(profile: "StepProfile | SmoothProfile", edges: Array) -> tuple[Array, Array]:
    """Return x and the log weights at the nodes of the segments between these edges."""
    widths = np.diff(edges)
    nodes, weights = profile.whole_segment
    x, offset = profile.terms(edges[:-1] + widths * nodes[:, None])
    return x, offset + np.log(widths * weights[:, None])


class StepProfile:
    """A stress profile that is constant between change times."""

    whole_segment = last_segment = Rule(np.array([0.5]), np.array([1.0]))
    has_unknown_jumps = False

    def __init__(self, times: Sequence[float], x: Array, offset: Array) -> None:
        self.jumps = np.asarray(times, dtype=float)
        self._x, self._offset = x, offset

    def terms(self, time: Array) -> tuple[Array, Array]:
        """Return x and the offset. A change time itself belongs to the step that it ends."""
        step = np.searchsorted(self.jumps, time)
        return self._x[step], self._offset[step]

    def segments(self, first: float, last: float) -> tuple[Array, Array, Array]:
        """Return the segments' starting times, and x and the log weights of those that end."""
        edges = np.append(0.0, self.jumps)
        return edges, *_whole(self, edges)

    def log_time(self, z: Array, slope: Array) -> Array:
        """Return when the log exposure reaches z. In step k, t = t_k + (L - L_k)/r_k."""
        edges = np.append(0.0, self.jumps)
        shape = np.broadcast(z, slope).shape
        slopes = np.reshape(slope, (1,) * (len(shape) - np.ndim(slope)) + np.shape(slope))[
            ..., None
        ]
        log_rate = slopes * self._x + self._offset
        spent = np.logaddexp.accumulate(log_rate[..., :-1] + np.log(np.diff(edges)), axis=-1)
        spent = np.concatenate([np.full(slopes.shape, -np.inf), spent], axis=-1)

        def of_step(values: Array, step: Array) -> Array:
            return np.take_along_axis(values, step[..., None], axis=-1)[..., 0]

        # A cycle has thousands of steps, so the last that starts short of z is found by bisection.
        step = np.zeros(shape, dtype=np.intp)
        for power in reversed(range(len(edges).bit_length())):
            ahead = np.minimum(step + 2**power, len(self.jumps))
            step = np.where(z > of_step(spent, ahead), ahead, step)
        left = z + np.log(-np.expm1(of_step(spent, step) - z))
        log_time = np.logaddexp(np.log(edges[step]), left - of_step(log_rate, step))
        return np.where(z > -np.inf, log_time, z)

    def within(self, horizon: float) -> Self:
        """Steps are exact at any time, at no cost."""
        return self

    def check(self, last: float) -> None:
        """Steps are checked when they are declared."""


class SmoothProfile:
    """Any function of time. Each octave (doubling) of time is cut into segments on first use."""

    whole_segment, last_segment, jumps = _WHOLE_SEGMENT, _LAST_SEGMENT, np.empty(0)

    def __init__(self, function: Callable[..., Any], relation: Relation, where: str = "") -> None:
        """`where` names a user's function in messages. The package's own ramps have none."""
        self.has_unknown_jumps = bool(where)
        self._function, self._relation, self._where = function, relation, where
        self._octaves: dict[int, tuple[Array, Array, Array]] = {}
        self._horizon = math.inf
        self._invalid_from = self._abandoned_from = math.inf
        self._unresolved: list[float] = []

    def _stress(self, time: Array) -> Array:
        if time.size == 1:  # older NumPy warns when a function of one number gets an array of one
            return self._stress(time.repeat(2))[:1].reshape(time.shape)
        flat = time.ravel()
        try:
            stress = np.asarray(self._function(flat.copy()), dtype=float)
        except Exception:  # it takes one number at a time; a real fault will show again there
            stress = np.empty(0)
        if stress.shape != flat.shape:
            stress = np.array([self._one_stress(t) for t in flat.tolist()])
        return np.minimum(stress, 1e300).reshape(time.shape)

    def _one_stress(self, time: float) -> float:
        """Give NaN where the function has no value: it is probed past the end of the test."""
        try:
            stress = self._function(time)
            return math.nan if stress is None or isinstance(stress, complex) else _real(stress)
        except OverflowError:
            return math.inf
        except (ValueError, ArithmeticError, LookupError):
            return math.nan

    def terms(self, time: Array) -> tuple[Array, Array]:
        """Return x and the offset. At the relation's floor nothing ages; below it they are NaN."""
        return self._terms(self._stress(time))

    def _terms(self, stress: Array) -> tuple[Array, Array]:
        x, offset = self._relation.terms(stress)
        resting = stress == self._relation.floor
        x = np.where(resting, 0.0, np.where(stress > self._relation.floor, x, np.nan))
        return x, np.where(resting, -np.inf, offset)

    def within(self, horizon: float) -> Self:
        """Return the same profile, which past the `horizon` may be approximate with no warning."""
        other = copy.copy(self)
        other._horizon, other._octaves, other._unresolved = horizon, {}, []
        return other

    def segments(self, first: float, last: float) -> tuple[Array, Array, Array]:
        """Return the starts, x and log weights of segments that cover all times up to `last`."""
        lowest = min(math.frexp(first)[1] - _OCTAVES_BELOW, _LATEST_FIRST_OCTAVE)
        octaves = range(max(lowest, -1020), math.frexp(last)[1])
        for octave in octaves:
            if octave not in self._octaves:
                starts = self._cut(2.0**octave)
                self._octaves[octave] = starts, *_whole(self, np.append(starts, 2 * starts[0]))
        opening = np.zeros(1), *_whole(self, np.array([0.0, 2.0 ** octaves[0]]))
        parts = zip(opening, *(self._octaves[octave] for octave in octaves), strict=True)
        starts, x, weight = (np.concatenate(part, axis=-1) for part in parts)
        return starts, x, weight

    def _cut(self, start: float) -> Array:
        """Halve the segments of one octave until a polynomial follows x on each."""
        if start > min(self._abandoned_from, self._invalid_from):
            return start * (1 + np.arange(4) / 4)
        # A pulse that was found in the octave before will come again, and be no longer. So the
        # more segments that one needed, the more pieces this one is searched in.
        before = len(self._octaves.get(math.frexp(start)[1] - 2, [()])[0])
        pieces = 2 ** (before // _SEGMENTS_OF_A_PULSE).bit_length()
        done: list[Array] = []
        starts, width, scale = start * (1 + np.arange(pieces) / pieces), start / pieces, 0.0
        most = _MAX_SEGMENTS_PER_OCTAVE if start < self._horizon else _MAX_SEGMENTS_PAST_HORIZON
        while len(starts) and width > _NARROWEST * start:
            probes = _FIRST_PROBES if width > start / pieces / 16 else _PROBES
            times = starts[:, None] + width * probes
            at_probes, offset = self.terms(times)
            invalid, resting = np.isnan(at_probes), offset == -np.inf
            self._invalid_from = min(self._invalid_from, times[invalid].min(initial=math.inf))
            scale = scale or float(np.abs(at_probes[~invalid]).max(initial=0.0))
            stress = self._stress(starts[:, None] + width * _KNOTS)
            at_knots = self._terms(stress)[0]
            error = np.abs(at_knots @ _interpolator(probes) - at_probes).max(axis=1)
            noise = np.abs(self._terms(stress + _ROUNDING)[0] - at_knots).min(axis=1)
            # A narrow segment holds little of the integral, so it may follow x less closely.
            fine = error <= 1e-9 * scale * math.sqrt(start / width) + 10 * noise
            fine = np.where(resting.any(axis=1), resting.all(axis=1), fine) | invalid.all(axis=1)
            done.append(starts[fine])
            width /= 2
            starts = np.concatenate([starts[~fine], starts[~fine] + width])
            if sum(map(len, done)) + len(starts) > most:
                self._unresolved.append(start)
                # Fast cycles only get worse with time, but rounding error dies away.
                if np.nanmax(error) > _RIPPLE * scale or resting.any():
                    self._abandoned_from = min(self._abandoned_from, start)
                return start * (1 + np.arange(_UNRESOLVED_SEGMENTS) / _UNRESOLVED_SEGMENTS)
        return np.sort(np.concatenate([*done, starts]))

    def check(self, last: float) -> None:
        """Refuse a profile that has stopped making sense by the time `last`."""
        if last >= self._invalid_from:
            stress = float(self._stress(np.array([self._invalid_from]))[0])
            where = f"{self._where}at time {self._invalid_from:g}"
            if math.isnan(stress):
                raise LifeDataError(
                    f"The stress {where} has no value. Define it for every time that units "
                    "may live to, or stop the test at a time T."
                )
            self._relation.check(stress, where)
            raise LifeDataError(f"The stress {self._where}is not a function of time alone.")
        if self._abandoned_from <= last and self._abandoned_from < self._horizon:
            raise LifeDataError(
                f"The stress {self._where}changes too often to be followed after time "
                f"{self._abandoned_from:g}, and this needs it until {last:g} or later. Give its "
                "phases to StepStress, which is exact for any number of steps."
            )
        recent = (start for start in self._unresolved if start > last / 2**_OCTAVES_THAT_MATTER)
        rough = min(recent, default=math.inf)
        if rough <= last and rough < self._horizon:
            warn(
                f"The stress {self._where}has a ripple, perhaps of rounding error, that cannot be "
                f"followed after time {rough:g}. It is averaged over.",
                LifeDataWarning,
            )
