"""Files in format 1, which every later release must open. Never write them again.

answers.json holds what each fit answered before it was saved. The data of ramp_adaptive and
profile are simulated, and the maker and lot columns of categories are made up.
"""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import survfitpy as sf
from survfitpy.estimation.fitters import ComponentFitter

FOLDER = Path(__file__).parent / "format_1"
ANSWERS = json.loads((FOLDER / "answers.json").read_text())
FUNCTIONS = {
    "rising": lambda t: 1 + t,
    "gompertz": lambda t, a=0.01, b=0.02: a / b * np.expm1(b * t),
}


def load(name):
    return sf.load(FOLDER / f"{name}.json", trusted=name == "numpy", functions=FUNCTIONS)


@pytest.mark.parametrize("name", ANSWERS)
def test_a_saved_fit_still_answers(name):
    results, then = load(name), ANSWERS[name]
    for member in ("status", "boundary", "nobs"):
        assert getattr(results, member) == then[member]
    assert then["status"] in str(results.summary())
    if "b10" in then:
        life = results.quantile(0.1, then["at"]).iloc[0]
        assert life.estimate == pytest.approx(then["b10"], rel=1e-9)
        if "b10_se" in then:
            assert life.se == pytest.approx(then["b10_se"], rel=1e-5)


def test_saved_fits_agree_with_outside_values():
    # R survival 3.5-3, survreg.
    motors = load("arrhenius")
    np.testing.assert_allclose(motors.params[:2], [-13.353003242, 0.837939070], rtol=1e-5)
    np.testing.assert_allclose(motors.bse[:2], [1.500572629, 0.059997844], rtol=1e-4)
    assert load("intervals").llf == pytest.approx(-309.631180884)


@pytest.mark.parametrize("name", ["categories", "ramp_adaptive", "profile"])
def test_a_saved_model_still_simulates_and_reads_data(name):
    results = load(name)
    drawn = results.model.simulate(results.params, rng=1)
    assert results.model.with_data(drawn).df_resid == ANSWERS[name]["nobs"] - len(results.params)


def test_a_saved_study_resumes(tmp_path, monkeypatch):
    """The checkpoint holds the first of two scenarios."""
    plans = {
        name: sf.LifeModel(dist="exponential", censoring=sf.TypeII(10, m))
        for name, m in (("done", 5), ("pending", 8))
    }
    options = {"intervals": ["log"], "reps": 20, "rng": 1}
    fresh = sf.monte_carlo(plans, {"rate": 2}, **options).table.set_index("scenario")

    fitted, fit = [], ComponentFitter.fit

    def counting(self, sample, *args, **kwargs):
        fitted.append(sample.size)
        return fit(self, sample, *args, **kwargs)

    monkeypatch.setattr(ComponentFitter, "fit", counting)
    path = shutil.copy(FOLDER / "study.sqlite", tmp_path)
    study = sf.monte_carlo(plans, {"rate": 2}, checkpoint=path, **options)
    assert sum(fitted) == 20
    means = study.table.set_index("scenario")["mean"]
    assert means["done"] == pytest.approx(2.8466665280841252, rel=1e-12)
    assert means["pending"] == pytest.approx(fresh["mean"]["pending"], rel=1e-12)
    assert study.intervals.coverage[0] == 0.8
    assert study.groups.failures.tolist() == [5, 8]
    with closing(sqlite3.connect(path)) as connection:
        assert connection.execute("SELECT count(*) FROM chunks").fetchone() == (2,)
