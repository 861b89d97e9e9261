"""A model's state: the keywords that build it, and its data."""

import threading
from collections.abc import Mapping
from typing import Any

import numpy as np

from survfitpy.censoring.schemes import Scheme
from survfitpy.core.lifetest import LifeTest
from survfitpy.core.specification import Specification
from survfitpy.data.formulas.covariates import Covariates
from survfitpy.data.formulas.formula import Formula
from survfitpy.data.mode_column import as_masks
from survfitpy.data.reading import Reader
from survfitpy.distributions.family import Family
from survfitpy.errors import LifeDataError, LifeDataWarning, silenced
from survfitpy.saving.families import read_family, write_family
from survfitpy.saving.functions import Functions
from survfitpy.saving.rows import read_rows, write_rows
from survfitpy.saving.values import is_plain, read_value, write_value
from survfitpy.stress import models as stresses

_STRESSES = {
    "ConstantStress": stresses.ConstantStress,
    "RampStress": stresses.RampStress,
    "ExpStress": stresses.ExpStress,
    "StepStress": stresses.StepStress,
    "ProfileStress": stresses.ProfileStress,
    "PartialStress": stresses.PartialStress,
}
_SCHEMES = {scheme.__name__: scheme for scheme in Scheme.__subclasses__()}
# pandas swaps the process's warning filters as it builds columns, which is not safe in threads.
_REBUILDING = threading.RLock()


def write_model(specification: Specification, test: LifeTest) -> tuple[dict[str, Any], Functions]:
    """Return the state, and the user's own functions that it names."""
    functions, reader = Functions(), specification.reader
    # A formula's functions go first, since their names are not free to change.
    formula = None if reader.formula is None else _write_formula(reader.formula, functions)
    fixed, failure = specification.fixed, reader.failure
    model = {
        "dist": _write_dist(specification.family, functions),
        "stress": _write_call(specification.stress, _STRESSES, functions),
        "censoring": _write_call(specification.censoring, _SCHEMES, functions),
        "fixed": None if fixed is None else {name: float(v) for name, v in fixed.items()},
        "formula": formula,
        "columns": {role: write_value(label) for role, label in reader.named.items()},
        "failure": write_value(failure),
        "missing": reader.missing,
        "functions": list(functions),
    }
    model |= {"some_modes": True} if reader.some_modes else {}
    model |= {"shared": list(specification.shared)} if specification.shared else {}
    model |= {"masked": write_value(dict(reader.masked))} if reader.masked else {}
    data = None if test.records is None else write_rows(test.records, test.covariates)
    if reader.some_modes and data is not None and test.covariates is not None:
        _require_same_design(test.covariates, read_rows(data, reader)[1])
    return {"model": model, "data": data}, functions


def _require_same_design(fitted: Covariates, rebuilt: Covariates | None) -> None:
    """The rows of a part of a system include the survivors that its scheme implied."""
    if rebuilt is None or not np.allclose(rebuilt.design, fitted.design, 1e-10, 0):
        raise LifeDataError(
            "These modes cannot be saved apart, since the formula has a term that is computed from "
            "the whole column, and the scheme added rows to it. Save the fit of the whole system."
        )


def read_model(
    state: dict[str, Any], functions: Mapping[str, Any]
) -> tuple[Specification, LifeTest]:
    """Undo `write_model`. This runs the formula, so a file's must be vetted first."""
    model = state["model"]
    reader = Reader(
        {role: read_value(label) for role, label in model["columns"].items()},
        read_value(model["failure"]),
        model["missing"],
        None if model["formula"] is None else _read_formula(model["formula"], functions),
        model.get("some_modes", False),
        masked=as_masks(read_value(model.get("masked"))),
    )
    specification = Specification(
        _read_dist(model["dist"], functions),
        _read_call(model["stress"], _STRESSES, functions),
        _read_call(model["censoring"], _SCHEMES, functions),
        model["fixed"],
        reader,
        tuple(model.get("shared", ())),
    )
    # The user saw any warning about these data when the model was first built.
    with _REBUILDING, silenced(LifeDataWarning):
        rows = (None, None) if state["data"] is None else read_rows(state["data"], reader)
        return specification, specification.test_of(*rows)


def _write_dist(dist: Family | Mapping[Any, Family], functions: Functions) -> Any:
    if isinstance(dist, Family):
        return write_family(dist, functions)
    return {"by_mode": [[write_value(m), write_family(f, functions)] for m, f in dist.items()]}


def _read_dist(saved: Any, functions: Mapping[str, Any]) -> Family | dict[Any, Family]:
    if isinstance(saved, dict) and "by_mode" in saved:
        return {read_value(m): read_family(f, functions) for m, f in saved["by_mode"]}
    return read_family(saved, functions)


def _write_formula(formula: Formula, functions: Functions) -> dict[str, Any]:
    objects, modules = formula.split_namespace()
    written = {name: write_value(value) for name, value in objects.items()}
    constants = {name: value for name, value in written.items() if is_plain(value)}
    own = {name: value for name, value in objects.items() if name not in constants}
    functions.update(own)
    sides = {"text": formula.text, "ancillary": formula.ancillary}
    return {**sides, "constants": constants, "modules": modules, "functions": [*own]}


def _read_formula(saved: dict[str, Any], functions: Mapping[str, Any]) -> Formula:
    objects = {name: read_value(value) for name, value in saved["constants"].items()}
    objects |= {name: functions[name] for name in saved["functions"]}
    objects |= {name: functions[name] for name in saved["modules"] if name in functions}
    modules = {name: path for name, path in saved["modules"].items() if name not in objects}
    return Formula.restored(saved["text"], objects, modules, saved.get("ancillary"))


def _write_call(value: Any, classes: Mapping[str, type], functions: Functions) -> Any:
    """Write a stress or a scheme as its class and its constructor's keywords."""
    if value is None:
        return None
    kind, arguments = type(value).__name__, value._arguments()
    if classes.get(kind) is not type(value):
        raise TypeError(f"{kind} is not one of survfitpy's own classes, so it cannot be saved.")
    if isinstance(profile := arguments.get("function"), dict):
        names = {group: functions.name_of(f, f"profile_{group}") for group, f in profile.items()}
        arguments["function"] = names
    elif profile is not None:
        arguments["function"] = functions.name_of(profile, "profile")
    return {"class": kind, **{name: write_value(item) for name, item in arguments.items()}}


def _read_call(saved: Any, classes: Mapping[str, type], functions: Mapping[str, Any]) -> Any:
    if saved is None:
        return None
    arguments = {name: read_value(item) for name, item in saved.items() if name != "class"}
    if isinstance(profile := arguments.get("function"), dict):
        arguments["function"] = {group: functions[name] for group, name in profile.items()}
    elif profile is not None:
        arguments["function"] = functions[profile]
    return classes[saved["class"]](**arguments)
