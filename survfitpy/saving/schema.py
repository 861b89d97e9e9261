"""All that a saved fit may hold, in the notation of `rules`. It is checked before any is used.

A new version is the last one with some rules replaced, as in ``_FORMAT_1 | {"family": ...}``,
and an entry in `GRAMMARS`. Whether the parts agree with each other is checked as they are built.
"""

import re
from dataclasses import fields
from typing import Any

from scipy import stats

from survfitpy import generators
from survfitpy.calculus.links import IDENTITY, LINKS
from survfitpy.censoring.schemes import Scheme
from survfitpy.saving.rules import Either, Named, Tagged, Text, check, one_of

_NAME = Text("a name", bool)
_MODULE = Text("a module's name", re.compile(r"\w[\w-]*(\.[\w-]+)*").fullmatch)
_GENERATOR = one_of("a generator", *generators.__all__)
_SCIPY = Text(
    "a continuous scipy distribution",
    lambda name: isinstance(vars(stats).get(name), stats.rv_continuous),
)
_NOT_FINITE = one_of("a number", "nan", "inf", "-inf")
_OUTCOMES = ("converged", "boundary", "unidentified", "no optimum", "not converged", "no root")
_RELATED = {"relation": str, "kelvin?": Either(bool, None)}
_ROLES = ("time", "event", "count", "removal", "group", "level", "lower", "upper", "entry")
_RANGE_ENDS = {f"{end:g}" for link in LINKS for end in (link.low, link.high)}
_GENERATOR_CALL = {"generator": _GENERATOR, "name?": str, "value?": Either(int, float)}
_BASE_FAMILIES = (
    str,
    {"cumhazard": str, "name": str, "add_scale": bool},
    {"rv_continuous": str, "name": str},
    {"scipy": _SCIPY, "name": str},
)

_FORMAT_1: dict[str, Any] = {
    "file": {
        "format": str,
        "version": int,
        "model": "model",
        "fit": "fit",
        "probes": "probes",
        "data": "data",
    },
    "model": {
        "dist": "family",
        "stress": Either(None, "stress"),
        "censoring": Either(None, "scheme"),
        "fixed": Either(None, Named(str, Either(int, float))),
        "formula": Either(None, "formula"),
        "columns": {f"{role}?": "value" for role in _ROLES},
        "failure": "value",
        "missing": one_of("'raise' or 'drop'", "raise", "drop"),
        "functions": [str],
    },
    "family": Either(*_BASE_FAMILIES, {**_GENERATOR_CALL, "of": "family"}),
    "stress": Tagged(
        "class",
        "a known stress",
        {
            "ConstantStress": {"levels": "amount", **_RELATED},
            "RampStress": {"levels": "amount", "start": "amount", "power": "amount", **_RELATED},
            "ExpStress": {"levels": "amount", **_RELATED},
            "StepStress": {"times": "amount", "levels": "amount", **_RELATED},
            "ProfileStress": {"function": Either(str, {"mapping": [("value", str)]}), **_RELATED},
            "PartialStress": {"normal": "value", "change_time": "amount"},
        },
    ),
    "scheme": Tagged(
        "class",
        "a known scheme",
        {
            "Complete": {"n": "amount"},
            "TypeI": {"n": "amount", "T": "amount"},
            "TypeII": {"n": "amount", "m": "amount"},
            "ProgressiveII": {"R": "amount"},
            "ProgressiveHybrid": {"R": "amount", "T": "amount"},
            "AdaptiveProgressiveII": {"R": "amount", "T": "amount"},
        },
    ),
    "formula": {
        "text": str,
        "constants": Named(str, "value"),
        "modules": Named(_NAME, _MODULE),
        "functions": [_NAME],
    },
    "fit": {
        "parameters": Named(str, "parameter"),
        "method": str,
        "bounds": Named(str, ("number", "number")),
        "outcome": one_of("a known outcome", *_OUTCOMES),
        "llf": "number",
        "error_bootstrap": {"seed": int, "reps": int},
    },
    "parameter": {
        "value": "number",
        "log_value?": "number",
        "edge": Either(None, one_of("a known edge", "0", "inf", "bound")),
        "covariance_root": ["number"],
        "loose_directions": ["number"],
    },
    "probes": {
        "loglike": "number",
        "profiles": Named(str, {"time": ["number"], "stress": ["number"]}),
    },
    "data": {
        "index": "index",
        "columns": {
            role: ["number"]
            for role in ("time", "event", "count", "group", "removed?", "lower?", "entry?")
        },
        "groups": ["value"],
        "levels": Either(None, ["number"]),
        "variables": Named(str, "index"),
        "durations_in_hours": bool,
        "dropped_rows": int,
    },
    "index": Either(
        {"levels": ["index"]},
        {"range": (int, int, int), "name?": "value"},
        {"categories": "index", "ordered": bool, "codes": [int], "name?": "value"},
        {"values": ["value"], "dtype": str, "frequency?": str, "name?": "value"},
    ),
    "number": Either(int, float, _NOT_FINITE),
    # An argument of a stress or a scheme, which may be given by group.
    "amount": Either(
        None, int, float, {"float": _NOT_FINITE}, ["amount"], {"mapping": [("value", "amount")]}
    ),
    # A label, or a constant in a formula.
    "value": Either(
        *(None, bool, int, float, str, ["value"]),
        *({tag: ["value"]} for tag in ("tuple", "set", "frozenset")),
        *({tag: str} for tag in ("date", "clock_time", "duration", "decimal", "bytes")),
        {"float": _NOT_FINITE},
        {"mapping": [("value", "value")]},
        {"range": (int, int, int)},
        {"array": "value"},
        {"missing": one_of("'NA' or 'NaT'", "NA", "NaT")},
        {"timestamp": (str, Either(None, str))},
        {"period": (int, str)},
        {"interval": ("value", "value", str)},
    ),
}

_SANDWICH = {"clusters": Either(None, int), "covariance_root": Named(str, ["number"])}
_FORMAT_2: dict[str, Any] = _FORMAT_1 | {
    # A file of known failure modes, which has a fit for each.
    "system": {**_FORMAT_1["file"], "fit": {"by_mode": ["fit"], "sandwich?": _SANDWICH}},
    "family": Either(*_BASE_FAMILIES, {**_GENERATOR_CALL, "of": ["family"]}),
    "scheme": Tagged(
        "class",
        "a known scheme",
        {
            scheme.__name__: {field.name: "amount" for field in fields(scheme)}
            for scheme in Scheme.__subclasses__()
        },
    ),
    "model": {
        **_FORMAT_1["model"],
        "dist": Either("family", {"by_mode": [("value", "family")]}),
        "columns": {f"{role}?": "value" for role in (*_ROLES, "truncation", "weight", "mode")},
        "some_modes?": bool,
    },
    "fit": {
        **_FORMAT_1["fit"],
        "outcome": one_of("a known outcome", *_OUTCOMES, "spike"),
        "sandwich?": _SANDWICH,
    },
    "formula": {**_FORMAT_1["formula"], "ancillary": Named(str, str)},
    "data": {
        **_FORMAT_1["data"],
        "columns": {
            **_FORMAT_1["data"]["columns"],
            "truncation?": ["number"],
            "weight?": ["number"],
        },
        # None where the fit was first saved in format 1, which did not record these two.
        "levels_in_hours": Either(bool, None),
        "variables_in_hours": Either(None, [str]),
        "modes?": {"labels": ["value"], "codes": [int]},
    },
    "parameter": {
        **_FORMAT_1["parameter"],
        **{f"{link.name}_value?": "number" for link in LINKS if link is not IDENTITY},
        "edge": Either(None, one_of("a known edge", "bound", *_RANGE_ENDS)),
    },
    # A Bayesian fit, of one mode or of the whole.
    "posterior": {
        "loss": {"name": str, "c": Either(None, int, float)},
        "converged": bool,
        **dict.fromkeys(("llf", "ess", "log_evidence", "evidence_error"), "number"),
        "priors": ["prior"],
        "densest": Named(str, "number"),
        "draws": Named(str, ["number"]),
    },
    "prior": {
        "on": str,
        "distribution": str,
        "default": bool,
        "link": one_of("a known link", *(link.name for link in LINKS)),
        "pull": "number",
        "quantiles?": ["number"],
        "draws?": ["number"],
    },
}

_FORMAT_3: dict[str, Any] = _FORMAT_2 | {
    "fit": {**_FORMAT_2["fit"], "interval?": str},
    "system": {**_FORMAT_2["system"], "fit": {**_FORMAT_2["system"]["fit"], "interval?": str}},
    "posterior": {**_FORMAT_2["posterior"], "checksum": str},
    "model": {**_FORMAT_2["model"], "shared?": [str], "masked?": {"mapping": [("value", "value")]}},
    "data": {
        **_FORMAT_2["data"],
        "modes?": {**_FORMAT_2["data"]["modes?"], "masks?": [("value", [int])]},
        "provenance": {
            "roles": _FORMAT_2["model"]["columns"],
            "failure": "value",
            # None where the fit was first saved in an earlier format, which did not record them.
            "unused": Either(None, [Either(str, int)]),
            "warranty": Either(None, int, float),
        },
    },
}

GRAMMARS = {1: _FORMAT_1, 2: _FORMAT_2, 3: _FORMAT_3}


def check_state(state: dict[str, Any]) -> None:
    """Raise a ValueError unless a file's content is as its version lays down."""
    grammar, fit = GRAMMARS[state["version"]], state.get("fit")
    is_system = "system" in grammar and isinstance(fit, dict) and "by_mode" in fit
    own = (fit["by_mode"] if is_system else [fit]) if isinstance(fit, dict) else []
    first = own[0] if isinstance(own, list) and own else None
    if "posterior" in grammar and isinstance(first, dict) and "posterior" in first:
        grammar = grammar | {"fit": {"posterior": "posterior", "interval?": str}}
    check(state, "system" if is_system else "file", grammar)
