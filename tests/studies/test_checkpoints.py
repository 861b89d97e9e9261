"""A checkpoint serves its own study alone, and says truly why it cannot be used."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest

import survfitpy as sf
from survfitpy.workflows.studies import checkpoint

PLAN = sf.LifeModel(censoring=sf.Complete(12))
MOTORS = sf.datasets.load("motor_insulation")


def plan(**options):
    return sf.LifeModel(censoring=sf.Complete(12), **options)


def own(function):
    return plan(dist=sf.Family.from_cumhazard(function, name="own"))


def regression(right):
    return sf.LifeModel.from_formula(f"Surv(time, event) ~ {right}", MOTORS)


def profile(function):
    return plan(stress=sf.ProfileStress(function), fixed={"delta": 1e-12})


# The two plans of each pair give the same lives at the true values.
TWINS = {
    "change time": (*(plan(stress=sf.PartialStress(change_time=t)) for t in (0.8, 1.4)), [2, 1, 1]),
    "normal group": (
        *(
            sf.LifeModel(stress=sf.PartialStress(g), censoring=sf.Complete({"a": 5, "b": 9}))
            for g in "ab"
        ),
        [2, 1, 1],
    ),
    "relation": (
        *(plan(stress=sf.RampStress(1, 1, relation=r)) for r in ("power", "exponential")),
        [2, 1, 1e-14],
    ),
    "profile": (profile(lambda t: 1 + t), profile(lambda t: 1 + np.minimum(t, 0.9)), [2, 1]),
    "family": (own(lambda t, k: t**k), own(lambda t, k: t ** (k * k)), [1, 1]),
    "fixed": (plan(fixed={"shape": 1}), plan(fixed={"scale": 1}), [1]),
    "design": (regression("celsius"), regression("I(celsius + 1e-9)"), [8, 0, 2]),
}


@pytest.mark.parametrize("name", TWINS)
def test_plans_that_agree_at_the_truth_are_told_apart(tmp_path, name):
    first, second, truth = TWINS[name]
    call = {"params": truth, "reps": 2, "rng": 1, "checkpoint": tmp_path}
    study = sf.monte_carlo({"a": first}, **call)
    with pytest.raises(sf.LifeDataError, match="different study.*plans"):
        sf.monte_carlo({"a": second}, **call)
    assert sf.monte_carlo({"a": first}, **call).estimates.equals(study.estimates)


def test_a_function_is_known_by_its_values(tmp_path):
    def rising(t):
        return t + 1

    first, second = (
        sf.monte_carlo(profile(f), [2, 1], reps=2, checkpoint=tmp_path)
        for f in (lambda t: 1 + t, rising)
    )
    assert first.estimates.equals(second.estimates)


def run(path):
    return sf.monte_carlo(PLAN, [2, 1], reps=2000, rng=1, checkpoint=path)


def change(path, statement):
    with closing(sqlite3.connect(path, isolation_level=None)) as connection:
        connection.execute(statement)


@pytest.fixture
def unfinished(tmp_path):
    run(path := tmp_path / "study")
    change(path, "DELETE FROM chunks")
    change(path, "VACUUM")
    return path


def assert_not_blamed(path, reason):
    before = path.read_bytes()
    with pytest.raises(sf.LifeDataError, match=reason) as refusal:
        run(path)
    said = str(refusal.value).replace(str(path), "")
    assert "damaged" not in said and "delete" not in said.lower()
    assert path.read_bytes() == before


@pytest.mark.parametrize("lock", ["IMMEDIATE", "EXCLUSIVE"])
def test_a_locked_checkpoint(unfinished, monkeypatch, lock):
    monkeypatch.setattr(checkpoint, "_PATIENCE", 0.01)
    with closing(sqlite3.connect(unfinished, isolation_level=None)) as other:
        other.execute(f"BEGIN {lock}")
        assert_not_blamed(unfinished, "locked by another process")
    assert run(unfinished).reps == 2000


def restrict(monkeypatch, pragma):
    connect = sqlite3.connect

    def restricted(*args, **options):
        connection = connect(*args, **options)
        connection.execute(f"PRAGMA {pragma}")
        return connection

    monkeypatch.setattr(sqlite3, "connect", restricted)


@pytest.mark.parametrize(
    ("pragma", "reason"), [("max_page_count = 1", "disk is full"), ("query_only = 1", "read-only")]
)
def test_a_checkpoint_that_cannot_grow(unfinished, monkeypatch, pragma, reason):
    restrict(monkeypatch, pragma)
    assert_not_blamed(unfinished, reason)


def test_a_finished_study_is_read_without_writing(tmp_path, monkeypatch):
    study = run(tmp_path)
    restrict(monkeypatch, "query_only = 1")
    assert run(tmp_path).table.equals(study.table)


def test_a_users_own_file_is_not_called_damaged(tmp_path):
    (path := tmp_path / "lives.csv").write_text("time\n" + "1\n" * 500)
    assert_not_blamed(path, "other kind of file")


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE study SET description = '{}'",
        "UPDATE study SET layout = json_set(layout, '$.sizes[0]', 0)",
        "UPDATE study SET layout = json_set(layout, '$.sizes[0]', 7)",
        "UPDATE chunks SET arrays = substr(arrays, 1, 100)",
        "UPDATE chunks SET scenario = 3",
        "DELETE FROM study",
        "DROP TABLE chunks",
    ],
)
def test_a_damaged_checkpoint(tmp_path, statement):
    run(path := tmp_path / "study")
    change(path, statement)
    with pytest.raises(sf.LifeDataError, match="it is damaged"):
        run(path)
