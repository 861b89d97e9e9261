"""Life data from a file, as people and spreadsheets save it."""

import os
import re
from collections.abc import Sequence
from numbers import Integral
from pathlib import Path

import pandas as pd

from survfitpy._common import limits
from survfitpy.data.text import OTHER_MARK
from survfitpy.errors import LifeDataError, option
from survfitpy.io.bulk import read_in_bulk
from survfitpy.io.cells import CellColumn, cell_columns, typed_frame, warn_of_sum
from survfitpy.io.decoding import (
    WESTERN,
    detect_encoding,
    lines_of,
    plain_text,
    warn_of_other_readings,
)
from survfitpy.io.delimited import split_lines
from survfitpy.io.layout import find_table
from survfitpy.io.workbooks import workbook_rows

_ZIP = b"PK\x03\x04"
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls or a password-protected workbook",
    b"\x1f\x8b": "a gzip archive",
    b"%PDF": "a PDF document",
    b"PAR1": "a Parquet file",
}
_CHUNK_BYTES = 1 << 16


def read_life_data(
    path: str | os.PathLike[str],
    *,
    sep: str | None = None,
    decimal: str | None = None,
    thousands: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    header: int | bool | None = None,
    names: Sequence[str] | None = None,
    footer: int | None = None,
) -> pd.DataFrame:
    """Read life data from a CSV, TSV or Excel file, or from a plain list of numbers.

    The encoding, the separator, the decimal mark and the header are found from the content.
    Where the content could mean two things, the error names the option that settles it.

    Parameters
    ----------
    path : str or path-like
        A local file. Excel (.xlsx) needs the ``excel`` extra.
    sep : str, optional
        The character between cells; ``" "`` stands for any run of spaces and tabs.
    decimal : {".", ","}, optional
        The decimal mark.
    thousands : {",", "."}, optional
        The thousands separator, which makes the other mark the decimal one. Spaces and
        apostrophes between thousands need no option.
    encoding : str, optional
        A text encoding, such as ``"cp1250"``.
    sheet : str or int, optional
        A workbook's sheet, by name or by position from 0. By default, the first with data.
    header : int or False, optional
        The line that holds the column names, counted from 1 as in an editor. False means that
        there is none: without `names`, every number is then a time.
    names : sequence of str, optional
        Names for the columns, in place of the file's own.
    footer : int, optional
        How many rows to skip at the end, not counting empty ones. Any value, 0 included, turns
        off the search for totals.

    Returns
    -------
    pandas.DataFrame
        Column names are trimmed and in lower case; a plain list gives one column, ``time``.
        Labels that differ only in case or stray spaces take their commonest spelling.

    Raises
    ------
    FileNotFoundError
        If there is no such file.
    LifeDataError
        If the file is too large, ambiguous, or not one table.

    Examples
    --------
    >>> from survfitpy import read_life_data
    >>> with open("example.csv", "w") as file:
    ...     for line in ("Time;Event", "450,5;1", "1150,25;0"):
    ...         print(line, file=file)
    >>> read_life_data("example.csv")
          time  event
    0   450.50      1
    1  1150.25      0
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a file's path, got {type(path).__name__}.")
    decimal = _decimal_mark(decimal, thousands)
    _check_text_options(sep, encoding)
    _check_layout_options(header, names, footer)
    guess = found = None
    try:
        content = _content(path)
        if content.startswith(_ZIP):
            rows, sep = workbook_rows(content, sheet), None
        elif sheet is not None:
            raise LifeDataError(f"{option('sheet')} was given, but this is not an Excel workbook.")
        else:
            if encoding is None:
                encoding = guess = detect_encoding(content)
            content = plain_text(content, encoding)
            found = read_in_bulk(content, sep, decimal, header, names, footer)
            if found is None:
                rows, sep = split_lines(lines_of(content), sep, decimal)
        del content
        if found is None:
            table = find_table(rows, header, names, footer)
            found = cell_columns(table, decimal), sep, table.lines[-1]
        columns, sep, last_line = found
        frame = typed_frame(columns, sep)
    except LifeDataError as error:
        raise LifeDataError(f"{os.fspath(path)}: {error}") from error.__cause__
    if guess == WESTERN:
        texts = (column for column in columns if isinstance(column, CellColumn))
        labels = (column.cells for column in texts if frame[column.name].dtype.kind in "OU")
        warn_of_other_readings(set(frame.columns).union(*labels))
    if footer is None:
        warn_of_sum(frame, last_line)
    return frame


def _decimal_mark(decimal: str | None, thousands: str | None) -> str | None:
    if decimal not in (None, ".", ","):
        raise LifeDataError(f"decimal must be '.' or ',', got {decimal!r}.")
    if thousands not in (None, ",", ".", " ", "'"):
        raise LifeDataError(f"thousands must be ',' or '.', got {thousands!r}.")
    if decimal is not None and decimal == thousands:
        raise LifeDataError(f"decimal and thousands cannot both be {decimal!r}.")
    return decimal or OTHER_MARK.get(thousands or "")


def _check_text_options(sep: str | None, encoding: str | None) -> None:
    if sep is not None and (not isinstance(sep, str) or len(sep) != 1 or sep in '"\r\n'):
        raise LifeDataError(f"sep must be one character, such as ';' or a tab, got {sep!r}.")
    if encoding is not None:
        try:
            "0".encode(encoding)
        except (LookupError, ValueError):
            raise LifeDataError(
                f"Unknown encoding {encoding!r}. Use a name such as 'utf-8' or 'cp1252'."
            ) from None


def _check_layout_options(header: object, names: object, footer: object) -> None:
    is_line = isinstance(header, Integral) and int(header) >= 1
    if not (header is None or header is False or is_line):
        raise LifeDataError(
            f"header must be a line number, counted from 1, or False for none; got {header!r}."
        )
    if not (footer is None or (isinstance(footer, Integral) and int(footer) >= 0)):
        raise LifeDataError(f"footer must be a number of rows, 0 or more; got {footer!r}.")
    listed = names if isinstance(names, list | tuple) else ()
    if names is not None and not (listed and all(isinstance(n, str) and n for n in listed)):
        raise TypeError(f"names must be a list of column names, got {names!r}.")


def _content(path: str | os.PathLike[str]) -> bytes:
    if re.match(r"\w{2,}://", os.fspath(path)):
        raise LifeDataError("Only local files are read. Download it first.")
    what, advice = "The file's size in bytes", "Merge identical rows into a count column."
    chunks, total = [], 0
    try:
        with Path(os.path.expanduser(path)).open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            limits.check_limit(what, size, limits.MAX_FILE_BYTES, advice)
            # A pipe declares no size.
            while chunk := file.read(max(size - total, _CHUNK_BYTES)):
                chunks.append(chunk)
                total += len(chunk)
                limits.check_limit(what, total, limits.MAX_FILE_BYTES, advice)
    except FileNotFoundError:
        raise
    except OSError as error:
        raise LifeDataError(f"The file cannot be read: {error.strerror}.") from error
    content = b"".join(chunks)
    for start, kind in _OTHER_FORMATS.items():
        if content.startswith(start):
            raise LifeDataError(f"This is {kind}. Save the data as CSV or plain .xlsx.")
    return content
