"""The rows of one sheet of an Excel workbook."""

from collections.abc import Callable
from itertools import islice
from typing import TYPE_CHECKING, Any

from survfitpy.data.text import fold, is_error
from survfitpy.data.warranty.spellings import is_date
from survfitpy.errors import LifeDataError, LifeDataWarning, listing, option, unknown, warn
from survfitpy.io.layout import RECALCULATE, ROWS_SAMPLED, UNCALCULATED, Row, holds_number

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
        rows = list(book.rows(title := _choose_sheet(book, sheet)))
    except (LifeDataError, Warning):
        raise
    except Exception as error:  # damage surfaces as almost any type, from zip, XML or a number
        raise LifeDataError(
            f"This is a zip archive, but not a readable .xlsx workbook ({str(error)[:200]}). "
            "Unpack it, or save the data again as .xlsx or CSV."
        ) from error
    if title in book.with_results:
        rows = _as_stored(rows)
    width = max((len(cells) for _, cells in rows), default=0)
    for _, cells in rows:
        cells.extend([""] * (width - len(cells)))
    return rows


def _as_stored(rows: list[Row]) -> list[Row]:
    """Beside other stored results, a formula's 0 or blank may well be a result too."""
    if lines := [line for line, cells in rows if not UNCALCULATED.keys().isdisjoint(cells)]:
        warn(
            "The workbook says that its formulas have not been calculated, so the 0 or blank "
            f"stored on line {listing(lines, most=5)} may not be a result. {RECALCULATE}",
            LifeDataWarning,
        )
    for _, cells in rows:
        cells[:] = map(UNCALCULATED.get, cells, cells)
    return [row for row in rows if any(str(cell).strip() for cell in row[1])]


def _choose_sheet(book: "Workbook", sheet: str | int | None) -> str:
    titles = list(book.sheets)
    if sheet is None:
        return _likeliest_sheet(book) if len(titles) > 1 else titles[0]
    for position, title in enumerate(titles):
        if sheet == position or (isinstance(sheet, str) and fold(sheet) == fold(title)):
            return title
    raise LifeDataError(unknown("sheet", sheet, titles))


def _likeliest_sheet(book: "Workbook") -> str:
    """The first with numbers, unless an earlier one has at least as many dates or errors."""
    numbers = {title: _count(book, title, holds_number) for title in book.sheets}
    sizes = {title: count or _count(book, title, _is_datum) for title, count in numbers.items()}
    enough = next(filter(None, numbers.values()), max(sizes.values()))
    chosen = next(title for title, size in sizes.items() if size >= enough)
    # One date alone is that of a cover page.
    if others := [t for t, size in sizes.items() if t != chosen and (numbers[t] or size > 1)]:
        warn(
            f"Sheet {chosen!r} was read, but there are numbers or dates in "
            f"{listing(map(repr, others))} too. Pass {option('sheet')} to choose.",
            LifeDataWarning,
        )
    return chosen


def _is_datum(cell: Any) -> bool:
    return is_date(cell) or is_error(cell)


def _count(book: "Workbook", title: str, wanted: Callable[[Any], bool]) -> int:
    first_rows = islice(book.rows(title, check_formulas=False), ROWS_SAMPLED)
    found = (1 for _, cells in first_rows for cell in cells if cell != "" and wanted(cell))
    return sum(islice(found, ROWS_SAMPLED))
