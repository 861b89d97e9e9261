"""Labels and numbers as people type them."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np

from survfitpy._common.arrays import Array

# Written by programs for a missing value, so missing in a column of any kind.
MISSING_MARKS = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "<na>"})
# Among labels "none" or "-" can be a label; among numbers they can only be a gap.
_GAPS = MISSING_MARKS | {"none", "n.a.", "-", "--", "\u2013", "\u2014", "?", "."}
# What a spreadsheet shows for a result that it lacks, in any language: #VALUE!, #DIV/0!, #NAME?,
# #WERT!, #N/B, LibreOffice's Err:502, or the ##### of a narrow column. Labels such as #3 are not.
_ERROR = re.compile(
    r"#[^\d!?]{2,24}(?:/0)?[!?]|#[ni\u043d]/[^\W\d]|#{3,}|(?:err|fehler) ?: ?[57]\d\d"
    r"|#(?:nv|error|deleted|getting_data|n/a .+|div/0|value|ref|name|num|null)"
)
ERROR_ADVICE = "Mend the formula in the spreadsheet, or type in the value."
# Not NFKC, which would also turn ten squared into 102.
_PLAIN_FORMS = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"), "") | {
    full_width: chr(full_width - 0xFEE0) for full_width in range(0xFF01, 0xFF5F)
}
_INFINITY = re.compile("[+-]?(?:inf|infinity|\u221e)")
_NOT_PLAIN = re.compile(r"[^0-9.eE+\- ]")
# Either mark could read these, as 2.4 or as 2400.
_TWO_WAYS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
OTHER_MARK = {".": ",", ",": "."}


def _number_pattern(decimal: str) -> re.Pattern[str]:
    mark, other = re.escape(decimal), re.escape(OTHER_MARK[decimal])
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{other} '\u2019])\d{{3}}(?:(?P=gap)\d{{3}})*"
    lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if decimal == "." else ""
    whole = rf"(?:{grouped}{lakhs}|\d+)"
    return re.compile(rf"[+-]?(?:{whole}(?:{mark}\d*)?|{mark}\d+)(?:e[+-]?\d+)?", re.ASCII)


_NUMBER = {mark: _number_pattern(mark) for mark in OTHER_MARK}
_TO_PLAIN = {
    mark: str.maketrans(mark, ".", other + " '\u2019") for mark, other in OTHER_MARK.items()
}


def tidy(text: str) -> str:
    """Drop stray and invisible spaces, compose accents, and narrow full-width characters."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_PLAIN_FORMS))
    return " ".join(text.split())


def fold(text: str) -> str:
    """The form in which spellings that differ only in case or stray spaces are equal."""
    return tidy(text).casefold()


def is_error(cell: object) -> bool:
    """Whether a cell is a spreadsheet's error. #N/A is not, since it is written for a gap."""
    if not (isinstance(cell, str) and ("#" in cell or ":" in cell)):
        return False
    return bool(_ERROR.fullmatch(text := fold(cell))) and text not in MISSING_MARKS


def usual_spellings(texts: Sequence[str], counts: Iterable[int]) -> list[str]:
    """Replace each text by the commonest spelling of the same label, whatever their order."""
    tally: dict[str, int] = {}
    for text, count in zip(map(tidy, texts), counts, strict=True):
        tally[text] = tally.get(text, 0) + count
    winners = {text.casefold(): text for text in sorted(tally, key=lambda t: (tally[t], t))}
    return [winners[fold(text)] for text in texts]


def read_number(text: str, decimal: str = ".") -> float | None:
    """The number that `text` spells with this decimal mark: NaN for a gap, None if neither."""
    text = fold(text)
    if text in _GAPS:
        return math.nan
    if not text.isascii():
        text = text.replace("\u2212", "-")
    if _NUMBER[decimal].fullmatch(text):
        return float(text.translate(_TO_PLAIN[decimal]))
    if _INFINITY.fullmatch(text):
        return -math.inf if text[0] == "-" else math.inf
    return None


def is_number(text: str) -> bool:
    """Whether `text` spells a number, with either decimal mark."""
    readings = (read_number(text, mark) for mark in OTHER_MARK)
    return any(value is not None and not math.isnan(value) for value in readings)


def read_numbers(texts: Sequence[str] | Array, decimal: str) -> tuple[Array, Array]:
    """Read many texts with one decimal mark: their values, and which are not numbers."""
    joined = "".join(texts)
    if OTHER_MARK[decimal] not in joined and not _NOT_PLAIN.search(joined.replace(decimal, ".")):
        try:
            plain = [float(text.replace(decimal, ".") or "nan") for text in texts]
            return np.array(plain, dtype=float), np.zeros(len(texts), dtype=bool)
        except ValueError:
            pass
    readings = [read_number(text, decimal) for text in texts]
    unreadable = np.array([value is None for value in readings], dtype=bool)
    return np.array(readings, dtype=float), unreadable


def two_way_numbers(texts: Iterable[str]) -> tuple[list[str], bool]:
    """The texts such as 2,400 or 2.400, and whether a number with no mark stands beside them.

    There are none if another text, such as 2.5, shows what its mark means.
    """
    spelt = [text.removeprefix("+") for text in map(tidy, texts) if is_number(text)]
    marked = [text for text in spelt if "." in text or "," in text]
    return (marked if all(map(_TWO_WAYS.fullmatch, marked)) else []), len(marked) < len(spelt)


def thousands_in_counts(texts: Iterable[str]) -> str | None:
    """The mark that surely separates the thousands in a column of counts, if there is one."""
    doubtful, beside_bare = two_way_numbers(texts)
    if len(marks := {text[-4] for text in doubtful}) != 1:
        return None
    # A program that keeps the zeros of 2.400 would not write 3 without its decimals.
    padded = beside_bare and any(text.endswith("0") for text in doubtful)
    # A count is whole. Points need more proof, since they are also what a program writes when
    # weights are given as counts by mistake.
    fractional = marks == {","} and not all(text.endswith("000") for text in doubtful)
    return marks.pop() if padded or fractional else None


def likely_decimal(texts: Sequence[str]) -> str | None:
    """The decimal mark that reads the most texts, or None if a comma could be either mark.

    With no comma in sight, 1.234 has the meaning that Python gives it.
    """
    marked = [text for text in texts if "," in text]
    if not marked:
        return "."
    marked += [text for text in texts if "." in text]
    by_point, by_comma = (int(read_numbers(marked, mark)[1].sum()) for mark in ".,")
    if by_point == by_comma == 0:
        return None
    return "," if by_comma < by_point else "."
