"""Sort a fit's data into the series that a plot draws, each with its conditions."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from survfitpy._common.arrays import Array
from survfitpy.core.conditions import completed_conditions, read_conditions
from survfitpy.core.laws import LifeLaw
from survfitpy.core.lifetest import LifeTest
from survfitpy.core.lives import Conditions, Lives
from survfitpy.errors import option
from survfitpy.estimation.outcomes import Outcome
from survfitpy.inference.nonparametric import Curve, Rows, estimate, longest_watch
from survfitpy.plots.canvas import MOST_SERIES
from survfitpy.plots.unseen import UNSEEN, with_unseen_survivors
from survfitpy.quantities.of_life import log_scale, quantile
from survfitpy.report.numbers import brief
from survfitpy.stress.models import ConstantStress, ExpStress, LevelledStress, RampStress
from survfitpy.uncertainty.likelihood.analysis import Analysis

MOST_POINTS = 1000
_LEAST_MEAN_UNITS = 3
_LEVEL_NAMES = {ConstantStress: "stress", RampStress: "ramp rate", ExpStress: "growth rate"}
_PROBES = np.array([0.01, 0.3, 0.7, 0.99])


@dataclass(frozen=True, eq=False)
class Series:
    """One row of conditions under a fit, with the units tested there, if any.

    With a `mode`, its life is that which this failure mode would give alone.
    """

    analysis: Analysis
    name: str
    conditions: Conditions
    rows: Rows | None = None
    pooled: bool = False
    mode: Any = None

    def law(self, count: int = 1) -> LifeLaw:
        """The law of life here, once for each of `count` points."""
        law = Lives.under(self.analysis.parameters, self.conditions.take(np.zeros(count, np.intp)))
        return law if self.mode is None else law.of_modes([self.mode])

    def quantile(self, p: Array) -> Array:
        """Return the fitted quantiles."""
        quantity = quantile(self.law(len(p)), p)
        return np.exp(self.analysis.fitted(quantity)[:, 0])

    def cumhazard(self, time: Array) -> Array:
        """Return the fitted cumulative hazard."""
        return self.law(len(time)).at(self.analysis.fits.linked).cumhazard(time[:, None])[:, 0]

    def cdf(self, time: Array) -> Array:
        """Return the fitted share failed."""
        return -np.expm1(-self.cumhazard(time))

    def same_life(self, other: "Series") -> bool:
        """Whether the two have one fitted distribution."""
        return np.allclose(self.quantile(_PROBES), other.quantile(_PROBES), rtol=1e-9, atol=0)

    @property
    def determined(self) -> bool:
        """Whether the data settle the distribution here, which on a ridge they may not."""
        quantity = quantile(self.law(len(_PROBES)), _PROBES)
        return not np.isnan(self.analysis.values(quantity)).any()

    @property
    def none_failed(self) -> bool:
        """Whether units were tested here, and none failed."""
        return self.rows is not None and not self.rows.failed.any()

    @property
    def label(self) -> str:
        """The entry in a legend."""
        return f"{self.name} (no failures)" if self.none_failed else self.name

    @cached_property
    def watched(self) -> Rows:
        """The rows from which the curve of the data is made."""
        assert self.rows is not None
        return longest_watch(self.rows)

    @cached_property
    def curve(self) -> Curve:
        """The nonparametric cdf. Before the first entry, only the fit can say how many failed."""
        curve = estimate(self.watched)
        return curve.from_level(self.cdf(np.array([curve.origin]))[0])

    def remarks(self) -> list[str]:
        """Say how the fit had a hand in the curve of the data."""
        if self.rows is None:
            return []
        remarks = [f"Data moved by the fit to {self.name}" if self.pooled else ""]
        if self.analysis.test.right_truncated:
            remarks.append(UNSEEN)
        if self.curve.origin > 0:
            remarks.append("Late entry: the data start from the fitted curve")
        if len(self.watched.time) < len(self.rows.time):
            remarks.append("Units beyond a gap in the ages watched are not shown")
        return remarks


def lives(analysis: Analysis, conditions: Conditions) -> Lives:
    """Return the fitted distributions at rows of conditions."""
    return Lives(analysis.test.parameters, analysis.fits.linked, conditions)


def data_of(test: LifeTest) -> tuple[Rows, Conditions]:
    """Return every row of the data, implied survivors included, and its conditions."""
    data = test.data
    rows = Rows(*data.ages, data.failed, data.censored)
    return rows, completed_conditions(test)


def informative(rows: Rows) -> Array:
    """List the rows that have units, and were seen after time zero."""
    return np.flatnonzero((rows.failed + rows.censored > 0) & (rows.time > 0))


def typical_row(analysis: Analysis) -> int:
    """Return the row whose conditions give the middle fitted life among the failures, if any."""
    rows, conditions = data_of(analysis.test)
    units = rows.failed if rows.failed.any() else rows.censored
    failures = np.flatnonzero(units > 0)
    law = Lives.under(analysis.parameters, conditions.take(failures))
    scales = log_scale(law) if law.only else quantile(law, 0 * failures + 0.5)
    order = failures[np.argsort(scales(analysis.fits.linked)[:, 0], kind="stable")]
    running = np.cumsum(units[order])
    return int(order[np.searchsorted(running, running[-1] / 2)])


def moved(analysis: Analysis, rows: Rows, tested: Conditions, to: Conditions) -> Rows:
    """Return the times at which the same exposure is reached under other conditions."""
    source, target = lives(analysis, tested), lives(analysis, to)

    def clock(time: Array) -> Array:
        if not time.any():
            return time
        cumhazard = np.clip(source.cumhazard(time[:, None]), 1e-300, 1e300)
        return np.where(time > 0, target.time_at(cumhazard)[:, 0], 0.0)

    return rows.retimed(clock)


def tested_series(analysis: Analysis) -> list[Series]:
    """Return a series for each test condition; or if they are many, one with all units moved."""
    analysis.require_estimate()
    analysis = with_unseen_survivors(analysis)
    test = analysis.test
    rows, conditions = data_of(test)
    kept = informative(rows)
    cells = _cells(test, kept)
    if cells is None or (len(cells) > 2 and test.counts[0] < _LEAST_MEAN_UNITS * len(cells)):
        row = typical_row(analysis)
        there, own = conditions.take(np.array([row])), rows.take(kept)
        if test.stress is None and not test.variables:
            return [Series(analysis, "", there, own)]
        own = moved(analysis, own, conditions.take(kept), there.take(0 * kept))
        return [Series(analysis, _name(test, row), there, own, pooled=True)]
    return [
        Series(analysis, _name(test, cell[0]), conditions.take(cell[:1]), rows.take(cell))
        for cell in cells
    ]


def asked_series(analysis: Analysis, at: Any) -> list[Series]:
    """Return a series with no data for each condition in `at`."""
    conditions, table = read_conditions(analysis.test, at)
    if len(table) > MOST_SERIES:
        raise ValueError(
            f"{option('at')} has {len(table)} conditions, but a plot shows {MOST_SERIES} at most."
        )
    series = []
    for row in range(len(table)):
        name = ", ".join(_pair(key, table[key].iloc[row]) for key in table)
        series.append(Series(analysis, f"use: {name}", conditions.take(np.array([row]))))
    if at is not None and not all(one.determined for one in series):
        analysis.require_estimate(unique=True)
    return series


def _cells(test: LifeTest, kept: Array) -> list[Array] | None:
    """Split rows by their conditions, in order, unless there are too many to tell apart."""
    group, cell = test.data.group, np.zeros(len(kept), dtype=np.intp)
    keys = [*test.variables.values(), group]
    if isinstance(test.stress, LevelledStress):
        keys.insert(0, np.array(test.stress._levels_of(test.labels))[group])
    for key in keys:
        codes, values = pd.factorize(key[kept], sort=True)
        cell, found = pd.factorize(cell * len(values) + codes, sort=True)
        if len(found) > MOST_SERIES:
            return None
    return [kept[cell == number] for number in range(len(found))]


def _pair(key: str, value: Any) -> str:
    return (
        value
        if key in ("group", "stress") and isinstance(value, str)
        else f"{key} = {brief(value)}"
    )


def _name(test: LifeTest, row: int) -> str:
    """Describe the conditions of a row."""
    group, variables = test.data.group[row], test.variables
    label, parts = test.labels[group], [_pair(n, values[row]) for n, values in variables.items()]
    said = [None, *(values[row] for values in variables.values())]
    if isinstance(test.stress, LevelledStress):
        said.append(test.stress._levels_of(test.labels)[group])
        parts.insert(0, _pair(_LEVEL_NAMES[type(test.stress)], said[-1]))
    if label not in said:
        parts.insert(0, _pair("group", label))
    return ", ".join(parts)


def heading(analysis: Analysis, alpha: float | None = None) -> str:
    """Name the fit, with its status if that is not "converged"."""
    text = f"{analysis.test.parameters.title} by {analysis.fitter.method}"
    if analysis.fits.outcome[0] != Outcome.CONVERGED:
        text += f" ({Outcome(analysis.fits.outcome[0]).status})"
    kind = f" ({analysis.chosen_method})" * bool(analysis.chosen_method)
    return (
        text if alpha is None else f"{text}, with {100 * (1 - alpha):.10g}% pointwise bounds{kind}"
    )


def time_label(test: LifeTest, word: str = "Time") -> str:
    """Label an axis of time, by the name of its column if that says more."""
    # Durations are drawn in hours, whatever unit their column is named after.
    return f"{word} (hours)" if test.data.hours else test.data.names.get("time", word)
