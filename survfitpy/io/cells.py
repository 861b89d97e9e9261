"""A table's cells, turned into columns of numbers, durations, booleans or labels."""

import datetime
import re
from collections.abc import Sequence
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from survfitpy._common.arrays import Array, quietly
from survfitpy.data.text import MISSING_MARKS, OTHER_MARK, fold, read_numbers, usual_spellings
from survfitpy.errors import LifeDataError, LifeDataWarning, option, warn
from survfitpy.io.layout import NUMERIC_NAMES, Table, footer_advice

_EXACT_INTEGERS = 2**53
_LEAST_ROWS_FOR_A_SUM = 6


class _Column:
    """A column's distinct cells, read with each decimal mark that the file may use."""

    def __init__(self, name: str, cells: Sequence[Any], lines: list[int], marks: str) -> None:
        self.name, self.lines = name, lines
        self.rows, self.cells = pd.factorize(np.array(cells, dtype=object))
        self.is_text = np.array([isinstance(cell, str) for cell in self.cells], dtype=bool)
        self.readings = {mark: self._read(mark) for mark in marks}
        self.marks = [mark for mark, (_, faults) in self.readings.items() if not faults.any()]
        self.words = np.logical_and.reduce([faults for _, faults in self.readings.values()])
        self.numbers = ~np.logical_and.reduce([np.isnan(v) for v, _ in self.readings.values()])

    def _read(self, mark: str) -> tuple[Array, Array]:
        values, faults = np.empty(len(self.cells)), np.zeros(len(self.cells), dtype=bool)
        values[self.is_text], faults[self.is_text] = read_numbers(self.cells[self.is_text], mark)
        values[~self.is_text] = [
            cell.total_seconds() if isinstance(cell, datetime.timedelta) else cell
            for cell in self.cells[~self.is_text]
        ]
        return values, faults

    def place(self, among: Array) -> str:
        """Name the first of the distinct cells that `among` picks out."""
        row = int(np.argmax(among[self.rows]))
        return f"{str(self.cells[self.rows[row]]).strip()[:40]!r} on line {self.lines[row]}"

    def refuse(self, among: Array, rest: str) -> NoReturn:
        raise LifeDataError(f"Column {self.name!r} has {self.place(among)}, {rest}")


def typed_frame(table: Table, decimal: str | None, sep: str | None) -> pd.DataFrame:
    """The table as a DataFrame. `decimal` is the user's choice of mark, if any."""
    marks = decimal or "".join(OTHER_MARK)
    columns = [_Column(name, cells, table.lines, marks) for name, cells in table.columns.items()]
    _check_stray_text(columns)
    shown = {column.marks[0] for column in columns if len(column.marks) == 1}
    return pd.DataFrame({column.name: _values(column, shown, sep) for column in columns})


def _check_stray_text(columns: list[_Column]) -> None:
    """Text among numbers may be a label, unless the column or the whole row says otherwise."""
    has_number = np.logical_or.reduce([column.numbers[column.rows] for column in columns])
    for column in columns:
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


def _values(column: _Column, shown: set[str], sep: str | None) -> Any:
    if column.words.any():
        if len(column.readings) == 1:
            _check_chosen_mark(column)
        return _labels(column)
    values = column.readings[_decimal_mark(column, shown, sep)][0]
    durations = np.array([isinstance(cell, datetime.timedelta) for cell in column.cells])
    if durations.any():
        if (plain := column.numbers & ~durations).any():
            column.refuse(plain, "among durations. Give all its cells one format.")
        return pd.to_timedelta(np.where(durations, column.cells, None))[column.rows]
    if np.all(np.abs(values) < _EXACT_INTEGERS) and np.all(values == np.floor(values)):
        return values.astype(np.int64)[column.rows]
    return values[column.rows]


def _check_chosen_mark(column: _Column) -> None:
    (mark,) = column.readings
    if not read_numbers(column.cells[column.words], OTHER_MARK[mark])[1].any():
        column.refuse(column.words, f"which is not a number when the decimal mark is {mark!r}.")


def _decimal_mark(column: _Column, shown: set[str], sep: str | None) -> str:
    """The column's own mark, or else the one that the other columns have `shown`."""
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
    if padded.any() and any(bare):
        warn(
            f"Column {column.name!r} has {column.place(padded)}, where the point was read as a "
            f"decimal mark but may separate thousands. Pass {option('decimal', '.')} or "
            f"{option('thousands', '.')}.",
            LifeDataWarning,
        )
    return "."


def _labels(column: _Column) -> Any:
    texts = usual_spellings(list(map(str, column.cells)), np.bincount(column.rows).tolist())
    folded = list(map(fold, texts))
    if set(folded) <= {"true", "false"}:
        return np.array([text == "true" for text in folded])[column.rows]
    labels = [np.nan if f in MISSING_MARKS else t for t, f in zip(texts, folded, strict=True)]
    return np.array(labels, dtype=object)[column.rows]


@quietly
def warn_of_sum(frame: pd.DataFrame, line: int) -> None:
    """Warn if the last row, on this `line`, adds up the rows above it without saying so."""
    if len(frame) < _LEAST_ROWS_FOR_A_SUM:
        return
    for name in frame.select_dtypes(["int64", "float64"]):
        values = frame[name].to_numpy(dtype=float)
        above, last = values[:-1], values[-1]
        # Counts and codes add up by chance; times hardly ever do.
        varied = len(np.unique(above[above > 0])) >= _LEAST_ROWS_FOR_A_SUM - 1
        if varied and name not in ("count", "removal") and abs(above.sum() / last - 1) < 1e-9:
            warn(
                f"Column {name!r} ends on line {line} with {last:g}, the sum of the rows above. "
                f"Pass {option('footer', 1)} if that row is a total, or {option('footer', 0)} if "
                "it is data.",
                LifeDataWarning,
            )
            return
