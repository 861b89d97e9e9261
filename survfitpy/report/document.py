"""The summary: a title and some blocks, which render in five formats."""

from collections.abc import Sequence

from survfitpy._common.pickles import Restorable, State
from survfitpy.report import latex, markup, plaintext
from survfitpy.report.blocks import Block, Facts, Notes, Table, printable

# Pickles hold these words, and the attributes of each block, which are its constructor's keywords.
_BLOCKS = {"Facts": Facts, "Table": Table, "Notes": Notes}


class Summary(Restorable):
    """A report that prints as text, and shows as HTML in a notebook.

    Labels and other text from the data stay plain text in every format. Get one from the
    `summary` of a fit, a comparison or a study; the constructor is internal.
    """

    def __init__(self, title: str, blocks: Sequence[Block]) -> None:
        self._title = printable(title)
        self._blocks = tuple(filter(None, blocks))

    def _state(self) -> State:
        return {"title": self._title, "blocks": [(type(b).__name__, vars(b)) for b in self._blocks]}

    @classmethod
    def _restored(cls, title: str, blocks: list[tuple[str, State]]) -> "Summary":
        return cls(title, [_BLOCKS[kind](**keywords) for kind, keywords in blocks])

    def as_text(self) -> str:
        """Return plain text, at most 80 columns wide.

        Returns
        -------
        str
        """
        return plaintext.render(self._title, self._blocks)

    def as_html(self) -> str:
        """Return a fragment of HTML.

        Returns
        -------
        str
        """
        return markup.render_html(self._title, self._blocks)

    def as_latex(self) -> str:
        """Return a fragment of LaTeX, which needs no packages.

        Returns
        -------
        str
        """
        return latex.render(self._title, self._blocks)

    def as_markdown(self) -> str:
        """Return Markdown, with pipe tables.

        Returns
        -------
        str
        """
        return markup.render_markdown(self._title, self._blocks)

    def as_csv(self) -> str:
        """Return CSV, with an empty line between blocks.

        Text that a spreadsheet would run as a formula gets a leading apostrophe.

        Returns
        -------
        str
        """
        return markup.render_csv(self._title, self._blocks)

    def __str__(self) -> str:
        return self.as_text()

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return self.as_html()
