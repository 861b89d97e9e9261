"""What every distribution here is made of: its five functions, carried in logs."""

from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from survfitpy._common.arrays import Array

T = TypeVar("T")


class Logs(NamedTuple, Generic[T]):
    """The logs of a distribution's functions at one log time.

    The density and both hazards are per unit of log time. None of the five is formed from a
    difference that could cancel, so F and S each keep their relative precision in both tails.
    """

    pdf: T
    cdf: T
    sf: T
    hazard: T
    reversed_hazard: T

    def mirrored(self) -> "Logs[T]":
        """Swap the tails: the same functions for the reciprocal of the life."""
        return Logs(self.pdf, self.sf, self.cdf, self.reversed_hazard, self.hazard)

    def retimed(self, log_slope: Any) -> "Logs[T]":
        """Carry logs that are per unit of w over to another scale of time z, given ln(dw/dz)."""
        pdf, cdf, sf, hazard, reverse = self
        return Logs(pdf + log_slope, cdf, sf, hazard + log_slope, reverse + log_slope)


def with_hazard(cdf: Any, sf: Any, hazard: Any) -> Logs[Any]:
    """Complete the logs of F, S and h with those of f = h S and the reversed hazard f/F."""
    pdf = hazard + sf
    return Logs(pdf, cdf, sf, hazard, pdf - cdf)


def sharpened(logs: Logs[Array]) -> Logs[Array]:
    """Recompute the larger of F and S as 1 - the smaller, so that its log keeps its digits."""
    cdf = np.where(logs.sf < -1, np.log1p(-np.exp(logs.sf)), logs.cdf)
    sf = np.where(logs.cdf < -1, np.log1p(-np.exp(logs.cdf)), logs.sf)
    return logs._replace(cdf=cdf, sf=sf)


def log_cumhazard_of(cdf: Array, sf: Array) -> Array:
    """Return ln(-ln S), from whichever log tail is the smaller."""
    return np.where(cdf < -40, cdf, np.log(-np.where(cdf < -1, np.log1p(-np.exp(cdf)), sf)))


def tails_of(log_cumhazard: Array) -> tuple[Array, Array]:
    """Undo `log_cumhazard_of`: return ln F and ln S."""
    sf = -np.exp(log_cumhazard)
    return np.where(log_cumhazard < -40, log_cumhazard, np.log(-np.expm1(sf))), sf


def tails_at_odds(log_odds: Array) -> tuple[Array, Array]:
    """Return ln F and ln S, from ln(F/S)."""
    return -np.logaddexp(0, -log_odds), -np.logaddexp(0, log_odds)


def log_odds_and_slope(logs: Logs[Array]) -> tuple[Array, Array]:
    """Return ln(F/S), and its slope in log time, f/S + f/F."""
    return logs.cdf - logs.sf, np.exp(logs.hazard) + np.exp(logs.reversed_hazard)


class Law(Protocol):
    """A lifetime distribution with all its parameters given, which may be arrays."""

    def logs(self, log_time: Array) -> Logs[Array]:
        """Evaluate the distribution at finite log times."""

    def log_quantile(self, log_cdf: Array, log_sf: Array) -> Array:
        """Return the log time at which the two tails have these logs."""
