"""What makes a study this one and no other, as plain values for its checkpoint.

These are the checkpoint's formats. Format 2 holds only what a user could write down or compute:
names, arguments, and the values of functions. Nothing in it depends on how models are built.
"""

import hashlib
import inspect
import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from survfitpy._common.arrays import Array, quietly
from survfitpy.core.lifetest import LifeTest
from survfitpy.core.lives import Conditions, Lives
from survfitpy.core.parameter_table import ParameterTable
from survfitpy.distributions.catalogue import CATALOGUE
from survfitpy.distributions.family import Family
from survfitpy.lifetime import distribution
from survfitpy.saving.probes import profile_values
from survfitpy.saving.values import write_value
from survfitpy.uncertainty.bayes.fitter import PosteriorFitter
from survfitpy.workflows.studies.methods import Method
from survfitpy.workflows.studies.replicates import IntervalRequest, Scenario

_SHARES = 1 / (1 + np.exp(-np.linspace(-9, 9, 19)))
_LOG_TAILS = np.log([[0.01, 0.3, 0.7, 0.99], [0.99, 0.7, 0.3, 0.01]])[..., None]
_MOST_GROUPS = 100
# As shares of the test's length. Odd ends keep them off round times, and off any cycle's period.
_PROFILE_TIMES = np.append(np.linspace(0.0037, 1.0137, 200), np.geomspace(1.3e-6, 13, 40))


def describe_study(
    version: int,
    scenarios: Mapping[Any, Scenario],
    tests: Mapping[Any, LifeTest],
    reps: int,
    intervals: IntervalRequest,
    seed: int | None,
) -> dict[str, Any]:
    """Describe a study as this `version` of the format does. `tests` still have their formulas."""
    first = next(iter(scenarios.values()))
    searching = [fitter for fitter in first.fitters if not isinstance(fitter, PosteriorFitter)]
    if version == 1:
        params: list[Any] = [s.truth[:, 0].tolist() for s in scenarios.values()]
        plans: list[Any] = list(map(_plan_in_format_1, scenarios.values()))
    else:
        params = list(map(_params, scenarios.values()))
        plans = [_plan(scenario, tests[name]) for name, scenario in scenarios.items()]
    study = {
        "scenarios": list(map(str, scenarios)),
        "params": params,
        "plans": plans,
        "methods": [
            _method(method, place, scenarios) for place, method in enumerate(first.methods)
        ],
        "bounds": sorted(searching[0].bounds.items()) if searching else [],
        "reps": reps,
        "intervals": intervals,
        "rng": seed,
    }
    if first.targets:
        study["targets"] = [
            {"names": s.names, "values": s.true_values().tolist()} for s in scenarios.values()
        ]
    return json.loads(json.dumps(study, default=lambda opaque: str(opaque.label)))


def _method(method: Method, place: int, scenarios: Mapping[Any, Scenario]) -> Any:
    """A label changes no result, so it is left out. A prior is known by its fingerprint."""
    if isinstance(method.estimator, str):
        return method.estimator
    priors = []
    for scenario in scenarios.values():
        fitter = scenario.fitters[place]
        assert isinstance(fitter, PosteriorFitter)
        for prior in fitter.priors:
            priors.append({n: {"values": m.fingerprint.tolist()} for n, m in prior.given.items()})
    bayes = method.estimator
    return {"priors": priors, "loss": bayes.loss, "c": bayes.c, "draws": bayes.draws}


def is_vague_in_format_1(scenario: Scenario) -> bool:
    """Whether another plan could share this one's description, by agreeing at the true values."""
    families = (own.family for own in scenario.test.parameters.components.values())
    return scenario.test.stress is not None or any(CATALOGUE.get(f.name) != f for f in families)


def _params(scenario: Scenario) -> dict[str, float]:
    parameters = scenario.test.parameters
    values = parameters.natural(scenario.truth)[:, 0].tolist()
    return dict(zip(parameters.names, values, strict=True))


@quietly
def _plan(scenario: Scenario, test: LifeTest) -> dict[str, Any]:
    try:
        lives = np.exp(_log_lives(scenario))
    except ValueError:  # A profile may be undefined after the test has stopped.
        lives = np.empty(0)
    times = _PROFILE_TIMES * _length(test, lives)
    return {
        "family": _families(test.parameters, _params(scenario)),
        "fixed": {name: float(value) for name, value in test.parameters.held.items()},
        "groups": write_value(list(test.labels)),
        "stress": _call(test.stress, times),
        "censoring": _call(test.censoring, times),
        "data": _data(test),
        "formula": _formula(test),
        "lives": {"values": lives.tolist()},
        **({"shared": list(test.parameters.shared)} if test.parameters.shared else {}),
    }


def _length(test: LifeTest, lives: Array) -> float:
    """Return about how long the test runs, as a power of two, so that rounding cannot move it."""
    stops = [rule.latest_end for rule in test.rules or ()]
    length = min(max(stops, default=math.inf), lives.max(initial=0) or math.inf)
    return 2.0 ** math.ceil(math.log2(length)) if 0 < length < 1e300 else 1.0


def _families(parameters: ParameterTable, truth: Mapping[str, float]) -> dict[str, Any]:
    each = {
        m: _family(own.family, parameters.values_of(m, truth))
        for m, own in parameters.components.items()
    }
    return each.get(None) or {"by_mode": {str(label): own for label, own in each.items()}}


def _family(family: Family, truth: Mapping[str, float]) -> dict[str, Any]:
    """A name may be reused, so add quantiles: at the true values, and on either side of them."""
    values: list[Any] = []
    for step in (0.0, 0.3, -0.2):
        params: dict[str, Any] = {
            name: abs(truth.get(name) or 1.0) * math.exp(step * (1 + place / 7))
            for place, name in enumerate(family.param_names)
        }
        try:
            values.append(np.asarray(distribution(family, **params).ppf(_SHARES)).tolist())
        except (ValueError, ArithmeticError):  # A user's function may not be defined there.
            values.append(None)
    return {"name": family.name, "param_names": family.param_names, "values": values}


def _call(value: Any, times: Array) -> dict[str, Any] | None:
    """Give a stress or a scheme by its keywords, less defaults, so that a new one is no change."""
    if value is None:
        return None

    def written(argument: Any) -> Any:
        if isinstance(argument, dict):
            return {"mapping": [[write_value(k), written(v)] for k, v in argument.items()]}
        if callable(argument):
            return {"values": profile_values(argument, times).tolist()}
        return write_value(argument)

    signature = inspect.signature(type(value)).parameters
    arguments = {
        name: written(argument)
        for name, argument in value._arguments().items()
        if name not in signature or argument != signature[name].default
    }
    return {"class": type(value).__name__, **arguments}


def _digest(column: Any) -> str:
    if isinstance(column, pd.Categorical):
        return hashlib.sha256(json.dumps(list(map(str, column))).encode()).hexdigest()
    return hashlib.sha256(np.asarray(column, dtype="<f8").tobytes()).hexdigest()


def _data(test: LifeTest) -> dict[str, str] | None:
    if (records := test.records) is None:
        return None
    columns = {
        "time": records.time,
        "event": records.event,
        "count": records.units,
        "removed": records.removed,
        "lower": records.lower,
        "entry": records.entry,
        "group": records.group,
        "mode": None if records.modes is None else records.modes.codes,
        "masks": records.modes.causes if records.modes and records.modes.masks else None,
        "truncation": records.truncation,
        "weight": records.weight,
    }
    return {role: _digest(column) for role, column in columns.items() if column is not None}


def _formula(test: LifeTest) -> dict[str, Any] | None:
    """The design's last bits vary between machines, so it is known by sums and not by a digest."""
    if (covariates := test.covariates) is None:
        return None
    rows = np.arange(1, len(covariates.design) + 1)
    weights = np.sin(np.outer(np.sqrt([2, 3, 5]), rows))
    return {
        "columns": covariates.names,
        "variables": {name: _digest(values) for name, values in covariates.variables.items()},
        "values": (weights @ covariates.design).tolist(),
    }


def _log_lives(scenario: Scenario) -> list[list[float]]:
    """Return the logs of four quantiles of life in each group, at the true values."""
    test = scenario.test
    rows = np.unique(test.settings.group, return_index=True)[1][:_MOST_GROUPS]
    conditions = (Conditions.of(test.clock, test.settings, np.full(4, row)) for row in rows)
    lives = (Lives(test.parameters, scenario.truth, at) for at in conditions)
    return [life.log_quantile(*_LOG_TAILS)[:, 0].tolist() for life in lives]


@quietly
def _plan_in_format_1(scenario: Scenario) -> list[Any]:
    test = scenario.test
    rules = [rule.fingerprint() for rule in test.rules or ()]
    data = hashlib.sha256()
    if (records := test.completed) is not None:
        design = None if test.settings.design is None else test.settings.design.astype(np.float32)
        counts = records.time, records.failed, records.censored
        for column in (*counts, records.lower, records.entry, records.group, design):
            data.update(b"" if column is None else np.asarray(column, dtype="<f8").tobytes())
        # This format knew no truncation, so no checkpoint in it is of such a test.
        data.update(b"truncated" * test.right_truncated)
    parameters = test.parameters
    lives = _log_lives(scenario)
    return [parameters.title, parameters.free_names, lives, rules, data.hexdigest()]
