"""Run the code in the vignettes and the README, and write its output and figures back."""

import argparse
import contextlib
import re
import textwrap
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
from markdown_code_runner import MARKERS, process_markdown

from survfitpy import CoverageWarning, FitWarning, LifeDataWarning

ROOT = Path(__file__).resolve().parent.parent
_VIGNETTES = sorted(ROOT.glob("vignettes/[0-9]*.md"), key=lambda page: int(page.name.split("-")[0]))
PAGES = [ROOT / "README.md", *_VIGNETTES]

_OUR_WARNINGS = (CoverageWarning, FitWarning, LifeDataWarning)
_OUTPUT = re.compile(f"{re.escape(MARKERS['warning'])}\n(.*?)\n*({MARKERS['output:end']})", re.S)


def render(text: str, folder: Path) -> str:
    """Return a page with fresh output. Its code runs in `folder`, and saves its figures there."""
    with (
        contextlib.chdir(folder),
        plt.rc_context({"savefig.dpi": 80}),
        pd.option_context("display.width", 100, "display.max_columns", None),
        warnings.catch_warnings(),
    ):
        _print_our_warnings()
        try:
            lines = process_markdown(text.splitlines(), backtick_standardize=False)
        finally:
            plt.close("all")
    # The runner inserts bare text, which Markdown would reflow.
    return _OUTPUT.sub(r"```text\n\1\n```\n\2", "\n".join(lines) + "\n")


def _print_our_warnings() -> None:
    """Put the package's warnings in the output, where a reader would meet them."""
    show_other = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *where: object) -> None:
        if category in _OUR_WARNINGS:
            print(textwrap.fill(f"{category.__name__}: {message}", 88))
        else:
            show_other(message, category, *where)

    warnings.showwarning = show
    for category in _OUR_WARNINGS:
        warnings.simplefilter("always", category)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pages", nargs="*", type=Path, default=PAGES, help="default: all")
    plt.switch_backend("Agg")
    for page in parser.parse_args().pages:
        print(page.name, flush=True)
        fresh = render(page.read_text(encoding="utf-8"), page.parent)
        page.write_text(fresh, encoding="utf-8", newline="\n")


if __name__ == "__main__":
    main()
