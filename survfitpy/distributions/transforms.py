"""The mathematics of the generators: each maps one distribution's logs to another's, and back.

G is the parent's cdf, and F and S are the new cdf and survival.
Writing them with ln((exp(x) - 1)/x) removes every 0/0, so they are smooth through theta = 0
and p = 1 and do not overflow at theta = 800.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from survfitpy.calculus.functions import (
    LOG_2,
    arcsin,
    exp,
    log,
    log_cdf_of,
    log_cumhazard,
    log_exprel,
    log_sinc,
    logaddexp,
)
from survfitpy.calculus.graph import Expr, less, where
from survfitpy.calculus.links import SIGNED_LOGIT
from survfitpy.distributions.baselines import logistic_logs
from survfitpy.distributions.logs import Logs
from survfitpy.distributions.parameters import FAR_LOG_LIMIT, Shape

Tails: TypeAlias = tuple[Expr, Expr]
_HALF_PI, _QUARTER_PI = math.pi / 2, math.pi / 4


@dataclass(frozen=True)
class Transform:
    """A generator: `forward(logs, value)`, and `inverse(log_cdf, log_sf, value)` for the tails.

    A `mirrored` one applies the same pair with the two tails swapped: series for parallel.
    """

    name: str
    shape: Shape | None
    forward: Callable[..., Logs[Expr]]
    inverse: Callable[..., Tails]
    mirrored: bool = False

    def apply(self, logs: Logs[Expr], *values: Expr) -> Logs[Expr]:
        """Return the generated distribution's logs."""
        if self.mirrored:
            return self.forward(logs.mirrored(), *values).mirrored()
        return self.forward(logs, *values)

    def undo(self, cdf: Expr, sf: Expr, *values: Expr) -> Tails:
        """Return the parent's tails where the generated distribution has these."""
        if self.mirrored:
            return self.inverse(sf, cdf, *values)[::-1]
        return self.inverse(cdf, sf, *values)


def _poisson(g: Logs[Expr], theta: Expr) -> Logs[Expr]:
    """F = (exp(theta G) - 1)/(exp(theta) - 1)."""
    failed, linked, norm = -theta * exp(g.cdf), -theta * exp(g.sf), log_exprel(-theta)
    return Logs(
        g.pdf + linked - norm,
        g.cdf + linked - norm + log_exprel(failed),
        g.sf + log_exprel(linked) - norm,
        g.hazard + linked - log_exprel(linked),
        g.reversed_hazard - log_exprel(failed),
    )


def _poisson_inverse(cdf: Expr, sf: Expr, theta: Expr) -> Tails:
    """G = 1 + ln(F + S exp(-theta))/theta."""
    linked, norm = logaddexp(cdf, sf - theta), log_exprel(-theta)
    return cdf - linked - log_exprel(-(linked + theta)) + norm, sf - log_exprel(linked) + norm


def _blend(cdf: Expr, sf: Expr, weight: Expr) -> Expr:
    """Return ln(G + weight * S), which cannot underflow because G + S = 1."""
    return log(exp(cdf) + weight * exp(sf))


def _logarithmic(g: Logs[Expr], p: Expr) -> Logs[Expr]:
    """S = ln(G + p (1 - G))/ln(p)."""
    q, blend = log(p), _blend(g.cdf, g.sf, p)
    return Logs(
        g.pdf - blend + log_exprel(q),
        g.cdf - log_exprel(blend - q) + log_exprel(-q),
        g.sf - log_exprel(blend) + log_exprel(q),
        g.hazard + log_exprel(-blend),
        g.reversed_hazard + log_exprel(q - blend),
    )


def _logarithmic_inverse(cdf: Expr, sf: Expr, p: Expr) -> Tails:
    """1 - G = (p**S - 1)/(p - 1)."""
    q = log(p)
    return (
        cdf + log_exprel(-q * exp(cdf)) - log_exprel(-q),
        sf + log_exprel(q * exp(sf)) - log_exprel(q),
    )


def _geometric(g: Logs[Expr], a: Expr) -> Logs[Expr]:
    """F = G/(G + a (1 - G))."""
    blend = _blend(g.cdf, g.sf, a)
    gain = log(a) - blend
    return Logs(
        g.pdf + gain - blend, g.cdf - blend, g.sf + gain, g.hazard - blend, g.reversed_hazard + gain
    )


def _geometric_inverse(cdf: Expr, sf: Expr, a: Expr) -> Tails:
    """G = a F/(S + a F)."""
    blend = _blend(sf, cdf, a)
    return cdf + log(a) - blend, sf - blend


def _raised(cdf: Expr, sf: Expr, log_power: Expr) -> Tails:
    """Return the tails of the cdf raised to a power."""
    level = log_cumhazard(sf, cdf) + log_power
    return -exp(level), log_cdf_of(level)


def _exponentiated(g: Logs[Expr], a: Expr) -> Logs[Expr]:
    """F = G**a."""
    cdf, sf = _raised(g.cdf, g.sf, log(a))
    reverse = g.reversed_hazard + log(a)
    late_hazard = g.hazard + (log_exprel(g.cdf) - g.cdf) - (log_exprel(cdf) - cdf)
    hazard = where(less(g.sf, g.cdf), late_hazard, reverse + cdf - sf)
    return Logs(reverse + cdf, cdf, sf, hazard, reverse)


def _exponentiated_inverse(cdf: Expr, sf: Expr, a: Expr) -> Tails:
    return _raised(cdf, sf, -log(a))


def _loglogistic(g: Logs[Expr], gamma: Expr) -> Logs[Expr]:
    """F = H**gamma/(1 + H**gamma), with H = -ln(1 - G)."""
    log_h = log_cumhazard(g.cdf, g.sf)
    early_slope = g.reversed_hazard - g.sf + log_exprel(g.sf)
    slope = where(less(g.sf, g.cdf), g.hazard - log_h, early_slope)
    return logistic_logs(gamma * log_h, slope + log(gamma))


def _loglogistic_inverse(cdf: Expr, sf: Expr, gamma: Expr) -> Tails:
    """H = (F/S)**(1/gamma)."""
    log_h = (cdf - sf) / gamma
    return log_cdf_of(log_h), -exp(log_h)


def _sine(g: Logs[Expr]) -> Logs[Expr]:
    """F = sin(pi G/2), so that S = 2 sin(pi (1 - G)/4)**2."""
    cdf_gain = math.log(_HALF_PI) + log_sinc(_HALF_PI * exp(g.cdf))
    sf_gain = LOG_2 + 2 * (math.log(_QUARTER_PI) + log_sinc(_QUARTER_PI * exp(g.sf)))
    slope = 2 * math.log(_HALF_PI) + log_sinc(_HALF_PI * exp(g.sf))
    return Logs(
        g.pdf + g.sf + slope,
        g.cdf + cdf_gain,
        2 * g.sf + sf_gain,
        g.hazard + slope - sf_gain,
        g.reversed_hazard + g.sf + slope - cdf_gain,
    )


def _sine_inverse(cdf: Expr, sf: Expr) -> Tails:
    """1 - G = (4/pi) arcsin(sqrt(S/2))."""
    log_root = 0.5 * (sf - LOG_2)
    angle = arcsin(exp(log_root))
    return (
        cdf - math.log(_HALF_PI) - log_sinc(_HALF_PI - 2 * angle),
        log_root - math.log(_QUARTER_PI) - log_sinc(angle),
    )


def _alpha_power(g: Logs[Expr], alpha: Expr) -> Logs[Expr]:
    """F = (alpha**G - 1)/(alpha - 1): the Poisson's formula, with theta = ln(alpha) of any sign."""
    return _poisson(g, log(alpha))


def _alpha_power_inverse(cdf: Expr, sf: Expr, alpha: Expr) -> Tails:
    return _poisson_inverse(cdf, sf, log(alpha))


def _weighted(first: Expr, second: Expr, a: Expr, b: Expr) -> Expr:
    """Return ln(a exp(first) + b exp(second)), where a or b may be zero."""
    both = logaddexp(log(a) + first, log(b) + second)
    return where(less(0.0, a), where(less(0.0, b), both, log(a) + first), log(b) + second)


def _transmuted(g: Logs[Expr], lam: Expr) -> Logs[Expr]:
    """F = (1 + lam) G - lam G**2, written in sums that have no negative term.

    With R = 1 - G: F = G (G + (1 + lam) R), S = R (R + (1 - lam) G), and
    dF/dG = (1 - lam) G + (1 + lam) R.
    """
    cdf_gain, sf_gain = _weighted(g.cdf, g.sf, 1.0, 1 + lam), _weighted(g.cdf, g.sf, 1 - lam, 1.0)
    slope = _weighted(g.cdf, g.sf, 1 - lam, 1 + lam)
    return Logs(
        g.pdf + slope,
        g.cdf + cdf_gain,
        g.sf + sf_gain,
        g.hazard + (slope - sf_gain),
        g.reversed_hazard + (slope - cdf_gain),
    )


def _transmuted_inverse(cdf: Expr, sf: Expr, lam: Expr) -> Tails:
    """G = 2 F/(1 + lam + root), where root**2 = (1 - lam)**2 F + (1 + lam)**2 S."""
    root = 0.5 * _weighted(cdf, sf, (1 - lam) * (1 - lam), (1 + lam) * (1 + lam))
    return (
        LOG_2 + cdf - _weighted(0.0, root, 1 + lam, 1.0),
        LOG_2 + sf - _weighted(0.0, root, 1 - lam, 1.0),
    )


_COUNTS = (0.0, 2.0, 8.0, 60.0, 1e5)
_ODDS = (1.0, 0.1, 20.0, 5e-3, 5e3, 1e-5, 0.0, math.inf)
_POWERS = (1.0, 0.25, 5.0, 200.0, 1e-2, 5e-4, 1e8)

POISSON_MAX = Transform(
    "poisson_max", Shape("theta", _COUNTS, 0.0, gradual=True), _poisson, _poisson_inverse
)
POISSON_MIN = Transform(
    "poisson_min",
    Shape("sigma", _COUNTS, 0.0, gradual=True),
    _poisson,
    _poisson_inverse,
    mirrored=True,
)
LOGARITHMIC_MIN = Transform(
    "logarithmic_min", Shape("p", _ODDS, 1.0, gradual=True), _logarithmic, _logarithmic_inverse
)
GEOMETRIC_MIN = Transform("geometric_min", Shape("a", _ODDS, 1.0), _geometric, _geometric_inverse)
EXPONENTIATED = Transform(
    "exponentiated", Shape("a", _POWERS, 1.0), _exponentiated, _exponentiated_inverse
)
PROPORTIONAL_HAZARDS = Transform(
    "proportional_hazards",
    Shape("b", _POWERS, 1.0),
    _exponentiated,
    _exponentiated_inverse,
    mirrored=True,
)
LOGLOGISTIC_GENERATED = Transform(
    "loglogistic_generated", Shape("gamma", spread=-1.0), _loglogistic, _loglogistic_inverse
)
SINE = Transform("sine", None, _sine, _sine_inverse)
TRANSMUTED = Transform(
    "transmuted",
    Shape("lam", (0.0, 0.6, -0.6, 0.95, -0.95, 1 - 1e-9, 1e-9 - 1), 0.0, link=SIGNED_LOGIT),
    _transmuted,
    _transmuted_inverse,
)
_BASES = (1.0, 0.1, 20.0, 5e-3, 5e3, 1e-12, 1e12, 0.0, math.inf)
ALPHA_POWER = Transform(
    "alpha_power",
    Shape("alpha", _BASES, 1.0, gradual=True, log_limit=FAR_LOG_LIMIT),
    _alpha_power,
    _alpha_power_inverse,
)
