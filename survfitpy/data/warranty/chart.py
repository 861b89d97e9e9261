"""The parts of a Nevada chart: ship periods, shipments and returns, less any totals."""

import re
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from survfitpy._common.arrays import Array
from survfitpy._common.limits import MAX_UNITS
from survfitpy.data.columns import as_counts, refuse_rows
from survfitpy.data.text import fold, is_number
from survfitpy.data.warranty.ages import named_column
from survfitpy.data.warranty.periods import Label, read_label
from survfitpy.data.warranty.spellings import is_blank
from survfitpy.errors import LifeDataError, listing, option

_TOTAL = re.compile(r"\b(?:(?:sub)?totals?|sum|summe|gesamt)\b|^all$")
_SURVIVORS = re.compile(r"\b(?:surviv\w+|remaining|suspen\w+|unfailed)\b|^(?:still )?in service$")
_RATE = re.compile(r"%|\b(?:rate|percent(?:age)?|pct|ppm)\b")
_UNNAMED = re.compile(r"unnamed: \d+|column \d+|index|")


class Chart(NamedTuple):
    """A chart's rows and columns of data. `returns` is NaN where a cell is blank.

    `described` has the ship periods as written, under "cohort", and any columns of text.
    """

    rows: list[Label]
    columns: list[Label]
    shipped: Array
    returns: Array
    described: pd.DataFrame

    def cells(self, picked: Array) -> str:
        """Name the picked cells, with their values."""
        places = (
            f"{self.returns[i, j]:g} in row {self.rows[i].text!r} under {self.columns[j].text!r}"
            for i, j in np.argwhere(picked)
        )
        return listing(places, most=5)


def read_chart(frame: pd.DataFrame, shipped: Hashable, period: Hashable | None) -> Chart:
    """Find the parts of a chart, and check its counts and totals."""
    if isinstance(frame.columns, pd.MultiIndex):
        raise LifeDataError("The chart has several rows of headings. Join them into one.")
    if isinstance(frame.index, pd.MultiIndex) or shipped in frame.index.names:
        frame = frame.reset_index()
    frame = frame.loc[[not all(map(is_blank, row)) for row in frame.to_numpy(object)]]
    if frame.empty:
        raise LifeDataError("The chart has no rows.")
    try:
        sizes = named_column(frame, shipped, "shipped")
    except LifeDataError as error:
        raise LifeDataError(f"{error} The chart needs a row for each ship period.") from None
    others = [frame.iloc[:, j] for j, name in enumerate(frame.columns) if name != sizes.name]
    others = [column for column in others if not _says_nothing(column)]
    periods = _ship_periods(frame, others, period)
    names = [str(cell).strip().removesuffix(" 00:00:00") for cell in periods]
    others = [column for column in others if column.name != periods.name]

    is_total = np.array([bool(_TOTAL.search(_words(cell))) for cell in periods])
    is_total[-1] |= len(periods) > 1 and is_blank(periods.iloc[-1])
    rows = [read_label(cell) for cell in periods[~is_total]]
    advice = "Write a date, a month such as 2024-01, or the period's number."
    unread = np.array([label is None for label in rows], bool)
    refuse_rows(periods[~is_total], str(periods.name), unread, "no ship period", advice)
    if not rows:
        raise LifeDataError("The chart has no rows but totals.")

    parts: dict[str, list[pd.Series]] = {"returns": [], "survivors": [], "text": []}
    for column in others:
        parts[_part(column)].append(column)
    headings = [_heading(column.name) for column in parts["returns"]]
    in_data = np.array([heading is not None for heading in headings], bool)
    if not in_data.any():
        raise LifeDataError(
            f"The chart has no column of returns, only {listing(map(repr, frame.columns))}. Head "
            "each with its period, such as 2024-01."
        )
    counted = [sizes, *parts["returns"]]
    counts = np.column_stack([_counts(column, names) for column in counted])
    heads = [str(column.name).removesuffix(" 00:00:00") for column in counted]
    _check_totals(counts, is_total, names, heads, "row")
    _check_totals(counts[:, 1:].T, ~in_data, heads[1:], names, "column")

    described = {"cohort": periods, **{column.name: column for column in parts["text"]}}
    chart = Chart(
        [label for label in rows if label],
        [label for label in headings if label],
        np.nan_to_num(counts[~is_total, 0]),
        counts[~is_total, 1:][:, in_data],
        pd.DataFrame({name: column.array[~is_total] for name, column in described.items()}),
    )
    _check_survivors(chart, {c.name: _counts(c, names)[~is_total] for c in parts["survivors"]})
    return chart


def _words(cell: Any) -> str:
    return fold(str(cell)).replace("_", " ")


def _says_nothing(column: pd.Series) -> bool:
    """Whether this is a rate worked out from the counts, or an empty or saved index column."""
    name = _words(column.name)
    if _UNNAMED.fullmatch(name):
        return all(map(is_blank, column)) or column.tolist() == list(range(len(column)))
    return bool(_RATE.search(name)) and read_label(column.name) is None


def _heading(name: Any) -> Label | None:
    return None if _TOTAL.search(_words(name)) else read_label(name)


def _ship_periods(frame: pd.DataFrame, others: list[pd.Series], period: Any) -> pd.Series:
    index = pd.Series(frame.index, frame.index, name=frame.index.name or "index")
    if period is not None:
        return index if period == frame.index.name else named_column(frame, period, "period")
    numbered = frame.index.name is None and frame.index.dtype.kind in "iu"
    if not numbered and _holds_periods(index):
        return index
    found = [
        column
        for column in others
        if _heading(column.name) is None
        and not (_TOTAL.search(_words(column.name)) or _SURVIVORS.search(_words(column.name)))
        and _holds_periods(column)
    ]
    # Small numbers could count anything, so they serve only in the first column.
    dated = [c for c in found if any(x and x.kind != "number" for x in map(read_label, c))]
    found = dated or [column for column in found if column.name == others[0].name]
    if len(found) == 1:
        return found[0]
    if not found and numbered and frame.index[0] != 0:
        return index
    seen = f"could be in {listing((repr(c.name) for c in found), last='or')}" if found else ""
    raise LifeDataError(
        f"The ship periods {seen or 'were not found'}. Name their column with {option('period')}, "
        "and write them as dates, months or numbers."
    )


def _holds_periods(column: pd.Series) -> bool:
    return 2 * sum(read_label(cell) is not None for cell in column) >= len(column)


def _part(column: pd.Series) -> str:
    name = _words(column.name)
    if _TOTAL.search(name) or read_label(column.name):
        return "survivors" if _SURVIVORS.search(name) else "returns"
    if _SURVIVORS.search(name):
        return "survivors"
    filled = [cell for cell in column if not is_blank(cell)]
    if not any(is_number(str(cell)) for cell in filled):
        return "text"
    cumulative = " Give each period's own returns, not running totals." * ("cum" in name)
    raise LifeDataError(
        f"Column {column.name!r} holds numbers, but its heading is not a period or a total. Write "
        f"a heading such as 2024-01, 'Jan 2024' or 'Month 3', or drop the column.{cumulative}"
    )


def _counts(column: pd.Series, names: list[str]) -> Array:
    cells = [np.nan if is_blank(cell) else cell for cell in column]
    labelled, name = pd.Series(cells, names, dtype=object), str(column.name)
    counts = as_counts(labelled, name, allow_missing=True)
    problem = f"counts past the limit of {MAX_UNITS:,}"
    refuse_rows(labelled, name, counts > MAX_UNITS, problem, "Check that it counts units.")
    return counts


def _check_totals(
    counts: Array, is_total: Array, names: list[str], across: list[str], line: str
) -> None:
    """Each total must add up all the lines of data, or those since the total before it."""
    data, start = np.nan_to_num(counts) * ~is_total[:, None], 0
    for i in np.flatnonzero(is_total):
        sums = data.sum(axis=0), data[start:i].sum(axis=0)
        wrong = [~np.isnan(counts[i]) & (counts[i] != expected) for expected in sums]
        if all(each.any() for each in wrong):
            nearest = int(wrong[1].sum() < wrong[0].sum())
            faults = (
                f"{counts[i, j]:.0f} for {across[j]!r}, whose cells sum to {sums[nearest][j]:.0f}"
                for j in np.flatnonzero(wrong[nearest])
            )
            title = f"of totals {names[i]!r}" if _TOTAL.search(_words(names[i])) else "at the end"
            raise LifeDataError(
                f"The {line} {title} does not add up: it has {listing(faults, most=5)}. Correct "
                f"the counts, or drop the {line}. Each cell must hold its own period's returns, "
                "and not a running total."
            )
        start = int(i) + 1


def _check_survivors(chart: Chart, stated: dict[Any, Array]) -> None:
    returned = np.nansum(chart.returns, axis=1)
    left = chart.shipped - returned
    if (left < 0).any():
        faults = (
            f"{chart.rows[i].text!r} ({returned[i]:.0f} returned of {chart.shipped[i]:.0f})"
            for i in np.flatnonzero(left < 0)
        )
        raise LifeDataError(
            f"The chart has more returns than shipments in row {listing(faults, most=5)}. Check "
            "the shipments. Count each unit once, in the period of its first return."
        )
    for name, counts in stated.items():
        column = pd.Series(counts, [label.text for label in chart.rows])
        problem = "numbers that are not the shipments less the returns"
        wrong = ~np.isnan(counts) & (counts != left)
        refuse_rows(column, str(name), wrong, problem, "Correct the counts, or drop the column.")
