"""Workers, clusters, checkpoints, memory and the progress bar."""

import sqlite3
import subprocess
import sys
import tracemalloc
from contextlib import closing

import joblib
import pandas as pd
import pytest

from survfitpy import (
    Complete,
    LifeDataError,
    LifeModel,
    ProfileStress,
    RampStress,
    TypeI,
    TypeII,
    monte_carlo,
)
from survfitpy._common import progress
from survfitpy.workflows.studies.replicates import Scenario

PLAN = LifeModel(censoring=TypeII(n=12, m=8))
OPTIONS = {"intervals": ["log", "boot-p"], "boot_reps": 39, "reps": 200, "rng": 1}
# The study waits in its third task, so the kill always lands midway.
INTERRUPTED = f"""
import itertools, sys
from survfitpy import LifeModel, TypeII, monte_carlo
from survfitpy.workflows.studies.replicates import Scenario

run, calls = Scenario.run, itertools.count()

def waiting(*arguments):
    if next(calls) == 2:
        print("midway", flush=True)
        sys.stdin.read()
    return run(*arguments)

Scenario.run = waiting
monte_carlo(LifeModel(censoring=TypeII(n=12, m=8)), [2, 1], checkpoint=sys.argv[1], **{OPTIONS})
"""


@pytest.fixture(scope="module")
def serial():
    return monte_carlo(PLAN, [2, 1], **OPTIONS)


@pytest.fixture
def task_sizes(monkeypatch):
    sizes, run = [], Scenario.run
    monkeypatch.setattr(Scenario, "run", lambda s, n, *rest: sizes.append(n) or run(s, n, *rest))
    return sizes


def assert_identical(first, second):
    for name in ("table", "intervals", "groups", "estimates"):
        pd.testing.assert_frame_equal(getattr(first, name), getattr(second, name), check_exact=True)


def test_workers_change_nothing(serial):
    assert_identical(monte_carlo(PLAN, [2, 1], n_jobs=2, **OPTIONS), serial)


def test_the_multiprocessing_backend_changes_nothing_and_takes_a_lambda(tmp_path):
    plan = LifeModel(
        stress=ProfileStress(lambda t: 1 + t), censoring=Complete(8), fixed={"delta": 1}
    )
    plans = dict.fromkeys("abcdefghi", plan)
    with joblib.parallel_config(backend="multiprocessing", n_jobs=2):
        study = monte_carlo(plans, [2, 1], reps=4, rng=1, checkpoint=tmp_path)
    assert_identical(study, monte_carlo(plans, [2, 1], reps=4, rng=1))


def test_threads_change_nothing(serial):
    with joblib.parallel_config(backend="threading"):
        assert_identical(monte_carlo(PLAN, [2, 1], n_jobs=2, **OPTIONS), serial)


@pytest.mark.slow
def test_a_dask_cluster_changes_nothing(serial):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None}
    local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        distributed.Client(cluster) as client,
        joblib.parallel_config(backend="dask"),
    ):
        study = monte_carlo(PLAN, [2, 1], **OPTIONS)
        executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(executed.values()) > 0
    assert_identical(study, serial)


@pytest.mark.slow
def test_a_killed_study_resumes(serial, tmp_path, task_sizes):
    path = tmp_path / "study.sqlite"
    command = [sys.executable, "-c", INTERRUPTED, str(path)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child:
        said = child.stdout.readline()
        child.kill()
    assert said.strip() == b"midway"
    assert_identical(monte_carlo(PLAN, [2, 1], checkpoint=path, **OPTIONS), serial)
    assert 0 < sum(task_sizes) < 200


def test_an_unseeded_study_keeps_its_seed_in_the_checkpoint(tmp_path, task_sizes):
    first, second = (monte_carlo(PLAN, [2, 1], reps=10, checkpoint=tmp_path) for _ in range(2))
    assert_identical(first, second)
    assert task_sizes == [10]


def ramps(dist="kmilbe", levels=(1, 8), scheme=None):
    return LifeModel(
        dist=dist, stress=RampStress(list(levels)), censoring=scheme or TypeI(n=9, T=2)
    )


@pytest.mark.parametrize(
    "change",
    [
        {"rng": 2},
        {"reps": 11},
        {"params": [1.5, 0.3]},
        {"methods": ["mps"]},
        {"intervals": ["wald"]},
        {"alpha": 0.1},
        {"bounds": {"delta": (0, 1)}},
        {"plans": {"a": ramps("ilbe")}},
        {"plans": {"a": ramps(levels=(1, 9))}},
        {"plans": {"a": ramps(scheme=TypeI(n=10, T=2))}},
        {"plans": {"a": ramps(scheme=TypeI(n=9, T=3))}},
    ],
)
def test_another_studys_checkpoint_is_refused(tmp_path, change):
    call = {"plans": {"a": ramps()}, "params": [1.5, 0.2], "reps": 10, "rng": 1}
    call |= {"intervals": ["log"], "checkpoint": tmp_path / "study"}
    monte_carlo(**call)
    with pytest.raises(LifeDataError, match="different study"):
        monte_carlo(**call | change)


def test_other_files_are_refused_and_left_alone(tmp_path):
    text, foreign, newer, cut = (tmp_path / name for name in ("text", "foreign", "newer", "cut"))
    text.write_text("time\n1\n")
    monte_carlo(PLAN, [2, 1], reps=10, checkpoint=newer)
    cut.write_bytes(newer.read_bytes()[:5000])
    for path, change in ((foreign, "CREATE TABLE other (x)"), (newer, "PRAGMA user_version = 99")):
        with closing(sqlite3.connect(path)) as connection:
            connection.execute(change)
    reasons = {text: "Cannot use", cut: "Cannot use", foreign: "another program", newer: "Upgrade"}
    for path, reason in reasons.items():
        before = path.read_bytes()
        with pytest.raises(LifeDataError, match=reason):
            monte_carlo(PLAN, [2, 1], reps=10, checkpoint=path)
        assert path.read_bytes() == before


@pytest.mark.slow
def test_samples_are_not_kept():
    plan = LifeModel(dist="exponential", censoring=Complete(400))

    def peak(reps):
        tracemalloc.start()
        try:
            monte_carlo(plan, [1], reps=reps, rng=0, progress=False)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    # One sample's times alone take 3,200 bytes.
    assert (peak(12_000) - peak(3000)) / 9000 < 300


@pytest.mark.parametrize(
    ("show", "patience", "shown"),
    [(True, 1e9, True), (False, -1, False), (None, 1e9, False), (None, -1, True)],
)
def test_the_progress_bar(capsys, monkeypatch, show, patience, shown):
    monkeypatch.setattr(progress, "_PATIENCE", patience)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monte_carlo(PLAN, [2, 1], progress=show, **OPTIONS)
    out, err = capsys.readouterr()
    assert not out
    assert ("Study" in err) == shown
    assert ("200/200" in err) >= bool(show)
    assert "Bootstrap" not in err
