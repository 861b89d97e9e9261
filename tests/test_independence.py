"""Nothing that a user does to an answer, or does in another thread, changes a later answer."""

import ast
import contextlib
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import survfitpy as sf
from survfitpy.errors import LifeDataWarning, silenced, warn


def motors():
    return sf.datasets.load("motor_insulation").set_axis([f"unit {i}" for i in range(40)])


def regression(data):
    return sf.LifeModel.from_formula("Surv(time, event) ~ log(celsius)", data).fit()


def spoil(value):
    """Change all that can be changed in place."""
    if isinstance(value, pd.Series | pd.DataFrame):
        for axis in value.axes:
            spoil(axis)
        if value.ndim == 1:
            value.iloc[:] = 7.0
        else:
            for place in np.flatnonzero(value.dtypes == np.float64):
                value.iloc[:, place] = 7.0
    elif isinstance(value, pd.Index):
        value.name = "spoilt"
    else:
        with contextlib.suppress(ValueError):  # read-only, which is as good as a copy
            value[...] = 7


ANSWERS = {
    "params": lambda res: res.params,
    "bse": lambda res: res.bse,
    "tvalues": lambda res: res.tvalues,
    "pvalues": lambda res: res.pvalues,
    "cov_params": lambda res: res.cov_params(),
    "normalized_cov_params": lambda res: res.normalized_cov_params,
    "conf_int": lambda res: res.conf_int(),
    "bootstrap": lambda res: res.bootstrap(3),
    "resid": lambda res: res.resid,
    "hessv": lambda res: res.hessv,
    "predict": lambda res: res.predict(),
    "row_labels": lambda res: res.get_prediction().row_labels,
    "summary_frame": lambda res: res.get_prediction().summary_frame(),
    "effect": lambda res: res.t_test("shape = 1").effect,
    "quantile": lambda res: res.quantile(0.1, {"celsius": 130}),
    "endog": lambda res: res.endog,
    "exog": lambda res: res.exog,
    "model.endog": lambda res: res.model.endog,
    "model.exog": lambda res: res.model.exog,
    "simulate": lambda res: res.model.simulate(res.params, rng=1),
}


def all_answers(res):
    return {name: repr(answer(res)) for name, answer in ANSWERS.items()}


@pytest.fixture(scope="module")
def untouched():
    return all_answers(regression(motors()))


@pytest.mark.parametrize("name", ANSWERS)
def test_changing_an_answer_changes_nothing_else(name, untouched):
    data = motors()
    res = regression(data)
    spoil(ANSWERS[name](res))
    # As in statsmodels, a result keeps these three as attributes, which its owner may relabel.
    if name in ("params", "bse", "normalized_cov_params"):
        delattr(res, name)
    assert all_answers(res) == untouched
    assert regression(motors()).params.index.name is None
    pd.testing.assert_frame_equal(data, motors())


def test_changing_a_table_changes_no_summary():
    plan = sf.LifeModel(censoring=sf.Complete(10))
    study = sf.monte_carlo(plan, [2, 1], intervals=["log"], reps=10, rng=1)
    comparison = sf.compare([1, 2, 3, 5, 8], ["weibull", "exponential"])
    before = str(study), str(comparison)
    for table in (study.table, study.averages, study.intervals, study.groups, comparison.table):
        spoil(table)
    assert (str(study), str(comparison)) == before


def test_renaming_the_datas_rows_changes_no_answer(untouched):
    data = motors()
    res = regression(data)
    spoil(data)
    assert all_answers(res) == untouched


def test_only_the_command_line_touches_settings_of_the_whole_process():
    setters = {"catch_warnings", "simplefilter", "filterwarnings", "resetwarnings", "seterr"}
    setters |= {"option_context", "set_option", "rc_context", "set_printoptions"}
    users = {
        path.name
        for path in Path(sf.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if {getattr(node, "attr", None), getattr(node, "id", None)} & setters
    }
    assert users == {"commands.py"}


def test_silence_holds_in_one_thread_alone():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        with silenced(LifeDataWarning):
            warn("held back", LifeDataWarning)
            other = threading.Thread(target=warn, args=("other thread", LifeDataWarning))
            other.start()
            other.join()
        warn("afterwards", LifeDataWarning)
    assert [str(warning.message) for warning in caught] == ["other thread", "afterwards"]


def test_loading_in_threads_leaves_the_filters_alone(tmp_path):
    res = regression(sf.datasets.load("motor_insulation"))
    res.save(tmp_path / "fit.json")
    sf.load(tmp_path / "fit.json")
    before = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        loaded = list(pool.map(sf.load, [tmp_path / "fit.json"] * 100))
    assert warnings.filters == before
    assert {fit.llf for fit in loaded} == {res.llf}
