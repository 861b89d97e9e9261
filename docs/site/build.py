"""Gather the Markdown pages and the reference into one folder, and run Sphinx on it.

The folder mirrors the repository, so that the pages' relative links need no rewriting.
"""

import re
import shutil
import sys
from pathlib import Path

from sphinx.cmd.build import build_main

from docs.site.links import ROOT, links, pages
from docs.site.reference import reference_pages

OUTPUT = ROOT / "build" / "docs"
SOURCE, HTML = OUTPUT / "source", OUTPUT / "html"
# Linked files of these kinds are shown as pages. Any other, such as data, is a download.
LANGUAGES = {".py": "python", ".toml": "toml", ".cfg": "ini", ".R": "r", "": "text"}
NOT_IN_SIDEBAR = "---\norphan: true\n---\n"


def write(name: str, text: str) -> None:
    (SOURCE / name).parent.mkdir(parents=True, exist_ok=True)
    (SOURCE / name).write_text(text, encoding="utf-8")


def gather(path: Path, done: set[Path]) -> None:
    """Put a file or a folder among the sources, with everything that it links to."""
    if path in done or not path.exists():  # Sphinx reports a missing one, with the link's line.
        return
    done.add(path)
    name, linked = path.relative_to(ROOT).as_posix(), []
    if path.is_dir():
        linked = sorted(file for file in path.glob("[!.]*") if file.is_file())
        listing = "".join(f"- [{file.name}]({path.name}/{file.name})\n" for file in linked)
        write(f"{name}.md", f"{NOT_IN_SIDEBAR}# `{name}/`\n\n{listing}")
    elif path.suffix == ".md":
        linked = [target for target, _ in links(path)]
        write(name, ("" if path in pages() else NOT_IN_SIDEBAR) + path.read_text(encoding="utf-8"))
    elif path.suffix in LANGUAGES:
        code = f"~~~~~~{LANGUAGES[path.suffix]}\n{path.read_text(encoding='utf-8')}\n~~~~~~\n"
        write(f"{name}.md", f"{NOT_IN_SIDEBAR}# `{name}`\n\n{code}")
    else:
        (SOURCE / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(path, SOURCE / name)
    for target in linked:
        gather(target, done)


def sidebar(reference: list[str]) -> str:
    """List the vignettes by number, and the manual in the order of the README's last table."""
    place = {target: n for n, (target, _) in enumerate(links(ROOT / "README.md"))}
    manual = sorted(ROOT.glob("docs/*.md"), key=lambda page: (place.get(page, sys.maxsize), page))
    vignettes = sorted(
        ROOT.glob("vignettes/*.md"), key=lambda page: int("0" + re.match(r"\d*", page.name)[0])
    )
    parts = {
        "Vignettes": [f"vignettes/{page.stem}" for page in vignettes],
        "Manual": [f"docs/{page.stem}" for page in manual],
        "Reference": [f"reference/{name}" for name in reference],
    }
    return "".join(
        "\n".join(["", "```{toctree}", ":hidden:", f":caption: {caption}", "", *names, "```", ""])
        for caption, names in parts.items()
    )


def main() -> int:
    shutil.rmtree(OUTPUT, ignore_errors=True)
    done: set[Path] = set()
    for page in pages():
        gather(page, done)
    reference, indexes = reference_pages()
    for name, text in reference.items():
        write(f"reference/{name}.rst", text)
    write("README.md", (ROOT / "README.md").read_text(encoding="utf-8") + sidebar(indexes))

    options = ["--quiet", "--fail-on-warning", "--conf-dir", Path(__file__).parent]
    options += ["--doctree-dir", OUTPUT / "doctrees"]
    if status := build_main([str(argument) for argument in (*options, SOURCE, HTML)]):
        return status
    shutil.copy(HTML / "README.html", HTML / "index.html")
    print(f"Open {(HTML / 'index.html').as_uri()}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
