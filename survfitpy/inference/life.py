"""Life estimates as tables: the inputs, the estimate, its error and its bounds."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from survfitpy._common.arrays import Array, Seed, quietly
from survfitpy._common.limits import check_replicates, check_simulation
from survfitpy._common.printing import result_table
from survfitpy.core.conditions import read_conditions
from survfitpy.core.lives import Conditions
from survfitpy.data.columns import as_numbers, refuse_durations
from survfitpy.data.tables import to_pandas
from survfitpy.distributions.b_life import as_shares
from survfitpy.errors import CoverageWarning, FitWarning, LifeDataError, option, warn
from survfitpy.estimation.outcomes import Outcome
from survfitpy.inference.analysis import Analysis
from survfitpy.inference.bootstrap import describe_tally, tally
from survfitpy.inference.bounds.calibrated import Calibration
from survfitpy.inference.bounds.methods import (
    BOOTSTRAP_METHODS,
    DEFAULT_METHOD,
    QUIET_DEFAULT,
    SIMULATED_METHODS,
    bounds,
    check_request,
    least_replicates,
    method_for,
)
from survfitpy.inference.bounds.trust import caution
from survfitpy.inference.messages import explain
from survfitpy.inference.posterior.analysis import PosteriorAnalysis, deviation
from survfitpy.inference.quantities import Quantity

# Beyond this share of replicates on the boundary, a bootstrap is no longer routine.
_EDGE_SHARE = 0.05
_VALUES_AT_ONCE = 1_000_000


class Request(NamedTuple):
    """How bounds are to be found. A forecast has methods of its own, and None for its default."""

    alpha: float = 0.05
    method: Any = QUIET_DEFAULT
    side: str = "both"
    reps: int = 999
    rng: Seed = None
    n_jobs: int | None = 1

    @property
    def tail(self) -> float:
        """The chance of a miss beyond each bound."""
        return self.alpha / 2 if self.side == "both" else self.alpha


def require_estimate(analysis: Analysis, unique: bool = False) -> None:
    """Refuse to build on a fit that failed or, if it must be `unique`, on one that is not."""
    if analysis.passed:
        raise LifeDataError(
            "This test had no failures, so it has no fitted distribution to work from. It gives "
            "bounds alone: see quantile, reliability, hazard, mean_life, conf_int and forecast."
        )
    if analysis.fits.outcome[0] > (Outcome.BOUNDARY if unique else Outcome.UNIDENTIFIED):
        lacking = (
            "unique estimate" if analysis.fits.outcome[0] == Outcome.UNIDENTIFIED else "estimate"
        )
        raise LifeDataError(
            f"This fit has no {lacking} to work from. {' '.join(explain(analysis))}"
        )


def report_replicates(counts: dict[str, int]) -> None:
    """Warn if replicates failed, or if many ended on the boundary."""
    if counts["failed"] or counts["boundary"] > _EDGE_SHARE * counts["reps"]:
        warn(describe_tally(counts), FitWarning)


def find_bounds(
    analysis: Analysis, quantities: list[Quantity], request: Request
) -> tuple[Array, dict[str, int]]:
    """Return one fit's bounds as (rows, 2), and the tally of any replicates."""
    alpha, method, side, *_ = request
    method = method_for(analysis, method)
    check_request(alpha, method, side)
    check_simulation(request.rng, request.n_jobs)
    if analysis.robust is not None and method not in ("log", "wald"):
        analysis.warn_if_robust(f"Bounds with {option('method', method)}")
        analysis = replace(analysis, robust=None)
    exact = analysis.passed or analysis.draws is not None
    replicates = None if exact else _replicates(analysis, request)
    ends = [np.hstack(bounds(analysis, q, alpha, method, side, replicates)) for q in quantities]
    counts: dict[str, int] = {}
    if isinstance(replicates, Analysis):
        report_replicates(counts := tally(replicates.fits.outcome))
    elif replicates is not None:
        counts = dict(replicates.counts)
        # Replicates on the boundary are routine here, and so are some with no failures.
        if counts and counts["failed"] > counts["reps"] / 2:
            warn(f"{describe_tally(counts)} The bounds are rough, or left open.", FitWarning)
        elif replicates.untested:
            warn(
                f"{describe_tally(counts)} Too few were left to find some bounds, which are left "
                "open. More reps may close them.",
                FitWarning,
            )
    if method is DEFAULT_METHOD and (doubt := caution(analysis, "the default bounds")):
        warn(f"{doubt} Naming {option('method', 'log')} keeps these, silently.", CoverageWarning)
    return np.vstack([np.empty((0, 2)), *ends]), counts


def _replicates(analysis: Analysis, request: Request) -> Analysis | Calibration | None:
    """Prepare what a method simulates, if anything."""
    alpha, method, side, reps, rng, n_jobs = request
    if method not in ("log", "wald"):
        require_estimate(analysis, unique=True)
    if method not in SIMULATED_METHODS:
        return None
    reps = check_replicates(reps, least_replicates(alpha, side))
    if method == "calibrated":
        return Calibration(analysis, reps, rng, n_jobs)
    return analysis.bootstrap(reps, rng, n_jobs)


@quietly
def life_table(
    analysis: Analysis, quantity: Quantity, inputs: pd.DataFrame, request: Request
) -> pd.DataFrame:
    """Append the estimate, its standard error and its bounds to the inputs."""
    if not analysis.passed:
        require_estimate(analysis)
    quantity = analysis.anchored(quantity)
    parts = _in_pieces(analysis, quantity, request)
    ends, counts = find_bounds(analysis, parts, request)
    values, link = analysis.values(quantity)[:, 0], quantity.link
    if np.isnan(values).any():
        warn(f"Some of these estimates are left empty. {' '.join(explain(analysis))}", FitWarning)
    if isinstance(analysis, PosteriorAnalysis):  # Draws vary even if their median is at an end.
        errors = analysis.reduced(quantity, deviation)[:, 0]
    else:
        errors = np.concatenate([_natural_errors(analysis, part) for part in parts])
    columns = {
        "estimate": link.natural(values),
        "se": errors,
        "lower": ends[:, 0],
        "upper": ends[:, 1],
    }
    table = pd.concat([inputs, pd.DataFrame(columns, index=inputs.index)], axis=1)
    table.attrs.update(counts)
    return result_table(table)


def _in_pieces(analysis: Analysis, quantity: Quantity, request: Request) -> list[Quantity]:
    """Split the rows of a quantity that is to be evaluated at every replicate of a bootstrap."""
    members = 1 if analysis.has_hessian or analysis.draws is not None else analysis.error_reps
    if request.method in BOOTSTRAP_METHODS:
        members *= check_replicates(request.reps)
    count = min(-(-quantity.size * members // _VALUES_AT_ONCE), quantity.size)
    if members == 1 or count <= 1 or analysis.passed:
        return [quantity]
    return [quantity.take(rows) for rows in np.array_split(np.arange(quantity.size), count)]


def _natural_errors(analysis: Analysis, quantity: Quantity) -> Array:
    """Return one fit's standard errors, on the quantity's own scale."""
    values, link = analysis.values(quantity)[:, 0], quantity.link
    errors = analysis.errors(quantity)[:, 0] * link.slope(values)
    if analysis.passed:
        return errors
    lacking = np.isnan(errors) & np.isfinite(values) & analysis.fits.usable
    if lacking.any() and not analysis.has_hessian:
        # A replicate's reliability of 1 is infinite on the link's scale, but not on its own.
        drawn = link.natural(analysis.error_replicates.values(quantity))[lacking]
        errors[lacking] = pd.DataFrame(drawn).std(axis=1).mask(np.isinf(drawn).any(1), np.inf)
    errors[np.isinf(values) & np.isfinite(link.natural(values))] = 0.0
    errors[quantity.before_threshold(values[:, None])[:, 0]] = np.nan
    return errors


def crossed(
    analysis: Analysis, at: Any, **values: Array
) -> tuple[Conditions, pd.DataFrame, list[Array]]:
    """Pair every row of conditions with every value of the other inputs."""
    conditions, shown = read_conditions(analysis.test, at)
    try:
        inputs = np.broadcast_arrays(*values.values())
    except ValueError:
        raise ValueError(f"{' and '.join(values)} must be of one length, or single.") from None
    rows = np.repeat(np.arange(len(shown)), len(inputs[0]))
    columns = [np.tile(column, len(shown)) for column in inputs]
    extra = pd.DataFrame(dict(zip(values, columns, strict=True)))
    table = pd.concat([shown.iloc[rows].reset_index(drop=True), extra], axis=1)
    return conditions.take(rows), table, columns


def as_inputs(
    values: Any, name: str, low: float, high: float, closed: bool = False, *, hours: bool = False
) -> Array:
    """Check one or more numbers between `low` (allowed if `closed`) and `high`.

    They may be durations only if the model has them in `hours`.
    """
    values = as_shares(to_pandas(values)) if name == "q" else to_pandas(values)
    if np.ndim(values) > 1 or not np.size(values):
        raise ValueError(f"{name} must be a number or a flat sequence of numbers.")
    column = pd.Series(values if np.ndim(values) else [np.asarray(values)[()]])
    if not hours:
        refuse_durations(column, name)
    numbers = as_numbers(column, name)
    bad = ~(((numbers >= low) if closed else (numbers > low)) & (numbers < high))
    if bad.any():
        hint = " For the 10% life use q=0.1 or q='B10'." if name == "q" else ""
        raise ValueError(
            f"{name} must satisfy {low:g} {'<=' if closed else '<'} {name} < {high:g}, got "
            f"{numbers[bad][0]:g}.{hint}"
        )
    return numbers
