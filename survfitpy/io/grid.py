"""Whether a long text is a grid: one row a line, and the same number of cells in each."""

import csv
import io
from typing import NamedTuple

import numpy as np

from survfitpy._common.arrays import Array
from survfitpy.io.decoding import blocks, lines_of
from survfitpy.io.delimited import split_at

_NEWLINE, _SPACE, _QUOTE = b'\n "'


class Irregular(Exception):
    """The text needs to be read cell by cell."""


class Grid(NamedTuple):
    """Rows of `width` cells that follow each other from `start`, and the line of each."""

    text: bytes
    start: int
    sep: str
    lines: Array
    width: int

    def open(self) -> io.BytesIO:
        """The text from the first row on, without a copy. A footer may follow the last row."""
        file = io.BytesIO(self.text)
        file.seek(self.start)
        return file


def find_grid(text: bytes, start: int, sep: str, footer: int) -> Grid:
    """The grid that begins at `start`, less its empty rows and its footer."""
    if not sep.isascii():
        raise Irregular
    first_line = text.count(b"\n", 0, start) + 1
    if sep == " ":
        text, start = _single_spaced(text[start:]), 0
    measures = [_measure(block, sep) for block in blocks(text, start)]
    lengths, widths = map(np.concatenate, zip(*measures, strict=True))
    rows = np.flatnonzero(widths)
    if len(rows) <= footer or lengths.max() >= csv.field_size_limit():
        raise Irregular
    rows = rows[: len(rows) - footer]
    lengths, widths = lengths[: rows[-1] + 1], widths[: rows[-1] + 1]
    end, width = start + int(lengths.sum()), int(widths[rows[0]])
    if np.count_nonzero(widths == width) < len(rows):
        raise Irregular
    if len(split_at(lines_of(text[end:]), sep)) != footer:
        raise Irregular
    if not widths.all():
        codes = np.frombuffer(text, dtype=np.uint8)[start:end]
        text, start = codes[np.repeat(widths > 0, lengths)[: len(codes)]].tobytes(), 0
    return Grid(text, start, sep, rows + first_line, width)


def _measure(block: bytes, sep: str) -> tuple[Array, Array]:
    """Each line's length and its number of cells, which is 0 if they are all empty."""
    block = block if block.endswith(b"\n") else block + b"\n"
    codes = np.frombuffer(block, dtype=np.uint8)
    # The outline is the separators, and the few bytes up to the quote: spaces and line ends.
    places = np.flatnonzero((codes == ord(sep)) | (codes <= _QUOTE))
    outline = codes[places]
    ends = np.flatnonzero(outline == _NEWLINE)
    lengths = _steps(places[ends])
    cell_ends = (outline == ord(sep)) | (outline == _NEWLINE)
    is_row = lengths > _steps(ends)
    is_row[np.searchsorted(ends, np.flatnonzero(~cell_ends & (outline > _SPACE)))] = True
    if b'"' in block:
        quoted = np.logical_xor.accumulate(outline == _QUOTE)
        # Quotes pair off in order only if each pair opens a cell, or doubles a quote inside one.
        before = codes[places[outline == _QUOTE][::2] - 1]
        if quoted[ends].any() or not np.isin(before, [ord(sep), _NEWLINE, _QUOTE]).all():
            raise Irregular
        cell_ends &= ~quoted
    if not cell_ends.all():
        ends = np.flatnonzero(outline[cell_ends] == _NEWLINE)
    return lengths, _steps(ends) * is_row


def _steps(ends: Array) -> Array:
    steps = ends.astype(np.int32) + 1
    steps[1:] -= steps[:-1]
    return steps


def _single_spaced(text: bytes) -> bytes:
    """Aligned columns, with one space between cells and none around them."""
    if b'"' in text:
        raise Irregular
    text = b"\n" + text.replace(b"\t", b" ")
    while len(shorter := text.replace(b"  ", b" ")) < len(text):
        text = shorter
    text = text.replace(b"\n ", b"\n").replace(b" \n", b"\n")
    if b"," in text and any(stray in text for stray in (b", ", b",\n", b"\n,")):
        raise Irregular
    return text[1:]
