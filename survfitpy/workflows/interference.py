"""Stress-strength reliability: the chance that a strength exceeds the stress that it meets."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from survfitpy._common.arrays import Array, Seed, quietly
from survfitpy._common.limits import check_replicates, check_simulation
from survfitpy._common.printing import result_table
from survfitpy.calculus.links import LOGIT
from survfitpy.core.conditions import read_conditions
from survfitpy.core.lives import Conditions
from survfitpy.distributions.measures.exceedance import LARGEST_ODDS, log_odds_of_exceeding
from survfitpy.errors import (
    CoverageWarning,
    FitWarning,
    LifeDataError,
    LifeDataWarning,
    listing,
    option,
    silenced,
    warn,
)
from survfitpy.inference.analysis import Analysis
from survfitpy.inference.bootstrap import percentiles, tally
from survfitpy.inference.bounds.methods import DEFAULT_METHOD, check_request, least_replicates
from survfitpy.inference.bounds.trust import reasons
from survfitpy.inference.hypotheses.nesting import same_data
from survfitpy.inference.life import Request, life_table, report_replicates, require_estimate
from survfitpy.inference.posterior.analysis import PosteriorAnalysis
from survfitpy.inference.quantities import OneLife, Quantity
from survfitpy.results import LifeResults

_METHODS = ("log", "boot-p", "boot-t")
_CHUNK = 128


def stress_strength(
    strength: LifeResults,
    stress: LifeResults,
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
    strength, stress : LifeResults
        Fits of any families, to independent samples in one unit. One fit, or a copy of it,
        may be given as both, to compare two of its conditions.
    strength_at, stress_at : optional
        Each fit's conditions, as `at` in `LifeResults.quantile`. Several are paired in order.
    alpha : float
        One minus the confidence.
    method : {"log", "boot-t", "boot-p"}
        Normal theory on the log odds; or, from running both tests again, the studentised pivots
        of the log odds or their percentiles. With few failures use "boot-t". Two Bayesian fits
        take "equal-tailed" or "hpd", and the estimate is by the loss of `strength`.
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
    check_request(alpha, method, side)
    check_simulation(rng, n_jobs)
    request = Request(alpha, method, side)
    pair, inputs = _read(strength, stress, strength_at, stress_at)
    if pair.strength.draws is not None or pair.stress.draws is not None:
        return _from_posteriors(pair, inputs, request)
    if method not in _METHODS:
        raise ValueError(
            f"{option('method', str(method))} bounds what one likelihood gives, and P(X > Y) rests "
            f"on two. Use {listing(map(repr, _METHODS), last='or')}; with few failures, 'boot-t'."
        )
    odds, error = pair.log_odds(), pair.errors()
    if np.isnan(odds + error).any():
        warn("Some of these estimates are left empty: the fits do not determine them.", FitWarning)
    if (apart := np.abs(odds) > 0.99 * LARGEST_ODDS).any():
        error = np.where(apart, np.nan, error)
        warn(
            "The two fits overlap too little to measure, so the error and bounds are left empty. "
            "Check that both are in one unit.",
            FitWarning,
        )
    tail, counts = request.tail, {}
    if method == "log":
        ends = odds + special.ndtri(tail) * np.array([error, -error])
    else:
        replicates = pair.bootstrap(
            check_replicates(reps, least_replicates(alpha, side)), rng, n_jobs
        )
        outcomes = np.maximum(replicates.strength.fits.outcome, replicates.stress.fits.outcome)
        report_replicates(counts := tally(outcomes))
        ends = _simulated_bounds(odds, error, replicates, tail, method)
    if method is DEFAULT_METHOD:
        _warn_of_coverage(pair)
    (odds, error), (lower, upper) = (odds[:, 0], error[:, 0]), ends[..., 0]
    lower = np.where((side == "upper") & ~np.isnan(odds), -np.inf, lower)
    upper = np.where((side == "lower") & ~np.isnan(odds), np.inf, upper)
    columns = {"estimate": special.expit(odds), "se": error * LOGIT.slope(odds)}
    linked = {"lower": lower, "upper": upper}
    linked |= {"risk": -odds, "risk_lower": -upper, "risk_upper": -lower}
    table = inputs.assign(**columns, **{name: special.expit(x) for name, x in linked.items()})
    table.attrs.update(counts)
    return result_table(table)


class _Pair(NamedTuple):
    """Two batches of fits, paired by member, and their conditions, paired by row."""

    strength: Analysis
    stress: Analysis
    strength_at: Conditions
    stress_at: Conditions

    def _between(self, strength: Array, stress: Array, rows: Array) -> Array:
        """Return the log odds (rows, members). A narrower batch of parameters is repeated."""
        width = max(strength.shape[1], stress.shape[1])
        x, y = (np.tile(working, width // working.shape[1]) for working in (strength, stress))
        odds = np.full((len(rows), width), np.nan)
        known = np.flatnonzero(~np.isnan(np.vstack([x, y])).any(axis=0))
        for members in (known[first : first + _CHUNK] for first in range(0, len(known), _CHUNK)):
            for place, row in enumerate(rows[:, None]):
                odds[place, members] = log_odds_of_exceeding(
                    OneLife(
                        self.strength.test.parameters, x[:, members], self.strength_at.take(row)
                    ),
                    OneLife(self.stress.test.parameters, y[:, members], self.stress_at.take(row)),
                )
        return odds

    def _views(self) -> list[tuple[Analysis, Quantity]]:
        """The log odds as a function of each independent fit's parameters, with the other held."""
        x, y = self.strength, self.stress

        def quantity(function: Callable[[Array, Array], Array]) -> Quantity:
            return Quantity(function, len(self.strength_at.group), LOGIT)

        if x is y:
            return [(x, quantity(lambda w, rows: self._between(w, w, rows)))]
        return [
            (x, quantity(lambda w, rows: self._between(w, y.fits.working, rows))),
            (y, quantity(lambda w, rows: self._between(x.fits.working, w, rows))),
        ]

    def log_odds(self) -> Array:
        """Return the estimates, or NaN where either fit does not determine them."""
        return np.max([fit.values(quantity) for fit, quantity in self._views()], axis=0)

    def errors(self) -> Array:
        """Return the standard errors. The variances from independent fits add."""
        return np.sqrt(sum(fit.errors(quantity) ** 2 for fit, quantity in self._views()))

    @quietly
    def bootstrap(self, reps: int, rng: Seed, n_jobs: int | None) -> "_Pair":
        """Run both tests again, from one stream of random numbers so that they are independent."""
        for fit in (self.strength, self.stress):
            require_estimate(fit, unique=True)
        generator = self.strength.generator(rng)
        strength = self.strength.bootstrap(reps, generator, n_jobs)
        same = self.stress is self.strength
        stress = strength if same else self.stress.bootstrap(reps, generator, n_jobs)
        return self._replace(strength=strength, stress=stress)


@quietly
def _from_posteriors(pair: _Pair, inputs: pd.DataFrame, request: Request) -> pd.DataFrame:
    """Pair the draws of two posteriors."""
    x, y = pair.strength, pair.stress
    if not (isinstance(x, PosteriorAnalysis) and isinstance(y, PosteriorAnalysis)):
        raise LifeDataError("Only one of the two fits is Bayesian. Fit both in the same way.")
    count = min(x.fitter.draws, y.fitter.draws)
    # Two fits may have had one seed, so the second's draws are shuffled.
    order = np.arange(count) if x is y else np.random.default_rng(1).permutation(count)
    drawn = pair._between(x.draws[:, :count], y.draws[:, order], np.arange(len(inputs)))
    # The log odds stand in for the parameters, so that they are integrated only once.
    both = replace(x, posterior=x.posterior._replace(working=drawn[..., None]))
    odds = Quantity(lambda values, rows: values[rows], len(inputs), LOGIT)
    opposite = replace(odds, function=lambda values, rows: -values[rows])
    table = life_table(both, odds, inputs, request)
    side = {"lower": "upper", "upper": "lower"}.get(request.side, "both")
    with silenced(FitWarning):
        risk = life_table(both, opposite, inputs, request._replace(side=side))
    # A lopsided loss would give the two estimates that do not sum to 1.
    estimate = risk["estimate"] if x.fitter.loss.c is None else 1 - table["estimate"]
    return table.assign(risk=estimate, risk_lower=risk["lower"], risk_upper=risk["upper"])


def _read(
    strength: Any, stress: Any, strength_at: Any, stress_at: Any
) -> tuple[_Pair, pd.DataFrame]:
    """Check the two fits, and return them with a table that shows their conditions."""
    read = {}
    for name, fit, at in (("strength", strength, strength_at), ("stress", stress, stress_at)):
        if not isinstance(fit, LifeResults):
            raise TypeError(
                f"{name} must be the results of LifeModel(...).fit(), got {type(fit).__name__}."
            )
        require_estimate(fit._analysis)
        read[name] = read_conditions(fit._analysis.test, at, f"{name}_at")
    sizes = [len(shown) for _, shown in read.values()]
    if min(sizes) not in (1, max(sizes)):
        raise LifeDataError(
            f"strength_at has {sizes[0]} conditions and stress_at has {sizes[1]}. Give as many "
            "of each, or one of either."
        )
    conditions, tables = [], []
    for name, (own, shown) in read.items():
        rows = np.arange(max(sizes)) % len(shown)
        conditions.append(own.take(rows))
        tables.append(shown.iloc[rows].reset_index(drop=True).add_prefix(f"{name}_"))
    x, y = strength._analysis, stress._analysis
    if x is y or _is_copy(y, x):
        if x is not y and strength_at is None and stress_at is None:
            warn(
                "The two fits have the same data and the same estimates, so they are taken to be "
                "one fit, which leaves no error. Check that each has its own sample.",
                LifeDataWarning,
            )
        y = x
    elif same_data(x.test, y.test):
        warn(
            "The two fits have the same data, but the errors and bounds take them to be "
            "independent. To compare two conditions, give one fit as both.",
            LifeDataWarning,
        )
    return _Pair(x, y, *conditions), pd.concat(tables, axis=1)


def _is_copy(one: Analysis, other: Analysis) -> bool:
    """Whether two fits are one estimate from one sample, however the second came to be."""
    kinds = [
        (fit.test.parameters.family.name, fit.test.parameters.names, fit.fitter.method)
        for fit in (one, other)
    ]
    if kinds[0] != kinds[1] or not same_data(one.test, other.test):
        return False
    a, b = (fit.fits.working if fit.draws is None else fit.draws for fit in (one, other))
    return a.shape == b.shape and np.allclose(a, b, rtol=1e-6, atol=1e-6)


@quietly
def _simulated_bounds(odds: Array, error: Array, drawn: _Pair, tail: float, method: str) -> Array:
    usable = drawn.strength.fits.usable & drawn.stress.fits.usable
    values = np.where(usable, drawn.log_odds(), np.nan)
    if method == "boot-p":
        return percentiles(values[..., None], tail)
    errors = drawn.errors()
    # A replicate on the boundary may have no error of its own, and takes the sample's.
    pivots = (values - odds) / np.where(errors > 0, errors, error)
    return np.where(error == 0, odds, odds - percentiles(pivots[..., None], tail)[::-1] * error)


def _warn_of_coverage(pair: _Pair) -> None:
    fits = {"strength": pair.strength, "stress": pair.stress}
    doubts = [f"the {name} fit has {why}" for name, fit in fits.items() if (why := reasons(fit))]
    if doubts:
        warn(
            f"The default bounds may not hold their confidence: {'; '.join(doubts)}. "
            f"Use {option('method', 'boot-t')} for bounds that come closer to their confidence. "
            f"Naming {option('method', 'log')} keeps these, silently.",
            CoverageWarning,
        )
