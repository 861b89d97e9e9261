"""Stress-strength reliability: the chance that a strength exceeds the stress that it meets."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from survfitpy._common.arrays import Array, Seed, quietly
from survfitpy.calculus.links import IDENTITY, LOGIT
from survfitpy.core.laws import BatchedLaw, LifeLaw
from survfitpy.distributions.measures.exceedance import LARGEST_ODDS, log_odds_of_exceeding
from survfitpy.errors import FitWarning, LifeDataError, LifeDataWarning, silenced, warn
from survfitpy.inference.tables import life_table
from survfitpy.quantities.quantity import Quantity
from survfitpy.results.systems import Part, read_part, shared_rows
from survfitpy.uncertainty.interface import DEFAULT_METHOD, Request, Uncertainty
from survfitpy.uncertainty.product import product_of

_CHUNK = 128


def stress_strength(
    strength: Any,
    stress: Any,
    *,
    strength_at: Any = None,
    stress_at: Any = None,
    alpha: float = 0.05,
    method: str = DEFAULT_METHOD,
    side: str = "both",
    reps: int = 999,
    rng: Seed = None,
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """Estimate the reliability P(X > Y), for a strength X and an independent stress Y.

    Parameters
    ----------
    strength, stress : LifeResults, System or Distribution
        Fits of any families, to independent samples in one unit. One fit, or a copy of it, may be
        given as both, to compare two of its conditions. For the chance that at least s of k
        strengths exceed one stress, give ``system(*[fit] * k, need=s)`` as the strength.
    strength_at, stress_at : optional
        Each fit's conditions, as `at` in `LifeResults.quantile`. Several are paired in order.
    alpha : float
        One minus the confidence.
    method : str
        As in `LifeResults.conf_int`, with "log" on the log odds. With few failures use
        "calibrated". For Bayesian fits, the estimate is by the loss of `strength`.
    side : {"both", "lower", "upper"}
        The bounds on the reliability. For a one-sided bound, the other is the end of the range.
    reps, rng, n_jobs
        The number of simulated replicates; their seed, which is fixed by default; and workers.

    Returns
    -------
    DataFrame
        A row for each pair of conditions, with `estimate`, `se`, `lower` and `upper`. Then `risk`,
        `risk_lower` and `risk_upper` give P(X <= Y), with all its digits however small it is.

    Warns
    -----
    CoverageWarning
        If no method is named, and the default cannot be trusted for these fits.

    Examples
    --------
    >>> from survfitpy import LifeModel, stress_strength
    >>> strength = LifeModel([7, 9, 11], dist="exponential").fit()
    >>> stress = LifeModel([0.5, 1, 1.5], dist="exponential").fit()
    >>> stress_strength(strength, stress, method="log").estimate.round(3).tolist()
    [0.9]
    """
    request = Request(alpha, method, side, reps, rng, n_jobs)
    request.check()
    parts = {"strength": read_part(strength, "strength"), "stress": read_part(stress, "stress")}
    laws, inputs = _paired(parts, {"strength": strength_at, "stress": stress_at})
    fits, places = shared_rows(list(parts.values()))
    if strength is not stress and strength_at is stress_at is None and _is_one_fit(parts, places):
        warn(
            "The two fits have the same data and the same estimates, so they are taken to be "
            "one fit, which leaves no error. Check that each has its own sample.",
            LifeDataWarning,
        )
    names = ["the strength fit", "the stress fit"]
    if [len(part.fits) for part in parts.values()] != [1, 1]:
        names = [f"fit {number + 1}" for number in range(len(fits))]
    both = product_of(dict(zip(names, fits, strict=False)))
    both.require_estimate()
    odds = _log_odds(laws, places)
    if both.is_posterior or method == "wald":
        return _on_the_scale_of_chances(both, odds, inputs, request)
    return _on_log_odds(both, odds, inputs, request)


def _is_one_fit(parts: dict[str, Part], places: list[Array]) -> bool:
    titles = {part.subject.title for part in parts.values()}
    return len(titles) == 1 and len(places[0]) > 0 and np.array_equal(places[0], places[1])


def _paired(parts: dict[str, Part], at: dict[str, Any]) -> tuple[list[LifeLaw], pd.DataFrame]:
    """Return the two laws, paired by row, and a table that shows their conditions."""
    read = {name: part.subject.read(at[name], f"{name}_at") for name, part in parts.items()}
    sizes = [len(shown) for _, shown in read.values()]
    if min(sizes) not in (1, max(sizes)):
        raise LifeDataError(
            f"strength_at has {sizes[0]} conditions and stress_at has {sizes[1]}. Give as many "
            "of each, or one of either."
        )
    laws, tables = [], []
    for name, (law, shown) in read.items():
        rows = np.arange(max(sizes)) % len(shown)
        laws.append(law.take(rows))
        tables.append(shown.iloc[rows].reset_index(drop=True).add_prefix(f"{name}_"))
    return laws, pd.concat(tables, axis=1)


def _log_odds(laws: list[LifeLaw], places: list[Array]) -> Quantity:
    """The log odds that the first life exceeds the second. Each reads its own parameters."""

    def function(linked: Array, rows: Array) -> Array:
        odds = np.full((len(rows), linked.shape[1]), np.nan)
        known = np.flatnonzero(~np.isnan(linked).any(axis=0))
        for members in (known[first : first + _CHUNK] for first in range(0, len(known), _CHUNK)):
            for place, row in enumerate(rows[:, None]):
                pairs = zip(laws, places, strict=True)
                x, y = (BatchedLaw.of(law.take(row), linked[own][:, members]) for law, own in pairs)
                odds[place, members] = log_odds_of_exceeding(x, y)
        return odds

    return Quantity(function, laws[0].size, LOGIT)


@quietly
def _on_log_odds(
    both: Uncertainty, odds: Quantity, inputs: pd.DataFrame, request: Request
) -> pd.DataFrame:
    """Bound the log odds themselves, so that a risk keeps its digits however small it is."""
    table = life_table(both, replace(odds, link=IDENTITY), inputs, request)
    value, error, lower, upper = table.iloc[:, -4:].to_numpy(dtype=float).T
    if (apart := np.abs(value) > 0.99 * LARGEST_ODDS).any():
        error, lower, upper = np.where(
            apart & np.isfinite([error, lower, upper]), np.nan, [error, lower, upper]
        )
        warn(
            "The two fits overlap too little to measure, so the error and bounds are left empty. "
            "Check that both are in one unit.",
            FitWarning,
        )
    linked = {"estimate": value, "lower": lower, "upper": upper}
    linked |= {"risk": -value, "risk_lower": -upper, "risk_upper": -lower}
    chances = {name: special.expit(own) for name, own in linked.items()}
    return table.assign(se=error * LOGIT.slope(value), **chances)


def _on_the_scale_of_chances(
    both: Uncertainty, odds: Quantity, inputs: pd.DataFrame, request: Request
) -> pd.DataFrame:
    """A loss, a shortest interval and Wald's bounds are those of each chance itself."""
    found: dict[bytes, Array] = {}

    def once(linked: Array, rows: Array) -> Array:
        if (key := linked.tobytes() + rows.tobytes()) not in found:
            found[key] = odds(linked, rows)
        return found[key]

    table = life_table(both, replace(odds, function=once), inputs, request)
    opposite = replace(odds, function=lambda linked, rows: -once(linked, rows))
    side = {"lower": "upper", "upper": "lower"}.get(request.side, "both")
    with silenced(FitWarning):
        risk = life_table(both, opposite, inputs, request._replace(side=side))
    # A lopsided loss would give two estimates that do not sum to 1.
    agree = np.isclose(risk["estimate"] + table["estimate"], 1, rtol=0, atol=1e-9)
    estimate = risk["estimate"].where(agree, 1 - table["estimate"])
    return table.assign(risk=estimate, risk_lower=risk["lower"], risk_upper=risk["upper"])
