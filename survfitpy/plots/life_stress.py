"""Quantiles of life against the stress, or against one variable of a formula."""

import ast
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from survfitpy._common.arrays import Array
from survfitpy._common.groups import same_label
from survfitpy.core.conditions import (
    as_row,
    condition_names,
    knows_use,
    read_conditions,
    stress_key,
)
from survfitpy.core.lifetest import LifeTest
from survfitpy.core.lives import Conditions, Lives
from survfitpy.data.columns import as_numbers
from survfitpy.data.formulas.expressions import plain_name
from survfitpy.data.tables import to_pandas
from survfitpy.errors import LifeDataError, option, unknown
from survfitpy.inference.nonparametric import Rows
from survfitpy.inference.tables import as_inputs
from survfitpy.plots import scales
from survfitpy.plots.canvas import (
    GREY,
    INK,
    Identity,
    Style,
    band,
    caption,
    curve,
    literal,
    points,
    shares_data,
    styles,
)
from survfitpy.plots.legend import has_notes
from survfitpy.plots.series import (
    MOST_POINTS,
    data_of,
    heading,
    informative,
    moved,
    time_label,
    typical_row,
)
from survfitpy.quantities import of_life
from survfitpy.report.numbers import brief
from survfitpy.stress.clock import CONSTANT, Clock
from survfitpy.stress.models import ConstantStress, PartialStress, RelatedStress
from survfitpy.stress.relations import ZERO_CELSIUS
from survfitpy.uncertainty.likelihood.analysis import Analysis

_GRID = 100
_MOST_CATEGORIES = 40
_MOST_COUNTS = 20
# How many times longer or shorter than all the data a life may be, and still set the limits.
_REACH = 100.0


def life_stress(
    ax: Axes,
    analysis: Analysis,
    at: Any,
    alpha: float | None,
    identity: Identity,
    variable: str | None = None,
    q: Any = (0.1, 0.5, 0.9),
) -> None:
    """Draw quantile lines and the data, with all other variables held at one value."""
    analysis.require_estimate()
    test, shares = analysis.test, as_inputs(q, "q", 0, 1)
    name = _variable(test, variable)
    rows, tested = data_of(test)
    kept = _sample(rows, tested, test.variables.get(name))
    table = _table(analysis, kept)
    typical = _table(analysis, np.array([typical_row(analysis)]))
    held, marks = _read_at(test, at, name, typical)
    x_scale = _x_scale(test, name, table[name])

    def conditions(values: Any) -> Conditions:
        return _conditions(test, held.iloc[[0] * len(values)].assign(**{name: values}))

    remarks = (
        [] if len(kept) == len(informative(rows)) else [f"{len(kept):,} of the rows are shown"]
    )
    rows = rows.take(kept)
    if others := [f"{key} = {brief(held[key].iloc[0])}" for key in held if key != name]:
        rows = moved(analysis, rows, tested.take(kept), conditions(table[name].array))
        remarks.append(f"Data moved by the fit to {', '.join(others)}")

    scales.log_axis(ax, "y")
    if x_scale == "categories":
        everyone = test.variables.get(name, table[name])
        grid = pd.Series(everyone).drop_duplicates().sort_values().array
        place, x = np.arange(len(grid)), pd.Index(grid).get_indexer(table[name])
        _category_axis(ax, name, grid)
        xlabel = name
    else:
        x, marks = (
            table[name].to_numpy(dtype=float),
            as_numbers(pd.Series(marks, dtype=object), "at"),
        )
        xlabel = _number_axis(ax, test, name, x_scale)
        place = grid = _grid(ax, np.r_[x, marks])
        for mark in marks:
            ax.axvline(mark, color=GREY, ls=":", lw=1.2, label=_once(ax, "use"))

    # One of several fits has one colour, and its quantiles differ by their dashes.
    tinted = any(identity) or has_notes(ax)
    colour = styles(ax, 1, identity.colour)[0].colour if tinted else None
    lives = []
    for number, share in enumerate(shares):
        quantity = of_life.quantile(
            Lives.under(test.parameters, conditions(grid)), np.full(len(grid), share)
        )
        life = np.exp(analysis.values(quantity)[:, 0])
        if np.isnan(life).any():
            analysis.require_estimate(unique=True)
        ends = None if alpha is None else np.hstack(analysis.bounds(quantity, alpha)).T
        style = Style.number(number)
        style = style._replace(colour=colour or style.colour)
        label = literal(identity.entry(f"{100 * share:.10g}% life"))
        lives.append(life)
        offset = 0.12 + 0.25 * number / len(shares) if x_scale == "categories" else None
        _quantile_line(ax, place, life, ends, style, label, offset)
    _units(ax, x, rows, colour)
    marked = [] if x_scale == "categories" else [np.abs(place - mark).argmin() for mark in marks]
    remarks.append(_keep_in_view(ax, place, np.array(lives), rows.time, marked))
    if test.right_truncated:
        remarks.append("Right truncation: the data lack the longer lives")
    caption(ax, xlabel, time_label(test, "Life"), heading(analysis, alpha), *remarks)


def _variable(test: LifeTest, asked: str | None) -> str:
    """Check what goes on the x axis. The default is the stress, else the first numeric variable."""
    variables = test.variables
    names = sorted(variables, key=lambda name: variables[name].dtype.kind not in "fi")
    switched = getattr(test.stress, "change_time", None) is not None
    if test.stress is not None and not switched:
        names.insert(0, stress_key(test))
    if not names:
        reason = (
            "each unit of this partial test ran under both conditions"
            if switched
            else "this model has no stress and no covariates"
        )
        raise LifeDataError(
            f"A life-stress plot needs something to plot life against, but {reason}. "
            "Use kind='probability'."
        )
    found = names if asked is None else [name for name in names if same_label(name, asked)]
    if not found:
        raise ValueError(unknown("variable", asked, names))
    return found[0]


def _sample(rows: Rows, conditions: Conditions, values: Any) -> Array:
    """Choose rows to show: failures and survivors apart, so that neither crowds out the other."""
    kept, parts = informative(rows), []
    key = conditions.group if values is None else getattr(values, "codes", values)
    for own in (kept[rows.failed[kept] > 0], kept[rows.failed[kept] == 0]):
        own = own[np.lexsort((rows.time[own], key[own]))]
        even = np.linspace(0, len(own) - 1, min(len(own), MOST_POINTS))
        parts.append(own[even.round().astype(np.intp)])
    return np.concatenate(parts)


def _table(analysis: Analysis, rows: Array) -> pd.DataFrame:
    """List the formula's variables and the stress at some rows."""
    test = analysis.test
    columns = {name: values[rows] for name, values in test.variables.items()}
    stress, group = test.stress, test.data.group[rows]
    if isinstance(stress, ConstantStress):
        columns["stress"] = np.array(stress._levels_of(test.labels))[group]
    elif isinstance(stress, RelatedStress):
        columns["stress"] = _equivalent_stress(analysis, stress, group, test.data.time[rows])
    elif isinstance(stress, PartialStress) and stress.change_time is None:
        normal = stress._normal_group(test.labels)
        labels = pd.Index([test.labels[normal], test.labels[1 - normal]], dtype=object)
        columns["group"] = pd.Categorical.from_codes((group != normal).astype(int), labels)
    elif stress is not None:
        columns["group"] = ["normal"] * len(rows)
    return pd.DataFrame(columns)


def _equivalent_stress(
    analysis: Analysis, stress: RelatedStress, group: Array, time: Array
) -> Array:
    """Find the constant stress that would have aged each unit as much, in the same time."""
    test, relation, y = analysis.test, stress._relation, np.log(time)[:, None]
    if test.mode_labels:
        raise LifeDataError(
            "Under a stress that varies in time, each failure mode has its own constant stress of "
            "equal effect. Draw the life-stress plot of each of the fit's modes."
        )
    slope = test.component.slope(analysis.fits.linked)
    log_rate = (test.clock.exposure(y, group, slope)[0] - y)[:, 0]

    def level(u: Array) -> Array:
        return relation.floor + np.exp(u) if np.isfinite(relation.floor) else np.sinh(u)

    u, step = np.zeros(len(time)), 64.0
    for _ in range(55):
        x, offset = relation.terms(level(u))
        u, step = u + np.where(slope * x + offset < log_rate, step, -step), step / 2
    return level(u)


def _read_at(test: LifeTest, at: Any, name: str, typical: pd.DataFrame) -> tuple[pd.DataFrame, Any]:
    """Return the values at which to hold the other variables, and those to mark on the x axis."""
    if at is None:
        use = name == "stress" and test.stress is not None and knows_use(test)
        return typical, [1.0] if use else []
    at = as_row(test, to_pandas(at))
    stress_keys = condition_names(test)[1]
    if isinstance(at, pd.DataFrame):
        keys = [*typical, *stress_keys]
        read = [key for key in at if any(same_label(key, k) for k in keys)]
        # In rows of the data, a column that played no part is not the stress, whatever its name.
        unused = test.provenance.unused or () if test.later_table(at).like_data else ()
        at = {key: at[key].tolist() for key in read if key not in unused}
    elif not isinstance(at, Mapping):
        at = {name if test.stress is None else stress_key(test): at}
    has_stress = any(same_label(key, k) for key in at for k in stress_keys)
    given = [*at, *stress_keys[:has_stress]]
    rest = {k: typical[k].iloc[0] for k in typical if not any(same_label(k, g) for g in given)}
    conditions, table = read_conditions(test, {**rest, **at})
    if test.stress is not None and conditions.clock.form is not CONSTANT:
        raise LifeDataError(
            f"A life-stress plot is at constant stress: give {option('at')} a number."
        )
    for key in table:
        if key != name and table[key].nunique() > 1:
            raise LifeDataError(
                f"{option('at')} has several values of {key!r}, but a plot against {name!r} holds "
                "it at one. Draw a plot for each."
            )
    return table.iloc[:1], [] if name in rest else table[name].unique().tolist()


def _conditions(test: LifeTest, table: pd.DataFrame) -> Conditions:
    if isinstance(test.stress, RelatedStress):
        # Every row may have a stress of its own, so they are not treated as named groups.
        terms = test.stress._relation.terms(table["stress"].to_numpy(dtype=float))
        design = test.covariates.at(table) if test.covariates else None
        return Conditions(Clock(CONSTANT, *terms), np.arange(len(table)), design)
    if test.stress is None and test.covariates is not None:
        return Conditions(test.clock, np.zeros(len(table), np.intp), test.covariates.at(table))
    return read_conditions(test, table.reset_index(drop=True))[0]


def _x_scale(test: LifeTest, name: str, values: pd.Series) -> str:
    """Name the x scale on which log life is straight, as far as the model says."""
    if values.dtype.kind not in "fi":
        return "categories"
    if name == "stress" and isinstance(test.stress, RelatedStress):
        unit = "kelvin" if test.stress.kelvin else "celsius"
        return {"power": "log", "exponential": "linear"}.get(test.stress.relation, unit)
    assert test.covariates is not None
    calls = {
        ast.unparse(node.func).rpartition(".")[2]: node
        for factor in test.covariates.formula.factors
        for node in ast.walk(factor)
        if isinstance(node, ast.Call)
        and node.args
        and ast.unparse(node.args[0]) in (name, f"Q({name!r})")
    }
    if "C" in calls:
        return "categories"
    for temperature in test.covariates.temperatures:
        if plain_name(temperature.argument) == name:
            return "kelvin" if temperature.kelvin else "celsius"
    return "log" if calls.keys() & {"log", "log2", "log10"} else "linear"


def _number_axis(ax: Axes, test: LifeTest, name: str, x_scale: str) -> str:
    """Set the scale of the x axis, and return its label."""
    if name == "stress" and isinstance(test.stress, RelatedStress):
        constant = isinstance(test.stress, ConstantStress)
        named = test.data.names.get("level", "Stress") if test.data.levels else "Stress"
        name = named if constant else "Constant stress of equal effect"
    if x_scale == "log":
        scales.log_axis(ax, "x")
    elif x_scale != "linear":
        scales.arrhenius_axis(ax, ZERO_CELSIUS if x_scale == "celsius" else 0.0)
        return f"{name} ({'°C' if x_scale == 'celsius' else 'K'}, on an Arrhenius scale)"
    return name


def _category_axis(ax: Axes, name: str, categories: Any) -> None:
    if len(categories) > _MOST_CATEGORIES:
        raise LifeDataError(
            f"{name!r} has {len(categories)} categories, too many to draw side by side. "
            "Choose another variable=, or use kind='probability'."
        )
    labels = [literal(brief(category)) for category in categories]
    slant: dict[str, Any] = {"rotation": 45, "ha": "right"} if len("".join(labels)) > 45 else {}
    ax.set_xticks(np.arange(len(labels)), labels, **slant)
    ax.set_xlim(-0.4, len(labels) - 0.3)


def _grid(ax: Axes, values: Array) -> Array:
    """Space points evenly along the x axis, from the least value to the greatest."""
    scale = ax.xaxis.get_transform()
    low, high = values.min(), values.max()
    if low == high:
        low, high = low - 0.1 * (abs(low) or 1), high + 0.1 * (abs(high) or 1)
    start, stop = scale.transform(np.array([low, high]))
    even = np.linspace(start, stop, _GRID)
    return np.clip(scale.inverted().transform(even), low, high)


def _quantile_line(
    ax: Axes,
    x: Array,
    life: Array,
    ends: Array | None,
    style: Style,
    label: str,
    offset: float | None,
) -> None:
    """Draw a line with its band; or, `offset` from each category, a point with its bounds."""
    if offset is None:
        curve(ax, x, life, color=style.colour, ls=style.dashes, label=label, zorder=4)
        if ends is not None:
            band(ax, (x, ends[0]), (x, ends[1]), style.colour)
        return
    curve(ax, x + offset, life, ls="none", marker=style.marker, color=style.colour, label=label)
    if ends is not None:
        lower, upper = np.clip(ends, life / 1e3, life * 1e3)
        bars = np.stack([np.c_[x + offset, lower], np.c_[x + offset, upper]], axis=1)
        ax.add_collection(LineCollection(list(bars), colors=style.colour, lw=1.2), autolim=False)


def _keep_in_view(ax: Axes, x: Array, lives: Array, times: Array, marked: list[Any]) -> str:
    """Set the limits by the lives near the data or at a `marked` x, and remark on any left out.

    The shortest life is always in view.
    """
    known = (lives > 1e-100) & (lives < 1e100)
    near = np.clip(lives, times.min() / _REACH, times.max() * _REACH)
    shortest = np.where(known, lives, np.inf).min(axis=1)
    wanted = np.r_[near[known], lives[:, marked][known[:, marked]], shortest.min(), times.min()]
    wanted = wanted[np.isfinite(wanted)]
    ax.update_datalim([(x.min(), wanted.min()), (x.max(), wanted.max())])
    ax.autoscale_view()
    if np.isinf(shortest).any():
        return "A life that the fit never reaches has no line"
    return "Lives far beyond the data are off the scale" * bool(shortest.max() > wanted.max())


def _once(ax: Axes, label: str) -> str:
    """Keep a label out of the legend if it is there already."""
    return f"_{label}" if any(line.get_label() == label for line in ax.lines) else label


def _units(ax: Axes, x: Array, rows: Rows, colour: str | None) -> None:
    """Mark failures, failures found at an inspection, and survivors."""
    failed, found = rows.failed > 0, rows.lower < rows.time
    spans = failed & found & (rows.lower > 0)
    for own, marker, label in (
        (failed & ~found, "o", "failed"),
        (failed & found, "v", "found failed"),
    ):
        if own.any() and not shares_data(ax, x[own], rows.time[own]):
            points(ax, x[own], rows.time[own], Style(colour or INK, marker, "-"), _once(ax, label))
    if spans.any():
        ax.vlines(x[spans], rows.lower[spans], rows.time[spans], colors=colour or INK, lw=0.7)
    alive = rows.censored > 0
    if not alive.any():
        return
    spots = pd.Series(rows.censored[alive]).groupby([x[alive], rows.time[alive]]).sum()
    x, time = (spots.index.get_level_values(level) for level in (0, 1))
    size = 6.5 if len(spots) <= 150 else 3.5
    if shares_data(ax, x, time):
        return
    label = _once(ax, "survived")
    ax.plot(x, time, "^", mfc="none", color=colour or GREY, ms=size, label=label, zorder=3)
    if len(spots) <= _MOST_COUNTS and (spots.groupby(level=0).size() == 1).all():
        for spot, count in spots[spots > 1].items():
            ax.annotate(f"{count:,.0f}", spot, (5, 3), textcoords="offset points", size="x-small")
