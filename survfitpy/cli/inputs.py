"""From the options to life data, a model and its fit."""

from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd

import survfitpy
from survfitpy.cli import priors, values
from survfitpy.cli.families import parse_dist
from survfitpy.cli.options import CHART, COLUMNS, DATES, FLAGS, READER, UsageError, as_flag
from survfitpy.data.formulas.formula import Formula
from survfitpy.data.warranty.ages import named_column
from survfitpy.errors import options_spelt
from survfitpy.results.fit import LifeResults
from survfitpy.stress.relations import IN_KELVIN

_LEVELLED = {
    "constant": survfitpy.ConstantStress,
    "ramp": survfitpy.RampStress,
    "exp": survfitpy.ExpStress,
}
_SHARED = ("end", "dayfirst", "warranty")


def read_data(options: Namespace) -> pd.DataFrame:
    """Read FILE as life data, by way of its dates or its Nevada chart if the options say so."""
    dates, chart, shared = (_given(options, names) for names in (DATES, CHART, _SHARED))
    _check_layout(options, dates, chart, shared)
    # A chart's totals are read, so that they can be checked.
    data = _read_file(options, 0 if chart and options.footer is None else options.footer)
    if chart:
        data = survfitpy.from_nevada(data, **chart, **shared)
    elif dates:
        data = survfitpy.from_dates(data, **dates, **shared)
    if options.formula is not None:
        # A formula sees its caller's names. Of those in the command line it may have np alone.
        formula = Formula(options.formula, {"np": np}, _ancillary(options))
        formula.columns(data, formula.expressions)
    return data


def _given(options: Namespace, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(options, name)) is not None}


def _check_layout(
    options: Namespace, dates: dict[str, Any], chart: dict[str, Any], shared: dict[str, Any]
) -> None:
    if dates and chart:
        first, second = (FLAGS[next(iter(given))] for given in (dates, chart))
        raise UsageError(f"{first} is for dates, and {second} for a Nevada chart. Give one kind.")
    if dates and not {"start", "failed", "end"} <= dates.keys() | shared.keys():
        raise UsageError("Dates need --start COLUMN, --failed COLUMN and --end DATE.")
    if chart and "ages" not in chart:
        raise UsageError(
            "A Nevada chart needs --ages: interval, if a return k periods after its shipment "
            "failed between ages k - 1 and k, or exact, to take it at age k."
        )
    if dates or chart:
        if roles := _given(options, ("time", "event", "lower", "upper", "failure")):
            flag = FLAGS[next(iter(roles))]
            raise UsageError(f"Dates and Nevada charts give the ages and events. Drop {flag}.")
    elif unused := [n for n in shared if n != "warranty" or options.command != "forecast"]:
        raise UsageError(
            f"{FLAGS[unused[0]]} is for dates (--start and --failed) or a Nevada chart (--ages)."
        )


def _read_file(options: Namespace, footer: int | None) -> pd.DataFrame:
    keywords = {name: getattr(options, name) for name in READER}
    keywords["footer"] = footer
    try:
        return survfitpy.read_life_data(options.file, sheet=options.sheet, **keywords)
    except survfitpy.LifeDataError:
        if not (options.sheet or "").isdecimal():
            raise
        return survfitpy.read_life_data(options.file, sheet=int(options.sheet), **keywords)


def read_fleet(options: Namespace) -> pd.DataFrame | None:
    """Read the units in service, with the marks and the encoding given for FILE."""
    if options.fleet is None:
        return None
    marks = _given(options, ("decimal", "thousands", "encoding"))
    return survfitpy.read_life_data(options.fleet, **marks)


def fit(options: Namespace) -> tuple[pd.DataFrame, LifeResults]:
    """Read the data, and fit the one model that the options describe."""
    keywords = model_keywords(options) | {"dist": parse_dist(options.dist)}
    method = priors.estimator(options)
    bounds = values.ranges(options.bounds, "--bounds") if options.bounds else None
    if options.without and not options.mode:
        raise UsageError("--without needs --mode.")
    data = read_data(options)
    errors: dict[str, Any] = {"cov_type": "HC0"} if options.robust else {}
    if options.cluster is not None:
        groups = named_column(data, options.cluster, "cluster")
        errors = {"cov_type": "cluster", "cov_kwds": {"groups": groups}}
    model = _model(options.formula, data, keywords)
    with options_spelt(_while_fitting):
        results = model.fit(method, bounds=bounds, rng=options.seed, **errors)
    cured = values.items(options.without)
    if not isinstance(left := results.without(*cured) if cured else results, LifeResults):
        raise UsageError(
            f"--without needs modes that are fitted one at a time, but {model._test.coupling}. In "
            "Python, use res.without(...)."
        )
    return data, left


def _while_fitting(name: str, value: object) -> str | None:
    """The only conditions that a fit reads are those of a life in its prior."""
    flag = as_flag(name, value)
    return flag.replace(FLAGS["at"], "--prior-at", 1) if flag and name == "at" else flag


def _model(formula: str | None, data: Any, keywords: dict[str, Any]) -> survfitpy.LifeModel:
    if formula is None:
        return survfitpy.LifeModel(data, **keywords)
    return survfitpy.LifeModel._from_formula(formula, data, {"np": np}, keywords)


def model_keywords(options: Namespace) -> dict[str, Any]:
    """The keywords of `LifeModel`, apart from the family."""
    named = {role: getattr(options, role) for role in COLUMNS}
    keywords = {role: name or False for role, name in named.items() if name is not None}
    fixed = values.pairs(options.fixed or [], "--fixed")
    for name, value in fixed.items():
        if isinstance(value, str):
            raise UsageError(f"--fixed needs a number for {name}, got {value!r}.")
    if ancillary := _ancillary(options):
        keywords["ancillary"] = ancillary
    return keywords | {
        "stress": _stress(options),
        "fixed": fixed or None,
        "failure": values.failure_codes(options.failure),
        "missing": options.missing,
        **({"shared": options.shared} if options.shared else {}),
        **({"masked": values.masks(options.masked)} if options.masked else {}),
    }


def _ancillary(options: Namespace) -> dict[str, str] | None:
    if options.ancillary is None:
        return None
    if options.formula is None:
        raise UsageError("--ancillary needs --formula, if only 'Surv(time, event) ~ 1'.")
    pairs = [word.partition("=") for word in options.ancillary]
    if not all(shape.strip() and terms.strip() for shape, _, terms in pairs):
        raise UsageError(f"--ancillary takes SHAPE=TERMS pairs, got {options.ancillary}.")
    return {shape.strip(): terms for shape, _, terms in pairs}


def _stress(options: Namespace) -> Any:
    if options.relation is not None and options.stress not in _LEVELLED:
        raise UsageError("--relation needs --stress constant, ramp or exp.")
    if options.normal is not None and options.stress != "partial":
        raise UsageError("--normal needs --stress partial.")
    if options.kelvin is not None and options.relation not in IN_KELVIN:
        raise UsageError(
            "--kelvin and --celsius need --relation arrhenius or eyring. In a formula, write "
            "arrhenius(x, kelvin=True)."
        )
    if options.relation is not None:
        return _LEVELLED[options.stress](relation=options.relation, kelvin=options.kelvin)
    return options.stress if options.normal is None else survfitpy.PartialStress(options.normal)
