"""A summary as text that fits a terminal."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import chain, zip_longest

from survfitpy.report.blocks import Block, Facts, Notes, Table
from survfitpy.report.layout import lay_out

WIDTH = 80
_NARROWEST = 60
_GAP = 2
_WIDEST_GAP = 4
# Labels wrap down to this width if that saves splitting a table.
_NARROW_LABEL = 20
# More label columns than this cannot be repeated in each part of a split table.
_MOST_REPEATED = 6


def render(title: str, blocks: Sequence[Block]) -> str:
    """Set the blocks at one width, with a rule above each that also carries its title."""
    bodies = list(map(_body, blocks))
    lines = [title, *(block.title + "-" * 8 for block in blocks), *chain(*bodies)]
    width = min(max(_NARROWEST, *map(_width, lines)), WIDTH)

    lines = [*(_wrap(title, width) if title else []), "=" * width]
    for index, (block, body) in enumerate(zip(blocks, bodies, strict=True)):
        if index or block.title:
            lines += _rule(block.title, width)
        lines += body
    return "\n".join([*lines, "=" * width])


def fitting_grid(facts: Facts) -> list[list[str]]:
    """Arrange facts in the most columns, up to those asked for, that fit without wrapping."""
    for columns in range(min(facts.columns, len(facts.pairs)), 1, -1):
        if _span(_column_widths(_spaced(facts.grid(columns)))) <= WIDTH:
            return facts.grid(columns)
    return facts.grid(1)


def _spaced(grid: list[list[str]]) -> list[list[str]]:
    """Set each pair of a label and a value apart from the next, by an empty column."""
    starts = range(0, len(grid[0]), 2)
    return [[cell for i in starts for cell in (*row[i : i + 2], "")][:-1] for row in grid]


def _body(block: Block) -> list[str]:
    if isinstance(block, Facts):
        grid = _spaced(fitting_grid(block))
        return _lines(grid, _capped(_column_widths(grid), WIDTH - _GAP))
    return _table(block) if isinstance(block, Table) else _notes(block)


def _rule(title: str, width: int) -> list[str]:
    if not title:
        return ["-" * width]
    lines = [f"-- {line} " for line in _wrap(title, width - 6)]
    return [line + "-" * (width - _width(line)) for line in lines]


def _notes(notes: Notes) -> list[str]:
    if len(notes.paragraphs) == 1:
        return _wrap(notes.paragraphs[0], WIDTH)
    return _lines([("*", paragraph) for paragraph in notes.paragraphs], [1, WIDTH - 2], gap=1)


def _table(table: Table) -> list[str]:
    repeated = min(table.labels, _MOST_REPEATED)
    widths = _table_widths(table, repeated)
    gap = _GAP + max(WIDTH - _span(widths), 0) // max(len(widths) - 1, 1)
    # The header goes in as a row, since tabulate would widen its columns by two.
    rows = [table.header, *table.rows] if any(table.header) else table.rows
    lines = []
    for part in _parts(widths, repeated):
        cells = [[row[i] for i in part] for row in rows]
        sides = [table.alignments[i] for i in part]
        lines += ["", *_lines(cells, [widths[i] for i in part], sides, min(gap, _WIDEST_GAP))]
    return lines[1:]


def _lines(
    rows: Sequence[Sequence[str]], widths: list[int], sides: Sequence[str] = (), gap: int = _GAP
) -> list[str]:
    """Wrap the cells to their widths, and align them."""
    lines = [line for row in rows for line in zip_longest(*map(_wrap, row, widths), fillvalue="")]
    # Without wcwidth, tabulate mismeasures text beyond ASCII, so it gets blocks of the same width.
    masked = [[c if c.isascii() else "█" * _width(c) for c in line] for line in lines]
    hidden = (cell for cell in chain(*lines) if not cell.isascii())
    text = lay_out(masked, alignments=sides, gap=gap)
    return re.sub("█+", lambda _: next(hidden), text).splitlines()


def _table_widths(table: Table, repeated: int) -> list[int]:
    """Give each column its width, wrapping headers and labels if the table is too wide."""
    natural = _column_widths([table.header, *table.rows])
    if _span(natural) <= WIDTH:
        return natural
    labels, values = natural[:repeated], natural[repeated:]
    words = [max(cell.split() or [""], key=_width) for cell in table.header]
    tight = _column_widths([words, *table.rows])[repeated:]
    narrow = [min(label, _NARROW_LABEL) for label in labels]
    gaps = _GAP * (len(natural) - 1)
    for fitted in (values, tight):
        if _span(narrow + fitted) <= WIDTH:
            return _capped(labels, WIDTH - gaps - sum(fitted)) + fitted
    # Labels get half the width, or three quarters if that keeps them whole.
    if _span(labels) > 3 * WIDTH // 4:
        labels = _capped(
            labels, max(WIDTH // 2, min(_span(narrow), 3 * WIDTH // 4)) - _GAP * (repeated - 1)
        )
    room = WIDTH - _span([*labels, 0])
    return labels + [min(value, room) for value in values]


def _parts(widths: list[int], repeated: int) -> list[list[int]]:
    """Share the columns among parts that fit, each beginning with the repeated columns."""
    parts = [list(range(repeated))]
    for column in range(repeated, len(widths)):
        if _span([widths[index] for index in [*parts[-1], column]]) > WIDTH:
            parts.append(list(range(repeated)))
        parts[-1].append(column)
    return parts


def _capped(widths: list[int], total: int) -> list[int]:
    """Narrow the widest columns until the widths sum to no more than `total`."""
    cap = total
    while sum(min(width, cap) for width in widths) > total:
        cap -= 1
    return [min(width, cap) for width in widths]


def _span(widths: list[int]) -> int:
    return sum(widths) + _GAP * (len(widths) - 1)


def _column_widths(rows: Sequence[Sequence[str]]) -> list[int]:
    return [max(map(_width, column)) for column in zip(*rows, strict=True)]


def _width(text: str) -> int:
    """The terminal columns that text takes: two for East Asian characters, none for accents."""
    if text.isascii():
        return len(text)
    spacing = [c for c in text if unicodedata.category(c) not in ("Mn", "Me", "Cf")]
    # A lone accent counts as one, so that it keeps a place in its table.
    return sum(2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in spacing) or 1


def _wrap(text: str, width: int) -> list[str]:
    """Wrap at spaces where possible. tabulate counts characters, and turns "False" to "True"."""
    if _width(text) <= width:
        return [text]
    lines: list[str] = []
    for word in text.split():
        if lines and _width(lines[-1]) + 1 + _width(word) <= width:
            lines[-1] += " " + word
            continue
        lines.append("")
        for character in word:
            if lines[-1] and _width(lines[-1] + character) > width:
                lines.append("")
            lines[-1] += character
    return lines
