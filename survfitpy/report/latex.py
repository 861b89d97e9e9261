"""A summary as LaTeX that compiles with no packages."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import groupby

from survfitpy.report.blocks import Block, Facts, Table
from survfitpy.report.layout import lay_out
from survfitpy.report.plaintext import fitting_grid

_LONGEST_UNWRAPPED = 50

_COMMANDS = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    "\N{MINUS SIGN}": "$-$",
    "\N{LESS-THAN OR EQUAL TO}": r"$\leq$",
    "\N{GREATER-THAN OR EQUAL TO}": r"$\geq$",
    "\N{INFINITY}": r"$\infty$",
    "\N{RIGHTWARDS ARROW}": r"$\to$",
    "\N{OHM SIGN}": r"$\Omega$",
    "\N{DEGREE CELSIUS}": r"$^\circ$C",
}
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
)
for _name in _GREEK.split():
    _case = "SMALL" if _name.islower() else "CAPITAL"
    _letter = unicodedata.lookup(f"GREEK {_case} LETTER {_name.upper().replace('MBD', 'MD')}")
    _COMMANDS[_letter] = f"$\\{_name}$"

# What the default fonts can set beyond ASCII: these, and Latin letters with one of these accents.
_NATIVE = "ßæÆœŒøØłŁ°µ±²³·§£€\u00d7\u0131\u2013\u2014\u2018\u2019\u201c\u201d"
_ACCENTS = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327"


def render(title: str, blocks: Sequence[Block]) -> str:
    """Write the blocks as paragraphs and tabulars, to go inside a document."""
    parts = [_heading(title)] if title else []
    for block in blocks:
        if block.title:
            parts.append(_heading(block.title))
        if isinstance(block, Facts):
            grid = fitting_grid(block)
            parts.append(_tabular(grid, ["left"] * len(grid[0]), ruled=False))
        elif isinstance(block, Table):
            parts.append(_tabular([block.header, *block.rows], block.alignments, ruled=True))
        else:
            parts += map(_paragraph, block.paragraphs)
    return "\n\n".join(parts)


def _heading(title: str) -> str:
    return rf"\noindent\textbf{{{escaped(title)}}}\par\nopagebreak\smallskip"


def _paragraph(text: str) -> str:
    # TeX cannot hyphenate code, so a justified line that ends in it would run into the margin.
    return rf"{{\raggedright {escaped(text)}\par}}\smallskip"


def _tabular(rows: Sequence[Sequence[str]], sides: list[str], ruled: bool) -> str:
    long = [max(map(len, column)) > _LONGEST_UNWRAPPED for column in zip(*rows, strict=True)]
    paragraph = rf"p{{{0.6 / max(sum(long), 1):.2f}\linewidth}}"
    columns = "".join(paragraph if wrap else s[0] for wrap, s in zip(long, sides, strict=True))
    cells = [list(map(escaped, row)) for row in rows]
    header = cells.pop(0) if ruled else []
    # tabulate cannot wrap a column, so its first line is replaced. It also escapes too little.
    _, *lines = lay_out(cells, header, sides, style="latex_raw").splitlines()
    body = "\n".join(line for line in lines if ruled or line != r"\hline")
    return rf"\noindent\begin{{tabular}}{{{columns}}}" + f"\n{body}\\par\\medskip"


def escaped(text: str) -> str:
    """Write text so that LaTeX sets it as it is."""
    # The line break before a row would take a leading [ or * as its own option.
    pieces = ["{}"] if text.startswith(("[", "*")) else []
    for settable, run in groupby(unicodedata.normalize("NFC", text), key=_is_settable):
        characters = "".join(run)
        if settable:
            pieces += [_COMMANDS.get(character, character) for character in characters]
        else:
            # Unicode engines get the text itself. pdfLaTeX would stop at it, so it gets the codes.
            codes = "".join(f"(U+{ord(character):04X})" for character in characters)
            pieces.append(rf"{{\ifdefined\Umathchar {characters}\else {codes}\fi}}")
    return re.sub(r"-(?=-)", "-{}", "".join(pieces))  # two hyphens would join into a dash


def _is_settable(character: str) -> bool:
    if character.isascii() or character in _COMMANDS or character in _NATIVE:
        return True
    accents = unicodedata.normalize("NFD", character)[1:]
    return character < "\u0180" and len(accents) == 1 and accents[0] in _ACCENTS
