import csv
import io
import re
import shutil
import subprocess
import unicodedata
from xml.etree import ElementTree

import pytest
from hypothesis import given
from hypothesis import strategies as st

from survfitpy.report.blocks import Facts, Notes, Table
from survfitpy.report.document import Summary

AWKWARD = [
    "<script>alert(1)</script>",
    "[a](b) *c* _d_ `e` f|g \\ &amp;",
    "*50% of $x^2 ~ #1 {y}",
    '"quoted", --and-- >',
]

SMALL = Summary(
    "A fit",
    [
        Facts([("Family", "weibull"), ("Method", "mle"), ("Units", "19")], columns=2),
        Table(["", "estimate"], [["shape", "1.50"], ["scale", "1e-06"]], title="Estimates"),
        Notes([]),
        Notes(["First.", "Second."]),
    ],
)


def everywhere(texts):
    blocks = [
        Facts([(text, text) for text in texts], columns=2),
        *(Table([text, text], [[text, text]] * 2, title=text) for text in texts),
        Notes(texts, title=texts[0]),
    ]
    return Summary(texts[0], blocks)


def columns(line):
    spacing = [c for c in line if unicodedata.category(c) not in ("Mn", "Me", "Cf")]
    return len(spacing) + sum(unicodedata.east_asian_width(c) in ("W", "F") for c in spacing)


def test_text():
    assert SMALL.as_text().splitlines() == [
        "A fit",
        "=" * 60,
        "Family  weibull    Units  19",
        "Method  mle",
        "-- Estimates ".ljust(60, "-"),
        "         estimate",
        "shape        1.50",
        "scale       1e-06",
        "-" * 60,
        "* First.",
        "* Second.",
        "=" * 60,
    ]
    assert str(SMALL) == repr(SMALL) == SMALL.as_text()
    assert SMALL._repr_html_() == SMALL.as_html()


@pytest.mark.parametrize("kind", ["text", "html", "latex", "markdown", "csv"])
def test_numbers_are_not_parsed_again(kind):
    written = getattr(SMALL, f"as_{kind}")()
    assert "1.50" in written
    assert "1e-06" in written


@pytest.mark.parametrize("kind", ["text", "html", "latex", "markdown"])
@pytest.mark.parametrize("label", ["1e5", "007", "nan", "1,000", "1.50", "False", "None"])
def test_a_label_that_looks_like_a_value_stays_text(kind, label):
    blocks = [
        Facts([(label, label)]),
        Table(["a", "b", "c"], [[label, "long " * 30, label]], labels=2),
    ]
    written = getattr(Summary("", blocks), f"as_{kind}")()
    assert re.findall(r"[\w.,]+", written).count(label) == 4


@given(st.lists(st.text("a 温é█e\u0301", max_size=60), min_size=1, max_size=5))
def test_text_aligns_wide_characters_and_accents(endings):
    labels = [f"x{ending}".replace(" \u0301", " ") for ending in endings]
    table = Table(["label", "n"], [[label, "7"] for label in labels])
    header, *lines = Summary("", [table]).as_text().splitlines()[1:-1]
    assert [columns(line) for line in lines if "7" in line] == [columns(header)] * len(labels)
    assert re.sub(r"[\s7]", "", "".join(lines)) == "".join(labels).replace(" ", "")


def test_html_states_every_alignment_and_marks_labels():
    cells = ElementTree.fromstring(SMALL.as_html()).findall(".//tr/*")
    found = {cell.text.strip(): (cell.tag, cell.get("style")) for cell in cells}
    left, right = "text-align: left;", "text-align: right;"
    assert found["Family"] == found["Units"] == ("th", left)
    assert found["weibull"] == found["shape"] == ("td", left)
    assert (found["estimate"], found["1.50"]) == (("th", right), ("td", right))


def test_a_wide_table_is_split_and_repeats_its_labels():
    names = [f"column{i}" for i in range(20)]
    table = Table(["method", "param", *names], [["mle", "mu", *map(str, range(20))]], labels=2)
    parts = Summary("", [table]).as_text().strip("=\n").split("\n\n")
    found = {}
    for part in parts:
        header, row = (line.split() for line in part.splitlines())
        assert row[:2] == ["mle", "mu"]
        found |= dict(zip(header[2:], row[2:], strict=True))
    assert len(parts) == 3
    assert found == {name: str(i) for i, name in enumerate(names)}


def test_a_lone_accent_does_not_widen_a_table():
    text = Summary(
        "", [Table(["\u0301", "a" * 38, "b" * 38], [["", "1", "2"]], labels=0)]
    ).as_text()
    assert "\u0301" in text
    assert max(map(columns, text.splitlines())) <= 80


def test_a_long_label_wraps_and_loses_nothing():
    text = Summary("", [Table(["", "n"], [["x" * 200, "12345"]])]).as_text()
    assert (text.count("x"), text.count("12345")) == (200, 1)


def test_facts_fall_back_to_fewer_columns():
    text = Summary("", [Facts([("a", "x" * 50), ("b", "y" * 50)], columns=2)]).as_text()
    assert text.splitlines()[1:3] == ["a  " + "x" * 50, "b  " + "y" * 50]


cells = st.one_of(
    st.text(max_size=12),
    st.builds(str.__mul__, st.sampled_from(["w", "word ", "温度", "\x1b"]), st.integers(0, 90)),
)


@given(st.lists(cells, min_size=1, max_size=14), st.integers(0, 14), st.integers(1, 4))
def test_text_is_never_wider_than_80_columns(texts, labels, across):
    blocks = [
        Table(texts, [texts[::-1]], texts[0], labels),
        Facts(list(zip(texts, texts[::-1], strict=True)), across),
        Notes(texts, texts[-1]),
    ]
    assert max(map(columns, Summary(texts[0], blocks).as_text().splitlines())) <= 80


@pytest.mark.parametrize("kind", ["text", "html", "latex", "markdown", "csv"])
def test_control_characters_are_neutralised(kind):
    written = getattr(everywhere(["a\r\nb\x1b[2J\x00\u202e\ud800"]), f"as_{kind}")()
    assert written.replace("\n", "").isprintable()
    assert "a  b" in written


def test_html_keeps_text_as_text():
    root = ElementTree.fromstring(everywhere(AWKWARD).as_html())
    assert {text.strip() for text in root.itertext()} - {""} == set(AWKWARD)


@pytest.mark.parametrize(
    ("text", "written"),
    [
        ("a|b *c* _d_ e_f", r"a\|b \*c\* \_d\_ e_f"),
        ("[a](http://b)", r"\[a\](http\://b)"),
        ("<b>", "&lt;b&gt;"),
        ("p <0.001", "p <0.001"),
        ("1. first", r"1\. first"),
        ("1.5 hours", "1.5 hours"),
        ("- item", r"\- item"),
        ("# big", r"\# big"),
    ],
)
def test_markdown_keeps_text_as_text(text, written):
    assert Summary("", [Notes([text])]).as_markdown() == written


@pytest.mark.parametrize("rows", [[], [["a|b", "1"]]])
def test_markdown_tables_keep_their_shape(rows):
    lines = Summary("", [Table(["x", "y"], rows)]).as_markdown().splitlines()
    assert [line.replace(r"\|", "").count("|") for line in lines] == [3] * (2 + len(rows))
    assert lines[1].startswith("|:-")
    assert lines[1].endswith("-:|")


def test_csv_defuses_formulas_and_keeps_numbers():
    formulas = ["=1+1", "+A1", "-2+3", "@SUM(A1)"]
    harmless = ["-1.5", "-1.0e-07", "-inf", "-", 'a,"b"']
    table = Table([*formulas, "\t=1", "a;=1", *harmless], [])
    (row,) = csv.reader(io.StringIO(Summary("", [table]).as_csv()))
    assert row == [*(f"'{formula}" for formula in formulas), "'=1", "a;'=1", *harmless]


def test_latex_escapes():
    table = Table(["a_b", "<|>"], [["[x]", "5%"], ["*", "\\input é θ"]])
    written = " ".join(Summary("", [table]).as_latex().split())
    assert r"a\_b & \textless{}\textbar{}\textgreater{} \\" in written
    assert r"{}[x] & 5\% \\" in written
    assert r"{}* & \textbackslash{}input é $\theta$ \\" in written


def pdflatex_log(summaries, folder):
    if not shutil.which("pdflatex"):
        pytest.skip("needs pdflatex")
    body = "\n\n".join(summary.as_latex() for summary in summaries)
    source = f"\\documentclass{{article}}\\begin{{document}}\n{body}\n\\end{{document}}\n"
    (folder / "summary.tex").write_text(source, encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "summary.tex"]
    return subprocess.run(command, cwd=folder, capture_output=True, check=False).stdout


def test_latex_compiles_with_no_packages(tmp_path):
    characters = " ".join(map(chr, [*range(0x500), *range(0x2000, 0x2270)]))
    summaries = [SMALL, everywhere([*AWKWARD, "温度", "long " * 30]), Summary(characters, [])]
    log = pdflatex_log(summaries, tmp_path)
    assert b"Output written" in log, log[-1000:]


def test_latex_notes_stay_out_of_the_margin(tmp_path):
    note = (
        "The data say little about p, so a standard error is a poor guide. "
        "Prefer conf_int(method='calibrated')."
    )
    log = pdflatex_log([Summary("", [Notes([note])])], tmp_path)
    assert b"Output written" in log
    assert b"Overfull" not in log


def test_a_ragged_table_is_refused():
    with pytest.raises(ValueError, match="does not fit the header"):
        Table(["a", "b"], [["1"]])
