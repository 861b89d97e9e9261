"""Save a fit to a file, and load a fit or a study without running anything that the file says."""

import os
from collections.abc import Mapping
from typing import Any

from survfitpy.core.specification import Specification
from survfitpy.data.formulas.formula import Formula
from survfitpy.errors import LifeDataError, option
from survfitpy.saving.fits import read_fit, write_fit
from survfitpy.saving.functions import missing
from survfitpy.saving.models import read_model, write_model
from survfitpy.saving.probes import check_probes, write_probes
from survfitpy.saving.schema import check_state
from survfitpy.saving.sizes import check_design, check_terms, check_values
from survfitpy.saving.storage import read_state, write_state
from survfitpy.saving.studies import read_study
from survfitpy.saving.trust import first_unsafe
from survfitpy.saving.values import require
from survfitpy.uncertainty.likelihood.analysis import Analysis

# What rebuilding a model raises when a part of the file is absent, or of the wrong kind.
_DAMAGE = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RecursionError)


def save_fit(
    path: str | os.PathLike[str], specification: Specification, analysis: Analysis
) -> None:
    """Write a model, its data and its fit."""
    state, functions = write_model(specification, analysis.test)
    fit, probes = write_fit(analysis), write_probes(analysis, functions)
    advice = f"Merge equal rows with {option('count')}, or use pickle."
    write_state(
        path, "fit", {"model": state["model"], "fit": fit, "probes": probes, **state}, advice
    )


def load_fit(
    path: str | os.PathLike[str], trusted: bool, functions: Mapping[str, Any] | None
) -> tuple[Specification, Analysis]:
    """Undo `save_fit`."""
    if isinstance(found := load_file(path, trusted, functions), dict):
        raise LifeDataError(
            f"{os.fspath(path)} is a study, not a fit. Open it with survfitpy.load."
        )
    return found


def load_file(
    path: str | os.PathLike[str], trusted: bool, functions: Mapping[str, Any] | None
) -> tuple[Specification, Analysis] | dict[str, Any]:
    """Return a saved fit's model and analysis, or a saved study's state."""
    if not isinstance(trusted, bool):
        raise TypeError(f"trusted must be True or False, got {trusted!r}.")
    if not isinstance(functions, Mapping | None):
        raise TypeError(f"functions must map names to functions, got {type(functions).__name__}.")
    used: dict[str, Any] = {}
    try:
        kind, state = read_state(path)
    except LifeDataError as error:
        raise LifeDataError(f"{os.fspath(path)}: {error}") from None
    try:
        if kind == "study":
            return read_study(state, os.path.getsize(path))
        require(state.get("data") is not None, "it has no data")
        check_state(state)
        check_values(state, os.path.getsize(path))
        used = _vetted(state, trusted, functions or {})
        specification, test = read_model(state, used)
        analysis = read_fit(state["fit"], test)
        check_probes(state["probes"], analysis, used)
    except LifeDataError as error:
        raise LifeDataError(f"{os.fspath(path)}: {error}") from error.__cause__
    except MemoryError:
        raise LifeDataError(f"{os.fspath(path)}: There is not enough memory to load it.") from None
    except ImportError as error:
        raise LifeDataError(
            f"{os.fspath(path)}: The formula uses a module that cannot be imported ({error}). "
            "Install it, or pass it in functions= under its name in the formula."
        ) from error
    except _DAMAGE as error:
        fault = f"{error} is missing" if isinstance(error, KeyError) else str(error).rstrip(".")
        doubt = ", or functions= does not hold the functions that were fitted" if used else ""
        raise LifeDataError(
            f"{os.fspath(path)}: The saved {kind} is damaged or inconsistent{doubt}: {fault}."
        ) from error
    return specification, analysis


def _vetted(state: dict[str, Any], trusted: bool, given: Mapping[str, Any]) -> dict[str, Any]:
    """Ask in one message for all that loading needs. Return the functions that it will use."""
    model, requests, modules = state["model"], [], {}
    if (formula := model["formula"]) is not None:
        modules = formula["modules"]
        if not trusted:
            check_terms(state)
            unsafe = first_unsafe(
                Formula(formula["text"], None, formula.get("ancillary")),
                state["data"]["variables"],
                formula["constants"],
            )
            outside = [*modules, *formula["functions"]]
            if unsafe is not None or outside:
                code = unsafe or ", ".join(outside)
                requests.append(
                    f"The formula {formula['text']!r} uses {code}, which is more than columns, "
                    "arithmetic and known transforms, and loading would run it as code. Pass "
                    "trusted=True if you trust the file's source."
                )
    if request := missing(model["functions"], given):
        requests.append(request)
    if requests:
        raise LifeDataError(" ".join(requests))
    if formula is not None and not trusted:
        check_design(state)
    return {name: given[name] for name in (*model["functions"], *modules) if name in given}
