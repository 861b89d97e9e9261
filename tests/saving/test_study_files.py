"""A saved study opens whole, in every later release, and a damaged one is refused."""

import json
import os
from pathlib import Path

import pandas as pd
import pytest

import survfitpy as sf
from survfitpy._common import limits
from tests.release.program import plain
from tests.release.test_release import differences
from tests.saving import objects
from tests.saving.objects import answers, drawn
from tests.saving.test_refusals import edited

FOLDER = Path(__file__).parent / "study_1"
TEXT = (FOLDER / "study.json").read_text()
RUN = ["scenarios", 0]
METHOD = [*RUN, "methods", 0]
pytestmark = pytest.mark.filterwarnings("ignore::survfitpy.FitWarning")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "study.json"


def small(name="one"):
    return sf.monte_carlo({name: sf.LifeModel(censoring=sf.Complete(5))}, [2, 1], reps=1, rng=1)


@pytest.mark.parametrize("make", [objects.study, small])
def test_a_study_opens_whole(make, path):
    study = make()
    study.save(path)
    again = sf.load(path)
    for name in ("table", "averages", "intervals", "groups", "estimates"):
        pd.testing.assert_frame_equal(getattr(again, name), getattr(study, name), check_exact=True)
    assert again.reps == study.reps
    assert again.summary().as_latex() == study.summary().as_latex()
    for kind in ("mse", "estimates", *["coverage"] * (make is not small)):
        assert plain(drawn(again, kind)) == plain(drawn(study, kind))


def test_a_study_of_only_how_long_a_test_runs(path):
    plan = sf.LifeModel(dist="exponential", fixed={"rate": 1}, censoring=sf.TypeII(5, 3))
    study = sf.monte_carlo(plan, {}, reps=3, rng=1)
    study.save(path)
    assert sf.load(path).groups.equals(study.groups)


def test_version_1_keeps_its_answers():
    study, then = sf.load(FOLDER / "study.json"), json.loads((FOLDER / "answers.json").read_text())
    assert not list(differences(then, plain(answers(study)), rel=1e-12))
    text = " ".join(str(study.summary()).split())
    assert "80% intervals" in text and json.loads(TEXT)["doubts"][0] in text


def test_changes_to_its_public_attributes_are_not_saved(path):
    study = small()
    expected = plain(answers(study))
    study.estimates["shape"] = study.table["truth"] = study.reps = 9
    study.save(path)
    assert plain(answers(sf.load(path))) == expected


def test_a_scenario_name_of_an_unknown_type_is_saved_as_text(path):
    with pytest.warns(sf.LifeDataWarning, match="TypeII are saved as text"):
        small(sf.TypeII(5, 3)).save(path)
    assert set(sf.load(path).table["scenario"]) == {"TypeII(n=5, m=3)"}


def test_a_failed_save_leaves_the_old_file(path, monkeypatch):
    def full(descriptor):
        raise OSError("The disk is full.")

    path.write_text(TEXT)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="full"):
        small().save(path)
    assert (list(path.parent.iterdir()), path.read_text()) == ([path], TEXT)


@pytest.mark.parametrize("limit", ["MAX_STUDY_VALUES", "MAX_FILE_BYTES"])
def test_a_study_too_large_to_open_is_not_saved(path, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 1)
    with pytest.raises(sf.LifeDataError, match="past the limit.*Pickle the study"):
        small().save(path)
    assert not path.exists()


def test_a_file_past_the_limit_is_not_read(monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", len(TEXT) - 1)
    with pytest.raises(sf.LifeDataError, match="size in bytes.*past the limit"):
        sf.load(FOLDER / "study.json")


def test_a_truncated_file(path):
    path.write_text(TEXT[:500])
    with pytest.raises(sf.LifeDataError, match="saved study is truncated"):
        sf.load(path)


def test_the_results_class_does_not_load_a_study():
    with pytest.raises(sf.LifeDataError, match="is a study, not a fit.*survfitpy.load"):
        sf.LifeResults.load(FOLDER / "study.json")


@pytest.mark.parametrize(
    ("keys", "value", "message"),
    [
        (["version"], 2, "study was saved in format version 2.*Upgrade"),
        (["extra"], 1, "saved study is damaged.*'extra' is not a known key"),
        (["reps"], 10**9, "number of replicates.*past the limit"),
        (["reps"], 5, "'status' has the wrong number"),
        (["alpha"], 1.5, "alpha"),
        (["scenarios"], [], "no scenarios"),
        ([*RUN, "name"], 2.5, "two scenarios have one name"),
        ([*RUN, "name"], [1], "unhashable"),
        ([*RUN, "name"], {"range": [0, 10**12, 1]}, "ranges and arrays"),
        ([*RUN, "groups"], [{"range": [0, 10**12, 1]}], "ranges and arrays"),
        ([*RUN, "groups"], ["a", "b"], "'course' has the wrong number"),
        ([*RUN, "truths"], [1], "'truths' has the wrong number"),
        ([*RUN, "targets"], ["other"], "a target is not among"),
        ([*RUN, "methods"], [], "no groups or no methods"),
        ([*METHOD, "label"], "mps", "two methods have one label"),
        ([*METHOD, "status", 0], 4, "'status' has a code with no label"),
        ([*METHOD, "estimates", 0, 0], "1", r"estimates\[0\]\[0\], '1' is not a number"),
        ([*METHOD, "estimates", 0], [1], "'estimates'"),
        ([*METHOD, "intervals", "wald"], [[], []], "interval 'wald' has the wrong number"),
    ],
)
def test_a_damaged_file(path, keys, value, message):
    path.write_text(edited(TEXT, keys, value))
    with pytest.raises(sf.LifeDataError, match=f"study.json.*{message}"):
        sf.load(path)
