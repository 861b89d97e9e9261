"""The cells of an .xlsx workbook.

openpyxl interprets number formats and dates, but does not open the file. Neither its reader nor
python-calamine's stays within the limits on memory, as docs/files.md shows. Nor can either say
that a formula's stored result was never calculated, and python-calamine reads an error as a blank.
"""

import datetime
import posixpath
import re
import sys
from collections.abc import Iterator
from typing import Any

from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format, is_timedelta_format
from openpyxl.utils import datetime as dates
from openpyxl.utils.cell import column_index_from_string, get_column_letter

from survfitpy._common import limits
from survfitpy.data.text import is_error
from survfitpy.errors import LifeDataError
from survfitpy.io.layout import RECALCULATE, UNCALCULATED_BLANK, UNCALCULATED_ZERO, Row
from survfitpy.io.xml_parts import ADVICE, Parts, check_size

# A few cells far apart pack small, but span a grid that is held in memory.
_BYTES_PER_CELL = 8
_CELL = "sheetData/row/c"
_CELL_TEXTS = {f"{_CELL}/v", f"{_CELL}/is/t", f"{_CELL}/is/r/t"}
_FORMULA = f"{_CELL}/f"
_LONGEST_FORMAT = 255  # Excel's own limit
# East Asian and Thai versions of Excel store these formats by number alone (ECMA-376, 18.8.30).
_LOCAL_FORMATS = dict.fromkeys([*range(27, 37), *range(50, 59), *range(71, 82)], "yyyy-mm-dd")
_LOCAL_FORMATS[79] = "[h]:mm:ss"
_FORMAT_LITERAL = re.compile(r'"[^"]*"|[\\_*].')
_ESCAPE = re.compile("_x([0-9A-Fa-f]{4})_")
_TRUE, _FALSE = ("1", "true"), ("0", "false")


class Workbook:
    """A workbook, whose `sheets` map each worksheet's title to the name of its part.

    If it says that it was never calculated, a formula's 0 or blank is read as `UNCALCULATED`, and
    `with_results` collects the sheets in which some formula was seen to hold anything else.
    """

    def __init__(self, content: bytes) -> None:
        self._parts, self._held = Parts(content), 0
        self._epoch = dates.WINDOWS_EPOCH
        self._calculated = True
        self.sheets: dict[str, str] = {}
        self.with_results: set[str] = set()
        main = dict(self._links("").values()).get("officeDocument", "xl/workbook.xml")
        links = self._links(main)
        for path, attributes, _ in self._parts.elements(main):
            if path == "workbookPr" and attributes.get("date1904") in _TRUE:
                self._epoch = dates.MAC_EPOCH
            elif path == "calcPr":
                # A program that writes formulas but cannot work them out says so in these ways.
                self._calculated = attributes.get("fullCalcOnLoad") not in _TRUE and not any(
                    attributes.get(key) in _FALSE for key in ("calcOnSave", "calcCompleted")
                )
            elif path == "sheets/sheet":
                link = next((v for key, v in attributes.items() if key.endswith(":id")), "")
                if link and links[link][0] != "chartsheet":
                    self.sheets[self._hold(_unescaped(attributes["name"]))] = links[link][1]
        most = limits.MAX_WORKBOOK_PARTS
        limits.check_limit("The number of sheets", len(self.sheets), most, ADVICE)
        if not self.sheets:
            raise ValueError("it has no worksheet")
        by_kind = dict(links.values())
        self._strings = list(
            self._read_strings(by_kind.get("sharedStrings", "xl/sharedStrings.xml"))
        )
        self._date_styles = self._read_date_styles(by_kind.get("styles", "xl/styles.xml"))

    def _hold(self, text: str) -> str:
        self._held += sys.getsizeof(text) + _BYTES_PER_CELL
        check_size(self._held)
        return text

    def _optional(self, name: str) -> Iterator[tuple[str, dict[str, str], str]]:
        return self._parts.elements(name) if name in self._parts.names else iter(())

    def _links(self, name: str) -> dict[str, tuple[str, str]]:
        """Return the kind and the name of each part that a part points to, by id."""
        folder, file = posixpath.split(name)
        links = {}
        for path, link, _ in self._optional(posixpath.join(folder, "_rels", f"{file}.rels")):
            if path == "Relationship":
                target = posixpath.normpath(posixpath.join(folder, link["Target"])).lstrip("/")
                kind = link.get("Type", "").rpartition("/")[2]
                links[self._hold(link.get("Id", ""))] = self._hold(kind), self._hold(target)
        return links

    def _read_strings(self, name: str) -> Iterator[str]:
        runs = []
        for path, _, text in self._optional(name):
            if path in ("si/t", "si/r/t"):
                runs.append(text)
                _check_length(runs)
            elif path == "si":
                yield self._hold(_unescaped("".join(runs)))
                runs.clear()

    def _read_date_styles(self, name: str) -> dict[int, bool]:
        """Say of each style that shows a number as a date or time whether it is a duration."""
        codes: dict[int, str] = BUILTIN_FORMATS | _LOCAL_FORMATS
        styles = []
        for path, attributes, _ in self._optional(name):
            if path == "numFmts/numFmt":
                code = attributes["formatCode"][:_LONGEST_FORMAT]
                codes[int(attributes["numFmtId"])] = _FORMAT_LITERAL.sub("", code)
            elif path == "cellXfs/xf":
                styles.append(int(attributes.get("numFmtId", 0)))
            count = max(len(codes), len(styles))
            limits.check_limit("The number of styles", count, limits.MAX_WORKBOOK_STYLES, ADVICE)
        timed = {
            number: is_timedelta_format(codes[number])
            for number in set(styles)
            if is_date_format(codes.get(number))
        }
        return {style: timed[number] for style, number in enumerate(styles) if number in timed}

    def rows(self, title: str, check_formulas: bool = True) -> Iterator[Row]:
        """Yield the rows that are not empty, with numbers, durations and text in their cells."""
        cells: dict[int, Any] = {}
        runs: list[str] = []
        line = column = count = width = size = 0
        has_formula, uncalculated = False, None
        for path, attributes, text in self._parts.elements(self.sheets[title]):
            if path in _CELL_TEXTS:
                runs.append(text)
                _check_length(runs)
            elif path == _FORMULA:
                has_formula = True
            elif path == _CELL:
                column = _column(attributes.get("r"), column, cells)
                stored, kind = "".join(runs), attributes.get("t", "n")
                value = self._value(stored, attributes)
                # Only a formula of text, such as IF(A1, "F", ""), can have an empty result.
                if has_formula and not (stored or (runs and kind in ("str", "inlineStr"))):
                    uncalculated, value = uncalculated or column, "#VALUE!"
                elif has_formula and not self._calculated:
                    if stored in ("", "0", "0.0") and kind not in ("s", "b"):
                        value = UNCALCULATED_ZERO if stored else UNCALCULATED_BLANK
                    else:
                        self.with_results.add(title)
                cells[column] = value
                # A shared string is stored once, but is worked on wherever it is used.
                size += len(value) if isinstance(value, str) else 0
                if size > limits.MAX_FILE_BYTES:
                    check_size(size)
                runs, has_formula = [], False
            elif path == "sheetData/row":
                line = _line(attributes.get("r"), line)
                if uncalculated and check_formulas:
                    raise LifeDataError(
                        f"Cell {get_column_letter(uncalculated)}{line} holds a formula with no "
                        f"stored result. {RECALCULATE}"
                    )
                if any(str(value).strip() for value in cells.values()):
                    row = [""] * max(place for place, value in cells.items() if value != "")
                    for place, value in cells.items():
                        if value != "":
                            row[place - 1] = value
                    count, width = count + 1, max(width, len(row))
                    check_size(size + count * width * _BYTES_PER_CELL)
                    yield line, row
                cells, column = {}, 0

    def _value(self, stored: str, attributes: dict[str, str]) -> Any:
        match attributes.get("t", "n"):
            case "e":
                return stored if is_error(stored) or stored == "#N/A" else "#VALUE!"
            case _ if not stored:
                return ""
            case "n":
                number = float(stored) if set(stored) & set(".eE") else int(stored)
                duration = self._date_styles.get(int(attributes.get("s") or 0))
                if duration is None:
                    return number
                try:
                    return _timed(dates.from_excel(number, self._epoch, timedelta=duration))
                except (OverflowError, ValueError):
                    return "#VALUE!"
            case "s":
                if not 0 <= int(stored) < len(self._strings):
                    raise ValueError("a cell points to text that is not there")
                return self._strings[int(stored)]
            case "b":
                return str(bool(int(stored)))
            case "d":
                return _timed(dates.from_ISO8601(stored))
        return _unescaped(stored)


def _unescaped(text: str) -> str:
    """Decode the likes of _x000D_, which stand for characters that XML cannot hold."""
    if "_x" not in text:
        return text
    # Each escape is one UTF-16 unit, so two may make one character.
    units = _ESCAPE.sub(lambda escape: chr(int(escape[1], 16)), text)
    return units.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def _timed(value: Any) -> Any:
    return value if isinstance(value, datetime.timedelta) else str(value)


def _check_length(runs: list[str]) -> None:
    """Join the runs of one text as they come, so that no number of them can pile up."""
    if len(runs) > 1:
        runs[:] = ["".join(runs)]
    if len(runs[0]) > limits.MAX_CELL_CHARACTERS:
        limits.check_limit("The length of a cell", len(runs[0]), limits.MAX_CELL_CHARACTERS, ADVICE)


def _column(reference: str | None, last: int, cells: dict[int, Any]) -> int:
    column = column_index_from_string(reference.rstrip("0123456789")) if reference else last + 1
    if column > limits.MAX_WORKBOOK_COLUMNS:
        limits.check_limit("The width of a row", column, limits.MAX_WORKBOOK_COLUMNS, ADVICE)
    if column in cells:
        raise ValueError(f"a row has two cells in column {get_column_letter(column)}")
    return column


def _line(reference: str | None, last: int) -> int:
    line = int(float(reference)) if reference else last + 1
    if line <= last:
        raise ValueError(f"row {line} comes after row {last}")
    return line
