"""A Monte Carlo study's results as plain data, and the file that holds them."""

import os
from typing import Any, TypedDict

import numpy as np

from survfitpy._common import limits
from survfitpy._common.arrays import Array
from survfitpy._common.confidence import check_alpha
from survfitpy.saving.rules import Named, check
from survfitpy.saving.schema import GRAMMARS
from survfitpy.saving.sizes import check_values
from survfitpy.saving.storage import write_state
from survfitpy.saving.values import (
    read_codes,
    read_numbers,
    read_value,
    require,
    write_numbers,
    write_value,
)

# Files and pickles hold places in these lists, so neither may be reordered.
STATUSES = ("converged", "boundary", "unidentified", "failed")
COURSE = ("units", "failures", "failures_before_T", "duration")


class Replicates(TypedDict):
    """What one estimator gave in one scenario, with a replicate on each place of the last axis.

    `status` holds places in `STATUSES`, and `estimates` has a row for each parameter. `intervals`
    has the lower and the upper ends, laid out likewise, of each kind that the estimator has.
    """

    label: str
    status: Array
    estimates: Array
    intervals: dict[str, Array]


class Run(TypedDict):
    """One scenario. `params` ends with the `targets`; `course` has each group's mean `COURSE`."""

    name: Any
    params: list[str]
    truths: Array
    targets: list[str]
    groups: list[Any]
    course: Array
    methods: list[Replicates]


_FORMAT_1: dict[str, Any] = {name: GRAMMARS[3][name] for name in ("number", "value")} | {
    "file": {
        "format": str,
        "version": int,
        "reps": int,
        "alpha": float,
        "doubts": [str],
        "scenarios": ["scenario"],
    },
    "scenario": {
        "name": "value",
        "params": [str],
        "truths": ["number"],
        "targets": [str],
        "groups": ["value"],
        "course": [["number"]],
        "methods": ["method"],
    },
    "method": {
        "label": str,
        "status": [int],
        "estimates": [["number"]],
        "intervals": Named(str, ([["number"]], [["number"]])),
    },
}


def save_study(path: str | os.PathLike[str], state: dict[str, Any]) -> None:
    """Write a study's state."""
    methods = [method for run in state["scenarios"] for method in run["methods"]]
    count = sum(own["estimates"].size * (1 + 2 * len(own["intervals"])) for own in methods)
    advice = "Pickle the study, or keep its checkpoint, from which the same call opens it again."
    limits.check_limit("The number of values to save", count, limits.MAX_STUDY_VALUES, advice)
    write_state(path, "study", _written(state), advice)


def _written(part: Any) -> Any:
    if isinstance(part, np.ndarray):
        return part.tolist() if part.dtype.kind == "i" else write_numbers(part)
    if isinstance(part, dict):
        return {key: _written(item) for key, item in part.items()}
    return list(map(_written, part)) if isinstance(part, list) else write_value(part)


def read_study(saved: dict[str, Any], file_bytes: int) -> dict[str, Any]:
    """Check a file's content, and return the study's state."""
    check(saved, "file", _FORMAT_1)
    require(saved["scenarios"], "it has no scenarios")
    check_values({"labels": [[r["name"], r["groups"]] for r in saved["scenarios"]]}, file_bytes)
    reps, alpha = limits.check_replicates(saved["reps"]), check_alpha(saved["alpha"])
    runs = [_read_run(run, reps) for run in saved["scenarios"]]
    require(len({run["name"] for run in runs}) == len(runs), "two scenarios have one name")
    return {"reps": reps, "alpha": alpha, "doubts": saved["doubts"], "scenarios": runs}


def _rows(saved: list[Any], what: str, shape: tuple[int, int]) -> Array:
    """With every parameter fixed there are no rows, and so nothing to give the table its width."""
    return read_numbers(saved, what, shape if shape[0] else (0,)).reshape(shape)


def _read_run(saved: dict[str, Any], reps: int) -> Run:
    params, groups = saved["params"], read_value(saved["groups"])
    labels, shape = {own["label"] for own in saved["methods"]}, (len(params), reps)
    require(groups and labels, "a scenario has no groups or no methods")
    require(len(labels) == len(saved["methods"]), "two methods have one label")
    require(set(saved["targets"]) <= set(params), "a target is not among the 'params'")
    methods = [
        Replicates(
            label=own["label"],
            status=read_codes(own["status"], "'status'", reps, len(STATUSES)).astype(np.int8),
            estimates=_rows(own["estimates"], "'estimates'", shape),
            intervals={
                kind: np.array([_rows(end, f"the interval {kind!r}", shape) for end in ends])
                for kind, ends in own["intervals"].items()
            },
        )
        for own in saved["methods"]
    ]
    return Run(
        name=read_value(saved["name"]),
        params=params,
        truths=read_numbers(saved["truths"], "'truths'", (len(params),)),
        targets=saved["targets"],
        groups=groups,
        course=read_numbers(saved["course"], "'course'", (len(groups), len(COURSE))),
        methods=methods,
    )
