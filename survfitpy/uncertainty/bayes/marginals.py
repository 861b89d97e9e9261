"""A scipy distribution as the prior of one value, read on the scale of that value's link."""

from functools import cached_property
from typing import Any

import numpy as np

from survfitpy._common.arrays import Array, quietly
from survfitpy.calculus.links import IDENTITY, LOG, Link
from survfitpy.errors import option

FARTHEST_LOG = 300.0
"""Beyond exp(+-300) a shape counts as being there, so that no formula overflows."""
SHARES = (np.arange(400) + 0.5) / 400
"""The probabilities at which a prior's quantiles are kept."""
_FARTHEST_LOGIT = 25.0
_LEAST_MASS, _MOST_MASS_AT_AN_END = 1e-3, 0.02


def check_distribution(name: object, prior: Any) -> None:
    """Refuse anything but one frozen, continuous scipy distribution."""
    from scipy import stats

    subject = f"The prior of {name}"
    if isinstance(prior, stats.rv_continuous):
        if not isinstance(prior, stats.rv_histogram):
            raise TypeError(
                f"{subject} needs its parameters, as in stats.{prior.name}(2, scale=0.5)."
            )
    elif not isinstance(getattr(prior, "dist", None), stats.rv_continuous):
        advice = f" To hold a parameter at one value, use {option('fixed')}." * np.isscalar(prior)
        raise TypeError(
            f"{subject} must be a frozen, continuous scipy distribution, such as "
            f"stats.lognorm(0.3, scale=2); got {prior!r}.{advice}"
        )
    with np.errstate(all="ignore"):
        low, high = prior.support()
    if np.ndim(low):
        raise ValueError(f"{subject} has arrays for parameters. Give one distribution for each.")
    if not low < high:
        raise ValueError(f"{subject}, {describe(prior)}, has parameters that scipy does not allow.")


def describe(prior: Any) -> str:
    """Write a distribution as the call that made it."""
    if not hasattr(prior, "dist"):
        return "histogram"
    arguments = [f"{float(value):.6g}" for value in prior.args]
    arguments += [f"{key}={float(value):.6g}" for key, value in prior.kwds.items()]
    name = prior.dist.name or type(prior.dist).__name__
    return f"{name}({', '.join(arguments)})"


class Marginal:
    """The prior of u = link(value), whose density is p(value) |d value/du|.

    Any part of the distribution outside the value's range is cut off.

    Attributes
    ----------
    link : Link
        The value's own; or the log, for a real value that the prior keeps positive.
    support : tuple of float
        The ends, on the scale of that link.
    """

    @quietly
    def __init__(self, name: str, distribution: Any, link: Link) -> None:
        self.distribution, self.text, self._cut = distribution, describe(distribution), (0.0, 1.0)
        low, high = map(float, distribution.support())
        self.link = LOG if link is IDENTITY and low >= 0 else link
        if low < link.low or high > link.high:
            self._cut = float(distribution.cdf(link.low)), float(distribution.cdf(link.high))
            if not self._cut[1] - self._cut[0] > _LEAST_MASS:
                raise ValueError(
                    f"The prior {self.text} lies outside the range {link.condition(name)}. A "
                    "prior is for the value itself, not its log."
                )
            self.text += f", cut to {link.condition(name)}"
        self._check_ends(name, low, high)
        self.support = (
            float(self.link.linked(np.array(low))) if low > self.link.low else -np.inf,
            float(self.link.linked(np.array(high))) if high < self.link.high else np.inf,
        )

    def _check_ends(self, name: str, low: float, high: float) -> None:
        """Refuse mass that rounding puts on an end. The link resolves any at its own ends."""
        # Rounding at an end is in proportion to that end, unless the end is zero.
        largest = max((abs(end) for end in (low, high) if np.isfinite(end)), default=0)
        below, above = (1e-15 * min(abs(end) or largest, largest) for end in (low, high))
        masses = self.distribution.cdf(low + below), self.distribution.sf(high - above)
        for end, mass in zip((low, high), masses, strict=True):
            if self.link.low < end < self.link.high and mass > _MOST_MASS_AT_AN_END:
                raise ValueError(
                    f"The prior of {name}, {self.text}, has {mass:.0%} of its mass within rounding "
                    f"error of {end:g}, where no draw can land. Give one that is less steep there."
                )

    @cached_property
    @quietly
    def quantiles(self) -> Array:
        """The linked values below which the prior has each of `SHARES`."""
        first, last = self._cut
        linked = self.link.linked(self.distribution.ppf(first + (last - first) * SHARES))
        return linked if self.link is IDENTITY else np.clip(linked, -FARTHEST_LOG, FARTHEST_LOG)

    @cached_property
    @quietly
    def fingerprint(self) -> Array:
        """Some quantiles; or, if it is so vague that they all underflow, some log densities."""
        some = self.quantiles[4::13]
        if (np.abs(some) != FARTHEST_LOG).any():
            return some
        return np.nan_to_num(self.log_density(np.linspace(-20.0, 20.0, 9)))

    def equals(self, other: "Marginal") -> bool:
        """Whether the two are one distribution, however they were written."""
        ours, theirs = (np.append(own.quantiles, own.fingerprint) for own in (self, other))
        alike = self.link is other.link and len(ours) == len(theirs)
        return alike and np.allclose(ours, theirs, 1e-9, 0)

    def _direct(self, linked: Array) -> Array:
        slope = linked if self.link is LOG else np.log(self.link.slope(linked))
        mass = self._cut[1] - self._cut[0]
        return self.distribution.logpdf(self.link.natural(linked)) + slope - np.log(mass)

    def log_density(self, linked: Array) -> Array:
        """Return the log density of the linked value.

        A very vague prior has most of its mass where the value itself underflows. There the log
        density is continued as a parabola, which is exact for a power law or a lognormal.
        """
        if self.link is IDENTITY:
            return self._direct(linked)
        limit = FARTHEST_LOG if self.link is LOG else _FARTHEST_LOGIT
        density = self._direct(np.clip(linked, -limit, limit))
        for way in (-1, 1):
            if (far := way * linked > limit).any():
                inner, middle, outer = self._direct(way * limit * np.array([0.6, 0.8, 1.0]))
                steps = (way * linked[far] - limit) / (0.2 * limit)
                bend = min(outer - 2 * middle + inner, 0.0)
                beyond = outer + steps * (outer - middle + 0.5 * bend * (steps + 1))
                density[far] = np.where(np.isnan(beyond), -np.inf, beyond)
        return density
