"""The rows of one sheet of an Excel workbook."""

from collections.abc import Callable
from itertools import islice
from typing import TYPE_CHECKING, Any

from survfitpy.data.text import fold
from survfitpy.data.warranty.spellings import is_date
from survfitpy.errors import LifeDataError, LifeDataWarning, listing, option, unknown, warn
from survfitpy.io.layout import ROWS_SAMPLED, Row, holds_number

if TYPE_CHECKING:
    from survfitpy.io.xlsx import Workbook


def workbook_rows(content: bytes, sheet: str | int | None) -> list[Row]:
    """The rows that are not empty, padded to one width."""
    try:
        import openpyxl  # noqa: F401
    except ImportError:
        raise LifeDataError(
            "Reading Excel files needs openpyxl. Install it with `pip install openpyxl` (the "
            "'excel' extra), or save the sheet as CSV."
        ) from None
    from survfitpy.io.xlsx import Workbook

    try:
        book = Workbook(content)
        rows = list(book.rows(_choose_sheet(book, sheet)))
    except (LifeDataError, Warning):
        raise
    except Exception as error:  # damage surfaces as almost any type, from zip, XML or a number
        raise LifeDataError(
            f"This is a zip archive, but not a readable .xlsx workbook ({str(error)[:200]}). "
            "Unpack it, or save the data again as .xlsx or CSV."
        ) from error
    width = max((len(cells) for _, cells in rows), default=0)
    for _, cells in rows:
        cells.extend([""] * (width - len(cells)))
    return rows


def _choose_sheet(book: "Workbook", sheet: str | int | None) -> str:
    titles = list(book.sheets)
    if sheet is None:
        filled = [title for title in titles if _holds(book, title, holds_number)]
        filled = filled or [t for t in titles if _holds(book, t, is_date)][:1] or titles[:1]
        if len(filled) > 1:
            warn(
                f"Sheets {listing(map(repr, filled))} hold numbers, and only the first was read. "
                f"Pass {option('sheet')} to choose.",
                LifeDataWarning,
            )
        return filled[0]
    for position, title in enumerate(titles):
        if sheet == position or (isinstance(sheet, str) and fold(sheet) == fold(title)):
            return title
    raise LifeDataError(unknown("sheet", sheet, titles))


def _holds(book: "Workbook", title: str, wanted: Callable[[Any], bool]) -> bool:
    first_rows = islice(book.rows(title, check_formulas=False), ROWS_SAMPLED)
    return any(wanted(cell) for _, cells in first_rows for cell in cells)
