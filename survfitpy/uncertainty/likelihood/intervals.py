"""Confidence bounds from an estimate: a class for each method.

The bootstrap's are in Efron and Tibshirani, "An Introduction to the Bootstrap" (1993), chapters
12 and 13. The others are in Meeker and Escobar, "Statistical Methods for Reliability Data" (1998),
chapter 8, but for `Calibration`, which gives its own sources.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Sequence
from contextlib import closing
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from survfitpy._common.arrays import Array, quietly
from survfitpy.errors import FitWarning, warn
from survfitpy.estimation.fits import AT_BOUND
from survfitpy.quantities.quantity import Quantity
from survfitpy.uncertainty.interface import Interval, Request, one_sided
from survfitpy.uncertainty.likelihood.bootstrap import (
    describe_tally,
    percentiles,
    report_replicates,
    tally,
)
from survfitpy.uncertainty.likelihood.calibrated import Calibration
from survfitpy.uncertainty.likelihood.chi_square import chi_square_bounds
from survfitpy.uncertainty.likelihood.profile import profile_bounds

if TYPE_CHECKING:
    from survfitpy.uncertainty.likelihood.estimate import Estimate


class ConfidenceInterval(Interval):
    """What the methods share: ends are found, put on the natural scale, and kept in range."""

    def __init__(self, fit: Estimate, request: Request) -> None:
        self.fit, self.request, self.z = fit, request, -special.ndtri(request.tail)

    @abstractmethod
    def linked_ends(self, quantity: Quantity, values: Array) -> Array:
        """Return the lower and upper ends (2, rows, samples) on the link's scale."""

    def ends(self, quantity: Quantity, values: Array) -> Array:
        """Return them on the natural scale."""
        ends = self.linked_ends(quantity, values)
        return quantity.link.natural(ends[::-1] if quantity.link.falling else ends)

    def sides(self, quantity: Quantity) -> tuple[float, ...]:
        """The ends to search for, with -1 for the lower one on the link's scale."""
        sides = {"both": (-1.0, 1.0), "lower": (-1.0,), "upper": (1.0,)}[self.request.side]
        return tuple(-way for way in reversed(sides)) if quantity.link.falling else sides

    @quietly
    def __call__(self, quantity: Quantity) -> tuple[Array, Array]:
        values, link = self.fit.values(quantity), quantity.link
        low, high = link.low, link.high
        if quantity.positions is not None:
            names = [self.fit.parameters.names[row] for row in quantity.positions]
            low, high = np.array([self.fit.fitter.bounds.get(n, (low, high)) for n in names]).T[
                ..., None
            ]
        lower, upper = np.clip(self.ends(quantity, values), low, high)
        lower, upper = one_sided(
            lower, self.open_above(upper, quantity, values), quantity, self.request.side
        )
        return np.where(np.isnan(values), np.nan, lower), np.where(np.isnan(values), np.nan, upper)

    def open_above(self, upper: Array, quantity: Quantity, values: Array) -> Array:
        """An estimate that is infinite, as a mean can be, has no upper bound."""
        return np.where((values == np.inf) & (quantity.link.high == np.inf), np.inf, upper)


class NormalTheory(ConfidenceInterval):
    """The estimate plus or minus z standard errors, on the link's scale ("log")."""

    def is_natural(self, quantity: Quantity) -> bool:
        """Whether the pivot is on the quantity's own scale."""
        return False

    def studentised(self, fit: Estimate, quantity: Quantity) -> tuple[Array, Array]:
        """Return some fits' values and errors, on the pivot's scale."""
        values, errors = fit.values(quantity), fit.errors(quantity)
        if self.is_natural(quantity):
            return quantity.link.natural(values), errors * quantity.link.slope(values)
        return values, errors

    def pivots(self, quantity: Quantity, centre: Array, error: Array) -> Array:
        """Return the upper and lower quantiles of (estimate - truth)/error."""
        return np.array([self.z, -self.z])[:, None, None]

    def spare_replicates(self, quantity: Quantity) -> Estimate | None:
        """Return replicates whose percentiles can serve where there is no standard error."""
        simulated = not self.fit.has_hessian and quantity.positions is None
        return self.fit.error_replicates if simulated else None

    def linked_ends(self, quantity: Quantity, values: Array) -> Array:
        fit, natural = self.fit, self.is_natural(quantity)
        centre, error = self.studentised(fit, quantity)
        ends = np.where(error == 0, centre, centre - self.pivots(quantity, centre, error) * error)
        if self.request.method == "log" and quantity.uneven is not None and fit.has_hessian:

            def errors_of(function: Callable[[Array], Array]) -> Array:
                return fit.errors(Quantity(lambda w, _: function(w), quantity.size))

            ends = quantity.uneven.ends(fit.fits.linked, errors_of, self.z, ends)
        # There is no standard error on the boundary, or if some replicates are at an end of the
        # range, as they are when their thresholds come after the time asked about.
        lacking = np.isnan(ends) & np.isfinite(values) & fit.fits.usable
        if lacking.any() and (source := self.spare_replicates(quantity)) is not None:
            spare = percentiles(fit.by_replicate(_with_edges(source, quantity)), self.request.tail)
            ends = np.where(
                lacking, np.sort(quantity.link.natural(spare), 0) if natural else spare, ends
            )
        # Before a threshold nothing has a slope, so an error cannot tell how early failures begin.
        ends[0 if natural and quantity.link.falling else 1, quantity.before_threshold(values)] = (
            np.nan
        )
        return ends

    def ends(self, quantity: Quantity, values: Array) -> Array:
        natural = self.is_natural(quantity)
        ends = self.linked_ends(quantity, values) if natural else super().ends(quantity, values)
        # An infinite estimate has no standard error to bound it below by.
        ends[0, (values == np.inf) & (quantity.link.high == np.inf)] = np.nan
        return ends


class Wald(NormalTheory):
    """The same on the quantity's own scale."""

    def is_natural(self, quantity: Quantity) -> bool:
        return True


class Profile(ConfidenceInterval):
    """The values that a likelihood-ratio test accepts against the chi-square law."""

    def linked_ends(self, quantity: Quantity, values: Array) -> Array:
        return profile_bounds(self.fit, quantity, self.z, self.sides(quantity))[[0, -1]]


class Calibrated(ConfidenceInterval):
    """The values that the same test accepts against its simulated law."""

    def __init__(self, fit: Estimate, request: Request) -> None:
        super().__init__(fit, request)
        self._calibration = Calibration(fit, request.enough_reps, request.rng, request.n_jobs)

    def linked_ends(self, quantity: Quantity, values: Array) -> Array:
        return self._calibration.bounds(quantity, self.request.tail, self.sides(quantity))[[0, -1]]

    def over(self, quantities: Sequence[Quantity]) -> list[tuple[Array, Array]]:
        self._calibration.rows = sum(quantity.size for quantity in quantities)
        with closing(self._calibration.progress):
            return super().over(quantities)

    def finish(self) -> dict[str, int]:
        counts = dict(self._calibration.counts)
        # Replicates on the boundary are routine here, and so are some with no failures.
        if counts and counts["failed"] > counts["reps"] / 2:
            warn(f"{describe_tally(counts)} The bounds are rough, or left open.", FitWarning)
        elif self._calibration.untested:
            warn(
                f"{describe_tally(counts)} Too few were left to find some bounds, which are left "
                "open. More reps may close them.",
                FitWarning,
            )
        return counts


class ChiSquare(ConfidenceInterval):
    """The handbooks' bounds, for a Weibull of known shape or an exponential."""

    def linked_ends(self, quantity: Quantity, values: Array) -> Array:
        return chi_square_bounds(self.fit, quantity, self.request.tail)


class Percentile(ConfidenceInterval):
    """The percentiles of a parametric bootstrap, which may be given as `replicates`."""

    def __init__(self, fit: Estimate, request: Request, replicates: Estimate | None = None) -> None:
        super().__init__(fit, request)
        self.replicates = replicates or fit.bootstrap(
            request.enough_reps, request.rng, request.n_jobs
        )

    def linked_ends(self, quantity: Quantity, values: Array) -> Array:
        drawn = self.fit.by_replicate(_with_edges(self.replicates, quantity))
        return percentiles(drawn, self.request.tail)

    def finish(self) -> dict[str, int]:
        report_replicates(counts := tally(self.replicates.fits.outcome))
        return counts


class Studentised(NormalTheory, Percentile):
    """Normal theory, with the pivot's quantiles taken from the bootstrap ("boot-t")."""

    def is_natural(self, quantity: Quantity) -> bool:
        """A parameter's pivot is on its own scale, as is customary. For life, logs do better."""
        return quantity.positions is not None

    def spare_replicates(self, quantity: Quantity) -> Estimate:
        return self.replicates

    def pivots(self, quantity: Quantity, centre: Array, error: Array) -> Array:
        by_replicate, positions = self.fit.by_replicate, quantity.positions
        drawn, errors = map(by_replicate, self.studentised(self.replicates, quantity))
        if positions is not None:
            edges = by_replicate(quantity.link.natural(_with_edges(self.replicates, quantity)))
            drawn = np.where(np.isinf(edges), edges, drawn)
        # A replicate on the boundary has no error of its own, and takes the sample's.
        pivots = (drawn - centre[:, None]) / np.where(errors > 0, errors, error[:, None])
        if positions is not None:
            # A replicate that an edge stopped has too small a pivot, so it takes the normal law's.
            cut = by_replicate(self.replicates.fits.edge[positions] != 0)
            pivots = np.where(cut & (np.abs(pivots) < self.z), self.z * np.sign(pivots), pivots)
        return percentiles(pivots, self.request.tail)[::-1]


BOOTSTRAPS: dict[str, type[Percentile]] = {"boot-p": Percentile, "boot-t": Studentised}
INTERVALS: dict[str, type[ConfidenceInterval]] = {
    "log": NormalTheory,
    "wald": Wald,
    "profile": Profile,
    "calibrated": Calibrated,
    **BOOTSTRAPS,
    "chi2": ChiSquare,
}


def _with_edges(replicates: Estimate, quantity: Quantity) -> Array:
    """A parameter that ran to an edge is at zero or infinity, not where the search stopped."""
    values = np.where(replicates.fits.usable, replicates.values(quantity), np.nan)
    if quantity.positions is None:
        return values
    edge = replicates.edges[quantity.positions]
    return np.where((edge == 0) | (edge == AT_BOUND) | np.isnan(values), values, edge * np.inf)
