"""The survival curve with no model, as a table with pointwise bounds."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from survfitpy._common.arrays import Array, quietly
from survfitpy._common.groups import of_group
from survfitpy._common.printing import result_table
from survfitpy.censoring.schemes import Scheme
from survfitpy.data.blocks import Intervals, LateEntries, LeftCensored
from survfitpy.data.tables import as_frame, select_rows
from survfitpy.errors import LifeDataError, LifeDataWarning, warn
from survfitpy.inference.nonparametric import (
    MAX_STEPS,
    Rows,
    coarsened,
    estimate,
    innermost,
    longest_watch,
    risk_sets,
    thinned_ranks,
)
from survfitpy.model import LifeModel
from survfitpy.uncertainty.interface import check_request

# Each of Turnbull's bounds takes several fits of the whole curve.
_MOST_PROFILES = 60
_COLUMNS = "group given start time at_risk failed censored survival se lower upper"


def survival_table(
    data: Any,
    *,
    censoring: Scheme | None = None,
    time: Hashable | None = None,
    event: Hashable | None = None,
    count: Hashable | None = None,
    removal: Hashable | None = None,
    group: Hashable | None = None,
    lower: Hashable | None = None,
    upper: Hashable | None = None,
    entry: Hashable | None = None,
    weight: Hashable | None = None,
    failure: Any = None,
    missing: str = "raise",
    subset: Any = None,
    alpha: float = 0.05,
) -> pd.DataFrame:
    """Estimate each group's survival curve with no model, with pointwise bounds.

    The estimate is the product-limit (Kaplan-Meier) one, with Greenwood's error and bounds on
    ln(-ln S). A group with failures known only to an interval has Turnbull's estimate, with
    likelihood-ratio bounds.

    Parameters
    ----------
    data : table or sequence of float
    censoring, time, event, count, removal, group, lower, upper, entry, failure, missing, subset
        As for `LifeModel`.
    weight : column name, optional
        What each unit counts for. The errors and bounds take the weights as frequencies.
    alpha : float
        One minus the confidence of the two-sided bounds.

    Returns
    -------
    DataFrame
        `survival` is the chance of outliving `time`, between `lower` and `upper`. The
        product-limit estimate has a row for each distinct time, with `at_risk`, `failed`,
        `censored` and `se`; its bounds are NaN where it is 0 or 1. Turnbull's has a row for each
        interval from `start` to `time` in which it falls. Data with groups have `group`. With
        late entry, the curve is that of units which reached the age `given`.

    Warns
    -----
    LifeDataWarning
        If late entry leaves ages at which no unit was watched, or times had to be rounded.

    Examples
    --------
    >>> from survfitpy import survival_table
    >>> survival_table({"time": [2, 3, 5, 8], "event": [1, 0, 1, 0]}).survival.tolist()
    [0.75, 0.75, 0.375, 0.375]
    """
    check_request(alpha, "log")
    if data is None:
        raise LifeDataError("A survival table needs data: a table, or a sequence of times.")
    columns: dict[str, Any] = {"time": time, "event": event, "count": count, "removal": removal}
    columns |= {"group": group, "lower": lower, "upper": upper, "entry": entry, "weight": weight}
    # No model allows a failure at time 0, but a curve can simply begin with a fall.
    plan = LifeModel(failure=failure, missing=missing, **columns)._specification
    plan = replace(plan, censoring=censoring, reader=replace(plan.reader, zero_lives=True))
    test = plan.test(data if subset is None else select_rows(as_frame(data), subset))
    z = -special.ndtri(alpha / 2)
    if not all(type(b) in (Intervals, LeftCensored, LateEntries) for b in test.sample.others):
        raise LifeDataError(
            "A survival table allows for censoring and late entry, but not for units that are in "
            "the data only because they failed early. Fit a LifeModel to such data."
        )
    records = test.data
    rows = Rows(*records.ages, records.failed, records.censored)
    kept = np.flatnonzero(rows.failed + rows.censored > 0)
    tables = []
    for number, members in pd.Series(kept).groupby(records.group[kept]):
        own, label = rows.take(members.to_numpy()), test.labels[number]
        table = _turnbull(own, z, label) if own.inspected else _product_limit(own, z)
        _warn_of_gaps(own, table, label)
        if rows.inspected and not own.inspected:
            table["start"] = table["time"]
        if rows.entry.any():
            table["given"] = own.entry.min()
        if label is not None:
            table["group"] = [label] * len(table)
        tables.append(table)
    whole = pd.concat(tables, ignore_index=True)
    return result_table(whole[[name for name in _COLUMNS.split() if name in whole]])


@quietly
def _product_limit(rows: Rows, z: float) -> pd.DataFrame:
    """S = prod(1 - d/n), var ln S = sum(d / (n (n - d))), and the bounds S**exp(+-z sd / ln S)."""
    time, at_risk, failed, censored = risk_sets(rows)
    # Sums of fractional weights are rounded, which must not leave a sliver of a survivor.
    emptied = (failed > 0) & (at_risk - failed < 1e-13 * (failed + censored).sum())
    at_risk = np.where(emptied, failed, at_risk)
    survival = np.cumprod(1 - failed / at_risk)
    error = np.sqrt(np.cumsum(failed / at_risk / (at_risk - failed)))
    power = np.exp(z * error / np.log(survival))
    lower, upper = np.where((survival > 0) & (survival < 1), survival ** [1 / power, power], np.nan)
    counts = {"at_risk": at_risk, "failed": failed, "censored": censored}
    if all((column % 1 == 0).all() for column in counts.values()):
        counts = {name: column.astype(np.int64) for name, column in counts.items()}
    estimates = {"survival": survival, "se": survival * error, "lower": lower, "upper": upper}
    return pd.DataFrame({"time": time, **counts, **estimates})


@quietly
def _turnbull(rows: Rows, z: float, label: Any) -> pd.DataFrame:
    if (rounded := coarsened(rows)) is not rows:
        warn(
            f"Turnbull's curve{of_group(label)} could fall in more than {MAX_STEPS} places, so the "
            f"intervals were widened to end at {MAX_STEPS} or fewer of the failure times. Round "
            "the times yourself to choose others.",
            LifeDataWarning,
        )
    curve = estimate(rounded)
    cumhazard, chosen = -np.log1p(-curve.after), thinned_ranks(len(curve.end), _MOST_PROFILES)
    found = np.array([_profile(rounded, curve.end[row], z) for row in chosen])
    # With this many steps the bounds keep a smooth distance from the curve, on the log-log scale.
    ratios = found / cumhazard[chosen, None]
    bounds = np.array(
        [cumhazard * np.interp(np.arange(len(cumhazard)), chosen, r) for r in ratios.T]
    )
    bounds[:, chosen] = found.T
    upper, lower = np.exp(-bounds)
    columns = {"start": curve.start, "time": curve.end, "survival": 1 - curve.after}
    return pd.DataFrame({**columns, "lower": lower, "upper": upper})


def _profile(rows: Rows, time: float, z: float) -> tuple[float, float]:
    """Bound the cumulative hazard at a time."""
    # A unit that enters and leaves at this time says nothing, but lets the curve fall either side.
    marker: Array = np.array([*[max(time, np.finfo(float).tiny)] * 3, 0.0, 1.0])
    _, end, likelihood = innermost(Rows(*map(np.append, rows, marker)))
    return likelihood.cumhazard_bounds(end <= time, z)


def _warn_of_gaps(rows: Rows, table: pd.DataFrame, label: Any) -> None:
    """Warn where late entry has left the curve with nothing to go on."""
    emptied = table["time"][table["survival"] == 0].min()
    advice = "Keep only the units seen past that age, and raise their entries to it."
    if ((rows.entry >= emptied) & (rows.entry > 0)).any():
        warn(
            f"The curve{of_group(label)} falls to 0 at {emptied:g}, where the few units that had "
            f"entered all failed, so it ignores those that entered later. {advice}",
            LifeDataWarning,
        )
    elif len((watched := longest_watch(rows)).time) < len(rows.time):
        first, last = watched.entry.min(), watched.time.max()
        warn(
            f"No unit{of_group(label)} was known to be working just "
            f"{f'before {first:g}' if first > rows.entry.min() else f'after {last:g}'}. The curve "
            f"takes it that none would have failed in that gap, and may be too high. {advice}",
            LifeDataWarning,
        )
