"""The one call to tabulate, which lays out the tables of every format."""

from collections.abc import Sequence


def lay_out(
    rows: Sequence[Sequence[str]],
    header: Sequence[str] = (),
    alignments: Sequence[str] = (),
    *,
    style: str = "",
    gap: int = 2,
) -> str:
    """Set cells in one of tabulate's styles, or else `gap` spaces apart. "007" stays "007"."""
    from tabulate import simple_separated_format, tabulate

    tablefmt = style or simple_separated_format(" " * gap)
    # tabulate cannot align a table with no rows, so it gets a dummy, which is cut out again.
    rows = rows or [["\0"] * len(alignments)]
    text = tabulate(rows, header, tablefmt, colalign=alignments, disable_numparse=True)
    return "\n".join(line for line in text.splitlines() if "\0" not in line)
