"""The figures of a Monte Carlo study, from its replicates."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from survfitpy._common.arrays import Array, quietly
from survfitpy.estimation.outcomes import Outcome, statuses
from survfitpy.workflows.studies.replicates import Chunk, Scenario, applies

INTERVAL_COLUMNS = ["coverage", "coverage_se", "length", "length_se", "median_length", "undefined"]


def _mean(name: str, values: Array) -> dict[str, float]:
    """A mean, and its Monte Carlo error."""
    count = len(values)
    error = float(np.std(values, ddof=1) / np.sqrt(count)) if count > 1 else np.nan
    return {name: float(values.mean()) if count else np.nan, f"{name}_se": error}


def _median(values: Array) -> dict[str, float]:
    """A median, and its error from the order statistics one binomial deviation either side."""
    if not len(values):
        return {"median": np.nan, "median_se": np.nan}
    reach = 0.5 / np.sqrt(len(values))
    low, middle, high = np.quantile(values, [0.5 - reach, 0.5, 0.5 + reach])
    return {"median": middle, "median_se": (high - low) / 2 if len(values) > 1 else np.nan}


def _cases(scenario: Scenario) -> Iterator[tuple[int, int, dict[str, Any], float]]:
    parameters = scenario.test.parameters
    truths = parameters.natural(scenario.truth)[parameters.free, 0]
    for i, fitter in enumerate(scenario.fitters):
        for j, (name, truth) in enumerate(zip(parameters.free_names, truths, strict=True)):
            # Through logs and back, 1.5 may have become 1.4999999999999998.
            yield i, j, {"method": fitter.method, "param": name}, float(f"{truth:.14g}")


@quietly
def estimate_rows(scenario: Scenario, found: Chunk) -> list[dict[str, Any]]:
    """Summarise each method's estimates of each parameter, over the fits that gave one."""
    rows = []
    for i, j, labels, truth in _cases(scenario):
        outcome = found["outcome"][i]
        values = found["estimates"][i, j, outcome <= Outcome.BOUNDARY]
        errors = values - truth
        relative = errors / (abs(truth) or np.nan)
        figures = _mean("mean", values) | _median(values) | _mean("bias", errors)
        figures |= _mean("mse", errors**2) | _mean("rab", np.abs(relative))
        figures |= _mean("relative_bias", relative)
        shares = {"boundary": outcome == Outcome.BOUNDARY, "failed": outcome > Outcome.BOUNDARY}
        ordered = dict(sorted(figures.items(), key=lambda item: item[0].endswith("_se")))
        rows.append(
            {**labels, "truth": truth, **ordered, **{k: v.mean() for k, v in shares.items()}}
        )
    return rows


@quietly
def interval_rows(scenario: Scenario, found: Chunk, kinds: tuple[str, ...]) -> list[dict[str, Any]]:
    """Summarise each interval. One that is undefined, as on a boundary, counts as a miss."""
    rows = []
    for i, j, labels, truth in _cases(scenario):
        usable = found["outcome"][i] <= Outcome.BOUNDARY
        for k, kind in enumerate(kinds):
            if applies(kind, labels["method"]):
                lower, upper = found["ends"][i, k, :, j][:, usable]
                defined = ~np.isnan(lower) & ~np.isnan(upper)
                lengths = np.where(upper == lower, 0.0, upper - lower)[defined]
                figures = _mean("coverage", (lower <= truth) & (truth <= upper)) | _mean(
                    "length", lengths
                )
                figures["median_length"] = float(np.median(lengths)) if len(lengths) else np.nan
                figures["undefined"] = _mean("share", ~defined)["share"]
                rows.append({**labels, "interval": kind, **figures})
    return rows


def usable_estimates(scenario: Scenario, found: Chunk, method: str, param: str) -> Array:
    """Return one method's estimates of a parameter, from the fits that gave one."""
    i = [fitter.method for fitter in scenario.fitters].index(method)
    j = scenario.test.parameters.free_names.index(param)
    return found["estimates"][i, j, found["outcome"][i] <= Outcome.BOUNDARY]


def group_rows(scenario: Scenario, found: Chunk) -> list[dict[str, Any]]:
    """Average how each group's test ran."""
    names = ("units", "failures", "failures_before_T", "duration")
    labels = ["all" if label is None else label for label in scenario.test.labels]
    means = found["course"].mean(axis=2).T
    return [
        {"group": label, **dict(zip(names, own, strict=True))}
        for label, own in zip(labels, means, strict=True)
    ]


def replicate_table(scenario: Scenario, found: Chunk) -> pd.DataFrame:
    """List every replicate of every method."""
    methods, _, reps = found["estimates"].shape
    values = found["estimates"].swapaxes(1, 2).reshape(methods * reps, -1)
    labels = {
        "method": np.array([f.method for f in scenario.fitters], dtype=object).repeat(reps),
        "rep": np.tile(np.arange(reps), methods),
        "status": statuses(found["outcome"].ravel()),
    }
    estimates = pd.DataFrame(values, columns=scenario.test.parameters.free_names)
    return pd.concat([pd.DataFrame(labels), estimates], axis=1)
