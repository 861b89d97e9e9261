"""Workers change no answer."""

import joblib
import pandas as pd
import pytest

from survfitpy import LifeModel, datasets
from survfitpy.uncertainty.likelihood import bootstrap

MOTORS = datasets.load("motor_insulation")
CALLS = {
    "bootstrap": lambda res, **how: res.bootstrap(**how),
    "gof": lambda res, **how: res.gof(**how),
    "boot-t": lambda res, **how: res.conf_int(method="boot-t", **how),
    "calibrated": lambda res, **how: res.reliability(
        5000, at={"celsius": 160}, method="calibrated", side="lower", **how
    ),
    "forecast": lambda res, **how: res.forecast(500, **how),
    "lr_test": lambda res, **how: pd.DataFrame(
        [res.lr_test(fit(fixed={"shape": 2}), **how).pvalue]
    ),
}


def fit(**options):
    return LifeModel.from_formula("Surv(time, event) ~ arrhenius(celsius)", MOTORS, **options).fit()


@pytest.mark.parametrize("backend", ["threading", pytest.param("loky", marks=pytest.mark.slow)])
@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_workers_change_nothing(call, backend, monkeypatch):
    monkeypatch.setattr(bootstrap, "_ELEMENTS", 1000)
    made, delayed = [], joblib.delayed
    monkeypatch.setattr(joblib, "delayed", lambda task: made.append(task) or delayed(task))
    alone = call(fit(), reps=59, rng=1, n_jobs=1)
    assert not made
    with joblib.parallel_config(backend=backend):
        shared = call(fit(), reps=59, rng=1, n_jobs=2)
    assert len(made) > 1
    pd.testing.assert_frame_equal(alone, shared, check_exact=True)
