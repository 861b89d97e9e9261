"""Where the table lies among a file's rows: titles, header, data and footer."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.data.text import is_number, read_number, tidy
from survfitpy.data.warranty.spellings import is_date
from survfitpy.errors import BLANK, LifeDataError, option

# A line number and its cells: text, or the numbers and durations that a workbook stores.
Row: TypeAlias = tuple[int, list[Any]]

ROWS_SAMPLED = 200
LIST_NAME = "time"
# These mark a workbook's cells in which a 0 or a blank stands in for a formula's result.
UNCALCULATED_ZERO, UNCALCULATED_BLANK = "#uncalculated zero!", "#uncalculated blank!"
UNCALCULATED = {UNCALCULATED_ZERO: 0, UNCALCULATED_BLANK: ""}
RECALCULATE = "Open the workbook in a spreadsheet program, recalculate it and save it."
COUNT_NAMES = frozenset({"count", "removal"})
NUMERIC_NAMES = COUNT_NAMES | {"time", "lower", "upper", "entry"}
USUAL_NAMES = NUMERIC_NAMES | {"event", "status", "group", "level"}
_UNIT = re.compile(
    r"[(\[][^()\[\]]*[)\]]|s|secs?|seconds|mins?|minutes|h|hrs?|hours|d|days|weeks|months|years"
    r"|cycles|km|miles|[km]?v|volts|[km]?pa|kg|mm|%|k|(°|deg ?)[cf]",
    re.IGNORECASE,
)
_MEASURES = (NUMERIC_NAMES - COUNT_NAMES) | {"times", "life", "age", "level", "truncation"}
_LOOSE_NUMBER = re.compile(r"(?<![\w.])\d")
_TOTAL = re.compile(r"(.* |sub-?)?totals?:?", re.IGNORECASE)
_SUMMARY = re.compile(
    r"(sum|summe|gesamt|mean|average|avg|median|mittelwert|std|st\.? ?dev|sd|count"
    r"|min|max|minimum|maximum)[.:]?",
    re.IGNORECASE,
)
_FOOTER_ROWS = 5
_LEAST_WRAPPED_WIDTH = 4
_LEAST_TITLE_WORDS = 3


class Table(NamedTuple):
    """The cells under each column name, and the line on which each row stood."""

    lines: list[int]
    columns: dict[str, Sequence[Any]]


def holds_number(cell: Any) -> bool:
    """Whether a cell is a stored number or duration, or spells a number."""
    return not isinstance(cell, str) or is_number(cell) or cell == UNCALCULATED_ZERO


def names_a_measure(name: str) -> bool:
    """Whether a column's name, such as "life" or "load_kg", shows that it does not count units."""
    words = re.findall(r"[^\W_]+", name)
    return any(word in _MEASURES or _UNIT.fullmatch(word) for word in words)


def _filled(cells: list[Any]) -> set[int]:
    return {i for i, cell in enumerate(cells) if tidy(str(cell))}


def _numeric(cells: list[Any]) -> frozenset[int]:
    return frozenset(i for i, cell in enumerate(cells) if holds_number(cell))


def _dated(cells: list[Any]) -> frozenset[int]:
    return frozenset(i for i, cell in enumerate(cells) if isinstance(cell, str) and is_date(cell))


def _shown(row: Row) -> str:
    text = " | ".join(tidy(str(cell)) for cell in row[1]).strip(" |")
    return f"{row[0]} ({text if len(text) <= 60 else text[:57] + '...'!r})"


def _name(cell: Any) -> str:
    return tidy(str(cell)).lower()


def find_table(
    rows: list[Row], header: int | bool | None, names: Sequence[str] | None, footer: int | None
) -> Table:
    """Pick the header and the data out of the rows that are not empty."""
    rows = rows[: max(len(rows) - (footer or 0), 0)]
    if not rows:
        raise LifeDataError("The file is empty.")
    heads, body = find_body(rows, header, names)
    if footer is None:
        _check_totals(body)
    if heads is None:
        return _as_list(LIST_NAME, body, trusted=header is False)
    wrapped = names is None and len(heads) == 1 and len(body[0][1]) >= _LEAST_WRAPPED_WIDTH
    if wrapped and _is_list(body):
        return _as_list(heads[0], body, trusted=True)
    return _under_header(heads, body)


def find_body(
    rows: list[Row], header: int | bool | None, names: Sequence[str] | None
) -> tuple[list[str] | None, list[Row]]:
    """The columns' names, if there are any, and the rows from the first of the data on."""
    if header is None:
        top = _find_header(rows[:ROWS_SAMPLED])
        if top is None and names is None:
            top = _numbered_header(rows[:ROWS_SAMPLED])
    else:
        top = _row_at(rows, header) if header else None
    body = rows if top is None else rows[top + 1 :]
    if top is None and header is None:
        body = body[next((i for i, (_, cells) in enumerate(body) if _numeric(cells)), 0) :]
        _check_titles(rows[: len(rows) - len(body)], None)
    elif top is not None and len(body) > 1 and _is_units(body[0][1], body[1][1]):
        body = body[1:]
    if not body:
        raise LifeDataError("The file has a header but no rows of data.")
    if names is not None:
        return list(names), body
    if top is None:
        return None, body
    heads = [_name(cell) for cell in rows[top][1]]
    heads[0] = heads[0].removeprefix("# ")
    return heads, body


def _row_at(rows: list[Row], line: int) -> int:
    for i, row in enumerate(rows):
        if row[0] == line:
            return i
    raise LifeDataError(
        f"{option('header', int(line))} points at an empty line. Lines are counted from 1."
    )


def _find_header(rows: list[Row]) -> int | None:
    """The row of words above the first row that has its numbers where most rows do."""
    numeric = [_numeric(cells) for _, cells in rows]
    # In records of sales and returns, most rows may hold dates and no number.
    if 2 * sum(map(bool, numeric)) < len(rows):
        dated = [_dated(cells) for _, cells in rows]
        numeric = dated if 2 * sum(map(bool, dated)) >= len(rows) else numeric
    patterns = [pattern for pattern in numeric if pattern]
    if not patterns:
        raise LifeDataError(
            f"No numbers were found at or below line {_shown(rows[0])}. Check that the file holds "
            f"data, or pass {option('header')} and {option('sep')}."
        )
    usual = Counter(reversed(patterns[len(patterns) // 2 :])).most_common(1)[0][0]
    first = numeric.index(usual)
    used = _filled(rows[first][1])
    wordy = [i for i in range(first) if not numeric[i] and not _is_comment(rows[i][1])]
    if dates := _dated(rows[first][1]):  # a row that has dates there too is data
        wordy = [i for i in wordy if not dates & _dated(rows[i][1])]
    named = [i for i in wordy if USUAL_NAMES.intersection(map(_name, rows[i][1]))]
    wide = [i for i in wordy if 2 * len(_filled(rows[i][1]) & used) >= max(len(used), 1)]
    full = [i for i in wide if used <= _filled(rows[i][1])]
    if len(used) > 1:
        wide = [i for i in wide if len(_filled(rows[i][1])) > 1]
    plain = [i for i in full or wide if not _is_units(rows[i][1], rows[first][1])]
    # A lone header over wider rows is kept, so that the rows are refused as ragged.
    choices = [i for i in named if i in wide] or plain or full or wide or named
    if not choices:
        return None
    top = choices[-1]
    # Of "hours" over "h", the upper is the name.
    while top not in named and top - 1 in choices and _is_units(rows[top][1], rows[first][1]):
        top -= 1
    heads = [_name(cell) for cell in rows[top][1]]
    set_apart = rows[top + 1][0] > rows[top][0] + 1
    if len(used) == 1 and set_apart and len(" ".join(heads).split()) >= _LEAST_TITLE_WORDS:
        return None
    if all(_may_be_datum(heads[i]) for i in usual if i < len(heads)) and top not in named:
        raise LifeDataError(
            f"Line {_shown(rows[top])} may be a header or a faulty row of data. Correct it, or "
            f"pass {option('header', int(rows[top][0]))}."
        )
    _check_titles(rows[:top], rows[top])
    return top


def _numbered_header(rows: list[Row]) -> int | None:
    """A header such as "month, shipped, 1, 2, 3": names, and then numbers that rise."""
    top = next((i for i, (_, cells) in enumerate(rows[:-1]) if _numeric(cells)), None)
    if top is None:
        return None
    cells, numbered = rows[top][1], sorted(_numeric(rows[top][1]))
    numbers = [read_number(str(cells[i])) or 0 for i in numbered]
    named = {i for i in _filled(cells) if not _may_be_datum(_name(cells[i]))}
    over_numbers = named & _numeric(rows[top + 1][1])
    rising = len(numbers) > 1 and all(a < b for a, b in pairwise(numbers))
    return top if rising and over_numbers and min(over_numbers) < numbered[0] > 1 else None


def _is_comment(cells: list[Any]) -> bool:
    return len(_filled(cells)) == 1 and str(cells[0]).startswith("# ")


def _may_be_datum(text: str) -> bool:
    return read_number(text) is not None or text[:1] == "#" or bool(_LOOSE_NUMBER.search(text))


def _is_units(cells: list[Any], datum: list[Any]) -> bool:
    over_numbers = [str(cells[i]).strip() for i in _numeric(datum) & _filled(cells)]
    units = [text for text in over_numbers if _UNIT.fullmatch(text) and not is_number(text[1:-1])]
    # Dashes alone are a rule, or say "no unit"; but one dash may be a list's missing value.
    marks = "".join(map(str, cells)).replace(" ", "")
    is_rule = len(marks) > 1 and not marks.strip("-=_")
    return is_rule or (bool(units) and not _numeric(cells))


def _check_titles(titles: list[Row], header: Row | None) -> None:
    """What is skipped above the table must not be data."""
    for row in titles:
        filled = _filled(row[1])
        if header is None:
            text = " ".join(map(_name, row[1]))
            doubtful = len(text.split()) < _LEAST_TITLE_WORDS and _may_be_datum(text.strip())
            doubtful = doubtful and not _is_comment(row[1])
        else:
            many = len(filled) >= min(2, len(_filled(header[1])))
            doubtful = row[1] == header[1] or (many and filled == _numeric(row[1]))
        if doubtful:
            raise LifeDataError(
                f"Line {_shown(row)} looks like part of a table, but lies above the one found. "
                "Keep one table in the file, or pass the header's line number as "
                f"{option('header')}."
            )


def _check_totals(body: list[Row]) -> None:
    def label(row: Row) -> str:
        return next((text for cell in row[1] if (text := str(cell).strip())), "")

    labels = list(map(label, body))
    words = Counter(text for text in labels if not text[-1:].isdigit())
    totals = {text for text in words if _TOTAL.fullmatch(text)}
    totals |= {t for t in labels[-_FOOTER_ROWS:] if words[t] == 1 and _SUMMARY.fullmatch(t)}
    if totals:
        i = next(i for i, text in enumerate(labels) if text in totals)
        raise LifeDataError(
            f"Line {_shown(body[i])} looks like a total, not a unit on test. "
            f"{footer_advice(len(body) - i, 'Remove it')} If it is data, pass "
            f"{option('footer', 0)}."
        )


def may_be_total(labels: Array, rows: Array, leading: Array) -> bool:
    """Whether `labels[rows]` may name a total, in the rows where it is the `leading` cell."""
    last = labels[rows[-_FOOTER_ROWS:][leading[-_FOOTER_ROWS:]]]
    anywhere = labels[np.flatnonzero(np.bincount(rows[leading]))]
    return any(map(_SUMMARY.fullmatch, last)) or any(map(_TOTAL.fullmatch, anywhere))


def footer_advice(rows_to_end: int, cure: str) -> str:
    """The `cure` for a faulty row, and how to skip the row if it is near the end."""
    if rows_to_end > 2 * _FOOTER_ROWS:
        return f"{cure}."
    return f"{cure}, or pass {option('footer', int(rows_to_end))} to skip from there to the end."


def _is_list(body: list[Row]) -> bool:
    """Whether these rows can only be one list of numbers, perhaps wrapped over lines."""
    widths = {len(_filled(cells)) for _, cells in body}
    if len(body) == 1 or len(widths) == 1:
        return len(body) == 1 and _numeric(body[0][1]) == _filled(body[0][1])
    if any(_numeric(cells) != set(range(len(_filled(cells)))) for _, cells in body):
        return False
    # A ragged table gives itself away by a column of few values, such as its event codes.
    columns = zip(*(cells for _, cells in body[:-1]), strict=False)
    repeats = len(body) > 3 and any(2 * len(set(column)) <= len(body) for column in columns)
    return max(widths) >= _LEAST_WRAPPED_WIDTH and not repeats


def _as_list(name: str, body: list[Row], trusted: bool) -> Table:
    places = [
        (line, i, cell) for line, cells in body for i, cell in enumerate(cells) if str(cell).strip()
    ]
    if not (trusted or len({i for _, i, _ in places}) == 1 or _is_list(body)):
        raise LifeDataError(
            f"No header was found above line {_shown(body[0])}. Add one or pass "
            f"{option('names', [BLANK])} if these are columns, or pass {option('header', False)} "
            "if every number is a time."
        )
    return Table([line for line, _, _ in places], {name: [cell for _, _, cell in places]})


def named_width(heads: list[str]) -> int:
    """How many cells a row needs, to reach the last column that has a name."""
    return max((i + 1 for i, head in enumerate(heads) if head), default=0)


def column_name(head: str, position: int) -> str:
    """The name in the header, or else one from the column's position."""
    return head or f"column_{position + 1}"


def _under_header(heads: list[str], body: list[Row]) -> Table:
    width, named = len(heads), named_width(heads)
    for i, row in enumerate(body):
        cells = row[1]
        if len(cells) < named or (len(cells) > width and _filled(cells[named:])):
            cure = "Give every row the same cells, with quotes around any that hold the separator"
            raise LifeDataError(
                f"Line {_shown(row)} has {len(cells)} cell{'s' * (len(cells) > 1)}, but the header "
                f"has {named}. {footer_advice(len(body) - i, cure)}"
            )
    columns: dict[str, Sequence[Any]] = {}
    for i, head in enumerate(heads):
        cells = [row[i] if i < len(row) else "" for _, row in body]
        if head or any(tidy(str(cell)) for cell in cells):
            name = column_name(head, i)
            if name in columns:
                raise LifeDataError(
                    f"Two columns are named {name!r}, apart from letter case and spaces. Rename "
                    f"one, or pass {option('names', [BLANK])}."
                )
            columns[name] = cells
    if not columns:
        raise LifeDataError("The file is empty.")
    return Table([line for line, _ in body], columns)
