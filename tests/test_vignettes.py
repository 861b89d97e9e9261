"""The vignettes and the README run, and show what their code prints today."""

import difflib
import re
import shutil
import subprocess
import sys

import pytest

from vignettes.build import PAGES, ROOT, render

NUMBER = re.compile(r"(-?\d+(?:\.\d+)?(?:e[-+]\d+)?)")
LOCAL_IMAGE = re.compile(r"!\[[^\]]*\]\((?!https?:)([^)]+)\)")
LOCAL_LINK = re.compile(r"\]\((?!https?:)([^)#]+)")
LARGEST_FIGURE = 64_000
# The other pages run simulations of several seconds.
QUICK = ("README", "1-getting-started", "7-llgwd", "11-planning", "12-new-paper")
SCENARIOS = {"plhld": 34, "edpd": 27, "ghld": 32, "llgwd": 12, "kmilbe": 28}


def same_number(shown, fresh):
    """Rounding may differ by one in the last digit. Small whole numbers are counts, and exact."""
    digits, _, exponent = shown.partition("e")
    if digits == shown and "." not in shown and abs(int(shown)) < 1000:
        return shown == fresh
    last_digit = 10.0 ** (int(exponent or 0) - len(digits.partition(".")[2]))
    return float(fresh) == pytest.approx(float(shown), rel=1e-4, abs=1.5 * last_digit)


def same_text(shown, fresh):
    """Compare numbers by value, and the rest without white space or the length of rules."""
    old, new = (NUMBER.split(re.sub(r"([-=])\1+", r"\1\1 ", text)) for text in (shown, fresh))
    words = [["".join(part.split()) for part in parts[::2]] for parts in (old, new)]
    return words[0] == words[1] and all(map(same_number, old[1::2], new[1::2]))


@pytest.mark.parametrize(
    "page",
    [pytest.param(p, id=p.stem, marks=[pytest.mark.slow] * (p.stem not in QUICK)) for p in PAGES],
)
def test_a_page_is_up_to_date(page, tmp_path):
    (tmp_path / "vignettes" / "figures").mkdir(parents=True)
    for data in ROOT.glob("vignettes/*.csv"):
        shutil.copy(data, tmp_path / "vignettes")
    folder = tmp_path / page.parent.relative_to(ROOT)

    shown = page.read_text(encoding="utf-8")
    fresh = render(shown, folder)
    changes = "\n".join(difflib.unified_diff(shown.splitlines(), fresh.splitlines(), lineterm=""))
    assert same_text(shown, fresh), f"Run `make vignettes`, and check the prose.\n{changes}"

    figures = set(LOCAL_IMAGE.findall(shown))
    assert figures == {path.relative_to(folder).as_posix() for path in folder.rglob("*.png")}
    for figure in figures:
        assert (page.parent / figure).stat().st_size < LARGEST_FIGURE, figure


def test_the_index_lists_every_vignette():
    index = (ROOT / "vignettes" / "README.md").read_text(encoding="utf-8")
    assert re.findall(r"\((\d.*\.md)\)", index) == [page.name for page in PAGES[1:]]
    assert [page.name.split("-")[0] for page in PAGES[1:]] == list(map(str, range(1, len(PAGES))))


def test_every_link_leads_to_a_file():
    for page in ROOT.glob("vignettes/*.md"):
        for target in LOCAL_LINK.findall(page.read_text(encoding="utf-8")):
            assert (page.parent / target).is_file(), f"{page.name} links to {target}"


@pytest.mark.parametrize(
    ("shown", "fresh", "same"),
    [
        ("llf  -46.55\n-----", "llf -46.56\n-------", True),
        ("mu 3.7449e-05", "mu 3.7450e-05", True),
        ("bias -0.00", "bias 0.00", True),
        ("llf -46.55", "llf -46.57", False),
        ("llf -46.55", "llf 46.55", False),
        ("mu 3.7449e-05", "mu 3.7449e-06", False),
        ("12 failed", "13 failed", False),
        ("se 0.25", "se nan", False),
        ("1.5 2.5", "1.5", False),
        ("converged", "boundary", False),
    ],
)
def test_only_rounding_and_layout_may_differ(shown, fresh, same):
    assert same_text(shown, fresh) is same


def test_output_is_refreshed_and_errors_are_raised(tmp_path):
    page = "```python markdown-code-runner\nprint({})\n```\n"
    page += "<!-- OUTPUT:START -->\nold\n<!-- OUTPUT:END -->\n"
    fresh = render(page.format("6 * 7"), tmp_path)
    assert fresh.endswith("<!-- OUTPUT:START -->\n```text\n42\n```\n<!-- OUTPUT:END -->\n")
    assert render(fresh, tmp_path) == fresh
    with pytest.raises(ZeroDivisionError):
        render(page.format("1 / 0"), tmp_path)


@pytest.mark.parametrize("category", ["CoverageWarning", "FitWarning", "LifeDataWarning"])
def test_our_warnings_are_part_of_the_output(category, tmp_path):
    page = "```python markdown-code-runner\nimport warnings, survfitpy\n"
    page += f"for _ in range(2): warnings.warn('Take care.', survfitpy.{category})\n```\n"
    page += "<!-- OUTPUT:START -->\n<!-- OUTPUT:END -->\n"
    assert render(page, tmp_path).count(f"{category}: Take care.\n") == 2


@pytest.mark.slow
@pytest.mark.parametrize("paper", SCENARIOS)
def test_a_full_study_runs(paper, tmp_path):
    script = ROOT / "vignettes" / "studies" / f"{paper}.py"
    command = [sys.executable, "-B", script, "--reps", "3", "--n-jobs", "2"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    labels = re.findall(r"^\| ((?:\d groups )?n=.*?) *\|", done.stdout, re.MULTILINE)
    assert len(set(labels)) == SCENARIOS[paper]
    assert done.stdout.splitlines()[-1].startswith("Wall time")
