"""Checkpoints in each format, which every later release must resume. Never write them again.

Each holds the study below, without its last scenario. Format 1's was written by version 0.1.0.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest

import survfitpy as sf
from survfitpy.workflows.studies.replicates import Scenario

FORMATS = pytest.mark.parametrize("folder", ["checkpoint_1", "checkpoint_2"])
TRUTHS = {
    "partial": [2, 1, 1],
    "own": [1, 1],
    "profile": [2, 1],
    "formula": [50, -8, 3],
    "composed": [1.5, 1, 0.5],
    "pending": [2],
}


def study(change_time=0.8, cumhazard=lambda t, k: t**k, **options):
    plans = {
        "partial": sf.LifeModel(
            stress=sf.PartialStress(change_time=change_time), censoring=sf.Complete(40)
        ),
        "own": sf.LifeModel(
            dist=sf.Family.from_cumhazard(cumhazard, name="own"), censoring=sf.TypeII(20, 15)
        ),
        "profile": sf.LifeModel(
            stress=sf.ProfileStress(lambda t: 1 + t), censoring=sf.TypeI(20, 2), fixed={"delta": 1}
        ),
        "formula": sf.LifeModel.from_formula(
            "Surv(time, event) ~ log(celsius)", sf.datasets.load("motor_insulation")
        ),
        "composed": sf.LifeModel(
            dist=sf.generators.dus("weibull"),
            stress=sf.ConstantStress([1, 3]),
            censoring=sf.ProgressiveII([2, 0, 0, 0, 0, 0, 1]),
        ),
        "pending": sf.LifeModel(dist="exponential", censoring=sf.Complete(5)),
    }
    return sf.monte_carlo(
        plans,
        {
            name: dict(zip(plans[name].exog_names, truth, strict=True))
            for name, truth in TRUTHS.items()
        },
        reps=10,
        rng=1,
        **options,
    )


def copied(folder, tmp_path):
    return shutil.copy(Path(__file__).parent / folder / "study.sqlite", tmp_path)


@FORMATS
def test_a_saved_study_resumes(folder, tmp_path, monkeypatch):
    fresh, ran, run = study(), [], Scenario.run
    monkeypatch.setattr(Scenario, "run", lambda s, *rest: ran.append(s) or run(s, *rest))
    path = copied(folder, tmp_path)
    for _ in range(2):
        np.testing.assert_allclose(
            study(checkpoint=path).table["median"], fresh.table["median"], rtol=1e-4
        )
        assert len(ran) == 1


@FORMATS
@pytest.mark.parametrize("other", [{"change_time": 0.9}, {"cumhazard": lambda t, k: t ** (k * k)}])
def test_a_plan_with_the_same_lives_at_the_truth_is_refused(folder, tmp_path, other):
    with pytest.raises(sf.LifeDataError, match="different study.*plans"):
        study(**other, checkpoint=copied(folder, tmp_path))
