"""Confidence bounds for any quantity, by six methods, and a posterior's credible bounds."""

from collections.abc import Callable

import numpy as np
from scipy import special

from survfitpy._common.arrays import Array, quietly
from survfitpy._common.confidence import check_alpha
from survfitpy.errors import check_choice, listing, option
from survfitpy.estimation.fits import AT_BOUND
from survfitpy.inference.analysis import Analysis
from survfitpy.inference.bootstrap import percentiles
from survfitpy.inference.bounds.calibrated import Calibration
from survfitpy.inference.bounds.profile import profile_bounds
from survfitpy.inference.posterior.analysis import CREDIBLE_METHODS, PosteriorAnalysis
from survfitpy.inference.quantities import Quantity

METHODS = ("log", "wald", "profile", "calibrated", "boot-p", "boot-t")
BOOTSTRAP_METHODS = ("boot-p", "boot-t")
LIKELIHOOD_METHODS = ("profile", "calibrated")
SIMULATED_METHODS = ("calibrated", *BOOTSTRAP_METHODS)


class _Unnamed(str):
    """The default method. It equals "log", but tells that the caller did not choose it."""


DEFAULT_METHOD: str = _Unnamed("log")
QUIET_DEFAULT: str = _Unnamed("log")
"""The same, for bounds that the user did not ask for, which raise no warning."""


def method_for(analysis: Analysis, method: str) -> str:
    """Check a method against a fit. For a posterior, the default is "equal-tailed"."""
    if analysis.draws is None:
        if method in CREDIBLE_METHODS:
            raise ValueError(
                f"{option('method', method)} is for a posterior. Fit with "
                f"{option('method', 'bayes')}, or use {listing(map(repr, METHODS), last='or')}."
            )
        check_choice("interval method", method, METHODS)
    elif isinstance(method, _Unnamed):
        return CREDIBLE_METHODS[0]
    elif method in METHODS:
        raise ValueError(
            f"{option('method', method)} is not for a posterior, whose intervals come from its "
            "draws. Leave it out for 'equal-tailed' ones, or use 'hpd'."
        )
    else:
        check_choice("interval method", method, CREDIBLE_METHODS)
    return method


def check_request(alpha: object, method: str, side: str = "both") -> None:
    """Refuse an error rate, method or side that makes no sense."""
    check_choice("interval method", method, (*METHODS, *CREDIBLE_METHODS))
    check_choice("side", side, ("both", "lower", "upper"))
    check_alpha(alpha, side)


def least_replicates(alpha: float, side: str = "both") -> int:
    """The fewest replicates that reach into a tail of this size."""
    return int(np.ceil((2 if side == "both" else 1) / alpha - 1 - 1e-9))


@quietly
def bounds(
    analysis: Analysis,
    quantity: Quantity,
    alpha: float,
    method: str,
    side: str = "both",
    replicates: Analysis | Calibration | None = None,
) -> tuple[Array, Array]:
    """Return the natural lower and upper bounds, as (rows, samples). Undefined ones are NaN.

    `replicates` are the bootstrap's for its two methods, and a `Calibration` for "calibrated".
    """
    if isinstance(analysis, PosteriorAnalysis):
        return analysis.credible(quantity, alpha, method, side)
    link, values = quantity.link, analysis.values(quantity)
    tail = alpha / 2 if side == "both" else alpha
    z = -special.ndtri(tail)
    # A parameter's pivot is on its own scale, as is customary. For life the log scale does better.
    natural = method == "wald" or (method == "boot-t" and quantity.positions is not None)
    # On the link's scale, -1 is the lower end. A one-sided bound needs only one search.
    sides = {"both": (-1.0, 1.0), "lower": (-1.0,), "upper": (1.0,)}[side]
    sides = tuple(-way for way in reversed(sides)) if link.falling else sides
    if analysis.passed:
        ends, natural = analysis.passed.bounds(quantity, tail), False
    elif method == "profile":
        ends = profile_bounds(analysis, quantity, z, sides)[[0, -1]]
    elif method == "calibrated":
        assert isinstance(replicates, Calibration)
        ends = replicates.bounds(quantity, tail, sides)[[0, -1]]
    elif method == "boot-p":
        assert isinstance(replicates, Analysis)
        ends = percentiles(analysis.by_replicate(_with_edges(replicates, quantity)), tail)
    else:
        centre, error = _studentised(analysis, quantity, natural)
        pivots = np.array([z, -z])[:, None, None]
        if method == "boot-t":
            assert isinstance(replicates, Analysis)
            drawn, errors = map(analysis.by_replicate, _studentised(replicates, quantity, natural))
            if quantity.positions is not None:
                edges = analysis.by_replicate(link.natural(_with_edges(replicates, quantity)))
                drawn = np.where(np.isinf(edges), edges, drawn)
            # A replicate on the boundary has no error of its own, and takes the sample's.
            errors = np.where(errors > 0, errors, error[:, None])
            pivots = (drawn - centre[:, None]) / errors
            if quantity.positions is not None:
                # A replicate stopped by an edge has too small a pivot, so it takes the normal's.
                cut = analysis.by_replicate(replicates.fits.edge[quantity.positions] != 0)
                pivots = np.where(cut & (np.abs(pivots) < z), z * np.sign(pivots), pivots)
            pivots = percentiles(pivots, tail)[::-1]
        ends = np.where(error == 0, centre, centre - pivots * error)
        if method == "log" and quantity.uneven is not None and analysis.has_hessian:

            def errors_of(function: Callable[[Array], Array]) -> Array:
                return analysis.errors(Quantity(lambda w, _: function(w), quantity.size))

            ends = quantity.uneven.ends(analysis.fits.working, errors_of, z, ends)
        # There is no standard error on the boundary, or if some replicates are at an end of the
        # range, as when their thresholds come after a time. Replicates still have percentiles.
        lacking = np.isnan(ends) & np.isfinite(values) & analysis.fits.usable
        simulated = not analysis.has_hessian and quantity.positions is None
        if lacking.any() and (method == "boot-t" or simulated):
            source = replicates if method == "boot-t" else analysis.error_replicates
            assert isinstance(source, Analysis)
            spare = percentiles(analysis.by_replicate(_with_edges(source, quantity)), tail)
            ends = np.where(lacking, np.sort(link.natural(spare), 0) if natural else spare, ends)
        # Before a threshold nothing has a slope, so an error cannot tell how early failures begin.
        ends[0 if natural and link.falling else 1, quantity.before_threshold(values)] = np.nan
    if not natural:
        ends = link.natural(ends[::-1] if link.falling else ends)
    lower, upper = np.clip(ends, *_range(analysis, quantity))
    if link.high == np.inf and not analysis.passed:
        # A mean that diverges has no standard error to bound it by, and is not bounded above.
        by_error = method not in ("boot-p", *LIKELIHOOD_METHODS)
        upper = np.where(values == np.inf, np.inf, upper)
        lower = np.where((values == np.inf) & by_error, np.nan, lower)
    if side != "both":
        lower, upper = (lower, link.high) if side == "lower" else (link.low, upper)
    unknown = np.isnan(values)
    return np.where(unknown, np.nan, lower), np.where(unknown, np.nan, upper)


def _range(analysis: Analysis, quantity: Quantity) -> tuple[Array | float, Array | float]:
    whole = quantity.link.low, quantity.link.high
    if quantity.positions is None:
        return whole
    names = [analysis.test.parameters.names[row] for row in quantity.positions]
    low, high = np.array([analysis.fitter.bounds.get(name, whole) for name in names]).T
    return low[:, None], high[:, None]


def _studentised(analysis: Analysis, quantity: Quantity, natural: bool) -> tuple[Array, Array]:
    values, errors = analysis.values(quantity), analysis.errors(quantity)
    if natural:
        return quantity.link.natural(values), errors * quantity.link.slope(values)
    return values, errors


def _with_edges(replicates: Analysis, quantity: Quantity) -> Array:
    """A parameter that ran to an edge is at zero or infinity, not where the search stopped."""
    values = np.where(replicates.fits.usable, replicates.values(quantity), np.nan)
    if quantity.positions is None:
        return values
    edge = replicates.edges[quantity.positions]
    return np.where((edge == 0) | (edge == AT_BOUND) | np.isnan(values), values, edge * np.inf)
