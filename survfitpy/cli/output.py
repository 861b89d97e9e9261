"""The estimates that the options ask for, as tables of text and as JSON."""

import json
import math
from argparse import Namespace
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from survfitpy.cli import values
from survfitpy.cli.options import UsageError
from survfitpy.core.conditions import knows_use
from survfitpy.report.blocks import Facts, Table
from survfitpy.report.document import Summary
from survfitpy.report.fit_summary import life_method
from survfitpy.report.numbers import significant
from survfitpy.results.bayes import BayesResults
from survfitpy.results.fit import LifeResults
from survfitpy.uncertainty.interface import DEFAULT_METHOD, Request
from survfitpy.uncertainty.likelihood.forecast_draws import allows_for

ESTIMATED = ("converged", "boundary")
_SHARES = (0.1, 0.5)
_CRITERIA = ("llf", "aic", "aicc", "bic", "hqic")


@dataclass(frozen=True)
class Bounds:
    """The bounds that were asked for. `method` is None if it was not named."""

    alpha: float
    side: str
    method: str | None
    simulation: dict[str, int]

    @classmethod
    def of(cls, options: Namespace) -> Self:
        """Read them from the options."""
        simulation = {"reps": options.reps, "rng": options.seed}
        given = {name: value for name, value in simulation.items() if value is not None}
        return cls(options.alpha, options.side, options.interval, given)

    @property
    def keywords(self) -> dict[str, Any]:
        """The keywords of a life estimate or a forecast."""
        method = {} if self.method is None else {"method": self.method}
        return {"alpha": self.alpha, "side": self.side, **method, **self.simulation}

    @property
    def ends(self) -> dict[str, str]:
        """The columns that hold a bound, with their headings."""
        ends = ("lower", "upper") if self.side == "both" else (self.side,)
        level = f"{100 * (1 - self.alpha):.10g}%" + ", one-sided" * (self.side != "both")
        return {end: f"{end.title()} {level}" for end in ends}


@dataclass(frozen=True)
class Wanted:
    """The life estimates that were asked for, at the conditions `at`."""

    at: Any
    bounds: Bounds
    shares: list[float] | None
    ages: list[float] | None
    given: float | None
    mean: bool
    gof: bool

    @classmethod
    def of(cls, options: Namespace) -> Self:
        """Read them from the options."""
        if options.given is not None and options.reliability is None:
            raise UsageError("--given needs --reliability.")
        shares = options.quantile and values.shares(options.quantile)
        ages = options.reliability and values.numbers(options.reliability, "--reliability")
        at, gof = values.use(options.use), getattr(options, "gof", False)
        return cls(at, Bounds.of(options), shares, ages, options.given, options.mean, gof)

    @property
    def beyond_summary(self) -> bool:
        """Whether anything is wanted that a summary does not show."""
        return bool(self.shares or self.ages or self.mean or self.bounds.side != "both")

    def estimates(self, results: LifeResults, usual: bool, **how: Any) -> dict[str, pd.DataFrame]:
        """Compute them, with the `usual` 10% and median life unless others are named."""
        how = self.bounds.keywords | how
        found = {}
        if self.shares or usual or not (self.ages or self.mean):
            found["life"] = results.quantile(self.shares or _SHARES, self.at, **how)
        if self.ages:
            found["reliability"] = results.reliability(self.ages, self.given, self.at, **how)
        if self.mean:
            found["mean_life"] = results.mean_life(self.at, **how)
        return found


def fit_record(results: LifeResults, wanted: Wanted) -> dict[str, Any]:
    """Describe one fit. A failed one has no estimates."""
    record = describe(results)
    if results.status == "failed":
        return record | dict.fromkeys(_CRITERIA) | {"bse": {}, "conf_int": {}}
    bounds = wanted.bounds
    bayesian = isinstance(results, BayesResults)
    record |= dict.fromkeys(_CRITERIA)
    record |= {name: getattr(results, name) for name in (("llf",) if bayesian else _CRITERIA)}
    if results.n_failures and not bayesian:
        gof = results.gof(**bounds.simulation) if wanted.gof else results.gof(reps=0)
        record |= gof["statistic"].to_dict()
        record |= {"pvalues": gof["pvalue"].to_dict()} if wanted.gof else {}
    method = bounds.method or DEFAULT_METHOD
    if results.status not in ESTIMATED and method != "wald":
        method = "log"  # the other methods need a unique estimate
    record |= {"bse": results.bse.to_dict(), "alpha": bounds.alpha, "side": bounds.side}
    record["interval"] = str(results._analysis.method_of(Request(method=method)))
    intervals = results.conf_int(bounds.alpha, method, **bounds.simulation)
    record["conf_int"] = intervals.T.to_dict("list")
    in_use = wanted.at is not None or knows_use(results._analysis.test)
    if results.status in ESTIMATED and (in_use or wanted.beyond_summary):
        tables = wanted.estimates(results, usual=True)
        record |= {name: table.to_dict("records") for name, table in tables.items()}
    return record


def describe(results: LifeResults) -> dict[str, Any]:
    """What was fitted, and the estimates."""
    names = "method", "status", "message", "boundary", "nobs", "n_failures"
    record = {
        "dist": results.model.endog_names,
        **{name: getattr(results, name) for name in names},
        "params": {} if results.status == "failed" else results.params.to_dict(),
    }
    if isinstance(results, BayesResults):
        record |= {"prior": _priors(results), "ess": results.ess}
    return record


def _priors(results: BayesResults) -> dict[str, str]:
    return {prior.name: prior.text for prior in results._analysis.priors}


def _text_method(results: LifeResults, wanted: Wanted) -> str:
    """The method of the lives in the text: the one named, or else the summary's."""
    analysis, bounds = results._analysis, wanted.bounds
    method = bounds.method or life_method([analysis], wanted.at, bounds.alpha) or DEFAULT_METHOD
    return analysis.method_of(Request(method=method))


def as_in_the_text(results: LifeResults, wanted: Wanted) -> dict[str, Any]:
    """Give the lives as the text has them. The other entries keep the default bounds."""
    in_use = wanted.at is not None or knows_use(results._analysis.test)
    if wanted.bounds.method or results.status not in ESTIMATED or not in_use:
        return {}
    method = _text_method(results, wanted)
    tables = wanted.estimates(results, usual=True, method=method)
    lives = {name: table.to_dict("records") for name, table in tables.items()}
    return {"summary": {"interval": str(method), **lives}}


def fit_estimates(results: LifeResults, wanted: Wanted) -> Summary:
    """Lay out what was wanted beyond the summary, with the same kind of bounds."""
    method = _text_method(results, wanted)
    rows = rows_of(wanted.estimates(results, usual=False, method=method), wanted.bounds)
    header = ["", "Estimate", *wanted.bounds.ends.values()]
    method = method if results._analysis.has_estimate else "exact"
    return Summary(f"Life estimates, with {method} bounds", [Table(header, rows)])


def forecast_summary(
    results: LifeResults, forecast: pd.DataFrame, bounds: Bounds, options: Namespace
) -> Summary:
    """Lay out a forecast, under the fit that it rests on."""
    estimates = ", ".join(f"{name} = {significant(v)}" for name, v in results.params.items())
    units = "the survivors in the data" if options.fleet is None else f"those in {options.fleet}"
    facts = [
        ("Fit", f"{results.model.endog_names}: {estimates or 'all parameters fixed'}"),
        ("Data", f"{results.nobs:.0f} units, {results.n_failures:.0f} failed"),
        ("Units in service", units),
    ]
    if isinstance(results, BayesResults):
        facts[1:1] = [(f"Prior of {name}", text) for name, text in _priors(results).items()]
    if options.warranty is not None:
        facts.append(("Warranty", f"failures past age {options.warranty:g} do not count"))
    method = forecast.attrs["method"]
    facts.append(("Bounds", f"{method}, for {allows_for(method)}"))
    rows = [
        [
            f"{row['horizon']:g}",
            significant(row["expected"]),
            *(f"{row[e]:.0f}" for e in bounds.ends),
        ]
        for row in forecast.to_dict("records")
    ]
    table = Table(["Horizon", "Expected", *bounds.ends.values()], rows)
    return Summary("Forecast of failures, from now to each horizon", [Facts(facts), table])


def rows_of(tables: Mapping[str, pd.DataFrame], bounds: Bounds) -> list[list[str]]:
    """Write tables of estimates as rows of text: a label, the estimate and its bounds."""
    rows = []
    for kind, table in tables.items():
        for row in table.to_dict("records"):
            found = {key: row.pop(key) for key in ("estimate", "se", "lower", "upper")}
            whose = [row.pop(f"{end}_family", None) for end in ("lower", "upper")]
            label = "mean"
            if kind == "life":
                label = f"{100 * row.pop('q'):.10g}%"
                label += " life" * (len(tables) > 1)
            elif kind == "reliability":
                label = f"reliability to age {row.pop('t'):g}"
                label += f" from {row.pop('given'):g}" if "given" in row else ""
            where = ", ".join(f"{key} = {value}" for key, value in row.items())
            shown = (significant(found[key]) for key in ("estimate", *bounds.ends))
            rows.append([label + f" at {where}" * bool(where), *shown, *filter(None, whose)])
    return rows


def as_json(record: dict[str, Any]) -> str:
    """Write strict JSON."""
    return json.dumps(_strict(record), indent=2, allow_nan=False, default=str)


def _strict(value: Any) -> Any:
    """JSON has no NaN and no infinity: both become null."""
    if isinstance(value, dict):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_strict, value))
    value = value.item() if isinstance(value, np.generic) else value
    return (
        None if value is pd.NA or (isinstance(value, float) and not math.isfinite(value)) else value
    )
