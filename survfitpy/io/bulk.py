"""A long text file, parsed by pandas wherever that must agree with reading it cell by cell.

The first lines settle the layout. pandas splits the rest, and converts the columns of plain
numbers; every other column goes to `CellColumn` as text. No fault in the file is reported from
here: `Irregular` hands the whole file back to the code that reads it cell by cell.
"""

import codecs
import io
import re
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import islice

import numpy as np
import pandas as pd

from survfitpy._common.arrays import Array
from survfitpy.data.text import OTHER_MARK, tidy
from survfitpy.errors import LifeDataError
from survfitpy.io import layout
from survfitpy.io.cells import CellColumn, Column, NumberColumn, shown_marks
from survfitpy.io.decoding import lines_of
from survfitpy.io.delimited import split_lines
from survfitpy.io.grid import Grid, Irregular, find_grid

# Titles and empty lines take up some of the sample.
_LINES_A_SAMPLED_ROW = 5
_CELLS_AT_ONCE = 2**19
_USUAL_GAPS = ["", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "None", "-", ".", "?"]
# Older versions miss the last bit unless they are asked; newer ones deprecate the asking.
_ROUNDS_EXACTLY = tuple(map(int, re.findall(r"\d+", pd.__version__)[:2])) >= (3, 1)
_EXACT_FLOATS = {} if _ROUNDS_EXACTLY else {"float_precision": "round_trip"}


def read_in_bulk(
    text: bytes,
    sep: str | None,
    decimal: str | None,
    header: int | bool | None,
    names: Sequence[str] | None,
    footer: int | None,
) -> tuple[list[Column], str | None, int] | None:
    """The columns, the separator and the last row's line; None for a short or irregular file."""
    head = list(islice(io.BytesIO(text), _LINES_A_SAMPLED_ROW * layout.ROWS_SAMPLED))
    if sum(map(len, head)) == len(text):
        return None
    try:
        rows, sep = split_lines(lines_of(b"".join(head)), sep, decimal)
        if len(rows) < layout.ROWS_SAMPLED:
            raise Irregular
        heads, sample = layout.find_body(rows, header, names)
        first_line, first_cells = sample[0]
        # With no header the data start at the first number, which may lie past the sample.
        unplaced = header is None and sample[0] is rows[0]
        if len(sample) < 2 or (unplaced and not any(map(layout.holds_number, first_cells))):
            raise Irregular
        grid = find_grid(text, sum(map(len, head[: first_line - 1])), sep, footer or 0)
        if len(grid.lines) < len(sample) or any(len(cells) != grid.width for _, cells in sample):
            raise Irregular
        columns = _Parser(grid, heads or [layout.LIST_NAME], sample, decimal).columns()
        _check_rows(columns, len(grid.lines), find_totals=footer is None)
        return _named(columns, heads or [layout.LIST_NAME]), sep, int(grid.lines[-1])
    except (Irregular, LifeDataError):
        return None


class _Parser:
    """Reads each column of a grid as numbers if that is safe, and otherwise as text."""

    def __init__(
        self, grid: Grid, heads: list[str], sample: list[layout.Row], decimal: str | None
    ) -> None:
        self.grid, self.decimal = grid, decimal
        cells = np.array([cells for _, cells in sample], dtype=object)
        self.samples = [
            CellColumn(layout.column_name(head, i), cells[:, i], grid.lines, decimal)
            for i, head in enumerate((heads + [""] * grid.width)[: grid.width])
        ]
        shown = shown_marks(self.samples)
        self.mark = decimal or ("," if shown == {","} and grid.sep != "," else ".")

    def columns(self) -> list[Column]:
        everything = range(self.grid.width)
        plain = [i for i in everything if self._looks_plain(self.samples[i])]
        parsed = self._parse(everything, plain)
        found: dict[int, Column] = {}
        for i in everything:
            if i not in plain:
                found[i] = self._text_column(i, parsed[i])
            elif self._is_exact(values := parsed[i].to_numpy(), self.samples[i].name):
                found[i] = NumberColumn(self.samples[i].name, values, self.samples[i].marks)
        found |= self._as_text([i for i in everything if i not in found])
        # A float does not tell whether it was spelled 1.234, which only a shown mark settles.
        if shown_marks(found.values()) != {self.mark} and self._has_mark():
            found |= self._as_text([i for i in plain if _may_be_ambiguous(found[i])])
        return [found[i] for i in everything]

    def _looks_plain(self, sample: CellColumn) -> bool:
        other = OTHER_MARK[self.mark] in "".join(sample.cells)
        return bool(self.mark in sample.marks and sample.numbers.any() and not other)

    def _has_mark(self) -> bool:
        return self.grid.text.find(self.mark.encode(), self.grid.start) >= 0

    def _is_exact(self, values: Array, name: str) -> bool:
        # Among counts, the spelling 2.000 says something that the float does not.
        if values.dtype.kind != "f" or name in layout.COUNT_NAMES:
            return values.dtype.kind == "i"
        return bool(np.all(np.abs(values) > 0)) or not self._has_lossy_integers

    @cached_property
    def _has_lossy_integers(self) -> bool:
        """pandas tries integers first, which makes 0 of -0, and a gap of the least int64."""
        lossy = rf"-0*(?:0|{2**63})(?![\d{self.mark}])"
        return re.compile(lossy.encode()).search(self.grid.text, self.grid.start) is not None

    def _text_column(self, i: int, cells: pd.Series) -> CellColumn:
        return CellColumn(self.samples[i].name, cells, self.grid.lines, self.decimal)

    def _as_text(self, wanted: list[int]) -> dict[int, Column]:
        parsed = self._parse(wanted, []) if wanted else {}
        return {i: self._text_column(i, parsed[i]) for i in wanted}

    def _parse(self, wanted: Sequence[int], plain: list[int]) -> pd.DataFrame:
        if self.grid.text.startswith(codecs.BOM_UTF8, self.grid.start):  # pandas would drop it
            raise Irregular
        try:
            # pandas would take such pieces itself, but then warn of a column of mixed types.
            with pd.read_csv(
                self.grid.open(),
                nrows=len(self.grid.lines),
                engine="c",
                sep=self.grid.sep,
                decimal=self.mark,
                header=None,
                usecols=list(wanted),
                dtype={i: object for i in wanted if i not in plain},
                na_values=dict.fromkeys(plain, _USUAL_GAPS),
                keep_default_na=False,
                skipinitialspace=True,
                skip_blank_lines=False,
                chunksize=max(_CELLS_AT_ONCE // len(wanted), 1),
                low_memory=False,
                **_EXACT_FLOATS,
            ) as pieces:
                frame = _joined(list(pieces))
        except (ValueError, OverflowError):
            raise Irregular from None
        if len(frame) != len(self.grid.lines):
            raise Irregular
        return frame


def _joined(pieces: list[pd.DataFrame]) -> pd.DataFrame:
    """Join pieces. A column with anything but plain numbers in one is no column of numbers."""
    odd = {i: object for piece in pieces for i, own in piece.dtypes.items() if own.kind not in "if"}
    return pd.concat([piece.astype(odd) if odd else piece for piece in pieces], ignore_index=True)


def _may_be_ambiguous(column: Column) -> bool:
    is_float = isinstance(column, NumberColumn) and column.values.dtype.kind == "f"
    return is_float and len(column.marks) > 1


def _check_rows(columns: list[Column], size: int, find_totals: bool) -> None:
    """No row may be empty, or begin with a word for a total."""
    leading = np.ones(size, dtype=bool)
    for column in columns:
        if isinstance(column, NumberColumn):
            leading &= np.isnan(column.values)
        elif leading.any():
            labels = np.array(list(map(str.strip, column.cells)), dtype=object)
            if find_totals and layout.may_be_total(labels, column.rows, leading):
                raise Irregular
            leading &= (labels == "")[column.rows]
    if leading.any():
        raise Irregular


def _named(columns: list[Column], heads: list[str]) -> list[Column]:
    """The columns that have a name or any content, if they fit the header."""
    named = layout.named_width(heads)
    if len(columns) < named:
        raise Irregular
    if len(columns) > len(heads) and any(_has_content(c, str.strip) for c in columns[named:]):
        raise Irregular
    pairs = zip(heads, columns, strict=False)
    kept = [column for head, column in pairs if head or _has_content(column, tidy)]
    if not kept or len({column.name for column in kept}) < len(kept):
        raise Irregular
    return kept


def _has_content(column: Column, trim: Callable[[str], str]) -> bool:
    return isinstance(column, NumberColumn) or any(map(trim, column.cells))
