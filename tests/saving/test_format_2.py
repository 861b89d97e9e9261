"""Files in format 2, which every later release must open. Never write them again.

answers.json holds what each fit answered before it was saved. The times of cliff and passed are
made up, as are the columns added to the bearings in modes, truncated and robust.
"""

import json
from pathlib import Path

import pytest

import survfitpy as sf

FOLDER = Path(__file__).parent / "format_2"
ANSWERS = json.loads((FOLDER / "answers.json").read_text())


@pytest.mark.parametrize("name", ANSWERS)
def test_a_saved_fit_still_answers(name):
    results, then = sf.load(FOLDER / f"{name}.json"), ANSWERS[name]
    assert (results.status, results.boundary) == (then["status"], then["boundary"])
    assert list(results.params.index) == then["names"]
    assert results.llf == pytest.approx(then["llf"], rel=1e-9)
    life = results.quantile(0.1, then["at"], method="log")
    assert life.lower[0] == pytest.approx(then["b10_lower"], rel=1e-5)
