"""The figures of a Monte Carlo study, from its replicates."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from survfitpy._common.arrays import Array, quietly
from survfitpy.errors import listing
from survfitpy.estimation.outcomes import Outcome, statuses
from survfitpy.estimation.posterior.fitter import PosteriorFitter
from survfitpy.inference.posterior.analysis import missing_moment
from survfitpy.workflows.studies.replicates import Chunk, Scenario

INTERVAL_COLUMNS = ["coverage", "coverage_se", "length", "length_se", "median_length", "undefined"]
INTERVAL_COLUMNS += ["miss_lower", "miss_upper", "mean_lower", "mean_upper"]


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
    truths = scenario.true_values()
    for i, method in enumerate(scenario.methods):
        for j, (name, truth) in enumerate(zip(scenario.names, truths, strict=True)):
            # Through logs and back, 1.5 may have become 1.4999999999999998.
            yield i, j, {"method": method.label, "param": name}, float(f"{truth:.14g}")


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
            if scenario.methods[i].has(kind):
                lower, upper = found["ends"][i, k, :, j][:, usable]
                defined = ~np.isnan(lower) & ~np.isnan(upper)
                lengths = np.where(upper == lower, 0.0, upper - lower)[defined]
                figures = _mean("coverage", (lower <= truth) & (truth <= upper)) | _mean(
                    "length", lengths
                )
                figures["median_length"] = float(np.median(lengths)) if len(lengths) else np.nan
                figures["undefined"] = _mean("share", ~defined)["share"]
                sides = {"miss_lower": lower > truth, "miss_upper": upper < truth}
                sides |= {"mean_lower": lower[defined], "mean_upper": upper[defined]}
                figures |= {name: _mean(name, values)[name] for name, values in sides.items()}
                rows.append({**labels, "interval": kind, **figures})
    return rows


def usable_estimates(scenario: Scenario, found: Chunk, method: str, param: str) -> Array:
    """Return one method's estimates of a parameter, from the fits that gave one."""
    i = [own.label for own in scenario.methods].index(method)
    j = scenario.names.index(param)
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
        "method": np.array([own.label for own in scenario.methods], dtype=object).repeat(reps),
        "rep": np.tile(np.arange(reps), methods),
        "status": statuses(found["outcome"].ravel()),
    }
    estimates = pd.DataFrame(values, columns=scenario.names)
    return pd.concat([pd.DataFrame(labels), estimates], axis=1)


def doubts_of_posteriors(scenario: Scenario, found: Chunk) -> list[str]:
    """Say where a Bayes estimator lacked a moment, or enough draws, in over 5% of its fits."""
    doubts = []
    for i, (method, fitter) in enumerate(zip(scenario.methods, scenario.fitters, strict=True)):
        usable = found["outcome"][i] <= Outcome.BOUNDARY
        if not isinstance(fitter, PosteriorFitter) or not usable.any():
            continue
        shares = found["heavy_tail"][i][:, usable].mean(axis=1)
        if names := [name for name, s in zip(scenario.names, shares, strict=True) if s > 0.05]:
            subject = (
                f"{listing(names)} by {method.label!r}, in up to {shares.max():.0%} of samples"
            )
            doubts.append(missing_moment(fitter.loss, subject))
        if (poor := (found["ess"][i, usable] < fitter.draws / 4).mean()) > 0.05:
            doubts.append(
                f"In {poor:.0%} of samples, the draws of {method.label!r} were worth under a "
                "quarter of their number. Give firmer priors."
            )
    return doubts
