"""Read the links and the heading anchors of a Markdown page."""

import re
from collections import Counter
from pathlib import Path
from urllib.parse import unquote, urlsplit

ROOT = Path(__file__).resolve().parents[2]

_FENCED = re.compile(r"^ *(`{3,}).*?^ *\1 *$", re.M | re.S)
_CODE = re.compile(r"(`+).+?\1")
_LINK = re.compile(r"\]\(([^)\s]+)")
_HEADING = re.compile(r"^#+ +(.+?) *$", re.M)


def pages() -> list[Path]:
    """Return the README, the manual and the vignettes."""
    return [
        ROOT / "README.md",
        *sorted(ROOT.glob("docs/*.md")),
        *sorted(ROOT.glob("vignettes/*.md")),
    ]


def _prose(page: Path) -> str:
    return _FENCED.sub("", page.read_text(encoding="utf-8"))


def links(page: Path) -> list[tuple[Path, str]]:
    """Return the file and the anchor, which may be empty, of each relative link or image."""
    addresses = map(urlsplit, _LINK.findall(_CODE.sub("", _prose(page))))
    return [
        ((page.parent / unquote(url.path)).resolve() if url.path else page, unquote(url.fragment))
        for url in addresses
        if not url.scheme
    ]


def anchors(page: Path) -> set[str]:
    """Return the anchors that GitHub and MyST give to the headings. Repeats are numbered."""
    titles = (re.sub(r"\]\([^)]*\)", "", title) for title in _HEADING.findall(_prose(page)))
    slugs = Counter(re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles)
    return {f"{slug}-{n}" if n else slug for slug, count in slugs.items() for n in range(count)}
