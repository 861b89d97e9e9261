"""Relative links, images and heading anchors in the Markdown pages lead somewhere."""

import pytest

from docs.site.links import ROOT, anchors, links, pages


def broken(page):
    return [
        f"{target.name}#{anchor}"
        for target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]


@pytest.mark.parametrize("page", pages(), ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links_resolve(page):
    assert broken(page) == []


def test_broken_links_are_found_and_code_is_passed_over(tmp_path):
    (tmp_path / "b.md").write_text("# The `at=` rule\n## Twice\n## Twice\n```\n# comment\n```\n")
    (tmp_path / "a.md").write_text(
        "# Top\n[a](#top) [`b`](b.md#the-at-rule) [c](b.md#twice-1) [d](https://example.org/x)\n"
        "`f[0](code)`\n````markdown\n```\n[e](fenced.md)\n```\n![e](fenced.png)\n````\n"
        "[f](b.md#comment) [g](b.md#twice-2) [h](#twice) ![i](gone.png)\n"
    )
    assert broken(tmp_path / "a.md") == ["b.md#comment", "b.md#twice-2", "a.md#twice", "gone.png#"]
