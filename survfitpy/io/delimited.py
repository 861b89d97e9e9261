"""Lines of text, split into cells at the separator that they use."""

import csv
import math
import re
from collections.abc import Iterable, Iterator

from survfitpy.data.text import OTHER_MARK, fold, is_number, read_number
from survfitpy.data.warranty.spellings import is_date
from survfitpy.errors import BLANK, LifeDataError, option
from survfitpy.io.layout import ROWS_SAMPLED, USUAL_NAMES, Row

# Ties go to the earlier: commas and spaces also occur inside the cells of the others.
_SEPARATORS = ("\t", ";", "|", ",", " ")
_ONE_COLUMN = "\0"
_SEP_LINE = re.compile(r'"?sep=(.)"?[,;\s]*', re.IGNORECASE)
_ANY_SEPARATOR = re.compile(r"[\t;|, ]+")


def split_lines(lines: list[str], sep: str | None, decimal: str | None) -> tuple[list[Row], str]:
    """The rows that are not empty, and the separator that split them."""
    if declared := _SEP_LINE.fullmatch(lines[0]):
        sep, lines = sep or declared.group(1), ["", *lines[1:]]
    sep = sep or _detect(lines, decimal)
    return split_at(lines, sep), sep


def split_at(lines: list[str], sep: str) -> list[Row]:
    """The rows that are not empty, split at a known separator."""
    rows, end = [], 0
    reader = _reader(lines, sep)
    try:
        for cells in reader:
            start, end = end + 1, reader.line_num  # type: ignore[attr-defined]
            if end > start:
                _check_quotes(lines[start - 1 : end], start, len(cells), sep)
            if "".join(cells).strip():
                rows.append((start, cells))
    except csv.Error as error:
        raise LifeDataError(
            f"Line {end + 1} cannot be split into cells ({error}). Look for an unclosed quote."
        ) from None
    return rows


def _reader(lines: Iterable[str], sep: str) -> Iterator[list[str]]:
    if sep == " ":
        lines = (line.replace("\t", " ").replace(", ", " ").strip(" ,") for line in lines)
    return csv.reader((line + "\n" for line in lines), delimiter=sep, skipinitialspace=True)


def _cells(line: str, sep: str) -> list[str]:
    try:
        return next(_reader([line], sep))
    except csv.Error:
        return [line]


def _check_quotes(lines: list[str], start: int, width: int, sep: str) -> None:
    """A stray quote swallows the rows after it into one cell."""
    inner = (line.split(sep) for line in lines[1:])
    swallowed = any(len(cells) >= width and any(map(is_number, cells)) for cells in inner)
    if swallowed or "".join(lines).count('"') % 2:
        raise LifeDataError(f"Line {start} opens a quote that it does not close. Remove it.")


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_date(cell)


def _is_record(cells: list[str]) -> bool:
    """Whether the cells hold a value, and none is a run of numbers cut in the wrong place."""
    words = [cell for cell in cells if not _is_value(cell)]
    pieces = (_ANY_SEPARATOR.split(word.strip()) for word in words)
    return len(words) < len(cells) and not any(all(map(is_number, p)) for p in pieces)


def _detect(lines: list[str], decimal: str | None) -> str:
    sample = []
    for line in lines:
        if line.strip():
            sample.append(line)
            if len(sample) == ROWS_SAMPLED:
                break

    def score(sep: str) -> tuple[int, int]:
        rows = [cells for line in sample if len(cells := _cells(line, sep)) > 1]
        return sum(map(_is_record, rows)), sum(any(map(_is_value, cells)) for cells in rows)

    scores = {sep: score(sep) for sep in _SEPARATORS}
    # A column such as "1, 2" spoils every record, but then no other separator does better.
    sep = max(_SEPARATORS, key=lambda sep: (sum(scores[sep]), scores[sep][0]))
    lone = [i for i, line in enumerate(sample) if _is_lone_number(line, decimal)]
    if len(lone) < scores[sep][1] or not lone:
        if not scores[sep][1]:
            return next((s for s in _SEPARATORS[:-1] if any(s in x for x in sample)), _ONE_COLUMN)
        return " " if sep == "," and _is_spaced_list(sample) else sep
    numbers = [sample[i].strip() for i in lone]
    cut = [text for text in numbers if sep in text and not text.startswith('"')]
    if not cut:
        return _ONE_COLUMN if len(lone) > scores[sep][1] else sep
    # Each line could be one number, such as 450,1. Several names above them say otherwise.
    above = sample[lone[0] - 1] if lone[0] else ""
    heads = _cells(above, sep)
    is_prose = ", " in above and len(USUAL_NAMES.intersection(map(fold, heads))) < 2
    fits = sep == "," or all(len(_cells(text, sep)) == len(heads) for text in numbers)
    if len(heads) > 1 and fits and not is_prose:
        return sep
    if decimal is None and len(cut) >= len(numbers) - (numbers[-1] not in cut):
        _check_one_number_a_line(cut, sep, has_header=bool(above) and not is_prose)
    return _ONE_COLUMN


def _is_lone_number(line: str, decimal: str | None) -> bool:
    text = _cells(line, _ONE_COLUMN)[0]
    if "\t" in text or ", " in text:
        return False
    values = (read_number(text, mark) for mark in decimal or OTHER_MARK)
    return any(value is not None and not math.isnan(value) for value in values)


def _is_spaced_list(sample: list[str]) -> bool:
    """Whether this is a list such as "1,5, 2,25", whose bare commas are inside its numbers."""
    text = "\n".join(sample)
    mixed = ", " in text and re.search(r"\d,\d", text)
    return bool(mixed) and all(is_number(cell) for cells in _reader(sample, " ") for cell in cells)


def _check_one_number_a_line(texts: list[str], sep: str, has_header: bool) -> None:
    """Every line reads as one number, and also as several."""
    pieces = [text.split(sep) for text in texts]
    like_events = {cells[-1] for cells in pieces} <= {"0", "1"}
    like_list = all(len(cells) > 2 for cells in pieces) or sep == " "
    if not has_header or like_events or like_list:
        raise LifeDataError(
            f"Lines such as {texts[0]!r} may hold one number or several. If one, pass its decimal "
            f"mark: {option('decimal', ',')} or {option('decimal', '.')}. If several, pass "
            f"{option('sep', sep)} and, if there is no header, {option('names', [BLANK])} for "
            f"columns or {option('header', False)} for a list of times."
        )
