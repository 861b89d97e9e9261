"""The figures of a Monte Carlo study, from its replicates."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from survfitpy._common.arrays import Array, quietly
from survfitpy.saving.studies import COURSE, STATUSES, Replicates, Run

INTERVAL_COLUMNS = ["coverage", "coverage_se", "length", "length_se", "median_length", "undefined"]
INTERVAL_COLUMNS += ["miss_lower", "miss_upper", "mean_lower", "mean_upper"]
_BOUNDARY = STATUSES.index("boundary")  # A fit with any later status gave no estimate.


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


def _cases(run: Run) -> Iterator[tuple[Replicates, int, dict[str, Any], float]]:
    for method in run["methods"]:
        for j, (name, truth) in enumerate(zip(run["params"], run["truths"], strict=True)):
            yield method, j, {"method": method["label"], "param": name}, float(truth)


@quietly
def estimate_rows(run: Run) -> list[dict[str, Any]]:
    """Summarise each method's estimates of each parameter, over the fits that gave one."""
    rows = []
    for method, j, labels, truth in _cases(run):
        status = method["status"]
        values = method["estimates"][j, status <= _BOUNDARY]
        errors = values - truth
        relative = errors / (abs(truth) or np.nan)
        figures = _mean("mean", values) | _median(values) | _mean("bias", errors)
        figures |= _mean("mse", errors**2) | _mean("rab", np.abs(relative))
        figures |= _mean("relative_bias", relative)
        shares = {"boundary": status == _BOUNDARY, "failed": status > _BOUNDARY}
        ordered = dict(sorted(figures.items(), key=lambda item: item[0].endswith("_se")))
        rows.append(
            {**labels, "truth": truth, **ordered, **{k: v.mean() for k, v in shares.items()}}
        )
    return rows


@quietly
def interval_rows(run: Run) -> list[dict[str, Any]]:
    """Summarise each interval. One that is undefined, as on a boundary, counts as a miss."""
    rows = []
    for method, j, labels, truth in _cases(run):
        for kind, ends in method["intervals"].items():
            lower, upper = ends[:, j, method["status"] <= _BOUNDARY]
            defined = ~np.isnan(lower) & ~np.isnan(upper)
            lengths = np.where(upper == lower, 0.0, upper - lower)[defined]
            figures = _mean("coverage", (lower <= truth) & (truth <= upper))
            figures |= _mean("length", lengths)
            figures["median_length"] = float(np.median(lengths)) if len(lengths) else np.nan
            figures["undefined"] = _mean("share", ~defined)["share"]
            sides = {"miss_lower": lower > truth, "miss_upper": upper < truth}
            sides |= {"mean_lower": lower[defined], "mean_upper": upper[defined]}
            figures |= {name: _mean(name, values)[name] for name, values in sides.items()}
            rows.append({**labels, "interval": kind, **figures})
    return rows


def usable_estimates(run: Run, label: str, param: str) -> Array:
    """Return one method's estimates of a parameter, from the fits that gave one."""
    method = next(own for own in run["methods"] if own["label"] == label)
    return method["estimates"][run["params"].index(param), method["status"] <= _BOUNDARY]


def group_rows(run: Run) -> list[dict[str, Any]]:
    """List how each group's test ran, on average."""
    return [
        {"group": label, **dict(zip(COURSE, own, strict=True))}
        for label, own in zip(run["groups"], run["course"], strict=True)
    ]


def replicate_table(run: Run) -> pd.DataFrame:
    """List every replicate of every method."""
    methods = run["methods"]
    status = np.array([own["status"] for own in methods])
    labels = {
        "method": np.array([own["label"] for own in methods], dtype=object).repeat(status.shape[1]),
        "rep": np.tile(np.arange(status.shape[1]), len(methods)),
        "status": np.array(STATUSES, dtype=object)[status.ravel()],
    }
    values = np.hstack([own["estimates"] for own in methods]).T
    return pd.concat([pd.DataFrame(labels), pd.DataFrame(values, columns=run["params"])], axis=1)
