"""A summary as HTML, Markdown or CSV."""

import csv
import html
import io
import re
from collections.abc import Sequence

from survfitpy.report.blocks import Block, Facts, Table
from survfitpy.report.layout import lay_out
from survfitpy.report.plaintext import fitting_grid

# An underscore inside a word is never emphasis. The last three would start bare links.
_MARKDOWN_SPECIAL = re.compile(
    r"[\\`*\[\]|~$#]|&(?=#?\w+;)|(?<![^\W_])_|_(?![^\W_])|@|:(?=//)|(?<=www)\.", re.IGNORECASE
)
_MAY_BE_TAG = re.compile(r"<[^\d\s=.]|<.*>")
_MARKDOWN_BLOCK_START = re.compile(r"^(\d+(?=[.)](?: |$))|(?=[-+>]))")

_NUMBER = re.compile(r"-|[-+]?(inf|(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?%?)")
# Where the decimal mark is a comma, spreadsheets also start a cell at each semicolon.
_FORMULA_START = re.compile(r'(^|;)(?="?[-=+@])')


def render_html(title: str, blocks: Sequence[Block]) -> str:
    """Write HTML that takes its fonts and colours from the page."""
    lines = ['<div class="survfitpy-summary">']
    if title:
        lines.append(f"<h4>{html.escape(title)}</h4>")
    for block in blocks:
        if block.title:
            lines.append(f"<p><strong>{html.escape(block.title)}</strong></p>")
        if isinstance(block, Facts):
            table = lay_out(fitting_grid(block), style="html")
            lines.append(re.sub("<td>(.*?)</td><td>", r"<th>\1</th><td>", table))  # the labels
        elif isinstance(block, Table):
            lines.append(lay_out(block.rows, block.header, block.alignments, style="html"))
        else:
            lines += [f"<p>{html.escape(paragraph)}</p>" for paragraph in block.paragraphs]
    # tabulate leaves left alignment unsaid, and notebooks would align such cells right.
    return re.sub("<(t[dh])>", r'<\1 style="text-align: left;">', "\n".join([*lines, "</div>"]))


def render_markdown(title: str, blocks: Sequence[Block]) -> str:
    """Write CommonMark, with GitHub's pipe tables."""
    parts = [f"### {_markdown(title)}"] if title else []
    for block in blocks:
        if block.title:
            parts.append(f"**{_markdown(block.title)}**")
        if isinstance(block, Facts):
            items = (": ".join(filter(None, pair)) for pair in block.pairs)
            parts.append("\n".join(f"- {_markdown_paragraph(item)}" for item in items))
        elif isinstance(block, Table):
            header, *rows = (list(map(_markdown, row)) for row in (block.header, *block.rows))
            parts.append(lay_out(rows, header, block.alignments, style="pipe"))
        else:
            parts += map(_markdown_paragraph, block.paragraphs)
    return "\n\n".join(parts)


def _markdown(text: str) -> str:
    text = _MARKDOWN_SPECIAL.sub(r"\\\g<0>", text)
    if _MAY_BE_TAG.search(text):  # "<0.001" and "-> 0" are harmless, and read better as they are
        text = text.replace("<", "&lt;").replace(">", "&gt;")
    return text


def _markdown_paragraph(text: str) -> str:
    return _MARKDOWN_BLOCK_START.sub(r"\1\\", _markdown(text))


def render_csv(title: str, blocks: Sequence[Block]) -> str:
    """Write the blocks one below another."""
    rows: list[Sequence[str]] = [[title]] if title else []
    for block in blocks:
        if rows:
            rows.append([])
        if block.title:
            rows.append([block.title])
        if isinstance(block, Facts):
            rows += block.pairs
        elif isinstance(block, Table):
            rows += [block.header, *block.rows]
        else:
            rows += [[paragraph] for paragraph in block.paragraphs]
    file = io.StringIO()
    csv.writer(file, lineterminator="\n").writerows(map(_defused, row) for row in rows)
    return file.getvalue()


def _defused(cell: str) -> str:
    return cell if _NUMBER.fullmatch(cell) else _FORMULA_START.sub(r"\1'", cell)
