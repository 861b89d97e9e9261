"""A table's cells, turned into columns of numbers, durations, booleans or labels."""

import datetime
import re
from collections.abc import Iterable
from typing import Any, NamedTuple, NoReturn

import numpy as np
import pandas as pd

from survfitpy._common.arrays import Array, quietly
from survfitpy.data.text import (
    ERROR_ADVICE,
    MISSING_MARKS,
    OTHER_MARK,
    is_error,
    read_numbers,
    thousands_in_counts,
    tidy,
    two_way_numbers,
    usual_spellings,
)
from survfitpy.errors import LifeDataError, LifeDataWarning, option, warn
from survfitpy.io.layout import (
    COUNT_NAMES,
    NUMERIC_NAMES,
    RECALCULATE,
    UNCALCULATED,
    Table,
    footer_advice,
    names_a_measure,
)

_EXACT_INTEGERS = 2**53
_LEAST_ROWS_FOR_A_SUM = 6
# No number has these beside a digit, as serial numbers and dates do. They may run to millions.
_CODE = re.compile(r"\d[a-df-z/:_-]|[a-df-z/:_][ -]?\d", re.ASCII | re.IGNORECASE)

_QUANTITY = re.compile(r"count|remov|qty|quantit|units|ship|sold|^n(um|umber)?(_|\b)")


class NumberColumn(NamedTuple):
    """A column that is already read, and the decimal marks that could have read it."""

    name: str
    values: Array
    marks: list[str]


class CellColumn:
    """A column's distinct cells, read with each decimal mark that the file may use."""

    def __init__(self, name: str, cells: Any, lines: Array, decimal: str | None) -> None:
        self.name, self.lines = name, lines
        self.rows, distinct = pd.factorize(cells)
        self.cells: Any = np.asarray(distinct, dtype=object)
        self.is_text = np.array([isinstance(cell, str) for cell in self.cells], dtype=bool)
        self.is_code = np.zeros(len(self.cells), dtype=bool)
        self.is_code[self.is_text] = list(map(bool, map(_CODE.search, self.cells[self.is_text])))
        self.readings = {mark: self._read(mark) for mark in decimal or OTHER_MARK}
        self.marks = [mark for mark, (_, faults) in self.readings.items() if not faults.any()]
        self.words = np.logical_and.reduce([faults for _, faults in self.readings.values()])
        self.numbers = ~np.logical_and.reduce([np.isnan(v) for v, _ in self.readings.values()])

    def _read(self, mark: str) -> tuple[Array, Array]:
        values, faults = np.full(len(self.cells), np.nan), self.is_code.copy()
        unsure = self.is_text & ~self.is_code
        values[unsure], faults[unsure] = read_numbers(self.cells[unsure], mark)
        values[~self.is_text] = [
            cell.total_seconds() if isinstance(cell, datetime.timedelta) else cell
            for cell in self.cells[~self.is_text]
        ]
        return values, faults

    def spellings(self) -> list[str]:
        """The cells as text, in which a workbook's own number is one with no mark to doubt."""
        return [cell if isinstance(cell, str) else "0" for cell in self.cells]

    def place(self, among: Array) -> str:
        """Name the first of the distinct cells that `among` picks out."""
        row = int(np.argmax(among[self.rows]))
        return f"{str(self.cells[self.rows[row]]).strip()[:40]!r} on line {self.lines[row]}"

    def refuse(self, among: Array, rest: str) -> NoReturn:
        raise LifeDataError(f"Column {self.name!r} has {self.place(among)}, {rest}")


Column = CellColumn | NumberColumn


def cell_columns(table: Table, decimal: str | None) -> list[Column]:
    """The table's columns. `decimal` is the user's choice of mark, if any."""
    lines = np.array(table.lines)
    return [
        CellColumn(name, np.array(cells, dtype=object), lines, decimal)
        for name, cells in table.columns.items()
    ]


def shown_marks(columns: Iterable[Column]) -> set[str]:
    """The decimal marks of the columns that only one mark can read."""
    return {column.marks[0] for column in columns if len(column.marks) == 1}


def typed_frame(columns: list[Column], sep: str | None) -> pd.DataFrame:
    """The columns as a DataFrame."""
    _check_stray_text(columns)
    shown = shown_marks(columns)
    for column in columns:
        if column.name in COUNT_NAMES and isinstance(column, CellColumn) and len(column.marks) > 1:
            _settle_mark_of_counts(column, shown)
    by_counts = shown_marks(columns) - shown
    # Between commas a point is so often a decimal mark that the counts only cast doubt on it.
    shown |= set(OTHER_MARK) if by_counts == {sep} else by_counts
    return pd.DataFrame({column.name: _values(column, shown, sep) for column in columns})


def _settle_mark_of_counts(column: CellColumn, shown: set[str]) -> None:
    """Counts are whole, so "2,400" among them shows what the mark means, as 2.5 does elsewhere."""
    mark = thousands_in_counts(column.spellings())
    if mark is None:
        return
    if mark in shown:
        column.refuse(
            np.array([mark in text for text in column.spellings()]),
            f"which is a count only if {mark!r} separates thousands, but other columns have it as "
            "their decimal mark. Write the counts without it.",
        )
    column.marks = [OTHER_MARK[mark]]


def _rows_with_numbers(column: Column) -> Array:
    if isinstance(column, NumberColumn):
        return ~np.isnan(column.values)
    return column.numbers[column.rows]


def _check_stray_text(columns: list[Column]) -> None:
    """Text among numbers may be a label, unless the column or the whole row says otherwise."""
    has_number = np.logical_or.reduce(list(map(_rows_with_numbers, columns)))
    for column in columns:
        if isinstance(column, NumberColumn) or not column.words.any():
            continue
        if (uncalculated := np.array([cell in UNCALCULATED for cell in column.cells])).any():
            raise LifeDataError(
                f"Column {column.name!r} has a formula on line "
                f"{column.lines[np.argmax(uncalculated[column.rows])]} that was never calculated: "
                f"what is stored for it is not its result. {RECALCULATE}"
            )
        strays = column.words[column.rows]
        if column.name not in NUMERIC_NAMES or not column.numbers.any():
            mostly_numbers = column.numbers[column.rows].sum() >= strays.sum()
            strays = strays & ~has_number & mostly_numbers
        if strays.any():
            row = int(np.argmax(strays))
            cell = str(column.cells[column.rows[row]]).strip()[:40]
            raise LifeDataError(
                f"Column {column.name!r} has {cell!r} on line {column.lines[row]}, which is not a "
                f"number. {footer_advice(len(strays) - row, 'Correct it')}"
            )


def _values(column: Column, shown: set[str], sep: str | None) -> Any:
    if isinstance(column, NumberColumn):
        return _whole_if_exact(column.values)
    if column.words.any():
        if len(column.readings) == 1:
            _check_chosen_mark(column)
        return _labels(column)
    if (mark := _decimal_mark(column, shown, sep)) is None:
        return _labels(column)
    values = column.readings[mark][0]
    durations = np.array([isinstance(cell, datetime.timedelta) for cell in column.cells])
    if durations.any():
        if (plain := column.numbers & ~durations).any():
            column.refuse(plain, "among durations. Give all its cells one format.")
        return pd.to_timedelta(np.where(durations, column.cells, None))[column.rows]
    return _whole_if_exact(values)[column.rows]


def _whole_if_exact(values: Array) -> Array:
    whole = values.dtype.kind == "i" or np.all(values == np.floor(values))
    exact = whole and -_EXACT_INTEGERS < values.min() <= values.max() < _EXACT_INTEGERS
    return values.astype(np.int64 if exact else float, copy=False)


def _check_chosen_mark(column: CellColumn) -> None:
    (mark,) = column.readings
    if not read_numbers(column.cells[column.words], OTHER_MARK[mark])[1].any():
        column.refuse(column.words, f"which is not a number when the decimal mark is {mark!r}.")


@quietly
def _decimal_mark(column: CellColumn, shown: set[str], sep: str | None) -> str | None:
    """The column's own mark, or else the one that the other columns have `shown`.

    None leaves the column as text, for a model to read if it holds counts, and refuse if not.
    """
    if len(column.marks) == 1:
        return column.marks[0]
    (by_point, not_point), (by_comma, not_comma) = column.readings.values()
    if not column.marks:
        column.refuse(not_point, f"but {column.place(not_comma)}. Use one decimal mark.")
    differ = column.numbers & (by_point != by_comma)
    if not differ.any():
        return "."
    if len(shown) == 1:
        return next(iter(shown))
    has_comma = any("," in cell for cell in column.cells[differ])
    may_count = not names_a_measure(column.name) and not (np.fmax(by_point, by_comma) % 1 > 0).any()
    if may_count and not any("." in cell for cell in column.cells[differ]):
        return None
    # Semicolons are the habit of countries that put points between thousands.
    if has_comma or sep == ";" or "," in shown:
        mark, word = (",", "comma") if has_comma else (".", "point")
        column.refuse(
            differ,
            f"which is ambiguous: the {word} may be a decimal mark or a thousands separator. Pass "
            f"{option('decimal', mark)} or {option('thousands', mark)}.",
        )
    # A program that keeps the zero of 5.220 would not write 408 without its decimals.
    padded = differ & (by_comma % 10 == 0)
    bare = [re.fullmatch(r"\s*\d{3}\s*", str(cell)) for cell in column.cells[~differ]]
    # A model refuses 2.4 as a count, but could not know that 2 had been written as 2.000.
    whole = not (by_point[differ] % 1).any()
    counted = whole and (_QUANTITY.search(column.name) or two_way_numbers(column.spellings())[1])
    if (padded.any() and any(bare)) or (may_count and counted) or column.name in COUNT_NAMES:
        first = column.place(padded if padded.any() else differ)
        warn(
            f"Column {column.name!r} has {first}, where the point was read as a "
            f"decimal mark but may separate thousands. Pass {option('decimal', '.')} or "
            f"{option('thousands', '.')}.",
            LifeDataWarning,
        )
    return "."


def _labels(column: CellColumn) -> Any:
    texts = list(map(tidy, map(str, column.cells)))
    if (errors := np.array(list(map(is_error, texts)))).any():
        # The column may never be used. If it is, the model refuses these cells.
        warn(
            f"Column {column.name!r} has the error {column.place(errors)}. {ERROR_ADVICE}",
            LifeDataWarning,
        )
    folded = list(map(str.casefold, texts))
    if len(set(folded)) < len(folded):
        texts = usual_spellings(texts, np.bincount(column.rows).tolist())
    if all(text in ("true", "false") for text in folded):
        return np.array([text == "true" for text in folded])[column.rows]
    labels = [np.nan if f in MISSING_MARKS else t for t, f in zip(texts, folded, strict=True)]
    # pandas picks its type for text, which is quicker before the labels are repeated.
    return pd.Series(np.array(labels, dtype=object)).array.take(column.rows)


@quietly
def warn_of_sum(frame: pd.DataFrame, line: int) -> None:
    """Warn if the last row, on this `line`, adds up the rows above it without saying so."""
    if len(frame) < _LEAST_ROWS_FOR_A_SUM:
        return
    for name in frame.columns[[dtype.kind in "if" for dtype in frame.dtypes]]:
        values = frame[name].to_numpy(dtype=float)
        above, last = values[:-1], values[-1]
        adds_up = name not in COUNT_NAMES and abs(above.sum() / last - 1) < 1e-9
        # Counts and codes add up by chance; times hardly ever do.
        if adds_up and len(np.unique(above[above > 0])) >= _LEAST_ROWS_FOR_A_SUM - 1:
            warn(
                f"Column {name!r} ends on line {line} with {last:g}, the sum of the rows above. "
                f"Pass {option('footer', 1)} if that row is a total, or {option('footer', 0)} if "
                "it is data.",
                LifeDataWarning,
            )
            return
